//! Opening a directory of the index by its path, which may have gone stale.

use std::io;
use std::path::PathBuf;

use crate::disk::{Dir, Disk, FsTraits, Identity, Purpose};
use crate::index::NodeId;

/// What a path must lead to, to count as a node's directory.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Expected {
    pub node: NodeId,
    pub identity: Identity,
    /// Empty if a watch keeps the directory's number from changing.
    pub fs_traits: FsTraits,
}

/// Keeps the last directory open. It goes by node, since two directories may share an identity.
#[derive(Default)]
pub(crate) struct DirCache {
    last: Option<(NodeId, Box<dyn Dir>)>,
    is_for_raw_events: bool,
}

impl DirCache {
    /// For examining files that have just changed on this machine. Their writer may be about to delete them.
    pub fn for_raw_events() -> Self {
        Self { last: None, is_for_raw_events: true }
    }

    /// Whether the directory that is open is only a path, as on Windows.
    pub fn goes_by_path(&self) -> bool {
        self.last.as_ref().is_some_and(|(_, dir)| dir.handle().is_none())
    }

    pub fn locate(
        &mut self,
        disk: &dyn Disk,
        expected: Expected,
        path: impl FnOnce() -> PathBuf,
    ) -> io::Result<&dyn Dir> {
        let dir = match self.last.take() {
            Some((node, dir)) if node == expected.node => dir,
            _ => {
                let mut dir = disk.open_dir(&path(), Purpose::Lookup)?;
                if self.is_for_raw_events && expected.fs_traits.contains(FsTraits::HIDES_BUSY_FILES) {
                    dir.prefer_cache();
                }
                let is_loose = expected.fs_traits.contains(FsTraits::LOOSE_IDENTITY);
                let found = dir.stat()?;
                if found.dev != expected.identity.dev || found.ino != expected.identity.ino && !is_loose {
                    return Err(io::ErrorKind::NotFound.into());
                }
                dir
            }
        };
        Ok(&*self.last.insert((expected.node, dir)).1)
    }
}
