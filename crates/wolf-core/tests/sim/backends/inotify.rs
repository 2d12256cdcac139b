//! Linux's inotify, which `against_real_kernel` compares with the real one.

use std::collections::BTreeMap;
use std::fmt;

use inotify::{EventMask, WatchMask};
use rustix::io::Errno;
use wolf_core::EventType;

use crate::world::fs::{Fs, NodeId, Slot};
use crate::world::kernel::FsEvent;
use crate::world::name::Name;

pub const USES: [(EventType, WatchMask); 4] = [
    (EventType::Write, WatchMask::MODIFY),
    (EventType::Permission, WatchMask::ATTRIB),
    (EventType::Open, WatchMask::OPEN),
    (EventType::CloseWrite, WatchMask::CLOSE_WRITE),
];

/// A `struct inotify_event`.
#[derive(Clone, Copy, PartialEq)]
pub struct Record {
    pub watch: i32,
    pub mask: EventMask,
    pub cookie: u32,
    pub name: Option<Name>,
}

impl fmt::Debug for Record {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let flags: Vec<_> = self.mask.iter_names().map(|(flag, _)| flag).collect();
        write!(out, "{} {}/{}", flags.join("|"), self.watch, self.name.map_or("", Name::text))
    }
}

#[derive(Default)]
pub struct Inotify {
    watches: BTreeMap<NodeId, (i32, WatchMask)>,
    queue: Vec<Record>,
    last_watch: i32,
    last_cookie: u32,
    /// `max_user_watches`.
    pub limit: Option<usize>,
    /// Whether the kernel has cached the other spelling of each name that exists, where case is ignored.
    pub has_other_spellings: bool,
}

impl Inotify {
    /// `inotify_add_watch` with `IN_MASK_ADD`.
    pub fn add(&mut self, node: NodeId, mask: WatchMask) -> Result<i32, Errno> {
        if !self.is_watching(node) && self.limit.is_some_and(|limit| self.watches.len() >= limit) {
            return Err(Errno::NOSPC);
        }
        let watch = self.watches.entry(node).or_insert_with(|| {
            self.last_watch += 1;
            (self.last_watch, mask)
        });
        watch.1 |= mask;
        Ok(watch.0)
    }

    pub fn remove(&mut self, watch: i32) {
        if self.watches.extract_if(.., |_, it| it.0 == watch).next().is_some() {
            self.push(Record { watch, mask: EventMask::IGNORED, cookie: 0, name: None });
        }
    }

    pub fn is_watching(&self, node: NodeId) -> bool {
        self.watches.contains_key(&node)
    }

    pub fn is_in_use(&self) -> bool {
        !self.watches.is_empty()
    }

    pub fn is_readable(&self) -> bool {
        !self.queue.is_empty()
    }

    pub fn read(&mut self) -> Vec<Record> {
        std::mem::take(&mut self.queue)
    }

    pub fn overflow(&mut self) {
        self.push(Record { watch: -1, mask: EventMask::Q_OVERFLOW, cookie: 0, name: None });
    }

    pub fn receive(&mut self, fs: &Fs, event: FsEvent) {
        let is_dir = |node: NodeId| if fs.is_dir(node) { EventMask::ISDIR } else { EventMask::empty() };
        let has_other_spellings = self.has_other_spellings && fs.profile.ignores_case;
        let cached = |slot: Slot| if has_other_spellings { Slot { name: slot.name.twin(), ..slot } } else { slot };
        match event {
            FsEvent::Made(slot, node) => self.notify_parent(slot, EventMask::CREATE | is_dir(node), 0),
            FsEvent::Removed(slot, node) => self.notify_parent(cached(slot), EventMask::DELETE | is_dir(node), 0),
            FsEvent::Moved { from, to, node, replaced } => {
                self.last_cookie += 1;
                self.notify_parent(cached(from), EventMask::MOVED_FROM | is_dir(node), self.last_cookie);
                self.notify_parent(
                    if replaced.is_some() { cached(to) } else { to },
                    EventMask::MOVED_TO | is_dir(node),
                    self.last_cookie,
                );
                if let Some((_, old)) = replaced {
                    self.receive(fs, FsEvent::Relinked(old));
                }
                self.notify(node, EventMask::MOVE_SELF, 0, None);
            }
            FsEvent::Used { slot, node, used, is_unlinked, .. } => {
                let bit = USES.iter().find(|it| it.0 == used).unwrap().1;
                for (receiver, name) in [(slot.dir, Some(cached(slot).name)), (node, None)] {
                    let excludes = |it: &(i32, WatchMask)| is_unlinked && it.1.contains(WatchMask::EXCL_UNLINK);
                    if !self.watches.get(&receiver).is_none_or(excludes) {
                        self.notify(receiver, EventMask::from_bits_retain(bit.bits()) | is_dir(node), 0, name);
                    }
                }
            }
            FsEvent::Relinked(node) => self.notify(node, EventMask::ATTRIB | is_dir(node), 0, None),
            FsEvent::Gone(node) => {
                self.notify(node, EventMask::DELETE_SELF, 0, None);
                if let Some((watch, _)) = self.watches.get(&node).copied() {
                    self.remove(watch);
                }
            }
        }
    }

    fn notify_parent(&mut self, slot: Slot, mask: EventMask, cookie: u32) {
        self.notify(slot.dir, mask, cookie, Some(slot.name));
    }

    fn notify(&mut self, node: NodeId, mask: EventMask, cookie: u32, name: Option<Name>) {
        if let Some(&(watch, _)) = self.watches.get(&node).filter(|(_, wanted)| wanted.bits() & mask.bits() != 0) {
            self.push(Record { watch, mask, cookie, name });
        }
    }

    /// A record like the last one is merged with it, even if their cookies differ.
    fn push(&mut self, record: Record) {
        let is_dropped =
            |last: &Record| last.mask == EventMask::Q_OVERFLOW || *last == Record { cookie: last.cookie, ..record };
        if !self.queue.last().is_some_and(is_dropped) {
            self.queue.push(record);
        }
    }
}
