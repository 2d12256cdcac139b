//! Linux's inotify.

use std::io;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use inotify::{EventMask, Inotify, WatchMask};
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use smallvec::smallvec;

use super::mounts::Mounts;
use super::{Backend, Bell, Interest, Needs, Signal, Signals, WatchId, What};
use crate::EventType;
use crate::disk::Dir;

const BUFFER_SIZE: usize = 64 * 1024;
/// The header, NAME_MAX bytes and their padding.
const LONGEST_EVENT: usize = 16 + 256 + 16;
/// The kernel queues the two halves of a rename one after the other, so a read can fall between them.
const RENAME_PATIENCE: Timespec = Timespec { tv_sec: 0, tv_nsec: 5_000_000 };
/// How many events from other processes may come between the two halves.
const RENAME_SPREAD: usize = 16;

const USES: [(EventType, WatchMask); 6] = [
    (EventType::Write, WatchMask::MODIFY),
    (EventType::Permission, WatchMask::ATTRIB),
    (EventType::Read, WatchMask::ACCESS),
    (EventType::Open, WatchMask::OPEN),
    (EventType::CloseWrite, WatchMask::CLOSE_WRITE),
    (EventType::CloseRead, WatchMask::CLOSE_NOWRITE),
];

pub(super) struct InotifyBackend {
    inotify: Inotify,
    uses: WatchMask,
    buffer: Vec<u8>,
    /// Absent where /proc is not mounted.
    mounts: Option<Mounts>,
    mounts_changed: bool,
}

impl InotifyBackend {
    pub fn start(Needs { events, unlinked }: Needs) -> io::Result<Self> {
        let mut uses: WatchMask =
            USES.iter().filter(|(used, _)| events.contains(*used)).map(|&(_, mask)| mask).collect();
        uses.set(WatchMask::EXCL_UNLINK, !unlinked);
        let inotify = Inotify::init()?;
        Ok(Self { inotify, uses, buffer: vec![0; BUFFER_SIZE], mounts: Mounts::open().ok(), mounts_changed: false })
    }

    fn drain(&mut self, signals: &mut Signals) {
        while !signals.is_full() {
            let events = match self.inotify.read_events(&mut self.buffer) {
                Ok(events) => events,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                Err(error) => return signals.overflowed |= error.kind() != io::ErrorKind::WouldBlock,
            };
            let mut filled = 0;
            for event in events {
                let name = event.name.map_or(&[][..], OsStrExt::as_bytes);
                filled += 16 + (name.len() + 1).next_multiple_of(16);
                signals.overflowed |= event.mask.contains(EventMask::Q_OVERFLOW);
                let watch = WatchId(event.wd.get_watch_descriptor_id());
                translate(event.mask, event.cookie, |what| {
                    signals.push(watch, what, event.mask.contains(EventMask::ISDIR), name);
                });
            }
            // The kernel stops short of a full buffer only when its queue is empty.
            if filled + LONGEST_EVENT < BUFFER_SIZE {
                return;
            }
        }
    }
}

impl Backend for InotifyBackend {
    fn is_exact(&self) -> bool {
        true
    }

    fn watch(&self, path: &Path, opened: Option<&dyn Dir>, interest: Interest) -> io::Result<WatchId> {
        let names = WatchMask::CREATE | WatchMask::DELETE | WatchMask::MOVE;
        // One directory can be watched for several reasons, so a mask only ever grows.
        let mask = WatchMask::MASK_ADD
            | WatchMask::MOVE_SELF
            | match interest {
                Interest::Entries | Interest::Tree | Interest::NamedEntries => names | self.uses,
                Interest::File => self.uses - WatchMask::EXCL_UNLINK,
                Interest::Names => names,
                Interest::Itself => WatchMask::empty(),
            };
        let added = match opened.and_then(Dir::handle) {
            Some(fd) if self.mounts.is_some() => self.inotify.watches().add(format!("/proc/self/fd/{fd}"), mask),
            _ => self.inotify.watches().add(path, mask),
        };
        Ok(WatchId(added?.get_watch_descriptor_id()))
    }

    fn unwatch(&mut self, watch: WatchId) {
        // Fails when the kernel has ended the watch already.
        let _ = rustix::fs::inotify::remove_watch(&self.inotify, watch.0);
    }

    fn read(&mut self, signals: &mut Signals) {
        let first = signals.list.len();
        self.drain(signals);
        // Twice at most: a move out of the watched set never gets its other half.
        for _ in 0..2 {
            if !ends_in_half_a_rename(&signals.list[first..])
                || poll(&mut [PollFd::new(&self.inotify, PollFlags::IN)], Some(&RENAME_PATIENCE)) == Ok(0)
            {
                break;
            }
            self.drain(signals);
        }
        if let Some(mounts) = self.mounts.as_mut().filter(|_| std::mem::take(&mut self.mounts_changed)) {
            signals.mounts.extend(mounts.changes());
        }
    }

    fn mount_points(&self, dir: &Path) -> Vec<PathBuf> {
        self.mounts.iter().flat_map(Mounts::points).filter(|point| point.starts_with(dir)).collect()
    }

    fn wait(&mut self, bell: &Bell, timeout: Option<Duration>) {
        let mut others = smallvec![PollFd::new(&self.inotify, PollFlags::IN)];
        others.extend(self.mounts.as_ref().map(|mounts| PollFd::new(&mounts.table, PollFlags::PRI)));
        bell.wait_with(&mut others, timeout);
        self.mounts_changed |= others.get(1).is_some_and(|table| !table.revents().is_empty());
    }
}

fn translate(mask: EventMask, cookie: u32, mut each: impl FnMut(What)) {
    let structural = [
        (EventMask::CREATE, What::Created),
        (EventMask::DELETE, What::Deleted),
        (EventMask::MOVED_FROM, What::MovedFrom(cookie)),
        (EventMask::MOVED_TO, What::MovedTo(cookie)),
        (EventMask::MOVE_SELF, What::SelfMoved),
        (EventMask::IGNORED, What::Ended),
    ];
    structural.into_iter().filter(|&(bit, _)| mask.contains(bit)).for_each(|(_, what)| each(what));
    // One event can have several: truncating a setuid file is a write and a change of mode.
    USES.into_iter().filter(|(_, bit)| mask.bits() & bit.bits() != 0).for_each(|(used, _)| each(What::Used(used)));
}

fn ends_in_half_a_rename(signals: &[Signal]) -> bool {
    let tail = &signals[signals.len().saturating_sub(RENAME_SPREAD)..];
    let last_start = tail.iter().rev().find_map(|signal| match signal.what {
        What::MovedFrom(cookie) => Some(cookie),
        _ => None,
    });
    last_start.is_some_and(|cookie| tail.iter().all(|signal| signal.what != What::MovedTo(cookie)))
}
