//! What the tracker may rely on a backend for.

/// The guarantees of a backend. The default has none, and describes polling.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct BackendCaps {
    /// Every write under an existing watch has a raw event, so a file needs no stamp until it changes.
    pub reports_every_write: bool,
    /// Raw events say how each name came or went, in order. Otherwise they are only hints to `stat` the name.
    pub reports_every_name: bool,
    /// A watch stays on its inode wherever that moves, and ends before another inode can pass for that one. So the
    /// directories in a root's path can be watched too.
    pub watches_inodes: bool,
    /// A directory that moves has no events until it is watched again.
    pub drops_moved_watches: bool,
    /// A raw event can be merged into an earlier one for the same name. So a name that was deleted last may exist again.
    pub merges_events: bool,
    /// The use of a watched directory is reported by its own watch, and perhaps not by its parent's.
    pub dirs_report_own_use: bool,
}

impl BackendCaps {
    /// Linux's inotify, used directly.
    pub const INOTIFY: Self = Self {
        reports_every_write: true,
        reports_every_name: true,
        watches_inodes: true,
        drops_moved_watches: false,
        merges_events: false,
        dirs_report_own_use: false,
    };
}
