//! The entries of one directory, as read from the disk.
//!
//! A large one is examined a chunk at a time, as it is compared, so that its listing takes little more than its names.

use std::io;
use std::ops::Range;

use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::Kind;
use crate::disk::{self, Dir, Links, Stat};
use crate::util::thread_budget::ThreadBudget;

const CHUNK: usize = 4096;
/// How many entries pay for another thread, on a local disk and on a share.
const ENTRIES_PER_THREAD: usize = 1024;
const REMOTE_ENTRIES_PER_THREAD: usize = 16;

/// How to `stat` the entries.
#[derive(Clone, Copy)]
pub(in crate::tracker) struct Examine<'a> {
    pub threads: &'a ThreadBudget,
    pub is_remote: bool,
}

/// A directory's examined entries in a few bytes.
#[derive(Clone, Copy, Default)]
pub(in crate::tracker) struct Summary {
    /// A hash of all names and stamps, in any order.
    pub digest: u64,
    /// The newest mtime of a file.
    pub newest: i64,
}

impl Summary {
    fn add(&mut self, name: &[u8], found: &Stat) {
        // A directory's size and times follow its own entries.
        let content = if found.kind == Kind::Dir {
            [0; 3]
        } else {
            [found.size, found.mtime.cast_unsigned(), found.ctime.cast_unsigned()]
        };
        let fields = [
            found.kind as u64,
            found.dev,
            found.ino,
            found.birth.cast_unsigned(),
            found.attributes.into(),
            content[0],
            content[1],
            content[2],
        ];
        let seed = xxh3_64_with_seed(fields.map(u64::to_le_bytes).as_flattened(), 0);
        self.digest = self.digest.wrapping_add(xxh3_64_with_seed(name, seed));
        if found.kind != Kind::Dir {
            self.newest = self.newest.max(found.mtime);
        }
    }
}

#[derive(Clone, Copy)]
enum Found {
    /// Its inode number is in bytes, since the alignment of a `u64` would make each entry half as large again.
    Listed(Kind, [u8; 8]),
    /// Its position among the stats.
    Examined(u32),
    /// To be examined with its chunk. The kind is what the listing said.
    Pending(Option<Kind>),
    /// It exists, but neither the listing nor `stat` has said what it is.
    Unknown,
    Gone,
}

#[derive(Default)]
pub(in crate::tracker) struct Listing {
    names: Vec<u8>,
    /// Each with where its name ends.
    entries: Vec<(u32, Found)>,
    stats: Vec<Stat>,
    /// Kept open while there are pending entries.
    dir: Option<Box<dyn Dir>>,
    chunk: Range<usize>,
    is_remote: bool,
    /// Absent unless the entries are examined.
    summary: Option<Summary>,
    /// Why some entries could only be listed.
    pub unexaminable: Option<io::Error>,
    /// An entry was not found by its path, which also happens while a directory above it is away for a moment.
    pub is_doubtful: bool,
}

impl Listing {
    pub fn read(dir: Box<dyn Dir>, examine: Option<Examine<'_>>, scratch: &mut Vec<u8>) -> io::Result<Self> {
        let mut listing = Self {
            names: Vec::with_capacity(256),
            entries: Vec::with_capacity(16),
            is_remote: examine.is_some_and(|it| it.is_remote),
            summary: examine.map(|_| Summary::default()),
            ..Self::default()
        };
        // What is found by path is only known to be of this directory while it is being listed.
        let can_wait = dir.handle().is_some();
        dir.list(scratch, &mut |name, listed| {
            let (at, kind) = (listing.len(), listed.map(|it| it.kind));
            listing.names.extend_from_slice(name);
            listing.entries.push((listing.names.len() as u32, Found::Pending(kind)));
            match listed {
                Some(Stat { kind, ino, .. }) if examine.is_none() => {
                    listing.entries[at].1 = Found::Listed(kind, ino.to_ne_bytes())
                }
                _ if can_wait && examine.is_some() => {}
                _ => {
                    listing.keep(at, dir.stat_child(name, Links::Keep));
                    listing.is_doubtful |= matches!(listing.entries[at].1, Found::Gone) && !can_wait;
                }
            }
        })?;
        listing.chunk = 0..listing.len().min(CHUNK);
        if let Some(examine) = examine.filter(|_| can_wait) {
            listing.dir = Some(dir);
            listing.examine_chunk(examine.threads);
        }
        Ok(listing)
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn is_remote(&self) -> bool {
        self.is_remote
    }

    pub fn names(&self) -> impl Iterator<Item = &[u8]> {
        (0..self.len()).map(|at| &self.names[self.name_range(at)])
    }

    /// The names of the entries about which nothing is known.
    pub fn unknown_names(&self) -> impl Iterator<Item = &[u8]> {
        self.names().zip(&self.entries).filter(|(_, (_, found))| matches!(found, Found::Unknown)).map(|(name, _)| name)
    }

    /// Covers the chunks so far. There is none if any entry was not examined.
    pub fn summary(&self) -> Option<Summary> {
        self.summary.filter(|_| self.unexaminable.is_none())
    }

    /// The entries that are next to be compared.
    pub fn chunk(&self) -> impl Iterator<Item = (&[u8], Stat)> {
        self.chunk.clone().filter_map(|at| {
            let found = match self.entries[at].1 {
                Found::Listed(kind, ino) => Stat::listed(kind, u64::from_ne_bytes(ino)),
                Found::Examined(position) => self.stats[position as usize],
                Found::Pending(_) | Found::Unknown | Found::Gone => return None,
            };
            Some((&self.names[self.name_range(at)], found))
        })
    }

    /// Moves on to the next chunk, and returns whether there is one.
    pub fn advance(&mut self, threads: &ThreadBudget) -> bool {
        self.chunk = self.chunk.end..self.len().min(self.chunk.end + CHUNK);
        self.examine_chunk(threads);
        !self.chunk.is_empty()
    }

    fn examine_chunk(&mut self, threads: &ThreadBudget) {
        let Some(dir) = self.dir.take() else { return };
        let (chunk, per_thread) =
            (self.chunk.clone(), if self.is_remote { REMOTE_ENTRIES_PER_THREAD } else { ENTRIES_PER_THREAD });
        let results = threads.map(chunk.len(), per_thread, |at| {
            dir.stat_child(&self.names[self.name_range(chunk.start + at)], Links::Keep)
        });
        self.stats.clear();
        self.stats.reserve_exact(chunk.len());
        for (at, result) in chunk.zip(results) {
            self.keep(at, result);
        }
        self.dir = (self.chunk.end < self.len()).then_some(dir);
    }

    fn keep(&mut self, at: usize, result: io::Result<Stat>) {
        let name = self.name_range(at);
        self.entries[at].1 = match result {
            Ok(found) => {
                if let Some(summary) = &mut self.summary {
                    summary.add(&self.names[name], &found);
                }
                self.stats.push(found);
                Found::Examined(self.stats.len() as u32 - 1)
            }
            Err(error) if disk::is_absent(&error) => Found::Gone,
            Err(error) => {
                self.unexaminable = Some(error);
                match self.entries[at].1 {
                    Found::Pending(Some(kind)) => Found::Listed(kind, [0; 8]),
                    _ => Found::Unknown,
                }
            }
        };
    }

    fn name_range(&self, at: usize) -> Range<usize> {
        at.checked_sub(1).map_or(0, |before| self.entries[before].0 as usize)..self.entries[at].0 as usize
    }
}

#[cfg(unix)]
#[test]
fn a_large_directory_is_examined_a_chunk_at_a_time() {
    use crate::disk::{Disk, Purpose, SystemDisk};

    let dir = tempfile::tempdir().unwrap();
    for number in 0..CHUNK + 2 {
        std::fs::write(dir.path().join(number.to_string()), "").unwrap();
    }
    let threads = ThreadBudget::new(2);
    let mut listing = Listing::read(
        SystemDisk.open_dir(dir.path(), Purpose::List).unwrap(),
        Some(Examine { threads: &threads, is_remote: false }),
        &mut Vec::new(),
    )
    .unwrap();
    assert_eq!((listing.len(), listing.chunk().filter(|(_, found)| found.examined).count()), (CHUNK + 2, CHUNK));
    let [gone, grown] = [CHUNK, CHUNK + 1].map(|at| disk::join(dir.path(), listing.names().nth(at).unwrap()));
    std::fs::remove_file(gone).unwrap();
    std::fs::write(grown, "abc").unwrap();
    assert!(listing.advance(&threads));
    assert_eq!(listing.chunk().map(|(_, found)| found.size).collect::<Vec<_>>(), [3]);
    assert!(!listing.advance(&threads));
}
