//! The types that describe a rescan: which entry or directory to check, how, and why.

use std::sync::Arc;

use crate::index::NodeId;
use crate::{EventType, Origin, Process, RootId};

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
    /// A disk has been unmounted or mounted here, so what is missing need not have been deleted.
    pub unmounted: bool,
}

impl Cause {
    pub const NOTIFIED: Self =
        Self { quiet: false, moved: false, recovered: false, initial: false, rerouted: false, unmounted: false };
    pub const MOVED: Self = Self { moved: true, ..Self::NOTIFIED };
    pub const RECOVERED: Self = Self { recovered: true, ..Self::NOTIFIED };
    pub const QUIET: Self = Self { quiet: true, ..Self::NOTIFIED };
    pub const INITIAL: Self = Self { initial: true, ..Self::NOTIFIED };

    /// The origin of an event with this cause. The engine sets the time when the step is over.
    pub fn origin(self, event_type: EventType, process: Option<&Arc<Process>>) -> Origin {
        let Self { quiet: _, moved, recovered, initial, rerouted: _, unmounted } = self;
        let (unmounted, process) =
            (unmounted && event_type == EventType::Delete, process.filter(|_| !recovered).cloned());
        Origin { time: 0, moved, recovered, initial, unmounted, process }
    }
}

/// A name whose entry can be looked at, whether or not it is in the index.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum EntryRef {
    Entry(NodeId, Box<[u8]>),
    Root(RootId),
}

/// Why an entry or a directory is compared with the disk. It goes into the debug log. Only `Hint` also changes the
/// work: a lookup by path that finds nothing is made once more.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ScanReason {
    NewRoot,
    SavedState,
    NewEntry,
    Hint,
    Mismatch,
    Overflow,
    Flush,
    Moved,
    PathChanged,
    MountChanged,
    RulesChanged,
    AccessChanged,
    LinkRoom,
    NoWriteSeen,
    Spelling,
    OverlappingRoot,
    Retry,
    Poll,
    InScannedDirectory,
}

impl ScanReason {
    /// Polls have none, since they would fill the log of an idle watcher. Neither do the parts of a larger scan.
    pub fn description(self) -> Option<&'static str> {
        Some(match self {
            Self::NewRoot => "it is a new root",
            Self::SavedState => "it may differ from the state file",
            Self::NewEntry => "it is new, and may have changed before it was watched",
            Self::Hint => "a raw event says that it changed, but not how",
            Self::Mismatch => "the disk disagrees with the raw events",
            Self::Overflow => "raw events were lost",
            Self::Flush => "this backend cannot confirm a flush",
            Self::Moved => "it has moved",
            Self::PathChanged => "a directory or link in its path has changed",
            Self::MountChanged => "it is a mount point, or the mounts have changed",
            Self::RulesChanged => "the ignore rules have changed",
            Self::AccessChanged => "it may have become readable",
            Self::LinkRoom => "it is no longer past the limit of names through links",
            Self::NoWriteSeen => "it was created with no write or close, as by link(2)",
            Self::Spelling => "a name in it may be spelled otherwise",
            Self::OverlappingRoot => "an overlapping root has reported a change there",
            Self::Retry => "its last scan failed",
            Self::Poll | Self::InScannedDirectory => return None,
        })
    }
}

/// How to compare an entry or a directory with the disk.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ScanOptions {
    pub reason: ScanReason,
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
    /// A share's server is asked, even if the kernel has the answer cached.
    pub fresh: bool,
}

/// Two scans that do the same work can be merged, whatever their reasons.
impl PartialEq for ScanOptions {
    fn eq(&self, other: &Self) -> bool {
        let work = |&Self { reason, cause, deep, contents, examine, first, periodic, notified, fresh }: &Self| {
            (reason == ScanReason::Hint, cause, deep, contents, examine, first, periodic, notified, fresh)
        };
        work(self) == work(other)
    }
}

impl ScanOptions {
    pub const POLL: Self = Self { periodic: true, ..Self::shallow(ScanReason::Poll) };
    pub const CHANGED: Self = Self { cause: Cause::NOTIFIED, notified: true, ..Self::shallow(ScanReason::Hint) };
    /// Watches that go by path are lost when a directory moves, even if it comes back.
    pub const HINTED: Self = Self { cause: Cause::NOTIFIED, ..Self::deep(ScanReason::Hint) };

    /// Compares names and contents, and enters only the directories that are new.
    pub const fn shallow(reason: ScanReason) -> Self {
        Self {
            reason,
            cause: Cause::RECOVERED,
            deep: false,
            contents: true,
            examine: true,
            first: false,
            periodic: false,
            notified: false,
            fresh: false,
        }
    }

    /// Compares names and contents in the whole subtree.
    pub const fn deep(reason: ScanReason) -> Self {
        Self { deep: true, ..Self::shallow(reason) }
    }

    /// Compares a tree that has been restored from its saved form.
    pub const fn restored() -> Self {
        Self { fresh: true, ..Self::deep(ScanReason::SavedState) }
    }

    /// Compares only names, in the whole subtree.
    pub const fn names(reason: ScanReason) -> Self {
        Self { contents: false, ..Self::deep(reason) }
    }

    /// The options for the contents of a directory that this scan has found.
    pub fn below(self) -> Self {
        Self {
            reason: ScanReason::InScannedDirectory,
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
