//! The mount table. inotify says nothing when a file system is mounted, but `poll` on the table does.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{self, Read, Seek};
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::fd::{AsFd, BorrowedFd};

use crate::disk::mountinfo::{MOUNTINFO, parse_line};
use crate::util::lock::lock;

struct Table {
    file: File,
    lines: BTreeSet<Vec<u8>>,
    points: Vec<PathBuf>,
}

pub(super) struct MountTable {
    table: Mutex<Table>,
    /// `poll` reports a change of mountinfo only once for each descriptor, so the polling thread has its own.
    poll_fd: File,
}

impl MountTable {
    pub fn open() -> io::Result<Self> {
        let (poll_fd, mut file) = (File::open(MOUNTINFO)?, File::open(MOUNTINFO)?);
        let lines = read_lines(&mut file)?;
        Ok(Self { table: Mutex::new(Table { file, points: mount_points(&lines), lines }), poll_fd })
    }

    pub fn poll_fd(&self) -> BorrowedFd<'_> {
        self.poll_fd.as_fd()
    }

    pub fn points_in(&self, dir: &Path) -> Vec<PathBuf> {
        lock(&self.table).points.iter().filter(|point| point.starts_with(dir)).cloned().collect()
    }

    /// Calls `send` with the mount points that have changed, if any have. Another caller waits until it has returned.
    pub fn check(&self, send: impl FnOnce(&[PathBuf])) {
        let table = &mut *lock(&self.table);
        if poll(&mut [PollFd::new(&table.file, PollFlags::PRI)], Some(&Timespec::default())) == Ok(0) {
            return;
        }
        let Ok(lines) = read_lines(&mut table.file) else { return };
        let changed = mount_points(table.lines.symmetric_difference(&lines));
        (table.points, table.lines) = (mount_points(&lines), lines);
        if !changed.is_empty() {
            send(&changed);
        }
    }
}

fn mount_points<'a>(lines: impl IntoIterator<Item = &'a Vec<u8>>) -> Vec<PathBuf> {
    lines.into_iter().filter_map(|line| Some(parse_line(line)?.1.point)).collect()
}

fn read_lines(table: &mut File) -> io::Result<BTreeSet<Vec<u8>>> {
    let mut text = Vec::with_capacity(8192);
    table.rewind()?;
    table.read_to_end(&mut text)?;
    Ok(text.split(|&byte| byte == b'\n').map(<[u8]>::to_vec).collect())
}
