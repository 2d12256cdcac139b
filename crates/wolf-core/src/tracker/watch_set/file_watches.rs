//! Files that can be written without an event on their directory's watch. Each gets a watch of its own.
//!
//! The kernel reports a write under the name by which the file was opened. So a directory gets no event for a file that
//! is bind-mounted into it, or that was linked into it while open, as with `O_TMPFILE`. The second kind looks like any
//! new file, except that no write or close follows under its name.

use std::collections::VecDeque;
use std::time::Duration;

use super::mapped_files::MappedFiles;
use super::{Owner, WatchSet};
use crate::disk::{FsTraits, Links};
use crate::index::{Flags, Index, NodeId};
use crate::tracker::ledger::Ledger;
use crate::tracker::rescan::scan_options::{ScanOptions, ScanReason};
use crate::tracker::rescan::scan_queue::ScanQueue;
use crate::tracker::tree::Tree;
use crate::tracker::tree::dir_cache::DirCache;
use crate::tracker::tree::identity::IdentityMatch;
use crate::tracker::verify::mismatches::TIMEOUT;
use crate::util::clock::earliest;
use crate::util::hash_maps::HashSet;
use crate::{Kind, RootId};

/// Most such files have no writer, so no close will end the watch. Past this many, the oldest watch is removed.
const MAX_LINKED: usize = 1024;

#[derive(Default)]
pub(crate) struct FileWatches {
    /// New files, each with when it gets a watch unless it has been written or closed by then.
    new: VecDeque<(NodeId, Duration)>,
    /// Each with the number of the inode that is watched.
    linked: VecDeque<(NodeId, u64)>,
    mounted: HashSet<NodeId>,
    mapped: MappedFiles,
    /// Roots whose mount points are to be looked at.
    unchecked: Vec<RootId>,
}

impl FileWatches {
    pub fn note_new(&mut self, ledger: &mut Ledger, file: NodeId, tick: Duration) {
        ledger.mark(file, Flags::NO_WRITE_SEEN);
        self.new.push_back((file, tick + TIMEOUT));
    }

    pub fn is_mounted(&self, file: NodeId) -> bool {
        self.mounted.contains(&file)
    }

    /// Whether the node still stands for the inode that its watch is on. A rename can race with adding the watch.
    pub fn is_linked(&self, index: &Index, file: NodeId) -> bool {
        self.linked.contains(&(file, index.ino(file)))
    }

    /// The writer of a file that was linked into place has closed it.
    pub fn note_closed(&mut self, watch_set: &mut WatchSet, file: NodeId) {
        self.linked.retain(|&(other, _)| other != file);
        watch_set.forget(Owner::File(file));
    }

    pub fn check_mounts_of(&mut self, root: RootId) {
        self.unchecked.push(root);
    }

    pub fn has_unchecked_mounts(&self) -> bool {
        !self.unchecked.is_empty()
    }

    pub fn deadline(&self) -> Option<Duration> {
        earliest([self.new.front().map(|&(_, due)| due), self.mapped.deadline()])
    }

    /// A writer has closed a file in `dir`. On overlayfs it may go on writing through a mapping.
    pub fn note_close_write(&mut self, ledger: &Ledger, dir: NodeId, file: NodeId) {
        let index = ledger.index();
        let is_unfilled = !index.has(file, Flags::WRITTEN | Flags::NEW) || index.has(file, Flags::SPARSE);
        if is_unfilled
            && ledger.policy().deduced_writes
            && ledger.tree().fs_traits_of(dir).contains(FsTraits::CLOSES_BEFORE_UNMAP)
        {
            self.mapped.note_closed(file, ledger.now().tick);
        }
    }

    /// Queues the checks of possibly mapped files that are due.
    pub fn check_mapped(&mut self, ledger: &Ledger, scan_queue: &mut ScanQueue, is_flush: bool) {
        for file in self.mapped.take_due(ledger.now().tick, is_flush) {
            scan_queue.check_entry(ledger.tree().entry_ref(file), ScanOptions::POLL);
        }
    }

    /// Watches the new files whose time has come, and has them compared for what was written meanwhile.
    pub fn watch_due(&mut self, tree: &Tree, watch_set: &mut WatchSet, scan_queue: &mut ScanQueue, tick: Duration) {
        let due = self.new.partition_point(|&(_, due)| due <= tick);
        // A poll finds what is written to a file in a polled directory.
        let needs_watch = |&file: &NodeId| may_have_missed_write(&tree.index, file) && !tree.is_polled(file);
        let due: Vec<_> = self.new.drain(..due).map(|(file, _)| file).filter(needs_watch).collect();
        for &file in &due[due.len().saturating_sub(MAX_LINKED)..] {
            if self.linked.len() == MAX_LINKED
                && let Some((oldest, _)) = self.linked.pop_front()
            {
                watch_set.forget(Owner::File(oldest));
            }
            if let Some(ino) = watch_linked(tree, watch_set, file) {
                self.linked.push_back((file, ino));
            }
            scan_queue.check_entry(tree.entry_ref(file), ScanOptions::shallow(ScanReason::NoWriteSeen));
        }
    }

    /// Watches the files that are mount points, once the rescan has put them into the index.
    pub fn watch_mounted(&mut self, ledger: &mut Ledger, watch_set: &mut WatchSet, scan_queue: &mut ScanQueue) {
        for root in std::mem::take(&mut self.unchecked) {
            let tree = ledger.tree();
            let Some(top) = tree.top(root).filter(|&top| tree.index.kind(top) == Kind::Dir) else { continue };
            let former: Vec<_> = self.mounted.extract_if(|&file| tree.index.root(file) == root).collect();
            for file in former {
                watch_set.forget(Owner::File(file));
            }
            let points = watch_set.watches.backend.as_ref().map(|backend| backend.mount_points(&tree.path_of(top)));
            let nodes = points.iter().flatten().filter_map(|point| tree.node_at(&tree.location_under(root, point)?));
            let files: Vec<_> =
                nodes.filter(|&node| tree.index.kind(node) == Kind::File && !tree.is_polled(node)).collect();
            for file in files {
                self.watch_mount_point(ledger, watch_set, scan_queue, file);
            }
        }
    }

    fn watch_mount_point(
        &mut self,
        ledger: &mut Ledger,
        watch_set: &mut WatchSet,
        scan_queue: &mut ScanQueue,
        file: NodeId,
    ) {
        let tree = ledger.tree();
        let is_watched = watch_set.watch_file(Owner::File(file), &tree.path_of(file));
        self.mounted.insert(file);
        let Some(Ok(found)) = tree.stat_node(file, &mut DirCache::default()) else { return };
        if !is_watched || watch_set.watches.polls_remote && tree.fs_traits(file, found.dev).contains(FsTraits::REMOTE) {
            watch_set.poll(Owner::File(file));
        }
        if tree.index.stamp(file).is_known() {
            scan_queue.check_entry(tree.entry_ref(file), ScanOptions::shallow(ScanReason::MountChanged));
        } else {
            // The first scan has only listed it, with the number of the file that it hides.
            ledger.adopt(file, &found);
        }
    }

    /// Forgets the files that have been removed, or that have had a write or close under their name.
    pub fn release(&mut self, index: &Index, watch_set: &mut WatchSet) {
        self.new.retain(|&(file, _)| may_have_missed_write(index, file));
        if !index.removed().is_empty() {
            self.mapped.forget_removed(index);
            let gone = self.mounted.extract_if(|&file| !index.is_live(file));
            for file in gone.chain(self.linked.iter().map(|&(file, _)| file).filter(|&file| !index.is_live(file))) {
                watch_set.forget(Owner::File(file));
            }
            self.linked.retain(|&(file, _)| index.is_live(file));
        }
    }
}

/// Returns the number of the inode that is watched, unless that has failed or another file has just taken the name.
fn watch_linked(tree: &Tree, watch_set: &mut WatchSet, file: NodeId) -> Option<u64> {
    let path = tree.path_of(file);
    if !watch_set.watch_file(Owner::File(file), &path) {
        return None;
    }
    match tree.disk.stat(&path, Links::Keep) {
        Ok(found) if tree.match_identity(file, &found) == IdentityMatch::Other => {
            watch_set.forget(Owner::File(file));
            None
        }
        Ok(found) => Some(found.ino),
        Err(_) => Some(tree.index.ino(file)),
    }
}

fn may_have_missed_write(index: &Index, file: NodeId) -> bool {
    index.is_live(file) && index.has(file, Flags::NO_WRITE_SEEN) && index.kind(file) == Kind::File
}
