//! Finds the changes that have no raw event, by reading the disk at intervals.
//!
//! The `schedule` says when. A `probe` reads a directory and compares a hash of it with the one from its last rescan. Only a
//! directory that differs is rescanned, and that happens after the raw events so far have been applied. So on a share that
//! is both watched and polled, a raw event does not wait for a poll, and a poll does not repeat a raw event.

mod likely;
mod probe;
mod schedule;

use std::sync::Arc;
use std::time::Duration;

use self::likely::Likely;
use self::probe::{BackgroundProbes, Probe};
use self::schedule::{Budget, Cost, Poll, Schedule};

use super::rescan::listing::Examine;
use super::rescan::scan_options::{ScanOptions, ScanReason};
use super::roots::resolve::Resolver;
use super::watch_set::Owner;
use crate::engine::host::WakeEngine;
use crate::index::{Index, NodeId};
use crate::util::thread_budget::ThreadBudget;
use crate::{Kind, Now};

pub(super) struct Polling {
    schedule: Schedule,
    likely: Likely,
    /// What the current full poll has yet to probe, the next last.
    queue: Vec<NodeId>,
    background: Option<BackgroundProbes>,
    /// Absent if nothing would step the engine for a background thread.
    wake: Option<WakeEngine>,
    /// Whether the tracker's work is for a poll, and counts against the budget.
    is_working: bool,
}

impl Polling {
    pub fn new(interval: Option<Duration>, now: Now, wake: Option<WakeEngine>) -> Self {
        Self {
            schedule: Schedule::new(interval, now),
            likely: Likely::default(),
            queue: Vec::new(),
            background: None,
            wake,
            is_working: false,
        }
    }

    pub fn interval(&self) -> Duration {
        self.schedule.interval()
    }

    /// Every directory has been polled since this wall-clock time.
    pub fn covered_since(&self) -> i64 {
        self.schedule.covered_since()
    }

    pub fn deadline(&self) -> Option<Duration> {
        match &self.background {
            Some(background) => background.has_findings().then_some(Duration::ZERO),
            None if self.queue.is_empty() => self.schedule.next_full().map(|due| due.max(self.schedule.rested_at())),
            None => Some(self.schedule.rested_at()),
        }
    }

    pub fn is_working(&self) -> bool {
        self.is_working
    }

    /// Counts the processor time of a step.
    pub fn charge(&mut self, cpu: Duration) {
        self.schedule.charge(Cost { cpu, requests: 0 });
    }

    /// Notes a change of a polled entry.
    pub fn note_change(&mut self, index: &Index, node: NodeId, tick: Duration) {
        self.likely.note_change(index, node, tick);
    }

    /// A rescan is over.
    pub fn finish_rescan(&mut self, polls_anything: bool, tick: Duration) {
        self.is_working = false;
        if self.queue.is_empty() && self.background.is_none() {
            self.schedule.set_next_full(polls_anything, tick);
        }
    }

    /// Probes the next batch if it is due, and queues a rescan of what has been found to differ.
    pub fn advance(&mut self, resolver: &mut Resolver<'_>) {
        let now = resolver.ledger.now();
        if let Some(findings) = self.background.as_ref().map(BackgroundProbes::take_findings) {
            self.rescan(resolver, &findings.changed);
            if let Some(cpu) = findings.cpu {
                self.background = None;
                self.charge(cpu);
            }
        } else if self.deadline().is_some_and(|due| due <= now.tick) {
            self.is_working = true;
            self.schedule.begin_batch(now.tick);
            match self.schedule.take_due(now) {
                Some(Poll::Full) => self.begin_full_poll(resolver),
                Some(Poll::Likely) => {
                    let likely = self.likely.choose(resolver.ledger.index(), self.schedule.budget.likely, now.tick);
                    self.queue.extend(likely.into_iter().rev());
                }
                None => {}
            }
            self.probe_batch(resolver);
        }
    }

    fn begin_full_poll(&mut self, resolver: &mut Resolver<'_>) {
        let ledger = &*resolver.ledger;
        self.queue = resolver.watch_set.watches.polled().iter().rev().copied().collect();
        self.queue.sort_by_cached_key(|&dir| ledger.summaries().newest_in(dir));
        self.likely.set_newest(self.queue.iter().rev().copied());
        let (mut owners, tree) = (Vec::new(), ledger.tree());
        for &owner in resolver.watch_set.polled() {
            // A tool may add thousands of files as roots, which are too many to ask a server about one by one.
            let root = if let Owner::Root(id) = owner { tree.roots.get(&id) } else { None };
            let top = root.filter(|root| root.route.is_direct()).and_then(|root| root.node);
            match top.filter(|&top| tree.index.kind(top) == Kind::File && tree.is_remote(top)) {
                Some(file) => self.queue.push(file),
                None => owners.push(owner),
            }
        }
        rescan_paths(resolver, owners, false);
    }

    fn probe_batch(&mut self, resolver: &mut Resolver<'_>) {
        let tree = resolver.ledger.tree();
        self.queue.truncate(self.queue.iter().rposition(|&node| tree.index.is_live(node)).map_or(0, |last| last + 1));
        let Some(is_remote) = self.queue.last().map(|&node| tree.is_remote(node)) else { return };
        self.schedule.budget = if is_remote { Budget::SHARE } else { Budget::LOCAL };
        let (mut probes, mut changed, mut requests) = (Vec::new(), Vec::new(), 0);
        while requests < self.schedule.budget.batch
            && let Some(node) = self.queue.pop()
        {
            if !tree.index.is_live(node) {
                continue;
            }
            match Probe::of(resolver.ledger, node) {
                Some(probe) => probes.push(probe),
                None => changed.push(node),
            }
            requests += requests_for(&tree.index, node);
        }
        self.schedule.charge(Cost { cpu: Duration::ZERO, requests: requests as u32 });
        let is_remote = probes.iter().any(|probe| tree.is_remote(probe.node));
        let probes: Arc<[Probe]> = probes.into();
        if let Some(wake) = self.wake.clone().filter(|_| is_remote) {
            self.background = BackgroundProbes::start(Arc::clone(&probes), Arc::clone(&tree.disk), wake).ok();
        }
        if self.background.is_none() {
            // Polling a local disk keeps to one core.
            let (threads, mut scratch) = (ThreadBudget::new(1), Vec::new());
            let examine = Examine { threads: &threads, is_remote };
            changed.extend(
                probes
                    .iter()
                    .filter(|probe| !probe.is_unchanged(&*tree.disk, examine, &mut scratch))
                    .map(|probe| probe.node),
            );
        }
        self.rescan(resolver, &changed);
    }

    fn rescan(&mut self, Resolver { ledger, scan_queue, .. }: &mut Resolver<'_>, nodes: &[NodeId]) {
        let tree = ledger.tree();
        // A node's number may have gone to another entry since the poll began.
        for &node in nodes.iter().rev().filter(|&&node| tree.index.is_live(node)) {
            if tree.index.coverage(node).is_polled() {
                scan_queue.list(node, ScanOptions::POLL);
            } else if tree.is_polled(node) {
                scan_queue.check_entry(tree.entry_ref(node), ScanOptions::POLL);
            }
            self.is_working = true;
        }
    }
}

/// Queues a rescan of everything that is polled, for a flush. A share's server is asked anew, whatever is cached.
pub(super) fn rescan_everything(resolver: &mut Resolver<'_>) {
    for &dir in resolver.watch_set.watches.polled().iter().rev() {
        resolver.scan_queue.list(dir, ScanOptions { fresh: true, ..ScanOptions::POLL });
    }
    rescan_paths(resolver, resolver.watch_set.polled().iter().copied().collect(), true);
}

/// Queues what no probe covers: the paths that could not be watched, and the directories that could not be read.
fn rescan_paths(resolver: &mut Resolver<'_>, owners: Vec<Owner>, fresh: bool) {
    for dir in resolver.ledger.awaiting_access() {
        resolver.scan_queue.list(dir, ScanOptions::deep(ScanReason::Poll));
    }
    for owner in owners {
        resolver.retrace(owner, ScanOptions { fresh, ..ScanOptions::shallow(ScanReason::Poll) });
    }
}

/// About how many calls it takes to probe the node. A directory is opened, examined, listed to its end and closed.
fn requests_for(index: &Index, node: NodeId) -> usize {
    if index.kind(node) == Kind::Dir { 4 + index.child_count(node) } else { 1 }
}
