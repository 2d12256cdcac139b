//! Owns the index and everything that decides what is reported about it.
//!
//! The other parts of the tracker read the ledger's state, and change it only through its methods. `edits` has the methods
//! that add, move and remove entries, `roots` those for whole roots, `filters` those for the rules, `failed_calls` those
//! for unreadable directories, `stamps` those that record a `stat`, and `snapshot` those for a state file.
//!
//! A removed node keeps its number until the rescan is over, so lists of nodes stay valid until then.

pub(super) mod diagnostics;
mod dir_summaries;
mod edits;
mod failed_calls;
mod filters;
mod missing_disks;
mod overlapping_edits;
mod racy_stamps;
mod roots;
mod snapshot;
mod staged_events;
mod stamps;

use std::fmt::Display;
use std::path::Path;
use std::sync::Arc;

use self::diagnostics::Diagnostics;
use self::dir_summaries::DirSummaries;
pub(super) use self::missing_disks::MountChange;
pub(super) use self::racy_stamps::RacyStamps;
use self::staged_events::StagedEvents;
use super::overlap::Overlaps;
use super::report_policy::{ReportPolicy, requirements};
use super::rescan::scan_queue::ScanQueue;
use super::rules::Rules;
use super::tree::Tree;
use super::watch_set::DirWatches;
use crate::debug_log::DebugLog;
use crate::disk::{Identity, Stamp, Stat};
use crate::index::{Coverage, Flags, Index, NodeId};
use crate::util::hash_maps::HashMap;
use crate::{Error, Event, EventType, Message, Now, Options, Process, RootId, RootedPath, Stats};

pub(super) struct Ledger {
    tree: Tree,
    rules: Rules,
    diagnostics: Diagnostics,
    overlaps: Overlaps,
    racy: RacyStamps,
    summaries: DirSummaries,
    policy: ReportPolicy,
    /// When this step began.
    now: Now,
    /// The process behind the raw event that is being applied.
    process: Option<Arc<Process>>,
    staged: StagedEvents,
    /// The roots in which an edit is under way. Bringing the others into line must not touch them.
    editing: Vec<RootId>,
    /// The checks for what was edited in those others.
    rechecks: ScanQueue,
    /// Nodes whose events a filter callback has left to an outer root, with that root. The answer itself is soon forgotten,
    /// and the outer root may never get to see an entry that is deleted again. A state file does not say which root
    /// it was, so that is `None` until `note_saved_covers` has asked again.
    covered: HashMap<NodeId, Option<RootId>>,
    /// Entries that an added root has found, each with its place in an outer root that accepts it but does not have it.
    missing_in_outer: Vec<(NodeId, RootedPath)>,
    /// Whether a call has failed in a way that may pass, since this was last asked.
    has_failed: bool,
    /// Whether raw events were lost, and some directory may not have been compared since.
    is_recovering: bool,
    /// Whether a snapshot could differ from the trees that were restored.
    is_modified: bool,
    moves: bool,
    remembers_disks: bool,
    checks_access: bool,
    /// Whether the backend says when a directory that could not be watched may have become readable.
    receives_mode_changes: bool,
    own_files: Vec<Identity>,
    /// Directories in which a call has failed, each with whether it may succeed later without an event.
    unreadable: HashMap<NodeId, bool>,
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
        let receives_mode_changes =
            requirements(options).events.contains(EventType::Permission) && !tree.caps.dirs_report_own_use;
        Ok(Self {
            rules: Rules::new(options, &*tree.disk)?,
            tree,
            diagnostics,
            overlaps: Overlaps::new(policy.under_nested_roots),
            racy,
            summaries: DirSummaries::default(),
            policy,
            now,
            process: None,
            staged: StagedEvents::new(options.stats),
            editing: Vec::new(),
            rechecks: ScanQueue::default(),
            covered: HashMap::default(),
            missing_in_outer: Vec::new(),
            has_failed: false,
            is_recovering: false,
            is_modified: false,
            moves: options.moves,
            remembers_disks: options.remembers_disks,
            checks_access: options.checks_access,
            receives_mode_changes,
            own_files: options.filter.own_files.clone(),
            unreadable: HashMap::default(),
            maybe_linked: Vec::new(),
        })
    }

    pub fn tree(&self) -> &Tree {
        &self.tree
    }

    pub fn index(&self) -> &Index {
        &self.tree.index
    }

    pub fn rules(&self) -> &Rules {
        &self.rules
    }

    pub fn overlaps(&self) -> &Overlaps {
        &self.overlaps
    }

    pub fn racy(&self) -> &RacyStamps {
        &self.racy
    }

    pub fn summaries(&self) -> &DirSummaries {
        &self.summaries
    }

    pub fn summaries_mut(&mut self) -> &mut DirSummaries {
        &mut self.summaries
    }

    pub fn policy(&self) -> ReportPolicy {
        self.policy
    }

    pub fn log(&self) -> &DebugLog {
        self.diagnostics.log()
    }

    /// Logs `ACTION 'PATH': DETAIL` for a node.
    pub fn log_node(&self, action: impl Display, node: NodeId, detail: impl Display) {
        if self.log().is_on() {
            self.log().entry(action, &self.tree.index.location(node), detail);
        }
    }

    /// When this step began.
    pub fn now(&self) -> Now {
        self.now
    }

    pub fn begin_step(&mut self, now: Now) {
        self.now = now;
    }

    /// The events from now on are by this process, except for those that are found by comparing.
    pub fn set_process(&mut self, process: Option<Arc<Process>>) {
        self.process = process;
    }

    /// No rescan is under way, so every `stat` from now on is at least as late as this step.
    pub fn note_idle(&mut self) {
        self.racy.note_idle(self.now.wall);
    }

    /// Every raw event up to this step has been applied.
    pub fn note_caught_up(&mut self) {
        // A directory that could not be read after an overflow may still hold a write from the gap.
        self.is_recovering = self.is_recovering && self.unreadable.values().any(|&is_transient| is_transient);
        if !self.is_recovering {
            self.racy.note_complete(self.now.wall);
        }
    }

    /// Raw events were lost.
    pub fn note_overflow(&mut self, consumer_stalled: bool) {
        if !self.tree.caps.reports_every_write {
            self.racy.note_loss();
        }
        self.is_recovering = true;
        self.diagnostics.warn_of_overflow(consumer_stalled);
    }

    /// The entry may have been written, even if its stamp is the same.
    pub fn note_suspect(&mut self, node: NodeId) {
        if self.tree.index.has(node, Flags::RACY) {
            self.racy.note_suspect(node);
        }
    }

    pub fn warn(&mut self, error: Error) {
        self.diagnostics.warn(error);
    }

    pub fn warn_once(&mut self, error: Error) {
        self.diagnostics.warn_once(error);
    }

    /// Warns of the event types that cannot be seen at a path that is polled.
    pub fn warn_of_polling(&mut self, path: Option<&Path>) {
        self.diagnostics.warn_of_polling(path);
    }

    pub fn take_messages(&mut self) -> Vec<Message> {
        self.diagnostics.take()
    }

    /// Sets or clears flags that record a stage's progress with the node.
    pub fn set_flags(&mut self, node: NodeId, flags: Flags, on: bool) {
        debug_assert!(
            !flags.intersects(Flags::TOP | Flags::REMOVED | Flags::HIDDEN | Flags::LINK | Flags::NEW | Flags::WRITTEN)
        );
        self.tree.index.set(node, flags, on);
    }

    pub fn mark(&mut self, node: NodeId, flags: Flags) {
        self.set_flags(node, flags, true);
    }

    /// Records how changes in a directory are found.
    pub fn set_coverage(&mut self, dir: NodeId, coverage: Coverage, watches: &mut DirWatches) {
        self.summaries.void(Some(dir));
        watches.cover(&mut self.tree.index, dir, coverage);
    }

    /// Without a device, a directory is known by its name alone until it is opened again.
    pub fn set_device(&mut self, dir: NodeId, dev: Option<u64>) {
        if self.tree.index.has(dir, Flags::TOP)
            && let Some(root) = self.tree.roots.get_mut(&self.tree.index.root(dir))
        {
            root.dev = dev;
        }
        if let Some(info) = self.tree.index.dir_mut(dir) {
            info.dev = dev;
        }
    }

    /// Another file has taken the node's name, so its inode number and stamp no longer apply.
    pub fn forget_identity(&mut self, file: NodeId) {
        self.tree.index.set_ino(file, 0);
        self.tree.index.set_stamp(file, Stamp::default());
    }

    /// Corrects a new entry that was taken for a file.
    pub fn make_symlink(&mut self, file: NodeId) {
        self.tree.index.make_symlink(file);
    }

    /// The other entries that have this file's inode number, on any device.
    pub fn sharing_inode(&mut self, file: NodeId) -> Vec<NodeId> {
        self.tree.index.sharing_inode(file)
    }

    /// Prepares an empty directory for this many entries.
    pub fn reserve(&mut self, dir: NodeId, entries: usize) {
        self.tree.index.reserve(dir, entries);
    }

    pub fn is_modified(&self) -> bool {
        self.is_modified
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
            self.summaries.forget(node);
            self.covered.remove(&node);
        }
        self.missing_in_outer.retain(|&(node, _)| self.tree.index.is_live(node));
        self.tree.index.recycle();
    }
}
