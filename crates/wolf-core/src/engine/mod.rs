//! The engine: commands in, messages out, a step at a time.
//!
//! The `stages` make the events, and `pending_commands` serves the commands that must wait their turn. This part hands out batches,
//! chooses the moments to save, and closes.

pub(crate) mod host;
mod pending_commands;
mod retired_roots;
mod stages;
mod tree_view;

use std::time::Duration;

use self::pending_commands::{PendingCommands, Request};
use self::stages::Stages;
use crate::backend::Waker;
use crate::engine::host::Host;
use crate::state::{self, Checkpoints};
use crate::util::clock::earliest;
use crate::{BackendChoice, Clock, Command, Error, Message, Options};

/// The pause between two polls of an engine that is to scan only once.
const NEVER: Duration = Duration::from_secs(1 << 30);

/// A watcher that does nothing unless it is stepped.
pub struct Engine {
    stages: Stages,
    commands: PendingCommands,
    acknowledges: bool,

    is_pulled: bool,
    /// When a close that waits for its last save may go ahead.
    closing_at: Option<Duration>,
    is_closed: bool,
    last_load: usize,
    messages: Vec<Message>,
}

impl Engine {
    /// Checks the options and the roots. Watching begins with the steps that follow.
    pub fn new(options: Options, clock: Box<dyn Clock>) -> Result<Self, Error> {
        Self::on(Host::system(clock.into(), Waker::default()), options)
    }

    /// Like [`Self::new`], on a disk and backends of the caller's. The state file is always on the real disk.
    #[doc(hidden)]
    pub fn on(host: Host, mut options: Options) -> Result<Self, Error> {
        options.state = options.state.as_deref().map(state::resolve);
        if options.once {
            // One comparison gives each path's net change as it is.
            (options.backend, options.poll_interval, options.debounce) =
                (BackendChoice::Poll, Some(NEVER), Duration::ZERO);
        }
        let (roots, acknowledges) = (std::mem::take(&mut options.roots), options.acknowledges);
        let mut stages = Stages::new(host, options, &roots)?;
        Ok(Self {
            commands: PendingCommands::start(&mut stages, roots)?,
            stages,
            acknowledges,
            is_pulled: false,
            closing_at: None,
            is_closed: false,
            last_load: 0,
            messages: Vec::new(),
        })
    }

    /// Takes a command, which the next steps carry out.
    pub fn command(&mut self, command: Command) {
        match command {
            Command::Add(roots) => self.commands.push(Request::Add(roots)),
            Command::Unwatch(root) => self.commands.push(Request::Unwatch(root)),
            Command::UnwatchPath(path) => self.commands.push(Request::UnwatchPath(path)),
            Command::Flush => self.commands.push(Request::Flush),
            Command::List(path) => self.commands.push(Request::List(path)),
            // Fails only if nobody waits any more.
            Command::Peek(path, reply) => drop(reply.send(self.stages.tracker.list(path.as_deref()))),
            Command::FilterAnswer(answers) => self.stages.tracker.answer(&answers),
            Command::Acknowledge(consumed) => self.stages.note_consumed(consumed),
            Command::Pull => {
                self.is_pulled = true;
                if !self.acknowledges {
                    self.stages.note_consumed(u64::MAX);
                }
            }
            Command::Close { consumed } => {
                self.stages.note_consumed(consumed);
                self.begin_close();
            }
        }
    }

    /// Does a bounded piece of work, and returns what there is to say.
    pub fn step(&mut self) -> Vec<Message> {
        if !self.is_closed {
            self.advance().unwrap_or_else(|error| self.close(Err(error)));
        }
        if self.stages.log.is_on() {
            for message in &self.messages {
                self.stages.log.message(message);
            }
        }
        std::mem::take(&mut self.messages)
    }

    /// How long the engine can do without a step if no command or raw event comes. `None` is for ever.
    pub fn idle_time(&self) -> Option<Duration> {
        let Stages { clock, tracker, pipeline, state, .. } = &self.stages;
        let work = earliest([tracker.deadline(), pipeline.deadline(), state.as_deref().and_then(Checkpoints::due)]);
        let deadline = earliest([work.filter(|_| !self.is_paused()), self.closing_at]);
        earliest([deadline.map(|due| due.saturating_sub(clock.now().tick)), self.commands.idle_time(&self.stages)])
    }

    /// Whether [`Message::Closed`] has been sent.
    pub fn is_closed(&self) -> bool {
        self.is_closed
    }

    /// Discards the backend's queued events, as an overflow would. Tests use this to exercise recovery.
    #[doc(hidden)]
    pub fn lose_raw_events(&mut self) {
        self.stages.tracker.lose_raw_events();
    }

    /// How many raw events the last step applied.
    #[cfg(not(target_family = "wasm"))]
    pub(crate) fn last_load(&self) -> usize {
        self.last_load
    }

    /// Whether a pull alone can give the engine work. While it cannot, the driver wakes no thread for one.
    #[cfg(not(target_family = "wasm"))]
    pub(crate) fn needs_pull(&self) -> bool {
        self.stages.state.is_some() || self.stages.is_once || !self.stages.pipeline.queue.is_empty()
    }

    /// A full queue stops the tracker, except for work that the consumer may be waiting on before it reads.
    fn is_paused(&self) -> bool {
        self.stages.pipeline.queue.is_full() && self.commands.is_idle() && self.closing_at.is_none()
    }

    fn advance(&mut self) -> Result<(), Error> {
        self.commands.begin(&mut self.stages, &mut self.messages);
        self.last_load = if self.is_paused() {
            self.stages.tracker.note_stall();
            0
        } else {
            self.stages.track(&mut self.messages)
        };
        self.commands.advance(&mut self.stages, &mut self.messages)?;
        self.deliver();
        self.messages.extend(self.commands.release(&self.stages));
        if self.is_finished() {
            self.begin_close();
        }
        self.keep_state();
        Ok(())
    }

    fn deliver(&mut self) {
        if self.is_pulled
            && !self.commands.is_starting()
            && let Some(batch) = self.stages.pipeline.queue.take_batch()
        {
            self.is_pulled = false;
            if let Some(state) = &mut self.stages.state {
                state.note_delivered(&batch);
            }
            self.messages.push(Message::Batch(batch));
        }
    }

    /// Whether an engine that scans once has nothing more for a consumer who has come back for more.
    fn is_finished(&self) -> bool {
        let Stages { tracker, pipeline, .. } = &self.stages;
        self.stages.is_once
            && self.is_pulled
            && self.commands.is_idle()
            && !tracker.is_comparing()
            && pipeline.is_empty()
            && !pipeline.is_settling()
    }

    fn keep_state(&mut self) {
        let Some(state) = &self.stages.state else { return };
        let (now, scanning) = (self.stages.clock.now(), self.commands.scanning());
        if self.closing_at.is_some_and(|due| due <= now.tick) {
            let saved = self.stages.save_at_close(scanning.unwrap_or_default());
            return self.close(saved);
        }
        if state.due().is_none_or(|due| due > now.tick) || self.is_paused() {
            return;
        }
        // A file that may have a write still to be reported is marked in the state, and the next run reports it again. A
        // quiet moment spares that repeat.
        let is_quiet = self.last_load == 0 && self.stages.tracker.stamps_trusted_at() <= now.wall;
        let has_failed = state.has_failed();
        if scanning.is_some() || !is_quiet && !state.is_overdue() {
            if let Some(state) = &mut self.stages.state {
                state.postpone(now.tick);
            }
        } else if let Err(error) = self.stages.save(&[])
            && !has_failed
        {
            self.messages.push(Message::Warning(error));
        }
    }

    fn begin_close(&mut self) {
        // Before the first scan is complete there is nothing new to save.
        if self.stages.state.is_none() || self.commands.is_starting() {
            return self.close(Ok(()));
        }
        self.stages.await_trust();
        self.is_pulled = false;
        self.closing_at.get_or_insert(self.stages.clock.now().tick + self.stages.time_until_trusted());
    }

    fn close(&mut self, outcome: Result<(), Error>) {
        if !std::mem::replace(&mut self.is_closed, true) {
            // Frees the lock before `Closed` is sent.
            self.stages.state = None;
            self.messages.push(Message::Closed(outcome));
        }
    }
}
