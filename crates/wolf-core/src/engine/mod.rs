//! The engine: commands in, messages out, a step at a time.

mod leavers;
mod requests;
mod sight;

use std::iter::repeat_with;
use std::sync::Arc;
use std::time::Duration;

use hashbrown::HashSet;

use self::leavers::Leavers;
use self::requests::{Errand, Request, Requests, Scan};
use crate::backend::Bell;
use crate::clock::earliest;
use crate::pipeline::{Pipeline, events_to_hear};
use crate::state::{self, Checkpoints};
use crate::tracker::Tracker;
use crate::{BackendChoice, Clock, Command, Host, Message, Options, Problem, RootId, RootSpec};

/// When the first scan takes longer than this, its progress is told, and then at the interval.
const PROGRESS_DELAY: Duration = Duration::from_secs(1);
const PROGRESS_INTERVAL: Duration = Duration::from_millis(200);
/// The pause between two polls of an engine that is to scan only once.
const NEVER: Duration = Duration::from_secs(1 << 30);

/// A watcher that does nothing unless it is stepped.
pub struct Engine {
    clock: Arc<dyn Clock>,
    tracker: Tracker,
    pipeline: Pipeline,
    state: Option<Checkpoints>,
    requests: Requests,
    leavers: Leavers,
    acknowledges: bool,
    is_once: bool,
    is_pulled: bool,
    /// When a close that waits for its last save may go ahead.
    closing_at: Option<Duration>,
    is_closed: bool,
    last_load: usize,
    messages: Vec<Message>,
}

impl Engine {
    /// Checks the options and the roots. Watching begins with the steps that follow.
    pub fn new(options: Options, clock: Box<dyn Clock>) -> Result<Self, Problem> {
        Self::on(Host::system(clock.into(), Bell::default()), options)
    }

    /// Like [`Self::new`], on a disk and backends of the caller's. The state file is always on the real disk.
    pub fn on(host: Host, mut options: Options) -> Result<Self, Problem> {
        options.state = options.state.as_deref().map(state::resolve);
        let roots = std::mem::take(&mut options.roots);
        if options.once {
            (options.backend, options.poll_interval) = (BackendChoice::Poll, Some(NEVER));
        }
        let mut engine = Self {
            clock: Arc::clone(&host.clock),
            state: options.state.as_deref().map(|file| Checkpoints::open(file, &roots)).transpose()?,
            pipeline: Pipeline::new(&options, &host.disk),
            requests: Requests::default(),
            leavers: Leavers::default(),
            acknowledges: options.acknowledges,
            is_once: options.once,
            tracker: Tracker::new(&Options { events: events_to_hear(&options), ..options }, host)?,
            is_pulled: false,
            closing_at: None,
            is_closed: false,
            last_load: 0,
            messages: Vec::new(),
        };
        let ids = roots.iter().map(|root| root.id).collect();
        roots.into_iter().try_for_each(|root| engine.add_root(root))?;
        engine.begin_scan(ids, 0);
        Ok(engine)
    }

    /// Takes a command, which the next steps carry out.
    pub fn command(&mut self, command: Command) {
        match command {
            Command::Add(roots) => self.requests.waiting.push_back(Request::Add(roots)),
            Command::Unwatch(root) => self.requests.waiting.push_back(Request::Unwatch(root)),
            Command::Silence(path) => self.requests.waiting.push_back(Request::Silence(path)),
            Command::Flush => self.requests.waiting.push_back(Request::Flush),
            Command::List(path) => self.requests.waiting.push_back(Request::List(path)),
            // Fails only if nobody waits any more.
            Command::Peek(path, reply) => drop(reply.send(self.tracker.list(path.as_deref()))),
            Command::Answer(answers) => self.tracker.answer(&answers),
            Command::Acknowledge(consumed) => self.note_consumed(consumed),
            Command::Pull => {
                self.is_pulled = true;
                if !self.acknowledges {
                    self.note_consumed(u64::MAX);
                }
            }
            Command::Close { consumed } => {
                self.note_consumed(consumed);
                self.begin_close();
            }
        }
    }

    /// Does a bounded piece of work, and returns what there is to say.
    pub fn step(&mut self) -> Vec<Message> {
        if !self.is_closed {
            self.begin_errand();
            self.track();
            self.advance_errand();
            self.deliver();
            self.messages.extend(self.leavers.release(&self.pipeline).map(Message::Released));
            if self.is_spent() {
                self.begin_close();
            }
            self.keep_state();
        }
        std::mem::take(&mut self.messages)
    }

    /// How long the engine can do without a step if no command or signal comes. `None` is for ever.
    pub fn idle_time(&self) -> Option<Duration> {
        let tick = self.clock.now().tick;
        let deadline = earliest([
            self.tracker.deadline().filter(|_| !self.is_paused()),
            self.pipeline.deadline().filter(|_| !self.is_paused()),
            self.requests.scan().filter(|scan| scan.is_listed).map(|_| tick + self.time_until_trusted()),
            (self.requests.is_startable() && !self.tracker.is_comparing()).then_some(tick),
            // The first step has yet to come.
            (self.requests.scan().is_some_and(|scan| !scan.is_listed) && !self.tracker.is_busy()).then_some(tick),
            self.state.as_ref().and_then(Checkpoints::due).filter(|_| !self.is_paused()),
            self.closing_at,
        ]);
        deadline.map(|deadline| deadline.saturating_sub(tick))
    }

    /// Whether [`Message::Closed`] has been sent.
    pub fn is_closed(&self) -> bool {
        self.is_closed
    }

    /// Throws away what the backend has heard, as an overflow of its queue would. For tests of the recovery.
    pub fn lose_signals(&mut self) {
        self.tracker.lose_signals();
    }

    /// How many signals the last step applied.
    #[cfg(not(target_family = "wasm"))]
    pub(crate) fn last_load(&self) -> usize {
        self.last_load
    }

    /// Whether a pull alone can give the engine work. While it cannot, the driver wakes no thread for one.
    #[cfg(not(target_family = "wasm"))]
    pub(crate) fn needs_pull(&self) -> bool {
        self.state.is_some() || self.is_once || self.pipeline.queue.waiting().next().is_some()
    }

    /// A full queue stops the tracker, except for work that the consumer may be waiting on before it reads.
    fn is_paused(&self) -> bool {
        self.pipeline.queue.is_full() && self.requests.is_idle() && self.closing_at.is_none()
    }

    fn track(&mut self) {
        self.last_load = 0;
        if self.is_paused() {
            return self.tracker.note_stall();
        }
        let mut events = Vec::new();
        self.last_load = self.tracker.step(&mut events);
        // Read after the step, so that no event is older than a change that it stands for.
        let now = self.clock.now();
        events.iter_mut().for_each(|event| event.time = now.wall_millis());
        if let Some(state) = self.state.as_mut().filter(|_| !events.is_empty()) {
            state.note_change(now.tick);
        }
        let told = self.tracker.take_messages();
        let is_after_loss = told.iter().any(|it| matches!(it, Message::Warning(problem) if problem.is_overflow()));
        self.pipeline.advance(events, is_after_loss, now, &mut self.tracker);
        self.messages.extend(told);
        let questions = self.tracker.take_questions();
        self.messages.extend((!questions.is_empty()).then_some(Message::Questions(questions)));
    }

    fn begin_errand(&mut self) {
        if !self.requests.is_startable() || self.tracker.is_comparing() {
            return;
        }
        let mut answers = 0;
        match self.requests.waiting.front() {
            Some(Request::Add(_)) => {
                let mut ids = Vec::new();
                while let Some(Request::Add(roots)) = self.requests.next_if(|it| matches!(it, Request::Add(_))) {
                    answers += 1;
                    for root in roots {
                        let id = root.id;
                        match self.add_root(root) {
                            Ok(()) => ids.push(id),
                            Err(problem) => self.messages.push(Message::Refused(id, problem)),
                        }
                    }
                }
                self.begin_scan(ids, answers);
            }
            Some(Request::Unwatch(_) | Request::Silence(_)) => {
                while let Some(request) =
                    self.requests.next_if(|it| matches!(it, Request::Unwatch(_) | Request::Silence(_)))
                {
                    answers += 1;
                    self.remove(request);
                }
                self.requests.errand = Some(Errand::Removal { answers });
            }
            Some(Request::Flush) => {
                while self.requests.next_if(|it| matches!(it, Request::Flush)).is_some() {
                    answers += 1;
                }
                self.tracker.flush();
                self.requests.errand = Some(Errand::Flush { answers, is_heard: false });
            }
            Some(Request::List(_)) | None => {
                while let Some(Request::List(path)) = self.requests.next_if(|it| matches!(it, Request::List(_))) {
                    self.messages.push(Message::Listed(self.tracker.list(path.as_deref())));
                }
            }
        }
    }

    fn add_root(&mut self, root: RootSpec) -> Result<(), Problem> {
        let Some(state) = &mut self.state else { return self.tracker.add_root(root, None) };
        self.tracker.add_root(root.clone(), state.sections.tree_of(&root))?;
        state.sections.claim(&root);
        Ok(())
    }

    fn begin_scan(&mut self, roots: Vec<RootId>, answers: usize) {
        let now = self.clock.now();
        if let Some(state) = &mut self.state {
            self.pipeline.resume(state.sections.take_backlog(), now, &mut self.tracker);
        }
        let scan = Scan { roots, answers, is_listed: false, next_progress: now.tick + PROGRESS_DELAY };
        self.requests.errand = Some(Errand::Scan(scan));
    }

    fn remove(&mut self, request: Request) {
        match request {
            Request::Unwatch(root) => {
                self.state.iter_mut().for_each(|state| state.sections.release(root));
                self.pipeline.forget_root(root);
                self.tracker.remove_root(root);
                self.leavers.push(root);
            }
            Request::Silence(path) => {
                self.pipeline.forget_files(&path, &mut self.tracker);
                self.tracker.silence(&path);
            }
            _ => {}
        }
    }

    fn advance_errand(&mut self) {
        let is_busy = self.tracker.is_busy();
        self.requests.errand = match self.requests.errand.take() {
            Some(Errand::Scan(scan)) => self.advance_scan(scan).map(Errand::Scan),
            Some(Errand::Removal { answers }) if !is_busy => {
                self.messages.extend(repeat_with(|| Message::Done).take(answers));
                None
            }
            Some(Errand::Flush { answers, is_heard }) if is_heard || !is_busy => self.advance_flush(answers, is_heard),
            other => other,
        };
    }

    fn advance_flush(&mut self, answers: usize, is_heard: bool) -> Option<Errand> {
        if !is_heard {
            self.pipeline.hurry(self.clock.now(), &self.tracker);
        }
        if self.pipeline.is_hurrying() {
            return Some(Errand::Flush { answers, is_heard: true });
        }
        self.deliver();
        let total = self.pipeline.queue.seal();
        self.messages.extend(repeat_with(|| Message::Flushed(total)).take(answers));
        None
    }

    /// Gives the scan back unless it is over.
    fn advance_scan(&mut self, mut scan: Scan) -> Option<Scan> {
        let now = self.clock.now();
        if !scan.is_listed && !self.tracker.is_busy() {
            scan.is_listed = true;
            self.pipeline.learn(|| scan.roots.iter().flat_map(|&root| self.tracker.files_of(root)).collect(), now);
            self.state.iter_mut().for_each(|state| state.await_trust(self.tracker.stamps_trusted_at()));
        }
        if !scan.is_listed || self.pipeline.is_learning() || !self.time_until_trusted().is_zero() {
            if scan.is_first() && scan.next_progress <= now.tick {
                scan.next_progress = now.tick + PROGRESS_INTERVAL;
                self.messages.push(Message::Notice(self.tracker.progress()));
            }
            return Some(scan);
        }
        // Saved before the consumer is told, or a crash would lose all changes up to the next start.
        match self.save() {
            Err(problem) if scan.is_first() => self.close(Err(problem)),
            Ok(()) if scan.is_first() => {
                self.messages.extend([Message::Notice(self.tracker.summary()), Message::Ready])
            }
            saved => {
                self.messages.extend(saved.err().map(Message::Warning));
                self.messages.extend(repeat_with(|| Message::Done).take(scan.answers));
            }
        }
        if self.is_once {
            self.pipeline.hurry(now, &self.tracker);
        }
        None
    }

    /// Whether an engine that scans once has nothing more for a consumer who has come back for more.
    fn is_spent(&self) -> bool {
        self.is_once
            && self.is_pulled
            && self.requests.is_idle()
            && !self.tracker.is_comparing()
            && self.pipeline.is_empty()
            && !self.pipeline.is_settling()
    }

    fn note_consumed(&mut self, total: u64) {
        if let Some(state) = &mut self.state {
            state.note_consumed(total, self.clock.now().tick);
        }
    }

    fn begin_close(&mut self) {
        // Before the first scan is complete there is nothing new to save.
        let Some(state) = self.state.as_mut().filter(|_| !self.requests.is_starting()) else {
            return self.close(Ok(()));
        };
        state.await_trust(self.tracker.stamps_trusted_at());
        self.is_pulled = false;
        self.closing_at.get_or_insert(self.clock.now().tick + self.time_until_trusted());
    }

    fn keep_state(&mut self) {
        let now = self.clock.now();
        if self.closing_at.is_some_and(|due| due <= now.tick) {
            let saved = self.save();
            return self.close(saved);
        }
        let is_due = self.state.as_ref().and_then(Checkpoints::due).is_some_and(|due| due <= now.tick);
        if !is_due || self.is_paused() {
            return;
        }
        // A stamp may be ahead of a signal that is still to be read, so only a lull will do.
        let is_lull =
            self.last_load == 0 && self.requests.scan().is_none() && self.tracker.stamps_trusted_at() <= now.wall;
        if !is_lull {
            self.state.iter_mut().for_each(|state| state.postpone(now.tick));
        } else if let Err(problem) = self.save() {
            self.messages.push(Message::Warning(problem));
        }
    }

    fn time_until_trusted(&self) -> Duration {
        self.state.as_ref().map_or(Duration::ZERO, |state| state.time_until_trusted(self.clock.now()))
    }

    fn save(&mut self) -> Result<(), Problem> {
        let Some(state) = &mut self.state else { return Ok(()) };
        let scanning: HashSet<_> = self.requests.scan().iter().flat_map(|scan| &scan.roots).collect();
        let snapshot = |root| (!scanning.contains(&root)).then(|| self.tracker.snapshot(root));
        state.save(snapshot, self.pipeline.held(), &*self.clock)
    }

    fn deliver(&mut self) {
        if self.is_pulled
            && !self.requests.is_starting()
            && !self.is_closed
            && let Some(batch) = self.pipeline.queue.take_batch()
        {
            self.is_pulled = false;
            self.state.iter_mut().for_each(|state| state.note_delivered(&batch));
            self.messages.push(Message::Batch(batch));
        }
    }

    fn close(&mut self, outcome: Result<(), Problem>) {
        if !std::mem::replace(&mut self.is_closed, true) {
            // Frees the lock before anybody is told.
            self.state = None;
            self.messages.push(Message::Closed(outcome));
        }
    }
}
