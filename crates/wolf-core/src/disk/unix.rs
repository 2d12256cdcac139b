//! File system access on Unix, relative to directory descriptors.

use std::borrow::Cow;
use std::ffi::OsStr;
use std::fs::File;
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use rustix::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};
use rustix::fs::{self, Access, AtFlags, CWD, FileType, Mode, OFlags};
use rustix::io::{Errno, retry_on_intr};

use super::attribute_hash::mix_attributes;
use super::{
    Dir, Disk, EntryCallback, FsTraits, Links, OpenFile, Purpose, Stat, not_regular, path_bytes, scan_threads,
};
use crate::Kind;

/// Safely under PATH_MAX.
const MAX_PATH: usize = if cfg!(target_os = "linux") { 4000 } else { 1000 };

/// Opens a directory just to look up names in it.
#[cfg(target_os = "linux")]
const LOOKUP: OFlags = OFlags::PATH.union(OFlags::DIRECTORY);
#[cfg(not(target_os = "linux"))]
const LOOKUP: OFlags = LIST;
const LIST: OFlags = OFlags::RDONLY.union(OFlags::DIRECTORY);

/// The path that these bytes of an event stand for.
pub fn path_from_bytes(bytes: &[u8]) -> Cow<'_, Path> {
    Cow::Borrowed(Path::new(OsStr::from_bytes(bytes)))
}

/// The real file system.
#[derive(Clone, Copy, Debug)]
pub struct SystemDisk;

impl Disk for SystemDisk {
    fn stat(&self, path: &Path, links: Links) -> io::Result<Stat> {
        at_any_length(path, |base, path| stat_at(base, path, link_flags(links)))
    }

    fn open_dir(&self, path: &Path, purpose: Purpose) -> io::Result<Box<dyn Dir>> {
        Ok(Box::new(OpenDir(open_any_length(path, if purpose == Purpose::List { LIST } else { LOOKUP })?)))
    }

    fn open_file(&self, path: &Path) -> io::Result<OpenFile> {
        at_any_length(path, |base, path| {
            if FileType::from_raw_mode(fs::statat(base, path, AtFlags::empty())?.st_mode) != FileType::RegularFile {
                return Err(not_regular());
            }
            // Not blocking, in case it has become a FIFO since.
            File::from(open_at(base, path, OFlags::RDONLY | OFlags::NONBLOCK)?).try_into()
        })
    }

    fn read_link(&self, path: &Path) -> io::Result<PathBuf> {
        at_any_length(path, |base, path| Ok(path_from_bytes(fs::readlinkat(base, path, [])?.as_bytes()).into_owned()))
    }

    fn check_readable(&self, path: &Path) -> io::Result<()> {
        Ok(fs::accessat(CWD, path, Access::READ_OK, AtFlags::empty())?)
    }

    fn current_dir(&self) -> io::Result<PathBuf> {
        std::env::current_dir()
    }

    fn fs_traits(&self, path: &Path) -> io::Result<FsTraits> {
        fs_traits(path)
    }

    #[cfg(target_os = "linux")]
    fn mount_of(&self, path: &Path) -> Option<super::Mount> {
        super::mountinfo::mount_of(path, self.stat(path, Links::Follow).ok()?.dev)
    }

    #[cfg(target_os = "macos")]
    fn mount_of(&self, path: &Path) -> Option<super::Mount> {
        let mount = fs::statfs(path).ok()?;
        let fs_type = String::from_utf8_lossy(&until_nul(&mount.f_fstypename)).into_owned();
        Some(super::Mount { point: path_from_bytes(&until_nul(&mount.f_mntonname)).into_owned(), fs_type })
    }

    #[cfg(target_os = "linux")]
    fn writers(&self, path: &Path) -> super::Writers {
        super::open_writers::writers(path)
    }

    fn parallelism(&self) -> usize {
        scan_threads()
    }
}

struct OpenDir(OwnedFd);

impl Dir for OpenDir {
    fn stat(&self) -> io::Result<Stat> {
        #[cfg(target_os = "linux")]
        return stat_at(self.0.as_fd(), b"", AtFlags::EMPTY_PATH);
        #[cfg(not(target_os = "linux"))]
        Ok(from_stat(&fs::fstat(&self.0)?))
    }

    fn stat_child(&self, name: &[u8], links: Links) -> io::Result<Stat> {
        stat_at(self.0.as_fd(), name, link_flags(links))
    }

    fn open_child(&self, name: &[u8], links: Links) -> io::Result<Box<dyn Dir>> {
        let flags = if links == Links::Follow { LIST } else { LIST | OFlags::NOFOLLOW };
        Ok(Box::new(Self(open_at(self.0.as_fd(), name, flags)?)))
    }

    fn list(&self, scratch: &mut Vec<u8>, each: EntryCallback<'_>) -> io::Result<()> {
        #[cfg(target_os = "linux")]
        let mut entries = {
            scratch.reserve(32 * 1024);
            fs::RawDir::new(&self.0, scratch.spare_capacity_mut())
        };
        #[cfg(not(target_os = "linux"))]
        let (mut entries, _) = (fs::Dir::read_from(&self.0)?, scratch);
        #[allow(clippy::while_let_on_iterator, reason = "RawDir lends its entries, so it is no Iterator")]
        while let Some(entry) = entries.next() {
            let entry = entry?;
            let name = entry.file_name().to_bytes();
            if name != b"." && name != b".." {
                let known = entry.file_type() != FileType::Unknown;
                each(name, known.then(|| Stat::listed(kind_of(entry.file_type()), entry.ino())));
            }
        }
        Ok(())
    }

    fn handle(&self) -> Option<u64> {
        self.0.as_raw_fd().try_into().ok()
    }
}

pub(super) fn is_link_loop(error: &io::Error) -> bool {
    Errno::from_io_error(error) == Some(Errno::LOOP)
}

#[cfg(target_os = "linux")]
fn fs_traits(path: &Path) -> io::Result<FsTraits> {
    Ok(FsTraits::of_linux_type(fs::fstatfs(open_any_length(path, OFlags::PATH)?)?.f_type as u32))
}

#[cfg(target_os = "macos")]
fn fs_traits(path: &Path) -> io::Result<FsTraits> {
    const MNT_LOCAL: u32 = 0x1000;
    let mount = fs::statfs(path)?;
    Ok(FsTraits::of_macos_type(&until_nul(&mount.f_fstypename), mount.f_flags & MNT_LOCAL != 0))
}

#[cfg(target_os = "macos")]
fn until_nul(field: &[std::ffi::c_char]) -> Vec<u8> {
    field.iter().map(|&byte| byte as u8).take_while(|&byte| byte != 0).collect()
}

#[cfg(not(any(target_os = "linux", target_os = "macos")))]
fn fs_traits(_path: &Path) -> io::Result<FsTraits> {
    Ok(FsTraits::empty())
}

fn open_at(base: BorrowedFd<'_>, path: &[u8], flags: OFlags) -> io::Result<OwnedFd> {
    Ok(retry_on_intr(|| fs::openat(base, path, flags | OFlags::CLOEXEC, Mode::empty()))?)
}

fn open_any_length(path: &Path, flags: OFlags) -> io::Result<OwnedFd> {
    at_any_length(path, |base, path| open_at(base, path, flags))
}

/// Follows a path that may exceed PATH_MAX, a stretch at a time, and gives `call` the last stretch.
fn at_any_length<T>(path: &Path, call: impl FnOnce(BorrowedFd<'_>, &[u8]) -> io::Result<T>) -> io::Result<T> {
    let (mut base, mut rest) = (None::<OwnedFd>, path_bytes(path));
    while rest.len() > MAX_PATH {
        let cut = rest[..MAX_PATH].iter().rposition(|&byte| byte == b'/').ok_or(Errno::NAMETOOLONG)?;
        base = Some(open_at(base.as_ref().map_or(CWD, AsFd::as_fd), &rest[..=cut], LOOKUP)?);
        rest = &rest[cut + 1..];
    }
    call(base.as_ref().map_or(CWD, AsFd::as_fd), rest)
}

fn link_flags(links: Links) -> AtFlags {
    if links == Links::Follow { AtFlags::empty() } else { AtFlags::SYMLINK_NOFOLLOW }
}

fn stat_at(base: BorrowedFd<'_>, path: &[u8], flags: AtFlags) -> io::Result<Stat> {
    #[cfg(target_os = "linux")]
    {
        let wanted = fs::StatxFlags::BASIC_STATS | fs::StatxFlags::BTIME;
        match retry_on_intr(|| fs::statx(base, path, flags | AtFlags::NO_AUTOMOUNT, wanted)) {
            Err(Errno::NOSYS) => {}
            outcome => return Ok(from_statx(&outcome?)),
        }
    }
    Ok(from_stat(&retry_on_intr(|| fs::statat(base, path, flags))?))
}

#[cfg(target_os = "linux")]
fn from_statx(raw: &fs::Statx) -> Stat {
    let time = |stamp: fs::StatxTimestamp| nanos(stamp.tv_sec, stamp.tv_nsec.into());
    let kind = kind_of(FileType::from_raw_mode(raw.stx_mode.into()));
    Stat {
        kind,
        examined: true,
        linked: kind != Kind::Dir && raw.stx_nlink > 1,
        sparse: raw.stx_blocks.saturating_mul(512) < raw.stx_size,
        attributes: mix_attributes(kind, raw.stx_mode.into(), raw.stx_uid, raw.stx_gid, raw.stx_nlink),
        dev: fs::makedev(raw.stx_dev_major, raw.stx_dev_minor),
        ino: raw.stx_ino,
        size: raw.stx_size,
        mtime: time(raw.stx_mtime),
        ctime: time(raw.stx_ctime),
        birth: if raw.stx_mask & fs::StatxFlags::BTIME.bits() == 0 { 0 } else { time(raw.stx_btime) },
    }
}

#[allow(clippy::unnecessary_cast, reason = "the types of these fields differ from system to system")]
fn from_stat(raw: &fs::Stat) -> Stat {
    let times = [(raw.st_mtime, raw.st_mtime_nsec), (raw.st_ctime, raw.st_ctime_nsec)];
    let [mtime, ctime] = times.map(|(seconds, fraction)| nanos(seconds as i64, fraction as i64));
    let kind = kind_of(FileType::from_raw_mode(raw.st_mode));
    Stat {
        kind,
        examined: true,
        linked: kind != Kind::Dir && raw.st_nlink > 1,
        sparse: (raw.st_blocks as u64).saturating_mul(512) < raw.st_size as u64,
        attributes: mix_attributes(kind, raw.st_mode as u32, raw.st_uid, raw.st_gid, raw.st_nlink as u32),
        dev: raw.st_dev as u64,
        ino: raw.st_ino as u64,
        size: raw.st_size as u64,
        mtime,
        ctime,
        // macOS has one, but moves it back when mtime is set, as `tar` does. Its file systems do not reuse numbers.
        birth: 0,
    }
}

fn nanos(seconds: i64, fraction: i64) -> i64 {
    seconds.wrapping_mul(1_000_000_000).wrapping_add(fraction)
}

fn kind_of(file_type: FileType) -> Kind {
    match file_type {
        FileType::Directory => Kind::Dir,
        FileType::Symlink => Kind::Symlink,
        _ => Kind::File,
    }
}
