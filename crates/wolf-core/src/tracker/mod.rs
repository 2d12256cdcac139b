//! Keeps the index equal to the disk, and reports each edit of the index as an event.
//!
//! Raw events describe the past, while the disk shows the present. So a step has three stages:
//!
//! 1. `apply` edits the index for each raw event, in order. It reads the disk only where a raw event is ambiguous, or
//!    to check access.
//! 2. `verify` checks the entries that were edited with `stat`. A mismatch usually means that more raw events are
//!    queued, so it is only recorded, and the next raw event for that name clears it.
//! 3. `rescan` lists directories and compares them with the index. It handles whatever has no raw event: the contents
//!    of new directories, polling, overflow, saved state, changed rules, and mismatches that have lasted.
//!
//! No raw event is applied during a rescan. A change that races with a rescan has a raw event, which is applied and
//! verified afterwards. So the final check of every name happens after its last change.
//!
//! [`Tracker`] schedules the stages, and lends each the parts that it may change.

mod apply;
mod flush_barrier;
mod ledger;
mod log_lines;
mod overlap;
mod poll;
mod report_policy;
mod rescan;
mod roots;
mod rules;
mod tree;
mod verify;
mod watch_set;

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use self::apply::Applier;
use self::apply::reader::EventReader;
use self::flush_barrier::Barrier;
use self::ledger::diagnostics::Diagnostics;
use self::ledger::{Ledger, RacyStamps};
use self::overlap::Removal;
use self::poll::Polling;
use self::rescan::Rescan;
use self::rescan::scan_options::{ScanOptions, ScanReason};
use self::rescan::scan_queue::ScanQueue;
use self::roots::resolve::Resolver;
use self::roots::{RootOptions, list_entries};
pub use self::rules::FilterAnswer;
use self::rules::reload::RuleChanges;
use self::tree::Tree;
use self::verify::mismatches::Mismatches;
use self::verify::{VerifyQueue, links};
use self::watch_set::file_watches::FileWatches;
use self::watch_set::{DirWatches, WatchSet};
use crate::debug_log::DebugLog;
use crate::engine::host::Host;
use crate::state::SavedTree;
use crate::util::clock::earliest;
use crate::{
    BackendChoice, Clock, Error, Event, EventSet, Kind, Message, Notice, Options, RootId, RootSpec, RootedPath,
};

/// How often a first scan tries its failed calls again, before the watcher is ready without them.
const MAX_FIRST_SCAN_RETRIES: u32 = 5;

pub(crate) struct Tracker {
    clock: Arc<dyn Clock>,
    backend: BackendChoice,
    ledger: Ledger,
    watch_set: WatchSet,
    root_options: RootOptions,
    reader: EventReader,
    to_verify: VerifyQueue,
    mismatches: Mismatches,
    file_watches: FileWatches,
    scan_queue: ScanQueue,
    rescan: Rescan,
    polls: Polling,
    barrier: Barrier,
    first_scan_retries: u32,
}

impl Tracker {
    pub fn new(options: &Options, host: Host, log: DebugLog) -> Result<Self, Error> {
        let now = host.clock.now();
        let asked = if options.who && options.backend == BackendChoice::Auto {
            BackendChoice::Fanotify
        } else {
            options.backend
        };
        let unpollable = options.events.without(BackendChoice::Poll.events());
        let mut diagnostics = Diagnostics::new(asked, options.explain, unpollable, log);
        let (backend, watches) = start_backend(asked, options, &host, &mut diagnostics)?;
        let tree = Tree::new(
            Arc::clone(&host.disk),
            watches.backend.as_ref().map(|backend| backend.capabilities()).unwrap_or_default(),
        );
        let racy = RacyStamps::new(Arc::clone(&host.clock), tree.caps.drops_moved_watches, options.state.is_some());
        let (mut ledger, mut watch_set) = (Ledger::new(options, tree, diagnostics, racy, now)?, WatchSet::new(watches));
        let (mut scan_queue, polls) =
            (ScanQueue::default(), Polling::new(options.poll_interval, now, host.wake.clone()));
        let mut rule_changes =
            RuleChanges { ledger: &mut ledger, watch_set: &mut watch_set, scan_queue: &mut scan_queue };
        if let Some(error) = rule_changes.load_ignore_files(true).into_iter().next() {
            return Err(error);
        }
        Ok(Self {
            clock: host.clock,
            backend,
            ledger,
            watch_set,
            root_options: RootOptions::of(options),
            reader: EventReader::default(),
            to_verify: VerifyQueue::default(),
            mismatches: Mismatches::default(),
            file_watches: FileWatches::default(),
            scan_queue,
            rescan: Rescan::new(polls.interval()),
            polls,
            barrier: Barrier::default(),
            first_scan_retries: 0,
        })
    }

    /// Begins to watch a path, from what was saved of it if anything was. Must not be called during a rescan, except with other roots
    /// that are added before the next step.
    pub fn add_root(&mut self, spec: RootSpec, saved: Option<&SavedTree>) -> Result<(), Error> {
        self.ledger.begin_step(self.clock.now());
        self.ledger.note_idle();
        roots::add(&mut self.ledger, &mut self.scan_queue, self.root_options, spec, saved)
    }

    /// Must not be called during a rescan.
    pub fn remove_root(&mut self, id: RootId) {
        roots::remove(&mut self.ledger, &mut self.watch_set, &mut self.barrier, Removal::Root(id));
    }

    /// Stops watching an absolute path below a root. Must not be called during a rescan.
    pub fn unwatch_path(&mut self, path: &Path) {
        roots::unwatch_path(&mut self.ledger, &mut self.watch_set, &mut self.barrier, path);
    }

    /// Makes the next steps read or poll every change that has happened up to now.
    pub fn flush(&mut self) {
        self.barrier.raise();
    }

    /// Whether an addition, a removal or a flush is yet to be finished, with its events handed out.
    pub fn is_busy(&self) -> bool {
        self.ledger.overlaps().is_scanning()
            || self.barrier.is_up()
            || self.file_watches.has_unchecked_mounts()
            || self.has_removed()
    }

    /// Whether a rescan is under way.
    pub fn is_comparing(&self) -> bool {
        !self.rescan.is_idle() || !self.scan_queue.is_clear() || self.is_asking()
    }

    /// Does a bounded piece of work and appends its events. Returns how many raw events it applied.
    pub fn step(&mut self, events: &mut Vec<Event>) -> usize {
        if self.is_asking() {
            return 0;
        }
        let began = self.clock.now();
        self.ledger.begin_step(began);
        // Reading this clock is a system call.
        let may_poll = self.polls.is_working() || self.polls.deadline().is_some_and(|due| due <= began.tick);
        let cpu_before = may_poll.then(|| self.clock.cpu_time());
        let applied = if self.is_comparing() { 0 } else { self.start_work() };
        self.ledger.take_rechecks(&mut self.scan_queue);
        if self.is_comparing() && !self.is_asking() {
            // The rescan takes new stamps, which no longer show that a write may have hidden behind the old ones.
            self.check_other_names();
            self.advance_rescan();
            self.ledger.take_rechecks(&mut self.scan_queue);
        }
        self.publish(events);
        if let Some(before) = cpu_before.filter(|_| self.polls.is_working()) {
            self.polls.charge(self.clock.cpu_time().saturating_sub(before));
        }
        if self.is_comparing() {
            // A long rescan must not fill the backend's queue.
            self.reader.read(&mut self.watch_set.watches);
        } else {
            self.finish_rescan();
        }
        applied
    }

    /// When there will be work even if nothing more is received.
    pub fn deadline(&self) -> Option<Duration> {
        if self.is_asking() {
            return None;
        }
        if self.is_comparing()
            || self.reader.has_raw_events()
            || self.ledger.overlaps().is_scanning()
            || self.has_removed()
        {
            return Some(Duration::ZERO);
        }
        let Self { mismatches, scan_queue, polls, file_watches, barrier, .. } = self;
        earliest([
            mismatches.deadline(),
            scan_queue.deadline(),
            polls.deadline(),
            file_watches.deadline(),
            barrier.deadline(),
        ])
    }

    pub fn take_messages(&mut self) -> Vec<Message> {
        self.ledger.take_messages()
    }

    /// The entries that the functions of their roots are to be asked about. Nothing moves until they are answered.
    pub fn take_queries(&mut self) -> Vec<(RootedPath, Kind)> {
        self.ledger.take_queries()
    }

    /// Takes one answer for each query, in the same order.
    pub fn answer(&mut self, answers: &[FilterAnswer]) {
        self.ledger.answer_queries(answers);
    }

    /// No more queries will be answered. The contents of a directory that has moved and is yet to be filtered again are
    /// reported as deleted. The next run would drop the ignored ones silently, and will report the others as created.
    pub fn abandon_queries(&mut self, events: &mut Vec<Event>) {
        for (top, cause) in self.scan_queue.prunings.extract_if(.., |(_, cause)| !cause.quiet) {
            self.ledger.remove_children(top, cause);
        }
        self.ledger.publish(events);
    }

    /// The engine leaves raw events unread, because the consumer is behind.
    pub fn note_stall(&mut self) {
        self.reader.note_stall();
    }

    /// Discards the backend's queued events, as an overflow would.
    pub fn lose_raw_events(&mut self) {
        self.reader.lose_raw_events(&mut self.watch_set.watches);
    }

    /// Where the entry is on disk, if its root is still watched.
    pub fn locate(&self, location: &RootedPath) -> Option<PathBuf> {
        self.ledger.tree().locate(location)
    }

    pub fn is_inner(&self, root: RootId) -> bool {
        self.ledger.overlaps().is_inner(root)
    }

    pub fn contains(&self, location: &RootedPath) -> bool {
        self.ledger.tree().node_at(location).is_some()
    }

    /// Whether each write and close of the file has a raw event.
    pub fn receives_closes(&self, location: &RootedPath) -> bool {
        let tree = self.ledger.tree();
        tree.caps.reports_every_write && !tree.node_at(location).is_some_and(|node| tree.is_polled(node))
    }

    /// The entries that are reported at or below an absolute path, or all.
    pub fn list(&self, path: Option<&Path>) -> Vec<(RootedPath, Kind)> {
        list_entries::entries(&self.ledger, path)
    }

    pub fn files_of(&self, id: RootId) -> Vec<RootedPath> {
        list_entries::files_of(self.ledger.tree(), id)
    }

    /// Whether a snapshot could differ from the trees that the roots were added with.
    pub fn is_modified(&self) -> bool {
        self.ledger.is_modified()
    }

    pub fn snapshot(&self, id: RootId) -> SavedTree {
        self.ledger.snapshot(id)
    }

    /// From this wall-clock time on, a further write cannot hide behind the stamps of the watched files.
    pub fn stamps_trusted_at(&self) -> i64 {
        self.ledger.racy().trusted_at()
    }

    pub fn progress(&self) -> Notice {
        Notice::Scanning { directories: self.ledger.index().covered_dir_count() }
    }

    pub fn summary(&self) -> Notice {
        let (directories, polled) = (self.ledger.index().covered_dir_count(), self.watch_set.watches.polled().len());
        Notice::Watching { backend: self.backend.name(), directories, polled }
    }

    fn is_asking(&self) -> bool {
        self.ledger.rules().queries.are_open()
    }

    fn has_removed(&self) -> bool {
        !self.ledger.index().removed().is_empty()
    }

    /// Applies the raw events, and queues the checks and polls that are due.
    fn start_work(&mut self) -> usize {
        let Self { ledger, watch_set, scan_queue, mismatches, to_verify, file_watches, .. } = self;
        let tick = ledger.now().tick;
        ledger.note_idle();
        let round = self.barrier.begin_round(tick, mismatches.count() > 0);
        let is_caught_up = round.is_none() || watch_set.watches.backend.as_mut().is_none_or(|it| it.catch_up());
        scan_queue.set_flushing(self.barrier.is_up());
        if round.is_some() {
            self.reader.begin_flush();
        }
        let applied =
            self.reader.catch_up(Applier { ledger, watch_set, scan_queue, mismatches, to_verify, file_watches });
        if round == Some(true) {
            poll::rescan_everything(&mut Resolver { ledger, watch_set, scan_queue });
            self.rescan.note_polling(ledger.now().wall);
            if !is_caught_up {
                Resolver { ledger, watch_set, scan_queue }.recover(ScanReason::Flush);
            }
        }
        let horizon = if round.is_some() { Duration::MAX } else { tick };
        for entry in mismatches.take_expired(tick) {
            scan_queue.check_entry(entry, ScanOptions::shallow(ScanReason::Mismatch));
        }
        scan_queue.take_up_due(horizon);
        file_watches.watch_due(ledger.tree(), watch_set, scan_queue, horizon);
        file_watches.check_mapped(ledger, scan_queue, round == Some(true));
        self.polls.advance(&mut Resolver { ledger, watch_set, scan_queue });
        if self.polls.is_working() && round != Some(true) {
            self.rescan.note_polling(self.polls.covered_since());
        }
        applied
    }

    fn advance_rescan(&mut self) {
        let Self { ledger, watch_set, scan_queue, mismatches, to_verify, rescan, .. } = self;
        rescan.advance(ledger, watch_set, scan_queue, mismatches);
        if rescan.is_idle() && !scan_queue.has_reading() {
            for (dir, name, used) in std::mem::take(&mut scan_queue.late_uses) {
                if let Some(it) = ledger.index().child(dir, &name) {
                    to_verify.use_node(ledger, scan_queue, it, used);
                }
            }
            to_verify.verify(ledger, scan_queue, mismatches, false);
        }
    }

    fn check_other_names(&mut self) {
        let Self { ledger, watch_set, scan_queue, .. } = self;
        let files = ledger.take_maybe_linked();
        if ledger.policy().deduced_writes && watch_set.watches.backend.is_some() {
            links::check_other_names(ledger, scan_queue, files);
            ledger.take_maybe_linked();
        }
    }

    fn publish(&mut self, events: &mut Vec<Event>) {
        self.check_other_names();
        let Self { ledger, watch_set, polls, .. } = self;
        if watch_set.polls_anything() {
            let polled = ledger.changed().filter(|&node| ledger.tree().is_polled(node));
            for node in polled {
                polls.note_change(ledger.index(), node, ledger.now().tick);
            }
        }
        ledger.publish(events);
        for warning in watch_set.watches.backend.iter_mut().flat_map(|backend| backend.take_warnings()) {
            ledger.warn_once(warning);
        }
        if let Some(refusal) = watch_set.watches.take_refusal() {
            let path = refusal.path.clone();
            ledger.warn(refusal);
            ledger.warn_of_polling(path.as_deref());
        }
    }

    /// Releases what only a rescan in progress could still have needed, and ends what has waited for it.
    fn finish_rescan(&mut self) {
        let Self { ledger, watch_set, scan_queue, file_watches, barrier, .. } = self;
        if ledger.take_failure() {
            barrier.note_failure();
            if ledger.overlaps().is_scanning() && self.first_scan_retries < MAX_FIRST_SCAN_RETRIES {
                self.first_scan_retries += 1;
                return roots::retry_first_scans(Resolver { ledger, watch_set, scan_queue }, self.root_options);
            }
        }
        self.first_scan_retries = 0;
        for root in roots::finish_first_scans(ledger, barrier) {
            file_watches.check_mounts_of(root);
        }
        file_watches.watch_mounted(ledger, watch_set, scan_queue);

        let is_caught_up = !self.reader.owes_flush() && scan_queue.is_clear();
        if is_caught_up && barrier.end_round(self.mismatches.last_deadline()) {
            roots::pass_barrier(ledger, watch_set, scan_queue, barrier);
        }
        let index = ledger.index();
        file_watches.release(index, watch_set);
        scan_queue.release(index);
        self.rescan.release(index, scan_queue);
        watch_set.release(index);
        self.polls
            .finish_rescan(watch_set.polls_anything() || ledger.awaiting_access().next().is_some(), ledger.now().tick);
        ledger.recycle();
        if !self.reader.has_raw_events() {
            ledger.forget_answers(false);
        }
    }
}

/// Falls back on polling if the backend cannot be had, and warns of the events that it cannot see.
fn start_backend(
    asked: BackendChoice,
    options: &Options,
    host: &Host,
    diagnostics: &mut Diagnostics,
) -> Result<(BackendChoice, DirWatches), Error> {
    let mut choice = asked.resolve()?;
    let backend = match host.backends.start(choice, report_policy::requirements(options)) {
        Ok(backend) => backend,
        // Whoever asks for fanotify wants what polling cannot give.
        Err(error) if choice == BackendChoice::Fanotify => return Err(Error::fanotify_refused(&error)),
        Err(error) => {
            diagnostics.warn(Error::backend_refused(choice.name(), &error));
            choice = BackendChoice::Poll;
            None
        }
    };
    let unseen = options.events.without(choice.events());
    if unseen != EventSet::default() {
        let error = Error::unseen_events(choice.name(), unseen, None);
        if unseen == options.events {
            return Err(error);
        }
        diagnostics.warn(error);
    }
    diagnostics.log().line(format_args!(
        "backend {}, chosen by the option '{}'",
        choice.name(),
        options.backend.name()
    ));
    Ok((choice, DirWatches::new(backend, matches!(asked, BackendChoice::Auto | BackendChoice::Fanotify))))
}
