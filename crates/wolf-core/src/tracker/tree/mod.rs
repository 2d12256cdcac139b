//! The index, the roots that it hangs from and the disk that it mirrors: where a node is, and what is there now.
//!
//! Nothing here reports or decides anything.

pub(super) mod dir_cache;
pub(super) mod identity;

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use self::dir_cache::{DirCache, Expected};
use self::identity::{FsTraitsCache, IdentityMatch, Known};
use super::rescan::scan_options::EntryRef;
use crate::backend::BackendCaps;
use crate::disk::{self, Dir, Disk, FsTraits, Links, PathTrace, Purpose, ResolvedPath, Stat};
use crate::filter::fold_case;
use crate::index::{Coverage, Flags, Index, NodeId};
use crate::state::MissingDisk;
use crate::util::hash_maps::HashMap;
use crate::{Kind, RootId, RootedPath, Scope, path_bytes};

/// A watched path. It is a path, not an inode: whatever it leads to is watched, and it may lead nowhere.
pub(super) struct Root {
    pub path: PathBuf,
    /// The path as the user gave it.
    pub label: PathBuf,
    pub scope: Arc<Scope>,
    /// The working directory when last seen, for a relative path.
    pub base: PathBuf,
    /// Where the path last led.
    pub route: Arc<ResolvedPath>,
    pub node: Option<NodeId>,
    /// The device that its path last led to.
    pub dev: Option<u64>,
    /// The earliest file time that a change since watching began can have.
    pub since: i64,
    /// When its ctime was last checked for a sign that another directory has its path.
    pub checked_at: i64,
    /// Whether the path itself is polled.
    pub is_polled: bool,
    /// The mount point under which its tree was saved.
    pub saved_mount_point: PathBuf,
    /// The latest first.
    pub missing_disks: Vec<MissingDisk>,
}

impl Root {
    /// Whether its path has been resolved yet. One from a state file has a tree before that.
    pub fn is_resolved(&self) -> bool {
        !self.route.real.as_os_str().is_empty()
    }

    /// The mount point under which its tree was last seen.
    pub fn mount_point(&self) -> Option<&Path> {
        self.route
            .mount_point()
            .filter(|_| self.is_resolved())
            .or_else(|| Some(&*self.saved_mount_point).filter(|point| point.has_root()))
    }
}

pub(super) struct Tree {
    pub index: Index,
    /// Boxed, since the map makes room for four at a time, and most watchers have one.
    pub roots: HashMap<RootId, Box<Root>>,
    pub fs_cache: FsTraitsCache,
    pub disk: Arc<dyn Disk>,
    pub caps: BackendCaps,
}

impl Tree {
    pub fn new(disk: Arc<dyn Disk>, caps: BackendCaps) -> Self {
        Self { index: Index::default(), roots: HashMap::default(), fs_cache: FsTraitsCache::default(), disk, caps }
    }

    /// In the order in which they were added.
    pub fn root_ids(&self) -> Vec<RootId> {
        let mut ids: Vec<_> = self.roots.keys().copied().collect();
        ids.sort_unstable();
        ids
    }

    /// The node of each root that has one, in the same order.
    pub fn tops(&self) -> Vec<NodeId> {
        self.root_ids().into_iter().filter_map(|id| self.top(id)).collect()
    }

    pub fn top(&self, root: RootId) -> Option<NodeId> {
        self.roots.get(&root)?.node
    }

    pub fn root_of(&self, node: NodeId) -> Option<&Root> {
        self.roots.get(&self.index.root(node)).map(Box::as_ref)
    }

    /// Where the entry is on disk, if its root is still watched.
    pub fn locate(&self, location: &RootedPath) -> Option<PathBuf> {
        self.roots.get(&location.root).map(|root| disk::join(&root.route.real, &location.path))
    }

    pub fn node_at(&self, location: &RootedPath) -> Option<NodeId> {
        location.names().try_fold(self.top(location.root)?, |dir, name| self.index.child(dir, name))
    }

    /// An absolute path relative to the root, which it may start with as the user spelled it or free of links.
    pub fn location_under(&self, id: RootId, path: &Path) -> Option<RootedPath> {
        let route = &self.roots.get(&id).filter(|root| root.is_resolved())?.route;
        let inside = path.strip_prefix(&route.name).or_else(|_| path.strip_prefix(&route.real)).ok()?;
        Some(
            inside
                .iter()
                .fold(RootedPath { root: id, path: Vec::new() }, |it, name| it.join(path_bytes(name.as_ref()))),
        )
    }

    pub fn path_of(&self, node: NodeId) -> PathBuf {
        self.locate(&self.index.location(node)).unwrap_or_default()
    }

    /// The node's path as the user knows it.
    pub fn label_of(&self, node: NodeId) -> PathBuf {
        disk::join(self.root_of(node).map_or(Path::new(""), |root| &root.label), &self.index.location(node).path)
    }

    pub fn entry_ref(&self, node: NodeId) -> EntryRef {
        match self.index.parent(node) {
            Some(parent) => EntryRef::Entry(parent, self.index.name(node).into()),
            None => EntryRef::Root(self.index.root(node)),
        }
    }

    /// What stands in for the stamp of a node that has none: the moment when its root began to be watched.
    pub fn since(&self, node: NodeId) -> i64 {
        self.root_of(node).map_or(0, |root| root.since)
    }

    pub fn follows_links(&self, node: NodeId) -> bool {
        self.root_of(node).is_some_and(|root| root.scope.follow_symlinks)
    }

    /// Whether the node is, or lies behind, a followed link.
    pub fn is_behind_link(&self, node: NodeId) -> bool {
        self.index.ancestors_inclusive(node).any(|above| self.index.has(above, Flags::LINK))
    }

    /// Whether a directory lies below the last level whose entries are watched.
    pub fn is_too_deep(&self, dir: NodeId) -> bool {
        let depth = self.root_of(dir).and_then(|root| root.scope.depth);
        depth.is_some_and(|depth| self.index.ancestors_inclusive(dir).count() - 1 > depth as usize)
    }

    /// Whether a comparison of the node is still owed.
    pub fn is_uncompared(&self, node: NodeId) -> bool {
        self.index.ancestors_inclusive(node).any(|above| self.index.has(above, Flags::UNCOMPARED))
    }

    pub fn is_polled(&self, node: NodeId) -> bool {
        match self.index.parent(node) {
            Some(parent) => self.index.coverage(parent).is_polled(),
            None => self.root_of(node).is_some_and(|root| root.is_polled),
        }
    }

    /// Whether the node lies on a share, as far as is known without asking.
    pub fn is_remote(&self, node: NodeId) -> bool {
        let dev = self
            .index
            .ancestors_inclusive(node)
            .find_map(|above| self.index.dir(above)?.dev)
            .or_else(|| self.root_of(node)?.dev);
        dev.is_some_and(|dev| self.fs_cache.known().get(&dev).is_some_and(|it| it.contains(FsTraits::REMOTE)))
    }

    /// The file system of a node that is on this device.
    pub fn fs_traits(&self, node: NodeId, dev: u64) -> FsTraits {
        self.fs_cache.of(&*self.disk, dev, || self.path_of(node))
    }

    /// The file system of a directory that has been opened.
    pub fn fs_traits_of(&self, dir: NodeId) -> FsTraits {
        self.index.identity(dir).map_or(FsTraits::empty(), |it| self.fs_traits(dir, it.dev))
    }

    /// Whether an entry of the directory may also answer to other spellings of its name.
    pub fn ignores_case(&self, dir: NodeId) -> bool {
        let fs_traits = self.fs_traits_of(dir);
        let Some(info) = self.index.dir(dir).filter(|_| fs_traits.contains(FsTraits::FOLDS_PER_DIRECTORY)) else {
            return fs_traits.contains(FsTraits::IGNORES_CASE);
        };
        if info.folds_case.get().is_none() || self.index.child_count(dir) == 0 {
            let opened = self.disk.open_dir(&self.path_of(dir), Purpose::List).ok();
            let is_same = |opened: &dyn Dir| opened.stat().is_ok_and(|found| found.ino == self.index.ino(dir));
            info.folds_case.set(opened.filter(|it| is_same(&**it)).map(|it| it.folds_case()));
        }
        // If it has just moved, the answer that costs only a listing is the safe one.
        info.folds_case.get().unwrap_or(true)
    }

    /// The hash of a small file. A file on a share has none: while we had it open, NFS would keep it under a hidden name
    /// after its deletion, and SMB would break the lease of its writer.
    pub fn hash_file(&self, file: NodeId, found: &Stat) -> Option<u64> {
        if self.fs_traits(file, found.dev).contains(FsTraits::REMOTE) {
            return None;
        }
        disk::hash_small_file(&*self.disk, &self.path_of(file))
    }

    /// The entry whose name differs from `name` only in case.
    pub fn other_spelling(&self, dir: NodeId, name: &[u8]) -> Option<&[u8]> {
        let folded = fold_case(name);
        let is_alike = |known: &&[u8]| {
            if known.is_ascii() { known.eq_ignore_ascii_case(&folded) } else { fold_case(known) == folded }
        };
        self.index.children(dir).map(|child| self.index.name(child)).find(is_alike)
    }

    /// Whether `found` is the file or directory that the node stands for, as far as is known.
    pub fn match_identity(&self, node: NodeId, found: &Stat) -> IdentityMatch {
        let (kind, dev) = (self.index.kind(node), self.index.dir(node).and_then(|dir| dir.dev));
        let known = Known {
            kind,
            dev,
            ino: self.index.ino(node),
            stamp: self.index.stamp(node),
            is_mount_root: self.index.is_mount_root(node),
        };
        known.match_identity(found, || self.fs_traits(node, found.dev))
    }

    /// Whether the node has this kind, and is followed and hidden just as `flags` say.
    pub fn is_like(&self, node: NodeId, kind: Kind, flags: Flags) -> bool {
        self.index.kind(node) == kind
            && [Flags::LINK, Flags::HIDDEN].into_iter().all(|flag| self.index.has(node, flag) == flags.contains(flag))
    }

    /// Ranks the ways to pair the ends of a rename, when its directories are known under several names.
    pub fn distance(&self, from: NodeId, to: NodeId) -> impl Ord + use<> {
        let nearest_link =
            |dir: NodeId| self.index.ancestors_inclusive(dir).find(|&above| self.index.has(above, Flags::LINK));
        (from != to, self.index.root(from) != self.index.root(to), nearest_link(from) != nearest_link(to))
    }

    /// How to know a directory that has been opened before.
    pub fn expected(&self, dir: NodeId) -> Option<Expected> {
        let identity = self.index.identity(dir)?;
        let is_pinned = self.caps.watches_inodes && matches!(self.index.coverage(dir), Coverage::Watched(_));
        let fs_traits = if is_pinned { FsTraits::empty() } else { self.fs_traits(dir, identity.dev) };
        Some(Expected { node: dir, identity, fs_traits })
    }

    pub fn stat_node(&self, node: NodeId, dir_cache: &mut DirCache) -> Option<io::Result<Stat>> {
        let is_followed = self.index.has(node, Flags::LINK) && self.index.kind(node) != Kind::Symlink;
        let links = if is_followed { Links::Follow } else { Links::Keep };
        match self.index.parent(node) {
            Some(parent) => self.stat_entry(parent, self.index.name(node), links, dir_cache),
            None => Some(self.disk.stat(&self.path_of(node), links)),
        }
    }

    /// Examines a name in a directory. `None` means that the directory is not where the index has it.
    pub fn stat_entry(
        &self,
        dir: NodeId,
        name: &[u8],
        links: Links,
        dir_cache: &mut DirCache,
    ) -> Option<io::Result<Stat>> {
        match dir_cache.locate(&*self.disk, self.expected(dir)?, || self.path_of(dir)) {
            Ok(handle) => Some(handle.stat_child(name, links)),
            Err(error) => (!disk::is_absent(&error)).then_some(Err(error)),
        }
    }

    /// The kind of whatever is at this path now. It does not check that the directory is still the one in the index.
    pub fn kind_on_disk(&self, dir: NodeId, name: &[u8]) -> Option<Kind> {
        self.disk.stat(&disk::join(&self.path_of(dir), name), Links::Keep).ok().map(|found| found.kind)
    }

    /// What a link leads to, or the link itself if that is nothing or a directory that holds it.
    pub fn stat_link_target(&self, dir: NodeId, name: &[u8], link: &Stat) -> io::Result<Stat> {
        let path = disk::join(&self.path_of(dir), name);
        match self.disk.stat(&path, Links::Follow) {
            Ok(target) if !self.is_within(dir, &target, &path)? => Ok(target),
            Err(error) if disk::is_transient(&error) => Err(error),
            _ => Ok(*link),
        }
    }

    /// Whether `dir`, or a directory above it, is the one that was `found` at `path`.
    pub fn is_within(&self, dir: NodeId, found: &Stat, path: &Path) -> io::Result<bool> {
        if found.kind != Kind::Dir {
            return Ok(false);
        }
        let fs_traits = self.fs_cache.of(&*self.disk, found.dev, || path.to_owned());
        if !fs_traits.contains(FsTraits::LOOSE_IDENTITY) {
            return Ok(self
                .index
                .ancestors_inclusive(dir)
                .any(|above| self.index.identity(above) == Some(found.identity())));
        }
        let resolve = |path: &Path| {
            let trace = PathTrace::trace(&*self.disk, Path::new(""), path);
            match trace.found {
                Err(error) if disk::is_transient(&error) => Err(error),
                _ => Ok(trace.route.real),
            }
        };
        // Each directory above is the real parent of the one below it, unless that one is a link.
        let (target, mut real) = (resolve(path)?, None);
        for above in self.index.ancestors_inclusive(dir) {
            let here = real.take().map_or_else(|| resolve(&self.path_of(above)), Ok)?;
            if here == target
                || fs_traits.contains(FsTraits::IGNORES_CASE)
                    && fold_case(path_bytes(&here)) == fold_case(path_bytes(&target))
            {
                return Ok(true);
            }
            real = here.parent().filter(|_| !self.index.has(above, Flags::LINK)).map(Path::to_owned);
        }
        Ok(false)
    }

    /// Where the path leads, free of links.
    pub fn real(&self, path: &Path) -> PathBuf {
        PathTrace::trace(&*self.disk, Path::new(""), path).route.real
    }
}
