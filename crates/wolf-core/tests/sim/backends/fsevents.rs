//! FSEvents with file events, after Apple's reference and `notify`'s `fsevent.rs`.
//!
//! A watch is on a path. An event has the path of its moment, and is merged with any other that waits for that path.
//! Flags of a path's recent events come again with the next. A write is reported when the file is closed. A new watch
//! reports only what happens after it was made.

use std::collections::{BTreeMap, VecDeque};

use notify::EventKind;
use notify::event::{CreateKind, DataChange, MetadataKind, ModifyKind, RemoveKind, RenameMode};
use wolf_core::EventType;

use super::{Notifier, below, event_at, rescan};
use crate::world::fs::{Fs, NodeId, Slot, TOP};
use crate::world::kernel::FsEvent;

const CREATED: u8 = 1;
const RENAMED: u8 = 2;
const OWNER_CHANGED: u8 = 4;
const MODIFIED: u8 = 8;
const REMOVED: u8 = 16;
/// In the order in which `notify` passes them on, whatever the order in which they happened.
const KINDS: [(u8, EventKind); 5] = [
    (CREATED, EventKind::Create(CreateKind::Any)),
    (RENAMED, EventKind::Modify(ModifyKind::Name(RenameMode::Any))),
    (OWNER_CHANGED, EventKind::Modify(ModifyKind::Metadata(MetadataKind::Ownership))),
    (MODIFIED, EventKind::Modify(ModifyKind::Data(DataChange::Content))),
    (REMOVED, EventKind::Remove(RemoveKind::Any)),
];
/// For how many paths the flags are remembered.
const MEMORY: usize = 6;

struct Watch {
    dir: NodeId,
    is_recursive: bool,
    tag: u64,
    /// The last event id from before it watched its own entries, and the last from before it watched deeper ones.
    since: u64,
    deep_since: u64,
}

struct Record {
    id: u64,
    path: String,
    flags: u8,
}

#[derive(Default)]
pub struct FsEvents {
    watches: BTreeMap<String, Watch>,
    waiting: Vec<Record>,
    changed_roots: Vec<String>,
    recent: VecDeque<Record>,
    last_id: u64,
    is_dropping: bool,
}

impl FsEvents {
    fn record(&mut self, fs: &Fs, slot: Slot, mut flags: u8) {
        let path = format!("/{}", fs.path_from(TOP, slot).unwrap());
        if flags & (RENAMED | REMOVED) != 0 {
            let is_covered = |root: &str| {
                let covers = |outer: &str| below(root, outer).is_some_and(|rest| !rest.is_empty());
                self.watches.iter().any(|(outer, watch)| watch.is_recursive && covers(outer))
            };
            let roots = self.watches.keys().filter(|root| below(root, &path).is_some() && !is_covered(root));
            self.changed_roots.extend(roots.cloned());
        }
        self.last_id += 1;
        if self.is_dropping {
            return;
        }
        flags |= self.recent.iter().filter(|it| it.path == path).fold(0, |all, it| all | it.flags);
        flags |= self.waiting.extract_if(.., |it| it.path == path).fold(0, |all, it| all | it.flags);
        self.waiting.push(Record { id: self.last_id, path, flags });
    }

    /// Only the most specific watch gets the event.
    fn tag_for(&self, record: &Record) -> Option<u64> {
        self.watches.iter().rev().find_map(|(dir, watch)| {
            let is_deep = below(&record.path, dir)?.contains('/');
            let receives =
                if is_deep { watch.is_recursive && record.id > watch.deep_since } else { record.id > watch.since };
            receives.then_some(watch.tag)
        })
    }
}

impl Notifier for FsEvents {
    fn watch(&mut self, path: &str, dir: NodeId, is_recursive: bool, tag: u64) {
        let former = self.watches.get(path).filter(|former| former.dir == dir);
        let since = former.map_or(self.last_id, |former| former.since);
        let deep_since = former.filter(|it| it.is_recursive || !is_recursive).map_or(self.last_id, |it| it.deep_since);
        self.watches.insert(path.to_owned(), Watch { dir, is_recursive, tag, since, deep_since });
    }

    fn unwatch(&mut self, path: &str) {
        self.watches.remove(path);
    }

    fn receive(&mut self, fs: &Fs, event: FsEvent) {
        match event {
            FsEvent::Made(slot, _) => self.record(fs, slot, CREATED),
            FsEvent::Removed(slot, _) => self.record(fs, slot, REMOVED),
            FsEvent::Moved { from, to, .. } => [from, to].into_iter().for_each(|slot| self.record(fs, slot, RENAMED)),
            FsEvent::Used { slot, used: EventType::Permission, .. } => self.record(fs, slot, OWNER_CHANGED),
            FsEvent::Used { slot, used: EventType::CloseWrite, is_unlinked: false, has_written: true, .. } => {
                self.record(fs, slot, MODIFIED);
            }
            _ => {}
        }
    }

    fn overflow(&mut self) {
        self.is_dropping = true;
    }

    fn has_events(&self) -> bool {
        !self.waiting.is_empty() || !self.changed_roots.is_empty() || self.is_dropping
    }

    fn deliver(&mut self) -> Vec<notify::Event> {
        let mut events = Vec::new();
        for record in std::mem::take(&mut self.waiting) {
            if let Some(tag) = self.tag_for(&record) {
                let kinds = KINDS.iter().filter(|(flag, _)| record.flags & flag != 0);
                events.extend(kinds.map(|&(_, kind)| event_at(kind, &record.path, tag)));
            }
            self.recent.truncate(MEMORY - 1);
            self.recent.push_front(record);
        }
        for root in std::mem::take(&mut self.changed_roots) {
            let gone = |watch: &Watch| event_at(EventKind::Remove(RemoveKind::Any), &root, watch.tag);
            events.extend(self.watches.get(&root).map(|watch| gone(watch).set_info("root changed")));
        }
        if std::mem::take(&mut self.is_dropping) {
            events.push(rescan().set_info("rescan: user dropped").add_path("/".into()));
        }
        events
    }
}
