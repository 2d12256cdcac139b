//! Messages, from the engine to JavaScript.

use napi_derive::napi;
use wolf_core::{Message, Notice, Problem};

use crate::batch::NativeBatch;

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
    Done { problem: Option<NativeProblem> },
    Batch { batch: NativeBatch },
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

impl From<Message> for NativeMessage {
    fn from(message: Message) -> Self {
        match message {
            Message::Ready => Self::Ready,
            Message::Done(outcome) => Self::Done { problem: outcome.err().map(Into::into) },
            Message::Batch(events) => Self::Batch { batch: events.into() },
            Message::Warning(problem) => Self::Warning { problem: problem.into() },
            Message::Notice(Notice::Scanning { directories }) => Self::Scanning { directories: directories as u32 },
            Message::Notice(Notice::Watching { backend, directories, polled }) => {
                Self::Watching { backend: backend.to_owned(), directories: directories as u32, polled: polled as u32 }
            }
            Message::Notice(Notice::Ignored { place, reason }) => {
                Self::Ignored { root: place.root, path: String::from_utf8_lossy(&place.path).into_owned(), reason }
            }
            Message::Closed(outcome) => Self::Closed { problem: outcome.err().map(Into::into) },
        }
    }
}
