//! Reads the queues of one watcher's marked file systems into its inbox. Any thread may do that.

use std::sync::Arc;
use std::time::Instant;

use super::calls::{Group, Pidfd};
use super::process_names::ProcessNames;
use super::record::{MAX_RECORD_SIZE, Record};
use super::watch_table::WatchTable;
use crate::backend::own_reads::ExpectedEvents;
use crate::backend::{RawEvents, RawKind, Waker, WatchId};
use crate::util::hash_maps::HashMap;

const BUFFER_SIZE: usize = 64 * 1024;
/// Each event then opens a descriptor, and the program that has loaded Wolf must not run out of them.
const BUFFER_SIZE_WITH_PIDFDS: usize = 2 * MAX_RECORD_SIZE;

/// A marked file system. Each has a group of its own, since closing a group is the only way to remove a mark without a
/// path to the file system, and keeping a descriptor for that would make `umount` fail.
pub(super) struct FileSystem {
    pub group: Arc<Group>,
    pub mask: u64,
    pub watches: WatchTable,
}

pub(super) struct Receiver {
    /// By device number.
    pub file_systems: HashMap<u64, FileSystem>,
    pub inbox: Inbox,
    buffer: Vec<u8>,
}

pub(super) struct Inbox {
    pub raw_events: RawEvents,
    pub names: Option<ProcessNames>,
    /// Present if reads are reported.
    own_reads: Option<Arc<ExpectedEvents>>,
    own_pid: u32,
    unlinked: bool,
    /// Counts down, since the cookies of inotify, which can be in the same batch, count up.
    cookie: u32,
    /// The watches whose `FAN_DELETE_SELF` has been read, and which are still in their table.
    ending: Vec<WatchId>,
    waker: Waker,
}

impl Receiver {
    pub fn new(
        names: Option<ProcessNames>,
        own_reads: Option<Arc<ExpectedEvents>>,
        unlinked: bool,
        waker: Waker,
    ) -> Self {
        let buffer = Vec::with_capacity(if names.is_some() { BUFFER_SIZE_WITH_PIDFDS } else { BUFFER_SIZE });
        let (raw_events, own_pid) = (RawEvents::default(), std::process::id());
        let inbox = Inbox { raw_events, names, own_reads, own_pid, unlinked, cookie: 0, ending: Vec::new(), waker };
        Self { file_systems: HashMap::default(), inbox, buffer }
    }

    /// Reads all that has been queued so far, and returns how many events that was. It wakes nobody.
    pub fn drain(&mut self) -> usize {
        let began = Instant::now();
        let counts = self.file_systems.values_mut().map(|it| self.inbox.drain(it, &mut self.buffer));
        let count = counts.sum();
        if let Some(names) = &mut self.inbox.names {
            names.note_caught_up(began);
        }
        count
    }

    pub fn drain_and_wake(&mut self) -> usize {
        let count = self.drain();
        self.inbox.wake();
        count
    }

    /// Ends the watches of the file systems that have been unmounted.
    pub fn check_marks(&mut self) {
        for (_, mut gone) in self.file_systems.extract_if(|_, it| it.group.has_lost_its_mark()) {
            self.inbox.drain(&mut gone, &mut self.buffer);
            for watch in gone.watches.ids() {
                self.inbox.raw_events.push(watch, RawKind::Ended, false, b"");
            }
        }
        self.inbox.wake();
    }
}

impl Inbox {
    fn wake(&self) {
        if !self.raw_events.is_empty() {
            self.waker.wake();
        }
    }

    fn drain(&mut self, file_system: &mut FileSystem, buffer: &mut Vec<u8>) -> usize {
        let mut count = self.read_queued(file_system, buffer);
        // `FAN_DELETE_SELF` can be merged into an earlier event, and so overtake the last events of the directory's entries.
        while !self.ending.is_empty() {
            let ending = std::mem::take(&mut self.ending);
            count += self.read_queued(file_system, buffer);
            for watch in ending {
                self.raw_events.push(watch, RawKind::Ended, false, b"");
                file_system.watches.remove(watch);
            }
        }
        count
    }

    fn read_queued(&mut self, file_system: &mut FileSystem, buffer: &mut Vec<u8>) -> usize {
        let mut count = self.read_once(file_system, buffer);
        if !has_emptied_queue(buffer) {
            // A writer may keep pace with us for ever, so what comes from here on is left for the next time.
            let mut left = file_system.group.queued_events();
            while left > 0 {
                let read = self.read_once(file_system, buffer);
                left = if read == 0 { 0 } else { left.saturating_sub(read as u64) };
                count += read;
            }
        }
        count
    }

    fn read_once(&mut self, FileSystem { group, watches, .. }: &mut FileSystem, buffer: &mut Vec<u8>) -> usize {
        let Ok(records) = group.read(buffer) else {
            self.overflow(watches);
            return 0;
        };
        if let Some(names) = &mut self.names {
            names.begin_batch();
        }
        for (record, pidfd) in &records {
            if record.is_overflow() {
                self.overflow(watches);
            } else {
                self.dispatch(record, pidfd, watches);
            }
        }
        let count = records.len();
        if has_emptied_queue(buffer) {
            watches.end_batch();
        }
        count
    }

    fn overflow(&mut self, watches: &mut WatchTable) {
        self.raw_events.overflowed = true;
        watches.forget_names();
    }

    fn dispatch(&mut self, record: &Record<'_>, pidfd: &Pidfd, watches: &mut WatchTable) {
        watches.learn(record);
        self.cookie = self.cookie.wrapping_sub(record.from.is_some().into());
        let mut matches = watches.matches(record, self.cookie, self.unlinked);
        matches.retain(|&mut (watch, kind, name)| !self.is_own_read(record, watch, kind, name));
        if matches.is_empty() {
            return;
        }
        let process = self.names.as_mut().and_then(|names| names.name(record.pid, pidfd));
        for (watch, kind, name) in matches {
            if kind == RawKind::Ended {
                self.ending.push(watch);
            } else {
                self.raw_events.push_by(process.clone(), watch, kind, record.is_dir(), name);
            }
        }
    }

    /// The program that has loaded Wolf has the same pid, and its reads are reported like any others.
    fn is_own_read(&self, record: &Record<'_>, watch: WatchId, kind: RawKind, name: &[u8]) -> bool {
        let Some(expected) = &self.own_reads else { return false };
        let is_rename = record.from.is_some();
        (record.pid == self.own_pid || is_rename) && expected.claim(watch, name, kind)
    }
}

/// A `read` stops short of a full buffer only when the queue is empty.
fn has_emptied_queue(buffer: &Vec<u8>) -> bool {
    buffer.len() + MAX_RECORD_SIZE <= buffer.capacity()
}
