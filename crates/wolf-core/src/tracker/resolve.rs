//! Resolving a root's path again, and reporting how what it leads to differs from the index.

use std::sync::Arc;

use super::agenda::Agenda;
use super::identity::Likeness;
use super::ledger::Ledger;
use super::look::{Cause, Look, Spot};
use super::lookout::{Lookout, Owner};
use super::recheck::recheck;
use super::rule_changes::RuleChanges;
use crate::disk::{self, Links, Route, Stamp, Stat, Trail, Volume};
use crate::index::NodeId;
use crate::{EventType, Kind, Problem, RootId};

pub(super) struct Resolver<'a> {
    pub ledger: &'a mut Ledger,
    pub lookout: &'a mut Lookout,
    pub agenda: &'a mut Agenda,
}

impl Resolver<'_> {
    /// Looks again at a path whose trail may have changed.
    pub fn retrace(&mut self, owner: Owner, look: Look) {
        match owner {
            Owner::Root(root) => self.agenda.look_at(Spot::Root(root), look),
            Owner::Link(node) | Owner::File(node) if self.ledger.tree.index.is_live(node) => {
                self.agenda.look_at(self.ledger.tree.spot_of(node), look);
            }
            Owner::Surroundings(_) | Owner::Layer(_) | Owner::IgnoreFiles => self.rule_changes().retrace(owner),
            Owner::Way(_) | Owner::Link(_) | Owner::File(_) => {}
        }
    }

    /// Compares every root with the disk, since signals may be missing.
    pub fn recover(&mut self) {
        self.lookout.distrust_ways();
        self.retrace(Owner::IgnoreFiles, Look::DEEP);
        self.ledger.rules.files.distrust_layers();
        for root in self.ledger.tree.roots.keys().copied().collect::<Vec<_>>() {
            self.retrace(Owner::Surroundings(root), Look::DEEP);
            self.retrace(Owner::Root(root), Look::DEEP);
        }
    }

    pub fn refresh(&mut self, id: RootId, mut look: Look) {
        let Some((Trail { route, found, .. }, is_rerouted)) = self.lay_trail(id) else { return };
        look.cause.rerouted = is_rerouted && !look.first;
        let found = match found {
            Ok(found) => found,
            Err(error) if disk::is_absent(&error) => {
                remove_top(self.ledger, id, look.cause);
                self.set_route(id, route);
                return;
            }
            Err(error) => {
                let problem = self.ledger.tree.roots.get(&id).map(|root| Problem::unreadable(&root.label, &error));
                return problem.into_iter().for_each(|problem| self.ledger.remarks.warn_once(problem));
            }
        };
        self.check_saved_numbers(id, &found);
        let tree = &self.ledger.tree;
        let is_same = |&node: &NodeId| match tree.likeness(node, &found) {
            Likeness::Same => true,
            Likeness::Doubtful => !is_rerouted,
            Likeness::Other => false,
        };
        let kept = tree.top(id).filter(is_same);
        let replaced = tree.top(id).filter(|&node| found.kind != Kind::Dir && tree.index.kind(node) == found.kind);
        if kept.or(replaced).is_none() {
            remove_top(self.ledger, id, look.cause);
        }
        let node = kept.or(replaced).unwrap_or_else(|| self.ledger.tree.index.insert_top(id, found.kind));
        self.settle(id, node, route, &found);
        if kept.is_some() {
            return recheck(self.ledger, self.agenda, node, &found, look, false);
        }
        // Any hash that it has is of the file that was there before.
        self.ledger.racy.forget(node);
        self.ledger.adopt(node, &found);
        self.announce(node, &found, replaced.is_some(), look);
    }

    /// Returns the root's trail, and whether it leads to another place than before.
    fn lay_trail(&mut self, id: RootId) -> Option<(Trail, bool)> {
        let tree = &mut self.ledger.tree;
        let root = tree.roots.get_mut(&id)?;
        if root.path.is_relative()
            && let Ok(base) = tree.disk.current_dir()
        {
            root.base = base;
        }
        let (path, last) =
            (root.base.join(&root.path), if root.scope.follow_root { Links::Follow } else { Links::Keep });
        self.lookout.forget(Owner::Root(id));
        let trail = self.lookout.lay(tree, Owner::Root(id), &path, last);
        let root = tree.roots.get_mut(&id)?;
        root.is_polled = self.lookout.polled().contains(&Owner::Root(id));
        let is_rerouted = root.route.real != trail.route.real && !root.route.real.as_os_str().is_empty();
        Some((trail, is_rerouted))
    }

    /// A saved tree whose top has another number now was copied or restored, or is on another disk. Then none of its
    /// numbers says anything, and it is compared by names and stamps.
    fn check_saved_numbers(&mut self, id: RootId, found: &Stat) {
        let tree = &mut self.ledger.tree;
        let saved =
            tree.roots.get(&id).filter(|root| root.route.real.as_os_str().is_empty()).and_then(|root| root.node);
        let is_dir = |&top: &NodeId| found.kind == Kind::Dir && tree.index.kind(top) == Kind::Dir;
        let Some(top) = saved.filter(|top| is_dir(top) && tree.likeness(*top, found) == Likeness::Other) else {
            return;
        };
        for node in tree.index.subtree(top) {
            tree.index.set_ino(node, 0);
            tree.index.set_stamp(node, Stamp { birth: 0, ..tree.index.stamp(node) });
        }
    }

    /// Says whether the route is new.
    fn set_route(&mut self, id: RootId, route: Route) -> bool {
        let Some(root) = self.ledger.tree.roots.get_mut(&id).filter(|root| *root.route != route) else { return false };
        root.route = Arc::new(route);
        self.ledger.overlaps.place(id, Arc::clone(&root.route), root.scope.follow_symlinks);
        true
    }

    fn settle(&mut self, id: RootId, node: NodeId, route: Route, found: &Stat) {
        let is_new_route = self.set_route(id, route);
        let Ledger { tree, remarks, .. } = &mut *self.ledger;
        tree.index.dir_mut(node).into_iter().for_each(|info| info.dev = Some(found.dev));
        let is_new_node = tree.roots.get_mut(&id).is_some_and(|root| root.node.replace(node) != Some(node));
        if !is_new_node && !is_new_route {
            return;
        }
        if found.kind != Kind::Dir && tree.volume(node, found.dev).contains(Volume::SYNTHETIC) {
            remarks.warn_once(Problem::synthetic(&tree.label_of(node)));
        }
        self.rule_changes().settle_root(id, is_new_node);
    }

    fn rule_changes(&mut self) -> RuleChanges<'_> {
        RuleChanges { ledger: self.ledger, lookout: self.lookout, agenda: self.agenda }
    }

    fn announce(&mut self, node: NodeId, found: &Stat, is_replacement: bool, look: Look) {
        if is_replacement {
            if let Some(write) = self.ledger.emit(node, EventType::Write, look.cause) {
                write.replaced = Some(found.kind);
            }
        } else if !look.first || found.kind != Kind::Dir {
            self.ledger.emit(node, EventType::Create, look.cause);
        }
        if found.kind == Kind::Dir {
            self.agenda.list(node, look.below());
        }
    }
}

/// Removes all that a root has in the index.
pub(super) fn remove_top(ledger: &mut Ledger, id: RootId, cause: Cause) {
    if let Some(node) = ledger.tree.roots.get_mut(&id).and_then(|root| root.node.take()) {
        ledger.remove_tree(node, cause);
    }
}
