//! The entries of one directory, as read from the disk.
//!
//! A large one is examined a chunk at a time, as it is compared, so that its listing takes little more than its names.

use std::io;
use std::ops::Range;

use crate::Kind;
use crate::disk::{self, Dir, Links, Stat};

const CHUNK: usize = 4096;

#[derive(Clone, Copy)]
enum Found {
    Listed(Kind, u64),
    /// Its position among the stats.
    Examined(u32),
    /// To be examined with its chunk. The kind is what the listing said.
    Pending(Option<Kind>),
    /// It exists, but neither the listing nor `stat` has said what it is.
    Unknown,
    Gone,
}

#[derive(Default)]
pub(super) struct Listing {
    names: Vec<u8>,
    /// Each with where its name ends.
    entries: Vec<(u32, Found)>,
    stats: Vec<Stat>,
    /// Kept open while there are pending entries.
    dir: Option<Box<dyn Dir>>,
    chunk: Range<usize>,
    /// Why some entries could only be listed.
    pub unexaminable: Option<io::Error>,
    /// An entry was not found by its path, which also happens while a directory above it is away for a moment.
    pub is_doubtful: bool,
}

impl Listing {
    pub fn read(dir: Box<dyn Dir>, examine: bool, scratch: &mut Vec<u8>) -> io::Result<Self> {
        let mut listing = Self { names: Vec::with_capacity(256), entries: Vec::with_capacity(16), ..Self::default() };
        // What is found by path is only known to be of this directory while it is being listed.
        let (can_wait, mut has_pending) = (dir.handle().is_some(), false);
        dir.list(scratch, &mut |name, listed| {
            let kind = listed.map(|it| it.kind);
            let found = match listed {
                Some(Stat { kind, ino, .. }) if !examine => Found::Listed(kind, ino),
                _ if can_wait && listing.entries.len() >= CHUNK => Found::Pending(kind),
                _ => keep(dir.stat_child(name, Links::Keep), kind, &mut listing.stats, &mut listing.unexaminable),
            };
            has_pending |= matches!(found, Found::Pending(_));
            listing.is_doubtful |= matches!(found, Found::Gone) && !can_wait;
            listing.names.extend_from_slice(name);
            listing.entries.push((listing.names.len() as u32, found));
        })?;
        (listing.dir, listing.chunk) = (has_pending.then_some(dir), 0..listing.len().min(CHUNK));
        Ok(listing)
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn names(&self) -> impl Iterator<Item = &[u8]> {
        (0..self.len()).map(|at| &self.names[self.name_range(at)])
    }

    /// The names of the entries about which nothing is known.
    pub fn unknown_names(&self) -> impl Iterator<Item = &[u8]> {
        self.names().zip(&self.entries).filter(|(_, (_, found))| matches!(found, Found::Unknown)).map(|(name, _)| name)
    }

    /// The entries that are next to be compared.
    pub fn chunk(&self) -> impl Iterator<Item = (&[u8], Stat)> {
        self.chunk.clone().filter_map(|at| {
            let found = match self.entries[at].1 {
                Found::Listed(kind, ino) => Stat::listed(kind, ino),
                Found::Examined(position) => self.stats[position as usize],
                Found::Pending(_) | Found::Unknown | Found::Gone => return None,
            };
            Some((&self.names[self.name_range(at)], found))
        })
    }

    /// Moves on to the next chunk, and returns whether there is one.
    pub fn advance(&mut self) -> bool {
        self.chunk = self.chunk.end..self.len().min(self.chunk.end + CHUNK);
        if let Some(dir) = &self.dir {
            self.stats.clear();
            for at in self.chunk.clone() {
                let Found::Pending(kind) = self.entries[at].1 else { continue };
                let found = dir.stat_child(&self.names[self.name_range(at)], Links::Keep);
                self.entries[at].1 = keep(found, kind, &mut self.stats, &mut self.unexaminable);
            }
        }
        !self.chunk.is_empty()
    }

    fn name_range(&self, at: usize) -> Range<usize> {
        at.checked_sub(1).map_or(0, |before| self.entries[before].0 as usize)..self.entries[at].0 as usize
    }
}

fn keep(
    found: io::Result<Stat>,
    listed: Option<Kind>,
    stats: &mut Vec<Stat>,
    trouble: &mut Option<io::Error>,
) -> Found {
    match found {
        Ok(found) => {
            stats.push(found);
            Found::Examined(stats.len() as u32 - 1)
        }
        Err(error) if disk::is_absent(&error) => Found::Gone,
        Err(error) => {
            *trouble = Some(error);
            listed.map_or(Found::Unknown, |kind| Found::Listed(kind, 0))
        }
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
    let mut listing =
        Listing::read(SystemDisk.open_dir(dir.path(), Purpose::List).unwrap(), true, &mut Vec::new()).unwrap();
    assert_eq!((listing.len(), listing.chunk().filter(|(_, found)| found.examined).count()), (CHUNK + 2, CHUNK));
    let [gone, grown] = [CHUNK, CHUNK + 1].map(|at| disk::join(dir.path(), listing.names().nth(at).unwrap()));
    std::fs::remove_file(gone).unwrap();
    std::fs::write(grown, "abc").unwrap();
    assert!(listing.advance());
    assert_eq!(listing.chunk().map(|(_, found)| found.size).collect::<Vec<_>>(), [3]);
    assert!(!listing.advance());
}
