//! Reading rule files again when they change, and bringing the index into line.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::agenda::Agenda;
use super::identity::Likeness;
use super::ledger::Ledger;
use super::look::{Cause, Job, Look};
use super::lookout::{Lookout, Owner};
use super::rules::{Reader, RuleFiles, Verdict};
use crate::disk::{Links, Trail};
use crate::filter::Change;
use crate::index::{Coverage, Flags, NodeId};
use crate::{Kind, Problem, RootId};

/// A file that is being saved is empty or missing for a moment, which must not let in all that it ignores.
const SAVE_TIME: Duration = Duration::from_millis(100);
/// How long the rules of a nested repository outlast it.
const FADING_TIME: Duration = Duration::from_millis(500);

pub(super) struct RuleChanges<'a> {
    pub ledger: &'a mut Ledger,
    pub lookout: &'a mut Lookout,
    pub agenda: &'a mut Agenda,
}

impl RuleChanges<'_> {
    /// Reads the user's ignore files, and returns what is wrong with them.
    pub fn load_ignore_files(&mut self, is_start: bool) -> Vec<Problem> {
        let mut problems = Vec::new();
        if self.read(Owner::IgnoreFiles, |rules, reader| rules.load_ignore_files(reader, is_start, &mut problems)) {
            for top in self.ledger.tree.roots.values().filter_map(|root| root.node).collect::<Vec<_>>() {
                self.apply(top, Some(Change::Rules));
            }
        }
        problems
    }

    /// A root has another node or route. A new node has yet to be listed, so nothing below it is to be mended.
    pub fn settle_root(&mut self, id: RootId, is_new_node: bool) {
        let Ledger { tree, rules, remarks, .. } = &mut *self.ledger;
        let Some(top) = tree.top(id).filter(|&top| tree.index.kind(top) == Kind::Dir) else { return };
        // One that comes from a saved tree has had none of its rules read.
        let is_listed = !is_new_node && tree.index.coverage(top) != Coverage::None;
        let (has_other_patterns, path) = (rules.place_root(tree, id, remarks), tree.path_of(top));
        let change = self.load_surroundings(id, path);
        self.apply(top, has_other_patterns.then_some(Change::Rules).or(change).filter(|_| is_listed));
    }

    /// Something on the owner's trails may have changed, or it is time to poll them.
    pub fn retrace(&mut self, owner: Owner) {
        let is_polled = self.lookout.polled().contains(&owner);
        match owner {
            Owner::Surroundings(id) if self.ledger.rules.files.has_layers() => {
                let tree = &self.ledger.tree;
                let Some(top) = tree.top(id).filter(|&top| tree.index.kind(top) == Kind::Dir) else {
                    return self.lookout.forget(owner);
                };
                let Some(path) = self.locate(owner, top) else { return };
                if !is_polled || !self.ledger.rules.files.are_surroundings_current(&*self.ledger.tree.disk, id, &path) {
                    let change = self.load_surroundings(id, path);
                    self.apply(top, change);
                }
            }
            Owner::Layer(dir) if self.ledger.tree.index.is_live(dir) && !(is_polled && self.is_current(dir)) => {
                self.reload_layer(dir);
            }
            Owner::IgnoreFiles => {
                self.load_ignore_files(false).into_iter().for_each(|problem| self.ledger.remarks.warn_once(problem));
            }
            _ => {}
        }
    }

    /// Reads the rules in a directory that has these names, and says whether they have changed.
    pub fn before_comparing<'a>(
        &mut self,
        Job { dir, look, .. }: Job,
        mut names: impl Iterator<Item = &'a [u8]>,
    ) -> bool {
        let files = &self.ledger.rules.files;
        let is_needed = if files.has_layer(dir) {
            !self.is_current(dir)
        } else {
            files.has_layers() && names.any(|it| files.reads(it))
        };
        // Such as the look that was put off for a fading repository, and unlike a poll or the look after a move.
        let last = look.deep && !look.periodic && !look.cause.moved;
        match is_needed.then(|| self.load_layer(dir, last)).flatten() {
            Some(Change::Fading) => self.apply(dir, Some(Change::Fading)),
            change => return change.is_some(),
        }
        false
    }

    /// An entry that holds rules for its directory has changed.
    pub fn reload_layer(&mut self, dir: NodeId) {
        let change = self.load_layer(dir, false);
        self.apply(dir, change);
    }

    fn is_current(&self, dir: NodeId) -> bool {
        let Ledger { tree, rules, .. } = &*self.ledger;
        rules.files.is_layer_current(&*tree.disk, dir, &tree.path_of(dir))
    }

    fn load_surroundings(&mut self, id: RootId, path: PathBuf) -> Option<Change> {
        self.read(Owner::Surroundings(id), |rules, reader| rules.load_surroundings(reader, id, path))
    }

    fn load_layer(&mut self, dir: NodeId, last: bool) -> Option<Change> {
        let (path, is_root) = (self.locate(Owner::Layer(dir), dir)?, self.ledger.tree.index.has(dir, Flags::TOP));
        self.read(Owner::Layer(dir), |rules, reader| rules.load_layer(reader, dir, path, is_root, last))
    }

    /// The directory's path, unless it has moved ahead of the index. Then it keeps its rules until that has caught up.
    fn locate(&mut self, owner: Owner, dir: NodeId) -> Option<PathBuf> {
        let (tree, path) = (&self.ledger.tree, self.ledger.tree.path_of(dir));
        if tree.disk.stat(&path, Links::Follow).is_ok_and(|found| tree.likeness(dir, &found) != Likeness::Other) {
            return Some(path);
        }
        self.ledger.rules.files.distrust(dir, self.ledger.tree.index.root(dir));
        self.lookout.poll(owner);
        None
    }

    /// Lets `load` lay the owner's trails anew.
    fn read<T>(&mut self, owner: Owner, load: impl FnOnce(&mut RuleFiles, Reader<'_>) -> T) -> T {
        let (Ledger { tree, rules, remarks, now, .. }, lookout) = (&mut *self.ledger, &mut *self.lookout);
        lookout.forget(owner);
        // Where trails are polled in any case, a watch on `/` or the home directory would only bring a flood.
        let is_watched = tree.hearing.watches_inodes || owner == Owner::IgnoreFiles;
        let mut follow = |path: &Path| {
            if is_watched {
                return lookout.lay(tree, owner, path, Links::Follow).target();
            }
            lookout.poll(owner);
            Trail::trace(&*tree.disk, Path::new(""), path).target()
        };
        load(&mut rules.files, Reader::new(&*tree.disk, &mut follow, remarks, now.wall))
    }

    fn apply(&mut self, top: NodeId, change: Option<Change>) {
        match change {
            None => {}
            Some(Change::Fading) => {
                self.agenda.postpone(Job::new(top, Look::NAMES), self.ledger.now.tick + FADING_TIME)
            }
            // What is now ignored goes at once, and what no longer is comes a little later.
            Some(Change::Rules) => {
                self.ledger.prune(top, Cause::QUIET, self.agenda);
                self.agenda.postpone(Job::new(top, Look::NAMES), self.ledger.now.tick + SAVE_TIME);
            }
            Some(Change::Tracking(paths)) => {
                let dirs: BTreeSet<_> = paths.iter().filter_map(|path| self.reconsider_way(top, path)).collect();
                dirs.into_iter().for_each(|dir| self.agenda.list(dir, Look { deep: false, ..Look::NAMES }));
            }
        }
    }

    /// Judges again each name on the way to a path. Returns the directory where the index lacks one that may be let in.
    fn reconsider_way(&mut self, mut dir: NodeId, path: &[u8]) -> Option<NodeId> {
        for name in path.split(|&byte| byte == b'/') {
            let Ledger { tree, rules, .. } = &mut *self.ledger;
            let Some(node) = tree.index.child(dir, name) else { return tree.index.dir(dir).map(|_| dir) };
            if rules.reconsider(tree, node) == Verdict::Skip {
                self.ledger.leave_out(node, Cause::QUIET);
                return None;
            }
            dir = node;
        }
        None
    }
}
