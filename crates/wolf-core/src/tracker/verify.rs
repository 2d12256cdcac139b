//! Checking against the disk what the signals have said.

use std::io;
use std::time::Duration;

use super::Tracker;
use super::pass::{Job, Look, Spot};
use crate::Kind;
use crate::disk::{self, Links, Locator, Stat};
use crate::index::{Coverage, Flags, NodeId};

/// How long a mismatch may wait for the signal that explains it.
pub(super) const PATIENCE: Duration = Duration::from_millis(20);

impl Tracker {
    pub(super) fn touch(&mut self, node: NodeId) {
        if !self.index.has(node, Flags::TOUCHED) {
            self.index.mark(node, Flags::TOUCHED);
            self.touched.push(node);
        }
    }

    pub(super) fn doubt(&mut self, spot: Spot) {
        self.doubts.entry(spot).or_insert(self.now.tick + PATIENCE);
    }

    pub(super) fn spot_of(&self, node: NodeId) -> Spot {
        match self.index.parent(node) {
            Some(parent) => Spot::Entry(parent, self.index.name(node).into()),
            None => Spot::Root(self.index.root(node)),
        }
    }

    /// Checks every touched entry and vacated name, and says whether the disk agreed on all.
    pub(super) fn verify(&mut self, overflowed: bool) -> bool {
        let (mut locator, doubts) = (Locator::default(), self.doubts.len());
        let mut touched = std::mem::take(&mut self.touched);
        for node in touched.drain(..) {
            self.index.set(node, Flags::TOUCHED, false);
            if self.index.is_live(node) {
                self.verify_node(node, &mut locator, overflowed);
            }
        }
        self.touched = touched;
        for spot in std::mem::take(&mut self.vacated) {
            let Spot::Entry(dir, name) = &spot else { continue };
            if !self.index.is_live(*dir) {
                continue;
            }
            if let Some(node) = self.index.child(*dir, name) {
                // The signal has dispelled any doubt about this entry, without removing it.
                self.verify_node(node, &mut locator, overflowed);
            } else if self.stat_entry(*dir, name, Links::Keep, &mut locator).is_none_or(|found| found.is_ok()) {
                self.doubt(spot);
            }
        }
        self.doubts.len() == doubts
    }

    fn verify_node(&mut self, node: NodeId, locator: &mut Locator, overflowed: bool) {
        self.own_reads.opened_dirs = true;
        let found = match self.stat_node(node, locator) {
            Some(Ok(found)) => found,
            Some(Err(error)) if !disk::is_absent(&error) => {
                return self.note_unreadable(self.index.parent(node).unwrap_or(node), &error);
            }
            _ => return self.doubt(self.spot_of(node)),
        };
        // inotify does not tell a new link from a new file.
        let is_guess = self.index.has(node, Flags::NEW) && self.index.kind(node) == Kind::File;
        if is_guess && found.kind == Kind::Symlink && !self.options.scope.follow_symlinks {
            self.index.make_symlink(node);
        }
        if !self.is_same_entry(node, &found) {
            return self.doubt(self.spot_of(node));
        }
        // Where a write may have gone unheard or is still to be deduced, the old stamp is the evidence.
        let is_heard = self.watches.is_exact() && !overflowed && !self.is_uncompared(node);
        if is_heard || self.index.has(node, Flags::NEW | Flags::WRITTEN) {
            self.adopt(node, &found);
        } else {
            self.note_stats(node, &found);
        }
        if found.linked {
            self.maybe_linked.push(node);
        }
        if found.kind == Kind::Dir && self.index.coverage(node) == Coverage::None && !self.index.has(node, Flags::NEW) {
            self.pass.jobs.push(Job::new(node, Look::DEEP));
        }
    }

    /// Whether `found` is the file or directory that the node stands for, as far as is known.
    pub(super) fn is_same_entry(&self, node: NodeId, found: &Stat) -> bool {
        let (ino, dev) = (self.index.ino(node), self.index.dir(node).and_then(|dir| dir.dev));
        let is_same_inode = || (ino == 0 || ino == found.ino) && dev.is_none_or(|dev| dev == found.dev);
        self.index.kind(node) == found.kind
            && (!found.examined || is_same_inode() && !self.index.stamp(node).is_reborn_as(found))
    }

    pub(super) fn stat_node(&self, node: NodeId, locator: &mut Locator) -> Option<io::Result<Stat>> {
        let is_followed = self.index.has(node, Flags::LINK) && self.index.kind(node) != Kind::Symlink;
        let links = if is_followed { Links::Follow } else { Links::Keep };
        match self.index.parent(node) {
            Some(parent) => self.stat_entry(parent, self.index.name(node), links, locator),
            None => Some(self.disk.stat(&self.path_of(node), links)),
        }
    }

    /// Examines a name in a directory. `None` means that the directory is not where the index has it.
    pub(super) fn stat_entry(
        &self,
        dir: NodeId,
        name: &[u8],
        links: Links,
        locator: &mut Locator,
    ) -> Option<io::Result<Stat>> {
        match locator.locate(&*self.disk, self.index.identity(dir)?, || self.path_of(dir)) {
            Ok(handle) => Some(handle.stat_child(name, links)),
            Err(error) => (!disk::is_absent(&error)).then_some(Err(error)),
        }
    }
}
