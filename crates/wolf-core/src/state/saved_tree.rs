//! One root's index in its saved form: entries in depth-first order, each before what it holds.

use super::wire::{Reader, pack, put_bytes, unpack};
use crate::Kind;
use crate::disk::Stamp;
use crate::util::hash_maps::HashSet;

/// Each event has its whole path, so the work for a chain of directories grows with the square of its depth.
const MAX_LEVEL: u32 = 16_384;

pub(crate) struct SavedEntry<'a> {
    /// Zero for the root, one for its entries, and so on.
    pub level: u32,
    /// The root has no name. It has the path of its mount point here.
    pub name: &'a [u8],
    pub kind: Kind,
    pub hidden: bool,
    pub followed: bool,
    pub is_mount_root: bool,
    /// A filter callback has left its events to an outer root.
    pub covered: bool,
    pub ino: u64,
    pub stamp: Stamp,
    /// Present if the stamp is racy, with the content's hash if that was taken.
    pub racy: Option<Option<u64>>,
}

/// What was on a disk when it was unmounted.
#[derive(Clone)]
pub(crate) struct MissingDisk {
    /// Where it was, below the root.
    pub path: Vec<u8>,
    pub tree: SavedTree,
}

#[derive(Clone)]
pub(crate) struct SavedTree {
    /// Empty for a root that did not exist.
    pub(super) bytes: Option<Vec<u8>>,
    pub missing_disks: Vec<MissingDisk>,
}

impl Default for SavedTree {
    fn default() -> Self {
        Self { bytes: Some(Vec::new()), missing_disks: Vec::new() }
    }
}

impl SavedTree {
    /// For a root that was never scanned.
    pub const UNKNOWN: Self = Self { bytes: None, missing_disks: Vec::new() };

    pub(super) fn is_known(&self) -> bool {
        self.bytes.is_some()
    }

    pub fn push(&mut self, entry: &SavedEntry<'_>) {
        let (out, digest) = (self.bytes.get_or_insert_default(), entry.racy.flatten());
        out.extend(entry.level.to_le_bytes());
        put_bytes(out, entry.name);
        out.extend([
            entry.kind as u8,
            pack([
                entry.hidden,
                entry.followed,
                entry.racy.is_some(),
                digest.is_some(),
                entry.is_mount_root,
                entry.covered,
            ]),
        ]);
        out.extend(entry.ino.to_le_bytes());
        out.extend(entry.stamp.content.to_le_bytes());
        out.extend(entry.stamp.ctime.to_le_bytes());
        out.extend(entry.stamp.attributes.to_le_bytes());
        out.extend(entry.stamp.birth.to_le_bytes());
        out.extend(digest.into_iter().flat_map(u64::to_le_bytes));
    }

    pub fn entries(&self) -> impl Iterator<Item = SavedEntry<'_>> {
        let mut reader = Reader(self.bytes.as_deref().unwrap_or_default());
        std::iter::from_fn(move || read_entry(&mut reader))
    }

    /// Accepts only what can be a tree: one top, names that are names, each once, and only directories with entries.
    pub(super) fn parse(bytes: &[u8]) -> Option<Self> {
        let mut reader = Reader(bytes);
        // The names seen so far in each directory on the way to the last entry.
        let mut open: Vec<HashSet<&[u8]>> = Vec::new();
        while !reader.0.is_empty() {
            let is_top = reader.0.len() == bytes.len();
            let entry = read_entry(&mut reader).filter(|entry| is_top == (entry.level == 0))?;
            open.truncate(entry.level as usize);

            let is_in_place = is_top
                || is_name(entry.name)
                    && entry.level <= MAX_LEVEL
                    && open.get_mut(entry.level as usize - 1)?.insert(entry.name);
            if !is_in_place {
                return None;
            }
            open.extend((entry.kind == Kind::Dir).then(HashSet::default));
        }
        Some(Self { bytes: Some(bytes.to_vec()), missing_disks: Vec::new() })
    }
}

/// Whether a directory could hold an entry of this name.
pub(super) fn is_name(name: &[u8]) -> bool {
    (1..=usize::from(u16::MAX)).contains(&name.len())
        && !matches!(name, b"." | b"..")
        && !name.contains(&b'/')
        && !name.contains(&0)
}

fn read_entry<'a>(reader: &mut Reader<'a>) -> Option<SavedEntry<'a>> {
    let (level, name, kind) = (reader.u32()?, reader.bytes()?, *Kind::ALL.get(usize::from(reader.u8()?))?);
    let [hidden, followed, is_racy, has_digest, is_mount_root, covered] = unpack(reader.u8()?);
    let ino = reader.u64()?;
    let stamp = Stamp { content: reader.u64()?, ctime: reader.u32()?, attributes: reader.u16()?, birth: reader.u16()? };
    let digest = if has_digest { Some(reader.u64()?) } else { None };
    Some(SavedEntry {
        level,
        name,
        kind,
        hidden,
        followed,
        is_mount_root,
        covered,
        ino,
        stamp,
        racy: is_racy.then_some(digest),
    })
}
