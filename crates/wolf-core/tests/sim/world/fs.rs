//! A file system in memory: its inodes, and how paths lead to them.

use std::path::Path;
use std::time::Duration;

use rustix::io::Errno;
use wolf_core::testing::{Links, Stat};
use wolf_core::{Kind, path_bytes};

use super::name::Name;
use crate::profile::{Numbers, Profile};

/// Never given twice, unlike the inode's number.
pub type NodeId = usize;

pub const TOP: NodeId = 0;
/// The wall clock when a case begins.
pub const EPOCH: i64 = 1_800_000_000_000_000_000;
const MAX_LINKS: u32 = 40;

/// A name in a directory.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Slot {
    pub dir: NodeId,
    pub name: Name,
}

#[derive(Default)]
pub struct Node {
    pub kind: Kind,
    pub entries: [Option<u32>; Name::COUNT],
    /// What a link says.
    pub target: String,
    /// Where a directory is, or last was.
    pub home: Slot,
    /// How many names it has.
    pub links: u32,
    pub was_linked: bool,
    /// How many descriptors keep it from being freed.
    pub holds: u32,
    pub number: u64,
    pub mode: u32,
    /// The content: the serial number of the change that wrote it, or zero while it is empty.
    pub version: u64,
    /// The exact time of that write, and whether it left the size and mtime as they were.
    pub written_at: Duration,
    pub is_write_hidden: bool,
    /// The last write through a descriptor that stayed open.
    pub appended: u64,
    /// The serial number of the last change to its mode or its number of names.
    pub altered: u64,
    /// The serial number of the last change to the inode itself, and its exact time.
    pub touched: (u64, Duration),
    pub mtime: i64,
    pub ctime: i64,
    pub birth: i64,
    pub is_lower: bool,
}

pub struct Fs {
    pub profile: Profile,
    pub nodes: Vec<Node>,
    free_numbers: Vec<u64>,
    last_number: u64,
}

impl Fs {
    /// A disk that holds the empty directories `/top/tree` and `/out`.
    pub fn new(profile: Profile) -> Self {
        let mut fs = Self { profile, nodes: Vec::with_capacity(128), free_numbers: Vec::new(), last_number: 1 };
        let time = fs.stamp(Duration::ZERO);
        fs.allocate(Kind::Dir, time);
        for (dir, name) in [(TOP, "top"), (1, "tree"), (TOP, "out")] {
            let node = fs.allocate(Kind::Dir, time);
            fs.put(Slot { dir, name: Name::of(name.as_bytes()).unwrap() }, Some(node));
        }
        fs
    }

    /// The time that a file gets now.
    pub fn stamp(&self, now: Duration) -> i64 {
        let (now, tick) = (now.as_nanos() as i64, self.profile.tick.as_nanos() as i64);
        // A clock with short ticks is not in step with the seconds.
        EPOCH + now - now % tick - if tick < 1_000_000_000 { 300 } else { 0 }
    }

    pub fn allocate(&mut self, kind: Kind, time: i64) -> NodeId {
        let number = self.next_number();
        let times = Node { mtime: time, ctime: time, birth: time, ..Node::default() };
        self.nodes.push(Node { kind, number, links: 1, mode: 0o700, ..times });
        self.nodes.len() - 1
    }

    fn next_number(&mut self) -> u64 {
        self.free_numbers.pop().unwrap_or_else(|| {
            self.last_number += 1;
            if self.profile.numbers == Numbers::Shared { 2 + self.last_number % 3 } else { self.last_number }
        })
    }

    pub fn free(&mut self, node: NodeId) {
        if self.profile.numbers == Numbers::Reused {
            self.free_numbers.push(self.nodes[node].number);
            self.free_numbers.sort_unstable_by(|first, second| second.cmp(first));
        }
    }

    /// Numbers anew what is neither open nor watched. An open directory keeps those above it in the cache too.
    pub fn evict(&mut self, is_watched: impl Fn(NodeId) -> bool) {
        if self.profile.numbers != Numbers::Unstable {
            return;
        }
        let open = (0..self.nodes.len()).filter(|&node| self.nodes[node].holds > 0);
        let cached: Vec<_> = open.flat_map(|node| self.lineage(node)).collect();
        for node in 1..self.nodes.len() {
            if self.nodes[node].links > 0 && !cached.contains(&node) && !is_watched(node) {
                self.nodes[node].number = self.next_number();
            }
        }
    }

    pub fn put(&mut self, slot: Slot, node: Option<NodeId>) {
        self.nodes[slot.dir].entries[slot.name.index()] = node.map(|node| node as u32);
        if let Some(node) = node {
            self.nodes[node].home = slot;
        }
    }

    /// What a name leads to, and how the directory spells it.
    pub fn find(&self, slot: Slot) -> Option<(Slot, NodeId)> {
        let exactly = |name: Name| Some((Slot { name, ..slot }, self.nodes[slot.dir].entries[name.index()]? as usize));
        exactly(slot.name).or_else(|| exactly(slot.name.twin()).filter(|_| self.profile.ignores_case))
    }

    pub fn entries(&self, dir: NodeId) -> impl Iterator<Item = (Name, NodeId)> {
        let entries = self.nodes[dir].entries.iter().enumerate();
        entries.filter_map(|(index, node)| Some((Name::at(index), (*node)? as usize)))
    }

    pub fn is_dir(&self, node: NodeId) -> bool {
        self.nodes[node].kind == Kind::Dir
    }

    /// A directory, and those above it.
    pub fn lineage(&self, dir: NodeId) -> impl Iterator<Item = NodeId> {
        std::iter::successors(Some(dir), |&dir| (dir != TOP).then(|| self.nodes[dir].home.dir))
    }

    /// The names from `above` down to the slot, if it lies below that directory.
    pub fn path_from(&self, above: NodeId, slot: Slot) -> Option<String> {
        let mut path = if slot.dir == above {
            String::with_capacity(48)
        } else {
            self.path_from(above, (slot.dir != TOP).then(|| self.nodes[slot.dir].home)?)? + "/"
        };
        path.push_str(slot.name.text());
        Some(path)
    }

    /// Where a path ends that passes through no link.
    pub fn slot_at(&self, path: &str) -> Option<Slot> {
        let mut names = path.split('/').map(|name| Name::of(name.as_bytes()));
        let first = Slot { dir: TOP, name: names.next()?? };
        names.try_fold(first, |slot, name| {
            let dir = self.find(slot).map(|(_, node)| node).filter(|&node| self.is_dir(node))?;
            Some(Slot { dir, name: name? })
        })
    }

    pub fn node_at(&self, path: &str) -> Option<NodeId> {
        Some(self.find(self.slot_at(path)?)?.1)
    }

    pub fn resolve(&self, from: NodeId, path: &[u8], links: Links) -> Result<NodeId, Errno> {
        self.walk(from, path, links, &mut 0, &mut |_, _| {})
    }

    /// What a path leads to, and its path free of links, in the disk's own spelling.
    pub fn real_path(&self, path: &Path) -> Result<(NodeId, String), Errno> {
        let mut last = Slot::default();
        let node = self.walk(TOP, path_bytes(path), Links::Follow, &mut 0, &mut |slot, _| last = slot)?;
        let slot = if self.is_dir(node) { self.nodes[node].home } else { last };
        Ok((node, format!("/{}", self.path_from(TOP, slot).filter(|_| node != TOP).unwrap_or_default())))
    }

    /// Resolves a path as the kernel does, and shows each entry on the way to `visit`.
    pub fn walk(
        &self,
        from: NodeId,
        path: &[u8],
        links: Links,
        followed: &mut u32,
        visit: &mut impl FnMut(Slot, NodeId),
    ) -> Result<NodeId, Errno> {
        let mut here = if path.first() == Some(&b'/') { TOP } else { from };
        let mut names = path.split(|&byte| byte == b'/').peekable();
        while let Some(name) = names.next() {
            if !self.is_dir(here) {
                return Err(Errno::NOTDIR);
            }
            here = match name {
                b"" | b"." => here,
                b".." => self.nodes[here].home.dir,
                _ => {
                    let found = Name::of(name).and_then(|name| self.find(Slot { dir: here, name }));
                    let (slot, node) = found.ok_or(Errno::NOENT)?;
                    visit(slot, node);
                    if self.nodes[node].kind != Kind::Symlink || links == Links::Keep && names.peek().is_none() {
                        node
                    } else if *followed == MAX_LINKS {
                        return Err(Errno::LOOP);
                    } else {
                        *followed += 1;
                        self.walk(here, self.nodes[node].target.as_bytes(), Links::Follow, followed, visit)?
                    }
                }
            };
        }
        Ok(here)
    }

    pub fn stat(&self, id: NodeId) -> Stat {
        let node = &self.nodes[id];
        let links = if node.kind == Kind::Dir { 0 } else { node.links };
        // Where numbers say nothing, two files with the same times and length can only be told apart by reading all.
        let padding = if matches!(self.profile.numbers, Numbers::Shared | Numbers::Unstable) { id as u64 } else { 0 };
        Stat {
            kind: node.kind,
            examined: true,
            linked: links > 1,
            attributes: node.mode | links << 16,
            dev: 1,
            ino: node.number,
            size: if node.version == 0 { node.target.len() as u64 } else { 8 + padding },
            mtime: node.mtime,
            ctime: node.ctime,
            birth: if self.profile.has_births { node.birth } else { 0 },
            ..Stat::default()
        }
    }
}
