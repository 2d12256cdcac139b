//! The mount table. inotify says nothing when a file system is mounted, but `poll` on the table does.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{self, Read, Seek};
use std::path::PathBuf;

use crate::path_from_bytes;

pub(super) struct Mounts {
    pub table: File,
    lines: BTreeSet<Vec<u8>>,
}

impl Mounts {
    pub fn open() -> io::Result<Self> {
        let mut table = File::open("/proc/self/mountinfo")?;
        Ok(Self { lines: read_lines(&mut table)?, table })
    }

    pub fn points(&self) -> impl Iterator<Item = PathBuf> {
        self.lines.iter().filter_map(|line| mount_point(line))
    }

    /// The mount points that have changed since the last call.
    pub fn changes(&mut self) -> Vec<PathBuf> {
        let Ok(lines) = read_lines(&mut self.table) else { return Vec::new() };
        let former = std::mem::replace(&mut self.lines, lines);
        former.symmetric_difference(&self.lines).filter_map(|line| mount_point(line)).collect()
    }
}

fn read_lines(table: &mut File) -> io::Result<BTreeSet<Vec<u8>>> {
    let mut text = Vec::with_capacity(8192);
    table.rewind()?;
    table.read_to_end(&mut text)?;
    Ok(text.split(|&byte| byte == b'\n').map(<[u8]>::to_vec).collect())
}

/// The fifth field, in which a backslash and three octal digits stand for a blank or a backslash.
fn mount_point(line: &[u8]) -> Option<PathBuf> {
    let mut pieces = line.split(|&byte| byte == b' ').nth(4)?.split(|&byte| byte == b'\\');
    let mut path = pieces.next()?.to_vec();
    for piece in pieces {
        let (digits, rest) = piece.split_at_checked(3)?;
        path.push(u8::from_str_radix(str::from_utf8(digits).ok()?, 8).ok()?);
        path.extend_from_slice(rest);
    }
    Some(path_from_bytes(&path).into_owned())
}

#[test]
fn a_mount_point_is_unescaped() {
    let line = br"36 35 98:0 / /mnt/my\040disk\134x rw - ext4 /dev/sda rw";
    assert_eq!(mount_point(line), Some(PathBuf::from(r"/mnt/my disk\x")));
}
