//! What the stages may ask of the tracker.

use std::path::{Path, PathBuf};

use crate::{Event, RootId, RootedPath};

pub(crate) trait TreeView {
    /// Where an entry is on disk, if its root is still watched.
    fn locate(&self, location: &RootedPath) -> Option<PathBuf>;

    /// Whether the events so far have left an entry there.
    fn contains(&self, location: &RootedPath) -> bool;

    /// Whether the root lies inside another.
    fn is_inner(&self, root: RootId) -> bool;

    /// Whether each write and close of the file has a raw event.
    fn receives_closes(&self, location: &RootedPath) -> bool;

    /// Whether the kernel reported the event for this very file, so that it will report the close too.
    fn is_notified(&self, event: &Event) -> bool {
        !(event.origin.recovered || event.origin.initial) && self.receives_closes(&event.location)
    }

    /// The files that are reported below a directory.
    fn files_below(&self, dir: &RootedPath) -> Vec<RootedPath>;

    /// The files that are reported at and below an absolute path.
    fn files_at(&self, path: &Path) -> Vec<RootedPath>;

    /// Whether raw events may be waiting for a rescan to end.
    fn is_behind(&self) -> bool;
}
