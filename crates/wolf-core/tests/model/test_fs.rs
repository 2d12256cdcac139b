//! The file system that a run takes place on. Mounts are made in a namespace of the test's own.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

const IN_NAMESPACE: &str = "WOLF_MODEL_IN_NAMESPACE";

#[derive(Clone, Copy, Default, PartialEq)]
pub enum TestFs {
    /// Whatever holds the temporary directory.
    #[default]
    Plain,
    /// What is there at the start is in the lower layer, so the first change of each entry copies it up.
    Overlay,
    /// bindfs.
    Fuse,
}

pub struct Site {
    /// What is put here beforehand is at the same path once [`Self::mount`] has been called.
    pub dir: PathBuf,
    base: TempDir,
    test_fs: TestFs,
}

impl TestFs {
    /// Returns whether the test can go on in this process. If not, it has been run in a namespace, or must be skipped.
    pub fn is_available(self, test: &str) -> bool {
        if self == Self::Plain || std::env::var_os(IN_NAMESPACE).is_some() {
            return true;
        }
        let probe = if self == Self::Fuse {
            "command -v bindfs && test -w /dev/fuse"
        } else {
            "grep overlay /proc/filesystems"
        };
        if Command::new("unshare").args(["-Urm", "sh", "-c", probe]).output().is_ok_and(|it| it.status.success()) {
            let mut again = Command::new("unshare");
            again.arg("-Urm").arg(std::env::current_exe().unwrap()).args(["--exact", test]).env(IN_NAMESPACE, "1");
            let output = again.output().unwrap();
            let text = String::from_utf8_lossy(&output.stdout);
            assert!(text.contains("ok. 1 passed"), "{text}{}", String::from_utf8_lossy(&output.stderr));
        } else {
            assert!(std::env::var_os("WOLF_TEST_EVERYTHING").is_none(), "this needs namespaces and: {probe}");
        }
        false
    }

    pub fn site(self) -> Site {
        let base = tempfile::tempdir().unwrap();
        let dir = base.path().join("site");
        fs::create_dir(&dir).unwrap();
        Site { dir, base, test_fs: self }
    }
}

impl Site {
    pub fn mount(&self) {
        let mount = match self.test_fs {
            TestFs::Plain => return,
            TestFs::Overlay => "mount -t overlay o -o userxattr,lowerdir=low,upperdir=up,workdir=work site",
            // Otherwise a file that is removed while Wolf hashes it stays as `.fuse_hidden…`.
            TestFs::Fuse => "bindfs --no-allow-other -o hard_remove low site",
        };
        assert!(self.sh(&format!("mv site low; mkdir site up work; {mount}")), "{mount}");
    }

    /// A place that is not on the mount.
    pub fn beside(&self) -> &Path {
        self.base.path()
    }

    fn sh(&self, script: &str) -> bool {
        Command::new("sh").args(["-ec", script]).current_dir(&self.base).status().unwrap().success()
    }
}

impl Drop for Site {
    fn drop(&mut self) {
        if self.test_fs != TestFs::Plain {
            self.sh("umount -l site; chmod -R u+rwx work");
        }
    }
}
