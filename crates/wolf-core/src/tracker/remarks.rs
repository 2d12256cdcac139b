//! Warnings and notices, each told once.

use std::path::Path;

use crate::hash::HashSet;
use crate::{EventSet, Message, Notice, Place, Problem};

/// Past this many, distinct warnings and notices are no longer sent.
const MOST_REMARKS: usize = 10_000;

#[derive(Default)]
pub(super) struct Remarks {
    messages: Vec<Message>,
    warned: HashSet<String>,
    /// Present if ignored entries are to be explained.
    explained: Option<HashSet<Place>>,
    /// The events asked for that polling cannot see.
    unpollable: EventSet,
}

impl Remarks {
    pub fn new(explains: bool, unpollable: EventSet) -> Self {
        Self { explained: explains.then(HashSet::default), unpollable, ..Self::default() }
    }

    pub fn warn(&mut self, problem: Problem) {
        self.messages.push(Message::Warning(problem));
    }

    pub fn warn_once(&mut self, problem: Problem) {
        if self.warned.len() < MOST_REMARKS && self.warned.insert(problem.summary.clone()) {
            self.warn(problem);
        }
    }

    /// Says which of the events asked for cannot be seen, now that something is polled.
    pub fn warn_of_polling(&mut self, path: Option<&Path>) {
        if self.unpollable != EventSet::default() {
            self.warn_once(Problem::unseen_events("poll", self.unpollable, path));
        }
    }

    pub fn explain(&mut self, place: &Place, reason: &dyn ToString) {
        if self.explained.as_mut().is_some_and(|told| told.len() < MOST_REMARKS && told.insert(place.clone())) {
            self.messages.push(Message::Notice(Notice::Ignored { place: place.clone(), reason: reason.to_string() }));
        }
    }

    pub fn take(&mut self) -> Vec<Message> {
        std::mem::take(&mut self.messages)
    }
}

#[test]
fn a_warning_or_an_explanation_is_not_repeated() {
    let mut remarks = Remarks::new(true, EventSet::LOOKS);
    for _ in 0..2 {
        remarks.warn_of_polling(None);
        remarks.explain(&Place::default(), &"why");
    }
    assert!(matches!(remarks.take()[..], [Message::Warning(_), Message::Notice(_)]));
}
