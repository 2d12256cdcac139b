//! Linux's inotify: one instance for all the watchers of a process.
//!
//! The `instance` is read by whichever thread comes first. The `demux` sorts each event into the
//! bounded inboxes of those who asked for it.
//!
//! A watch's mask only grows, and what a user that has left had wanted is filtered out here. To narrow a mask is to
//! replace it, which the kernel does by clearing it first, while events are tested against it without a lock.

mod demux;
mod instance;
mod masks;
mod mount_table;
mod pending_renames;
mod subscribers;
#[cfg(test)]
mod tests;

use std::borrow::Cow;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};

use rustix::fd::AsRawFd;
use rustix::fs::inotify::WatchFlags;
use rustix::fs::{Mode, OFlags};

pub(crate) use self::instance::InotifyInstance;
use self::instance::{Locked, REMOVALS_PER_READ};
use self::masks::WatchMask;
use self::subscribers::SubscriberId;
use super::own_reads::OwnReadFilter;
use super::{Backend, BackendCaps, Interest, RawEvents, Requirements, Waker, WatchId};
use crate::EventType;
use crate::disk::{Dir, Identity};

/// How often the queue is read by one who has to stay for the second half of a rename.
const RENAME_POLL_INTERVAL: Duration = Duration::from_micros(200);

/// One watcher's share of the instance.
pub(super) struct InotifyBackend {
    instance: Arc<InotifyInstance>,
    subscriber: SubscriberId,
    waker: Waker,
    uses: u16,
    unlinked: bool,
    own_reads: Option<OwnReadFilter>,
}

impl InotifyBackend {
    pub fn start(Requirements { events, unlinked, processes: _ }: Requirements, waker: Waker) -> io::Result<Self> {
        let instance = InotifyInstance::acquire()?;
        instance.unlinked_watchers.fetch_add(unlinked.into(), SeqCst);
        // An overflow or a mount from before is none of its business.
        let subscriber = instance.drained().demux().join(waker.clone());
        let own_reads = OwnReadFilter::begin(&instance.expected, events);
        // A close of ours is distinguished from those of others by the opens around it.
        let events = if events.contains(EventType::CloseRead) { events.with(EventType::Open) } else { events };
        Ok(Self { instance, subscriber, waker, uses: masks::uses(events), unlinked, own_reads })
    }

    /// Asks the kernel, and only then takes the lock. Also returns whether the watch has the wrong `EXCL_UNLINK`.
    fn subscribe(&self, path: &Path, wanted: WatchMask, identity: Option<Identity>) -> io::Result<(i32, bool)> {
        // The flag cannot be taken back by adding, so it waits until it is known whose watch this is.
        let is_mixed = self.instance.unlinked_watchers.load(SeqCst) > 0;
        let excludes = wanted.wants_use_of_entries() && !is_mixed;
        let mask = wanted.mask() | WatchFlags::MASK_ADD | excluding(excludes);
        let mut since = self.instance.locked().demux().invalidation_count();
        let mut unused = None;
        loop {
            let added = self.instance.add_watch(path, mask);
            let mut locked = self.instance.locked();
            if let Some(unused) = unused.filter(|&unused| added.as_ref().ok() != Some(&unused))
                && locked.demux().subscribers(unused).is_none()
            {
                locked.demux().note_invalidated(unused);
                locked.remove_watch(unused);
            }
            let watch = added?;
            let former = locked.demux().subscribers(watch).map(|subscribers| subscribers.mask_of(self.subscriber));
            let merged = former.flatten().unwrap_or_default().and(wanted);
            if former.is_some_and(|former| former != Some(merged)) {
                // What is queued happened before this watcher asked.
                locked.drain();
            }
            let demux = locked.demux();
            if demux.is_invalidated(watch, since) {
                (since, unused) = (demux.invalidation_count(), Some(watch));
                continue;
            }
            if let Some(identity) = identity {
                self.instance.expected.add_watch(WatchId(watch), identity);
            }
            demux.subscribe(self.subscriber, watch, merged);
            if excludes {
                demux.note_exclusion(watch, true);
            }
            let may_differ =
                wanted.wants_use_of_entries() && (is_mixed || self.instance.unlinked_watchers.load(SeqCst) > 0);
            return Ok((
                watch,
                may_differ && demux.demand(watch).is_some_and(|(all, excludes)| excludes == all.unlinked),
            ));
        }
    }

    /// Sets `IN_EXCL_UNLINK` on the watch exactly if no subscriber wants events for unlinked files. If one does, the
    /// others receive those events too, under the files' former names.
    fn correct_exclusion(&self, path: &Path, watch: i32) -> io::Result<()> {
        let pinned = rustix::fs::open(path, OFlags::PATH | OFlags::CLOEXEC, Mode::empty())?;
        let path = self.path_of_descriptor(path, pinned.as_raw_fd().try_into().ok());
        // A mask must not be replaced on something else that has taken the path.
        let (again, _) = self.subscribe(&path, WatchMask::new(Interest::Itself, 0, false), None)?;
        if again != watch {
            let mut locked = self.instance.locked();
            let wanted = locked.demux().subscribers(again).and_then(|subscribers| subscribers.mask_of(self.subscriber));
            if wanted == Some(WatchMask::new(Interest::Itself, 0, false)) {
                locked.unwatch(self.subscriber, again);
            }
            return Ok(());
        }
        let mut sent = None;
        loop {
            let Some((all, excludes)) = self.instance.locked().demux().demand(watch) else { return Ok(()) };
            if excludes != all.unlinked && sent.is_none_or(|sent| sent == all) {
                return Ok(());
            }
            let replaces = excludes && all.unlinked;
            let how = if replaces { WatchFlags::empty() } else { WatchFlags::MASK_ADD | excluding(!all.unlinked) };
            self.instance.add_watch(&path, all.mask() | how)?;
            sent = Some(all);
            let mut locked = self.instance.locked();
            locked.demux().note_exclusion(watch, !all.unlinked);
            if replaces {
                locked.demux().note_invalidated(watch);
            }
        }
    }

    /// The path that leads to an open descriptor's file, wherever it has moved.
    fn path_of_descriptor<'a>(&self, path: &'a Path, descriptor: Option<u64>) -> Cow<'a, Path> {
        match self.instance.descriptors.as_ref().zip(descriptor) {
            Some((dir, descriptor)) => dir.join(descriptor.to_string()).into(),
            None => path.into(),
        }
    }

    /// Reads the queue until the renames that are open in this inbox now are whole or given up on.
    fn await_halves(&self) -> Locked<'_> {
        let mut locked = self.instance.drained();
        let Some(end) = locked.demux().last_deadline(self.subscriber) else { return locked };
        loop {
            drop(locked);
            std::thread::sleep(RENAME_POLL_INTERVAL);
            let is_late = end <= Instant::now();
            locked = self.instance.drained();
            if is_late || locked.demux().last_deadline(self.subscriber).is_none() {
                return locked;
            }
        }
    }
}

fn excluding(excludes_unlinked: bool) -> WatchFlags {
    if excludes_unlinked { WatchFlags::EXCL_UNLINK } else { WatchFlags::empty() }
}

impl Backend for InotifyBackend {
    fn capabilities(&self) -> BackendCaps {
        BackendCaps::INOTIFY
    }

    fn watch(&self, path: &Path, opened: Option<&dyn Dir>, interest: Interest) -> io::Result<WatchId> {
        let wanted = WatchMask::new(interest, self.uses, self.unlinked);
        let receives_reads = self.own_reads.is_some() && !matches!(interest, Interest::Names | Interest::Itself);
        let identity = receives_reads.then(|| OwnReadFilter::identify(path, opened)).flatten();
        let watched = self.path_of_descriptor(path, opened.and_then(Dir::handle));
        let (watch, is_exclusion_wrong) = self.subscribe(&watched, wanted, identity)?;
        if is_exclusion_wrong {
            // If the directory has gone, the watch says so.
            let _ = self.correct_exclusion(&watched, watch);
        }
        Ok(WatchId(watch))
    }

    fn ask(&mut self, watch: WatchId, name: &[u8], is_wanted: bool) {
        if let Some(subscribers) = self.instance.locked().demux().subscribers(watch.0) {
            subscribers.ask(self.subscriber, name, is_wanted);
        }
    }

    fn unwatch(&mut self, watch: WatchId) {
        self.instance.locked().unwatch(self.subscriber, watch.0);
    }

    fn read(&mut self, raw_events: &mut RawEvents) {
        self.waker.suppress();
        // A driver comes back for what is held, so that its thread serves others meanwhile.
        let mut locked = if self.waker.has_driver() { self.instance.drained() } else { self.await_halves() };
        locked.demux().deliver(self.subscriber, raw_events);
    }

    fn catch_up(&mut self) -> bool {
        self.instance.check_mounts();
        drop(self.await_halves());
        true
    }

    fn mount_points(&self, dir: &Path) -> Vec<PathBuf> {
        self.instance.mounts.as_ref().map(|mounts| mounts.points_in(dir)).unwrap_or_default()
    }
}

impl Drop for InotifyBackend {
    fn drop(&mut self) {
        let watches = self.instance.locked().demux().leave(self.subscriber);
        self.instance.unlinked_watchers.fetch_sub(self.unlinked.into(), SeqCst);
        if !self.instance.release() {
            return;
        }
        for (round, some) in watches.chunks(REMOVALS_PER_READ).enumerate() {
            if round > 0 {
                // The lock is not fair.
                std::thread::yield_now();
            }
            let mut locked = self.instance.locked();
            for &watch in some.iter() {
                locked.unwatch(self.subscriber, watch);
            }
        }
    }
}
