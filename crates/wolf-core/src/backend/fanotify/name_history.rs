//! What the events have said about which inode has which name.
//!
//! The kernel merges a rename into an equal one that is still queued. So of the names that were given in one batch, which
//! is all that is read until the queue is found empty, any one may have been the last.

use std::hash::BuildHasher;

use crate::backend::WatchId;
use crate::util::bounded_cache::BoundedCache;
use crate::util::hash_maps::{HashMap, Seeded};

/// The watch of a directory, and a name in that directory.
pub(super) type Place = (WatchId, Box<[u8]>);

/// Whether a file still has the name that an event gives it. fanotify has no `IN_EXCL_UNLINK`, and goes on reporting an
/// open file under its old name after another file has taken that.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum HasName {
    Yes,
    Maybe,
    No,
}

/// The use of a directory comes with its own handle alone, so one that has no watch of its own is looked up here.
#[derive(Default)]
pub(super) struct Subdirectory {
    /// Where the last event or listing put it.
    pub place: Option<Place>,
    /// Where else it was put in the batch of its last rename.
    pub other_places: Vec<Place>,
    last_rename_batch: Option<u64>,
}

#[derive(Default)]
pub(super) struct NameHistory {
    batch: u64,
    /// By file handle.
    subdirectories: HashMap<Box<[u8]>, Subdirectory>,
    /// The file that each name was last given to, as hashes.
    owners: BoundedCache,
    /// The batch in which a file was last given a name, by the hash of the two.
    batches: BoundedCache,
}

impl NameHistory {
    pub fn end_batch(&mut self) {
        self.batch += 1;
    }

    pub fn name_file(&mut self, dir: WatchId, name: &[u8], file: &[u8]) {
        let (name, file) = (hash((dir, name)), hash(file));
        self.owners.insert(name, file);
        self.batches.insert(hash((name, file)), self.batch);
    }

    pub fn has_name(&self, dir: WatchId, name: &[u8], file: &[u8]) -> HasName {
        let (name, file) = (hash((dir, name)), hash(file));
        let batch_of = |file: u64| self.batches.get(hash((name, file)));
        match self.owners.get(name) {
            Some(owner) if owner != file && batch_of(owner) == batch_of(file) => HasName::Maybe,
            Some(owner) if owner != file => HasName::No,
            _ => HasName::Yes,
        }
    }

    pub fn subdirectory(&self, handle: &[u8]) -> Option<&Subdirectory> {
        self.subdirectories.get(handle)
    }

    /// Notes a directory that has been created or listed. An event that has come since the listing knows better.
    pub fn add_subdirectory(&mut self, handle: Box<[u8]>, place: Place, is_watched: impl Fn(WatchId) -> bool) {
        self.make_room(is_watched);
        self.subdirectories.entry(handle).or_default().place.get_or_insert(place);
    }

    /// `place` is `None` if the directory has gone where it need not be looked up.
    pub fn move_subdirectory(&mut self, handle: &[u8], place: Option<Place>, is_watched: impl Fn(WatchId) -> bool) {
        let old = self.subdirectories.remove(handle).filter(|it| it.last_rename_batch == Some(self.batch));
        let mut other_places = Vec::new();
        if let Some(old) = old {
            other_places = old.other_places;
            other_places.extend(old.place);
        }
        if place.is_some() || !other_places.is_empty() {
            self.make_room(is_watched);
            let moved = Subdirectory { place, other_places, last_rename_batch: Some(self.batch) };
            self.subdirectories.insert(handle.into(), moved);
        }
    }

    pub fn remove_subdirectory(&mut self, handle: &[u8]) {
        self.subdirectories.remove(handle);
    }

    /// The subdirectories of ended watches are dropped when the table would grow, which spares each ending a search.
    fn make_room(&mut self, is_watched: impl Fn(WatchId) -> bool) {
        if self.subdirectories.len() == self.subdirectories.capacity() {
            self.subdirectories.retain(|_, it| it.place.iter().chain(&it.other_places).any(|(id, _)| is_watched(*id)));
            self.subdirectories.reserve(self.subdirectories.len());
        }
    }
}

fn hash(value: impl std::hash::Hash) -> u64 {
    Seeded.hash_one(value)
}
