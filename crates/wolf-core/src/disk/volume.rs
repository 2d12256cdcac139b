//! How far each type of file system can be believed.

bitflags::bitflags! {
    /// The ways in which a file system differs from a plain local disk.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct Volume: u8 {
        /// It can change without this kernel hearing of it.
        const REMOTE = 1;
        /// Its files are made up as they are read, so that neither a signal nor a time tells of a change.
        const SYNTHETIC = 1 << 1;
        /// An inode number may be shared, and it or the birth time may change though nobody touched the entry.
        const LOOSE_IDENTITY = 1 << 2;
    }
}

#[cfg(target_os = "linux")]
impl Volume {
    /// By `statfs`'s type, from linux/magic.h and each file system's own source.
    pub(super) fn of_linux_type(magic: u32) -> Self {
        match magic {
            0x0000_6969 // NFS
            | 0x00c3_6400 // Ceph
            | 0x5346_414f // OpenAFS
            | 0x6b41_4653 // kAFS
            | 0x7375_7245 // Coda
            | 0x0bd0_0bd0 // Lustre
            | 0x0116_1970 // GFS2
            | 0x7461_636f // OCFS2
            => Self::REMOTE,
            0x0000_517b // SMB
            | 0xff53_4d42 // CIFS
            | 0xfe53_4d42 // SMB2
            | 0x0102_1997 // 9p, which includes WSL 2's shares
            | 0x6573_5546 // FUSE, which includes virtiofs and Docker Desktop's shares
            | 0x786f_4256 // VirtualBox shares
            | 0x7c7c_6673 // Parallels shares
            | 0x6a65_6a63 // Docker Desktop's fakeowner
            => Self::REMOTE | Self::LOOSE_IDENTITY,
            0x794c_7630 // overlayfs
            | 0x0000_4d44 // FAT
            | 0x2011_bab0 // exFAT
            => Self::LOOSE_IDENTITY,
            0x0000_9fa0 // proc
            | 0x6265_6572 // sysfs
            => Self::SYNTHETIC | Self::LOOSE_IDENTITY,
            _ => Self::empty(),
        }
    }
}
