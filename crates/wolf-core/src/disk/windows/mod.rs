//! File system access on Windows, by path: an open handle would keep others from renaming the directories above it.

mod calls;
mod paths;

use std::fs::{self, File};
use std::io;
use std::os::windows::fs::OpenOptionsExt;
use std::path::{Component, Path, PathBuf, Prefix};

use windows_sys::Win32::Foundation::{ERROR_ACCESS_DENIED, ERROR_CANT_RESOLVE_FILENAME, ERROR_PATH_NOT_FOUND};
use windows_sys::Win32::Storage::FileSystem::{
    FILE_ATTRIBUTE_DIRECTORY, FILE_ATTRIBUTE_HIDDEN, FILE_ATTRIBUTE_READONLY, FILE_ATTRIBUTE_REPARSE_POINT,
    FILE_ATTRIBUTE_SYSTEM, FILE_FLAG_BACKUP_SEMANTICS, FILE_FLAG_OPEN_REPARSE_POINT, FILE_READ_ATTRIBUTES,
};

pub(crate) use self::paths::literal;
pub use self::paths::path_from_bytes;
use super::attribute_hash::mix_attributes;
use super::{
    Dir, Disk, EntryCallback, FsTraits, Links, Part, PathDir, PathDisk, Purpose, Stat, not_regular, scan_threads,
};
use crate::Kind;

/// The attributes that users set. Others, such as `archive`, change with the content.
const MODE: u32 = FILE_ATTRIBUTE_READONLY | FILE_ATTRIBUTE_HIDDEN | FILE_ATTRIBUTE_SYSTEM;

/// The real file system.
#[derive(Clone, Copy, Debug)]
pub struct SystemDisk;

impl Disk for SystemDisk {
    fn stat(&self, path: &Path, links: Links) -> io::Result<Stat> {
        let file = open_to_ask(path, links)?;
        let (facts, times) = (calls::information(&file)?, calls::times(&file)?);
        let kind = kind_of(&file, facts.dwFileAttributes)?;
        let joined = |high: u32, low: u32| u64::from(high) << 32 | u64::from(low);
        let mtime = nanos(times.LastWriteTime);
        Ok(Stat {
            kind,
            examined: true,
            is_mount_root: false,
            linked: kind != Kind::Dir && facts.nNumberOfLinks > 1,
            attributes: mix_attributes(kind, facts.dwFileAttributes & MODE, 0, 0, facts.nNumberOfLinks),
            dev: facts.dwVolumeSerialNumber.into(),
            ino: calls::long_id(&file).map_or(joined(facts.nFileIndexHigh, facts.nFileIndexLow), folded),
            size: joined(facts.nFileSizeHigh, facts.nFileSizeLow),
            mtime,
            // FAT keeps none.
            ctime: if times.ChangeTime == 0 { mtime } else { nanos(times.ChangeTime) },
            // No birth: programs set the creation time, and a new file inherits that of the last one with its name.
            ..Stat::default()
        })
    }

    fn open_dir(&self, path: &Path, _purpose: Purpose) -> io::Result<Box<dyn Dir>> {
        PathDir::open(self, path.to_owned(), Links::Follow)
    }

    fn read_file(&self, path: &Path, part: Part) -> io::Result<Vec<u8>> {
        let path = literal(path);
        if fs::metadata(&path)?.is_file() { part.read_from(&File::open(&path)?) } else { Err(not_regular()) }
    }

    fn read_link(&self, path: &Path) -> io::Result<PathBuf> {
        fs::read_link(literal(path))
    }

    fn check_readable(&self, path: &Path) -> io::Result<()> {
        open_to_ask(path, Links::Follow).map(drop).map_err(|error| blame_file_on_the_way(path, error))
    }

    fn current_dir(&self) -> io::Result<PathBuf> {
        std::env::current_dir()
    }

    fn fs_traits(&self, path: &Path) -> io::Result<FsTraits> {
        let name = calls::file_system_name(&open_to_ask(path, Links::Follow)?).unwrap_or_default();
        // This also sees through links, `subst` and mapped drives.
        let real = fs::canonicalize(literal(path)).or_else(|_| std::path::absolute(path))?;
        Ok(FsTraits::of_windows_type(&name, is_on_a_share(&real)))
    }

    fn mount_of(&self, path: &Path) -> Option<super::Mount> {
        let fs_type = calls::file_system_name(&open_to_ask(path, Links::Follow).ok()?).ok()?;
        Some(super::Mount { point: path.ancestors().last()?.to_owned(), fs_type })
    }

    fn writers(&self, path: &Path) -> super::Writers {
        super::open_writers::writers(&literal(path))
    }

    fn parallelism(&self, is_remote: bool) -> usize {
        scan_threads(is_remote)
    }
}

impl PathDisk for SystemDisk {
    /// NTFS updates the sizes and times in a listing lazily, so they are not passed on.
    fn list(&self, path: &Path, _scratch: &mut Vec<u8>, each: EntryCallback<'_>) -> io::Result<()> {
        for entry in fs::read_dir(literal(path)).map_err(absent_if_deleted)? {
            each(entry?.file_name().as_encoded_bytes(), None);
        }
        Ok(())
    }
}

pub(super) fn is_link_loop(error: &io::Error) -> bool {
    error.raw_os_error() == Some(ERROR_CANT_RESOLVE_FILENAME as i32)
}

/// A handle with no right to the content, so that it conflicts with no other program's sharing mode.
fn open_to_ask(path: &Path, links: Links) -> io::Result<File> {
    let flags = FILE_FLAG_BACKUP_SEMANTICS | if links == Links::Keep { FILE_FLAG_OPEN_REPARSE_POINT } else { 0 };
    File::options().access_mode(FILE_READ_ATTRIBUTES).custom_flags(flags).open(literal(path)).map_err(absent_if_deleted)
}

fn absent_if_deleted(error: io::Error) -> io::Error {
    let is_deleted = error.raw_os_error() == Some(ERROR_ACCESS_DENIED as i32) && calls::was_delete_pending();
    if is_deleted { io::ErrorKind::NotFound.into() } else { error }
}

/// Windows has one error for a directory that is missing and for a file in its place.
fn blame_file_on_the_way(path: &Path, error: io::Error) -> io::Error {
    let nearest = || path.ancestors().skip(1).find_map(|above| fs::metadata(literal(above)).ok());
    if error.raw_os_error() == Some(ERROR_PATH_NOT_FOUND as i32) && nearest().is_some_and(|it| it.is_file()) {
        return io::ErrorKind::NotADirectory.into();
    }
    error
}

fn kind_of(file: &File, attributes: u32) -> io::Result<Kind> {
    // Links and junctions are reparse points, but so are OneDrive's files.
    Ok(if attributes & FILE_ATTRIBUTE_REPARSE_POINT != 0 && file.metadata()?.is_symlink() {
        Kind::Symlink
    } else if attributes & FILE_ATTRIBUTE_DIRECTORY != 0 {
        Kind::Dir
    } else {
        Kind::File
    })
}

fn is_on_a_share(path: &Path) -> bool {
    let Some(Component::Prefix(prefix)) = path.components().next() else { return false };
    match prefix.kind() {
        Prefix::UNC(..) | Prefix::VerbatimUNC(..) => true,
        Prefix::Disk(letter) | Prefix::VerbatimDisk(letter) => {
            calls::is_network_drive(Path::new(&format!(r"{}:\", char::from(letter))))
        }
        Prefix::Verbatim(_) | Prefix::DeviceNS(_) => false,
    }
}

/// NTFS's ids have no high half, and stay as they are.
fn folded(id: u128) -> u64 {
    id as u64 ^ ((id >> 64) as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

/// From tenths of a microsecond since 1601.
fn nanos(time: i64) -> i64 {
    const UNIX_EPOCH: i64 = 116_444_736_000_000_000;
    time.wrapping_sub(UNIX_EPOCH).wrapping_mul(100)
}
