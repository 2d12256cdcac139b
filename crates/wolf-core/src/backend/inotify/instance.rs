//! The process's one inotify instance. Any thread may read it, for all watchers.
//!
//! The lock is never held during a call that takes a path, since that can hang on a mount.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicUsize;
use std::sync::{Arc, Mutex, MutexGuard, Weak};
use std::time::Instant;

use rustix::fd::{AsFd, BorrowedFd, OwnedFd};
use rustix::fs::inotify::{self, CreateFlags, WatchFlags};
use rustix::io::{Errno, retry_on_intr};

use super::demux::Demux;
use super::masks::Record;
use super::mount_table::MountTable;
use super::subscribers::SubscriberId;
use crate::backend::own_reads::ExpectedEvents;
use crate::util::lock::lock;

const BUFFER_SIZE: usize = 64 * 1024;
/// The header, NAME_MAX bytes and their padding.
const MAX_EVENT: usize = 16 + 256 + 16;
/// Each removal of a watch is confirmed by an event, and thousands of those would overflow the kernel's queue.
pub(super) const REMOVALS_PER_READ: usize = 256;

/// The instance, and how many watchers use it.
static CURRENT: Mutex<Option<(Arc<InotifyInstance>, usize)>> = Mutex::new(None);

/// How busy the queue has been.
#[derive(Default)]
pub(crate) struct Load {
    pub events: usize,
    /// Whether the last event was of a file that is being written, and whose close will be an event too.
    pub expects_close: bool,
}

struct State {
    load: Load,
    demux: Demux,
    buffer: Vec<u8>,
    unread_removals: usize,
}

pub(crate) struct InotifyInstance {
    queue: OwnedFd,
    state: Mutex<State>,
    /// Absent where /proc is not mounted.
    pub(super) mounts: Option<MountTable>,
    /// The real path of `/proc/self/fd`, which saves each `inotify_add_watch` the lookup of the link `self`.
    pub(super) descriptors: Option<PathBuf>,
    pub(super) expected: Arc<ExpectedEvents>,
    /// How many of the watchers want the use of files that have been unlinked.
    pub(super) unlinked_watchers: AtomicUsize,
}

impl InotifyInstance {
    /// The instance, if any watcher uses one.
    pub fn current() -> Option<Arc<Self>> {
        lock(&CURRENT).as_ref().map(|(instance, _)| Arc::clone(instance))
    }

    /// Whether [`Self::current`] is the instance at this address, with zero for none.
    pub fn is_current(address: usize) -> bool {
        lock(&CURRENT).as_ref().map_or(0, |(instance, _)| Arc::as_ptr(instance).addr()) == address
    }

    /// Readable when there is something for [`Self::drain`].
    pub fn queue(&self) -> BorrowedFd<'_> {
        self.queue.as_fd()
    }

    /// Has priority data when there is something for [`Self::check_mounts`].
    pub fn mount_table_fd(&self) -> Option<BorrowedFd<'_>> {
        self.mounts.as_ref().map(MountTable::poll_fd)
    }

    /// What has been read since the last call.
    pub fn take_load(&self) -> Load {
        std::mem::take(&mut lock(&self.state).load)
    }

    /// Sorts all that the kernel has queued into the inboxes.
    pub fn drain(&self) {
        drop(self.drained());
    }

    pub fn check_mounts(&self) {
        let Some(mounts) = &self.mounts else { return };
        mounts.check(|points| {
            let mut locked = self.drained();
            locked.demux().push_mounts(points);
            locked.demux().wake();
        });
    }

    pub(super) fn acquire() -> io::Result<Arc<Self>> {
        let mut current = lock(&CURRENT);
        let (instance, watchers) = match current.take() {
            Some(known) => known,
            None => (Self::open()?, 0),
        };
        *current = Some((Arc::clone(&instance), watchers + 1));
        Ok(instance)
    }

    /// Returns whether others still use the instance. If not it is closed, and takes its watches along.
    pub(super) fn release(&self) -> bool {
        let mut current = lock(&CURRENT);
        *current =
            current.take().filter(|(_, watchers)| *watchers > 1).map(|(instance, watchers)| (instance, watchers - 1));
        current.is_some()
    }

    pub(super) fn locked(&self) -> Locked<'_> {
        Locked { instance: self, state: lock(&self.state) }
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
        Ok(Arc::new_cyclic(|instance: &Weak<Self>| {
            let instance = instance.clone();
            let expected = Arc::new(ExpectedEvents::synchronous(move || {
                instance.upgrade().iter().for_each(|instance| instance.drain())
            }));
            let (demux, buffer) = (Demux::new(Arc::clone(&expected)), Vec::with_capacity(BUFFER_SIZE));
            let state = Mutex::new(State { demux, buffer, unread_removals: 0, load: Load::default() });
            let (mounts, descriptors) = (MountTable::open().ok(), std::fs::canonicalize("/proc/self/fd").ok());
            Self { queue, state, mounts, descriptors, expected, unlinked_watchers: 0.into() }
        }))
    }
}

/// The lock that must be held to read the inotify queue or to change a watch's subscribers.
pub(super) struct Locked<'a> {
    instance: &'a InotifyInstance,
    state: MutexGuard<'a, State>,
}

impl Locked<'_> {
    pub fn demux(&mut self) -> &mut Demux {
        &mut self.state.demux
    }

    pub fn drain(&mut self) {
        let began = (!self.state.demux.renames.is_empty()).then(Instant::now);
        // The kernel stops short of a full buffer only when its queue is empty.
        if self.read_once() + MAX_EVENT >= BUFFER_SIZE {
            // A writer may keep pace with us for ever, so what comes from here on is left for the next time.
            let mut left = rustix::io::ioctl_fionread(&self.instance.queue).unwrap_or(u64::MAX);
            while left > 0 {
                let filled = self.read_once() as u64;
                left = if filled == 0 { 0 } else { left.saturating_sub(filled) };
            }
        }
        self.state.unread_removals = 0;
        self.state.demux.renames.age(began);
        self.state.demux.wake();
    }

    pub fn unwatch(&mut self, subscriber: SubscriberId, watch: i32) {
        if self.state.demux.unsubscribe(subscriber, watch) {
            self.remove_watch(watch);
        }
    }

    pub fn remove_watch(&mut self, watch: i32) {
        // Fails when the kernel has ended the watch already.
        let _ = inotify::remove_watch(&self.instance.queue, watch);
        self.state.unread_removals += 1;
        if self.state.unread_removals >= REMOVALS_PER_READ {
            self.drain();
        }
    }

    /// Gives the number of bytes.
    fn read_once(&mut self) -> usize {
        let State { demux, buffer, load, .. } = &mut *self.state;
        buffer.clear();
        match retry_on_intr(|| rustix::io::read(&self.instance.queue, rustix::buffer::spare_capacity(buffer))) {
            Ok(_) | Err(Errno::AGAIN) => {}
            Err(_) => demux.overflow(),
        }
        let mut rest = &buffer[..];
        while let Some(record) = Record::take(&mut rest) {
            demux.dispatch(&record);
            *load = Load { events: load.events + 1, expects_close: rest.is_empty() && demux.expects_close(&record) };
        }
        buffer.len()
    }
}
