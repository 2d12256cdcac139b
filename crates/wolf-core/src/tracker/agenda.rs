//! The work that any part may leave for the pass.

use std::time::Duration;

use super::look::{Cause, Job, Look, Spot};
use crate::EventType;
use crate::index::NodeId;

#[derive(Default)]
pub(super) struct Agenda {
    pub spots: Vec<(Spot, Look)>,
    /// The last is taken first.
    pub jobs: Vec<Job>,
    /// Followed links whose trails are to be laid.
    pub links: Vec<NodeId>,
    /// Trees to judge again, once the caller has answered the questions about them.
    pub prunings: Vec<(NodeId, Cause)>,
    /// Uses of names that the hints of this pass may bring into the index.
    pub late_uses: Vec<(NodeId, Box<[u8]>, EventType)>,
    later: Vec<(Duration, Job)>,
}

impl Agenda {
    pub fn look_at(&mut self, spot: Spot, look: Look) {
        self.spots.push((spot, look));
    }

    pub fn list(&mut self, dir: NodeId, look: Look) {
        self.jobs.push(Job::new(dir, look));
    }

    /// Leaves a job for later, in place of a like one that is waiting.
    pub fn postpone(&mut self, job: Job, due: Duration) {
        if job.failures == 0 {
            self.later.retain(|(_, other)| other.dir != job.dir || other.look != job.look);
        }
        self.later.push((due, job));
    }

    pub fn take_up_due(&mut self, tick: Duration) {
        self.jobs.extend(self.later.extract_if(.., |(due, _)| *due <= tick).map(|(_, job)| job));
    }

    pub fn deadline(&self) -> Option<Duration> {
        self.later.iter().map(|&(due, _)| due).min()
    }

    /// Whether more names may yet be found new or missing.
    pub fn has_reading(&self) -> bool {
        !self.spots.is_empty() || !self.jobs.is_empty() || !self.prunings.is_empty()
    }

    /// Whether nothing is due.
    pub fn is_clear(&self) -> bool {
        !self.has_reading() && self.links.is_empty() && self.late_uses.is_empty()
    }
}

#[test]
fn a_job_that_is_postponed_again_waits_for_the_later_time() {
    let dir = crate::index::Index::default().insert_top(0, crate::Kind::Dir);
    let (mut agenda, millis) = (Agenda::default(), Duration::from_millis);
    agenda.postpone(Job::new(dir, Look::NAMES), millis(10));
    agenda.postpone(Job::new(dir, Look::NAMES), millis(30));
    agenda.take_up_due(millis(29));
    assert_eq!((agenda.is_clear(), agenda.deadline()), (true, Some(millis(30))));
    agenda.take_up_due(millis(30));
    assert_eq!((agenda.jobs.len(), agenda.deadline()), (1, None));
}
