//! Returning freed memory to the system.

/// glibc keeps the pages between its live blocks until `malloc_trim` is called. After a scan of a million entries, that is
/// about 18 MB.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[allow(unsafe_code, reason = "no safe library has this call")]
pub(crate) fn release_free_pages() {
    // SAFETY: it takes no pointer, and locks each arena while it works on it.
    unsafe { libc::malloc_trim(0) };
}

#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
pub(crate) fn release_free_pages() {}
