//! The rules that files hold: the user's ignore files, and git's.

use std::io;
use std::path::{Path, PathBuf};

use ignore::Match;

use crate::disk::{self, Links};
use crate::filter::git::{self, GIT_DIR, IGNORE_FILE};
use crate::filter::{Dialect, Reason, Rules};
use crate::hash::HashMap;
use crate::index::{Flags, Index, NodeId};
use crate::tracker::remarks::Remarks;
use crate::tracker::tree::Tree;
use crate::{FilterOptions, Kind, Place, Problem, RootId};

/// Watches the way to a file, and says where it leads.
pub(in crate::tracker) type Follow<'a> = &'a mut dyn FnMut(&Path) -> io::Result<PathBuf>;

/// The rules that git applies to a root from outside it.
#[derive(Default)]
struct Outer {
    /// The strongest first, each with the root's path from where it applies.
    files: Vec<(Rules, Vec<u8>)>,
    ignore_case: bool,
}

#[derive(Default)]
pub(in crate::tracker) struct RuleFiles {
    options: FilterOptions,
    /// One for each of the user's ignore files that could be read.
    ignore_files: Vec<Rules>,
    outer: HashMap<RootId, Outer>,
    /// By the directory that holds the `.gitignore`.
    inner: HashMap<NodeId, Rules>,
}

impl RuleFiles {
    pub(super) fn new(options: &FilterOptions) -> Self {
        Self { options: options.clone(), ..Self::default() }
    }

    pub(super) fn are_wanted(&self) -> bool {
        self.options.gitignore || !self.options.ignore_files.is_empty()
    }

    pub(super) fn forget(&mut self, node: NodeId) {
        if !self.inner.is_empty() {
            self.inner.remove(&node);
        }
    }

    pub(super) fn forget_root(&mut self, id: RootId) {
        self.outer.remove(&id);
    }

    /// Whether an entry of this name holds rules for its directory.
    pub fn reads(&self, name: &[u8]) -> bool {
        self.options.gitignore && name == IGNORE_FILE.as_bytes()
    }

    pub fn has_rules_in(&self, dir: NodeId) -> bool {
        self.inner.contains_key(&dir)
    }

    /// Says whether the rules have changed. Once watching has begun, a file that is gone has no rules.
    pub fn load_ignore_files(&mut self, is_start: bool, follow: Follow<'_>, problems: &mut Vec<Problem>) -> bool {
        let (dialect, former) =
            (Dialect::Wolf { ignore_case: self.options.ignore_case }, std::mem::take(&mut self.ignore_files));
        for file in &self.options.ignore_files {
            match follow(file).and_then(|real| Rules::load(&real, dialect, problems)) {
                Ok(rules) => self.ignore_files.push(rules),
                Err(error) if disk::is_absent(&error) && !is_start => {}
                Err(error) => problems.push(Problem::bad_ignore_file(file, &error)),
            }
        }
        former.iter().map(|rules| rules.digest).ne(self.ignore_files.iter().map(|rules| rules.digest))
    }

    /// Reads the rules around a root, and says whether they have changed.
    pub fn load_outer(&mut self, tree: &Tree, id: RootId, follow: Follow<'_>, remarks: &mut Remarks) -> bool {
        let is_dir = |node: &NodeId| self.options.gitignore && tree.index.kind(*node) == Kind::Dir;
        let Some(top) = tree.top(id).filter(is_dir) else { return false };
        let git::Outside { files, settings, ignore_case } = git::outside(&tree.path_of(top));
        settings.iter().for_each(|file| drop(follow(file)));
        let mut loaded = Outer { files: Vec::new(), ignore_case };
        for (file, prefix) in files {
            let rules =
                follow(&file).and_then(|real| Rules::load(&real, Dialect::Git { ignore_case }, &mut Vec::new()));
            loaded.files.extend(optional(&file, rules, remarks).map(|rules| (rules, prefix)));
        }
        let digests = |outer: &Outer| outer.files.iter().map(|(rules, _)| rules.digest).collect::<Vec<_>>();
        digests(&loaded) != digests(&self.outer.insert(id, loaded).unwrap_or_default())
    }

    /// Reads the rules in a watched directory, and says whether they have changed.
    pub fn load_inner(&mut self, tree: &Tree, dir: NodeId, remarks: &mut Remarks) -> bool {
        let file = tree.path_of(dir).join(IGNORE_FILE);
        let ignore_case = self.outer.get(&tree.index.root(dir)).is_some_and(|outer| outer.ignore_case);
        // Git does not follow a link of this name.
        let rules = tree.disk.stat(&file, Links::Keep).and_then(|found| match found.kind {
            Kind::File => Rules::load(&file, Dialect::Git { ignore_case }, &mut Vec::new()),
            Kind::Dir | Kind::Symlink => Err(io::ErrorKind::NotFound.into()),
        });
        let rules = optional(&file, rules, remarks);
        let digest = rules.as_ref().map(|rules| rules.digest);
        let former = match rules {
            Some(rules) => self.inner.insert(dir, rules),
            None => self.inner.remove(&dir),
        };
        former.map(|rules| rules.digest) != digest
    }

    /// The last of the user's files with a matching rule decides, and then the nearest of git's.
    pub(super) fn judge(
        &self,
        index: &Index,
        place: &Place,
        is_dir: bool,
        nearest: Option<NodeId>,
    ) -> Match<Reason<'_>> {
        let mut ruling = Match::None;
        for rules in self.ignore_files.iter().rev() {
            ruling = otherwise(ruling, || rules.judge(&place.path, is_dir));
        }
        if !self.options.gitignore || !ruling.is_none() {
            return ruling;
        }
        if place.names().next_back() == Some(GIT_DIR.as_bytes()) {
            return Match::Ignore(Reason::Fixed("is git's own"));
        }
        let dirs = || nearest.into_iter().flat_map(|dir| index.lineage(dir));
        let width = |dir: NodeId| if index.has(dir, Flags::TOP) { 0 } else { index.name(dir).len() + 1 };
        let mut start = dirs().map(width).sum::<usize>();
        for dir in dirs() {
            if let Some((rules, path)) = self.inner.get(&dir).zip(place.path.get(start..)) {
                ruling = otherwise(ruling, || rules.judge(path, is_dir));
            }
            start -= width(dir);
        }
        for (rules, prefix) in self.outer.get(&place.root).into_iter().flat_map(|outer| &outer.files) {
            let path = || Place { root: place.root, path: prefix.clone() }.join(&place.path).path;
            ruling = otherwise(ruling, || rules.judge(&path(), is_dir));
        }
        ruling
    }
}

fn optional(file: &Path, rules: io::Result<Rules>, remarks: &mut Remarks) -> Option<Rules> {
    if let Some(error) = rules.as_ref().err().filter(|error| !disk::is_absent(error)) {
        remarks.warn_once(Problem::bad_ignore_file(file, error));
    }
    rules.ok()
}

fn otherwise<T>(ruling: Match<T>, next: impl FnOnce() -> Match<T>) -> Match<T> {
    if ruling.is_none() { next() } else { ruling }
}
