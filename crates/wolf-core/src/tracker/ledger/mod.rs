//! What the consumer has been reported. Entries come into the index, move and leave only here, each with its event.
//!
//! A node that is removed keeps its number until the rescan is over. The parts that hold something for it let go then.

pub(super) mod diagnostics;
mod racy_stamps;
mod staged_events;

use std::io;
use std::sync::Arc;

use self::diagnostics::Diagnostics;
pub(super) use self::racy_stamps::RacyStamps;
use self::staged_events::StagedEvents;
use super::report_policy::{ReportPolicy, requirements};
use super::rescan::scan_options::{Cause, ScanOptions};
use super::rescan::scan_queue::ScanQueue;
use super::roots::overlap::Overlaps;
use super::rules::{Rules, Verdict};
use super::tree::Tree;
use super::tree::dir_cache::DirCache;
use crate::disk::{self, Identity, Stamp, Stat};
use crate::index::{Coverage, Flags, NodeId};
use crate::util::hash_maps::HashSet;
use crate::{Error, Event, EventType, Kind, Now, Options, RootId, RootedPath, Stats};

/// Ignoring a huge tree must not hold up the engine.
const MAX_FINAL_STATS: usize = 4096;

pub(super) struct Ledger {
    pub tree: Tree,
    pub rules: Rules,
    pub diagnostics: Diagnostics,
    pub overlaps: Overlaps,
    pub racy: RacyStamps,
    pub policy: ReportPolicy,
    /// When this step began.
    pub now: Now,
    /// Roots that do not report for those inside them, because they are not in step with them.
    pub out_of_step: HashSet<RootId>,
    /// Those of them that report nothing yet, since their raw events may be of changes that the others are reporting.
    pub muted: HashSet<RootId>,
    /// Roots whose first scan reports what it finds, and is under way.
    pub announcing: HashSet<RootId>,
    staged: StagedEvents,
    moves: bool,
    /// Whether the backend is asked for `IN_ATTRIB`, which says when a directory may have become readable.
    receives_mode_changes: bool,
    own_files: Vec<Identity>,
    unreadable: HashSet<NodeId>,
    /// Files whose change may show under other hard links too, each with whether a write to it may have been missed.
    maybe_linked: Vec<(NodeId, bool)>,
}

impl Ledger {
    pub fn new(
        options: &Options,
        tree: Tree,
        diagnostics: Diagnostics,
        racy: RacyStamps,
        now: Now,
    ) -> Result<Self, Error> {
        let policy = ReportPolicy::of(options);
        Ok(Self {
            rules: Rules::new(options, &*tree.disk)?,
            tree,
            diagnostics,
            overlaps: Overlaps::new(policy.under_nested_roots),
            racy,
            policy,
            now,
            out_of_step: HashSet::default(),
            muted: HashSet::default(),
            announcing: HashSet::default(),
            staged: StagedEvents::new(options.stats),
            moves: options.moves,
            receives_mode_changes: requirements(options).events.contains(EventType::Permission),
            own_files: options.filter.own_files.clone(),
            unreadable: HashSet::default(),
            maybe_linked: Vec::new(),
        })
    }

    /// Decides whether an entry of `dir` is indexed. If that needs a filter callback, the query is queued.
    pub fn admit(&mut self, dir: NodeId, name: &[u8], kind: Kind) -> Verdict {
        self.rules.admit(&self.tree, dir, name, kind, &mut self.diagnostics)
    }

    pub fn create(&mut self, dir: NodeId, name: &[u8], kind: Kind, flags: Flags, cause: Cause) -> NodeId {
        let node = self.tree.index.insert(dir, name, kind, flags);
        self.emit(node, EventType::Create, cause);
        node
    }

    /// Stages an event for the node, unless there is to be none.
    pub fn emit(&mut self, node: NodeId, event_type: EventType, cause: Cause) -> Option<&mut Event> {
        let index = &self.tree.index;
        if cause.quiet || index.has(node, Flags::HIDDEN) {
            return None;
        }
        if event_type == EventType::Write && !index.has(node, Flags::WRITTEN) && !cause.rerouted {
            self.maybe_linked.push((node, false));
        }
        let event = Event::new(event_type, index.kind(node), index.location(node), cause.origin());
        let is_reported = !self.is_covered(&event.location, event.kind, node, cause);
        self.staged.stage(&mut self.tree.index, node, event, is_reported)
    }

    /// Removes a node and all below it, children first.
    pub fn remove_tree(&mut self, top: NodeId, cause: Cause) {
        for node in self.tree.index.subtree(top).into_iter().rev() {
            let is_reported = node == top || self.policy.each_entry_leaving;
            self.emit(node, EventType::Delete, if is_reported { cause } else { Cause::QUIET });
            self.mark_readable(node);
            self.tree.index.remove(node);
        }
    }

    /// Whether one `move` event can say that the node now has this name.
    pub fn can_move(&mut self, node: NodeId, dir: NodeId, name: &[u8]) -> bool {
        let index = &self.tree.index;
        let (kind, occupant) = (index.kind(node), index.child(dir, name));
        // The first two cannot happen on disk, but can in an index that a scan has put ahead of the raw events.
        let is_possible = index.ancestors_inclusive(dir).all(|above| above != node)
            && index.ancestors_inclusive(node).all(|above| Some(above) != occupant)
            && index.is_live(dir)
            && !index.has(node, Flags::HIDDEN)
            && self.tree.follows_links(node) == self.tree.follows_links(dir);
        if !self.moves || !is_possible || self.admit(dir, name, kind) != Verdict::Enter(Flags::empty()) {
            return false;
        }
        self.tree.roots.len() == 1 || {
            let (from, to) = (self.tree.index.location(node), self.tree.index.location(dir).join(name));
            self.is_covered(&from, kind, node, Cause::NOTIFIED) == self.is_covered(&to, kind, dir, Cause::NOTIFIED)
        }
    }

    pub fn move_node(&mut self, node: NodeId, dir: NodeId, name: &[u8], cause: Cause, scan_queue: &mut ScanQueue) {
        let mut replaced = None;
        if let Some(occupant) = self.tree.index.child(dir, name) {
            // A move implies only what rename(2) can do: replace a file with a file, or an empty directory.
            let index = &self.tree.index;
            let is_dir = |node: NodeId| index.kind(node) == Kind::Dir;
            let is_implied = is_dir(occupant) == is_dir(node) && index.child_count(occupant) == 0;
            replaced = is_implied.then(|| index.kind(occupant));
            self.remove_tree(occupant, if is_implied { Cause::QUIET } else { Cause { moved: true, ..cause } });
        }
        let from = Box::new(self.tree.index.location(node));
        self.tree.index.rename(node, dir, name);
        if let Some(event) = self.emit(node, EventType::Move, Cause { moved: false, ..cause }) {
            (event.from, event.replaced) = (Some(from), replaced);
        }
        if self.rules.go_by_path() {
            self.prune(node, Cause { moved: true, ..cause }, scan_queue);
        }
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
                scan_queue.list(node, ScanOptions::NAMES);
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

    /// Records `stat` as the last seen state of the node. Any change up to now must have an event staged or to come.
    pub fn adopt(&mut self, node: NodeId, stat: &Stat) {
        self.tree.index.set_ino(node, stat.ino);
        if !self.own_files.is_empty() {
            self.mark_if_own(node, stat);
        }
        if !stat.examined {
            return;
        }
        self.note_stats(node, stat);
        let (index, is_racy) = (&mut self.tree.index, self.racy.is_racy(stat));
        let expects_event = !self.tree.caps.reports_every_write
            && index.has(node, Flags::RACY)
            && self.racy.digest(node).is_none()
            && self.racy.may_be_reported_late(stat);
        index.set_stamp(node, Stamp::of(stat));
        index.set(node, Flags::RACY, is_racy || expects_event);
        index.set(node, Flags::CLOSED, false);
        // Reading the file again could take in a write that has no event yet.
        let former = self.racy.forget(node).filter(|_| !index.has(node, Flags::NEW | Flags::WRITTEN));
        if is_racy && (former.is_some() || self.racy.hashes_watched || self.tree.is_polled(node)) {
            let digest = former.unwrap_or_else(|| disk::hash_small_file(&*self.tree.disk, &self.tree.path_of(node)));
            self.racy.note_hashed(node, digest);
        } else if is_racy {
            self.racy.note_watched(node, stat);
        }
    }

    pub fn has_stats(&self) -> bool {
        self.staged.has_stats()
    }

    pub fn note_stats(&mut self, node: NodeId, stat: &Stat) {
        self.staged.note_stats(node, Stats { size: stat.size, mtime: stat.mtime });
    }

    /// Notes a file that has other names, which may have been written too.
    pub fn note_linked(&mut self, file: NodeId, may_have_missed_write: bool) {
        self.maybe_linked.push((file, may_have_missed_write));
    }

    pub fn take_maybe_linked(&mut self) -> Vec<(NodeId, bool)> {
        std::mem::take(&mut self.maybe_linked)
    }

    pub fn mark_unreadable(&mut self, dir: NodeId, error: &io::Error) {
        if self.unreadable.insert(dir) {
            self.diagnostics.warn_once(Error::unreadable(&self.tree.label_of(dir), error));
        }
    }

    pub fn mark_readable(&mut self, dir: NodeId) {
        if !self.unreadable.is_empty() {
            self.unreadable.remove(&dir);
        }
    }

    pub fn unreadable(&self) -> impl Iterator<Item = NodeId> {
        self.unreadable.iter().copied()
    }

    /// The unreadable directories that must be polled, because no `IN_ATTRIB` will report that they are readable again.
    pub fn awaiting_access(&self) -> impl Iterator<Item = NodeId> {
        self.unreadable().filter(|_| !self.receives_mode_changes)
    }

    /// The nodes with events that are yet to be published.
    pub fn changed(&self) -> impl Iterator<Item = NodeId> {
        self.staged.nodes()
    }

    pub fn publish(&mut self, events: &mut Vec<Event>) {
        self.staged.publish(&mut self.tree.index, events);
    }

    /// Lets go of the nodes that have been removed, and makes their numbers available again.
    pub fn recycle(&mut self) {
        for &node in self.tree.index.removed() {
            self.racy.forget(node);
            self.rules.forget(node);
        }
        self.tree.index.recycle();
    }

    /// Whether another root reports what happens at `location`, which is that of `near` or of an entry in it.
    pub fn is_covered(&mut self, location: &RootedPath, kind: Kind, near: NodeId, cause: Cause) -> bool {
        if self.muted.contains(&location.root) {
            return true;
        }
        let Some(covers) = self.overlaps.covers_of(location.root) else { return false };
        covers.iter().filter(|cover| cover.by_name || !cause.rerouted).any(|cover| {
            let outer = cover.within.root;
            let is_in_step =
                if cause.initial { self.announcing.contains(&outer) } else { !self.out_of_step.contains(&outer) };
            let scope = self.tree.roots.get(&outer).map(|root| Arc::clone(&root.scope));
            is_in_step
                && (scope.is_some_and(|scope| scope.follow_symlinks) || !self.tree.is_behind_link(near))
                && self.reaches(&cover.within.clone().join(&location.path), kind)
        })
    }

    /// Whether the root of `location` reports an entry there.
    fn reaches(&self, location: &RootedPath, kind: Kind) -> bool {
        let (index, count) = (&self.tree.index, location.names().count());
        let Some(root) = self.tree.roots.get(&location.root) else { return false };
        let is_shut = count > 0 && root.node.is_some_and(|top| index.kind(top) == Kind::Symlink);
        if is_shut || root.scope.depth.is_some_and(|depth| count > depth as usize + 1) {
            return false;
        }
        let (mut here, mut nearest, mut is_indexed) =
            (RootedPath { root: location.root, path: Vec::new() }, root.node, true);
        let mut is_hidden = false;
        for (name, level) in location.names().zip(1..) {
            here = here.join(name);
            let child = nearest.filter(|_| is_indexed).and_then(|dir| index.child(dir, name));
            let verdict =
                self.rules.match_path(&self.tree, &here, if level < count { Kind::Dir } else { kind }, nearest).0;
            is_hidden = match (verdict, child) {
                _ if nearest.is_some_and(|dir| self.unreadable.contains(&dir)) => return false,
                (Verdict::Enter(flags), _) => flags.contains(Flags::HIDDEN),
                (Verdict::Unknown, Some(known)) => index.has(known, Flags::HIDDEN),
                _ => return false,
            };
            (nearest, is_indexed) = (child.or(nearest), child.is_some());
        }
        !is_hidden
    }

    fn mark_if_own(&mut self, node: NodeId, stat: &Stat) {
        let index = &mut self.tree.index;
        let home = || index.parent(node).and_then(|dir| index.dir(dir)?.dev);
        let dev = if stat.examined { Some(stat.dev) } else { home() };
        index.set(node, Flags::OWN, dev.is_some_and(|dev| self.own_files.contains(&Identity { dev, ino: stat.ino })));
    }
}
