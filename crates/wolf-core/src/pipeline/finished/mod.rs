//! Knowing when a file is finished: no writer has it open, and it has kept its name and content for a while.
//!
//! Events make a file a `candidate`, which is `settling` until a look at the disk finds it finished. What is then said
//! is up to one of two policies: `complete`, or `missed_closes` for wolfd.

mod candidate;
mod complete;
mod missed_closes;
mod settling;
mod version;

use std::sync::Arc;
use std::time::Duration;

use self::candidate::{Candidate, LastEvent};
use self::complete::CompleteEvents;
use self::missed_closes::MissedCloses;
use self::settling::Settling;
use super::tree_view::TreeView;
use crate::debug_log::DebugLog;
use crate::disk::Disk;
use crate::{Event, EventSet, EventType, Now, Options, RootedPath};

enum Policy {
    Complete(CompleteEvents),
    MissedCloses(MissedCloses),
}

pub(super) struct Finished {
    files: Settling,
    policy: Policy,
}

/// The event types that the tracker must produce, so that the consumer gets those that it asked for.
pub(crate) fn events_to_watch(options: &Options) -> EventSet {
    let wanted = options.events.without(EventSet::of(&[EventType::Complete]));
    if options.events.contains(EventType::Complete) {
        wanted.with(EventType::Create).with(EventType::Write)
    } else if synthesizes_closes(options) {
        let unseen = EventSet::of(&[EventType::CloseWrite]).without(options.backend.events());
        wanted.with(EventType::Create).without(unseen)
    } else {
        wanted
    }
}

fn synthesizes_closes(options: &Options) -> bool {
    options.every_close && options.events.contains(EventType::CloseWrite)
}

impl Finished {
    /// The stage, if the options call for it.
    pub fn new(options: &Options, disk: &Arc<dyn Disk>, log: &DebugLog) -> Option<Self> {
        let policy = if options.events.contains(EventType::Complete) {
            Policy::Complete(CompleteEvents::new(options))
        } else {
            synthesizes_closes(options).then(|| Policy::MissedCloses(MissedCloses::default()))?
        };
        Some(Self { files: Settling::new(options, Arc::clone(disk), log.clone()), policy })
    }

    /// Learns from the tracker's events, and gives those that go on.
    pub fn push(&mut self, events: Vec<Event>, tick: Duration, tree: &dyn TreeView) -> Vec<Event> {
        match &mut self.policy {
            Policy::Complete(policy) => {
                for event in events.iter() {
                    policy.push(&mut self.files, event, tick, tree);
                }
                events
            }
            Policy::MissedCloses(policy) => {
                let mut out = Vec::with_capacity(events.len());
                for event in events {
                    policy.push(&mut self.files, event, tick, tree, &mut out);
                }
                out
            }
        }
    }

    /// Learns from an event that the last run left.
    pub fn resume(&mut self, saved: &Event, now: Now, tree: &dyn TreeView) {
        let mut event = saved.clone();
        event.origin.mark_recovered();
        match &mut self.policy {
            Policy::Complete(policy) => {
                event.origin.time = now.wall_millis();
                policy.push(&mut self.files, &event, now.tick, tree);
            }
            Policy::MissedCloses(_) if event.event_type == EventType::Complete => {
                self.files.put(event.location.clone(), Candidate::new(&event, LastEvent::Nothing), now.tick);
            }
            Policy::MissedCloses(_) => {}
        }
    }

    /// The events for files that are finished by now. `is_held` says that an earlier one has yet to go out.
    pub fn take_finished(
        &mut self,
        now: Now,
        tree: &dyn TreeView,
        is_held: &dyn Fn(&RootedPath) -> bool,
    ) -> Vec<Event> {
        match &mut self.policy {
            Policy::Complete(policy) => policy.take_finished(&mut self.files, now, tree, is_held),
            Policy::MissedCloses(policy) => policy.take_finished(&mut self.files, now, tree),
        }
    }

    /// A close that has happened is a change, which a flush brings out. To be complete takes its time all the same.
    pub fn flush(&mut self) {
        if let Policy::MissedCloses(_) = self.policy {
            self.files.flush();
        }
    }

    pub fn is_flushing(&self) -> bool {
        matches!(self.policy, Policy::MissedCloses(_)) && self.files.is_flushing()
    }

    pub fn is_settling(&self) -> bool {
        self.files.is_settling()
    }

    pub fn note_loss(&mut self, tick: Duration) {
        self.files.note_loss(tick);
    }

    pub fn forget(&mut self, top: &RootedPath) {
        self.files.forget(top);
    }

    pub fn deadline(&self) -> Option<Duration> {
        self.files.deadline()
    }

    pub fn held(&self) -> impl Iterator<Item = Event> {
        self.files.held()
    }
}
