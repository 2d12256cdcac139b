//! A pass: one comparison of the disk with the index, advanced a bounded piece at a time.
//!
//! It works off the agenda. New names wait for the known directories, and missing ones for the new directories, so that
//! both ends of a rename have been seen before either is reported.

mod aliases;
mod compare;
mod listing;
mod pairing;
mod read;
mod scan;

use std::collections::VecDeque;
use std::time::Duration;

use self::compare::{Comparer, Comparison, Lookups};
use self::pairing::Pairing;
use self::read::{Memory, Reader};
use super::agenda::Agenda;
use super::doubts::Doubts;
use super::ledger::Ledger;
use super::links;
use super::look::{Look, Spot};
use super::lookout::{Lookout, Watches};
use super::resolve::Resolver;
use super::tree::Tree;
use crate::disk::{self, Links};
use crate::index::Index;

/// How many entries one step compares, which bounds the events that it makes.
const ENTRIES_PER_STEP: usize = 16_384;

#[derive(Default)]
pub(super) struct Pass {
    comparisons: VecDeque<Comparison>,
    pairing: Pairing,
    memory: Memory,
    /// When the polled directories were last all read, until this pass has looked again at those changed since.
    polled_at: Option<i64>,
}

impl Pass {
    pub fn new(longest_retry: Duration) -> Self {
        let mut pass = Self::default();
        pass.memory.longest_retry = longest_retry;
        pass
    }

    /// Whether it has nothing in hand. The agenda may have more.
    pub fn is_idle(&self) -> bool {
        self.comparisons.is_empty() && self.pairing.is_empty()
    }

    /// This pass polls. `swept_at` is when the last poll of everything began.
    pub fn note_polling(&mut self, swept_at: i64) {
        self.polled_at = Some(swept_at);
    }

    /// Does a piece of the work. It stops early when it has put a question to the caller.
    pub fn advance(&mut self, ledger: &mut Ledger, lookout: &mut Lookout, agenda: &mut Agenda, doubts: &mut Doubts) {
        for (top, cause) in std::mem::take(&mut agenda.prunings) {
            ledger.prune(top, cause, agenda);
        }
        self.inspect_spots(ledger, lookout, agenda, doubts);
        if self.comparisons.is_empty() && !agenda.jobs.is_empty() && !ledger.rules.questions.are_open() {
            // A first scan never comes back to an entry, unless a question has sent it to the agenda.
            if agenda.jobs.iter().rev().take(1).all(|job| job.look.first) && self.pairing.is_empty() {
                ledger.rules.questions.make_room();
            }
            let mut reader = Reader { ledger, watches: &mut lookout.watches, agenda, doubts, memory: &mut self.memory };
            self.comparisons.extend(reader.read_round().into_iter().map(Comparison::new));
            self.comparisons.iter().for_each(|work| work.foresee(ledger));
        }
        self.compare_some(ledger, lookout, agenda);
        if !self.is_reading(agenda) {
            self.poll_latecomers(&ledger.tree, &lookout.watches, agenda);
        }
        if !self.is_reading(agenda) {
            self.pairing.settle_arrivals(ledger, agenda);
        }
        if !self.is_reading(agenda) {
            self.pairing.settle_some_departures(ledger);
        }
        for link in std::mem::take(&mut agenda.links) {
            links::lay_trail(&ledger.tree, lookout, doubts, link, ledger.now);
        }
    }

    /// Lets go of the nodes that have been removed, and takes up the names that this makes room for.
    pub fn release(&mut self, index: &Index, agenda: &mut Agenda) {
        let entered: Vec<_> = index.removed().iter().filter_map(|&node| self.memory.aliases.forget(node)).collect();
        entered.into_iter().filter(|&dir| index.is_live(dir)).for_each(|dir| agenda.list(dir, Look::DEEP));
    }

    fn is_reading(&self, agenda: &Agenda) -> bool {
        agenda.has_reading() || !self.comparisons.is_empty()
    }

    fn inspect_spots(&mut self, ledger: &mut Ledger, lookout: &mut Lookout, agenda: &mut Agenda, doubts: &mut Doubts) {
        let mut spots = std::mem::take(&mut agenda.spots);
        // An outer root first, so that it is there to report for the roots inside it.
        spots.sort_by_cached_key(|(spot, _)| match spot {
            Spot::Root(root) => ledger.tree.roots.get(root).map_or(0, |root| root.path.as_os_str().len()),
            Spot::Entry(..) => usize::MAX,
        });
        spots.dedup();
        let mut lookups = Lookups::default();
        for (spot, look) in spots {
            match spot {
                Spot::Root(root) => Resolver { ledger, lookout, agenda }.refresh(root, look),
                Spot::Entry(dir, name) => {
                    Comparer { ledger, agenda, pairing: &mut self.pairing }.compare_name(
                        dir,
                        name,
                        look,
                        doubts,
                        &mut lookups,
                    );
                }
            }
        }
    }

    fn compare_some(&mut self, ledger: &mut Ledger, lookout: &mut Lookout, agenda: &mut Agenda) {
        let mut compared = 0;
        while compared < ENTRIES_PER_STEP
            && !ledger.rules.questions.are_open()
            && let Some(work) = self.comparisons.pop_front()
        {
            let (count, rest) = Comparer { ledger, agenda, pairing: &mut self.pairing }.compare_chunk(work, lookout);
            compared += count;
            rest.into_iter().for_each(|work| self.comparisons.push_front(work));
        }
        if self.comparisons.is_empty() {
            self.comparisons = VecDeque::new();
        }
    }

    /// A rename may have one end in a directory that this poll read too early, or not at all. This finds that end.
    fn poll_latecomers(&mut self, tree: &Tree, watches: &Watches, agenda: &mut Agenda) {
        let Some(since) = self.polled_at.take().filter(|_| !self.pairing.is_empty()) else { return };
        for &dir in watches.polled() {
            let found = tree.disk.stat(&tree.path_of(dir), Links::Follow);
            if found.is_ok_and(|found| found.is_after(found.ctime, since - disk::CLOCK_TICK)) {
                agenda.list(dir, Look::POLL);
            }
        }
    }
}
