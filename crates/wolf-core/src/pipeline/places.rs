//! Maps keyed by place, in which a directory's contents sort together.

use std::collections::BTreeMap;
use std::ops::Bound::{Excluded, Included};

use crate::Place;

/// The keys below `dir`, parents before their children.
pub(super) fn below<V>(map: &BTreeMap<Place, V>, dir: &Place) -> Vec<Place> {
    let with = |last: u8| Place { root: dir.root, path: [dir.path.as_slice(), &[last]].concat() };
    if dir.path.is_empty() {
        let keys = map.range(with(0)..).map(|(place, _)| place);
        return keys.take_while(|place| place.root == dir.root).cloned().collect();
    }
    map.range((Included(with(b'/')), Excluded(with(b'/' + 1)))).map(|(place, _)| place.clone()).collect()
}

/// Gives the values at and below `from` the keys that they have after a move to `to`, in place of any at `to`.
pub(super) fn follow_move<V>(map: &mut BTreeMap<Place, V>, from: &Place, to: &Place) {
    map.remove(to);
    for place in below(map, from).iter().chain([from]) {
        if let Some(value) = map.remove(place) {
            map.insert(place.rebased(from, to), value);
        }
    }
}

/// Removes the values at and below `top`.
pub(super) fn remove_tree<V>(map: &mut BTreeMap<Place, V>, top: &Place) {
    if !map.is_empty() {
        below(map, top).iter().chain([top]).for_each(|place| drop(map.remove(place)));
    }
}
