//! Keeps the index equal to the disk, and reports each edit of the index as an event.
//!
//! The difficulty is that signals tell of the past while the disk shows the present. So a step has three parts:
//!
//! 1. Signals are applied to the index in order, without looking at the disk (`signals`, `renames`).
//! 2. The entries that they touched are checked against the disk (`verify`). A mismatch usually means that more signals
//!    are on their way, so it is only noted as a doubt, which the next signal about that name dispels.
//! 3. What signals cannot tell is found by a `pass` that compares the disk with the index (`scan`, `compare`,
//!    `arrivals`): new directories, polling, overflow, saved state, changed rules and doubts that have lasted.
//!
//! No signal is applied while a pass is under way. Whatever races with a pass has a signal that is applied after it,
//! and ends in another check, so the last word on every name comes from a quiet disk.

mod admit;
mod arrivals;
mod compare;
mod edits;
mod links;
mod overlap;
mod own_reads;
mod pass;
mod renames;
mod roots;
mod rule_files;
mod scan;
mod signals;
mod snapshot;
mod verify;
mod watches;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::Duration;

use hashbrown::{HashMap, HashSet};

use self::admit::Gate;
use self::own_reads::{OwnOpens, OwnReads};
use self::pass::{Job, Look, Pass, Spot};
use self::renames::Overwrite;
use self::roots::Root;
use self::watches::{Owner, Watches};
use crate::backend::{Bell, Signals, What};
use crate::clock::earliest;
use crate::disk;
use crate::index::{Index, NodeId};
use crate::{Event, Message, Notice, Now, Options, Place, Problem, RootId, Stats};

/// Past this many, distinct warnings and notices are no longer sent.
const MOST_REMARKS: usize = 10_000;

pub(crate) struct Tracker {
    options: Options,
    disk: std::sync::Arc<dyn crate::Disk>,
    now: Now,
    index: Index,
    roots: BTreeMap<RootId, Root>,
    /// Whether roots have come, gone or moved since their overlaps were worked out.
    overlaps_stale: bool,
    gate: Gate,
    watches: Watches,

    /// Heard and not yet applied.
    signals: Signals,
    own_reads: OwnReads,
    own_opens: OwnOpens,
    last_overwrite: Option<Overwrite>,
    /// The last moment up to which no signal was lost.
    complete_at: i64,
    /// Set by the engine while it leaves signals unread.
    pub consumer_stalled: bool,

    /// Entries that signals spoke of, and names that they said are free, waiting to be verified.
    touched: Vec<NodeId>,
    vacated: Vec<Spot>,
    /// Where the disk and the index disagreed, and when to believe the disk.
    doubts: HashMap<Spot, Duration>,
    pass: Pass,
    later_jobs: Vec<(Duration, Job)>,
    next_poll: Option<Duration>,
    unreadable: HashSet<NodeId>,
    /// The content of polled files whose stamps are racy. `None` for one too large to read.
    racy_digests: HashMap<NodeId, Option<u64>>,
    /// When the last racy stamp of a watched file becomes trustworthy.
    racy_until: i64,
    /// Files whose change may show under other names too.
    maybe_linked: Vec<NodeId>,

    /// Events of this step, whose kind and stats may still be filled in.
    staged: Vec<(NodeId, Event)>,
    staged_stats: HashMap<NodeId, Stats>,
    pub messages: Vec<Message>,
    warned: HashSet<String>,
}

impl Tracker {
    pub fn new(options: Options, host: crate::Host) -> Result<Self, Problem> {
        let now = host.clock.now();
        let mut messages = Vec::new();
        let mut tracker = Self {
            gate: Gate::new(&options, &*host.disk)?,
            watches: Watches::start(&options, &host, &mut messages)?,
            options,
            disk: host.disk,
            now,
            index: Index::default(),
            roots: BTreeMap::new(),
            overlaps_stale: false,
            signals: Signals::default(),
            own_reads: OwnReads::default(),
            own_opens: OwnOpens::default(),
            last_overwrite: None,
            complete_at: now.wall,
            consumer_stalled: false,
            touched: Vec::new(),
            vacated: Vec::new(),
            doubts: HashMap::new(),
            pass: Pass::default(),
            later_jobs: Vec::new(),
            next_poll: None,
            unreadable: HashSet::new(),
            racy_digests: HashMap::new(),
            racy_until: 0,
            maybe_linked: Vec::new(),
            staged: Vec::new(),
            staged_stats: HashMap::new(),
            messages,
            warned: HashSet::new(),
        };
        tracker.load_ignore_files().into_iter().next().map_or(Ok(tracker), Err)
    }

    /// Does a bounded piece of work and appends its events. Returns how many signals it applied.
    pub fn step(&mut self, now: Now, events: &mut Vec<Event>) -> usize {
        self.now = now;
        let mut applied = 0;
        if !self.is_comparing() {
            applied = self.catch_up();
            self.start_due_work();
        }
        self.advance_pass();
        self.check_other_names();
        self.publish(events);
        if let Some(refusal) = self.watches.refusal.take() {
            let path = refusal.path.clone();
            self.messages.push(Message::Warning(refusal));
            self.warn_of_polling(path.as_deref());
        }
        if self.is_comparing() {
            // A long pass must not fill the kernel's queue.
            self.hear();
        } else {
            self.tidy();
        }
        applied
    }

    pub fn is_comparing(&self) -> bool {
        !self.pass.is_idle()
    }

    /// When there will be work even if nothing more is heard.
    pub fn deadline(&self) -> Option<Duration> {
        if self.is_comparing() || !self.signals.is_empty() {
            return Some(Duration::ZERO);
        }
        let later_job = self.later_jobs.iter().map(|&(due, _)| due).min();
        earliest([self.doubts.values().copied().min(), later_job, self.next_poll])
    }

    /// Sleeps until there may be signals, the bell rings, or the time is up.
    #[cfg(not(target_family = "wasm"))]
    pub fn wait(&mut self, bell: &Bell, timeout: Option<Duration>) {
        match &mut self.watches.backend {
            Some(backend) => backend.wait(bell, timeout),
            None => bell.wait(timeout),
        }
    }

    /// Behaves as if the backend had just lost all that it has heard.
    pub fn lose_signals(&mut self) {
        self.hear();
        self.signals.clear();
        self.signals.overflowed = true;
    }

    /// Where the entry is on disk, if its root is still watched.
    pub fn locate(&self, place: &Place) -> Option<PathBuf> {
        self.roots.get(&place.root).map(|root| disk::join(&root.real, &place.path))
    }

    pub fn progress(&self) -> Notice {
        Notice::Scanning { directories: self.index.covered_dir_count() }
    }

    pub fn summary(&self) -> Notice {
        let (directories, polled) = (self.index.covered_dir_count(), self.watches.polled_dirs.len());
        Notice::Watching { backend: self.watches.choice.name(), directories, polled }
    }

    fn start_due_work(&mut self) {
        let tick = self.now.tick;
        let lasting = self.doubts.extract_if(|_, due| *due <= tick);
        self.pass.spots.extend(lasting.map(|(spot, _)| (spot, Look::SHALLOW)));
        self.pass.jobs.extend(self.later_jobs.extract_if(.., |(due, _)| *due <= tick).map(|(_, job)| job));
        if self.next_poll.take_if(|due| *due <= tick).is_some() {
            self.pass.polling_since = Some(self.now.wall);
            self.pass.jobs.extend(self.watches.polled_dirs.iter().rev().map(|&dir| Job::new(dir, Look::POLL)));
            for owner in self.watches.polled_owners.iter().copied().collect::<Vec<_>>() {
                self.retrace(owner, Look::SHALLOW);
            }
        }
    }

    /// Looks again at a path whose trail may have changed.
    fn retrace(&mut self, owner: Owner, look: Look) {
        match owner {
            Owner::Root(root) => self.pass.spots.push((Spot::Root(root), look)),
            Owner::Link(link) => self.pass.spots.push((self.spot_of(link), look)),
            Owner::GitRules(root) => self.reload_outer_git_rules(root),
            Owner::IgnoreFiles => self.reload_ignore_files(),
        }
    }

    /// Releases what only a pass in progress could still have needed.
    fn tidy(&mut self) {
        while self.watches.release_some() {
            // Each release is confirmed by a signal, and thousands of those would overflow the kernel's queue.
            let first = self.signals.list.len();
            self.hear();
            let watches = &self.watches;
            self.signals.discard_from(first, |signal, _| signal.what == What::Ended && !watches.is_used(signal.watch));
        }
        self.index.recycle();
        self.finish_own_reads();
        let polls = !self.watches.polled_dirs.is_empty() || !self.watches.polled_owners.is_empty();
        self.next_poll = polls.then(|| {
            self.next_poll
                .unwrap_or(self.now.tick + self.options.poll_interval.unwrap_or(std::time::Duration::from_millis(500)))
        });
    }

    fn path_of(&self, node: NodeId) -> PathBuf {
        self.locate(&self.index.place(node)).unwrap_or_default()
    }

    /// The node's path as the user knows it.
    fn label_of(&self, node: NodeId) -> PathBuf {
        let place = self.index.place(node);
        disk::join(self.roots.get(&place.root).map_or(Path::new(""), |root| &root.spec.label), &place.path)
    }

    fn warn_once(&mut self, problem: Problem) {
        if self.warned.len() < MOST_REMARKS && self.warned.insert(problem.summary.clone()) {
            self.messages.push(Message::Warning(problem));
        }
    }
}
