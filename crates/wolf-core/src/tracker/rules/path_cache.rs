//! The paths of the entries of one directory, without a walk up the index or an allocation for each.

use crate::RootedPath;
use crate::index::{Index, NodeId};

#[derive(Default)]
pub(super) struct PathCache {
    /// The directory, and the index's count of moves when its path was worked out.
    key: Option<(NodeId, u64)>,
    dir_length: usize,
    path: RootedPath,
}

impl PathCache {
    pub fn child(&mut self, index: &Index, dir: NodeId, name: &[u8]) -> &RootedPath {
        if self.key.replace((dir, index.move_count())) != self.key {
            self.path = index.location(dir);
            self.dir_length = self.path.path.len();
        }
        self.path.path.truncate(self.dir_length);
        self.path = std::mem::take(&mut self.path).join(name);
        &self.path
    }
}
