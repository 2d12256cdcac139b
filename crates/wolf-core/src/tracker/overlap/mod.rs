//! Decides which of several overlapping roots reports a change.
//!
//! Each root has a whole tree of its own in the index, so removing one cannot harm another. To report a change once, an
//! inner root suppresses the events that an outer root reports. `nesting` knows which root is inside which.
//!
//! That is safe only while both roots have seen the same changes. So a root that holds another goes through
//! [`RootPhase`]s when it is added or removed, and passes from one to the next at a flush barrier, when all roots have
//! caught up with the disk. In between, a change may be reported under both roots, but never under neither.

mod nesting;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use self::nesting::Nesting;
use super::rescan::scan_options::Cause;
use crate::disk::{self, ResolvedPath};
use crate::{RootId, RootedPath};

/// What is to be taken out of the watched set.
pub(super) enum Removal {
    Root(RootId),
    Below(RootedPath),
}

impl Removal {
    fn root(&self) -> RootId {
        match self {
            Self::Root(root) | Self::Below(RootedPath { root, .. }) => *root,
        }
    }
}

/// Where a root's events start from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Baseline {
    /// Its first scan is silent.
    Silent,
    /// Its first scan reports every entry, for the `initial` option.
    Initial,
    /// Its first scan reports the differences from a state file.
    Saved,
}

/// A root that has no phase is in its normal state, and reports for the roots inside it.
enum RootPhase {
    /// Its first scan is under way. Only the roots that the watcher starts with report for others during that.
    Scanning(Baseline),
    /// Its scan has taken in changes that the roots inside it have yet to report. It takes over at the next barrier.
    Joining(Baseline),
    /// These parts of it are to be removed. It reports for the roots inside it until the next barrier.
    Leaving(Vec<Removal>),
    /// The roots inside it report for themselves again. The parts are removed at the next barrier.
    Left(Vec<Removal>),
}

/// Why a root does not report a change.
#[derive(Clone, Copy)]
pub(super) enum Suppression {
    /// This other root reports it.
    CoveredBy(RootId),
    /// The root is joining, and its raw events may be for changes that the roots inside it are reporting.
    Joining,
}

pub(super) struct Overlaps {
    nesting: Nesting,
    phases: BTreeMap<RootId, RootPhase>,
    /// Whether the roots that the watcher started with have been scanned.
    has_started: bool,
}

impl Overlaps {
    /// With `under_nested_roots`, only a root that leads to the very same entry reports for another.
    pub fn new(under_nested_roots: bool) -> Self {
        Self { nesting: Nesting::new(under_nested_roots), phases: BTreeMap::new(), has_started: false }
    }

    pub fn begin_scan(&mut self, id: RootId, baseline: Baseline) {
        self.phases.insert(id, RootPhase::Scanning(baseline));
    }

    pub fn set_route(&mut self, id: RootId, route: Arc<ResolvedPath>, follows_links: bool) {
        self.nesting.insert(id, route, follows_links);
    }

    pub fn remove(&mut self, id: RootId) {
        self.nesting.remove(id);
        self.phases.remove(&id);
    }

    pub fn is_scanning(&self) -> bool {
        self.scanning().next().is_some()
    }

    /// The roots whose first scan is under way.
    pub fn scanning(&self) -> impl Iterator<Item = (RootId, Baseline)> {
        self.phases.iter().filter_map(|(&id, phase)| match phase {
            RootPhase::Scanning(baseline) => Some((id, *baseline)),
            _ => None,
        })
    }

    /// Whether a root can only move on at a flush barrier.
    pub fn needs_barrier(&self) -> bool {
        self.phases.values().any(|phase| !matches!(phase, RootPhase::Scanning(_)))
    }

    /// A rescan is over. Returns the roots that it has scanned for the first time.
    pub fn finish_scans(&mut self) -> Vec<RootId> {
        let mut scanned = Vec::new();
        for (id, phase) in std::mem::take(&mut self.phases) {
            let RootPhase::Scanning(baseline) = phase else {
                self.phases.insert(id, phase);
                continue;
            };
            scanned.push(id);
            if self.has_started && self.nesting.holds_another(id) {
                self.phases.insert(id, RootPhase::Joining(baseline));
            }
        }
        self.has_started = true;
        scanned
    }

    /// Returns the removal if it can be done at once. Otherwise a later [`Self::pass_barrier`] returns it.
    pub fn begin_removal(&mut self, removal: Removal) -> Option<Removal> {
        let id = removal.root();
        if !self.nesting.holds_another(id) {
            return Some(removal);
        }
        let mut removals = match self.phases.remove(&id) {
            Some(RootPhase::Leaving(earlier) | RootPhase::Left(earlier)) => earlier,
            _ => Vec::new(),
        };
        removals.push(removal);
        self.phases.insert(id, RootPhase::Leaving(removals));
        None
    }

    /// All roots have caught up with the disk, so each moves on by one phase. Returns the removals that are due.
    pub fn pass_barrier(&mut self) -> Vec<Removal> {
        let mut due = Vec::new();
        for (id, phase) in std::mem::take(&mut self.phases) {
            match phase {
                RootPhase::Scanning(_) => drop(self.phases.insert(id, phase)),
                RootPhase::Joining(_) => {}
                RootPhase::Leaving(removals) => drop(self.phases.insert(id, RootPhase::Left(removals))),
                RootPhase::Left(removals) => due.extend(removals),
            }
        }
        due
    }

    /// Why the root of `location` does not report a change there, if it does not. `is_watched` says whether an outer
    /// root's own depth and filters let it report a path.
    pub fn suppression(
        &self,
        location: &RootedPath,
        cause: Cause,
        is_watched: impl Fn(&RootedPath) -> bool,
    ) -> Option<Suppression> {
        // A root that has reported its tree, now or in an earlier run, must report every change to that tree.
        if let Some(RootPhase::Joining(Baseline::Silent)) = self.phases.get(&location.root) {
            return Some(Suppression::Joining);
        }
        for cover in self.nesting.covers_of(location.root)?.iter() {
            let outer = cover.within.root;
            // An outer root that holds only the link's target sees nothing when the link changes.
            let sees_cause = cover.by_name || !cause.rerouted;
            if sees_cause && self.reports_for_others(outer, cause) && is_watched(&cover.within.child(&location.path)) {
                return Some(Suppression::CoveredBy(outer));
            }
        }
        None
    }

    /// Whether the root's phase lets it report a change in place of the roots inside it.
    pub fn reports_for_others(&self, id: RootId, cause: Cause) -> bool {
        match self.phases.get(&id) {
            Some(RootPhase::Scanning(baseline)) if cause.initial => *baseline == Baseline::Initial,
            _ if cause.initial => false,
            Some(RootPhase::Scanning(_)) => !self.has_started,
            Some(RootPhase::Joining(_) | RootPhase::Left(_)) => false,
            Some(RootPhase::Leaving(_)) | None => true,
        }
    }

    /// Whether one of two roots lies inside the other by name, and leaves its events to that one where it can.
    pub fn are_paired(&self, first: RootId, second: RootId) -> bool {
        let covers = |outer: RootId, inner: RootId| {
            let covers = self.nesting.covers_of(inner).unwrap_or_default();
            covers.iter().any(|cover| cover.by_name && cover.within.root == outer)
                && self.reports_for_others(outer, Cause::NOTIFIED)
        };
        let is_scanning = |id: RootId| {
            matches!(self.phases.get(&id), Some(RootPhase::Scanning(Baseline::Silent | Baseline::Initial)))
        };
        !is_scanning(first) && !is_scanning(second) && (covers(first, second) || covers(second, first))
    }

    pub fn is_being_scanned(&self, id: RootId) -> bool {
        matches!(self.phases.get(&id), Some(RootPhase::Scanning(_)))
    }

    pub fn is_inner(&self, id: RootId) -> bool {
        self.nesting.covers_of(id).is_some_and(|covers| !covers.is_empty())
    }

    /// The entry's absolute path, as its root is spelled.
    pub fn path_of(&self, location: &RootedPath) -> Option<PathBuf> {
        Some(disk::join(self.nesting.name_of(location.root)?, &location.path))
    }

    /// The same entry in each root that holds the root of `location`.
    pub fn in_outer_roots(&self, location: &RootedPath) -> Vec<RootedPath> {
        self.nesting
            .covers_of(location.root)
            .unwrap_or_default()
            .iter()
            .map(|cover| cover.within.child(&location.path))
            .collect()
    }

    /// The roots whose paths, as spelled or free of links, are this path or lie above it.
    pub fn around(&self, path: &Path) -> Vec<RootId> {
        self.nesting.around(path)
    }

    /// The roots whose paths, as spelled, are this path or lie below it.
    pub fn within(&self, path: &Path) -> Vec<RootId> {
        self.nesting.within(path)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const OUTER: RootId = 1;

    /// Which of the two roots would report a change inside the inner one.
    fn reporters(overlaps: &Overlaps) -> [bool; 2] {
        [RootedPath { root: 0, path: b"f".to_vec() }, RootedPath { root: OUTER, path: b"inner/f".to_vec() }]
            .map(|location| overlaps.suppression(&location, Cause::NOTIFIED, |_| true).is_none())
    }

    #[test]
    fn an_outer_root_takes_over_at_a_barrier_and_hands_back_before_it_is_removed() {
        let mut overlaps = Overlaps::new(false);
        for (id, path) in [(0, "/d/inner"), (OUTER, "/d")] {
            overlaps.begin_scan(id, Baseline::Silent);
            overlaps.set_route(id, Arc::new(ResolvedPath::direct(path.as_ref())), false);
            assert_eq!(overlaps.finish_scans(), [id]);
        }
        assert_eq!((reporters(&overlaps), overlaps.needs_barrier()), ([true, false], true));
        assert!(overlaps.pass_barrier().is_empty());
        assert_eq!((reporters(&overlaps), overlaps.needs_barrier()), ([false, true], false));

        assert!(overlaps.begin_removal(Removal::Root(OUTER)).is_none());
        assert_eq!(reporters(&overlaps), [false, true]);
        assert!(overlaps.pass_barrier().is_empty());
        assert_eq!(reporters(&overlaps), [true, true]);
        assert!(matches!(overlaps.pass_barrier()[..], [Removal::Root(OUTER)]));
    }
}
