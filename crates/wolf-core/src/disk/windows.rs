//! File system access on Windows, by path: an open handle would keep others from renaming the directories above it.

use std::borrow::Cow;
use std::fs::{self, File, Metadata};
use std::io;
use std::os::windows::fs::MetadataExt;
use std::path::{Component, Path, PathBuf, Prefix};

use super::{
    Dir, Disk, Links, Listener, OpenFile, PathDir, PathDisk, Purpose, Stat, Volume, not_regular, scan_threads,
};
use crate::Kind;
use crate::clock::epoch_nanos;

/// The path that these bytes of an event stand for.
pub fn path_from_bytes(bytes: &[u8]) -> Cow<'_, Path> {
    Cow::Owned(String::from_utf8_lossy(bytes).into_owned().into())
}

/// The real file system.
#[derive(Clone, Copy, Debug)]
pub struct SystemDisk;

impl Disk for SystemDisk {
    fn stat(&self, path: &Path, links: Links) -> io::Result<Stat> {
        let metadata = if links == Links::Follow { fs::metadata(path) } else { fs::symlink_metadata(path) }?;
        let mtime = metadata.modified().map_or(0, epoch_nanos);
        Ok(Stat {
            kind: kind_of(&metadata),
            examined: true,
            attributes: metadata.permissions().readonly().into(),
            // Stable Rust gives no file id. The creation time also survives a rename.
            ino: metadata.creation_time(),
            size: metadata.len(),
            mtime,
            ctime: mtime,
            ..Stat::default()
        })
    }

    fn open_dir(&self, path: &Path, _purpose: Purpose) -> io::Result<Box<dyn Dir>> {
        PathDir::open(self, path.to_owned(), Links::Follow)
    }

    fn open_file(&self, path: &Path) -> io::Result<OpenFile> {
        if fs::metadata(path)?.is_file() { File::open(path)?.try_into() } else { Err(not_regular()) }
    }

    fn read_link(&self, path: &Path) -> io::Result<PathBuf> {
        fs::read_link(path)
    }

    fn check_readable(&self, path: &Path) -> io::Result<()> {
        fs::metadata(path).map(drop)
    }

    fn current_dir(&self) -> io::Result<PathBuf> {
        std::env::current_dir()
    }

    fn volume(&self, path: &Path) -> io::Result<Volume> {
        let is_share = matches!(path.components().next(), Some(Component::Prefix(prefix))
            if matches!(prefix.kind(), Prefix::UNC(..) | Prefix::VerbatimUNC(..)));
        Ok(if is_share { Volume::REMOTE | Volume::LOOSE_IDENTITY } else { Volume::LOOSE_IDENTITY })
    }

    fn parallelism(&self) -> usize {
        scan_threads()
    }
}

impl PathDisk for SystemDisk {
    /// NTFS updates the sizes and times in a listing lazily, so they are not passed on.
    fn list(&self, path: &Path, _scratch: &mut Vec<u8>, each: Listener<'_>) -> io::Result<()> {
        for entry in fs::read_dir(path)? {
            each(entry?.file_name().as_encoded_bytes(), None);
        }
        Ok(())
    }
}

pub(super) fn is_link_loop(error: &io::Error) -> bool {
    const ERROR_CANT_RESOLVE_FILENAME: i32 = 1921;
    error.raw_os_error() == Some(ERROR_CANT_RESOLVE_FILENAME)
}

fn kind_of(metadata: &Metadata) -> Kind {
    match metadata.file_type() {
        file_type if file_type.is_symlink() => Kind::Symlink,
        file_type if file_type.is_dir() => Kind::Dir,
        _ => Kind::File,
    }
}
