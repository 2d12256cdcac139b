//! Renames: a move where both names are reported, and otherwise a departure and an entry.

use super::Tracker;
use super::admit::Verdict;
use super::edits::Cause;
use super::pass::{Job, Look, Spot};
use crate::backend::WatchId;
use crate::disk::{self, Links};
use crate::index::{Flags, NodeId};
use crate::{EventType, Kind};

type Side<'a> = (WatchId, &'a [u8]);

/// A rename onto a name that was taken, which may turn out to be the first half of an exchange.
pub(super) struct Overwrite {
    from: (WatchId, Box<[u8]>),
    to: (WatchId, Box<[u8]>),
}

impl Tracker {
    pub(super) fn rename(&mut self, from: Side<'_>, to: Option<Side<'_>>, is_dir: bool) {
        let mut targets = to.map(|(watch, _)| self.watches.dirs_of(watch)).unwrap_or_default();
        let new_name = to.map_or(&[][..], |(_, name)| name);
        let is_exchange = self.completes_exchange(from, to);
        if let Some(to) = to.filter(|_| targets.iter().any(|&dir| self.index.child(dir, new_name).is_some())) {
            self.last_overwrite = Some(Overwrite { from: (from.0, from.1.into()), to: (to.0, to.1.into()) });
        }
        for dir in self.watches.dirs_of(from.0) {
            self.vacated.push(Spot::Entry(dir, from.1.into()));
            let Some(node) = self.signalled_child(dir, from.1, is_dir).filter(|_| !is_exchange) else { continue };
            let nearest = (0..targets.len()).min_by_key(|&at| self.distance(dir, targets[at]));
            match nearest.filter(|&at| self.can_move(node, targets[at], new_name)) {
                Some(at) => self.move_by_signal(node, targets.remove(at), new_name, is_dir),
                None => self.remove_tree(node, Cause::MOVED),
            }
        }
        for dir in targets {
            if self.index.is_live(dir) {
                self.enter(dir, new_name, is_dir, Cause::MOVED);
            }
        }
    }

    /// Ranks the ways to pair the ends of a rename, when its directories are known under several names.
    pub(super) fn distance(&self, from: NodeId, to: NodeId) -> impl Ord + use<> {
        (from != to, self.index.root(from) != self.index.root(to))
    }

    /// RENAME_EXCHANGE sounds like `mv a b; mv b a`, but leaves `b` in place.
    fn completes_exchange(&mut self, from: Side<'_>, to: Option<Side<'_>>) -> bool {
        let Some(first) = self.last_overwrite.take() else { return false };
        let exists = |&dir: &NodeId| self.disk.stat(&disk::join(&self.path_of(dir), from.1), Links::Keep).is_ok();
        (first.to.0, &*first.to.1) == from
            && Some((first.from.0, &*first.from.1)) == to
            && self.watches.dirs_of(from.0).iter().any(exists)
    }

    fn move_by_signal(&mut self, node: NodeId, dir: NodeId, name: &[u8], is_dir: bool) {
        self.signalled_child(dir, name, is_dir);
        let escapes_comparison = self.index.parent(node).is_some_and(|parent| self.is_uncompared(parent));
        self.move_node(node, dir, name, Cause::SIGNAL);
        if escapes_comparison && self.index.kind(node) == Kind::Dir {
            self.index.mark(node, Flags::UNCOMPARED);
            self.pass.jobs.push(Job::new(node, Look::DEEP));
        } else if escapes_comparison {
            self.emit(node, EventType::Write, Cause::RECOVERED);
        }
        let look = Look { cause: Cause::MOVED, ..Look::NAMES };
        // Below a new path, other rules may apply, another depth, and relative links may lead elsewhere.
        let path_matters =
            self.gate.is_active() || self.options.scope.depth.is_some() || self.options.scope.follow_symlinks;
        if self.index.has(node, Flags::LINK) {
            self.pass.spots.push((self.spot_of(node), look));
        } else if is_dir && path_matters {
            self.pass.jobs.push(Job::new(node, look));
        }
        self.touch(node);
    }

    /// Whether one `move` event can say that the node now has this name.
    pub(super) fn can_move(&mut self, node: NodeId, dir: NodeId, name: &[u8]) -> bool {
        let kind = self.index.kind(node);
        let occupant = self.index.child(dir, name);
        // The first two cannot happen on disk, but can in an index that a scan has put ahead of the signals.
        self.index.lineage(dir).all(|above| above != node)
            && self.index.lineage(node).all(|above| Some(above) != occupant)
            && self.index.is_live(dir)
            && !self.index.has(node, Flags::HIDDEN)
            && self.admit(dir, name, kind == Kind::Dir) == Verdict::Enter(Flags::empty())
            && (self.roots.len() == 1
                || self.is_covered(&self.index.place(node), kind, false)
                    == self.is_covered(&self.index.place(dir).join(name), kind, false))
    }

    pub(super) fn move_node(&mut self, node: NodeId, dir: NodeId, name: &[u8], cause: Cause) {
        let mut replaced = None;
        if let Some(occupant) = self.index.child(dir, name) {
            // A move implies only what rename(2) can do: replace a file with a file, or an empty directory.
            let is_dir = |node: NodeId| self.index.kind(node) == Kind::Dir;
            let is_implied = is_dir(occupant) == is_dir(node) && self.index.child_count(occupant) == 0;
            replaced = is_implied.then(|| self.index.kind(occupant));
            self.remove_tree(occupant, if is_implied { Cause::QUIET } else { Cause { moved: true, ..cause } });
        }
        let from = Box::new(self.index.place(node));
        self.index.rename(node, dir, name);
        if let Some(event) = self.emit(node, EventType::Move, Cause { moved: false, ..cause }) {
            (event.from, event.replaced) = (Some(from), replaced);
        }
        if self.gate.is_active() || self.options.scope.depth.is_some() {
            self.prune(node, Cause { moved: true, ..cause });
        }
    }
}
