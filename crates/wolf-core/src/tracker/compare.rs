//! Comparing what is on disk with the index, entry by entry.

use super::Tracker;
use super::admit::Verdict;
use super::arrivals::Arrival;
use super::edits::Cause;
use super::pass::{Job, Look};
use super::scan::Listing;
use crate::disk::{self, Stat};
use crate::filter::git::IGNORE_FILE;
use crate::index::{Coverage, Flags, NodeId};
use crate::{EventType, Kind};

/// How many entries one step compares, which bounds the events that it makes.
const ENTRIES_PER_STEP: usize = 16_384;
/// Past this many new names, the rest are reported at once and not tried as the ends of renames.
const MOST_WAITING_ARRIVALS: usize = 16_384;

/// A listing, and how far it has been compared.
pub(super) struct Comparison {
    job: Job,
    listing: Listing,
    next: usize,
    /// The known entries that the listing has too.
    seen: Vec<NodeId>,
    /// The entries known beforehand.
    known: Vec<NodeId>,
}

impl Comparison {
    pub fn new(job: Job, listing: Listing) -> Self {
        Self { job, listing, next: 0, seen: Vec::new(), known: Vec::new() }
    }
}

impl Tracker {
    pub(super) fn compare_some(&mut self) {
        let mut budget = ENTRIES_PER_STEP;
        while budget > 0
            && let Some(mut work) = self.pass.comparisons.pop_front()
        {
            let dir = work.job.dir;
            if work.next == 0 && self.index.is_live(dir) {
                self.begin_comparison(&mut work);
            }
            if !self.index.is_live(dir) {
                continue;
            }
            let end = work.listing.len().min(work.next + budget);
            for (name, found) in work.listing.entries(work.next..end) {
                work.seen.extend(self.compare_entry(dir, name, found, work.job.look));
            }
            budget -= end - work.next;
            work.next = end;
            if end < work.listing.len() {
                return self.pass.comparisons.push_front(work);
            }
            work.seen.sort_unstable();
            for node in work.known.into_iter().filter(|node| work.seen.binary_search(node).is_err()) {
                if self.index.is_live(node) && self.index.parent(node) == Some(dir) {
                    self.depart(node, work.job.look.cause);
                }
            }
        }
    }

    fn begin_comparison(&mut self, work: &mut Comparison) {
        let dir = work.job.dir;
        if self.options.filter.gitignore {
            let is_listed = work.listing.entries(0..work.listing.len()).any(|(name, _)| name == IGNORE_FILE.as_bytes());
            if is_listed || self.gate.git_rules.contains_key(&dir) {
                work.job.look.deep |= self.load_git_rules(dir);
            }
        }
        work.known = self.index.children(dir).collect();
        self.index.reserve(dir, work.listing.len());
    }

    /// Compares one name that exists. Returns the entry that the index had for it.
    pub(super) fn compare_entry(&mut self, dir: NodeId, name: &[u8], found: &Stat, look: Look) -> Option<NodeId> {
        let known = self.index.child(dir, name);
        let is_link = self.options.scope.follow_symlinks && found.kind == Kind::Symlink;
        let found = &if is_link { self.look_through(dir, name, found) } else { *found };
        let Verdict::Enter(mut flags) = self.admit(dir, name, found.kind == Kind::Dir) else {
            match known {
                // The rules have changed, and it has not.
                Some(node) if self.index.kind(node) == found.kind => self.remove_tree(node, Cause::QUIET),
                Some(node) => self.depart(node, look.cause),
                None => {}
            }
            return known;
        };
        flags.set(Flags::LINK, is_link);
        if let Some(node) =
            known.filter(|&node| self.is_like(node, found.kind, flags) && self.is_same_entry(node, found))
        {
            self.compare_known(node, found, look, false);
            return known;
        }
        known.into_iter().for_each(|node| self.depart(node, look.cause));
        if look.first || self.pass.arrivals.len() >= MOST_WAITING_ARRIVALS {
            self.arrive(dir, name, found, flags, look);
        } else {
            self.pass.arrivals.push(Arrival { dir, name: name.into(), found: *found, flags, look });
        }
        known
    }

    /// Compares one name that does not exist.
    pub(super) fn compare_absence(&mut self, dir: NodeId, name: &[u8], look: Look) {
        if let Some(node) = self.index.child(dir, name) {
            self.depart(node, look.cause);
        }
    }

    /// Compares an entry with its own later state.
    pub(super) fn compare_known(&mut self, node: NodeId, found: &Stat, look: Look, renamed: bool) {
        self.index.set(node, Flags::DEPARTED, false);
        if look.contents && found.examined {
            let difference = self.index.stamp(node).difference(found, self.since(node), renamed);
            let cause = Cause { moved: false, ..look.cause };
            // An unpublished create or write already stands for all that has happened up to now.
            if !self.index.has(node, Flags::NEW | Flags::WRITTEN) {
                if difference.content || self.index.has(node, Flags::RACY) && self.hides_write(node, found) {
                    self.emit(node, EventType::Write, cause);
                }
                if difference.attributes {
                    self.emit(node, EventType::Permission, cause);
                }
            }
            self.adopt(node, found);
        }
        if self.index.has(node, Flags::LINK) {
            self.lay_link_trail(node);
        }
        if found.kind == Kind::Dir && (look.deep || self.index.coverage(node) == Coverage::None) {
            let periodic = look.periodic && !renamed;
            self.pass.jobs.push(Job::new(node, Look { periodic, ..look.below() }));
        }
    }

    /// Whether a file may have been written again so soon after it was stamped that the stamp is the same.
    fn hides_write(&mut self, node: NodeId, found: &Stat) -> bool {
        match self.racy_digests.get(&node).copied() {
            Some(Some(digest)) => {
                let path = self.path_of(node);
                self.note_own_read(&path);
                disk::digest_small(&*self.disk, &path) != Some(digest)
            }
            Some(None) => !found.is_racy(self.now.wall),
            // Filling the kernel's queue takes longer than a clock tick, so a lost write has a later time.
            None => found.is_after(found.ctime, self.complete_at),
        }
    }

    /// What stands in for the stamp of a node that has none: the moment when its root began to be watched.
    pub(super) fn since(&self, node: NodeId) -> i64 {
        self.roots.get(&self.index.root(node)).map_or(0, |root| root.since)
    }
}
