//! Renames whose `IN_MOVED_TO` has not been read yet.
//!
//! The kernel queues `IN_MOVED_FROM` and `IN_MOVED_TO` one after the other, so a `read` can fall between them. A move
//! out of all watched directories never gets an `IN_MOVED_TO`, and only a timeout distinguishes the two cases.

use std::time::{Duration, Instant};

use hashbrown::{HashMap, HashSet};

use crate::backend::{RawEvent, RawKind};

const TIMEOUT: Duration = Duration::from_millis(5);

#[derive(Default)]
pub(super) struct PendingRenames {
    /// Until when each is waited for, from the end of the read that found it.
    deadlines: HashMap<u32, Option<Instant>>,
}

impl PendingRenames {
    pub fn note(&mut self, kind: RawKind) {
        match kind {
            RawKind::MovedFrom(cookie) => drop(self.deadlines.insert(cookie, None)),
            RawKind::MovedTo(cookie) => drop(self.deadlines.remove(&cookie)),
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
            let due = *due.get_or_insert_with(|| *deadline.get_or_insert_with(|| Instant::now() + TIMEOUT));
            began.is_none_or(|began| began < due)
        });
    }

    /// The deadlines of those among the raw events, with their positions.
    pub fn among(&self, raw_events: &[RawEvent]) -> impl DoubleEndedIterator<Item = (usize, Instant)> {
        let raw_events = if self.is_empty() { &[] } else { raw_events };
        raw_events.iter().enumerate().filter_map(|(position, raw)| match raw.kind {
            RawKind::MovedFrom(cookie) => Some((position, (*self.deadlines.get(&cookie)?)?)),
            _ => None,
        })
    }

    /// How many of the raw events can go without parting two halves, and until when the rest must wait at most.
    pub fn hold(&self, raw_events: &[RawEvent]) -> Option<(usize, Instant)> {
        let (mut cut, due) = self.among(raw_events).next()?;
        let mut second_halves = HashSet::new();
        for (position, raw) in raw_events.iter().enumerate().rev() {
            match raw.kind {
                RawKind::MovedTo(cookie) if position >= cut => drop(second_halves.insert(cookie)),
                RawKind::MovedFrom(cookie) if second_halves.remove(&cookie) && position < cut => {
                    // What this pulls back may hold more second halves.
                    second_halves.extend(raw_events[position..cut].iter().filter_map(|raw| match raw.kind {
                        RawKind::MovedTo(cookie) => Some(cookie),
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
    use RawKind::{Created, MovedFrom, MovedTo};
    let (mut open, mut raw_events) = (PendingRenames::default(), crate::backend::RawEvents::default());
    for kind in [MovedFrom(1), MovedTo(1), MovedFrom(2), MovedFrom(3), MovedTo(2), MovedFrom(4), MovedTo(3), Created] {
        open.note(kind);
        raw_events.push(crate::backend::WatchId(1), kind, false, b"f");
    }
    open.age(None);
    let (cut, due) = open.hold(&raw_events.list).unwrap();
    assert_eq!(cut, 2);
    open.age(Some(due));
    assert_eq!(open.hold(&raw_events.list), None);
}
