//! Raw events for the directories and links that a watched path goes through, and for its last name.

use crate::backend::RawKind;
use crate::disk::Links;
use crate::index::{Flags, NodeId};
use crate::tracker::rescan::scan_options::{Cause, EntryRef, ScanOptions, ScanReason};
use crate::tracker::roots::resolve::Resolver;
use crate::tracker::verify::VerifyQueue;
use crate::tracker::verify::mismatches::Mismatches;
use crate::tracker::watch_set::file_watches::FileWatches;
use crate::tracker::watch_set::{Owner, Role, Subscription};
use crate::{EventType, Kind, RootId};

pub(super) struct PathDependencies<'a> {
    pub resolver: Resolver<'a>,
    pub mismatches: &'a mut Mismatches,
    pub to_verify: &'a mut VerifyQueue,
    pub file_watches: &'a mut FileWatches,
}

impl PathDependencies<'_> {
    pub fn apply(&mut self, (owner, role): Subscription, kind: RawKind) {
        match (kind, owner) {
            (RawKind::Used(_) | RawKind::Changed, _) if role == Role::Prefix => {}
            _ if self.resolver.watch_set.is_outdated(owner) => {
                // If the path turns out to lead to the same file, this write may have left its stamp as it was.
                if kind == RawKind::Used(EventType::Write)
                    && let Some(node) = self.node_of(owner)
                    && self.resolver.ledger.index().kind(node) == Kind::File
                {
                    self.resolver.ledger.mark(node, Flags::UNCOMPARED);
                }
            }
            (RawKind::Used(used), _) => self.apply_use(owner, role, used),
            (RawKind::Changed, _) => self.resolver.retrace(owner, ScanOptions::CHANGED),
            // The watch on its directory reports where it goes.
            (_, Owner::File(_)) => {}
            (_, Owner::Prefix(prefix)) => {
                for user in self.resolver.watch_set.invalidate_prefix(prefix) {
                    self.apply((user, Role::Prefix), kind);
                }
            }
            (RawKind::Deleted | RawKind::MovedFrom(_) | RawKind::Created | RawKind::MovedTo(_), Owner::Root(root))
                if role == Role::End =>
            {
                self.apply_to_root_name(root, kind);
            }
            _ => {
                match (role, owner) {
                    (Role::Prefix, Owner::Root(_) | Owner::Link(_)) => self.resolver.watch_set.outdate(owner),
                    (Role::Prefix, _) => self.resolver.watch_set.forget(owner),
                    _ => {}
                }
                if let (RawKind::MovedTo(_), Owner::Link(link), Role::End) = (kind, owner, role) {
                    self.note_new_target(link);
                }
                let reports_moves = self.resolver.ledger.tree().caps.reports_every_name;
                let moved = matches!(kind, RawKind::SelfMoved | RawKind::MovedFrom(_)) && reports_moves;
                // Where numbers are shared, only its watch tells the directory from another that has its path now.
                let is_ambiguous = self.node_of(owner).is_some_and(|node| {
                    let tree = self.resolver.ledger.tree();
                    tree.index.kind(node) == Kind::Dir && tree.fs_traits_of(node).may_share_numbers()
                });
                self.resolver.retrace(
                    owner,
                    ScanOptions {
                        cause: Cause { moved, ..Cause::RECOVERED },
                        // A link may lead to the same directory in a new place, where its relative links lead elsewhere.
                        deep: is_ambiguous || matches!(owner, Owner::Link(_)),
                        ..ScanOptions::shallow(ScanReason::PathChanged)
                    },
                );
            }
        }
    }

    fn node_of(&self, owner: Owner) -> Option<NodeId> {
        let tree = self.resolver.ledger.tree();
        match owner {
            Owner::Root(root) => tree.top(root),
            Owner::Link(node) | Owner::File(node) => Some(node).filter(|&node| tree.index.is_live(node)),
            _ => None,
        }
    }

    fn apply_use(&mut self, owner: Owner, role: Role, used: EventType) {
        if used == EventType::Write && !matches!(owner, Owner::Root(_) | Owner::Link(_) | Owner::File(_)) {
            return self.resolver.retrace(owner, ScanOptions::shallow(ScanReason::Hint));
        }
        let (ledger, node) = (&*self.resolver.ledger, self.node_of(owner));
        let is_reported = |&node: &NodeId| match ledger.index().kind(node) {
            Kind::File => true,
            Kind::Symlink => ledger.index().has(node, Flags::TOP),
            Kind::Dir => false,
        };
        let Some(file) = node.filter(is_reported) else { return };
        if owner == Owner::File(file) && !self.file_watches.is_mounted(file) {
            return self.apply_to_linked(file, used);
        }
        // The file's own watch also gets `IN_ATTRIB` when its last name is unlinked, which is not a change of mode.
        if used == EventType::Permission && role == Role::File && !ledger.policy().unlinked_files {
            let found = ledger.tree().disk.stat(&ledger.tree().path_of(file), Links::Follow);
            let Some(found) = found.ok().filter(|found| found.ino == ledger.index().ino(file)) else {
                // Where case is ignored, the raw event for its name may have a spelling that is not subscribed to.
                return self.mismatches.raise(ledger.tree().entry_ref(file), ledger.now().tick);
            };
            // Its number may have gone to another file already.
            if ledger.index().stamp(file).difference(&found, i64::MAX, true).content {
                return self.resolver.retrace(owner, ScanOptions::shallow(ScanReason::Mismatch));
            }
        }
        self.to_verify.use_node(self.resolver.ledger, self.resolver.scan_queue, file, used);
    }

    /// A file that is renamed to a link's target is a write, even if it has the number and times of the last one.
    fn note_new_target(&mut self, link: NodeId) {
        let ledger = &mut *self.resolver.ledger;
        let index = ledger.index();
        if index.kind(link) == Kind::File
            && !index.has(link, Flags::REMOVED | Flags::WRITTEN)
            && let Some(write) = ledger.emit(link, EventType::Write, Cause { rerouted: true, ..Cause::RECOVERED })
        {
            write.replaced = Some(Kind::File);
        }
    }

    /// The own watch of a file that was linked into place adds only the writes that its directory has not reported.
    fn apply_to_linked(&mut self, file: NodeId, used: EventType) {
        let Resolver { ledger, watch_set, scan_queue } = &mut self.resolver;
        if !self.file_watches.is_linked(ledger.index(), file) {
            scan_queue.check_entry(ledger.tree().entry_ref(file), ScanOptions::shallow(ScanReason::Mismatch));
        } else if used == EventType::Write && !ledger.index().has(file, Flags::WRITTEN) {
            self.to_verify.use_node(ledger, scan_queue, file, used);
        } else if used == EventType::CloseWrite {
            self.to_verify.note_use(ledger, file, used);
        }
        if used == EventType::CloseWrite {
            self.file_watches.note_closed(watch_set, file);
        }
    }

    /// The root's own name has come or gone. This cannot wait, as the next raw event may be a write to the new file.
    fn apply_to_root_name(&mut self, id: RootId, kind: RawKind) {
        let cause =
            if matches!(kind, RawKind::MovedFrom(_) | RawKind::MovedTo(_)) { Cause::MOVED } else { Cause::NOTIFIED };
        self.mismatches.clear(&EntryRef::Root(id));
        let tree = self.resolver.ledger.tree();
        // `.` and `..` have no name of their own, and go wherever the working directory does.
        let is_named = tree.roots.get(&id).is_some_and(|it| it.path.is_absolute() || it.path.file_name().is_some());
        if kind == RawKind::Deleted || matches!(kind, RawKind::MovedFrom(_)) && is_named {
            self.resolver.ledger.remove_top(id, cause);
            // After `RENAME_EXCHANGE` the name still exists.
            return self.mismatches.raise(EntryRef::Root(id), self.resolver.ledger.now().tick);
        }
        let former = tree.top(id).filter(|&node| cause.moved && tree.index.kind(node) == Kind::File);
        self.resolver.refresh(id, ScanOptions { cause, ..ScanOptions::shallow(ScanReason::PathChanged) });
        // A file renamed over the root is a write, even if it has the inode number and times of an earlier one.
        let ledger = &mut *self.resolver.ledger;
        if let Some(file) = former.filter(|&file| !ledger.index().has(file, Flags::REMOVED | Flags::WRITTEN)) {
            ledger.emit(file, EventType::Write, cause);
        }
    }
}
