//! A directory "handle" for systems where all access is by path.

use std::io;
use std::path::{Path, PathBuf};

use super::{Dir, Disk, EntryCallback, Links, Stat, join};
use crate::Kind;

/// A disk that can list a directory only by its path.
pub trait PathDisk: Disk + Clone + 'static {
    /// Calls `each` with every name in the directory.
    fn list(&self, path: &Path, scratch: &mut Vec<u8>, each: EntryCallback<'_>) -> io::Result<()>;
}

/// A directory as it was when it was opened.
pub struct PathDir<D> {
    disk: D,
    path: PathBuf,
    stat: Stat,
}

impl<D: PathDisk> PathDir<D> {
    /// Checks that the path leads to a directory.
    pub fn open(disk: &D, path: PathBuf, links: Links) -> io::Result<Box<dyn Dir>> {
        let stat = disk.stat(&path, links)?;
        if stat.kind != Kind::Dir {
            return Err(io::ErrorKind::NotADirectory.into());
        }
        Ok(Box::new(Self { disk: disk.clone(), path, stat }))
    }
}

impl<D: PathDisk> Dir for PathDir<D> {
    fn stat(&self) -> io::Result<Stat> {
        Ok(self.stat)
    }

    fn stat_child(&self, name: &[u8], links: Links) -> io::Result<Stat> {
        self.disk.stat(&join(&self.path, name), links)
    }

    fn open_child(&self, name: &[u8], links: Links) -> io::Result<Box<dyn Dir>> {
        Self::open(&self.disk, join(&self.path, name), links)
    }

    fn list(&self, scratch: &mut Vec<u8>, each: EntryCallback<'_>) -> io::Result<()> {
        self.disk.list(&self.path, scratch, each)?;
        // If the directory has moved meanwhile, what was found by its path is not about it.
        let is_in_place = self.disk.stat(&self.path, Links::Follow)?.identity() == self.stat.identity();
        if is_in_place { Ok(()) } else { Err(io::ErrorKind::NotFound.into()) }
    }
}
