//! The system's own backends.

use std::io;
use std::path::{Path, PathBuf};
#[cfg(target_os = "linux")]
use std::sync::Arc;

#[cfg(target_os = "linux")]
use super::own_reads::{ExpectedEvents, OwnReadFilter};
use super::{
    Backend, BackendCaps, BackendChoice, Backends, Interest, NotifyBackend, RawEvents, Requirements, Waker, WatchId,
};
use crate::Error;
use crate::disk::Dir;

/// Starts backends that call this waker when they have raw events.
pub(crate) struct SystemBackends(pub Waker);

impl Backends for SystemBackends {
    fn start(&self, choice: BackendChoice, requirements: Requirements) -> io::Result<Option<Box<dyn Backend>>> {
        let waker = self.0.clone();
        Ok(match choice {
            #[cfg(target_os = "linux")]
            BackendChoice::Inotify => Some(Box::new(super::inotify::InotifyBackend::start(requirements, waker)?)),
            #[cfg(target_os = "linux")]
            BackendChoice::Fanotify => Some(Box::new(super::fanotify::FanotifyBackend::start(requirements, waker)?)),
            BackendChoice::Notify => Some(Box::new(WakingNotify::start(requirements, waker)?)),
            _ => None,
        })
    }
}

/// The `notify` backend with a waker. On Linux, where `notify` reports reads, it also drops Wolf's own.
struct WakingNotify {
    inner: NotifyBackend,
    waker: Waker,
    #[cfg(target_os = "linux")]
    own_reads: Option<OwnReadFilter>,
}

impl WakingNotify {
    fn start(requirements: Requirements, waker: Waker) -> io::Result<Self> {
        let on_event = waker.clone();
        Ok(Self {
            inner: NotifyBackend::start(requirements.events, move || on_event.wake())?,
            waker,
            #[cfg(target_os = "linux")]
            own_reads: OwnReadFilter::begin(&Arc::new(ExpectedEvents::asynchronous()), requirements.events),
        })
    }
}

#[deny(clippy::missing_trait_methods)]
impl Backend for WakingNotify {
    fn capabilities(&self) -> BackendCaps {
        self.inner.capabilities()
    }

    fn watch(&self, path: &Path, opened: Option<&dyn Dir>, interest: Interest) -> io::Result<WatchId> {
        let watch = self.inner.watch(path, opened, interest)?;
        #[cfg(target_os = "linux")]
        if let Some(own_reads) = &self.own_reads
            && let Some(identity) = OwnReadFilter::identify(path, opened)
        {
            own_reads.expected().add_watch(watch, identity);
        }
        Ok(watch)
    }

    fn ask(&mut self, watch: WatchId, name: &[u8], is_wanted: bool) {
        self.inner.ask(watch, name, is_wanted);
    }

    fn unwatch(&mut self, watch: WatchId) {
        self.inner.unwatch(watch);
        #[cfg(target_os = "linux")]
        if let Some(own_reads) = &self.own_reads {
            own_reads.expected().remove_watch(watch);
        }
    }

    fn read(&mut self, raw_events: &mut RawEvents) {
        #[cfg(target_os = "linux")]
        let first = raw_events.list.len();
        self.waker.reset();
        self.inner.read(raw_events);
        #[cfg(target_os = "linux")]
        if let Some(own_reads) = &self.own_reads {
            raw_events.discard_from(first, |raw, name| own_reads.expected().claim(raw.watch, name, raw.kind));
        }
    }

    fn catch_up(&mut self) -> bool {
        self.inner.catch_up()
    }

    fn mount_points(&self, dir: &Path) -> Vec<PathBuf> {
        self.inner.mount_points(dir)
    }

    fn take_warnings(&mut self) -> Vec<Error> {
        self.inner.take_warnings()
    }
}
