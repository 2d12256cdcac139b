//! The encodings of the text files that people write for Wolf.

use std::borrow::Cow;

/// Converts UTF-16 that a byte-order mark announces, and drops the mark of UTF-8. Other bytes pass unchanged, valid or
/// not, so that the caller can name the line at fault. The error says what the text is instead.
pub fn as_utf8(bytes: &[u8]) -> Result<Cow<'_, [u8]>, &'static str> {
    let text = match bytes {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => return Err("it is UTF-32"),
        [0xff, 0xfe, units @ ..] => Cow::Owned(from_utf16(units, u16::from_le_bytes)?),
        [0xfe, 0xff, units @ ..] => Cow::Owned(from_utf16(units, u16::from_be_bytes)?),
        [0xef, 0xbb, 0xbf, rest @ ..] | rest => Cow::Borrowed(rest),
    };
    if text.contains(&0) {
        return Err("it holds NUL bytes, as a binary file or UTF-16 without a byte-order mark does");
    }
    Ok(text)
}

fn from_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<Vec<u8>, &'static str> {
    let (pairs, rest) = bytes.as_chunks();
    let text: Result<String, _> = char::decode_utf16(pairs.iter().copied().map(unit)).collect();
    text.ok().filter(|_| rest.is_empty()).map(String::into_bytes).ok_or("it is damaged UTF-16")
}

#[cfg(test)]
mod tests {
    use super::as_utf8;

    #[test]
    fn converts_what_is_marked_and_keeps_the_rest() {
        for bytes in [&b"\xff\xfe\xe9\0"[..], b"\xfe\xff\0\xe9", b"\xef\xbb\xbf\xc3\xa9", b"\xc3\xa9"] {
            assert_eq!(as_utf8(bytes).as_deref(), Ok("é".as_bytes()));
        }
        assert_eq!(as_utf8(b"\xe9").as_deref(), Ok(&b"\xe9"[..]));
    }

    #[test]
    fn names_what_it_cannot_read() {
        assert_eq!(as_utf8(b"\xff\xfe\0\0a\0\0\0"), Err("it is UTF-32"));
        assert_eq!(as_utf8(b"\xff\xfea"), Err("it is damaged UTF-16"));
        assert_eq!(as_utf8(b"\xff\xfe\0\xd8"), Err("it is damaged UTF-16"));
        assert!(as_utf8(b"a\0b\0").is_err_and(|why| why.contains("NUL")));
    }
}
