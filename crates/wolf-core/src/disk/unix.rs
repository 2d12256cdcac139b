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
use super::{Dir, Disk, EntryCallback, FsTraits, Links, Part, Purpose, Stat, not_regular, path_bytes, scan_threads};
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
        Ok(OpenDir::boxed(open_any_length(path, if purpose == Purpose::List { LIST } else { LOOKUP })?))
    }

    fn read_file(&self, path: &Path, part: Part) -> io::Result<Vec<u8>> {
        with_regular_file(path, move |file| part.read_from(file))
    }

    fn read_link(&self, path: &Path) -> io::Result<PathBuf> {
        at_any_length(path, |base, path| Ok(path_from_bytes(fs::readlinkat(base, path, [])?.as_bytes()).into_owned()))
    }

    fn check_readable(&self, path: &Path) -> io::Result<()> {
        at_any_length(path, |base, path| {
            // Without AT_EACCESS the kernel ignores capabilities and the effective user. It needs faccessat2, which older
            // kernels lack and some sandboxes refuse.
            match fs::accessat(base, path, Access::READ_OK, AtFlags::EACCESS) {
                Err(Errno::NOSYS | Errno::PERM) => Ok(fs::accessat(base, path, Access::READ_OK, AtFlags::empty())?),
                outcome => Ok(outcome?),
            }
        })
    }

    fn current_dir(&self) -> io::Result<PathBuf> {
        std::env::current_dir()
    }

    fn fs_traits(&self, path: &Path) -> io::Result<FsTraits> {
        fs_traits(path)
    }

    #[cfg(target_os = "linux")]
    fn revalidate(&self, path: &Path) {
        // Whoever asks for this calls `stat` next, and gets any error there.
        let _ = at_any_length(path, |base, path| stat_at(base, path, AtFlags::STATX_FORCE_SYNC));
    }

    #[cfg(target_os = "linux")]
    fn mount_of(&self, path: &Path) -> Option<super::Mount> {
        super::mountinfo::mount_of(path, self.stat(path, Links::Follow).ok()?.dev).ok()?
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

    fn parallelism(&self, is_remote: bool) -> usize {
        scan_threads(is_remote)
    }
}

/// Opens a regular file for reading, and gives it to `work`.
pub(super) fn with_regular_file<T: Send + 'static>(
    path: &Path,
    work: impl FnOnce(&File) -> io::Result<T> + Send + 'static,
) -> io::Result<T> {
    let found = SystemDisk.stat(path, Links::Follow)?;
    if found.kind != Kind::File || found.special {
        return Err(not_regular());
    }
    let path = path.to_owned();
    // Not blocking, in case it has become a FIFO since.
    let open = move || open_any_length(&path, OFlags::RDONLY | OFlags::NONBLOCK).map(File::from);
    #[cfg(target_os = "linux")]
    return super::private_descriptors::with_file(found.identity(), open, work);
    #[cfg(not(target_os = "linux"))]
    work(&open()?)
}

struct OpenDir {
    fd: OwnedFd,
    /// Added to the flags of each `stat` of an entry.
    stat_flags: AtFlags,
}

impl OpenDir {
    fn boxed(fd: OwnedFd) -> Box<dyn Dir> {
        Box::new(Self { fd, stat_flags: AtFlags::empty() })
    }
}

impl Dir for OpenDir {
    fn stat(&self) -> io::Result<Stat> {
        #[cfg(target_os = "linux")]
        return stat_at(self.fd.as_fd(), b"", AtFlags::EMPTY_PATH);
        #[cfg(not(target_os = "linux"))]
        Ok(from_stat(&fs::fstat(&self.fd)?))
    }

    fn stat_child(&self, name: &[u8], links: Links) -> io::Result<Stat> {
        stat_at(self.fd.as_fd(), name, link_flags(links) | self.stat_flags)
    }

    fn open_child(&self, name: &[u8], links: Links) -> io::Result<Box<dyn Dir>> {
        let flags = if links == Links::Follow { LIST } else { LIST | OFlags::NOFOLLOW };
        Ok(Self::boxed(open_at(self.fd.as_fd(), name, flags)?))
    }

    fn list(&self, scratch: &mut Vec<u8>, each: EntryCallback<'_>) -> io::Result<()> {
        #[cfg(target_os = "linux")]
        let mut entries = {
            scratch.reserve(32 * 1024);
            fs::RawDir::new(&self.fd, scratch.spare_capacity_mut())
        };
        #[cfg(not(target_os = "linux"))]
        let (mut entries, _) = (fs::Dir::read_from(&self.fd)?, scratch);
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

    fn rewind(&self) -> io::Result<()> {
        fs::seek(&self.fd, fs::SeekFrom::Start(0))?;
        Ok(())
    }

    #[cfg(target_os = "linux")]
    fn bypass_cache(&mut self) {
        self.stat_flags = AtFlags::STATX_FORCE_SYNC;
        // A new mtime makes the kernel drop its cached listing. The listing itself reports any error.
        let _ = stat_at(self.fd.as_fd(), b"", AtFlags::EMPTY_PATH | self.stat_flags);
    }

    #[cfg(target_os = "linux")]
    fn prefer_cache(&mut self) {
        self.stat_flags = AtFlags::STATX_DONT_SYNC;
    }

    #[cfg(target_os = "linux")]
    fn folds_case(&self) -> bool {
        const FS_CASEFOLD_FL: u32 = 0x4000_0000;
        fs::ioctl_getflags(&self.fd).is_ok_and(|flags| flags.bits() & FS_CASEFOLD_FL != 0)
    }

    fn sync(&self) -> io::Result<()> {
        Ok(fs::fsync(&self.fd)?)
    }

    fn handle(&self) -> Option<u64> {
        self.fd.as_raw_fd().try_into().ok()
    }
}

pub(super) fn is_link_loop(error: &io::Error) -> bool {
    Errno::from_io_error(error) == Some(Errno::LOOP)
}

#[cfg(target_os = "linux")]
fn fs_traits(path: &Path) -> io::Result<FsTraits> {
    Ok(file_system_of(path)?.1)
}

/// The type that `statfs` gives, and the traits of the file system.
#[cfg(target_os = "linux")]
pub(super) fn file_system_of(path: &Path) -> io::Result<(u32, FsTraits)> {
    let entry = open_any_length(path, OFlags::PATH)?;
    let magic = fs::fstatfs(&entry)?.f_type as u32;
    let fs_traits = FsTraits::of_linux_type(magic);
    if fs_traits.intersects(FsTraits::REMOTE | FsTraits::SYNTHETIC) {
        return Ok((magic, fs_traits));
    }
    // 9p can pass on the type of the server's disk. Its device has the major number 0, unlike a real disk's.
    let dev = stat_at(entry.as_fd(), b"", AtFlags::EMPTY_PATH)?.dev;
    if fs::major(dev) != 0 {
        return Ok((magic, fs_traits));
    }
    let fsid = fs::fstatvfs(&entry)?.f_fsid;
    drop(entry);
    let is_9p = super::mountinfo::is_9p(path, dev, fsid)?;
    Ok((magic, if is_9p { FsTraits::SHARE } else { fs_traits }))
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
            outcome => {
                let raw = outcome?;
                let mut stat = from_statx(&raw);
                // STATX_ATTR_MOUNT_ROOT came with Linux 5.8. Before it, only another device than the parent's shows a mount.
                if stat.kind == Kind::Dir && !raw.stx_attributes_mask.contains(fs::StatxAttributes::MOUNT_ROOT) {
                    let parent = [path, if path.is_empty() { b".." } else { b"/.." }].concat();
                    let parent = fs::statat(base, parent, AtFlags::empty()).map(|raw| from_stat(&raw));
                    stat.is_mount_root = parent.is_ok_and(|parent| parent.dev != stat.dev);
                }
                return Ok(stat);
            }
        }
    }
    #[cfg(target_os = "linux")]
    let flags = flags - AtFlags::STATX_FORCE_SYNC - AtFlags::STATX_DONT_SYNC;
    Ok(from_stat(&retry_on_intr(|| fs::statat(base, path, flags))?))
}

#[cfg(target_os = "linux")]
fn from_statx(raw: &fs::Statx) -> Stat {
    let time = |stamp: fs::StatxTimestamp| nanos(stamp.tv_sec, stamp.tv_nsec.into());
    let file_type = FileType::from_raw_mode(raw.stx_mode.into());
    let kind = kind_of(file_type);
    Stat {
        kind,
        special: kind == Kind::File && file_type != FileType::RegularFile,
        examined: true,
        linked: kind != Kind::Dir && raw.stx_nlink > 1,
        is_mount_root: kind == Kind::Dir && raw.stx_attributes.contains(fs::StatxAttributes::MOUNT_ROOT),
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
    let file_type = FileType::from_raw_mode(raw.st_mode);
    let kind = kind_of(file_type);
    Stat {
        kind,
        special: kind == Kind::File && file_type != FileType::RegularFile,
        examined: true,
        linked: kind != Kind::Dir && raw.st_nlink > 1,
        is_mount_root: false,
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
