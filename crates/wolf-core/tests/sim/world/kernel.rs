//! The system calls that change the file system, and the notifications that each causes.

use std::time::Duration;

use wolf_core::{EventType, Kind};

use super::fs::{Fs, NodeId, Slot};
use crate::profile::{Numbers, Profile, System};
use crate::script::Change;

/// Something that has happened, in the order in which Linux calls its `fsnotify` hooks.
#[derive(Clone, Copy, Debug)]
pub enum FsEvent {
    Made(Slot, NodeId),
    Removed(Slot, NodeId),
    Moved {
        from: Slot,
        to: Slot,
        node: NodeId,
        replaced: Option<(Slot, NodeId)>,
    },
    /// With what has happened since the file was opened: whether that name was removed, and whether it was written.
    Used {
        slot: Slot,
        node: NodeId,
        used: EventType,
        is_unlinked: bool,
        has_written: bool,
    },
    /// Its number of names has changed.
    Relinked(NodeId),
    /// It has no name left, and the last one is no longer in use.
    Gone(NodeId),
}

/// A file that is open for writing, and the name by which it was opened, which follows renames.
#[derive(Clone, Copy)]
pub struct Writer {
    pub slot: Slot,
    pub node: NodeId,
    pub is_unlinked: bool,
    has_written: bool,
}

impl Writer {
    fn new(slot: Slot, node: NodeId) -> Self {
        Self { slot, node, is_unlinked: false, has_written: false }
    }
}

pub struct Kernel {
    pub fs: Fs,
    pub writer: Option<Writer>,
    pub opened_at: Duration,
    /// How many changes have been made.
    pub serial: u64,
    /// What has happened and has not been reported.
    pub fs_events: Vec<FsEvent>,
    /// Whether `IN_DELETE_SELF` waits for the last close of a file that is open under another, unlinked name. Recent
    /// kernels wait. Older ones send it when the last name is removed.
    pub defers_delete_self: bool,
    now: Duration,
}

impl Kernel {
    pub fn new(profile: Profile) -> Self {
        Self {
            fs: Fs::new(profile),
            writer: None,
            opened_at: Duration::ZERO,
            serial: 0,
            fs_events: Vec::new(),
            defers_delete_self: false,
            now: Duration::ZERO,
        }
    }

    /// Makes the change, if it is possible.
    pub fn apply(&mut self, change: &Change, now: Duration) -> bool {
        (self.now, self.serial) = (now, self.serial + 1);
        let is_done = self.attempt(change).is_some();
        self.serial -= u64::from(!is_done);
        is_done
    }

    fn attempt(&mut self, change: &Change) -> Option<()> {
        match change {
            Change::Create(path) => {
                let (slot, node) = self.make(path, Kind::File)?;
                self.notify_uses(Writer::new(slot, node), &[EventType::Open, EventType::CloseWrite]);
            }
            Change::Mkdir(path) => drop(self.make(path, Kind::Dir)?),
            Change::Symlink(path, target) => {
                let (_, node) = self.make(path, Kind::Symlink)?;
                self.fs.nodes[node].target.clone_from(target);
            }
            Change::Write(path) => {
                let writer = Writer { has_written: true, ..self.file_at(path)? };
                self.write(writer.slot, writer.node);
                self.notify_uses(writer, &[EventType::Open, EventType::Write, EventType::CloseWrite]);
            }
            Change::Chmod(path) => {
                let (slot, node) = self.entry_at(path).filter(|it| self.fs.nodes[it.1].kind != Kind::Symlink)?;
                self.touch(slot, node);
                self.fs.nodes[node].altered = self.serial;
                self.fs.nodes[node].mode = 0o700 | (self.fs.nodes[node].mode + 1) & 0o77;
                self.notify_uses(Writer::new(slot, node), &[EventType::Permission]);
            }
            // FAT has no hard links, and sshfs shows them as separate files.
            Change::Link(..) if self.fs.profile.numbers == Numbers::Unstable => return None,
            Change::Link(file, path) => {
                let (file, slot) = (self.file_at(file)?, self.vacancy_at(path)?);
                self.touch(file.slot, file.node);
                self.fs.nodes[file.node].links += 1;
                self.fs.nodes[file.node].was_linked = true;
                self.fs.nodes[file.node].altered = self.serial;
                self.set(slot, Some(file.node));
                self.fs_events.extend([FsEvent::Relinked(file.node), FsEvent::Made(slot, file.node)]);
            }
            Change::Remove(path) => {
                let (slot, node) = self.entry_at(path).filter(|it| self.fs.entries(it.1).next().is_none())?;
                self.set(slot, None);
                if !self.fs.is_dir(node) {
                    self.fs_events.push(FsEvent::Relinked(node));
                }
                self.unlink(slot, node);
                self.fs_events.push(FsEvent::Removed(slot, node));
            }
            Change::Rename(from, to) => self.rename(self.entry_at(from)?, self.fs.slot_at(to)?)?,
            Change::Swap(first, second) => self.swap(self.entry_at(first)?, self.entry_at(second)?)?,
            Change::Open(path) => {
                let writer = self.file_at(path).filter(|_| self.writer.is_none())?;
                self.copy_up(writer.slot, writer.node);
                self.hold(writer.node);
                (self.writer, self.opened_at) = (Some(writer), self.now);
                self.notify_uses(writer, &[EventType::Open]);
            }
            Change::Append => {
                let writer = *self.writer.insert(Writer { has_written: true, ..self.writer? });
                self.write(writer.slot, writer.node);
                self.fs.nodes[writer.node].appended = self.serial;
                self.notify_uses(writer, &[EventType::Write]);
            }
            Change::Close => {
                let writer = self.writer.take()?;
                if writer.has_written {
                    self.fs.nodes[writer.node].touched = (self.serial, self.now);
                }
                self.notify_uses(writer, &[EventType::CloseWrite]);
                self.release(writer.node);
                if writer.is_unlinked {
                    self.release(writer.slot.dir);
                }
            }
        }
        Some(())
    }

    /// Makes all that is there the lower layer, if there are layers. That has no hard links, which a copy-up breaks.
    pub fn mount(&mut self) {
        let is_layered = self.fs.profile.is_layered;
        for node in &mut self.fs.nodes {
            node.is_lower = is_layered && node.links == 1 && node.holds == 0;
        }
    }

    pub fn is_open(&self, file: NodeId) -> bool {
        self.writer.is_some_and(|writer| writer.node == file)
    }

    pub fn hold(&mut self, node: NodeId) {
        self.fs.nodes[node].holds += 1;
    }

    pub fn release(&mut self, id: NodeId) {
        let node = &mut self.fs.nodes[id];
        node.holds -= 1;
        if node.holds == 0 && node.links == 0 {
            let parent = (node.kind == Kind::Dir).then_some(node.home.dir);
            self.fs_events.push(FsEvent::Gone(id));
            self.fs.free(id);
            if let Some(parent) = parent {
                self.release(parent);
            }
        }
    }

    fn entry_at(&self, path: &str) -> Option<(Slot, NodeId)> {
        self.fs.find(self.fs.slot_at(path)?)
    }

    fn file_at(&self, path: &str) -> Option<Writer> {
        let (slot, node) = self.entry_at(path)?;
        (self.fs.nodes[node].kind == Kind::File).then_some(Writer::new(slot, node))
    }

    fn vacancy_at(&self, path: &str) -> Option<Slot> {
        self.fs.slot_at(path).filter(|&slot| self.fs.find(slot).is_none())
    }

    fn make(&mut self, path: &str, kind: Kind) -> Option<(Slot, NodeId)> {
        let slot = self.vacancy_at(path)?;
        let node = self.fs.allocate(kind, self.fs.stamp(self.now));
        self.fs.nodes[node].written_at = self.now;
        self.touch(slot, node);
        self.set(slot, Some(node));
        self.fs_events.push(FsEvent::Made(slot, node));
        Some((slot, node))
    }

    fn rename(&mut self, (from, node): (Slot, NodeId), to: Slot) -> Option<()> {
        // Where case is ignored, an entry can be given another spelling of its own name.
        let replaced = self.fs.find(to).filter(|&(slot, _)| slot != from || to == from);
        let can_replace = |old: NodeId| {
            let is_alike = self.fs.is_dir(old) == self.fs.is_dir(node);
            old != node && is_alike && self.fs.entries(old).next().is_none()
        };
        if self.fs.lineage(to.dir).any(|above| above == node) || !replaced.is_none_or(|(_, old)| can_replace(old)) {
            return None;
        }
        // Linux keeps the spelling of the name that is replaced.
        let to = replaced.filter(|_| self.fs.profile.system == System::Linux).map_or(to, |(slot, _)| slot);
        self.touch(from, node);
        self.set(from, None);
        if let Some((slot, _)) = replaced {
            self.set(slot, None);
        }
        self.set(to, Some(node));
        self.fs_events.push(FsEvent::Moved { from, to, node, replaced });
        if let Some((slot, old)) = replaced {
            self.unlink(slot, old);
        }
        for writer in self.writer.iter_mut().filter(|it| it.slot == from && !it.is_unlinked) {
            writer.slot = to;
        }
        Some(())
    }

    fn swap(&mut self, first: (Slot, NodeId), second: (Slot, NodeId)) -> Option<()> {
        let holds = |outer: NodeId, inner: Slot| self.fs.lineage(inner.dir).any(|above| above == outer);
        let is_nested = holds(first.1, second.0) || holds(second.1, first.0);
        if first.1 == second.1 || is_nested || self.fs.profile.system == System::Windows {
            return None;
        }
        let writer = self.writer.filter(|writer| !writer.is_unlinked);
        for (slot, node) in [first, second] {
            self.touch(slot, node);
        }
        for ((from, node), (to, _)) in [(first, second), (second, first)] {
            self.set(to, Some(node));
            self.fs_events.push(FsEvent::Moved { from, to, node, replaced: None });
            if let Some(writer) = writer.filter(|writer| writer.slot == from) {
                self.writer = Some(Writer { slot: to, ..writer });
            }
        }
        Some(())
    }

    /// A name that is in use outlives its removal, and keeps its directory alive.
    fn unlink(&mut self, slot: Slot, id: NodeId) {
        let (time, is_dir) = (self.fs.stamp(self.now), self.fs.is_dir(id));
        let node = &mut self.fs.nodes[id];
        (node.links, node.ctime, node.touched) = (node.links - 1, time, (self.serial, self.now));
        node.altered = self.serial;
        let (links, holds) = (node.links, node.holds);
        let writer = self.writer.as_mut().filter(|it| it.slot == slot && it.node == id && !it.is_unlinked);
        if writer.map(|writer| writer.is_unlinked = true).is_some() || is_dir && holds > 0 {
            self.hold(slot.dir);
        } else if links == 0 && (holds == 0 || !self.defers_delete_self) {
            self.fs_events.push(FsEvent::Gone(id));
            if holds == 0 {
                self.fs.free(id);
            }
        }
    }

    fn set(&mut self, slot: Slot, node: Option<NodeId>) {
        self.copy_up(slot, slot.dir);
        let time = self.fs.stamp(self.now);
        (self.fs.nodes[slot.dir].mtime, self.fs.nodes[slot.dir].ctime) = (time, time);
        self.fs.put(slot, node);
    }

    fn write(&mut self, slot: Slot, id: NodeId) {
        self.touch(slot, id);
        let node = &mut self.fs.nodes[id];
        node.is_write_hidden = node.version != 0 && node.mtime == node.ctime;
        (node.version, node.mtime, node.written_at) = (self.serial, node.ctime, self.now);
    }

    fn touch(&mut self, slot: Slot, node: NodeId) {
        self.copy_up(slot, node);
        (self.fs.nodes[node].ctime, self.fs.nodes[node].touched) = (self.fs.stamp(self.now), (self.serial, self.now));
    }

    /// The copy in the upper layer has the same number and mtime, but was born just now.
    fn copy_up(&mut self, slot: Slot, node: NodeId) {
        if !self.fs.nodes[node].is_lower {
            return;
        }
        let time = self.fs.stamp(self.now);
        for id in self.fs.lineage(slot.dir).chain([node]).collect::<Vec<_>>() {
            let node = &mut self.fs.nodes[id];
            if std::mem::take(&mut node.is_lower) {
                (node.birth, node.ctime) = (time, time);
            }
        }
        self.fs.nodes[node].touched = (self.serial, self.now);
    }

    fn notify_uses(&mut self, Writer { slot, node, is_unlinked, has_written }: Writer, uses: &[EventType]) {
        self.fs_events.extend(uses.iter().map(|&used| FsEvent::Used { slot, node, used, is_unlinked, has_written }));
    }
}
