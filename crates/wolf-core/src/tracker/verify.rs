//! Checking against the disk what the signals have said.

use super::agenda::Agenda;
use super::doubts::Doubts;
use super::identity::Likeness;
use super::ledger::Ledger;
use super::locator::Locator;
use super::look::{Cause, Look, Spot};
use crate::disk::{self, Links, Stat, Volume};
use crate::index::{Coverage, Flags, Index, NodeId};
use crate::{EventType, Kind};

/// Entries that signals spoke of, and names that they said are free, waiting to be verified.
#[derive(Default)]
pub(super) struct Touched {
    nodes: Vec<NodeId>,
    vacated: Vec<(NodeId, Box<[u8]>)>,
}

impl Touched {
    pub fn touch(&mut self, index: &mut Index, node: NodeId) {
        if !index.has(node, Flags::TOUCHED) {
            index.mark(node, Flags::TOUCHED);
            self.nodes.push(node);
        }
    }

    pub fn vacate(&mut self, dir: NodeId, name: &[u8]) {
        self.vacated.push((dir, name.into()));
    }

    /// Reports a use of the node, and keeps what it means for the check.
    pub fn use_node(&mut self, ledger: &mut Ledger, agenda: &mut Agenda, node: NodeId, used: EventType) {
        let is_dir = ledger.tree.index.kind(node) == Kind::Dir;
        if is_dir && used == EventType::Write && !ledger.reporting.written_dirs {
            return;
        }
        ledger.emit(node, used, Cause::SIGNAL);
        self.note_use(&mut ledger.tree.index, node, used);
        if ledger.has_stats() {
            self.touch(&mut ledger.tree.index, node);
        }
        if is_dir && used == EventType::Permission {
            ledger.unreadable().for_each(|dir| agenda.list(dir, Look::DEEP));
        }
    }

    /// Keeps what a use means for the check, and reports nothing.
    pub fn note_use(&mut self, index: &mut Index, node: NodeId, used: EventType) {
        match used {
            EventType::Write => {}
            EventType::CloseWrite => index.mark(node, Flags::CLOSED),
            EventType::Permission if index.has(node, Flags::CLOSED) => index.mark(node, Flags::ALTERED_AFTER_CLOSE),
            EventType::Permission => index.mark(node, Flags::ALTERED),
            _ => return,
        }
        if used != EventType::Permission {
            index.set(node, Flags::UNHEARD, false);
        }
        self.touch(index, node);
    }

    /// Checks them all, and says whether the disk agreed on all.
    pub fn verify(&mut self, ledger: &mut Ledger, agenda: &mut Agenda, doubts: &mut Doubts, overflowed: bool) -> bool {
        let before = doubts.count();
        let mut verifier = Verifier { ledger, agenda, doubts, locator: Locator::default(), overflowed };
        for node in self.nodes.drain(..) {
            if verifier.ledger.tree.index.is_live(node) {
                verifier.check_node(node);
            }
            verifier.ledger.tree.index.set(node, Flags::TOUCHED | Flags::ALTERED | Flags::ALTERED_AFTER_CLOSE, false);
        }
        self.nodes.shrink_to(1024);
        std::mem::take(&mut self.vacated).into_iter().for_each(|(dir, name)| verifier.check_vacated(dir, name));
        doubts.count() == before
    }
}

struct Verifier<'a> {
    ledger: &'a mut Ledger,
    agenda: &'a mut Agenda,
    doubts: &'a mut Doubts,
    locator: Locator,
    overflowed: bool,
}

impl Verifier<'_> {
    fn check_vacated(&mut self, dir: NodeId, name: Box<[u8]>) {
        let tree = &self.ledger.tree;
        if !tree.index.is_live(dir) {
            return;
        }
        if let Some(node) = tree.index.child(dir, &name) {
            // The signal has dispelled any doubt about this entry, without removing it.
            self.check_node(node);
            // Its name may answer only because another spelling of it is there.
            let volume = self.ledger.tree.volume_of(dir);
            if volume.contains(Volume::IGNORES_CASE) {
                self.doubt(node);
            }
            // Or another directory has its number, which only its watch will show.
            if volume.may_share_numbers() && self.ledger.tree.index.kind(node) == Kind::Dir {
                self.agenda.list(node, Look::NAMES);
            }
        } else if tree.stat_entry(dir, &name, Links::Keep, &mut self.locator).is_none_or(|found| found.is_ok()) {
            self.doubts.raise(Spot::Entry(dir, name), self.ledger.now.tick);
        }
    }

    fn check_node(&mut self, node: NodeId) {
        let tree = &mut self.ledger.tree;
        let found = match tree.stat_node(node, &mut self.locator) {
            Some(Ok(found)) => found,
            Some(Err(error)) if !disk::is_absent(&error) => {
                let dir = tree.index.parent(node).unwrap_or(node);
                return self.ledger.mark_unreadable(dir, &error);
            }
            _ => return self.doubt(node),
        };
        // inotify does not tell a new link from a new file.
        let is_guess = tree.index.has(node, Flags::NEW) && tree.index.kind(node) == Kind::File;
        if is_guess && found.kind == Kind::Symlink && !tree.follows_links(node) {
            tree.index.make_symlink(node);
        }
        if !self.is_as_told(node, &found) {
            return self.doubt(node);
        }
        self.take_stamp(node, &found);
        if found.linked {
            self.ledger.note_linked(node, false);
        }
        let index = &self.ledger.tree.index;
        // The signal may have dispelled a doubt about where it leads.
        if found.kind == Kind::Symlink && index.has(node, Flags::LINK) {
            self.agenda.look_at(self.ledger.tree.spot_of(node), Look::SHALLOW);
        }
        if found.kind == Kind::Dir && index.coverage(node) == Coverage::None && !index.has(node, Flags::NEW) {
            self.agenda.list(node, Look::DEEP);
        }
    }

    fn is_as_told(&self, node: NodeId, found: &Stat) -> bool {
        let tree = &self.ledger.tree;
        match tree.likeness(node, found) {
            Likeness::Same => true,
            // Had its name gone to another with the same number, a signal would say so. An event covers any file.
            Likeness::Doubtful => {
                tree.index.ino(node) == found.ino || found.kind != Kind::Dir && tree.index.has(node, Flags::WRITTEN)
            }
            Likeness::Other => false,
        }
    }

    /// Where a write may have gone unheard or is still to be deduced, the old stamp is the evidence, and is kept.
    fn take_stamp(&mut self, node: NodeId, found: &Stat) {
        let Ledger { tree, reporting, .. } = &*self.ledger;
        let (has, deduces) =
            (|flags: Flags| tree.index.has(node, flags), reporting.deduced_writes && found.kind == Kind::File);
        let (is_closed, mut is_told) = (has(Flags::CLOSED), has(Flags::NEW | Flags::WRITTEN));
        let is_heard = tree.hearing.tells_every_write && !self.overflowed && !tree.is_uncompared(node);
        if !is_told && deduces && is_closed && has(Flags::HOLLOW) {
            // It may have been filled within the same tick of the file system's clock.
            self.ledger.emit(node, EventType::Write, Cause::RECOVERED);
            is_told = true;
        } else if !is_told && deduces && (is_heard || is_closed) && self.is_written_unheard(node, found) {
            self.doubt(node);
            return self.ledger.note_stats(node, found);
        }
        if is_told || is_closed {
            self.ledger.tree.index.set(node, Flags::HOLLOW, found.hollow && !is_closed);
        }
        if is_heard || is_told { self.ledger.adopt(node, found) } else { self.ledger.note_stats(node, found) }
    }

    /// Whether a file's content has a new stamp that no signal accounts for, as after a write through `mmap`.
    fn is_written_unheard(&self, file: NodeId, found: &Stat) -> bool {
        let tree = &self.ledger.tree;
        let stamp = tree.index.stamp(file);
        let difference = stamp.difference(found, tree.since(file), true);
        // Setting the times is a change of attributes. One that follows a close is more likely a change of mode.
        let is_retimed = tree.index.has(file, Flags::ALTERED)
            || tree.index.has(file, Flags::ALTERED_AFTER_CLOSE) && stamp.is_known() && !difference.attributes;
        difference.content && !is_retimed && (stamp.is_known() || tree.index.has(file, Flags::CLOSED))
    }

    fn doubt(&mut self, node: NodeId) {
        self.doubts.raise(self.ledger.tree.spot_of(node), self.ledger.now.tick);
    }
}
