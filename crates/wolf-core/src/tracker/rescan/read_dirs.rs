//! Turns queued scans into listings: which directories to read, under which watch, and what to do when that fails.

use std::io;
use std::time::Duration;

use super::listing::Listing;
use super::parallel_read::{self, DirContents, OpenBy, Request, Scanner};
use super::scan_options::{Cause, DirScan, ScanOptions, ScanReason};
use super::scan_queue::ScanQueue;
use super::symlink_aliases::{Aliases, Key, MAX_NAMES};
use crate::backend::Interest;
use crate::disk::{self, FsTraits, Links, Stat};
use crate::index::{Coverage, Flags, NodeId};
use crate::tracker::ledger::Ledger;
use crate::tracker::verify::mismatches::{Mismatches, TIMEOUT};
use crate::tracker::watch_set::DirWatches;
use crate::util::hash_maps::HashSet;
use crate::util::thread_budget::ThreadBudget;
use crate::{Error, EventType, Kind};

/// How many directories are read before their listings are compared.
const ROUND: usize = 512;

/// What reading keeps from one round to the next.
#[derive(Default)]
pub(super) struct ReadState {
    pub aliases: Aliases,
    /// The longest wait before a scan that has failed is tried again.
    pub longest_retry: Duration,
    has_refused_alias: bool,
    /// The devices whose peculiarities have been reported.
    warned_devices: HashSet<u64>,
}

pub(super) struct DirReader<'a> {
    pub ledger: &'a mut Ledger,
    pub watches: &'a mut DirWatches,
    pub scan_queue: &'a mut ScanQueue,
    pub mismatches: &'a mut Mismatches,
    pub read_state: &'a mut ReadState,
}

impl DirReader<'_> {
    /// Does some of the scans, and returns the listings that are to be compared.
    pub fn read_round(&mut self) -> Vec<(DirScan, Listing)> {
        let scans = self.scan_queue.scans.split_off(self.scan_queue.scans.len().saturating_sub(ROUND));
        let (scans, requests): (Vec<_>, Vec<_>) =
            scans.into_iter().rev().filter_map(|scan| Some((scan, self.request(scan)?))).unzip();
        let tree = self.ledger.tree();
        let is_remote = scans.first().is_some_and(|scan| tree.is_remote(scan.dir));
        // Polling a local disk is background work, and keeps to one core.
        let is_parallel = is_remote || scans.iter().any(|scan| !scan.options.periodic || scan.options.fresh);
        let results = parallel_read::read_some(
            &Scanner {
                disk: &*tree.disk,
                backend: self.watches.backend.as_deref(),
                fs_cache: &tree.fs_cache.known(),
                polls_remote: self.watches.polls_remote,
                is_remote,
                threads: ThreadBudget::new(if is_parallel { tree.disk.parallelism(is_remote) } else { 1 }),
            },
            &requests,
        );
        self.scan_queue.scans.extend(scans[results.len()..].iter().rev());
        for scan in &scans[..results.len()] {
            if let Some(description) = scan.options.reason.description() {
                self.ledger.log_node("rescan", scan.dir, description);
            }
        }
        let mut listings = Vec::new();
        for (scan, result) in scans.into_iter().zip(results) {
            match result.and_then(|contents| self.accept(scan, contents)) {
                Ok(listing) => listings.extend(listing),
                Err(error) => self.fail(scan, &error),
            }
        }
        listings
    }

    /// How to read the scan's directory, if it is still to be read.
    fn request(&mut self, DirScan { dir, options, .. }: DirScan) -> Option<Request> {
        let tree = self.ledger.tree();
        tree.index.dir(dir).filter(|_| !tree.index.has(dir, Flags::REMOVED | Flags::DEPARTED))?;
        if self.scan_queue.is_waiting_to_list(dir) {
            return None;
        }
        let depth = tree.root_of(dir)?.scope.depth;
        let levels_left =
            depth.map(|depth| (depth as usize).checked_sub(tree.index.ancestors_inclusive(dir).count() - 1));
        if levels_left == Some(None) {
            if !options.periodic {
                self.ledger.log_node("not entering", dir, "it is deeper than the root's depth, or recursion is off");
            }
            // It has moved down, or is from a saved tree that goes deeper than this run does.
            self.clear_dir(dir, Cause::QUIET);
            self.stamp_unopened(dir);
            return None;
        }
        let links = if tree.index.has(dir, Flags::LINK) { Links::Follow } else { Links::Keep };
        let open_by = match (tree.index.identity(dir), tree.index.parent(dir)) {
            (Some(identity), _) => OpenBy::Known(identity),
            (None, Some(parent)) => OpenBy::ChildOf(tree.expected(parent)?, links),
            (None, None) => OpenBy::ByPath,
        };
        let interest = if levels_left == Some(Some(0)) { Interest::Entries } else { Interest::Tree };
        // A change that comes before a first scan is over needs no event.
        let stat_after_watch = tree.index.has(dir, Flags::TOP | Flags::LINK) && !options.first && !options.periodic;
        let (examine, fresh) = (options.examine, options.fresh);
        Some(Request { path: tree.path_of(dir), open_by, examine, interest, fresh, stat_after_watch })
    }

    /// Returns the listing, unless the directory is not to be entered.
    fn accept(&mut self, mut scan: DirScan, contents: DirContents) -> io::Result<Option<(DirScan, Listing)>> {
        let (dir, DirContents { stat, fs_traits, coverage, refusal, listing }) = (scan.dir, contents);
        // A poll that is skipped would not try the failed call again.
        let may_skip_polls = coverage.is_polled() && fs_traits.is_some() && refusal.is_none();
        if let Some(fs_traits) = fs_traits {
            self.ledger.tree().fs_cache.learn(stat.dev, fs_traits);
        }
        let fs_traits = fs_traits.unwrap_or(FsTraits::SHARE);
        // Marks the new watch for release, in case this returns early. It is kept if the directory comes to use it.
        if self.ledger.index().coverage(dir) != coverage {
            self.watches.abandon(coverage);
        }
        let listing = listing?;
        if !self.ledger.index().is_live(dir) {
            return Ok(None);
        }
        if self.is_loop(dir, &stat)? {
            // It may have come here with its entries.
            self.clear_dir(dir, scan.options.cause);
            return Ok(None);
        }
        match self.ledger.index().identity(dir) {
            // Two scans for one new directory can each have opened another under its name.
            Some(identity) if identity != stat.identity() => return Err(io::ErrorKind::NotFound.into()),
            // The watch or the poll of its parent reports a change of mode, but a root or a link has no such parent.
            Some(_) if !self.ledger.index().has(dir, Flags::TOP | Flags::LINK) => {}
            _ => {
                self.ledger.set_device(dir, Some(stat.dev));
                let index = self.ledger.index();
                if !index.has(dir, Flags::NEW) && index.stamp(dir).difference(&stat, 0, false).attributes {
                    self.ledger.emit(dir, EventType::Permission, Cause { moved: false, ..scan.options.cause });
                }
                self.ledger.adopt(dir, &stat);
            }
        }
        if !self.has_room_for(dir, &stat, fs_traits) {
            self.clear_dir(dir, scan.options.cause);
            return Ok(None);
        }
        let tree = self.ledger.tree();
        let former = tree.index.coverage(dir);
        // On a local disk, a call that fails for a moment must not end a watch, since its queued raw events would be dropped.
        let kept =
            former.watch().filter(|_| refusal.as_ref().is_some_and(|it| it.kind() != io::ErrorKind::StorageFull));
        let coverage = kept.map_or(coverage, Coverage::WatchedAndPolled);
        // Another watch on what seemed the same directory: its inode number was reused.
        scan.options.deep |= former.watch().is_some() && former.watch() != coverage.watch();
        // No raw event will report a write from before a new watch, and one that goes by path may be new each time.
        scan.options.contents |= former != coverage || !tree.caps.watches_inodes;
        // A write may have gone unreported when a call failed.
        scan.options.contents |= self.ledger.is_unreadable(dir);

        // A name from an earlier poll may still wait to be entered, and no raw event will say that it has gone since.
        if former.watch().is_none() && former.is_polled() && !coverage.is_polled() {
            let again = DirScan::new(dir, ScanOptions::shallow(ScanReason::InScannedDirectory));
            self.scan_queue.postpone(again, self.ledger.now().tick);
        }

        if scan.options.contents && scan.options.deep {
            self.ledger.set_flags(dir, Flags::UNCOMPARED, false);
        }
        self.ledger.set_coverage(dir, coverage, self.watches);
        if self.ledger.log().is_on() && coverage != former {
            self.log_coverage(dir, &stat, fs_traits, refusal.as_ref());
        }
        if let Some(error) = refusal {
            self.watches.note_refusal(|| self.ledger.tree().label_of(dir), &error);
        }
        self.warn_of_fs(dir, stat.dev, fs_traits);
        if listing.unexaminable.is_none() {
            self.ledger.mark_readable(dir);
        }
        if may_skip_polls && scan.options.contents {
            self.ledger.summaries_mut().begin(dir);
        }
        if listing.is_doubtful {
            self.retry(scan);
        }
        Ok(Some((scan, listing)))
    }

    fn log_coverage(&self, dir: NodeId, found: &Stat, fs_traits: FsTraits, refusal: Option<&io::Error>) {
        let (tree, polling_reason) = (self.ledger.tree(), self.watches.polling_reason(fs_traits));
        self.ledger.log().mount(found.dev, || tree.path_of(dir), polling_reason);
        match (tree.index.coverage(dir), refusal) {
            (Coverage::Watched(watch), _) => {
                self.ledger.log_node("watching", dir, format_args!("as watch {}", watch.0))
            }
            (Coverage::WatchedAndPolled(watch), None) => self.ledger.log_node(
                "polling",
                dir,
                format_args!(
                    "{}; watch {} reports this machine's changes",
                    polling_reason.unwrap_or_default(),
                    watch.0
                ),
            ),
            (_, Some(error)) if error.kind() == io::ErrorKind::StorageFull => self.ledger.log_node(
                "polling",
                dir,
                "the limit on watches is reached (on Linux, fs.inotify.max_user_watches)",
            ),
            (_, Some(error)) => {
                self.ledger.log_node("polling", dir, format_args!("the system refused a watch: {error}"))
            }
            (_, None) => self.ledger.log_node("polling", dir, polling_reason.unwrap_or_default()),
        }
    }

    /// Only behind a link can a directory be one of those above it.
    fn is_loop(&self, dir: NodeId, found: &Stat) -> io::Result<bool> {
        let tree = self.ledger.tree();
        let parent = tree.index.parent(dir).filter(|_| tree.is_behind_link(dir));
        parent.map_or(Ok(false), |parent| tree.is_within(parent, found, &tree.path_of(dir)))
    }

    fn has_room_for(&mut self, dir: NodeId, found: &Stat, fs_traits: FsTraits) -> bool {
        let tree = self.ledger.tree();
        if !tree.is_behind_link(dir) {
            if let Some(next) = self.read_state.aliases.forget(dir) {
                self.scan_queue.list(next, ScanOptions::deep(ScanReason::LinkRoom));
            }
            return true;
        }
        let key = match tree.index.root(dir) {
            root if fs_traits.contains(FsTraits::LOOSE_IDENTITY) => Key::RealPath(root, tree.real(&tree.path_of(dir))),
            root => Key::Number(root, found.identity()),
        };
        let has_room = self.read_state.aliases.admit(&tree.index, dir, key);
        if !has_room && !std::mem::replace(&mut self.read_state.has_refused_alias, true) {
            self.ledger.warn(Error::too_many_names(&tree.label_of(dir), MAX_NAMES));
        }
        has_room
    }

    /// Without a stamp, a change of its mode could not be found after an overflow.
    fn stamp_unopened(&mut self, dir: NodeId) {
        let tree = self.ledger.tree();
        if tree.index.stamp(dir).is_known() {
            return;
        }
        match tree.disk.stat(&tree.path_of(dir), Links::Keep) {
            Ok(found) if found.kind == Kind::Dir => self.ledger.adopt(dir, &found),
            _ => self.mismatches.raise(tree.entry_ref(dir), self.ledger.now().tick),
        }
    }

    /// Leaves a directory in the index with nothing in it.
    fn clear_dir(&mut self, dir: NodeId, cause: Cause) {
        self.ledger.remove_children(dir, cause);
        self.ledger.set_coverage(dir, Coverage::None, self.watches);
    }

    /// Warns of what cannot be seen on a file system, at the first directory on it.
    fn warn_of_fs(&mut self, dir: NodeId, dev: u64, fs_traits: FsTraits) {
        if !fs_traits.intersects(FsTraits::REMOTE | FsTraits::SYNTHETIC) || !self.read_state.warned_devices.insert(dev)
        {
            return;
        }
        let tree = self.ledger.tree();
        if fs_traits.contains(FsTraits::SYNTHETIC) {
            self.ledger.warn_once(Error::synthetic(&tree.label_of(dir)));
        } else if self.watches.polls_remote && self.watches.backend.is_some() {
            self.ledger.warn_of_polling(Some(&tree.label_of(dir)));
        }
    }

    fn fail(&mut self, scan: DirScan, error: &io::Error) {
        let (index, tick) = (self.ledger.index(), self.ledger.now().tick);
        if !index.is_live(scan.dir) {
            return;
        }
        let (parent, is_link) = (index.parent(scan.dir), index.has(scan.dir, Flags::LINK));
        for dir in [Some(scan.dir), parent] {
            self.ledger.summaries_mut().void(dir);
        }
        if !scan.options.periodic {
            self.ledger.log_node("cannot list", scan.dir, error);
        }
        if scan.options.contents && scan.options.deep && !scan.options.periodic {
            self.ledger.mark(scan.dir, Flags::UNCOMPARED);
        }
        if !disk::is_absent(error) {
            self.ledger.mark_unreadable(scan.dir, error);
        } else if !scan.options.periodic || is_link || self.ledger.tree().fs_traits_of(scan.dir).may_share_numbers() {
            // A poll makes do with what the directory above shows, unless this one is a link's target or may have been renumbered.
            self.mismatches.raise(self.ledger.tree().entry_ref(scan.dir), tick);
        }
        // A change of mode brings a raw event; nothing announces the end of other trouble.
        if error.kind() != io::ErrorKind::PermissionDenied {
            self.retry(scan);
        }
    }

    fn retry(&mut self, scan: DirScan) {
        if scan.options.periodic {
            return;
        }
        let delay = (TIMEOUT * (1 << scan.failures.min(10))).min(self.read_state.longest_retry);
        // By then the consumer may have received `Ready`, so nothing found may be kept quiet.
        let options = if scan.options.first { ScanOptions::deep(ScanReason::Retry) } else { scan.options };
        self.scan_queue
            .postpone(DirScan { options, failures: scan.failures + 1, ..scan }, self.ledger.now().tick + delay);
    }
}
