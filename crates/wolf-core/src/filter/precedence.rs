//! Ranking the sources of rules. The first that has something to say decides: `ignore`, the ignore files from last to
//! first, the nearest `.ignore`, and then git.

use smallvec::SmallVec;

use super::dir_rules::{AncestorRules, DirRules, GitRule};
use super::git::{GIT_DIR, Repository};
use super::ignore_file::IgnoreFile;
use super::match_result::{Match, Reason};
use super::patterns::Filter;

/// All the rules for the entries of one directory.
pub(crate) struct Matcher<'a> {
    filter: &'a Filter,
    ignore_files: &'a [IgnoreFile],
    prefix: &'a [u8],
    waived: Option<&'a GitRule>,
    /// The nearest first, each with where its part starts in a path that has `prefix` before it.
    by_dir: SmallVec<[(usize, &'a DirRules); 8]>,
}

impl<'a> Matcher<'a> {
    /// `inner` has the rules of the directories inside the root, nearest first, each with the offset in an entry's path
    /// at which its patterns start to apply.
    pub fn new(
        filter: &'a Filter,
        ignore_files: &'a [IgnoreFile],
        inner: impl Iterator<Item = (usize, &'a DirRules)>,
        AncestorRules { prefix, by_dir, waived }: &'a AncestorRules,
    ) -> Self {
        let inner = inner.map(|(start, dir_rules)| (prefix.len() + start, dir_rules));
        Self {
            filter,
            ignore_files,
            prefix,
            waived: waived.as_ref(),
            by_dir: inner.chain(by_dir.iter().map(|(start, it)| (*start, it))).collect(),
        }
    }

    /// Why the entry is left out, if it is. `is_in_ignored_dir` tells what [`Self::is_in_ignored_dir`] says of its directory.
    pub fn ignores(&self, path: &[u8], is_dir: bool, is_in_ignored_dir: impl FnOnce() -> bool) -> Option<Reason<'a>> {
        if let Some(matched) = self.filter.ignores(path, is_dir) {
            return matched.reason();
        }
        let full_path = self.full_path(path);
        match self.users_files(path, &full_path, is_dir) {
            Some(matched) => matched.reason(),
            None => {
                self.git(&full_path, is_dir, is_in_ignored_dir).filter(|_| !self.filter.overrides_git(path, is_dir))
            }
        }
    }

    /// Whether git ignores the directory or one above it, so that it was entered only for what is tracked in it. No `!`
    /// of git's reaches in there. The root, which is never left out, does not count.
    pub fn is_in_ignored_dir(&self, dir: &[u8]) -> bool {
        let Some((start, repository)) = self.repository() else { return false };
        let full_path = self.full_path(dir);
        let ends = (start.max(self.prefix.len()) + 1..=full_path.len())
            .filter(|&end| full_path.get(end).is_none_or(|&it| it == b'/'));
        ends.fold(false, |is_in_ignored_dir, end| {
            let (full_path, path) = (&full_path[..end], &full_path[self.prefix.len()..end]);
            (is_in_ignored_dir || self.git_patterns(full_path, true, repository).is_some())
                && !repository.tracks(&repository.spell(&full_path[start..]), true)
                && !self.filter.overrides_git(path, true)
                && self.filter.ignores(path, true).or_else(|| self.users_files(path, full_path, true)).is_none()
        })
    }

    fn full_path(&self, path: &[u8]) -> SmallVec<[u8; 256]> {
        let mut full_path = SmallVec::from_slice(self.prefix);
        full_path.extend_from_slice(path);
        full_path
    }

    fn users_files(&self, path: &[u8], full_path: &[u8], is_dir: bool) -> Option<Match<'a>> {
        let dot_ignore = |&(start, dir_rules): &(usize, &'a DirRules)| {
            dir_rules.dot_ignore.as_ref()?.match_path(full_path.get(start..)?, is_dir)
        };
        let named = self.ignore_files.iter().rev().find_map(|file| file.match_path(path, is_dir));
        named.or_else(|| self.by_dir.iter().find_map(dot_ignore))
    }

    fn git(&self, full_path: &[u8], is_dir: bool, is_in_ignored_dir: impl FnOnce() -> bool) -> Option<Reason<'a>> {
        let (start, repository) = self.repository()?;
        let path = repository.spell(full_path.get(start..)?);
        if path.rsplit(|&byte| byte == b'/').next() == Some(GIT_DIR.as_bytes()) {
            return Some(Reason::Git("is git's own"));
        }
        let ignored_dir =
            || is_in_ignored_dir().then_some(Reason::Git("is not tracked, and git ignores a directory above it"));
        let reason = self.git_patterns(full_path, is_dir, repository).or_else(ignored_dir)?;
        (!(repository.tracks(&path, is_dir) || is_dir && repository.tracks_below(&path))).then_some(reason)
    }

    fn git_patterns(&self, full_path: &[u8], is_dir: bool, repository: &'a Repository) -> Option<Reason<'a>> {
        let reason = git_patterns(&self.by_dir, full_path, is_dir, repository)?;
        (!self.waived.is_some_and(|rule| rule.is(reason))).then_some(reason)
    }

    fn repository(&self) -> Option<(usize, &'a Repository)> {
        self.by_dir.iter().find_map(|&(start, dir_rules)| Some((start, dir_rules.repository.as_ref()?)))
    }
}

/// The nearest file with a matching rule decides, up to the top of the repository.
pub(super) fn git_patterns<'a>(
    by_dir: &[(usize, &'a DirRules)],
    full_path: &[u8],
    is_dir: bool,
    repository: &'a Repository,
) -> Option<Reason<'a>> {
    for &(start, dir_rules) in by_dir.iter().filter(|(start, _)| *start < full_path.len()) {
        let path = repository.spell(&full_path[start..]);
        let matched =
            dir_rules.gitignore.as_ref().and_then(|rules| rules.match_path(&path, is_dir, repository.ignore_case));
        if matched.is_some() || dir_rules.repository.is_some() {
            return matched.or_else(|| repository.match_path(&path, is_dir))?.reason();
        }
    }
    None
}
