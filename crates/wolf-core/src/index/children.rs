//! The entries of one directory.
//!
//! A scan numbers the entries of a directory one after the other, so most need no more than two numbers. A table is made
//! for a large one, or once an entry comes or goes out of turn.

use hashbrown::HashTable;

use super::NodeId;

/// A run is searched from end to end.
const MAX_RUN: u32 = 32;

pub(super) enum Children {
    Run { start: u32, end: u32 },
    Table(Box<HashTable<NodeId>>),
}

impl Default for Children {
    fn default() -> Self {
        Self::Run { start: 0, end: 0 }
    }
}

impl Children {
    pub fn with_capacity(entries: usize) -> Self {
        if entries > MAX_RUN as usize {
            Self::Table(Box::new(HashTable::with_capacity(entries)))
        } else {
            Self::default()
        }
    }

    pub fn len(&self) -> usize {
        match self {
            Self::Run { start, end } => (end - start) as usize,
            Self::Table(table) => table.len(),
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = NodeId> {
        let (run, table) = match self {
            Self::Run { start, end } => (*start..*end, None),
            Self::Table(table) => (0..0, Some(table.iter().copied())),
        };
        run.map(NodeId).chain(table.into_iter().flatten())
    }

    pub fn find(&self, hash: impl FnOnce() -> u64, is_it: impl Fn(&NodeId) -> bool) -> Option<NodeId> {
        match self {
            Self::Run { start, end } => (*start..*end).map(NodeId).find(is_it),
            Self::Table(table) => table.find(hash(), is_it).copied(),
        }
    }

    pub fn insert(&mut self, node: NodeId, hash: impl Fn(&NodeId) -> u64) {
        match self {
            Self::Run { start, end } if start == end => (*start, *end) = (node.0, node.0 + 1),
            Self::Run { start, end } if *end == node.0 && *end - *start < MAX_RUN => *end += 1,
            Self::Run { .. } => *self = Self::table_of(self.iter().chain([node]), hash),
            Self::Table(table) => drop(table.insert_unique(hash(&node), node, hash)),
        }
    }

    pub fn remove(&mut self, node: NodeId, hash: impl Fn(&NodeId) -> u64) {
        match self {
            Self::Run { start, end } if !(*start..*end).contains(&node.0) => {}
            Self::Run { start, .. } if *start == node.0 => *start += 1,
            Self::Run { end, .. } if *end == node.0 + 1 => *end -= 1,
            Self::Run { .. } => *self = Self::table_of(self.iter().filter(|&other| other != node), hash),
            Self::Table(table) => drop(table.find_entry(hash(&node), |&other| other == node).map(|it| it.remove())),
        }
    }

    fn table_of(nodes: impl Iterator<Item = NodeId>, hash: impl Fn(&NodeId) -> u64) -> Self {
        let mut table = HashTable::with_capacity(nodes.size_hint().1.unwrap_or(0));
        for node in nodes {
            table.insert_unique(hash(&node), node, &hash);
        }
        Self::Table(Box::new(table))
    }
}

#[test]
fn children_are_a_set_whichever_form_they_take() {
    let hash = |node: &NodeId| u64::from(node.0).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    for seed in 0..200 {
        let (mut rng, mut children) = (fastrand::Rng::with_seed(seed), Children::default());
        let mut model: std::collections::BTreeSet<_> = (5..rng.u32(5..50)).map(NodeId).collect();
        for &node in model.iter() {
            children.insert(node, hash);
        }
        for node in std::iter::repeat_with(|| NodeId(rng.u32(3..12))).take(20) {
            assert_eq!(children.find(|| hash(&node), |&it| it == node).is_some(), model.contains(&node), "seed {seed}");
            if model.remove(&node) {
                children.remove(node, hash);
            } else {
                model.insert(node);
                children.insert(node, hash);
            }
            assert_eq!((children.len(), children.iter().collect()), (model.len(), model.clone()), "seed {seed}");
        }
    }
}
