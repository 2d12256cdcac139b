//! What the tracker may rely on a backend for.

/// The guarantees of a backend. The default has none, and describes polling.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct BackendCaps {
    /// Every write under an existing watch has a raw event, so a file needs no stamp until it changes.
    pub reports_every_write: bool,
    /// Raw events say how each name came or went, in order. Otherwise they are only hints to `stat` the name.
    pub reports_every_name: bool,
    /// A watch stays on its inode wherever that moves, and keeps the inode number from being reused. So the
    /// directories in a root's path can be watched too.
    pub watches_inodes: bool,
    /// A directory that moves has no events until it is watched again.
    pub drops_moved_watches: bool,
}

impl BackendCaps {
    /// Linux's inotify, used directly.
    pub const INOTIFY: Self =
        Self { reports_every_write: true, reports_every_name: true, watches_inodes: true, drops_moved_watches: false };
}
