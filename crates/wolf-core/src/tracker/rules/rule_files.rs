//! The rules that come from files: the user's ignore files, those in each indexed directory, and those above each root.

use std::cell::RefCell;
use std::path::{Path, PathBuf};

use super::file_reader::{RuleFileReader, Sources};
use crate::disk::{self, Disk};
use crate::filter::{AncestorRules, Change, DirRules, DirRulesReader, FileAccess, Filter, IgnoreFile, Matcher, Reason};
use crate::index::{Flags, Index, NodeId};
use crate::util::hash_maps::HashMap;
use crate::{Error, FilterOptions, RootId, RootedPath};

/// Rules, and what they were read from.
#[derive(Default)]
struct Loaded<T> {
    rules: T,
    dir: PathBuf,
    sources: Sources,
    /// Whether these are the rules of a repository that has just disappeared.
    is_repository_gone: bool,
}

impl<T> Loaded<T> {
    fn is_current(&self, disk: &dyn Disk, dir: &Path) -> bool {
        self.dir == dir && self.sources.are_unchanged(disk)
    }
}

struct IgnoredDir {
    nearest: Option<NodeId>,
    dir: Vec<u8>,
    is_in_ignored_dir: bool,
}

pub(in crate::tracker) struct RuleFiles {
    named: Vec<PathBuf>,
    ignore_case: bool,
    /// One for each of the user's ignore files that could be read.
    ignore_files: Vec<IgnoreFile>,
    reader: Option<Box<DirRulesReader>>,
    ancestor_rules: HashMap<RootId, Loaded<AncestorRules>>,
    no_ancestor_rules: AncestorRules,
    by_dir: HashMap<NodeId, Loaded<DirRules>>,
    /// For the last directory that was asked about. Entries come a directory at a time.
    ignored_dir: RefCell<Option<IgnoredDir>>,
}

impl RuleFiles {
    pub(super) fn new(options: &FilterOptions, disk: &dyn Disk) -> Self {
        Self {
            named: options.ignore_files.clone(),
            ignore_case: options.ignore_case,
            ignore_files: Vec::new(),
            reader: DirRulesReader::new(options, || disk.current_dir().unwrap_or_default()).map(Box::new),
            ancestor_rules: HashMap::default(),
            no_ancestor_rules: AncestorRules::default(),
            by_dir: HashMap::default(),
            ignored_dir: RefCell::default(),
        }
    }

    pub(super) fn forget(&mut self, node: NodeId) {
        if !self.by_dir.is_empty() {
            self.by_dir.remove(&node);
        }
        self.forget_ignored_dir();
    }

    pub(super) fn forget_root(&mut self, id: RootId) {
        self.ancestor_rules.remove(&id);
    }

    pub(super) fn forget_ignored_dir(&mut self) {
        *self.ignored_dir.get_mut() = None;
    }

    /// Whether directories can hold rules.
    pub fn reads_dir_rules(&self) -> bool {
        self.reader.is_some()
    }

    /// Whether an entry of this name holds rules for its directory.
    pub fn reads(&self, name: &[u8]) -> bool {
        self.reader.as_ref().is_some_and(|reader| reader.reads(name))
    }

    pub fn has_dir_rules(&self, dir: NodeId) -> bool {
        self.by_dir.contains_key(&dir)
    }

    pub fn are_dir_rules_current(&self, disk: &dyn Disk, dir: NodeId, path: &Path) -> bool {
        self.by_dir.get(&dir).is_some_and(|it| it.is_current(disk, path))
    }

    pub fn are_ancestor_rules_current(&self, disk: &dyn Disk, id: RootId, path: &Path) -> bool {
        self.ancestor_rules.get(&id).is_some_and(|it| it.is_current(disk, path))
    }

    /// Makes the directory's rules and its root's ancestor rules be read again, whatever their stamps say.
    pub fn invalidate(&mut self, dir: NodeId, root: RootId) {
        self.by_dir.entry(dir).or_default().sources = Sources::default();
        if let Some(it) = self.ancestor_rules.get_mut(&root) {
            it.sources = Sources::default();
        }
    }

    /// Makes each directory's rules be read again, and their files watched, when the directory is next listed.
    pub fn invalidate_dir_rules(&mut self) {
        for dir_rules in self.by_dir.values_mut() {
            dir_rules.sources = Sources::default();
        }
    }

    /// Returns whether the rules have changed. Once watching has begun, a file that is gone has no rules.
    pub fn load_ignore_files(
        &mut self,
        mut files: RuleFileReader<'_>,
        is_start: bool,
        errors: &mut Vec<Error>,
    ) -> bool {
        self.forget_ignored_dir();
        let former = std::mem::take(&mut self.ignore_files);
        for file in &self.named {
            match files.find(file).and_then(|it| IgnoreFile::load(&mut files, &it.real, self.ignore_case, errors)) {
                Ok(rules) => self.ignore_files.push(rules),
                Err(error) if disk::is_absent(&error) && !is_start => {}
                Err(error) => errors.push(Error::bad_ignore_file(file, &error)),
            }
        }
        if files.has_failed() && !is_start {
            self.ignore_files = former;
            return false;
        }
        former.iter().map(|rules| rules.digest).ne(self.ignore_files.iter().map(|rules| rules.digest))
    }

    /// Reads the rules around a root, and returns how they have changed.
    pub fn load_ancestor_rules(&mut self, mut files: RuleFileReader<'_>, id: RootId, dir: PathBuf) -> Option<Change> {
        self.forget_ignored_dir();
        let former = self.ancestor_rules.get(&id).map(|it| &it.rules);
        let rules = self.reader.as_ref()?.around(&mut files, &dir, former);
        let change = former.and_then(|former| rules.change_from(former));
        if files.has_failed()
            && let Some(former) = self.ancestor_rules.get_mut(&id)
        {
            former.sources = Sources::default();
            return None;
        }
        self.ancestor_rules.insert(id, Loaded { rules, dir, sources: files.into_sources(), is_repository_gone: false });
        change
    }

    /// Reads the rules in a watched directory, and returns how they have changed.
    ///
    /// The rules of a repository that is gone apply until a call with `last`. Its `.git` goes first when it is deleted, and is
    /// empty for a moment when git moves it, and the outer rules must not silence what happens to its files meanwhile.
    pub fn load_dir_rules(
        &mut self,
        mut files: RuleFileReader<'_>,
        node: NodeId,
        dir: PathBuf,
        is_root: bool,
        last: bool,
    ) -> Option<Change> {
        self.forget_ignored_dir();
        let former = self.by_dir.remove(&node).unwrap_or_default();
        let rules = self.reader.as_ref()?.inside(&mut files, &dir, is_root, Some(&former.rules));
        if files.has_failed() {
            self.by_dir.insert(node, Loaded { sources: Sources::default(), ..former });
            return None;
        }
        if former.rules.has_repository() && !rules.has_repository() && !last {
            let change = (!former.is_repository_gone).then_some(Change::RepositoryGone);
            self.by_dir.insert(node, Loaded { sources: Sources::default(), is_repository_gone: true, ..former });
            return change;
        }
        let change = rules.change_from(&former.rules, b"");
        // Also when they hold no rules yet, as a `.git` does that is being made.
        if files.has_found_any() {
            self.by_dir.insert(node, Loaded { rules, dir, sources: files.into_sources(), is_repository_gone: false });
        }
        change
    }

    /// Why `filter` or a file leaves the entry out, if any does. `nearest` is the lowest of its parents in the index.
    pub(super) fn ignores<'a>(
        &'a self,
        index: &Index,
        filter: &'a Filter,
        location: &RootedPath,
        is_dir: bool,
        nearest: Option<NodeId>,
    ) -> Option<Reason<'a>> {
        if self.reader.is_none() && self.ignore_files.is_empty() {
            return filter.ignore_reason(&location.path, is_dir);
        }
        let dirs =
            || nearest.filter(|_| !self.by_dir.is_empty()).into_iter().flat_map(|dir| index.ancestors_inclusive(dir));
        let width = |dir: NodeId| if index.has(dir, Flags::TOP) { 0 } else { index.name(dir).len() + 1 };
        let mut next_start = dirs().map(width).sum::<usize>();
        let by_dir = dirs().filter_map(|dir| {
            let start = next_start;
            next_start -= width(dir);
            Some((start, &self.by_dir.get(&dir)?.rules))
        });
        let ancestor_rules = self.ancestor_rules.get(&location.root).map_or(&self.no_ancestor_rules, |it| &it.rules);
        let matcher = Matcher::new(filter, &self.ignore_files, by_dir, ancestor_rules);
        matcher.ignores(&location.path, is_dir, || {
            let dir = &location.path[..location.path.iter().rposition(|&byte| byte == b'/').unwrap_or(0)];
            let mut ignored_dir = self.ignored_dir.borrow_mut();
            ignored_dir.take_if(|it| it.nearest != nearest || it.dir != dir);
            ignored_dir
                .get_or_insert_with(|| IgnoredDir {
                    nearest,
                    dir: dir.to_vec(),
                    is_in_ignored_dir: matcher.is_in_ignored_dir(dir),
                })
                .is_in_ignored_dir
        })
    }
}
