//! The rules that files hold: the user's ignore files, the layers in the index's directories, and those around each root.

use std::cell::RefCell;
use std::path::{Path, PathBuf};

use super::sources::{Reader, Sources};
use crate::disk::{self, Disk};
use crate::filter::{Change, Files, Filter, IgnoreFile, Judge, Layer, LayerReader, Reason, Surroundings};
use crate::hash::HashMap;
use crate::index::{Flags, Index, NodeId};
use crate::{FilterOptions, Place, Problem, RootId};

/// Rules, and what they were read from.
#[derive(Default)]
struct Loaded<T> {
    rules: T,
    dir: PathBuf,
    sources: Sources,
    /// Whether it is the layer of a repository that is gone.
    is_fading: bool,
}

impl<T> Loaded<T> {
    fn is_current(&self, disk: &dyn Disk, dir: &Path) -> bool {
        self.dir == dir && self.sources.are_unchanged(disk)
    }
}

struct Fence {
    nearest: Option<NodeId>,
    dir: Vec<u8>,
    is_up: bool,
}

pub(in crate::tracker) struct RuleFiles {
    named: Vec<PathBuf>,
    ignore_case: bool,
    /// One for each of the user's ignore files that could be read.
    ignore_files: Vec<IgnoreFile>,
    reader: Option<LayerReader>,
    surroundings: HashMap<RootId, Loaded<Surroundings>>,
    no_surroundings: Surroundings,
    layers: HashMap<NodeId, Loaded<Layer>>,
    /// For the last directory that was asked about. Entries come a directory at a time.
    fence: RefCell<Option<Fence>>,
}

impl RuleFiles {
    pub(super) fn new(options: &FilterOptions, disk: &dyn Disk) -> Self {
        Self {
            named: options.ignore_files.clone(),
            ignore_case: options.ignore_case,
            ignore_files: Vec::new(),
            reader: LayerReader::new(options, || disk.current_dir().unwrap_or_default()),
            surroundings: HashMap::default(),
            no_surroundings: Surroundings::default(),
            layers: HashMap::default(),
            fence: RefCell::default(),
        }
    }

    pub(super) fn forget(&mut self, node: NodeId) {
        if !self.layers.is_empty() {
            self.layers.remove(&node);
        }
        self.forget_fence();
    }

    pub(super) fn forget_root(&mut self, id: RootId) {
        self.surroundings.remove(&id);
    }

    pub(super) fn forget_fence(&mut self) {
        *self.fence.get_mut() = None;
    }

    /// Whether directories can hold rules.
    pub fn has_layers(&self) -> bool {
        self.reader.is_some()
    }

    /// Whether an entry of this name holds rules for its directory.
    pub fn reads(&self, name: &[u8]) -> bool {
        self.reader.as_ref().is_some_and(|reader| reader.reads(name))
    }

    pub fn has_layer(&self, dir: NodeId) -> bool {
        self.layers.contains_key(&dir)
    }

    pub fn is_layer_current(&self, disk: &dyn Disk, dir: NodeId, path: &Path) -> bool {
        self.layers.get(&dir).is_some_and(|it| it.is_current(disk, path))
    }

    pub fn are_surroundings_current(&self, disk: &dyn Disk, id: RootId, path: &Path) -> bool {
        self.surroundings.get(&id).is_some_and(|it| it.is_current(disk, path))
    }

    /// Has the directory's layer and its root's surroundings read again at the next chance, whatever their stamps say.
    pub fn distrust(&mut self, dir: NodeId, root: RootId) {
        self.layers.entry(dir).or_default().sources = Sources::default();
        self.surroundings.get_mut(&root).into_iter().for_each(|it| it.sources = Sources::default());
    }

    /// Has each layer read again, and its trails laid, when its directory is next listed.
    pub fn distrust_layers(&mut self) {
        self.layers.values_mut().for_each(|layer| layer.sources = Sources::default());
    }

    /// Says whether the rules have changed. Once watching has begun, a file that is gone has no rules.
    pub fn load_ignore_files(&mut self, mut files: Reader<'_>, is_start: bool, problems: &mut Vec<Problem>) -> bool {
        self.forget_fence();
        let former = std::mem::take(&mut self.ignore_files);
        for file in &self.named {
            match files.find(file).and_then(|it| IgnoreFile::load(&mut files, &it.real, self.ignore_case, problems)) {
                Ok(rules) => self.ignore_files.push(rules),
                Err(error) if disk::is_absent(&error) && !is_start => {}
                Err(error) => problems.push(Problem::bad_ignore_file(file, &error)),
            }
        }
        former.iter().map(|rules| rules.digest).ne(self.ignore_files.iter().map(|rules| rules.digest))
    }

    /// Reads the rules around a root, and says how they have changed.
    pub fn load_surroundings(&mut self, mut files: Reader<'_>, id: RootId, dir: PathBuf) -> Option<Change> {
        self.forget_fence();
        let former = self.surroundings.get(&id).map(|it| &it.rules);
        let rules = self.reader.as_ref()?.around(&mut files, &dir, former);
        let change = former.and_then(|former| rules.change_from(former));
        self.surroundings.insert(id, Loaded { rules, dir, sources: files.into_sources(), is_fading: false });
        change
    }

    /// Reads the rules in a watched directory, and says how they have changed.
    ///
    /// A repository that is gone keeps its say until a `last` reading. Its `.git` goes first when it is deleted, and is
    /// empty for a moment when git moves it, and the outer rules must not silence what happens to its files meanwhile.
    pub fn load_layer(
        &mut self,
        mut files: Reader<'_>,
        node: NodeId,
        dir: PathBuf,
        is_root: bool,
        last: bool,
    ) -> Option<Change> {
        self.forget_fence();
        let former = self.layers.remove(&node).unwrap_or_default();
        let rules = self.reader.as_ref()?.inside(&mut files, &dir, is_root, Some(&former.rules));
        if former.rules.has_repository() && !rules.has_repository() && !last {
            let change = (!former.is_fading).then_some(Change::Fading);
            self.layers.insert(node, Loaded { sources: Sources::default(), is_fading: true, ..former });
            return change;
        }
        let change = rules.change_from(&former.rules, b"");
        // Also when they hold no rules yet, as a `.git` does that is being made.
        if files.has_found_any() {
            self.layers.insert(node, Loaded { rules, dir, sources: files.into_sources(), is_fading: false });
        }
        change
    }

    /// Why `filter` or a file leaves the entry out, if any does. `nearest` is the lowest of its parents in the index.
    pub(super) fn ignores<'a>(
        &'a self,
        index: &Index,
        filter: &'a Filter,
        place: &Place,
        is_dir: bool,
        nearest: Option<NodeId>,
    ) -> Option<Reason<'a>> {
        let dirs = || nearest.filter(|_| !self.layers.is_empty()).into_iter().flat_map(|dir| index.lineage(dir));
        let width = |dir: NodeId| if index.has(dir, Flags::TOP) { 0 } else { index.name(dir).len() + 1 };
        let mut next_start = dirs().map(width).sum::<usize>();
        let layers = dirs().filter_map(|dir| {
            let start = next_start;
            next_start -= width(dir);
            Some((start, &self.layers.get(&dir)?.rules))
        });
        let surroundings = self.surroundings.get(&place.root).map_or(&self.no_surroundings, |it| &it.rules);
        let judge = Judge::new(filter, &self.ignore_files, layers, surroundings);
        judge.ignores(&place.path, is_dir, || {
            let dir = &place.path[..place.path.iter().rposition(|&byte| byte == b'/').unwrap_or(0)];
            let mut fence = self.fence.borrow_mut();
            fence.take_if(|it| it.nearest != nearest || it.dir != dir);
            fence.get_or_insert_with(|| Fence { nearest, dir: dir.to_vec(), is_up: judge.is_fenced(dir) }).is_up
        })
    }
}
