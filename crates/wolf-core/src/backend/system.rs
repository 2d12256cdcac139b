//! The system's own backends.

use std::io;
use std::path::{Path, PathBuf};
#[cfg(target_os = "linux")]
use std::sync::Arc;

#[cfg(target_os = "linux")]
use super::own_reads::{Echoes, Hearing};
use super::{Backend, BackendChoice, Backends, Bell, Interest, Needs, NotifyBackend, Signals, WatchId};
use crate::disk::Dir;

/// Starts backends that ring this bell when they have heard something.
pub(crate) struct SystemBackends(pub Bell);

impl Backends for SystemBackends {
    fn start(&self, choice: BackendChoice, needs: Needs) -> io::Result<Option<Box<dyn Backend>>> {
        let bell = self.0.clone();
        Ok(match choice {
            #[cfg(target_os = "linux")]
            BackendChoice::Inotify => Some(Box::new(super::inotify::InotifyBackend::start(needs, bell)?)),
            BackendChoice::Notify => Some(Box::new(AttendedNotify::start(needs, bell)?)),
            _ => None,
        })
    }
}

/// `notify` with a bell, and on Linux, the one system where it hears reading, deaf to our own.
struct AttendedNotify {
    inner: NotifyBackend,
    bell: Bell,
    #[cfg(target_os = "linux")]
    hearing: Option<Hearing>,
}

impl AttendedNotify {
    fn start(needs: Needs, bell: Bell) -> io::Result<Self> {
        let ringing = bell.clone();
        Ok(Self {
            inner: NotifyBackend::start(needs.events, move || ringing.ring())?,
            bell,
            #[cfg(target_os = "linux")]
            hearing: Hearing::begin(&Arc::new(Echoes::late()), needs.events),
        })
    }
}

#[deny(clippy::missing_trait_methods)]
impl Backend for AttendedNotify {
    fn drops_moved_watches(&self) -> bool {
        self.inner.drops_moved_watches()
    }

    fn is_exact(&self) -> bool {
        self.inner.is_exact()
    }

    fn watch(&self, path: &Path, opened: Option<&dyn Dir>, interest: Interest) -> io::Result<WatchId> {
        let watch = self.inner.watch(path, opened, interest)?;
        #[cfg(target_os = "linux")]
        if let Some(hearing) = &self.hearing
            && let Some(identity) = Hearing::identify(path, opened)
        {
            hearing.echoes().add_ear(watch, identity);
        }
        Ok(watch)
    }

    fn ask(&mut self, watch: WatchId, name: &[u8], is_wanted: bool) {
        self.inner.ask(watch, name, is_wanted);
    }

    fn unwatch(&mut self, watch: WatchId) {
        self.inner.unwatch(watch);
        #[cfg(target_os = "linux")]
        self.hearing.iter().for_each(|hearing| hearing.echoes().remove_ear(watch));
    }

    fn read(&mut self, signals: &mut Signals) {
        #[cfg(target_os = "linux")]
        let first = signals.list.len();
        self.bell.silence();
        self.inner.read(signals);
        #[cfg(target_os = "linux")]
        if let Some(hearing) = &self.hearing {
            signals.discard_from(first, |signal, name| hearing.echoes().claim(signal.watch, name, signal.what));
        }
    }

    fn catch_up(&mut self) -> bool {
        self.inner.catch_up()
    }

    fn mount_points(&self, dir: &Path) -> Vec<PathBuf> {
        self.inner.mount_points(dir)
    }
}
