//! Whose turn it is.

use std::collections::{BTreeSet, VecDeque};
use std::time::Instant;

use hashbrown::HashMap;

pub(crate) type JobId = u64;

/// Work that is done in turns, by one thread at a time.
pub(crate) trait Job: Send {
    /// May block, but must not panic.
    fn turn(&mut self) -> Next;
}

/// When a job wants its next turn, if it is not woken first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Next {
    Now,
    At(Instant),
    WhenWoken,
    Never,
}

#[derive(Clone, Copy)]
enum Phase {
    Asleep(Option<Instant>),
    Queued,
    Running { since: Instant, is_woken: bool },
}

struct Entry {
    /// Absent during its turn.
    job: Option<Box<dyn Job>>,
    phase: Phase,
}

#[derive(Default)]
pub(crate) struct RunQueue {
    entries: HashMap<JobId, Entry>,
    /// Jobs that have been woken, and jobs that go on with their work. The two lines are served by turns, so that an
    /// event does not wait behind a hundred scans.
    woken: VecDeque<JobId>,
    ongoing: VecDeque<JobId>,
    favours_ongoing: bool,
    timers: BTreeSet<(Instant, JobId)>,
}

impl RunQueue {
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn has(&self, id: JobId) -> bool {
        self.entries.contains_key(&id)
    }

    pub fn add(&mut self, id: JobId, job: Box<dyn Job>) {
        self.entries.insert(id, Entry { job: Some(job), phase: Phase::Queued });
        self.ongoing.push_back(id);
    }

    /// Returns whether that has made the job wait for a thread.
    pub fn wake(&mut self, id: JobId) -> bool {
        let Some(entry) = self.entries.get_mut(&id) else { return false };
        match &mut entry.phase {
            Phase::Queued => {}
            Phase::Running { is_woken, .. } => *is_woken = true,
            &mut Phase::Asleep(due) => {
                if let Some(due) = due {
                    _ = self.timers.remove(&(due, id));
                }
                entry.phase = Phase::Queued;
                self.woken.push_back(id);
                return true;
            }
        }
        false
    }

    /// How many jobs wait for a thread.
    pub fn waiting(&mut self, now: Instant) -> usize {
        while let Some(&(_, id)) = self.timers.first().filter(|(due, _)| *due <= now) {
            self.timers.pop_first();
            self.entries.entry(id).and_modify(|entry| entry.phase = Phase::Queued);
            self.ongoing.push_back(id);
        }
        self.woken.len() + self.ongoing.len()
    }

    pub fn next_timer(&self) -> Option<Instant> {
        self.timers.first().map(|&(due, _)| due)
    }

    pub fn running_since(&self, id: JobId) -> Option<Instant> {
        match self.entries.get(&id)?.phase {
            Phase::Running { since, .. } => Some(since),
            _ => None,
        }
    }

    pub fn begin_turn(&mut self, now: Instant) -> Option<(JobId, Box<dyn Job>)> {
        self.waiting(now);
        let is_ongoing = self.woken.is_empty() || self.favours_ongoing && !self.ongoing.is_empty();
        let id = if is_ongoing { self.ongoing.pop_front() } else { self.woken.pop_front() }?;
        self.favours_ongoing = !is_ongoing;
        let entry = self.entries.get_mut(&id)?;
        entry.phase = Phase::Running { since: now, is_woken: false };
        Some((id, entry.job.take()?))
    }

    pub fn end_turn(&mut self, id: JobId, job: Box<dyn Job>, next: Next) {
        let Some(entry) = self.entries.get_mut(&id) else { return };
        let is_woken = matches!(entry.phase, Phase::Running { is_woken: true, .. });
        entry.job = Some(job);
        entry.phase = match next {
            Next::At(due) if !is_woken => {
                self.timers.insert((due, id));
                Phase::Asleep(Some(due))
            }
            Next::WhenWoken if !is_woken => Phase::Asleep(None),
            _ => {
                if next == Next::Now { &mut self.ongoing } else { &mut self.woken }.push_back(id);
                Phase::Queued
            }
        };
    }

    /// Ends the last turn of a job.
    pub fn remove(&mut self, id: JobId) {
        self.entries.remove(&id);
    }
}
