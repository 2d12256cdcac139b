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
    use std::fs::{self, File};
    use std::io;
    use std::os::fd::AsRawFd;
    use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
    use std::path::Path;
    use std::sync::{Mutex, PoisonError};

    use libc::c_int;

    use super::Writers;
    use crate::disk::FsTraits;

    const F_SETSIG: c_int = 10;
    const FUSE: u32 = 0x6573_5546;

    /// Files on which this process holds a record lock, as SQLite does. Closing any descriptor of one would end the
    /// lock, so ours stays open for as long as that lasts.
    static LOCKED: Mutex<Vec<File>> = Mutex::new(Vec::new());

    /// A read lease is granted to the file's owner, and to root, exactly if there is no writer.
    pub fn writers(path: &Path) -> Writers {
        // Opening a FIFO or a device has effects.
        let Some(found) = fs::metadata(path).ok().filter(fs::Metadata::is_file) else { return Writers::Unknown };
        let is_same = |file: &File| file.metadata().is_ok_and(|it| (it.dev(), it.ino()) == (found.dev(), found.ino()));
        // Taken out, so that a file system that hangs holds up nobody else.
        let mut kept = std::mem::take(&mut *LOCKED.lock().unwrap_or_else(PoisonError::into_inner));
        let answer = if let Some(file) = kept.iter().find(|file| is_same(file)) {
            ask(file)
        } else {
            match File::options().read(true).custom_flags(libc::O_NONBLOCK).open(path) {
                Ok(file) => {
                    let answer = ask(&file);
                    kept.push(file);
                    answer
                }
                // A file server holds a write lease for its client.
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => Writers::Present,
                Err(_) => Writers::Unknown,
            }
        };
        kept.retain(is_locked_by_us);
        LOCKED.lock().unwrap_or_else(PoisonError::into_inner).append(&mut kept);
        answer
    }

    fn ask(file: &File) -> Writers {
        let Ok(magic) = rustix::fs::fstatfs(file).map(|it| it.f_type as u32) else { return Writers::Unknown };
        let is_remote = FsTraits::of_linux_type(magic).contains(FsTraits::REMOTE);
        // NFS and SMB refuse a lease for reasons of their own. FUSE knows at least of this machine's writers.
        if is_remote && magic != FUSE {
            return Writers::Unknown;
        }
        // A writer that comes during the lease is announced by SIGIO, which would kill us. SIGURG is ignored.
        match control(file, F_SETSIG, libc::SIGURG).and_then(|()| control(file, libc::F_SETLEASE, libc::F_RDLCK)) {
            Ok(()) => {
                // Not left to the close, since a child that is being started shares the descriptor.
                let _ = control(file, libc::F_SETLEASE, libc::F_UNLCK);
                if is_remote { Writers::Unknown } else { Writers::Absent }
            }
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => Writers::Present,
            Err(_) => Writers::Unknown,
        }
    }

    fn control(file: &File, command: c_int, value: c_int) -> io::Result<()> {
        // SAFETY: the descriptor is open, and the commands that this module passes take an integer.
        if unsafe { libc::fcntl(file.as_raw_fd(), command, value) } == -1 {
            Err(io::Error::last_os_error())
        } else {
            Ok(())
        }
    }

    fn is_locked_by_us(file: &File) -> bool {
        // SAFETY: all zeros is a `flock`, which covers the whole file.
        let mut lock: libc::flock = unsafe { std::mem::zeroed() };
        lock.l_type = libc::F_WRLCK as libc::c_short;
        // SAFETY: the descriptor is open, and the command takes a pointer to a `flock`.
        let is_known = unsafe { libc::fcntl(file.as_raw_fd(), libc::F_OFD_GETLK, &raw mut lock) } != -1;
        is_known && lock.l_type != libc::F_UNLCK as libc::c_short && lock.l_pid.cast_unsigned() == std::process::id()
    }

    #[cfg(test)]
    mod tests {
        use rustix::fs::{FlockOperation, fcntl_lock};

        use super::*;

        #[test]
        fn only_a_descriptor_that_can_write_is_a_writer() {
            let file = tempfile::NamedTempFile::new().unwrap();
            assert_eq!(writers(file.path()), Writers::Present);
            let (_reader, path) = (File::open(file.path()).unwrap(), file.into_temp_path());
            assert_eq!(writers(&path), Writers::Absent);
            assert_eq!(writers(Path::new("/dev/null")), Writers::Unknown);
        }

        #[test]
        fn asking_keeps_the_locks_of_this_process() {
            let file = tempfile::NamedTempFile::new().unwrap();
            fcntl_lock(file.as_file(), FlockOperation::LockExclusive).unwrap();
            for _ in 0..2 {
                assert_eq!(writers(file.path()), Writers::Present);
                assert!(is_locked_by_us(file.as_file()));
            }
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
