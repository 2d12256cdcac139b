//! Sorts the kernel's events into the watchers' inboxes, and counts the users of each watch. It makes no system call.

use std::collections::VecDeque;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Instant;

use hashbrown::{HashMap, HashSet};
use rustix::fs::inotify::ReadFlags;

use super::masks::{Record, WatchMask, bits};
use super::pending_renames::PendingRenames;
use super::subscribers::{SubscriberId, Subscribers};
use crate::backend::own_reads::ExpectedEvents;
use crate::backend::{RawEvents, Waker, WatchId};

/// How many invalidated watches are remembered. If more happen during one `inotify_add_watch`, that call is repeated.
const REMEMBERED_INVALIDATIONS: usize = 1024;
/// Room for this many watches is not worth giving back.
const KEPT_CAPACITY: usize = 4096;

struct Inbox {
    raw_events: RawEvents,
    waker: Waker,
    watches: HashSet<i32>,
    needs_wake: bool,
}

pub(super) struct Demux {
    by_watch: HashMap<i32, Subscribers>,
    /// The watches that have the kernel's `EXCL_UNLINK`.
    excluding: HashSet<i32>,
    inboxes: HashMap<SubscriberId, Box<Inbox>>,
    last_subscriber: SubscriberId,
    pub renames: PendingRenames,
    expected: Arc<ExpectedEvents>,
    /// The latest watches that have ended or had their mask replaced, and how many there have been.
    invalidations: VecDeque<i32>,
    invalidation_count: u64,
    /// The subscribers that have received events since they were last woken.
    to_wake: Vec<SubscriberId>,
}

impl Demux {
    pub fn new(expected: Arc<ExpectedEvents>) -> Self {
        let (by_watch, excluding, inboxes, renames, invalidations, to_wake) = Default::default();
        Self {
            by_watch,
            excluding,
            inboxes,
            last_subscriber: 0,
            renames,
            expected,
            invalidations,
            invalidation_count: 0,
            to_wake,
        }
    }

    pub fn join(&mut self, waker: Waker) -> SubscriberId {
        loop {
            self.last_subscriber = self.last_subscriber.wrapping_add(1);
            if !self.inboxes.contains_key(&self.last_subscriber) {
                let inbox =
                    Inbox { raw_events: RawEvents::default(), waker, watches: HashSet::new(), needs_wake: false };
                self.inboxes.insert(self.last_subscriber, Box::new(inbox));
                return self.last_subscriber;
            }
        }
    }

    /// Ends the subscriber's raw events. Gives the watches that it must still release.
    pub fn leave(&mut self, subscriber: SubscriberId) -> Vec<i32> {
        self.inboxes.remove(&subscriber).map(|inbox| inbox.watches.into_iter().collect()).unwrap_or_default()
    }

    pub fn subscribers(&mut self, watch: i32) -> Option<&mut Subscribers> {
        self.by_watch.get_mut(&watch)
    }

    pub fn subscribe(&mut self, subscriber: SubscriberId, watch: i32, wanted: WatchMask) {
        self.inboxes.entry(subscriber).and_modify(|inbox| _ = inbox.watches.insert(watch));
        self.by_watch.entry(watch).or_default().set(subscriber, wanted);
    }

    pub fn note_exclusion(&mut self, watch: i32, excludes: bool) {
        if excludes && self.by_watch.contains_key(&watch) {
            self.excluding.insert(watch);
        } else {
            self.excluding.remove(&watch);
        }
    }

    /// What all the users of the watch want together, and whether it leaves out unlinked files.
    pub fn demand(&self, watch: i32) -> Option<(WatchMask, bool)> {
        let all = self.by_watch.get(&watch)?.users().fold(WatchMask::default(), |all, (_, wanted)| all.and(wanted));
        Some((all, self.excluding.contains(&watch)))
    }

    /// Returns whether that was the last user, so that the kernel's watch must go.
    pub fn unsubscribe(&mut self, subscriber: SubscriberId, watch: i32) -> bool {
        self.inboxes.entry(subscriber).and_modify(|inbox| _ = inbox.watches.remove(&watch));
        let Some(subscribers) = self.by_watch.get_mut(&watch) else { return false };
        subscribers.remove(subscriber);
        let is_unused = subscribers.is_unused();
        if is_unused {
            self.forget(watch);
        }
        is_unused
    }

    pub fn invalidation_count(&self) -> u64 {
        self.invalidation_count
    }

    pub fn note_invalidated(&mut self, watch: i32) {
        if self.invalidations.len() == REMEMBERED_INVALIDATIONS {
            self.invalidations.pop_front();
        }
        self.invalidations.push_back(watch);
        self.invalidation_count += 1;
    }

    /// Whether what was asked of the watch when the count was `since` may have been undone.
    pub fn is_invalidated(&self, watch: i32, since: u64) -> bool {
        let count = usize::try_from(self.invalidation_count - since).unwrap_or(usize::MAX);
        count > self.invalidations.len()
            || self.invalidations.iter().rev().take(count).any(|&invalidated| invalidated == watch)
    }

    pub fn dispatch(&mut self, record: &Record<'_>) {
        if record.flags.contains(ReadFlags::QUEUE_OVERFLOW) {
            return self.overflow();
        }
        let (watch, is_dir) = (WatchId(record.watch), record.flags.contains(ReadFlags::ISDIR));
        let subscribers = self.by_watch.get(&record.watch);
        for (bit, kind) in record.meanings() {
            self.renames.note(kind);
            if self.expected.claim(watch, record.name, kind) {
                continue;
            }
            let Some(subscribers) = subscribers else { continue };
            subscribers.select(bit, record.name, |subscriber| {
                let Some(inbox) = self.inboxes.get_mut(&subscriber) else { return };
                // An inbox that holds back half a rename has already reset its waker, so every new event must wake it.
                if !std::mem::replace(&mut inbox.needs_wake, true) {
                    self.to_wake.push(subscriber);
                }
                inbox.raw_events.push(watch, kind, is_dir, record.name);
            });
        }
        if record.flags.contains(ReadFlags::IGNORED) {
            for (subscriber, _) in subscribers.into_iter().flat_map(Subscribers::users) {
                self.inboxes.entry(subscriber).and_modify(|inbox| _ = inbox.watches.remove(&record.watch));
            }
            self.forget(record.watch);
        }
    }

    pub fn expects_close(&self, record: &Record<'_>) -> bool {
        let mut is_wanted = false;
        let subscribers =
            self.by_watch.get(&record.watch).filter(|_| matches!(record.flags, ReadFlags::CREATE | ReadFlags::MODIFY));
        if let Some(subscribers) = subscribers {
            subscribers.select(bits(ReadFlags::CLOSE_WRITE), record.name, |_| is_wanted = true)
        }
        is_wanted
    }

    /// Nobody knows whose events the kernel has dropped.
    pub fn overflow(&mut self) {
        self.push_to_all(|raw_events| raw_events.overflowed = true);
    }

    pub fn push_mounts(&mut self, points: &[PathBuf]) {
        self.push_to_all(|raw_events| raw_events.add_mounts(points));
    }

    pub fn wake(&mut self) {
        for subscriber in self.to_wake.drain(..) {
            if let Some(inbox) = self.inboxes.get_mut(&subscriber) {
                inbox.needs_wake = false;
                inbox.waker.wake();
            }
        }
    }

    /// Until when the last rename that is open in the subscriber's inbox is waited for.
    pub fn last_deadline(&self, subscriber: SubscriberId) -> Option<Instant> {
        Some(self.renames.among(&self.inboxes.get(&subscriber)?.raw_events.list).next_back()?.1)
    }

    /// Hands over the subscriber's raw events, except those that must wait for the second half of a rename.
    pub fn deliver(&mut self, subscriber: SubscriberId, raw_events: &mut RawEvents) {
        let Some(inbox) = self.inboxes.get_mut(&subscriber) else { return };
        let may_hold = inbox.waker.has_driver() && !inbox.raw_events.overflowed;
        let held = self.renames.hold(&inbox.raw_events.list).filter(|_| may_hold);
        let count = held.map_or(inbox.raw_events.list.len(), |(count, _)| count);
        inbox.raw_events.hand_over(count, raw_events);
        inbox.waker.reset();
        if let Some((_, due)) = held {
            inbox.waker.wake_at(due);
        }
    }

    fn push_to_all(&mut self, mut send: impl FnMut(&mut RawEvents)) {
        for inbox in self.inboxes.values_mut() {
            send(&mut inbox.raw_events);
        }
        self.to_wake.extend(self.inboxes.keys());
    }

    fn forget(&mut self, watch: i32) {
        self.by_watch.remove(&watch);
        self.excluding.remove(&watch);
        if self.by_watch.len() < self.by_watch.capacity() / 8 && self.by_watch.capacity() > KEPT_CAPACITY {
            self.by_watch.shrink_to_fit();
            self.excluding.shrink_to_fit();
            for inbox in self.inboxes.values_mut() {
                inbox.watches.shrink_to_fit();
            }
        }
        self.expected.remove_watch(WatchId(watch));
        self.note_invalidated(watch);
    }
}
