//! Errors and warnings. Each has a stable code, says what went wrong, and says what to do about it.

use std::io;
use std::path::{Path, PathBuf};

use crate::{BackendChoice, EventSet};

/// An error or a warning.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{summary}. {remedy}")]
pub struct Error {
    /// A name that programs can rely on.
    pub code: &'static str,
    /// `watch` if a root cannot be watched. Its code alone does not say so, as other errors have the same codes.
    pub syscall: Option<&'static str>,
    /// The path concerned.
    pub path: Option<PathBuf>,
    /// What went wrong, on one line and without control characters.
    pub summary: String,
    /// What to do about it.
    pub remedy: String,
}

impl Error {
    fn new(code: &'static str, path: Option<&Path>, summary: String, remedy: &str) -> Self {
        Self {
            code,
            syscall: None,
            path: path.map(Path::to_owned),
            summary: printable(&summary),
            remedy: remedy.to_owned(),
        }
    }

    /// A failure inside the engine or its host, which no setting caused.
    pub fn internal(cause: &str) -> Self {
        let remedy = "Check the limits on threads and open files (ulimit -u, ulimit -n); otherwise report it as a bug.";
        Self::new("WOLF_INTERNAL", None, format!("The watcher stopped: {cause}"), remedy)
    }

    pub(crate) fn cannot_watch(path: &Path, error: &io::Error) -> Self {
        let (code, remedy) = match error.kind() {
            io::ErrorKind::NotFound => {
                ("ENOENT", "Check the path, or wait for it with --allow-missing (allowMissing in the API).")
            }
            io::ErrorKind::NotADirectory => ("ENOTDIR", "Check the path: a part of it is a file."),
            io::ErrorKind::PermissionDenied => ("EACCES", "Make it readable for this user."),
            _ => ("WOLF_IO", "Check the path and its file system."),
        };
        let summary = format!("Cannot watch '{}': {}", path.display(), cause(error));
        Self { syscall: Some("watch"), ..Self::new(code, Some(path), summary, remedy) }
    }

    pub(crate) fn unreadable(path: &Path, error: &io::Error) -> Self {
        let summary = format!("Cannot read '{}': {}", path.display(), cause(error));
        let remedy = "Changes in it are reported once it is readable; ignore it to silence this.";
        Self::new("WOLF_UNREADABLE", Some(path), summary, remedy)
    }

    pub(crate) fn no_longer_readable(path: &Path) -> Self {
        let summary = format!("The directory {} can no longer be read", path.display());
        Self::new("WOLF_UNREADABLE", Some(path), summary, "Changes in it are reported once it is readable again.")
    }

    pub(crate) fn overflow(backend: BackendChoice, consumer_stalled: bool) -> Self {
        let (summary, advice) = if consumer_stalled {
            ("The event queue overflowed while the consumer was busy", "Consume events faster")
        } else if backend == BackendChoice::Fanotify {
            ("The kernel's event queue overflowed", "Raise the sysctl fs.fanotify.max_queued_events")
        } else if cfg!(target_os = "linux") {
            ("The kernel's event queue overflowed", "Raise the sysctl fs.inotify.max_queued_events")
        } else {
            ("The system's event queue overflowed", "Ignore busy directories")
        };
        let remedy = format!(
            "Changes are recovered by comparing with the disk, but reads and short-lived files in the gap are lost. \
             {advice} to avoid this."
        );
        Self::new("WOLF_OVERFLOW", None, summary.to_owned(), &remedy)
    }

    pub(crate) fn is_overflow(&self) -> bool {
        self.code == "WOLF_OVERFLOW"
    }

    pub(crate) fn watch_refused(path: &Path, error: &io::Error) -> Self {
        let (reason, remedy) = if cfg!(target_os = "linux") && error.kind() == io::ErrorKind::StorageFull {
            ("Out of inotify watches".to_owned(), "Raise the sysctl fs.inotify.max_user_watches, or ignore more.")
        } else {
            (format!("A watch was refused ({})", cause(error)), "Raise the limit on open files, or ignore more.")
        };
        let summary = format!("{reason} at '{}': polling the directories left over", path.display());
        Self::new("WOLF_WATCH_LIMIT", Some(path), summary, remedy)
    }

    pub(crate) fn backend_refused(backend: &str, error: &io::Error) -> Self {
        let summary = format!("Cannot start {backend} ({}): polling instead", cause(error));
        let remedy = if cfg!(target_os = "linux") {
            "Raise the sysctl fs.inotify.max_user_instances, or the limit on open files."
        } else {
            "Raise the limit on open files."
        };
        Self::new("WOLF_WATCH_LIMIT", None, summary, remedy)
    }

    pub(crate) fn fanotify_refused(error: &io::Error) -> Self {
        let remedy = match error.kind() {
            io::ErrorKind::PermissionDenied => {
                "It needs root, or the capability CAP_SYS_ADMIN outside any user namespace. Try sudo."
            }
            io::ErrorKind::InvalidInput | io::ErrorKind::Unsupported => {
                "It needs root on Linux 5.17 or later, and Wolf's native build."
            }
            _ => {
                "It needs /proc, and room under ulimit -n and the sysctls fs.fanotify.max_user_groups and \
                  fs.inotify.max_user_instances."
            }
        };
        let summary = format!("Cannot start fanotify, the backend that can name processes: {}", cause(error));
        Self::new("WOLF_UNSUPPORTED", None, summary, remedy)
    }

    #[cfg(target_os = "linux")]
    pub(crate) fn unmarkable(mount: &Path, fs_type: &str, error: &io::Error) -> Self {
        let reason = match error.kind() {
            io::ErrorKind::CrossesDevices => "it is or has a subvolume".to_owned(),
            _ => cause(error),
        };
        let summary = format!("fanotify cannot mark the {fs_type} file system at '{}': {reason}", mount.display());
        Self::new("WOLF_UNSUPPORTED", Some(mount), summary, "Wolf uses inotify there, so those events name no process.")
    }

    #[cfg(target_os = "linux")]
    pub(crate) fn no_exit_records(error: &io::Error) -> Self {
        let summary = format!("The kernel's taskstats interface is not available: {}", cause(error));
        let remedy = "A command that exits at once is reported by its pid alone. To name those too, run Wolf as root \
                      outside any container.";
        Self::new("WOLF_UNSUPPORTED", None, summary, remedy)
    }

    pub(crate) fn backend_missing(backend: &str) -> Self {
        let summary = format!("The {backend} backend is not available here");
        Self::new("WOLF_UNSUPPORTED", None, summary, "Choose 'auto', or one that wolf --list-backends names.")
    }

    pub(crate) fn unseen_events(backend: &str, events: EventSet, path: Option<&Path>) -> Self {
        let names = events.iter().map(|event_type| event_type.name()).collect::<Vec<_>>().join(", ");
        let place = path.map(|path| format!(" in '{}'", path.display())).unwrap_or_default();
        let summary = format!("The {backend} backend cannot see {names} events{place}");
        Self::new("WOLF_UNSUPPORTED", path, summary, "They need inotify, on a local Linux file system.")
    }

    pub(crate) fn synthetic(path: &Path) -> Self {
        let summary =
            format!("Changes in '{}' may go unseen: the kernel makes up its content when it is read", path.display());
        Self::new("WOLF_UNSUPPORTED", Some(path), summary, "Read it at intervals instead, or ignore it.")
    }

    pub(crate) fn too_many_names(path: &Path, most: usize) -> Self {
        let summary = format!(
            "Links give a directory more than {most} names, such as '{}': the rest are not entered",
            path.display()
        );
        let remedy = "Its changes are reported under those names and its real one. Ignore the links to avoid this, as with node_modules.";
        Self::new("WOLF_LINK_LIMIT", Some(path), summary, remedy)
    }

    pub(crate) fn bad_pattern(pattern: &str, source: Option<(&Path, usize)>, cause: &str) -> Self {
        const SHOWN: usize = 500;
        let pattern = if pattern.len() > SHOWN {
            &format!("{}...", &pattern[..pattern.floor_char_boundary(SHOWN)])
        } else {
            pattern
        };
        let summary = format!("Bad pattern '{pattern}'{}: {cause}", source_location(source));
        let remedy = "Correct it; a backslash makes the next character literal.";
        Self::new("WOLF_BAD_PATTERN", source.map(|(file, _)| file), summary, remedy)
    }

    pub(crate) fn misleading_pattern(pattern: &str, source: Option<(&Path, usize)>, fault: &str, remedy: &str) -> Self {
        let summary = format!("The pattern '{pattern}'{} {fault}", source_location(source));
        Self::new("WOLF_PATTERN", source.map(|(file, _)| file), summary, &printable(remedy))
    }

    /// `fault` says what is not watched, and `example` is an entry that is left out for this `reason`.
    pub(crate) fn unwatched(fault: &str, example: &Path, reason: &str, remedy: &str) -> Self {
        let summary = format!("{fault}: '{}' {reason}", example.display());
        Self::new("WOLF_PATTERN", Some(example), summary, &printable(remedy))
    }

    pub(crate) fn bad_git_file(path: &Path, error: &io::Error) -> Self {
        let summary = format!("Cannot read git's file '{}': {}", path.display(), cause(error));
        let remedy = "Until 'git status' works there, what is left out may differ from what git ignores.";
        Self::new("WOLF_GIT", Some(path), summary, remedy)
    }

    pub(crate) fn bad_ignore_file(path: &Path, error: &io::Error) -> Self {
        let summary = format!("Cannot read the ignore file '{}': {}", path.display(), cause(error));
        Self::new("WOLF_IGNORE_FILE", Some(path), summary, "It must be a readable UTF-8 text file, one glob a line.")
    }

    pub(crate) fn state_io(path: &Path, action: &str, error: &io::Error) -> Self {
        let summary = format!("Cannot {action} the state file '{}': {}", path.display(), cause(error));
        Self::new("WOLF_STATE_IO", Some(path), summary, "Keep the state in a writable directory that has free space.")
    }

    pub(crate) fn state_in_use(path: &Path, holder: Option<u32>) -> Self {
        let holder = holder.map_or_else(|| "another watcher".to_owned(), |pid| format!("a watcher in process {pid}"));
        let summary = format!("The state file '{}' is in use by {holder}", path.display());
        Self::new("WOLF_STATE_LOCKED", Some(path), summary, "Stop that watcher, or give each its own file.")
    }

    pub(crate) fn state_damaged(path: &Path, why: &str) -> Self {
        let summary = format!("The state file '{}' is damaged: {why}", path.display());
        Self::new("WOLF_STATE_DAMAGED", Some(path), summary, "Restore it, delete it to start afresh, or name another.")
    }

    pub(crate) fn state_too_new(path: &Path, version: u32) -> Self {
        let summary = format!("The state file '{}' has format version {version}, from a newer Wolf", path.display());
        Self::new("WOLF_STATE_VERSION", Some(path), summary, "Upgrade Wolf, or name another file.")
    }

    pub(crate) fn state_for_other_roots(path: &Path, roots: &[PathBuf]) -> Self {
        let roots = roots.iter().map(|root| format!("'{}'", root.display())).collect::<Vec<_>>().join(", ");
        let summary = format!("The state file '{}' was made for other roots: {roots}", path.display());
        Self::new("WOLF_STATE_ROOTS", Some(path), summary, "Watch those paths, or name another file.")
    }
}

fn source_location(source: Option<(&Path, usize)>) -> String {
    source.map(|(file, line)| format!(" at {}:{line}", file.display())).unwrap_or_default()
}

/// The system's words for an error, without Rust's suffix or Windows's full stop.
fn cause(error: &io::Error) -> String {
    let text = error.to_string();
    text.split(" (os error").next().unwrap_or(&text).trim_end_matches('.').to_owned()
}

/// Escapes control characters, so that a file name cannot forge a line or steer a terminal.
pub(crate) fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for character in text.chars() {
        match character {
            '\n' | '\r' | '\t' => shown.extend(character.escape_default()),
            // Unicode's line separators and direction marks.
            '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => {
                shown.push_str(&format!("\\u{:04x}", u32::from(character)))
            }
            _ if character.is_control() => shown.push_str(&format!("\\x{:02x}", u32::from(character))),
            _ => shown.push(character),
        }
    }
    shown
}
