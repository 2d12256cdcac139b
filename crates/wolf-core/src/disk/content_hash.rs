//! Hashing a file's content as a stream.

use std::io::{self, Read};
use std::path::Path;

use xxhash_rust::xxh3::Xxh3;

use super::{Disk, OpenFile};

/// A hash in progress, which can be advanced a slice at a time.
pub(crate) struct ContentHasher {
    content: Box<dyn Read + Send>,
    hasher: Box<Xxh3>,
    /// The file's length when it was opened.
    pub size: u64,
}

impl ContentHasher {
    pub fn open(disk: &dyn Disk, path: &Path) -> io::Result<Self> {
        let OpenFile { content, size } = disk.open_file(path)?;
        Ok(Self { size, content, hasher: Box::default() })
    }

    /// Reads about `budget` bytes more, and gives the hash if that reached the end.
    pub fn advance(&mut self, budget: u64) -> io::Result<Option<u64>> {
        let (mut buffer, mut done) = ([0; 32 * 1024], 0);
        while done <= budget {
            match self.content.read(&mut buffer) {
                Ok(0) => return Ok(Some(self.hasher.digest())),
                Ok(count) => {
                    self.hasher.update(&buffer[..count]);
                    done += count as u64;
                }
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(None)
    }
}

/// The hash of a regular file that is small enough to read at once.
pub(crate) fn hash_small_file(disk: &dyn Disk, path: &Path) -> Option<u64> {
    const LARGEST: u64 = 1 << 20;
    ContentHasher::open(disk, path).ok().filter(|hasher| hasher.size <= LARGEST)?.advance(LARGEST).ok()?
}
