//! The real disk, which announces its reading.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use super::expected_events::{Operation, Target};
use super::{announce, has_filters};
use crate::Kind;
use crate::disk::{
    self, Dir, Disk, EntryCallback, FsTraits, Links, Part, Purpose, Stat, SystemDisk, Writers, path_bytes,
};

pub(crate) struct AnnouncingDisk;

#[deny(clippy::missing_trait_methods)]
impl Disk for AnnouncingDisk {
    fn stat(&self, path: &Path, links: Links) -> io::Result<Stat> {
        SystemDisk.stat(path, links)
    }

    fn open_dir(&self, path: &Path, purpose: Purpose) -> io::Result<Box<dyn Dir>> {
        Ok(Box::new(Entry::at(path.to_owned()).open(purpose == Purpose::List, || SystemDisk.open_dir(path, purpose))?))
    }

    fn read_file(&self, path: &Path, part: Part) -> io::Result<Vec<u8>> {
        let entry = Entry::at(path.to_owned());
        entry.open_briefly(|| entry.unreported(Operation::Read, || SystemDisk.read_file(path, part)).0)
    }

    fn read_link(&self, path: &Path) -> io::Result<PathBuf> {
        SystemDisk.read_link(path)
    }

    fn check_readable(&self, path: &Path) -> io::Result<()> {
        SystemDisk.check_readable(path)
    }

    fn current_dir(&self) -> io::Result<PathBuf> {
        SystemDisk.current_dir()
    }

    fn fs_traits(&self, path: &Path) -> io::Result<FsTraits> {
        SystemDisk.fs_traits(path)
    }

    fn revalidate(&self, path: &Path) {
        SystemDisk.revalidate(path);
    }

    fn mount_of(&self, path: &Path) -> Option<disk::Mount> {
        SystemDisk.mount_of(path)
    }

    fn writers(&self, path: &Path) -> Writers {
        Entry::at(path.to_owned()).open_briefly(|| SystemDisk.writers(path))
    }

    fn parallelism(&self, is_remote: bool) -> usize {
        SystemDisk.parallelism(is_remote)
    }
}

/// What we read. It is examined only once somebody listens, who may come when it is open already.
struct Entry {
    path: PathBuf,
    target: OnceLock<Option<Target>>,
}

impl Entry {
    fn at(path: PathBuf) -> Self {
        Self { path, target: OnceLock::new() }
    }

    fn open<H>(self, has_event: bool, open: impl FnOnce() -> io::Result<H>) -> io::Result<Opened<H>> {
        let (handle, had_event) = self.unreported(Operation::Open, open);
        let mut opened = Opened { handle: None, entry: self, has_event: false };
        opened.handle = Some(handle?);
        opened.has_event = has_event || had_event;
        Ok(opened)
    }

    /// `act` opens the entry and closes it again.
    fn open_briefly<T>(&self, act: impl FnOnce() -> T) -> T {
        self.unreported(Operation::Close { has_event: true }, || self.unreported(Operation::Open, act).0).0
    }

    fn unreported<T>(&self, operation: Operation, act: impl FnOnce() -> T) -> (T, bool) {
        match has_filters().then(|| self.target.get_or_init(|| find_target(&self.path, None))) {
            Some(Some(target)) => announce(target, operation, act),
            _ => (act(), false),
        }
    }
}

/// inotify reports an entry under its real name, whichever link it was opened through. `parent` is its directory, if
/// that is open: the path may have gone stale.
fn find_target(path: &Path, parent: Option<&dyn Dir>) -> Option<Target> {
    let name = path.file_name().map_or(&b"/"[..], |name| path_bytes(name.as_ref()));
    let found = parent.map_or_else(|| SystemDisk.stat(path, Links::Keep), |dir| dir.stat_child(name, Links::Keep));
    // One that is missing may be there by the time that it is opened.
    let found = found.unwrap_or_default();
    if found.kind == Kind::Symlink || path.file_name().is_none() || path.is_relative() {
        let real = path.canonicalize().ok()?;
        if real != path {
            return find_target(&real, None);
        }
    }
    let parent = parent.map_or_else(|| SystemDisk.stat(path.parent().unwrap_or(path), Links::Follow), Dir::stat);
    Some(Target::new(found.identity(), parent.ok()?.identity(), name, found.kind == Kind::Dir))
}

struct Opened<H> {
    /// Absent if the open has failed, and taken to be closed.
    handle: Option<H>,
    entry: Entry,
    has_event: bool,
}

impl<H> Opened<H> {
    fn inner(&self) -> io::Result<&H> {
        self.handle.as_ref().ok_or_else(closed)
    }
}

fn closed() -> io::Error {
    io::ErrorKind::NotFound.into()
}

impl<H> Drop for Opened<H> {
    fn drop(&mut self) {
        let handle = self.handle.take();
        self.entry.unreported(Operation::Close { has_event: self.has_event }, || drop(handle));
    }
}

#[deny(clippy::missing_trait_methods)]
impl Dir for Opened<Box<dyn Dir>> {
    fn stat(&self) -> io::Result<Stat> {
        self.inner()?.stat()
    }

    fn stat_child(&self, name: &[u8], links: Links) -> io::Result<Stat> {
        self.inner()?.stat_child(name, links)
    }

    fn open_child(&self, name: &[u8], links: Links) -> io::Result<Box<dyn Dir>> {
        let (dir, child) = (self.inner()?, Entry::at(disk::join(&self.entry.path, name)));
        if has_filters() {
            child.target.get_or_init(|| find_target(&child.path, Some(&**dir)));
        }
        Ok(Box::new(child.open(true, || dir.open_child(name, links))?))
    }

    fn list(&self, scratch: &mut Vec<u8>, each: EntryCallback<'_>) -> io::Result<()> {
        let dir = self.inner()?;
        self.entry.unreported(Operation::Read, || dir.list(scratch, each)).0
    }

    fn rewind(&self) -> io::Result<()> {
        self.inner()?.rewind()
    }

    fn bypass_cache(&mut self) {
        if let Some(dir) = &mut self.handle {
            dir.bypass_cache();
        }
    }

    fn prefer_cache(&mut self) {
        if let Some(dir) = &mut self.handle {
            dir.prefer_cache();
        }
    }

    fn folds_case(&self) -> bool {
        self.handle.as_ref().is_some_and(|dir| dir.folds_case())
    }

    fn sync(&self) -> io::Result<()> {
        self.inner()?.sync()
    }

    fn handle(&self) -> Option<u64> {
        self.handle.as_ref()?.handle()
    }
}
