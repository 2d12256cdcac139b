//! Which entries get into the index. One that is left out costs no node, no listing and no watch.

mod file_reader;
mod filter_callbacks;
mod path_cache;
mod pattern_warnings;
pub(super) mod reload;
mod rule_files;
mod typed_names;

use std::path::Path;
use std::sync::Arc;

pub(super) use self::file_reader::RuleFileReader;
pub use self::filter_callbacks::FilterAnswer;
use self::filter_callbacks::FilterQueries;
use self::path_cache::PathCache;
use self::pattern_warnings::PatternWarnings;
pub(super) use self::rule_files::RuleFiles;
use self::typed_names::TypedNames;
use super::ledger::diagnostics::Diagnostics;
use super::tree::Tree;
use crate::disk::{Disk, Identity, Links};
use crate::filter::{Filter, Reason, RootContext};
use crate::index::{Flags, NodeId};
use crate::util::hash_maps::{HashMap, HashSet};
use crate::{Error, FilterOptions, Kind, Options, Pattern, RootId, RootedPath, Scope, path_bytes, state};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Verdict {
    /// Index it, with these flags.
    Enter(Flags),
    Skip,
    /// It takes an answer that the caller has not given yet.
    Unknown,
}

/// A scope with its patterns compiled.
struct Compiled {
    scope: Arc<Scope>,
    filter: Filter,
}

pub(super) struct Rules {
    pub files: RuleFiles,
    pub queries: FilterQueries,
    options: FilterOptions,
    /// For the roots that have no scope of their own.
    common: Arc<Compiled>,
    by_root: HashMap<RootId, Arc<Compiled>>,
    /// For the roots that absolute globs lead into.
    placed: HashMap<RootId, Filter>,
    warnings: PatternWarnings,
    typed_names: Option<Box<TypedNames>>,
    paths: PathCache,
    /// The last root's, which the next one often shares.
    latest: std::sync::Weak<Compiled>,
    /// Whether any root has had a rule, and whether any has had a function among them.
    go_by_path: bool,
    have_functions: bool,
    /// The paths below each root that have been unwatched.
    unwatched_paths: HashMap<RootId, HashSet<Vec<u8>>>,
    /// The state file and those beside it, which would otherwise report every save.
    state_files: Vec<(Identity, Vec<u8>)>,
}

impl Rules {
    pub fn new(options: &Options, disk: &dyn Disk) -> Result<Self, Error> {
        let locate = |file: &Path| {
            let dir = disk.stat(file.parent()?, Links::Follow).ok()?;
            Some((dir.identity(), path_bytes(file.file_name()?.as_ref()).to_vec()))
        };
        let state_files = options
            .state
            .iter()
            .flat_map(|file| [locate(file), locate(&state::draft_path(file)), locate(&state::lock_path(file))]);
        let files = RuleFiles::new(&options.filter, disk);
        Ok(Self {
            go_by_path: options.filter.has_rule_files() || options.filter.kind.is_some(),
            have_functions: false,
            files,
            queries: FilterQueries::default(),
            options: options.filter.clone(),
            common: compile(Arc::new(options.scope.clone()), &options.filter)?,
            by_root: HashMap::default(),
            placed: HashMap::default(),
            warnings: PatternWarnings::default(),
            typed_names: TypedNames::new(&options.filter).map(Box::new),
            paths: PathCache::default(),
            latest: std::sync::Weak::new(),
            unwatched_paths: HashMap::default(),
            state_files: state_files.flatten().collect(),
        })
    }

    /// Takes on a root, and returns the scope that it has.
    pub fn add_root(&mut self, id: RootId, own: Option<Arc<Scope>>) -> Result<Arc<Scope>, Error> {
        if let Some(scope) = own {
            let shared = self.latest.upgrade().filter(|latest| Arc::ptr_eq(&latest.scope, &scope));
            let compiled = shared.map_or_else(|| compile(scope, &self.options), Ok)?;
            self.latest = Arc::downgrade(&compiled);
            self.by_root.insert(id, compiled);
        }
        let Compiled { scope, filter } = &*Arc::clone(self.compiled(id));
        self.have_functions |= scope.has_include_callback || scope.has_ignore_callback;
        self.go_by_path |= self.have_functions || scope.depth.is_some() || !filter.is_empty();
        Ok(Arc::clone(scope))
    }

    pub fn remove_root(&mut self, id: RootId) {
        self.by_root.remove(&id);
        self.placed.remove(&id);
        self.unwatched_paths.remove(&id);
        self.files.forget_root(id);
    }

    /// A root has turned out to be a directory, or has moved. Returns whether its absolute globs may now match
    /// differently.
    pub fn place_root(&mut self, tree: &Tree, id: RootId, diagnostics: &mut Diagnostics) -> bool {
        let compiled = Arc::clone(self.compiled(id));
        let Some(root) = tree.roots.get(&id).filter(|_| !compiled.filter.is_empty()) else { return false };
        let context = RootContext {
            label: &root.label,
            given: &root.route.name,
            real: &root.route.real,
            cwd: &tree.disk.current_dir().unwrap_or_default(),
            resolve: &|path| tree.disk.stat(path, Links::Follow).is_ok().then(|| tree.real(path)),
        };
        self.warnings.advise(&compiled.filter, &context, diagnostics);
        let former = self.placed.remove(&id);
        self.placed.extend(compiled.filter.at(&context).map(|filter| (id, filter)));
        self.files.forget_ignored_dir();
        former.is_some() || self.placed.contains_key(&id)
    }

    /// Warns of the patterns that can do nothing in these roots, whose first scans are over.
    pub fn review(&mut self, tree: &Tree, roots: &[RootId], diagnostics: &mut Diagnostics) {
        let mut typed_names = self.typed_names.take();
        let tops = roots.iter().filter_map(|&id| tree.top(id)).filter(|&top| tree.index.kind(top) == Kind::Dir);
        let tops: Vec<_> = tops.map(|top| (top, self.filter(tree.index.root(top)))).collect();
        if let Some(names) = typed_names.as_mut().filter(|_| !tops.is_empty()) {
            for (include, warning) in names.check(tree, &tops) {
                self.warnings.warn_of_include(&include, || warning, diagnostics);
            }
        }
        for (top, filter) in tops {
            self.warnings.review(tree, top, filter, &self.files, diagnostics);
        }
        self.typed_names = typed_names;
        self.warnings.warn_of_outside_globs(diagnostics);
    }

    pub fn forget(&mut self, node: NodeId) {
        self.files.forget(node);
    }

    /// Leaves out an entry, with all below it, from now on.
    pub fn unwatch_path(&mut self, location: RootedPath) {
        self.go_by_path = true;
        self.unwatched_paths.entry(location.root).or_default().insert(location.path);
    }

    /// Whether an entry's path can decide its fate.
    pub fn go_by_path(&self) -> bool {
        self.go_by_path
    }

    pub fn has_callbacks(&self, root: RootId) -> bool {
        let scope = &self.compiled(root).scope;
        scope.has_include_callback || scope.has_ignore_callback
    }

    pub fn have_functions(&self) -> bool {
        self.have_functions
    }

    /// Decides whether an entry of `dir` is indexed. If that needs a filter callback, the query is queued.
    pub fn admit(
        &mut self,
        tree: &Tree,
        dir: NodeId,
        name: &[u8],
        kind: Kind,
        diagnostics: &mut Diagnostics,
    ) -> Verdict {
        if self.state_files.iter().any(|(home, own)| own == name && tree.index.identity(dir) == Some(*home)) {
            return Verdict::Skip;
        }
        if !self.go_by_path {
            return Verdict::Enter(Flags::empty());
        }
        let mut paths = std::mem::take(&mut self.paths);
        let verdict = self.decide(tree, dir, paths.child(&tree.index, dir, name), kind, Some(diagnostics));
        self.paths = paths;
        verdict
    }

    /// Decides again on an entry that is in the index.
    pub fn reconsider(&mut self, tree: &Tree, node: NodeId) -> Verdict {
        let Some(dir) = tree.index.parent(node) else { return Verdict::Enter(Flags::empty()) };
        match self.decide(tree, dir, &tree.index.location(node), tree.index.kind(node), None) {
            Verdict::Skip if tree.index.has(node, Flags::LINK) => self.keep_link(tree, dir, tree.index.name(node)),
            verdict => verdict,
        }
    }

    /// Decides on a followed link whose target is left out. It is watched unreported if a directory there would be entered,
    /// since it may come to lead to one.
    pub fn keep_link(&mut self, tree: &Tree, dir: NodeId, name: &[u8]) -> Verdict {
        match self.decide(tree, dir, &tree.index.location(dir).join(name), Kind::Dir, None) {
            Verdict::Enter(_) => Verdict::Enter(Flags::HIDDEN),
            verdict => verdict,
        }
    }

    /// Queues the filter callback for an entry early, so that many go to the caller in one batch.
    pub fn prefetch_queries(&mut self, tree: &Tree, dir: NodeId, location: RootedPath, kind: Kind) {
        // What counts for a followed link is the kind of its target.
        if kind != Kind::Symlink || !tree.follows_links(dir) {
            self.decide(tree, dir, &location, kind, None);
        }
    }

    /// Queues the filter callback for an entry.
    pub fn ask(&mut self, location: RootedPath, kind: Kind) {
        self.queries.put(location, kind);
    }

    fn decide(
        &mut self,
        tree: &Tree,
        dir: NodeId,
        location: &RootedPath,
        kind: Kind,
        diagnostics: Option<&mut Diagnostics>,
    ) -> Verdict {
        if self.compiled(location.root).scope.depth.is_some() && tree.is_too_deep(dir) {
            return Verdict::Skip;
        }
        let mut typed_names = self.typed_names.take();
        let (verdict, reason) = self.match_path(tree, location, kind, Some(dir));
        if let Some((reason, diagnostics)) = reason.zip(diagnostics) {
            diagnostics.explain(location, &reason);
            self.warnings.note_ignored(self.filter(location.root), &location.path, kind, reason, diagnostics);
            if let Some(names) = &mut typed_names {
                names.note_left_out(location, kind, reason);
            }
        }
        self.typed_names = typed_names;
        if verdict == Verdict::Unknown {
            self.queries.put(location.clone(), kind);
        }
        verdict
    }

    /// Decides on an entry whose parents are let in. `nearest` is the lowest of them that is in the index.
    pub fn match_path(
        &self,
        tree: &Tree,
        location: &RootedPath,
        kind: Kind,
        nearest: Option<NodeId>,
    ) -> (Verdict, Option<Reason<'_>>) {
        let (scope, filter, is_dir) =
            (&self.compiled(location.root).scope, self.filter(location.root), kind == Kind::Dir);
        let skip = |why: &'static str| (Verdict::Skip, Some(Reason::Fixed(why)));
        if self.unwatched_paths.get(&location.root).is_some_and(|paths| paths.contains(&location.path)) {
            return skip("has been unwatched");
        }
        if let Some(reason) = self.files.ignores(&tree.index, filter, location, is_dir, nearest) {
            return (Verdict::Skip, Some(reason));
        }
        let mut omission = filter.omits(&location.path, is_dir);
        if scope.has_include_callback || scope.has_ignore_callback {
            let Some(answer) = self.queries.answer_for(location, kind) else { return (Verdict::Unknown, None) };
            if answer.ignored {
                return skip("is ignored by a function");
            }
            let is_of_kind = self.options.kind.is_none_or(|kind| (kind == Kind::Dir) == is_dir);
            if answer.included && is_of_kind {
                omission = None;
            } else if scope.has_include_callback && !scope.include.iter().any(is_positive) {
                omission = omission.or(Some(Reason::NOT_INCLUDED));
            }
        }
        match omission {
            None => (Verdict::Enter(Flags::empty()), None),
            // What is asked for may lie below it.
            Some(_) if is_dir => (Verdict::Enter(Flags::HIDDEN), None),
            reason => (Verdict::Skip, reason),
        }
    }

    fn filter(&self, root: RootId) -> &Filter {
        self.placed.get(&root).unwrap_or_else(|| &self.compiled(root).filter)
    }

    fn compiled(&self, root: RootId) -> &Arc<Compiled> {
        self.by_root.get(&root).unwrap_or(&self.common)
    }
}

fn compile(scope: Arc<Scope>, options: &FilterOptions) -> Result<Arc<Compiled>, Error> {
    Ok(Arc::new(Compiled { filter: Filter::compile(&scope, options)?, scope }))
}

/// With only `!` globs, all else is included.
fn is_positive(pattern: &Pattern) -> bool {
    !matches!(pattern, Pattern::Glob(glob) if glob.starts_with('!'))
}
