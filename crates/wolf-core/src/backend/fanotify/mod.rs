//! Linux's fanotify: one mark for a whole file system, and the process behind each event.
//!
//! The kernel reports all that happens on a marked file system, by file handle. So a watch is only a row in the
//! `watch_table`, and an event from outside the roots is dropped after a lookup there. A file system that cannot be marked
//! is left to inotify, which also reports the changes of the mount table.
//!
//! An event that is merged into a queued one takes that one's place in the order. So the raw events may end in another state
//! than the disk is in, and the tracker verifies every name that they mention. See [`BackendCaps::merges_events`].

mod calls;
mod exit_records;
mod name_history;
mod process_names;
mod reader_thread;
mod receiver;
mod record;
mod watch_table;

use std::io;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicI32, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock, Weak};

use self::calls::{FileAt, FileHandle, Group};
use self::process_names::ProcessNames;
use self::reader_thread::ReaderThread;
use self::receiver::{FileSystem, Receiver};
use self::watch_table::WatchTable;
use super::inotify::InotifyBackend;
use super::own_reads::{ExpectedEvents, OwnReadFilter};
use super::{Backend, BackendCaps, Interest, RawEvents, Requirements, Waker, WatchId};
use crate::disk::{self, Dir, Disk, FsTraits, Links, SystemDisk};
use crate::util::hash_maps::HashMap;
use crate::util::lock::lock;
use crate::{Error, Kind};

pub(super) struct FanotifyBackend {
    receiver: Arc<Mutex<Receiver>>,
    reader: ReaderThread,
    inotify: InotifyBackend,
    requirements: Requirements,
    own_reads: Option<OwnReadFilter>,
    /// Counts down from -1, since inotify's numbers are positive.
    next_id: AtomicI32,
    /// The devices that are left to inotify until the mounts change, each with its warning until that has been given.
    unmarkable: Mutex<HashMap<u64, Option<Error>>>,
    warnings: Mutex<Vec<Error>>,
}

impl FanotifyBackend {
    pub fn start(requirements: Requirements, waker: Waker) -> io::Result<Self> {
        // Whatever would refuse every file system is an error now, and not a warning later.
        Group::open(requirements.processes)?;
        let mut warnings = Vec::new();
        let names = requirements.processes.then(|| ProcessNames::new(&mut warnings));
        let late_receiver = Arc::new(OnceLock::<Weak<Mutex<Receiver>>>::new());
        let known_receiver = Arc::clone(&late_receiver);
        let expected = Arc::new(ExpectedEvents::synchronous(move || {
            if let Some(receiver) = known_receiver.get().and_then(Weak::upgrade) {
                lock(&receiver).drain_and_wake();
            }
        }));
        let own_reads = OwnReadFilter::begin(&expected, requirements.events);
        let expected = own_reads.is_some().then_some(expected);
        let receiver = Arc::new(Mutex::new(Receiver::new(names, expected, requirements.unlinked, waker.clone())));
        late_receiver.get_or_init(|| Arc::downgrade(&receiver));
        Ok(Self {
            inotify: InotifyBackend::start(requirements, waker)?,
            reader: ReaderThread::start(Arc::clone(&receiver))?,
            receiver,
            requirements,
            own_reads,
            next_id: AtomicI32::new(-1),
            unmarkable: Mutex::default(),
            warnings: Mutex::new(warnings),
        })
    }

    /// Adds a watch on a marked file system. The lock is never held during a call that takes a path, since that can hang.
    fn add_watch(&self, path: &Path, file: &FileAt, dev: u64, interest: Interest) -> io::Result<(WatchId, FileHandle)> {
        let needed = record::mask_for(interest, self.requirements.events);
        loop {
            let known = lock(&self.receiver).file_systems.get(&dev).map(|it| (Arc::clone(&it.group), it.mask));
            let (group, mask) = match known {
                Some(known) => known,
                None => (self.open_group(path)?, 0),
            };
            if mask & needed != needed {
                group.mark(file, mask | needed)?;
            }
            let handle = file.handle()?;
            let mut receiver = lock(&self.receiver);
            // What is queued happened before this watch, and the kernel would merge later events into it.
            receiver.drain_and_wake();
            let file_system = receiver.file_systems.entry(dev).or_insert_with(|| {
                self.reader.wake();
                FileSystem { group: Arc::clone(&group), mask, watches: WatchTable::default() }
            });
            // Otherwise another thread has marked it first.
            if Arc::ptr_eq(&file_system.group, &group) {
                file_system.mask |= needed;
                let new_id = WatchId(self.next_id.fetch_sub(1, Relaxed) | i32::MIN);
                return Ok((file_system.watches.add(&handle.bytes, interest, new_id), handle));
            }
        }
    }

    fn open_group(&self, path: &Path) -> io::Result<Arc<Group>> {
        // inotify keeps its inodes in memory, and a mark does not. FAT gives an inode another handle when it reads it again.
        if SystemDisk.fs_traits(path)?.intersects(FsTraits::LOOSE_IDENTITY | FsTraits::REMOTE) {
            return Err(io::Error::other("its file handles cannot be relied on"));
        }
        Group::open(self.requirements.processes).map(Arc::new)
    }

    /// Enters the subdirectories of a directory at the depth limit into the table. Its caller rewinds the directory.
    fn add_subdirectories(&self, dir: &dyn Dir, file: &FileAt, dev: u64, (watch, parent): (WatchId, &FileHandle)) {
        let mut found = Vec::new();
        // The listing that follows meets the same error, and is repeated.
        let _ = dir.list(&mut Vec::new(), &mut |name, listed| {
            if listed.is_none_or(|listed| listed.kind == Kind::Dir)
                && let Ok(handle) = file.child(name).and_then(|child| child.handle())
                && handle.mount == parent.mount
            {
                found.push((handle.bytes, name.to_vec()));
            }
        });
        if let Some(file_system) = lock(&self.receiver).file_systems.get_mut(&dev) {
            for (handle, name) in found {
                file_system.watches.add_subdirectory(handle, watch, &name);
            }
        }
    }

    fn note_unmarkable(&self, path: &Path, dev: u64, error: &io::Error) {
        let mount = SystemDisk.mount_of(path).unwrap_or(disk::Mount { point: path.into(), fs_type: "unknown".into() });
        lock(&self.unmarkable).entry(dev).or_insert(Some(Error::unmarkable(&mount.point, &mount.fs_type, error)));
    }

    /// A directory that is only in a root's path has no event that would name a process, so it gets no warning.
    fn warn_of_inotify(&self, dev: u64, interest: Interest) {
        if !matches!(interest, Interest::Names | Interest::Itself) {
            let warning = lock(&self.unmarkable).get_mut(&dev).and_then(Option::take);
            lock(&self.warnings).extend(warning);
        }
    }
}

#[deny(clippy::missing_trait_methods)]
impl Backend for FanotifyBackend {
    fn capabilities(&self) -> BackendCaps {
        BackendCaps { merges_events: true, dirs_report_own_use: true, ..BackendCaps::INOTIFY }
    }

    fn watch(&self, path: &Path, opened: Option<&dyn Dir>, interest: Interest) -> io::Result<WatchId> {
        let stat = opened.map_or_else(|| SystemDisk.stat(path, Links::Follow), Dir::stat)?;
        let file = FileAt::new(path, opened.and_then(Dir::handle))?;
        if !lock(&self.unmarkable).contains_key(&stat.dev) {
            match self.add_watch(path, &file, stat.dev, interest) {
                Ok((watch, handle)) => {
                    if let Some(own_reads) = &self.own_reads {
                        own_reads.expected().add_watch(watch, stat.identity());
                    }
                    if let Some(dir) = opened.filter(|_| interest == Interest::Entries) {
                        self.add_subdirectories(dir, &file, stat.dev, (watch, &handle));
                    }
                    return Ok(watch);
                }
                // These say nothing of the file system.
                Err(error) if !disk::is_transient(&error) => return Err(error),
                Err(error) => self.note_unmarkable(path, stat.dev, &error),
            }
        }
        self.warn_of_inotify(stat.dev, interest);
        self.inotify.watch(path, opened, interest)
    }

    fn ask(&mut self, watch: WatchId, name: &[u8], is_wanted: bool) {
        if watch.0 >= 0 {
            return self.inotify.ask(watch, name, is_wanted);
        }
        for file_system in lock(&self.receiver).file_systems.values_mut() {
            file_system.watches.ask(watch, name, is_wanted);
        }
    }

    fn unwatch(&mut self, watch: WatchId) {
        if watch.0 >= 0 {
            return self.inotify.unwatch(watch);
        }
        if let Some(own_reads) = &self.own_reads {
            own_reads.expected().remove_watch(watch);
        }
        lock(&self.receiver).file_systems.retain(|_, file_system| {
            file_system.watches.remove(watch);
            let is_unused = file_system.watches.ids().next().is_none();
            if is_unused {
                self.reader.wake();
            }
            !is_unused
        });
    }

    fn read(&mut self, raw_events: &mut RawEvents) {
        // This resets the waker that the two share, so it comes first.
        self.inotify.read(raw_events);
        if !raw_events.mounts.is_empty() {
            lock(&self.unmarkable).clear();
        }
        let mut receiver = lock(&self.receiver);
        receiver.drain();
        let inbox = &mut receiver.inbox.raw_events;
        inbox.hand_over(inbox.list.len(), raw_events);
    }

    fn catch_up(&mut self) -> bool {
        lock(&self.receiver).check_marks();
        self.inotify.catch_up()
    }

    fn mount_points(&self, dir: &Path) -> Vec<PathBuf> {
        self.inotify.mount_points(dir)
    }

    fn take_warnings(&mut self) -> Vec<Error> {
        std::mem::take(&mut lock(&self.warnings))
    }
}
