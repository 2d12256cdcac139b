//! Turning a part of the index into its saved form, and back.

use super::Ledger;
use crate::index::{Flags, NodeId};
use crate::state::{SavedEntry, SavedTree};
use crate::tracker::tree::Root;
use crate::{RootId, path_bytes};

impl Ledger {
    pub fn snapshot(&self, id: RootId) -> SavedTree {
        let mut saved = self.tree.top(id).map(|top| self.save_tree(top)).unwrap_or_default();
        saved.missing_disks = self.tree.roots.get(&id).map(|root| root.missing_disks.clone()).unwrap_or_default();
        saved
    }

    pub(super) fn save_tree(&self, top: NodeId) -> SavedTree {
        let Self { tree, racy, .. } = self;
        let (index, mut saved) = (&tree.index, SavedTree::default());
        let mount_point = tree.root_of(top).and_then(Root::mount_point).map_or(&[][..], path_bytes);
        let mut stack = vec![(top, 0)];
        while let Some((node, level)) = stack.pop() {
            saved.push(&SavedEntry {
                level,
                name: if index.has(node, Flags::TOP) { mount_point } else { index.name(node) },
                kind: index.kind(node),
                hidden: index.has(node, Flags::HIDDEN),
                followed: index.has(node, Flags::LINK),
                is_mount_root: index.is_mount_root(node),
                covered: self.covered.contains_key(&node),
                ino: index.ino(node),
                stamp: index.stamp(node),
                racy: racy.to_save(node),
            });
            stack.extend(index.children(node).map(|child| (child, level + 1)));
        }
        saved
    }

    /// Puts a saved tree into the index, below `dir` or else as the root's top. Returns its top, unless it is empty.
    pub fn restore(&mut self, id: RootId, dir: Option<NodeId>, saved: &SavedTree) -> Option<NodeId> {
        let Self { tree, racy, covered, .. } = self;
        let (index, mut ancestors) = (&mut tree.index, Vec::<NodeId>::new());
        for entry in saved.entries() {
            let mut flags = Flags::empty();
            flags.set(Flags::HIDDEN, entry.hidden);
            flags.set(Flags::LINK, entry.followed);
            flags.set(Flags::RACY, entry.racy.is_some());
            ancestors.truncate(entry.level as usize);
            let node = match ancestors.last().copied().or(dir) {
                Some(parent) => index.insert(parent, entry.name, entry.kind, flags),
                None => index.insert_top(id, entry.kind),
            };
            index.mark(node, flags);
            index.set_ino(node, entry.ino);
            index.set_stamp(node, entry.stamp);
            if let Some(info) = index.dir_mut(node) {
                info.is_mount_root = entry.is_mount_root;
            }
            if let Some(digest) = entry.racy {
                racy.note_hashed(node, digest);
            }
            if entry.covered {
                covered.insert(node, None);
            }
            ancestors.push(node);
        }
        let top = ancestors.first().copied();
        if let (None, Some(root)) = (dir, tree.roots.get_mut(&id)) {
            root.node = top;
        }
        top
    }
}
