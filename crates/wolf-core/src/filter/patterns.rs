//! The `include`, `ignore` and `kind` options.

use regress::Regex;

use super::glob::{ANY_DEPTH, Form, Globs, Line, Start};
use super::lint::pattern_mistakes::{Role, foreign_syntax, leads_elsewhere, misplaced, misplaced_regex};
use super::lint::shadowed_includes::Include;
use super::match_result::{Match, Reason};
use super::root_context::RootContext;
use crate::{Error, FilterOptions, Kind, Pattern, Scope};

/// Globs and regular expressions, any of which may match.
#[derive(Clone)]
struct Patterns {
    role: Role,
    globs: Globs,
    regexes: Vec<(Regex, String)>,
}

impl Patterns {
    fn compile(role: Role, patterns: &[Pattern], ignore_case: bool) -> Result<Self, Error> {
        let (mut lines, mut regexes) = (Vec::new(), Vec::new());
        for pattern in patterns {
            match pattern {
                Pattern::Glob(glob) => {
                    lines.push(Line::parse(glob).map_err(|cause| Error::bad_pattern(glob, None, &cause))?);
                }
                Pattern::Regex { source, flags } => {
                    let flags = if ignore_case { format!("{flags}i") } else { flags.clone() };
                    let regex = super::regex::compile(source, &flags)
                        .map_err(|cause| Error::bad_pattern(source, None, &cause))?;
                    regexes.push((regex, source.clone()));
                }
            }
        }
        Ok(Self { role, globs: Globs::new(lines, ignore_case, None), regexes })
    }

    fn is_empty(&self) -> bool {
        self.globs.lines().is_empty() && self.regexes.is_empty()
    }

    fn includes(&self) -> Vec<Include> {
        Include::all_of(&self.globs, self.regexes.iter().map(|(_, source)| source.as_str()))
    }

    fn matching_regex(&self, path: &[u8]) -> Option<&str> {
        let text = (!self.regexes.is_empty()).then(|| String::from_utf8_lossy(path))?;
        self.regexes.iter().find(|(regex, _)| regex.find(&text).is_some()).map(|(_, source)| source.as_str())
    }

    /// The globs, with what the absolute ones say about this root. None if they say nothing.
    fn globs_at(&self, root: &RootContext<'_>) -> Option<Globs> {
        let meanings = |line: &Line| line.forms.iter().flat_map(|form| root.absolute_meaning(form)).collect::<Vec<_>>();
        let meanings: Vec<_> = self.globs.lines().iter().map(meanings).collect();
        if meanings.iter().all(Vec::is_empty) {
            return None;
        }
        // A glob that includes the root includes its contents.
        let widen = |form: Form| match self.role {
            Role::Include if form.names.is_empty() => {
                Form { names: vec![ANY_DEPTH.to_owned()], only_dirs: false, ..form }
            }
            _ => form,
        };
        let mut lines = self.globs.lines().to_vec();
        for (line, forms) in lines.iter_mut().zip(meanings) {
            line.forms.extend(forms.into_iter().map(widen));
        }
        Some(Globs::new(lines, self.globs.ignores_case(), None))
    }
}

#[derive(Clone)]
pub(crate) struct Filter {
    include: Patterns,
    ignore: Patterns,
    kind: Option<Kind>,
    includes: Vec<Include>,
    is_typed: bool,
}

impl Filter {
    pub fn compile(scope: &Scope, options: &FilterOptions) -> Result<Self, Error> {
        let include = Patterns::compile(Role::Include, &scope.include, options.ignore_case)?;
        let ignore = Patterns::compile(Role::Ignore, &scope.ignore, options.ignore_case)?;
        Ok(Self { includes: include.includes(), include, ignore, kind: options.kind, is_typed: options.is_typed })
    }

    /// The filter for one root, if absolute globs make it differ from this one.
    pub fn at(&self, root: &RootContext<'_>) -> Option<Self> {
        let (include, ignore) = (self.include.globs_at(root), self.ignore.globs_at(root));
        let mut filter = (include.is_some() || ignore.is_some()).then(|| self.clone())?;
        filter.include.globs = include.unwrap_or(filter.include.globs);
        filter.ignore.globs = ignore.unwrap_or(filter.ignore.globs);
        Some(Self { includes: filter.include.includes(), ..filter })
    }

    pub fn is_empty(&self) -> bool {
        self.include.is_empty() && self.ignore.is_empty() && self.kind.is_none()
    }

    pub fn includes(&self) -> &[Include] {
        &self.includes
    }

    /// Each `!` glob among `ignore` that starts at the root, with the plain names of the directories that it goes through.
    pub fn exceptions(&self) -> impl Iterator<Item = (&str, Vec<String>)> {
        let lines = self.ignore.globs.lines().iter().filter(|line| line.is_negated);
        lines.flat_map(|line| {
            line.forms.iter().filter(|form| form.start != Start::Anywhere).map(|form| {
                let mut dirs = form.plain_names();
                dirs.truncate(form.names.len().saturating_sub(1));
                (&*line.text, dirs)
            })
        })
    }

    /// Whether the user has typed this entry's very name as an include.
    pub(super) fn overrides_git(&self, path: &[u8], is_dir: bool) -> bool {
        self.is_typed && self.includes.iter().any(|include| include.names(path, is_dir))
    }

    /// Warnings about the patterns that will not do in this root what they seem to.
    pub fn warnings(&self, root: &RootContext<'_>) -> Vec<Error> {
        let mut warnings = Vec::new();
        for Patterns { role, globs, regexes } in [&self.include, &self.ignore] {
            let faults = |line| [foreign_syntax(line, None), misplaced(line, *role, root)];
            warnings.extend(globs.lines().iter().flat_map(faults).flatten());
            warnings.extend(regexes.iter().filter_map(|(_, source)| misplaced_regex(source, root)));
        }
        warnings
    }

    /// Each glob that begins with a slash, and whether it looks like an absolute path that misses this root.
    pub fn absolute_globs<'a>(&'a self, root: &'a RootContext<'_>) -> impl Iterator<Item = (&'a str, bool)> {
        let lines = self.include.globs.lines().iter().chain(self.ignore.globs.lines());
        let has_slash = |line: &&Line| line.forms.iter().any(|form| form.start == Start::Slash);
        lines.filter(has_slash).map(|line| (&*line.text, leads_elsewhere(line, root)))
    }

    /// Why `ignore` leaves the entry out, if it does.
    pub fn ignore_reason(&self, path: &[u8], is_dir: bool) -> Option<Reason<'_>> {
        self.ignores(path, is_dir)?.reason()
    }

    /// What `ignore` says.
    pub(super) fn ignores(&self, path: &[u8], is_dir: bool) -> Option<Match<'_>> {
        let by_regex = self.ignore.matching_regex(path).map(|source| Match::Matched(Reason::Regex(source)));
        by_regex.or_else(|| self.ignore.globs.match_path(path, is_dir))
    }

    /// Why the entry is not among those asked for, if it is not. A glob that includes a directory includes its contents.
    pub fn omits(&self, path: &[u8], is_dir: bool) -> Option<Reason<'_>> {
        if self.kind.is_some_and(|kind| (kind == Kind::Dir) != is_dir) {
            return Some(Reason::Fixed("is not of the chosen kind"));
        }
        let Patterns { globs, regexes, .. } = &self.include;
        let included = self.include.matching_regex(path).is_some()
            || match globs.match_with_parents(path, is_dir) {
                Some(Match::Matched(_)) => true,
                Some(Match::Negated) => false,
                None => regexes.is_empty() && globs.lines().iter().all(|line| line.is_negated),
            };
        (!included).then_some(Reason::NOT_INCLUDED)
    }
}
