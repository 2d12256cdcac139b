//! Stage 1: applies raw events to the index in order, and forwards each to the paths that depend on its name.

mod name_changes;
mod path_dependencies;
pub(super) mod reader;
mod spellings;

use std::path::PathBuf;

use self::name_changes::{NameChanges, Overwrite};
use self::path_dependencies::PathDependencies;
use self::spellings::known_spelling;
use super::ledger::Ledger;
use super::log_lines;
use super::rescan::scan_options::{Cause, EntryRef, ScanOptions, ScanReason};
use super::rescan::scan_queue::ScanQueue;
use super::roots::resolve::Resolver;
use super::rules::reload::RuleChanges;
use super::verify::VerifyQueue;
use super::verify::mismatches::Mismatches;
use super::watch_set::file_watches::FileWatches;
use super::watch_set::{Role, Subscription, WatchSet};
use crate::backend::{RawEvent, RawEvents, RawKind};
use crate::index::{Coverage, Flags, NodeId};
use crate::util::hash_maps::HashMap;
use crate::{EventType, Kind};

/// What one batch of raw events leaves for the next.
#[derive(Default)]
pub(super) struct RenameCarryOver(Option<Overwrite>);

pub(super) struct Applier<'a> {
    pub ledger: &'a mut Ledger,
    pub watch_set: &'a mut WatchSet,
    pub scan_queue: &'a mut ScanQueue,
    pub mismatches: &'a mut Mismatches,
    pub to_verify: &'a mut VerifyQueue,
    pub file_watches: &'a mut FileWatches,
}

impl Applier<'_> {
    /// Queues the filter callbacks that applying these events will need, so that they go to the caller in one batch.
    pub fn prefetch_queries(&mut self, raw_events: &RawEvents) {
        // A root must also know whether an overlapping root reports the entry instead.
        let has_several_roots = self.ledger.tree().roots.len() > 1;
        let is_asked = |it: &&RawEvent| has_several_roots || matches!(it.kind, RawKind::Created | RawKind::MovedTo(_));
        for raw in raw_events.list.iter().filter(is_asked).filter(|it| !raw_events.name(it).is_empty()) {
            let name = raw_events.name(raw);
            for dir in self.watch_set.watches.dirs_of(raw.watch, self.ledger.index()) {
                let tree = self.ledger.tree();
                let kind = match raw.kind {
                    _ if raw.is_dir => Some(Kind::Dir),
                    RawKind::Created | RawKind::MovedTo(_) => {
                        tree.kind_on_disk(dir, name).filter(|&kind| kind != Kind::Dir)
                    }
                    _ => tree.index.child(dir, name).map(|node| tree.index.kind(node)),
                };
                self.ledger.prefetch_query(dir, tree.index.location(dir).join(name), kind.unwrap_or_default());
            }
        }
    }

    pub fn apply(&mut self, raw_events: &RawEvents, carry: &mut RenameCarryOver) {
        let mut second_halves: HashMap<u32, &RawEvent> = HashMap::default();
        second_halves.extend(raw_events.list.iter().filter_map(|raw| match raw.kind {
            RawKind::MovedTo(cookie) => Some((cookie, raw)),
            _ => None,
        }));
        for (position, raw) in raw_events.list.iter().enumerate() {
            let name = raw_events.name(raw);
            if self.ledger.log().is_on() {
                log_lines::raw_event(self.ledger, self.watch_set, raw, name);
            }
            self.ledger.set_process(raw.process.clone());
            match raw.kind {
                RawKind::MovedFrom(cookie) => {
                    let to = second_halves.remove(&cookie).map(|to| (to.watch, raw_events.name(to)));
                    let Self { ledger, scan_queue, mismatches, to_verify, watch_set, .. } = self;
                    let mut names = NameChanges { ledger, scan_queue, mismatches, to_verify };
                    let next_for_name = || next_for_name(raw_events, position);
                    names.rename(&watch_set.watches, &mut carry.0, (raw.watch, name), to, raw.is_dir, next_for_name);
                }
                RawKind::MovedTo(cookie) if !second_halves.contains_key(&cookie) => {}
                _ => self.each_dir(raw, |this, dir| this.apply_to_dir(dir, raw, name)),
            }
            let is_change = !matches!(raw.kind, RawKind::Used(used) if used != EventType::Write);
            if is_change && self.ledger.rules().files.reads(name) {
                self.each_dir(raw, |Self { ledger, watch_set, scan_queue, .. }, dir| {
                    RuleChanges { ledger, watch_set, scan_queue }.reload_dir_rules(dir);
                });
            }
            if self.watch_set.watches.is_held(raw.watch) {
                self.apply_to_dependencies(raw_events, position);
            }
        }
        self.ledger.set_process(None);
        if !raw_events.mounts.is_empty() {
            self.apply_mount_changes(&raw_events.mounts);
        }
    }

    fn each_dir(&mut self, raw: &RawEvent, mut apply: impl FnMut(&mut Self, NodeId)) {
        for dir in self.watch_set.watches.dirs_of(raw.watch, self.ledger.index()) {
            // Applying the event under another name of this directory may have removed this node.
            if self.ledger.index().is_live(dir) && (!raw.has_name() || self.ledger.may_take_names(dir)) {
                apply(self, dir);
            }
        }
    }

    fn apply_to_dir(&mut self, dir: NodeId, raw: &RawEvent, name: &[u8]) {
        let spelling = known_spelling(self.ledger, self.scan_queue, dir, name, raw.kind);
        let name = spelling.as_deref().unwrap_or(name);
        let Self { ledger, scan_queue, mismatches, to_verify, watch_set, file_watches } = self;
        // For any other directory, the parent's watch reports the same event.
        let has_no_parent_watch = ledger.index().has(dir, Flags::TOP | Flags::LINK);
        let (caps, tick) = (ledger.tree().caps, ledger.now().tick);
        match raw.kind {
            RawKind::Created => {
                let node = NameChanges { ledger, scan_queue, mismatches, to_verify }.enter(
                    dir,
                    name,
                    raw.is_dir,
                    Cause::NOTIFIED,
                );
                if let Some(file) = node.filter(|_| !raw.is_dir && ledger.policy().deduced_writes) {
                    file_watches.note_new(ledger, file, tick);
                }
            }
            RawKind::MovedTo(_) => {
                NameChanges { ledger, scan_queue, mismatches, to_verify }.enter(dir, name, raw.is_dir, Cause::MOVED);
            }
            RawKind::Deleted => NameChanges { ledger, scan_queue, mismatches, to_verify }.delete(dir, name, raw.is_dir),
            RawKind::Used(used) if !name.is_empty() => self.use_name(dir, name, used, raw.is_dir),
            RawKind::Used(used) if has_no_parent_watch || caps.dirs_report_own_use => {
                to_verify.use_node(ledger, scan_queue, dir, used)
            }
            RawKind::Changed if !name.is_empty() => {
                if let Some(node) = ledger.index().child(dir, name) {
                    ledger.note_suspect(node);
                }
                scan_queue.check_entry(EntryRef::Entry(dir, name.into()), ScanOptions::CHANGED);
            }
            RawKind::Changed if has_no_parent_watch => {
                scan_queue.check_entry(ledger.tree().entry_ref(dir), ScanOptions::CHANGED)
            }
            RawKind::Hint if name.is_empty() => scan_queue.list(dir, ScanOptions::shallow(ScanReason::Hint)),
            RawKind::Hint => scan_queue.check_entry(EntryRef::Entry(dir, name.into()), ScanOptions::HINTED),
            RawKind::SelfMoved if has_no_parent_watch && !caps.watches_inodes => {
                scan_queue.check_entry(ledger.tree().entry_ref(dir), ScanOptions::HINTED);
            }
            RawKind::SelfMoved if has_no_parent_watch => mismatches.raise(ledger.tree().entry_ref(dir), tick),
            // The poll of its parent cannot tell it from another directory with the same number.
            RawKind::SelfMoved if ledger.tree().is_polled(dir) => {
                scan_queue.list(dir, ScanOptions::deep(ScanReason::Moved))
            }
            RawKind::Ended => {
                ledger.set_coverage(dir, Coverage::None, &mut watch_set.watches);
                mismatches.raise(ledger.tree().entry_ref(dir), tick);
            }
            RawKind::Used(_) | RawKind::Changed | RawKind::SelfMoved | RawKind::MovedFrom(_) => {}
        }
    }

    fn use_name(&mut self, dir: NodeId, name: &[u8], used: EventType, is_dir: bool) {
        let ledger = &mut *self.ledger;
        match ledger.index().child(dir, name) {
            Some(node) if ledger.tree().caps.dirs_report_own_use && ledger.index().coverage(node).watch().is_some() => {
            }
            Some(node) => {
                if used == EventType::CloseWrite {
                    self.file_watches.note_close_write(ledger, dir, node);
                }
                self.to_verify.use_node(ledger, self.scan_queue, node, used);
            }
            // The hint that will bring it into the index has not been followed yet.
            None if !ledger.tree().caps.reports_every_name => self.scan_queue.late_uses.push((dir, name.into(), used)),
            None if ledger.policy().unlinked_files && !is_dir => {
                if ledger.log().is_own_file(&ledger.index().location(dir).join(name)) {
                    return;
                }
                let unlinked = ledger.create(dir, name, Kind::File, Flags::empty(), Cause::QUIET);
                ledger.emit(unlinked, used, Cause::NOTIFIED);
                ledger.remove_tree(unlinked, Cause::QUIET);
            }
            None => {}
        }
    }

    fn apply_to_dependencies(&mut self, raw_events: &RawEvents, position: usize) {
        let (raw, subscriptions) = (&raw_events.list[position], &self.watch_set.subscriptions);
        // A file's own watch repeats what the watch on its name has just said.
        let is_echo = |&(owner, role): &Subscription| {
            role == Role::File
                && raw_events.list[position.saturating_sub(2)..position].iter().any(|earlier| {
                    earlier.kind == raw.kind
                        && subscriptions
                            .at(earlier.watch, raw_events.name(earlier))
                            .any(|subscription| subscription == (owner, Role::End))
                })
        };
        let subscriptions: Vec<_> = match raw.kind {
            RawKind::SelfMoved | RawKind::Ended => subscriptions.under(raw.watch).collect(),
            _ => subscriptions
                .at(raw.watch, raw_events.name(raw))
                .filter(|subscription| !is_echo(subscription))
                .collect(),
        };
        let Self { ledger, watch_set, scan_queue, mismatches, to_verify, file_watches } = self;
        let mut dependencies = PathDependencies {
            resolver: Resolver { ledger, watch_set, scan_queue },
            mismatches,
            to_verify,
            file_watches,
        };
        for subscription in subscriptions {
            dependencies.apply(subscription, raw.kind);
        }
    }

    fn apply_mount_changes(&mut self, mount_points: &[PathBuf]) {
        let tree = self.ledger.tree();
        tree.fs_cache.forget();
        self.watch_set.invalidate_prefixes();
        for id in tree.root_ids() {
            self.scan_queue.check_entry(EntryRef::Root(id), ScanOptions::shallow(ScanReason::MountChanged));
            let nodes = mount_points.iter().filter_map(|point| tree.node_at(&tree.location_under(id, point)?));
            let before = self.scan_queue.entries.len();
            for node in nodes {
                self.scan_queue.check_entry(tree.entry_ref(node), ScanOptions::shallow(ScanReason::MountChanged));
            }
            if self.scan_queue.entries.len() > before {
                self.file_watches.check_mounts_of(id);
            }
        }
    }
}

/// The next raw event for the name at `position`, if it has been read.
fn next_for_name(raw_events: &RawEvents, position: usize) -> Option<RawKind> {
    let (watch, name) = (raw_events.list[position].watch, raw_events.name(&raw_events.list[position]));
    let next = raw_events.list[position + 1..].iter().find(|raw| raw.watch == watch && raw_events.name(raw) == name);
    next.map(|raw| raw.kind)
}
