//! Turning a root's part of the index into its saved form, and back.

use super::Ledger;
use crate::RootId;
use crate::index::{Flags, NodeId};
use crate::state::{SavedEntry, SavedTree};

impl Ledger {
    pub fn snapshot(&self, id: RootId) -> SavedTree {
        let Self { tree, racy, .. } = self;
        let (index, mut saved) = (&tree.index, SavedTree::default());
        let mut stack: Vec<(NodeId, u32)> = tree.top(id).map(|top| (top, 0)).into_iter().collect();
        while let Some((node, level)) = stack.pop() {
            saved.push(&SavedEntry {
                level,
                name: index.name(node),
                kind: index.kind(node),
                hidden: index.has(node, Flags::HIDDEN),
                followed: index.has(node, Flags::LINK),
                ino: index.ino(node),
                stamp: index.stamp(node),
                racy: racy.to_save(node),
            });
            stack.extend(index.children(node).map(|child| (child, level + 1)));
        }
        saved
    }

    /// Puts a saved tree into the index and returns its top, unless the root was missing when it was saved.
    pub(super) fn restore(&mut self, id: RootId, saved: &SavedTree) -> Option<NodeId> {
        let Self { tree, racy, .. } = self;
        let (index, mut ancestors) = (&mut tree.index, Vec::<NodeId>::new());
        for entry in saved.entries() {
            let mut flags = Flags::empty();
            flags.set(Flags::HIDDEN, entry.hidden);
            flags.set(Flags::LINK, entry.followed);
            flags.set(Flags::RACY, entry.racy.is_some());
            ancestors.truncate(entry.level as usize);
            let node = match ancestors.last() {
                Some(&parent) => index.insert(parent, entry.name, entry.kind, flags),
                None => index.insert_top(id, entry.kind),
            };
            index.mark(node, flags);
            index.set_ino(node, entry.ino);
            index.set_stamp(node, entry.stamp);
            if let Some(digest) = entry.racy {
                racy.note_hashed(node, digest);
            }
            ancestors.push(node);
        }
        ancestors.first().copied()
    }
}
