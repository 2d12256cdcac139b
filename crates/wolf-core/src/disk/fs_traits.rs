//! How far each type of file system can be believed.

bitflags::bitflags! {
    /// The ways in which a file system differs from a plain local disk.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct FsTraits: u16 {
        /// Another machine can change it without this kernel sending an event.
        const REMOTE = 1;
        /// Its content is generated on each read, as in /proc, so neither an event nor a timestamp shows a change.
        const SYNTHETIC = 1 << 1;
        /// An inode number may be shared, and it or the birth time may change though nobody touched the entry.
        const LOOSE_IDENTITY = 1 << 2;
        /// An entry may also answer to other spellings of its name.
        const IGNORES_CASE = 1 << 3;
        /// Though identity is loose, no number is shared, and a file that nobody touches keeps its own.
        const KEEPS_FILE_NUMBERS = 1 << 4;
/// It stores no ctime, so a file has another once the kernel has read it from the disk again.
const VOLATILE_CTIME = 1 << 5;
/// Single directories can be made to ignore case.
const FOLDS_PER_DIRECTORY = 1 << 6;
/// A writer that has mapped a file causes `IN_CLOSE_WRITE` at its `close`, and no event when it unmaps the file.
const CLOSES_BEFORE_UNMAP = 1 << 7;
        /// A file that is deleted during a `stat` of it lives on under a hidden name, and keeps its directory from being removed.
        const HIDES_BUSY_FILES = 1 << 8;
    }
}

impl FsTraits {
    /// Whether two entries may have one number, so that finding the expected one proves nothing.
    pub(crate) fn may_share_numbers(self) -> bool {
        self.contains(Self::LOOSE_IDENTITY) && !self.contains(Self::KEEPS_FILE_NUMBERS)
    }
}

// Each system's table is compiled for tests everywhere.
impl FsTraits {
    /// A share about which nothing can be assumed. That is also the safe guess while `statfs` fails.
    pub(crate) const SHARE: Self = Self::REMOTE.union(Self::LOOSE_IDENTITY).union(Self::IGNORES_CASE);

    /// By `statfs`'s type, from linux/magic.h and each file system's own source.
    ///
    /// All disks that coreutils' `tail` polls are remote, except the two that containers are made of, overlayfs and AUFS,
    /// which report every change made through them.
    #[cfg(any(test, target_os = "linux"))]
    pub(super) fn of_linux_type(magic: u32) -> Self {
        match magic {
            0x0000_6969 // NFS
            => Self::REMOTE | Self::HIDES_BUSY_FILES,
            0x00c3_6400 // Ceph
            | 0x5346_414f // OpenAFS
            | 0x6b41_4653 // kAFS
            | 0x7375_7245 // Coda
            | 0x0bd0_0bd0 // Lustre
            | 0x0116_1970 // GFS2
            | 0x7461_636f // OCFS2
            | 0x4750_4653 // GPFS
            | 0x6163_6673 // ACFS
            | 0x0131_11a8 // IBRIX
            | 0xaad7_aaea // PanFS
            | 0xbeef_dead // StorNext
            | 0xa501_fcf5 // VxFS
            | 0x2003_0528 // OrangeFS
            => Self::REMOTE,
            0x1983_0326 // BeeGFS, whose numbers are hashes
            | 0x00c0_ffee // User-mode Linux's hostfs
            => Self::REMOTE | Self::LOOSE_IDENTITY,
            0x0000_517b // SMB
            | 0xff53_4d42 // CIFS
            | 0xfe53_4d42 // SMB2
            | 0x0000_564c // NetWare
            | 0x0102_1997 // 9p, which includes WSL 2's shares
            | 0x6573_5546 // FUSE, which includes virtiofs and Docker Desktop's shares
            | 0x786f_4256 // VirtualBox shares
            | 0x7c7c_6673 // Parallels shares
            | 0xbacb_acbc // VMware shares
            | 0x6a65_6a63 // Docker Desktop's fakeowner
            => Self::SHARE,
            0x794c_7630 // overlayfs
            => Self::LOOSE_IDENTITY | Self::KEEPS_FILE_NUMBERS | Self::CLOSES_BEFORE_UNMAP,
            0x6175_6673 // AUFS
            => Self::LOOSE_IDENTITY,
            0x0000_4d44 // FAT
            | 0x2011_bab0 // exFAT
            => Self::LOOSE_IDENTITY | Self::IGNORES_CASE | Self::VOLATILE_CTIME,
            0x0000_ef53 // ext4
            | 0xf2f5_2010 // f2fs
            | 0x0102_1994 // tmpfs
            | 0xca45_1a4e // bcachefs
            => Self::FOLDS_PER_DIRECTORY,
            0x0000_482b // HFS+
            => Self::IGNORES_CASE,
            0x0000_9fa0 // proc
            | 0x6265_6572 // sysfs
            | 0x0027_e0eb // cgroup
            | 0x6367_7270 // cgroup2
            | 0x6462_6720 // debugfs
            | 0x7472_6163 // tracefs
            | 0x7363_6673 // securityfs
            | 0x6265_6570 // configfs
            | 0xf97c_ff8c // selinuxfs
            | 0x4341_5d53 // smackfs
            | 0x5a3c_69f0 // apparmorfs
            | 0xcafe_4a11 // bpf
            | 0x4249_4e4d // binfmt_misc
            | 0x0765_5821 // resctrl
            | 0x6573_5543 // fusectl
            | 0x6e66_7364 // nfsd
            | 0x6759_6969 // rpc_pipefs
            | 0x0000_9fa1 // openprom
            | 0xabba_1974 // xenfs
            => Self::SYNTHETIC | Self::LOOSE_IDENTITY,
            _ => Self::empty(),
        }
    }

    /// By `statfs`'s name for the type. APFS and HFS+ ignore case unless they were made not to.
    #[cfg(any(test, target_os = "macos"))]
    pub(super) fn of_macos_type(name: &[u8], is_local: bool) -> Self {
        // A FUSE mount can claim to be local.
        if !is_local || name.windows(4).any(|part| part == b"fuse") {
            return Self::SHARE;
        }
        match name {
            b"apfs" | b"hfs" => Self::IGNORES_CASE,
            b"devfs" => Self::SYNTHETIC | Self::LOOSE_IDENTITY,
            _ => Self::LOOSE_IDENTITY | Self::IGNORES_CASE,
        }
    }

    /// By the file system's name. On FAT a file's id is its place in its directory.
    #[cfg(any(test, windows))]
    pub(super) fn of_windows_type(name: &str, is_share: bool) -> Self {
        match name {
            _ if is_share => Self::SHARE,
            "NTFS" | "ReFS" => Self::IGNORES_CASE,
            _ => Self::LOOSE_IDENTITY | Self::IGNORES_CASE,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_name_of_a_type_does_not_make_a_share_local() {
        // Samba calls whatever it serves NTFS.
        assert!(FsTraits::of_windows_type("NTFS", true).contains(FsTraits::REMOTE | FsTraits::LOOSE_IDENTITY));
        assert!(FsTraits::of_macos_type(b"macfuse", true).contains(FsTraits::REMOTE));
        assert!(FsTraits::of_macos_type(b"smbfs", false).contains(FsTraits::REMOTE));
        assert!(!FsTraits::of_linux_type(0x794c_7630).contains(FsTraits::REMOTE));
    }

    #[cfg(target_os = "linux")]
    #[test]
    fn the_kernels_own_files_are_synthetic() {
        use crate::disk::{Disk, SystemDisk};
        let is_synthetic = |path: &str| SystemDisk.fs_traits(path.as_ref()).unwrap().contains(FsTraits::SYNTHETIC);
        assert_eq!(["/proc/uptime", "/sys/kernel", env!("CARGO_MANIFEST_DIR")].map(is_synthetic), [true, true, false]);
    }
}
