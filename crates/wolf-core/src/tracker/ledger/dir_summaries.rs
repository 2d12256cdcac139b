//! What the last rescan found in each polled directory, so that a poll can tell cheaply that nothing has changed.

use crate::index::NodeId;
use crate::tracker::rescan::listing::Summary;
use crate::util::hash_maps::HashMap;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Digest {
    /// The index may differ from the last listing, or a stamp in it cannot be trusted.
    #[default]
    Void,
    /// A listing is being compared, and nothing has voided it so far.
    Pending,
    Known(u64),
}

/// Each with the newest mtime among its files.
#[derive(Default)]
pub(in crate::tracker) struct DirSummaries(HashMap<NodeId, (Digest, i64)>);

impl DirSummaries {
    pub fn digest_of(&self, dir: NodeId) -> Option<u64> {
        match self.0.get(&dir)?.0 {
            Digest::Known(digest) => Some(digest),
            Digest::Void | Digest::Pending => None,
        }
    }

    pub fn newest_in(&self, dir: NodeId) -> i64 {
        self.0.get(&dir).map_or(i64::MAX, |&(_, newest)| newest)
    }

    pub fn begin(&mut self, dir: NodeId) {
        self.0.entry(dir).or_default().0 = Digest::Pending;
    }

    pub fn finish(&mut self, dir: NodeId, summary: Summary) {
        if let Some((digest, newest)) = self.0.get_mut(&dir) {
            *newest = summary.newest;
            if *digest == Digest::Pending {
                *digest = Digest::Known(summary.digest);
            }
        }
    }

    /// Makes the next poll rescan the directory.
    pub fn void(&mut self, dir: Option<NodeId>) {
        if !self.0.is_empty()
            && let Some((digest, _)) = dir.and_then(|dir| self.0.get_mut(&dir))
        {
            *digest = Digest::Void;
        }
    }

    pub(super) fn forget(&mut self, dir: NodeId) {
        if !self.0.is_empty() {
            self.0.remove(&dir);
        }
    }
}
