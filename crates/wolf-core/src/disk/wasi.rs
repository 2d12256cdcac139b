//! File system access in WebAssembly, by path, through functions of the host (src/binding/wasm/disk-imports.ts).
//!
//! WASI's own `stat` has no mode, owner or birth time: a `chmod` would pass for a write, and a new file that is given
//! an old inode number for a move.

#![allow(unsafe_code, reason = "calls to the host")]

use std::borrow::Cow;
use std::ffi::OsStr;
use std::fs::File;
use std::io;
use std::os::wasi::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use super::attribute_hash::mix_attributes;
use super::{
    Dir, Disk, EntryCallback, FsTraits, Links, Part, PathDir, PathDisk, Purpose, Stat, not_regular, path_bytes,
};
use crate::Kind;

const TYPE_MASK: u64 = 0o170_000;
const REGULAR: u64 = 0o100_000;
const DIRECTORY: u64 = 0o040_000;
const SYMLINK: u64 = 0o120_000;

#[derive(Default)]
#[repr(C)]
struct HostStat {
    mode: u64,
    uid: u64,
    gid: u64,
    links: u64,
    dev: u64,
    ino: u64,
    size: u64,
    mtime: i64,
    ctime: i64,
    birth: i64,
}

// Each returns zero or a WASI error number. Those with a `size` hold back that many bytes for `host_take_reply`.
#[link(wasm_import_module = "wolf")]
unsafe extern "C" {
    fn host_stat(path: *const u8, length: usize, follow: bool, found: &mut HostStat) -> i32;
    fn host_check_readable(path: *const u8, length: usize) -> i32;
    /// The reply is the names, each ended by a NUL.
    fn host_list(path: *const u8, length: usize, size: &mut usize) -> i32;
    safe fn host_current_dir(size: &mut usize) -> i32;
    fn host_take_reply(buffer: *mut u8, length: usize) -> i32;
}

/// The path that these bytes of an event stand for.
pub fn path_from_bytes(bytes: &[u8]) -> Cow<'_, Path> {
    Cow::Borrowed(Path::new(OsStr::from_bytes(bytes)))
}

/// The host's file system.
#[derive(Clone, Copy, Debug)]
pub struct SystemDisk;

impl Disk for SystemDisk {
    fn stat(&self, path: &Path, links: Links) -> io::Result<Stat> {
        let HostStat { mode, uid, gid, links, dev, ino, size, mtime, ctime, birth } = ask_stat(path, links)?;
        let kind = match mode & TYPE_MASK {
            DIRECTORY => Kind::Dir,
            SYMLINK => Kind::Symlink,
            _ => Kind::File,
        };
        let attributes = mix_attributes(kind, mode as u32, uid as u32, gid as u32, links as u32);
        let linked = kind != Kind::Dir && links > 1;
        let special = kind == Kind::File && mode & TYPE_MASK != REGULAR;
        Ok(Stat {
            kind,
            examined: true,
            linked,
            special,
            sparse: false,
            is_mount_root: false,
            attributes,
            dev,
            ino,
            size,
            mtime,
            ctime,
            birth,
        })
    }

    fn open_dir(&self, path: &Path, _purpose: Purpose) -> io::Result<Box<dyn Dir>> {
        PathDir::open(self, path.to_owned(), Links::Follow)
    }

    fn read_file(&self, path: &Path, part: Part) -> io::Result<Vec<u8>> {
        if ask_stat(path, Links::Follow)?.mode & TYPE_MASK != REGULAR {
            return Err(not_regular());
        }
        part.read_from(&File::open(path)?)
    }

    fn read_link(&self, path: &Path) -> io::Result<PathBuf> {
        std::fs::read_link(path)
    }

    fn check_readable(&self, path: &Path) -> io::Result<()> {
        let path = path_bytes(path);
        // SAFETY: the host only reads `path`.
        check(unsafe { host_check_readable(path.as_ptr(), path.len()) })
    }

    /// WASI has no working directory.
    fn current_dir(&self) -> io::Result<PathBuf> {
        let (mut bytes, mut size) = (Vec::new(), 0);
        check(host_current_dir(&mut size))?;
        take_reply(&mut bytes, size)?;
        Ok(path_from_bytes(&bytes).into_owned())
    }

    fn fs_traits(&self, _path: &Path) -> io::Result<FsTraits> {
        Ok(FsTraits::empty())
    }
}

impl PathDisk for SystemDisk {
    fn list(&self, path: &Path, scratch: &mut Vec<u8>, each: EntryCallback<'_>) -> io::Result<()> {
        let (path, mut size) = (path_bytes(path), 0);
        // SAFETY: the host only reads `path`.
        check(unsafe { host_list(path.as_ptr(), path.len(), &mut size) })?;
        take_reply(scratch, size)?;
        for name in scratch.split(|&byte| byte == 0).filter(|name| !name.is_empty()) {
            each(name, None);
        }
        Ok(())
    }
}

pub(super) fn is_link_loop(error: &io::Error) -> bool {
    const LOOP: i32 = 32;
    error.raw_os_error() == Some(LOOP)
}

fn ask_stat(path: &Path, links: Links) -> io::Result<HostStat> {
    let (path, mut found) = (path_bytes(path), HostStat::default());
    // SAFETY: the host only reads `path`, and any bits are a valid `HostStat`.
    check(unsafe { host_stat(path.as_ptr(), path.len(), links == Links::Follow, &mut found) })?;
    Ok(found)
}

fn take_reply(buffer: &mut Vec<u8>, size: usize) -> io::Result<()> {
    buffer.resize(size, 0);
    // SAFETY: the host writes at most the length that it is given.
    check(unsafe { host_take_reply(buffer.as_mut_ptr(), buffer.len()) })
}

fn check(errno: i32) -> io::Result<()> {
    if errno == 0 { Ok(()) } else { Err(io::Error::from_raw_os_error(errno)) }
}
