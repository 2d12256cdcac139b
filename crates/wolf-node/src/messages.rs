//! Messages, from the engine to JavaScript.

use napi::Either;
use napi_derive::napi;
use wolf_core::{Message, Notice, Problem};

use crate::batch;

/// A packed batch, or any other message.
pub(crate) type Outgoing = Either<String, NativeMessage>;

#[napi(object, object_from_js = false)]
pub struct NativeProblem {
    pub code: String,
    pub path: Option<String>,
    pub summary: String,
    pub remedy: String,
}

#[napi(object_from_js = false, discriminant_case = "lowercase")]
pub enum NativeMessage {
    Ready,
    Refused { root: u32, problem: NativeProblem },
    Done,
    Flushed { total: i64 },
    Listed { entries: String },
    Questions { entries: String },
    Released { roots: Vec<u32> },
    Warning { problem: NativeProblem },
    Scanning { directories: u32 },
    Watching { backend: String, directories: u32, polled: u32 },
    Ignored { root: u32, path: String, reason: String },
    Closed { problem: Option<NativeProblem> },
}

impl From<Problem> for NativeProblem {
    fn from(Problem { code, path, summary, remedy }: Problem) -> Self {
        Self { code: code.to_owned(), path: path.map(|path| path.to_string_lossy().into_owned()), summary, remedy }
    }
}

pub(crate) fn convert(message: Message) -> Outgoing {
    Either::B(match message {
        Message::Ready => NativeMessage::Ready,
        Message::Refused(root, problem) => NativeMessage::Refused { root, problem: problem.into() },
        Message::Done => NativeMessage::Done,
        Message::Flushed(total) => NativeMessage::Flushed { total: total.cast_signed() },
        Message::Listed(entries) => NativeMessage::Listed { entries: batch::pack_entries(&entries) },
        Message::Questions(entries) => NativeMessage::Questions { entries: batch::pack_entries(&entries) },
        Message::Released(roots) => NativeMessage::Released { roots },
        Message::Batch(events) => return Either::A(batch::pack(&events)),
        Message::Warning(problem) => NativeMessage::Warning { problem: problem.into() },
        Message::Notice(Notice::Scanning { directories }) => {
            NativeMessage::Scanning { directories: directories as u32 }
        }
        Message::Notice(Notice::Watching { backend, directories, polled }) => NativeMessage::Watching {
            backend: backend.to_owned(),
            directories: directories as u32,
            polled: polled as u32,
        },
        Message::Notice(Notice::Ignored { place, reason }) => {
            NativeMessage::Ignored { root: place.root, path: String::from_utf8_lossy(&place.path).into_owned(), reason }
        }
        Message::Closed(outcome) => NativeMessage::Closed { problem: outcome.err().map(Into::into) },
    })
}
