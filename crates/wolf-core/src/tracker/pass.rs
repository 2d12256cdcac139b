//! A pass: one comparison of the disk with the index, advanced a bounded piece at a time.

use std::collections::VecDeque;
use std::io;
use std::path::Path;

use super::Tracker;
use super::arrivals::{Arrival, Departures};
use super::compare::Comparison;
use super::edits::Cause;
use super::scan::{self, Listing, Request, Scanner, Way};
use super::verify::PATIENCE;
use crate::disk::{self, Links, Locator};
use crate::index::{Coverage, Flags, NodeId};
use crate::{EventSet, EventType, Problem, RootId};

/// How many directories are read before their listings are compared.
const ROUND: usize = 512;

/// A name whose entry can be looked at, whether or not it is in the index.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Spot {
    Entry(NodeId, Box<[u8]>),
    Root(RootId),
}

/// How to look at something.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Look {
    pub cause: Cause,
    /// Also inside the directories that are known already.
    pub deep: bool,
    /// Also for writes and changes of attributes.
    pub contents: bool,
    /// Whether files are examined, or only listed.
    pub examine: bool,
    /// It is a root's first scan: what it finds was there all along.
    pub first: bool,
    /// It recurs, so a failure needs no retry.
    pub periodic: bool,
}

impl Look {
    pub const SHALLOW: Self =
        Self { cause: Cause::RECOVERED, deep: false, contents: true, examine: true, first: false, periodic: false };
    pub const DEEP: Self = Self { deep: true, ..Self::SHALLOW };
    pub const POLL: Self = Self { periodic: true, ..Self::SHALLOW };
    pub const NAMES: Self = Self { contents: false, ..Self::DEEP };
    /// Watches that go by path are lost when a directory moves, even if it comes back.
    pub const HINTED: Self = Self { cause: Cause::SIGNAL, ..Self::DEEP };

    /// The look for the inside of a directory that this one has found.
    pub fn below(self) -> Self {
        Self { cause: Cause { recovered: !self.first, ..self.cause }, deep: true, periodic: false, ..self }
    }
}

/// A directory to list and compare.
#[derive(Clone, Copy, Debug)]
pub(super) struct Job {
    pub dir: NodeId,
    pub look: Look,
    failures: u32,
}

impl Job {
    pub fn new(dir: NodeId, look: Look) -> Self {
        Self { dir, look, failures: 0 }
    }
}

/// The work left, in the order it is taken up. New names wait for the known directories, and missing ones for the new
/// directories, so that both ends of a rename have been seen before either is reported.
#[derive(Default)]
pub(super) struct Pass {
    pub spots: Vec<(Spot, Look)>,
    pub comparisons: VecDeque<Comparison>,
    pub jobs: Vec<Job>,
    pub arrivals: Vec<Arrival>,
    pub departures: Departures,
    /// When this pass began to poll, until it has looked again at what changed meanwhile.
    pub polling_since: Option<i64>,
    /// Uses of names that the hints of this pass may bring into the index.
    pub late_uses: Vec<(NodeId, Box<[u8]>, EventType)>,
}

impl Pass {
    pub fn is_idle(&self) -> bool {
        !self.is_reading() && self.arrivals.is_empty() && self.departures.is_empty() && self.late_uses.is_empty()
    }

    fn is_reading(&self) -> bool {
        !self.spots.is_empty() || !self.comparisons.is_empty() || !self.jobs.is_empty()
    }
}

impl Tracker {
    pub(super) fn advance_pass(&mut self) {
        self.inspect_spots();
        if self.pass.comparisons.is_empty() && !self.pass.jobs.is_empty() {
            self.read_round();
        }
        self.compare_some();
        if !self.pass.is_reading() {
            self.poll_latecomers();
        }
        if !self.pass.is_reading() {
            self.settle_arrivals();
        }
        if !self.pass.is_reading() {
            self.settle_departures();
            for (dir, name, used) in std::mem::take(&mut self.pass.late_uses) {
                if let Some(node) = self.index.child(dir, &name) {
                    self.use_node(node, used);
                }
            }
            self.verify(false);
        }
    }

    /// A rename during a poll may have one end in a directory that was read before it. This finds that end.
    fn poll_latecomers(&mut self) {
        let has_loose_ends = !self.pass.arrivals.is_empty() || !self.pass.departures.is_empty();
        let Some(since) = self.pass.polling_since.take().filter(|_| has_loose_ends) else { return };
        for &dir in &self.watches.polled_dirs {
            let found = self.disk.stat(&self.path_of(dir), Links::Follow);
            if found.is_ok_and(|found| found.is_after(found.ctime, since - disk::CLOCK_TICK)) {
                self.pass.jobs.push(Job::new(dir, Look::POLL));
            }
        }
    }

    fn inspect_spots(&mut self) {
        let mut spots = std::mem::take(&mut self.pass.spots);
        // An outer root first, so that it is there to report for the roots inside it.
        spots.sort_by_key(|(spot, _)| match spot {
            Spot::Root(root) => self.roots.get(root).map_or(0, |root| root.spec.path.as_os_str().len()),
            Spot::Entry(..) => usize::MAX,
        });
        spots.dedup();
        let mut locator = Locator::default();
        for (spot, look) in spots {
            match &spot {
                Spot::Root(root) => self.refresh_root(*root, look),
                Spot::Entry(dir, _) if self.index.coverage(*dir) == Coverage::None => {}
                Spot::Entry(dir, name) => {
                    self.own_reads.opened_dirs = true;
                    match self.stat_entry(*dir, name, Links::Keep, &mut locator) {
                        Some(Ok(found)) => drop(self.compare_entry(*dir, name, &found, look)),
                        Some(Err(error)) if disk::is_absent(&error) => self.compare_absence(*dir, name, look),
                        Some(Err(error)) => self.note_unreadable(*dir, &error),
                        None => {
                            self.doubt(self.spot_of(*dir));
                            self.doubts.insert(spot, self.now.tick + 2 * PATIENCE);
                        }
                    }
                }
            }
        }
    }

    fn read_round(&mut self) {
        let mut jobs = self.pass.jobs.split_off(self.pass.jobs.len().saturating_sub(ROUND));
        jobs.reverse();
        let (jobs, requests): (Vec<_>, Vec<_>) =
            jobs.into_iter().filter_map(|job| Some((job, self.request(job)?))).unzip();
        let scanner = Scanner {
            disk: &*self.disk,
            backend: self.watches.backend.as_deref(),
            remote_devices: self.watches.polls_remote.then_some(&self.watches.remote_devices),
            // Polling is background work, and keeps to one core.
            parallel: jobs.iter().any(|job| !job.look.periodic),
        };
        let listings = scan::read_some(&scanner, &requests);
        self.own_reads.listed_dirs |= !listings.is_empty();
        self.pass.jobs.extend(jobs[listings.len()..].iter().rev());
        for (job, listing) in jobs.into_iter().zip(listings) {
            match listing {
                Ok(listing) => self.accept_listing(job, listing),
                Err(error) => self.fail_job(job, &error),
            }
        }
    }

    /// How to read the job's directory, if it is still to be read.
    fn request(&mut self, Job { dir, look, .. }: Job) -> Option<Request> {
        self.index.dir(dir).filter(|_| self.index.is_live(dir) && !self.index.has(dir, Flags::DEPARTED))?;
        if self.is_too_deep(dir) {
            // A saved tree may go deeper than this run does.
            self.prune(dir, Cause::QUIET);
            return None;
        }
        let links = if self.index.has(dir, Flags::LINK) { Links::Follow } else { Links::Keep };
        let way = match self.index.identity(dir) {
            Some(identity) => Way::Known(identity),
            None => Way::ChildOf(self.index.identity(self.index.parent(dir)?)?, links),
        };
        Some(Request { path: self.path_of(dir), way, examine: look.examine })
    }

    fn accept_listing(&mut self, mut job: Job, listing: Listing) {
        let (dir, found) = (job.dir, listing.stat);
        let is_loop = self.options.scope.follow_symlinks && self.is_within(self.index.parent(dir), found.identity());
        if is_loop || !self.index.is_live(dir) {
            return self.watches.abandon(listing.coverage);
        }
        // Two jobs for one new directory can each have opened another under its name.
        if self.index.identity(dir).is_some_and(|identity| identity != found.identity()) {
            self.watches.abandon(listing.coverage);
            return self.fail_job(job, &io::ErrorKind::NotFound.into());
        }
        if self.index.identity(dir).is_none() {
            self.index.dir_mut(dir).into_iter().for_each(|info| info.dev = Some(found.dev));
            self.adopt(dir, &found);
        }
        // Another watch on what seemed the same directory: its inode number was reused.
        job.look.deep |=
            matches!(self.index.coverage(dir), former @ Coverage::Watched(_) if former != listing.coverage);
        // No signal will tell of a write from before a new watch, and an inexact backend makes a new one each time.
        job.look.contents |= self.index.coverage(dir) != listing.coverage || !self.watches.is_exact();
        if job.look.contents && job.look.deep {
            self.index.set(dir, Flags::UNCOMPARED, false);
        }
        self.set_coverage(dir, listing.coverage);
        self.explain_coverage(dir, &listing);
        match &listing.unexaminable {
            Some(error) => self.note_unreadable(dir, error),
            None => drop(self.unreadable.remove(&dir)),
        }
        self.pass.comparisons.push_back(Comparison::new(job, listing));
    }

    fn explain_coverage(&mut self, dir: NodeId, listing: &Listing) {
        let is_new_device = self.watches.remote_devices.insert(listing.stat.dev, listing.is_remote).is_none();
        if let Some(refusal) = listing.refusal.as_ref().filter(|_| !self.watches.has_been_refused) {
            self.watches.note_refusal(&self.label_of(dir), refusal);
        }
        if is_new_device && listing.is_remote {
            self.warn_of_polling(Some(&self.label_of(dir)));
        }
    }

    /// Says which of the events asked for cannot be seen, now that something is polled.
    pub(super) fn warn_of_polling(&mut self, path: Option<&Path>) {
        let unseen = self.options.events.without(EventSet::CHANGES);
        if unseen != EventSet::default() {
            self.warn_once(Problem::unseen_events("poll", unseen, path));
        }
    }

    fn fail_job(&mut self, job: Job, error: &io::Error) {
        if !self.index.is_live(job.dir) {
            return;
        }
        if job.look.contents && job.look.deep && !job.look.periodic {
            self.index.mark(job.dir, Flags::UNCOMPARED);
        }
        if !disk::is_absent(error) {
            self.note_unreadable(job.dir, error);
        } else if !job.look.periodic {
            self.doubt(self.spot_of(job.dir));
        }
        // A change of mode brings a signal; nothing announces the end of other trouble.
        if !job.look.periodic && error.kind() != io::ErrorKind::PermissionDenied {
            let delay = (PATIENCE * (1 << job.failures.min(10)))
                .min(self.options.poll_interval.unwrap_or(std::time::Duration::from_millis(500)));
            // By then the consumer may have been told that all is watched, so nothing found may be kept quiet.
            let look = if job.look.first { Look::DEEP } else { job.look };
            self.later_jobs.push((self.now.tick + delay, Job { look, failures: job.failures + 1, ..job }));
        }
    }

    /// Whether a comparison of the node is still owed.
    pub(super) fn is_uncompared(&self, node: NodeId) -> bool {
        self.index.lineage(node).any(|above| self.index.has(above, Flags::UNCOMPARED))
    }

    pub(super) fn note_unreadable(&mut self, dir: NodeId, error: &io::Error) {
        if self.unreadable.insert(dir) {
            self.warn_once(Problem::unreadable(&self.label_of(dir), error));
        }
    }
}
