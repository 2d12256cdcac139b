//! The engine of the Wolf file watcher.

#![deny(missing_docs)]
#![deny(unsafe_code)]

mod api;
mod backend;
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
pub use api::event::{Event, EventSet, EventType, Kind, Origin, RootId, RootedPath, Stats};
pub use api::options::{FilterOptions, GitSources, Options, Pattern, RootSpec, Scope};
pub use api::protocol::{Command, Message, Notice};
pub use backend::{
    Backend, BackendChoice, Backends, Interest, RawEvent, RawEvents, RawKind, Requirements, WatchId, available_backends,
};
#[cfg(not(target_family = "wasm"))]
pub use backend::{NotifyBackend, NotifySink, NotifySystem, NotifyTraits, NotifyWatcher, SharedWatches};
pub use disk::{
    Dir, Disk, EntryCallback, FsTraits, Identity, Links, OpenFile, PathDir, PathDisk, Purpose, Stat, SystemDisk,
    Writers, path_bytes, path_from_bytes,
};
pub use engine::Engine;
pub use engine::host::Host;
#[cfg(not(target_family = "wasm"))]
pub use runtime::driver::Driver;
#[cfg(unix)]
pub use runtime::stdout_closed::wait_for_stdout_closed;
pub use tracker::FilterAnswer;
pub use util::clock::{Clock, Now, SystemClock};
pub use util::hash_maps::fix_hash_seed;
pub use util::text_encoding::as_utf8;
