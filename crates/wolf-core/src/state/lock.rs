//! Keeping a state file to one watcher at a time.
//!
//! The lock is the system's, on a file beside the state, so it ends with its process however that ends.

use std::fs::{self, File, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use crate::Error;

/// A watcher that has just been asked to close needs a moment for its last save.
const ATTEMPTS: u32 = 50;
const PAUSE: Duration = Duration::from_millis(10);

/// Not `FILE.lock`, which may be the user's own, as for `flock` in a crontab.
pub(crate) fn lock_path(file: &Path) -> PathBuf {
    file.with_added_extension("wolf-lock")
}

pub(super) struct Lock {
    path: PathBuf,
    held: File,
}

impl Lock {
    /// WebAssembly has no locks, so there the host takes one (src/binding/wasm/state-lock.ts).
    pub fn take(file: &Path) -> Result<Option<Self>, Error> {
        if cfg!(target_family = "wasm") {
            return Ok(None);
        }
        let path = lock_path(file);
        for _ in 0..ATTEMPTS {
            match try_take(&path).map_err(|error| Error::state_io(file, "lock", &error))? {
                Some(held) => return Ok(Some(Self { path, held })),
                None => std::thread::sleep(PAUSE),
            }
        }
        let holder = fs::read_to_string(&path).ok().and_then(|text| text.trim().parse().ok());
        Err(Error::state_in_use(file, holder))
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        if is_named(&self.held, &self.path) {
            let _ = fs::remove_file(&self.path);
        }
        // Not left to the close, since a child that is being started shares the descriptor.
        let _ = self.held.unlock();
    }
}

fn try_take(path: &Path) -> io::Result<Option<File>> {
    let mut options = File::options();
    // A link that was planted under its name must not be written through.
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::custom_flags(
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600),
        rustix::fs::OFlags::NOFOLLOW.bits().cast_signed(),
    );
    let mut opened = options.read(true).write(true).create(true).truncate(false).open(path)?;
    // Any other failure is a file system without locks, where the state is still of use.
    let is_held = match opened.try_lock() {
        Ok(()) => false,
        Err(TryLockError::WouldBlock) => true,
        // SMB reports a lock that is held with EACCES.
        Err(TryLockError::Error(error)) => error.kind() == io::ErrorKind::PermissionDenied,
    };
    if is_held || !is_named(&opened, path) {
        return Ok(None);
    }
    // Only for the message that a second user gets.
    let _ = opened.set_len(0).and_then(|()| writeln!(opened, "{}", std::process::id()));
    Ok(Some(opened))
}

/// False once the last holder has removed the file.
#[cfg(unix)]
fn is_named(opened: &File, path: &Path) -> bool {
    use std::os::unix::fs::MetadataExt;
    opened.metadata().is_ok_and(|ours| fs::symlink_metadata(path).is_ok_and(|named| named.ino() == ours.ino()))
}

#[cfg(not(unix))]
fn is_named(_opened: &File, path: &Path) -> bool {
    path.exists()
}
