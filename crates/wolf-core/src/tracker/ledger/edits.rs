//! Adds, moves and removes the entries of the index, each together with its event.

use super::Ledger;
use crate::index::{Flags, NodeId};
use crate::tracker::log_lines;
use crate::tracker::rescan::scan_options::Cause;
use crate::tracker::rescan::scan_queue::ScanQueue;
use crate::tracker::rules::Verdict;
use crate::{Event, EventType, Kind};

impl Ledger {
    pub fn create(&mut self, dir: NodeId, name: &[u8], kind: Kind, flags: Flags, cause: Cause) -> NodeId {
        if !flags.contains(Flags::HIDDEN) {
            self.align_other_roots(dir, |ledger| {
                ledger.before_arriving(&ledger.tree.index.location(dir).join(name), dir, kind, cause);
            });
        }
        self.is_modified = true;
        let node = self.tree.index.insert(dir, name, kind, flags);
        self.note_cover(node);
        if kind == Kind::Symlink && !flags.contains(Flags::LINK) {
            self.log_node("not following", node, "it is a symbolic link, and followSymlinks is off");
        }
        self.emit(node, EventType::Create, cause);
        node
    }

    /// Stages an event for the node, unless there is to be none.
    pub fn emit(&mut self, node: NodeId, event_type: EventType, cause: Cause) -> Option<&mut Event> {
        let index = &self.tree.index;
        if cause.quiet {
            return None;
        }
        self.summaries.void(index.parent(node));
        if index.has(node, Flags::HIDDEN) {
            self.log_node(
                format_args!("dropped {}", event_type.name()),
                node,
                "it is not included, and is watched only for what may lie below it",
            );
            return None;
        }
        if event_type == EventType::Write && !index.has(node, Flags::WRITTEN) && !cause.rerouted {
            self.maybe_linked.push((node, false));
        }
        let origin = cause.origin(event_type, self.process.as_ref());
        let event = Event::new(event_type, index.kind(node), index.location(node), origin);
        let suppression = self.suppression(&event.location, event.kind, node, cause);

        if self.log().is_on() {
            log_lines::overlap(self, node, &event, cause, suppression);
        }
        self.staged.stage(&mut self.tree.index, node, event, suppression.is_none())
    }

    /// Removes a node and all below it, children first.
    pub fn remove_tree(&mut self, top: NodeId, cause: Cause) {
        let nodes = self.tree.index.subtree(top);
        let mount_points = self.note_unmounts(&nodes, cause);
        for node in nodes.into_iter().rev() {
            let is_on_missing_disk = !mount_points.is_empty()
                && self.tree.index.ancestors_inclusive(node).any(|above| mount_points.contains(&above));
            let is_unmounted = cause.unmounted || is_on_missing_disk || !cause.moved && self.holds_missing_disk(node);
            let cause = Cause { unmounted: is_unmounted, ..cause };
            let is_reported = node == top || self.policy.each_entry_leaving;
            self.align_other_roots(node, |ledger| ledger.before_leaving(node, cause));
            self.emit(node, EventType::Delete, if is_reported { cause } else { Cause::QUIET });
            self.is_modified = true;
            self.mark_readable(node);
            self.summaries.void(self.tree.index.parent(node));
            self.tree.index.remove(node);
        }
    }

    pub fn remove_children(&mut self, dir: NodeId, cause: Cause) {
        for child in self.tree.index.children(dir).collect::<Vec<_>>() {
            self.remove_tree(child, cause);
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
        self.moves
            && is_possible
            && self.admit(dir, name, kind) == Verdict::Enter(Flags::empty())
            && self.other_roots_allow_move(node, dir, name)
    }

    pub fn move_node(&mut self, node: NodeId, dir: NodeId, name: &[u8], cause: Cause, scan_queue: &mut ScanQueue) {
        let mut replaced = None;
        if let Some(occupant) = self.tree.index.child(dir, name) {
            // A move implies only what rename(2) can do: replace a file with a file, or an empty directory.
            let index = &self.tree.index;
            let is_dir = |node: NodeId| index.kind(node) == Kind::Dir;
            let is_implied = is_dir(occupant) == is_dir(node) && index.child_count(occupant) == 0;
            replaced = is_implied.then(|| index.kind(occupant));
            if is_implied {
                self.align_other_roots(node, |ledger| ledger.before_leaving(occupant, cause));
            }
            self.remove_tree(occupant, if is_implied { Cause::QUIET } else { Cause { moved: true, ..cause } });
        }
        self.align_other_roots(node, |ledger| {
            ledger.before_leaving(node, cause);
            let location = ledger.tree.index.location(dir).join(name);
            ledger.before_arriving(&location, dir, ledger.tree.index.kind(node), cause);
        });
        let from = Box::new(self.tree.index.location(node));
        self.summaries.void(self.tree.index.parent(node));
        self.is_modified = true;
        self.tree.index.rename(node, dir, name);
        self.note_cover(node);
        if let Some(event) = self.emit(node, EventType::Move, Cause { moved: false, ..cause }) {
            (event.from, event.replaced) = (Some(from), replaced);
        }
        if self.rules.go_by_path() {
            self.prune(node, Cause { moved: true, ..cause }, scan_queue);
        }
    }
}
