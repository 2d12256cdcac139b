//! The way from the tracker to the consumer: debounce, choose the types, drop unchanged writes, queue.

mod debounce;
mod places;
mod queue;
mod unchanged;

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use hashbrown::HashSet;

use self::debounce::Debouncer;
pub(crate) use self::queue::Queue;
use self::unchanged::Unchanged;
use crate::clock::earliest;
use crate::{Disk, Event, EventSet, EventType, Now, Options, Place};

/// Says where a place is on disk, to a stage that is about to read it.
pub(crate) type Locate<'a> = &'a mut dyn FnMut(&Place) -> Option<PathBuf>;

pub(crate) struct Pipeline {
    wanted: EventSet,
    debouncer: Option<Debouncer>,
    unchanged: Option<Unchanged>,
    pub queue: Queue,
}

impl Pipeline {
    pub fn new(options: &Options, disk: &Arc<dyn Disk>) -> Self {
        let is_debounced = !options.debounce.is_zero();
        let checks_writes = options.if_changed && options.events.contains(EventType::Write);
        Self {
            wanted: options.events,
            debouncer: is_debounced.then(|| Debouncer::new(options.debounce, options.events)),
            unchanged: checks_writes.then(|| Unchanged::new(Arc::clone(disk), is_debounced)),
            queue: Queue::default(),
        }
    }

    /// Takes in new events, and moves on those whose time has come.
    pub fn advance(&mut self, mut events: Vec<Event>, now: Now, locate: Locate<'_>) {
        if let Some(debouncer) = &mut self.debouncer {
            events = debouncer.advance(events, now.tick);
        }
        if let Some(unchanged) = &mut self.unchanged {
            events = unchanged.advance(events, now, locate);
        }
        self.enqueue(events);
    }

    /// Queues events as they are, if they are of the types asked for.
    pub fn enqueue(&mut self, mut events: Vec<Event>) {
        events.retain(|event| self.wanted.contains(event.event_type));
        self.queue.extend(events);
    }

    /// Learns the content of files that were there before any event.
    pub fn learn(&mut self, files: impl FnOnce() -> Vec<Place>, now: Now) {
        if let Some(unchanged) = &mut self.unchanged {
            // A file with an event on its way has changed since the consumer last knew it.
            let pending: HashSet<_> =
                self.debouncer.iter().flat_map(Debouncer::held).map(|event| event.place).collect();
            unchanged.learn(files().into_iter().filter(|file| !pending.contains(file)).collect(), now);
        }
    }

    /// Whether files small enough to wait for are still to be learnt.
    pub fn is_learning(&self) -> bool {
        self.unchanged.as_ref().is_some_and(Unchanged::is_learning)
    }

    pub fn deadline(&self) -> Option<Duration> {
        earliest([
            self.debouncer.as_ref().and_then(Debouncer::deadline),
            self.unchanged.as_ref().and_then(Unchanged::deadline),
        ])
    }

    /// Copies of all events that have not been handed out, oldest first.
    pub fn held(&self) -> impl Iterator<Item = Event> {
        let unchecked = self.unchanged.iter().flat_map(Unchanged::held);
        let unsettled = self.debouncer.iter().flat_map(Debouncer::held);
        self.queue.waiting().cloned().chain(unchecked).chain(unsettled)
    }
}
