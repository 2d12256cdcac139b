//! The work that any part may leave for the rescan.

use std::time::Duration;

use super::scan_options::{Cause, DirScan, EntryRef, ScanOptions};
use crate::EventType;
use crate::disk::FsTraits;
use crate::index::{Index, NodeId};

/// How long a new directory on NFS is left alone. If a file is unlinked during our `stat` of it, the NFS client renames it to
/// `.nfsXXXX` instead (a "silly rename"). A build that then removes its temporary directory can get ENOTEMPTY.
const NEW_DIRECTORY_DELAY: Duration = Duration::from_millis(200);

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
    /// The first scans that wait for `NEW_DIRECTORY_DELAY`.
    new_dirs: Vec<(Duration, DirScan)>,
    is_flushing: bool,
}

impl ScanQueue {
    pub fn check_entry(&mut self, entry: EntryRef, options: ScanOptions) {
        self.entries.push((entry, options));
    }

    pub fn list(&mut self, dir: NodeId, options: ScanOptions) {
        self.scans.push(DirScan::new(dir, options));
    }

    /// Queues the first scan of a directory that has just appeared. On NFS that scan is put off.
    pub fn list_new(&mut self, dir: NodeId, options: ScanOptions, fs_traits: FsTraits, tick: Duration) {
        if fs_traits.contains(FsTraits::HIDES_BUSY_FILES) && !self.is_flushing {
            self.new_dirs.push((tick + NEW_DIRECTORY_DELAY, DirScan::new(dir, options)));
        } else {
            self.list(dir, options);
        }
    }

    /// Whether [`Self::list_new`] has put off the directory's first scan. Other scans of it are dropped, since that one
    /// reads everything.
    pub fn is_waiting_to_list(&self, dir: NodeId) -> bool {
        self.new_dirs.iter().any(|(_, scan)| scan.dir == dir)
    }

    /// A flush must find every change, so no new directory waits during one.
    pub fn set_flushing(&mut self, is_flushing: bool) {
        self.is_flushing = is_flushing;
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
        for (_, mut scan) in self.new_dirs.extract_if(.., |(due, _)| *due <= tick) {
            scan.options.fresh |= self.is_flushing;
            self.scans.push(scan);
        }
    }

    /// Drops the waiting scans of removed directories, before their numbers go to other entries.
    pub fn release(&mut self, index: &Index) {
        for waiting in [&mut self.later, &mut self.new_dirs] {
            waiting.retain(|(_, scan)| index.is_live(scan.dir));
        }
    }

    pub fn deadline(&self) -> Option<Duration> {
        self.later.iter().chain(&self.new_dirs).map(|&(due, _)| due).min()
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
    let dir = Index::default().insert_top(0, crate::Kind::Dir);
    let (mut scan_queue, millis) = (ScanQueue::default(), Duration::from_millis);
    scan_queue.postpone(DirScan::new(dir, ScanOptions::names(super::scan_options::ScanReason::Retry)), millis(10));
    scan_queue.postpone(DirScan::new(dir, ScanOptions::names(super::scan_options::ScanReason::Retry)), millis(30));
    scan_queue.take_up_due(millis(29));
    assert_eq!((scan_queue.is_clear(), scan_queue.deadline()), (true, Some(millis(30))));
    scan_queue.take_up_due(millis(30));
    assert_eq!((scan_queue.scans.len(), scan_queue.deadline()), (1, None));
}
