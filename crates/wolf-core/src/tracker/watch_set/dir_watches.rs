//! Which watch serves which directory, and when one can be given up. One watch can serve many, because a backend gives
//! one directory one watch however we came to it.

use std::collections::BTreeSet;
use std::io;
use std::path::PathBuf;

use smallvec::SmallVec;

use crate::Error;
use crate::backend::{Backend, WatchId};
use crate::disk::FsTraits;
use crate::index::{Coverage, Index, NodeId};
use crate::util::hash_maps::HashMap;

#[derive(Default)]
pub(in crate::tracker) struct DirWatches {
    pub backend: Option<Box<dyn Backend>>,
    /// Whether file systems that the backend is blind to are polled.
    pub polls_remote: bool,
    /// The directory of each watch, and for the few that have them, its further names.
    dirs: HashMap<WatchId, NodeId>,
    aliases: HashMap<WatchId, Vec<NodeId>>,
    /// How many path subscriptions each watch has.
    holds: HashMap<WatchId, u32>,
    /// Watches that lost a user. They are released later, since the same step often needs them again.
    orphans: Vec<WatchId>,
    polled: BTreeSet<NodeId>,
    /// The first refusal of a watch, until it has been reported.
    refusal: Option<Box<Error>>,
    has_been_refused: bool,
}

impl DirWatches {
    pub fn new(backend: Option<Box<dyn Backend>>, polls_remote: bool) -> Self {
        Self { backend, polls_remote, ..Self::default() }
    }

    /// The directories in the index that the watch reports for.
    pub fn dirs_of(&self, watch: WatchId, index: &Index) -> SmallVec<[NodeId; 2]> {
        let aliases = (!self.aliases.is_empty()).then(|| self.aliases.get(&watch)).flatten().into_iter().flatten();
        self.dirs.get(&watch).into_iter().chain(aliases).copied().filter(|&dir| index.is_live(dir)).collect()
    }

    /// Why a file system with these traits is polled, if it is.
    pub fn polling_reason(&self, fs_traits: FsTraits) -> Option<&'static str> {
        if self.backend.is_none() {
            Some("the backend is poll")
        } else if self.polls_remote && fs_traits.contains(FsTraits::REMOTE) {
            Some("other machines can change this file system without an event here")
        } else {
            None
        }
    }

    pub fn polled(&self) -> &BTreeSet<NodeId> {
        &self.polled
    }

    /// Sets how we learn of changes in a directory.
    pub fn cover(&mut self, index: &mut Index, dir: NodeId, coverage: Coverage) {
        if let Some(info) = index.dir_mut(dir).filter(|info| info.coverage != coverage) {
            self.uncover(dir, std::mem::replace(&mut info.coverage, coverage));
            if coverage.is_polled() {
                self.polled.insert(dir);
            }
            if let Some(watch) = coverage.watch()
                && self.dirs.try_insert(watch, dir).is_err()
            {
                self.aliases.entry(watch).or_default().push(dir);
            }
        }
    }

    pub(super) fn uncover(&mut self, dir: NodeId, former: Coverage) {
        if former.is_polled() {
            self.polled.remove(&dir);
        }
        let Some(watch) = former.watch() else { return };
        let all = self.dirs.remove(&watch).into_iter().chain(self.aliases.remove(&watch).unwrap_or_default());
        let mut others = all.filter(|&other| other != dir).peekable();
        match others.next() {
            Some(first) => drop(self.dirs.insert(watch, first)),
            None => self.orphans.push(watch),
        }
        if others.peek().is_some() {
            self.aliases.insert(watch, others.collect());
        }
    }

    /// Gives up a watch that was made and then not wanted.
    pub fn abandon(&mut self, coverage: Coverage) {
        self.orphans.extend(coverage.watch());
    }

    pub(super) fn hold(&mut self, watch: WatchId) {
        *self.holds.entry(watch).or_default() += 1;
    }

    pub(super) fn release_hold(&mut self, watch: WatchId) {
        match self.holds.get_mut(&watch) {
            Some(count) if *count > 1 => *count -= 1,
            _ => self.orphans.extend(self.holds.remove(&watch).map(|_| watch)),
        }
    }

    pub fn is_held(&self, watch: WatchId) -> bool {
        self.holds.contains_key(&watch)
    }

    pub(super) fn release_unused(&mut self) {
        let mut orphans = std::mem::take(&mut self.orphans);
        orphans.sort_unstable();
        orphans.dedup();
        orphans.retain(|watch| !self.dirs.contains_key(watch) && !self.is_held(*watch));
        if let Some(backend) = &mut self.backend {
            for watch in orphans {
                backend.unwatch(watch);
            }
        }
    }

    pub fn note_refusal(&mut self, path: impl FnOnce() -> PathBuf, error: &io::Error) {
        if !std::mem::replace(&mut self.has_been_refused, true) {
            self.refusal = Some(Box::new(Error::watch_refused(&path(), error)));
        }
    }

    pub fn take_refusal(&mut self) -> Option<Error> {
        self.refusal.take().map(|error| *error)
    }
}

#[test]
fn a_watch_serves_its_live_directories_and_is_an_orphan_once_its_last_user_has_gone() {
    let (mut index, mut watches, watch) = (Index::default(), DirWatches::default(), WatchId(1));
    let dirs = [0, 1].map(|root| index.insert_top(root, crate::Kind::Dir));
    for dir in dirs {
        watches.cover(&mut index, dir, Coverage::Watched(watch));
    }
    index.remove(dirs[0]);
    assert_eq!(watches.dirs_of(watch, &index)[..], dirs[1..]);
    watches.cover(&mut index, dirs[0], Coverage::None);
    assert_eq!(watches.orphans, []);
    watches.cover(&mut index, dirs[1], Coverage::Polled);
    assert_eq!((&watches.orphans[..], watches.polled().len()), (&[watch][..], 1));
}
