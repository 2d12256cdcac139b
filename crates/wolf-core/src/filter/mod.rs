//! Which paths are reported: the user's patterns here, rule files in [`rules`], and where git keeps its own in [`git`].
//!
//! Every question is about one entry whose parents have already been let in, so no rule is tried on the parents again.

pub(crate) mod git;
mod rules;

use ignore::Match;
use ignore::gitignore::Gitignore;
use regress::Regex;

pub(crate) use self::rules::{Dialect, Rules};
use crate::{FilterOptions, Kind, Pattern, Problem, Scope, path_from_bytes};

/// Globs and regular expressions, any of which may match.
pub(crate) struct Patterns {
    globs: Gitignore,
    regexes: Vec<(Regex, String)>,
}

impl Patterns {
    fn compile(patterns: &[Pattern], ignore_case: bool) -> Result<Self, Problem> {
        let mut globs = rules::builder(Dialect::Wolf { ignore_case });
        let mut regexes = Vec::new();
        for pattern in patterns {
            match pattern {
                Pattern::Glob(glob) => {
                    // A pattern given on its own cannot be a comment, and `./x` can only mean `/x`.
                    let line = if glob.starts_with('#') { format!("\\{glob}") } else { glob.clone() };
                    let line = if line.starts_with("./") { &line[1..] } else { &line };
                    rules::add_line(&mut globs, line, None)
                        .map_err(|cause| Problem::bad_pattern(glob, None, &cause))?;
                }
                Pattern::Regex { source, flags } => {
                    let flags = if ignore_case { format!("{flags}i") } else { flags.clone() };
                    let regex = Regex::with_flags(source, flags.as_str())
                        .map_err(|error| Problem::bad_pattern(source, None, &error.text))?;
                    regexes.push((regex, source.clone()));
                }
            }
        }
        let globs = globs.build().map_err(|error| Problem::bad_pattern("", None, &error.to_string()))?;
        Ok(Self { globs, regexes })
    }

    fn is_empty(&self) -> bool {
        self.globs.is_empty() && self.regexes.is_empty()
    }

    fn matching_regex(&self, path: &[u8]) -> Option<&str> {
        let text = (!self.regexes.is_empty()).then(|| String::from_utf8_lossy(path))?;
        self.regexes.iter().find(|(regex, _)| regex.find(&text).is_some()).map(|(_, source)| source.as_str())
    }
}

/// Why an entry is left out. Turned into words only when someone asks.
#[derive(Clone, Copy)]
pub(crate) enum Reason<'a> {
    Glob(&'a ignore::gitignore::Glob),
    Regex(&'a str),
    Fixed(&'static str),
}

impl std::fmt::Display for Reason<'_> {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Glob(glob) => match glob.from() {
                Some(file) => write!(out, "matches '{}' in {}", glob.original(), file.display()),
                None => write!(out, "matches '{}'", glob.original()),
            },
            Self::Regex(source) => write!(out, "matches /{source}/"),
            Self::Fixed(words) => out.write_str(words),
        }
    }
}

/// The compiled `include`, `ignore` and `kind` options.
pub(crate) struct Filter {
    include: Patterns,
    ignore: Patterns,
    kind: Option<Kind>,
}

impl Filter {
    pub fn compile(scope: &Scope, options: &FilterOptions) -> Result<Self, Problem> {
        Ok(Self {
            include: Patterns::compile(&scope.include, options.ignore_case)?,
            ignore: Patterns::compile(&scope.ignore, options.ignore_case)?,
            kind: options.kind,
        })
    }

    pub fn is_empty(&self) -> bool {
        self.include.is_empty() && self.ignore.is_empty() && self.kind.is_none()
    }

    /// Whether `ignore` rejects the entry, lets it back in with a `!` glob, or has nothing to say.
    pub fn ignores(&self, path: &[u8], is_dir: bool) -> Match<Reason<'_>> {
        match self.ignore.matching_regex(path) {
            Some(source) => Match::Ignore(Reason::Regex(source)),
            None => self.ignore.globs.matched(path_from_bytes(path), is_dir).map(Reason::Glob),
        }
    }

    /// Why the entry is not among those asked for, if it is not. A glob that includes a directory includes its contents.
    pub fn omits(&self, path: &[u8], is_dir: bool) -> Option<Reason<'_>> {
        if self.kind.is_some_and(|kind| (kind == Kind::Dir) != is_dir) {
            return Some(Reason::Fixed("is not of the chosen kind"));
        }
        let included = self.include.is_empty()
            || self.include.matching_regex(path).is_some()
            || match self.include.globs.matched_path_or_any_parents(path_from_bytes(path), is_dir) {
                // To the gitignore matcher, a plain match is an "ignore" and a `!` match a "whitelist".
                Match::Ignore(_) => true,
                Match::Whitelist(_) => false,
                Match::None => self.include.globs.num_ignores() == 0 && self.include.regexes.is_empty(),
            };
        (!included).then_some(Reason::Fixed("matches no include pattern"))
    }
}
