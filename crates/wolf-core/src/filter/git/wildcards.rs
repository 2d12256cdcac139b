//! Matching one of git's patterns. `gix-glob` does the work, on a spelling that steers it clear of where it differs.

use gix_ignore::glob::pattern::Mode as Shape;
use gix_ignore::glob::wildmatch::Mode;
use gix_ignore::glob::{Pattern, wildmatch};

use crate::filter::rule_index::{Ending, begins, ends};

pub(super) struct Wildcard {
    /// What comes before the first wildcard. Git compares it and then forgets it, so `a**/b` matches `a/x/b`.
    start: Vec<u8>,
    rest: Vec<u8>,
    /// How many plain bytes end `rest`.
    plain_end: usize,
    /// The longest run of plain bytes in `rest`, before any class. Looking for it is far quicker than matching.
    literal: Vec<u8>,
    is_for_name: bool,
    only_dirs: bool,
}

impl Wildcard {
    pub fn new(pattern: &Pattern, ignore_case: bool) -> Self {
        let (start, rest) = pattern.text.split_at(pattern.first_wildcard_pos.unwrap_or(pattern.text.len()));
        let rest = respell(rest, ignore_case);
        let before_classes = rest.split(|&byte| byte == b'[').next().unwrap_or_default();
        let literal = before_classes.split(|byte| b"*?\\/".contains(byte)).max_by_key(|run| run.len());
        Self {
            start: if ignore_case { start.to_ascii_lowercase() } else { start.to_vec() },
            plain_end: rest.iter().rev().take_while(|byte| !b"*?[]\\/".contains(byte)).count(),
            literal: literal.unwrap_or_default().to_vec(),
            rest,
            is_for_name: pattern.mode.contains(Shape::NO_SUB_DIR) && !pattern.mode.contains(Shape::ABSOLUTE),
            only_dirs: pattern.mode.contains(Shape::MUST_BE_DIR),
        }
    }

    pub fn matches(&self, path: &[u8], name: &[u8], is_dir: bool) -> bool {
        let text = if self.is_for_name { name } else { path };
        (is_dir || !self.only_dirs)
            && begins(text, &self.start)
            && ends(text, self.end())
            && contains(text, &self.literal)
            && wildmatch(self.rest[..].into(), text[self.start.len()..].into(), Mode::NO_MATCH_SLASH_LITERAL)
    }

    pub fn ending(&self) -> Ending<'_> {
        match self.start.rsplit(|&byte| byte == b'/').next() {
            Some(name) if self.rest.is_empty() => Ending::Name(name),
            _ => Ending::Suffix(self.end()),
        }
    }

    fn end(&self) -> &[u8] {
        &self.rest[self.rest.len() - self.plain_end..]
    }
}

fn contains(text: &[u8], part: &[u8]) -> bool {
    part.first().is_none_or(|first| (0..text.len()).any(|at| text[at] == *first && begins(&text[at..], part)))
}

/// Where case is ignored, git makes small the path and the pattern's plain letters, but not those after a backslash or
/// in a class. So `*.[CH]` matches nothing.
fn respell(mut rest: &[u8], ignore_case: bool) -> Vec<u8> {
    let mut spelt = Vec::with_capacity(rest.len());
    while let Some(byte) = take(&mut rest) {
        match byte {
            b'\\' => spelt.extend([byte].into_iter().chain(take(&mut rest))),
            b'[' => {
                spelt.push(byte);
                respell_class(&mut rest, &mut spelt, ignore_case);
            }
            _ => spelt.push(if ignore_case { byte.to_ascii_lowercase() } else { byte }),
        }
    }
    spelt
}

/// Escapes each member. A class that is not closed stays so, and matches nothing.
fn respell_class(rest: &mut &[u8], spelt: &mut Vec<u8>, ignore_case: bool) -> Option<()> {
    if matches!(rest.first(), Some(b'!' | b'^')) {
        spelt.extend(take(rest));
    }
    let member = |rest: &mut &[u8]| take(rest).and_then(|byte| if byte == b'\\' { take(rest) } else { Some(byte) });
    loop {
        if let Some(named) = named_class(rest) {
            spelt.extend_from_slice(if ignore_case && named == b"[:upper:]" { b"[:alpha:]" } else { named });
            *rest = &rest[named.len()..];
        } else {
            let first = member(rest)?;
            spelt.extend([b'\\', first]);
            if matches!(rest, [b'-', next, ..] if *next != b']') {
                take(rest);
                let last = member(rest)?;
                spelt.extend([b'-', b'\\', last]);
                let capitals = (first..=last).filter(|byte| ignore_case && byte.is_ascii_uppercase());
                spelt.extend(capitals.flat_map(|byte| [b'\\', byte.to_ascii_lowercase()]));
            }
        }
        if rest.first() == Some(&b']') {
            spelt.extend(take(rest));
            return Some(());
        }
    }
}

/// The `[:name:]` that `text` begins with.
fn named_class(text: &[u8]) -> Option<&[u8]> {
    let class = &text[..=text.iter().position(|&byte| byte == b']')?];
    class.strip_prefix(b"[:")?.ends_with(b":]").then_some(class)
}

fn take(text: &mut &[u8]) -> Option<u8> {
    text.split_off_first().copied()
}
