//! Ranking the sources of rules. The first that has something to say decides: `ignore`, the ignore files from last to
//! first, the nearest `.ignore`, and then git.

use smallvec::SmallVec;

use super::git::{GIT_DIR, Repository};
use super::ignore_file::IgnoreFile;
use super::layers::{Layer, Surroundings};
use super::patterns::Filter;
use super::ruling::{Reason, Ruling};

/// All the rules for the entries of one directory.
pub(crate) struct Judge<'a> {
    filter: &'a Filter,
    ignore_files: &'a [IgnoreFile],
    prefix: &'a [u8],
    /// The nearest first, each with where its part starts in a path that has `prefix` before it.
    layers: SmallVec<[(usize, &'a Layer); 8]>,
}

impl<'a> Judge<'a> {
    /// `inner` are the layers in the root's tree, the nearest first, each with where its part starts in an entry's path.
    pub fn new(
        filter: &'a Filter,
        ignore_files: &'a [IgnoreFile],
        inner: impl Iterator<Item = (usize, &'a Layer)>,
        Surroundings { prefix, layers }: &'a Surroundings,
    ) -> Self {
        let inner = inner.map(|(start, layer)| (prefix.len() + start, layer));
        Self {
            filter,
            ignore_files,
            prefix,
            layers: inner.chain(layers.iter().map(|(start, it)| (*start, it))).collect(),
        }
    }

    /// Why the entry is left out, if it is. `is_fenced` tells what [`Self::is_fenced`] says of its directory.
    pub fn ignores(&self, path: &[u8], is_dir: bool, is_fenced: impl FnOnce() -> bool) -> Option<Reason<'a>> {
        if let Some(ruling) = self.filter.ignores(path, is_dir) {
            return ruling.reason();
        }
        let whole = self.whole(path);
        match self.users_files(path, &whole, is_dir) {
            Some(ruling) => ruling.reason(),
            None => self.git(&whole, is_dir, is_fenced),
        }
    }

    /// Whether git ignores the directory or one above it, so that it was entered only for what is tracked in it. No `!`
    /// of git's reaches in there. The root, which is never left out, does not count.
    pub fn is_fenced(&self, dir: &[u8]) -> bool {
        let Some((start, repository)) = self.repository() else { return false };
        let whole = self.whole(dir);
        let ends =
            (start.max(self.prefix.len()) + 1..=whole.len()).filter(|&end| whole.get(end).is_none_or(|&it| it == b'/'));
        ends.fold(false, |is_fenced, end| {
            let (whole, path) = (&whole[..end], &whole[self.prefix.len()..end]);
            (is_fenced || self.git_patterns(whole, true, repository).is_some())
                && !repository.tracks(&repository.spell(&whole[start..]), true)
                && self.filter.ignores(path, true).or_else(|| self.users_files(path, whole, true)).is_none()
        })
    }

    fn whole(&self, path: &[u8]) -> SmallVec<[u8; 256]> {
        let mut whole = SmallVec::from_slice(self.prefix);
        whole.extend_from_slice(path);
        whole
    }

    fn users_files(&self, path: &[u8], whole: &[u8], is_dir: bool) -> Option<Ruling<'a>> {
        let dot_ignore =
            |&(start, layer): &(usize, &'a Layer)| layer.dot_ignore.as_ref()?.judge(whole.get(start..)?, is_dir);
        let named = self.ignore_files.iter().rev().find_map(|file| file.judge(path, is_dir));
        named.or_else(|| self.layers.iter().find_map(dot_ignore))
    }

    fn git(&self, whole: &[u8], is_dir: bool, is_fenced: impl FnOnce() -> bool) -> Option<Reason<'a>> {
        let (start, repository) = self.repository()?;
        let path = repository.spell(whole.get(start..)?);
        if path.rsplit(|&byte| byte == b'/').next() == Some(GIT_DIR.as_bytes()) {
            return Some(Reason::Git("is git's own"));
        }
        let fence = || is_fenced().then_some(Reason::Git("is not tracked, and git ignores a directory above it"));
        let reason = self.git_patterns(whole, is_dir, repository).or_else(fence)?;
        (!(repository.tracks(&path, is_dir) || is_dir && repository.tracks_below(&path))).then_some(reason)
    }

    /// The nearest file with a matching rule decides, up to the top of the repository.
    fn git_patterns(&self, whole: &[u8], is_dir: bool, repository: &'a Repository) -> Option<Reason<'a>> {
        for &(start, layer) in self.layers.iter().filter(|(start, _)| *start < whole.len()) {
            let path = repository.spell(&whole[start..]);
            let ruling = layer.gitignore.as_ref().and_then(|rules| rules.judge(&path, is_dir, repository.ignore_case));
            if ruling.is_some() || layer.repository.is_some() {
                return ruling.or_else(|| repository.judge(&path, is_dir))?.reason();
            }
        }
        None
    }

    fn repository(&self) -> Option<(usize, &'a Repository)> {
        self.layers.iter().find_map(|&(start, layer)| Some((start, layer.repository.as_ref()?)))
    }
}
