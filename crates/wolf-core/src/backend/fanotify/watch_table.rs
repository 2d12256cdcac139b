//! The watches on one file system, by file handle. It turns the kernel's events into raw events, with no system call.

use std::hash::BuildHasher;
use std::sync::Arc;

use smallvec::SmallVec;

use super::record::{Entry, Record};
use crate::EventType;
use crate::backend::{Interest, RawKind, WatchId};
use crate::util::bounded_cache::BoundedCache;
use crate::util::hash_maps::{HashMap, HashSet, Seeded};

type Name = Box<[u8]>;

/// Raw events, each with its watch and name.
pub(super) type Matches<'a> = SmallVec<[(WatchId, RawKind, &'a [u8]); 8]>;

struct Watch {
    id: WatchId,
    interests: SmallVec<[Interest; 4]>,
    asked: HashSet<Name>,
}

impl Watch {
    fn has(&self, interest: Interest) -> bool {
        self.interests.contains(&interest)
    }

    fn is_whole(&self) -> bool {
        self.has(Interest::Entries) || self.has(Interest::Tree)
    }

    fn wants_of_entry(&self, name: &[u8], kind: RawKind) -> bool {
        self.is_whole() || self.asked.contains(name) && (self.has(Interest::NamedEntries) || !is_use(kind))
    }

    fn wants_of_itself(&self, kind: RawKind) -> bool {
        matches!(kind, RawKind::SelfMoved | RawKind::Ended)
            || is_use(kind) && (self.is_whole() || self.has(Interest::File))
    }
}

fn is_use(kind: RawKind) -> bool {
    matches!(kind, RawKind::Used(_))
}

#[derive(Default)]
pub(super) struct WatchTable {
    by_handle: HashMap<Arc<[u8]>, Watch>,
    handles: HashMap<WatchId, Arc<[u8]>>,
    /// The use of a directory comes with its own handle alone. So this has the parent and name of each subdirectory that
    /// gets no watch of its own.
    subdirectories: HashMap<Box<[u8]>, (WatchId, Name)>,
    /// Which file each name was last given to, as hashes. fanotify has no `IN_EXCL_UNLINK`, and goes on reporting an open
    /// file under its old name after another file has taken that.
    owners: BoundedCache,
}

impl WatchTable {
    /// `new_id` is used unless the inode has a watch already.
    pub fn add(&mut self, handle: &[u8], interest: Interest, new_id: WatchId) -> WatchId {
        let (_, watch) = self.by_handle.raw_entry_mut().from_key(handle).or_insert_with(|| {
            let handle = Arc::from(handle);
            self.handles.insert(new_id, Arc::clone(&handle));
            (handle, Watch { id: new_id, interests: SmallVec::new(), asked: HashSet::default() })
        });
        if !watch.has(interest) {
            watch.interests.push(interest);
        }
        watch.id
    }

    /// Notes a subdirectory that a listing has found. An event that has come since the listing knows better.
    pub fn add_subdirectory(&mut self, handle: Box<[u8]>, parent: WatchId, name: &[u8]) {
        // Those of ended watches are dropped when the table would grow, which spares each `remove` a search.
        if self.subdirectories.len() == self.subdirectories.capacity() {
            self.subdirectories.retain(|_, (parent, _)| self.handles.contains_key(parent));
            self.subdirectories.reserve(self.subdirectories.len());
        }
        self.subdirectories.entry(handle).or_insert_with(|| (parent, name.into()));
    }

    pub fn ask(&mut self, id: WatchId, name: &[u8], is_wanted: bool) {
        let Some(watch) = self.handles.get(&id).and_then(|handle| self.by_handle.get_mut(handle)) else { return };
        if is_wanted {
            watch.asked.insert(name.into());
        } else {
            watch.asked.remove(name);
        }
    }

    pub fn remove(&mut self, id: WatchId) {
        if let Some(handle) = self.handles.remove(&id) {
            self.by_handle.remove(&handle);
        }
    }

    pub fn ids(&self) -> impl Iterator<Item = WatchId> {
        self.handles.keys().copied()
    }

    /// Events were lost, so what earlier ones said of names may be outdated.
    pub fn forget_names(&mut self) {
        self.subdirectories.clear();
        self.owners = BoundedCache::default();
    }

    /// Learns from an event which file has a name now.
    pub fn learn(&mut self, record: &Record<'_>) {
        let has = |kind: RawKind| record.kinds().any(|said| said == kind);
        let is_gone = has(RawKind::Deleted) || has(RawKind::Ended);
        if record.is_dir() && (is_gone || record.from.is_some()) {
            self.subdirectories.remove(record.inode);
        }
        let Some(entry) = record.to.or(record.entry.filter(|_| has(RawKind::Created))) else { return };
        let Some(watch) = self.by_handle.get(entry.dir) else { return };
        let (id, is_last_level) = (watch.id, watch.has(Interest::Entries));
        if !record.is_dir() && (watch.is_whole() || watch.has(Interest::NamedEntries)) {
            self.owners.insert(hash((id, entry.name)), hash(record.inode));
        } else if record.is_dir() && is_last_level && !is_gone {
            self.add_subdirectory(record.inode.into(), id, entry.name);
        }
    }

    /// The raw events for one of the kernel's. `unlinked` says whether the use of files that have lost their name is wanted.
    pub fn matches<'a>(&'a self, record: &Record<'a>, cookie: u32, unlinked: bool) -> Matches<'a> {
        let mut found = Matches::new();
        for (entry, kind) in [(record.from, RawKind::MovedFrom(cookie)), (record.to, RawKind::MovedTo(cookie))] {
            found.extend(entry.and_then(|entry| Some((self.watch_for(entry, kind)?, kind, entry.name))));
        }
        let own_watch = self.by_handle.get(record.inode);
        for kind in record.kinds() {
            match record.entry {
                Some(entry) => found.extend(self.match_entry(entry, record.inode, kind, unlinked)),
                None if is_use(kind) => {
                    let place = self.subdirectories.get(record.inode).filter(|(id, _)| self.handles.contains_key(id));
                    found.extend(place.map(|(parent, name)| (*parent, kind, &**name)));
                }
                None => {}
            }
            if let Some(watch) = own_watch.filter(|watch| watch.wants_of_itself(kind)) {
                found.push((watch.id, kind, b""));
            }
        }
        found
    }

    fn watch_for(&self, entry: Entry<'_>, kind: RawKind) -> Option<WatchId> {
        self.by_handle.get(entry.dir).filter(|watch| watch.wants_of_entry(entry.name, kind)).map(|watch| watch.id)
    }

    fn match_entry<'a>(
        &self,
        entry: Entry<'a>,
        inode: &[u8],
        kind: RawKind,
        unlinked: bool,
    ) -> Option<(WatchId, RawKind, &'a [u8])> {
        let id = self.watch_for(entry, kind)?;
        let has_other_owner = || self.owners.get(hash((id, entry.name))).is_some_and(|owner| owner != hash(inode));
        let kind = match kind {
            RawKind::Used(used) if !unlinked && has_other_owner() => match used {
                // Merged renames can leave the wrong owner here, so the disk decides whether the name's file has changed.
                EventType::Write | EventType::Permission | EventType::CloseWrite => RawKind::Changed,
                _ => return None,
            },
            _ => kind,
        };
        Some((id, kind, entry.name))
    }
}

fn hash(value: impl std::hash::Hash) -> u64 {
    Seeded::default().hash_one(value)
}
