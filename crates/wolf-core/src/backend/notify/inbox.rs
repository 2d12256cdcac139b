//! What one watcher has been told and has not read yet.

use std::sync::{Condvar, Mutex, PoisonError};
use std::time::Duration;

use super::lock;
use crate::backend::{Signals, WatchId, What};

/// The part that an event plays in a rename, whose two halves are only paired if they are read together.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Half {
    First,
    Second,
    Either,
}

/// What there is to tell about a name in a directory.
pub(super) struct News<'a> {
    pub what: What,
    pub is_dir: bool,
    pub name: &'a [u8],
    /// With the number of the event.
    pub half: Option<(u64, Half)>,
}

#[derive(Default)]
struct Contents {
    signals: Signals,
    /// The number of the last event that was half a rename.
    last_event: u64,
    awaits_half: bool,
}

pub(super) struct Inbox {
    contents: Mutex<Contents>,
    completed: Condvar,
    wake: Box<dyn Fn() + Send + Sync>,
}

impl Inbox {
    pub fn new(wake: Box<dyn Fn() + Send + Sync>) -> Self {
        Self { contents: Mutex::default(), completed: Condvar::new(), wake }
    }

    pub fn push(&self, watch: WatchId, what: What, is_dir: bool, name: &[u8]) {
        self.fill(|contents| contents.signals.push(watch, what, is_dir, name));
    }

    pub fn overflow(&self) {
        self.fill(|contents| contents.signals.overflowed = true);
    }

    /// Adds a signal about a name. One event plays its part once, however many of the watcher's ears hear it.
    pub fn push_named(&self, watch: WatchId, news: &News<'_>) {
        self.fill(|contents| {
            contents.signals.push(watch, news.what, news.is_dir, news.name);
            let Some((event, half)) = news.half.filter(|&(event, _)| event != contents.last_event) else { return };
            contents.last_event = event;
            contents.awaits_half = half == Half::First || half == Half::Either && !contents.awaits_half;
            if !contents.awaits_half {
                self.completed.notify_one();
            }
        });
    }

    /// Moves everything to `signals`, after waiting a little if half a rename is missing.
    pub fn empty_into(&self, signals: &mut Signals, patience: Duration) {
        let waited = self.completed.wait_timeout_while(lock(&self.contents), patience, |it| it.awaits_half);
        let mut contents = waited.unwrap_or_else(PoisonError::into_inner).0;
        contents.awaits_half = false;
        let heard = std::mem::take(&mut contents.signals);
        drop(contents);
        signals.overflowed |= heard.overflowed;
        for signal in &heard.list {
            signals.push(signal.watch, signal.what, signal.is_dir, heard.name(signal));
        }
    }

    fn fill(&self, add: impl FnOnce(&mut Contents)) {
        let mut contents = lock(&self.contents);
        let was_empty = contents.signals.is_empty();
        add(&mut contents);
        drop(contents);
        if was_empty {
            (self.wake)();
        }
    }
}
