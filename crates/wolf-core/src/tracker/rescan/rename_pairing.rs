//! Names that a rescan finds new or missing. Two that share an inode are a rename.

use std::collections::VecDeque;

use smallvec::SmallVec;

use super::compare_entry::recheck;
use super::scan_options::{Cause, EntryRef, ScanOptions, ScanReason};
use super::scan_queue::ScanQueue;
use crate::disk::{Stamp, Stat};
use crate::index::{Flags, Index, NodeId};
use crate::tracker::ledger::Ledger;
use crate::tracker::rules::Verdict;
use crate::tracker::tree::Tree;
use crate::tracker::tree::identity::IdentityMatch;
use crate::util::hash_maps::HashMap;
use crate::{EventType, Kind};

/// The longest chain of renames (`log.1` to `log.2`, `log` to `log.1`) that is put in order.
const MAX_CHAIN: usize = 32;
/// How many names of one inode are weighed against each other.
const MAX_NAMES: usize = 16;
/// Past this many new names, the rest are reported at once and not tried as the ends of renames.
const MAX_WAITING_ARRIVALS: usize = 16_384;
/// Bounds the events that one step makes.
const DEPARTURES_PER_STEP: usize = 16_384;

/// An entry that is new under its name.
pub(super) struct Arrival<Name> {
    pub dir: NodeId,
    pub name: Name,
    pub found: Stat,
    pub flags: Flags,
    pub options: ScanOptions,
}

#[derive(Default)]
pub(super) struct RenamePairing {
    arrivals: Vec<Arrival<Box<[u8]>>>,
    departures: VecDeque<(NodeId, Cause)>,
    /// The first so many departures, by inode. It is filled only when there is an arrival to pair.
    by_inode: HashMap<u64, SmallVec<[NodeId; 2]>>,
    indexed: usize,
}

impl RenamePairing {
    pub fn is_empty(&self) -> bool {
        self.arrivals.is_empty() && self.departures.is_empty()
    }

    pub fn depart(&mut self, ledger: &mut Ledger, node: NodeId, cause: Cause) {
        if !ledger.index().has(node, Flags::DEPARTED) {
            ledger.mark(node, Flags::DEPARTED);
            self.departures.push_back((node, cause));
        }
    }

    /// Keeps the arrival until the other end of a rename may have been seen.
    pub fn arrive(&mut self, ledger: &mut Ledger, scan_queue: &mut ScanQueue, arrival: Arrival<&[u8]>) {
        if arrival.options.first || self.arrivals.len() >= MAX_WAITING_ARRIVALS {
            self.index_departures(ledger.index());
            return self.enter(ledger, scan_queue, &arrival);
        }
        let Arrival { dir, name, found, flags, options } = arrival;
        self.arrivals.push(Arrival { dir, name: name.into(), found, flags, options });
    }

    pub fn settle_arrivals(&mut self, ledger: &mut Ledger, scan_queue: &mut ScanQueue) {
        let mut waiting = std::mem::take(&mut self.arrivals);
        if !waiting.is_empty() {
            self.index_departures(ledger.index());
        }
        // Renames to free names first: each frees a name that another may need.
        for _ in 0..MAX_CHAIN {
            let tree = ledger.tree();
            let is_clear = |it: &mut Arrival<Box<[u8]>>| {
                tree.index.child(it.dir, &it.name).is_none() && self.source_of(tree, it).is_some()
            };
            let clear: Vec<_> = waiting.extract_if(.., is_clear).collect();
            if clear.is_empty() {
                break;
            }
            for it in clear.iter() {
                self.enter_late(ledger, scan_queue, it);
            }
        }
        waiting.sort_by_cached_key(|it| self.source_of(ledger.tree(), it).is_none());
        for it in waiting.iter() {
            self.enter_late(ledger, scan_queue, it);
        }
    }

    pub fn settle_some_departures(&mut self, ledger: &mut Ledger) {
        (self.by_inode, self.indexed) = (HashMap::default(), 0);
        for (node, cause) in self.departures.drain(..self.departures.len().min(DEPARTURES_PER_STEP)) {
            if ledger.index().is_live(node) && ledger.index().has(node, Flags::DEPARTED) {
                ledger.remove_tree(node, cause);
            }
        }
        if self.departures.is_empty() {
            self.departures = VecDeque::new();
        }
    }

    fn index_departures(&mut self, index: &Index) {
        for &(node, _) in self.departures.range(self.indexed..) {
            self.by_inode.entry(index.ino(node)).or_default().push(node);
        }
        self.indexed = self.departures.len();
    }

    /// Its directory may have moved while it waited, to where it is not wanted.
    fn enter_late(&self, ledger: &mut Ledger, scan_queue: &mut ScanQueue, arrival: &Arrival<Box<[u8]>>) {
        let Arrival { dir, name, found, flags, options } = arrival;
        if !ledger.index().is_live(*dir) {
            return;
        }
        // A name that was looked at by itself may have changed again before its directory had a watch once more.
        // Behind a link, a watch that goes by path has such a gap too, when the link's target is renamed.
        let tree = ledger.tree();
        let may_have_gap = tree.caps.drops_moved_watches || !tree.caps.watches_inodes && tree.is_behind_link(*dir);
        if may_have_gap && !(options.deep && options.cause.recovered) {
            scan_queue.check_entry(
                EntryRef::Entry(*dir, name.clone()),
                ScanOptions { deep: false, ..ScanOptions::names(ScanReason::InScannedDirectory) },
            );
        }
        match ledger.admit_entry(*dir, name, found.kind, flags.contains(Flags::LINK)) {
            Verdict::Enter(now) if now == *flags & Flags::HIDDEN => self.enter(ledger, scan_queue, arrival),
            Verdict::Unknown => scan_queue.check_entry(EntryRef::Entry(*dir, name.clone()), *options),
            _ => {}
        }
    }

    fn enter(&self, ledger: &mut Ledger, scan_queue: &mut ScanQueue, arrival: &Arrival<impl AsRef<[u8]>>) {
        let (&Arrival { dir, ref found, flags, options, .. }, name) = (arrival, arrival.name.as_ref());
        let index = ledger.index();
        let occupant = index.child(dir, name);
        if !index.is_live(dir) {
            return;
        }
        // Another check in this rescan may have come first, without knowing that the entry has changed.
        if let Some(node) = occupant.filter(|&node| !index.has(node, Flags::DEPARTED)) {
            let has_other_stamp = found.examined && index.stamp(node) != Stamp::of(found);
            if options.notified {
                ledger.note_suspect(node);
                ledger.note_linked(node, true);
            }
            if options.notified || has_other_stamp {
                scan_queue.check_entry(EntryRef::Entry(dir, name.into()), ScanOptions { contents: true, ..options });
            }
            return;
        }
        if let Some(node) = self.source_of(ledger.tree(), arrival).filter(|&node| ledger.can_move(node, dir, name)) {
            ledger.move_node(node, dir, name, options.cause, scan_queue);
            return recheck(
                ledger,
                scan_queue,
                node,
                found,
                ScanOptions { deep: true, contents: true, ..options },
                true,
            );
        }
        let node = match occupant {
            Some(file) if found.kind != Kind::Dir && ledger.tree().is_like(file, found.kind, flags) => {
                ledger.set_flags(file, Flags::DEPARTED, false);
                // A link that leads to another file has not written that file.
                let is_rerouted = options.cause.rerouted || flags.contains(Flags::LINK);
                let is_reported = flags.contains(Flags::LINK) && ledger.index().has(file, Flags::WRITTEN);
                if !is_reported
                    && let Some(write) =
                        ledger.emit(file, EventType::Write, Cause { rerouted: is_rerouted, ..options.cause })
                {
                    write.replaced = Some(found.kind);
                }
                file
            }
            _ => {
                if let Some(node) = occupant {
                    // What a new mount covers has not been deleted.
                    let is_covered = found.is_mount_root && !flags.contains(Flags::LINK);
                    ledger
                        .remove_tree(node, Cause { unmounted: options.cause.unmounted || is_covered, ..options.cause });
                }
                if found.is_mount_root
                    && let Some(node) = ledger.restore_returned_disk(dir, name, found)
                {
                    return recheck(ledger, scan_queue, node, found, ScanOptions::restored(), false);
                }
                ledger.create(dir, name, found.kind, flags, options.cause)
            }
        };
        ledger.adopt(node, found);
        // A followed link may have been stamped before the write that this new name was notified for.
        if (found.linked || options.notified) && !options.first {
            ledger.note_linked(node, true);
        }
        if flags.contains(Flags::LINK) {
            scan_queue.links.push(node);
        }
        if found.kind != Kind::Dir {
            return;
        }
        // Only a poll can leave the directory for later, and not while something that is missing may have moved into it.
        let is_missing =
            |&(other, _): &(NodeId, Cause)| ledger.index().is_live(other) && ledger.index().has(other, Flags::DEPARTED);
        if options.periodic && !self.departures.iter().any(is_missing) {
            scan_queue.list_new(node, options.below(), ledger.tree().fs_traits_of(dir), ledger.now().tick);
        } else {
            scan_queue.list(node, options.below());
        }
    }

    /// The departed entry that the arrival is. One that we know under several names pairs within its directory or root.
    fn source_of<Name>(&self, tree: &Tree, arrival: &Arrival<Name>) -> Option<NodeId> {
        let nodes =
            self.by_inode.get(&arrival.found.ino).filter(|_| arrival.found.examined && arrival.found.ino != 0)?;
        let matches = nodes.iter().copied().filter(|&node| has_become(tree, node, arrival));
        matches.take(MAX_NAMES).min_by_key(|&node| tree.distance(tree.index.parent(node).unwrap_or(node), arrival.dir))
    }
}

/// Inode numbers are reused at once, so an equal number alone proves little.
fn has_become<Name>(tree: &Tree, node: NodeId, Arrival { dir, found, flags, .. }: &Arrival<Name>) -> bool {
    let index = &tree.index;
    let dev_of = |dir: NodeId| index.dir(dir).and_then(|info| info.dev);
    let stamp = index.stamp(node);
    let is_old_enough = || match (stamp.is_known(), found.birth) {
        (true, 0) => stamp.content == Stamp::of(found).content,
        (true, _) => true,
        (false, 0) => found.mtime < tree.since(node),
        (false, birth) => birth < tree.since(node),
    };
    index.is_live(node)
        && index.has(node, Flags::DEPARTED)
        && tree.is_like(node, found.kind, *flags)
        && tree.match_identity(node, found) == IdentityMatch::Same
        && index.parent(node).and_then(dev_of) == dev_of(*dir)
        && is_old_enough()
}
