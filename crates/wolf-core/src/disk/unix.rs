//! File system access on Unix, relative to directory descriptors.

use std::borrow::Cow;
use std::ffi::OsStr;
use std::fs::File;
use std::io;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use rustix::fd::{AsFd, BorrowedFd, OwnedFd};
use rustix::fs::{self, Access, AtFlags, CWD, FileType, Mode, OFlags};
use rustix::io::{Errno, retry_on_intr};

use super::attributes::mix_attributes;
use super::{Links, Stat, path_bytes};
use crate::Kind;

/// Safely under PATH_MAX.
const LONGEST_PATH: usize = if cfg!(target_os = "linux") { 4000 } else { 1000 };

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

/// Scratch space for listings, kept from one directory to the next.
#[derive(Default)]
pub(crate) struct ListBuffer(#[cfg(target_os = "linux")] Vec<u8>);

/// An open directory.
pub(crate) struct Dir(OwnedFd);

impl Dir {
    /// Opens it for `stat_child` and `open_child` only, which needs no permission to list it.
    pub fn locate(path: &Path) -> io::Result<Self> {
        open_any_length(path, LOOKUP).map(Self)
    }

    pub fn open(path: &Path) -> io::Result<Self> {
        open_any_length(path, LIST).map(Self)
    }

    pub fn open_child(&self, name: &[u8], links: Links) -> io::Result<Self> {
        let flags = if links == Links::Follow { LIST } else { LIST | OFlags::NOFOLLOW };
        open_at(self.0.as_fd(), name, flags).map(Self)
    }

    pub fn stat(&self) -> io::Result<Stat> {
        #[cfg(target_os = "linux")]
        return stat_at(self.0.as_fd(), b"", AtFlags::EMPTY_PATH);
        #[cfg(not(target_os = "linux"))]
        Ok(from_stat(&fs::fstat(&self.0)?))
    }

    pub fn stat_child(&self, name: &[u8], links: Links) -> io::Result<Stat> {
        stat_at(self.0.as_fd(), name, link_flags(links))
    }

    /// Calls `each` with every name, and with what the listing tells of it if it tells the kind.
    pub fn list(&self, buffer: &mut ListBuffer, mut each: impl FnMut(&[u8], Option<Stat>)) -> io::Result<()> {
        #[cfg(target_os = "linux")]
        let mut entries = {
            buffer.0.reserve(32 * 1024);
            fs::RawDir::new(&self.0, buffer.0.spare_capacity_mut())
        };
        #[cfg(not(target_os = "linux"))]
        let (mut entries, _) = (fs::Dir::read_from(&self.0)?, buffer);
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

    /// A path that leads to this very directory, wherever it has moved.
    #[cfg(target_os = "linux")]
    pub fn pinned_path(&self) -> String {
        format!("/proc/self/fd/{}", rustix::fd::AsRawFd::as_raw_fd(&self.0))
    }
}

pub(crate) fn stat(path: &Path, links: Links) -> io::Result<Stat> {
    match (path.parent(), path.file_name()) {
        (Some(parent), Some(name)) if path_bytes(path).len() > LONGEST_PATH => {
            Dir::locate(parent)?.stat_child(name.as_bytes(), links)
        }
        _ => stat_at(CWD, path_bytes(path), link_flags(links)),
    }
}

pub(crate) fn check_readable(path: &Path) -> io::Result<()> {
    Ok(fs::accessat(CWD, path, Access::READ_OK, AtFlags::empty())?)
}

/// Opens a regular file. Anything else is refused unopened, since opening a FIFO or a device has effects.
pub(crate) fn open_regular(path: &Path) -> io::Result<File> {
    let refusal = || io::Error::new(io::ErrorKind::InvalidInput, "Not a regular file");
    let parent = Dir::locate(path.parent().ok_or_else(refusal)?)?;
    let name = path.file_name().ok_or_else(refusal)?.as_bytes();
    if FileType::from_raw_mode(fs::statat(&parent.0, name, AtFlags::empty())?.st_mode) != FileType::RegularFile {
        return Err(refusal());
    }
    // Not blocking, in case it has become a FIFO since.
    Ok(open_at(parent.0.as_fd(), name, OFlags::RDONLY | OFlags::NONBLOCK)?.into())
}

pub(super) fn is_link_loop(error: &io::Error) -> bool {
    Errno::from_io_error(error) == Some(Errno::LOOP)
}

/// Whether the file system can change without this kernel hearing of it.
#[cfg(target_os = "linux")]
pub(crate) fn is_remote(path: &Path) -> bool {
    // From linux/magic.h and each file system's own source. FUSE includes virtiofs and Docker Desktop's shares;
    // 9p includes WSL 2's.
    const BLIND_TYPES: [u32; 16] = [
        0x0000_6969, // NFS
        0x0000_517b, // SMB
        0xff53_4d42, // CIFS
        0xfe53_4d42, // SMB2
        0x0102_1997, // 9p
        0x6573_5546, // FUSE
        0x00c3_6400, // Ceph
        0x5346_414f, // OpenAFS
        0x6b41_4653, // kAFS
        0x7375_7245, // Coda
        0x786f_4256, // VirtualBox shares
        0x7c7c_6673, // Parallels shares
        0x6a65_6a63, // Docker Desktop's fakeowner
        0x0bd0_0bd0, // Lustre
        0x0116_1970, // GFS2
        0x7461_636f, // OCFS2
    ];
    let info = open_any_length(path, OFlags::PATH).and_then(|fd| Ok(fs::fstatfs(fd)?));
    info.is_ok_and(|info| BLIND_TYPES.contains(&(info.f_type as u32)))
}

#[cfg(target_os = "macos")]
pub(crate) fn is_remote(path: &Path) -> bool {
    const MNT_LOCAL: u32 = 0x1000;
    fs::statfs(path).is_ok_and(|info| info.f_flags & MNT_LOCAL == 0)
}

#[cfg(not(any(target_os = "linux", target_os = "macos")))]
pub(crate) fn is_remote(_path: &Path) -> bool {
    false
}

fn open_at(base: BorrowedFd<'_>, path: &[u8], flags: OFlags) -> io::Result<OwnedFd> {
    Ok(retry_on_intr(|| fs::openat(base, path, flags | OFlags::CLOEXEC, Mode::empty()))?)
}

/// Opens a path that may exceed PATH_MAX, a stretch at a time.
fn open_any_length(path: &Path, flags: OFlags) -> io::Result<OwnedFd> {
    let (mut base, mut rest) = (None::<OwnedFd>, path_bytes(path));
    while rest.len() > LONGEST_PATH {
        let cut = rest[..LONGEST_PATH].iter().rposition(|&byte| byte == b'/').ok_or(Errno::NAMETOOLONG)?;
        base = Some(open_at(base.as_ref().map_or(CWD, AsFd::as_fd), &rest[..=cut], LOOKUP)?);
        rest = &rest[cut + 1..];
    }
    open_at(base.as_ref().map_or(CWD, AsFd::as_fd), rest, flags)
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
        attributes: mix_attributes(kind, raw.st_mode as u32, raw.st_uid, raw.st_gid, raw.st_nlink as u32),
        dev: raw.st_dev as u64,
        ino: raw.st_ino as u64,
        size: raw.st_size as u64,
        mtime,
        ctime,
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
