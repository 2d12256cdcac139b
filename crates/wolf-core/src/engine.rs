//! The engine: commands in, messages out, a step at a time.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use crate::backend::{Bell, SystemBackends};
use crate::clock::earliest;
use crate::pipeline::Pipeline;
use crate::state::{self, Checkpoints};
use crate::tracker::Tracker;
use crate::{Clock, Command, Host, Message, Options, Problem, RootSpec, SystemDisk};

/// When the first scan takes longer than this, its progress is told, and then at the interval.
const PROGRESS_DELAY: Duration = Duration::from_secs(1);
const PROGRESS_INTERVAL: Duration = Duration::from_millis(200);

/// Roots whose first scan is under way.
struct Scan {
    roots: Vec<RootSpec>,
    is_first: bool,
    is_listed: bool,
    next_progress: Duration,
}

/// A watcher that does nothing unless it is stepped.
pub struct Engine {
    clock: Arc<dyn Clock>,
    tracker: Tracker,
    pipeline: Pipeline,
    state: Option<Checkpoints>,
    scan: Option<Scan>,
    /// Changes to the set of roots, which wait for the pass in progress.
    requests: VecDeque<Command>,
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
        Self::with_bell(options, clock, &Bell::new().map_err(|error| Problem::internal(&error.to_string()))?)
    }

    pub(crate) fn with_bell(options: Options, clock: Box<dyn Clock>, bell: &Bell) -> Result<Self, Problem> {
        let backends = Box::new(SystemBackends(bell.clone()));
        Self::on(Host { clock: clock.into(), disk: Arc::new(SystemDisk), backends }, options)
    }

    /// Like [`Self::new`], on a disk and backends of the caller's. The state file is always on the real disk.
    pub fn on(host: Host, mut options: Options) -> Result<Self, Problem> {
        options.state = options.state.as_deref().map(state::resolve);
        let roots = std::mem::take(&mut options.roots);
        let mut engine = Self {
            clock: Arc::clone(&host.clock),
            state: options.state.as_deref().map(|file| Checkpoints::open(file, &roots)).transpose()?,
            pipeline: Pipeline::new(&options, &host.disk),
            tracker: Tracker::new(&options, host)?,
            scan: None,
            requests: VecDeque::new(),
            is_pulled: false,
            closing_at: None,
            is_closed: false,
            last_load: 0,
            messages: Vec::new(),
        };
        engine.begin_scan(roots, true)?;
        Ok(engine)
    }

    /// Takes a command, which the next steps carry out.
    pub fn command(&mut self, command: Command) {
        let now = self.clock.now();
        match command {
            Command::Add(_) | Command::Unwatch(_) => self.requests.push_back(command),
            Command::Pull => {
                self.is_pulled = true;
                self.state.iter_mut().for_each(|state| state.note_consumed(u64::MAX, now.tick));
            }
            Command::Close { consumed } => {
                // Before the first scan is complete there is nothing new to save.
                let is_ready = self.scan.as_ref().is_none_or(|scan| !scan.is_first);
                let Some(state) = self.state.as_mut().filter(|_| is_ready) else { return self.close(Ok(())) };
                state.note_consumed(consumed, now.tick);
                state.await_trust(self.tracker.stamps_trusted_at());
                self.is_pulled = false;
                self.closing_at.get_or_insert(now.tick + self.time_until_trusted());
            }
        }
    }

    /// Does a bounded piece of work, and returns what there is to say.
    pub fn step(&mut self) -> Vec<Message> {
        if !self.is_closed {
            self.take_request();
            self.track();
            self.messages.append(&mut self.tracker.take_messages());
            self.finish_scan();
            self.keep_state();
            self.deliver();
        }
        std::mem::take(&mut self.messages)
    }

    /// How long the engine can do without a step if no command or signal comes. `None` is for ever.
    pub fn idle_time(&self) -> Option<Duration> {
        let tick = self.clock.now().tick;
        let is_startable = !self.requests.is_empty() && self.scan.is_none();
        let deadline = earliest([
            self.tracker.deadline().filter(|_| !self.is_paused()),
            self.pipeline.deadline().filter(|_| !self.is_paused()),
            self.scan.as_ref().map(|scan| if scan.is_listed { tick + self.time_until_trusted() } else { tick }),
            is_startable.then_some(tick),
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

    /// Sleeps until the next step is needed.
    #[cfg(not(target_family = "wasm"))]
    pub(crate) fn wait(&mut self, bell: &Bell) {
        let timeout = self.idle_time();
        if self.is_paused() { bell.wait(timeout) } else { self.tracker.wait(bell, timeout) }
    }

    /// A full queue stops the tracker, except for work that the consumer may be waiting on before it reads.
    fn is_paused(&self) -> bool {
        self.pipeline.queue.is_full() && self.scan.is_none() && self.requests.is_empty() && self.closing_at.is_none()
    }

    fn track(&mut self) {
        self.last_load = 0;
        if self.is_paused() {
            self.tracker.note_stall();
            return;
        }
        let mut events = Vec::new();
        self.last_load = self.tracker.step(&mut events);
        // Read after the step, so that no event is older than a change that it stands for.
        let now = self.clock.now();
        events.iter_mut().for_each(|event| event.time = now.wall_millis());
        if let Some(state) = self.state.as_mut().filter(|_| !events.is_empty()) {
            state.note_change(now.tick);
        }
        self.pipeline.advance(events, now, &mut |place| self.tracker.locate(place));
    }

    fn take_request(&mut self) {
        if self.scan.is_some() || self.tracker.is_comparing() || self.tracker.is_busy() {
            return;
        }
        let outcome = match self.requests.pop_front() {
            Some(Command::Add(root)) => self.begin_scan(vec![root], false).err().map(Err),
            Some(Command::Unwatch(root)) => {
                self.state.iter_mut().for_each(|state| state.file.release(root, self.tracker.snapshot(root)));
                self.tracker.remove_root(root);
                Some(Ok(()))
            }
            _ => None,
        };
        self.messages.extend(outcome.map(Message::Done));
    }

    fn begin_scan(&mut self, roots: Vec<RootSpec>, is_first: bool) -> Result<(), Problem> {
        let now = self.clock.now();
        for root in &roots {
            let saved = self.state.as_ref().and_then(|state| state.file.tree_of(root));
            self.tracker.add_root(root.clone(), saved)?;
        }
        if let Some(state) = &mut self.state {
            self.pipeline.enqueue(state.file.claim(&roots));
        }
        self.scan = Some(Scan { roots, is_first, is_listed: false, next_progress: now.tick + PROGRESS_DELAY });
        Ok(())
    }

    fn finish_scan(&mut self) {
        let now = self.clock.now();
        let Some(mut scan) = self.scan.take() else { return };
        if !scan.is_listed && !self.tracker.is_busy() {
            scan.is_listed = true;
            self.pipeline.learn(|| scan.roots.iter().flat_map(|root| self.tracker.files_of(root.id)).collect(), now);
            self.state.iter_mut().for_each(|state| state.await_trust(self.tracker.stamps_trusted_at()));
        }
        if !scan.is_listed || self.pipeline.is_learning() || !self.time_until_trusted().is_zero() {
            if scan.is_first && scan.next_progress <= now.tick {
                scan.next_progress = now.tick + PROGRESS_INTERVAL;
                self.messages.push(Message::Notice(self.tracker.progress()));
            }
            self.scan = Some(scan);
            return;
        }
        // Saved before the consumer is told, or a crash would lose all changes up to the next start.
        match self.save() {
            Err(problem) if scan.is_first => return self.close(Err(problem)),
            saved => self.messages.extend(saved.err().map(Message::Warning)),
        }
        if scan.is_first {
            self.messages.extend([Message::Notice(self.tracker.summary()), Message::Ready]);
        } else {
            self.messages.push(Message::Done(Ok(())));
        }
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
        let is_lull = self.last_load == 0 && self.scan.is_none() && self.tracker.stamps_trusted_at() <= now.wall;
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
        let is_scanned = |root| self.scan.iter().flat_map(|scan| &scan.roots).all(|scanning| scanning.id != root);
        state.save(|root| is_scanned(root).then(|| self.tracker.snapshot(root)), self.pipeline.held(), &*self.clock)
    }

    fn deliver(&mut self) {
        let is_starting = self.scan.as_ref().is_some_and(|scan| scan.is_first);
        if self.is_pulled
            && !is_starting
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
            self.messages.push(Message::Closed(outcome));
        }
    }
}
