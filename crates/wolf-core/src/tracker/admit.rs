//! Which entries get into the index. One that is left out costs no node, no listing and no watch.

use std::path::Path;

use hashbrown::{HashMap, HashSet};
use ignore::Match;

use super::edits::Cause;
use super::{MOST_REMARKS, Tracker};
use crate::disk::{Identity, Links};
use crate::filter::git::GIT_DIR;
use crate::filter::{Filter, Reason, Rules};
use crate::index::{Coverage, Flags, NodeId};
use crate::{Kind, Message, Notice, Options, Place, Problem, path_bytes, state};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Verdict {
    /// Index it, with these flags.
    Enter(Flags),
    Skip,
}

pub(super) struct Gate {
    filter: Filter,
    has_rule_files: bool,
    /// One for each of the user's ignore files that could be read.
    pub ignore_files: Vec<Rules>,
    /// By the directory that holds the `.gitignore`.
    pub git_rules: HashMap<NodeId, Rules>,
    /// The state file and its draft, which would otherwise report every save.
    own_files: Vec<(Identity, Vec<u8>)>,
    explained: HashSet<Place>,
}

impl Gate {
    pub fn new(options: &Options, disk: &dyn crate::Disk) -> Result<Self, Problem> {
        let locate = |file: &Path| {
            let dir = disk.stat(file.parent()?, Links::Follow).ok()?;
            Some((dir.identity(), path_bytes(file.file_name()?.as_ref()).to_vec()))
        };
        let own_files = options.state.iter().flat_map(|file| [locate(file), locate(&state::draft_path(file))]);
        Ok(Self {
            filter: Filter::compile(&options.scope, &options.filter)?,
            has_rule_files: options.filter.gitignore || !options.filter.ignore_files.is_empty(),
            ignore_files: Vec::new(),
            git_rules: HashMap::new(),
            own_files: own_files.flatten().collect(),
            explained: HashSet::new(),
        })
    }

    /// Whether an entry's path can decide its fate.
    pub fn is_active(&self) -> bool {
        self.has_rule_files || !self.filter.is_empty()
    }
}

impl Tracker {
    pub(super) fn admit(&mut self, dir: NodeId, name: &[u8], is_dir: bool) -> Verdict {
        if self.gate.own_files.iter().any(|(home, own)| own == name && self.index.identity(dir) == Some(*home)) {
            return Verdict::Skip;
        }
        if !self.gate.is_active() {
            return Verdict::Enter(Flags::empty());
        }
        let place = self.index.place(dir).join(name);
        let (verdict, reason) = self.judge(&place, is_dir, Some(dir));
        let is_wanted = self.options.explain && self.gate.explained.len() < MOST_REMARKS;
        if let Some(reason) = reason.filter(|_| is_wanted).map(|reason| reason.to_string())
            && self.gate.explained.insert(place.clone())
        {
            self.messages.push(Message::Notice(Notice::Ignored { place, reason }));
        }
        verdict
    }

    /// Whether a directory lies below the last level whose entries are watched.
    pub(super) fn is_too_deep(&self, dir: NodeId) -> bool {
        self.options.scope.depth.is_some_and(|depth| self.index.lineage(dir).count() - 1 > depth as usize)
    }

    /// Takes out what no longer belongs below `top`, now that the rules or its path have changed.
    pub(super) fn prune(&mut self, top: NodeId, cause: Cause) {
        for node in self.index.subtree(top) {
            let (is_dir, parent) = (self.index.kind(node) == Kind::Dir, self.index.parent(node));
            let flags = if self.index.has(node, Flags::HIDDEN) { Flags::HIDDEN } else { Flags::empty() };
            let belongs = |dir: NodeId| {
                !self.is_too_deep(dir) && self.judge(&self.index.place(node), is_dir, parent).0 == Verdict::Enter(flags)
            };
            if !self.index.is_live(node) {
                continue;
            }
            if node != top && !parent.is_some_and(belongs) {
                self.remove_tree(node, cause);
            } else if is_dir && self.is_too_deep(node) {
                self.set_coverage(node, Coverage::None);
            }
        }
    }

    /// Decides on an entry whose parents are let in. `nearest` is the lowest of them that is in the index.
    pub(super) fn judge(&self, place: &Place, is_dir: bool, nearest: Option<NodeId>) -> (Verdict, Option<Reason<'_>>) {
        let mut ruling = self.gate.filter.ignores(&place.path, is_dir);
        for rules in self.gate.ignore_files.iter().rev() {
            ruling = otherwise(ruling, || rules.judge(&place.path, is_dir));
        }
        if self.options.filter.gitignore {
            ruling = otherwise(ruling, || self.judge_as_git(place, is_dir, nearest));
        }
        if let Match::Ignore(reason) = ruling {
            return (Verdict::Skip, Some(reason));
        }
        match self.gate.filter.omits(&place.path, is_dir) {
            None => (Verdict::Enter(Flags::empty()), None),
            // What is asked for may lie below it.
            Some(_) if is_dir => (Verdict::Enter(Flags::HIDDEN), None),
            reason => (Verdict::Skip, reason),
        }
    }

    /// The nearest file with a matching rule decides, as in git.
    fn judge_as_git(&self, place: &Place, is_dir: bool, nearest: Option<NodeId>) -> Match<Reason<'_>> {
        if place.names().next_back() == Some(GIT_DIR.as_bytes()) {
            return Match::Ignore(Reason::Fixed("is git's own"));
        }
        let dirs = || nearest.into_iter().flat_map(|dir| self.index.lineage(dir));
        let width = |dir: NodeId| if self.index.has(dir, Flags::TOP) { 0 } else { self.index.name(dir).len() + 1 };
        let (mut start, mut ruling) = (dirs().map(width).sum::<usize>(), Match::None);
        for dir in dirs() {
            if let Some((rules, path)) = self.gate.git_rules.get(&dir).zip(place.path.get(start..)) {
                ruling = otherwise(ruling, || rules.judge(path, is_dir));
            }
            start -= width(dir);
        }
        for (rules, prefix) in self.roots.get(&place.root).into_iter().flat_map(|root| &root.git.files) {
            let path = || Place { root: place.root, path: prefix.clone() }.join(&place.path).path;
            ruling = otherwise(ruling, || rules.judge(&path(), is_dir));
        }
        ruling
    }
}

fn otherwise<T>(ruling: Match<T>, next: impl FnOnce() -> Match<T>) -> Match<T> {
    if ruling.is_none() { next() } else { ruling }
}
