//! The ledger's methods that record what `stat` has shown of an entry.

use super::Ledger;
use crate::Kind;
use crate::disk::{self, Identity, Stamp, Stat};
use crate::index::{Flags, NodeId};

impl Ledger {
    /// Records `stat` as the last seen state of the node. Any change up to now must have an event staged or to come.
    pub fn adopt(&mut self, node: NodeId, stat: &Stat) {
        self.record_stat(node, stat, false);
    }

    /// Like [`Self::adopt`], after a raw event for the node. A second write by the same writer would have one too.
    pub fn adopt_notified(&mut self, node: NodeId, stat: &Stat) {
        self.summaries.void(self.tree.index.parent(node));
        self.record_stat(node, stat, self.tree.caps.reports_every_write && stat.time_resolution() == disk::CLOCK_TICK);
    }

    fn record_stat(&mut self, node: NodeId, stat: &Stat, expects_raw_events: bool) {
        let (index, stamp) = (&self.tree.index, Stamp::of(stat));
        let is_same = index.stamp(node) == stamp;
        self.is_modified |= !is_same || index.ino(node) != stat.ino || index.has(node, Flags::RACY);
        self.tree.index.set_ino(node, stat.ino);
        if !self.own_files.is_empty() {
            self.mark_if_own(node, stat);
        }
        if !stat.examined {
            return;
        }
        if let Some(info) = self.tree.index.dir_mut(node) {
            info.is_mount_root = stat.is_mount_root;
        }
        self.note_stats(node, stat);
        // Windows and macOS report a write only at the close, which can come at any time.
        let may_be_open =
            is_same && !self.tree.index.has(node, Flags::NEW | Flags::WRITTEN) && !self.tree.is_polled(node);
        let (index, is_racy) = (&mut self.tree.index, self.racy.is_racy(stat));
        let expects_event = !self.tree.caps.reports_every_write
            && index.has(node, Flags::RACY)
            && self.racy.digest(node).is_none()
            && (may_be_open || self.racy.may_be_reported_late(stat));
        // A poll that comes right after a raw event has nothing to add to it.
        let is_same_racy_stamp = index.has(node, Flags::RACY) && is_same && self.racy.digest(node).is_none();
        index.set_stamp(node, stamp);
        index.set(node, Flags::RACY, is_racy || expects_event);
        index.set(node, Flags::CLOSED, false);
        if stat.kind != Kind::Dir {
            index.set(node, Flags::UNCOMPARED, false);
        }
        // Reading the file again could take in a write that has no event yet.
        let former = self.racy.forget(node).filter(|_| !index.has(node, Flags::NEW | Flags::WRITTEN));
        if is_racy || expects_event {
            self.summaries.void(index.parent(node));
        }
        if is_racy
            && (former.is_some()
                || self.racy.hashes_watched
                || self.tree.is_polled(node) && !expects_raw_events && !is_same_racy_stamp)
        {
            let digest = former.unwrap_or_else(|| self.tree.hash_file(node, stat));
            self.racy.note_hashed(node, digest);
        } else if is_racy {
            self.racy.note_watched(node, stat);
        }
    }

    fn mark_if_own(&mut self, node: NodeId, stat: &Stat) {
        let index = &mut self.tree.index;
        let home = || index.parent(node).and_then(|dir| index.dir(dir)?.dev);
        let dev = if stat.examined { Some(stat.dev) } else { home() };
        index.set(node, Flags::OWN, dev.is_some_and(|dev| self.own_files.contains(&Identity { dev, ino: stat.ino })));
    }
}
