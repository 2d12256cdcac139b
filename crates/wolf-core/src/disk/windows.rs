//! File system access on Windows, by path: an open handle would keep others from renaming the directories above it.

use std::borrow::Cow;
use std::fs::{self, File, Metadata};
use std::io;
use std::os::windows::fs::MetadataExt;
use std::path::{Component, Path, PathBuf, Prefix};

use super::{Links, Stat, join};
use crate::Kind;
use crate::clock::epoch_nanos;

/// The path that these bytes of an event stand for.
pub fn path_from_bytes(bytes: &[u8]) -> Cow<'_, Path> {
    Cow::Owned(String::from_utf8_lossy(bytes).into_owned().into())
}

/// Listings need no scratch space here.
#[derive(Default)]
pub(crate) struct ListBuffer {}

/// A directory that existed when it was opened.
pub(crate) struct Dir(PathBuf);

impl Dir {
    pub fn locate(path: &Path) -> io::Result<Self> {
        Self::checked(path.to_owned(), Links::Follow)
    }

    pub fn open(path: &Path) -> io::Result<Self> {
        Self::locate(path)
    }

    pub fn open_child(&self, name: &[u8], links: Links) -> io::Result<Self> {
        Self::checked(join(&self.0, name), links)
    }

    fn checked(path: PathBuf, links: Links) -> io::Result<Self> {
        if stat(&path, links)?.kind == Kind::Dir { Ok(Self(path)) } else { Err(io::ErrorKind::NotADirectory.into()) }
    }

    pub fn stat(&self) -> io::Result<Stat> {
        stat(&self.0, Links::Follow)
    }

    pub fn stat_child(&self, name: &[u8], links: Links) -> io::Result<Stat> {
        stat(&join(&self.0, name), links)
    }

    /// Calls `each` with every name. NTFS updates the sizes and times in a listing lazily, so they are not passed on.
    pub fn list(&self, _buffer: &mut ListBuffer, mut each: impl FnMut(&[u8], Option<Stat>)) -> io::Result<()> {
        for entry in fs::read_dir(&self.0)? {
            each(entry?.file_name().as_encoded_bytes(), None);
        }
        Ok(())
    }
}

pub(crate) fn stat(path: &Path, links: Links) -> io::Result<Stat> {
    let metadata = if links == Links::Follow { fs::metadata(path) } else { fs::symlink_metadata(path) }?;
    let mtime = metadata.modified().map_or(0, epoch_nanos);
    Ok(Stat {
        kind: kind_of(&metadata),
        examined: true,
        linked: false,
        attributes: metadata.permissions().readonly().into(),
        dev: 0,
        // Stable Rust gives no file id. The creation time also survives a rename.
        ino: metadata.creation_time(),
        size: metadata.len(),
        mtime,
        ctime: mtime,
        birth: 0,
    })
}

pub(crate) fn check_readable(path: &Path) -> io::Result<()> {
    fs::metadata(path).map(drop)
}

/// Opens a regular file.
pub(crate) fn open_regular(path: &Path) -> io::Result<File> {
    if !fs::metadata(path)?.is_file() {
        return Err(io::Error::new(io::ErrorKind::InvalidInput, "Not a regular file"));
    }
    File::open(path)
}

pub(super) fn is_link_loop(error: &io::Error) -> bool {
    const ERROR_CANT_RESOLVE_FILENAME: i32 = 1921;
    error.raw_os_error() == Some(ERROR_CANT_RESOLVE_FILENAME)
}

/// Whether the path is on a network share, WSL's among them.
pub(crate) fn is_remote(path: &Path) -> bool {
    matches!(path.components().next(), Some(Component::Prefix(prefix))
        if matches!(prefix.kind(), Prefix::UNC(..) | Prefix::VerbatimUNC(..)))
}

fn kind_of(metadata: &Metadata) -> Kind {
    match metadata.file_type() {
        file_type if file_type.is_symlink() => Kind::Symlink,
        file_type if file_type.is_dir() => Kind::Dir,
        _ => Kind::File,
    }
}
