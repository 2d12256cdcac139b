//! The user's globs: gitignore syntax with braces, matched by letters.
//!
//! `globset` and `gix-glob` go by bytes: to them `ü` is two characters, and has no capital.

mod char_class;
mod name;
mod parse;
mod star_match;
#[cfg(test)]
mod tests;

use std::path::{Path, PathBuf};

use smallvec::SmallVec;

pub(super) use self::name::NameGlob;
pub(super) use self::parse::{ANY_DEPTH, Form, Line, Start, plain, tokens};
use self::star_match::{Piece, matches_all};
use super::case_fold::spelling;
use super::match_result::Match;
use super::rule_index::{Ending, RuleIndex};

/// One form of a line, compiled.
#[derive(Clone)]
struct Rule {
    line: usize,
    pieces: Vec<Piece<NameGlob>>,
    only_dirs: bool,
}

impl Rule {
    fn new(line: usize, form: &Form, ignore_case: bool) -> Self {
        let one = |name: &str| Piece::One(NameGlob::new(name, ignore_case));
        let mut pieces = Vec::from_iter((form.start == Start::Anywhere).then_some(Piece::Star));
        pieces.extend(form.names.iter().map(|name| if name == ANY_DEPTH { Piece::Star } else { one(name) }));
        // `a/**` is what lies in `a`, without `a` itself.
        if form.names.last().is_some_and(|name| name == ANY_DEPTH) {
            pieces.push(one("*"));
        }
        Self { line, pieces, only_dirs: form.only_dirs }
    }

    fn matches(&self, names: &[&[u8]], is_dir: bool) -> bool {
        // No rule ends in a star, and the last name rules out the most.
        let (Some((Piece::One(last), pieces)), Some((name, parents))) = (self.pieces.split_last(), names.split_last())
        else {
            return false;
        };
        let take = |glob: &NameGlob, at: usize| glob.matches(parents.get(at)?).then_some(at + 1);
        (is_dir || !self.only_dirs)
            && last.matches(name)
            && matches_all(pieces, parents.len(), take, |at| (at < parents.len()).then_some(at + 1))
    }

    fn ending(&self) -> Ending<'_> {
        match self.pieces.last() {
            Some(Piece::One(last)) => last.ending(),
            _ => Ending::Name(b""),
        }
    }
}

/// Lines of which the last that matches decides.
#[derive(Clone)]
pub(super) struct Globs {
    lines: Vec<Line>,
    rules: Vec<Rule>,
    rule_index: RuleIndex,
    ignore_case: bool,
    file: Option<PathBuf>,
}

impl Globs {
    pub fn new(lines: Vec<Line>, ignore_case: bool, file: Option<&Path>) -> Self {
        let forms = lines.iter().enumerate().flat_map(|(at, line)| line.forms.iter().map(move |form| (at, form)));
        let rules: Vec<_> = forms.map(|(at, form)| Rule::new(at, form, ignore_case)).collect();
        let rule_index = RuleIndex::of(rules.iter().map(Rule::ending));
        Self { lines, rules, rule_index, ignore_case, file: file.map(Path::to_owned) }
    }

    pub fn lines(&self) -> &[Line] {
        &self.lines
    }

    pub fn ignores_case(&self) -> bool {
        self.ignore_case
    }

    pub fn match_path(&self, path: &[u8], is_dir: bool) -> Option<Match<'_>> {
        self.with_names(path, |names| self.match_names(names, is_dir))
    }

    /// The match for the entry or, if there is none, for its nearest parent that has one.
    pub fn match_with_parents(&self, path: &[u8], is_dir: bool) -> Option<Match<'_>> {
        self.with_names(path, |names| {
            (1..=names.len()).rev().find_map(|count| self.match_names(&names[..count], is_dir || count < names.len()))
        })
    }

    fn with_names<T>(&self, path: &[u8], match_path: impl FnOnce(&[&[u8]]) -> Option<T>) -> Option<T> {
        if self.rules.is_empty() {
            return None;
        }
        match_path(&spelling(path, self.ignore_case).split(|&byte| byte == b'/').collect::<SmallVec<[_; 16]>>())
    }

    fn match_names(&self, names: &[&[u8]], is_dir: bool) -> Option<Match<'_>> {
        let position = self.rule_index.last(names.last()?, |at| self.rules[at].matches(names, is_dir))?;
        let line = &self.lines[self.rules[position].line];
        Some(Match::of_glob(line.is_negated, &line.text, self.file.as_deref()))
    }
}
