//! Lists the entries of the index, for `list()` and for the pipeline.

use std::path::Path;

use super::locations_of;
use crate::index::{Flags, NodeId};
use crate::tracker::ledger::Ledger;
use crate::tracker::rescan::scan_options::Cause;
use crate::tracker::tree::Tree;
use crate::{Kind, RootId, RootedPath};

/// The entries that are reported at or below an absolute path, or all. A directory is not among its own entries.
pub(crate) fn entries(ledger: &Ledger, path: Option<&Path>) -> Vec<(RootedPath, Kind)> {
    let (tree, mut entries) = (ledger.tree(), Vec::new());
    let starts = match path {
        Some(path) => {
            let around = locations_of(ledger, path).into_iter().filter_map(|location| tree.node_at(&location));
            let inside = ledger.overlaps().within(path).into_iter().filter_map(|id| tree.top(id));
            let mut starts: Vec<_> = around.chain(inside).collect();
            starts.sort_unstable_by_key(|&node| tree.index.root(node));
            starts.dedup();
            starts
        }
        None => tree.tops(),
    };
    for start in starts {
        let is_dir = ledger.index().kind(start) == Kind::Dir;
        for node in ledger.index().subtree(start).into_iter().skip(is_dir.into()) {
            let index = ledger.index();
            let (location, kind) = (index.location(node), index.kind(node));
            if !index.has(node, Flags::HIDDEN | Flags::OWN)
                && !is_listed_by_another(ledger, &location, kind, node, path)
            {
                entries.push((location, kind));
            }
        }
    }
    entries
}

/// A root that reports a link's target under its real name does not list it under the link's.
fn is_listed_by_another(
    ledger: &Ledger,
    location: &RootedPath,
    kind: Kind,
    node: NodeId,
    asked: Option<&Path>,
) -> bool {
    ledger.suppression(location, kind, node, Cause { rerouted: asked.is_some(), ..Cause::NOTIFIED }).is_some()
}

/// The paths of the files under a root.
pub(crate) fn files_of(tree: &Tree, id: RootId) -> Vec<RootedPath> {
    let nodes = tree.top(id).into_iter().flat_map(|top| tree.index.subtree(top));
    nodes.filter(|&node| tree.index.kind(node) == Kind::File).map(|file| tree.index.location(file)).collect()
}
