//! Files by inode number, to find the other names of a hard-linked file.

use std::hash::BuildHasher;

use hashbrown::HashTable;

use super::NodeId;
use crate::util::hash_maps::Seeded;

pub(super) struct Inodes {
    table: HashTable<NodeId>,
    hasher: Seeded,
}

impl Inodes {
    pub fn with_capacity(files: usize) -> Self {
        Self { table: HashTable::with_capacity(files), hasher: Seeded }
    }

    /// Adds the node, unless its inode is unknown.
    pub fn insert(&mut self, node: NodeId, ino_of: impl Fn(NodeId) -> u64) {
        if ino_of(node) != 0 {
            let hash = |node: &NodeId| self.hasher.hash_one(ino_of(*node));
            self.table.insert_unique(hash(&node), node, hash);
        }
    }

    pub fn remove(&mut self, ino: u64, node: NodeId) {
        if let Ok(entry) = self.table.find_entry(self.hasher.hash_one(ino), |&other| other == node) {
            entry.remove();
        }
    }

    /// The nodes with this inode, and perhaps a few others.
    pub fn candidates(&self, ino: u64) -> impl Iterator<Item = NodeId> {
        self.table.iter_hash(self.hasher.hash_one(ino)).copied()
    }
}
