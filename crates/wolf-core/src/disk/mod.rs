//! Everything that reads the file system, behind the [`Disk`] that an engine is handed.
//!
//! Paths go stale while we use them, so work inside a directory goes through a [`Dir`] handle whose identity has been
//! checked against the index.

mod attribute_hash;
mod content_hash;
mod fs_traits;
#[cfg(target_os = "linux")]
pub(crate) mod mountinfo;
mod open_writers;
mod path_dir;
mod path_trace;
#[cfg(target_os = "linux")]
mod private_descriptors;
mod stamp;
#[cfg(unix)]
mod unix;
#[cfg(target_os = "wasi")]
mod wasi;
#[cfg(windows)]
mod windows;

use std::fs::File;
use std::io::{self, Read, Seek};
use std::path::{Path, PathBuf};

pub(crate) use content_hash::{ContentHasher, hash_small_file};
pub use fs_traits::FsTraits;
pub use path_dir::{PathDir, PathDisk};
pub(crate) use path_trace::{PathTrace, ResolvedPath, Step};
pub(crate) use stamp::{CLOCK_TICK, Stamp};
#[cfg(unix)]
use unix as system;
#[cfg(target_os = "wasi")]
use wasi as system;
#[cfg(windows)]
use windows as system;

pub use open_writers::Writers;
#[cfg(windows)]
pub(crate) use system::literal;
pub use system::{SystemDisk, path_from_bytes};

use crate::Kind;

/// A file system: the real one, WebAssembly's host, or a simulated one.
pub trait Disk: Send + Sync {
    /// Examines an entry.
    fn stat(&self, path: &Path, links: Links) -> io::Result<Stat>;

    /// Opens a directory, through a link if the path is one.
    fn open_dir(&self, path: &Path, purpose: Purpose) -> io::Result<Box<dyn Dir>>;

    /// Opens, reads and closes a regular file. Anything else is refused unopened, since opening a FIFO or a device has
    /// effects. No file stays open between two calls, because that keeps NFS and Windows from deleting it.
    fn read_file(&self, path: &Path, part: Part) -> io::Result<Vec<u8>>;

    /// The text of a symbolic link.
    fn read_link(&self, path: &Path) -> io::Result<PathBuf>;

    /// Fails unless this user may read the entry.
    fn check_readable(&self, path: &Path) -> io::Result<()>;

    /// What relative paths start from.
    fn current_dir(&self) -> io::Result<PathBuf>;

    /// How far the file system that holds the entry can be believed.
    fn fs_traits(&self, path: &Path) -> io::Result<FsTraits>;

    /// Refreshes what a network file system has cached about the entry.
    fn revalidate(&self, _path: &Path) {}

    /// The mount that holds the entry, if the system says.
    fn mount_of(&self, _path: &Path) -> Option<Mount> {
        None
    }

    /// Whether any process has the file open for writing. Finding out may open it.
    fn writers(&self, _path: &Path) -> Writers {
        Writers::Unknown
    }

    /// How many threads may share a scan.
    fn parallelism(&self, _is_remote: bool) -> usize {
        1
    }
}

/// A mounted file system.
pub struct Mount {
    /// Where it is mounted.
    pub point: PathBuf,
    /// The system's name for its type, such as `ext4`.
    pub fs_type: String,
}

/// An open directory.
pub trait Dir: Send + Sync {
    /// Examines the directory itself.
    fn stat(&self) -> io::Result<Stat>;

    /// Examines one of its entries.
    fn stat_child(&self, name: &[u8], links: Links) -> io::Result<Stat>;

    /// Opens one of its entries for [`Purpose::List`].
    fn open_child(&self, name: &[u8], links: Links) -> io::Result<Box<dyn Dir>>;

    /// Calls `each` with every name. `scratch` is space that is kept from one directory to the next.
    fn list(&self, scratch: &mut Vec<u8>, each: EntryCallback<'_>) -> io::Result<()>;

    /// Makes the next listing show the names that were added after the directory was opened. POSIX does not promise
    /// that otherwise, and btrfs does not do it.
    fn rewind(&self) -> io::Result<()> {
        Ok(())
    }

    /// Makes each `stat` through this handle ask the server, in place of a network file system's attribute cache.
    fn bypass_cache(&mut self) {}

    /// Makes each `stat` through this handle answer from that cache, so that it holds the file only for an instant.
    fn prefer_cache(&mut self) {}

    /// Whether this directory has the casefold attribute of ext4, f2fs and tmpfs.
    fn folds_case(&self) -> bool {
        false
    }

    /// Writes the directory's entries to the disk.
    fn sync(&self) -> io::Result<()> {
        Ok(())
    }

    /// The number by which a backend can watch this very directory, wherever it has moved: on Unix, the descriptor.
    fn handle(&self) -> Option<u64> {
        None
    }
}

/// Gets each name of a listing, with [`Stat::listed`] if the listing tells the kind.
pub type EntryCallback<'a> = &'a mut dyn FnMut(&[u8], Option<Stat>);

/// What a directory is opened for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// Also to list it.
    List,
    /// Only to look up names in it, which needs no permission to list it.
    Lookup,
}

/// How much of a file to read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Part {
    /// All of it. A file that is larger than this is refused unread, with `FileTooLarge`.
    Whole {
        /// The limit, in bytes.
        max_size: u64,
    },
    /// Fewer bytes than `length` come back only at the end of the file.
    Slice {
        /// Where to start.
        offset: u64,
        /// How many bytes to read.
        length: u64,
    },
}

impl Part {
    fn read_from(self, mut file: &File) -> io::Result<Vec<u8>> {
        let size = file.metadata()?.len();
        let (offset, length) = match self {
            Self::Whole { max_size } if size > max_size => return Err(io::ErrorKind::FileTooLarge.into()),
            // The extra byte shows whether the file has grown past the limit meanwhile.
            Self::Whole { max_size } => (0, max_size + 1),
            Self::Slice { offset, length } => (offset, length),
        };
        let mut bytes = Vec::new();
        bytes.try_reserve_exact(usize::try_from(size.saturating_sub(offset).min(length)).unwrap_or(usize::MAX))?;
        if offset > 0 {
            file.seek(io::SeekFrom::Start(offset))?;
        }
        file.take(length).read_to_end(&mut bytes)?;
        match self {
            Self::Whole { max_size } if bytes.len() as u64 > max_size => Err(io::ErrorKind::FileTooLarge.into()),
            _ => Ok(bytes),
        }
    }
}

/// What tells one file or directory from another, as far as its [`FsTraits`] can be believed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Identity {
    /// The device's number.
    pub dev: u64,
    /// The inode's number.
    pub ino: u64,
}

/// What the disk says about an entry. Times are nanoseconds since the epoch.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Stat {
    /// What it is.
    pub kind: Kind,
    /// False when only a listing was read: then just `kind` and `ino` are known.
    pub examined: bool,
    /// A file that has other names too.
    pub linked: bool,
    /// A file that is longer than the space it takes, as one is that was extended to be filled through `mmap`.
    pub sparse: bool,
    /// A FIFO, a socket or a device, which count as files in `kind`.
    pub special: bool,
    /// A directory on which a file system is mounted. Only Linux tells.
    pub is_mount_root: bool,
    /// Mode, owner and a file's link count, mixed into one number.
    pub attributes: u32,
    /// The device's number.
    pub dev: u64,
    /// The inode's number, or zero when unknown.
    pub ino: u64,
    /// Length in bytes.
    pub size: u64,
    /// The last change of content.
    pub mtime: i64,
    /// The last change of any kind.
    pub ctime: i64,
    /// When it was made, or zero when the file system does not say.
    pub birth: i64,
}

impl Stat {
    /// What a listing alone tells. A mount point is listed with the inode that it hides, so a directory's is unknown.
    pub fn listed(kind: Kind, ino: u64) -> Self {
        Self { kind, ino: if kind == Kind::Dir { 0 } else { ino }, ..Self::default() }
    }

    /// Its device and inode.
    pub fn identity(&self) -> Identity {
        Identity { dev: self.dev, ino: self.ino }
    }
}

/// Whether a last symbolic link is looked through.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Links {
    /// Its target is meant.
    Follow,
    /// The link itself is meant.
    Keep,
}

/// Whether the error means that there is no such entry, rather than that it cannot be read.
pub(crate) fn is_absent(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory) || system::is_link_loop(error)
}

/// Whether the call may succeed later without any event to say so, as after EMFILE, ENOMEM, ESTALE or EIO.
pub(crate) fn is_transient(error: &io::Error) -> bool {
    !is_absent(error) && !matches!(error.kind(), io::ErrorKind::PermissionDenied | io::ErrorKind::InvalidFilename)
}

/// Whether a process is known to have the file open for writing.
pub fn has_writer(path: &Path) -> bool {
    crate::backend::AnnouncingDisk.writers(path) == Writers::Present
}

fn not_regular() -> io::Error {
    io::Error::new(io::ErrorKind::InvalidInput, "Not a regular file")
}

/// On a local disk, more threads would only wait for the kernel's lock on the inotify instance. On a share they wait for the
/// server, so their number is that of the requests in flight.
#[cfg(not(target_family = "wasm"))]
fn scan_threads(is_remote: bool) -> usize {
    if is_remote {
        return 16;
    }
    static CORES: std::sync::OnceLock<usize> = std::sync::OnceLock::new();
    *CORES.get_or_init(|| std::thread::available_parallelism().map_or(1, usize::from).min(4))
}

/// A path as the bytes that events carry.
pub fn path_bytes(path: &Path) -> &[u8] {
    path.as_os_str().as_encoded_bytes()
}

/// `base`, followed by the `/`-separated names in `relative`.
pub(crate) fn join(base: &Path, relative: &[u8]) -> PathBuf {
    let mut path = PathBuf::with_capacity(base.as_os_str().len() + relative.len() + 1);
    path.push(base);
    if cfg!(windows) {
        path.extend(path_from_bytes(relative).components());
    } else if !relative.is_empty() {
        path.push(path_from_bytes(relative));
    }
    path
}
