//! Names at which the disk and the index disagreed.
//!
//! That usually means that a raw event is still queued, which then clears the mismatch. One that lasts is resolved by a
//! rescan.

use std::time::Duration;

use crate::index::NodeId;
use crate::tracker::rescan::scan_options::EntryRef;
use crate::util::hash_maps::HashMap;

/// How long a mismatch may wait for the raw event that explains it.
pub(crate) const TIMEOUT: Duration = Duration::from_millis(20);

/// Each with when to believe the disk.
#[derive(Default)]
pub(crate) struct Mismatches(HashMap<EntryRef, Duration>);

impl Mismatches {
    pub fn raise(&mut self, entry: EntryRef, tick: Duration) {
        self.0.entry(entry).or_insert(tick + TIMEOUT);
    }

    /// Raises a mismatch that can only be settled after the one about its directory.
    pub fn raise_behind(&mut self, dir: EntryRef, entry: EntryRef, tick: Duration) {
        self.raise(dir, tick);
        self.0.insert(entry, tick + 2 * TIMEOUT);
    }

    pub fn clear(&mut self, entry: &EntryRef) {
        self.0.remove(entry);
    }

    pub fn clear_entry(&mut self, dir: NodeId, name: &[u8]) {
        if !self.0.is_empty() {
            self.clear(&EntryRef::Entry(dir, name.into()));
        }
    }

    pub fn take_expired(&mut self, tick: Duration) -> impl Iterator<Item = EntryRef> {
        self.0.extract_if(move |_, due| *due <= tick).map(|(entry, _)| entry)
    }

    pub fn count(&self) -> usize {
        self.0.len()
    }

    pub fn deadline(&self) -> Option<Duration> {
        self.0.values().copied().min()
    }

    pub fn last_deadline(&self) -> Option<Duration> {
        self.0.values().copied().max()
    }
}

#[test]
fn a_mismatch_lasts_from_when_it_was_first_raised_unless_it_is_cleared() {
    let mut mismatches = Mismatches::default();
    for (root, tick) in [(0, Duration::ZERO), (1, Duration::ZERO), (0, TIMEOUT / 2)] {
        mismatches.raise(EntryRef::Root(root), tick);
    }
    mismatches.clear(&EntryRef::Root(1));
    assert_eq!(mismatches.take_expired(TIMEOUT / 2).count(), 0);
    assert_eq!(mismatches.take_expired(TIMEOUT).collect::<Vec<_>>(), [EntryRef::Root(0)]);
}
