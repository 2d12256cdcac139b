//! What a source of rules says about an entry.

use std::fmt;
use std::path::Path;

/// Why an entry is left out. Turned into words only when someone asks.
#[derive(Clone, Copy)]
pub(crate) enum Reason<'a> {
    Glob { text: &'a str, file: Option<&'a Path> },
    Regex(&'a str),
    Git(&'static str),
    Fixed(&'static str),
}

impl Reason<'_> {
    pub const NOT_INCLUDED: Self = Self::Fixed("matches no include pattern");
    /// Whether it is a rule that the user may not have in mind, unlike one among the options.
    pub fn is_from_a_file(self) -> bool {
        matches!(self, Self::Glob { file: Some(_), .. } | Self::Git(_))
    }
}

impl fmt::Display for Reason<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Glob { text, file: Some(file) } => write!(out, "matches '{text}' in {}", file.display()),
            Self::Glob { text, file: None } => write!(out, "matches '{text}'"),
            Self::Regex(source) => write!(out, "matches /{source}/"),
            Self::Git(words) | Self::Fixed(words) => out.write_str(words),
        }
    }
}

/// A source that has nothing to say gives none, and the next is asked.
#[derive(Clone, Copy)]
pub(crate) enum Match<'a> {
    Matched(Reason<'a>),
    /// A `!` rule takes back what earlier rules and weaker sources say.
    Negated,
}

impl<'a> Match<'a> {
    pub(super) fn of_glob(is_negated: bool, text: &'a str, file: Option<&'a Path>) -> Self {
        if is_negated { Self::Negated } else { Self::Matched(Reason::Glob { text, file }) }
    }

    pub(super) fn reason(self) -> Option<Reason<'a>> {
        match self {
            Self::Matched(reason) => Some(reason),
            Self::Negated => None,
        }
    }
}
