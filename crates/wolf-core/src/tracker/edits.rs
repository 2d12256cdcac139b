//! The edits of the index, each with the event that reports it.

use super::Tracker;
use super::watches::Owner;
use crate::disk::{self, Stamp, Stat};
use crate::index::{Coverage, Flags, NodeId};
use crate::{Event, EventType, Kind, Stats};

/// How a change came to light.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Cause {
    /// It is not a change, and is not reported.
    pub quiet: bool,
    pub moved: bool,
    pub recovered: bool,
}

impl Cause {
    pub const SIGNAL: Self = Self { quiet: false, moved: false, recovered: false };
    pub const MOVED: Self = Self { moved: true, ..Self::SIGNAL };
    pub const RECOVERED: Self = Self { recovered: true, ..Self::SIGNAL };
    pub const QUIET: Self = Self { quiet: true, ..Self::SIGNAL };
}

impl Tracker {
    /// Stages an event for the node, unless there is to be none.
    pub(super) fn emit(&mut self, node: NodeId, event_type: EventType, cause: Cause) -> Option<&mut Event> {
        if cause.quiet || self.index.has(node, Flags::HIDDEN) {
            return None;
        }
        match event_type {
            EventType::Create => self.index.mark(node, Flags::NEW),
            EventType::Write if !self.index.has(node, Flags::WRITTEN) => {
                self.index.mark(node, Flags::WRITTEN);
                self.maybe_linked.push(node);
            }
            _ => {}
        }
        let event = Event::new(event_type, self.index.kind(node), self.index.place(node));
        self.staged.push((node, Event { moved: cause.moved, recovered: cause.recovered, ..event }));
        self.staged.last_mut().map(|(_, event)| event)
    }

    /// Hands over the staged events, with what has been learnt of their entries meanwhile.
    pub(super) fn publish(&mut self, events: &mut Vec<Event>) {
        let mut staged = std::mem::take(&mut self.staged);
        for (node, mut event) in staged.drain(..) {
            self.index.set(node, Flags::NEW | Flags::WRITTEN, false);
            event.kind = self.index.kind(node);
            if self.options.stats && event.event_type != EventType::Delete {
                event.stats = self.staged_stats.get(&node).copied();
            }
            if !self.is_covered(&event.place, event.kind, event.event_type == EventType::Delete) {
                events.push(event);
            }
        }
        staged.shrink_to(1024);
        self.staged = staged;
        self.staged_stats.clear();
    }

    /// Removes a node and all below it, children first.
    pub(super) fn remove_tree(&mut self, top: NodeId, cause: Cause) {
        for node in self.index.subtree(top).into_iter().rev() {
            let is_implied = self.options.verbatim && node != top;
            self.emit(node, EventType::Delete, if is_implied { Cause::QUIET } else { cause });
            if self.index.kind(node) == Kind::Dir {
                self.set_coverage(node, Coverage::None);
                self.gate.git_rules.remove(&node);
                self.unreadable.remove(&node);
            }
            if self.index.has(node, Flags::LINK) {
                self.watches.forget_trails(Owner::Link(node));
            }
            self.racy_digests.remove(&node);
            self.index.remove(node);
        }
    }

    pub(super) fn set_coverage(&mut self, dir: NodeId, coverage: Coverage) {
        if let Some(info) = self.index.dir_mut(dir).filter(|info| info.coverage != coverage) {
            self.watches.reassign(dir, std::mem::replace(&mut info.coverage, coverage), coverage);
        }
    }

    /// Records `stat` as the last seen state of the node. Any change up to now must have an event staged or to come.
    pub(super) fn adopt(&mut self, node: NodeId, stat: &Stat) {
        self.index.set_ino(node, stat.ino);
        if !stat.examined {
            return;
        }
        self.index.set_stamp(node, Stamp::of(stat));
        self.note_stats(node, stat);
        let is_racy = stat.is_racy(self.now.wall);
        self.index.set(node, Flags::RACY, is_racy);
        if is_racy && self.is_polled(node) {
            let path = self.path_of(node);
            self.note_own_read(&path);
            self.racy_digests.insert(node, disk::digest_small(&*self.disk, &path));
            return;
        }
        if is_racy {
            self.racy_until = self.racy_until.max(stat.ctime + stat.time_resolution());
        }
        self.racy_digests.remove(&node);
    }

    pub(super) fn note_stats(&mut self, node: NodeId, stat: &Stat) {
        if self.options.stats {
            self.staged_stats.insert(node, Stats { size: stat.size, mtime: stat.mtime });
        }
    }

    fn is_polled(&self, node: NodeId) -> bool {
        match self.index.parent(node) {
            Some(parent) => self.index.coverage(parent) == Coverage::Polled,
            None => self.watches.polled_owners.contains(&Owner::Root(self.index.root(node))),
        }
    }
}
