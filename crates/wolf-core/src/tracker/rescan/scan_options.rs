//! The types that describe a rescan: which entry or directory to check, how, and why.

use crate::index::NodeId;
use crate::{Origin, RootId};

/// How a change came to light.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Cause {
    /// It is not a change, and is not reported.
    pub quiet: bool,
    pub moved: bool,
    pub recovered: bool,
    /// It is not a change, and is reported because `initial` asks for that.
    pub initial: bool,
    /// A link in the root's path now leads elsewhere. Nothing happened at the old target or the new one.
    pub rerouted: bool,
}

impl Cause {
    pub const NOTIFIED: Self = Self { quiet: false, moved: false, recovered: false, initial: false, rerouted: false };
    pub const MOVED: Self = Self { moved: true, ..Self::NOTIFIED };
    pub const RECOVERED: Self = Self { recovered: true, ..Self::NOTIFIED };
    pub const QUIET: Self = Self { quiet: true, ..Self::NOTIFIED };
    pub const INITIAL: Self = Self { initial: true, ..Self::NOTIFIED };

    /// The origin of an event with this cause. The engine sets the time when the step is over.
    pub fn origin(self) -> Origin {
        let Self { quiet: _, moved, recovered, initial, rerouted: _ } = self;
        Origin { time: 0, moved, recovered, initial }
    }
}

/// A name whose entry can be looked at, whether or not it is in the index.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum EntryRef {
    Entry(NodeId, Box<[u8]>),
    Root(RootId),
}

/// How to look at something.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct ScanOptions {
    pub cause: Cause,
    /// Also inside the directories that are known already.
    pub deep: bool,
    /// Also for writes and changes of attributes.
    pub contents: bool,
    /// Whether files are examined, or only listed.
    pub examine: bool,
    /// It is a root's first scan: what it finds was there all along.
    pub first: bool,
    /// It recurs, so a failure needs no retry.
    pub periodic: bool,
    /// A raw event says that this entry has changed, though not how.
    pub notified: bool,
}

impl ScanOptions {
    pub const SHALLOW: Self = Self {
        cause: Cause::RECOVERED,
        deep: false,
        contents: true,
        examine: true,
        first: false,
        periodic: false,
        notified: false,
    };
    pub const DEEP: Self = Self { deep: true, ..Self::SHALLOW };
    pub const POLL: Self = Self { periodic: true, ..Self::SHALLOW };
    pub const NAMES: Self = Self { contents: false, ..Self::DEEP };
    pub const CHANGED: Self = Self { cause: Cause::NOTIFIED, notified: true, ..Self::SHALLOW };
    /// Watches that go by path are lost when a directory moves, even if it comes back.
    pub const HINTED: Self = Self { cause: Cause::NOTIFIED, ..Self::DEEP };

    /// The options for the contents of a directory that this scan has found.
    pub fn below(self) -> Self {
        Self {
            cause: Cause { recovered: !self.first, ..self.cause },
            deep: true,
            periodic: false,
            notified: false,
            ..self
        }
    }
}

/// A directory to list and compare.
#[derive(Clone, Copy, Debug)]
pub(crate) struct DirScan {
    pub dir: NodeId,
    pub options: ScanOptions,
    pub failures: u32,
}

impl DirScan {
    pub fn new(dir: NodeId, options: ScanOptions) -> Self {
        Self { dir, options, failures: 0 }
    }
}
