//! Everything that reads the file system.
//!
//! Paths go stale while we use them, so work inside a directory goes through a [`Dir`] handle whose identity has been
//! checked against the index.

#[cfg(not(windows))]
mod attributes;
mod digest;
mod stamp;
mod trail;
#[cfg(unix)]
mod unix;
#[cfg(target_os = "wasi")]
mod wasi;
#[cfg(windows)]
mod windows;

#[cfg(not(target_os = "wasi"))]
pub(crate) use std::env::current_dir;
use std::io;
use std::path::{Path, PathBuf};

pub(crate) use digest::{Digester, digest_small};
pub(crate) use stamp::{CLOCK_TICK, Stamp};
pub(crate) use trail::{Step, Trail};
#[cfg(unix)]
use unix as system;
#[cfg(target_os = "wasi")]
use wasi as system;
#[cfg(windows)]
use windows as system;

#[cfg(target_os = "wasi")]
pub(crate) use system::current_dir;
pub use system::path_from_bytes;
pub(crate) use system::{Dir, ListBuffer, check_readable, is_remote, open_regular, stat};

use crate::Kind;

/// What tells one file or directory from another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Identity {
    pub dev: u64,
    pub ino: u64,
}

/// What the disk says about an entry. Times are nanoseconds since the epoch.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Stat {
    pub kind: Kind,
    /// False when only a listing was read: then just `kind` and `ino` are known.
    pub examined: bool,
    /// A file that has other names too.
    pub linked: bool,
    /// Mode, owner and a file's link count, mixed into one number.
    pub attributes: u32,
    pub dev: u64,
    /// Zero when unknown.
    pub ino: u64,
    pub size: u64,
    pub mtime: i64,
    pub ctime: i64,
    /// Zero when the file system does not say.
    pub birth: i64,
}

impl Stat {
    /// What a listing alone tells. A mount point is listed with the inode that it hides, so a directory's is unknown.
    pub fn listed(kind: Kind, ino: u64) -> Self {
        Self { kind, ino: if kind == Kind::Dir { 0 } else { ino }, ..Self::default() }
    }

    pub fn identity(&self) -> Identity {
        Identity { dev: self.dev, ino: self.ino }
    }
}

/// Whether a last symbolic link is looked through.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Links {
    Follow,
    Keep,
}

/// Whether the error means that there is no such entry, rather than that it cannot be read.
pub(crate) fn is_absent(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory) || system::is_link_loop(error)
}

/// A path as the bytes that events carry.
pub fn path_bytes(path: &Path) -> &[u8] {
    path.as_os_str().as_encoded_bytes()
}

/// `base`, followed by the `/`-separated names in `relative`.
pub(crate) fn join(base: &Path, relative: &[u8]) -> PathBuf {
    let mut path = PathBuf::with_capacity(base.as_os_str().len() + relative.len() + 1);
    path.push(base);
    if cfg!(windows) {
        path.extend(path_from_bytes(relative).components());
    } else if !relative.is_empty() {
        path.push(path_from_bytes(relative));
    }
    path
}

/// Opens directories by path, refusing one that is not the directory expected. Keeps the last one open.
#[derive(Default)]
pub(crate) struct Locator(Option<(Identity, Dir)>);

impl Locator {
    pub fn locate(&mut self, expected: Identity, path: impl FnOnce() -> PathBuf) -> io::Result<&Dir> {
        let dir = match self.0.take() {
            Some((identity, dir)) if identity == expected => dir,
            _ => {
                let dir = Dir::locate(&path())?;
                if dir.stat()?.identity() != expected {
                    return Err(io::ErrorKind::NotFound.into());
                }
                dir
            }
        };
        Ok(&self.0.insert((expected, dir)).1)
    }
}
