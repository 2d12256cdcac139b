//! Mode, owner and link count as one number.

use crate::Kind;

/// State files store a hash of this number, so the formula must stay as it is.
pub(super) fn mix_attributes(kind: Kind, mode: u32, uid: u32, gid: u32, links: u32) -> u32 {
    // A directory's link count follows its subdirectories, which have events of their own.
    let links = if kind == Kind::Dir { 0 } else { links };
    [uid, gid, links].into_iter().fold(mode, |mixed, field| mixed.wrapping_mul(0x9e37_79b1).wrapping_add(field))
}
