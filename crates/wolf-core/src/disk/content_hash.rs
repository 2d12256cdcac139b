//! Hashes a file's content.

use std::io;
use std::path::Path;

use xxhash_rust::xxh3::{Xxh3, xxh3_64};

use super::{Disk, Part};

/// How much is read at a time. A file that is no larger counts as small.
const SLICE: u64 = 1 << 20;

/// A hash in progress. The file is opened anew for each slice.
#[derive(Default)]
pub(crate) struct ContentHasher {
    hasher: Box<Xxh3>,
    offset: u64,
}

impl ContentHasher {
    /// Reads one more slice, and gives the hash if that reached the end.
    pub fn advance(&mut self, disk: &dyn Disk, path: &Path) -> io::Result<Option<u64>> {
        let bytes = disk.read_file(path, Part::Slice { offset: self.offset, length: SLICE })?;
        self.hasher.update(&bytes);
        self.offset += bytes.len() as u64;
        Ok(((bytes.len() as u64) < SLICE).then(|| self.hasher.digest()))
    }
}

/// The hash of a regular file that is small enough to read at once.
pub(crate) fn hash_small_file(disk: &dyn Disk, path: &Path) -> Option<u64> {
    disk.read_file(path, Part::Whole { max_size: SLICE }).ok().map(|bytes| xxh3_64(&bytes))
}
