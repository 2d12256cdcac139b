//! Keeps the events of overlapping roots in an order that replays, when those roots leave out different things.
//!
//! The consumer has one tree, but each root has its own and edits it at its own moment. That is harmless while the outer
//! root reports everything. When the roots differ in filters or depth, each reports a part of the same directory. So
//! before one reports an edit, the others are brought into line with it:
//!
//! - Before an entry is deleted or moved away, the other roots remove what they have at and below it.
//! - Before an entry is created or moved in, the other roots create the directories above it that are theirs to report.
//!
//! Each name that is edited in another root is then compared with the disk.

use super::Ledger;
use crate::index::{Coverage, Flags, Index, NodeId};
use crate::tracker::overlap::Suppression;
use crate::tracker::rescan::scan_options::{Cause, EntryRef, ScanOptions, ScanReason};
use crate::tracker::rescan::scan_queue::ScanQueue;
use crate::tracker::rules::Verdict;
use crate::{Kind, RootId, RootedPath};

impl Ledger {
    /// Moves the checks that edits in other roots have called for into the tracker's queue.
    pub fn take_rechecks(&mut self, scan_queue: &mut ScanQueue) {
        scan_queue.entries.append(&mut self.rechecks.entries);
        scan_queue.scans.append(&mut self.rechecks.scans);
    }

    /// Whether two roots can report different parts of one directory.
    fn has_uneven_overlap(&self) -> bool {
        self.tree.roots.len() > 1 && self.rules.go_by_path() && !self.policy.under_nested_roots
    }

    /// Runs `align`, which edits other roots than that of `node`, if any root needs that.
    pub(super) fn align_other_roots(&mut self, node: NodeId, align: impl FnOnce(&mut Self)) {
        if self.has_uneven_overlap() {
            self.editing.push(self.tree.index.root(node));
            align(self);
            self.editing.pop();
        }
    }

    /// Whether a `move` of the node to this name would replay, among the events of the other roots.
    pub(super) fn other_roots_allow_move(&self, node: NodeId, dir: NodeId, name: &[u8]) -> bool {
        if self.tree.roots.len() == 1 {
            return true;
        }
        let index = &self.tree.index;
        let (kind, from, to) = (index.kind(node), index.location(node), index.location(dir).join(name));
        let is_suppressed = self.suppression(&from, kind, node, Cause::NOTIFIED).is_some();
        if is_suppressed != self.suppression(&to, kind, dir, Cause::NOTIFIED).is_some() {
            return false;
        }
        if !self.has_uneven_overlap() {
            return true;
        }
        // Between two roots that share a tree, each must find the rename for itself.
        if self.overlaps.are_paired(from.root, to.root) {
            return false;
        }
        // A directory's move says nothing of the entries below it that another root reports.
        let mut parents = self.tree.index.parent(node).into_iter().chain([dir]);
        kind != Kind::Dir || !is_suppressed && !parents.any(|parent| self.is_read_by_outer_root(parent))
    }

    /// Whether a root around the directory's own has entered that directory too.
    fn is_read_by_outer_root(&self, dir: NodeId) -> bool {
        let outer = self.overlaps.in_outer_roots(&self.tree.index.location(dir));
        outer.iter().filter_map(|it| self.tree.node_at(it)).any(|same| self.tree.index.coverage(same) != Coverage::None)
    }

    /// The node is about to be deleted or moved away.
    pub(super) fn before_leaving(&mut self, node: NodeId, cause: Cause) {
        let location = self.tree.index.location(node);
        if !self.is_reported(&location, self.tree.index.kind(node), node, cause)
            || self.tree.index.has(node, Flags::HIDDEN)
        {
            return;
        }
        let inner_roots = self.overlaps.path_of(&location).map(|path| self.overlaps.within(&path));
        let tops = inner_roots.into_iter().flatten().filter(|&other| self.overlaps.are_paired(location.root, other));
        let mut nodes: Vec<_> = tops.filter_map(|other| self.tree.top(other)).collect();
        for other in self.in_other_roots(&location) {
            let Some(same) = self.tree.node_at(&other) else { continue };
            if self.rules.have_functions() && self.tree.index.kind(same) == self.tree.index.kind(node) {
                self.covered.insert(same, Some(location.root));
            }
            nodes.push(same);
        }
        for other in nodes {
            self.evict(other, cause);
        }
    }

    /// A root's own entry has appeared, and is about to be reported.
    pub fn before_announcing(&mut self, top: NodeId, cause: Cause) {
        let (location, kind) = (self.tree.index.location(top), self.tree.index.kind(top));
        self.align_other_roots(top, |ledger| ledger.before_arriving(&location, top, kind, cause));
    }

    /// An entry is about to appear. `near` is its directory, or its own node if it is a root.
    pub(super) fn before_arriving(&mut self, location: &RootedPath, near: NodeId, kind: Kind, cause: Cause) {
        if cause.initial || !self.is_reported(location, kind, near, cause) {
            return;
        }
        for other in self.in_other_roots(location) {
            let occupant = match other.names().next_back() {
                Some(name) => {
                    self.create_ancestors(&other, cause).and_then(|parent| self.tree.index.child(parent, name))
                }
                None => self.tree.top(other.root),
            };
            if let Some(occupant) =
                occupant.filter(|&it| (self.tree.index.kind(it) == Kind::Dir) != (kind == Kind::Dir))
            {
                self.evict(occupant, cause);
            }
        }
    }

    /// Whether a filter callback of an outer root has yet to say if that root reports this entry. If so, it is queued.
    pub fn awaits_outer_answer(&mut self, location: impl FnOnce(&Index) -> RootedPath, kind: Kind) -> bool {
        if !self.rules.have_functions() || !self.has_uneven_overlap() {
            return false;
        }
        let mut is_waiting = false;
        for outer in self.overlaps.in_outer_roots(&location(&self.tree.index)) {
            if let Err((location, kind)) = self.reaches(&outer, kind) {
                self.rules.ask(location, kind);
                is_waiting = true;
            }
        }
        is_waiting
    }

    /// Does [`Self::note_cover`] for the entries that a root's last run left to an outer root. Returns false if that must wait
    /// for a filter callback.
    pub fn note_saved_covers(&mut self, id: RootId) -> bool {
        let Some(top) = self.tree.top(id).filter(|_| !self.covered.is_empty()) else { return true };
        let mut is_complete = true;
        for node in self.tree.index.subtree(top) {
            if self.covered.get(&node) != Some(&None) {
                continue;
            }
            if self.awaits_outer_answer(|index| index.location(node), self.tree.index.kind(node)) {
                is_complete = false;
            } else {
                self.covered.remove(&node);
                self.note_cover(node);
            }
        }
        is_complete
    }

    /// Remembers which outer root reports a new entry, while the answers of its filter callbacks are at hand.
    pub fn note_cover(&mut self, node: NodeId) {
        if self.tree.roots.len() == 1 || !self.rules.have_functions() {
            return;
        }
        let (location, kind) = (self.tree.index.location(node), self.tree.index.kind(node));
        match self.overlaps.suppression(&location, Cause::NOTIFIED, |outer| self.would_report(outer, kind, node)) {
            Some(Suppression::CoveredBy(outer)) => {
                self.covered.insert(node, Some(outer));
                self.note_if_missing(node, outer);
            }
            _ => drop(self.covered.remove(&node)),
        }
    }

    /// A filter callback may have left an entry out of the outer root earlier, and accept it now that it is being added.
    fn note_if_missing(&mut self, node: NodeId, outer: RootId) {
        let location = self.tree.index.location(node);
        if self.overlaps.is_being_scanned(location.root) && !self.overlaps.is_being_scanned(outer) {
            let same = self.overlaps.in_outer_roots(&location).into_iter().filter(|it| it.root == outer);
            self.missing_in_outer.extend(same.filter(|it| self.tree.node_at(it).is_none()).map(|it| (node, it)));
        }
    }

    pub fn has_entries_missing_in_outer_roots(&self) -> bool {
        !self.missing_in_outer.is_empty()
    }

    /// All roots have caught up with the disk, so what an outer root still lacks is not new. It takes that in silently.
    pub fn adopt_missing_entries(&mut self, scan_queue: &mut ScanQueue) {
        let options = ScanOptions {
            cause: Cause::QUIET,
            first: true,
            contents: false,
            ..ScanOptions::deep(ScanReason::OverlappingRoot)
        };
        for (inner, location) in std::mem::take(&mut self.missing_in_outer) {
            // What has taken the name of an entry that has gone is new.
            let Some(mut dir) = self.tree.top(location.root).filter(|_| self.tree.index.is_live(inner)) else {
                continue;
            };
            for name in location.names() {
                let Some(child) = self.tree.index.child(dir, name) else {
                    scan_queue.check_entry(EntryRef::Entry(dir, name.into()), options);
                    break;
                };
                dir = child;
            }
        }
    }

    fn is_reported(&self, location: &RootedPath, kind: Kind, near: NodeId, cause: Cause) -> bool {
        !cause.quiet && self.suppression(location, kind, near, cause).is_none()
    }

    /// The same path in each other root that holds it and shares the reporting with its own.
    fn in_other_roots(&self, location: &RootedPath) -> Vec<RootedPath> {
        let Some(path) = self.overlaps.path_of(location) else { return Vec::new() };
        let others =
            self.overlaps.around(&path).into_iter().filter(|&other| self.overlaps.are_paired(location.root, other));
        others.filter_map(|other| self.tree.location_under(other, &path)).collect()
    }

    fn evict(&mut self, node: NodeId, cause: Cause) {
        if !self.tree.index.is_live(node) || self.editing.contains(&self.tree.index.root(node)) {
            return;
        }
        let entry = self.tree.entry_ref(node);
        match entry {
            EntryRef::Root(root) => self.remove_top(root, cause),
            EntryRef::Entry(..) => self.remove_tree(node, cause),
        }
        self.rechecks.check_entry(entry, ScanOptions::shallow(ScanReason::OverlappingRoot));
    }

    /// Returns the directory that holds `location` in its root, unless that root leaves it out.
    fn create_ancestors(&mut self, location: &RootedPath, cause: Cause) -> Option<NodeId> {
        let mut dir = self.tree.top(location.root).filter(|&top| self.tree.index.kind(top) == Kind::Dir)?;
        if self.editing.contains(&location.root) {
            return None;
        }
        let mut names = location.names();
        names.next_back()?;
        for name in names {
            let known = self.tree.index.child(dir, name);
            dir = match known {
                Some(child) if self.tree.index.kind(child) == Kind::Dir => child,
                // A link that this root does not follow. The other root's entries are behind it.
                Some(child) if self.tree.index.kind(child) == Kind::Symlink => return None,
                _ => {
                    if let Some(file) = known {
                        self.evict(file, cause);
                    }
                    let Verdict::Enter(flags) = self.admit(dir, name, Kind::Dir) else { return None };
                    let options = ScanOptions::deep(ScanReason::OverlappingRoot);
                    self.rechecks.check_entry(EntryRef::Entry(dir, name.into()), options);
                    let child = self.create(dir, name, Kind::Dir, flags, cause);
                    self.rechecks.list(child, options);
                    child
                }
            };
        }
        Some(dir)
    }
}
