//! Comparing what is on disk with the index, entry by entry.

use std::io;

use super::listing::Listing;
use super::pairing::{Arrival, Pairing};
use crate::Kind;
use crate::disk::{self, Links, Purpose, Stat, Volume};
use crate::hash::{HashMap, HashSet};
use crate::index::{Coverage, Flags, NodeId};
use crate::tracker::agenda::Agenda;
use crate::tracker::doubts::Doubts;
use crate::tracker::identity::Likeness;
use crate::tracker::ledger::Ledger;
use crate::tracker::locator::Locator;
use crate::tracker::look::{Cause, Job, Look, Spot};
use crate::tracker::lookout::Lookout;
use crate::tracker::recheck::recheck;
use crate::tracker::rule_changes::RuleChanges;
use crate::tracker::rules::Verdict;

/// A listing, and how far it has been compared.
pub(super) struct Comparison {
    job: Job,
    listing: Listing,
    /// The entries known beforehand, once it has begun.
    known: Option<Vec<NodeId>>,
    /// Those that the listing has too.
    seen: Vec<NodeId>,
}

impl Comparison {
    pub fn new((job, listing): (Job, Listing)) -> Self {
        Self { job, listing, known: None, seen: Vec::new() }
    }

    /// Puts the questions that the next chunk will raise.
    pub fn foresee(&self, Ledger { tree, rules, .. }: &mut Ledger) {
        let Job { dir, look, .. } = self.job;
        if !rules.have_functions() || !tree.index.is_live(dir) {
            return;
        }
        let home = tree.index.place(dir);
        for (name, found) in self.listing.chunk() {
            if !look.periodic || tree.index.child(dir, name).is_none() {
                rules.foresee(tree, dir, home.child(name), found.kind);
            }
        }
    }
}

/// What is kept open or read while single names are looked at.
#[derive(Default)]
pub(super) struct Lookups {
    locator: Locator,
    spellings: HashMap<NodeId, HashSet<Box<[u8]>>>,
}

pub(super) struct Comparer<'a> {
    pub ledger: &'a mut Ledger,
    pub agenda: &'a mut Agenda,
    pub pairing: &'a mut Pairing,
}

impl Comparer<'_> {
    /// Compares the next chunk. Returns how many entries that was, and the comparison if there are more.
    pub fn compare_chunk(&mut self, mut work: Comparison, lookout: &mut Lookout) -> (usize, Option<Comparison>) {
        let (dir, mut count) = (work.job.dir, 0);
        if !self.ledger.tree.index.is_live(dir) {
            return (0, None);
        }
        if work.known.is_none() {
            let mut rule_changes = RuleChanges { ledger: self.ledger, lookout, agenda: self.agenda };
            work.job.look.deep |= rule_changes.before_comparing(work.job, work.listing.names());
            work.known = Some(self.ledger.tree.index.children(dir).collect());
            self.ledger.tree.index.reserve(dir, work.listing.len());
        }
        for (name, found) in work.listing.chunk() {
            work.seen.extend(self.compare_entry(dir, name, &found, work.job.look));
            count += 1;
        }
        if work.listing.advance() {
            work.foresee(self.ledger);
            return (count, Some(work));
        }
        work.seen.sort_unstable();
        let index = &mut self.ledger.tree.index;
        for node in work.known.into_iter().flatten().filter(|node| work.seen.binary_search(node).is_err()) {
            if index.is_live(node) && index.parent(node) == Some(dir) {
                self.pairing.depart(index, node, work.job.look.cause);
            }
        }
        (count, None)
    }

    /// Compares one name, whether or not it exists.
    pub fn compare_name(
        &mut self,
        dir: NodeId,
        name: Box<[u8]>,
        look: Look,
        doubts: &mut Doubts,
        lookups: &mut Lookups,
    ) {
        let tree = &self.ledger.tree;
        if !tree.index.is_live(dir) || tree.index.coverage(dir) == Coverage::None {
            return;
        }
        let Some(found) = tree.stat_entry(dir, &name, Links::Keep, &mut lookups.locator) else {
            return doubts.raise_behind(tree.spot_of(dir), Spot::Entry(dir, name), self.ledger.now.tick);
        };
        let known = tree.index.child(dir, &name);
        let is_plain_change = |found: &Stat| {
            let is_there = |node| {
                !tree.index.has(node, Flags::DEPARTED | Flags::LINK) && tree.likeness(node, found) == Likeness::Same
            };
            look.signalled && known.is_some_and(is_there)
        };
        let is_plain_change = found.as_ref().is_ok_and(is_plain_change);
        match found.and_then(|found| {
            if is_plain_change { Ok(found) } else { self.check_spelling(dir, &name, lookups).map(|()| found) }
        }) {
            Ok(found) => drop(self.compare_entry(dir, &name, &found, look)),
            Err(error) if !disk::is_absent(&error) => self.ledger.mark_unreadable(dir, &error),
            Err(_) => {
                known.into_iter().for_each(|node| self.pairing.depart(&mut self.ledger.tree.index, node, look.cause))
            }
        }
    }

    /// Where case is ignored, a name still answers when its entry is spelt otherwise. Only a listing shows that.
    fn check_spelling(&mut self, dir: NodeId, name: &[u8], lookups: &mut Lookups) -> io::Result<()> {
        let tree = &self.ledger.tree;
        if !tree.volume_of(dir).contains(Volume::IGNORES_CASE) {
            return Ok(());
        }
        if !lookups.spellings.contains_key(&dir) {
            let mut names = HashSet::<Box<[u8]>>::default();
            let opened = tree.disk.open_dir(&tree.path_of(dir), Purpose::List);
            if opened.and_then(|it| it.list(&mut Vec::new(), &mut |name, _| names.extend([Box::from(name)]))).is_err() {
                // A job knows what to do about that.
                self.agenda.list(dir, Look::SHALLOW);
                return Ok(());
            }
            lookups.spellings.insert(dir, names);
        }
        if lookups.spellings.get(&dir).is_some_and(|names| names.contains(name)) {
            return Ok(());
        }
        self.agenda.list(dir, Look::SHALLOW);
        Err(io::ErrorKind::NotFound.into())
    }

    /// Compares one name that exists. Returns the entry that the index had for it.
    fn compare_entry(&mut self, dir: NodeId, name: &[u8], found: &Stat, look: Look) -> Option<NodeId> {
        let tree = &self.ledger.tree;
        let known = tree.index.child(dir, name);
        let is_link = found.kind == Kind::Symlink && tree.follows_links(dir);
        let found = if is_link { tree.look_through(dir, name, found) } else { *found };
        let mut flags = match (self.verdict(dir, name, known, found.kind, look), known) {
            (Verdict::Enter(flags), _) => flags,
            (Verdict::Unknown, _) => {
                self.agenda.look_at(Spot::Entry(dir, name.into()), look);
                return known;
            }
            // The rules have changed, and it has not.
            (Verdict::Skip, Some(node)) if self.ledger.tree.index.kind(node) == found.kind => {
                self.ledger.remove_tree(node, Cause::QUIET);
                return known;
            }
            (Verdict::Skip, _) => {
                return known.inspect(|&node| self.pairing.depart(&mut self.ledger.tree.index, node, look.cause));
            }
        };
        flags.set(Flags::LINK, is_link);
        let tree = &mut self.ledger.tree;
        match known {
            Some(node) if tree.is_like(node, found.kind, flags) && tree.likeness(node, &found) != Likeness::Other => {
                recheck(self.ledger, self.agenda, node, &found, look, false);
            }
            _ => {
                known.into_iter().for_each(|node| self.pairing.depart(&mut tree.index, node, look.cause));
                self.pairing.arrive(self.ledger, self.agenda, Arrival { dir, name, found, flags, look });
            }
        }
        known
    }

    /// A poll does not ask the caller again about every entry that it knows. Changed rules have a pass of their own.
    fn verdict(&mut self, dir: NodeId, name: &[u8], known: Option<NodeId>, kind: Kind, look: Look) -> Verdict {
        let index = &self.ledger.tree.index;
        match known.filter(|&node| look.periodic && !look.deep && index.kind(node) == kind) {
            Some(node) if index.has(node, Flags::HIDDEN) => Verdict::Enter(Flags::HIDDEN),
            Some(_) => Verdict::Enter(Flags::empty()),
            None => self.ledger.admit(dir, name, kind),
        }
    }
}
