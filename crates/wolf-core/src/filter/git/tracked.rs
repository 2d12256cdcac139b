//! The paths in git's index. No rule hides them.

use std::cmp::Ordering;
use std::io;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;
use std::time::UNIX_EPOCH;

use gix_index::entry::Mode;
use gix_index::{State, hash};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use crate::filter::files::{Files, read_whole};

const MOST_MEBIBYTES: u64 = 1024;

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
    digest: u64,
}

pub(super) struct Reading<'a> {
    pub hash: hash::Kind,
    /// Only the paths that begin with this are kept.
    pub prefix: &'a [u8],
    pub ignore_case: bool,
}

impl Tracked {
    /// Git writes its index far more often than the paths in it change, and each write brings several signals. So if the
    /// bytes are those of `former`, they are not parsed again.
    pub fn read(
        files: &mut dyn Files,
        index: &Path,
        how: &Reading<'_>,
        former: Option<&Arc<Self>>,
    ) -> io::Result<Arc<Self>> {
        let &Reading { hash, prefix, ignore_case } = how;
        let bytes = read(files, index)?;
        let digest = xxh3_64_with_seed(&bytes, xxh3_64_with_seed(prefix, ignore_case.into()));
        if let Some(former) = former.filter(|former| former.digest == digest) {
            return Ok(Arc::clone(former));
        }
        let own = decode(bytes, hash)?;
        // A split index holds only what differs from a shared one, which never changes.
        let link = own.link().filter(|link| !link.shared_index_checksum.is_null());
        let shared = link.map(|link| index.with_file_name(format!("sharedindex.{}", link.shared_index_checksum)));
        let shared = shared.map(|file| decode(read(files, &file)?, hash)).transpose()?;
        let mut deleted = Vec::new();
        if let Some((bitmaps, shared)) = link.and_then(|link| link.bitmaps.as_ref()).zip(shared.as_ref()) {
            bitmaps
                .delete
                .for_each_set_bit(|position| (position < shared.entries().len()).then(|| deleted.push(position)));
        }

        let mut tracked = Self { ignore_case, digest, ..Self::default() };
        for (state, deleted) in shared.iter().map(|shared| (shared, &deleted[..])).chain([(&own, &[][..])]) {
            for (position, entry) in state.entries().iter().enumerate() {
                let path = entry.path(state);
                // An entry without a path updates one in the shared index. A sparse one stands for what is not on disk.
                let is_real = !path.is_empty() && !entry.mode.is_sparse() && deleted.binary_search(&position).is_err();
                if is_real && tracked.begins_with(path, prefix) {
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
        Ok(Arc::new(Self { entries, ..tracked }))
    }

    /// Whether the entry itself is tracked, as a directory only can be if it is a submodule or link.
    pub fn has(&self, path: &[u8], is_dir: bool) -> bool {
        self.first_from(path)
            .is_some_and(|it| self.compare(self.path(it), path).is_eq() && (it.has_contents || !is_dir))
    }

    pub fn has_below(&self, dir: &[u8]) -> bool {
        let prefix = [dir, b"/"].concat();
        self.first_from(&prefix).is_some_and(|entry| self.begins_with(self.path(entry), &prefix))
    }

    /// The paths that only one of the two has.
    pub fn differences<'a>(&'a self, other: &'a Self) -> Vec<&'a [u8]> {
        let (mut ours, mut theirs) = (self.entries.iter().peekable(), other.entries.iter().peekable());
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

    fn first_from(&self, path: &[u8]) -> Option<&Entry> {
        self.entries.get(self.entries.partition_point(|entry| self.compare(self.path(entry), path).is_lt()))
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

fn read(files: &mut dyn Files, file: &Path) -> io::Result<Vec<u8>> {
    let found = files.find(file)?;
    read_whole(files, &found.real, MOST_MEBIBYTES)
}

/// From bytes, since `gix_index::File` maps the file, which WebAssembly cannot and which a truncation makes fatal.
fn decode(bytes: Vec<u8>, hash: hash::Kind) -> io::Result<State> {
    let options = gix_index::decode::Options { thread_limit: Some(1), ..Default::default() };
    let decoded = State::from_bytes(&bytes, UNIX_EPOCH.into(), hash, options);
    decoded.map(|(state, _)| state).map_err(|_| io::Error::other("It is damaged, or in a format that is too new"))
}
