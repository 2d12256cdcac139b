//! Where the leader and the warden sleep. Here backends have threads of their own, which knock.

use std::io;
use std::sync::{Condvar, Mutex, PoisonError};
use std::time::{Duration, Instant};

use crate::sync::lock;

#[derive(Default)]
pub(super) struct Post {
    has_knock: Mutex<bool>,
    knocked: Condvar,
}

/// One spell at the post.
pub(super) struct Watch;

impl Post {
    pub fn new() -> io::Result<Self> {
        Ok(Self::default())
    }

    /// Ends the leader's sleep, or the next one.
    pub fn knock(&self) {
        *lock(&self.has_knock) = true;
        self.knocked.notify_one();
    }

    pub fn prepare(&self) -> Watch {
        Watch
    }

    pub fn is_outdated(&self) -> bool {
        false
    }

    pub fn sleep(&self, _watch: &mut Watch, until: Option<Instant>) {
        let timeout = until.map_or(Duration::MAX, |until| until.saturating_duration_since(Instant::now()));
        let waited = self.knocked.wait_timeout_while(lock(&self.has_knock), timeout, |has_knock| !*has_knock);
        *waited.unwrap_or_else(PoisonError::into_inner).0 = false;
    }

    pub fn stand_in() {}
}

impl Watch {
    pub fn finish(self) {}
}

/// A timer for one thread to wait for.
#[derive(Default)]
pub(super) struct Alarm {
    due: Mutex<Option<Instant>>,
    changed: Condvar,
}

impl Alarm {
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
