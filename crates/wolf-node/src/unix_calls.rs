//! What `wolfd` needs of the system and Node does not offer: accounts, file locks and plain pipes.
//! It also reads its tables with the core's decoder.

use std::fs::{File, TryLockError};
use std::io;
use std::os::fd::{BorrowedFd, IntoRawFd};

use napi::bindgen_prelude::Buffer;
use napi::{Error, Result};
use napi_derive::napi;
use nix::fcntl::{FcntlArg, OFlag, fcntl};
use nix::unistd::{Gid, Group, User};

#[napi(object, object_from_js = false)]
pub struct NativeAccount {
    pub name: String,
    pub uid: u32,
    pub gid: u32,
    pub groups: Vec<u32>,
    pub home: String,
    pub shell: String,
}

#[napi(object, object_from_js = false)]
pub struct NativeGroup {
    pub name: String,
    pub members: Vec<String>,
}

#[napi(object, object_from_js = false)]
pub struct NativePipe {
    pub reader: i32,
    pub writer: i32,
}

/// Looks a user up in the system's databases.
#[napi]
pub fn find_account(name: String) -> Result<Option<NativeAccount>> {
    let Some(user) = User::from_name(&name).map_err(io::Error::from)? else { return Ok(None) };
    Ok(Some(NativeAccount {
        groups: groups_of(&user)?.into_iter().map(Gid::as_raw).collect(),
        uid: user.uid.as_raw(),
        gid: user.gid.as_raw(),
        home: user.dir.to_string_lossy().into_owned(),
        shell: user.shell.to_string_lossy().into_owned(),
        name: user.name,
    }))
}

#[cfg(not(target_vendor = "apple"))]
fn groups_of(user: &User) -> io::Result<Vec<Gid>> {
    Ok(nix::unistd::getgrouplist(&std::ffi::CString::new(user.name.as_str())?, user.gid)?)
}

/// macOS keeps membership in a directory service, which this call does not reach.
#[cfg(target_vendor = "apple")]
fn groups_of(user: &User) -> io::Result<Vec<Gid>> {
    Ok(vec![user.gid])
}

/// Looks a group up in the system's databases.
#[napi]
pub fn find_group(gid: u32) -> Result<Option<NativeGroup>> {
    let group = Group::from_gid(Gid::from_raw(gid)).map_err(io::Error::from)?;
    Ok(group.map(|group| NativeGroup { name: group.name, members: group.mem }))
}

/// Locks an open file until it is closed. False if another has the lock.
#[napi]
pub fn try_lock(fd: i32) -> Result<bool> {
    if fd < 0 {
        return Err(Error::from_reason("Not a file descriptor"));
    }
    // SAFETY: the caller keeps it open during this call. The lock is on the open file, so it outlives the copy.
    let copy = unsafe { BorrowedFd::borrow_raw(fd) }.try_clone_to_owned()?;
    match File::from(copy).try_lock() {
        Ok(()) => Ok(true),
        Err(TryLockError::WouldBlock) => Ok(false),
        Err(TryLockError::Error(error)) => Err(error.into()),
    }
}

/// A pipe, whose ends the caller closes. Node gives a child sockets, which cannot be opened as /dev/stdout.
#[napi]
pub fn open_pipe(reader_blocks: bool) -> Result<NativePipe> {
    let (reader, writer) = io::pipe()?;
    if !reader_blocks {
        fcntl(&reader, FcntlArg::F_SETFL(OFlag::O_NONBLOCK)).map_err(io::Error::from)?;
    }
    Ok(NativePipe { reader: reader.into_raw_fd(), writer: writer.into_raw_fd() })
}

/// A text file's content as UTF-8, or an error that says what it is instead.
#[napi]
pub fn as_utf8(content: &[u8]) -> Result<Buffer> {
    Ok(wolf_core::as_utf8(content).map_err(Error::from_reason)?.into_owned().into())
}
