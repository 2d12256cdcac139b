//! Which entries get into the index. One that is left out costs no node, no listing and no watch.

mod files;
mod hints;
mod questions;
mod sources;

use std::path::Path;
use std::sync::Arc;

pub(super) use self::files::RuleFiles;
use self::hints::Hints;
pub use self::questions::Answer;
use self::questions::Questions;
pub(super) use self::sources::Reader;
use super::remarks::Remarks;
use super::tree::Tree;
use crate::disk::{Disk, Identity, Links};
use crate::filter::{Filter, Reason, Site};
use crate::hash::{HashMap, HashSet};
use crate::index::{Flags, NodeId};
use crate::{FilterOptions, Kind, Options, Pattern, Place, Problem, RootId, Scope, path_bytes, state};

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
    pub questions: Questions,
    options: FilterOptions,
    /// For the roots that have no scope of their own.
    common: Arc<Compiled>,
    by_root: HashMap<RootId, Arc<Compiled>>,
    /// For the roots that absolute globs lead into.
    placed: HashMap<RootId, Filter>,
    hints: Hints,
    /// The last root's, which the next one often shares.
    latest: std::sync::Weak<Compiled>,
    /// Whether any root has had a rule, and whether any has had a function among them.
    go_by_path: bool,
    have_functions: bool,
    /// The paths below each root that have been unwatched.
    silenced: HashMap<RootId, HashSet<Vec<u8>>>,
    /// The state file and those beside it, which would otherwise report every save.
    state_files: Vec<(Identity, Vec<u8>)>,
}

impl Rules {
    pub fn new(options: &Options, disk: &dyn Disk) -> Result<Self, Problem> {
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
            questions: Questions::default(),
            options: options.filter.clone(),
            common: compile(Arc::new(options.scope.clone()), &options.filter)?,
            by_root: HashMap::default(),
            placed: HashMap::default(),
            hints: Hints::default(),
            latest: std::sync::Weak::new(),
            silenced: HashMap::default(),
            state_files: state_files.flatten().collect(),
        })
    }

    /// Takes on a root, and returns the scope that it has.
    pub fn add_root(&mut self, id: RootId, own: Option<Arc<Scope>>) -> Result<Arc<Scope>, Problem> {
        if let Some(scope) = own {
            let shared = self.latest.upgrade().filter(|latest| Arc::ptr_eq(&latest.scope, &scope));
            let compiled = shared.map_or_else(|| compile(scope, &self.options), Ok)?;
            self.latest = Arc::downgrade(&compiled);
            self.by_root.insert(id, compiled);
        }
        let Compiled { scope, filter } = &*Arc::clone(self.compiled(id));
        self.have_functions |= scope.asks_include || scope.asks_ignore;
        self.go_by_path |= self.have_functions || scope.depth.is_some() || !filter.is_empty();
        Ok(Arc::clone(scope))
    }

    pub fn remove_root(&mut self, id: RootId) {
        self.by_root.remove(&id);
        self.placed.remove(&id);
        self.silenced.remove(&id);
        self.files.forget_root(id);
    }

    /// A root has turned out to be a directory, or is in another place. Says whether its patterns may mean otherwise now.
    pub fn place_root(&mut self, tree: &Tree, id: RootId, remarks: &mut Remarks) -> bool {
        let compiled = Arc::clone(self.compiled(id));
        let Some(root) = tree.roots.get(&id).filter(|_| !compiled.filter.is_empty()) else { return false };
        let site = Site {
            label: &root.label,
            given: &root.route.name,
            real: &root.route.real,
            cwd: &tree.disk.current_dir().unwrap_or_default(),
            resolve: &|path| tree.disk.stat(path, Links::Follow).is_ok().then(|| tree.real(path)),
        };
        self.hints.advise(&compiled.filter, &site, remarks);
        let former = self.placed.remove(&id);
        self.placed.extend(compiled.filter.at(&site).map(|filter| (id, filter)));
        self.files.forget_fence();
        former.is_some() || self.placed.contains_key(&id)
    }

    /// Warns of the patterns that can do nothing in these roots, whose first scans are over.
    pub fn review(&mut self, tree: &Tree, roots: &[RootId], remarks: &mut Remarks) {
        for top in roots.iter().filter_map(|&id| tree.top(id)).filter(|&top| tree.index.kind(top) == Kind::Dir) {
            let filter = self.filter(tree.index.root(top));
            self.hints.review(&tree.index, top, filter, &self.files, remarks);
        }
        self.hints.tell_of_strays(remarks);
    }

    pub fn forget(&mut self, node: NodeId) {
        self.files.forget(node);
    }

    /// Leaves out an entry, with all below it, from now on.
    pub fn silence(&mut self, place: Place) {
        self.go_by_path = true;
        self.silenced.entry(place.root).or_default().insert(place.path);
    }

    /// Whether an entry's path can decide its fate.
    pub fn go_by_path(&self) -> bool {
        self.go_by_path
    }

    pub fn have_functions(&self) -> bool {
        self.have_functions
    }

    /// Decides on an entry of `dir`. If that takes the caller's answer, the question is put.
    pub fn admit(&mut self, tree: &Tree, dir: NodeId, name: &[u8], kind: Kind, remarks: &mut Remarks) -> Verdict {
        if self.state_files.iter().any(|(home, own)| own == name && tree.index.identity(dir) == Some(*home)) {
            return Verdict::Skip;
        }
        if !self.go_by_path {
            return Verdict::Enter(Flags::empty());
        }
        self.decide(tree, dir, tree.index.place(dir).join(name), kind, Some(remarks))
    }

    /// Decides again on an entry that is in the index.
    pub fn reconsider(&mut self, tree: &Tree, node: NodeId) -> Verdict {
        let Some(dir) = tree.index.parent(node) else { return Verdict::Enter(Flags::empty()) };
        self.decide(tree, dir, tree.index.place(node), tree.index.kind(node), None)
    }

    /// Puts the question about an entry ahead of time, so that many go to the caller at once.
    pub fn foresee(&mut self, tree: &Tree, dir: NodeId, place: Place, kind: Kind) {
        // What counts for a followed link is the kind of its target.
        if kind != Kind::Symlink || !tree.follows_links(dir) {
            self.decide(tree, dir, place, kind, None);
        }
    }

    fn decide(&mut self, tree: &Tree, dir: NodeId, place: Place, kind: Kind, remarks: Option<&mut Remarks>) -> Verdict {
        if self.compiled(place.root).scope.depth.is_some() && tree.is_too_deep(dir) {
            return Verdict::Skip;
        }
        let (verdict, reason) = self.judge(tree, &place, kind, Some(dir));
        if let Some((reason, remarks)) = reason.zip(remarks) {
            remarks.explain(&place, &reason);
            self.hints.note_ignored(self.filter(place.root), &place.path, kind, reason, remarks);
        }
        if verdict == Verdict::Unknown {
            self.questions.put(place, kind);
        }
        verdict
    }

    /// Decides on an entry whose parents are let in. `nearest` is the lowest of them that is in the index.
    pub fn judge(
        &self,
        tree: &Tree,
        place: &Place,
        kind: Kind,
        nearest: Option<NodeId>,
    ) -> (Verdict, Option<Reason<'_>>) {
        let (scope, filter, is_dir) = (&self.compiled(place.root).scope, self.filter(place.root), kind == Kind::Dir);
        let skip = |why: &'static str| (Verdict::Skip, Some(Reason::Fixed(why)));
        if self.silenced.get(&place.root).is_some_and(|paths| paths.contains(&place.path)) {
            return skip("has been unwatched");
        }
        if let Some(reason) = self.files.ignores(&tree.index, filter, place, is_dir, nearest) {
            return (Verdict::Skip, Some(reason));
        }
        let mut omission = filter.omits(&place.path, is_dir);
        if scope.asks_include || scope.asks_ignore {
            let Some(answer) = self.questions.answer_for(place, kind) else { return (Verdict::Unknown, None) };
            if answer.ignored {
                return skip("is ignored by a function");
            }
            let is_of_kind = self.options.kind.is_none_or(|kind| (kind == Kind::Dir) == is_dir);
            if answer.included && is_of_kind {
                omission = None;
            } else if scope.asks_include && !scope.include.iter().any(is_positive) {
                omission = omission.or(Some(Reason::Fixed("matches no include pattern")));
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

fn compile(scope: Arc<Scope>, options: &FilterOptions) -> Result<Arc<Compiled>, Problem> {
    Ok(Arc::new(Compiled { filter: Filter::compile(&scope, options)?, scope }))
}

/// With only `!` globs, all else is included.
fn is_positive(pattern: &Pattern) -> bool {
    !matches!(pattern, Pattern::Glob(glob) if glob.starts_with('!'))
}
