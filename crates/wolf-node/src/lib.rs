//! The Node-API binding. It converts and forwards, and decides nothing.

pub mod logger;
pub mod messages;
pub mod options;

pub mod pack_events;
#[cfg(unix)]
pub mod process;
#[cfg(unix)]
pub mod stdout_closed;
pub mod stepped_engine;
#[cfg(not(target_family = "wasm"))]
pub mod threaded_engine;
#[cfg(unix)]
pub mod unix_calls;

use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::Duration;

use napi::bindgen_prelude::Uint8Array;
use napi_derive::napi;
use wolf_core::{Command, EventType, Kind};

const PEEK_TIMEOUT: Duration = Duration::from_secs(10);

/// A backend of this build.
#[napi(object, object_from_js = false)]
pub struct BackendInfo {
    pub name: String,
    /// The event types that it can see. `complete` is the engine's own, on any backend.
    pub events: Vec<String>,
}

/// The backends of this build that need no privilege, the best first.
#[napi]
pub fn backends() -> Vec<BackendInfo> {
    let describe = |backend: &wolf_core::BackendChoice| BackendInfo {
        name: backend.name().to_owned(),
        events: backend
            .events()
            .iter()
            .filter(|&it| it != EventType::Complete)
            .map(|event_type| event_type.name().to_owned())
            .collect(),
    };
    wolf_core::available_backends().iter().map(describe).collect()
}

/// The names of the event types, by the numbers that a batch has for them.
#[napi]
pub fn event_types() -> Vec<&'static str> {
    EventType::ALL.map(EventType::name).to_vec()
}

/// The names of the kinds of entry, by the numbers that a batch has for them.
#[napi]
pub fn entry_kinds() -> Vec<&'static str> {
    Kind::ALL.map(Kind::name).to_vec()
}

/// Whether a process is known to have the file open for writing.
#[napi]
pub fn has_writer(path: Uint8Array) -> bool {
    wolf_core::has_writer(&options::path(path))
}

/// Asks an engine for its entries, and waits for them. One that has closed has none, and one that hangs gives no answer.
fn peek(path: Option<Uint8Array>, send: impl FnOnce(Command)) -> Option<String> {
    let (reply, answer) = channel();
    send(Command::Peek(path.map(options::path), reply));
    match answer.recv_timeout(PEEK_TIMEOUT) {
        Err(RecvTimeoutError::Timeout) => None,
        entries => Some(pack_events::pack_entries(&entries.unwrap_or_default())),
    }
}
