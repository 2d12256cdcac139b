//! The systems that tell us of changes.
//!
//! A backend watches single directories and files, and passes on what it hears as [`Signals`]. Recursion, recovery and
//! polling belong to the tracker: the poll backend is the absence of one.

mod bell;
#[cfg(target_os = "linux")]
mod inotify;
#[cfg(target_os = "linux")]
mod mounts;
#[cfg(not(target_family = "wasm"))]
mod notify;
mod signals;

use std::io;
use std::path::Path;
use std::time::Duration;

pub(crate) use self::bell::Bell;
pub(crate) use self::signals::{Signal, Signals, What};
use crate::disk::Dir;
use crate::{EventSet, EventType, Problem};

/// A backend's number for a watch. Two paths to one directory may share one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct WatchId(i32);

/// What a watch must tell.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(not(target_os = "linux"), allow(dead_code))]
pub(crate) enum Interest {
    /// Everything about a directory's entries, or about a file.
    Everything,
    /// Which names come and go in a directory.
    Names,
    /// Only that a directory itself moves or ends.
    Itself,
}

pub(crate) trait Backend: Send + Sync {
    /// Whether signals tell exactly what happened, in order, and watches follow what they watch when it moves.
    /// Otherwise a signal about a name is only a hint to look at it.
    fn is_exact(&self) -> bool;

    /// Starts watching `path`. `opened` is the directory that it led to a moment ago.
    fn watch(&self, path: &Path, opened: Option<&Dir>, interest: Interest) -> io::Result<WatchId>;

    fn unwatch(&mut self, watch: WatchId);

    /// Appends all that has been heard.
    fn read(&mut self, signals: &mut Signals);

    /// Sleeps until there may be something to read, the bell rings, or the time is up.
    #[cfg_attr(target_family = "wasm", allow(dead_code))]
    fn wait(&mut self, bell: &Bell, timeout: Option<Duration>) {
        bell.wait(timeout);
    }
}

/// How to learn of changes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BackendChoice {
    /// The system's best, and polling on file systems where that is blind.
    Auto,
    /// Linux's inotify.
    Inotify,
    /// The `notify` crate: FSEvents, ReadDirectoryChangesW, kqueue or inotify.
    Notify,
    /// Comparing with the disk at intervals.
    Poll,
}

/// The backends of this build, the best first.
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
            Self::Notify => "notify",
            Self::Poll => "poll",
        }
    }

    /// The choice with this public name.
    pub fn from_name(name: &str) -> Option<Self> {
        [Self::Auto, Self::Inotify, Self::Notify, Self::Poll].into_iter().find(|choice| choice.name() == name)
    }

    /// The event types that it can see.
    pub fn events(self) -> EventSet {
        match self {
            Self::Auto => available_backends()[0].events(),
            Self::Inotify => EventSet::of(&EventType::ALL),
            Self::Notify if cfg!(target_os = "linux") => {
                EventSet::of(&EventType::ALL).without(EventSet::of(&[EventType::Read]))
            }
            Self::Notify | Self::Poll => EventSet::CHANGES,
        }
    }

    pub(crate) fn resolve(self) -> Result<Self, Problem> {
        match self {
            Self::Auto => Ok(available_backends()[0]),
            _ if available_backends().contains(&self) => Ok(self),
            _ => Err(Problem::backend_missing(self.name())),
        }
    }

    /// Starts the backend, which need only tell of `events` and of names that come and go.
    #[cfg_attr(not(target_os = "linux"), allow(unused_variables))]
    pub(crate) fn start(self, events: EventSet, verbatim: bool, bell: &Bell) -> io::Result<Option<Box<dyn Backend>>> {
        Ok(match self {
            #[cfg(target_os = "linux")]
            Self::Inotify => Some(Box::new(inotify::InotifyBackend::start(events, verbatim)?)),
            #[cfg(not(target_family = "wasm"))]
            Self::Notify => Some(Box::new(notify::NotifyBackend::start(events, bell.clone())?)),
            _ => None,
        })
    }
}
