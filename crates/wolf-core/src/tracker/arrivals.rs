//! Names that a pass finds new or missing. Two that share an inode are a rename.

use hashbrown::HashMap;
use smallvec::SmallVec;

use super::Tracker;
use super::admit::Verdict;
use super::edits::Cause;
use super::pass::{Job, Look};
use crate::disk::{Stamp, Stat};
use crate::index::{Flags, NodeId};
use crate::{EventType, Kind};

/// The longest chain of renames (`log.1` to `log.2`, `log` to `log.1`) that is put in order.
const LONGEST_CHAIN: usize = 32;
/// How many names of one inode are weighed against each other.
const MOST_NAMES: usize = 16;

pub(super) struct Arrival {
    pub dir: NodeId,
    pub name: Box<[u8]>,
    pub found: Stat,
    pub flags: Flags,
    pub look: Look,
}

#[derive(Default)]
pub(super) struct Departures {
    all: Vec<(NodeId, Cause)>,
    by_inode: HashMap<u64, SmallVec<[NodeId; 2]>>,
}

impl Departures {
    pub fn is_empty(&self) -> bool {
        self.all.is_empty()
    }
}

impl Tracker {
    pub(super) fn depart(&mut self, node: NodeId, cause: Cause) {
        if !self.index.has(node, Flags::DEPARTED) {
            self.index.mark(node, Flags::DEPARTED);
            self.pass.departures.all.push((node, cause));
            self.pass.departures.by_inode.entry(self.index.ino(node)).or_default().push(node);
        }
    }

    pub(super) fn settle_arrivals(&mut self) {
        let mut waiting = std::mem::take(&mut self.pass.arrivals);
        // Renames to free names first: each frees a name that another may need.
        for _ in 0..LONGEST_CHAIN {
            let is_clear = |it: &mut Arrival| self.index.child(it.dir, &it.name).is_none() && self.origin(it).is_some();
            let clear: Vec<_> = waiting.extract_if(.., is_clear).collect();
            if clear.is_empty() {
                break;
            }
            clear.iter().for_each(|it| self.arrive_late(it));
        }
        waiting.sort_by_cached_key(|it| self.origin(it).is_none());
        waiting.iter().for_each(|it| self.arrive_late(it));
    }

    /// Its directory may have moved while it waited, to where it is not wanted.
    fn arrive_late(&mut self, Arrival { dir, name, found, flags, look }: &Arrival) {
        let verdict = Verdict::Enter(*flags & Flags::HIDDEN);
        if self.index.is_live(*dir)
            && !self.is_too_deep(*dir)
            && self.admit(*dir, name, found.kind == Kind::Dir) == verdict
        {
            self.arrive(*dir, name, found, *flags, *look);
        }
    }

    pub(super) fn settle_departures(&mut self) {
        for (node, cause) in std::mem::take(&mut self.pass.departures).all {
            if self.index.is_live(node) && self.index.has(node, Flags::DEPARTED) {
                self.remove_tree(node, cause);
            }
        }
    }

    /// Puts into the index an entry that is new under this name.
    pub(super) fn arrive(&mut self, dir: NodeId, name: &[u8], found: &Stat, flags: Flags, look: Look) {
        let occupant = self.index.child(dir, name);
        // Another look in this pass may have got there first.
        if !self.index.is_live(dir) || occupant.is_some_and(|node| !self.index.has(node, Flags::DEPARTED)) {
            return;
        }
        if let Some(node) = self.departed_as(dir, found, flags).filter(|&node| self.can_move(node, dir, name)) {
            self.move_node(node, dir, name, look.cause);
            return self.compare_known(node, found, Look { deep: true, contents: true, ..look }, true);
        }
        let node = match occupant {
            Some(file) if found.kind != Kind::Dir && self.is_like(file, found.kind, flags) => {
                self.index.set(file, Flags::DEPARTED, false);
                self.emit(file, EventType::Write, look.cause);
                file
            }
            _ => {
                occupant.into_iter().for_each(|node| self.remove_tree(node, look.cause));
                let node = self.index.insert(dir, name, found.kind, flags);
                self.emit(node, EventType::Create, look.cause);
                node
            }
        };
        self.adopt(node, found);
        if found.linked && !look.first {
            self.maybe_linked.push(node);
        }
        if flags.contains(Flags::LINK) {
            self.lay_link_trail(node);
        }
        if found.kind == Kind::Dir {
            self.pass.jobs.push(Job::new(node, look.below()));
        }
    }

    /// Whether the node has this kind, and is followed and hidden just as `flags` say.
    pub(super) fn is_like(&self, node: NodeId, kind: Kind, flags: Flags) -> bool {
        self.index.kind(node) == kind
            && [Flags::LINK, Flags::HIDDEN].into_iter().all(|flag| self.index.has(node, flag) == flags.contains(flag))
    }

    fn origin(&self, arrival: &Arrival) -> Option<NodeId> {
        self.departed_as(arrival.dir, &arrival.found, arrival.flags)
    }

    /// The departed entry that `found` is. One that we know under several names pairs within its directory or root.
    fn departed_as(&self, dir: NodeId, found: &Stat, flags: Flags) -> Option<NodeId> {
        let nodes = self.pass.departures.by_inode.get(&found.ino).filter(|_| found.examined && found.ino != 0)?;
        let matches = nodes.iter().copied().filter(|&node| self.has_become(node, dir, found, flags));
        matches.take(MOST_NAMES).min_by_key(|&node| self.distance(self.index.parent(node).unwrap_or(node), dir))
    }

    /// Inode numbers are reused at once, so an equal number alone proves little.
    fn has_become(&self, node: NodeId, dir: NodeId, found: &Stat, flags: Flags) -> bool {
        let dev_of = |dir: NodeId| self.index.dir(dir).and_then(|info| info.dev);
        let stamp = self.index.stamp(node);
        let is_old_enough = match (stamp.is_known(), found.birth) {
            (true, 0) => stamp.content == Stamp::of(found).content,
            (true, _) => true,
            (false, 0) => found.mtime < self.since(node),
            (false, birth) => birth < self.since(node),
        };
        self.index.is_live(node)
            && self.index.has(node, Flags::DEPARTED)
            && self.is_like(node, found.kind, flags)
            && self.is_same_entry(node, found)
            && self.index.parent(node).and_then(dev_of) == dev_of(dir)
            && is_old_enough
    }
}
