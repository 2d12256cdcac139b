//! When to save, and which of the delivered events a save must still hold.

use std::path::Path;
use std::time::Duration;

use super::file::StateFile;
use super::root_sections::Sections;
use super::saved_tree::SavedTree;
use crate::{Clock, Error, Event, Now, RootId, RootSpec};

/// How soon after a change the state is saved, so that a crash repeats little.
const SAVE_DELAY: Duration = Duration::from_secs(2);
/// A large state is saved less often: at most this share of the time goes to saving.
const PAUSE_FACTOR: u32 = 50;
const RETRY_DELAY: Duration = Duration::from_millis(100);
/// How often a save is put off in the hope of a quiet moment.
const MAX_POSTPONEMENTS: u32 = 5;

pub(crate) struct Checkpoints {
    file: StateFile,
    pub sections: Sections,
    /// What has been delivered, as far as it is not known to be consumed.
    unconsumed: Vec<Event>,
    delivered: u64,
    due: Option<Duration>,
    delay: Duration,
    has_failed: bool,
    postponements: u32,
    is_as_loaded: bool,
    /// The wall-clock time that a save which cannot be skipped is waiting for.
    trusted_at: i64,
}

impl Checkpoints {
    pub fn open(file: &Path, roots: &[RootSpec]) -> Result<Self, Error> {
        let (file, saved) = StateFile::open(file, roots)?;
        let is_as_loaded = saved.backlog.is_empty() && saved.sections.iter().all(|section| section.tree.is_known());
        let sections = Sections::new(saved);
        Ok(Self {
            file,
            sections,
            unconsumed: Vec::new(),
            delivered: 0,
            due: None,
            delay: SAVE_DELAY,
            has_failed: false,
            postponements: 0,
            is_as_loaded,
            trusted_at: 0,
        })
    }

    pub fn due(&self) -> Option<Duration> {
        self.due
    }

    /// Whether the last save failed. It is tried again until it succeeds.
    pub fn has_failed(&self) -> bool {
        self.has_failed
    }

    /// Whether the file had a tree for each root and no events, and has not been saved since.
    pub fn is_as_loaded(&self) -> bool {
        self.is_as_loaded
    }

    pub fn note_change(&mut self, tick: Duration) {
        self.due.get_or_insert(tick + self.delay);
    }

    pub fn postpone(&mut self, tick: Duration) {
        self.due = Some(tick + RETRY_DELAY);
        self.postponements = self.postponements.saturating_add(1);
    }

    /// Whether the save has waited long enough for a quiet moment.
    pub fn is_overdue(&self) -> bool {
        self.postponements >= MAX_POSTPONEMENTS
    }

    pub fn note_delivered(&mut self, batch: &[Event]) {
        self.unconsumed.extend_from_slice(batch);
        self.delivered += batch.len() as u64;
    }

    /// The consumer has taken this many events since the start.
    pub fn note_consumed(&mut self, total: u64, tick: Duration) {
        let left = usize::try_from(self.delivered.saturating_sub(total)).unwrap_or(usize::MAX);
        if left < self.unconsumed.len() {
            self.unconsumed.drain(..self.unconsumed.len() - left);
            self.note_change(tick);
        }
    }

    /// A stamp taken just after a write could hide the next write, until the file system's clock has moved on.
    pub fn await_trust(&mut self, trusted_at: i64) {
        self.trusted_at = trusted_at;
    }

    pub fn time_until_trusted(&self, now: Now) -> Duration {
        // Longer than any file system's clock takes means that the wall clock was set back.
        let wait = Duration::from_nanos(u64::try_from(self.trusted_at.saturating_sub(now.wall)).unwrap_or(0));
        if wait > Duration::from_secs(5) { Duration::ZERO } else { wait }
    }

    /// A root that has not been scanned keeps the tree that it had. `held` is what has not been delivered.
    pub fn save(
        &mut self,
        is_scanned: impl Fn(RootId) -> bool,
        snapshot: impl Fn(RootId) -> SavedTree,
        held: impl Iterator<Item = Event>,
        clock: &dyn Clock,
    ) -> Result<(), Error> {
        let started = clock.now().tick;
        let events = self.unconsumed.iter().cloned().chain(held);
        let saved = self.file.save(|out| self.sections.encode(is_scanned, snapshot, events, out));
        let ended = clock.now().tick;
        (self.delay, self.has_failed) = (SAVE_DELAY.max((ended - started) * PAUSE_FACTOR), saved.is_err());
        (self.postponements, self.is_as_loaded) = (0, false);
        self.due = self.has_failed.then_some(ended + self.delay);
        saved
    }
}
