//! Where the leader and the watchdog sleep. On Linux one `poll` waits for an eventfd, inotify and the mount table.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use rustix::event::{EventfdFlags, PollFd, PollFlags, Timespec, eventfd, poll};
use rustix::fd::{AsFd, OwnedFd};
use rustix::time::{Itimerspec, TimerfdClockId, TimerfdFlags, TimerfdTimerFlags, timerfd_create, timerfd_settime};
use smallvec::SmallVec;

use super::batch_delay::{CLOSE_DELAY, delay_after};
use crate::backend::InotifyInstance;

pub(crate) struct Poller {
    eventfd: OwnedFd,
    /// The address of the instance that the leader listens to.
    polled_instance: AtomicUsize,
}

/// Which descriptors one call of `poll` found ready.
pub(crate) struct Readiness {
    instance: Option<Arc<InotifyInstance>>,
    has_events: bool,
    has_mounts: bool,
}

fn address(instance: Option<&Arc<InotifyInstance>>) -> usize {
    instance.map_or(0, |instance| Arc::as_ptr(instance).addr())
}

impl Poller {
    pub fn new() -> io::Result<Self> {
        Ok(Self { eventfd: eventfd(0, EventfdFlags::CLOEXEC | EventfdFlags::NONBLOCK)?, polled_instance: 0.into() })
    }

    /// Ends the leader's sleep, or the next one.
    pub fn wake(&self) {
        // EAGAIN means that the eventfd is already readable, so the poller will wake.
        let _ = rustix::io::write(&self.eventfd, &1u64.to_ne_bytes());
    }

    /// Chooses what to listen to.
    pub fn prepare(&self) -> Readiness {
        let instance = InotifyInstance::current();
        self.polled_instance.store(address(instance.as_ref()), Relaxed);
        Readiness { instance, has_events: false, has_mounts: false }
    }

    /// Whether the instance has been opened or given up since [`Self::prepare`].
    pub fn is_outdated(&self) -> bool {
        !InotifyInstance::is_current(self.polled_instance.load(Relaxed))
    }

    /// A raw event ends it early, which callers must not mind.
    pub fn sleep(&self, readiness: &mut Readiness, until: Option<Instant>) {
        let instance = readiness.instance.as_deref();
        // Also events that nobody wants cost less when many are read at once.
        let load = instance.map(InotifyInstance::take_load).unwrap_or_default();
        let delay = delay_after(load.events).or(load.expects_close.then_some(CLOSE_DELAY));
        let timeout = until.map(|until| until.saturating_duration_since(Instant::now())).into_iter().chain(delay).min();
        let mut sources = SmallVec::<[PollFd<'_>; 3]>::new();
        sources.push(PollFd::new(&self.eventfd, PollFlags::IN));
        // Left out for a rest: each event wakes all who poll the queue, whatever they poll it for.
        if let Some(instance) = instance.filter(|_| delay.is_none()) {
            sources.push(PollFd::from_borrowed_fd(instance.queue(), PollFlags::IN));
        }
        let mounts_at = sources.len();
        sources.extend(
            instance.and_then(InotifyInstance::mount_table_fd).map(|it| PollFd::from_borrowed_fd(it, PollFlags::PRI)),
        );
        let _ = poll(&mut sources, timeout.and_then(|span| Timespec::try_from(span).ok()).as_ref());
        let is_ready = |at: usize| sources.get(at).is_some_and(|source| !source.revents().is_empty());
        if is_ready(0) {
            let _ = rustix::io::read(&self.eventfd, &mut [0; 8]);
        }
        (readiness.has_events, readiness.has_mounts) = (delay.is_some() || is_ready(1), is_ready(mounts_at));
    }

    /// Does the leader's listening in its absence.
    pub fn read_in_place_of_leader() {
        Readiness { instance: InotifyInstance::current(), has_events: true, has_mounts: true }.finish();
    }
}

impl Readiness {
    /// Passes on what has been received, which wakes jobs.
    pub fn finish(self) {
        let Some(instance) = self.instance else { return };
        if self.has_events {
            instance.drain();
        }
        if self.has_mounts {
            instance.check_mounts();
        }
    }
}

/// A timer that is set and cleared without waking the thread that waits for it.
pub(crate) struct Timer(OwnedFd);

impl Timer {
    pub fn new() -> io::Result<Self> {
        Ok(Self(timerfd_create(TimerfdClockId::Monotonic, TimerfdFlags::CLOEXEC)?))
    }

    pub fn set(&self, delay: Option<Duration>) {
        // Zero clears it.
        let delay = delay.map_or(Duration::ZERO, |delay| delay.max(Duration::from_nanos(1)));
        let time = Itimerspec { it_interval: Timespec::default(), it_value: delay.try_into().unwrap_or_default() };
        let _ = timerfd_settime(&self.0, TimerfdTimerFlags::empty(), &time);
    }

    pub fn wait(&self) {
        let _ = rustix::io::retry_on_intr(|| rustix::io::read(self.0.as_fd(), &mut [0; 8]));
    }
}
