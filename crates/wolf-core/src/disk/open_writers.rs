//! Whether any process has a file open for writing.
//!
//! Only the kernel knows. `IN_OPEN` misses a file that was found by a scan or moved in, and /proc misses other
//! users, other containers, mappings and the kernel's own file servers. So we ask for something that the kernel grants
//! only while there is no writer, and give it back at once.

/// The answer of [`super::Disk::writers`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Writers {
    /// Nobody has it open for writing.
    Absent,
    /// Nobody has, but a writer that the kernel does not count may still be at work.
    Unconfirmed,
    /// Somebody has.
    Present,
    /// The system cannot say.
    Unknown,
}

#[cfg(target_os = "linux")]
pub(super) use linux::writers;
#[cfg(windows)]
pub(super) use windows::writers;

#[cfg(target_os = "linux")]
#[allow(unsafe_code, reason = "no safe library has leases")]
mod linux {
    use std::fs::File;
    use std::io;
    use std::os::fd::AsRawFd;
    use std::path::Path;

    use libc::c_int;

    use super::Writers;
    use crate::disk::mountinfo::unescape;
    use crate::disk::unix::{file_system_of, with_regular_file};
    use crate::disk::{Disk, FsTraits, Links, SystemDisk};

    const F_SETSIG: c_int = 10;
    const FUSE: u32 = 0x6573_5546;
    const OVERLAY: u32 = 0x794c_7630;

    /// A read lease is granted to the file's owner, and to root, exactly if there is no writer.
    pub fn writers(path: &Path) -> Writers {
        let Ok((magic, fs_traits)) = file_system_of(path) else { return Writers::Unknown };
        let is_remote = fs_traits.contains(FsTraits::REMOTE);
        // NFS and SMB refuse a lease for reasons of their own, and the open would break another client's lease, which can make
        // its writes fail. FUSE knows at least of this machine's writers.
        if is_remote && magic != FUSE {
            return Writers::Unknown;
        }
        match with_regular_file(path, move |file| take_lease(file).map(|()| magic == OVERLAY && has_hole(file))) {
            Ok(_) if is_remote => Writers::Unknown,
            // overlayfs does not count a writer that has mapped the file and closed it. Such a file usually has holes yet to fill.
            Ok(may_be_mapped) if may_be_mapped || is_exported(path) => Writers::Unconfirmed,
            Ok(_) => Writers::Absent,
            // Also from the open, if a file server holds a write lease for its client.
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => Writers::Present,
            Err(_) => Writers::Unknown,
        }
    }

    fn take_lease(file: &File) -> io::Result<()> {
        // A writer that comes during the lease is announced by SIGIO, which would kill us. SIGURG is ignored.
        control(file, F_SETSIG, libc::SIGURG)?;
        control(file, libc::F_SETLEASE, libc::F_RDLCK)?;
        // Not left to the close, since a child that is being started may share the descriptor.
        control(file, libc::F_SETLEASE, libc::F_UNLCK)
    }

    fn has_hole(file: &File) -> bool {
        let first_hole = rustix::fs::seek(file, rustix::fs::SeekFrom::Hole(0));
        first_hole.is_ok_and(|offset| file.metadata().is_ok_and(|found| offset < found.len()))
    }

    /// Whether this kernel serves the file over NFS. Version 3 has no open or close, so a client that pauses between two
    /// writes has nothing open here.
    fn is_exported(path: &Path) -> bool {
        let Ok(table) = std::fs::read("/proc/fs/nfs/exports") else { return false };
        let device_of = |path: &Path| SystemDisk.stat(path, Links::Follow).ok().map(|found| found.dev);
        // The directories above an export are listed too, marked `v4root`.
        let exports = table.split(|&byte| byte == b'\n').filter(|line| !line.windows(6).any(|word| word == b"v4root"));
        let mut dirs = exports.filter_map(|line| unescape(line.split(|&byte| byte == b'\t').next()?));
        dirs.any(|dir| dir.has_root() && path.starts_with(&dir) && device_of(&dir) == device_of(path))
    }

    fn control(file: &File, command: c_int, value: c_int) -> io::Result<()> {
        // SAFETY: the descriptor is open, and the commands that this module passes take an integer.
        if unsafe { libc::fcntl(file.as_raw_fd(), command, value) } == -1 {
            Err(io::Error::last_os_error())
        } else {
            Ok(())
        }
    }

    #[cfg(test)]
    mod tests {

        use super::*;

        #[test]
        fn only_a_descriptor_that_can_write_is_a_writer() {
            let file = tempfile::NamedTempFile::new().unwrap();
            assert_eq!(writers(file.path()), Writers::Present);
            let (_reader, path) = (File::open(file.path()).unwrap(), file.into_temp_path());
            assert_eq!(writers(&path), Writers::Absent);
            assert_eq!(writers(Path::new("/dev/null")), Writers::Unknown);
        }
    }
}

#[cfg(windows)]
mod windows {
    use std::fs::File;
    use std::os::windows::fs::OpenOptionsExt;
    use std::path::Path;

    use super::Writers;

    const SHARE_READ_AND_DELETE: u32 = 1 | 4;
    const SHARING_VIOLATION: i32 = 32;

    /// An open that does not share writing is refused while there is a writer, also on a file server.
    pub fn writers(path: &Path) -> Writers {
        match File::options().read(true).share_mode(SHARE_READ_AND_DELETE).open(path) {
            Ok(_) => Writers::Absent,
            Err(error) if error.raw_os_error() == Some(SHARING_VIOLATION) => Writers::Present,
            Err(_) => Writers::Unknown,
        }
    }
}
