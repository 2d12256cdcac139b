//! Paths that reach every name that Windows can store.

use std::borrow::Cow;
use std::ffi::OsString;
use std::os::windows::ffi::OsStringExt;
use std::path::{Component, Path, PathBuf, Prefix};

/// The path that these bytes of an event stand for.
pub fn path_from_bytes(bytes: &[u8]) -> Cow<'_, Path> {
    if let Ok(text) = str::from_utf8(bytes) {
        return Cow::Borrowed(Path::new(text));
    }
    // A name may hold half a surrogate pair, which Rust writes as if it were a character.
    let (mut units, mut rest) = (Vec::new(), bytes);
    while let Some(chunk) = rest.utf8_chunks().next() {
        units.extend(chunk.valid().encode_utf16());
        rest = match &rest[chunk.valid().len()..] {
            [] => break,
            [0xed, high @ 0xa0..=0xbf, low, after @ ..] => {
                units.push(0xd000 | u16::from(high & 0x3f) << 6 | u16::from(low & 0x3f));
                after
            }
            [_, after @ ..] => {
                units.push(char::REPLACEMENT_CHARACTER as u16);
                after
            }
        };
    }
    Cow::Owned(OsString::from_wide(&units).into())
}

/// An absolute path with `\\?\` before it. Without that, Windows drops a name's last dot or space, and takes `nul` for
/// a device.
pub(crate) fn literal(path: &Path) -> Cow<'_, Path> {
    let mut components = path.components();
    let (Some(Component::Prefix(prefix)), Some(Component::RootDir)) = (components.next(), components.next()) else {
        return Cow::Borrowed(path);
    };
    let mut literal = match prefix.kind() {
        Prefix::Disk(letter) => PathBuf::from(format!(r"\\?\{}:\", char::from(letter))),
        Prefix::UNC(server, share) => {
            [r"\\?\UNC\".as_ref(), server, r"\".as_ref(), share, r"\".as_ref()].into_iter().collect::<OsString>().into()
        }
        _ => return Cow::Borrowed(path),
    };
    // On such a path, this also resolves `..`.
    literal.extend(components);
    Cow::Owned(literal)
}
