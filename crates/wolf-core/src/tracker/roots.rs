//! The watched paths. A root is a path, not an inode: whatever the path leads to is watched, and it may lead nowhere.

use std::path::{Path, PathBuf};

use super::Tracker;
use super::edits::Cause;
use super::pass::{Job, Look, Spot};
use super::rule_files::OuterGitRules;
use super::watches::Owner;
use crate::backend::What;
use crate::disk::{self, Links, Stat};
use crate::index::{Flags, NodeId};
use crate::state::SavedTree;
use crate::{EventType, Kind, Now, Place, Problem, RootId, RootSpec, path_bytes};

pub(super) struct Root {
    pub spec: RootSpec,
    /// The working directory when last seen, for a relative path.
    base: PathBuf,
    /// Where the path last led, free of links.
    pub real: PathBuf,
    pub node: Option<NodeId>,
    /// The earliest file time that a change since watching began can have.
    pub since: i64,
    /// The roots that hold this one, each with this one's place in it.
    pub outer: Vec<Place>,
    /// Whether it reports in place of the roots inside it.
    pub covers: bool,
    pub git: OuterGitRules,
}

impl Tracker {
    /// Begins to watch a path, from what was saved of it if anything was. It is watched once the pass is over.
    ///
    /// Only roots that start together may cover each other at once: a later one's first scan takes in changes that the
    /// roots inside it are yet to report.
    pub fn add_root(
        &mut self,
        spec: RootSpec,
        saved: Option<&SavedTree>,
        covers: bool,
        now: Now,
    ) -> Result<(), Problem> {
        match self.disk.stat(&spec.path, Links::Follow).and_then(|_| self.disk.check_readable(&spec.path)) {
            Err(error) if !(self.options.allow_missing && disk::is_absent(&error)) => {
                return Err(Problem::cannot_watch(&spec.label, &error));
            }
            _ => self.now = now,
        }
        let (id, base, real) = (spec.id, PathBuf::new(), PathBuf::new());
        let node = saved.and_then(|saved| self.restore(id, saved));
        let since = if saved.is_some() { 0 } else { now.wall - disk::CLOCK_TICK };
        self.roots
            .insert(id, Root { spec, base, real, node, since, outer: Vec::new(), covers, git: Default::default() });
        let look = if saved.is_some() {
            Look::DEEP
        } else {
            let cause = if self.options.scope.initial { Cause::SIGNAL } else { Cause::QUIET };
            // Exact signals make stamps needless, and with them a `stat` for each file.
            let examine = !self.watches.is_exact()
                || self.options.state.is_some()
                || self.options.scope.initial && self.options.stats;
            Look { cause, examine, first: true, ..Look::DEEP }
        };
        self.pass.spots.push((Spot::Root(id), look));
        Ok(())
    }

    pub fn remove_root(&mut self, id: RootId) {
        self.remove_root_node(id, Cause::QUIET);
        self.watches.forget_trails(Owner::Root(id));
        self.watches.forget_trails(Owner::GitRules(id));
        self.roots.remove(&id);
        self.overlaps_stale = true;
        self.tidy();
    }

    /// The places of the files that are reported under a root.
    pub fn files_of(&self, id: RootId) -> Vec<Place> {
        let nodes = self.roots.get(&id).and_then(|root| root.node).map(|top| self.index.subtree(top));
        let files = nodes.into_iter().flatten().filter(|&node| self.index.kind(node) == Kind::File);
        files.map(|file| self.index.place(file)).collect()
    }

    /// Resolves the root's path again, and reports how what it leads to differs from the index.
    pub(super) fn refresh_root(&mut self, id: RootId, look: Look) {
        let Some(root) = self.roots.get_mut(&id) else { return };
        if root.spec.path.is_relative() {
            root.base = self.disk.current_dir().unwrap_or_else(|_| root.base.clone());
        }
        self.watches.forget_trails(Owner::Root(id));
        let (real, found) =
            match self.watches.lay_trail(Owner::Root(id), Path::new(""), &root.base.join(&root.spec.path)) {
                Ok(target) => target,
                Err(error) if disk::is_absent(&error) => return self.remove_root_node(id, look.cause),
                Err(error) => {
                    let problem = Problem::unreadable(&root.spec.label, &error);
                    return self.warn_once(problem);
                }
            };
        let former = root.node;
        let kept = former.filter(|&node| self.is_same_entry(node, &found));
        let replaced_file = former.filter(|&node| found.kind != Kind::Dir && self.index.kind(node) == found.kind);
        if kept.or(replaced_file).is_none() {
            self.remove_root_node(id, look.cause);
        }
        let node = kept.or(replaced_file).unwrap_or_else(|| self.index.insert_top(id, found.kind));
        self.index.dir_mut(node).into_iter().for_each(|info| info.dev = Some(found.dev));
        self.settle_root(id, node, real);
        if kept.is_some() {
            return self.compare_known(node, &found, look, false);
        }
        self.adopt(node, &found);
        self.announce_root(node, &found, replaced_file.is_some(), look);
    }

    fn announce_root(&mut self, node: NodeId, found: &Stat, is_replacement: bool, look: Look) {
        if is_replacement {
            self.emit(node, EventType::Write, look.cause);
        } else if !look.first || found.kind != Kind::Dir {
            self.emit(node, EventType::Create, look.cause);
        }
        if found.kind == Kind::Dir {
            self.pass.jobs.push(Job::new(node, look.below()));
        }
    }

    fn settle_root(&mut self, id: RootId, node: NodeId, real: PathBuf) {
        let Some(root) = self.roots.get_mut(&id) else { return };
        if root.node.replace(node) != Some(node) || root.real != real {
            root.real = real;
            self.overlaps_stale = true;
            self.load_outer_git_rules(id);
        }
    }

    fn remove_root_node(&mut self, id: RootId, cause: Cause) {
        if let Some(node) = self.roots.get_mut(&id).and_then(|root| root.node.take()) {
            self.remove_tree(node, cause);
        }
    }

    /// The root's own name has come or gone. This cannot wait, as the next signal may be a write to the new file.
    pub(super) fn apply_to_root_name(&mut self, id: RootId, what: What) {
        let cause = if matches!(what, What::MovedFrom(_) | What::MovedTo(_)) { Cause::MOVED } else { Cause::SIGNAL };
        let look = Look { cause, ..Look::SHALLOW };
        self.doubts.remove(&Spot::Root(id));
        // `.` and `..` have no name of their own, and go wherever the working directory does.
        let is_named =
            self.roots.get(&id).is_some_and(|it| it.spec.path.is_absolute() || it.spec.path.file_name().is_some());
        if what == What::Deleted || matches!(what, What::MovedFrom(_)) && is_named {
            self.remove_root_node(id, cause);
            // An exchange leaves the name taken.
            return self.doubt(Spot::Root(id));
        }
        let former = self.roots.get(&id).and_then(|root| root.node);
        self.refresh_root(id, look);
        // A file renamed over the root is a write, even if it has the inode number and times of an earlier one.
        let is_unreported = |&file: &NodeId| !self.index.has(file, Flags::REMOVED | Flags::WRITTEN);
        if let Some(file) =
            former.filter(|&node| cause.moved && self.index.kind(node) == Kind::File).filter(is_unreported)
        {
            self.emit(file, EventType::Write, cause);
        }
    }

    pub(super) fn look_at_mounts(&mut self, mount_points: &[PathBuf]) {
        self.watches.remote_devices.clear();
        for (&id, root) in &self.roots {
            self.pass.spots.push((Spot::Root(id), Look::SHALLOW));
            for inside in mount_points.iter().filter_map(|point| point.strip_prefix(&root.real).ok()) {
                let descend = |dir: NodeId, name: &std::ffi::OsStr| self.index.child(dir, path_bytes(name.as_ref()));
                if let Some(node) = root.node.and_then(|top| inside.iter().try_fold(top, descend)) {
                    self.pass.spots.push((self.spot_of(node), Look::SHALLOW));
                }
            }
        }
    }
}
