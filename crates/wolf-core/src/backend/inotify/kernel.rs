//! The process's one inotify instance. Any thread may read it, for all watchers.
//!
//! The lock is never held during a call that takes a path, since that can hang on a mount.

use std::io;
use std::path::Path;
use std::sync::atomic::AtomicUsize;
use std::sync::{Arc, Mutex, MutexGuard, Weak};
use std::time::Instant;

use rustix::fd::{AsFd, BorrowedFd, OwnedFd};
use rustix::fs::inotify::{self, CreateFlags, WatchFlags};
use rustix::io::{Errno, retry_on_intr};

use super::exchange::Exchange;
use super::masks::Record;
use super::mounts::Mounts;
use super::routes::Member;
use crate::backend::own_reads::Echoes;
use crate::sync::lock;

const BUFFER_SIZE: usize = 64 * 1024;
/// The header, NAME_MAX bytes and their padding.
const LONGEST_EVENT: usize = 16 + 256 + 16;
/// Each removal of a watch is confirmed by an event, and thousands of those would overflow the kernel's queue.
pub(super) const REMOVALS_PER_READ: usize = 256;

/// The instance, and how many watchers use it.
static CURRENT: Mutex<Option<(Arc<Kernel>, usize)>> = Mutex::new(None);

/// How busy the queue has been.
#[derive(Default)]
pub(crate) struct Load {
    pub events: usize,
    /// Whether the last event was of a file that is being written, and whose close will be an event too.
    pub expects_close: bool,
}

struct Desk {
    load: Load,
    exchange: Exchange,
    buffer: Vec<u8>,
    unread_removals: usize,
}

pub(crate) struct Kernel {
    queue: OwnedFd,
    desk: Mutex<Desk>,
    /// Absent where /proc is not mounted.
    pub(super) mounts: Option<Mounts>,
    pub(super) echoes: Arc<Echoes>,
    /// How many of the watchers want the use of files that have been unlinked.
    pub(super) unlinked_watchers: AtomicUsize,
}

impl Kernel {
    /// The instance, if any watcher uses one.
    pub fn current() -> Option<Arc<Self>> {
        lock(&CURRENT).as_ref().map(|(kernel, _)| Arc::clone(kernel))
    }

    /// Whether [`Self::current`] is the instance at this address, with zero for none.
    pub fn is_current(address: usize) -> bool {
        lock(&CURRENT).as_ref().map_or(0, |(kernel, _)| Arc::as_ptr(kernel).addr()) == address
    }

    /// Readable when there is something for [`Self::drain`].
    pub fn queue(&self) -> BorrowedFd<'_> {
        self.queue.as_fd()
    }

    /// Has priority data when there is something for [`Self::check_mounts`].
    pub fn mount_alarm(&self) -> Option<BorrowedFd<'_>> {
        self.mounts.as_ref().map(Mounts::alarm)
    }

    /// What has been read since the last call.
    pub fn take_load(&self) -> Load {
        std::mem::take(&mut lock(&self.desk).load)
    }

    /// Sorts all that the kernel has queued into the inboxes.
    pub fn drain(&self) {
        drop(self.drained());
    }

    pub fn check_mounts(&self) {
        let Some(mounts) = &self.mounts else { return };
        mounts.check(|points| {
            let mut locked = self.drained();
            locked.exchange().tell_of_mounts(points);
            locked.exchange().ring();
        });
    }

    pub(super) fn acquire() -> io::Result<Arc<Self>> {
        let mut current = lock(&CURRENT);
        let (kernel, watchers) = match current.take() {
            Some(known) => known,
            None => (Self::open()?, 0),
        };
        *current = Some((Arc::clone(&kernel), watchers + 1));
        Ok(kernel)
    }

    /// Says whether others still use the instance. If not it is closed, and takes its watches along.
    pub(super) fn release(&self) -> bool {
        let mut current = lock(&CURRENT);
        *current =
            current.take().filter(|(_, watchers)| *watchers > 1).map(|(kernel, watchers)| (kernel, watchers - 1));
        current.is_some()
    }

    pub(super) fn locked(&self) -> Locked<'_> {
        Locked { kernel: self, desk: lock(&self.desk) }
    }

    pub(super) fn drained(&self) -> Locked<'_> {
        let mut locked = self.locked();
        locked.drain();
        locked
    }

    pub(super) fn add_watch(&self, path: &Path, mask: WatchFlags) -> io::Result<i32> {
        Ok(retry_on_intr(|| inotify::add_watch(&self.queue, path, mask))?)
    }

    fn open() -> io::Result<Arc<Self>> {
        let queue = inotify::init(CreateFlags::CLOEXEC | CreateFlags::NONBLOCK)?;
        Ok(Arc::new_cyclic(|kernel: &Weak<Self>| {
            let kernel = kernel.clone();
            let echoes = Arc::new(Echoes::prompt(move || kernel.upgrade().iter().for_each(|kernel| kernel.drain())));
            let (exchange, buffer) = (Exchange::new(Arc::clone(&echoes)), Vec::with_capacity(BUFFER_SIZE));
            let desk = Mutex::new(Desk { exchange, buffer, unread_removals: 0, load: Load::default() });
            Self { queue, desk, mounts: Mounts::open().ok(), echoes, unlinked_watchers: 0.into() }
        }))
    }
}

/// The sole right to read the queue and to change who hears what.
pub(super) struct Locked<'a> {
    kernel: &'a Kernel,
    desk: MutexGuard<'a, Desk>,
}

impl Locked<'_> {
    pub fn exchange(&mut self) -> &mut Exchange {
        &mut self.desk.exchange
    }

    pub fn drain(&mut self) {
        let began = (!self.desk.exchange.renames.is_empty()).then(Instant::now);
        // The kernel stops short of a full buffer only when its queue is empty.
        if self.read_once() + LONGEST_EVENT >= BUFFER_SIZE {
            // A writer may keep pace with us for ever, so what comes from here on is left for the next time.
            let mut left = rustix::io::ioctl_fionread(&self.kernel.queue).unwrap_or(u64::MAX);
            while left > 0 {
                let filled = self.read_once() as u64;
                left = if filled == 0 { 0 } else { left.saturating_sub(filled) };
            }
        }
        self.desk.unread_removals = 0;
        self.desk.exchange.renames.age(began);
        self.desk.exchange.ring();
    }

    pub fn unwatch(&mut self, member: Member, watch: i32) {
        if self.desk.exchange.unsubscribe(member, watch) {
            self.remove_watch(watch);
        }
    }

    pub fn remove_watch(&mut self, watch: i32) {
        // Fails when the kernel has ended the watch already.
        let _ = inotify::remove_watch(&self.kernel.queue, watch);
        self.desk.unread_removals += 1;
        if self.desk.unread_removals >= REMOVALS_PER_READ {
            self.drain();
        }
    }

    /// Gives the number of bytes.
    fn read_once(&mut self) -> usize {
        let Desk { exchange, buffer, load, .. } = &mut *self.desk;
        buffer.clear();
        match retry_on_intr(|| rustix::io::read(&self.kernel.queue, rustix::buffer::spare_capacity(buffer))) {
            Ok(_) | Err(Errno::AGAIN) => {}
            Err(_) => exchange.overflow(),
        }
        let mut rest = &buffer[..];
        while let Some(record) = Record::take(&mut rest) {
            exchange.sort(&record);
            *load = Load { events: load.events + 1, expects_close: rest.is_empty() && exchange.expects_close(&record) };
        }
        buffer.len()
    }
}
