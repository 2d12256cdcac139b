//! The ledger's methods for whole roots: adding, resolving and removing them.

use std::io;
use std::path::PathBuf;
use std::sync::Arc;

use super::Ledger;
use super::missing_disks::saved_mount_point;
use crate::disk::{self, Links, ResolvedPath, Stamp, Stat};
use crate::index::{Coverage, Flags, NodeId};
use crate::state::SavedTree;
use crate::tracker::overlap::{Baseline, Removal, Suppression};
use crate::tracker::rescan::scan_options::Cause;
use crate::tracker::rules::Verdict;
use crate::tracker::tree::Root;
use crate::{Error, Kind, RootId, RootSpec, RootedPath};

impl Ledger {
    /// Adds a root, with the tree that was saved for it if there is one. The caller queues its first scan.
    pub fn add_root(
        &mut self,
        spec: RootSpec,
        saved: Option<&SavedTree>,
        allow_missing: bool,
    ) -> Result<Baseline, Error> {
        let RootSpec { id, path, label, scope } = spec;
        let scope = self.rules.add_root(id, scope)?;
        let disk = &*self.tree.disk;
        let is_link = || !scope.follow_root && disk.stat(&path, Links::Keep).is_ok_and(|it| it.kind == Kind::Symlink);
        let is_fatal = |error: &io::Error| !(allow_missing && disk::is_absent(error) || is_link());
        if let Some(error) = disk.check_readable(&path).err().filter(is_fatal) {
            self.rules.remove_root(id);
            return Err(Error::cannot_watch(&label, &error));
        }
        let baseline = match saved {
            Some(_) => Baseline::Saved,
            None if scope.initial => Baseline::Initial,
            None => Baseline::Silent,
        };

        let since = if saved.is_some() { 0 } else { self.now.wall - disk::CLOCK_TICK };
        let root = Root {
            path,
            label,
            scope,
            base: PathBuf::new(),
            route: Arc::default(),
            node: None,
            dev: None,
            since,
            checked_at: since,
            is_polled: false,
            saved_mount_point: saved.map(saved_mount_point).unwrap_or_default(),
            missing_disks: saved.map(|saved| saved.missing_disks.clone()).unwrap_or_default(),
        };
        self.tree.roots.insert(id, Box::new(root));
        if let Some(saved) = saved {
            self.restore(id, None, saved);
        }
        self.overlaps.begin_scan(id, baseline);
        Ok(baseline)
    }

    /// A rescan is over. Returns the roots that it has scanned for the first time.
    pub fn finish_first_scans(&mut self) -> Vec<RootId> {
        let scanned = self.overlaps.finish_scans();
        self.rules.review(&self.tree, &scanned, &mut self.diagnostics);
        scanned
    }

    /// Returns the removal if it is due at once. Otherwise a later [`Self::pass_barrier`] returns it.
    pub fn begin_removal(&mut self, removal: Removal) -> Option<Removal> {
        self.overlaps.begin_removal(removal)
    }

    /// All roots have caught up with the disk. Returns the removals that are due.
    pub fn pass_barrier(&mut self) -> Vec<Removal> {
        self.overlaps.pass_barrier()
    }

    /// Carries out a removal that is due. It causes no event.
    pub fn finish_removal(&mut self, removal: Removal) {
        match removal {
            Removal::Below(location) => {
                if let Some(node) = self.tree.node_at(&location) {
                    self.remove_tree(node, Cause::QUIET);
                }
                if self.tree.roots.contains_key(&location.root) {
                    self.rules.unwatch_path(location);
                }
            }
            Removal::Root(id) => {
                self.remove_top(id, Cause::QUIET);
                self.rules.remove_root(id);
                self.overlaps.remove(id);
                self.tree.roots.remove(&id);
            }
        }
    }

    /// The root's absolute path. A relative one starts from the working directory, or from where that was last seen.
    pub fn refresh_root_path(&mut self, id: RootId) -> Option<PathBuf> {
        let root = self.tree.roots.get_mut(&id)?;
        if root.path.is_relative()
            && let Ok(base) = self.tree.disk.current_dir()
        {
            root.base = base;
        }
        Some(root.base.join(&root.path))
    }

    pub fn set_root_polled(&mut self, id: RootId, is_polled: bool) {
        let Some(root) = self.tree.roots.get_mut(&id).filter(|root| root.is_polled != is_polled) else { return };
        root.is_polled = is_polled;
        // With other backends it always is.
        if is_polled && self.tree.caps.watches_inodes {
            self.log().entry(
                "polling the path",
                &RootedPath { root: id, path: Vec::new() },
                "not every directory and link in it can be watched",
            );
        }
    }

    /// Returns the wall-clock time of the check before this one.
    pub fn note_root_checked(&mut self, id: RootId) -> i64 {
        self.tree.roots.get_mut(&id).map_or(0, |root| std::mem::replace(&mut root.checked_at, self.now.wall))
    }

    /// Records where the root's path leads. Returns whether that has changed.
    pub fn set_route(&mut self, id: RootId, route: Arc<ResolvedPath>) -> bool {
        let Some(root) = self.tree.roots.get_mut(&id) else { return false };
        let has_changed = root.route != route;
        if has_changed {
            root.route = route;
        }
        self.overlaps.set_route(id, Arc::clone(&root.route), root.scope.follow_symlinks);
        has_changed
    }

    /// Finds the roots around this one, ahead of [`Self::set_route`].
    pub fn place_root(&mut self, id: RootId, route: &Arc<ResolvedPath>) {
        if self.tree.roots.len() > 1
            && let Some(root) = self.tree.roots.get(&id)
        {
            self.overlaps.set_route(id, Arc::clone(route), root.scope.follow_symlinks);
        }
    }

    /// Gives a root that has no node an empty one.
    pub fn insert_top(&mut self, id: RootId, kind: Kind) -> NodeId {
        let node = self.tree.index.insert_top(id, kind);
        if let Some(root) = self.tree.roots.get_mut(&id) {
            root.node = Some(node);
        }
        node
    }

    /// Removes all that a root has in the index.
    pub fn remove_top(&mut self, id: RootId, cause: Cause) {
        if let Some(node) = self.tree.roots.get_mut(&id).and_then(|root| root.node.take()) {
            self.remove_tree(node, cause);
        }
    }

    /// Like [`Self::adopt`], for a file that has replaced the one that the node stood for.
    pub fn adopt_replacement(&mut self, node: NodeId, found: &Stat) {
        self.racy.forget(node);
        self.adopt(node, found);
    }

    /// Makes a tree be compared by names and stamps alone, because its inode numbers and birth times mean nothing.
    pub fn forget_inode_numbers(&mut self, top: NodeId) {
        let index = &mut self.tree.index;
        for node in index.subtree(top) {
            index.set_ino(node, 0);
            if let Some(info) = index.dir_mut(node).filter(|_| node == top) {
                info.is_mount_root = false;
            }
            index.set_stamp(node, Stamp { birth: 0, ..index.stamp(node) });
        }
    }

    /// Why a change at `location` is not reported under its root, if it is not. `near` is its node or its directory.
    pub fn suppression(&self, location: &RootedPath, kind: Kind, near: NodeId, cause: Cause) -> Option<Suppression> {
        let is_known =
            self.tree.roots.len() > 1 && self.rules.have_functions() && self.tree.index.location(near) == *location;
        self.overlaps.suppression(location, cause, |outer| {
            // A filter callback may change its mind. What counts for a known entry is what the outer root did with it.
            let is_alike = |same: NodeId| (self.tree.index.kind(same) == Kind::Dir) == (kind == Kind::Dir);
            if is_known && self.rules.has_callbacks(outer.root) && !self.tree.node_at(outer).is_some_and(is_alike) {
                return self.covered.get(&near).is_some_and(|cover| cover.is_none_or(|root| root == outer.root));
            }
            self.would_report(outer, kind, near)
        })
    }

    /// Whether an outer root reports an entry that an inner root has at `near`, or is about to have in it.
    pub(super) fn would_report(&self, outer: &RootedPath, kind: Kind, near: NodeId) -> bool {
        let follows_links = self.tree.roots.get(&outer.root).is_some_and(|root| root.scope.follow_symlinks);
        (follows_links || !self.tree.is_behind_link(near)) && self.reaches(outer, kind) == Ok(true)
    }

    /// Whether the root of `location` reports an entry there. The error is the entry that a filter callback has yet to decide on.
    pub(super) fn reaches(&self, location: &RootedPath, kind: Kind) -> Result<bool, (RootedPath, Kind)> {
        let (index, count) = (&self.tree.index, location.names().count());
        let Some(root) = self.tree.roots.get(&location.root) else { return Ok(false) };
        let is_shut = count > 0 && root.node.is_some_and(|top| index.kind(top) == Kind::Symlink);
        if is_shut || root.scope.depth.is_some_and(|depth| count > depth as usize + 1) {
            return Ok(false);
        }
        let (mut here, mut nearest, mut is_indexed) =
            (RootedPath { root: location.root, path: Vec::new() }, root.node, true);
        let mut is_hidden = false;
        for (name, level) in location.names().zip(1..) {
            here = here.join(name);
            let child = nearest.filter(|_| is_indexed).and_then(|dir| index.child(dir, name));
            let kind = if level < count { Kind::Dir } else { kind };
            let verdict = self.rules.match_path(&self.tree, &here, kind, nearest).0;
            is_hidden = match (verdict, child) {
                _ if nearest.is_some_and(|dir| self.unreadable.get(&dir) == Some(&false)) => return Ok(false),
                // It has opened this link's directory and not entered it, being past the limit of names or in a loop.
                (_, None)
                    if nearest.is_some_and(|dir| {
                        index.identity(dir).is_some()
                            && index.coverage(dir) == Coverage::None
                            && self.tree.is_behind_link(dir)
                    }) =>
                {
                    return Ok(false);
                }
                (Verdict::Enter(flags), _) => flags.contains(Flags::HIDDEN),
                (Verdict::Unknown, Some(known)) if (index.kind(known) == Kind::Dir) == (kind == Kind::Dir) => {
                    index.has(known, Flags::HIDDEN)
                }
                (Verdict::Unknown, _) => return Err((here, kind)),
                (Verdict::Skip, _) => return Ok(false),
            };
            (nearest, is_indexed) = (child.or(nearest), child.is_some());
        }
        Ok(!is_hidden)
    }
}
