//! Signals about what lies on a trail.

use crate::backend::What;
use crate::disk::Links;
use crate::index::{Flags, NodeId};
use crate::tracker::doubts::Doubts;
use crate::tracker::look::{Cause, Look, Spot};
use crate::tracker::lookout::{Owner, Post, Role};
use crate::tracker::resolve::{Resolver, remove_top};
use crate::tracker::strays::Strays;
use crate::tracker::verify::Touched;
use crate::{EventType, Kind, RootId};

pub(super) struct Trails<'a> {
    pub resolver: Resolver<'a>,
    pub doubts: &'a mut Doubts,
    pub touched: &'a mut Touched,
    pub strays: &'a mut Strays,
}

impl Trails<'_> {
    pub fn apply(&mut self, (owner, role): Post, what: What) {
        match (what, owner) {
            (What::Used(_) | What::Changed, _) if role == Role::Way => {}
            (What::Used(used), _) => self.apply_use(owner, role, used),
            (What::Changed, _) => self.resolver.retrace(owner, Look::CHANGED),
            // Its directory tells where it goes.
            (_, Owner::File(_)) => {}
            (_, Owner::Way(way)) => {
                self.resolver.lookout.give_up_way(way).into_iter().for_each(|user| self.apply((user, Role::Way), what));
            }
            (What::Deleted | What::MovedFrom(_) | What::Created | What::MovedTo(_), Owner::Root(root))
                if role == Role::End =>
            {
                self.apply_to_root_name(root, what);
            }
            _ => {
                // The path may lead elsewhere now, so what happens next at its former end says nothing of it.
                if role == Role::Way {
                    self.resolver.lookout.forget(owner);
                }
                if let (What::MovedTo(_), Owner::Link(link), Role::End) = (what, owner, role) {
                    self.note_new_target(link);
                }
                let tells_moves = self.resolver.ledger.tree.hearing.tells_every_name;
                let moved = matches!(what, What::SelfMoved | What::MovedFrom(_)) && tells_moves;
                self.resolver.retrace(owner, Look { cause: Cause { moved, ..Cause::RECOVERED }, ..Look::SHALLOW });
            }
        }
    }

    fn apply_use(&mut self, owner: Owner, role: Role, used: EventType) {
        let ledger = &*self.resolver.ledger;
        let node = match owner {
            Owner::Root(root) => ledger.tree.top(root),
            Owner::Link(node) | Owner::File(node) => Some(node).filter(|&node| ledger.tree.index.is_live(node)),
            _ if used == EventType::Write => return self.resolver.retrace(owner, Look::SHALLOW),
            _ => None,
        };
        let is_reported = |&node: &NodeId| match ledger.tree.index.kind(node) {
            Kind::File => true,
            Kind::Symlink => ledger.tree.index.has(node, Flags::TOP),
            Kind::Dir => false,
        };
        let Some(file) = node.filter(is_reported) else { return };
        if owner == Owner::File(file) && !self.strays.is_mounted(file) {
            return self.apply_to_linked(file, used);
        }
        // The file's own watch also hears it lose its last name, which is no news.
        if used == EventType::Permission && role == Role::File && !ledger.reporting.unlinked_files {
            let found = ledger.tree.disk.stat(&ledger.tree.path_of(file), Links::Follow);
            let Some(found) = found.ok().filter(|found| found.ino == ledger.tree.index.ino(file)) else { return };
            // Its number may have gone to another file already.
            if ledger.tree.index.stamp(file).difference(&found, i64::MAX, true).content {
                return self.resolver.retrace(owner, Look::SHALLOW);
            }
        }
        self.touched.use_node(self.resolver.ledger, self.resolver.agenda, file, used);
    }

    /// A file that is renamed to a link's target is a write, even if it has the number and times of the last one.
    fn note_new_target(&mut self, link: NodeId) {
        let ledger = &mut *self.resolver.ledger;
        let index = &ledger.tree.index;
        if index.kind(link) == Kind::File
            && !index.has(link, Flags::REMOVED | Flags::WRITTEN)
            && let Some(write) = ledger.emit(link, EventType::Write, Cause { rerouted: true, ..Cause::RECOVERED })
        {
            write.replaced = Some(Kind::File);
        }
    }

    /// The own watch of a file that was linked into place adds only the writes that its directory has not told.
    fn apply_to_linked(&mut self, file: NodeId, used: EventType) {
        let Resolver { ledger, lookout, agenda } = &mut self.resolver;
        if used == EventType::Write && !ledger.tree.index.has(file, Flags::WRITTEN) {
            self.touched.use_node(ledger, agenda, file, used);
        } else if matches!(used, EventType::CloseWrite | EventType::Permission) {
            self.touched.note_use(&mut ledger.tree.index, file, used);
        }
        if used == EventType::CloseWrite {
            self.strays.note_closed(lookout, file);
        }
    }

    /// The root's own name has come or gone. This cannot wait, as the next signal may be a write to the new file.
    fn apply_to_root_name(&mut self, id: RootId, what: What) {
        let cause = if matches!(what, What::MovedFrom(_) | What::MovedTo(_)) { Cause::MOVED } else { Cause::SIGNAL };
        self.doubts.dispel(&Spot::Root(id));
        let tree = &self.resolver.ledger.tree;
        // `.` and `..` have no name of their own, and go wherever the working directory does.
        let is_named = tree.roots.get(&id).is_some_and(|it| it.path.is_absolute() || it.path.file_name().is_some());
        if what == What::Deleted || matches!(what, What::MovedFrom(_)) && is_named {
            remove_top(self.resolver.ledger, id, cause);
            // An exchange leaves the name taken.
            return self.doubts.raise(Spot::Root(id), self.resolver.ledger.now.tick);
        }
        let former = tree.top(id).filter(|&node| cause.moved && tree.index.kind(node) == Kind::File);
        self.resolver.refresh(id, Look { cause, ..Look::SHALLOW });
        // A file renamed over the root is a write, even if it has the inode number and times of an earlier one.
        let ledger = &mut *self.resolver.ledger;
        if let Some(file) = former.filter(|&file| !ledger.tree.index.has(file, Flags::REMOVED | Flags::WRITTEN)) {
            ledger.emit(file, EventType::Write, cause);
        }
    }
}
