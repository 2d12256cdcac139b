//! What the caller asks for.

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use crate::{BackendChoice, EventSet, Identity, Kind, RootId};

/// A path to watch.
#[derive(Clone, Debug)]
pub struct RootSpec {
    /// The number that its events carry.
    pub id: RootId,
    /// Where it is. A relative path follows the working directory, also when that is renamed.
    pub path: PathBuf,
    /// The path as the user gave it, for messages.
    pub label: PathBuf,
    /// Its own scope, in place of the engine's. Roots that share one share its compiled patterns.
    pub scope: Option<Arc<Scope>>,
}

/// How much of a root is watched.
#[derive(Clone, Debug)]
pub struct Scope {
    /// How many levels of subdirectories to enter. `None` is all.
    pub depth: Option<u32>,
    /// When there are any, only entries that match are reported.
    pub include: Vec<Pattern>,
    /// Entries that match are left out, with all that is below them.
    pub ignore: Vec<Pattern>,
    /// Whether the caller has functions among `include`, which only it can run.
    pub has_include_callback: bool,
    /// Whether it has functions among `ignore`.
    pub has_ignore_callback: bool,
    /// Report what exists at the start as created.
    pub initial: bool,
    /// Follow links below the root.
    pub follow_symlinks: bool,
    /// Look through the root itself if it is a link.
    pub follow_root: bool,
}

impl Default for Scope {
    fn default() -> Self {
        Self {
            depth: None,
            include: Vec::new(),
            ignore: Vec::new(),
            has_include_callback: false,
            has_ignore_callback: false,
            initial: false,
            follow_symlinks: false,
            follow_root: true,
        }
    }
}

/// A pattern for paths relative to their root.
#[derive(Clone, Debug)]
pub enum Pattern {
    /// One line of gitignore syntax.
    Glob(String),
    /// An ECMAScript regular expression.
    Regex {
        /// The text between the slashes.
        source: String,
        /// The letters after them.
        flags: String,
    },
}

/// Where git's ignore rules come from.
#[derive(Clone, Copy, Debug, Default)]
pub struct GitSources {
    /// `.gitignore` files and `info/exclude`.
    pub project: bool,
    /// The user's file, `core.excludesFile`.
    pub global: bool,
}

impl GitSources {
    /// All that git itself reads.
    pub const ALL: Self = Self { project: true, global: true };

    pub(crate) fn any(self) -> bool {
        self.project || self.global
    }
}

/// Which entries are reported, under every root.
#[derive(Clone, Debug, Default)]
pub struct FilterOptions {
    /// Files of further `ignore` globs, read again when they change.
    pub ignore_files: Vec<PathBuf>,
    /// Which of git's ignore rules apply.
    pub gitignore: GitSources,
    /// The environment variables by which git finds its files. The engine never reads the process's own, because `getenv`
    /// on its thread could race with `setenv` on another.
    pub environment: Vec<(OsString, OsString)>,
    /// Whether `.ignore` files apply, in the roots and above them.
    pub dot_ignore: bool,
    /// Whether `include`, `ignore` and `ignore_files` match regardless of case.
    pub ignore_case: bool,
    /// Report only directories, or only what is not one.
    pub kind: Option<Kind>,
    /// Files that are never reported, because Wolf itself writes to them.
    pub own_files: Vec<Identity>,
    /// A person typed the roots and includes. What they name outright wins over git, and each that matches only ignored
    /// files gets a warning.
    pub is_typed: bool,
    /// With `is_typed`: globs that the caller applies by itself, each after the label of its root. They are checked too.
    pub typed_globs: Vec<(PathBuf, String)>,
}

impl FilterOptions {
    pub(crate) fn has_rule_files(&self) -> bool {
        self.gitignore.any() || self.dot_ignore || !self.ignore_files.is_empty()
    }
}

/// The settings of one engine.
#[derive(Clone, Debug)]
pub struct Options {
    /// The paths to watch from the start.
    pub roots: Vec<RootSpec>,
    /// The scope of each root that has none of its own.
    pub scope: Scope,
    /// The types to report.
    pub events: EventSet,
    /// The entries to report.
    pub filter: FilterOptions,
    /// How long a path must be quiet before its net event is reported.
    pub debounce: Duration,
    /// How long a file must keep its name and content to be complete.
    pub settle: Duration,
    /// Synthesize each `close-write` that the backend missed, once its file is finished. Has no effect together with
    /// `complete`. Also report a `write` when another file is renamed over a name, whatever `events` says.
    pub every_close: bool,
    /// Remember what was on a disk that is unmounted. On its return, report only what has changed on it.
    pub remembers_disks: bool,
    /// Take no name from a directory that this process cannot list just then, although its watch still gives names.
    pub checks_access: bool,
    /// Only warn if the state cannot be saved at the start, as on a full disk.
    pub starts_unsaved: bool,
    /// Drop writes that leave the content as it was.
    pub if_changed: bool,
    /// Report renames as such. If not, each entry that moves is deleted and created.
    pub moves: bool,
    /// Wait for a root that does not exist.
    pub allow_missing: bool,
    /// How to learn of changes.
    pub backend: BackendChoice,
    /// Attach the process that caused it to each event. This makes `Auto` choose fanotify, the only backend that can.
    pub who: bool,
    /// The pause between two polls. Without one, a large tree is polled less often than what changed in it lately.
    pub poll_interval: Option<Duration>,
    /// A file that carries the index from one run to the next.
    pub state: Option<PathBuf>,
    /// Events count as consumed only by [`crate::Command::Acknowledge`] and the close, and not by the next pull.
    pub acknowledges: bool,
    /// Watch nothing: close once the events of the first scan are consumed.
    pub once: bool,
    /// Attach size and modification time to events.
    pub stats: bool,
    /// Send a [`crate::Notice`] for each ignored path.
    pub explain: bool,
    /// Report what the kernel says to each root, as classic Wolf does: overlapping roots each report a change,
    /// unlinked files still report use, and a root that leaves is one event.
    pub classic: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            roots: Vec::new(),
            scope: Scope::default(),
            events: EventSet::CHANGES,
            filter: FilterOptions::default(),
            debounce: Duration::ZERO,
            settle: Duration::from_millis(100),
            every_close: false,
            remembers_disks: false,
            checks_access: false,
            starts_unsaved: false,
            if_changed: false,
            moves: true,
            allow_missing: false,
            backend: BackendChoice::Auto,
            who: false,
            poll_interval: None,
            state: None,
            acknowledges: false,
            once: false,
            stats: false,
            explain: false,
            classic: false,
        }
    }
}
