//! The operating systems' notification APIs, behind one trait.
//!
//! A backend watches single directories and files, and delivers what the system reports as [`RawEvents`]. Recursion,
//! recovery and polling belong to the tracker, so the `poll` backend is simply the absence of a backend.

mod capabilities;
#[cfg(target_os = "linux")]
mod fanotify;
#[cfg(target_os = "linux")]
mod inotify;
#[cfg(not(target_family = "wasm"))]
mod notify;
#[cfg(target_os = "linux")]
mod own_reads;
mod raw_event;
#[cfg(not(target_family = "wasm"))]
mod system;
mod waker;

use std::io;
use std::path::{Path, PathBuf};

pub use self::capabilities::BackendCaps;
#[cfg(target_os = "linux")]
pub(crate) use self::inotify::InotifyInstance;
#[cfg(not(target_family = "wasm"))]
pub use self::notify::{NotifyBackend, NotifySink, NotifySystem, NotifyTraits, NotifyWatcher, SharedWatches};
#[cfg(target_os = "linux")]
pub(crate) use self::own_reads::AnnouncingDisk;
pub use self::raw_event::{RawEvent, RawEvents, RawKind};
#[cfg(not(target_family = "wasm"))]
pub(crate) use self::system::SystemBackends;
pub(crate) use self::waker::Waker;
use crate::disk::Dir;
/// Only Linux reports reading.
#[cfg(not(target_os = "linux"))]
pub(crate) use crate::disk::SystemDisk as AnnouncingDisk;
use crate::{Error, EventSet, EventType};

/// A backend's number for a watch. Two paths to one directory may share one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct WatchId(pub i32);

/// Which events a watch must report. Every watch also reports that its own inode moved or the watch ended. Watching the
/// same inode again adds to its interest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Interest {
    /// Everything about a directory and all its entries.
    Entries,
    /// The same, and its subdirectories will be watched too.
    Tree,
    /// Everything about those entries of a directory that are asked for by [`Backend::ask`].
    NamedEntries,
    /// That the names asked for by [`Backend::ask`] come and go in a directory.
    Names,
    /// Every use of a file, under whatever name it was opened, and also if that name is gone.
    File,
    /// Nothing more.
    Itself,
}

/// Which events one watcher needs, besides creations, deletions and renames.
#[derive(Clone, Copy, Debug)]
pub struct Requirements {
    /// The uses of entries.
    pub events: EventSet,
    /// Whether a directory also reports files that were opened in it and have been unlinked since.
    pub unlinked: bool,
    /// Whether raw events are to name their process.
    pub processes: bool,
}

/// One watcher's connection to the system's notifications. It never reports Wolf's own reads.
pub trait Backend: Send + Sync {
    /// What the tracker may rely on.
    fn capabilities(&self) -> BackendCaps;

    /// Starts watching `path`. `opened` is the directory that it led to a moment ago.
    fn watch(&self, path: &Path, opened: Option<&dyn Dir>, interest: Interest) -> io::Result<WatchId>;

    /// Starts or stops asking a watch for one name. A backend may also report names that nobody asked for.
    fn ask(&mut self, _watch: WatchId, _name: &[u8], _is_wanted: bool) {}

    /// Ends a watch, with all its interests and names. Raw events that it has given already may still be read.
    fn unwatch(&mut self, watch: WatchId);

    /// Appends all that has been received.
    fn read(&mut self, raw_events: &mut RawEvents);

    /// Makes sure that the next `read` has every change made before this call. False if the system cannot promise that.
    fn catch_up(&mut self) -> bool;

    /// The mount points at or below `dir`, as far as [`RawEvents::mounts`] will report their changes.
    fn mount_points(&self, _dir: &Path) -> Vec<PathBuf> {
        Vec::new()
    }

    /// The trouble that it has worked around since the last call.
    fn take_warnings(&mut self) -> Vec<Error> {
        Vec::new()
    }
}

/// Where an engine gets its backend.
pub trait Backends: Send {
    /// Starts the backend that `choice`, which is not `Auto`, names. Polling needs none.
    fn start(&self, choice: BackendChoice, requirements: Requirements) -> io::Result<Option<Box<dyn Backend>>>;
}

/// WebAssembly has none.
#[cfg(target_family = "wasm")]
pub(crate) struct SystemBackends(#[allow(dead_code)] pub Waker);

#[cfg(target_family = "wasm")]
impl Backends for SystemBackends {
    fn start(&self, _choice: BackendChoice, _needs: Requirements) -> io::Result<Option<Box<dyn Backend>>> {
        Ok(None)
    }
}

/// How to learn of changes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum BackendChoice {
    /// The system's best, and polling on file systems where that is blind.
    #[default]
    Auto,
    /// Linux's inotify.
    Inotify,
    /// Linux's fanotify, which needs CAP_SYS_ADMIN. Like `Auto`, it polls the file systems that it is blind to.
    Fanotify,
    /// The `notify` crate: FSEvents, ReadDirectoryChangesW, kqueue or inotify.
    Notify,
    /// Comparing with the disk at intervals.
    Poll,
}

/// The backends of this build that need no privilege, the best first.
pub fn available_backends() -> &'static [BackendChoice] {
    use BackendChoice::{Inotify, Notify, Poll};
    if cfg!(target_os = "linux") {
        &[Inotify, Notify, Poll]
    } else if cfg!(target_family = "wasm") {
        &[Poll]
    } else {
        &[Notify, Poll]
    }
}

impl BackendChoice {
    /// The public name.
    pub fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Inotify => "inotify",
            Self::Fanotify => "fanotify",
            Self::Notify => "notify",
            Self::Poll => "poll",
        }
    }

    /// The choice with this public name.
    pub fn from_name(name: &str) -> Option<Self> {
        [Self::Auto, Self::Inotify, Self::Fanotify, Self::Notify, Self::Poll]
            .into_iter()
            .find(|choice| choice.name() == name)
    }

    /// The event types that it can see.
    pub fn events(self) -> EventSet {
        match self {
            Self::Auto => available_backends()[0].events(),
            Self::Inotify | Self::Fanotify => EventSet::of(&EventType::ALL),
            Self::Notify if cfg!(target_os = "linux") => {
                EventSet::of(&EventType::ALL).without(EventSet::of(&[EventType::Read]))
            }
            Self::Notify | Self::Poll => EventSet::CHANGES,
        }
    }

    pub(crate) fn resolve(self) -> Result<Self, Error> {
        match self {
            Self::Auto => Ok(available_backends()[0]),
            Self::Fanotify if cfg!(target_os = "linux") => Ok(self),
            Self::Fanotify => Err(Error::fanotify_refused(&io::ErrorKind::Unsupported.into())),
            _ if available_backends().contains(&self) => Ok(self),
            _ => Err(Error::backend_missing(self.name())),
        }
    }
}
