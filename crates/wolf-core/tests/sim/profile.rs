//! How the simulated systems differ.

use std::time::Duration;

use wolf_core::testing::FsTraits;

/// How inode numbers are given out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Numbers {
    /// The lowest that is free, as on ext4.
    Reused,
    /// Never twice, as on APFS, and on NTFS with its sequence number.
    Fresh,
    /// Many entries have the same, as under FUSE over several disks.
    Shared,
    /// Anew whenever the kernel has dropped the inode from its cache, as on FAT and sshfs.
    Unstable,
}

/// Whose rules for renames and whose way to open a directory apply, and what lies beneath the `notify` adapter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum System {
    Linux,
    MacOs,
    Windows,
}

#[derive(Clone, Copy, Debug)]
pub struct Profile {
    pub system: System,
    pub numbers: Numbers,
    /// The step of the clock that stamps files.
    pub tick: Duration,
    pub has_births: bool,
    /// What was there at the start lies in a lower layer, and is copied up by the first change in or to it.
    pub is_layered: bool,
    pub ignores_case: bool,
    /// Only its directories say that they ignore case, and `statfs` does not.
    pub folds_per_directory: bool,
    /// A listing lacks the names that were added after the open or the last rewind.
    pub has_stale_listings: bool,
    /// Another machine makes some of the changes, and those have no event.
    pub is_remote: bool,
}

pub const EXT4: Profile = Profile {
    system: System::Linux,
    numbers: Numbers::Reused,
    tick: Duration::from_millis(4),
    has_births: true,
    is_layered: false,
    ignores_case: false,
    folds_per_directory: false,
    has_stale_listings: false,
    is_remote: false,
};
pub const OVERLAY: Profile = Profile { is_layered: true, ..EXT4 };
pub const SHARED: Profile = Profile { numbers: Numbers::Shared, has_births: false, ..EXT4 };
pub const UNSTABLE: Profile = Profile { numbers: Numbers::Unstable, has_births: false, ..EXT4 };
/// ext3, and ext4 with small inodes.
pub const COARSE: Profile = Profile { tick: Duration::from_secs(1), has_births: false, ..EXT4 };
/// HFS+ under Linux.
pub const CASELESS: Profile = Profile { ignores_case: true, ..EXT4 };
pub const CASEFOLD_EXT4: Profile = Profile { folds_per_directory: true, ..CASELESS };
pub const BTRFS: Profile = Profile { numbers: Numbers::Fresh, has_stale_listings: true, ..EXT4 };
pub const NFS: Profile = Profile { tick: Duration::from_micros(1), is_remote: true, ..EXT4 };
pub const FAT: Profile = Profile { tick: Duration::from_secs(2), ignores_case: true, ..UNSTABLE };
pub const APFS: Profile = Profile {
    system: System::MacOs,
    numbers: Numbers::Fresh,
    tick: Duration::from_micros(1),
    has_births: false,
    is_layered: false,
    ignores_case: true,
    folds_per_directory: false,
    has_stale_listings: false,
    is_remote: false,
};
pub const NTFS: Profile = Profile { system: System::Windows, tick: Duration::from_micros(15_625), ..APFS };

impl Profile {
    /// What the real disk says of such a file system.
    pub fn fs_traits(self) -> FsTraits {
        let mut fs_traits = FsTraits::empty();
        let is_loose = self.is_layered || matches!(self.numbers, Numbers::Shared | Numbers::Unstable);
        fs_traits.set(FsTraits::REMOTE | FsTraits::HIDES_BUSY_FILES, self.is_remote);
        fs_traits.set(FsTraits::LOOSE_IDENTITY, is_loose);
        fs_traits.set(FsTraits::IGNORES_CASE, self.ignores_case && !self.folds_per_directory);
        fs_traits.set(FsTraits::FOLDS_PER_DIRECTORY, self.folds_per_directory);
        fs_traits.set(FsTraits::KEEPS_FILE_NUMBERS, self.is_layered);
        fs_traits
    }
}
