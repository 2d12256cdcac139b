//! Warnings and notices, each sent once, and the debug log.

use std::path::Path;

use crate::debug_log::DebugLog;
use crate::util::hash_maps::HashSet;
use crate::{BackendChoice, Error, EventSet, Message, Notice, RootedPath};

/// Past this many, distinct warnings and notices are no longer sent.
const MAX_DIAGNOSTICS: usize = 10_000;

#[derive(Default)]
pub(crate) struct Diagnostics {
    backend: BackendChoice,
    messages: Vec<Message>,
    warned: HashSet<String>,
    log: DebugLog,
    /// Whether each ignored entry gets a notice.
    explains: bool,
    explained: HashSet<RootedPath>,
    /// The events asked for that polling cannot see.
    unpollable: EventSet,
}

impl Diagnostics {
    pub fn new(backend: BackendChoice, explains: bool, unpollable: EventSet, log: DebugLog) -> Self {
        Self { backend, explains, unpollable, log, ..Self::default() }
    }

    pub fn log(&self) -> &DebugLog {
        &self.log
    }

    pub fn warn(&mut self, error: Error) {
        self.messages.push(Message::Warning(error));
    }

    pub fn warn_once(&mut self, error: Error) {
        if self.warned.len() < MAX_DIAGNOSTICS && self.warned.insert(error.summary.clone()) {
            self.warn(error);
        }
    }

    pub fn warn_of_overflow(&mut self, consumer_stalled: bool) {
        self.warn(Error::overflow(self.backend, consumer_stalled));
    }

    /// Says which of the events asked for cannot be seen, now that something is polled.
    pub fn warn_of_polling(&mut self, path: Option<&Path>) {
        if self.unpollable != EventSet::default() {
            self.warn_once(Error::unseen_events("poll", self.unpollable, path));
        }
    }

    /// Says why an entry is left out, the first time that it is.
    pub fn explain(&mut self, location: &RootedPath, reason: &dyn std::fmt::Display) {
        if !self.explains && !self.log.is_on()
            || self.explained.len() >= MAX_DIAGNOSTICS
            || !self.explained.insert(location.clone())
        {
            return;
        }
        self.log.entry("ignoring", location, format_args!("it {reason}"));
        if self.explained.len() == MAX_DIAGNOSTICS {
            self.log.line(format_args!("further ignored entries are logged only when they change"));
        }
        if self.explains {
            self.messages
                .push(Message::Notice(Notice::Ignored { location: location.clone(), reason: reason.to_string() }));
        }
    }

    pub fn take(&mut self) -> Vec<Message> {
        std::mem::take(&mut self.messages)
    }
}

#[test]
fn a_warning_or_an_explanation_is_not_repeated() {
    let mut diagnostics = Diagnostics::new(BackendChoice::Poll, true, EventSet::READS, DebugLog::default());
    for _ in 0..2 {
        diagnostics.warn_of_polling(None);
        diagnostics.explain(&RootedPath::default(), &"why");
    }
    assert!(matches!(diagnostics.take()[..], [Message::Warning(_), Message::Notice(_)]));
}
