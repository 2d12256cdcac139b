//! Knowing that every change up to some moment has been reported.
//!
//! A round takes in all that the backend has, or compares with the disk, and runs the rescan that follows to its end. If it
//! leaves mismatches, they get their time, and another round takes in the raw events that explain them. If a
//! system call fails, the next round compares with the disk again.

use std::time::Duration;

/// A tree that never rests has mismatches at the end of every round. By now they are about later changes.
const MAX_ROUNDS: u32 = 4;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Phase {
    #[default]
    Down,
    /// The next round may begin at this time, or as soon as no mismatch is left.
    Waiting(Duration),
    Running,
}

#[derive(Default)]
pub(super) struct Barrier {
    phase: Phase,
    rounds: u32,
    /// Whether the next round must compare with the disk whatever has no raw events.
    must_compare: bool,
}

impl Barrier {
    /// Starts over if it is up already, since the round in progress may have passed a change.
    pub fn raise(&mut self) {
        *self = Self { phase: Phase::Waiting(Duration::ZERO), rounds: 0, must_compare: true };
    }

    pub fn is_up(&self) -> bool {
        self.phase != Phase::Down
    }

    pub fn deadline(&self) -> Option<Duration> {
        match self.phase {
            Phase::Down => None,
            Phase::Waiting(due) => Some(due),
            Phase::Running => Some(Duration::ZERO),
        }
    }

    /// Begins a round if one is due, and returns whether it must compare with the disk.
    pub fn begin_round(&mut self, tick: Duration, has_mismatches: bool) -> Option<bool> {
        matches!(self.phase, Phase::Waiting(due) if due <= tick || !has_mismatches).then(|| {
            (self.phase, self.rounds) = (Phase::Running, self.rounds + 1);
            std::mem::take(&mut self.must_compare)
        })
    }

    /// A system call has failed during this round.
    pub fn note_failure(&mut self) {
        self.must_compare = true;
    }

    /// The rescan is over. `mismatch` is when the last mismatch that is left falls due. Returns whether the barrier has come down.
    pub fn end_round(&mut self, mismatch: Option<Duration>) -> bool {
        if self.phase == Phase::Running {
            let due = mismatch.or(self.must_compare.then_some(Duration::ZERO));
            self.phase = due.filter(|_| self.rounds < MAX_ROUNDS).map_or(Phase::Down, Phase::Waiting);
            return self.phase == Phase::Down;
        }
        false
    }
}

#[test]
fn a_barrier_waits_for_mismatches_but_not_for_ever() {
    let (mut barrier, due) = (Barrier::default(), Duration::from_millis(20));
    barrier.raise();
    assert!(!barrier.end_round(None), "a rescan that began earlier is no round");
    assert_eq!(barrier.begin_round(Duration::ZERO, true), Some(true));
    for _ in 1..MAX_ROUNDS {
        assert!(!barrier.end_round(Some(due)));
        assert_eq!([due / 2, due].map(|tick| barrier.begin_round(tick, true)), [None, Some(false)]);
    }
    assert!(barrier.end_round(Some(due)) && !barrier.is_up());
}
