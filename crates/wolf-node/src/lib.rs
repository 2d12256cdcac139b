//! The Node-API binding. It converts and forwards, and decides nothing.

pub mod batch;
pub mod messages;
pub mod options;
pub mod stepped;
#[cfg(not(target_family = "wasm"))]
pub mod threaded;

#[cfg(unix)]
pub mod hangup;
#[cfg(unix)]
pub mod process;
#[cfg(unix)]
pub mod system;

use napi_derive::napi;
use wolf_core::{EventType, Kind};

/// A backend of this build.
#[napi(object, object_from_js = false)]
pub struct BackendInfo {
    pub name: String,
    /// The event types that it can see.
    pub events: Vec<String>,
}

/// The backends of this build, the best first.
#[napi]
pub fn backends() -> Vec<BackendInfo> {
    let describe = |backend: &wolf_core::BackendChoice| BackendInfo {
        name: backend.name().to_owned(),
        events: backend.events().iter().map(|event_type| event_type.name().to_owned()).collect(),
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
