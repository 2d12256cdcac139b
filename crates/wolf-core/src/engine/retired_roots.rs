//! Roots that have been unwatched, and that events on their way to the consumer may still name.

use crate::RootId;
use crate::pipeline::Pipeline;
use crate::util::hash_maps::HashSet;

/// Up to this many wait for the pipeline to empty. Beyond it, the pipeline is searched each time that they double.
const FEW: usize = 256;

#[derive(Default)]
pub(super) struct RetiredRoots {
    roots: Vec<RootId>,
    left_by_search: usize,
}

impl RetiredRoots {
    pub fn push(&mut self, root: RootId) {
        self.roots.push(root);
    }

    /// Takes out those that will not be named again.
    pub fn release(&mut self, pipeline: &Pipeline) -> Option<Vec<RootId>> {
        if self.roots.is_empty() {
            return None;
        }
        if pipeline.is_empty() {
            return Some(std::mem::take(self).roots);
        }
        if self.roots.len() <= FEW.max(2 * self.left_by_search) {
            return None;
        }
        let named: HashSet<RootId> = pipeline
            .held()
            .flat_map(|event| [event.location.root, event.from.map_or(event.location.root, |it| it.root)])
            .collect();
        let released = self.roots.extract_if(.., |root| !named.contains(root)).collect();
        self.left_by_search = self.roots.len();
        Some(released)
    }
}
