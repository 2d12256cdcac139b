//! Keeps the index equal to the disk, and reports each edit of the index as an event.
//!
//! The difficulty is that signals tell of the past while the disk shows the present. So a step has three stages:
//!
//! 1. `signals` are applied to the index in order, without looking at the disk.
//! 2. The entries that they touched are checked against the disk (`verify`). A mismatch usually means that more signals
//!    are on their way, so it is only noted among the `doubts`, and the next signal about that name dispels it.
//! 3. What signals cannot tell is found by a `pass` that compares the disk with the index: new directories, polling,
//!    overflow, saved state, changed rules and doubts that have lasted.
//!
//! No signal is applied while a pass is under way. Whatever races with a pass has a signal that is applied after it,
//! and ends in another check, so the last word on every name comes from a quiet disk.
//!
//! Each part owns its state, and is handed the others that it may touch. [`Tracker`] only wires them.

mod agenda;
mod barrier;
mod doubts;
mod ear;
mod identity;
mod inventory;
mod ledger;
mod links;
mod locator;
mod look;
mod lookout;
mod manner;
mod pass;
mod polls;
mod recheck;
mod remarks;
mod resolve;
mod roots;
mod rule_changes;
mod rules;
mod signals;
mod snapshot;
mod strays;
mod tree;
mod verify;

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use self::agenda::Agenda;
use self::barrier::Barrier;
use self::doubts::Doubts;
use self::ear::Ear;
use self::ledger::{Ledger, Racy};
use self::look::Look;
use self::lookout::{Lookout, Watches};
use self::manner::Hearing;
use self::pass::Pass;
use self::polls::{Poll, Polls, Recent};
use self::remarks::Remarks;
use self::resolve::Resolver;
use self::roots::Roots;
use self::rule_changes::RuleChanges;
pub use self::rules::Answer;
use self::signals::Dispatcher;
use self::strays::Strays;
use self::tree::Tree;
use self::verify::Touched;
use crate::clock::earliest;
use crate::state::SavedTree;
use crate::{
    BackendChoice, Clock, Event, EventSet, Host, Kind, Message, Notice, Options, Place, Problem, RootId, RootSpec,
};

pub(crate) struct Tracker {
    clock: Arc<dyn Clock>,
    backend: BackendChoice,
    ledger: Ledger,
    lookout: Lookout,
    roots: Roots,
    ear: Ear,
    touched: Touched,
    doubts: Doubts,
    strays: Strays,
    agenda: Agenda,
    pass: Pass,
    polls: Polls,
    barrier: Barrier,
}

impl Tracker {
    pub fn new(options: &Options, host: Host) -> Result<Self, Problem> {
        let now = host.clock.now();
        let mut remarks = Remarks::new(options.explain, options.events.without(BackendChoice::Poll.events()));
        let (backend, watches) = start_backend(options, &host, &mut remarks)?;
        let tree = Tree::new(host.disk, Hearing::of(watches.backend.as_deref(), options));
        let racy = Racy::new(Arc::clone(&host.clock), tree.hearing.has_gaps, options.state.is_some());
        let (mut ledger, mut lookout) = (Ledger::new(options, tree, remarks, racy, now)?, Lookout::new(watches));
        let (mut agenda, polls) = (Agenda::default(), Polls::new(options.poll_interval, now));
        let mut rule_changes = RuleChanges { ledger: &mut ledger, lookout: &mut lookout, agenda: &mut agenda };
        if let Some(problem) = rule_changes.load_ignore_files(true).into_iter().next() {
            return Err(problem);
        }
        Ok(Self {
            clock: host.clock,
            backend,
            ledger,
            lookout,
            roots: Roots::new(options.state.is_some(), options.allow_missing),
            ear: Ear::default(),
            touched: Touched::default(),
            doubts: Doubts::default(),
            strays: Strays::default(),
            agenda,
            pass: Pass::new(polls.interval()),
            polls,
            barrier: Barrier::default(),
        })
    }

    /// Begins to watch a path, from what was saved of it if anything was. Not while comparing, except with other roots
    /// that are added before the next step.
    pub fn add_root(&mut self, spec: RootSpec, saved: Option<&SavedTree>) -> Result<(), Problem> {
        self.ledger.now = self.clock.now();
        self.ledger.racy.note_lull(self.ledger.now.wall);
        self.roots.add(&mut self.ledger, &mut self.agenda, spec, saved)
    }

    /// Not while comparing.
    pub fn remove_root(&mut self, id: RootId) {
        self.roots.remove(&mut self.ledger, &mut self.lookout, &mut self.barrier, id);
    }

    /// Stops watching an absolute path below a root. Not while comparing.
    pub fn silence(&mut self, path: &Path) {
        self.roots.silence(&mut self.ledger, &mut self.lookout, &mut self.barrier, path);
    }

    /// Has the next steps hear or poll all that has happened up to now.
    pub fn flush(&mut self) {
        self.barrier.raise();
    }

    /// Whether an addition, a removal or a flush is yet to be finished, with its events handed out.
    pub fn is_busy(&self) -> bool {
        self.roots.has_new() || self.barrier.is_up() || self.strays.has_unchecked_mounts() || self.has_removed()
    }

    /// Whether a pass is under way.
    pub fn is_comparing(&self) -> bool {
        !self.pass.is_idle() || !self.agenda.is_clear() || self.is_asking()
    }

    /// Does a bounded piece of work and appends its events. Returns how many signals it applied.
    pub fn step(&mut self, events: &mut Vec<Event>) -> usize {
        if self.is_asking() {
            return 0;
        }
        let began = self.clock.now();
        self.ledger.now = began;
        let applied = if self.is_comparing() { 0 } else { self.start_work() };
        if self.is_comparing() && !self.is_asking() {
            // The pass takes new stamps, which no longer show that a write may have hidden behind the old ones.
            self.check_other_names();
            self.advance_pass();
        }
        self.publish(events);
        self.polls.charge(|| self.clock.now().tick.saturating_sub(began.tick));
        if self.is_comparing() {
            // A long pass must not fill the backend's queue.
            self.ear.hear(&mut self.lookout.watches);
        } else {
            self.finish_pass();
        }
        applied
    }

    /// When there will be work even if nothing more is heard.
    pub fn deadline(&self) -> Option<Duration> {
        if self.is_asking() {
            return None;
        }
        if self.is_comparing() || self.ear.has_signals() || self.roots.has_new() || self.has_removed() {
            return Some(Duration::ZERO);
        }
        let Self { doubts, agenda, polls, strays, barrier, .. } = self;
        earliest([doubts.deadline(), agenda.deadline(), polls.deadline(), strays.deadline(), barrier.deadline()])
    }

    pub fn take_messages(&mut self) -> Vec<Message> {
        self.ledger.remarks.take()
    }

    /// The entries that the functions of their roots are to be asked about. Nothing moves until they are answered.
    pub fn take_questions(&mut self) -> Vec<(Place, Kind)> {
        self.ledger.rules.questions.take_unsent()
    }

    /// Takes one answer for each question, in their order.
    pub fn answer(&mut self, answers: &[Answer]) {
        self.ledger.rules.questions.answer(answers);
    }

    /// The engine leaves signals unread, because the consumer is behind.
    pub fn note_stall(&mut self) {
        self.ear.note_stall();
    }

    /// Behaves as if the backend had just lost all that it has heard.
    pub fn lose_signals(&mut self) {
        self.ear.lose_signals(&mut self.lookout.watches);
    }

    /// Where the entry is on disk, if its root is still watched.
    pub fn locate(&self, place: &Place) -> Option<PathBuf> {
        self.ledger.tree.locate(place)
    }

    /// Whether each write and close of the file has a signal.
    pub fn hears_closes(&self, place: &Place) -> bool {
        let tree = &self.ledger.tree;
        tree.hearing.tells_every_write && !tree.node_at(place).is_some_and(|node| tree.is_polled(node))
    }

    /// The entries that are reported at or below an absolute path, or all.
    pub fn list(&mut self, path: Option<&Path>) -> Vec<(Place, Kind)> {
        inventory::entries(&mut self.ledger, path)
    }

    pub fn files_of(&self, id: RootId) -> Vec<Place> {
        inventory::files_of(&self.ledger.tree, id)
    }

    pub fn snapshot(&self, id: RootId) -> SavedTree {
        snapshot::take(&self.ledger, id)
    }

    /// From this wall-clock time on, a further write cannot hide behind the stamps of the watched files.
    pub fn stamps_trusted_at(&self) -> i64 {
        self.ledger.racy.trusted_at()
    }

    pub fn progress(&self) -> Notice {
        Notice::Scanning { directories: self.ledger.tree.index.covered_dir_count() }
    }

    pub fn summary(&self) -> Notice {
        let (directories, polled) = (self.ledger.tree.index.covered_dir_count(), self.lookout.watches.polled().len());
        Notice::Watching { backend: self.backend.name(), directories, polled }
    }

    fn is_asking(&self) -> bool {
        self.ledger.rules.questions.are_open()
    }

    fn has_removed(&self) -> bool {
        !self.ledger.tree.index.removed().is_empty()
    }

    /// Applies the signals, and puts on the agenda what has fallen due.
    fn start_work(&mut self) -> usize {
        let Self { ledger, lookout, agenda, doubts, touched, strays, .. } = self;
        let tick = ledger.now.tick;
        ledger.racy.note_lull(ledger.now.wall);
        let round = self.barrier.begin_round(tick, doubts.count() > 0);
        let is_all_heard = round.is_none() || lookout.watches.backend.as_mut().is_none_or(|it| it.catch_up());
        let applied = self.ear.catch_up(Dispatcher { ledger, lookout, agenda, doubts, touched, strays });
        if round == Some(true) {
            self.polls.sweep_at_once();
            if !is_all_heard {
                Resolver { ledger, lookout, agenda }.recover();
            }
        }
        let horizon = if round.is_some() { Duration::MAX } else { tick };
        doubts.take_lasting(tick).for_each(|spot| agenda.look_at(spot, Look::SHALLOW));
        agenda.take_up_due(horizon);
        strays.watch_due(&ledger.tree, lookout, agenda, horizon);
        if let Some(poll) = self.polls.take_due(ledger.now) {
            self.start_poll(poll);
        }
        applied
    }

    fn start_poll(&mut self, poll: Poll) {
        let Self { ledger, lookout, agenda, .. } = self;
        self.pass.note_polling(self.polls.swept_at());
        match poll {
            Poll::Sweep => {
                lookout.watches.polled().iter().rev().for_each(|&dir| agenda.list(dir, Look::POLL));
                ledger.awaiting_access().for_each(|dir| agenda.list(dir, Look::DEEP));
                for owner in lookout.polled().iter().copied().collect::<Vec<_>>() {
                    Resolver { ledger, lookout, agenda }.retrace(owner, Look::SHALLOW);
                }
            }
            Poll::Glance(places) => places.into_iter().for_each(|recent| match recent {
                Recent::Dir(dir) => agenda.list(dir, Look::POLL),
                Recent::Entry(node) => agenda.look_at(ledger.tree.spot_of(node), Look::POLL),
            }),
        }
    }

    fn advance_pass(&mut self) {
        let Self { ledger, lookout, agenda, doubts, touched, pass, .. } = self;
        pass.advance(ledger, lookout, agenda, doubts);
        if pass.is_idle() && !agenda.has_reading() {
            for (dir, name, used) in std::mem::take(&mut agenda.late_uses) {
                ledger
                    .tree
                    .index
                    .child(dir, &name)
                    .into_iter()
                    .for_each(|it| touched.use_node(ledger, agenda, it, used));
            }
            touched.verify(ledger, agenda, doubts, false);
        }
    }

    fn check_other_names(&mut self) {
        let Self { ledger, lookout, .. } = self;
        let files = ledger.take_maybe_linked();
        if ledger.reporting.deduced_writes && lookout.watches.backend.is_some() {
            links::check_other_names(ledger, files);
            ledger.take_maybe_linked();
        }
    }

    fn publish(&mut self, events: &mut Vec<Event>) {
        self.check_other_names();
        let Self { ledger, lookout, polls, .. } = self;
        if lookout.polls_anything() {
            let polled = ledger.changed().filter(|&node| ledger.tree.is_polled(node));
            polled.for_each(|node| polls.note_change(&ledger.tree.index, node, ledger.now.tick));
        }
        ledger.publish(events);
        if let Some(refusal) = lookout.watches.take_refusal() {
            let path = refusal.path.clone();
            ledger.remarks.warn(refusal);
            ledger.remarks.warn_of_polling(path.as_deref());
        }
    }

    /// Releases what only a pass in progress could still have needed, and ends what has waited for it.
    fn finish_pass(&mut self) {
        let Self { ledger, lookout, agenda, strays, barrier, roots, .. } = self;
        let scanned = roots.finish_scan(ledger, barrier);
        ledger.rules.review(&ledger.tree, &scanned, &mut ledger.remarks);
        scanned.into_iter().for_each(|root| strays.check_mounts_of(root));
        strays.watch_mounted(ledger, lookout, agenda);
        let is_caught_up = !self.ear.is_behind() && agenda.is_clear();
        if is_caught_up && barrier.end_round(self.doubts.deadline()) {
            roots.hand_over(ledger, lookout, barrier);
        }
        let index = &ledger.tree.index;
        strays.release(index, lookout);
        self.pass.release(index, agenda);
        lookout.release(index);
        self.polls.schedule(
            index,
            lookout.polls_anything() || ledger.awaiting_access().next().is_some(),
            ledger.now.tick,
        );
        ledger.recycle();
        if !self.ear.has_signals() {
            ledger.rules.questions.forget_answers();
        }
    }
}

/// Falls back on polling if the backend cannot be had, and warns of the events that it cannot see.
fn start_backend(options: &Options, host: &Host, remarks: &mut Remarks) -> Result<(BackendChoice, Watches), Problem> {
    let mut choice = options.backend.resolve()?;
    let backend = host.backends.start(choice, manner::needs(options)).unwrap_or_else(|error| {
        remarks.warn(Problem::backend_refused(choice.name(), &error));
        choice = BackendChoice::Poll;
        None
    });
    let unseen = options.events.without(choice.events());
    if unseen != EventSet::default() {
        let problem = Problem::unseen_events(choice.name(), unseen, None);
        if unseen == options.events {
            return Err(problem);
        }
        remarks.warn(problem);
    }
    Ok((choice, Watches::new(backend, options.backend == BackendChoice::Auto)))
}
