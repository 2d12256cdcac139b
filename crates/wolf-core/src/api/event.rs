//! What the engine reports.

use std::sync::Arc;

/// What happened to an entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum EventType {
    /// It appeared.
    Create,
    /// It disappeared.
    Delete,
    /// It was renamed within the watched set, replacing whatever had the new name.
    Move,
    /// Its content was read.
    Read,
    /// Its content changed.
    Write,
    /// Its mode, owner, times or other attributes changed.
    Permission,
    /// It was opened.
    Open,
    /// It was closed after being open for writing.
    CloseWrite,
    /// It was closed after being open for reading only.
    CloseRead,
    /// A file has no writer, and has kept its name and content for a while.
    Complete,
}

impl EventType {
    /// Every type, indexed by its discriminant. State files store that number, so only append.
    pub const ALL: [Self; 10] = [
        Self::Create,
        Self::Delete,
        Self::Move,
        Self::Read,
        Self::Write,
        Self::Permission,
        Self::Open,
        Self::CloseWrite,
        Self::CloseRead,
        Self::Complete,
    ];

    /// The public name.
    pub fn name(self) -> &'static str {
        match self {
            Self::Create => "create",
            Self::Delete => "delete",
            Self::Move => "move",
            Self::Read => "read",
            Self::Write => "write",
            Self::Permission => "permission",
            Self::Open => "open",
            Self::CloseWrite => "close-write",
            Self::CloseRead => "close-read",
            Self::Complete => "complete",
        }
    }

    /// The type with this public name.
    pub fn from_name(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|candidate| candidate.name() == name)
    }
}

/// A set of event types.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct EventSet(u16);

impl EventSet {
    /// The types that change the disk, which every backend can see.
    pub const CHANGES: Self =
        Self::of(&[EventType::Create, EventType::Delete, EventType::Move, EventType::Write, EventType::Permission]);
    /// The types that merely looking at an entry causes.
    #[cfg(any(test, target_os = "linux"))]
    pub(crate) const READS: Self = Self::of(&[EventType::Read, EventType::Open, EventType::CloseRead]);

    /// The set of the given types.
    pub const fn of(types: &[EventType]) -> Self {
        let (mut set, mut next) = (Self(0), 0);
        while next < types.len() {
            set = set.with(types[next]);
            next += 1;
        }
        set
    }

    /// This set and one more type.
    pub const fn with(self, event_type: EventType) -> Self {
        Self(self.0 | 1 << event_type as u16)
    }

    /// Whether the type is in the set.
    pub fn contains(self, event_type: EventType) -> bool {
        self.with(event_type) == self
    }

    /// The types in the set.
    pub fn iter(self) -> impl Iterator<Item = EventType> {
        EventType::ALL.into_iter().filter(move |&event_type| self.contains(event_type))
    }

    pub(crate) fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }

    #[cfg(target_os = "linux")]
    pub(crate) fn overlaps(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }
}

/// What an entry is. FIFOs, sockets and devices count as files.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Kind {
    /// Neither a directory nor a link.
    #[default]
    File,
    /// A directory.
    Dir,
    /// A symbolic link that is not followed.
    Symlink,
}

impl Kind {
    /// Every kind, indexed by its discriminant. State files store that number, so only append.
    pub const ALL: [Self; 3] = [Self::File, Self::Dir, Self::Symlink];

    /// The public name.
    pub fn name(self) -> &'static str {
        match self {
            Self::File => "file",
            Self::Dir => "dir",
            Self::Symlink => "symlink",
        }
    }
}

/// The caller's number for a watched path.
pub type RootId = u32;

/// Where an entry is.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct RootedPath {
    /// The watched path that holds it.
    pub root: RootId,
    /// Its names below the root, joined by `/` on every system. Empty for the root itself.
    pub path: Vec<u8>,
}

impl RootedPath {
    pub(crate) fn join(mut self, name: &[u8]) -> Self {
        if !self.path.is_empty() && !name.is_empty() {
            self.path.push(b'/');
        }
        self.path.extend_from_slice(name);
        self
    }

    /// Like `join`, in one allocation.
    pub(crate) fn child(&self, name: &[u8]) -> Self {
        let mut path = Vec::with_capacity(self.path.len() + 1 + name.len());
        path.extend_from_slice(&self.path);
        Self { root: self.root, path }.join(name)
    }

    pub(crate) fn names(&self) -> impl DoubleEndedIterator<Item = &[u8]> {
        self.path.split(|&byte| byte == b'/').filter(|name| !name.is_empty())
    }

    /// The directories that hold it, from the root down.
    pub(crate) fn ancestors(&self) -> impl Iterator<Item = Self> {
        let slashes = self.path.iter().enumerate().filter(|&(_, &byte)| byte == b'/').map(|(at, _)| at);
        let ends = (!self.path.is_empty()).then_some(0).into_iter().chain(slashes);
        ends.map(|end| Self { root: self.root, path: self.path[..end].to_vec() })
    }

    /// The path that this entry, which is `from` or lies below it, has after `from` has moved to `to`.
    pub(crate) fn rebased(&self, from: &Self, to: &Self) -> Self {
        let rest = &self.path[from.path.len()..];
        to.clone().join(rest.strip_prefix(b"/").unwrap_or(rest))
    }
}

/// Size and age of an entry when the engine looked at it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stats {
    /// Length in bytes.
    pub size: u64,
    /// Last modification, in nanoseconds since the epoch.
    pub mtime: i64,
}

/// The process that caused an event.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Process {
    /// Its id, which another process may have by now.
    pub pid: u32,
    /// Its real user id, if that is known for certain.
    pub uid: Option<u32>,
    /// The kernel's name for it, of at most 15 bytes, if that is known for certain. A process can choose its name.
    pub command: Option<String>,
}

/// When and how a change was found.
///
/// A stage that derives one event from another copies this whole. Code that serializes it names every field, so a new
/// field is either carried along or is a compile error.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Origin {
    /// When the engine saw it, in milliseconds since the epoch.
    pub time: i64,
    /// Caused by a rename into or out of the watched set.
    pub moved: bool,
    /// Found by comparing with the disk.
    pub recovered: bool,
    /// It was there at the start, and is reported because `initial` asks for that.
    pub initial: bool,
    /// On a delete: the entry's disk has been unmounted, or another has been mounted over it.
    pub unmounted: bool,
    /// Present when asked for, unless the change was found by comparing.
    pub process: Option<Arc<Process>>,
}

impl Origin {
    pub(crate) fn mark_recovered(&mut self) {
        (self.recovered, self.process) = (true, None);
    }
}

/// One change to, or use of, one entry.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Event {
    /// What happened.
    pub event_type: EventType,
    /// What it happened to.
    pub kind: Kind,
    /// Where the entry is.
    pub location: RootedPath,
    /// Where a moved entry was.
    pub from: Option<Box<RootedPath>>,
    /// When and how it was found.
    pub origin: Origin,
    /// The kind of the entry that a move overwrote, or that a comparison found replaced by another.
    pub replaced: Option<Kind>,
    /// Present when asked for, unless the entry was already gone.
    pub stats: Option<Stats>,
}

impl Event {
    pub(crate) fn new(event_type: EventType, kind: Kind, location: RootedPath, origin: Origin) -> Self {
        Self { event_type, kind, location, from: None, origin, replaced: None, stats: None }
    }
}
