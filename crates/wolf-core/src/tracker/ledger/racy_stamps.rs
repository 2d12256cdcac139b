//! Files that were stamped so soon after a change that the next one could leave the stamp as it is.
//!
//! One that is watched will have a raw event for that change. Of any other the content is hashed.

use std::sync::Arc;

use crate::Clock;
use crate::disk::{self, Stat};
use crate::index::NodeId;
use crate::util::hash_maps::{HashMap, HashSet};

/// How late a backend without `reports_every_write` may report a write.
const LATENCY: i64 = 1_000_000_000;
/// A deadline that is set by one clock may come this early by the other.
const DRIFT: i64 = 2_000_000;

pub(in crate::tracker) struct RacyStamps {
    clock: Arc<dyn Clock>,
    /// Whether watched files are hashed too, since their watches have gaps.
    pub hashes_watched: bool,
    /// `None` for a file that was too large, or could not be read.
    digests: HashMap<NodeId, Option<u64>>,
    /// Those that a raw event has said have changed, though not how, or that were not where the raw events had put them.
    /// Each stays here until it is stamped again.
    suspects: HashSet<NodeId>,
    /// When the last stamp without a digest becomes trustworthy and, if stamps are saved, when each recent one does.
    until: i64,
    recent: Option<HashMap<NodeId, i64>>,
    /// Nothing that is yet to be stamped was examined before this moment.
    examined_from: i64,
    /// The last moment up to which no raw event was lost, and the one before.
    complete_at: [i64; 2],
}

impl RacyStamps {
    pub fn new(clock: Arc<dyn Clock>, hashes_watched: bool, is_saved: bool) -> Self {
        let wall = clock.now().wall;
        let (digests, suspects) = Default::default();
        Self {
            clock,
            hashes_watched,
            digests,
            suspects,
            until: 0,
            recent: is_saved.then(HashMap::default),
            examined_from: wall,
            complete_at: [wall; 2],
        }
    }

    /// No rescan is under way.
    pub fn note_idle(&mut self, wall: i64) {
        self.examined_from = wall;
    }

    /// Whether the entry may have been examined within a tick of its last change. A rescan can take any time.
    pub fn is_racy(&self, found: &Stat) -> bool {
        found.is_racy(self.examined_from)
            || found.ctime > self.examined_from && found.is_racy(found.ctime.min(self.clock.now().wall))
    }

    pub fn note_hashed(&mut self, node: NodeId, digest: Option<u64>) {
        self.digests.insert(node, digest);
    }

    pub fn note_watched(&mut self, node: NodeId, stat: &Stat) {
        let until = stat.ctime.saturating_add(stat.time_resolution());
        self.until = self.until.max(until);
        if let Some(recent) = &mut self.recent {
            recent.insert(node, until - DRIFT);
        }
    }

    /// Whether a backend without `reports_every_write` may yet report a write that has this stamp.
    pub fn may_be_reported_late(&self, found: &Stat) -> bool {
        found.ctime > self.examined_from - LATENCY
    }

    /// A backend without `reports_every_write` has lost events, which may be older than the last read.
    pub fn note_loss(&mut self) {
        self.complete_at[0] -= LATENCY;
    }

    /// What a state file must keep: the content hash, or that there is none although a write may have been missed.
    pub fn to_save(&self, node: NodeId) -> Option<Option<u64>> {
        let until = self.recent.as_ref().and_then(|recent| recent.get(&node));
        let is_in_doubt = until.is_some_and(|&until| until > self.complete_at[0]) || self.is_suspect(node);
        self.digest(node).or(is_in_doubt.then_some(None))
    }

    pub fn note_complete(&mut self, wall: i64) {
        self.complete_at = [wall, self.complete_at[0]];
        if let Some(recent) = self.recent.as_mut().filter(|recent| self.until <= wall && !recent.is_empty()) {
            *recent = HashMap::default();
        }
    }

    /// It is kept by node, since the file may have another name by the time it is examined.
    pub fn note_suspect(&mut self, node: NodeId) {
        self.suspects.insert(node);
    }

    pub fn is_suspect(&self, node: NodeId) -> bool {
        self.suspects.contains(&node)
    }

    /// Returns the digest that the file had.
    pub fn forget(&mut self, node: NodeId) -> Option<Option<u64>> {
        if !self.suspects.is_empty() {
            self.suspects.remove(&node);
        }
        if let Some(recent) = &mut self.recent {
            recent.remove(&node);
        }
        (!self.digests.is_empty()).then(|| self.digests.remove(&node))?
    }

    pub fn digest(&self, node: NodeId) -> Option<Option<u64>> {
        self.digests.get(&node).copied()
    }

    /// From this wall-clock time on, a further write cannot hide behind the stamps of the watched files.
    pub fn trusted_at(&self) -> i64 {
        self.until
    }

    /// Whether a write among the raw events that were just read could have given the file this mtime.
    pub fn is_fresh(&self, found: &Stat) -> bool {
        found.is_after(found.mtime.saturating_add(disk::CLOCK_TICK), self.complete_at[1])
    }

    /// Whether a write whose raw event is waiting for the end of this rescan could have given the file this mtime.
    pub fn is_of_this_rescan(&self, found: &Stat) -> bool {
        found.is_after(found.mtime.saturating_add(disk::CLOCK_TICK), self.examined_from)
    }

    /// Whether such a file, whose stamp is still the same, may have been written again. `None` if it cannot be read just now,
    /// as when its directory has moved.
    pub fn hides_write(&self, node: NodeId, found: &Stat, hash: impl Fn() -> Option<u64>) -> Option<bool> {
        Some(match self.digest(node) {
            Some(Some(digest)) => hash()? != digest,
            // It could not be hashed then. If it can be now, it was being moved, and a write cannot be ruled out.
            Some(None) => !self.is_racy(found) || hash().is_some(),
            // Filling the kernel's queue takes longer than a clock tick, so a lost write has a later time.
            None => found.is_after(found.mtime, self.complete_at[0]),
        })
    }
}
