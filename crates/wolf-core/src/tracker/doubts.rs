//! Names at which the disk and the index disagreed.
//!
//! That usually means that a signal is on its way, which dispels the doubt. One that lasts is settled by the disk.

use std::time::Duration;

use super::look::Spot;
use crate::hash::HashMap;
use crate::index::NodeId;

/// How long a mismatch may wait for the signal that explains it.
pub(super) const PATIENCE: Duration = Duration::from_millis(20);

/// Each with when to believe the disk.
#[derive(Default)]
pub(super) struct Doubts(HashMap<Spot, Duration>);

impl Doubts {
    pub fn raise(&mut self, spot: Spot, tick: Duration) {
        self.0.entry(spot).or_insert(tick + PATIENCE);
    }

    /// Raises a doubt that can only be settled after the one about its directory.
    pub fn raise_behind(&mut self, dir: Spot, spot: Spot, tick: Duration) {
        self.raise(dir, tick);
        self.0.insert(spot, tick + 2 * PATIENCE);
    }

    pub fn dispel(&mut self, spot: &Spot) {
        self.0.remove(spot);
    }

    pub fn dispel_entry(&mut self, dir: NodeId, name: &[u8]) {
        if !self.0.is_empty() {
            self.dispel(&Spot::Entry(dir, name.into()));
        }
    }

    pub fn take_lasting(&mut self, tick: Duration) -> impl Iterator<Item = Spot> {
        self.0.extract_if(move |_, due| *due <= tick).map(|(spot, _)| spot)
    }

    pub fn count(&self) -> usize {
        self.0.len()
    }

    pub fn deadline(&self) -> Option<Duration> {
        self.0.values().copied().min()
    }
}

#[test]
fn a_doubt_lasts_from_when_it_was_first_raised_unless_it_is_dispelled() {
    let mut doubts = Doubts::default();
    for (root, tick) in [(0, Duration::ZERO), (1, Duration::ZERO), (0, PATIENCE / 2)] {
        doubts.raise(Spot::Root(root), tick);
    }
    doubts.dispel(&Spot::Root(1));
    assert_eq!(doubts.take_lasting(PATIENCE / 2).count(), 0);
    assert_eq!(doubts.take_lasting(PATIENCE).collect::<Vec<_>>(), [Spot::Root(0)]);
}
