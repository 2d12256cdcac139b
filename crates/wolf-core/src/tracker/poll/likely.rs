//! The polled entries that are likeliest to change next: those that have just changed, and then the newest files.

use std::collections::VecDeque;
use std::time::Duration;

use super::requests_for;
use crate::index::{Index, NodeId};

/// For how long a change counts as recent, and how many recent changes are remembered.
const RECENT: Duration = Duration::from_secs(120);
const MAX_RECENT: usize = 64;
/// In a larger directory, only the entry that changed is remembered.
const MAX_DIR_SIZE: usize = 64;

#[derive(Default)]
pub(super) struct Likely {
    /// The latest first, each with when it changed.
    recent: VecDeque<(NodeId, Duration)>,
    /// The directories with the newest files, the newest first.
    newest: Vec<NodeId>,
}

impl Likely {
    pub fn note_change(&mut self, index: &Index, node: NodeId, tick: Duration) {
        let place = index.parent(node).filter(|&dir| index.child_count(dir) <= MAX_DIR_SIZE).unwrap_or(node);
        self.recent.retain(|&(other, _)| other != place);
        self.recent.truncate(MAX_RECENT - 1);
        self.recent.push_front((place, tick));
    }

    pub fn set_newest(&mut self, dirs: impl Iterator<Item = NodeId>) {
        self.newest = dirs.take(MAX_RECENT).collect();
    }

    /// As many as take this many requests, the likeliest first.
    pub fn choose(&mut self, index: &Index, mut requests: usize, tick: Duration) -> Vec<NodeId> {
        self.recent.retain(|&(node, at)| index.is_live(node) && tick < at + RECENT);
        let mut chosen = Vec::new();
        for node in self.recent.iter().map(|&(node, _)| node).chain(self.newest.iter().copied()) {
            if let Some(left) = requests.checked_sub(requests_for(index, node))
                && !chosen.contains(&node)
            {
                requests = left;
                chosen.push(node);
            }
        }
        chosen
    }
}

#[test]
fn recent_changes_come_before_the_newest_files_as_far_as_the_requests_go() {
    use crate::Kind;
    let (mut index, mut likely) = (Index::default(), Likely::default());
    let dirs = [0, 1, 2].map(|root| index.insert_top(root, Kind::Dir));
    let file = index.insert(dirs[2], b"f", Kind::File, crate::index::Flags::empty());
    likely.set_newest(dirs.into_iter());
    likely.note_change(&index, file, Duration::ZERO);
    let requests = requests_for(&index, dirs[2]) + requests_for(&index, dirs[0]);
    assert_eq!(likely.choose(&index, requests, Duration::ZERO), [dirs[2], dirs[0]]);
    assert_eq!(likely.choose(&index, requests, RECENT), [dirs[0], dirs[1]]);
}
