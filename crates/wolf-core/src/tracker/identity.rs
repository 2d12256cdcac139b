//! Whether what is on disk is the entry that the index knows. An inode number is evidence, not a key.

use std::cell::{Ref, RefCell};
use std::path::PathBuf;

use crate::Kind;
use crate::disk::{Disk, Stamp, Stat, Volume};
use crate::hash::HashMap;

/// What the index knows of an entry. Zero and `None` stand for what it does not.
#[derive(Clone, Copy, Default)]
pub(super) struct Known {
    pub kind: Kind,
    pub dev: Option<u64>,
    pub ino: u64,
    pub stamp: Stamp,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Likeness {
    Same,
    /// Its number or birth time differs, where that proves nothing. It is to be compared by name and stamp.
    Doubtful,
    Other,
}

impl Known {
    /// `volume` is asked for only if the evidence disagrees.
    pub fn likeness(&self, found: &Stat, volume: impl FnOnce() -> Volume) -> Likeness {
        let is_renumbered = self.ino != 0 && self.ino != found.ino;
        if self.kind != found.kind || found.examined && self.dev.is_some_and(|dev| dev != found.dev) {
            return Likeness::Other;
        }
        if !found.examined || !is_renumbered && !self.stamp.is_reborn_as(found) {
            return Likeness::Same;
        }
        // Taking a file for another invents nothing if it has changed anyway, and lets it be the end of a rename.
        let now = Stamp::of(found);
        if is_renumbered && self.stamp.is_known() && (self.stamp.content, self.stamp.ctime) != (now.content, now.ctime)
        {
            return Likeness::Other;
        }
        let volume = volume();
        let is_replaced = is_renumbered && found.kind != Kind::Dir && volume.contains(Volume::KEEPS_FILE_NUMBERS);
        if is_replaced || !volume.contains(Volume::LOOSE_IDENTITY) { Likeness::Other } else { Likeness::Doubtful }
    }
}

/// What is known of the file system on each device.
#[derive(Default)]
pub(super) struct Volumes(RefCell<HashMap<u64, Volume>>);

impl Volumes {
    /// `path` leads to something on that device.
    pub fn of(&self, disk: &dyn Disk, dev: u64, path: impl FnOnce() -> PathBuf) -> Volume {
        let known = self.0.borrow().get(&dev).copied();
        let learnt = || disk.volume(&path()).ok().inspect(|&volume| self.learn(dev, volume));
        known.or_else(learnt).unwrap_or_default()
    }

    pub fn learn(&self, dev: u64, volume: Volume) {
        self.0.borrow_mut().insert(dev, volume);
    }

    pub fn known(&self) -> Ref<'_, HashMap<u64, Volume>> {
        self.0.borrow()
    }

    /// Device numbers are given out again after an unmount.
    pub fn forget(&self) {
        self.0.borrow_mut().clear();
    }
}

#[cfg(test)]
mod tests {
    use super::Likeness::{Doubtful, Other, Same};
    use super::*;

    #[test]
    fn numbers_and_births_count_only_where_they_can_be_believed() {
        let file = Stat { examined: true, dev: 1, ino: 7, birth: 100, mtime: 200, ..Stat::default() };
        let dir = Stat { kind: Kind::Dir, ..file };
        let cases = [
            ("untouched", file, file, Same, Same),
            ("written", file, Stat { mtime: 300, ..file }, Same, Same),
            ("copied up and written", file, Stat { birth: 300, mtime: 300, ..file }, Other, Doubtful),
            ("renumbered", file, Stat { ino: 8, ..file }, Other, Doubtful),
            ("replaced", file, Stat { ino: 8, mtime: 300, ..file }, Other, Other),
            ("a directory, copied up", dir, Stat { birth: 300, ..dir }, Other, Doubtful),
            ("a directory, renumbered and filled", dir, Stat { ino: 8, mtime: 300, ..dir }, Other, Doubtful),
            ("mounted over", dir, Stat { dev: 2, ..dir }, Other, Other),
            ("of another kind", file, dir, Other, Other),
        ];
        for (name, before, found, on_plain, on_loose) in cases {
            let known = Known { kind: before.kind, dev: Some(1), ino: before.ino, stamp: Stamp::of(&before) };
            let verdicts = [Volume::empty(), Volume::LOOSE_IDENTITY].map(|volume| known.likeness(&found, || volume));
            assert_eq!(verdicts, [on_plain, on_loose], "{name}");
        }
    }
}
