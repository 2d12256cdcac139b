//! The tracker as the pipeline sees it.

use std::path::{Path, PathBuf};

use crate::pipeline::TreeView;
use crate::tracker::Tracker;
use crate::{Kind, RootId, RootedPath};

impl TreeView for Tracker {
    fn locate(&self, location: &RootedPath) -> Option<PathBuf> {
        Tracker::locate(self, location)
    }

    fn contains(&self, location: &RootedPath) -> bool {
        Tracker::contains(self, location)
    }

    fn is_inner(&self, root: RootId) -> bool {
        Tracker::is_inner(self, root)
    }

    fn receives_closes(&self, location: &RootedPath) -> bool {
        Tracker::receives_closes(self, location)
    }

    fn files_below(&self, dir: &RootedPath) -> Vec<RootedPath> {
        let mut files = Tracker::locate(self, dir).map(|path| self.files_at(&path)).unwrap_or_default();
        files.retain(|file| file.root == dir.root);
        files
    }

    fn files_at(&self, path: &Path) -> Vec<RootedPath> {
        self.list(Some(path))
            .into_iter()
            .filter_map(|(location, kind)| (kind == Kind::File).then_some(location))
            .collect()
    }

    fn is_behind(&self) -> bool {
        self.is_comparing()
    }
}
