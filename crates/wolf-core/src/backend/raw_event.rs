//! The events that a backend delivers, in a form common to all backends.

use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use super::WatchId;
use crate::{EventType, Process};

/// More raw events than this are not kept: comparing with the disk is cheaper.
const MAX_RAW_EVENTS: usize = 65_536;
#[cfg(target_os = "linux")]
const MAX_MOUNTS: usize = 1024;
#[cfg(target_os = "linux")]
const KEPT_CAPACITY: usize = 8192;

/// What a raw event says.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RawKind {
    /// The name has been made.
    Created,
    /// The name has been removed.
    Deleted,
    /// The first half of a rename. The other half has the same number.
    MovedFrom(u32),
    /// The second half.
    MovedTo(u32),
    /// The entry was read, written, opened or closed, or its attributes changed.
    Used(EventType),
    /// The content or the attributes of the entry may have changed: the system does not say which.
    Changed,
    /// The name may have come or gone; without a name, any may have.
    Hint,
    /// The watched thing itself has moved.
    SelfMoved,
    /// The watch is over: what it watched is deleted or unmounted.
    Ended,
}

impl RawKind {
    /// Its name in the debug log.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Created => "create",
            Self::Deleted => "delete",
            Self::MovedFrom(_) => "moved-from",
            Self::MovedTo(_) => "moved-to",
            Self::Used(used) => used.name(),
            Self::Changed => "change",
            Self::Hint => "hint",
            Self::SelfMoved => "move-self",
            Self::Ended => "watch-ended",
        }
    }
}

/// One notification from the system.
#[derive(Clone, Debug)]
pub struct RawEvent {
    /// The watch that delivered it.
    pub watch: WatchId,
    /// What happened.
    pub kind: RawKind,
    /// Whether it happened to a directory.
    pub is_dir: bool,
    /// The process that caused it, if the backend says.
    pub process: Option<Arc<Process>>,
    name: Range<usize>,
}

impl RawEvent {
    /// Whether it is about an entry, and not the watched thing itself.
    pub fn has_name(&self) -> bool {
        !self.name.is_empty()
    }
}

/// What has been received and not yet applied.
#[derive(Default)]
pub struct RawEvents {
    /// The raw events, oldest first.
    pub list: Vec<RawEvent>,
    names: Vec<u8>,
    /// Some raw events were dropped.
    pub overflowed: bool,
    /// Where something was mounted or unmounted.
    pub mounts: Vec<PathBuf>,
}

impl RawEvents {
    /// Adds a raw event. An empty name means the watched thing itself.
    pub fn push(&mut self, watch: WatchId, kind: RawKind, is_dir: bool, name: &[u8]) {
        self.push_by(None, watch, kind, is_dir, name);
    }

    pub(super) fn push_by(
        &mut self,
        process: Option<Arc<Process>>,
        watch: WatchId,
        kind: RawKind,
        is_dir: bool,
        name: &[u8],
    ) {
        if self.is_full() {
            self.overflowed = true;
            return;
        }
        let start = self.names.len();
        self.names.extend_from_slice(name);
        self.list.push(RawEvent { watch, kind, is_dir, process, name: start..self.names.len() });
    }

    /// The name that one of these raw events is about.
    pub fn name(&self, raw: &RawEvent) -> &[u8] {
        &self.names[raw.name.clone()]
    }

    /// Whether one more would be an overflow.
    pub fn is_full(&self) -> bool {
        self.list.len() >= MAX_RAW_EVENTS
    }

    /// Whether there is nothing to apply.
    pub fn is_empty(&self) -> bool {
        self.list.is_empty() && !self.overflowed && self.mounts.is_empty()
    }

    /// Removes the raw events from position `first` on for which `unwanted` holds.
    pub fn discard_from(&mut self, first: usize, mut unwanted: impl FnMut(&RawEvent, &[u8]) -> bool) {
        self.list.extract_if(first.., |raw| unwanted(raw, &self.names[raw.name.clone()])).for_each(drop);
        self.names.truncate(self.list.last().map_or(0, |raw| raw.name.end));
    }

    /// Forgets all.
    pub fn clear(&mut self) {
        self.list.clear();
        self.names.clear();
        self.mounts.clear();
        self.overflowed = false;
    }
}

#[cfg(target_os = "linux")]
impl RawEvents {
    /// Adds the mount points that are not noted yet.
    pub(super) fn add_mounts(&mut self, points: &[PathBuf]) {
        for point in points {
            if self.mounts.len() >= MAX_MOUNTS {
                self.overflowed = true;
            } else if !self.mounts.contains(point) {
                self.mounts.push(point.clone());
            }
        }
    }

    /// Moves all to the end of `other`, except the raw events after the first `count`.
    pub(super) fn hand_over(&mut self, count: usize, other: &mut Self) {
        if count == self.list.len() && other.is_empty() {
            std::mem::swap(self, other);
            // The room that a flood has needed is not kept twice.
            return if self.list.capacity() > KEPT_CAPACITY { *self = Self::default() } else { self.clear() };
        }
        let mut all = std::mem::take(self);
        other.overflowed |= all.overflowed;
        other.mounts.append(&mut all.mounts);
        for (position, raw) in all.list.iter().enumerate() {
            let taker = if position < count { &mut *other } else { &mut *self };
            taker.push_by(raw.process.clone(), raw.watch, raw.kind, raw.is_dir, all.name(raw));
        }
    }
}
