//! Warnings about patterns that can do nothing, where it takes the roots and their trees to find that out.

use std::cell::RefCell;
use std::collections::BTreeMap;

use super::rule_files::RuleFiles;
use crate::disk::Links;
use crate::filter::{Filter, Reason, RootContext, unreachable_exception};
use crate::index::{Flags, NodeId};
use crate::tracker::ledger::diagnostics::Diagnostics;
use crate::tracker::tree::Tree;
use crate::util::hash_maps::HashSet;
use crate::{Error, Kind, RootedPath};

#[derive(Default)]
pub(super) struct PatternWarnings {
    /// The includes that have had their warning.
    hidden: RefCell<HashSet<String>>,
    /// For each glob that begins with a slash, whether it looks like a path that misses all of the new roots.
    outside_globs: BTreeMap<String, bool>,
    /// Those that have had a root, and need no other.
    seen_globs: HashSet<String>,
}

impl PatternWarnings {
    pub fn advise(&mut self, filter: &Filter, root: &RootContext<'_>, diagnostics: &mut Diagnostics) {
        for error in filter.warnings(root) {
            diagnostics.warn_once(error);
        }
        for (glob, misses) in filter.absolute_globs(root) {
            *self.outside_globs.entry(glob.to_owned()).or_insert(true) &= misses;
        }
    }

    /// Once all the roots that come together have been seen.
    pub fn warn_of_outside_globs(&mut self, diagnostics: &mut Diagnostics) {
        for (glob, misses) in std::mem::take(&mut self.outside_globs) {
            if self.seen_globs.insert(glob.clone()) && misses {
                let (fault, remedy) =
                    ("leads to a place outside the watched paths", "Watch that path too, or correct the pattern.");
                diagnostics.warn_once(Error::misleading_pattern(&glob, None, fault, remedy));
            }
        }
    }

    /// Warns if a rule file leaves out an entry that an include asks for by name.
    pub fn note_ignored(
        &self,
        filter: &Filter,
        path: &[u8],
        kind: Kind,
        reason: Reason<'_>,
        diagnostics: &mut Diagnostics,
    ) {
        for include in
            filter.includes().iter().filter(|include| reason.is_from_a_file() && include.names(path, kind == Kind::Dir))
        {
            self.warn_of_include(include.text(), || include.hidden_entry(path, reason), diagnostics);
        }
    }

    /// Warns of each include that matches nothing in the tree, if what it would match is left out. Also warns of each
    /// exception inside an ignored directory.
    pub fn review(&self, tree: &Tree, top: NodeId, filter: &Filter, files: &RuleFiles, diagnostics: &mut Diagnostics) {
        let index = &tree.index;
        // The first of these names that is left out.
        let first_ignored = |names: &[Vec<u8>], is_dir: bool| {
            let (mut location, mut nearest, mut is_indexed) = (index.location(top), top, true);
            names.iter().enumerate().find_map(|(position, name)| {
                location = std::mem::take(&mut location).join(name);
                let reason =
                    files.ignores(index, filter, &location, is_dir || position + 1 < names.len(), Some(nearest));
                let child = index.child(nearest, name).filter(|_| is_indexed);
                (nearest, is_indexed) = (child.unwrap_or(nearest), child.is_some());
                Some((position, reason?))
            })
        };
        for include in filter.includes() {
            let (names, is_dir) = include.example();
            let Some((position, reason)) = first_ignored(&names, is_dir) else { continue };
            // Rules that leave out all but a few things at the top say nothing of what lies further down.
            let may_lie_deeper = include.floats() && first_ignored(&[b"any".to_vec()], false).is_some();
            let is_included = |node: NodeId| {
                let RootedPath { path, .. } = index.location(node);
                node != top && !index.has(node, Flags::HIDDEN) && include.includes(&path, index.kind(node) == Kind::Dir)
            };
            if !may_lie_deeper && !index.subtree(top).into_iter().any(is_included) {
                self.warn_of_include(include.text(), || include.hidden_example(position, reason), diagnostics);
            }
        }
        for (glob, dirs) in filter.exceptions() {
            let names: Vec<_> = dirs.iter().map(|name| name.as_bytes().to_vec()).collect();
            let Some((position, reason)) = first_ignored(&names, true) else { continue };
            let dir = dirs[..=position].join("/");
            // An absolute glob is also tried from the root, where its first name may match a rule by chance.
            if tree.disk.stat(&tree.path_of(top).join(&dir), Links::Follow).is_ok() {
                diagnostics.warn_once(unreachable_exception(glob, &dir, reason));
            }
        }
    }

    /// An include gets one warning at most. An empty `text` is for a warning about something else.
    pub fn warn_of_include(&self, text: &str, error: impl FnOnce() -> Error, diagnostics: &mut Diagnostics) {
        if text.is_empty() || self.hidden.borrow_mut().insert(text.to_owned()) {
            diagnostics.warn_once(error());
        }
    }
}
