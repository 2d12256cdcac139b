//! The bounded queue in front of the consumer.
//!
//! When the consumer falls behind, repeats for one path are merged. If the queue fills even so, the engine stops reading
//! raw events; should the backend then overflow, recovery reports each path's net change.

use std::collections::VecDeque;

use crate::debug_log::DebugLog;
use crate::util::hash_maps::HashSet;
use crate::{Event, EventType};

/// The engine pauses when this many events wait. Also the size of the largest batch.
const CAPACITY: usize = 32_768;
/// A consumer with fewer events waiting gets each one.
const MERGE_FROM: usize = 4096;

#[derive(Default)]
pub(crate) struct Queue {
    events: VecDeque<Event>,
    /// The length after the last merge, or zero if a batch has been taken since.
    merged_length: usize,
    /// How many events at the front a flush has counted, which are not merged for that reason.
    sealed: usize,
    handed_out: u64,
    log: DebugLog,
}

impl Queue {
    pub fn new(log: DebugLog) -> Self {
        Self { log, ..Self::default() }
    }

    pub fn extend(&mut self, events: Vec<Event>) {
        // Doubling keeps the cost per event constant.
        if self.events.len() >= MERGE_FROM.max(2 * self.merged_length).min(CAPACITY) && !events.is_empty() {
            self.merge_repeats();
        }
        if self.events.is_empty() {
            self.events = events.into();
        } else {
            self.events.extend(events);
        }
    }

    pub fn is_full(&self) -> bool {
        self.events.len() >= CAPACITY
    }

    pub fn is_empty(&self) -> bool {
        self.events.is_empty()
    }

    /// How many events will have been handed out, since the start, once those that wait now have been.
    pub fn seal(&mut self) -> u64 {
        self.sealed = self.events.len();
        self.handed_out + self.sealed as u64
    }

    pub fn waiting(&self) -> impl Iterator<Item = &Event> {
        self.events.iter()
    }

    pub fn take_batch(&mut self) -> Option<Vec<Event>> {
        if self.merged_length > 0 || self.events.len() >= MERGE_FROM {
            self.merge_repeats();
        }
        self.merged_length = 0;
        let taken = self.events.len().min(CAPACITY);
        (self.sealed, self.handed_out) = (self.sealed.saturating_sub(taken), self.handed_out + taken as u64);
        match self.events.len() {
            0 => None,
            1..=CAPACITY => Some(std::mem::take(&mut self.events).into()),
            _ => Some(self.events.drain(..CAPACITY).collect()),
        }
    }

    /// Keeps only the last write, change of attributes or read of each path between two moves.
    fn merge_repeats(&mut self) {
        let mut later = HashSet::default();
        let is_needed = self.events.range(self.sealed..).rev().map(|event| match event.event_type {
            EventType::Write | EventType::Permission | EventType::Read => {
                later.insert((event.event_type, &event.location)) || event.origin.moved
            }
            EventType::Move => {
                later = HashSet::default();
                true
            }
            _ => true,
        });
        let mut is_needed: Vec<bool> = is_needed.collect();
        drop(later);
        is_needed.resize(self.events.len(), true);
        self.events.retain(|event| {
            let is_needed = is_needed.pop().unwrap_or(true);
            if !is_needed {
                self.log.event(
                    "dropped",
                    event,
                    "the consumer is behind, and a later event for the path stands for it",
                );
            }
            is_needed
        });
        self.merged_length = self.events.len();
    }
}
