//! The kernel's bits: those to ask for, and what those that come back mean.

use rustix::fs::inotify::{ReadFlags, WatchFlags};

use crate::backend::{Interest, RawKind};
use crate::{EventSet, EventType};

const USES: [(EventType, ReadFlags); 6] = [
    (EventType::Write, ReadFlags::MODIFY),
    (EventType::Permission, ReadFlags::ATTRIB),
    (EventType::Read, ReadFlags::ACCESS),
    (EventType::Open, ReadFlags::OPEN),
    (EventType::CloseWrite, ReadFlags::CLOSE_WRITE),
    (EventType::CloseRead, ReadFlags::CLOSE_NOWRITE),
];
const NAMES: u16 = bits(ReadFlags::CREATE) | bits(ReadFlags::DELETE) | MOVES;
const MOVES: u16 = bits(ReadFlags::MOVED_FROM) | bits(ReadFlags::MOVED_TO);

/// Every event has its bit in the lower half.
pub(super) const fn bits(flags: ReadFlags) -> u16 {
    flags.bits() as u16
}

pub(super) fn uses(events: EventSet) -> u16 {
    USES.iter().filter(|(used, _)| events.contains(*used)).fold(0, |all, &(_, flag)| all | bits(flag))
}

/// What one watcher wants of one watch.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct WatchMask {
    /// The events about the watched thing itself.
    pub itself: u16,
    /// The events about its entries.
    pub entries: u16,
    /// Whether that is all entries, or only those asked for.
    pub is_whole: bool,
    /// Whether it wants the use of entries that have been unlinked.
    pub unlinked: bool,
}

impl WatchMask {
    pub fn new(interest: Interest, uses: u16, unlinked: bool) -> Self {
        let (itself, entries, is_whole) = match interest {
            Interest::Entries | Interest::Tree => (uses, NAMES | uses, true),
            Interest::NamedEntries => (0, NAMES | uses, false),
            Interest::Names => (0, NAMES, false),
            Interest::File => (uses, 0, false),
            Interest::Itself => (0, 0, false),
        };
        let itself = itself | bits(ReadFlags::MOVE_SELF) | bits(ReadFlags::IGNORED);
        Self { itself, entries, is_whole, unlinked: unlinked && entries & !NAMES != 0 }
    }

    pub fn and(self, other: Self) -> Self {
        Self {
            itself: self.itself | other.itself,
            entries: self.entries | other.entries,
            is_whole: self.is_whole || other.is_whole,
            unlinked: self.unlinked || other.unlinked,
        }
    }

    pub fn wants_use_of_entries(self) -> bool {
        self.entries & !NAMES != 0
    }

    /// The mask that serves it, without `EXCL_UNLINK`.
    pub fn mask(self) -> WatchFlags {
        WatchFlags::from_bits_retain((self.itself | self.entries).into()) & WatchFlags::ALL_EVENTS
    }
}

/// One event, as the kernel lays it out.
#[derive(Clone, Copy, Debug)]
pub(super) struct Record<'a> {
    pub watch: i32,
    pub flags: ReadFlags,
    pub cookie: u32,
    pub name: &'a [u8],
}

impl<'a> Record<'a> {
    /// Takes the first event off the bytes.
    pub fn take(bytes: &mut &'a [u8]) -> Option<Self> {
        let (header, rest) = bytes.split_first_chunk::<16>()?;
        let word = |at: usize| u32::from_ne_bytes([header[at], header[at + 1], header[at + 2], header[at + 3]]);
        let (padded, rest) = rest.split_at_checked(word(12) as usize)?;
        *bytes = rest;
        let name = &padded[..padded.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1)];
        Some(Self { watch: word(0).cast_signed(), flags: ReadFlags::from_bits_retain(word(4)), cookie: word(8), name })
    }

    /// Its meanings, each with its bit. There can be several: truncating a setuid file is a write and a change of mode.
    pub fn meanings(&self) -> impl Iterator<Item = (u16, RawKind)> {
        let (mut rest, cookie) = (bits(self.flags), self.cookie);
        let each_bit = std::iter::from_fn(move || {
            let lowest = rest & rest.wrapping_neg();
            rest ^= lowest;
            (lowest != 0).then_some(lowest)
        });
        each_bit.filter_map(move |bit| Some((bit, meaning(ReadFlags::from_bits_retain(bit.into()), cookie)?)))
    }
}

fn meaning(flag: ReadFlags, cookie: u32) -> Option<RawKind> {
    Some(match flag {
        ReadFlags::CREATE => RawKind::Created,
        ReadFlags::DELETE => RawKind::Deleted,
        ReadFlags::MOVED_FROM => RawKind::MovedFrom(cookie),
        ReadFlags::MOVED_TO => RawKind::MovedTo(cookie),
        ReadFlags::MOVE_SELF => RawKind::SelfMoved,
        ReadFlags::IGNORED => RawKind::Ended,
        _ => RawKind::Used(USES.iter().find(|(_, known)| *known == flag)?.0),
    })
}
