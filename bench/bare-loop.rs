//! The least that a recursive inotify watcher must do: on one thread, watch and list each directory, and keep nothing.

use std::ffi::{CString, c_char, c_int};
use std::fs::{self, File};
use std::io::{self, Read};
use std::os::fd::FromRawFd;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

const IN_CREATE: u32 = 0x100;

unsafe extern "C" {
    safe fn inotify_init() -> c_int;
    fn inotify_add_watch(fd: c_int, path: *const c_char, mask: u32) -> c_int;
}

fn main() -> io::Result<()> {
    let inotify = inotify_init();
    let mut dirs: Vec<PathBuf> = std::env::args_os().skip(1).map(PathBuf::from).collect();
    while let Some(dir) = dirs.pop() {
        let path = CString::new(dir.as_os_str().as_bytes())?;
        // SAFETY: the path is NUL-terminated and outlives the call.
        if unsafe { inotify_add_watch(inotify, path.as_ptr(), IN_CREATE) } < 0 {
            return Err(io::Error::last_os_error());
        }
        for entry in fs::read_dir(&dir)? {
            let entry = entry?;
            dirs.extend(entry.file_type()?.is_dir().then(|| entry.path()));
        }
    }
    eprintln!("ready");

    // Prints the names, so that the benchmark can check that the watches work.
    // SAFETY: nothing else owns the descriptor.
    let (mut events, mut buffer) = (unsafe { File::from_raw_fd(inotify) }, [0; 4096]);
    loop {
        let count = events.read(&mut buffer)?;
        let mut rest = &buffer[..count];
        while let Some(([.., a, b, c, d], tail)) = rest.split_first_chunk::<16>() {
            let name;
            (name, rest) = tail.split_at(u32::from_ne_bytes([*a, *b, *c, *d]) as usize);
            println!("{}", String::from_utf8_lossy(name).trim_end_matches('\0'));
        }
    }
}
