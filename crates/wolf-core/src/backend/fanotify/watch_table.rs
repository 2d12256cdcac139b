//! The watches on one file system, by file handle. It turns the kernel's events into raw events, with no system call.

use std::sync::Arc;

use smallvec::SmallVec;

use super::name_history::{HasName, NameHistory};
use super::record::{Entry, Record};
use crate::EventType;
use crate::backend::{Interest, RawKind, WatchId};
use crate::util::hash_maps::{HashMap, HashSet};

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

/// Whether it leaves a trace on the disk, which can then decide whether an entry of doubtful name has changed.
fn is_change(kind: RawKind) -> bool {
    matches!(kind, RawKind::Used(EventType::Write | EventType::Permission))
}

#[derive(Default)]
pub(super) struct WatchTable {
    by_handle: HashMap<Arc<[u8]>, Watch>,
    handles: HashMap<WatchId, Arc<[u8]>>,
    names: NameHistory,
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

    pub fn add_subdirectory(&mut self, handle: Box<[u8]>, parent: WatchId, name: &[u8]) {
        self.names.add_subdirectory(handle, (parent, name.into()), |id| self.handles.contains_key(&id));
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
        self.names = NameHistory::default();
    }

    /// The queue has been found empty, so no later event is merged into one that has been read.
    pub fn end_batch(&mut self) {
        self.names.end_batch();
    }

    /// Learns from an event which file has a name now.
    pub fn learn(&mut self, record: &Record<'_>) {
        let has = |kind: RawKind| record.kinds().any(|said| said == kind);
        let new_entry = record.to.or(record.entry.filter(|_| has(RawKind::Created)));
        let new_entry = new_entry.and_then(|entry| Some((self.by_handle.get(entry.dir)?, entry.name)));
        if !record.is_dir() {
            if let Some((watch, name)) = new_entry.filter(|(it, _)| it.is_whole() || it.has(Interest::NamedEntries)) {
                self.names.name_file(watch.id, name, record.inode);
            }
            return;
        }
        // Only a directory at the depth limit has subdirectories without watches.
        let place = new_entry.filter(|(it, _)| it.has(Interest::Entries)).map(|(it, name)| (it.id, name.into()));
        let is_watched = |id: WatchId| self.handles.contains_key(&id);
        if has(RawKind::Deleted) || has(RawKind::Ended) {
            self.names.remove_subdirectory(record.inode);
        } else if record.from.is_some() {
            self.names.move_subdirectory(record.inode, place, is_watched);
        } else if let Some(place) = place {
            self.names.add_subdirectory(record.inode.into(), place, is_watched);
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
                None if is_use(kind) => self.match_subdirectory(record.inode, kind, &mut found),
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
        let kind = match self.names.has_name(id, entry.name, inode) {
            _ if unlinked || !is_use(kind) => kind,
            HasName::Maybe if is_change(kind) => RawKind::Changed,
            HasName::Yes | HasName::Maybe => kind,
            HasName::No => return None,
        };
        Some((id, kind, entry.name))
    }

    fn match_subdirectory<'a>(&'a self, handle: &[u8], kind: RawKind, found: &mut Matches<'a>) {
        let Some(dir) = self.names.subdirectory(handle) else { return };
        let doubtful = dir.other_places.iter().filter(|_| is_change(kind)).map(|place| (place, RawKind::Changed));
        for ((parent, name), kind) in dir.place.iter().map(|place| (place, kind)).chain(doubtful) {
            if self.handles.contains_key(parent) {
                found.push((*parent, kind, name));
            }
        }
    }
}
