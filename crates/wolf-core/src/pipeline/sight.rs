//! What the stages may ask of the tracker.

use std::path::{Path, PathBuf};

use crate::Place;

pub(crate) trait Sight {
    /// Where a place is on disk, if its root is still watched.
    fn locate(&self, place: &Place) -> Option<PathBuf>;

    fn is_polled(&self, place: &Place) -> bool;

    /// The files that are reported below a directory.
    fn files_below(&mut self, dir: &Place) -> Vec<Place>;

    /// The files that are reported at and below an absolute path.
    fn files_at(&mut self, path: &Path) -> Vec<Place>;

    /// Whether signals may be waiting for a pass to end.
    fn is_behind(&self) -> bool;
}
