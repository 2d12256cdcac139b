//! The layout of a state file, which docs/state-file.md spells out. Every released version must stay readable.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use xxhash_rust::xxh3::{Xxh3, xxh3_64};

use super::saved_tree::{MissingDisk, SavedTree, is_name};
use super::wire::{Reader, pack, put_bytes, unpack};
use crate::{Error, Event, EventType, Kind, Origin, RootedPath, Stats, path_bytes, path_from_bytes};

pub(super) const MAGIC: &[u8; 8] = b"WOLFSTAT";
const VERSION: u32 = 1;

/// A root as it is saved.
pub(super) struct Section {
    pub path: PathBuf,
    /// Whether the watcher was started with it, rather than given it later.
    pub is_first: bool,
    pub tree: SavedTree,
}

/// The content of a state file. Its events name their roots by position in `sections`.
#[derive(Default)]
pub(super) struct Saved {
    pub sections: Vec<Section>,
    pub backlog: Vec<Event>,
}

pub(super) fn encode<'a>(
    sections: impl ExactSizeIterator<Item = (&'a Section, &'a SavedTree)>,
    backlog: &[Event],
    file: &mut dyn Write,
) -> io::Result<()> {
    // The trees are nearly all of it, and are written without a copy.
    let mut hasher = Xxh3::new();
    let mut write = |bytes: &[u8]| {
        hasher.update(bytes);
        file.write_all(bytes)
    };
    let mut out = MAGIC.to_vec();
    out.extend(VERSION.to_le_bytes());
    out.extend((sections.len() as u32).to_le_bytes());
    for (section, tree) in sections {
        put_bytes(&mut out, path_bytes(&section.path));
        out.push(pack([section.is_first, tree.is_known(), !tree.missing_disks.is_empty()]));
        let entries = tree.bytes.as_deref().unwrap_or_default();
        out.extend((entries.len() as u32).to_le_bytes());
        write(&std::mem::take(&mut out))?;
        write(entries)?;
        if !tree.missing_disks.is_empty() {
            out.extend((tree.missing_disks.len() as u32).to_le_bytes());
        }
        for MissingDisk { path, tree } in &tree.missing_disks {
            put_bytes(&mut out, path);
            put_bytes(&mut out, tree.bytes.as_deref().unwrap_or_default());
        }
    }
    out.extend((backlog.len() as u32).to_le_bytes());
    for Event { event_type, kind, location, from, origin, replaced, stats } in backlog {
        // A pid would mean nothing to the next run.
        let Origin { time, moved, recovered, initial, unmounted, process: _ } = *origin;
        let flags = pack([moved, recovered, from.is_some(), stats.is_some(), initial, replaced.is_some(), unmounted]);
        out.extend([*event_type as u8, *kind as u8, flags]);
        out.extend(time.to_le_bytes());
        for location in [Some(location), from.as_deref()].into_iter().flatten() {
            out.extend(location.root.to_le_bytes());
            put_bytes(&mut out, &location.path);
        }
        if let Some(stats) = stats {
            out.extend(stats.size.to_le_bytes());
            out.extend(stats.mtime.to_le_bytes());
        }
    }
    write(&out)?;
    file.write_all(&hasher.digest().to_le_bytes())
}

pub(super) fn decode(bytes: &[u8], file: &Path) -> Result<Saved, Error> {
    let damaged = |why: &str| Error::state_damaged(file, why);
    let mut reader = Reader(bytes.strip_prefix(MAGIC).ok_or_else(|| damaged("it does not begin like one"))?);
    let version = reader.u32().ok_or_else(|| damaged("it is cut short"))?;
    if version > VERSION {
        return Err(Error::state_too_new(file, version));
    }
    let (body, checksum) = reader.0.split_last_chunk::<8>().ok_or_else(|| damaged("it is cut short"))?;
    if xxh3_64(&bytes[..bytes.len() - checksum.len()]).to_le_bytes() != *checksum {
        return Err(damaged("its checksum does not match"));
    }
    read_body(&mut Reader(body)).filter(|_| version == VERSION).ok_or_else(|| damaged("its content makes no sense"))
}

fn read_body(reader: &mut Reader<'_>) -> Option<Saved> {
    let sections: Vec<_> = (0..reader.u32()?).map(|_| read_section(reader)).collect::<Option<_>>()?;
    let backlog = (0..reader.u32()?).map(|_| read_event(reader, sections.len())).collect::<Option<_>>()?;
    reader.0.is_empty().then_some(Saved { sections, backlog })
}

fn read_section(reader: &mut Reader<'_>) -> Option<Section> {
    let path = path_from_bytes(reader.bytes()?).into_owned();
    let [is_first, is_known, has_missing_disks] = unpack(reader.u8()?);
    let mut tree = SavedTree::parse(reader.bytes()?)?;
    let count = if has_missing_disks { reader.u32()? } else { 0 };
    for _ in 0..count {
        let path = reader.bytes()?.to_vec();
        tree.missing_disks.push(MissingDisk { path, tree: SavedTree::parse(reader.bytes()?)? });
    }
    Some(Section { path, is_first, tree: if is_known { tree } else { SavedTree::UNKNOWN } })
}

fn read_event(reader: &mut Reader<'_>, sections: usize) -> Option<Event> {
    let event_type = *EventType::ALL.get(usize::from(reader.u8()?))?;
    let kind = *Kind::ALL.get(usize::from(reader.u8()?))?;
    let [moved, recovered, has_from, has_stats, initial, has_replaced, unmounted] = unpack(reader.u8()?);
    let time = i64::from_le_bytes(reader.array()?);
    let mut read_location = || {
        Some(RootedPath {
            root: reader.u32().filter(|&root| (root as usize) < sections)?,
            path: reader
                .bytes()
                .filter(|path| path.is_empty() || path.split(|&byte| byte == b'/').all(is_name))?
                .to_vec(),
        })
    };
    let location = read_location()?;
    let from = if has_from { Some(Box::new(read_location()?)) } else { None };
    let stats =
        if has_stats { Some(Stats { size: reader.u64()?, mtime: i64::from_le_bytes(reader.array()?) }) } else { None };
    let replaced = has_replaced.then_some(kind);
    let origin = Origin { time, moved, recovered, initial, unmounted, process: None };
    let event = Event { event_type, kind, location, from, origin, replaced, stats };
    (has_from == (event_type == EventType::Move)).then_some(event)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::disk::Stamp;
    use crate::state::SavedEntry;

    fn sample() -> Vec<u8> {
        let mut tree = SavedTree::default();
        for (level, name, kind) in
            [(0, "", Kind::Dir), (1, "dir", Kind::Dir), (2, "a", Kind::File), (1, "b", Kind::Symlink)]
        {
            let (name, stamp) = (name.as_bytes(), Stamp { content: 9, ctime: 8, attributes: 7, birth: 6 });
            tree.push(&SavedEntry {
                level,
                name,
                kind,
                hidden: false,
                followed: false,
                is_mount_root: level == 1,
                covered: level == 2,
                ino: 5,
                stamp,
                racy: Some(Some(4)),
            });
        }
        tree.missing_disks.push(MissingDisk { path: b"usb".into(), tree: tree.clone() });
        let section = Section { path: "/watched".into(), is_first: true, tree };
        let location = |path: &str| RootedPath { root: 0, path: path.into() };
        let moved = Event::new(EventType::Move, Kind::File, location("dir/a"), Origin::default());
        let moved = Event { from: Some(Box::new(location("a"))), stats: Some(Stats { size: 1, mtime: -2 }), ..moved };
        encoded(&Saved { sections: vec![section], backlog: vec![moved] })
    }

    fn encoded(saved: &Saved) -> Vec<u8> {
        let mut bytes = Vec::new();
        encode(saved.sections.iter().map(|it| (it, &it.tree)), &saved.backlog, &mut bytes).unwrap();
        bytes
    }

    #[test]
    fn what_is_decoded_encodes_to_the_same_bytes() {
        let saved = decode(&sample(), Path::new("state")).unwrap();
        assert_eq!(saved.sections[0].tree.entries().count(), 4);
        assert_eq!(encoded(&saved), sample());
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

        #[test]
        fn any_changed_byte_or_cut_is_refused(at in 0..sample().len(), change in 1..=u8::MAX) {
            let mut bytes = sample();
            prop_assert!(decode(&bytes[..at], Path::new("state")).is_err());
            bytes[at] ^= change;
            prop_assert!(decode(&bytes, Path::new("state")).is_err());
        }

        #[test]
        fn damage_under_a_good_checksum_is_refused_or_whole(at in 12..sample().len() - 8, byte: u8) {
            let mut bytes = sample();
            bytes.truncate(bytes.len() - 8);
            bytes[at] = byte;
            bytes.extend(xxh3_64(&bytes).to_le_bytes());
            match decode(&bytes, Path::new("state")) {
                Ok(saved) => prop_assert_eq!(saved.backlog.len(), 1),
                Err(error) => prop_assert_eq!(error.code, "WOLF_STATE_DAMAGED"),
            }
        }
    }
}
