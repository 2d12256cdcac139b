//! Stage 3: compares the disk with the index, a bounded piece at a time.
//!
//! It works through the scan queue. Known directories are read first, then new names are added, and missing names are
//! removed last. That way both ends of a rename have been seen before either is reported.

mod compare_dir;
pub(super) mod compare_entry;
pub(super) mod listing;
mod parallel_read;

mod read_dirs;
mod rename_pairing;
pub(super) mod scan_options;
pub(super) mod scan_queue;
mod symlink_aliases;

use std::collections::VecDeque;
use std::time::Duration;

use self::compare_dir::{Comparer, Comparison, Lookups};
use self::read_dirs::{DirReader, ReadState};
use self::rename_pairing::RenamePairing;
use self::scan_options::{EntryRef, ScanOptions, ScanReason};
use self::scan_queue::ScanQueue;
use super::ledger::Ledger;
use super::log_lines;
use super::roots::resolve::Resolver;
use super::tree::Tree;
use super::verify::links;
use super::verify::mismatches::Mismatches;
use super::watch_set::{DirWatches, WatchSet};
use crate::disk::{self, Links};
use crate::index::Index;
use crate::util::allocator::release_free_pages;
use crate::util::thread_budget::ThreadBudget;

/// How many entries one step compares, which bounds the events that it makes.
const ENTRIES_PER_STEP: usize = 4096;
/// A rescan of this many entries frees enough memory to be worth giving back.
const LARGE_RESCAN: usize = 50_000;

#[derive(Default)]
pub(super) struct Rescan {
    comparisons: VecDeque<Comparison>,
    pairing: RenamePairing,
    read_state: ReadState,
    /// When the polled directories were last all read, until this rescan has looked again at those changed since.
    polled_at: Option<i64>,
    /// How many entries this rescan has compared, other than for a poll, whose memory is soon needed again.
    compared: usize,
}

impl Rescan {
    pub fn new(longest_retry: Duration) -> Self {
        let mut rescan = Self::default();
        rescan.read_state.longest_retry = longest_retry;
        rescan
    }

    /// Whether it has no work in progress. The scan queue may still have some.
    pub fn is_idle(&self) -> bool {
        self.comparisons.is_empty() && self.pairing.is_empty()
    }

    /// This rescan polls. Every directory has been polled since `covered_since`.
    pub fn note_polling(&mut self, covered_since: i64) {
        self.polled_at = Some(covered_since);
    }

    /// Does a bounded piece of work. It stops early when it needs the answer of a filter callback.
    pub fn advance(
        &mut self,
        ledger: &mut Ledger,
        watch_set: &mut WatchSet,
        scan_queue: &mut ScanQueue,
        mismatches: &mut Mismatches,
    ) {
        for (top, cause) in std::mem::take(&mut scan_queue.prunings) {
            ledger.prune(top, cause, scan_queue);
        }
        self.check_entries(ledger, watch_set, scan_queue, mismatches);
        if self.comparisons.is_empty() && !scan_queue.scans.is_empty() && !ledger.rules().queries.are_open() {
            // A first scan visits each entry once, so the answers for earlier directories are no longer needed.
            if scan_queue.scans.iter().rev().take(1).all(|scan| scan.options.first) && self.pairing.is_empty() {
                ledger.forget_answers(true);
            }
            let mut reader = DirReader {
                ledger,
                watches: &mut watch_set.watches,
                scan_queue,
                mismatches,
                read_state: &mut self.read_state,
            };
            self.comparisons.extend(reader.read_round().into_iter().map(Comparison::new));
            for work in &self.comparisons {
                work.prefetch_queries(ledger);
            }
        }
        self.compare_some(ledger, watch_set, scan_queue);
        if !self.is_reading(scan_queue) {
            self.poll_changed_dirs(ledger.tree(), &watch_set.watches, scan_queue);
        }
        if !self.is_reading(scan_queue) {
            self.pairing.settle_arrivals(ledger, scan_queue);
        }
        if !self.is_reading(scan_queue) {
            self.pairing.settle_some_departures(ledger);
        }
        for link in std::mem::take(&mut scan_queue.links) {
            links::watch_path(ledger, watch_set, mismatches, link);
        }
    }

    /// Lets go of the nodes that have been removed, and takes up the names that this makes room for.
    pub fn release(&mut self, index: &Index, scan_queue: &mut ScanQueue) {
        let entered: Vec<_> = index.removed().iter().filter_map(|&node| self.read_state.aliases.forget(node)).collect();
        self.polled_at = None;
        if std::mem::take(&mut self.compared) >= LARGE_RESCAN {
            release_free_pages();
        }
        for dir in entered.into_iter().filter(|&dir| index.is_live(dir)) {
            scan_queue.list(dir, ScanOptions::deep(ScanReason::LinkRoom));
        }
    }

    fn is_reading(&self, scan_queue: &ScanQueue) -> bool {
        scan_queue.has_reading() || !self.comparisons.is_empty()
    }

    fn check_entries(
        &mut self,
        ledger: &mut Ledger,
        watch_set: &mut WatchSet,
        scan_queue: &mut ScanQueue,
        mismatches: &mut Mismatches,
    ) {
        let mut entries = std::mem::take(&mut scan_queue.entries);
        // An outer root first, so that it is there to report for the roots inside it.
        entries.sort_by_cached_key(|(entry, _)| match entry {
            EntryRef::Root(root) => ledger.tree().roots.get(root).map_or(0, |root| root.path.as_os_str().len()),
            EntryRef::Entry(..) => usize::MAX,
        });
        entries.dedup();
        for (entry, _) in &entries {
            if let EntryRef::Root(root) = *entry {
                Resolver { ledger, watch_set, scan_queue }.place_saved(root);
            }
        }
        let mut lookups = Lookups::default();
        for (entry, options) in entries {
            log_lines::rescan(ledger, &entry, options.reason);
            match entry {
                EntryRef::Root(root) => Resolver { ledger, watch_set, scan_queue }.refresh(root, options),
                EntryRef::Entry(dir, name) => {
                    Comparer { ledger, scan_queue, pairing: &mut self.pairing }.compare_name(
                        dir,
                        name,
                        options,
                        mismatches,
                        &mut lookups,
                    );
                }
            }
        }
    }

    fn compare_some(&mut self, ledger: &mut Ledger, watch_set: &mut WatchSet, scan_queue: &mut ScanQueue) {
        let (mut compared, before) = (0, self.compared);
        while compared < ENTRIES_PER_STEP
            && !ledger.rules().queries.are_open()
            && let Some(work) = self.comparisons.pop_front()
        {
            let is_poll = work.is_poll();
            let (count, rest) =
                Comparer { ledger, scan_queue, pairing: &mut self.pairing }.compare_chunk(work, watch_set);
            compared += count;
            if !is_poll {
                self.compared += count;
            }
            if let Some(work) = rest {
                self.comparisons.push_front(work);
            }
        }
        if self.compared / LARGE_RESCAN > before / LARGE_RESCAN {
            release_free_pages();
        }
        if self.comparisons.is_empty() {
            self.comparisons = VecDeque::new();
        }
    }

    /// A rename may have one end in a directory that this poll read too early, or not at all. This finds that end.
    fn poll_changed_dirs(&mut self, tree: &Tree, watches: &DirWatches, scan_queue: &mut ScanQueue) {
        let Some(since) = self.polled_at.take().filter(|_| !self.pairing.is_empty()) else { return };
        let dirs: Vec<_> = watches.polled().iter().map(|&dir| (dir, tree.path_of(dir))).collect();
        let is_remote = dirs.first().is_some_and(|&(dir, _)| tree.is_remote(dir));
        let (disk, threads) = (&*tree.disk, ThreadBudget::new(if is_remote { tree.disk.parallelism(true) } else { 1 }));
        let changed = threads.map(dirs.len(), 8, |at| {
            let (dir, path) = &dirs[at];
            disk.stat(path, Links::Follow)
                .is_ok_and(|found| found.is_after(found.ctime, since - disk::CLOCK_TICK))
                .then_some(*dir)
        });
        for dir in changed.into_iter().flatten() {
            scan_queue.list(dir, ScanOptions::POLL);
        }
    }
}
