//! The engine of the Wolf file watcher.
//!
//! A [`Driver`] runs one watcher on background threads. [`Command`]s go in and [`Message`]s come out. Events arrive in
//! batches, one for each [`Command::Pull`], so a slow consumer never makes memory grow.
//!
//! ```
//! use wolf_core::{Command, Driver, EventType, Message, Options, RootSpec};
//!
//! # fn main() -> Result<(), Box<dyn std::error::Error>> {
//! let dir = tempfile::tempdir()?;
//! let root = RootSpec { id: 0, path: dir.path().into(), label: "project".into(), scope: None };
//! let (sender, messages) = std::sync::mpsc::channel();
//! let options = Options { roots: vec![root], ..Options::default() };
//! let driver = Driver::start(options, move |message| drop(sender.send(message)))?;
//!
//! driver.send(Command::Pull);
//! let events = loop {
//!     match messages.recv()? {
//!         // No change is lost from here on.
//!         Message::Ready => std::fs::write(dir.path().join("notes.txt"), "hello")?,
//!         Message::Batch(events) => break events,
//!         Message::Closed(outcome) => return Ok(outcome?),
//!         _ => {}
//!     }
//! };
//! // An event's path is in bytes, and is relative to its root.
//! assert_eq!(events[0].event_type, EventType::Create);
//! assert_eq!(events[0].location.path, b"notes.txt");
//! # Ok(())
//! # }
//! ```
//!
//! Where there are no threads, as in WebAssembly, make an [`Engine`] and call [`Engine::step`] yourself.
//!
//! Inside, a `backend` delivers the system's raw events. The `tracker` applies them to the `index`, checks the result
//! against the `disk`, and leaves out what the `filter` ignores. Its events pass through the `pipeline`, which debounces
//! and queues them. docs/architecture.md describes each part.

#![deny(missing_docs)]
#![deny(unsafe_code)]

mod api;
mod backend;
mod debug_log;
mod disk;
mod engine;
mod filter;
mod index;
mod pipeline;
mod runtime;
mod state;
mod tracker;
mod util;

pub use api::error::Error;
pub use api::event::{Event, EventSet, EventType, Kind, Origin, Process, RootId, RootedPath, Stats};
pub use api::options::{FilterOptions, GitSources, Options, Pattern, RootSpec, Scope};
pub use api::protocol::{Command, Message, Notice};
pub use backend::{BackendChoice, available_backends};
pub use disk::{Identity, has_writer, path_bytes, path_from_bytes};
pub use engine::Engine;
#[cfg(not(target_family = "wasm"))]
pub use runtime::driver::Driver;
#[cfg(unix)]
pub use runtime::stdout_closed::wait_for_stdout_closed;
pub use tracker::FilterAnswer;
pub use util::clock::{Clock, Now, SystemClock};
pub use util::text_encoding::as_utf8;

/// What the simulation needs to replace the disk and the backends. It is not part of the crate's API.
#[doc(hidden)]
pub mod testing {
    pub use crate::backend::{
        Backend, BackendCaps, Backends, Interest, RawEvent, RawEvents, RawKind, Requirements, WatchId,
    };
    #[cfg(not(target_family = "wasm"))]
    pub use crate::backend::{NotifyBackend, NotifySink, NotifySystem, NotifyTraits, NotifyWatcher, SharedWatches};
    pub use crate::disk::{
        Dir, Disk, EntryCallback, FsTraits, Links, Mount, Part, PathDir, PathDisk, Purpose, Stat, SystemDisk, Writers,
    };
    pub use crate::engine::host::Host;
    pub use crate::util::hash_maps::fix_hash_seed;
}
