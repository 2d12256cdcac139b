//! `notify` on Linux, after its `inotify.rs`.
//!
//! A watch is on an inode, and reports it under the path by which it was made. When notify's thread learns that a
//! watched path was moved or removed, it ends the watches at and below that path, whatever they are on by then.

use std::collections::BTreeMap;

use inotify::{EventMask, WatchMask};
use notify::EventKind;
use notify::event::{CreateKind, DataChange, MetadataKind, ModifyKind, RemoveKind, RenameMode};

use super::inotify::Inotify;
use super::{Notifier, below, event_at, rescan};
use crate::world::fs::{Fs, NodeId};
use crate::world::kernel::FsEvent;

const KINDS: [(EventMask, EventKind); 8] = [
    (EventMask::MOVED_FROM, EventKind::Modify(ModifyKind::Name(RenameMode::From))),
    (EventMask::MOVED_TO, EventKind::Modify(ModifyKind::Name(RenameMode::To))),
    (EventMask::MOVE_SELF, EventKind::Modify(ModifyKind::Name(RenameMode::From))),
    (EventMask::CREATE, EventKind::Create(CreateKind::Any)),
    (EventMask::DELETE, EventKind::Remove(RemoveKind::Any)),
    (EventMask::DELETE_SELF, EventKind::Remove(RemoveKind::Folder)),
    (EventMask::MODIFY, EventKind::Modify(ModifyKind::Data(DataChange::Any))),
    (EventMask::ATTRIB, EventKind::Modify(ModifyKind::Metadata(MetadataKind::Any))),
];
const ENDINGS: EventMask =
    EventMask::MOVED_FROM.union(EventMask::DELETE).union(EventMask::DELETE_SELF).union(EventMask::IGNORED);

#[derive(Default)]
pub struct NotifyInotify {
    inotify: Inotify,
    /// The descriptor and the tag of each path.
    watches: BTreeMap<String, (i32, u64)>,
}

impl NotifyInotify {
    fn release(&mut self, watch: i32) {
        if self.watches.values().all(|it| it.0 != watch) {
            self.inotify.remove(watch);
        }
    }
}

impl Notifier for NotifyInotify {
    fn watch(&mut self, path: &str, dir: NodeId, _is_recursive: bool, tag: u64) {
        let mask = KINDS.iter().map(|(bit, _)| WatchMask::from_bits_retain(bit.bits())).collect();
        let watch = self.inotify.add(dir, mask).unwrap();
        if let Some((former, _)) = self.watches.insert(path.to_owned(), (watch, tag)) {
            self.release(former);
        }
    }

    fn unwatch(&mut self, path: &str) {
        if let Some((watch, _)) = self.watches.remove(path) {
            self.release(watch);
        }
    }

    fn receive(&mut self, fs: &Fs, event: FsEvent) {
        self.inotify.receive(fs, event);
    }

    fn overflow(&mut self) {
        self.inotify.overflow();
    }

    fn has_events(&self) -> bool {
        self.inotify.is_readable()
    }

    fn deliver(&mut self) -> Vec<notify::Event> {
        let (mut events, mut ended) = (Vec::new(), Vec::new());
        for record in self.inotify.read() {
            events.extend((record.mask == EventMask::Q_OVERFLOW).then(rescan));
            for (dir, &(_, tag)) in self.watches.iter().filter(|(_, it)| it.0 == record.watch) {
                let path =
                    record.name.map_or_else(|| dir.clone(), |name| format!("{}/{name}", dir.trim_end_matches('/')));
                let kinds = KINDS.iter().filter(|(bit, _)| record.mask.contains(*bit));
                events.extend(kinds.map(|&(_, kind)| event_at(kind, &path, tag)));
                if record.mask.intersects(ENDINGS) && self.watches.contains_key(&path) {
                    ended.push(path);
                }
            }
        }
        let is_ended = |path: &&String| ended.iter().any(|top| below(path, top).is_some());
        for path in self.watches.keys().filter(is_ended).cloned().collect::<Vec<_>>().iter() {
            self.unwatch(path);
        }
        events
    }

    fn pins(&self, node: NodeId) -> bool {
        self.inotify.is_watching(node)
    }
}
