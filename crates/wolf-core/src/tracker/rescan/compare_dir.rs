//! Comparing what is on disk with the index, entry by entry.

use std::io;

use super::compare_entry::recheck;
use super::listing::Listing;
use super::rename_pairing::{Arrival, RenamePairing};
use super::scan_options::{Cause, DirScan, EntryRef, ScanOptions, ScanReason};
use super::scan_queue::ScanQueue;
use crate::disk::{self, Links, Purpose, Stat};
use crate::filter::fold_case;
use crate::index::{Coverage, Flags, NodeId};
use crate::tracker::ledger::Ledger;
use crate::tracker::rules::Verdict;
use crate::tracker::rules::reload::RuleChanges;
use crate::tracker::tree::dir_cache::DirCache;
use crate::tracker::tree::identity::IdentityMatch;
use crate::tracker::verify::mismatches::Mismatches;
use crate::tracker::watch_set::WatchSet;
use crate::util::hash_maps::{HashMap, HashSet};
use crate::util::thread_budget::ThreadBudget;
use crate::{EventType, Kind};

/// A listing, and how far it has been compared.
pub(super) struct Comparison {
    scan: DirScan,
    listing: Listing,
    /// The entries known beforehand, once it has begun.
    known: Option<Vec<NodeId>>,
    /// Those that the listing has too.
    seen: Vec<NodeId>,
}

impl Comparison {
    pub fn new((scan, listing): (DirScan, Listing)) -> Self {
        Self { scan, listing, known: None, seen: Vec::new() }
    }

    pub fn is_poll(&self) -> bool {
        self.scan.options.periodic
    }

    /// Queues the filter callbacks that the next chunk will need.
    pub fn prefetch_queries(&self, ledger: &mut Ledger) {
        let DirScan { dir, options, .. } = self.scan;
        if !ledger.rules().have_functions() || !ledger.index().is_live(dir) {
            return;
        }
        let home = ledger.index().location(dir);
        for (name, found) in self.listing.chunk() {
            if !options.periodic || ledger.index().child(dir, name).is_none() {
                ledger.prefetch_query(dir, home.child(name), found.kind);
            }
        }
    }
}

/// What is kept open or read while single names are looked at.
#[derive(Default)]
pub(super) struct Lookups {
    dir_cache: DirCache,
    spellings: HashMap<NodeId, Spellings>,
}

/// How a directory that ignores case spells its names.
#[derive(Default)]
struct Spellings {
    listed: HashSet<Box<[u8]>>,
    /// The names that only the index has, with their case folded.
    unlisted: HashSet<Box<[u8]>>,
}

pub(super) struct Comparer<'a> {
    pub ledger: &'a mut Ledger,
    pub scan_queue: &'a mut ScanQueue,
    pub pairing: &'a mut RenamePairing,
}

impl Comparer<'_> {
    /// Compares the next chunk. Returns how many entries that was, and the comparison if there are more.
    pub fn compare_chunk(&mut self, mut work: Comparison, watch_set: &mut WatchSet) -> (usize, Option<Comparison>) {
        let (dir, mut count) = (work.scan.dir, 0);
        if !self.ledger.index().is_live(dir) {
            return (0, None);
        }
        if work.known.is_none() {
            let mut rule_changes = RuleChanges { ledger: self.ledger, watch_set, scan_queue: self.scan_queue };
            work.scan.options.deep |= rule_changes.before_comparing(work.scan, work.listing.names());
            work.known = Some(self.ledger.index().children(dir).collect());
            self.ledger.reserve(dir, work.listing.len());
        }
        let options = work.scan.options;
        let has_failed = work.listing.unexaminable.as_ref().is_some_and(disk::is_transient);
        for (name, found) in work.listing.chunk() {
            let known = self.compare_entry(dir, name, &found, options);
            // A file whose `stat` has failed may be renamed before the next try.
            let is_owed = has_failed
                && !found.examined
                && found.kind != Kind::Dir
                && options.contents
                && !options.first
                && !options.periodic;
            if let Some(file) = known.filter(|_| is_owed) {
                self.ledger.mark(file, Flags::UNCOMPARED);
            }
            work.seen.extend(known);
            count += 1;
        }
        if work.listing.advance(&ThreadBudget::new(self.ledger.tree().disk.parallelism(work.listing.is_remote()))) {
            work.prefetch_queries(self.ledger);
            return (count, Some(work));
        }
        if let Some(error) = &work.listing.unexaminable {
            self.ledger.mark_unreadable(dir, error);
            work.seen.extend(work.listing.unknown_names().filter_map(|name| self.ledger.index().child(dir, name)));
        }
        if let Some(summary) = work.listing.summary() {
            self.ledger.summaries_mut().finish(dir, summary);
        }
        work.seen.sort_unstable();
        for node in work.known.into_iter().flatten().filter(|node| work.seen.binary_search(node).is_err()) {
            if self.ledger.index().is_live(node) && self.ledger.index().parent(node) == Some(dir) {
                self.pairing.depart(self.ledger, node, work.scan.options.cause);
            }
        }
        (count, None)
    }

    /// Compares one name, whether or not it exists.
    pub fn compare_name(
        &mut self,
        dir: NodeId,
        name: Box<[u8]>,
        options: ScanOptions,
        mismatches: &mut Mismatches,
        lookups: &mut Lookups,
    ) {
        self.ledger.summaries_mut().void(Some(dir));
        let tree = self.ledger.tree();
        if !tree.index.is_live(dir) || tree.index.coverage(dir) == Coverage::None {
            return;
        }
        let Some(found) = tree.stat_entry(dir, &name, Links::Keep, &mut lookups.dir_cache) else {
            return mismatches.raise_behind(tree.entry_ref(dir), EntryRef::Entry(dir, name), self.ledger.now().tick);
        };
        let known = tree.index.child(dir, &name);
        let is_plain_change = |found: &Stat| {
            let is_there = |node| {
                !tree.index.has(node, Flags::DEPARTED | Flags::LINK)
                    && tree.match_identity(node, found) == IdentityMatch::Same
            };
            options.notified && known.is_some_and(is_there)
        };
        let is_plain_change = found.as_ref().is_ok_and(is_plain_change);
        match found.and_then(|found| {
            if is_plain_change {
                Ok(found)
            } else {
                self.check_spelling(dir, &name, options.notified, lookups).map(|()| found)
            }
        }) {
            Ok(found) => drop(self.compare_entry(dir, &name, &found, options)),
            Err(error) if !disk::is_absent(&error) => {
                self.ledger.mark_unreadable(dir, &error);
                // The next scan of `dir` may not go into it.
                if let Some(node) = known.filter(|&node| options.deep && self.ledger.index().kind(node) == Kind::Dir) {
                    self.scan_queue.list(node, options.below());
                }
            }
            Err(_) => {
                if let Some(node) = known {
                    self.pairing.depart(self.ledger, node, options.cause);
                }
                // A lookup by path also fails while a directory above is away for a moment, so it is made once more.
                if (known.is_some() || options.reason == ScanReason::Hint) && lookups.dir_cache.goes_by_path() {
                    mismatches.raise(EntryRef::Entry(dir, name), self.ledger.now().tick);
                }
            }
        }
    }

    /// Where case is ignored, a name still answers when its entry is spelt otherwise. Only a listing shows that.
    fn check_spelling(&mut self, dir: NodeId, name: &[u8], notified: bool, lookups: &mut Lookups) -> io::Result<()> {
        let tree = self.ledger.tree();
        if !tree.ignores_case(dir) {
            return Ok(());
        }
        if !lookups.spellings.contains_key(&dir) {
            let mut names = HashSet::<Box<[u8]>>::default();
            let opened = tree.disk.open_dir(&tree.path_of(dir), Purpose::List);
            if let Err(error) =
                opened.and_then(|it| it.list(&mut Vec::new(), &mut |name, _| names.extend([Box::from(name)])))
            {
                // The directory may have moved, which a scan of it handles. Until then, a known name stays and no other is added.
                self.scan_queue.list(dir, ScanOptions::shallow(ScanReason::Spelling));
                let is_kept = disk::is_absent(&error) && tree.index.child(dir, name).is_some();
                return if is_kept { Ok(()) } else { Err(error) };
            }
            let unlisted =
                tree.index.children(dir).map(|child| tree.index.name(child)).filter(|&known| !names.contains(known));
            let unlisted = unlisted.map(|known| fold_case(known).into()).collect();
            lookups.spellings.insert(dir, Spellings { listed: names, unlisted });
        }
        // If the index spells it otherwise, a scan of the directory finds both ends of that rename.
        let is_agreed = |it: &Spellings| it.listed.contains(name) && !it.unlisted.contains(&*fold_case(name));
        if lookups.spellings.get(&dir).is_some_and(is_agreed) {
            return Ok(());
        }
        // The listing does not know that a raw event has said that this entry changed.
        if notified {
            self.scan_queue.late_uses.push((dir, name.into(), EventType::Write));
        }
        self.scan_queue.list(dir, ScanOptions::shallow(ScanReason::Spelling));
        Err(io::ErrorKind::NotFound.into())
    }

    /// Compares one name that exists. Returns the entry that the index had for it.
    fn compare_entry(&mut self, dir: NodeId, name: &[u8], found: &Stat, options: ScanOptions) -> Option<NodeId> {
        let tree = self.ledger.tree();
        let known = tree.index.child(dir, name);
        let is_link = found.kind == Kind::Symlink && tree.follows_links(dir);
        let found = match if is_link { tree.stat_link_target(dir, name, found) } else { Ok(*found) } {
            Ok(found) => found,
            Err(error) => {
                self.ledger.mark_unreadable(dir, &error);
                return known;
            }
        };
        // A listing does not show what becomes of a link's target.
        if is_link {
            self.ledger.summaries_mut().void(Some(dir));
        }
        let mut flags = match (self.verdict(dir, name, known, (found.kind, is_link), options), known) {
            (Verdict::Enter(flags), _) => flags,
            (Verdict::Unknown, _) => {
                let options = ScanOptions { reason: ScanReason::InScannedDirectory, ..options };
                self.scan_queue.check_entry(EntryRef::Entry(dir, name.into()), options);
                return known;
            }
            // The rules have changed, and it has not.
            (Verdict::Skip, Some(node)) if self.ledger.index().kind(node) == found.kind => {
                self.ledger.remove_tree(node, Cause::QUIET);
                return known;
            }
            (Verdict::Skip, _) => {
                if let Some(node) = known {
                    self.pairing.depart(self.ledger, node, options.cause);
                }
                return known;
            }
        };
        flags.set(Flags::LINK, is_link);
        let tree = self.ledger.tree();
        match known {
            Some(node)
                if tree.is_like(node, found.kind, flags)
                    && tree.match_identity(node, &found) != IdentityMatch::Other =>
            {
                recheck(self.ledger, self.scan_queue, node, &found, options, false);
            }
            _ => {
                if let Some(node) = known {
                    self.pairing.depart(self.ledger, node, options.cause);
                }
                self.pairing.arrive(self.ledger, self.scan_queue, Arrival { dir, name, found, flags, options });
            }
        }
        known
    }

    /// A poll does not ask the caller again about every entry that it knows. Changed rules have a rescan of their own.
    fn verdict(
        &mut self,
        dir: NodeId,
        name: &[u8],
        known: Option<NodeId>,
        (kind, is_link): (Kind, bool),
        options: ScanOptions,
    ) -> Verdict {
        let index = self.ledger.index();
        match known.filter(|&node| options.periodic && !options.deep && index.kind(node) == kind) {
            Some(node) if index.has(node, Flags::HIDDEN) => Verdict::Enter(Flags::HIDDEN),
            Some(_) => Verdict::Enter(Flags::empty()),
            None => self.ledger.admit_entry(dir, name, kind, is_link),
        }
    }
}
