//! Linux's inotify: one instance for all the watchers of a process.
//!
//! The `kernel` is read by whichever thread comes first. The `exchange` sorts each event along the `routes` into the
//! bounded inboxes of those who asked for it.
//!
//! A watch's mask only grows, and what a user that has left had wanted is filtered out here. To narrow a mask is to
//! replace it, which the kernel does by clearing it first, while events are tested against it without a lock.

mod exchange;
mod kernel;
mod masks;
mod mounts;
mod renames;
mod routes;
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

pub(crate) use self::kernel::Kernel;
use self::kernel::{Locked, REMOVALS_PER_READ};
use self::masks::Wish;
use self::routes::Member;
use super::own_reads::Hearing;
use super::{Backend, Bell, Interest, Needs, Signals, WatchId};
use crate::EventType;
use crate::disk::{Dir, Identity};

/// How often the queue is read by one who has to stay for the second half of a rename.
const RENAME_GLANCE: Duration = Duration::from_micros(200);

/// One watcher's share of the instance.
pub(super) struct InotifyBackend {
    kernel: Arc<Kernel>,
    member: Member,
    bell: Bell,
    uses: u16,
    unlinked: bool,
    hearing: Option<Hearing>,
}

impl InotifyBackend {
    pub fn start(Needs { events, unlinked }: Needs, bell: Bell) -> io::Result<Self> {
        let kernel = Kernel::acquire()?;
        kernel.unlinked_watchers.fetch_add(unlinked.into(), SeqCst);
        // An overflow or a mount from before is none of its business.
        let member = kernel.drained().exchange().join(bell.clone());
        let hearing = Hearing::begin(&kernel.echoes, events);
        // A close of ours is told from those of others by the opens around it.
        let events = if events.contains(EventType::CloseRead) { events.with(EventType::Open) } else { events };
        Ok(Self { kernel, member, bell, uses: masks::uses(events), unlinked, hearing })
    }

    /// Asks the kernel, and only then takes the lock. Also says whether the watch has the wrong `EXCL_UNLINK`.
    fn subscribe(&self, path: &Path, wish: Wish, identity: Option<Identity>) -> io::Result<(i32, bool)> {
        // The flag cannot be taken back by adding, so it waits until it is known whose watch this is.
        let is_mixed = self.kernel.unlinked_watchers.load(SeqCst) > 0;
        let excludes = wish.hears_use_of_entries() && !is_mixed;
        let mask = wish.mask() | WatchFlags::MASK_ADD | excluding(excludes);
        let mut since = self.kernel.locked().exchange().upset_count();
        let mut stray = None;
        loop {
            let added = self.kernel.add_watch(path, mask);
            let mut locked = self.kernel.locked();
            if let Some(stray) = stray.filter(|&stray| added.as_ref().ok() != Some(&stray))
                && locked.exchange().route(stray).is_none()
            {
                locked.exchange().note_upset(stray);
                locked.remove_watch(stray);
            }
            let watch = added?;
            let former = locked.exchange().route(watch).map(|route| route.wish_of(self.member));
            let merged = former.flatten().unwrap_or_default().and(wish);
            if former.is_some_and(|former| former != Some(merged)) {
                // What is queued happened before this watcher asked.
                locked.drain();
            }
            let exchange = locked.exchange();
            if exchange.is_upset(watch, since) {
                (since, stray) = (exchange.upset_count(), Some(watch));
                continue;
            }
            identity.into_iter().for_each(|identity| self.kernel.echoes.add_ear(WatchId(watch), identity));
            exchange.subscribe(self.member, watch, merged);
            if excludes {
                exchange.note_exclusion(watch, true);
            }
            let may_differ =
                wish.hears_use_of_entries() && (is_mixed || self.kernel.unlinked_watchers.load(SeqCst) > 0);
            return Ok((
                watch,
                may_differ && exchange.demand(watch).is_some_and(|(all, excludes)| excludes == all.unlinked),
            ));
        }
    }

    /// Makes the watch leave out unlinked files exactly if none of its users wants them. Those who share it with one
    /// who does hear them too, under their former names.
    fn correct_exclusion(&self, path: &Path, watch: i32) -> io::Result<()> {
        let pinned = rustix::fs::open(path, OFlags::PATH | OFlags::CLOEXEC, Mode::empty())?;
        let path = self.way_to(path, pinned.as_raw_fd().try_into().ok());
        // A mask must not be replaced on something else that has taken the path.
        let (again, _) = self.subscribe(&path, Wish::new(Interest::Itself, 0, false), None)?;
        if again != watch {
            let mut locked = self.kernel.locked();
            let wish = locked.exchange().route(again).and_then(|route| route.wish_of(self.member));
            if wish == Some(Wish::new(Interest::Itself, 0, false)) {
                locked.unwatch(self.member, again);
            }
            return Ok(());
        }
        let mut sent = None;
        loop {
            let Some((all, excludes)) = self.kernel.locked().exchange().demand(watch) else { return Ok(()) };
            if excludes != all.unlinked && sent.is_none_or(|sent| sent == all) {
                return Ok(());
            }
            let replaces = excludes && all.unlinked;
            let how = if replaces { WatchFlags::empty() } else { WatchFlags::MASK_ADD | excluding(!all.unlinked) };
            self.kernel.add_watch(&path, all.mask() | how)?;
            sent = Some(all);
            let mut locked = self.kernel.locked();
            locked.exchange().note_exclusion(watch, !all.unlinked);
            if replaces {
                locked.exchange().note_upset(watch);
            }
        }
    }

    /// The path that leads to an open descriptor's file, wherever it has moved.
    fn way_to<'a>(&self, path: &'a Path, descriptor: Option<u64>) -> Cow<'a, Path> {
        match descriptor.filter(|_| self.kernel.mounts.is_some()) {
            Some(descriptor) => PathBuf::from(format!("/proc/self/fd/{descriptor}")).into(),
            None => path.into(),
        }
    }

    /// Reads the queue until the renames that are open in this inbox now are whole or given up on.
    fn await_halves(&self) -> Locked<'_> {
        let mut locked = self.kernel.drained();
        let Some(end) = locked.exchange().last_deadline(self.member) else { return locked };
        loop {
            drop(locked);
            std::thread::sleep(RENAME_GLANCE);
            let is_late = end <= Instant::now();
            locked = self.kernel.drained();
            if is_late || locked.exchange().last_deadline(self.member).is_none() {
                return locked;
            }
        }
    }
}

fn excluding(unlinked: bool) -> WatchFlags {
    if unlinked { WatchFlags::EXCL_UNLINK } else { WatchFlags::empty() }
}

impl Backend for InotifyBackend {
    fn is_exact(&self) -> bool {
        true
    }

    fn watch(&self, path: &Path, opened: Option<&dyn Dir>, interest: Interest) -> io::Result<WatchId> {
        let wish = Wish::new(interest, self.uses, self.unlinked);
        let hears_reading = self.hearing.is_some() && !matches!(interest, Interest::Names | Interest::Itself);
        let identity = hears_reading.then(|| Hearing::identify(path, opened)).flatten();
        let way = self.way_to(path, opened.and_then(Dir::handle));
        let (watch, is_exclusion_wrong) = self.subscribe(&way, wish, identity)?;
        if is_exclusion_wrong {
            // If the directory has gone, the watch says so.
            let _ = self.correct_exclusion(&way, watch);
        }
        Ok(WatchId(watch))
    }

    fn ask(&mut self, watch: WatchId, name: &[u8], is_wanted: bool) {
        if let Some(route) = self.kernel.locked().exchange().route(watch.0) {
            route.ask(self.member, name, is_wanted);
        }
    }

    fn unwatch(&mut self, watch: WatchId) {
        self.kernel.locked().unwatch(self.member, watch.0);
    }

    fn read(&mut self, signals: &mut Signals) {
        self.bell.muffle();
        // A driver comes back for what is held, so that its thread serves others meanwhile.
        let mut locked = if self.bell.is_attended() { self.kernel.drained() } else { self.await_halves() };
        locked.exchange().deliver(self.member, signals);
    }

    fn catch_up(&mut self) -> bool {
        self.kernel.check_mounts();
        drop(self.await_halves());
        true
    }

    fn mount_points(&self, dir: &Path) -> Vec<PathBuf> {
        self.kernel.mounts.as_ref().map(|mounts| mounts.points_in(dir)).unwrap_or_default()
    }
}

impl Drop for InotifyBackend {
    fn drop(&mut self) {
        let watches = self.kernel.locked().exchange().leave(self.member);
        self.kernel.unlinked_watchers.fetch_sub(self.unlinked.into(), SeqCst);
        if !self.kernel.release() {
            return;
        }
        for (round, some) in watches.chunks(REMOVALS_PER_READ).enumerate() {
            if round > 0 {
                // The lock is not fair.
                std::thread::yield_now();
            }
            let mut locked = self.kernel.locked();
            some.iter().for_each(|&watch| locked.unwatch(self.member, watch));
        }
    }
}
