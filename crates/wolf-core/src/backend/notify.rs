//! The `notify` crate: the backend for macOS, Windows and the BSDs.
//!
//! Its events are merged, reordered and addressed by path, each system in its own way, so those about names are passed
//! on as hints only.

use std::collections::HashMap;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use notify::event::{AccessKind, AccessMode, EventKindMask, ModifyKind, RenameMode};
use notify::{Config, EventKind, RecommendedWatcher, RecursiveMode, Watcher};

use super::{Backend, Bell, Interest, Signals, WatchId, What};
use crate::disk::Dir;
use crate::{EventSet, EventType, path_bytes};

/// FSEvents and ReadDirectoryChangesW cover a whole tree with one watch, and one per directory would be ruinous.
const COVERS_TREES: bool = cfg!(any(target_os = "macos", windows));
const MOST_WAITING: usize = 65_536;
const RENAME_PATIENCE_MILLIS: u32 = 10;

#[derive(Default)]
struct Inbox {
    events: Vec<notify::Event>,
    overflowed: bool,
}

struct Registry {
    watcher: RecommendedWatcher,
    ids: HashMap<PathBuf, WatchId>,
    paths: HashMap<WatchId, PathBuf>,
    /// The watches that the system knows of, and whether each covers a tree.
    native: HashMap<PathBuf, bool>,
    last_id: i32,
}

pub(super) struct NotifyBackend {
    registry: Mutex<Registry>,
    inbox: Arc<Mutex<Inbox>>,
}

impl NotifyBackend {
    pub fn start(events: EventSet, bell: Bell) -> io::Result<Self> {
        let mut kinds = EventKindMask::CORE;
        kinds.set(EventKindMask::ACCESS_OPEN, events.contains(EventType::Open));
        kinds.set(EventKindMask::ACCESS_CLOSE, events.contains(EventType::CloseWrite));
        kinds.set(EventKindMask::ACCESS_CLOSE_NOWRITE, events.contains(EventType::CloseRead));
        let inbox = Arc::<Mutex<Inbox>>::default();
        let shared = Arc::clone(&inbox);
        let handler = move |heard: notify::Result<notify::Event>| {
            let mut inbox = lock(&shared);
            if inbox.events.is_empty() {
                bell.ring();
            }
            match heard {
                Ok(event) if !event.need_rescan() && inbox.events.len() < MOST_WAITING => inbox.events.push(event),
                _ => inbox.overflowed = true,
            }
        };
        let watcher = RecommendedWatcher::new(handler, Config::default().with_event_kinds(kinds)).map_err(to_io)?;
        let (ids, paths, native) = Default::default();
        Ok(Self { registry: Mutex::new(Registry { watcher, ids, paths, native, last_id: 0 }), inbox })
    }
}

impl Backend for NotifyBackend {
    fn is_exact(&self) -> bool {
        false
    }

    fn watch(&self, path: &Path, opened: Option<&dyn Dir>, _interest: Interest) -> io::Result<WatchId> {
        let registry = &mut *lock(&self.registry);
        // A directory that is being scanned may not be the one that an earlier watch on its path was for.
        if !registry.is_under_a_tree(path) && (opened.is_some() || !registry.native.contains_key(path)) {
            registry.stop(path);
            let tree = COVERS_TREES && opened.is_some();
            let mode = if tree { RecursiveMode::Recursive } else { RecursiveMode::NonRecursive };
            registry.watcher.watch(path, mode).map_err(to_io)?;
            registry.native.insert(path.to_owned(), tree);
        }
        Ok(*registry.ids.entry(path.to_owned()).or_insert_with(|| {
            registry.last_id = registry.last_id.wrapping_add(1);
            registry.paths.insert(WatchId(registry.last_id), path.to_owned());
            WatchId(registry.last_id)
        }))
    }

    fn unwatch(&mut self, watch: WatchId) {
        let registry = &mut *lock(&self.registry);
        let Some(path) = registry.paths.remove(&watch) else { return };
        registry.ids.remove(&path);
        // Another root may lie in this tree and depend on its watch.
        if registry.native.get(&path) != Some(&true) || !registry.ids.keys().any(|other| other.starts_with(&path)) {
            registry.stop(&path);
        }
    }

    fn read(&mut self, signals: &mut Signals) {
        // The two halves of a rename come one after the other, and are only paired if they are read together.
        let is_half = |event: &notify::Event| event.kind == EventKind::Modify(ModifyKind::Name(RenameMode::From));
        for _ in (0..RENAME_PATIENCE_MILLIS).take_while(|_| lock(&self.inbox).events.last().is_some_and(is_half)) {
            std::thread::sleep(Duration::from_millis(1));
        }
        let inbox = std::mem::take(&mut *lock(&self.inbox));
        let registry = lock(&self.registry);
        signals.overflowed |= inbox.overflowed;
        for event in &inbox.events {
            let Some(what) = translate(event.kind) else { continue };
            for path in &event.paths {
                if let Some(&watch) = registry.ids.get(path) {
                    signals.push(watch, if what == What::Hint { What::SelfMoved } else { what }, false, b"");
                }
                let parent = path.parent().and_then(|parent| registry.ids.get(parent));
                let (Some(&watch), Some(name)) = (parent, path.file_name()) else { continue };
                signals.push(watch, what, registry.ids.contains_key(path), path_bytes(name.as_ref()));
                // Where case is ignored, the old name of a rename still answers. Only a listing shows that it is gone.
                if COVERS_TREES && matches!(event.kind, EventKind::Modify(ModifyKind::Name(_))) {
                    signals.push(watch, What::Hint, true, b"");
                }
            }
        }
    }
}

impl Registry {
    /// Whether a watch on a directory above reaches the path. None reaches through a link.
    fn is_under_a_tree(&self, path: &Path) -> bool {
        let mut above = path.ancestors().take_while(|step| !step.is_symlink()).filter_map(Path::parent);
        COVERS_TREES && above.any(|dir| self.native.get(dir) == Some(&true))
    }

    fn stop(&mut self, path: &Path) {
        if self.native.remove(path).is_some() {
            // Fails when the watch has ended by itself.
            let _ = self.watcher.unwatch(path);
        }
    }
}

fn translate(kind: EventKind) -> Option<What> {
    Some(match kind {
        EventKind::Modify(ModifyKind::Data(_)) => What::Used(EventType::Write),
        EventKind::Modify(ModifyKind::Metadata(_)) => What::Used(EventType::Permission),
        // Windows does not say whether content or attributes changed, and says it of directories for every change in them.
        EventKind::Modify(ModifyKind::Any) => What::Used(EventType::Write),
        EventKind::Access(AccessKind::Open(_)) => What::Used(EventType::Open),
        EventKind::Access(AccessKind::Close(AccessMode::Write)) => What::Used(EventType::CloseWrite),
        EventKind::Access(AccessKind::Close(_)) => What::Used(EventType::CloseRead),
        EventKind::Access(_) => return None,
        _ => What::Hint,
    })
}

fn to_io(error: notify::Error) -> io::Error {
    match error.kind {
        notify::ErrorKind::Io(error) => error,
        notify::ErrorKind::PathNotFound => io::ErrorKind::NotFound.into(),
        notify::ErrorKind::MaxFilesWatch => io::ErrorKind::StorageFull.into(),
        _ => io::Error::other(error),
    }
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
