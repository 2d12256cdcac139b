//! Parses Linux's /proc/self/mountinfo, whose format proc_pid_mountinfo(5) describes.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use super::{Mount, path_from_bytes};
use crate::util::lock::lock;

pub(crate) const MOUNTINFO: &str = "/proc/self/mountinfo";

/// The device and the mount that one line describes.
pub(crate) fn parse_line(line: &[u8]) -> Option<(u64, Mount)> {
    let mut fields = line.split(|&byte| byte == b' ');
    let (major, minor) = str::from_utf8(fields.nth(2)?).ok()?.split_once(':')?;
    let dev = rustix::fs::makedev(major.parse().ok()?, minor.parse().ok()?);
    let point = unescape(fields.nth(1)?)?;
    // Any number of optional fields come before the dash.
    let fs_type = String::from_utf8_lossy(fields.skip_while(|&field| field != b"-").nth(1)?).into_owned();
    Some((dev, Mount { point, fs_type }))
}

/// The mount that holds `path`, which is on the device `dev`. A btrfs subvolume's device is in no line, so the path
/// decides where the device cannot.
pub(super) fn mount_of(path: &Path, dev: u64) -> io::Result<Option<Mount>> {
    let table = match std::fs::read(MOUNTINFO) {
        Err(error) if !super::is_transient(&error) => return Ok(None),
        table => table?,
    };
    let mounts = table.split(|&byte| byte == b'\n').filter_map(parse_line);
    let candidates = mounts.filter(|(other, mount)| *other == dev || path.starts_with(&mount.point));
    let best = candidates
        .max_by_key(|(other, mount)| (*other == dev, path.starts_with(&mount.point), mount.point.as_os_str().len()));
    Ok(best.map(|(_, mount)| mount))
}

/// Whether the mount is 9p. `fsid` is from `statvfs`.
pub(super) fn is_9p(path: &Path, dev: u64, fsid: u64) -> io::Result<bool> {
    /// The last file system that was not 9p. A device number is given out again after an unmount, so it is no key by itself.
    static LAST_OTHER: Mutex<(u64, u64)> = Mutex::new((0, 0));
    if fsid != 0 && *lock(&LAST_OTHER) == (dev, fsid) {
        return Ok(false);
    }
    // Far shorter than the mount table, and the module is not loaded on most machines.
    let is_possible =
        std::fs::read("/proc/filesystems").map_or(true, |types| types.windows(4).any(|line| line == b"\t9p\n"));
    let is_9p = is_possible && mount_of(path, dev)?.is_some_and(|mount| mount.fs_type == "9p");
    if !is_9p {
        *lock(&LAST_OTHER) = (dev, fsid);
    }
    Ok(is_9p)
}

/// A backslash and three octal digits stand for a blank or a backslash.
pub(super) fn unescape(field: &[u8]) -> Option<PathBuf> {
    let mut pieces = field.split(|&byte| byte == b'\\');
    let mut path = pieces.next()?.to_vec();
    for piece in pieces {
        let (digits, rest) = piece.split_at_checked(3)?;
        path.push(u8::from_str_radix(str::from_utf8(digits).ok()?, 8).ok()?);
        path.extend_from_slice(rest);
    }
    Some(path_from_bytes(&path).into_owned())
}

#[test]
fn a_line_gives_its_device_mount_point_and_type() {
    let (dev, mount) = parse_line(br"36 35 98:1 / /mnt/my\040disk\134x rw shared:1 - fuse.sshfs host: rw").unwrap();
    assert_eq!(
        (dev, &*mount.point, &*mount.fs_type),
        (rustix::fs::makedev(98, 1), Path::new(r"/mnt/my disk\x"), "fuse.sshfs")
    );
}
