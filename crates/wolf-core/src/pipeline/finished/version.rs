//! Hashes that identify a path, and a version of a file.

use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

use crate::RootedPath;
use crate::disk::Stat;

pub(super) fn key_of(location: &RootedPath) -> u64 {
    xxh3_64_with_seed(&location.path, location.root.into())
}

/// Survives a rename and a change of mode.
pub(super) fn content_of(stat: &Stat) -> u64 {
    xxh3_64([stat.ino.to_le_bytes(), stat.size.to_le_bytes(), stat.mtime.to_le_bytes()].as_flattened())
}

/// Also shows a write whose time was put back.
pub(super) fn version_of(stat: &Stat) -> u64 {
    xxh3_64_with_seed(&stat.ctime.to_le_bytes(), content_of(stat))
}
