//! What goes into an engine and what comes out of it.

use std::path::PathBuf;
use std::sync::mpsc::Sender;

use crate::{Error, Event, FilterAnswer, Kind, RootId, RootSpec, RootedPath};

/// A request to the engine. Those that are answered by a message are answered in the order that they were sent.
#[derive(Debug)]
pub enum Command {
    /// Watch more paths. Answered by a [`Message::Refused`] for each that cannot be, and then [`Message::Done`].
    Add(Vec<RootSpec>),
    /// Stop watching a path. Answered by [`Message::Done`].
    Unwatch(RootId),
    /// Stop watching an absolute path below a root. Answered by [`Message::Done`].
    UnwatchPath(PathBuf),
    /// Bring out every change made so far. Answered by [`Message::Flushed`].
    Flush,
    /// List the entries at and below an absolute path, or all entries. Answered by [`Message::Listed`].
    List(Option<PathBuf>),
    /// Like `List`, but answered at once through the channel, ahead of any request that waits.
    Peek(Option<PathBuf>, Sender<Vec<(RootedPath, Kind)>>),
    /// One answer for each of the last [`Message::FilterQueries`].
    FilterAnswer(Vec<FilterAnswer>),
    /// This many events since the start are dealt with. See [`crate::Options::acknowledges`].
    Acknowledge(u64),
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
    /// A root of an `Add` cannot be watched. The `Add` is answered all the same.
    Refused(RootId, Error),
    /// The answer to one `Add`, `Unwatch` or `UnwatchPath`.
    Done,
    /// The answer to one `Flush`: the changes are among this many events since the start, and the rest of those are
    /// waiting to be pulled.
    Flushed(u64),
    /// The answer to one `List`.
    Listed(Vec<(RootedPath, Kind)>),
    /// Entries for the caller's `include` and `ignore` functions. The scan waits for [`Command::FilterAnswer`].
    FilterQueries(Vec<(RootedPath, Kind)>),
    /// No more will be said of these roots, which have been unwatched.
    Released(Vec<RootId>),
    /// Events, in answer to one `Pull`.
    Batch(Vec<Event>),
    /// Trouble that the engine survives.
    Warning(Error),
    /// Information for a person who is looking on.
    Notice(Notice),
    /// The last message, with the reason if the engine failed.
    Closed(Result<(), Error>),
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
        location: RootedPath,
        /// The rule that did it.
        reason: String,
    },
}
