//! Where the leader and the watchdog sleep, on a condition variable. Outside Linux, backends have their own threads.

use std::io;
use std::sync::{Condvar, Mutex, PoisonError};
use std::time::{Duration, Instant};

use crate::util::lock::lock;

#[derive(Default)]
pub(crate) struct Poller {
    is_woken: Mutex<bool>,
    woken: Condvar,
}

/// There are no descriptors to report on here.
pub(crate) struct Readiness;

impl Poller {
    pub fn new() -> io::Result<Self> {
        Ok(Self::default())
    }

    /// Ends the leader's sleep, or the next one.
    pub fn wake(&self) {
        *lock(&self.is_woken) = true;
        self.woken.notify_one();
    }

    pub fn prepare(&self) -> Readiness {
        Readiness
    }

    pub fn is_outdated(&self) -> bool {
        false
    }

    pub fn sleep(&self, _watch: &mut Readiness, until: Option<Instant>) {
        let timeout = until.map_or(Duration::MAX, |until| until.saturating_duration_since(Instant::now()));
        let waited = self.woken.wait_timeout_while(lock(&self.is_woken), timeout, |is_woken| !*is_woken);
        *waited.unwrap_or_else(PoisonError::into_inner).0 = false;
    }

    pub fn read_in_place_of_leader() {}
}

impl Readiness {
    pub fn finish(self) {}
}

/// A timer for one thread to wait for.
#[derive(Default)]
pub(crate) struct Timer {
    due: Mutex<Option<Instant>>,
    changed: Condvar,
}

impl Timer {
    pub fn new() -> io::Result<Self> {
        Ok(Self::default())
    }

    pub fn set(&self, delay: Option<Duration>) {
        *lock(&self.due) = delay.map(|delay| Instant::now() + delay);
        if delay.is_some() {
            self.changed.notify_one();
        }
    }

    pub fn wait(&self) {
        let mut due = lock(&self.due);
        while due.take_if(|due| *due <= Instant::now()).is_none() {
            let timeout = due.map_or(Duration::MAX, |due| due.saturating_duration_since(Instant::now()));
            due = self.changed.wait_timeout(due, timeout).unwrap_or_else(PoisonError::into_inner).0;
        }
    }
}
