//! The work that any part may leave for the rescan.

use std::time::Duration;

use super::scan_options::{Cause, DirScan, EntryRef, ScanOptions};
use crate::EventType;
use crate::index::NodeId;

#[derive(Default)]
pub(crate) struct ScanQueue {
    pub entries: Vec<(EntryRef, ScanOptions)>,
    /// The last is taken first.
    pub scans: Vec<DirScan>,
    /// Followed links whose targets are to be watched.
    pub links: Vec<NodeId>,
    /// Trees to filter again, once the filter callbacks for them have been answered.
    pub prunings: Vec<(NodeId, Cause)>,
    /// Uses of names that the hints of this rescan may bring into the index.
    pub late_uses: Vec<(NodeId, Box<[u8]>, EventType)>,
    later: Vec<(Duration, DirScan)>,
}

impl ScanQueue {
    pub fn check_entry(&mut self, entry: EntryRef, options: ScanOptions) {
        self.entries.push((entry, options));
    }

    pub fn list(&mut self, dir: NodeId, options: ScanOptions) {
        self.scans.push(DirScan::new(dir, options));
    }

    /// Leaves a scan for later, in place of a like one that is waiting.
    pub fn postpone(&mut self, scan: DirScan, due: Duration) {
        if scan.failures == 0 {
            self.later.retain(|(_, other)| other.dir != scan.dir || other.options != scan.options);
        }
        self.later.push((due, scan));
    }

    pub fn take_up_due(&mut self, tick: Duration) {
        self.scans.extend(self.later.extract_if(.., |(due, _)| *due <= tick).map(|(_, scan)| scan));
    }

    pub fn deadline(&self) -> Option<Duration> {
        self.later.iter().map(|&(due, _)| due).min()
    }

    /// Whether more names may yet be found new or missing.
    pub fn has_reading(&self) -> bool {
        !self.entries.is_empty() || !self.scans.is_empty() || !self.prunings.is_empty()
    }

    /// Whether nothing is due.
    pub fn is_clear(&self) -> bool {
        !self.has_reading() && self.links.is_empty() && self.late_uses.is_empty()
    }
}

#[test]
fn a_scan_that_is_postponed_again_waits_for_the_later_time() {
    let dir = crate::index::Index::default().insert_top(0, crate::Kind::Dir);
    let (mut scan_queue, millis) = (ScanQueue::default(), Duration::from_millis);
    scan_queue.postpone(DirScan::new(dir, ScanOptions::names(super::scan_options::ScanReason::Retry)), millis(10));
    scan_queue.postpone(DirScan::new(dir, ScanOptions::names(super::scan_options::ScanReason::Retry)), millis(30));
    scan_queue.take_up_due(millis(29));
    assert_eq!((scan_queue.is_clear(), scan_queue.deadline()), (true, Some(millis(30))));
    scan_queue.take_up_due(millis(30));
    assert_eq!((scan_queue.scans.len(), scan_queue.deadline()), (1, None));
}
