//! Reading rule files again when they change, and bringing the index into line.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::{RuleFileReader, RuleFiles, Verdict};
use crate::disk::{Links, PathTrace};
use crate::filter::Change;
use crate::index::{Coverage, Flags, NodeId};
use crate::tracker::ledger::Ledger;
use crate::tracker::rescan::scan_options::{Cause, DirScan, ScanOptions, ScanReason};
use crate::tracker::rescan::scan_queue::ScanQueue;
use crate::tracker::tree::Tree;
use crate::tracker::tree::identity::IdentityMatch;
use crate::tracker::watch_set::{Owner, WatchSet};
use crate::{Error, Kind, RootId};

/// A file that is being saved is empty or missing for a moment, which must not let in all that it ignores.
const SAVE_TIME: Duration = Duration::from_millis(100);
/// How long the rules of a nested repository outlast it.
const REPOSITORY_GRACE_TIME: Duration = Duration::from_millis(500);

pub(crate) struct RuleChanges<'a> {
    pub ledger: &'a mut Ledger,
    pub watch_set: &'a mut WatchSet,
    pub scan_queue: &'a mut ScanQueue,
}

impl RuleChanges<'_> {
    /// Reads the user's ignore files, and returns what is wrong with them.
    pub fn load_ignore_files(&mut self, is_start: bool) -> Vec<Error> {
        let mut errors = Vec::new();
        if self.read(Owner::IgnoreFiles, |rules, reader| rules.load_ignore_files(reader, is_start, &mut errors)) {
            for top in self.ledger.tree().tops() {
                self.apply(top, Some(Change::Rules));
            }
        }
        errors
    }

    /// A root has another node or path. A new node has not been listed yet, so nothing below it needs filtering again.
    pub fn settle_root(&mut self, id: RootId, is_new_node: bool) {
        let tree = self.ledger.tree();
        let Some(top) = tree.top(id).filter(|&top| tree.index.kind(top) == Kind::Dir) else { return };
        // One that comes from a saved tree has had none of its rules read.
        let is_listed = !is_new_node && tree.index.coverage(top) != Coverage::None;
        let path = tree.path_of(top);
        let has_other_patterns = self.ledger.place_globs(id);
        let change = self.load_ancestor_rules(id, path);
        self.apply(top, has_other_patterns.then_some(Change::Rules).or(change).filter(|_| is_listed));
    }

    /// One of the owner's rule files may have changed, or it is time to poll them.
    pub fn retrace(&mut self, owner: Owner) {
        let is_polled = self.watch_set.polled().contains(&owner);
        match owner {
            Owner::AncestorRules(id) if self.ledger.rules().files.reads_dir_rules() => {
                let tree = self.ledger.tree();
                let Some(top) = tree.top(id).filter(|&top| tree.index.kind(top) == Kind::Dir) else {
                    return self.watch_set.forget(owner);
                };
                let Some(path) = self.locate(owner, top) else { return };
                if !is_polled
                    || !self.ledger.rules().files.are_ancestor_rules_current(&*self.ledger.tree().disk, id, &path)
                {
                    let change = self.load_ancestor_rules(id, path);
                    self.apply(top, change);
                }
            }
            Owner::DirRules(dir) if self.ledger.index().is_live(dir) && !(is_polled && self.is_current(dir)) => {
                self.reload_dir_rules(dir);
            }
            Owner::IgnoreFiles => {
                for error in self.load_ignore_files(false) {
                    self.ledger.warn_once(error);
                }
            }
            _ => {}
        }
    }

    /// Reads the rules in a directory that has these names, and returns whether they have changed.
    pub fn before_comparing<'a>(
        &mut self,
        DirScan { dir, options, .. }: DirScan,
        mut names: impl Iterator<Item = &'a [u8]>,
    ) -> bool {
        let files = &self.ledger.rules().files;
        let is_needed = if files.has_dir_rules(dir) {
            !self.is_current(dir)
        } else {
            files.reads_dir_rules() && names.any(|it| files.reads(it))
        };
        // True for the scan that was postponed after a repository disappeared, and false for a poll or a scan after a
        // move.
        let last = options.deep && !options.periodic && !options.cause.moved;
        match is_needed.then(|| self.load_dir_rules(dir, last)).flatten() {
            Some(Change::RepositoryGone) => self.apply(dir, Some(Change::RepositoryGone)),
            change => return change.is_some(),
        }
        false
    }

    /// An entry that holds rules for its directory has changed.
    pub fn reload_dir_rules(&mut self, dir: NodeId) {
        let change = self.load_dir_rules(dir, false);
        self.apply(dir, change);
    }

    fn is_current(&self, dir: NodeId) -> bool {
        let tree = self.ledger.tree();
        self.ledger.rules().files.are_dir_rules_current(&*tree.disk, dir, &tree.path_of(dir))
    }

    fn load_ancestor_rules(&mut self, id: RootId, path: PathBuf) -> Option<Change> {
        self.read(Owner::AncestorRules(id), |rules, reader| rules.load_ancestor_rules(reader, id, path))
    }

    fn load_dir_rules(&mut self, dir: NodeId, last: bool) -> Option<Change> {
        let (path, is_root) = (self.locate(Owner::DirRules(dir), dir)?, self.ledger.index().has(dir, Flags::TOP));
        self.read(Owner::DirRules(dir), |rules, reader| rules.load_dir_rules(reader, dir, path, is_root, last))
    }

    /// The directory's path, unless it has moved ahead of the index. Then it keeps its rules until that has caught up.
    fn locate(&mut self, owner: Owner, dir: NodeId) -> Option<PathBuf> {
        let (tree, path) = (self.ledger.tree(), self.ledger.tree().path_of(dir));
        if tree
            .disk
            .stat(&path, Links::Follow)
            .is_ok_and(|found| tree.match_identity(dir, &found) != IdentityMatch::Other)
        {
            return Some(path);
        }
        self.ledger.invalidate_rules_of(dir);
        self.watch_set.poll(owner);
        None
    }

    /// Runs `load`, and watches each path that it reads.
    fn read<T>(&mut self, owner: Owner, load: impl FnOnce(&mut RuleFiles, RuleFileReader<'_>) -> T) -> T {
        let watch_set = &mut *self.watch_set;
        watch_set.forget(owner);
        // Where these paths are polled anyway, a watch on `/` or the home directory would only add events.
        let is_watched = self.ledger.tree().caps.watches_inodes || owner == Owner::IgnoreFiles;
        let follow = |tree: &Tree, path: &Path| {
            if is_watched {
                return watch_set.watch_path(tree, owner, path, Links::Follow).target();
            }
            watch_set.poll(owner);
            PathTrace::trace(&*tree.disk, Path::new(""), path).target()
        };
        let (outcome, has_failed) = self.ledger.load_rule_files(follow, load);
        if has_failed {
            self.watch_set.poll(owner);
        }
        outcome
    }

    fn apply(&mut self, top: NodeId, change: Option<Change>) {
        match change {
            None => {}
            Some(Change::RepositoryGone) => self.scan_queue.postpone(
                DirScan::new(top, ScanOptions::names(ScanReason::RulesChanged)),
                self.ledger.now().tick + REPOSITORY_GRACE_TIME,
            ),
            // What is now ignored goes at once, and what no longer is comes a little later.
            Some(Change::Rules) => {
                self.ledger.prune(top, Cause::QUIET, self.scan_queue);
                self.scan_queue.postpone(
                    DirScan::new(top, ScanOptions::names(ScanReason::RulesChanged)),
                    self.ledger.now().tick + SAVE_TIME,
                );
            }
            Some(Change::Tracking(paths)) => {
                let dirs: BTreeSet<_> = paths.iter().filter_map(|path| self.reconsider_path(top, path)).collect();
                for dir in dirs {
                    self.scan_queue
                        .list(dir, ScanOptions { deep: false, ..ScanOptions::names(ScanReason::RulesChanged) });
                }
            }
        }
    }

    /// Filters each name in a path again. Returns the directory in which the index lacks a name that may now be
    /// included.
    fn reconsider_path(&mut self, mut dir: NodeId, path: &[u8]) -> Option<NodeId> {
        for name in path.split(|&byte| byte == b'/') {
            let tree = self.ledger.tree();
            let Some(node) = tree.index.child(dir, name) else { return tree.index.dir(dir).map(|_| dir) };
            if self.ledger.reconsider(node) == Verdict::Skip {
                self.ledger.leave_out(node, Cause::QUIET);
                return None;
            }
            dir = node;
        }
        None
    }
}
