//! Removes from git's index the extensions that Wolf does not need, before `gix-index` parses it.
//!
//! That crate parses the cache tree and the untracked cache recursively, so a deeply nested one would overflow the stack.
//! gitformat-index(5) describes the layout.

use std::ops::Range;

const HEADER: usize = 12;
/// Times, device, inode, mode, owner, group and size.
const STAT_DATA: usize = 40;
const EXTENDED_FLAG: u16 = 0x4000;

/// Keeps only the extensions that are required to understand the entries. `None` if the index is damaged.
pub(super) fn strip_optional(index: &mut Vec<u8>, hash_length: usize) -> Option<()> {
    let end = index.len().checked_sub(hash_length)?;
    let entries_end = entries_end(&index[..end], hash_length)?;
    let (mut kept, mut at) = (Vec::new(), entries_end);
    while at < end {
        let extension = extension_at(&index[..end], at)?;
        // A capital letter marks an extension as optional.
        if !index[at].is_ascii_uppercase() {
            kept.extend_from_slice(&index[extension.clone()]);
        }
        at = extension.end;
    }
    index.splice(entries_end..end, kept);
    Some(())
}

fn number_at(bytes: &[u8], at: usize) -> Option<usize> {
    usize::try_from(u32::from_be_bytes(*bytes.get(at..)?.first_chunk()?)).ok()
}

fn extension_at(body: &[u8], at: usize) -> Option<Range<usize>> {
    let end = (at + 8).checked_add(number_at(body, at + 4)?)?;
    (end <= body.len()).then_some(at..end)
}

fn entries_end(body: &[u8], hash_length: usize) -> Option<usize> {
    let (version, count, mut at) = (number_at(body, 4)?, number_at(body, 8)?, HEADER);
    for _ in 0..count {
        let start = at;
        at += STAT_DATA + hash_length;
        let flags = u16::from_be_bytes(*body.get(at..)?.first_chunk()?);
        at += if flags & EXTENDED_FLAG == 0 { 2 } else { 4 };
        if version == 4 {
            // A number of variable width says how much of the previous path to drop.
            at += body.get(at..)?.iter().position(|byte| byte & 0x80 == 0)? + 1;
        }
        at += body.get(at..)?.iter().position(|&byte| byte == 0)? + 1;
        if version != 4 {
            at = start + (at - start).next_multiple_of(8);
        }
    }
    (at <= body.len()).then_some(at)
}
