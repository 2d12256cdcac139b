//! Keeps Wolf's own reads out of the raw events, for the whole process.
//!
//! inotify does not say which process read a file. So while any watcher wants read events, [`AnnouncingDisk`] records each
//! of our opens, reads and closes in every backend's [`ExpectedEvents`], and the backend drops that many events for
//! that entry. Another process's event is lost only if it concerns the same entry during our own system call.

mod announcing_disk;
mod expected_events;

use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex};

use smallvec::SmallVec;

pub(crate) use self::announcing_disk::AnnouncingDisk;
pub(super) use self::expected_events::ExpectedEvents;
use self::expected_events::{Operation, Target};
use crate::disk::{Dir, Disk, Identity, Links, SystemDisk};
use crate::util::lock::lock;
use crate::{EventSet, EventType};

/// The filters in use, each with the number of watchers that depend on it.
static FILTERS: Mutex<Vec<(Arc<ExpectedEvents>, usize)>> = Mutex::new(Vec::new());
static HAS_FILTERS: AtomicBool = AtomicBool::new(false);

/// Held by each watcher that wants read events. Wolf's own reads are recorded for as long as one exists.
pub(super) struct OwnReadFilter(Arc<ExpectedEvents>);

impl OwnReadFilter {
    /// `None` if merely looking at an entry causes none of these events.
    pub fn begin(expected: &Arc<ExpectedEvents>, events: EventSet) -> Option<Self> {
        if !events.overlaps(EventSet::READS) {
            return None;
        }
        if events.contains(EventType::CloseRead) {
            expected.expect_closes();
        }
        let mut filters = lock(&FILTERS);
        match filters.iter_mut().find(|(known, _)| Arc::ptr_eq(known, expected)) {
            Some((_, watchers)) => *watchers += 1,
            None => filters.push((Arc::clone(expected), 1)),
        }
        HAS_FILTERS.store(true, SeqCst);
        Some(Self(Arc::clone(expected)))
    }

    pub fn expected(&self) -> &ExpectedEvents {
        &self.0
    }

    /// What a watch with these arguments is on.
    pub fn identify(path: &Path, opened: Option<&dyn Dir>) -> Option<Identity> {
        opened.map_or_else(|| SystemDisk.stat(path, Links::Follow), Dir::stat).ok().map(|stat| stat.identity())
    }
}

impl Drop for OwnReadFilter {
    fn drop(&mut self) {
        let mut filters = lock(&FILTERS);
        filters.retain_mut(|(expected, watchers)| {
            *watchers -= usize::from(Arc::ptr_eq(expected, &self.0));
            *watchers > 0
        });
        HAS_FILTERS.store(!filters.is_empty(), SeqCst);
    }
}

fn has_filters() -> bool {
    HAS_FILTERS.load(SeqCst)
}

/// Runs an operation on the target, and returns whether it caused an event. No lock is held while it runs.
fn announce<T>(target: &Target, operation: Operation, act: impl FnOnce() -> T) -> (T, bool) {
    let filters: SmallVec<[_; 2]> = lock(&FILTERS).iter().map(|(expected, _)| Arc::clone(expected)).collect();
    for expected in filters.iter() {
        expected.begin(target, operation);
    }
    let outcome = act();
    (outcome, filters.iter().filter(|expected| expected.end(target, operation)).count() > 0)
}
