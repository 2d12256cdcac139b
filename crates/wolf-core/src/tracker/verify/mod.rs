//! Checking against the disk what the raw events have said.

pub(super) mod links;
pub(super) mod mismatches;

use self::mismatches::Mismatches;
use super::ledger::Ledger;
use super::rescan::scan_options::{Cause, EntryRef, ScanOptions, ScanReason};
use super::rescan::scan_queue::ScanQueue;
use super::tree::dir_cache::DirCache;
use super::tree::identity::IdentityMatch;
use crate::disk::{self, Links, Stat};
use crate::index::{Coverage, Flags, NodeId};
use crate::{EventType, Kind};

/// Entries that raw events spoke of, and names that they said are free, waiting to be verified.
#[derive(Default)]
pub(super) struct VerifyQueue {
    nodes: Vec<NodeId>,
    vacated: Vec<(NodeId, Box<[u8]>)>,
    maybe_replaced: Vec<NodeId>,
}

impl VerifyQueue {
    pub fn touch(&mut self, ledger: &mut Ledger, node: NodeId) {
        if !ledger.index().has(node, Flags::TOUCHED) {
            ledger.mark(node, Flags::TOUCHED);
            self.nodes.push(node);
        }
    }

    pub fn vacate(&mut self, dir: NodeId, name: &[u8]) {
        self.vacated.push((dir, name.into()));
    }

    /// A file has moved, where inode numbers are shared. inotify merges two equal `IN_MOVED_TO` in a row, so another file with
    /// its number may have replaced it. Then only its size or mtime shows that.
    pub fn note_maybe_replaced(&mut self, file: NodeId) {
        self.maybe_replaced.push(file);
    }

    /// Reports a use of the node, and keeps what it means for the check.
    pub fn use_node(&mut self, ledger: &mut Ledger, scan_queue: &mut ScanQueue, node: NodeId, used: EventType) {
        let is_dir = ledger.index().kind(node) == Kind::Dir;
        if is_dir && used == EventType::Write && !ledger.policy().written_dirs {
            return;
        }
        ledger.emit(node, used, Cause::NOTIFIED);
        self.note_use(ledger, node, used);
        if ledger.has_stats() {
            self.touch(ledger, node);
        }
        if is_dir && used == EventType::Permission {
            for dir in ledger.unreadable() {
                scan_queue.list(dir, ScanOptions::deep(ScanReason::AccessChanged));
            }
        }
    }

    /// Keeps what a use means for the check, and reports nothing.
    pub fn note_use(&mut self, ledger: &mut Ledger, node: NodeId, used: EventType) {
        match used {
            EventType::Write => {}
            EventType::CloseWrite => ledger.mark(node, Flags::CLOSED),
            EventType::Permission if ledger.index().has(node, Flags::CLOSED) => {
                ledger.mark(node, Flags::ALTERED_AFTER_CLOSE)
            }
            EventType::Permission => ledger.mark(node, Flags::ALTERED),
            _ => return,
        }
        if used != EventType::Permission {
            ledger.set_flags(node, Flags::NO_WRITE_SEEN, false);
        }
        self.touch(ledger, node);
    }

    /// Checks them all, and returns whether the disk agreed on all.
    pub fn verify(
        &mut self,
        ledger: &mut Ledger,
        scan_queue: &mut ScanQueue,
        mismatches: &mut Mismatches,
        overflowed: bool,
    ) -> bool {
        let before = mismatches.count();
        let mut verifier =
            Verifier { ledger, scan_queue, mismatches, dir_cache: DirCache::for_raw_events(), overflowed };
        for file in std::mem::take(&mut self.maybe_replaced) {
            verifier.check_replacement(file);
        }
        for node in self.nodes.drain(..) {
            if verifier.ledger.index().is_live(node) {
                verifier.check_node(node);
            }
            verifier.ledger.set_flags(node, Flags::TOUCHED | Flags::ALTERED | Flags::ALTERED_AFTER_CLOSE, false);
        }
        self.nodes.shrink_to(1024);
        for (dir, name) in std::mem::take(&mut self.vacated) {
            verifier.check_vacated(dir, name);
        }
        mismatches.count() == before
    }
}

struct Verifier<'a> {
    ledger: &'a mut Ledger,
    scan_queue: &'a mut ScanQueue,
    mismatches: &'a mut Mismatches,
    dir_cache: DirCache,
    overflowed: bool,
}

impl Verifier<'_> {
    fn check_vacated(&mut self, dir: NodeId, name: Box<[u8]>) {
        let tree = self.ledger.tree();
        if !tree.index.is_live(dir) {
            return;
        }
        if let Some(node) = tree.index.child(dir, &name) {
            // The raw event has cleared any mismatch for this entry, without removing the entry.
            self.check_node(node);
            // Its name may answer only because another spelling of it is there.
            let fs_traits = self.ledger.tree().fs_traits_of(dir);
            if self.ledger.tree().ignores_case(dir) {
                self.mismatch(node);
            }
            // Or another directory has its number, which only its watch will show.
            if fs_traits.may_share_numbers() && self.ledger.index().kind(node) == Kind::Dir {
                self.scan_queue.list(node, ScanOptions::names(ScanReason::Mismatch));
            }
        } else if tree
            .stat_entry(dir, &name, Links::Keep, &mut self.dir_cache)
            .is_none_or(|found| found.err().is_none_or(|error| disk::is_transient(&error)))
        {
            self.mismatches.raise(EntryRef::Entry(dir, name), self.ledger.now().tick);
        }
    }

    fn check_replacement(&mut self, file: NodeId) {
        let tree = self.ledger.tree();
        if !tree.index.is_live(file) || tree.index.has(file, Flags::NEW | Flags::WRITTEN) {
            return;
        }
        let stamp = tree.index.stamp(file);
        if let Some(Ok(found)) = tree.stat_node(file, &mut self.dir_cache)
            && self.matches_index(file, &found)
            && stamp.is_known()
            && stamp.difference(&found, 0, true).content
        {
            self.ledger.emit(file, EventType::Write, Cause::RECOVERED);
        }
    }

    fn check_node(&mut self, node: NodeId) {
        let tree = self.ledger.tree();
        let found = match tree.stat_node(node, &mut self.dir_cache) {
            Some(Ok(found)) => found,
            Some(Err(error)) if !disk::is_absent(&error) && !disk::is_transient(&error) => {
                let dir = tree.index.parent(node).unwrap_or(node);
                return self.ledger.mark_unreadable(dir, &error);
            }
            _ => return self.mismatch(node),
        };
        // `IN_CREATE` does not distinguish a symbolic link from a file.
        let is_guess = tree.index.has(node, Flags::NEW) && tree.index.kind(node) == Kind::File;
        if is_guess && found.kind == Kind::Symlink && !tree.follows_links(node) {
            self.ledger.make_symlink(node);
        }
        if !self.matches_index(node, &found) {
            return self.mismatch(node);
        }
        self.take_stamp(node, &found);
        if found.linked {
            self.ledger.note_linked(node, false);
        }
        let index = self.ledger.index();
        // The raw event may have cleared a mismatch about the link's target.
        if found.kind == Kind::Symlink && index.has(node, Flags::LINK) {
            self.scan_queue
                .check_entry(self.ledger.tree().entry_ref(node), ScanOptions::shallow(ScanReason::PathChanged));
        }
        if found.kind == Kind::Dir && index.coverage(node) == Coverage::None && !index.has(node, Flags::NEW) {
            self.scan_queue.list(node, ScanOptions::deep(ScanReason::AccessChanged));
        }
    }

    fn matches_index(&self, node: NodeId, found: &Stat) -> bool {
        let tree = self.ledger.tree();
        match tree.match_identity(node, found) {
            IdentityMatch::Same => true,
            // If another entry with the same number had taken the name, there would be a raw event. A write that is staged
            // already is right for whichever file has the name.
            IdentityMatch::Uncertain => {
                tree.index.ino(node) == found.ino || found.kind != Kind::Dir && tree.index.has(node, Flags::WRITTEN)
            }
            IdentityMatch::Other => false,
        }
    }

    /// Where a write may have gone unreported or is still to be deduced, the old stamp is the evidence, and is kept.
    fn take_stamp(&mut self, node: NodeId, found: &Stat) {
        let is_written_by_other_name = found.linked && self.has_written_sibling(node);
        let (tree, policy) = (self.ledger.tree(), self.ledger.policy());
        let (has, deduces) =
            (|flags: Flags| tree.index.has(node, flags), policy.deduced_writes && found.kind == Kind::File);
        let (is_closed, mut is_reported) = (has(Flags::CLOSED), has(Flags::NEW | Flags::WRITTEN));
        // Another machine may have changed it since the last poll.
        let is_changed_elsewhere = tree.is_polled(node) && {
            let difference = tree.index.stamp(node).difference(found, tree.since(node), true);
            difference.content || difference.attributes && !has(Flags::ALTERED | Flags::ALTERED_AFTER_CLOSE)
        };
        let is_notified = tree.caps.reports_every_write
            && !self.overflowed
            && !tree.is_uncompared(node)
            && !is_changed_elsewhere
            && !is_written_by_other_name;
        if !is_reported && deduces && is_closed && has(Flags::SPARSE) {
            // It may have been filled within the same tick of the file system's clock.
            self.ledger.emit(node, EventType::Write, Cause::RECOVERED);
            is_reported = true;
        } else if !is_reported && deduces && (is_notified || is_closed) && self.has_unreported_change(node, found) {
            // Without a stamp, the mtime may also be from just before the start. Then the writer's close decides.
            if is_closed || tree.index.stamp(node).is_known() {
                self.mismatch(node);
            }
            return self.ledger.note_stats(node, found);
        }
        if is_reported || is_closed {
            self.ledger.set_flags(node, Flags::SPARSE, found.sparse && !is_closed);
        }
        if is_notified || is_reported {
            self.ledger.adopt_notified(node, found)
        } else {
            self.ledger.note_stats(node, found)
        }
    }

    /// Whether this step has reported a write to another hard link of the file, and none to this one.
    fn has_written_sibling(&mut self, file: NodeId) -> bool {
        let is_written = |ledger: &Ledger, node: NodeId| ledger.index().has(node, Flags::NEW | Flags::WRITTEN);
        self.ledger.policy().deduced_writes
            && !is_written(self.ledger, file)
            && self.ledger.sharing_inode(file).into_iter().any(|other| self.ledger.index().has(other, Flags::WRITTEN))
    }

    /// Whether a file has a new stamp that no raw event accounts for. A write through `mmap` has none, and an `IN_ATTRIB` that is
    /// yet to be read can be lost to an overflow.
    fn has_unreported_change(&self, file: NodeId, found: &Stat) -> bool {
        let tree = self.ledger.tree();
        let stamp = tree.index.stamp(file);
        let difference = stamp.difference(found, tree.since(file), true);
        // Setting the times is a change of attributes. One that follows a close is more likely a change of mode.
        let is_retimed = tree.index.has(file, Flags::ALTERED)
            || tree.index.has(file, Flags::ALTERED_AFTER_CLOSE) && stamp.is_known() && !difference.attributes;
        // A file with no number has come since the start, and has had its event. And no write gives an mtime after the ctime.
        let may_be_written = stamp.is_known()
            || tree.index.has(file, Flags::CLOSED)
            || tree.index.ino(file) != 0 && found.mtime <= found.ctime;
        let is_altered = tree.index.has(file, Flags::ALTERED | Flags::ALTERED_AFTER_CLOSE);
        difference.content && !is_retimed && may_be_written || difference.attributes && !is_altered
    }

    fn mismatch(&mut self, node: NodeId) {
        self.ledger.note_suspect(node);
        self.mismatches.raise(self.ledger.tree().entry_ref(node), self.ledger.now().tick);
    }
}
