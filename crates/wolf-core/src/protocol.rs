//! What goes into an engine and what comes out of it.

use crate::{Event, Place, Problem, RootId, RootSpec};

/// A request to the engine.
#[derive(Debug)]
pub enum Command {
    /// Watch one more path. Answered by [`Message::Done`].
    Add(RootSpec),
    /// Stop watching a path. Answered by [`Message::Done`].
    Unwatch(RootId),
    /// The last batch is consumed; send the next as soon as there is one.
    Pull,
    /// Save the state, if any, and stop.
    Close {
        /// How many events the consumer has taken since the start. The rest are saved for the next run.
        consumed: u64,
    },
}

/// Something the engine has to say.
#[derive(Debug)]
pub enum Message {
    /// The first roots are watched: no change is lost from here on.
    Ready,
    /// The answer to one `Add` or `Unwatch`, in the order they were sent.
    Done(Result<(), Problem>),
    /// Events, in answer to one `Pull`.
    Batch(Vec<Event>),
    /// Trouble that the engine survives.
    Warning(Problem),
    /// Information for a person who is looking on.
    Notice(Notice),
    /// The last message, with the reason if the engine failed.
    Closed(Result<(), Problem>),
}

/// Information for a person who is looking on.
#[derive(Debug)]
pub enum Notice {
    /// The first scan is taking a while.
    Scanning {
        /// Directories found so far.
        directories: usize,
    },
    /// The first scan is complete.
    Watching {
        /// The backend in use.
        backend: &'static str,
        /// Directories watched or polled.
        directories: usize,
        /// How many of them are polled.
        polled: usize,
    },
    /// An entry was left out.
    Ignored {
        /// The entry.
        place: Place,
        /// The rule that did it.
        reason: String,
    },
}
