//! Which part of a state belongs to which root.

use std::collections::{BTreeMap, VecDeque};
use std::io::{self, Write};
use std::path::PathBuf;

use super::format::{self, Saved, Section};
use super::saved_tree::SavedTree;
use crate::util::hash_maps::HashMap;
use crate::{Event, EventType, RootId, RootSpec};

/// A section's number for as long as the engine runs.
type Slot = u32;

#[derive(Default)]
pub(crate) struct Sections {
    /// Each with the root that is being watched for it. Its tree is needed only until that has been scanned.
    all: BTreeMap<Slot, (Section, Option<RootId>)>,
    vacant: HashMap<PathBuf, VecDeque<Slot>>,
    taken: HashMap<RootId, Slot>,
    /// The unconsumed events of vacant sections, with slots for roots.
    backlog: Vec<Event>,
    next_slot: Slot,
}

impl Sections {
    pub(super) fn new(saved: Saved) -> Self {
        let mut sections = Self { backlog: saved.backlog, ..Self::default() };
        for section in saved.sections {
            sections.vacant.entry(section.path.clone()).or_default().push_back(sections.next_slot);
            sections.push(section);
        }
        sections
    }

    /// What was saved of a root.
    pub fn tree_of(&self, root: &RootSpec) -> Option<&SavedTree> {
        let (section, _) = self.all.get(self.vacant.get(&root.path)?.front()?)?;
        section.tree.is_known().then_some(&section.tree)
    }

    /// Notes that the root is now watched.
    pub fn claim(&mut self, root: &RootSpec) {
        let vacant = self.vacant.get_mut(&root.path).and_then(VecDeque::pop_front);
        if self.vacant.get(&root.path).is_some_and(VecDeque::is_empty) {
            self.vacant.remove(&root.path);
        }
        let fresh = || Section { path: root.path.clone(), is_first: false, tree: SavedTree::UNKNOWN };
        let slot = vacant.unwrap_or_else(|| self.push(fresh()));
        self.all.entry(slot).and_modify(|(_, user)| *user = Some(root.id));
        self.taken.insert(root.id, slot);
    }

    /// Frees the saved trees of the roots that have been claimed. Each root must be scanned before the next save.
    pub fn drop_claimed_trees(&mut self) {
        for (section, _) in self.all.values_mut().filter(|(_, user)| user.is_some()) {
            section.tree = SavedTree::UNKNOWN;
        }
    }

    /// The events that the last run left for the roots that have been claimed since.
    pub fn take_backlog(&mut self) -> Vec<Event> {
        let root_of = |slot: Slot| self.all.get(&slot).and_then(|&(_, user)| user);
        let claimed = self.backlog.extract_if(.., |event| root_of(event.location.root).is_some());
        claimed.filter_map(|event| renumber(event, root_of)).collect()
    }

    /// Forgets a root. Of one that the watcher was started with, the path stays: it says whose the file is.
    pub fn release(&mut self, root: RootId) {
        let Some((slot, (section, _))) = self.taken.remove(&root).and_then(|slot| self.all.remove_entry(&slot)) else {
            return;
        };
        if section.is_first {
            self.vacant.entry(section.path.clone()).or_default().push_back(slot);
            self.all.insert(slot, (Section { tree: SavedTree::UNKNOWN, ..section }, None));
        }
    }

    pub(super) fn encode(
        &mut self,
        is_scanned: impl Fn(RootId) -> bool,
        snapshot: impl Fn(RootId) -> SavedTree,
        unconsumed: impl Iterator<Item = Event>,
        out: &mut dyn Write,
    ) -> io::Result<()> {
        let mut fresh = Vec::new();
        for (section, user) in self.all.values_mut() {
            let root = user.filter(|&root| is_scanned(root));
            // The old tree is freed before the new one is made.
            if root.is_some() {
                section.tree = SavedTree::UNKNOWN;
            }
            fresh.push(root.map(&snapshot));
        }
        let positions: HashMap<Slot, u32> = self.all.keys().copied().zip(0..).collect();
        let position_of = |slot: Slot| positions.get(&slot).copied();
        let dormant = self.backlog.iter().filter_map(|event| renumber(event.clone(), position_of));
        let live = unconsumed.filter_map(|event| renumber(event, |root| position_of(*self.taken.get(&root)?)));
        let sections = self.all.values().zip(&fresh).map(|((it, _), tree)| (it, tree.as_ref().unwrap_or(&it.tree)));
        format::encode(sections, &dormant.chain(live).collect::<Vec<_>>(), out)
    }

    fn push(&mut self, section: Section) -> Slot {
        self.all.insert(self.next_slot, (section, None));
        self.next_slot += 1;
        self.next_slot - 1
    }
}

/// Gives an event's roots their other numbers. A move from a root that has none becomes a move in.
fn renumber(mut event: Event, number_of: impl Fn(RootId) -> Option<RootId>) -> Option<Event> {
    event.location.root = number_of(event.location.root)?;
    if let Some(from) = &mut event.from {
        match number_of(from.root) {
            Some(root) => from.root = root,
            None => (event.event_type, event.from, event.origin.moved) = (EventType::Create, None, true),
        }
    }
    Some(event)
}
