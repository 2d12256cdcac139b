//! Files that were stamped so soon after a change that the next one could leave the stamp as it is.

use std::path::PathBuf;

use crate::disk::{self, Disk, Stat};
use crate::hash::HashMap;
use crate::index::NodeId;

#[derive(Default)]
pub(in crate::tracker) struct Racy {
    /// The content of the polled ones. `None` for one too large to read.
    digests: HashMap<NodeId, Option<u64>>,
    /// When the last stamp of the watched ones becomes trustworthy.
    until: i64,
    /// The last moment up to which no signal was lost.
    complete_at: i64,
}

impl Racy {
    pub fn note_polled(&mut self, node: NodeId, digest: Option<u64>) {
        self.digests.insert(node, digest);
    }

    pub fn note_watched(&mut self, stat: &Stat) {
        self.until = self.until.max(stat.ctime.saturating_add(stat.time_resolution()));
    }

    pub fn note_complete(&mut self, wall: i64) {
        self.complete_at = wall;
    }

    pub fn forget(&mut self, node: NodeId) {
        if !self.digests.is_empty() {
            self.digests.remove(&node);
        }
    }

    pub fn digest(&self, node: NodeId) -> Option<Option<u64>> {
        self.digests.get(&node).copied()
    }

    /// From this wall-clock time on, a further write cannot hide behind the stamps of the watched files.
    pub fn trusted_at(&self) -> i64 {
        self.until
    }

    /// Whether such a file, whose stamp is still the same, may have been written again.
    pub fn hides_write(
        &self,
        node: NodeId,
        found: &Stat,
        wall: i64,
        disk: &dyn Disk,
        path: impl Fn() -> PathBuf,
    ) -> bool {
        match self.digest(node) {
            Some(Some(digest)) => disk::digest_small(disk, &path()) != Some(digest),
            Some(None) => !found.is_racy(wall),
            // Filling the kernel's queue takes longer than a clock tick, so a lost write has a later time.
            None => found.is_after(found.ctime, self.complete_at),
        }
    }
}
