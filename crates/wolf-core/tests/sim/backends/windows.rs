//! ReadDirectoryChangesW, after Microsoft's reference and `notify`'s `windows.rs`.
//!
//! A watch is a handle, which goes wherever its directory does and says nothing of that. Each has a buffer of its own,
//! which is lost when the watch is ended or made again. A move to another directory is a removal and a creation.
//! "Modified" does not say what was, is also said of a directory whose entries change, and comes when a written file is
//! closed.

use std::collections::BTreeMap;

use notify::EventKind;
use notify::event::{CreateKind, ModifyKind, RemoveKind, RenameMode};
use wolf_core::EventType;

use super::{Notifier, event_at, rescan};
use crate::world::fs::{Fs, NodeId, Slot, TOP};
use crate::world::kernel::FsEvent;

const ADDED: EventKind = EventKind::Create(CreateKind::Any);
const REMOVED: EventKind = EventKind::Remove(RemoveKind::Any);
const MODIFIED: EventKind = EventKind::Modify(ModifyKind::Any);
const OLD_NAME: EventKind = EventKind::Modify(ModifyKind::Name(RenameMode::From));
const NEW_NAME: EventKind = EventKind::Modify(ModifyKind::Name(RenameMode::To));

#[derive(Default)]
struct Handle {
    dir: NodeId,
    is_recursive: bool,
    tag: u64,
    buffer: Vec<(EventKind, String)>,
    has_overflowed: bool,
    is_deleted: bool,
}

#[derive(Default)]
pub struct ReadDirectoryChanges(BTreeMap<String, Handle>);

impl ReadDirectoryChanges {
    fn record(&mut self, fs: &Fs, slot: Slot, kind: EventKind) {
        for handle in self.0.values_mut().filter(|handle| handle.is_recursive || handle.dir == slot.dir) {
            handle.buffer.extend(fs.path_from(handle.dir, slot).map(|path| (kind, path)));
        }
    }

    fn record_entry(&mut self, fs: &Fs, slot: Slot, kind: EventKind) {
        self.record(fs, slot, kind);
        if slot.dir != TOP {
            self.record(fs, fs.nodes[slot.dir].home, MODIFIED);
        }
    }

    fn remove(&mut self, fs: &Fs, slot: Slot, node: NodeId) {
        self.record_entry(fs, slot, REMOVED);
        for handle in self.0.values_mut() {
            handle.is_deleted |= handle.dir == node;
        }
    }
}

impl Notifier for ReadDirectoryChanges {
    fn watch(&mut self, path: &str, dir: NodeId, is_recursive: bool, tag: u64) {
        self.0.insert(path.to_owned(), Handle { dir, is_recursive, tag, ..Handle::default() });
    }

    fn unwatch(&mut self, path: &str) {
        self.0.remove(path);
    }

    fn receive(&mut self, fs: &Fs, event: FsEvent) {
        match event {
            FsEvent::Made(slot, _) => self.record_entry(fs, slot, ADDED),
            FsEvent::Removed(slot, node) => self.remove(fs, slot, node),
            FsEvent::Moved { from, to, replaced, .. } => {
                if let Some((slot, old)) = replaced {
                    self.remove(fs, slot, old);
                }
                if from.dir == to.dir {
                    self.record(fs, from, OLD_NAME);
                    self.record_entry(fs, to, NEW_NAME);
                } else {
                    self.record_entry(fs, from, REMOVED);
                    self.record_entry(fs, to, ADDED);
                }
            }
            FsEvent::Used { slot, used: EventType::Permission, .. }
            | FsEvent::Used { slot, used: EventType::CloseWrite, is_unlinked: false, has_written: true, .. } => {
                self.record(fs, slot, MODIFIED);
            }
            _ => {}
        }
    }

    fn overflow(&mut self) {
        for handle in self.0.values_mut() {
            handle.has_overflowed = true;
        }
    }

    fn has_events(&self) -> bool {
        self.0.values().any(|handle| !handle.buffer.is_empty() || handle.has_overflowed || handle.is_deleted)
    }

    fn deliver(&mut self) -> Vec<notify::Event> {
        let mut events = Vec::new();
        for (dir, handle) in &mut self.0 {
            let buffer = std::mem::take(&mut handle.buffer);
            if handle.is_deleted {
                events.push(event_at(EventKind::Remove(RemoveKind::Folder), dir, handle.tag));
            } else if std::mem::take(&mut handle.has_overflowed) {
                events.push(rescan().set_user_data(handle.tag));
            } else {
                let dir = dir.trim_end_matches('/');
                events.extend(
                    buffer.into_iter().map(|(kind, path)| event_at(kind, &format!("{dir}/{path}"), handle.tag)),
                );
            }
        }
        self.0.retain(|_, handle| !handle.is_deleted);
        events
    }
}
