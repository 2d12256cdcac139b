//! Adds and removes roots. While roots overlap, each step of that waits for a flush barrier.

pub(super) mod list_entries;
pub(super) mod resolve;

use std::path::Path;

use self::resolve::Resolver;
use super::flush_barrier::Barrier;
use super::ledger::Ledger;
use super::overlap::{Baseline, Removal};
use super::rescan::scan_options::{Cause, EntryRef, ScanOptions, ScanReason};
use super::rescan::scan_queue::ScanQueue;
use super::watch_set::{Owner, WatchSet};
use crate::disk::{self, Links};
use crate::state::SavedTree;
use crate::util::hash_maps::HashMap;
use crate::{Error, Options, RootId, RootSpec, RootedPath};

/// The options that apply to the first scan of every root.
#[derive(Clone, Copy)]
pub(super) struct RootOptions {
    /// A state file needs stamps, even where the backend needs none.
    has_state: bool,
    allow_missing: bool,
}

impl RootOptions {
    pub fn of(options: &Options) -> Self {
        Self { has_state: options.state.is_some(), allow_missing: options.allow_missing }
    }
}

/// Begins to watch a path, from what was saved of it if anything was.
pub(super) fn add(
    ledger: &mut Ledger,
    scan_queue: &mut ScanQueue,
    options: RootOptions,
    spec: RootSpec,
    saved: Option<&SavedTree>,
) -> Result<(), Error> {
    let id = spec.id;
    let baseline = ledger.add_root(spec, saved, options.allow_missing)?;
    scan_queue.check_entry(EntryRef::Root(id), first_scan(ledger, options, baseline));
    Ok(())
}

fn first_scan(ledger: &Ledger, options: RootOptions, baseline: Baseline) -> ScanOptions {
    let examine = !ledger.tree().caps.reports_every_write || options.has_state;
    let first = ScanOptions { cause: Cause::QUIET, examine, first: true, ..ScanOptions::deep(ScanReason::NewRoot) };
    match baseline {
        Baseline::Saved => ScanOptions::restored(),
        Baseline::Initial => ScanOptions { cause: Cause::INITIAL, examine: examine || ledger.has_stats(), ..first },
        Baseline::Silent => first,
    }
}

/// Repeats the parts of the first scans in which a call has failed. What is found only later is reported as created.
pub(super) fn retry_first_scans(mut resolver: Resolver<'_>, options: RootOptions) {
    let scans: HashMap<RootId, ScanOptions> = resolver
        .ledger
        .overlaps()
        .scanning()
        .map(|(id, baseline)| {
            (id, ScanOptions { reason: ScanReason::Retry, ..first_scan(resolver.ledger, options, baseline) })
        })
        .collect();
    for owner in resolver.watch_set.polled().clone() {
        match owner {
            Owner::Root(id) => {
                if let Some(&scan) = scans.get(&id) {
                    resolver.retrace(owner, ScanOptions { deep: false, ..scan });
                }
            }
            Owner::AncestorRules(_) | Owner::DirRules(_) => resolver.retrace(owner, ScanOptions::POLL),
            _ => {}
        }
    }
    for dir in resolver.ledger.awaiting_access() {
        if let Some(&scan) = scans.get(&resolver.ledger.index().root(dir)) {
            resolver.scan_queue.list(dir, scan);
        }
    }
}

/// A rescan is over. Returns the roots that it has scanned for the first time.
pub(super) fn finish_first_scans(ledger: &mut Ledger, barrier: &mut Barrier) -> Vec<RootId> {
    let scanned = ledger.finish_first_scans();
    if !scanned.is_empty() && (ledger.overlaps().needs_barrier() || ledger.has_entries_missing_in_outer_roots()) {
        barrier.raise();
    }
    scanned
}

pub(super) fn remove(ledger: &mut Ledger, watch_set: &mut WatchSet, barrier: &mut Barrier, removal: Removal) {
    match ledger.begin_removal(removal) {
        Some(removal) => finish_removal(ledger, watch_set, removal),
        None => barrier.raise(),
    }
}

/// Stops watching what is at an absolute path below any root.
pub(super) fn unwatch_path(ledger: &mut Ledger, watch_set: &mut WatchSet, barrier: &mut Barrier, path: &Path) {
    for location in locations_of(ledger, path) {
        if !location.path.is_empty() {
            remove(ledger, watch_set, barrier, Removal::Below(location));
        }
    }
}

/// All roots have caught up with the disk.
pub(super) fn pass_barrier(
    ledger: &mut Ledger,
    watch_set: &mut WatchSet,
    scan_queue: &mut ScanQueue,
    barrier: &mut Barrier,
) {
    ledger.adopt_missing_entries(scan_queue);
    for removal in ledger.pass_barrier() {
        finish_removal(ledger, watch_set, removal);
    }
    if ledger.overlaps().needs_barrier() || !scan_queue.is_clear() {
        barrier.raise();
    }
}

fn finish_removal(ledger: &mut Ledger, watch_set: &mut WatchSet, removal: Removal) {
    if let Removal::Root(id) = removal {
        watch_set.forget(Owner::Root(id));
        watch_set.forget(Owner::AncestorRules(id));
    }
    ledger.finish_removal(removal);
}

/// The path that an absolute path has relative to each root that contains it.
fn locations_of(ledger: &Ledger, path: &Path) -> Vec<RootedPath> {
    let (tree, overlaps) = (ledger.tree(), ledger.overlaps());
    let under_roots = |path: &Path| -> Vec<RootedPath> {
        overlaps.around(path).into_iter().filter_map(|id| tree.location_under(id, path)).collect()
    };
    let locations = under_roots(path).into_iter().filter(|location| location.names().all(|name| name != b".."));
    let mut locations: Vec<_> = locations.collect();
    if locations.is_empty() {
        locations = under_roots(
            &disk::PathTrace::extend(&*tree.disk, &disk::ResolvedPath::default(), path, Links::Keep).route.real,
        );
    }
    locations
}
