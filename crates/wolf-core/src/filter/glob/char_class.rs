//! `[…]` in a glob.

use std::ops::RangeInclusive;

use crate::filter::case_fold::{is_accent, to_lower, to_upper};

type Test = fn(char) -> bool;

const NAMED: [(&str, Test); 12] = [
    ("[:alnum:]", char::is_alphanumeric),
    ("[:alpha:]", char::is_alphabetic),
    ("[:blank:]", |it| it == ' ' || it == '\t'),
    ("[:cntrl:]", char::is_control),
    ("[:digit:]", |it| it.is_ascii_digit()),
    ("[:graph:]", |it| !it.is_control() && !it.is_whitespace()),
    ("[:lower:]", char::is_lowercase),
    ("[:print:]", |it| !it.is_control()),
    ("[:punct:]", |it| it.is_ascii_punctuation()),
    ("[:space:]", char::is_whitespace),
    ("[:upper:]", char::is_uppercase),
    ("[:xdigit:]", |it| it.is_ascii_hexdigit()),
];

#[derive(Clone, Default)]
pub(super) struct Class {
    is_negated: bool,
    ranges: Vec<RangeInclusive<char>>,
    named: Vec<Test>,
}

impl Class {
    /// If case is ignored, `letter` is a small one.
    pub fn contains(&self, letter: char, ignore_case: bool) -> bool {
        let has =
            |it: char| self.ranges.iter().any(|range| range.contains(&it)) || self.named.iter().any(|test| test(it));
        let has_other_case =
            || has(to_upper(letter)) || self.ranges.iter().any(|range| to_lower(*range.start()) == letter);
        (has(letter) || ignore_case && has_other_case()) != self.is_negated
    }

    /// Some letter that it contains.
    pub fn example(&self) -> Option<char> {
        let starts = self.ranges.iter().map(|range| *range.start());
        starts.chain('!'..='~').find(|&letter| letter != '/' && self.contains(letter, false))
    }
}

/// Reads the class that `text` begins with, and returns how long it is.
pub(super) fn parse(text: &str) -> Result<(Class, usize), String> {
    let inside = &text[1..];
    let mut rest = inside.strip_prefix(['!', '^']).unwrap_or(inside);
    let mut class = Class { is_negated: rest.len() < inside.len(), ..Class::default() };
    // A `]` that comes first is a member.
    while !rest.starts_with(']') || class.ranges.is_empty() && class.named.is_empty() {
        if let Some((after, test)) = NAMED.iter().find_map(|&(name, test)| Some((rest.strip_prefix(name)?, test))) {
            class.named.push(test);
            rest = after;
            continue;
        }
        let first = take_member(&mut rest)?;
        let mut last = first;
        if let Some(after) = rest.strip_prefix('-').filter(|after| !after.starts_with(']')) {
            rest = after;
            last = take_member(&mut rest)?;
        }
        if last < first {
            return Err(format!("invalid range; '{first}' > '{last}'"));
        }
        class.ranges.push(first..=last);
    }
    Ok((class, text.len() - rest.len() + 1))
}

/// Takes one letter, with the accents that follow it.
fn take_member(rest: &mut &str) -> Result<char, &'static str> {
    let text = rest.strip_prefix('\\').unwrap_or(rest);
    let first = text.chars().next().ok_or("unclosed character class; missing ']'")?;
    let after = text[first.len_utf8()..].trim_start_matches(is_accent);
    let letter = &text[..text.len() - after.len()];
    *rest = after;
    Ok(unicode_normalization::UnicodeNormalization::nfc(letter).next().unwrap_or(first))
}
