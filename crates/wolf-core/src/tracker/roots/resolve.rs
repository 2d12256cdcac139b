//! Resolving a root's path again, and reporting how what it leads to differs from the index.

use std::io;
use std::sync::Arc;

use crate::disk::{self, FsTraits, Links, PathTrace, ResolvedPath, Stat};
use crate::index::{Flags, NodeId};
use crate::tracker::ledger::{Ledger, MountChange};
use crate::tracker::rescan::compare_entry::recheck;
use crate::tracker::rescan::scan_options::{Cause, EntryRef, ScanOptions, ScanReason};
use crate::tracker::rescan::scan_queue::ScanQueue;
use crate::tracker::rules::reload::RuleChanges;
use crate::tracker::tree::Root;
use crate::tracker::tree::identity::IdentityMatch;
use crate::tracker::watch_set::{Owner, WatchSet};
use crate::{Error, EventType, Kind, RootId, RootedPath};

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
            Owner::Link(node) | Owner::File(node) if self.ledger.index().is_live(node) => {
                self.scan_queue.check_entry(self.ledger.tree().entry_ref(node), options);
            }
            Owner::AncestorRules(_) | Owner::DirRules(_) | Owner::IgnoreFiles => self.rule_changes().retrace(owner),
            Owner::Prefix(_) | Owner::Link(_) | Owner::File(_) => {}
        }
    }

    /// Compares every root with the disk, since raw events may be missing.
    pub fn recover(&mut self, reason: ScanReason) {
        self.watch_set.invalidate_prefixes();
        self.retrace(Owner::IgnoreFiles, ScanOptions::deep(reason));
        self.ledger.invalidate_dir_rules();
        for root in self.ledger.tree().root_ids() {
            self.retrace(Owner::AncestorRules(root), ScanOptions::deep(reason));
            self.retrace(Owner::Root(root), ScanOptions::deep(reason));
        }
    }

    /// Finds the roots around one that has a tree from a state file. An outer root may have to remove that tree before the root's
    /// own turn comes.
    pub fn place_saved(&mut self, id: RootId) {
        let tree = self.ledger.tree();
        let is_saved = |root: &&Root| tree.roots.len() > 1 && root.node.is_some() && !root.is_resolved();
        let Some(root) = tree.roots.get(&id).map(Box::as_ref).filter(is_saved) else { return };
        let last = if root.scope.follow_root { Links::Follow } else { Links::Keep };
        let Some(path) = self.ledger.refresh_root_path(id) else { return };
        let trace = PathTrace::extend(&*self.ledger.tree().disk, &ResolvedPath::default(), &path, last);
        self.ledger.place_root(id, &Arc::new(trace.route));
    }

    pub fn refresh(&mut self, id: RootId, mut options: ScanOptions) {
        if options.fresh
            && let Some(path) = self.ledger.refresh_root_path(id)
        {
            for path in path.parent().into_iter().chain([&*path]) {
                self.ledger.tree().disk.revalidate(path);
            }
        }
        let Some((PathTrace { route, found, .. }, is_rerouted)) = self.watch_path(id) else { return };
        let route = Arc::new(route);
        options.cause.rerouted = is_rerouted && !options.first;
        // The same directory in a new place may have relative links that lead elsewhere, and another may have the same number.
        options.deep |= is_rerouted;
        // A tree from a state file may have events to report before its route is set.
        if self.ledger.tree().roots.get(&id).is_some_and(|root| !root.is_resolved()) {
            self.ledger.place_root(id, &route);
            if !self.ledger.note_saved_covers(id) {
                return self.scan_queue.check_entry(EntryRef::Root(id), options);
            }
        }
        self.follow_mounts(id, &route, &found, is_rerouted, &mut options);
        let found = match found {
            Ok(found) => found,
            Err(error) if disk::is_absent(&error) => {
                self.ledger.remove_top(id, options.cause);
                self.ledger.set_route(id, route);
                return;
            }
            Err(error) => {
                self.ledger.note_failure(&error);
                // The next try resolves only the path, so the comparison that was asked for is left to the directory.
                let top = self.ledger.tree().top(id).filter(|&top| self.ledger.index().kind(top) == Kind::Dir);
                if let Some(top) = top.filter(|_| options.deep && disk::is_transient(&error)) {
                    self.ledger.mark(top, Flags::UNCOMPARED);
                    self.ledger.mark_unreadable(top, &error);
                } else if let Some(root) = self.ledger.tree().roots.get(&id) {
                    self.ledger.warn_once(Error::unreadable(&root.label, &error));
                }
                return;
            }
        };

        self.check_saved_numbers(id, &found);
        let tree = self.ledger.tree();
        let is_same = |&node: &NodeId| match tree.match_identity(node, &found) {
            IdentityMatch::Same => true,
            IdentityMatch::Uncertain => !is_rerouted,
            IdentityMatch::Other => false,
        };
        let kept = tree.top(id).filter(is_same);
        let replaced = tree.top(id).filter(|&node| found.kind != Kind::Dir && tree.index.kind(node) == found.kind);
        if kept.or(replaced).is_none() {
            self.ledger.remove_top(id, options.cause);
            self.ledger.place_root(id, &route);
        }
        if self.ledger.awaits_outer_answer(|_| RootedPath { root: id, path: Vec::new() }, found.kind) {
            return self.scan_queue.check_entry(EntryRef::Root(id), options);
        }
        let node = kept.or(replaced).unwrap_or_else(|| self.ledger.insert_top(id, found.kind));
        self.settle(id, node, kept.or(replaced).is_none(), route, &found);
        self.ledger.note_cover(node);
        if kept.is_some() {
            if !options.deep {
                self.renew_watch_if_replaced(id, node, &found, options);
            }
            return recheck(self.ledger, self.scan_queue, node, &found, options, false);
        }
        self.ledger.adopt_replacement(node, &found);
        self.announce(node, &found, replaced.is_some(), options);
    }

    /// inotify sends no `IN_DELETE_SELF` for a directory that is in use, and `notify` does not watch a root's parent. Where numbers
    /// are shared, only a new ctime hints at a replacement. Listing the root makes its watch anew.
    fn renew_watch_if_replaced(&mut self, id: RootId, top: NodeId, found: &Stat, options: ScanOptions) {
        let tree = self.ledger.tree();
        if !tree.caps.drops_moved_watches
            || found.kind != Kind::Dir
            || !tree.fs_traits(top, found.dev).may_share_numbers()
        {
            return;
        }
        let last_check = self.ledger.note_root_checked(id);
        if found.is_after(found.ctime.saturating_add(disk::CLOCK_TICK), last_check) {
            self.scan_queue.list(top, ScanOptions { deep: false, ..options.below() });
        }
    }

    /// Notes in `options` that the root's disk has gone or is covered, and swaps trees if disks are remembered.
    fn follow_mounts(
        &mut self,
        id: RootId,
        route: &ResolvedPath,
        found: &io::Result<Stat>,
        is_rerouted: bool,
        options: &mut ScanOptions,
    ) {
        let tree = self.ledger.tree();
        let top = tree.top(id).filter(|&top| match found {
            Ok(found) => tree.match_identity(top, found) != IdentityMatch::Same,
            Err(error) => disk::is_absent(error),
        });
        if let Some(top) = top
            && let Some(change) = self.ledger.mount_change(id, &route.real, is_rerouted)
        {
            options.cause.unmounted = true;
            match change {
                _ if !self.ledger.remembers_disks() => {}
                MountChange::Unmounted => {
                    self.ledger.remember_disk(top);
                    self.ledger.remove_top(id, options.cause);
                }
                // A saved tree may have been copied to the new disk, so that is compared with it.
                MountChange::Covered if !self.ledger.tree().root_of(top).is_some_and(Root::is_resolved) => {}
                MountChange::Covered => self.ledger.remove_top(id, Cause::QUIET),
            }
        }
        let location = RootedPath { root: id, path: Vec::new() };
        if let Ok(found) = found
            && self.ledger.remembers_disks()
            && let Some(saved) = self.ledger.take_returned_disk(&location, route.mount_point(), found)
        {
            self.ledger.remove_top(id, Cause::QUIET);
            self.ledger.restore(id, None, &saved);
            *options = ScanOptions::restored();
        }
    }

    /// Resolves the root's path and watches each step. Also returns whether it leads elsewhere than before.
    fn watch_path(&mut self, id: RootId) -> Option<(PathTrace, bool)> {
        let path = self.ledger.refresh_root_path(id)?;
        let tree = self.ledger.tree();
        let last = if tree.roots.get(&id)?.scope.follow_root { Links::Follow } else { Links::Keep };
        let former_watch = self.watch_set.subscriptions.file_watch_of(Owner::Root(id));
        self.watch_set.forget(Owner::Root(id));
        let mut trace = self.watch_set.watch_path(tree, Owner::Root(id), &path, last);
        // A link can move between two steps of the trace, which then ends where the path never led.
        if tree.top(id).is_none()
            && trace.found.is_ok()
            && !trace.route.is_direct()
            && let Err(error) = tree.disk.stat(&path, last)
            && disk::is_absent(&error)
        {
            trace.found = Err(error);
        }
        // Another watch means another inode, even if it has the number and the times of the last.
        if let Some(top) = tree.top(id)
            && let Some((former, current)) =
                former_watch.zip(self.watch_set.subscriptions.file_watch_of(Owner::Root(id)))
            && former != current
        {
            self.ledger.mark(top, Flags::UNCOMPARED);
        }
        self.ledger.set_root_polled(id, self.watch_set.polled().contains(&Owner::Root(id)));
        let root = self.ledger.tree().roots.get(&id)?;
        let is_rerouted = root.route.real != trace.route.real && root.is_resolved();
        Some((trace, is_rerouted))
    }

    /// A saved tree whose top has another number now was copied or restored, or is on another disk. Then none of its
    /// numbers says anything, and it is compared by names and stamps.
    fn check_saved_numbers(&mut self, id: RootId, found: &Stat) {
        let tree = self.ledger.tree();
        let saved = tree.roots.get(&id).filter(|root| !root.is_resolved()).and_then(|root| root.node);
        let is_dir = |&top: &NodeId| found.kind == Kind::Dir && tree.index.kind(top) == Kind::Dir;
        let Some(top) = saved.filter(|top| is_dir(top) && tree.match_identity(*top, found) == IdentityMatch::Other)
        else {
            return;
        };
        self.ledger.forget_inode_numbers(top);
    }

    fn settle(&mut self, id: RootId, node: NodeId, is_new_node: bool, route: Arc<ResolvedPath>, found: &Stat) {
        let is_new_route = self.ledger.set_route(id, route);
        self.ledger.set_device(node, Some(found.dev));
        let tree = self.ledger.tree();
        if !is_new_node && !is_new_route {
            return;
        }
        if self.ledger.log().is_on() && found.kind != Kind::Dir {
            self.ledger.log_node(
                if tree.is_polled(node) { "polling" } else { "watching" },
                node,
                "it is a root that is a file",
            );
            let fs_traits = tree.fs_traits(node, found.dev);
            self.ledger.log().mount(found.dev, || tree.path_of(node), self.watch_set.watches.polling_reason(fs_traits));
        }
        if found.kind != Kind::Dir && tree.fs_traits(node, found.dev).contains(FsTraits::SYNTHETIC) {
            self.ledger.warn_once(Error::synthetic(&tree.label_of(node)));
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
            self.ledger.before_announcing(node, options.cause);
            self.ledger.emit(node, EventType::Create, options.cause);
        }
        if found.kind == Kind::Dir {
            self.scan_queue.list(node, options.below());
        }
    }
}
