//! The check, after a first scan, that each path, glob and extension which a person has typed leads to a watched file.
//!
//! The scan keeps a sample of the entries that it leaves out. If something that was typed matches no watched file but one
//! in the sample, or one below a directory in the sample, the warning names the rule that hides it.

use std::collections::{BTreeMap, VecDeque};
use std::path::PathBuf;

use crate::disk::{self, Links, Purpose};
use crate::filter::{Filter, Include, Reason, is_placeholder};
use crate::index::{Flags, NodeId};
use crate::tracker::tree::Tree;
use crate::{Error, FilterOptions, Kind, RootId, RootedPath};

/// The most files and directories in the sample.
const MAX_FILES: usize = 1000;
const MAX_DIRS: usize = 200;
/// The most directories that are listed, and names that are kept, in the search below ignored directories.
const MAX_LISTINGS: usize = 200;
const MAX_NAMES: usize = 5000;

struct LeftOut {
    location: RootedPath,
    is_dir: bool,
    reason: String,
}

pub(super) struct TypedNames {
    globs: Vec<(PathBuf, String)>,
    /// What rule files have left out, since the last check.
    files: Vec<LeftOut>,
    dirs: Vec<LeftOut>,
    /// The first file that the options have left out.
    unwanted: Option<LeftOut>,
    is_first_check: bool,
}

impl TypedNames {
    pub fn new(options: &FilterOptions) -> Option<Self> {
        options.is_typed.then(|| Self {
            globs: options.typed_globs.clone(),
            files: Vec::new(),
            dirs: Vec::new(),
            unwanted: None,
            is_first_check: true,
        })
    }

    pub fn note_left_out(&mut self, location: &RootedPath, kind: Kind, reason: Reason<'_>) {
        let is_dir = kind == Kind::Dir;
        let entry = || LeftOut { location: location.clone(), is_dir, reason: reason.to_string() };
        let (sample, limit) = if is_dir { (&mut self.dirs, MAX_DIRS) } else { (&mut self.files, MAX_FILES) };
        if is_placeholder(&location.path) || location.names().next_back() == Some(b".git") {
            return;
        }
        if reason.is_from_a_file() && sample.len() < limit {
            sample.push(entry());
        } else if !is_dir && self.unwanted.is_none() {
            self.unwanted = Some(entry());
        }
    }

    /// Returns the warnings for roots whose first scans are over, each with the text of the include that it is about.
    pub fn check(&mut self, tree: &Tree, roots: &[(NodeId, &Filter)]) -> Vec<(String, Error)> {
        let sample: Vec<_> = self.files.drain(..).chain(self.dirs.drain(..)).collect();
        let is_first_check = std::mem::take(&mut self.is_first_check);
        let unwanted = self.unwanted.take().filter(|_| is_first_check);
        let mut warnings = Vec::new();
        let mut hidden_files = None;
        for (text, includes) in self.unmatched_includes(tree, roots) {
            let is_included = |file: &RootedPath| {
                includes.iter().any(|(root, include)| *root == file.root && include.includes(&file.path, false))
            };
            let files = hidden_files.get_or_insert_with(|| files_in(tree, &sample));
            if let Some((_, entry)) = files.iter().find(|(file, _)| is_included(file)) {
                let fault = format!("The pattern '{text}' matches only ignored files");
                warnings.push((text, entry.explain(tree, &fault, &entry.remedy())));
            }
        }
        if !warnings.is_empty() {
            return warnings;
        }
        let empty: Vec<_> =
            roots.iter().filter(|(top, _)| !has_file(tree, *top, |path| !is_placeholder(path))).collect();
        // Where there are includes, none of the ignored files matches them, so those are not the cause.
        for (top, _) in empty.iter().filter(|(_, filter)| filter.includes().is_empty()) {
            let mut own = sample.iter().filter(|it| it.location.root == tree.index.root(*top));
            if let Some(entry) = own.find(|it| !it.is_watched_by_another_root(tree)) {
                let fault = format!("No file in '{}' is watched", tree.label_of(*top).display());
                warnings.push((String::new(), entry.explain(tree, &fault, &entry.remedy())));
            }
        }
        if let Some(entry) = unwanted.filter(|_| warnings.is_empty() && empty.len() == tree.roots.len()) {
            let remedy = "Check the filters, unless you are waiting for new files.";
            warnings.push((String::new(), entry.explain(tree, "No file is watched yet", remedy)));
        }
        warnings
    }

    /// By their text. One that matches a file in any of the roots is left out.
    fn unmatched_includes(&self, tree: &Tree, roots: &[(NodeId, &Filter)]) -> BTreeMap<String, Vec<(RootId, Include)>> {
        let (mut unmatched, mut matched) = (BTreeMap::<_, Vec<_>>::new(), Vec::new());
        for &(top, filter) in roots {
            let label = tree.root_of(top).map(|root| &root.label);
            let own = self.globs.iter().filter(|(root, _)| Some(root) == label);
            for include in own.flat_map(|(_, glob)| Include::from_root(glob)).chain(filter.includes().to_vec()) {
                let text = include.text().to_owned();
                if matched.contains(&text) {
                    continue;
                }
                if has_file(tree, top, |path| include.includes(path, false)) {
                    unmatched.remove(&text);
                    matched.push(text);
                } else {
                    unmatched.entry(text).or_default().push((tree.index.root(top), include));
                }
            }
        }
        unmatched
    }
}

impl LeftOut {
    fn is_watched_by_another_root(&self, tree: &Tree) -> bool {
        let Some(path) = tree.locate(&self.location) else { return false };
        tree.roots.keys().filter_map(|&id| tree.location_under(id, &path)).any(|it| tree.node_at(&it).is_some())
    }

    fn explain(&self, tree: &Tree, fault: &str, remedy: &str) -> Error {
        let label = tree.top(self.location.root).map(|top| tree.label_of(top)).unwrap_or_default();
        let path = disk::join(&label, &self.location.path);
        Error::unwatched(fault, path.strip_prefix(".").unwrap_or(&path), &self.reason, remedy)
    }

    fn remedy(&self) -> String {
        let path = String::from_utf8_lossy(&self.location.path);
        let name = path.rsplit('/').next().unwrap_or_default();
        let glob = match name.rsplit_once('.').filter(|(stem, _)| !self.is_dir && !stem.is_empty()) {
            Some((_, extension)) => format!("*.{extension}"),
            None => name.to_owned(),
        };
        let glob: String = glob.chars().map(|it| if r"'[]{}\".contains(it) { '?' } else { it }).collect();
        format!("To watch it, add --ignore '!{glob}'.")
    }
}

fn has_file(tree: &Tree, top: NodeId, is_wanted: impl Fn(&[u8]) -> bool) -> bool {
    let index = &tree.index;
    let mut dirs = vec![top];
    while let Some(dir) = dirs.pop() {
        for node in index.children(dir) {
            if index.kind(node) == Kind::Dir {
                dirs.push(node);
            } else if !index.has(node, Flags::HIDDEN) && is_wanted(&index.location(node).path) {
                return true;
            }
        }
    }
    false
}

/// The files in the sample and below its directories, the shallowest first, each with the entry that hides it.
fn files_in<'a>(tree: &Tree, sample: &'a [LeftOut]) -> Vec<(RootedPath, &'a LeftOut)> {
    let mut queue: VecDeque<_> = sample.iter().map(|it| (it.location.clone(), it.is_dir, it)).collect();
    let (mut files, mut listings, mut scratch) = (Vec::new(), 0, Vec::new());
    while let Some((location, is_dir, entry)) = queue.pop_front() {
        if !is_dir {
            files.push((location, entry));
            continue;
        }
        listings += 1;
        let is_searched = listings <= MAX_LISTINGS && location.names().next_back() != Some(b"node_modules");
        let path = tree.locate(&location).filter(|_| is_searched);
        let Some(dir) = path.and_then(|path| tree.disk.open_dir(&path, Purpose::List).ok()) else { continue };
        // A listing that fails only makes the sample smaller.
        drop(dir.list(&mut scratch, &mut |name, stat| {
            if files.len() + queue.len() < MAX_NAMES {
                let stat = stat.or_else(|| dir.stat_child(name, Links::Keep).ok());
                queue.push_back((location.clone().join(name), stat.is_some_and(|it| it.kind == Kind::Dir), entry));
            }
        }));
    }
    files
}
