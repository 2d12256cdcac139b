//! Operations on maps keyed by [`RootedPath`], in which a directory's contents sort together.

use std::collections::BTreeMap;
use std::ops::Bound::{Excluded, Included};

use crate::RootedPath;

/// The keys below `dir`, parents before their children.
pub(super) fn below<V>(map: &BTreeMap<RootedPath, V>, dir: &RootedPath) -> Vec<RootedPath> {
    let with = |last: u8| RootedPath { root: dir.root, path: [dir.path.as_slice(), &[last]].concat() };
    if dir.path.is_empty() {
        let keys = map.range(with(0)..).map(|(location, _)| location);
        return keys.take_while(|location| location.root == dir.root).cloned().collect();
    }
    map.range((Included(with(b'/')), Excluded(with(b'/' + 1)))).map(|(location, _)| location.clone()).collect()
}

/// Gives the values at and below `from` the keys that they have after a move to `to`, in place of any at `to`.
pub(super) fn follow_move<V>(map: &mut BTreeMap<RootedPath, V>, from: &RootedPath, to: &RootedPath) {
    map.remove(to);
    for location in below(map, from).iter().chain([from]) {
        if let Some(value) = map.remove(location) {
            map.insert(location.rebased(from, to), value);
        }
    }
}

/// Removes the values at and below `top`.
pub(super) fn remove_tree<V>(map: &mut BTreeMap<RootedPath, V>, top: &RootedPath) {
    if !map.is_empty() {
        for location in below(map, top).iter().chain([top]) {
            drop(map.remove(location));
        }
    }
}
