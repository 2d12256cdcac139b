//! The kernel's bits, and the layout of its events, which fanotify(7) describes.

use crate::backend::{Interest, RawKind};
use crate::{EventSet, EventType};

/// The kernel merges a process's queued events for one entry, and their order is lost. This is the likeliest one.
const KINDS: [(u64, RawKind); 10] = [
    (libc::FAN_CREATE, RawKind::Created),
    (libc::FAN_OPEN, RawKind::Used(EventType::Open)),
    (libc::FAN_ACCESS, RawKind::Used(EventType::Read)),
    (libc::FAN_MODIFY, RawKind::Used(EventType::Write)),
    (libc::FAN_ATTRIB, RawKind::Used(EventType::Permission)),
    (libc::FAN_CLOSE_WRITE, RawKind::Used(EventType::CloseWrite)),
    (libc::FAN_CLOSE_NOWRITE, RawKind::Used(EventType::CloseRead)),
    (libc::FAN_DELETE, RawKind::Deleted),
    (libc::FAN_MOVE_SELF, RawKind::SelfMoved),
    (libc::FAN_DELETE_SELF, RawKind::Ended),
];

/// No event is longer: a rename has two names and three file handles.
pub(super) const MAX_RECORD_SIZE: usize = 1024;

/// The mask that a file system's mark needs for one watch.
pub(super) fn mask_for(interest: Interest, events: EventSet) -> u64 {
    let itself = libc::FAN_MOVE_SELF | libc::FAN_DELETE_SELF | libc::FAN_ONDIR;
    let names = libc::FAN_CREATE | libc::FAN_DELETE | libc::FAN_RENAME;
    let is_wanted = |kind: &RawKind| matches!(*kind, RawKind::Used(used) if events.contains(used));
    let uses = KINDS.iter().filter(|(_, kind)| is_wanted(kind)).fold(0, |all, (bit, _)| all | bit);
    match interest {
        Interest::Entries | Interest::Tree | Interest::NamedEntries => itself | names | uses,
        Interest::Names => itself | names,
        Interest::File => itself | uses,
        Interest::Itself => itself,
    }
}

/// A name, and the handle of its directory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Entry<'a> {
    pub dir: &'a [u8],
    pub name: &'a [u8],
}

/// One event.
#[derive(Debug, Default)]
pub(super) struct Record<'a> {
    mask: u64,
    /// Zero if the process is outside our PID namespace.
    pub pid: u32,
    pub pidfd: Option<i32>,
    /// The handle of the file or directory that it happened to.
    pub inode: &'a [u8],
    /// Its name. The use of a directory has none, and neither has a change of a file's link count.
    pub entry: Option<Entry<'a>>,
    /// A rename has these two instead.
    pub from: Option<Entry<'a>>,
    pub to: Option<Entry<'a>>,
}

impl<'a> Record<'a> {
    /// Takes the first event off the bytes.
    pub fn take(bytes: &mut &'a [u8]) -> Option<Self> {
        let (event, rest) = bytes.split_at_checked(u32::from_ne_bytes(field(bytes, 0)?) as usize)?;
        *bytes = rest;
        let (mask, pid) = (u64::from_ne_bytes(field(event, 8)?), u32::from_ne_bytes(field(event, 20)?));
        let mut record = Self { mask, pid, ..Self::default() };
        let mut infos = event.get(usize::from(u16::from_ne_bytes(field(event, 6)?))..)?;
        while !infos.is_empty() {
            let (info, rest) = infos.split_at_checked(u16::from_ne_bytes(field(infos, 2)?).into())?;
            infos = rest;
            match *info.first()? {
                libc::FAN_EVENT_INFO_TYPE_PIDFD => record.pidfd = Some(i32::from_ne_bytes(field(info, 4)?)),
                libc::FAN_EVENT_INFO_TYPE_FID => record.inode = entry_in(info)?.dir,
                libc::FAN_EVENT_INFO_TYPE_OLD_DFID_NAME => record.from = entry_in(info),
                libc::FAN_EVENT_INFO_TYPE_NEW_DFID_NAME => record.to = entry_in(info),
                libc::FAN_EVENT_INFO_TYPE_DFID_NAME => match entry_in(info)? {
                    Entry { dir, name: b"." } => record.inode = dir,
                    entry => record.entry = Some(entry),
                },
                _ => {}
            }
        }
        Some(record)
    }

    pub fn is_overflow(&self) -> bool {
        self.mask & libc::FAN_Q_OVERFLOW != 0
    }

    pub fn is_dir(&self) -> bool {
        self.mask & libc::FAN_ONDIR != 0
    }

    /// All that it says, except for a rename.
    pub fn kinds(&self) -> impl Iterator<Item = RawKind> {
        KINDS.iter().filter(|(bit, _)| self.mask & bit != 0).map(|&(_, kind)| kind)
    }
}

pub(super) fn field<const SIZE: usize>(bytes: &[u8], offset: usize) -> Option<[u8; SIZE]> {
    bytes.get(offset..)?.first_chunk().copied()
}

/// Reads a `fanotify_event_info_fid`: a header, the file system's id, a `file_handle`, and perhaps a name.
fn entry_in(info: &[u8]) -> Option<Entry<'_>> {
    let length = u32::from_ne_bytes(field(info, 12)?) as usize;
    let (dir, padded) = info.get(16..)?.split_at_checked(length.checked_add(4)?)?;
    Some(Entry { dir, name: padded.split(|&byte| byte == 0).next()? })
}
