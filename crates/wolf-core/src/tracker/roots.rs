//! Roots coming and going.
//!
//! Where a root holds another, the duty to report passes between them. That may happen only when both have caught up, so
//! it waits for a barrier, during which both report: a change made just then may come twice, but is not lost.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::agenda::Agenda;
use super::barrier::Barrier;
use super::ledger::Ledger;
use super::look::{Cause, Look, Spot};
use super::lookout::{Lookout, Owner};
use super::resolve::remove_top;
use super::snapshot;
use super::tree::Root;
use crate::disk::{self, Links};
use crate::state::SavedTree;
use crate::{Kind, Place, Problem, RootId, RootSpec};

/// What is to be taken out.
#[derive(PartialEq)]
pub(super) enum Leaver {
    Root(RootId),
    Below(Place),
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
    leaving: Vec<Leaver>,
    left: Vec<Leaver>,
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
        agenda: &mut Agenda,
        spec: RootSpec,
        saved: Option<&SavedTree>,
    ) -> Result<(), Problem> {
        let RootSpec { id, path, label, scope } = spec;
        let scope = ledger.rules.add_root(id, scope)?;
        let disk = &*ledger.tree.disk;
        let is_link = !scope.follow_root && disk.stat(&path, Links::Keep).is_ok_and(|it| it.kind == Kind::Symlink);
        let trouble = if is_link { None } else { disk.check_readable(&path).err() };
        if let Some(error) = trouble.filter(|error| !self.allow_missing || !disk::is_absent(error)) {
            ledger.rules.remove_root(id);
            return Err(Problem::cannot_watch(&label, &error));
        }
        let look = match saved {
            Some(_) => Look::DEEP,
            None => Look {
                cause: if scope.initial { Cause::INITIAL } else { Cause::QUIET },
                examine: !ledger.tree.hearing.tells_every_write
                    || self.has_state
                    || scope.initial && ledger.has_stats(),
                first: true,
                ..Look::DEEP
            },
        };
        let node = saved.and_then(|saved| snapshot::restore(ledger, id, saved));
        let since = if saved.is_some() { 0 } else { ledger.now.wall - disk::CLOCK_TICK };
        let (base, route) = (PathBuf::new(), Arc::default());
        ledger.tree.roots.insert(id, Box::new(Root { path, label, scope, base, route, node, since, is_polled: false }));
        ledger.announcing.extend(look.cause.initial.then_some(id));
        ledger.out_of_step.extend(self.has_started.then_some(id));
        agenda.look_at(Spot::Root(id), look);
        self.new.push(id);
        Ok(())
    }

    /// The pass is over. Returns the roots that it has scanned for the first time.
    pub fn finish_scan(&mut self, ledger: &mut Ledger, barrier: &mut Barrier) -> Vec<RootId> {
        ledger.announcing.clear();
        for &id in self.new.iter().filter(|_| self.has_started) {
            // Its scan has taken in changes that the roots inside it are yet to report.
            if ledger.overlaps.holds_another(id) {
                self.joining.push(id);
                // One that has told of its tree, now or in an earlier run, must go on from there.
                let is_untold = ledger.tree.roots.get(&id).is_some_and(|root| !root.scope.initial && root.since != 0);
                ledger.muted.extend(is_untold.then_some(id));
                barrier.raise();
            } else {
                ledger.out_of_step.remove(&id);
            }
        }
        self.has_started = true;
        std::mem::take(&mut self.new)
    }

    pub fn remove(&mut self, ledger: &mut Ledger, lookout: &mut Lookout, barrier: &mut Barrier, id: RootId) {
        if ledger.overlaps.holds_another(id) {
            self.leaving.push(Leaver::Root(id));
            barrier.raise();
        } else {
            take_out(ledger, lookout, Leaver::Root(id));
        }
    }

    /// Stops watching what is at an absolute path below any root.
    pub fn silence(&mut self, ledger: &mut Ledger, lookout: &mut Lookout, barrier: &mut Barrier, path: &Path) {
        for place in places_of(ledger, path).into_iter().filter(|place| !place.path.is_empty()) {
            if ledger.overlaps.holds_another(place.root) {
                self.leaving.push(Leaver::Below(place));
                barrier.raise();
            } else {
                take_out(ledger, lookout, Leaver::Below(place));
            }
        }
    }

    /// All roots have caught up.
    pub fn hand_over(&mut self, ledger: &mut Ledger, lookout: &mut Lookout, barrier: &mut Barrier) {
        let root_of = |leaver: &Leaver| match leaver {
            Leaver::Root(root) | Leaver::Below(Place { root, .. }) => *root,
        };
        for id in self.joining.drain(..).chain(self.left.iter().map(root_of)) {
            ledger.out_of_step.remove(&id);
            ledger.muted.remove(&id);
        }
        for leaver in std::mem::replace(&mut self.left, std::mem::take(&mut self.leaving)) {
            take_out(ledger, lookout, leaver);
        }
        if !self.left.is_empty() {
            ledger.out_of_step.extend(self.left.iter().map(root_of));
            barrier.raise();
        }
    }
}

/// The place that an absolute path has under each root that holds it.
pub(super) fn places_of(Ledger { tree, overlaps, .. }: &Ledger, path: &Path) -> Vec<Place> {
    let under_roots = |path: &Path| -> Vec<Place> {
        overlaps.around(path).into_iter().filter_map(|id| tree.place_under(id, path)).collect()
    };
    let places = under_roots(path).into_iter().filter(|place| place.names().all(|name| name != b".."));
    let mut places: Vec<_> = places.collect();
    if places.is_empty() {
        places = under_roots(&disk::Trail::extend(&*tree.disk, disk::Route::default(), path, Links::Keep).route.real);
    }
    places
}

fn take_out(ledger: &mut Ledger, lookout: &mut Lookout, leaver: Leaver) {
    match leaver {
        Leaver::Below(place) => {
            ledger.tree.node_at(&place).into_iter().for_each(|node| ledger.remove_tree(node, Cause::QUIET));
            if ledger.tree.roots.contains_key(&place.root) {
                ledger.rules.silence(place);
            }
        }
        Leaver::Root(id) => {
            remove_top(ledger, id, Cause::QUIET);
            lookout.forget(Owner::Root(id));
            lookout.forget(Owner::Surroundings(id));
            ledger.rules.remove_root(id);
            ledger.overlaps.remove(id);
            ledger.out_of_step.remove(&id);
            ledger.muted.remove(&id);
            ledger.tree.roots.remove(&id);
        }
    }
}
