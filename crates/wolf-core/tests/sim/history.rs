//! What was really there, after each change. A round is the time from one check to the next.

use std::ops::RangeBounds;
use std::time::Duration;

use smallvec::SmallVec;
use wolf_core::testing::Links;
use wolf_core::{EventType, Kind};

use crate::profile::System;
use crate::replica::View;
use crate::scenario::Scenario;
use crate::world::fs::{Fs, NodeId, Slot, TOP};
use crate::world::kernel::{FsEvent, Kernel};
use crate::world::name::Name;

/// Past 16 names for one directory Wolf warns and leaves some out. It may still count names that have just gone.
const MAX_NAMES: usize = 8;

/// A path, from the last name of its outermost root on.
pub type Key = SmallVec<[Name; 16]>;

#[derive(Clone, PartialEq)]
pub struct Entry {
    pub key: Key,
    /// What is there, seen through any link that is followed.
    pub node: NodeId,
    /// A hash of the links and directories on the way to it.
    way: u64,
    /// False for a directory that is only searched.
    pub is_reported: bool,
}

/// An entry's coming or going in this round.
struct Arrival {
    key: Key,
    node: NodeId,
    serial: u64,
    has_come: bool,
}

/// A write or a change of attributes in this round.
struct Use {
    node: NodeId,
    used: EventType,
    serial: u64,
    /// The name that it went through, if that is reported.
    key: Option<Key>,
    has_other_names: bool,
    /// It came within the same tick of the clock as the last write.
    keeps_stamp: bool,
    /// The engine reads of it before it next looks at the disk.
    is_read_at_once: bool,
}

pub struct History {
    view: View,
    ignores_case: bool,
    roots: Vec<&'static str>,
    /// All that is in view now, sorted.
    pub entries: Vec<Entry>,
    former: Vec<Entry>,
    stays: Vec<Arrival>,
    uses: Vec<Use>,
    /// The serial number and time at which the round began.
    pub round: (u64, Duration),
    /// The promise has ended: a directory has too many names, or an ignored file has been replaced where case is ignored.
    pub is_beyond_promise: bool,
}

impl History {
    pub fn new(scenario: &Scenario, kernel: &Kernel) -> Self {
        let mut history = Self {
            view: scenario.view,
            ignores_case: scenario.profile.ignores_case,
            roots: scenario.outermost_roots(),
            entries: Vec::new(),
            former: Vec::new(),
            stays: Vec::new(),
            uses: Vec::new(),
            round: (0, Duration::ZERO),
            is_beyond_promise: false,
        };
        history.survey(kernel);
        history
    }

    pub fn begin_round(&mut self, serial: u64, now: Duration) {
        self.round = (serial, now);
        self.stays.clear();
        self.uses.clear();
    }

    /// Takes note of the change that has just been made.
    pub fn record(&mut self, kernel: &Kernel, is_read_at_once: bool) {
        let (fs, serial) = (&kernel.fs, kernel.serial);
        for event in &kernel.fs_events {
            match *event {
                FsEvent::Moved { replaced: Some((slot, _)), .. } if self.may_be_misspelled(fs, slot) => {
                    return self.is_beyond_promise = true;
                }
                FsEvent::Made(..) | FsEvent::Removed(..) | FsEvent::Moved { .. } => return self.survey(kernel),
                FsEvent::Used {
                    slot,
                    node,
                    used: used @ (EventType::Write | EventType::Permission),
                    is_unlinked,
                    ..
                } => {
                    let key = self.reported_key(fs, slot).filter(|_| !is_unlinked);
                    let has_other_names = is_unlinked || fs.nodes[node].links > 1;
                    let keeps_stamp = fs.nodes[node].is_write_hidden;
                    // Windows reports a write through an open descriptor only at the close.
                    let is_read_at_once = is_read_at_once && fs.nodes[node].appended != serial;
                    self.uses.push(Use { node, used, serial, key, has_other_names, keeps_stamp, is_read_at_once });
                }
                _ => {}
            }
        }
    }

    /// Whether something has come or gone in this round at the path, or above it.
    pub fn is_disturbed(&self, key: &[Name]) -> bool {
        self.is_disturbed_in(key, ..)
    }

    /// The same, by one of these changes.
    pub fn is_disturbed_in(&self, key: &[Name], serials: impl RangeBounds<u64>) -> bool {
        self.stays.iter().any(|stay| serials.contains(&stay.serial) && key.starts_with(&stay.key))
    }

    /// Like [`Self::is_disturbed`], where the file system ignores case.
    pub fn is_disturbed_by_any_spelling(&self, key: &[Name]) -> bool {
        let is_above = |stay: &Arrival| {
            stay.key.len() <= key.len() && stay.key.iter().zip(key).all(|(&a, &b)| a == b || a.twin() == b)
        };
        self.ignores_case && self.stays.iter().any(is_above)
    }

    /// The change by which the node first came to this path in this round, unless it was there before.
    pub fn arrival(&self, entry: &Entry) -> Option<u64> {
        let fold = |&name: &Name| if self.ignores_case { name.min(name.twin()) } else { name };
        let is_here = |stay: &&Arrival| stay.key.iter().map(fold).eq(entry.key.iter().map(fold));
        let first = self
            .stays
            .iter()
            .filter(|stay| stay.node == entry.node)
            .filter(is_here)
            .min_by_key(|stay| (stay.serial, stay.has_come))?;
        first.has_come.then_some(first.serial)
    }

    pub fn entry(&self, key: &[Name]) -> Option<&Entry> {
        self.entries.binary_search_by(|entry| entry.key[..].cmp(key)).ok().map(|at| &self.entries[at])
    }

    pub fn write_count(&self, file: NodeId) -> usize {
        self.uses_of(file, EventType::Write).count()
    }

    /// Whether the file was written through a name that is out of view, or that may have gone before it was seen. No
    /// system reports that under the file's other names.
    pub fn is_written_by_lost_name(&self, file: NodeId) -> bool {
        let mut writes = self.uses_of(file, EventType::Write);
        writes.any(|write| write.has_other_names && write.key.as_ref().is_none_or(|key| self.is_disturbed(key)))
    }

    /// Whether the file's last write kept its stamp, and an event that goes by path and does not say what changed
    /// cannot be tied to it: the file was out of view or in a directory that had just moved, or it has been renamed
    /// before the event was read, or has had its attributes changed since.
    pub fn is_written_untraceably(&self, fs: &Fs, file: NodeId) -> bool {
        let Some(write) = self.uses_of(file, EventType::Write).last().filter(|it| it.keeps_stamp) else { return false };
        let Some(key) = &write.key else { return true };
        // Renaming one of its other names changes its ctime too.
        let changed_at = if write.has_other_names { fs.nodes[file].touched.0 } else { fs.nodes[file].altered };
        let is_retimed = fs.nodes[file].ctime != fs.nodes[file].mtime && changed_at > write.serial;
        self.is_disturbed_in(&key[..key.len() - 1], ..write.serial)
            || (!write.is_read_at_once || fs.nodes[file].was_linked || self.is_disturbed_in(key, ..write.serial))
                && self.is_disturbed_in(key, write.serial..)
            || is_retimed
    }

    /// Whether the entry's mode was changed in this round, while it had one name.
    pub fn has_new_mode(&self, node: NodeId) -> bool {
        self.uses_of(node, EventType::Permission).any(|change| !change.has_other_names)
    }

    /// Whether inotify can give this ignored name in a spelling that the pattern does not match.
    fn may_be_misspelled(&self, fs: &Fs, slot: Slot) -> bool {
        let is_ignored_in = |dir: &Entry| dir.node == slot.dir && is_a_b(&dir.key, slot.name);
        self.ignores_case
            && self.view.ignores
            && fs.profile.system == System::Linux
            && self.entries.iter().any(is_ignored_in)
    }

    fn uses_of(&self, node: NodeId, used: EventType) -> impl Iterator<Item = &Use> {
        self.uses.iter().filter(move |it| it.node == node && it.used == used)
    }

    fn reported_key(&self, fs: &Fs, slot: Slot) -> Option<Key> {
        let mut dirs = self.entries.iter().filter(|entry| entry.node == slot.dir && fs.is_dir(entry.node));
        dirs.find_map(|dir| {
            Some(self.entry(&[&dir.key[..], &[slot.name]].concat()).filter(|it| it.is_reported)?.key.clone())
        })
    }

    fn survey(&mut self, kernel: &Kernel) {
        std::mem::swap(&mut self.entries, &mut self.former);
        self.entries.clear();
        let mut survey = Survey { fs: &kernel.fs, view: self.view, above: SmallVec::new(), found: &mut self.entries };
        for root in &self.roots {
            survey.root(root);
        }
        let (mut gone, mut come) = (&self.former[..], &self.entries[..]);
        loop {
            let (entries, has_come) = match (gone.first(), come.first()) {
                (None, None) => break,
                (Some(old), Some(new)) if old == new => {
                    (gone, come) = (&gone[1..], &come[1..]);
                    continue;
                }
                (Some(old), new) if new.is_none_or(|new| old.key <= new.key) => (&mut gone, false),
                _ => (&mut come, true),
            };
            let entry = entries.split_off_first().unwrap();
            self.stays.push(Arrival { key: entry.key.clone(), node: entry.node, serial: kernel.serial, has_come });
        }
        if self.view.follows {
            let mut dirs: Vec<_> = self.entries.iter().map(|it| it.node).filter(|&it| kernel.fs.is_dir(it)).collect();
            dirs.sort_unstable();
            self.is_beyond_promise |= dirs.chunk_by(NodeId::eq).any(|names| names.len() > MAX_NAMES);
        }
    }
}

/// One walk over all that is in view.
struct Survey<'a> {
    fs: &'a Fs,
    view: View,
    above: SmallVec<[NodeId; 16]>,
    found: &'a mut Vec<Entry>,
}

impl Survey<'_> {
    fn root(&mut self, path: &str) {
        let (Some(node), way) = self.follow(TOP, path) else { return };
        let key = Key::from_slice(&[Name::of(path.rsplit('/').next().unwrap().as_bytes()).unwrap()]);
        self.found.push(Entry { key: key.clone(), node, way, is_reported: !self.view.includes });
        if self.fs.is_dir(node) {
            self.enter(node, &key);
        }
    }

    fn follow(&self, dir: NodeId, path: &str) -> (Option<NodeId>, u64) {
        let mut way = 0_u64;
        let mut visit = |_, node: NodeId| way = way.wrapping_mul(0x9e37_79b9).wrapping_add(node as u64);
        (self.fs.walk(dir, path.as_bytes(), Links::Follow, &mut 0, &mut visit).ok(), way)
    }

    fn enter(&mut self, dir: NodeId, dir_key: &Key) {
        self.above.push(dir);
        for (name, mut node) in self.fs.entries(dir) {
            if self.view.ignores && (name.text() == "skip" || is_a_b(dir_key, name)) {
                continue;
            }
            let (mut key, mut way) = (Key::from_slice(dir_key), 0);
            key.push(name);
            if self.view.follows && self.fs.nodes[node].kind == Kind::Symlink {
                let target;
                (target, way) = self.follow(dir, name.text());
                node = target.filter(|target| !self.above.contains(target)).unwrap_or(node);
            }
            let is_dir = self.fs.is_dir(node);
            let is_reported = !self.view.includes || !is_dir && name.text().ends_with(".keep");
            self.found.push(Entry { key: Key::from_slice(&key), node, way, is_reported });
            if is_dir && !self.above.contains(&node) && self.view.depth.is_none_or(|depth| key.len() - 2 < depth) {
                self.enter(node, &key);
            }
        }
        self.above.pop();
    }
}

/// The one path that is ignored by its place, and not by its name alone.
fn is_a_b(dir: &[Name], name: Name) -> bool {
    dir.len() == 2 && dir[1].text() == "a" && name.text() == "b"
}

pub fn key_of(path: &[u8]) -> Key {
    path.split(|&byte| byte == b'/').filter_map(Name::of).collect()
}

pub fn text(key: &[Name]) -> String {
    let mut text = String::with_capacity(32);
    for name in key.iter() {
        text.extend([name.text(), "/"]);
    }
    text.pop();
    text
}
