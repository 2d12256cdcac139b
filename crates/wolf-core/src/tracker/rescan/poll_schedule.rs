//! When to poll, and what.
//!
//! A full poll checks everything that is polled. Unless an interval was given, the pause between full polls grows with
//! their cost, and smaller polls in between check only what has changed recently.

use std::collections::VecDeque;
use std::time::Duration;

use crate::Now;
use crate::index::{Index, NodeId};

const USUAL_INTERVAL: Duration = Duration::from_millis(500);
/// The pause after a full poll, as a multiple of its duration.
const PAUSE_FACTOR: u32 = 14;
const MAX_PAUSE: Duration = Duration::from_secs(60);
/// For how long a change counts as recent, and how many recent changes are remembered.
const RECENT: Duration = Duration::from_secs(120);
const MAX_RECENT: usize = 64;
/// In a larger directory, only the entry that changed is polled between full polls.
const MAX_RECENT_DIR_SIZE: usize = 256;

/// Something that has changed lately.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum RecentChange {
    Dir(NodeId),
    Entry(NodeId),
}

#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Poll {
    Full,
    Recent(Vec<RecentChange>),
}

#[derive(Default)]
pub(crate) struct PollSchedule {
    given: Option<Duration>,
    next_full_poll: Option<Duration>,
    next_recent_poll: Option<Duration>,
    /// How long the current or the last full poll has taken.
    cost: Duration,
    is_full_poll: bool,
    full_poll_at: i64,
    /// The latest last, each with when it changed.
    recent: VecDeque<(RecentChange, Duration)>,
}

impl PollSchedule {
    pub fn new(given: Option<Duration>, now: Now) -> Self {
        Self { given, full_poll_at: now.wall, ..Self::default() }
    }

    pub fn interval(&self) -> Duration {
        self.given.unwrap_or(USUAL_INTERVAL)
    }

    /// When the last full poll began, by the wall clock.
    pub fn full_poll_at(&self) -> i64 {
        self.full_poll_at
    }

    pub fn deadline(&self) -> Option<Duration> {
        self.next_recent_poll.or(self.next_full_poll)
    }

    pub fn poll_all_now(&mut self) {
        (self.next_full_poll, self.next_recent_poll) = (self.next_full_poll.and(Some(Duration::ZERO)), None);
    }

    pub fn take_due(&mut self, now: Now) -> Option<Poll> {
        if self.next_full_poll.take_if(|due| *due <= now.tick).is_some() {
            (self.next_recent_poll, self.cost, self.is_full_poll, self.full_poll_at) =
                (None, Duration::ZERO, true, now.wall);
            return Some(Poll::Full);
        }
        self.next_recent_poll.take_if(|due| *due <= now.tick)?;
        Some(Poll::Recent(self.recent.iter().map(|&(recent, _)| recent).collect()))
    }

    pub fn charge(&mut self, step: impl FnOnce() -> Duration) {
        if self.is_full_poll {
            self.cost += step();
        }
    }

    /// Notes a change of a polled entry.
    pub fn note_change(&mut self, index: &Index, node: NodeId, tick: Duration) {
        let recent = match index.parent(node).filter(|&dir| index.child_count(dir) <= MAX_RECENT_DIR_SIZE) {
            Some(dir) => RecentChange::Dir(dir),
            None => RecentChange::Entry(node),
        };
        self.recent.retain(|&(other, _)| other != recent);
        if self.recent.len() == MAX_RECENT {
            self.recent.pop_front();
        }
        self.recent.push_back((recent, tick));
    }

    /// Sets the next poll, once a rescan is over.
    pub fn schedule(&mut self, index: &Index, polls_anything: bool, tick: Duration) {
        self.is_full_poll = false;
        self.recent.retain(|&(RecentChange::Dir(node) | RecentChange::Entry(node), at)| {
            index.is_live(node) && tick < at + RECENT
        });
        let rest = self.given.unwrap_or((self.cost * PAUSE_FACTOR).clamp(USUAL_INTERVAL, MAX_PAUSE));
        self.next_full_poll = polls_anything.then(|| self.next_full_poll.unwrap_or(tick + rest));
        let recent_poll = self.next_recent_poll.unwrap_or(tick + self.interval());
        self.next_recent_poll = self
            .next_full_poll
            .filter(|&full_poll| recent_poll < full_poll && !self.recent.is_empty())
            .and(Some(recent_poll));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Kind;
    use crate::index::Flags;

    /// Runs four seconds of polls, where a full poll takes 200 ms and the first finds a change. Times are in ms.
    fn polls(given: Option<Duration>) -> Vec<(u64, bool)> {
        let (mut index, mut polls) = (Index::default(), PollSchedule::new(given, Now::default()));
        let dir = index.insert_top(0, Kind::Dir);
        let file = index.insert(dir, b"f", Kind::File, Flags::empty());
        polls.schedule(&index, true, Duration::ZERO);
        let mut made = Vec::new();
        while let Some(tick) = polls.deadline().filter(|tick| tick.as_secs() < 4) {
            let poll = polls.take_due(Now { tick, wall: 0 }).unwrap();
            assert!(poll == Poll::Full || poll == Poll::Recent(vec![RecentChange::Dir(dir)]));
            polls.charge(|| Duration::from_millis(200));
            made.is_empty().then(|| polls.note_change(&index, file, tick));
            polls.schedule(&index, true, tick);
            made.push((tick.as_millis() as u64, poll == Poll::Full));
        }
        made
    }

    #[test]
    fn costly_full_polls_are_spaced_out_with_small_ones_between_them() {
        let recent_polls = [1000, 1500, 2000, 2500, 3000].map(|time| (time, false));
        assert_eq!(polls(None), [&[(500, true)][..], &recent_polls, &[(3300, true), (3800, false)]].concat());
    }

    #[test]
    fn an_interval_that_was_given_is_kept() {
        assert_eq!(polls(Some(Duration::from_secs(1))), [(1000, true), (2000, true), (3000, true)]);
    }
}
