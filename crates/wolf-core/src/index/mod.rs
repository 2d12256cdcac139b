//! The tree as the events so far describe it.
//!
//! An entry is a 24-byte node with its name stored once and a link to its parent, so renaming a directory is one
//! update. A removed node keeps its number, kind and inode until [`Index::recycle`], so lists of nodes made during a
//! step stay safe to use.

mod children;
mod inodes;
mod names;

use std::cell::Cell;
use std::hash::BuildHasher;

use self::children::Children;
use self::inodes::Inodes;
use self::names::{Name, Names};
use crate::backend::WatchId;
use crate::disk::{Identity, Stamp};
use crate::util::hash_maps::Seeded;
use crate::{Kind, RootId, RootedPath};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct NodeId(u32);

impl NodeId {
    fn slot(self) -> usize {
        self.0 as usize
    }
}

bitflags::bitflags! {
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub(crate) struct Flags: u16 {
        /// A root: it has no parent and no name.
        const TOP = 1;
        const REMOVED = 1 << 1;
        /// A directory or followed link that is watched but not reported.
        const HIDDEN = 1 << 2;
        /// A followed link: its kind and inode are its target's.
        const LINK = 1 << 3;
        /// Its `create` is not published yet, so its kind can still be corrected.
        const NEW = 1 << 4;
        /// It has a `write` that is not published yet.
        const WRITTEN = 1 << 5;
        /// Waiting to be verified against the disk.
        const TOUCHED = 1 << 6;
        /// Missing from the disk, and waiting to be paired with an arrival.
        const DEPARTED = 1 << 7;
        /// Stamped so soon after a change that the next could leave the same stamp.
        const RACY = 1 << 8;
        /// Writes to it or below it may have gone unreported, and it is yet to be compared with the disk.
        const UNCOMPARED = 1 << 9;
        /// A new file that has not been written or closed under its name.
        const NO_WRITE_SEEN = 1 << 10;
        /// A writer has closed it since it was stamped.
        const CLOSED = 1 << 11;
        /// Its attributes, and so perhaps its times, have been set since it was verified.
        const ALTERED = 1 << 12;
        /// The same, after a close.
        const ALTERED_AFTER_CLOSE = 1 << 13;
        /// It had holes at its last write, and its writer has not closed it.
        const SPARSE = 1 << 14;
        /// Wolf itself writes to it, so it is not reported.
        const OWN = 1 << 15;
    }
}

/// How we learn of changes in a directory.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Coverage {
    #[default]
    None,
    Watched(WatchId),
    Polled,
    /// On a share, the watch reports the changes that are made on this machine, and polling finds the rest.
    WatchedAndPolled(WatchId),
}

impl Coverage {
    pub fn watch(self) -> Option<WatchId> {
        match self {
            Self::Watched(watch) | Self::WatchedAndPolled(watch) => Some(watch),
            Self::None | Self::Polled => None,
        }
    }

    pub fn is_polled(self) -> bool {
        matches!(self, Self::Polled | Self::WatchedAndPolled(_))
    }
}

#[derive(Default)]
pub(crate) struct DirInfo {
    children: Children,
    stamp: Stamp,
    /// Known once the directory has been opened.
    pub dev: Option<u64>,
    pub is_mount_root: bool,
    pub coverage: Coverage,
    /// Whether it has the casefold attribute, once that has been asked. It can change only while the directory is empty.
    pub folds_case: Cell<Option<bool>>,
}

struct Node {
    ino: u64,
    name: Name,
    flags: Flags,
    /// The parent's number or, for a top node, the root's.
    above: u32,
    /// One of the two markers below, or else a directory's slot in `dirs`.
    shape: u32,
}

const FILE: u32 = u32::MAX;
const SYMLINK: u32 = u32::MAX - 1;

#[derive(Default)]
pub(crate) struct Index {
    nodes: Vec<Node>,
    dirs: Vec<DirInfo>,
    /// By node number. Grown on demand, since a first scan under inotify examines no file.
    file_stamps: Vec<Stamp>,
    names: Names,
    /// Built when first asked for.
    inodes: Option<Inodes>,
    hasher: Seeded,
    removed: Vec<NodeId>,
    free_nodes: Vec<NodeId>,
    free_dirs: Vec<u32>,
    /// How often an entry has been renamed or its number freed. Paths that were worked out earlier hold until this changes.
    moves: u64,
}

impl Index {
    pub fn insert_top(&mut self, root: RootId, kind: Kind) -> NodeId {
        self.allocate(root, b"", kind, Flags::TOP)
    }

    /// Adds an entry whose name `parent` does not have yet.
    pub fn insert(&mut self, parent: NodeId, name: &[u8], kind: Kind, flags: Flags) -> NodeId {
        let node = self.allocate(parent.0, name, kind, flags);
        self.attach(parent, node);
        node
    }

    /// Moves an entry, with all that is below it, to a name that `parent` does not have yet.
    pub fn rename(&mut self, node: NodeId, parent: NodeId, name: &[u8]) {
        self.moves += 1;
        self.detach(node);
        let entry = &mut self.nodes[node.slot()];
        self.names.release(entry.name);
        (entry.name, entry.above) = (self.names.store(name), parent.0);
        self.attach(parent, node);
    }

    /// Removes an entry that has no children.
    pub fn remove(&mut self, node: NodeId) {
        self.detach(node);
        let ino = self.ino(node);
        if let Some(inodes) = &mut self.inodes {
            inodes.remove(ino, node);
        }
        self.mark(node, Flags::REMOVED);
        self.removed.push(node);
    }

    /// The nodes that have been removed and not yet recycled.
    pub fn removed(&self) -> &[NodeId] {
        &self.removed
    }

    /// Makes the numbers of removed nodes available again.
    pub fn recycle(&mut self) {
        for node in std::mem::take(&mut self.removed) {
            self.moves += 1;
            let entry = &mut self.nodes[node.slot()];
            self.names.release(std::mem::take(&mut entry.name));
            if let Some(dir) = self.dirs.get_mut(entry.shape as usize) {
                *dir = DirInfo::default();
                self.free_dirs.push(std::mem::replace(&mut entry.shape, FILE));
            }
            self.free_nodes.push(node);
        }
        self.names.compact_if_wasteful(self.nodes.iter_mut().map(|node| &mut node.name));
    }

    /// Prepares an empty directory for this many entries.
    pub fn reserve(&mut self, dir: NodeId, entries: usize) {
        if let Some(info) = self.dir_mut(dir).filter(|info| info.children.len() == 0) {
            info.children = Children::with_capacity(entries);
        }
    }

    pub fn child(&self, parent: NodeId, name: &[u8]) -> Option<NodeId> {
        self.dir(parent)?.children.find(|| self.hasher.hash_one(name), |&child| self.name(child) == name)
    }

    pub fn children(&self, parent: NodeId) -> impl Iterator<Item = NodeId> {
        self.dir(parent).into_iter().flat_map(|dir| dir.children.iter())
    }

    pub fn child_count(&self, parent: NodeId) -> usize {
        self.dir(parent).map_or(0, |dir| dir.children.len())
    }

    /// The node and all below it, parents first.
    pub fn subtree(&self, top: NodeId) -> Vec<NodeId> {
        let (mut nodes, mut next) = (vec![top], 0);
        while let Some(&node) = nodes.get(next) {
            nodes.extend(self.children(node));
            next += 1;
        }
        nodes
    }

    pub fn parent(&self, node: NodeId) -> Option<NodeId> {
        (!self.has(node, Flags::TOP)).then(|| NodeId(self.nodes[node.slot()].above))
    }

    /// The node, its parent, and so on up to its root.
    pub fn ancestors_inclusive(&self, node: NodeId) -> impl Iterator<Item = NodeId> {
        std::iter::successors(Some(node), |&node| self.parent(node))
    }

    pub fn root(&self, node: NodeId) -> RootId {
        self.nodes[self.ancestors_inclusive(node).last().unwrap_or(node).slot()].above
    }

    pub fn location(&self, node: NodeId) -> RootedPath {
        let (top, length) =
            self.ancestors_inclusive(node).fold((node, 0), |(_, sum), next| (next, sum + self.name(next).len() + 1));
        // The top has no name, and the first name no slash before it.
        let mut path = vec![b'/'; length.saturating_sub(2)];
        let mut end = path.len();
        for name in self.ancestors_inclusive(node).map(|next| self.name(next)) {
            path[end - name.len()..end].copy_from_slice(name);
            end = end.saturating_sub(name.len() + 1);
        }
        RootedPath { root: self.nodes[top.slot()].above, path }
    }

    pub fn move_count(&self) -> u64 {
        self.moves
    }

    pub fn name(&self, node: NodeId) -> &[u8] {
        self.names.get(self.nodes[node.slot()].name)
    }

    pub fn kind(&self, node: NodeId) -> Kind {
        match self.nodes[node.slot()].shape {
            FILE => Kind::File,
            SYMLINK => Kind::Symlink,
            _ => Kind::Dir,
        }
    }

    /// Corrects an entry that was taken for a file.
    pub fn make_symlink(&mut self, file: NodeId) {
        self.nodes[file.slot()].shape = SYMLINK;
    }

    pub fn dir(&self, node: NodeId) -> Option<&DirInfo> {
        self.dirs.get(self.nodes[node.slot()].shape as usize)
    }

    pub fn dir_mut(&mut self, node: NodeId) -> Option<&mut DirInfo> {
        self.dirs.get_mut(self.nodes[node.slot()].shape as usize)
    }

    pub fn is_mount_root(&self, node: NodeId) -> bool {
        self.dir(node).is_some_and(|info| info.is_mount_root)
    }

    pub fn coverage(&self, node: NodeId) -> Coverage {
        self.dir(node).map_or(Coverage::None, |dir| dir.coverage)
    }

    pub fn covered_dir_count(&self) -> usize {
        self.dirs.iter().filter(|dir| dir.coverage != Coverage::None).count()
    }

    /// The identity of a directory that has been opened.
    pub fn identity(&self, dir: NodeId) -> Option<Identity> {
        Some(Identity { dev: self.dir(dir)?.dev?, ino: self.ino(dir) })
    }

    pub fn ino(&self, node: NodeId) -> u64 {
        self.nodes[node.slot()].ino
    }

    pub fn set_ino(&mut self, node: NodeId, ino: u64) {
        let former = std::mem::replace(&mut self.nodes[node.slot()].ino, ino);
        if former != ino && self.kind(node) != Kind::Dir {
            let Some(inodes) = &mut self.inodes else { return };
            inodes.remove(former, node);
            inodes.insert(node, |other| self.nodes[other.slot()].ino);
        }
    }

    /// The other entries that have this file's inode number, on any device.
    pub fn sharing_inode(&mut self, file: NodeId) -> Vec<NodeId> {
        let nodes = &self.nodes;
        let ino_of = |node: NodeId| nodes[node.slot()].ino;
        let inodes = self.inodes.get_or_insert_with(|| {
            let files =
                (0..).zip(nodes).filter(|(_, node)| node.shape >= SYMLINK && !node.flags.contains(Flags::REMOVED));
            let mut inodes = Inodes::with_capacity(nodes.len());
            for (number, _) in files {
                inodes.insert(NodeId(number), ino_of);
            }
            inodes
        });
        inodes.candidates(ino_of(file)).filter(|&other| other != file && ino_of(other) == ino_of(file)).collect()
    }

    pub fn stamp(&self, node: NodeId) -> Stamp {
        self.dir(node).map(|dir| dir.stamp).or_else(|| self.file_stamps.get(node.slot()).copied()).unwrap_or_default()
    }

    pub fn set_stamp(&mut self, node: NodeId, stamp: Stamp) {
        if let Some(dir) = self.dir_mut(node) {
            dir.stamp = stamp;
        } else if let Some(slot) = self.file_stamps.get_mut(node.slot()) {
            *slot = stamp;
        } else if stamp.is_known() {
            self.file_stamps.resize(node.slot(), Stamp::default());
            self.file_stamps.push(stamp);
        }
    }

    pub fn is_live(&self, node: NodeId) -> bool {
        !self.has(node, Flags::REMOVED)
    }

    /// Whether the node has any of these flags.
    pub fn has(&self, node: NodeId, flags: Flags) -> bool {
        self.nodes[node.slot()].flags.intersects(flags)
    }

    pub fn mark(&mut self, node: NodeId, flags: Flags) {
        self.set(node, flags, true);
    }

    pub fn set(&mut self, node: NodeId, flags: Flags, on: bool) {
        self.nodes[node.slot()].flags.set(flags, on);
    }

    fn allocate(&mut self, above: u32, name: &[u8], kind: Kind, flags: Flags) -> NodeId {
        let shape = match kind {
            Kind::File => FILE,
            Kind::Symlink => SYMLINK,
            Kind::Dir => self.free_dirs.pop().unwrap_or_else(|| {
                self.dirs.push(DirInfo::default());
                self.dirs.len() as u32 - 1
            }),
        };
        let entry = Node { ino: 0, name: self.names.store(name), flags, above, shape };
        let Some(node) = self.free_nodes.pop() else {
            self.nodes.push(entry);
            return NodeId(self.nodes.len() as u32 - 1);
        };
        self.nodes[node.slot()] = entry;
        self.set_stamp(node, Stamp::default());
        node
    }

    fn attach(&mut self, parent: NodeId, node: NodeId) {
        let hash = |child: &NodeId| self.hasher.hash_one(self.names.get(self.nodes[child.slot()].name));
        if let Some(dir) = self.dirs.get_mut(self.nodes[parent.slot()].shape as usize) {
            if dir.children.len() == 0 {
                dir.folds_case.set(None);
            }
            dir.children.insert(node, hash);
        }
    }

    fn detach(&mut self, node: NodeId) {
        let Some(parent) = self.parent(node) else { return };
        let hash = |child: &NodeId| self.hasher.hash_one(self.names.get(self.nodes[child.slot()].name));
        if let Some(dir) = self.dirs.get_mut(self.nodes[parent.slot()].shape as usize) {
            dir.children.remove(node, hash);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_node_stays_small() {
        assert_eq!(size_of::<Node>(), 24);
    }

    #[test]
    fn names_survive_renames_and_compaction() {
        let mut index = Index::default();
        let top = index.insert_top(7, Kind::Dir);
        let dir = index.insert(top, b"dir", Kind::Dir, Flags::empty());
        let file = index.insert(dir, b"file", Kind::File, Flags::empty());
        for round in 0..20_000 {
            index.rename(dir, top, format!("directory-{round}").as_bytes());
            index.recycle();
        }
        assert_eq!(index.location(file), RootedPath { root: 7, path: b"directory-19999/file".to_vec() });
        assert_eq!(index.child(top, b"directory-19999"), Some(dir));
        assert_eq!(index.child_count(top), 1);
    }
}
