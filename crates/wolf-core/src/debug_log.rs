//! Writes what a watcher receives and decides to the `log` crate, at the debug level.
//!
//! Each line names its watcher, and spells paths as the user does, with control characters escaped. Nothing is logged
//! about the files that Wolf itself writes to. The log may be one of them, and each line would then cause another.

use std::fmt::{self, Display};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use crate::api::error::printable;
use crate::disk::{self, Disk, Links};
use crate::util::hash_maps::{HashMap, HashSet};
use crate::util::lock::lock;
use crate::{
    Event, EventType, Identity, Message, Options, Origin, Pattern, RootId, RootSpec, RootedPath, Scope, path_bytes,
};

static WATCHERS_STARTED: AtomicU32 = AtomicU32::new(0);

/// One watcher's handle on the log. The default is off, and every method then returns at once.
#[derive(Clone, Default)]
pub(crate) struct DebugLog(Option<Arc<Context>>);

struct Context {
    watcher: u32,
    disk: Arc<dyn Disk>,
    own_files: Vec<Identity>,
    /// Where they have been seen. One that has been unlinked can still cause events under that name.
    own_locations: Mutex<HashSet<RootedPath>>,
    /// Each root's path and label. They are kept after its removal, since its events may still be on their way.
    roots: Mutex<HashMap<RootId, (PathBuf, PathBuf)>>,
    logged_devices: Mutex<HashSet<u64>>,
}

impl DebugLog {
    /// It is on if the process's logger takes debug lines now.
    pub fn new(options: &Options, disk: &Arc<dyn Disk>) -> Self {
        if !log::log_enabled!(log::Level::Debug) {
            return Self::default();
        }
        Self(Some(Arc::new(Context {
            watcher: WATCHERS_STARTED.fetch_add(1, Relaxed) + 1,
            disk: Arc::clone(disk),
            own_files: options.filter.own_files.clone(),
            own_locations: Mutex::default(),
            roots: Mutex::default(),
            logged_devices: Mutex::default(),
        })))
    }

    pub fn is_on(&self) -> bool {
        self.0.is_some()
    }

    pub fn line(&self, text: fmt::Arguments<'_>) {
        if let Some(context) = &self.0 {
            log::debug!("watcher {}: {}", context.watcher, printable(&text.to_string()));
        }
    }

    /// Whether the log is on, and Wolf itself writes to the file that is or was at this path.
    pub fn is_own_file(&self, location: &RootedPath) -> bool {
        self.0.as_ref().is_some_and(|context| context.is_own_file(location))
    }

    /// Logs `ACTION 'PATH': DETAIL`.
    pub fn entry(&self, action: impl Display, location: &RootedPath, detail: impl Display) {
        if self.is_on() && !self.is_own_file(location) {
            self.line(format_args!("{action} {}: {detail}", self.quoted(location)));
        }
    }

    /// Logs `ACTION TYPE 'PATH': DETAIL`.
    pub fn event(&self, action: &str, event: &Event, detail: impl Display) {
        if self.is_on() {
            let from = event.from.as_deref().map(|from| format!(" {} to", self.quoted(from))).unwrap_or_default();
            self.entry(format_args!("{action} {}{from}", event.event_type.name()), &event.location, detail);
        }
    }

    fn emitted(&self, event: &Event) {
        let Origin { time: _, moved, recovered, initial, unmounted, ref process } = event.origin;
        let mut detail = format!("a {} under the root {}", event.kind.name(), self.root(event.location.root));
        for (applies, words) in [
            (moved, ", renamed into or out of the watched set"),
            (recovered, ", found by comparing with the disk"),
            (initial, ", there from the start"),
            (unmounted, ", whose disk has been unmounted"),
        ] {
            if applies {
                detail.push_str(words);
            }
        }
        if let Some(process) = process {
            detail.push_str(&format!(", by pid {}", process.pid));
        }
        self.event("emitted", event, detail);
    }

    /// Logs the options that decide which events there are.
    pub fn started(&self, options: &Options) {
        if self.is_on() {
            let events: Vec<_> = options.events.iter().map(EventType::name).collect();
            let Options { debounce, if_changed, classic, filter, .. } = options;
            self.line(format_args!(
                "starting: events {}; debounce {} ms; ifChanged {if_changed}; gitignore {}; classic {classic}; {}",
                events.join(","),
                debounce.as_millis(),
                filter.gitignore.any(),
                describe(&options.scope)
            ));
        }
    }

    pub fn add_root(&self, root: &RootSpec) {
        let Some(context) = &self.0 else { return };
        lock(&context.roots).insert(root.id, (root.path.clone(), root.label.clone()));
        let scope = root.scope.as_deref().map(|scope| format!("; {}", describe(scope))).unwrap_or_default();
        self.line(format_args!("adding the root {}: it is {}{scope}", self.root(root.id), quoted(&root.path)));
    }

    /// Logs what the engine sends to its consumer.
    pub fn message(&self, message: &Message) {
        match message {
            Message::Batch(events) => {
                for event in events {
                    self.emitted(event);
                }
            }
            Message::Ready => self.line(format_args!("ready")),
            Message::Flushed(_) => self.line(format_args!("flushed")),
            Message::Warning(error) | Message::Refused(_, error) => self.line(format_args!("{}: {error}", error.code)),
            Message::Closed(Ok(())) => self.line(format_args!("closed")),
            Message::Closed(Err(error)) => self.line(format_args!("closed by {}: {error}", error.code)),
            Message::Done
            | Message::Listed(_)
            | Message::FilterQueries(_)
            | Message::Released(_)
            | Message::Notice(_) => {}
        }
    }

    /// Logs a file system and how it is watched, the first time that its device is seen. `path` lies on it.
    pub fn mount(&self, dev: u64, path: impl FnOnce() -> PathBuf, polling_reason: Option<&str>) {
        if let Some(context) = self.0.as_ref().filter(|context| lock(&context.logged_devices).insert(dev)) {
            let path = path();
            let mount =
                context.disk.mount_of(&path).unwrap_or(disk::Mount { point: path, fs_type: "unknown".to_owned() });

            let method = polling_reason
                .map_or_else(|| "watched by the backend".to_owned(), |reason| format!("polled, because {reason}"));
            self.line(format_args!("mount {}: type {}, {method}", quoted(&mount.point), mount.fs_type));
        }
    }

    /// A root's label, in quotes.
    pub fn root(&self, root: RootId) -> String {
        self.quoted(&RootedPath { root, path: Vec::new() })
    }

    fn quoted(&self, location: &RootedPath) -> String {
        let root = self.0.as_ref().and_then(|context| lock(&context.roots).get(&location.root).cloned());
        quoted(&disk::join(&root.unwrap_or_default().1, &location.path))
    }
}

impl Context {
    fn is_own_file(&self, location: &RootedPath) -> bool {
        if self.own_files.is_empty() {
            return false;
        }
        let Some((root, _)) = lock(&self.roots).get(&location.root).cloned() else { return false };
        let Ok(found) = self.disk.stat(&disk::join(&root, &location.path), Links::Follow) else {
            return lock(&self.own_locations).contains(location);
        };
        let is_own = self.own_files.contains(&found.identity());
        if is_own {
            lock(&self.own_locations).insert(location.clone());
        }
        is_own
    }
}

fn describe(scope: &Scope) -> String {
    let depth = scope.depth.map_or_else(|| "unlimited".to_owned(), |depth| depth.to_string());
    let include = describe_patterns(&scope.include, scope.has_include_callback);
    let ignore = describe_patterns(&scope.ignore, scope.has_ignore_callback);
    format!("depth {depth}; followSymlinks {}; include [{include}]; ignore [{ignore}]", scope.follow_symlinks)
}

fn describe_patterns(patterns: &[Pattern], has_callback: bool) -> String {
    let mut texts: Vec<_> = patterns
        .iter()
        .map(|pattern| match pattern {
            Pattern::Glob(glob) => format!("'{glob}'"),
            Pattern::Regex { source, flags } => format!("/{source}/{flags}"),
        })
        .collect();
    if has_callback {
        texts.push("a function".to_owned());
    }
    texts.join(", ")
}

/// The path in quotes, with a backslash before each quote in it, and each byte that is not UTF-8 as `\xNN`.
pub(crate) fn quoted(path: &Path) -> String {
    let mut text = String::from("'");
    for chunk in path_bytes(path).utf8_chunks() {
        text.push_str(&chunk.valid().replace('\'', "\\'"));
        text.extend(chunk.invalid().iter().map(|byte| format!("\\x{byte:02x}")));
    }
    text + "'"
}
