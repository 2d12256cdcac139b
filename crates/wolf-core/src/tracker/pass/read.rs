//! Turning jobs into listings: which directories to read, under which watch, and what to do when that fails.

use std::io;
use std::time::Duration;

use super::aliases::{Aliases, Key, MOST_NAMES};
use super::listing::Listing;
use super::scan::{self, Reading, Request, Scanner, Way};
use crate::backend::Interest;
use crate::disk::{self, Links, Stat, Volume};
use crate::hash::HashSet;
use crate::index::{Coverage, Flags, NodeId};
use crate::tracker::agenda::Agenda;
use crate::tracker::doubts::{Doubts, PATIENCE};
use crate::tracker::ledger::Ledger;
use crate::tracker::look::{Cause, Job, Look};
use crate::tracker::lookout::Watches;
use crate::{EventType, Kind, Problem};

/// How many directories are read before their listings are compared.
const ROUND: usize = 512;

/// What reading keeps from one round to the next.
#[derive(Default)]
pub(super) struct Memory {
    pub aliases: Aliases,
    /// The longest wait before a job that has failed is tried again.
    pub longest_retry: Duration,
    has_refused_alias: bool,
    /// The devices whose peculiarities have been told.
    mentioned: HashSet<u64>,
}

pub(super) struct Reader<'a> {
    pub ledger: &'a mut Ledger,
    pub watches: &'a mut Watches,
    pub agenda: &'a mut Agenda,
    pub doubts: &'a mut Doubts,
    pub memory: &'a mut Memory,
}

impl Reader<'_> {
    /// Does some of the jobs, and returns the listings that are to be compared.
    pub fn read_round(&mut self) -> Vec<(Job, Listing)> {
        let jobs = self.agenda.jobs.split_off(self.agenda.jobs.len().saturating_sub(ROUND));
        let (jobs, requests): (Vec<_>, Vec<_>) =
            jobs.into_iter().rev().filter_map(|job| Some((job, self.request(job)?))).unzip();
        let tree = &self.ledger.tree;
        let readings = scan::read_some(
            &Scanner {
                disk: &*tree.disk,
                backend: self.watches.backend.as_deref(),
                volumes: &tree.volumes.known(),
                polls_remote: self.watches.polls_remote,
                // Polling is background work, and keeps to one core.
                parallel: jobs.iter().any(|job| !job.look.periodic),
            },
            &requests,
        );
        self.agenda.jobs.extend(jobs[readings.len()..].iter().rev());
        let outcomes = jobs.into_iter().zip(readings);
        outcomes
            .filter_map(|(job, it)| {
                it.and_then(|it| self.accept(job, it)).inspect_err(|error| self.fail(job, error)).ok()?
            })
            .collect()
    }

    /// How to read the job's directory, if it is still to be read.
    fn request(&mut self, Job { dir, look, .. }: Job) -> Option<Request> {
        let tree = &self.ledger.tree;
        tree.index.dir(dir).filter(|_| !tree.index.has(dir, Flags::REMOVED | Flags::DEPARTED))?;
        let depth = tree.root_of(dir)?.scope.depth;
        let levels_left = depth.map(|depth| (depth as usize).checked_sub(tree.index.lineage(dir).count() - 1));
        if levels_left == Some(None) {
            // It has moved down, or is from a saved tree that goes deeper than this run does.
            self.shut(dir, Cause::QUIET);
            self.stamp_unopened(dir);
            return None;
        }
        let links = if tree.index.has(dir, Flags::LINK) { Links::Follow } else { Links::Keep };
        let way = match (tree.index.identity(dir), tree.index.parent(dir)) {
            (Some(identity), _) => Way::Known(identity),
            (None, Some(parent)) => Way::ChildOf(tree.expected(parent)?, links),
            (None, None) => Way::ByPath,
        };
        let interest = if levels_left == Some(Some(0)) { Interest::Entries } else { Interest::Tree };
        Some(Request { path: tree.path_of(dir), way, examine: look.examine, interest })
    }

    /// Returns the listing, unless the directory is not to be entered.
    fn accept(&mut self, mut job: Job, reading: Reading) -> io::Result<Option<(Job, Listing)>> {
        let (dir, Reading { stat, volume, coverage, refusal, listing }) = (job.dir, reading);
        self.ledger.tree.volumes.learn(stat.dev, volume);
        // In case it is not taken up.
        if self.ledger.tree.index.coverage(dir) != coverage {
            self.watches.abandon(coverage);
        }
        let listing = listing?;
        if !self.ledger.tree.index.is_live(dir) {
            return Ok(None);
        }
        if self.is_loop(dir, &stat) {
            // It may have come here with its entries.
            self.shut(dir, job.look.cause);
            return Ok(None);
        }
        match self.ledger.tree.index.identity(dir) {
            // Two jobs for one new directory can each have opened another under its name.
            Some(identity) if identity != stat.identity() => return Err(io::ErrorKind::NotFound.into()),
            Some(_) => {}
            None => {
                self.ledger.tree.index.dir_mut(dir).into_iter().for_each(|info| info.dev = Some(stat.dev));
                let index = &self.ledger.tree.index;
                if !index.has(dir, Flags::NEW) && index.stamp(dir).difference(&stat, 0, false).attributes {
                    self.ledger.emit(dir, EventType::Permission, Cause { moved: false, ..job.look.cause });
                }
                self.ledger.adopt(dir, &stat);
            }
        }
        if !self.has_room_for(dir, &stat, volume) {
            self.shut(dir, job.look.cause);
            return Ok(None);
        }
        let tree = &mut self.ledger.tree;
        let former = tree.index.coverage(dir);
        // Another watch on what seemed the same directory: its inode number was reused.
        job.look.deep |= matches!(former, Coverage::Watched(_)) && former != coverage;
        // No signal will tell of a write from before a new watch, and one that goes by path may be new each time.
        job.look.contents |= former != coverage || !tree.hearing.watches_inodes;
        if job.look.contents && job.look.deep {
            tree.index.set(dir, Flags::UNCOMPARED, false);
        }
        self.watches.cover(&mut tree.index, dir, coverage);
        if let Some(error) = refusal {
            self.watches.note_refusal(|| tree.label_of(dir), &error);
        }
        self.mention(dir, stat.dev, volume);
        match &listing.unexaminable {
            Some(error) => self.ledger.mark_unreadable(dir, error),
            None => self.ledger.mark_readable(dir),
        }
        Ok(Some((job, listing)))
    }

    /// Only behind a link can a directory be one of those above it.
    fn is_loop(&self, dir: NodeId, found: &Stat) -> bool {
        let tree = &self.ledger.tree;
        let parent = tree.index.parent(dir).filter(|_| tree.is_behind_link(dir));
        parent.is_some_and(|parent| tree.is_within(parent, found, &tree.path_of(dir)))
    }

    fn has_room_for(&mut self, dir: NodeId, found: &Stat, volume: Volume) -> bool {
        let Ledger { tree, remarks, .. } = &mut *self.ledger;
        if !tree.is_behind_link(dir) {
            self.memory.aliases.forget(dir).into_iter().for_each(|next| self.agenda.list(next, Look::DEEP));
            return true;
        }
        let key = match tree.index.root(dir) {
            root if volume.contains(Volume::LOOSE_IDENTITY) => Key::RealPath(root, tree.real(&tree.path_of(dir))),
            root => Key::Number(root, found.identity()),
        };
        let has_room = self.memory.aliases.admit(&tree.index, dir, key);
        if !has_room && !std::mem::replace(&mut self.memory.has_refused_alias, true) {
            remarks.warn(Problem::too_many_names(&tree.label_of(dir), MOST_NAMES));
        }
        has_room
    }

    /// Without a stamp, a change of its mode could not be found after an overflow.
    fn stamp_unopened(&mut self, dir: NodeId) {
        let tree = &self.ledger.tree;
        if !tree.index.stamp(dir).is_known()
            && let Ok(found) = tree.disk.stat(&tree.path_of(dir), Links::Keep)
            && found.kind == Kind::Dir
        {
            self.ledger.adopt(dir, &found);
        }
    }

    /// Leaves a directory in the index with nothing in it.
    fn shut(&mut self, dir: NodeId, cause: Cause) {
        for child in self.ledger.tree.index.children(dir).collect::<Vec<_>>() {
            self.ledger.remove_tree(child, cause);
        }
        self.watches.cover(&mut self.ledger.tree.index, dir, Coverage::None);
    }

    /// Warns of what cannot be seen on a file system, at the first directory on it.
    fn mention(&mut self, dir: NodeId, dev: u64, volume: Volume) {
        if !volume.intersects(Volume::REMOTE | Volume::SYNTHETIC) || !self.memory.mentioned.insert(dev) {
            return;
        }
        let Ledger { tree, remarks, .. } = &mut *self.ledger;
        if volume.contains(Volume::SYNTHETIC) {
            remarks.warn_once(Problem::synthetic(&tree.label_of(dir)));
        } else if self.watches.polls_remote && self.watches.backend.is_some() {
            remarks.warn_of_polling(Some(&tree.label_of(dir)));
        }
    }

    fn fail(&mut self, job: Job, error: &io::Error) {
        let (index, tick) = (&mut self.ledger.tree.index, self.ledger.now.tick);
        if !index.is_live(job.dir) {
            return;
        }
        if job.look.contents && job.look.deep && !job.look.periodic {
            index.mark(job.dir, Flags::UNCOMPARED);
        }
        if !disk::is_absent(error) {
            self.ledger.mark_unreadable(job.dir, error);
        } else if !job.look.periodic || self.ledger.tree.volume_of(job.dir).may_share_numbers() {
            // A poll makes do with what the directory above shows, unless this one may have been renumbered since.
            self.doubts.raise(self.ledger.tree.spot_of(job.dir), tick);
        }
        // A change of mode brings a signal; nothing announces the end of other trouble.
        if !job.look.periodic && error.kind() != io::ErrorKind::PermissionDenied {
            let delay = (PATIENCE * (1 << job.failures.min(10))).min(self.memory.longest_retry);
            // By then the consumer may have been told that all is watched, so nothing found may be kept quiet.
            let look = if job.look.first { Look::DEEP } else { job.look };
            self.agenda.postpone(Job { look, failures: job.failures + 1, ..job }, tick + delay);
        }
    }
}
