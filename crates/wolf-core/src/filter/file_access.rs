//! How rules get at their files.

use std::io;
use std::path::{Path, PathBuf};

use crate::{Error, Kind, disk};

/// Tells a file from the one that replaces it: its device, inode, size and times.
pub(crate) type Version = (u64, u64, u64, [i64; 2]);

/// What a path leads to.
pub(crate) struct Found {
    /// The path, free of links.
    pub real: PathBuf,
    pub kind: Kind,
    pub device: u64,
    /// None if its times are too coarse to tell.
    pub version: Option<Version>,
}

/// The disk, as seen by rules. They depend on exactly the paths that they `find`, whether or not those exist, so whoever
/// implements this knows what to watch.
pub(crate) trait FileAccess {
    fn find(&mut self, path: &Path) -> io::Result<Found>;

    /// The kind of an entry in a directory that is watched anyway. A link is not followed.
    fn peek(&mut self, path: &Path) -> io::Result<Kind>;

    /// The content of a regular file. One that is larger than `max_size` is refused with `FileTooLarge`.
    fn read(&mut self, real: &Path, max_size: u64) -> io::Result<Vec<u8>>;

    fn warn(&mut self, warning: Error);
}

/// Reads all of a file, or refuses it.
pub(super) fn read_whole(files: &mut dyn FileAccess, real: &Path, mebibytes: u64) -> io::Result<Vec<u8>> {
    files.read(real, mebibytes << 20).map_err(|error| match error.kind() {
        io::ErrorKind::FileTooLarge => io::Error::other(format!("It is larger than {mebibytes} MiB")),
        _ => error,
    })
}

/// The content of a file that need not exist. Any other failure is a warning.
pub(super) fn read_optional(
    files: &mut dyn FileAccess,
    path: &Path,
    mebibytes: u64,
    make_warning: fn(&Path, &io::Error) -> Error,
) -> Option<Vec<u8>> {
    // The usual way to say "no file", and far too busy to watch.
    if path == Path::new("/dev/null") || cfg!(windows) && path.ends_with("NUL") {
        return None;
    }
    let bytes = files.find(path).and_then(|found| read_whole(files, &found.real, mebibytes));
    optional(files, path, bytes, make_warning)
}

pub(super) fn optional<T>(
    files: &mut dyn FileAccess,
    path: &Path,
    result: io::Result<T>,
    make_warning: fn(&Path, &io::Error) -> Error,
) -> Option<T> {
    result
        .inspect_err(|error| {
            if !disk::is_absent(error) {
                files.warn(make_warning(path, error))
            }
        })
        .ok()
}
