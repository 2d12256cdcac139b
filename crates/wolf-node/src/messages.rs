//! Messages, from the engine to JavaScript.

use napi::Either;
use napi_derive::napi;
use wolf_core::{Error, Message, Notice};

use crate::pack_events;

/// A packed batch, or any other message.
pub(crate) type Outgoing = Either<String, NativeMessage>;

#[napi(object, object_from_js = false)]
pub struct NativeError {
    pub code: String,
    pub syscall: Option<String>,
    pub path: Option<String>,
    pub summary: String,
    pub remedy: String,
}

#[napi(object_from_js = false, discriminant_case = "camelCase")]
pub enum NativeMessage {
    Ready,
    Refused { root: u32, error: NativeError },
    Done,
    Flushed { total: i64 },
    Listed { entries: String },
    FilterQueries { entries: String },
    Released { roots: Vec<u32> },
    Warning { error: NativeError },
    Scanning { directories: u32 },
    Watching { backend: String, directories: u32, polled: u32 },
    Ignored { root: u32, path: String, reason: String },
    Closed { error: Option<NativeError> },
}

impl From<Error> for NativeError {
    fn from(Error { code, syscall, path, summary, remedy }: Error) -> Self {
        Self {
            code: code.to_owned(),
            syscall: syscall.map(str::to_owned),
            path: path.map(|path| path.to_string_lossy().into_owned()),
            summary,
            remedy,
        }
    }
}

pub(crate) fn convert(message: Message) -> Outgoing {
    Either::B(match message {
        Message::Ready => NativeMessage::Ready,
        Message::Refused(root, error) => NativeMessage::Refused { root, error: error.into() },
        Message::Done => NativeMessage::Done,
        Message::Flushed(total) => NativeMessage::Flushed { total: total.cast_signed() },
        Message::Listed(entries) => NativeMessage::Listed { entries: pack_events::pack_entries(&entries) },
        Message::FilterQueries(entries) => {
            NativeMessage::FilterQueries { entries: pack_events::pack_entries(&entries) }
        }
        Message::Released(roots) => NativeMessage::Released { roots },
        Message::Batch(events) => return Either::A(pack_events::pack(&events)),
        Message::Warning(error) => NativeMessage::Warning { error: error.into() },
        Message::Notice(Notice::Scanning { directories }) => {
            NativeMessage::Scanning { directories: directories as u32 }
        }
        Message::Notice(Notice::Watching { backend, directories, polled }) => NativeMessage::Watching {
            backend: backend.to_owned(),
            directories: directories as u32,
            polled: polled as u32,
        },
        Message::Notice(Notice::Ignored { location, reason }) => NativeMessage::Ignored {
            root: location.root,
            path: String::from_utf8_lossy(&location.path).into_owned(),
            reason,
        },
        Message::Closed(outcome) => NativeMessage::Closed { error: outcome.err().map(Into::into) },
    })
}
