//! What one repository says about its working tree, apart from the `.gitignore` files in it.

use std::borrow::Cow;
use std::path::{Path, PathBuf};
use std::sync::{Arc, LazyLock};

use gix_index::hash;

use super::config::{Config, Facts, expand_path};
use super::discovery::RepositoryPaths;
use super::environment::Environment;
use super::rule_file::Excludes;
use super::tracked::{Indexes, Tracked};
use crate::filter::case_fold::{ascii_lower, spelling};
use crate::filter::file_access::{FileAccess, optional};
use crate::filter::match_result::Match;
use crate::{Error, GitSources, disk};

pub(in crate::filter) struct Repository {
    pub ignore_case: bool,
    composes_accents: bool,
    /// `info/exclude` and then the user's file, of those that exist.
    excludes: Vec<Excludes>,
    tracked: Arc<Tracked>,
}

impl Repository {
    /// For a directory outside any repository, to which only the user's settings apply.
    pub fn outside_repository(
        files: &mut dyn FileAccess,
        environment: &Environment,
        sources: GitSources,
        dir: &Path,
    ) -> Self {
        let config = Config::load(files, environment, &[], &Facts::default());
        Self::with_settings(files, &config, user_excludes(&config, environment, sources, dir))
    }

    pub fn load(
        files: &mut dyn FileAccess,
        environment: &Environment,
        sources: GitSources,
        layout: &RepositoryPaths,
        indexes: &Indexes,
        former: Option<&Self>,
    ) -> Self {
        let config = layout.config(files, environment);
        let own = sources.project.then(|| layout.common.join("info").join("exclude"));
        let excludes = own.into_iter().chain(user_excludes(&config, environment, sources, &layout.top));
        let mut repository = Self::with_settings(files, &config, excludes);
        let is_sha256 = layout.format.text("extensions.objectformat") == Some(b"sha256");
        let hash = if is_sha256 { hash::Kind::Sha256 } else { hash::Kind::Sha1 };
        let tracked = indexes.get(files, &layout.index, hash, repository.ignore_case);
        // Until a damaged index is rebuilt, the last one is the best guess.
        let is_damaged = tracked.as_ref().is_err_and(|error| !disk::is_absent(error));
        let tracked = optional(files, &layout.index, tracked, Error::bad_git_file);
        let tracked = tracked.or_else(|| former.filter(|_| is_damaged).map(|it| Arc::clone(&it.tracked)));
        repository.tracked = tracked.unwrap_or_default();
        repository
    }

    fn with_settings(files: &mut dyn FileAccess, config: &Config, excludes: impl IntoIterator<Item = PathBuf>) -> Self {
        Self {
            ignore_case: config.is_true("core.ignorecase"),
            // Only git for macOS reads this setting, and WebAssembly may be running there.
            composes_accents: cfg!(any(target_os = "macos", target_family = "wasm"))
                && config.is_true("core.precomposeunicode"),
            excludes: excludes.into_iter().filter_map(|file| Excludes::follow(files, &file)).collect(),
            tracked: Arc::default(),
        }
    }

    /// A path as this repository compares it, which is how the other methods want it.
    pub fn spell<'a>(&self, path: &'a [u8]) -> Cow<'a, [u8]> {
        match (self.composes_accents && !path.is_ascii(), self.ignore_case) {
            (true, true) => Cow::Owned(spelling(path, false).to_ascii_lowercase()),
            (true, false) => spelling(path, false),
            (false, true) => ascii_lower(path),
            (false, false) => Cow::Borrowed(path),
        }
    }

    pub fn match_path(&self, path: &[u8], is_dir: bool) -> Option<Match<'_>> {
        self.excludes.iter().find_map(|excludes| excludes.match_path(path, is_dir, self.ignore_case))
    }

    pub fn tracks(&self, path: &[u8], is_dir: bool) -> bool {
        self.tracked.has(path, is_dir)
    }

    pub fn tracks_below(&self, dir: &[u8]) -> bool {
        self.tracked.has_below(dir)
    }

    /// The tracked paths that begin with `prefix`.
    pub fn tracked_below(&self, prefix: &[u8]) -> Vec<&[u8]> {
        static NOTHING: LazyLock<Tracked> = LazyLock::new(Tracked::default);
        self.tracked.differences(&NOTHING, &self.spell(prefix))
    }

    pub fn has_same_rules(&self, other: &Self) -> bool {
        (self.ignore_case, self.composes_accents) == (other.ignore_case, other.composes_accents)
            && self.excludes.iter().map(|it| it.digest).eq(other.excludes.iter().map(|it| it.digest))
    }

    /// The paths that begin with `prefix`, and that only one of the two tracks.
    pub fn tracked_differences<'a>(&'a self, other: &'a Self, prefix: &[u8]) -> Vec<&'a [u8]> {
        if Arc::ptr_eq(&self.tracked, &other.tracked) {
            Vec::new()
        } else {
            self.tracked.differences(&other.tracked, &self.spell(prefix))
        }
    }
}

fn user_excludes(config: &Config, environment: &Environment, sources: GitSources, top: &Path) -> Option<PathBuf> {
    match config.text("core.excludesfile") {
        _ if !sources.global => None,
        Some(value) => Some(top.join(expand_path(value, environment.home().as_deref())?)),
        None => environment.user_file("ignore"),
    }
}
