//! When to poll.
//!
//! A full poll goes through everything that is polled, a batch at a time. Unless an interval was given, each batch is
//! followed by a rest that keeps polling within its budget of processor time and requests. Time spent waiting for a server
//! is not a cost. When a full poll takes longer than the interval, what is likeliest to change is polled in between.

use std::time::Duration;

use crate::Now;

/// How much polling may cost.
#[derive(Clone, Copy)]
pub(super) struct Budget {
    pub interval: Duration,
    /// Polling takes at most one part in this many of a processor's time.
    cpu_parts: u32,
    time_per_request: Duration,
    /// About how many requests one batch makes, and how many one poll of the likeliest entries makes.
    pub batch: usize,
    pub likely: usize,
}

impl Budget {
    pub const LOCAL: Self = Self {
        interval: Duration::from_millis(500),
        cpu_parts: 15,
        time_per_request: Duration::ZERO,
        // In WebAssembly a step holds up the event loop.
        batch: if cfg!(target_family = "wasm") { 256 } else { 8192 },
        likely: 4096,
    };
    pub const SHARE: Self = Self {
        interval: Duration::from_millis(250),
        cpu_parts: 11,
        time_per_request: Duration::from_micros(100),
        batch: 2048,
        likely: 256,
    };
}

/// What some polling has cost.
#[derive(Clone, Copy, Default)]
pub(super) struct Cost {
    pub cpu: Duration,
    pub requests: u32,
}

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Poll {
    Full,
    Likely,
}

pub(super) struct Schedule {
    given: Option<Duration>,
    pub budget: Budget,
    next_full: Option<Duration>,
    next_likely: Option<Duration>,
    /// When the current or last full poll began, and by the wall clock when the one before it did.
    began: Now,
    previous_wall: i64,
    /// When the last batch began, and what has been spent since.
    batch_began: Duration,
    cost: Cost,
}

impl Schedule {
    pub fn new(given: Option<Duration>, now: Now) -> Self {
        Self {
            given,
            budget: Budget::LOCAL,
            next_full: None,
            next_likely: None,
            began: now,
            previous_wall: now.wall,
            batch_began: now.tick,
            cost: Cost::default(),
        }
    }

    pub fn interval(&self) -> Duration {
        self.given.unwrap_or(self.budget.interval)
    }

    /// Every directory has been polled since this wall-clock time.
    pub fn covered_since(&self) -> i64 {
        self.previous_wall
    }

    /// When the next batch may begin.
    pub fn rested_at(&self) -> Duration {
        let Budget { cpu_parts, time_per_request, .. } = self.budget;
        match self.given {
            Some(_) => Duration::ZERO,
            None => self.batch_began + (self.cost.cpu * cpu_parts).max(time_per_request * self.cost.requests),
        }
    }

    pub fn begin_batch(&mut self, tick: Duration) {
        (self.batch_began, self.cost) = (tick, Cost::default());
    }

    pub fn charge(&mut self, cost: Cost) {
        self.cost.cpu += cost.cpu;
        self.cost.requests = self.cost.requests.saturating_add(cost.requests);
    }

    /// When the next full poll is due, if none is under way.
    pub fn next_full(&self) -> Option<Duration> {
        self.next_full
    }

    pub fn take_due(&mut self, now: Now) -> Option<Poll> {
        let poll = if self.next_full.take_if(|due| *due <= now.tick).is_some() {
            self.previous_wall = std::mem::replace(&mut self.began, now).wall;
            Poll::Full
        } else {
            self.next_likely.filter(|&due| due <= now.tick)?;
            Poll::Likely
        };
        self.next_likely = self.given.is_none().then(|| now.tick + self.interval());
        Some(poll)
    }

    /// No full poll is under way, so this sets the next.
    pub fn set_next_full(&mut self, polls_anything: bool, tick: Duration) {
        let start = if self.given.is_some() || self.next_likely.is_none() { tick } else { self.began.tick };
        self.next_full = polls_anything.then(|| self.next_full.unwrap_or(start + self.interval()));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// When each poll begins in the first two seconds, in ms, if a full poll is this many batches of this cost.
    fn polls(given: Option<u64>, budget: Budget, batches: u32, cost: Cost) -> Vec<(u128, Poll)> {
        let mut schedule = Schedule { budget, ..Schedule::new(given.map(Duration::from_millis), Now::default()) };
        let (mut polls, mut left, mut tick) = (Vec::new(), 0, Duration::ZERO);
        loop {
            if left == 0 {
                schedule.set_next_full(true, tick);
            }
            tick = tick.max(schedule.rested_at()).max(schedule.next_full().unwrap_or_default());
            if tick.as_secs() >= 2 {
                return polls;
            }
            let poll = schedule.take_due(Now { tick, wall: 0 });
            left = if poll == Some(Poll::Full) { batches } else { left } - 1;
            polls.extend(poll.map(|poll| (tick.as_millis(), poll)));
            schedule.begin_batch(tick);
            schedule.charge(cost);
        }
    }

    const CHEAP: Cost = Cost { cpu: Duration::from_millis(1), requests: 10 };
    const COSTLY: Cost = Cost { cpu: Duration::from_millis(20), requests: 3000 };

    #[test]
    fn a_small_tree_is_polled_once_each_interval() {
        assert_eq!(polls(None, Budget::LOCAL, 1, CHEAP), [500, 1000, 1500].map(|time| (time, Poll::Full)));
    }

    #[test]
    fn a_large_tree_keeps_to_the_budget_with_likely_entries_in_between() {
        assert_eq!(
            polls(None, Budget::LOCAL, 4, COSTLY),
            [(500, Poll::Full), (1100, Poll::Likely), (1700, Poll::Full)]
        );
        let full_polls = polls(None, Budget::SHARE, 3, COSTLY).into_iter().filter(|(_, poll)| *poll == Poll::Full);
        assert_eq!(full_polls.map(|(time, _)| time).collect::<Vec<_>>(), [250, 1150]);
    }

    #[test]
    fn an_interval_that_was_given_is_kept_at_any_cost() {
        assert_eq!(polls(Some(600), Budget::SHARE, 4, COSTLY), [600, 1200, 1800].map(|time| (time, Poll::Full)));
    }
}
