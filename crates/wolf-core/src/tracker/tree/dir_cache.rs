//! Opening a directory of the index by its path, which may have gone stale.

use std::io;
use std::path::PathBuf;

use crate::disk::{Dir, Disk, Identity, Purpose};
use crate::index::NodeId;

/// What a path must lead to, to count as a node's directory.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Expected {
    pub node: NodeId,
    pub identity: Identity,
    /// Its number may have changed by itself, so only the device counts.
    pub is_loose: bool,
}

/// Keeps the last directory open. It goes by node, since two directories may share an identity.
#[derive(Default)]
pub(crate) struct DirCache(Option<(NodeId, Box<dyn Dir>)>);

impl DirCache {
    /// Whether the directory that is open is only a path, as on Windows.
    pub fn goes_by_path(&self) -> bool {
        self.0.as_ref().is_some_and(|(_, dir)| dir.handle().is_none())
    }

    pub fn locate(
        &mut self,
        disk: &dyn Disk,
        expected: Expected,
        path: impl FnOnce() -> PathBuf,
    ) -> io::Result<&dyn Dir> {
        let dir = match self.0.take() {
            Some((node, dir)) if node == expected.node => dir,
            _ => {
                let dir = disk.open_dir(&path(), Purpose::Lookup)?;
                let found = dir.stat()?;
                if found.dev != expected.identity.dev || found.ino != expected.identity.ino && !expected.is_loose {
                    return Err(io::ErrorKind::NotFound.into());
                }
                dir
            }
        };
        Ok(&*self.0.insert((expected.node, dir)).1)
    }
}
