//! The engine of the Wolf file watcher.
//!
//! Data goes one way. A `backend` gives raw signals; the `tracker` applies them to the `index`, checks them against
//! the `disk` and turns them into events, leaving out what the `filter` rejects; the `pipeline` debounces and queues
//! the events. [`Engine`] ties these together as a state machine that is handed its clock and is stepped from outside:
//! by a [`Driver`] on the `hub`'s threads, by a timer where there are no threads, or by a test.

#![deny(missing_docs)]
#![deny(unsafe_code)]

mod backend;
mod clock;
mod disk;
#[cfg(not(target_family = "wasm"))]
mod driver;
mod engine;
mod error;
mod event;
mod filter;
#[cfg(unix)]
mod hangup;
mod hash;
mod host;
#[cfg(not(target_family = "wasm"))]
mod hub;
mod index;
mod options;
mod pipeline;
mod protocol;
mod state;
mod sync;
mod text;
mod tracker;

pub use backend::{
    Backend, BackendChoice, Backends, Interest, Needs, Signal, Signals, WatchId, What, available_backends,
};
#[cfg(not(target_family = "wasm"))]
pub use backend::{NotifyBackend, NotifySink, NotifyStation, NotifySystem, NotifyTraits, NotifyWatcher};
pub use clock::{Clock, Now, SystemClock};
pub use disk::{
    Dir, Disk, Identity, Links, Listener, OpenFile, PathDir, PathDisk, Purpose, Stat, SystemDisk, Volume, Writers,
    path_bytes, path_from_bytes,
};
#[cfg(not(target_family = "wasm"))]
pub use driver::Driver;
pub use engine::Engine;
pub use error::Problem;
pub use event::{Event, EventSet, EventType, Kind, Place, RootId, Stats};
#[cfg(unix)]
pub use hangup::wait_for_hangup;
pub use hash::fix_hash_seed;
pub use host::Host;
pub use options::{FilterOptions, GitSources, Options, Pattern, RootSpec, Scope};
pub use protocol::{Command, Message, Notice};
pub use text::as_utf8;
pub use tracker::Answer;
