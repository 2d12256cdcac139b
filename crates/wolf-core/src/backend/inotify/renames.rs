//! Renames whose second half has not been heard.
//!
//! The kernel queues the two halves one after the other, so a read can fall between them. A move out of all that is
//! watched never gets a second half, and only time tells the two cases apart.

use std::time::{Duration, Instant};

use hashbrown::{HashMap, HashSet};

use crate::backend::{Signal, What};

const PATIENCE: Duration = Duration::from_millis(5);

#[derive(Default)]
pub(super) struct OpenRenames {
    /// Until when each is waited for, from the end of the read that found it.
    deadlines: HashMap<u32, Option<Instant>>,
}

impl OpenRenames {
    pub fn note(&mut self, what: What) {
        match what {
            What::MovedFrom(cookie) => drop(self.deadlines.insert(cookie, None)),
            What::MovedTo(cookie) => drop(self.deadlines.remove(&cookie)),
            _ => {}
        }
    }

    pub fn is_empty(&self) -> bool {
        self.deadlines.is_empty()
    }

    /// Ends a read of the whole queue, which began at `began`.
    pub fn age(&mut self, began: Option<Instant>) {
        let mut deadline = None;
        self.deadlines.retain(|_, due| {
            let due = *due.get_or_insert_with(|| *deadline.get_or_insert_with(|| Instant::now() + PATIENCE));
            began.is_none_or(|began| began < due)
        });
    }

    /// The deadlines of those among the signals, with their positions.
    pub fn among(&self, signals: &[Signal]) -> impl DoubleEndedIterator<Item = (usize, Instant)> {
        let signals = if self.is_empty() { &[] } else { signals };
        signals.iter().enumerate().filter_map(|(position, signal)| match signal.what {
            What::MovedFrom(cookie) => Some((position, (*self.deadlines.get(&cookie)?)?)),
            _ => None,
        })
    }

    /// How many of the signals can go without parting two halves, and until when the rest must wait at most.
    pub fn hold(&self, signals: &[Signal]) -> Option<(usize, Instant)> {
        let (mut cut, due) = self.among(signals).next()?;
        let mut second_halves = HashSet::new();
        for (position, signal) in signals.iter().enumerate().rev() {
            match signal.what {
                What::MovedTo(cookie) if position >= cut => drop(second_halves.insert(cookie)),
                What::MovedFrom(cookie) if second_halves.remove(&cookie) && position < cut => {
                    // What this pulls back may hold more second halves.
                    second_halves.extend(signals[position..cut].iter().filter_map(|signal| match signal.what {
                        What::MovedTo(cookie) => Some(cookie),
                        _ => None,
                    }));
                    cut = position;
                }
                _ => {}
            }
        }
        Some((cut, due))
    }
}

#[test]
fn no_pair_is_parted_and_a_lone_half_is_given_up_on() {
    use What::{Created, MovedFrom, MovedTo};
    let (mut open, mut signals) = (OpenRenames::default(), crate::backend::Signals::default());
    for what in [MovedFrom(1), MovedTo(1), MovedFrom(2), MovedFrom(3), MovedTo(2), MovedFrom(4), MovedTo(3), Created] {
        open.note(what);
        signals.push(crate::backend::WatchId(1), what, false, b"f");
    }
    open.age(None);
    let (cut, due) = open.hold(&signals.list).unwrap();
    assert_eq!(cut, 2);
    open.age(Some(due));
    assert_eq!(open.hold(&signals.list), None);
}
