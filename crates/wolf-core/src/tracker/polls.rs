//! When to poll, and what.
//!
//! A sweep looks at everything that is polled. With no interval given, sweeps are spaced by what they cost, and glances
//! between them look only at what has changed lately.

use std::collections::VecDeque;
use std::time::Duration;

use crate::Now;
use crate::index::{Index, NodeId};

const USUAL_INTERVAL: Duration = Duration::from_millis(500);
/// The rest after a sweep, as a multiple of its cost.
const REST_FACTOR: u32 = 14;
const LONGEST_REST: Duration = Duration::from_secs(60);
/// For how long after a change, and at how many places at most, glances look.
const RECENT: Duration = Duration::from_secs(120);
const MOST_RECENT: usize = 64;
/// In a larger directory, a glance looks only at the entry that changed.
const LARGEST_GLANCED_DIR: usize = 256;

/// Something that has changed lately.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Recent {
    Dir(NodeId),
    Entry(NodeId),
}

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Poll {
    Sweep,
    Glance(Vec<Recent>),
}

#[derive(Default)]
pub(super) struct Polls {
    given: Option<Duration>,
    next_sweep: Option<Duration>,
    next_glance: Option<Duration>,
    /// What the sweep under way, or the last one, has cost.
    cost: Duration,
    is_sweeping: bool,
    swept_at: i64,
    /// The latest last, each with when it changed.
    recent: VecDeque<(Recent, Duration)>,
}

impl Polls {
    pub fn new(given: Option<Duration>, now: Now) -> Self {
        Self { given, swept_at: now.wall, ..Self::default() }
    }

    pub fn interval(&self) -> Duration {
        self.given.unwrap_or(USUAL_INTERVAL)
    }

    /// When the last sweep began, by the wall clock.
    pub fn swept_at(&self) -> i64 {
        self.swept_at
    }

    pub fn deadline(&self) -> Option<Duration> {
        self.next_glance.or(self.next_sweep)
    }

    pub fn sweep_at_once(&mut self) {
        (self.next_sweep, self.next_glance) = (self.next_sweep.and(Some(Duration::ZERO)), None);
    }

    pub fn take_due(&mut self, now: Now) -> Option<Poll> {
        if self.next_sweep.take_if(|due| *due <= now.tick).is_some() {
            (self.next_glance, self.cost, self.is_sweeping, self.swept_at) = (None, Duration::ZERO, true, now.wall);
            return Some(Poll::Sweep);
        }
        self.next_glance.take_if(|due| *due <= now.tick)?;
        Some(Poll::Glance(self.recent.iter().map(|&(recent, _)| recent).collect()))
    }

    pub fn charge(&mut self, step: impl FnOnce() -> Duration) {
        if self.is_sweeping {
            self.cost += step();
        }
    }

    /// Notes a change of a polled entry.
    pub fn note_change(&mut self, index: &Index, node: NodeId, tick: Duration) {
        let recent = match index.parent(node).filter(|&dir| index.child_count(dir) <= LARGEST_GLANCED_DIR) {
            Some(dir) => Recent::Dir(dir),
            None => Recent::Entry(node),
        };
        self.recent.retain(|&(other, _)| other != recent);
        if self.recent.len() == MOST_RECENT {
            self.recent.pop_front();
        }
        self.recent.push_back((recent, tick));
    }

    /// Sets the next poll, once a pass is over.
    pub fn schedule(&mut self, index: &Index, polls_anything: bool, tick: Duration) {
        self.is_sweeping = false;
        self.recent.retain(|&(Recent::Dir(node) | Recent::Entry(node), at)| index.is_live(node) && tick < at + RECENT);
        let rest = self.given.unwrap_or((self.cost * REST_FACTOR).clamp(USUAL_INTERVAL, LONGEST_REST));
        self.next_sweep = polls_anything.then(|| self.next_sweep.unwrap_or(tick + rest));
        let glance = self.next_glance.unwrap_or(tick + self.interval());
        self.next_glance = self.next_sweep.filter(|&sweep| glance < sweep && !self.recent.is_empty()).and(Some(glance));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Kind;
    use crate::index::Flags;

    /// The polls of four seconds, where a sweep costs 200 ms and the first finds a change. Each with its time in ms.
    fn polls(given: Option<Duration>) -> Vec<(u64, bool)> {
        let (mut index, mut polls) = (Index::default(), Polls::new(given, Now::default()));
        let dir = index.insert_top(0, Kind::Dir);
        let file = index.insert(dir, b"f", Kind::File, Flags::empty());
        polls.schedule(&index, true, Duration::ZERO);
        let mut made = Vec::new();
        while let Some(tick) = polls.deadline().filter(|tick| tick.as_secs() < 4) {
            let poll = polls.take_due(Now { tick, wall: 0 }).unwrap();
            assert!(poll == Poll::Sweep || poll == Poll::Glance(vec![Recent::Dir(dir)]));
            polls.charge(|| Duration::from_millis(200));
            made.is_empty().then(|| polls.note_change(&index, file, tick));
            polls.schedule(&index, true, tick);
            made.push((tick.as_millis() as u64, poll == Poll::Sweep));
        }
        made
    }

    #[test]
    fn costly_sweeps_are_spaced_out_with_glances_between_them() {
        let glances = [1000, 1500, 2000, 2500, 3000].map(|time| (time, false));
        assert_eq!(polls(None), [&[(500, true)][..], &glances, &[(3300, true), (3800, false)]].concat());
    }

    #[test]
    fn an_interval_that_was_given_is_kept() {
        assert_eq!(polls(Some(Duration::from_secs(1))), [(1000, true), (2000, true), (3000, true)]);
    }
}
