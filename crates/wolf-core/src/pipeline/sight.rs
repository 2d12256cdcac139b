//! What the stages may ask of the tracker.

use std::path::{Path, PathBuf};

use crate::{Event, Place};

pub(crate) trait Sight {
    /// Where a place is on disk, if its root is still watched.
    fn locate(&self, place: &Place) -> Option<PathBuf>;

    /// Whether each write and close of the file has a signal.
    fn hears_closes(&self, place: &Place) -> bool;

    /// Whether the event came from the kernel's word about this very file, so that its close will be heard too.
    fn is_heard(&self, event: &Event) -> bool {
        !(event.recovered || event.initial) && self.hears_closes(&event.place)
    }

    /// The files that are reported below a directory.
    fn files_below(&mut self, dir: &Place) -> Vec<Place>;

    /// The files that are reported at and below an absolute path.
    fn files_at(&mut self, path: &Path) -> Vec<Place>;

    /// Whether signals may be waiting for a pass to end.
    fn is_behind(&self) -> bool;
}
