//! Opens the user's files without ending the record locks that this process holds on them.
//!
//! Closing any descriptor of a file drops every `fcntl` lock that the descriptor table holds on it, and SQLite relies on
//! those locks. So files are opened on a helper thread that has a table of its own, from `close_range` with
//! `CLOSE_RANGE_UNSHARE`. Each thread that reads files has its own helper, so a mount that hangs holds up nobody else.
//!
//! Linux before 5.9 lacks that call, and a sandbox may refuse it. A descriptor is then kept open for as long as any
//! process has a lock on its file.

#![allow(unsafe_code, reason = "rustix has no close_range, F_OFD_GETLK or pthread_sigmask")]

use std::cell::OnceCell;
use std::fs::File;
use std::io::{self, Seek};
use std::os::fd::AsRawFd;
use std::os::unix::fs::MetadataExt;
use std::sync::Mutex;
use std::sync::mpsc::{Sender, channel, sync_channel};
use std::thread::{self, JoinHandle};

use super::Identity;
use crate::util::lock::lock;

const CLOSE_RANGE_UNSHARE: libc::c_uint = 1 << 1;

thread_local! {
    static HELPER: OnceCell<Option<Helper>> = const { OnceCell::new() };
}

/// Without a helper: the descriptors whose files were locked when they were last used.
static LOCKED: Mutex<Vec<File>> = Mutex::new(Vec::new());

struct Helper {
    /// Dropping this ends the thread.
    jobs: Option<Sender<Box<dyn FnOnce() + Send>>>,
    thread: Option<JoinHandle<()>>,
}

/// Opens the file that has this identity with `open`, and gives it to `work`. Neither may use another descriptor.
pub(super) fn with_file<T: Send + 'static>(
    identity: Identity,
    open: impl FnOnce() -> io::Result<File> + Send + 'static,
    work: impl FnOnce(&File) -> io::Result<T> + Send + 'static,
) -> io::Result<T> {
    let Some(jobs) = HELPER.with(|helper| helper.get_or_init(Helper::start).as_ref()?.jobs.clone()) else {
        return with_shared_descriptor(identity, open, work);
    };
    let (reply, result) = sync_channel(1);
    let job = move || {
        // The file is closed before the reply, so that its close event is queued by then.
        let outcome = open().and_then(|file| work(&file));
        drop(reply.send(outcome));
    };
    // If the helper has ended, the job is dropped, which `recv` reports.
    drop(jobs.send(Box::new(job)));
    result.recv().map_err(io::Error::other)?
}

impl Helper {
    fn start() -> Option<Self> {
        let ((jobs, queue), (reply, has_own_table)) = (channel::<Box<dyn FnOnce() + Send>>(), sync_channel(1));
        let serve = move || {
            block_signals();
            // SAFETY: this closes descriptors only in the new table, and nothing on this thread owns any.
            let status = unsafe { libc::syscall(libc::SYS_close_range, 0, libc::c_uint::MAX, CLOSE_RANGE_UNSHARE) };
            if reply.send(status == 0).is_ok() {
                for job in queue {
                    job();
                }
            }
        };
        let thread = thread::Builder::new().name("read-for-wolf".to_owned()).spawn(serve).ok()?;
        let helper = Self { jobs: Some(jobs), thread: Some(thread) };
        has_own_table.recv().unwrap_or(false).then_some(helper)
    }
}

/// Node's signal handler writes to a pipe that the helper's table lacks, so a signal handled there would be lost.
fn block_signals() {
    let mut all = std::mem::MaybeUninit::uninit();
    // SAFETY: `sigfillset` initialises the set, and a null pointer asks for no former mask.
    unsafe {
        libc::sigfillset(all.as_mut_ptr());
        libc::pthread_sigmask(libc::SIG_BLOCK, all.as_ptr(), std::ptr::null_mut());
    }
}

impl Drop for Helper {
    fn drop(&mut self) {
        self.jobs = None;
        if let Some(thread) = self.thread.take() {
            drop(thread.join());
        }
    }
}

fn with_shared_descriptor<T>(
    identity: Identity,
    open: impl FnOnce() -> io::Result<File>,
    work: impl FnOnce(&File) -> io::Result<T>,
) -> io::Result<T> {
    // Taken out, so that a file system that hangs holds up nobody else.
    let mut kept = std::mem::take(&mut *lock(&LOCKED));
    let is_same = |file: &&File| file.metadata().is_ok_and(|it| Identity { dev: it.dev(), ino: it.ino() } == identity);
    let outcome = match kept.iter().find(is_same) {
        Some(mut file) => file.rewind().and_then(|()| work(file)),
        None => open().and_then(|file| {
            let outcome = work(&file);
            kept.push(file);
            outcome
        }),
    };
    kept.retain(|file| lock_holder(file).is_some());
    lock(&LOCKED).append(&mut kept);
    outcome
}

/// `F_OFD_GETLK` names only one holder, so a file that another process has locked may have a lock of ours too.
fn lock_holder(file: &File) -> Option<u32> {
    // SAFETY: all zeros is a `flock`, which covers the whole file.
    let mut lock: libc::flock = unsafe { std::mem::zeroed() };
    lock.l_type = libc::F_WRLCK as libc::c_short;
    // SAFETY: the descriptor is open, and the command takes a pointer to a `flock`.
    let is_known = unsafe { libc::fcntl(file.as_raw_fd(), libc::F_OFD_GETLK, &raw mut lock) } != -1;
    (is_known && lock.l_type != libc::F_UNLCK as libc::c_short).then_some(lock.l_pid.cast_unsigned())
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use rustix::fs::{FlockOperation, fcntl_lock};

    use super::*;
    use crate::disk::{Disk, Links, Part, SystemDisk, Writers};

    const PART: Part = Part::Whole { max_size: 4 };

    #[test]
    fn the_helper_handles_no_signal() {
        let open = || File::open("/proc/thread-self/status");
        let status = with_file(Identity { dev: 0, ino: 0 }, open, |file| io::read_to_string(file)).unwrap();
        let mask = status.lines().find_map(|line| line.strip_prefix("SigBlk:\t")).unwrap();
        for signal in [libc::SIGINT, libc::SIGTERM, libc::SIGCHLD] {
            assert_eq!(u64::from_str_radix(mask, 16).unwrap() >> (signal - 1) & 1, 1);
        }
    }

    #[test]
    fn reading_a_file_keeps_the_locks_of_this_process_with_a_helper_and_without() {
        let mut file = tempfile::NamedTempFile::new().unwrap();
        file.write_all(b"data").unwrap();
        fcntl_lock(file.as_file(), FlockOperation::LockExclusive).unwrap();
        let identity = SystemDisk.stat(file.path(), Links::Keep).unwrap().identity();
        for _ in 0..2 {
            assert_eq!(SystemDisk.read_file(file.path(), PART).unwrap(), b"data");
            assert_eq!(SystemDisk.writers(file.path()), Writers::Present);
            let shared = with_shared_descriptor(identity, || File::open(file.path()), |it| PART.read_from(it));
            assert_eq!(shared.unwrap(), b"data");
            assert_eq!(lock_holder(file.as_file()), Some(std::process::id()));
        }
        assert_eq!(lock(&LOCKED).len(), 1);
    }
}
