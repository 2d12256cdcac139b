//! Resolving a root's path again, and reporting how what it leads to differs from the index.

use std::sync::Arc;

use crate::disk::{self, FsTraits, Links, PathTrace, ResolvedPath, Stamp, Stat};
use crate::index::NodeId;
use crate::tracker::ledger::Ledger;
use crate::tracker::rescan::compare_entry::recheck;
use crate::tracker::rescan::scan_options::{Cause, EntryRef, ScanOptions};
use crate::tracker::rescan::scan_queue::ScanQueue;
use crate::tracker::rules::reload::RuleChanges;
use crate::tracker::tree::identity::IdentityMatch;
use crate::tracker::watch_set::{Owner, WatchSet};
use crate::{Error, EventType, Kind, RootId};

pub(crate) struct Resolver<'a> {
    pub ledger: &'a mut Ledger,
    pub watch_set: &'a mut WatchSet,
    pub scan_queue: &'a mut ScanQueue,
}

impl Resolver<'_> {
    /// Queues a check of a path after one of the directories or links in it may have changed.
    pub fn retrace(&mut self, owner: Owner, options: ScanOptions) {
        match owner {
            Owner::Root(root) => self.scan_queue.check_entry(EntryRef::Root(root), options),
            Owner::Link(node) | Owner::File(node) if self.ledger.tree.index.is_live(node) => {
                self.scan_queue.check_entry(self.ledger.tree.entry_ref(node), options);
            }
            Owner::AncestorRules(_) | Owner::DirRules(_) | Owner::IgnoreFiles => self.rule_changes().retrace(owner),
            Owner::Prefix(_) | Owner::Link(_) | Owner::File(_) => {}
        }
    }

    /// Compares every root with the disk, since raw events may be missing.
    pub fn recover(&mut self) {
        self.watch_set.invalidate_prefixes();
        self.retrace(Owner::IgnoreFiles, ScanOptions::DEEP);
        self.ledger.rules.files.invalidate_dir_rules();
        for root in self.ledger.tree.roots.keys().copied().collect::<Vec<_>>() {
            self.retrace(Owner::AncestorRules(root), ScanOptions::DEEP);
            self.retrace(Owner::Root(root), ScanOptions::DEEP);
        }
    }

    pub fn refresh(&mut self, id: RootId, mut options: ScanOptions) {
        let Some((PathTrace { route, found, .. }, is_rerouted)) = self.watch_path(id) else { return };
        options.cause.rerouted = is_rerouted && !options.first;
        let found = match found {
            Ok(found) => found,
            Err(error) if disk::is_absent(&error) => {
                remove_top(self.ledger, id, options.cause);
                self.set_route(id, route);
                return;
            }
            Err(error) => {
                let error = self.ledger.tree.roots.get(&id).map(|root| Error::unreadable(&root.label, &error));
                return error.into_iter().for_each(|error| self.ledger.diagnostics.warn_once(error));
            }
        };
        self.check_saved_numbers(id, &found);
        let tree = &self.ledger.tree;
        let is_same = |&node: &NodeId| match tree.match_identity(node, &found) {
            IdentityMatch::Same => true,
            IdentityMatch::Uncertain => !is_rerouted,
            IdentityMatch::Other => false,
        };
        let kept = tree.top(id).filter(is_same);
        let replaced = tree.top(id).filter(|&node| found.kind != Kind::Dir && tree.index.kind(node) == found.kind);
        if kept.or(replaced).is_none() {
            remove_top(self.ledger, id, options.cause);
        }
        let node = kept.or(replaced).unwrap_or_else(|| self.ledger.tree.index.insert_top(id, found.kind));
        self.settle(id, node, route, &found);
        if kept.is_some() {
            return recheck(self.ledger, self.scan_queue, node, &found, options, false);
        }
        // Any hash that it has is of the file that was there before.
        self.ledger.racy.forget(node);
        self.ledger.adopt(node, &found);
        self.announce(node, &found, replaced.is_some(), options);
    }

    /// Resolves the root's path and watches each step. Also returns whether it leads elsewhere than before.
    fn watch_path(&mut self, id: RootId) -> Option<(PathTrace, bool)> {
        let tree = &mut self.ledger.tree;
        let root = tree.roots.get_mut(&id)?;
        if root.path.is_relative()
            && let Ok(base) = tree.disk.current_dir()
        {
            root.base = base;
        }
        let (path, last) =
            (root.base.join(&root.path), if root.scope.follow_root { Links::Follow } else { Links::Keep });
        self.watch_set.forget(Owner::Root(id));
        let trace = self.watch_set.watch_path(tree, Owner::Root(id), &path, last);
        let root = tree.roots.get_mut(&id)?;
        root.is_polled = self.watch_set.polled().contains(&Owner::Root(id));
        let is_rerouted = root.route.real != trace.route.real && !root.route.real.as_os_str().is_empty();
        Some((trace, is_rerouted))
    }

    /// A saved tree whose top has another number now was copied or restored, or is on another disk. Then none of its
    /// numbers says anything, and it is compared by names and stamps.
    fn check_saved_numbers(&mut self, id: RootId, found: &Stat) {
        let tree = &mut self.ledger.tree;
        let saved =
            tree.roots.get(&id).filter(|root| root.route.real.as_os_str().is_empty()).and_then(|root| root.node);
        let is_dir = |&top: &NodeId| found.kind == Kind::Dir && tree.index.kind(top) == Kind::Dir;
        let Some(top) = saved.filter(|top| is_dir(top) && tree.match_identity(*top, found) == IdentityMatch::Other)
        else {
            return;
        };
        for node in tree.index.subtree(top) {
            tree.index.set_ino(node, 0);
            tree.index.set_stamp(node, Stamp { birth: 0, ..tree.index.stamp(node) });
        }
    }

    /// Returns whether the route is new.
    fn set_route(&mut self, id: RootId, route: ResolvedPath) -> bool {
        let Some(root) = self.ledger.tree.roots.get_mut(&id).filter(|root| *root.route != route) else { return false };
        root.route = Arc::new(route);
        self.ledger.overlaps.insert(id, Arc::clone(&root.route), root.scope.follow_symlinks);
        true
    }

    fn settle(&mut self, id: RootId, node: NodeId, route: ResolvedPath, found: &Stat) {
        let is_new_route = self.set_route(id, route);
        let Ledger { tree, diagnostics, .. } = &mut *self.ledger;
        if let Some(info) = tree.index.dir_mut(node) {
            info.dev = Some(found.dev);
        }
        let is_new_node = tree.roots.get_mut(&id).is_some_and(|root| root.node.replace(node) != Some(node));
        if !is_new_node && !is_new_route {
            return;
        }
        if found.kind != Kind::Dir && tree.fs_traits(node, found.dev).contains(FsTraits::SYNTHETIC) {
            diagnostics.warn_once(Error::synthetic(&tree.label_of(node)));
        }
        self.rule_changes().settle_root(id, is_new_node);
    }

    fn rule_changes(&mut self) -> RuleChanges<'_> {
        RuleChanges { ledger: self.ledger, watch_set: self.watch_set, scan_queue: self.scan_queue }
    }

    fn announce(&mut self, node: NodeId, found: &Stat, is_replacement: bool, options: ScanOptions) {
        if is_replacement {
            if let Some(write) = self.ledger.emit(node, EventType::Write, options.cause) {
                write.replaced = Some(found.kind);
            }
        } else if !options.first || found.kind != Kind::Dir {
            self.ledger.emit(node, EventType::Create, options.cause);
        }
        if found.kind == Kind::Dir {
            self.scan_queue.list(node, options.below());
        }
    }
}

/// Removes all that a root has in the index.
pub(crate) fn remove_top(ledger: &mut Ledger, id: RootId, cause: Cause) {
    if let Some(node) = ledger.tree.roots.get_mut(&id).and_then(|root| root.node.take()) {
        ledger.remove_tree(node, cause);
    }
}
