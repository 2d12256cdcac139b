//! Adding and removing roots.

pub(super) mod list_entries;
pub(super) mod overlap;
pub(super) mod resolve;
pub(super) mod snapshot;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use self::resolve::remove_top;
use super::flush_barrier::Barrier;
use super::ledger::Ledger;
use super::rescan::scan_options::{Cause, EntryRef, ScanOptions};
use super::rescan::scan_queue::ScanQueue;
use super::tree::Root;
use super::watch_set::{Owner, WatchSet};
use crate::disk::{self, Links};
use crate::state::SavedTree;
use crate::{Error, Kind, RootId, RootSpec, RootedPath};

/// What is to be taken out.
#[derive(PartialEq)]
pub(super) enum Removal {
    Root(RootId),
    Below(RootedPath),
}

#[derive(Default)]
pub(super) struct Roots {
    /// Whether the first scan must take stamps though the backend needs none.
    has_state: bool,
    allow_missing: bool,
    /// Whether the first roots have been scanned. Those start in step with each other.
    has_started: bool,
    /// Those whose first scan is under way.
    new: Vec<RootId>,
    /// Those that come in step at the next barrier.
    joining: Vec<RootId>,
    /// Those that hand over at the next barrier, and those that are gone at the next.
    leaving: Vec<Removal>,
    left: Vec<Removal>,
}

impl Roots {
    pub fn new(has_state: bool, allow_missing: bool) -> Self {
        Self { has_state, allow_missing, ..Self::default() }
    }

    pub fn has_new(&self) -> bool {
        !self.new.is_empty()
    }

    /// Begins to watch a path, from what was saved of it if anything was.
    pub fn add(
        &mut self,
        ledger: &mut Ledger,
        scan_queue: &mut ScanQueue,
        spec: RootSpec,
        saved: Option<&SavedTree>,
    ) -> Result<(), Error> {
        let RootSpec { id, path, label, scope } = spec;
        let scope = ledger.rules.add_root(id, scope)?;
        let disk = &*ledger.tree.disk;
        let is_link = !scope.follow_root && disk.stat(&path, Links::Keep).is_ok_and(|it| it.kind == Kind::Symlink);
        let trouble = if is_link { None } else { disk.check_readable(&path).err() };
        if let Some(error) = trouble.filter(|error| !self.allow_missing || !disk::is_absent(error)) {
            ledger.rules.remove_root(id);
            return Err(Error::cannot_watch(&label, &error));
        }
        let options = match saved {
            Some(_) => ScanOptions::DEEP,
            None => ScanOptions {
                cause: if scope.initial { Cause::INITIAL } else { Cause::QUIET },
                examine: !ledger.tree.caps.reports_every_write || self.has_state || scope.initial && ledger.has_stats(),
                first: true,
                ..ScanOptions::DEEP
            },
        };
        let node = saved.and_then(|saved| snapshot::restore(ledger, id, saved));
        let since = if saved.is_some() { 0 } else { ledger.now.wall - disk::CLOCK_TICK };
        let (base, route) = (PathBuf::new(), Arc::default());
        ledger.tree.roots.insert(id, Box::new(Root { path, label, scope, base, route, node, since, is_polled: false }));
        if options.cause.initial {
            ledger.announcing.insert(id);
        }
        if self.has_started {
            ledger.out_of_step.insert(id);
        }
        scan_queue.check_entry(EntryRef::Root(id), options);
        self.new.push(id);
        Ok(())
    }

    /// The rescan is over. Returns the roots that it has scanned for the first time.
    pub fn finish_scan(&mut self, ledger: &mut Ledger, barrier: &mut Barrier) -> Vec<RootId> {
        ledger.announcing.clear();
        for &id in self.new.iter().filter(|_| self.has_started) {
            // Its scan has taken in changes that the roots inside it are yet to report.
            if ledger.overlaps.holds_another(id) {
                self.joining.push(id);
                // One that has reported its tree, now or in an earlier run, must go on from there.
                let is_untold = ledger.tree.roots.get(&id).is_some_and(|root| !root.scope.initial && root.since != 0);
                if is_untold {
                    ledger.muted.insert(id);
                }
                barrier.raise();
            } else {
                ledger.out_of_step.remove(&id);
            }
        }
        self.has_started = true;
        std::mem::take(&mut self.new)
    }

    pub fn remove(&mut self, ledger: &mut Ledger, watch_set: &mut WatchSet, barrier: &mut Barrier, id: RootId) {
        if ledger.overlaps.holds_another(id) {
            self.leaving.push(Removal::Root(id));
            barrier.raise();
        } else {
            take_out(ledger, watch_set, Removal::Root(id));
        }
    }

    /// Stops watching what is at an absolute path below any root.
    pub fn unwatch_path(&mut self, ledger: &mut Ledger, watch_set: &mut WatchSet, barrier: &mut Barrier, path: &Path) {
        for location in locations_of(ledger, path).into_iter().filter(|location| !location.path.is_empty()) {
            if ledger.overlaps.holds_another(location.root) {
                self.leaving.push(Removal::Below(location));
                barrier.raise();
            } else {
                take_out(ledger, watch_set, Removal::Below(location));
            }
        }
    }

    /// All roots have caught up.
    pub fn hand_over(&mut self, ledger: &mut Ledger, watch_set: &mut WatchSet, barrier: &mut Barrier) {
        let root_of = |removal: &Removal| match removal {
            Removal::Root(root) | Removal::Below(RootedPath { root, .. }) => *root,
        };
        for id in self.joining.drain(..).chain(self.left.iter().map(root_of)) {
            ledger.out_of_step.remove(&id);
            ledger.muted.remove(&id);
        }
        for removal in std::mem::replace(&mut self.left, std::mem::take(&mut self.leaving)) {
            take_out(ledger, watch_set, removal);
        }
        if !self.left.is_empty() {
            ledger.out_of_step.extend(self.left.iter().map(root_of));
            barrier.raise();
        }
    }
}

/// The path that an absolute path has relative to each root that contains it.
pub(super) fn locations_of(Ledger { tree, overlaps, .. }: &Ledger, path: &Path) -> Vec<RootedPath> {
    let under_roots = |path: &Path| -> Vec<RootedPath> {
        overlaps.around(path).into_iter().filter_map(|id| tree.location_under(id, path)).collect()
    };
    let locations = under_roots(path).into_iter().filter(|location| location.names().all(|name| name != b".."));
    let mut locations: Vec<_> = locations.collect();
    if locations.is_empty() {
        locations = under_roots(
            &disk::PathTrace::extend(&*tree.disk, disk::ResolvedPath::default(), path, Links::Keep).route.real,
        );
    }
    locations
}

fn take_out(ledger: &mut Ledger, watch_set: &mut WatchSet, removal: Removal) {
    match removal {
        Removal::Below(location) => {
            if let Some(node) = ledger.tree.node_at(&location) {
                ledger.remove_tree(node, Cause::QUIET);
            }
            if ledger.tree.roots.contains_key(&location.root) {
                ledger.rules.unwatch_path(location);
            }
        }
        Removal::Root(id) => {
            remove_top(ledger, id, Cause::QUIET);
            watch_set.forget(Owner::Root(id));
            watch_set.forget(Owner::AncestorRules(id));
            ledger.rules.remove_root(id);
            ledger.overlaps.remove(id);
            ledger.out_of_step.remove(&id);
            ledger.muted.remove(&id);
            ledger.tree.roots.remove(&id);
        }
    }
}
