//! What lies beneath the adapter: `notify` on the real system, or a simulation of it.

use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

use notify::event::EventKindMask;
use notify::{Config, RecommendedWatcher, RecursiveMode, WatchPathConfig, Watcher};

use crate::{EventSet, EventType};

/// Takes each of `notify`'s events, on any thread, also while a watch is being made.
pub type NotifySink = Box<dyn FnMut(notify::Result<notify::Event>) + Send>;

/// A system as `notify` presents it.
pub trait NotifySystem: Send + Sync {
    /// How it behaves.
    fn traits(&self) -> NotifyTraits;

    /// The one path by which the system knows an entry: free of links, and with each name as the disk spells it. Asked
    /// only of a system that covers trees.
    fn resolve(&self, path: &Path) -> io::Result<PathBuf>;

    /// Makes a watcher that has no watches yet.
    fn start(&self, sink: NotifySink) -> notify::Result<Box<dyn NotifyWatcher>>;
}

/// The part of [`notify::Watcher`] that the adapter uses.
pub trait NotifyWatcher: Send {
    /// Watches a directory, in place of any earlier watch on that path. Its events carry `tag` as their user data.
    fn watch(&mut self, path: &Path, is_recursive: bool, tag: u64) -> notify::Result<()>;

    /// Ends a watch, which may have ended by itself.
    fn unwatch(&mut self, path: &Path);
}

/// What differs between the systems beneath `notify`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct NotifyTraits {
    /// One watch serves a whole tree on one device, and one for each directory would be ruinous.
    pub covers_trees: bool,
    /// An entry also answers to other spellings of its name.
    pub ignores_case: bool,
    /// An event may spell a name in its short form, as in `LONGNA~1.TXT`.
    pub has_short_names: bool,
    /// Events distinguish a write from a change of attributes, and never repeat an earlier event.
    pub reports_uses: bool,
    /// A move to another directory is reported as a removal and a creation.
    pub splits_moves: bool,
    /// How long a read may wait, in real time, for the second half of a rename.
    pub rename_timeout: Duration,
}

impl NotifyTraits {
    /// Linux.
    pub const INOTIFY: Self = Self {
        covers_trees: false,
        ignores_case: false,
        has_short_names: false,
        reports_uses: true,
        splits_moves: false,
        rename_timeout: Duration::from_millis(10),
    };
    /// macOS, where the flags of a path's recent events pile up.
    pub const FSEVENTS: Self = Self { covers_trees: true, ignores_case: true, reports_uses: false, ..Self::INOTIFY };
    /// Windows, which may leave a thread waiting for a tick or two of 16 ms.
    pub const READ_DIRECTORY_CHANGES: Self =
        Self { has_short_names: true, splits_moves: true, rename_timeout: Duration::from_millis(40), ..Self::FSEVENTS };

    pub(super) const OF_THIS_SYSTEM: Self = if cfg!(target_os = "macos") {
        Self::FSEVENTS
    } else if cfg!(windows) {
        Self::READ_DIRECTORY_CHANGES
    } else {
        Self::INOTIFY
    };
}

/// The real system, asked for changes and for these uses.
pub(super) struct RealSystem(pub EventSet);

impl NotifySystem for RealSystem {
    fn traits(&self) -> NotifyTraits {
        NotifyTraits::OF_THIS_SYSTEM
    }

    fn resolve(&self, path: &Path) -> io::Result<PathBuf> {
        #[cfg(windows)]
        let path = &*crate::disk::literal(path);
        // Some of Windows's drives, such as RAM disks, cannot name an open file.
        path.canonicalize().or_else(|error| if path.exists() { Ok(path.to_owned()) } else { Err(error) })
    }

    fn start(&self, sink: NotifySink) -> notify::Result<Box<dyn NotifyWatcher>> {
        let mut kinds = EventKindMask::CORE;
        kinds.set(EventKindMask::ACCESS_OPEN, self.0.contains(EventType::Open));
        kinds.set(EventKindMask::ACCESS_CLOSE, self.0.contains(EventType::CloseWrite));
        kinds.set(EventKindMask::ACCESS_CLOSE_NOWRITE, self.0.contains(EventType::CloseRead));
        Ok(Box::new(RecommendedWatcher::new(sink, Config::default().with_event_kinds(kinds))?))
    }
}

impl NotifyWatcher for RecommendedWatcher {
    fn watch(&mut self, path: &Path, is_recursive: bool, tag: u64) -> notify::Result<()> {
        let mode = if is_recursive { RecursiveMode::Recursive } else { RecursiveMode::NonRecursive };
        self.watch_with(path, WatchPathConfig::new(mode).with_user_data(tag))
    }

    fn unwatch(&mut self, path: &Path) {
        let _ = Watcher::unwatch(self, path);
    }
}

pub(super) fn to_io(error: notify::Error) -> io::Error {
    match error.kind {
        notify::ErrorKind::Io(error) => error,
        notify::ErrorKind::PathNotFound => io::ErrorKind::NotFound.into(),
        notify::ErrorKind::MaxFilesWatch => io::Error::new(io::ErrorKind::StorageFull, "too many watches"),
        _ => io::Error::other(error),
    }
}
