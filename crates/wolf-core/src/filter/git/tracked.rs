//! The paths in git's index. No rule hides them.

use std::cell::RefCell;
use std::cmp::Ordering;
use std::io;
use std::ops::Range;
use std::path::Path;
use std::sync::{Arc, Weak};
use std::time::UNIX_EPOCH;

use gix_index::entry::Mode;
use gix_index::{State, hash};

use super::index_extensions::strip_optional;
use crate::filter::file_access::{FileAccess, Found, Version, read_whole};
use crate::util::hash_maps::HashMap;

const MAX_MEBIBYTES: u64 = 1024;

struct Entry {
    path: Range<u32>,
    /// A submodule, or a link that may be followed.
    has_contents: bool,
}

/// Sorted, and packed into one buffer.
#[derive(Default)]
pub(super) struct Tracked {
    paths: Vec<u8>,
    entries: Vec<Entry>,
    ignore_case: bool,
}

/// The indexes that are in use. Many roots may lie in one repository, and each write of its index brings several
/// raw events, so it is parsed once for all of them.
#[derive(Default)]
pub(in crate::filter) struct Indexes(RefCell<HashMap<(Version, bool), Weak<Tracked>>>);

impl Indexes {
    pub(super) fn get(
        &self,
        files: &mut dyn FileAccess,
        index: &Path,
        hash: hash::Kind,
        ignore_case: bool,
    ) -> io::Result<Arc<Tracked>> {
        let Found { real, version, .. } = files.find(index)?;
        let mut all = self.0.borrow_mut();
        if let Some(known) = version.and_then(|version| all.get(&(version, ignore_case))?.upgrade()) {
            return Ok(known);
        }
        let tracked = Arc::new(Tracked::read(files, &real, hash, ignore_case)?);
        all.retain(|_, tracked| tracked.strong_count() > 0);
        all.extend(version.map(|version| ((version, ignore_case), Arc::downgrade(&tracked))));
        Ok(tracked)
    }
}

impl Tracked {
    fn read(files: &mut dyn FileAccess, index: &Path, hash: hash::Kind, ignore_case: bool) -> io::Result<Self> {
        let own = decode(files, index, hash)?;
        // A split index holds only what differs from a shared one, which never changes.
        let link = own.link().filter(|link| !link.shared_index_checksum.is_null());
        let shared = link.map(|link| index.with_file_name(format!("sharedindex.{}", link.shared_index_checksum)));
        let shared =
            shared.map(|file| files.find(&file).and_then(|found| decode(files, &found.real, hash))).transpose()?;
        let mut deleted = Vec::new();
        if let Some((bitmaps, shared)) = link.and_then(|link| link.bitmaps.as_ref()).zip(shared.as_ref()) {
            bitmaps
                .delete
                .for_each_set_bit(|position| (position < shared.entries().len()).then(|| deleted.push(position)));
        }

        let mut tracked = Self { ignore_case, ..Self::default() };
        for (state, deleted) in shared.iter().map(|shared| (shared, &deleted[..])).chain([(&own, &[][..])]) {
            for (position, entry) in state.entries().iter().enumerate() {
                let path = entry.path(state);
                // An entry without a path updates one in the shared index. A sparse one stands for what is not on disk.
                let is_real = !path.is_empty() && !entry.mode.is_sparse() && deleted.binary_search(&position).is_err();
                if is_real {
                    let start = tracked.paths.len() as u32;
                    tracked.paths.extend_from_slice(path);
                    let has_contents = entry.mode.is_submodule() || entry.mode == Mode::SYMLINK;
                    tracked.entries.push(Entry { path: start..tracked.paths.len() as u32, has_contents });
                }
            }
        }
        let mut entries = std::mem::take(&mut tracked.entries);
        entries.sort_by(|first, second| tracked.compare(tracked.path(first), tracked.path(second)));
        // A file in conflict has several.
        entries.dedup_by(|first, second| tracked.path(first) == tracked.path(second));
        entries.shrink_to_fit();
        tracked.paths.shrink_to_fit();
        Ok(Self { entries, ..tracked })
    }

    /// Whether the entry itself is tracked, as a directory only can be if it is a submodule or link.
    pub fn has(&self, path: &[u8], is_dir: bool) -> bool {
        self.onwards(path)
            .first()
            .is_some_and(|it| self.compare(self.path(it), path).is_eq() && (it.has_contents || !is_dir))
    }

    pub fn has_below(&self, dir: &[u8]) -> bool {
        let prefix = [dir, b"/"].concat();
        self.onwards(&prefix).first().is_some_and(|entry| self.begins_with(self.path(entry), &prefix))
    }

    /// The paths that begin with `prefix`, and that only one of the two has.
    pub fn differences<'a>(&'a self, other: &'a Self, prefix: &[u8]) -> Vec<&'a [u8]> {
        let within =
            |it: &'a Self| it.onwards(prefix).iter().take_while(|entry| it.begins_with(it.path(entry), prefix));
        let (mut ours, mut theirs) = (within(self).peekable(), within(other).peekable());
        let mut paths = Vec::new();
        while let (Some(our), Some(their)) = (ours.peek(), theirs.peek()) {
            let order = self.compare(self.path(our), other.path(their));
            if order.is_ne() || our.has_contents != their.has_contents {
                paths.push(if order.is_lt() { self.path(our) } else { other.path(their) });
            }
            ours.next_if(|_| order.is_le());
            theirs.next_if(|_| order.is_ge());
        }
        paths.extend(ours.map(|entry| self.path(entry)).chain(theirs.map(|entry| other.path(entry))));
        paths
    }

    fn onwards(&self, path: &[u8]) -> &[Entry] {
        &self.entries[self.entries.partition_point(|entry| self.compare(self.path(entry), path).is_lt())..]
    }

    fn path(&self, entry: &Entry) -> &[u8] {
        &self.paths[entry.path.start as usize..entry.path.end as usize]
    }

    fn begins_with(&self, path: &[u8], prefix: &[u8]) -> bool {
        path.get(..prefix.len()).is_some_and(|start| self.compare(start, prefix).is_eq())
    }

    fn compare(&self, first: &[u8], second: &[u8]) -> Ordering {
        if self.ignore_case {
            first.iter().map(u8::to_ascii_lowercase).cmp(second.iter().map(u8::to_ascii_lowercase))
        } else {
            first.cmp(second)
        }
    }
}

/// From bytes, since `gix_index::File` maps the file, which WebAssembly cannot and which a truncation makes fatal.
fn decode(files: &mut dyn FileAccess, real: &Path, hash: hash::Kind) -> io::Result<State> {
    let damaged = || io::Error::other("It is damaged, or in a format that is too new");
    let mut bytes = read_whole(files, real, MAX_MEBIBYTES)?;
    strip_optional(&mut bytes, hash.len_in_bytes()).ok_or_else(damaged)?;
    let alloc_limit_bytes = usize::try_from(MAX_MEBIBYTES << 20).ok();
    let options = gix_index::decode::Options { thread_limit: Some(1), alloc_limit_bytes, ..Default::default() };
    State::from_bytes(&bytes, UNIX_EPOCH.into(), hash, options).map(|(state, _)| state).map_err(|_| damaged())
}
