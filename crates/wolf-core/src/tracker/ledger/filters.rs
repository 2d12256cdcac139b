//! The ledger's methods that apply the filter rules, or change them.

use std::io;
use std::path::{Path, PathBuf};

use super::Ledger;
use crate::disk::{self, Stat};
use crate::index::{Coverage, Flags, NodeId};
use crate::tracker::rescan::scan_options::{Cause, ScanOptions, ScanReason};
use crate::tracker::rescan::scan_queue::ScanQueue;
use crate::tracker::rules::{RuleFileReader, RuleFiles, Verdict};
use crate::tracker::tree::Tree;
use crate::tracker::tree::dir_cache::DirCache;
use crate::{FilterAnswer, Kind, RootId, RootedPath};

/// Ignoring a huge tree must not hold up the engine.
const MAX_FINAL_STATS: usize = 4096;

impl Ledger {
    /// Decides whether an entry of `dir` is indexed. If that needs a filter callback, the query is queued.
    pub fn admit(&mut self, dir: NodeId, name: &[u8], kind: Kind) -> Verdict {
        let verdict = self.rules.admit(&self.tree, dir, name, kind, &mut self.diagnostics);
        let is_waiting =
            verdict != Verdict::Skip && self.awaits_outer_answer(|index| index.location(dir).join(name), kind);
        if is_waiting { Verdict::Unknown } else { verdict }
    }

    /// Like [`Self::admit`], for an entry that may be a followed link.
    pub fn admit_entry(&mut self, dir: NodeId, name: &[u8], kind: Kind, is_link: bool) -> Verdict {
        match self.admit(dir, name, kind) {
            Verdict::Skip if is_link => self.rules.keep_link(&self.tree, dir, name),
            verdict => verdict,
        }
    }

    /// Decides again on an entry that is in the index.
    pub fn reconsider(&mut self, node: NodeId) -> Verdict {
        self.rules.reconsider(&self.tree, node)
    }

    /// Queues the filter callback for an entry early, so that many go to the caller in one batch.
    pub fn prefetch_query(&mut self, dir: NodeId, location: RootedPath, kind: Kind) {
        self.rules.prefetch_queries(&self.tree, dir, location, kind);
    }

    pub fn take_queries(&mut self) -> Vec<(RootedPath, Kind)> {
        self.rules.queries.take_unsent()
    }

    pub fn answer_queries(&mut self, answers: &[FilterAnswer]) {
        self.rules.queries.answer(answers);
    }

    /// Drops the answers of filter callbacks. `expects_more` keeps their memory.
    pub fn forget_answers(&mut self, expects_more: bool) {
        if expects_more {
            self.rules.queries.make_room();
        } else {
            self.rules.queries.forget_answers();
        }
    }

    /// Runs `load` with a reader that finds each rule file through `follow`. Also returns whether to try again.
    pub fn load_rule_files<T>(
        &mut self,
        mut follow: impl FnMut(&Tree, &Path) -> io::Result<(PathBuf, Stat)>,
        load: impl FnOnce(&mut RuleFiles, RuleFileReader<'_>) -> T,
    ) -> (T, bool) {
        let mut has_failed = false;
        let mut follow = |path: &Path| follow(&self.tree, path);
        let reader =
            RuleFileReader::new(&*self.tree.disk, &mut follow, &mut self.diagnostics, self.now.wall, &mut has_failed);
        let outcome = load(&mut self.rules.files, reader);
        self.has_failed |= has_failed;
        (outcome, has_failed)
    }

    /// Makes the rules in and above a directory be read again, whatever their stamps say.
    pub fn invalidate_rules_of(&mut self, dir: NodeId) {
        self.rules.files.invalidate(dir, self.tree.index.root(dir));
    }

    /// Makes each directory's rules be read again when the directory is next listed.
    pub fn invalidate_dir_rules(&mut self) {
        self.rules.files.invalidate_dir_rules();
    }

    /// Fits the absolute globs to a root's path. Returns whether they may now match differently.
    pub fn place_globs(&mut self, id: RootId) -> bool {
        self.rules.place_root(&self.tree, id, &mut self.diagnostics)
    }

    /// Takes out what no longer belongs below `top`, now that the rules or its path have changed.
    pub fn prune(&mut self, top: NodeId, cause: Cause, scan_queue: &mut ScanQueue) {
        let mut is_undecided = false;
        for node in self.tree.index.subtree(top) {
            if !self.tree.index.is_live(node) {
                continue;
            }
            let flags = if self.tree.index.has(node, Flags::HIDDEN) { Flags::HIDDEN } else { Flags::empty() };
            let verdict = if node == top { Verdict::Enter(flags) } else { self.rules.reconsider(&self.tree, node) };
            is_undecided |= verdict == Verdict::Unknown;
            if verdict != Verdict::Unknown && verdict != Verdict::Enter(flags) {
                self.leave_out(node, cause);
            } else if self.tree.index.coverage(node) != Coverage::None && self.tree.is_too_deep(node) {
                // The rescan gives up its watch.
                scan_queue.list(node, ScanOptions::names(ScanReason::Moved));
            }
        }
        if is_undecided {
            scan_queue.prunings.push((top, cause));
        }
    }

    /// Removes what the rules no longer let in. They are read from the present disk, so they can be ahead of the raw events:
    /// `git rm` deletes a file and then stops tracking it. What is gone already is therefore still reported.
    pub fn leave_out(&mut self, top: NodeId, cause: Cause) {
        let mut dir_cache = DirCache::default();
        for node in self.tree.index.subtree(top).into_iter().take(if cause.quiet { MAX_FINAL_STATS } else { 0 }) {
            let found = self.tree.index.is_live(node).then(|| self.tree.stat_node(node, &mut dir_cache)).flatten();
            if found.is_some_and(|found| found.is_err_and(|error| disk::is_absent(&error))) {
                self.remove_tree(node, Cause::RECOVERED);
            }
        }
        if self.tree.index.is_live(top) {
            self.remove_tree(top, cause);
        }
    }
}
