//! The engine: commands in, messages out, a step at a time.
//!
//! The `works` make the events, and `errands` serve the commands that must wait their turn. This part hands out batches,
//! chooses the moments to save, and closes.

mod errands;
mod leavers;
mod sight;
mod works;

use std::time::Duration;

use self::errands::{Errands, Request};
use self::works::Works;
use crate::backend::Bell;
use crate::clock::earliest;
use crate::state::{self, Checkpoints};
use crate::{BackendChoice, Clock, Command, Host, Message, Options, Problem};

/// The pause between two polls of an engine that is to scan only once.
const NEVER: Duration = Duration::from_secs(1 << 30);

/// A watcher that does nothing unless it is stepped.
pub struct Engine {
    works: Works,
    errands: Errands,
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
        if options.once {
            // One comparison gives each path's net change as it is.
            (options.backend, options.poll_interval, options.debounce) =
                (BackendChoice::Poll, Some(NEVER), Duration::ZERO);
        }
        let (roots, acknowledges, is_once) = (std::mem::take(&mut options.roots), options.acknowledges, options.once);
        let mut works = Works::new(host, options, &roots)?;
        Ok(Self {
            errands: Errands::start(&mut works, roots)?,
            works,
            acknowledges,
            is_once,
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
            Command::Add(roots) => self.errands.push(Request::Add(roots)),
            Command::Unwatch(root) => self.errands.push(Request::Unwatch(root)),
            Command::Silence(path) => self.errands.push(Request::Silence(path)),
            Command::Flush => self.errands.push(Request::Flush),
            Command::List(path) => self.errands.push(Request::List(path)),
            // Fails only if nobody waits any more.
            Command::Peek(path, reply) => drop(reply.send(self.works.tracker.list(path.as_deref()))),
            Command::Answer(answers) => self.works.tracker.answer(&answers),
            Command::Acknowledge(consumed) => self.works.note_consumed(consumed),
            Command::Pull => {
                self.is_pulled = true;
                if !self.acknowledges {
                    self.works.note_consumed(u64::MAX);
                }
            }
            Command::Close { consumed } => {
                self.works.note_consumed(consumed);
                self.begin_close();
            }
        }
    }

    /// Does a bounded piece of work, and returns what there is to say.
    pub fn step(&mut self) -> Vec<Message> {
        if !self.is_closed {
            self.advance().unwrap_or_else(|problem| self.close(Err(problem)));
        }
        std::mem::take(&mut self.messages)
    }

    /// How long the engine can do without a step if no command or signal comes. `None` is for ever.
    pub fn idle_time(&self) -> Option<Duration> {
        let Works { clock, tracker, pipeline, state } = &self.works;
        let work = earliest([tracker.deadline(), pipeline.deadline(), state.as_ref().and_then(Checkpoints::due)]);
        let deadline = earliest([work.filter(|_| !self.is_paused()), self.closing_at]);
        earliest([deadline.map(|due| due.saturating_sub(clock.now().tick)), self.errands.idle_time(&self.works)])
    }

    /// Whether [`Message::Closed`] has been sent.
    pub fn is_closed(&self) -> bool {
        self.is_closed
    }

    /// Throws away what the backend has heard, as an overflow of its queue would. For tests of the recovery.
    pub fn lose_signals(&mut self) {
        self.works.tracker.lose_signals();
    }

    /// How many signals the last step applied.
    #[cfg(not(target_family = "wasm"))]
    pub(crate) fn last_load(&self) -> usize {
        self.last_load
    }

    /// Whether a pull alone can give the engine work. While it cannot, the driver wakes no thread for one.
    #[cfg(not(target_family = "wasm"))]
    pub(crate) fn needs_pull(&self) -> bool {
        self.works.state.is_some() || self.is_once || !self.works.pipeline.queue.is_empty()
    }

    /// A full queue stops the tracker, except for work that the consumer may be waiting on before it reads.
    fn is_paused(&self) -> bool {
        self.works.pipeline.queue.is_full() && self.errands.is_idle() && self.closing_at.is_none()
    }

    fn advance(&mut self) -> Result<(), Problem> {
        self.errands.begin(&mut self.works, &mut self.messages);
        self.last_load = if self.is_paused() {
            self.works.tracker.note_stall();
            0
        } else {
            self.works.track(&mut self.messages)
        };
        self.errands.advance(&mut self.works, &mut self.messages)?;
        self.deliver();
        self.messages.extend(self.errands.release(&self.works));
        if self.is_spent() {
            self.begin_close();
        }
        self.keep_state();
        Ok(())
    }

    fn deliver(&mut self) {
        if self.is_pulled
            && !self.errands.is_starting()
            && let Some(batch) = self.works.pipeline.queue.take_batch()
        {
            self.is_pulled = false;
            self.works.state.iter_mut().for_each(|state| state.note_delivered(&batch));
            self.messages.push(Message::Batch(batch));
        }
    }

    /// Whether an engine that scans once has nothing more for a consumer who has come back for more.
    fn is_spent(&self) -> bool {
        let Works { tracker, pipeline, .. } = &self.works;
        self.is_once
            && self.is_pulled
            && self.errands.is_idle()
            && !tracker.is_comparing()
            && pipeline.is_empty()
            && !pipeline.is_settling()
    }

    fn keep_state(&mut self) {
        let Some(state) = &self.works.state else { return };
        let (now, scanning) = (self.works.clock.now(), self.errands.scanning());
        if self.closing_at.is_some_and(|due| due <= now.tick) {
            let saved = self.works.save(scanning.unwrap_or_default());
            return self.close(saved);
        }
        if state.due().is_none_or(|due| due > now.tick) || self.is_paused() {
            return;
        }
        // A stamp may be ahead of a signal that is still to be read, so only a lull will do.
        let is_lull = self.last_load == 0 && scanning.is_none() && self.works.tracker.stamps_trusted_at() <= now.wall;
        let has_failed = state.has_failed();
        if !is_lull {
            self.works.state.iter_mut().for_each(|state| state.postpone(now.tick));
        } else if let Err(problem) = self.works.save(&[])
            && !has_failed
        {
            self.messages.push(Message::Warning(problem));
        }
    }

    fn begin_close(&mut self) {
        // Before the first scan is complete there is nothing new to save.
        if self.works.state.is_none() || self.errands.is_starting() {
            return self.close(Ok(()));
        }
        self.works.await_trust();
        self.is_pulled = false;
        self.closing_at.get_or_insert(self.works.clock.now().tick + self.works.time_until_trusted());
    }

    fn close(&mut self, outcome: Result<(), Problem>) {
        if !std::mem::replace(&mut self.is_closed, true) {
            // Frees the lock before anybody is told.
            self.works.state = None;
            self.messages.push(Message::Closed(outcome));
        }
    }
}
