//! Where the leader and the warden sleep. On Linux one `poll` waits for a knock, inotify and the mount table.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

use rustix::event::{EventfdFlags, PollFd, PollFlags, Timespec, eventfd, poll};
use rustix::fd::{AsFd, OwnedFd};
use rustix::time::{Itimerspec, TimerfdClockId, TimerfdFlags, TimerfdTimerFlags, timerfd_create, timerfd_settime};
use smallvec::SmallVec;

use super::pace::{BREATH, rest_after};
use crate::backend::Kernel;

pub(super) struct Post {
    door: OwnedFd,
    /// The address of the instance that the leader listens to.
    listened: AtomicUsize,
}

/// One spell at the post.
pub(super) struct Watch {
    kernel: Option<Arc<Kernel>>,
    has_events: bool,
    has_mounts: bool,
}

fn address(kernel: Option<&Arc<Kernel>>) -> usize {
    kernel.map_or(0, |kernel| Arc::as_ptr(kernel).addr())
}

impl Post {
    pub fn new() -> io::Result<Self> {
        Ok(Self { door: eventfd(0, EventfdFlags::CLOEXEC | EventfdFlags::NONBLOCK)?, listened: 0.into() })
    }

    /// Ends the leader's sleep, or the next one.
    pub fn knock(&self) {
        // Fails only when the counter is full, and then the door is open already.
        let _ = rustix::io::write(&self.door, &1u64.to_ne_bytes());
    }

    /// Chooses what to listen to.
    pub fn prepare(&self) -> Watch {
        let kernel = Kernel::current();
        self.listened.store(address(kernel.as_ref()), Relaxed);
        Watch { kernel, has_events: false, has_mounts: false }
    }

    /// Whether the instance has been opened or given up since [`Self::prepare`].
    pub fn is_outdated(&self) -> bool {
        !Kernel::is_current(self.listened.load(Relaxed))
    }

    /// A signal ends it early, which callers must not mind.
    pub fn sleep(&self, watch: &mut Watch, until: Option<Instant>) {
        let kernel = watch.kernel.as_deref();
        // Also events that nobody wants cost less when many are read at once.
        let load = kernel.map(Kernel::take_load).unwrap_or_default();
        let rest = rest_after(load.events).or(load.expects_close.then_some(BREATH));
        let timeout = until.map(|until| until.saturating_duration_since(Instant::now())).into_iter().chain(rest).min();
        let mut sources = SmallVec::<[PollFd<'_>; 3]>::new();
        sources.push(PollFd::new(&self.door, PollFlags::IN));
        // Left out for a rest: each event wakes all who poll the queue, whatever they poll it for.
        if let Some(kernel) = kernel.filter(|_| rest.is_none()) {
            sources.push(PollFd::from_borrowed_fd(kernel.queue(), PollFlags::IN));
        }
        let mounts_at = sources.len();
        sources.extend(kernel.and_then(Kernel::mount_alarm).map(|it| PollFd::from_borrowed_fd(it, PollFlags::PRI)));
        let _ = poll(&mut sources, timeout.and_then(|span| Timespec::try_from(span).ok()).as_ref());
        let is_ready = |at: usize| sources.get(at).is_some_and(|source| !source.revents().is_empty());
        if is_ready(0) {
            let _ = rustix::io::read(&self.door, &mut [0; 8]);
        }
        (watch.has_events, watch.has_mounts) = (rest.is_some() || is_ready(1), is_ready(mounts_at));
    }

    /// Does the leader's listening in its absence.
    pub fn stand_in() {
        Watch { kernel: Kernel::current(), has_events: true, has_mounts: true }.finish();
    }
}

impl Watch {
    /// Passes on what has been heard, which wakes jobs.
    pub fn finish(self) {
        let Some(kernel) = self.kernel else { return };
        if self.has_events {
            kernel.drain();
        }
        if self.has_mounts {
            kernel.check_mounts();
        }
    }
}

/// A timer that is set and cleared without waking the thread that waits for it.
pub(super) struct Alarm(OwnedFd);

impl Alarm {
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
