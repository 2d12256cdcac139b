//! What the engine is handed in place of the system's backends.

use std::collections::BTreeMap;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use inotify::{EventMask, WatchMask};
use wolf_core::testing::{
    Backend, BackendCaps, Backends, Dir, Interest, Links, NotifyBackend, NotifySink, NotifySystem, NotifyTraits,
    NotifyWatcher, RawEvents, RawKind, Requirements, SharedWatches, WatchId,
};
use wolf_core::{BackendChoice, path_bytes};

use super::Notifier;
use super::fsevents::FsEvents;
use super::inotify::{Record, USES};
use super::notify_inotify::NotifyInotify;
use super::windows::ReadDirectoryChanges;
use crate::profile::System;
use crate::world::Sim;
use crate::world::fs::{NodeId, TOP};
use crate::world::name::Name;

pub struct SimBackends(pub Sim);

impl Backends for SimBackends {
    fn start(&self, choice: BackendChoice, requirements: Requirements) -> io::Result<Option<Box<dyn Backend>>> {
        let sim = self.0.clone();
        Ok(match choice {
            BackendChoice::Inotify => Some(Box::new(InotifyBackend { sim, requirements, filters: Mutex::default() })),
            BackendChoice::Notify => {
                let waker = Arc::clone(&sim.world().waker);
                let shared = SharedWatches::start(Arc::new(sim.clone()), Arc::new(sim))?;
                Some(Box::new(NotifyBackend::new(shared, move || waker.store(true, Relaxed))))
            }
            _ => None,
        })
    }
}

/// Which names of a watch the engine has asked for.
#[derive(Default)]
struct NameFilter {
    all: bool,
    names: [bool; Name::COUNT],
}

struct InotifyBackend {
    sim: Sim,
    requirements: Requirements,
    filters: Mutex<BTreeMap<i32, NameFilter>>,
}

impl Backend for InotifyBackend {
    fn capabilities(&self) -> BackendCaps {
        BackendCaps::INOTIFY
    }

    fn catch_up(&mut self) -> bool {
        true
    }

    fn watch(&self, path: &Path, opened: Option<&dyn Dir>, interest: Interest) -> io::Result<WatchId> {
        let names = WatchMask::CREATE | WatchMask::DELETE | WatchMask::MOVE;
        let uses: WatchMask = USES.iter().filter(|it| self.requirements.events.contains(it.0)).map(|it| it.1).collect();
        let unlinked = if self.requirements.unlinked { WatchMask::empty() } else { WatchMask::EXCL_UNLINK };
        let (mask, all) = match interest {
            Interest::Itself => (WatchMask::empty(), false),
            Interest::File => (uses, false),
            Interest::Names => (names, false),
            other => (names | uses | unlinked, other != Interest::NamedEntries),
        };
        let watch = self.sim.fallible_call(format_args!("watch {} for {interest:?}", path.display()), |world| {
            let by_path = || world.kernel.fs.resolve(TOP, path_bytes(path), Links::Follow);
            let node = opened.and_then(Dir::handle).map_or_else(by_path, |handle| Ok(handle as NodeId))?;
            world.inotify.add(node, mask | WatchMask::MOVE_SELF)
        })?;
        self.filters.lock().unwrap().entry(watch).or_default().all |= all;
        Ok(WatchId(watch))
    }

    fn ask(&mut self, watch: WatchId, name: &[u8], is_wanted: bool) {
        if let Some((filter, name)) = self.filters.get_mut().unwrap().get_mut(&watch.0).zip(Name::of(name)) {
            filter.names[name.index()] = is_wanted;
        }
    }

    fn unwatch(&mut self, watch: WatchId) {
        self.filters.get_mut().unwrap().remove(&watch.0);
        self.sim.call(format_args!("unwatch {}", watch.0), |world| world.inotify.remove(watch.0));
    }

    fn read(&mut self, raw_events: &mut RawEvents) {
        let filters = self.filters.get_mut().unwrap();
        // A backend may report names that nobody asked for, or not.
        let reports_all = self.sim.world().seed.is_multiple_of(2);
        for Record { watch, mask, cookie, name } in self.sim.call(format_args!("read"), |world| world.inotify.read()) {
            let is_asked =
                |name: Name| filters.get(&watch).is_some_and(|filter| filter.all || filter.names[name.index()]);
            let kind = match mask - EventMask::ISDIR {
                EventMask::Q_OVERFLOW => return raw_events.overflowed = true,
                EventMask::CREATE => RawKind::Created,
                EventMask::DELETE => RawKind::Deleted,
                EventMask::MOVED_FROM => RawKind::MovedFrom(cookie),
                EventMask::MOVED_TO => RawKind::MovedTo(cookie),
                EventMask::MOVE_SELF => RawKind::SelfMoved,
                EventMask::IGNORED => RawKind::Ended,
                used => RawKind::Used(USES.iter().find(|it| it.1.bits() == used.bits()).unwrap().0),
            };
            if reports_all || name.is_none_or(is_asked) {
                let name = name.map_or("", Name::text);
                raw_events.push(WatchId(watch), kind, mask.contains(EventMask::ISDIR), name.as_bytes());
            }
        }
    }
}

impl NotifySystem for Sim {
    fn traits(&self) -> NotifyTraits {
        let traits = match self.world().kernel.fs.profile.system {
            System::Linux => NotifyTraits::INOTIFY,
            System::MacOs => NotifyTraits::FSEVENTS,
            System::Windows => NotifyTraits::READ_DIRECTORY_CHANGES,
        };
        NotifyTraits { rename_timeout: Duration::ZERO, ..traits }
    }

    fn resolve(&self, path: &Path) -> io::Result<PathBuf> {
        Ok(self.call(format_args!("resolve {}", path.display()), |world| world.kernel.fs.real_path(path))?.1.into())
    }

    fn start(&self, sink: NotifySink) -> notify::Result<Box<dyn NotifyWatcher>> {
        let mut world = self.world();
        let notifier: Box<dyn Notifier> = match world.kernel.fs.profile.system {
            System::Linux => Box::<NotifyInotify>::default(),
            System::MacOs => Box::<FsEvents>::default(),
            System::Windows => Box::<ReadDirectoryChanges>::default(),
        };
        world.notifier = Some((notifier, sink));
        Ok(Box::new(self.clone()))
    }
}

impl NotifyWatcher for Sim {
    fn watch(&mut self, path: &Path, is_recursive: bool, tag: u64) -> notify::Result<()> {
        let outcome = self.call(format_args!("watch {}, recursive: {is_recursive}", path.display()), |world| {
            let (dir, real) = world.kernel.fs.real_path(path)?;
            let is_by_real_path = world.kernel.fs.profile.system == System::MacOs;
            let path = if is_by_real_path { &real } else { path.to_str().unwrap() };
            if let Some((notifier, _)) = &mut world.notifier {
                notifier.watch(path, dir, is_recursive, tag);
            }
            Ok(())
        });
        outcome.map_err(|error: rustix::io::Errno| notify::Error::io(error.into()))
    }

    fn unwatch(&mut self, path: &Path) {
        self.call(format_args!("unwatch {}", path.display()), |world| {
            if let Some((notifier, _)) = &mut world.notifier {
                notifier.unwatch(path.to_str().unwrap());
            }
        });
    }
}
