//! Tells a disk that has been unmounted from one that has been emptied, and remembers what was on it.
//!
//! A mount point cannot be removed or renamed while something is mounted on it. So when one leaves the index, its disk has
//! gone, and nothing on it was deleted. With `remembers_disks`, its tree is kept, and is compared with the disk on its return.

use std::path::{Path, PathBuf};

use super::Ledger;
use crate::disk::{PathTrace, Stat};
use crate::index::{Flags, NodeId};
use crate::state::{MissingDisk, SavedTree};
use crate::tracker::rescan::scan_options::Cause;
use crate::tracker::tree::identity::{IdentityMatch, Known};
use crate::{Kind, RootId, RootedPath, path_from_bytes};

/// How many missing disks each root remembers. Past that, the one that has been gone longest is forgotten.
const MAX_MISSING: usize = 16;

/// How the mounts in a root's path have changed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum MountChange {
    /// The disk that the root was on is no longer there.
    Unmounted,
    /// Another disk has been mounted over it.
    Covered,
}

impl Ledger {
    /// Whether mounts explain why the root's path no longer leads to its top node.
    pub fn mount_change(&self, id: RootId, path: &Path, is_rerouted: bool) -> Option<MountChange> {
        let root = self.tree.roots.get(&id)?;
        let (top, former) = (root.node?, root.mount_point()?);
        // The cached part of a path may be from before the unmount.
        let PathTrace { route, found, .. } = PathTrace::trace(&*self.tree.disk, Path::new(""), path);
        let current = route.mount_point()?;
        if !route.real.starts_with(former) {
            None
        } else if !current.starts_with(former) {
            Some(MountChange::Unmounted)
        } else if is_rerouted {
            None
        } else if current != former {
            Some(MountChange::Covered)
        } else {
            let found = found.ok().filter(|found| self.tree.match_identity(top, found) == IdentityMatch::Other)?;
            (found.is_mount_root || root.dev.is_some_and(|dev| dev != found.dev)).then_some(MountChange::Unmounted)
        }
    }

    /// The mount points among `nodes`, which are leaving the index, with their trees remembered.
    pub(super) fn note_unmounts(&mut self, nodes: &[NodeId], cause: Cause) -> Vec<NodeId> {
        if cause.quiet || cause.moved || cause.rerouted {
            return Vec::new();
        }
        let index = &self.tree.index;
        let is_mount_point = |&node: &NodeId| index.is_mount_root(node) && !index.has(node, Flags::TOP | Flags::LINK);
        let points: Vec<_> = nodes.iter().copied().filter(is_mount_point).collect();
        if self.remembers_disks {
            for &point in &points {
                self.remember_disk(point);
            }
        }
        points
    }

    /// Whether a remembered disk belongs at or below this directory. Automounters remove the mount point after `umount`.
    pub(super) fn holds_missing_disk(&self, node: NodeId) -> bool {
        let index = &self.tree.index;
        let disks = self.tree.roots.get(&index.root(node)).map_or(&[][..], |root| &root.missing_disks);
        if disks.is_empty() || index.kind(node) != Kind::Dir {
            return false;
        }
        let dir = index.location(node).path;
        disks.iter().any(|disk| path_from_bytes(&disk.path).starts_with(path_from_bytes(&dir)))
    }

    pub fn remembers_disks(&self) -> bool {
        self.remembers_disks
    }

    /// Keeps the tree at `top` for when its disk returns.
    pub fn remember_disk(&mut self, top: NodeId) {
        let (RootedPath { root, path }, tree) = (self.tree.index.location(top), self.save_tree(top));
        if let Some(root) = self.tree.roots.get_mut(&root) {
            root.missing_disks.truncate(MAX_MISSING - 1);
            root.missing_disks.insert(0, MissingDisk { path, tree });
        }
    }

    /// Puts a disk's remembered tree back below a directory, with no event, if that disk is what has been `found`.
    pub fn restore_returned_disk(&mut self, dir: NodeId, name: &[u8], found: &Stat) -> Option<NodeId> {
        let location = self.tree.index.location(dir).join(name);
        let saved = self.take_returned_disk(&location, None, found)?;
        self.restore(location.root, Some(dir), &saved)
    }

    /// The remembered tree of the disk that has been `found` at this place. A root's own comes with its mount point.
    pub fn take_returned_disk(
        &mut self,
        location: &RootedPath,
        mount_point: Option<&Path>,
        found: &Stat,
    ) -> Option<SavedTree> {
        let tree = &self.tree;
        let is_back = |disk: &MissingDisk| {
            let Some(top) = disk.tree.entries().next().filter(|_| disk.path == location.path) else { return false };
            let known =
                Known { kind: top.kind, dev: None, ino: top.ino, stamp: top.stamp, is_mount_root: top.is_mount_root };
            let fs_traits = || tree.fs_cache.of(&*tree.disk, found.dev, || tree.locate(location).unwrap_or_default());
            mount_point.is_none_or(|point| point == path_from_bytes(top.name))
                && known.match_identity(found, fs_traits) != IdentityMatch::Other
        };
        let at = tree.roots.get(&location.root)?.missing_disks.iter().position(is_back)?;
        Some(self.tree.roots.get_mut(&location.root)?.missing_disks.remove(at).tree)
    }
}

/// The mount point under which a root's tree was saved. It is empty in a file from a release that did not store it.
pub(super) fn saved_mount_point(saved: &SavedTree) -> PathBuf {
    saved.entries().next().map(|top| path_from_bytes(top.name).into_owned()).unwrap_or_default()
}
