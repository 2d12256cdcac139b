//! The raw events that one source is about to give because of us.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use hashbrown::HashMap;
use smallvec::SmallVec;
use xxhash_rust::xxh3::xxh3_64;

use crate::EventType;
use crate::backend::{RawKind, WatchId};
use crate::disk::Identity;
use crate::util::lock::lock;

/// How long a process that was forked from ours may take to let go of our descriptors.
const FORK_TIME: Duration = Duration::from_secs(5);
/// How long our reading may take to come back from a source that has a thread of its own.
const DELIVERY_TIME: Duration = Duration::from_millis(500);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Operation {
    /// Always followed by a close, also if it fails.
    Open,
    Read,
    /// Only older kernels report a descriptor that serves to look up names.
    Close {
        has_event: bool,
    },
}

/// What a watch is on, and the hash of a name in it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct EntryKey(Identity, u64);

/// An entry, with the keys under which its own watch and its parent's watch report it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Target {
    keys: [EntryKey; 2],
    is_dir: bool,
}

impl Target {
    pub fn new(itself: Identity, parent: Identity, name: &[u8], is_dir: bool) -> Self {
        Self { keys: [EntryKey(itself, xxh3_64(b"")), EntryKey(parent, xxh3_64(name))], is_dir }
    }
}

/// How many system calls of one kind are in progress, and how many events they and earlier calls will still cause.
#[derive(Default)]
struct Counts {
    calls: u32,
    expected_events: u32,
}

#[derive(Default)]
struct Expected {
    opens: Counts,
    reads: Counts,
    closes: Counts,
    /// How often we have it open.
    handles: u32,
    /// Opens by others while a close of ours is overdue. Their closes are not taken for it.
    foreign_opens: u32,
    /// Until when what is owed by calls that have returned may still come.
    expires: Option<Instant>,
}

impl Expected {
    fn counts(&mut self, operation: Operation) -> &mut Counts {
        match operation {
            Operation::Open => &mut self.opens,
            Operation::Read => &mut self.reads,
            Operation::Close { .. } => &mut self.closes,
        }
    }

    /// Gives up on what is overdue, and returns whether anything is left.
    fn refresh(&mut self, now: Instant) -> bool {
        if self.expires.take_if(|expires| *expires <= now).is_some() {
            self.foreign_opens = 0;
            for counts in [&mut self.opens, &mut self.closes] {
                counts.expected_events = counts.expected_events.min(counts.calls);
            }
        }
        self.handles
            + self.opens.calls
            + self.reads.calls
            + self.closes.calls
            + self.opens.expected_events
            + self.closes.expected_events
            > 0
    }

    fn claim(&mut self, used: EventType, is_synchronous: bool) -> bool {
        let take = |count: &mut u32| count.checked_sub(1).map(|rest| *count = rest).is_some();
        let is_overdue = is_synchronous && self.closes.calls == 0 && self.closes.expected_events > 0;
        match used {
            EventType::Read => self.reads.calls > 0,
            EventType::Open => {
                let is_ours = take(&mut self.opens.expected_events);
                self.foreign_opens += u32::from(!is_ours && is_overdue);
                is_ours
            }
            EventType::CloseRead => {
                !(is_overdue && take(&mut self.foreign_opens)) && take(&mut self.closes.expected_events)
            }
            _ => {
                take(&mut self.foreign_opens);
                false
            }
        }
    }
}

#[derive(Default)]
struct State {
    /// The watches that report reads, and how many of them each inode has.
    watches: HashMap<WatchId, Identity>,
    watch_counts: HashMap<Identity, u32>,
    receives_closes: bool,
    by_key: HashMap<EntryKey, Expected>,
    /// The former keys of entries that were renamed while we had them open, and the rename in progress.
    former_keys: HashMap<EntryKey, SmallVec<[EntryKey; 1]>>,
    leaving: (u32, SmallVec<[EntryKey; 1]>),
    next_cleanup: Option<Instant>,
}

impl State {
    fn is_watching(&self, target: &Target) -> bool {
        target.keys.iter().any(|key| self.watch_counts.contains_key(&key.0))
    }

    fn remove_watch(&mut self, watch: WatchId) {
        let Some(identity) = self.watches.remove(&watch) else { return };
        if let Some(count) = self.watch_counts.remove(&identity).filter(|&count| count > 1) {
            self.watch_counts.insert(identity, count - 1);
        }
    }
}

pub(in crate::backend) struct ExpectedEvents {
    state: Mutex<State>,
    /// Reads the backend's queue at once, through [`Self::claim`]. Absent if the backend has a thread of its own.
    catch_up: Option<Box<dyn Fn() + Send + Sync>>,
}

impl ExpectedEvents {
    /// For a source that can be read at once, so that a raw event is ours only during our call.
    pub fn synchronous(catch_up: impl Fn() + Send + Sync + 'static) -> Self {
        Self { state: Mutex::default(), catch_up: Some(Box::new(catch_up)) }
    }

    /// For a source whose raw events come when they come.
    pub fn asynchronous() -> Self {
        Self { state: Mutex::default(), catch_up: None }
    }

    pub fn add_watch(&self, watch: WatchId, identity: Identity) {
        let mut state = lock(&self.state);
        state.remove_watch(watch);
        state.watches.insert(watch, identity);
        *state.watch_counts.entry(identity).or_default() += 1;
    }

    pub fn remove_watch(&self, watch: WatchId) {
        lock(&self.state).remove_watch(watch);
    }

    /// Returns whether the raw event is ours, and if so crosses it off. It must also see the renames.
    pub fn claim(&self, watch: WatchId, name: &[u8], kind: RawKind) -> bool {
        use EventType::{CloseRead, CloseWrite, Open, Read};
        if !matches!(
            kind,
            RawKind::Used(Open | Read | CloseRead | CloseWrite) | RawKind::MovedFrom(_) | RawKind::MovedTo(_)
        ) {
            return false;
        }
        let State { watches, by_key, former_keys, leaving, .. } = &mut *lock(&self.state);
        let Some(key) = watches.get(&watch).map(|&identity| EntryKey(identity, xxh3_64(name))) else { return false };
        let mut keys = std::iter::once(key).chain(former_keys.get(&key).into_iter().flatten().copied());
        match kind {
            RawKind::Used(used) => {
                let claim = |expected_for: &mut Expected| {
                    expected_for.refresh(Instant::now()) && expected_for.claim(used, self.catch_up.is_some())
                };
                return keys.any(|key| by_key.get_mut(&key).is_some_and(claim));
            }
            RawKind::MovedFrom(cookie) => *leaving = (cookie, keys.filter(|key| by_key.contains_key(key)).collect()),
            RawKind::MovedTo(cookie) if cookie == leaving.0 && !leaving.1.is_empty() => {
                let known = former_keys.entry(key).or_default();
                for former in leaving.1.drain(..).filter(|former| *former != key) {
                    if !known.contains(&former) {
                        known.push(former);
                    }
                }
            }
            _ => {}
        }
        false
    }

    pub(super) fn expect_closes(&self) {
        lock(&self.state).receives_closes = true;
    }

    pub(super) fn begin(&self, target: &Target, operation: Operation) {
        // What others did earlier is let through first. The kernel would also merge it with its twin of ours.
        self.drain_if_watching(target);
        let (mut state, now) = (lock(&self.state), Instant::now());
        if state.next_cleanup.is_none_or(|due| due <= now) {
            state.next_cleanup = Some(now + DELIVERY_TIME);
            let State { by_key, former_keys, .. } = &mut *state;
            by_key.retain(|_, expected_for| expected_for.refresh(now));
            former_keys.retain(|_, keys| keys.iter().any(|key| by_key.contains_key(key)));
        }
        // Recorded even if nothing watches the entry, since a watch may be added during the call.
        for key in target.keys {
            let events = self.events_for(&state, target, key);
            let expected_for = state.by_key.entry(key).or_default();
            expected_for.refresh(now);
            let counts = expected_for.counts(operation);
            counts.calls += 1;
            counts.expected_events += if operation == Operation::Read { 0 } else { events };
        }
    }

    /// Returns whether the operation caused an event.
    pub(super) fn end(&self, target: &Target, operation: Operation) -> bool {
        self.drain_if_watching(target);
        let (mut state, now, mut had_event) = (lock(&self.state), Instant::now(), false);
        for key in target.keys {
            let timeout = match operation {
                _ if !state.watch_counts.contains_key(&key.0) => None,
                _ if self.catch_up.is_none() => Some(DELIVERY_TIME),
                Operation::Close { has_event: true } if state.receives_closes => Some(FORK_TIME),
                _ => None,
            };
            let events = self.events_for(&state, target, key);
            let Some(expected_for) = state.by_key.get_mut(&key) else { continue };
            let counts = expected_for.counts(operation);
            had_event |= counts.expected_events < counts.calls;
            counts.calls -= 1;
            match timeout {
                Some(timeout) => expected_for.expires = Some(now + timeout),
                // The event that is still expected may belong to another call in progress.
                None if counts.expected_events > counts.calls => {
                    counts.expected_events = counts.expected_events.saturating_sub(events).max(counts.calls)
                }
                None => {}
            }
            match operation {
                Operation::Open => expected_for.handles += 1,
                Operation::Read => {}
                // It may have been opened before anybody listened.
                Operation::Close { .. } => expected_for.handles = expected_for.handles.saturating_sub(1),
            }
            if !expected_for.refresh(now) {
                state.by_key.remove(&key);
            }
        }
        had_event
    }

    /// `notify` reports a directory twice, from its own watch and from its parent's, to each subscriber.
    fn events_for(&self, state: &State, target: &Target, key: EntryKey) -> u32 {
        let watches = state.watch_counts.get(&key.0).copied().unwrap_or(1);
        if self.catch_up.is_some() { 1 } else { watches << u32::from(target.is_dir) }
    }

    fn drain_if_watching(&self, target: &Target) {
        if let Some(catch_up) = self.catch_up.as_ref().filter(|_| lock(&self.state).is_watching(target)) {
            catch_up();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use EventType::{CloseRead, Open, Read};

    const CLOSE: Operation = Operation::Close { has_event: true };

    fn file_in_watched_dir(expected: &ExpectedEvents) -> Target {
        let [file, dir] = [1, 2].map(|ino| Identity { dev: 1, ino });
        expected.expect_closes();
        expected.add_watch(WatchId(7), dir);
        Target::new(file, dir, b"f", false)
    }

    fn claims<const N: usize>(expected: &ExpectedEvents, name: &[u8], uses: [EventType; N]) -> [bool; N] {
        uses.map(|used| expected.claim(WatchId(7), name, RawKind::Used(used)))
    }

    #[test]
    fn a_call_explains_one_raw_event_about_its_own_entry_while_it_lasts() {
        let expected = ExpectedEvents::synchronous(|| {});
        let target = file_in_watched_dir(&expected);
        expected.begin(&target, Operation::Open);
        assert_eq!(claims(&expected, b"g", [Open]), [false]);
        assert_eq!(claims(&expected, b"f", [Read, Open, Open]), [false, true, false]);
        assert!(expected.end(&target, Operation::Open));
        expected.begin(&target, Operation::Open);
        assert!(!expected.end(&target, Operation::Open));
        assert_eq!(claims(&expected, b"f", [Open]), [false]);
        for _ in 0..2 {
            expected.begin(&target, Operation::Close { has_event: false });
            expected.end(&target, Operation::Close { has_event: false });
        }
        assert!(lock(&expected.state).by_key.is_empty());
    }

    #[test]
    fn a_close_that_a_fork_delays_is_ours_and_one_by_another_reader_is_not() {
        let expected = ExpectedEvents::synchronous(|| {});
        let target = file_in_watched_dir(&expected);
        expected.begin(&target, CLOSE);
        expected.end(&target, CLOSE);
        assert_eq!(claims(&expected, b"f", [Open, CloseRead, CloseRead, CloseRead]), [false, false, true, false]);
    }

    #[test]
    fn a_late_source_is_waited_for() {
        let expected = ExpectedEvents::asynchronous();
        let target = file_in_watched_dir(&expected);
        for operation in [Operation::Open, CLOSE] {
            expected.begin(&target, operation);
            expected.end(&target, operation);
        }
        assert_eq!(claims(&expected, b"f", [Open, CloseRead, Open, CloseRead]), [true, true, false, false]);
    }
}
