//! The ledger's methods for system calls that have failed, and for the directories that they leave unread.

use std::io;

use super::Ledger;
use crate::index::NodeId;
use crate::{Error, disk};

impl Ledger {
    pub fn note_failure(&mut self, error: &io::Error) {
        self.has_failed |= disk::is_transient(error);
    }

    /// Whether a call has failed in a way that may pass, since this was last asked.
    pub fn take_failure(&mut self) -> bool {
        std::mem::take(&mut self.has_failed)
    }

    pub fn mark_unreadable(&mut self, dir: NodeId, error: &io::Error) {
        self.note_failure(error);
        if self.unreadable.insert(dir, disk::is_transient(error)).is_none() {
            self.diagnostics.warn_once(Error::unreadable(&self.tree.label_of(dir), error));
        }
    }

    /// Whether the names that the directory's watch gives may be used. inotify checks access only when a watch is added.
    pub fn may_take_names(&mut self, dir: NodeId) -> bool {
        if !self.checks_access {
            return true;
        }
        match self.tree.disk.check_readable(&self.tree.path_of(dir)) {
            Ok(()) => true,
            Err(error) if error.kind() == io::ErrorKind::PermissionDenied => {
                if self.unreadable.insert(dir, false).is_none() {
                    self.diagnostics.warn_once(Error::no_longer_readable(&self.tree.label_of(dir)));
                }
                false
            }
            Err(_) => !self.is_unreadable(dir),
        }
    }

    pub fn mark_readable(&mut self, dir: NodeId) {
        if !self.unreadable.is_empty() {
            self.unreadable.remove(&dir);
        }
    }

    pub fn unreadable(&self) -> impl Iterator<Item = NodeId> {
        self.unreadable.keys().copied()
    }

    /// The unreadable directories that must be polled, because no raw event will report that they are readable again.
    pub fn awaiting_access(&self) -> impl Iterator<Item = NodeId> {
        self.unreadable
            .iter()
            .filter(|&(_, &is_transient)| is_transient || !self.receives_mode_changes)
            .map(|(&dir, _)| dir)
    }

    pub fn is_unreadable(&self, dir: NodeId) -> bool {
        !self.unreadable.is_empty() && self.unreadable.contains_key(&dir)
    }
}
