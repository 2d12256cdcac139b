//! Reading a state file, and replacing it.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::format::{self, Saved, Section};
use super::lock::Lock;
use super::saved_tree::SavedTree;
use crate::backend::AnnouncingDisk;
use crate::disk::{Disk, Part, PathTrace, Purpose, SystemDisk};
use crate::{Error, RootSpec};

/// Enough for about 90 million entries.
const MAX_SIZE: u64 = 4 << 30;

pub(super) struct StateFile {
    file: PathBuf,
    _lock: Option<Lock>,
}

/// Where the next state is written before it replaces the file.
pub(crate) fn draft_path(file: &Path) -> PathBuf {
    file.with_added_extension("draft")
}

/// The file that `file` leads to, so that saving replaces that and not a link to it.
pub(crate) fn resolve(file: &Path) -> PathBuf {
    let trace = PathTrace::trace(&SystemDisk, Path::new(""), file);
    // The link's target need not exist yet.
    match trace.found {
        Err(error) if error.kind() != io::ErrorKind::NotFound => file.to_owned(),
        _ => trace.route.real,
    }
}

impl StateFile {
    /// Locks the file, reads it if there is one, and checks that it was made for these roots.
    pub fn open(file: &Path, roots: &[RootSpec]) -> Result<(Self, Saved), Error> {
        let lock = Lock::take(file)?;
        let bytes = read(file)?;
        let mut saved = bytes.as_ref().map(|bytes| format::decode(bytes, file)).transpose()?.unwrap_or_default();
        let mut theirs: Vec<_> = saved.sections.iter().filter(|it| it.is_first).map(|it| it.path.clone()).collect();
        let mut ours: Vec<_> = roots.iter().map(|root| root.path.clone()).collect();
        for paths in [&mut theirs, &mut ours] {
            paths.sort();
            paths.dedup();
        }
        if bytes.is_some() && theirs != ours {
            return Err(Error::state_for_other_roots(file, &theirs));
        }
        if bytes.is_none() {
            saved.sections.extend(ours.into_iter().map(|path| Section {
                path,
                is_first: true,
                tree: SavedTree::UNKNOWN,
            }));
        }
        Ok((Self { file: file.to_owned(), _lock: lock }, saved))
    }

    /// Replaces the file, atomically and durably.
    pub fn save(&self, encode: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<(), Error> {
        let draft = draft_path(&self.file);
        self.replace_with(&draft, encode).map_err(|error| {
            let _ = fs::remove_file(&draft);
            Error::state_io(&self.file, "write", &error)
        })
    }

    fn replace_with(&self, draft: &Path, encode: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
        // Made afresh, so that a link planted under the draft's name is not written through.
        let _ = fs::remove_file(draft);
        let mut options = File::options();
        // It names files that others may not be allowed to list.
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
        let mut opened = options.write(true).create_new(true).open(draft)?;
        let mut buffered = BufWriter::new(&mut opened);
        encode(&mut buffered)?;
        buffered.into_inner()?;
        opened.sync_all()?;
        drop(opened);
        rename_patiently(draft, &self.file)?;
        // Not every system can sync a directory, and an older state only repeats changes.
        let _ = self.file.parent().map(|dir| AnnouncingDisk.open_dir(dir, Purpose::List)?.sync());
        Ok(())
    }
}

/// The file's content, if it exists. What is no state file is refused before it is read whole.
fn read(file: &Path) -> Result<Option<Vec<u8>>, Error> {
    let failed = |error: io::Error| match error.kind() {
        io::ErrorKind::FileTooLarge => Error::state_damaged(file, "it is larger than 4 GiB"),
        _ => Error::state_io(file, "read", &error),
    };
    match AnnouncingDisk.read_file(file, Part::Slice { offset: 0, length: format::MAGIC.len() as u64 }) {
        Ok(start) if start == format::MAGIC => {
            AnnouncingDisk.read_file(file, Part::Whole { max_size: MAX_SIZE }).map(Some).map_err(failed)
        }
        Ok(start) => Ok(Some(start)),
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
        Err(error) => Err(failed(error)),
    }
}

/// Windows refuses while anybody has either file open, as a virus scanner has just after it is written.
fn rename_patiently(from: &Path, to: &Path) -> io::Result<()> {
    let pauses: &[u64] = if cfg!(windows) { &[5, 20, 75, 200, 700] } else { &[] };
    for &millis in pauses {
        if fs::rename(from, to).is_ok() {
            return Ok(());
        }
        std::thread::sleep(Duration::from_millis(millis));
    }
    fs::rename(from, to)
}
