//! Turning a root's part of the index into its saved form, and back.

use super::Tracker;
use crate::RootId;
use crate::index::{Flags, NodeId};
use crate::state::{SavedEntry, SavedTree};

impl Tracker {
    /// From this wall-clock time on, a further write cannot hide behind the stamps of the watched files.
    pub fn stamps_trusted_at(&self) -> i64 {
        self.racy_until
    }

    pub fn snapshot(&self, id: RootId) -> SavedTree {
        let mut tree = SavedTree::default();
        let mut stack: Vec<(NodeId, u32)> =
            self.roots.get(&id).and_then(|root| Some((root.node?, 0))).into_iter().collect();
        while let Some((node, level)) = stack.pop() {
            tree.push(&SavedEntry {
                level,
                name: self.index.name(node),
                kind: self.index.kind(node),
                hidden: self.index.has(node, Flags::HIDDEN),
                followed: self.index.has(node, Flags::LINK),
                ino: self.index.ino(node),
                stamp: self.index.stamp(node),
                racy: self.racy_digests.get(&node).copied(),
            });
            stack.extend(self.index.children(node).map(|child| (child, level + 1)));
        }
        tree
    }

    /// Puts a saved tree into the index and returns its top, unless the root was missing when it was saved.
    pub(super) fn restore(&mut self, id: RootId, saved: &SavedTree) -> Option<NodeId> {
        let mut lineage: Vec<NodeId> = Vec::new();
        for entry in saved.entries() {
            let mut flags = Flags::empty();
            flags.set(Flags::HIDDEN, entry.hidden);
            flags.set(Flags::LINK, entry.followed);
            flags.set(Flags::RACY, entry.racy.is_some());
            lineage.truncate(entry.level as usize);
            let node = match lineage.last() {
                Some(&parent) => self.index.insert(parent, entry.name, entry.kind, flags),
                None => self.index.insert_top(id, entry.kind),
            };
            self.index.mark(node, flags);
            self.index.set_ino(node, entry.ino);
            self.index.set_stamp(node, entry.stamp);
            self.racy_digests.extend(entry.racy.map(|digest| (node, digest)));
            lineage.push(node);
        }
        lineage.first().copied()
    }
}
