//! How watchers share the system's watches under `notify`, on real directories. Races are left to the simulation.

#![cfg(unix)]
#![allow(clippy::unwrap_used, reason = "this is how a test fails")]

use std::collections::BTreeMap;
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::Duration;
use std::{fs, io};

use notify::event::{CreateKind, Flag, ModifyKind, RenameMode};
use notify::{Event, EventKind};
use wolf_core::testing::{
    Backend, Interest, NotifyBackend, NotifySink, NotifySystem, NotifyTraits, NotifyWatcher, RawEvents, RawKind,
    SharedWatches, SystemDisk, WatchId,
};

const TREE: Interest = Interest::Tree;
const FLAT: Interest = Interest::Entries;
const CREATED: EventKind = EventKind::Create(CreateKind::Any);

#[derive(Default)]
struct Kernel {
    sink: Option<NotifySink>,
    /// Whether each is recursive, and its tag.
    watches: BTreeMap<PathBuf, (bool, u64)>,
    /// Undelivered events, each with its watch.
    held: Vec<(PathBuf, Event)>,
}

/// The worst of both systems: only the nearest watch gets an event, and restarting a watch drops its queue.
#[derive(Clone, Default)]
struct System(Arc<Mutex<Kernel>>);

impl NotifySystem for System {
    fn traits(&self) -> NotifyTraits {
        NotifyTraits { rename_timeout: Duration::ZERO, ..NotifyTraits::FSEVENTS }
    }

    fn resolve(&self, path: &Path) -> io::Result<PathBuf> {
        path.canonicalize()
    }

    fn start(&self, sink: NotifySink) -> notify::Result<Box<dyn NotifyWatcher>> {
        self.0.lock().unwrap().sink = Some(sink);
        Ok(Box::new(self.clone()))
    }
}

impl NotifyWatcher for System {
    fn watch(&mut self, path: &Path, is_recursive: bool, tag: u64) -> notify::Result<()> {
        self.unwatch(path);
        self.0.lock().unwrap().watches.insert(path.to_owned(), (is_recursive, tag));
        Ok(())
    }

    fn unwatch(&mut self, path: &Path) {
        let mut kernel = self.0.lock().unwrap();
        kernel.watches.remove(path);
        kernel.held.retain(|(watch, _)| watch != path);
    }
}

struct World {
    _home: tempfile::TempDir,
    top: PathBuf,
    system: System,
    shared: Arc<SharedWatches>,
}

impl World {
    fn with(dirs: &[&str]) -> Self {
        let (home, system) = (tempfile::tempdir().unwrap(), System::default());
        let top = home.path().canonicalize().unwrap();
        for dir in dirs.iter() {
            fs::create_dir_all(top.join(dir)).unwrap();
        }
        let shared = SharedWatches::start(Arc::new(system.clone()), Arc::new(SystemDisk)).unwrap();
        Self { _home: home, top, system, shared }
    }

    fn watcher<const N: usize>(&self, dirs: [&str; N], interest: Interest) -> (NotifyBackend, [WatchId; N]) {
        let backend = NotifyBackend::new(Arc::clone(&self.shared), || {});
        let ids = dirs.map(|dir| backend.watch(&self.top.join(dir), None, interest).unwrap());
        (backend, ids)
    }

    fn happen(&self, event: Event, name: &str) {
        let (kernel, path) = (&mut *self.system.0.lock().unwrap(), self.top.join(name));
        let receives = |(depth, dir): (usize, &Path)| {
            kernel.watches.get(dir).filter(|watch| watch.0 || depth <= 1).map(|watch| (dir.to_owned(), watch.1))
        };
        if let Some((dir, tag)) = path.ancestors().enumerate().find_map(receives) {
            kernel.held.push((dir, event.add_path(path).set_user_data(tag)));
        }
    }

    fn read(&self, backend: &mut NotifyBackend) -> RawEvents {
        let Kernel { sink, held, .. } = &mut *self.system.0.lock().unwrap();
        for (_, event) in held.drain(..) {
            sink.as_mut().unwrap()(Ok(event));
        }
        let mut raw_events = RawEvents::default();
        backend.read(&mut raw_events);
        raw_events
    }

    /// The watches that get a raw event for this name. The empty name asks for those that must look at their whole tree.
    fn notified_of(&self, backend: &mut NotifyBackend, name: &str) -> Vec<WatchId> {
        let raw_events = self.read(backend);
        let kind = if name.is_empty() { RawKind::SelfMoved } else { RawKind::Hint };
        let found = raw_events.list.iter().filter(|it| it.kind == kind && raw_events.name(it) == name.as_bytes());
        found.map(|it| it.watch).collect()
    }

    fn system_watches(&self) -> Vec<(String, bool)> {
        let name = |dir: &Path| dir.strip_prefix(&self.top).unwrap().display().to_string();
        self.system.0.lock().unwrap().watches.iter().map(|(dir, watch)| (name(dir), watch.0)).collect()
    }
}

#[test]
fn listing_a_root_again_loses_nothing() {
    let world = World::with(&["root/sub"]);
    let (mut backend, [root, sub]) = world.watcher(["root", "root/sub"], TREE);
    world.happen(Event::new(CREATED), "root/sub/f");
    assert_eq!(backend.watch(&world.top.join("root"), None, TREE).unwrap(), root);
    assert_eq!(world.notified_of(&mut backend, "f"), [sub]);
}

#[test]
fn a_link_and_its_target_both_get_events_also_when_a_directory_above_moves() {
    let world = World::with(&["root/up/real"]);
    symlink("up/real", world.top.join("root/link")).unwrap();
    let (mut backend, [_, up, real, link]) = world.watcher(["root", "root/up", "root/up/real", "root/link"], TREE);
    world.happen(Event::new(CREATED), "root/up/real/f");
    assert_eq!(world.notified_of(&mut backend, "f"), [real, link]);
    world.happen(Event::new(EventKind::Modify(ModifyKind::Name(RenameMode::Any))), "root/up");
    assert_eq!(world.notified_of(&mut backend, ""), [up, link]);
}

#[test]
fn a_trees_watch_lasts_as_long_as_its_last_user() {
    let world = World::with(&["root/a", "root/b"]);
    let (mut outer, outer_ids) = world.watcher(["root", "root/a", "root/b"], TREE);
    let (mut inner, inner_ids) = world.watcher(["root/a"], TREE);
    assert_eq!(world.system_watches(), [("root".into(), true)]);
    for watch in outer_ids {
        outer.unwatch(watch);
    }
    world.happen(Event::new(CREATED), "root/a/f");
    assert_eq!(world.notified_of(&mut inner, "f"), inner_ids);
    assert_eq!(world.notified_of(&mut outer, "f"), []);
    drop(inner);
    assert_eq!(world.system_watches(), []);
}

#[test]
fn who_depends_on_a_watch_that_had_to_start_again_rescans() {
    let world = World::with(&["root", "next"]);
    let (mut flat, flat_ids) = world.watcher(["root"], FLAT);
    assert_eq!(world.system_watches(), [("root".into(), false)]);
    let (mut deep, deep_ids) = world.watcher(["root"], TREE);
    assert_eq!(world.system_watches(), [("root".into(), true)]);
    assert_eq!([world.notified_of(&mut flat, ""), world.notified_of(&mut deep, "")], [flat_ids.to_vec(), vec![]]);

    fs::rename(world.top.join("next"), world.top.join("root")).unwrap();
    flat.watch(&world.top.join("root"), None, FLAT).unwrap();
    assert_eq!(world.notified_of(&mut deep, ""), deep_ids);
    assert_eq!(world.system_watches(), [("root".into(), true)]);
}

#[cfg(target_os = "linux")]
#[test]
fn a_mount_in_a_tree_gets_a_watch_of_its_own() {
    let world = World::with(&[]);
    let _backend = world.watcher(["/", "/proc", "/proc/sys"], TREE);
    let watched: Vec<_> = world.system.0.lock().unwrap().watches.keys().cloned().collect();
    assert_eq!(watched, ["/", "/proc"].map(PathBuf::from));
}

#[test]
fn lost_events_trouble_only_those_who_watch_there() {
    let world = World::with(&["one/ignored", "one-more"]);
    let [(mut one, _), (mut other, _)] = ["one", "one-more"].map(|dir| world.watcher([dir], TREE));
    let loss = || Event::new(EventKind::Other).set_flag(Flag::Rescan);
    for (event, location, expected) in [
        (loss(), "one/ignored", [false, false]),
        (loss(), "one", [true, false]),
        (loss().set_info("rescan: kernel dropped"), "one", [true, true]),
    ] {
        world.happen(event, location);
        assert_eq!([&mut one, &mut other].map(|it| world.read(it).overflowed), expected, "{location}");
    }
}
