//! The raw events that one watcher has not read yet.

use std::sync::{Condvar, Mutex, PoisonError};
use std::time::Duration;

use crate::backend::{RawEvents, RawKind, WatchId};
use crate::util::lock::lock;

/// The part that an event plays in a rename, whose two halves are only paired if they are read together.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Half {
    First,
    /// A removal, which is the first half if the entry has moved to another directory.
    PerhapsFirst,
    Second,
    Either,
}

#[derive(Default)]
struct Contents {
    raw_events: RawEvents,
    /// A directory with several names may have an event for each.
    first_halves: usize,
    may_lack_half: bool,
    is_being_filled: bool,
}

impl Contents {
    fn is_incomplete(&self) -> bool {
        self.first_halves > 0 || self.may_lack_half || self.is_being_filled
    }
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

    pub fn push(&self, watch: WatchId, kind: RawKind, is_dir: bool, name: &[u8]) {
        self.fill(|contents| contents.raw_events.push(watch, kind, is_dir, name));
    }

    pub fn overflow(&self) {
        self.fill(|contents| contents.raw_events.overflowed = true);
    }

    /// Blocks the reader until `end_half`. One event counts once, however many of the watcher's subscriptions match it.
    pub fn begin_half(&self, half: Half) {
        let contents = &mut *lock(&self.contents);
        if std::mem::replace(&mut contents.is_being_filled, true) {
            return;
        }
        match half {
            Half::First => contents.first_halves += 1,
            Half::PerhapsFirst => contents.may_lack_half = true,
            Half::Either => contents.may_lack_half = !contents.may_lack_half,
            Half::Second => {
                contents.first_halves = contents.first_halves.saturating_sub(1);
                contents.may_lack_half = false;
            }
        }
    }

    pub fn end_half(&self) {
        let contents = &mut *lock(&self.contents);
        contents.is_being_filled = false;
        if !contents.is_incomplete() {
            self.completed.notify_one();
        }
    }

    /// Moves everything to `raw_events`, after waiting a little if half a rename is missing.
    pub fn empty_into(&self, raw_events: &mut RawEvents, timeout: Duration) {
        let waited = self.completed.wait_timeout_while(lock(&self.contents), timeout, |it| it.is_incomplete());
        let mut contents = waited.unwrap_or_else(PoisonError::into_inner).0;
        (contents.first_halves, contents.may_lack_half) = (0, false);
        let received = std::mem::take(&mut contents.raw_events);
        drop(contents);
        raw_events.overflowed |= received.overflowed;
        for raw in &received.list {
            raw_events.push(raw.watch, raw.kind, raw.is_dir, received.name(raw));
        }
    }

    fn fill(&self, add: impl FnOnce(&mut Contents)) {
        let mut contents = lock(&self.contents);
        let was_empty = contents.raw_events.is_empty();
        add(&mut contents);
        drop(contents);
        if was_empty {
            (self.wake)();
        }
    }
}
