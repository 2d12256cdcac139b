//! The files that wait to be finished, and when each is looked at.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use super::candidate::{Candidate, Haste, Heard, Verdict};
use crate::pipeline::places::{follow_move, remove_tree};
use crate::pipeline::sight::Sight;
use crate::{Disk, Event, EventType, Links, Now, Options, Place, Stat, Stats};

const LOOKS_PER_STEP: usize = 512;
/// A file that is put off waits this long, and as long again for each thousand that there are.
const POSTPONEMENT: Duration = Duration::from_millis(10);
/// Finding the files that are due goes through all, so with many it is done less often.
const REST_PER_FILE: Duration = Duration::from_micros(1);

pub(super) struct Settling {
    pub disk: Arc<dyn Disk>,
    settle: Duration,
    haste: Haste,
    has_stats: bool,
    /// At most one for each file in the index.
    files: BTreeMap<Place, Candidate>,
    /// Found to be due, the first last.
    ripe: Vec<Place>,
    next_review: Option<Duration>,
    rests_until: Duration,
    count: u64,
}

impl Settling {
    pub fn new(options: &Options, disk: Arc<dyn Disk>) -> Self {
        Self {
            disk,
            settle: options.settle,
            haste: if options.state.is_some() { Haste::IfSeen } else { Haste::LastChance },
            has_stats: options.stats,
            files: BTreeMap::new(),
            ripe: Vec::new(),
            next_review: None,
            rests_until: Duration::ZERO,
            count: 0,
        }
    }

    /// Starts the file's wait afresh.
    pub fn put(&mut self, place: Place, candidate: Candidate, tick: Duration) {
        self.put_until(place, candidate, tick + self.settle);
    }

    pub fn put_until(&mut self, place: Place, mut candidate: Candidate, due: Duration) {
        self.count += 1;
        (candidate.due, candidate.order) = (due, self.count);
        self.files.insert(place, candidate);
        self.review_by(due);
    }

    pub fn get(&self, place: &Place) -> Option<&Candidate> {
        self.files.get(place)
    }

    pub fn remove(&mut self, place: &Place) -> Option<Candidate> {
        self.files.remove(place)
    }

    pub fn follow_move(&mut self, from: &Place, to: &Place) {
        follow_move(&mut self.files, from, to);
        // Those that were ripe are no longer where that list has them.
        self.review_by(Duration::ZERO);
    }

    /// Forgets the files at and below a place.
    pub fn forget(&mut self, top: &Place) {
        remove_tree(&mut self.files, top);
    }

    /// Signals were lost, so no close can be counted on.
    pub fn note_loss(&mut self, tick: Duration) {
        for candidate in self.files.values_mut() {
            (candidate.heard, candidate.is_silent, candidate.due) = (Heard::Nothing, false, tick + self.settle);
        }
        self.review_by(tick + self.settle);
    }

    /// Makes all that are not silent ripe now.
    pub fn hurry(&mut self) {
        for candidate in self.files.values_mut().filter(|candidate| !candidate.is_silent) {
            (candidate.due, candidate.haste) = (Duration::ZERO, Some(self.haste));
        }
        self.review(Duration::ZERO);
    }

    pub fn is_hurrying(&self) -> bool {
        !self.ripe.is_empty() && self.files.values().any(|candidate| candidate.haste.is_some())
    }

    /// Whether any file needs only time to be finished.
    pub fn is_settling(&self) -> bool {
        self.files.values().any(|candidate| !candidate.is_disturbed)
    }

    pub fn deadline(&self) -> Option<Duration> {
        if self.ripe.is_empty() { self.next_review.filter(|_| !self.files.is_empty()) } else { Some(Duration::ZERO) }
    }

    /// The files as a state file keeps them: as `complete` events, which the next run checks before it believes them.
    pub fn held(&self) -> impl Iterator<Item = Event> {
        self.files.iter().map(|(place, candidate)| candidate.event(EventType::Complete, place.clone()))
    }

    /// Looks at some of the files that are due, and takes out those that are finished. `is_early` puts one off.
    pub fn harvest(
        &mut self,
        now: Now,
        sight: &dyn Sight,
        is_early: impl Fn(&Place, &Candidate) -> bool,
    ) -> Vec<(Place, Candidate, Stat)> {
        if self.ripe.is_empty() && self.next_review.is_some_and(|review| review <= now.tick) {
            self.review(now.tick);
        }
        let later = now.tick + POSTPONEMENT * (1 + self.files.len() / 1000) as u32;
        let mut finished = Vec::new();
        for place in self.ripe.split_off(self.ripe.len().saturating_sub(LOOKS_PER_STEP)).into_iter().rev() {
            let Some(candidate) = self.files.get_mut(&place).filter(|it| it.due <= now.tick) else { continue };
            let verdict = if is_early(&place, candidate) {
                candidate.due = later;
                Verdict::Waiting
            } else {
                sight.locate(&place).map_or(Verdict::Void, |path| candidate.judge(&*self.disk, &path, self.settle, now))
            };
            let due = candidate.due;
            match verdict {
                Verdict::Waiting => self.review_by(due),
                Verdict::Void => drop(self.files.remove(&place)),
                Verdict::Finished(stat) => finished.extend(self.files.remove(&place).map(|it| (place, it, stat))),
            }
        }
        if self.ripe.is_empty() {
            self.ripe = Vec::new();
        }
        finished
    }

    pub fn stat(&self, place: &Place, sight: &dyn Sight) -> Option<Stat> {
        self.disk.stat(&sight.locate(place)?, Links::Follow).ok()
    }

    pub fn stats_of(&self, stat: &Stat) -> Option<Stats> {
        self.has_stats.then_some(Stats { size: stat.size, mtime: stat.mtime })
    }

    fn review_by(&mut self, due: Duration) {
        let due = due.max(self.rests_until);
        self.next_review = Some(self.next_review.map_or(due, |review| review.min(due)));
    }

    fn review(&mut self, tick: Duration) {
        let mut ripe: Vec<_> = self.files.iter().filter(|(_, candidate)| candidate.due <= tick).collect();
        ripe.sort_unstable_by_key(|(_, candidate)| std::cmp::Reverse(candidate.order));
        self.ripe = ripe.into_iter().map(|(place, _)| place.clone()).collect();
        self.rests_until = tick + REST_PER_FILE * u32::try_from(self.files.len()).unwrap_or(u32::MAX);
        let later = self.files.values().map(|candidate| candidate.due).filter(|&due| due > tick).min();
        self.next_review = later.map(|due| due.max(self.rests_until));
    }
}
