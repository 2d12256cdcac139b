//! Names as people read them. A byte that is not UTF-8 counts as a letter of its own.

use std::borrow::Cow;

use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::canonical_combining_class;

/// One spelling for all that look the same: accents composed and, if case is ignored, small letters.
pub(super) fn spelling(text: &[u8], ignore_case: bool) -> Cow<'_, [u8]> {
    if text.is_ascii() {
        return if ignore_case { ascii_lower(text) } else { Cow::Borrowed(text) };
    }
    let mut spelt = Vec::with_capacity(text.len());
    for chunk in text.utf8_chunks() {
        for character in chunk.valid().nfc().map(|it| if ignore_case { to_lower(it) } else { it }) {
            spelt.extend_from_slice(character.encode_utf8(&mut [0; 4]).as_bytes());
        }
        spelt.extend_from_slice(chunk.invalid());
    }
    Cow::Owned(spelt)
}

/// The same for all the spellings that a file system which ignores case is likely to take for one name.
pub(crate) fn fold_case(name: &[u8]) -> Cow<'_, [u8]> {
    spelling(name, true)
}

pub(super) fn ascii_lower(text: &[u8]) -> Cow<'_, [u8]> {
    if text.iter().any(u8::is_ascii_uppercase) { Cow::Owned(text.to_ascii_lowercase()) } else { Cow::Borrowed(text) }
}

/// The first character, and its length in bytes with the accents that have no composed form.
pub(super) fn first_grapheme(text: &[u8]) -> Option<(char, usize)> {
    if text.get(..2).unwrap_or(text).is_ascii() {
        return text.first().map(|&byte| (byte.into(), 1));
    }
    let mut characters = text.utf8_chunks().next()?.valid().chars();
    let Some(first) = characters.next() else { return Some((char::REPLACEMENT_CHARACTER, 1)) };
    let accents = characters.take_while(|&it| is_accent(it));
    Some((first, first.len_utf8() + accents.map(char::len_utf8).sum::<usize>()))
}

pub(super) fn is_accent(character: char) -> bool {
    canonical_combining_class(character) != 0
}

/// By way of the capital, so that the two small sigmas agree.
pub(super) fn to_lower(character: char) -> char {
    only(to_upper(character).to_lowercase()).unwrap_or(character)
}

pub(super) fn to_upper(character: char) -> char {
    only(character.to_uppercase()).unwrap_or(character)
}

fn only(mut characters: impl ExactSizeIterator<Item = char>) -> Option<char> {
    (characters.len() == 1).then(|| characters.next())?
}
