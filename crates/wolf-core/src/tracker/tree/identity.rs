//! Whether what is on disk is the entry that the index knows. Inode numbers alone cannot decide that.

use std::cell::{Ref, RefCell};
use std::path::PathBuf;

use crate::Kind;
use crate::disk::{Disk, FsTraits, Stamp, Stat, is_transient};
use crate::util::hash_maps::HashMap;

/// What the index knows of an entry. Zero and `None` stand for what it does not.
#[derive(Clone, Copy, Default)]
pub(crate) struct Known {
    pub kind: Kind,
    pub dev: Option<u64>,
    pub ino: u64,
    pub stamp: Stamp,
    pub is_mount_root: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum IdentityMatch {
    Same,
    /// Its number or birth time differs, where that proves nothing. It is to be compared by name and stamp.
    Uncertain,
    Other,
}

impl Known {
    /// `fs_traits` is asked for only if the evidence disagrees.
    pub fn match_identity(&self, found: &Stat, fs_traits: impl FnOnce() -> FsTraits) -> IdentityMatch {
        let is_renumbered = self.ino != 0 && self.ino != found.ino;
        let is_other_mount = self.dev.is_some_and(|dev| dev != found.dev) || self.is_mount_root && !found.is_mount_root;
        if self.kind != found.kind || found.examined && is_other_mount {
            return IdentityMatch::Other;
        }
        if !found.examined || !is_renumbered && !self.stamp.is_reborn_as(found) {
            return IdentityMatch::Same;
        }
        // A file with a new number and a new stamp gets an event in any case. As another file, it can be paired as a rename.
        let now = Stamp::of(found);
        let fs_traits = fs_traits();
        let has_other_ctime = self.stamp.ctime != now.ctime && !fs_traits.contains(FsTraits::VOLATILE_CTIME);
        if is_renumbered && self.stamp.is_known() && (self.stamp.content != now.content || has_other_ctime) {
            return IdentityMatch::Other;
        }
        let is_replaced = is_renumbered && found.kind != Kind::Dir && fs_traits.contains(FsTraits::KEEPS_FILE_NUMBERS);
        if is_replaced || !fs_traits.contains(FsTraits::LOOSE_IDENTITY) {
            IdentityMatch::Other
        } else {
            IdentityMatch::Uncertain
        }
    }
}

/// What is known of the file system on each device.
#[derive(Default)]
pub(crate) struct FsTraitsCache(RefCell<HashMap<u64, FsTraits>>);

impl FsTraitsCache {
    /// `path` leads to something on that device.
    pub fn of(&self, disk: &dyn Disk, dev: u64, path: impl FnOnce() -> PathBuf) -> FsTraits {
        let known = self.0.borrow().get(&dev).copied();
        known.unwrap_or_else(|| match disk.fs_traits(&path()) {
            Ok(fs_traits) => {
                self.learn(dev, fs_traits);
                fs_traits
            }
            // A failed call is no answer, so the guess is not cached.
            Err(error) if is_transient(&error) => FsTraits::SHARE,
            Err(_) => FsTraits::empty(),
        })
    }

    pub fn learn(&self, dev: u64, fs_traits: FsTraits) {
        self.0.borrow_mut().insert(dev, fs_traits);
    }

    pub fn known(&self) -> Ref<'_, HashMap<u64, FsTraits>> {
        self.0.borrow()
    }

    /// Device numbers are given out again after an unmount.
    pub fn forget(&self) {
        self.0.borrow_mut().clear();
    }
}

#[cfg(test)]
mod tests {
    use super::IdentityMatch::{Other, Same, Uncertain};
    use super::*;

    #[test]
    fn numbers_and_births_count_only_where_they_can_be_believed() {
        let file = Stat { examined: true, dev: 1, ino: 7, birth: 100, mtime: 200, ..Stat::default() };
        let dir = Stat { kind: Kind::Dir, ..file };
        let cases = [
            ("untouched", file, file, Same, Same),
            ("written", file, Stat { mtime: 300, ..file }, Same, Same),
            ("copied up and written", file, Stat { birth: 300, mtime: 300, ..file }, Other, Uncertain),
            ("renumbered", file, Stat { ino: 8, ..file }, Other, Uncertain),
            ("replaced", file, Stat { ino: 8, mtime: 300, ..file }, Other, Other),
            ("a directory, copied up", dir, Stat { birth: 300, ..dir }, Other, Uncertain),
            ("a directory, renumbered and filled", dir, Stat { ino: 8, mtime: 300, ..dir }, Other, Uncertain),
            ("mounted over", dir, Stat { dev: 2, ..dir }, Other, Other),
            ("of another kind", file, dir, Other, Other),
        ];
        for (name, before, found, on_plain, on_loose) in cases {
            let known = Known {
                kind: before.kind,
                dev: Some(1),
                ino: before.ino,
                stamp: Stamp::of(&before),
                is_mount_root: false,
            };
            let verdicts = [FsTraits::empty(), FsTraits::LOOSE_IDENTITY]
                .map(|fs_traits| known.match_identity(&found, || fs_traits));
            assert_eq!(verdicts, [on_plain, on_loose], "{name}");
        }
    }
}
