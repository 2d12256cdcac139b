//! Raw events about names that come, go and move in a watched directory.

use super::spellings::known_spelling;
use crate::backend::{RawKind, WatchId};
use crate::disk::{self, Links};
use crate::index::{Flags, NodeId};
use crate::tracker::ledger::Ledger;
use crate::tracker::rescan::scan_options::{Cause, EntryRef, ScanOptions, ScanReason};
use crate::tracker::rescan::scan_queue::ScanQueue;
use crate::tracker::rules::Verdict;
use crate::tracker::verify::VerifyQueue;
use crate::tracker::verify::mismatches::Mismatches;
use crate::tracker::watch_set::DirWatches;
use crate::{EventType, Kind};

pub(super) type Side<'a> = (WatchId, &'a [u8]);

/// A rename onto a name that was taken, which may turn out to be the first half of an exchange.
pub(super) struct Overwrite {
    from: (WatchId, Box<[u8]>),
    to: (WatchId, Box<[u8]>),
}

pub(super) struct NameChanges<'a> {
    pub ledger: &'a mut Ledger,
    pub scan_queue: &'a mut ScanQueue,
    pub mismatches: &'a mut Mismatches,
    pub to_verify: &'a mut VerifyQueue,
}

impl NameChanges<'_> {
    /// A name has appeared, created or moved in. Returns its node if that is new.
    pub fn enter(&mut self, dir: NodeId, name: &[u8], is_dir: bool, cause: Cause) -> Option<NodeId> {
        let (alike, options) = (
            self.child_of_kind(dir, name, is_dir),
            ScanOptions { cause, ..ScanOptions::shallow(ScanReason::NewEntry) },
        );
        let tree = self.ledger.tree();
        match tree.index.child(dir, name) {
            // A scan has seen it first.
            Some(known) if !cause.moved && !tree.index.has(known, Flags::LINK) => self.touch(known),
            Some(known) if alike.is_some() && !is_dir && !tree.index.has(known, Flags::LINK) => {
                self.ledger.forget_identity(known);
                self.ledger.emit(known, EventType::Write, cause);
                self.touch(known);
            }
            None if is_dir || !tree.follows_links(dir) => {
                return self.enter_new(dir, name, if is_dir { Kind::Dir } else { Kind::File }, options);
            }
            None => return self.enter_file_or_link(dir, name, options),
            _ => {
                // Only its watch can tell a directory from the one that it has replaced, if they have one number.
                let deep = is_dir && tree.fs_traits_of(dir).may_share_numbers();
                self.scan_queue.check_entry(EntryRef::Entry(dir, name.into()), ScanOptions { deep, ..options });
            }
        }
        None
    }

    /// A link that is to be followed is left to the rescan. So is what cannot be examined and is not wanted as a file.
    fn enter_file_or_link(&mut self, dir: NodeId, name: &[u8], options: ScanOptions) -> Option<NodeId> {
        let kind = self.ledger.tree().kind_on_disk(dir, name);
        let node = if kind == Some(Kind::Symlink) { None } else { self.enter_new(dir, name, Kind::File, options) };
        if node.is_none() && kind != Some(Kind::File) {
            self.scan_queue.check_entry(EntryRef::Entry(dir, name.into()), options);
        }
        node
    }

    fn enter_new(&mut self, dir: NodeId, name: &[u8], kind: Kind, options: ScanOptions) -> Option<NodeId> {
        let verdict = self.ledger.admit(dir, name, kind);
        if verdict == Verdict::Unknown {
            self.scan_queue.check_entry(EntryRef::Entry(dir, name.into()), options);
        }
        let Verdict::Enter(flags) = verdict else { return None };
        let node = self.ledger.create(dir, name, kind, flags, options.cause);
        if kind == Kind::Dir {
            let below = ScanOptions { reason: options.reason, ..options.below() };
            self.scan_queue.list_new(node, below, self.ledger.tree().fs_traits_of(dir), self.ledger.now().tick);
        }
        if kind != Kind::Dir || self.ledger.has_stats() {
            self.touch(node);
        }
        Some(node)
    }

    pub fn delete(&mut self, dir: NodeId, name: &[u8], is_dir: bool) {
        match self.child_of_kind(dir, name, is_dir) {
            Some(node) => self.ledger.remove_tree(node, Cause::NOTIFIED),
            None if self.ledger.index().child(dir, name).is_some() => self.to_verify.vacate(dir, name),
            None => {}
        }
        if self.ledger.tree().caps.merges_events {
            self.to_verify.vacate(dir, name);
        }
    }

    /// A move where both names are reported, and otherwise a departure and an entry. `next_for_name` gives the next raw
    /// event for the old name, which can show whether that still existed.
    pub fn rename(
        &mut self,
        watches: &DirWatches,
        last: &mut Option<Overwrite>,
        from: Side<'_>,
        to: Option<Side<'_>>,
        is_dir: bool,
        next_for_name: impl FnOnce() -> Option<RawKind>,
    ) {
        let mut dirs_of = |watch: WatchId| {
            let mut dirs = watches.dirs_of(watch, self.ledger.index());
            dirs.retain(|dir| self.ledger.may_take_names(*dir));
            dirs
        };
        let (sources, mut targets) = (dirs_of(from.0), to.map(|(watch, _)| dirs_of(watch)).unwrap_or_default());
        let tree = self.ledger.tree();
        let mut respell = |dirs: &[NodeId], name: &[u8], kind: RawKind| {
            dirs.iter().find_map(|&dir| known_spelling(self.ledger, self.scan_queue, dir, name, kind))
        };
        let old_spelling = respell(&sources, from.1, RawKind::MovedFrom(0));
        let from = (from.0, old_spelling.as_deref().unwrap_or(from.1));
        let new_spelling = to.and_then(|(_, name)| respell(&targets, name, RawKind::MovedTo(0)));
        // A rename that changes only the case has no other entry at its target.
        let to = to.map(|(watch, name)| {
            (watch, new_spelling.as_deref().filter(|&known| (watch, known) != from).unwrap_or(name))
        });
        let new_name = to.map_or(&[][..], |(_, name)| name);
        // `RENAME_EXCHANGE` gives the same events as `mv a b; mv b a`, but `b` still exists afterwards.
        // Taking two renames for an exchange loses nothing, so that is the answer if the disk gives none.
        let may_exist = |&dir: &NodeId| {
            let found = tree.disk.stat(&disk::join(&tree.path_of(dir), from.1), Links::Keep);
            found.err().is_none_or(|error| disk::is_transient(&error))
        };
        let is_reversal = last
            .take()
            .is_some_and(|first| (first.to.0, &*first.to.1) == from && Some((first.from.0, &*first.from.1)) == to);
        let next = is_reversal.then(next_for_name).flatten();
        let is_exchange = is_reversal && next != Some(RawKind::Created) && sources.iter().any(may_exist);
        // It was an exchange after all, and `b` has gone since. So another file has come back to `a`.
        let is_still_used = match next {
            None | Some(RawKind::Created) => false,
            // A rename onto `b` does not say whether `b` existed. The next `stat` of `a` does, unless numbers are shared.
            Some(RawKind::MovedTo(_)) => sources.iter().any(|&dir| tree.fs_traits_of(dir).may_share_numbers()),
            Some(_) => true,
        };
        let is_other_file = !is_exchange && !is_dir && is_still_used;
        if let Some(to) = to.filter(|_| targets.iter().any(|&dir| tree.index.child(dir, new_name).is_some())) {
            *last = Some(Overwrite { from: (from.0, from.1.into()), to: (to.0, to.1.into()) });
        }
        for dir in sources {
            self.to_verify.vacate(dir, from.1);
            let Some(node) = self.child_of_kind(dir, from.1, is_dir).filter(|_| !is_exchange) else { continue };
            let nearest = (0..targets.len()).min_by_key(|&at| self.ledger.tree().distance(dir, targets[at]));
            match nearest.filter(|&at| self.ledger.can_move(node, targets[at], new_name)) {
                Some(at) => self.move_node(node, targets.remove(at), new_name, is_dir),
                None => self.ledger.remove_tree(node, Cause::MOVED),
            }
            if is_other_file && self.ledger.index().kind(node) == Kind::File && self.ledger.index().is_live(node) {
                self.ledger.forget_identity(node);
                self.ledger.emit(node, EventType::Write, Cause::MOVED);
            }
        }
        for dir in targets {
            if self.ledger.index().is_live(dir) {
                self.enter(dir, new_name, is_dir, Cause::MOVED);
            }
        }
    }

    fn move_node(&mut self, node: NodeId, dir: NodeId, name: &[u8], is_dir: bool) {
        self.child_of_kind(dir, name, is_dir);
        let escapes_comparison = self.ledger.tree().is_uncompared(node);
        self.ledger.move_node(node, dir, name, Cause::NOTIFIED, self.scan_queue);
        if escapes_comparison && self.ledger.index().kind(node) == Kind::Dir {
            self.ledger.mark(node, Flags::UNCOMPARED);
            self.scan_queue.list(node, ScanOptions::deep(ScanReason::Moved));
        } else if escapes_comparison {
            self.ledger.emit(node, EventType::Write, Cause::RECOVERED);
        }
        let (tree, rules) = (self.ledger.tree(), self.ledger.rules());
        // Where numbers are shared, a check by the old path may have been answered by another directory and its files.
        let may_share_numbers = tree.fs_traits_of(dir).may_share_numbers();
        let is_ambiguous = is_dir && may_share_numbers;
        if may_share_numbers && tree.index.kind(node) == Kind::File && self.ledger.policy().deduced_writes {
            self.to_verify.note_maybe_replaced(node);
        }
        let options =
            ScanOptions { cause: Cause::MOVED, contents: is_ambiguous, ..ScanOptions::deep(ScanReason::Moved) };
        // Below a new path, other rules may apply, another depth, and relative links may lead elsewhere.
        if tree.index.has(node, Flags::LINK) {
            self.scan_queue.check_entry(tree.entry_ref(node), options);
        } else if is_ambiguous || is_dir && (rules.go_by_path() || tree.follows_links(node)) {
            self.scan_queue.list(node, options);
        }
        self.touch(node);
    }

    /// The entry that a raw event about a name coming or going means. One of another kind is from a later scan.
    fn child_of_kind(&mut self, dir: NodeId, name: &[u8], is_dir: bool) -> Option<NodeId> {
        self.mismatches.clear_entry(dir, name);
        let index = self.ledger.index();
        let node = index.child(dir, name)?;
        (is_dir == (index.kind(node) == Kind::Dir && !index.has(node, Flags::LINK))).then_some(node)
    }

    fn touch(&mut self, node: NodeId) {
        self.to_verify.touch(self.ledger, node);
    }
}
