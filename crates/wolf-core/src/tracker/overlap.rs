//! Roots inside other roots.
//!
//! Each root has a whole tree of its own, so removing one cannot harm another. To report a change once, an inner root
//! keeps silent about whatever an outer root reports.

use std::path::Path;

use hashbrown::HashMap;

use super::Tracker;
use super::admit::Verdict;
use super::roots::Root;
use crate::index::Flags;
use crate::{Kind, Place, RootId, path_bytes};

impl Tracker {
    /// Whether another root reports what happens at `place`.
    pub(super) fn is_covered(&mut self, place: &Place, kind: Kind, is_delete: bool) -> bool {
        if self.roots.len() == 1 {
            return false;
        }
        if std::mem::take(&mut self.overlaps_stale) {
            self.find_overlaps();
        }
        let outer = self.roots.get(&place.root).map_or(&[][..], |root| &root.outer);
        outer.iter().any(|within| {
            // An outer root that has just gone has reported the end of all it held.
            let root = self.roots.get(&within.root).filter(|root| root.covers && (is_delete || root.node.is_some()));
            root.is_some_and(|root| self.reports(root, &within.clone().join(&place.path), kind))
        })
    }

    /// Called once the signals from before any new root's first scan have been applied.
    pub(super) fn let_roots_cover(&mut self) {
        if self.staged.is_empty() {
            self.roots.values_mut().for_each(|root| root.covers = true);
        }
    }

    fn reports(&self, root: &Root, place: &Place, kind: Kind) -> bool {
        let count = place.names().count();
        if self.options.scope.depth.is_some_and(|depth| count > depth as usize + 1) {
            return false;
        }
        let (mut here, mut nearest, mut is_indexed) = (Place { root: place.root, path: Vec::new() }, root.node, true);
        let mut verdict = Verdict::Enter(Flags::empty());
        for (name, level) in place.names().zip(1..) {
            here = here.join(name);
            verdict = self.judge(&here, level < count || kind == Kind::Dir, nearest).0;
            if verdict == Verdict::Skip || nearest.is_some_and(|dir| self.unreadable.contains(&dir)) {
                return false;
            }
            let child = nearest.filter(|_| is_indexed).and_then(|dir| self.index.child(dir, name));
            (nearest, is_indexed) = (child.or(nearest), child.is_some());
        }
        verdict == Verdict::Enter(Flags::empty())
    }

    fn find_overlaps(&mut self) {
        // Of two roots that are one and the same, the earlier reports.
        let mut by_path: HashMap<&Path, Vec<RootId>> = HashMap::new();
        for (&id, root) in self.roots.iter().filter(|(_, root)| root.real.is_absolute()) {
            by_path.entry(&root.real).or_default().push(id);
        }
        let levels = if self.options.verbatim { 1 } else { usize::MAX };
        let outer_of = |(&id, root): (&RootId, &Root)| {
            let mut outer = Vec::new();
            for (above, level) in root.real.ancestors().zip(0..levels) {
                let names = root.real.strip_prefix(above).into_iter().flatten().map(|name| path_bytes(name.as_ref()));
                let holders = by_path.get(above).into_iter().flatten().filter(|&&other| level > 0 || other < id);
                outer.extend(holders.map(|&root| names.clone().fold(Place { root, path: Vec::new() }, Place::join)));
            }
            outer
        };
        let all: Vec<_> = self.roots.iter().map(outer_of).collect();
        drop(by_path);
        self.roots.values_mut().zip(all).for_each(|(root, outer)| root.outer = outer);
    }
}
