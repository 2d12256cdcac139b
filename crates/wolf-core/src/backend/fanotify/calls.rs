//! The system calls of fanotify(7), and `name_to_handle_at`.

#![allow(unsafe_code, reason = "rustix has neither fanotify nor name_to_handle_at")]

use std::ffi::CString;
use std::io;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, FromRawFd, OwnedFd, RawFd};
use std::path::Path;

use rustix::io::{Errno, retry_on_intr};

use super::record::Record;
use crate::path_bytes;

const MAX_HANDLE_SIZE: usize = 128;
/// The size of `fanotify_event_metadata`, which is all that `FIONREAD` counts of each event.
const METADATA_SIZE: u64 = 24;

/// A file, named as the `*at` calls take it.
pub(super) struct FileAt {
    dir: RawFd,
    path: CString,
    flags: libc::c_int,
}

/// The name that a file system has for an inode, as events give it: the handle's type, and then its bytes.
pub(super) struct FileHandle {
    pub bytes: Box<[u8]>,
    pub mount: libc::c_int,
}

impl FileAt {
    /// The open directory if there is one, and otherwise what the path leads to.
    pub fn new(path: &Path, descriptor: Option<u64>) -> io::Result<Self> {
        Ok(match descriptor.and_then(|descriptor| RawFd::try_from(descriptor).ok()) {
            Some(dir) => Self { dir, path: CString::default(), flags: libc::AT_EMPTY_PATH },
            None => Self { dir: libc::AT_FDCWD, path: CString::new(path_bytes(path))?, flags: libc::AT_SYMLINK_FOLLOW },
        })
    }

    /// An entry of this open directory.
    pub fn child(&self, name: &[u8]) -> io::Result<Self> {
        Ok(Self { dir: self.dir, path: CString::new(name)?, flags: 0 })
    }

    pub fn handle(&self) -> io::Result<FileHandle> {
        #[repr(C)]
        struct Buffer {
            length: u32,
            kind: i32,
            bytes: [u8; MAX_HANDLE_SIZE],
        }
        let mut buffer = Buffer { length: MAX_HANDLE_SIZE as u32, kind: 0, bytes: [0; MAX_HANDLE_SIZE] };
        let (mut mount, path) = (0, self.path.as_ptr());
        // SAFETY: the path ends in NUL, and `buffer` is a `file_handle` with the room that its length says.
        check(unsafe {
            libc::syscall(libc::SYS_name_to_handle_at, self.dir, path, &raw mut buffer, &raw mut mount, self.flags)
        })?;
        let bytes = buffer.bytes.get(..buffer.length as usize).ok_or(io::ErrorKind::InvalidData)?;
        Ok(FileHandle { bytes: [&buffer.kind.to_ne_bytes(), bytes].concat().into(), mount })
    }
}

/// A notification group. It is of `FAN_CLASS_NOTIF`, so no program ever waits for it.
pub(super) struct Group(OwnedFd);

/// What the kernel says of an event's process at the time of the `read`.
pub(super) enum Pidfd {
    Open(OwnedFd),
    Reaped,
    /// None was asked for, or there was no descriptor to spare.
    Unknown,
}

impl Group {
    /// Fails with EPERM without CAP_SYS_ADMIN, and with EINVAL before Linux 5.17.
    pub fn open(wants_pidfds: bool) -> io::Result<Self> {
        // Anybody may open a group, but only with CAP_SYS_ADMIN can it mark a file system. `FAN_UNLIMITED_MARKS` needs the
        // same capability, so the refusal comes here. The queue stays limited, since it is the kernel's memory.
        let flags = libc::FAN_CLASS_NOTIF
            | libc::FAN_CLOEXEC
            | libc::FAN_NONBLOCK
            | libc::FAN_UNLIMITED_MARKS
            | libc::FAN_REPORT_DFID_NAME_TARGET
            | if wants_pidfds { libc::FAN_REPORT_PIDFD } else { 0 };
        // SAFETY: the call takes no pointer.
        let descriptor = check(unsafe { libc::fanotify_init(flags, libc::O_RDONLY as libc::c_uint) })?;
        // SAFETY: the descriptor is new, and nothing else owns it.
        Ok(Self(unsafe { OwnedFd::from_raw_fd(descriptor) }))
    }

    /// Asks for these events on the whole file system that holds the file.
    pub fn mark(&self, file: &FileAt, mask: u64) -> io::Result<()> {
        let path = if file.path.is_empty() { std::ptr::null() } else { file.path.as_ptr() };
        let flags = libc::FAN_MARK_ADD | libc::FAN_MARK_FILESYSTEM;
        // SAFETY: the path ends in NUL, or is null, which stands for `dir` itself.
        check(unsafe { libc::fanotify_mark(self.0.as_raw_fd(), flags, mask, file.dir, path) }).map(drop)
    }

    /// The kernel removes the mark of a file system that is unmounted, and has no event for that.
    pub fn has_lost_its_mark(&self) -> bool {
        let info = std::fs::read_to_string(format!("/proc/self/fdinfo/{}", self.0.as_raw_fd()));
        info.is_ok_and(|info| !info.contains("fanotify sdev:"))
    }

    pub fn queued_events(&self) -> u64 {
        rustix::io::ioctl_fionread(&self.0).map_or(u64::MAX, |size| size / METADATA_SIZE)
    }

    /// Reads as many events as fit the capacity of `buffer`.
    pub fn read<'a>(&self, buffer: &'a mut Vec<u8>) -> io::Result<Vec<(Record<'a>, Pidfd)>> {
        buffer.clear();
        match retry_on_intr(|| rustix::io::read(&self.0, rustix::buffer::spare_capacity(buffer))) {
            Ok(_) | Err(Errno::AGAIN) => {}
            Err(error) => return Err(error.into()),
        }
        let (mut rest, mut records) = (&buffer[..], Vec::new());
        while let Some(record) = Record::take(&mut rest) {
            let pidfd = match record.pidfd {
                // SAFETY: this read has opened the descriptor, and each record is parsed once.
                Some(descriptor @ 0..) => Pidfd::Open(unsafe { OwnedFd::from_raw_fd(descriptor) }),
                Some(libc::FAN_NOPIDFD) => Pidfd::Reaped,
                _ => Pidfd::Unknown,
            };
            records.push((record, pidfd));
        }
        Ok(records)
    }
}

impl AsFd for Group {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}

fn check<T: Default + PartialOrd>(status: T) -> io::Result<T> {
    if status < T::default() { Err(io::Error::last_os_error()) } else { Ok(status) }
}
