//! An engine as a job of the hub.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use crate::backend::Bell;
use crate::hub::{Job, Next, Ticket, Waker, rest_after};
use crate::sync::lock;
use crate::{Command, Engine, Host, Message, Options, Problem, SystemClock};

/// A step that has lasted this long is taken to hang on a mount, by those who only want the engine gone.
const HUNG_AFTER: Duration = Duration::from_millis(500);

#[derive(Default)]
struct Mailbox {
    commands: VecDeque<Command>,
    /// Whether the engine has no use for a pull until its next step.
    can_pull_wait: bool,
    has_engine: bool,
    is_abandoned: bool,
    /// The job that answers a close if the engine cannot.
    executor: Option<Waker>,
}

type Tell = Box<dyn FnMut(Message) + Send>;

/// What a driver shares with its job.
struct Line {
    mailbox: Mutex<Mailbox>,
    /// Absent once the last message has been told, or nobody listens.
    tell: Mutex<Option<Tell>>,
}

impl Line {
    fn tell(&self, message: Message) {
        if let Some(tell) = lock(&self.tell).as_mut() {
            tell(message);
        }
    }

    /// Nothing is told after this, and no command is kept.
    fn end(&self, outcome: Option<Result<(), Problem>>) {
        let former = std::mem::replace(&mut *lock(&self.mailbox), Mailbox { is_abandoned: true, ..Mailbox::default() });
        // The lock is held until `tell` is gone, so that a driver that is dropped can rely on that.
        let mut slot = lock(&self.tell);
        if let Some((mut tell, outcome)) = slot.take().zip(outcome) {
            tell(Message::Closed(outcome));
        }
        drop(slot);
        former.executor.iter().for_each(Waker::wake);
    }
}

/// Runs an engine on the threads that all watchers share. Dropping it stops the engine, without saving, and waits for
/// that unless the engine hangs.
pub struct Driver {
    line: Arc<Line>,
    ticket: Ticket,
    executor: Mutex<Option<Ticket>>,
    has_state: bool,
}

impl Driver {
    /// Starts the engine. `tell` gets its messages, on any thread but one at a time, and must not block. The last is
    /// [`Message::Closed`].
    pub fn start(options: Options, tell: impl FnMut(Message) + Send + 'static) -> Result<Self, Problem> {
        let line = Arc::new(Line { mailbox: Mutex::default(), tell: Mutex::new(Some(Box::new(tell))) });
        let has_state = options.state.is_some();
        let ticket = Ticket::submit(|waker| {
            let bell = Bell::new(move || waker.wake());
            let (line, options) = (Arc::clone(&line), Some(Box::new(options)));
            Box::new(Stepper { line, bell, options, engine: None, rests_until: None, is_for_signals: false })
        });
        let ticket = ticket.map_err(|error| Problem::internal(&error.to_string()))?;
        Ok(Self { line, ticket, executor: Mutex::default(), has_state })
    }

    /// Passes on a command. One sent after the engine has closed is dropped.
    pub fn send(&self, command: Command) {
        let is_close = matches!(command, Command::Close { .. });
        let mut mailbox = lock(&self.line.mailbox);
        if mailbox.is_abandoned {
            return;
        }
        let can_wait = mailbox.can_pull_wait && matches!(command, Command::Pull);
        mailbox.commands.push_back(command);
        drop(mailbox);
        // With a state file there is something to save, which is worth any wait.
        if is_close && !self.has_state {
            self.appoint_executor();
        }
        if !can_wait {
            self.ticket.0.wake();
        }
    }

    fn appoint_executor(&self) {
        // Between two steps, the close is the next thing that the engine does.
        let is_unmade = !lock(&self.line.mailbox).has_engine;
        let Some(since) = self.ticket.0.running_since().or_else(|| is_unmade.then(Instant::now)) else { return };
        let (line, due) = (Arc::clone(&self.line), since + HUNG_AFTER);
        let Ok(executor) = Ticket::submit(|_| Box::new(Executor { line, due })) else { return };
        lock(&self.line.mailbox).executor = Some(executor.0.clone());
        // The engine may have ended meanwhile.
        executor.0.wake();
        *lock(&self.executor) = Some(executor);
    }
}

impl Drop for Driver {
    fn drop(&mut self) {
        self.line.end(None);
        self.ticket.0.wake();
        self.ticket.await_end(HUNG_AFTER);
        lock(&self.executor).iter().for_each(|executor| executor.await_end(HUNG_AFTER));
    }
}

/// Answers a close that the engine has not got to in time. The engine ends when its step does.
struct Executor {
    line: Arc<Line>,
    due: Instant,
}

impl Job for Executor {
    fn turn(&mut self) -> Next {
        if lock(&self.line.mailbox).is_abandoned {
            Next::Never
        } else if Instant::now() < self.due {
            Next::At(self.due)
        } else {
            self.line.end(Some(Ok(())));
            Next::Never
        }
    }
}

struct Stepper {
    line: Arc<Line>,
    bell: Bell,
    /// Until the first turn: making an engine touches the disk.
    options: Option<Box<Options>>,
    engine: Option<Box<Engine>>,
    rests_until: Option<Instant>,
    /// Whether unread signals are the only reason for the next step.
    is_for_signals: bool,
}

/// The next turn, or how the engine has ended.
type Progress = std::ops::ControlFlow<Result<(), Problem>, Next>;

impl Job for Stepper {
    fn turn(&mut self) -> Next {
        let outcome = match catch_unwind(AssertUnwindSafe(|| self.step())) {
            Ok(Progress::Continue(next)) => return next,
            Ok(Progress::Break(outcome)) => outcome,
            Err(_) => Err(Problem::internal("the engine panicked")),
        };
        // Told only once the engine is dropped and its descriptors are closed.
        let _ = catch_unwind(AssertUnwindSafe(|| self.engine = None));
        self.line.end(Some(outcome));
        Next::Never
    }
}

impl Stepper {
    fn step(&mut self) -> Progress {
        let mut mailbox = lock(&self.line.mailbox);
        if mailbox.is_abandoned {
            return Progress::Break(Ok(()));
        }
        let is_urgent = mailbox.commands.iter().any(|command| !matches!(command, Command::Pull));
        if let Some(end) = self.rests_until.filter(|&end| !is_urgent && Instant::now() < end) {
            return Progress::Continue(Next::At(end));
        }
        let commands = std::mem::take(&mut mailbox.commands);
        // Whether a pull that comes during the step matters is seen after it.
        mailbox.can_pull_wait = true;
        drop(mailbox);

        if let Some(options) = self.options.take() {
            match Engine::on(Host::system(Arc::new(SystemClock::default()), self.bell.clone()), *options) {
                Ok(engine) => self.engine = Some(Box::new(engine)),
                Err(problem) => return Progress::Break(Err(problem)),
            }
        }
        let Some(engine) = &mut self.engine else { return Progress::Break(Ok(())) };
        let was_for_signals = self.is_for_signals && commands.is_empty();
        commands.into_iter().for_each(|command| engine.command(command));
        for message in engine.step() {
            match message {
                Message::Closed(outcome) => return Progress::Break(outcome),
                other => self.line.tell(other),
            }
        }

        let (now, idle_time) = (Instant::now(), engine.idle_time());
        let rest = rest_after(engine.last_load()).filter(|_| idle_time != Some(Duration::ZERO));
        self.rests_until = rest.map(|rest| now + rest);
        let mut mailbox = lock(&self.line.mailbox);
        mailbox.can_pull_wait = rest.is_some() || !engine.needs_pull();
        mailbox.has_engine = true;
        let is_pulled = !mailbox.can_pull_wait && !mailbox.commands.is_empty();
        drop(mailbox);
        let work_due = if is_pulled { Some(now) } else { idle_time.and_then(|idle_time| now.checked_add(idle_time)) };
        // An engine that waits for its consumer leaves its signals unread. The bell then rings on, and wakes nobody.
        let is_deaf = !self.bell.take_heeded() && was_for_signals;
        let signals_due = self.bell.due(now).filter(|_| !is_deaf);
        self.is_for_signals = signals_due.is_some_and(|due| due <= now) && work_due.is_none_or(|due| now < due);
        let due = self.rests_until.or(work_due.into_iter().chain(signals_due).min());
        Progress::Continue(due.map_or(Next::WhenWoken, |due| if due <= now { Next::Now } else { Next::At(due) }))
    }
}
