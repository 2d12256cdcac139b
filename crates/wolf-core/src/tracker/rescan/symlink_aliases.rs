//! The names that directories have through followed links.
//!
//! In a web of links, such as a package manager's workspace, the ways to a directory multiply at every link. So each is
//! entered under a limited number of them. Its real name is not counted, and is always entered.

use std::path::PathBuf;

use crate::RootId;
use crate::disk::Identity;
use crate::index::{Index, NodeId};
use crate::util::hash_maps::HashMap;

pub(super) const MAX_NAMES: usize = 16;

/// What tells a directory from the others under its root.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Key {
    Number(RootId, Identity),
    /// Where numbers may be shared.
    RealPath(RootId, PathBuf),
}

#[derive(Default)]
struct AliasSet {
    entered: Vec<NodeId>,
    /// Those that are reported as empty directories, until there is room for them.
    waiting: Vec<NodeId>,
}

#[derive(Default)]
pub(super) struct Aliases {
    by_key: HashMap<Key, AliasSet>,
    keys: HashMap<NodeId, Key>,
}

impl Aliases {
    /// Returns whether the directory may be entered under this name.
    pub fn admit(&mut self, index: &Index, node: NodeId, key: Key) -> bool {
        if self.keys.get(&node) != Some(&key) {
            self.forget(node);
            self.by_key.entry(key.clone()).or_default().waiting.push(node);
            self.keys.insert(node, key.clone());
        }
        let names = self.by_key.entry(key).or_default();
        if !names.entered.contains(&node) && names.entered.iter().filter(|&&it| index.is_live(it)).count() < MAX_NAMES {
            names.waiting.retain(|&other| other != node);
            names.entered.push(node);
        }
        names.entered.contains(&node)
    }

    /// Returns a name that there is room for now, if one was waiting.
    pub fn forget(&mut self, node: NodeId) -> Option<NodeId> {
        let key = (!self.keys.is_empty()).then(|| self.keys.remove(&node))??;
        let names = self.by_key.get_mut(&key)?;
        let was_entered = names.entered.contains(&node);
        names.entered.retain(|&other| other != node);
        names.waiting.retain(|&other| other != node);
        let next = (was_entered && !names.waiting.is_empty()).then(|| names.waiting.remove(0));
        names.entered.extend(next);
        if names.entered.is_empty() && names.waiting.is_empty() {
            self.by_key.remove(&key);
        }
        next
    }
}

#[test]
fn a_name_past_the_limit_waits_until_another_goes() {
    let (mut index, mut aliases) = (Index::default(), Aliases::default());
    let nodes: Vec<_> = (0..=MAX_NAMES).map(|_| index.insert_top(0, crate::Kind::Dir)).collect();
    let key = |ino: u64| Key::Number(0, Identity { dev: 1, ino });
    let admitted = nodes.iter().filter(|&&node| aliases.admit(&index, node, key(1))).count();
    assert_eq!(admitted, MAX_NAMES);
    assert!(aliases.admit(&index, nodes[0], key(1)), "one that is entered stays so");
    assert_eq!(aliases.forget(nodes[0]), Some(nodes[MAX_NAMES]));
    assert!(!aliases.admit(&index, nodes[0], key(1)) && aliases.admit(&index, nodes[0], key(2)));
    assert_eq!(nodes.iter().filter_map(|&node| aliases.forget(node)).count(), 0);
    assert!(aliases.by_key.is_empty() && aliases.keys.is_empty());
}
