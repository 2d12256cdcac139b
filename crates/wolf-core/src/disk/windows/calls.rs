//! The Windows calls on an open file that Rust's standard library does not expose yet.

#![allow(unsafe_code, reason = "these are calls into Windows")]

use std::fs::File;
use std::io;
use std::os::windows::ffi::OsStrExt;
use std::os::windows::io::AsRawHandle;
use std::path::Path;
use std::ptr::null_mut;

use windows_sys::Win32::Foundation::STATUS_DELETE_PENDING;
use windows_sys::Win32::Storage::FileSystem::{
    BY_HANDLE_FILE_INFORMATION, FILE_BASIC_INFO, FILE_ID_INFO, FILE_INFO_BY_HANDLE_CLASS, FileBasicInfo, FileIdInfo,
    GetDriveTypeW, GetFileInformationByHandle, GetFileInformationByHandleEx, GetVolumeInformationByHandleW,
};

#[link(name = "ntdll", kind = "raw-dylib")]
unsafe extern "system" {
    safe fn RtlGetLastNtStatus() -> i32;
}

/// Whether this thread's last failure was on a deleted file that somebody still has open. Its error says only "denied".
pub(super) fn was_delete_pending() -> bool {
    RtlGetLastNtStatus() == STATUS_DELETE_PENDING
}

pub(super) fn information(file: &File) -> io::Result<BY_HANDLE_FILE_INFORMATION> {
    let mut answer = BY_HANDLE_FILE_INFORMATION::default();
    // SAFETY: the handle is open, and the answer has the type that the call fills in.
    checked(unsafe { GetFileInformationByHandle(file.as_raw_handle(), &mut answer) }).map(|()| answer)
}

pub(super) fn times(file: &File) -> io::Result<FILE_BASIC_INFO> {
    // SAFETY: that is this class's type.
    unsafe { query(file, FileBasicInfo) }
}

/// ReFS needs all 128 bits to tell files apart. FAT has no such id.
pub(super) fn long_id(file: &File) -> io::Result<u128> {
    // SAFETY: that is this class's type.
    unsafe { query::<FILE_ID_INFO>(file, FileIdInfo) }.map(|answer| u128::from_le_bytes(answer.FileId.Identifier))
}

/// Such as `NTFS`.
pub(super) fn file_system_name(file: &File) -> io::Result<String> {
    let mut name = [0; 261];
    let (handle, room) = (file.as_raw_handle(), name.len() as u32);
    // SAFETY: the handle is open, `room` is the buffer's length, and the other answers may be left out.
    checked(unsafe {
        GetVolumeInformationByHandleW(
            handle,
            null_mut(),
            0,
            null_mut(),
            null_mut(),
            null_mut(),
            name.as_mut_ptr(),
            room,
        )
    })?;
    Ok(String::from_utf16_lossy(name.split(|&unit| unit == 0).next().unwrap_or_default()))
}

/// `root` is the top of a drive, with its last backslash.
pub(super) fn is_network_drive(root: &Path) -> bool {
    const DRIVE_REMOTE: u32 = 4;
    let text: Vec<u16> = root.as_os_str().encode_wide().chain([0]).collect();
    // SAFETY: the text ends in a zero.
    unsafe { GetDriveTypeW(text.as_ptr()) == DRIVE_REMOTE }
}

/// # Safety
///
/// `T` must be the structure that Windows fills in for `class`.
unsafe fn query<T: Default>(file: &File, class: FILE_INFO_BY_HANDLE_CLASS) -> io::Result<T> {
    let mut answer = T::default();
    let (pointer, size) = ((&raw mut answer).cast(), size_of::<T>() as u32);
    // SAFETY: the handle is open, and `size` bytes may be written at `pointer`.
    checked(unsafe { GetFileInformationByHandleEx(file.as_raw_handle(), class, pointer, size) }).map(|()| answer)
}

fn checked(succeeded: i32) -> io::Result<()> {
    if succeeded == 0 { Err(io::Error::last_os_error()) } else { Ok(()) }
}
