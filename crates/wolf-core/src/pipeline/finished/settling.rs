//! The files that wait to be finished, and when each is looked at.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use super::candidate::{Candidate, FlushMode, LastEvent, Readiness};
use crate::debug_log::DebugLog;
use crate::disk::{Disk, Links, Stat};
use crate::pipeline::path_map::{follow_move, remove_tree};
use crate::pipeline::tree_view::TreeView;
use crate::{Event, EventType, Now, Options, RootedPath, Stats};

const CHECKS_PER_STEP: usize = 512;
/// A file that is put off waits this long, and as long again for each thousand that there are.
const POSTPONEMENT: Duration = Duration::from_millis(10);
/// Finding the files that are due goes through all, so with many it is done less often.
const PAUSE_PER_FILE: Duration = Duration::from_micros(1);

pub(super) struct Settling {
    pub disk: Arc<dyn Disk>,
    pub log: DebugLog,
    settle: Duration,
    flush_mode: FlushMode,
    has_stats: bool,
    remembers_disks: bool,
    /// At most one for each file in the index.
    files: BTreeMap<RootedPath, Candidate>,
    /// Found to be due, the first last.
    due_files: Vec<RootedPath>,
    next_review: Option<Duration>,
    paused_until: Duration,
    count: u64,
}

impl Settling {
    pub fn new(options: &Options, disk: Arc<dyn Disk>, log: DebugLog) -> Self {
        Self {
            disk,
            log,
            settle: options.settle,
            flush_mode: if options.state.is_some() { FlushMode::IfSeen } else { FlushMode::LastChance },
            has_stats: options.stats,
            remembers_disks: options.remembers_disks,
            files: BTreeMap::new(),
            due_files: Vec::new(),
            next_review: None,
            paused_until: Duration::ZERO,
            count: 0,
        }
    }

    /// Starts the file's wait afresh.
    pub fn put(&mut self, location: RootedPath, candidate: Candidate, tick: Duration) {
        self.put_until(location, candidate, tick + self.settle);
    }

    pub fn put_until(&mut self, location: RootedPath, mut candidate: Candidate, due: Duration) {
        self.count += 1;
        (candidate.due, candidate.order) = (due, self.count);
        self.files.insert(location, candidate);
        self.review_by(due);
    }

    pub fn get(&self, location: &RootedPath) -> Option<&Candidate> {
        self.files.get(location)
    }

    pub fn remove(&mut self, location: &RootedPath) -> Option<Candidate> {
        self.files.remove(location)
    }

    /// Whether a deleted file goes on waiting, because its disk will come back with no event for it.
    pub fn keep_for_disk(&mut self, delete: &Event) -> bool {
        let is_kept = self.remembers_disks && delete.origin.unmounted;
        if is_kept && let Some(candidate) = self.files.get_mut(&delete.location) {
            (candidate.is_unmounted, candidate.is_silent, candidate.last_event) = (true, false, LastEvent::Nothing);
        }
        is_kept
    }

    pub fn follow_move(&mut self, from: &RootedPath, to: &RootedPath) {
        follow_move(&mut self.files, from, to);
        // The paths in `due_files` are out of date after the move.
        self.review_by(Duration::ZERO);
    }

    /// Forgets the files at and below a path.
    pub fn forget(&mut self, top: &RootedPath) {
        remove_tree(&mut self.files, top);
    }

    /// Raw events were lost, so no close can be counted on.
    pub fn note_loss(&mut self, tick: Duration) {
        for candidate in self.files.values_mut() {
            (candidate.last_event, candidate.is_silent, candidate.due) =
                (LastEvent::Nothing, false, tick + self.settle);
        }
        self.review_by(tick + self.settle);
    }

    /// Makes every file due now, except those whose real close is expected.
    pub fn flush(&mut self) {
        for candidate in self.files.values_mut().filter(|candidate| !candidate.is_silent) {
            (candidate.due, candidate.flush_mode) = (Duration::ZERO, Some(self.flush_mode));
        }
        self.review(Duration::ZERO);
    }

    pub fn is_flushing(&self) -> bool {
        !self.due_files.is_empty() && self.files.values().any(|candidate| candidate.flush_mode.is_some())
    }

    /// Whether any file needs only time to be finished.
    pub fn is_settling(&self) -> bool {
        self.files.values().any(|candidate| !candidate.is_disturbed)
    }

    pub fn deadline(&self) -> Option<Duration> {
        if self.due_files.is_empty() {
            self.next_review.filter(|_| !self.files.is_empty())
        } else {
            Some(Duration::ZERO)
        }
    }

    /// The files as a state file keeps them: as `complete` events, which the next run checks before it believes them.
    pub fn held(&self) -> impl Iterator<Item = Event> {
        self.files.iter().map(|(location, candidate)| candidate.event(EventType::Complete, location.clone()))
    }

    /// Looks at some of the files that are due, and takes out those that are finished. `is_early` puts one off.
    pub fn take_finished(
        &mut self,
        now: Now,
        tree: &dyn TreeView,
        is_early: impl Fn(&RootedPath, &Candidate) -> bool,
    ) -> Vec<(RootedPath, Candidate, Stat)> {
        if self.due_files.is_empty() && self.next_review.is_some_and(|review| review <= now.tick) {
            self.review(now.tick);
        }
        let later = now.tick + POSTPONEMENT * (1 + self.files.len() / 1000) as u32;
        let mut finished = Vec::new();
        for location in self.due_files.split_off(self.due_files.len().saturating_sub(CHECKS_PER_STEP)).into_iter().rev()
        {
            let Some(candidate) = self.files.get_mut(&location).filter(|it| it.due <= now.tick) else { continue };
            let was_disturbed = candidate.is_disturbed;
            let verdict = if is_early(&location, candidate) {
                candidate.due = later;
                Readiness::Waiting
            } else {
                tree.locate(&location)
                    .map_or(Readiness::Dropped, |path| candidate.check(&*self.disk, &path, self.settle, now))
            };
            if candidate.is_disturbed && !was_disturbed {
                self.log.entry(
                    "waiting for",
                    &location,
                    "it is open for writing or still changing, so it is not complete",
                );
            }
            let due = candidate.due;
            match verdict {
                Readiness::Waiting => self.review_by(due),
                Readiness::Dropped => drop(self.files.remove(&location)),
                Readiness::Finished(stat) => {
                    finished.extend(self.files.remove(&location).map(|it| (location, it, stat)))
                }
            }
        }
        if self.due_files.is_empty() {
            self.due_files = Vec::new();
        }
        finished
    }

    pub fn stat(&self, location: &RootedPath, tree: &dyn TreeView) -> Option<Stat> {
        self.disk.stat(&tree.locate(location)?, Links::Follow).ok()
    }

    pub fn stats_of(&self, stat: &Stat) -> Option<Stats> {
        self.has_stats.then_some(Stats { size: stat.size, mtime: stat.mtime })
    }

    fn review_by(&mut self, due: Duration) {
        let due = due.max(self.paused_until);
        self.next_review = Some(self.next_review.map_or(due, |review| review.min(due)));
    }

    fn review(&mut self, tick: Duration) {
        let mut due_files: Vec<_> = self.files.iter().filter(|(_, candidate)| candidate.due <= tick).collect();
        due_files.sort_unstable_by_key(|(_, candidate)| std::cmp::Reverse(candidate.order));
        self.due_files = due_files.into_iter().map(|(location, _)| location.clone()).collect();
        self.paused_until = tick + PAUSE_PER_FILE * u32::try_from(self.files.len()).unwrap_or(u32::MAX);
        let later = self.files.values().map(|candidate| candidate.due).filter(|&due| due > tick).min();
        self.next_review = later.map(|due| due.max(self.paused_until));
    }
}
