//! Knowing when a file is finished: no writer has it open, and it has kept its name and content for a while.
//!
//! Events make a file a `candidate`, which is `settling` until a look at the disk finds it finished. What is then said
//! is up to one of two policies: `complete`, or for the table daemon `closes`.

mod candidate;
mod closes;
mod complete;
mod recent;
mod settling;
mod version;

use std::sync::Arc;
use std::time::Duration;

use self::candidate::{Candidate, Heard};
use self::closes::Closes;
use self::complete::Completions;
use self::settling::Settling;
use super::sight::Sight;
use crate::{Disk, Event, EventSet, EventType, Now, Options, Place};

enum Policy {
    Complete(Completions),
    Closes(Closes),
}

pub(super) struct Finished {
    files: Settling,
    policy: Policy,
}

/// The types that the tracker must hear, for the consumer to get those that it wants.
pub(crate) fn events_to_hear(options: &Options) -> EventSet {
    let wanted = options.events.without(EventSet::of(&[EventType::Complete]));
    if options.events.contains(EventType::Complete) {
        wanted.with(EventType::Create).with(EventType::Write)
    } else if makes_up_closes(options) {
        let unseen = EventSet::of(&[EventType::CloseWrite]).without(options.backend.events());
        wanted.with(EventType::Create).without(unseen)
    } else {
        wanted
    }
}

fn makes_up_closes(options: &Options) -> bool {
    options.every_close && options.events.contains(EventType::CloseWrite)
}

impl Finished {
    /// The stage, if the options call for it.
    pub fn new(options: &Options, disk: &Arc<dyn Disk>) -> Option<Self> {
        let policy = if options.events.contains(EventType::Complete) {
            Policy::Complete(Completions::new(options))
        } else {
            makes_up_closes(options).then(|| Policy::Closes(Closes::default()))?
        };
        Some(Self { files: Settling::new(options, Arc::clone(disk)), policy })
    }

    /// Learns from the tracker's events, and gives those that go on.
    pub fn take_in(&mut self, events: Vec<Event>, tick: Duration, sight: &mut dyn Sight) -> Vec<Event> {
        match &mut self.policy {
            Policy::Complete(policy) => {
                events.iter().for_each(|event| policy.take_in(&mut self.files, event, tick, sight));
                events
            }
            Policy::Closes(policy) => {
                let mut out = Vec::with_capacity(events.len());
                events.into_iter().for_each(|event| policy.take_in(&mut self.files, event, tick, sight, &mut out));
                out
            }
        }
    }

    /// Learns from an event that the last run left.
    pub fn resume(&mut self, saved: &Event, now: Now, sight: &mut dyn Sight) {
        let event = Event { recovered: true, ..saved.clone() };
        match &mut self.policy {
            Policy::Complete(policy) => {
                policy.take_in(&mut self.files, &Event { time: now.wall_millis(), ..event }, now.tick, sight);
            }
            Policy::Closes(_) if event.event_type == EventType::Complete => {
                self.files.put(event.place.clone(), Candidate::new(&event, Heard::Nothing), now.tick);
            }
            Policy::Closes(_) => {}
        }
    }

    /// The events for files that are finished by now. `is_held` says that an earlier one has yet to go out.
    pub fn harvest(&mut self, now: Now, sight: &dyn Sight, is_held: &dyn Fn(&Place) -> bool) -> Vec<Event> {
        match &mut self.policy {
            Policy::Complete(policy) => policy.harvest(&mut self.files, now, sight, is_held),
            Policy::Closes(policy) => policy.harvest(&mut self.files, now, sight),
        }
    }

    /// A close that has happened is a change, which a flush brings out. To be complete takes its time all the same.
    pub fn hurry(&mut self) {
        if let Policy::Closes(_) = self.policy {
            self.files.hurry();
        }
    }

    pub fn is_hurrying(&self) -> bool {
        matches!(self.policy, Policy::Closes(_)) && self.files.is_hurrying()
    }

    pub fn is_settling(&self) -> bool {
        self.files.is_settling()
    }

    pub fn note_loss(&mut self, tick: Duration) {
        self.files.note_loss(tick);
    }

    pub fn forget(&mut self, top: &Place) {
        self.files.forget(top);
    }

    pub fn deadline(&self) -> Option<Duration> {
        self.files.deadline()
    }

    pub fn held(&self) -> impl Iterator<Item = Event> {
        self.files.held()
    }
}
