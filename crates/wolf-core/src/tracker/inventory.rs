//! What the index holds, for those who ask.

use std::path::Path;

use super::ledger::Ledger;
use super::look::Cause;
use super::roots::places_of;
use super::tree::Tree;
use crate::index::{Flags, NodeId};
use crate::{Kind, Place, RootId};

/// The entries that are reported at or below an absolute path, or all. A directory is not among its own entries.
pub(super) fn entries(ledger: &mut Ledger, path: Option<&Path>) -> Vec<(Place, Kind)> {
    let (tree, mut entries) = (&ledger.tree, Vec::new());
    let mut starts: Vec<NodeId> = match path {
        Some(path) => {
            let around = places_of(ledger, path).into_iter().filter_map(|place| tree.node_at(&place));
            around.chain(ledger.overlaps.within(path).into_iter().filter_map(|id| tree.top(id))).collect()
        }
        None => tree.roots.values().filter_map(|root| root.node).collect(),
    };
    starts.sort_unstable_by_key(|&node| tree.index.root(node));
    starts.dedup();
    for start in starts {
        let is_dir = ledger.tree.index.kind(start) == Kind::Dir;
        for node in ledger.tree.index.subtree(start).into_iter().skip(is_dir.into()) {
            let index = &ledger.tree.index;
            let (place, kind) = (index.place(node), index.kind(node));
            if !index.has(node, Flags::HIDDEN | Flags::OWN) && !is_listed_by_another(ledger, &place, kind, node, path) {
                entries.push((place, kind));
            }
        }
    }
    entries
}

/// A root that reports a link's target under its real name does not list it under the link's.
fn is_listed_by_another(ledger: &mut Ledger, place: &Place, kind: Kind, node: NodeId, asked: Option<&Path>) -> bool {
    ledger.is_covered(place, kind, node, Cause { rerouted: asked.is_some(), ..Cause::SIGNAL })
}

/// The places of the files under a root.
pub(super) fn files_of(tree: &Tree, id: RootId) -> Vec<Place> {
    let nodes = tree.top(id).into_iter().flat_map(|top| tree.index.subtree(top));
    nodes.filter(|&node| tree.index.kind(node) == Kind::File).map(|file| tree.index.place(file)).collect()
}
