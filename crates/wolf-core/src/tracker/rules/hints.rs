//! Warnings about patterns that only the roots and their trees can show to be in vain.

use std::cell::RefCell;
use std::collections::BTreeMap;

use super::files::RuleFiles;
use crate::filter::{Filter, Reason, Site, Wish};
use crate::hash::HashSet;
use crate::index::{Flags, Index, NodeId};
use crate::tracker::remarks::Remarks;
use crate::{Kind, Place, Problem};

#[derive(Default)]
pub(super) struct Hints {
    /// The includes that have had their warning.
    hidden: RefCell<HashSet<String>>,
    /// For each glob that begins with a slash, whether it looks like a path that misses all of the new roots.
    strays: BTreeMap<String, bool>,
    /// Those that have had a root, and need no other.
    housed: HashSet<String>,
}

impl Hints {
    pub fn advise(&mut self, filter: &Filter, site: &Site<'_>, remarks: &mut Remarks) {
        filter.advice(site).into_iter().for_each(|problem| remarks.warn_once(problem));
        for (glob, misses) in filter.absolute_globs(site) {
            *self.strays.entry(glob.to_owned()).or_insert(true) &= misses;
        }
    }

    /// Once all the roots that come together have been seen.
    pub fn tell_of_strays(&mut self, remarks: &mut Remarks) {
        for (glob, misses) in std::mem::take(&mut self.strays) {
            if self.housed.insert(glob.clone()) && misses {
                let (fault, remedy) = (
                    "looks like an absolute path outside the watched paths",
                    "Watch that path too, or correct the pattern.",
                );
                remarks.warn_once(Problem::misleading_pattern(&glob, None, fault, remedy));
            }
        }
    }

    /// Warns if a rule file leaves out an entry that an include asks for by name.
    pub fn note_ignored(&self, filter: &Filter, path: &[u8], kind: Kind, reason: Reason<'_>, remarks: &mut Remarks) {
        for wish in filter.wishes().iter().filter(|wish| reason.is_from_a_file() && wish.names(path, kind == Kind::Dir))
        {
            self.tell(wish, || wish.hidden_entry(path, reason), remarks);
        }
    }

    /// Warns of each include that matches nothing in the tree, if what it would match is left out.
    pub fn review(&self, index: &Index, top: NodeId, filter: &Filter, files: &RuleFiles, remarks: &mut Remarks) {
        // The first of these names that is left out.
        let obstacle = |names: &[Vec<u8>], is_dir: bool| {
            let (mut place, mut nearest, mut is_indexed) = (index.place(top), top, true);
            names.iter().enumerate().find_map(|(position, name)| {
                place = std::mem::take(&mut place).join(name);
                let reason = files.ignores(index, filter, &place, is_dir || position + 1 < names.len(), Some(nearest));
                let child = index.child(nearest, name).filter(|_| is_indexed);
                (nearest, is_indexed) = (child.unwrap_or(nearest), child.is_some());
                Some((position, reason?))
            })
        };
        for wish in filter.wishes() {
            let (names, is_dir) = wish.example();
            let Some((position, reason)) = obstacle(&names, is_dir) else { continue };
            // Rules that leave out all but a few things at the top say nothing of what lies further down.
            let may_lie_deeper = wish.floats() && obstacle(&[b"any".to_vec()], false).is_some();
            let is_granted = |node: NodeId| {
                let Place { path, .. } = index.place(node);
                node != top && !index.has(node, Flags::HIDDEN) && wish.includes(&path, index.kind(node) == Kind::Dir)
            };
            if !may_lie_deeper && !index.subtree(top).into_iter().any(is_granted) {
                self.tell(wish, || wish.hidden_example(position, reason), remarks);
            }
        }
    }

    fn tell(&self, wish: &Wish, problem: impl FnOnce() -> Problem, remarks: &mut Remarks) {
        if self.hidden.borrow_mut().insert(wish.text().to_owned()) {
            remarks.warn_once(problem());
        }
    }
}
