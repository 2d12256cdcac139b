//! The tracker as the pipeline sees it.

use std::path::{Path, PathBuf};

use crate::pipeline::Sight;
use crate::tracker::Tracker;
use crate::{Kind, Place};

impl Sight for Tracker {
    fn locate(&self, place: &Place) -> Option<PathBuf> {
        Tracker::locate(self, place)
    }

    fn hears_closes(&self, place: &Place) -> bool {
        Tracker::hears_closes(self, place)
    }

    fn files_below(&mut self, dir: &Place) -> Vec<Place> {
        let mut files = Tracker::locate(self, dir).map(|path| self.files_at(&path)).unwrap_or_default();
        files.retain(|file| file.root == dir.root);
        files
    }

    fn files_at(&mut self, path: &Path) -> Vec<Place> {
        self.list(Some(path)).into_iter().filter_map(|(place, kind)| (kind == Kind::File).then_some(place)).collect()
    }

    fn is_behind(&self) -> bool {
        self.is_comparing()
    }
}
