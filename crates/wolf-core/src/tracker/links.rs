//! Entries that have other names: followed symbolic links, and hard links.

use std::path::Path;

use super::Tracker;
use super::edits::Cause;
use super::watches::Owner;
use crate::disk::{self, Identity, Links, Locator, Stat, Trail};
use crate::index::{Coverage, Flags, NodeId};
use crate::{EventType, Kind};

impl Tracker {
    pub(super) fn is_link_to_follow(&self, dir: NodeId, name: &[u8]) -> bool {
        let found = || self.disk.stat(&disk::join(&self.path_of(dir), name), Links::Keep);
        self.options.scope.follow_symlinks && found().is_ok_and(|found| found.kind == Kind::Symlink)
    }

    /// What a link leads to, or the link itself if that is nothing or a directory that holds it.
    pub(super) fn look_through(&self, dir: NodeId, name: &[u8], link: &Stat) -> Stat {
        let target = self.disk.stat(&disk::join(&self.path_of(dir), name), Links::Follow).ok();
        target.filter(|target| !self.is_within(Some(dir), target.identity())).unwrap_or(*link)
    }

    /// Whether `dir`, or a directory above it, has this identity.
    pub(super) fn is_within(&self, dir: Option<NodeId>, identity: Identity) -> bool {
        dir.is_some_and(|dir| self.index.lineage(dir).any(|above| self.index.identity(above) == Some(identity)))
    }

    /// Watches the way to a link's target, which may lie outside the watched tree or not exist yet.
    pub(super) fn lay_link_trail(&mut self, link: NodeId) {
        self.watches.forget_trails(Owner::Link(link));
        let Some(dir) = self.index.parent(link).filter(|&dir| self.index.coverage(dir) != Coverage::Polled) else {
            return;
        };
        let name = self.index.name(link).to_vec();
        let base = Trail::trace(&*self.disk, Path::new(""), &self.path_of(dir)).target.map(|(base, _)| base);
        let Ok((target, base)) = base.and_then(|base| Ok((self.disk.read_link(&disk::join(&base, &name))?, base)))
        else {
            // It has just moved, which a signal will tell, or its path is too long to trace.
            self.watches.polled_owners.insert(Owner::Link(link));
            return;
        };
        let _ = self.watches.lay_trail(Owner::Link(link), &base, &target);
        // The target may have changed before its trail was watched.
        if !self.is_same_entry(link, &self.look_through(dir, &name, &Stat::listed(Kind::Symlink, 0))) {
            self.doubt(self.spot_of(link));
        }
    }

    /// A backend reports a write only under the name it was made through. This finds it under the file's other names.
    pub(super) fn check_other_names(&mut self) {
        let files = std::mem::take(&mut self.maybe_linked);
        if self.options.verbatim || self.watches.backend.is_none() {
            return;
        }
        let mut inodes = hashbrown::HashSet::new();
        let mut locator = Locator::default();
        for file in files {
            let others =
                if inodes.contains(&self.index.ino(file)) { Vec::new() } else { self.index.sharing_inode(file) };
            for other in others {
                inodes.insert(self.index.ino(file));
                if self.index.has(other, Flags::NEW | Flags::WRITTEN) {
                    continue;
                }
                self.own_reads.opened_dirs = true;
                let found = self.stat_node(other, &mut locator).and_then(Result::ok);
                let found = found.filter(|found| self.is_same_entry(other, found));
                let is_written = match &found {
                    // Linking changes ctime just as renaming does.
                    Some(found) => self.index.stamp(other).difference(found, self.since(other), true).content,
                    // It has just moved, and where to is not known yet.
                    None => self.index.has(file, Flags::WRITTEN),
                };
                if is_written {
                    self.emit(other, EventType::Write, Cause::RECOVERED);
                    found.inspect(|found| self.adopt(other, found));
                }
            }
        }
        self.maybe_linked.clear();
    }
}
