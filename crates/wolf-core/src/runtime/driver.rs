//! Runs an engine as a job on the shared executor.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::executor::{Job, JobHandle, JobWaker, Next, delay_after};
use crate::backend::Waker;
use crate::engine::host::Host;
use crate::util::lock::lock;
use crate::{Command, Engine, Error, Message, Options, SystemClock};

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
    close_timeout: Option<JobWaker>,
}

type MessageCallback = Box<dyn FnMut(Message) + Send>;

/// What a driver shares with its job.
struct Shared {
    mailbox: Mutex<Mailbox>,
    /// Absent once the last message has been sent, or nobody listens.
    send: Mutex<Option<MessageCallback>>,
}

impl Shared {
    fn send(&self, message: Message) {
        if let Some(send) = lock(&self.send).as_mut() {
            send(message);
        }
    }

    /// No message is sent after this, and no command is kept.
    fn end(&self, outcome: Option<Result<(), Error>>) {
        let former = std::mem::replace(&mut *lock(&self.mailbox), Mailbox { is_abandoned: true, ..Mailbox::default() });
        // The lock is held until `send` is gone, so that a driver that is dropped can rely on that.
        let mut slot = lock(&self.send);
        if let Some((mut send, outcome)) = slot.take().zip(outcome) {
            send(Message::Closed(outcome));
        }
        drop(slot);
        if let Some(waker) = &former.close_timeout {
            waker.wake();
        }
    }
}

/// Runs an engine on the threads that all watchers share. Dropping it stops the engine, without saving, and waits for
/// that unless the engine hangs.
pub struct Driver {
    shared: Arc<Shared>,
    job_handle: JobHandle,
    close_timeout: Mutex<Option<JobHandle>>,
    has_state: bool,
}

impl Driver {
    /// Starts the engine. `send` gets its messages, on any thread but one at a time, and must not block. The last is
    /// [`Message::Closed`].
    pub fn start(options: Options, send: impl FnMut(Message) + Send + 'static) -> Result<Self, Error> {
        let shared = Arc::new(Shared { mailbox: Mutex::default(), send: Mutex::new(Some(Box::new(send))) });
        let has_state = options.state.is_some();
        let job_handle = JobHandle::submit(|waker| {
            let waker = Waker::new(move || waker.wake());
            let (shared, options) = (Arc::clone(&shared), Some(Box::new(options)));
            Box::new(EngineJob { shared, waker, options, engine: None, paused_until: None, is_for_raw_events: false })
        });
        let job_handle = job_handle.map_err(|error| Error::internal(&error.to_string()))?;
        Ok(Self { shared, job_handle, close_timeout: Mutex::default(), has_state })
    }

    /// Passes on a command. One sent after the engine has closed is dropped.
    pub fn send(&self, command: Command) {
        let is_close = matches!(command, Command::Close { .. });
        let mut mailbox = lock(&self.shared.mailbox);
        if mailbox.is_abandoned {
            return;
        }
        let can_wait = mailbox.can_pull_wait && matches!(command, Command::Pull);
        mailbox.commands.push_back(command);
        drop(mailbox);
        // With a state file there is something to save, which is worth any wait.
        if is_close && !self.has_state {
            self.start_close_timeout();
        }
        if !can_wait {
            self.job_handle.0.wake();
        }
    }

    fn start_close_timeout(&self) {
        // Between two steps, the close is the next thing that the engine does.
        let is_starting = !lock(&self.shared.mailbox).has_engine;
        let Some(since) = self.job_handle.0.running_since().or_else(|| is_starting.then(Instant::now)) else { return };
        let (shared, due) = (Arc::clone(&self.shared), since + HUNG_AFTER);
        let Ok(close_timeout) = JobHandle::submit(|_| Box::new(CloseTimeout { shared, due })) else { return };
        lock(&self.shared.mailbox).close_timeout = Some(close_timeout.0.clone());
        // The engine may have ended meanwhile.
        close_timeout.0.wake();
        *lock(&self.close_timeout) = Some(close_timeout);
    }
}

impl Drop for Driver {
    fn drop(&mut self) {
        self.shared.end(None);
        self.job_handle.0.wake();
        self.job_handle.await_end(HUNG_AFTER);
        if let Some(close_timeout) = &*lock(&self.close_timeout) {
            close_timeout.await_end(HUNG_AFTER);
        }
    }
}

/// Answers a close that the engine has not got to in time. The engine ends when its step does.
struct CloseTimeout {
    shared: Arc<Shared>,
    due: Instant,
}

impl Job for CloseTimeout {
    fn turn(&mut self) -> Next {
        if lock(&self.shared.mailbox).is_abandoned {
            Next::Never
        } else if Instant::now() < self.due {
            Next::At(self.due)
        } else {
            self.shared.end(Some(Ok(())));
            Next::Never
        }
    }
}

struct EngineJob {
    shared: Arc<Shared>,
    waker: Waker,
    /// Until the first turn: making an engine touches the disk.
    options: Option<Box<Options>>,
    engine: Option<Box<Engine>>,
    paused_until: Option<Instant>,
    /// Whether unread raw events are the only reason for the next step.
    is_for_raw_events: bool,
}

/// The next turn, or how the engine has ended.
type Progress = std::ops::ControlFlow<Result<(), Error>, Next>;

impl Job for EngineJob {
    fn turn(&mut self) -> Next {
        let outcome = match catch_unwind(AssertUnwindSafe(|| self.step())) {
            Ok(Progress::Continue(next)) => return next,
            Ok(Progress::Break(outcome)) => outcome,
            Err(_) => Err(Error::internal("the engine panicked")),
        };
        // `Closed` is sent only once the engine is dropped and its descriptors are closed.
        let _ = catch_unwind(AssertUnwindSafe(|| self.engine = None));
        self.shared.end(Some(outcome));
        Next::Never
    }
}

impl EngineJob {
    fn step(&mut self) -> Progress {
        let mut mailbox = lock(&self.shared.mailbox);
        if mailbox.is_abandoned {
            return Progress::Break(Ok(()));
        }
        let is_urgent = mailbox.commands.iter().any(|command| !matches!(command, Command::Pull));
        if let Some(end) = self.paused_until.filter(|&end| !is_urgent && Instant::now() < end) {
            return Progress::Continue(Next::At(end));
        }
        let commands = std::mem::take(&mut mailbox.commands);
        // Whether a pull that comes during the step matters is seen after it.
        mailbox.can_pull_wait = true;
        drop(mailbox);

        if let Some(options) = self.options.take() {
            match Engine::on(Host::system(Arc::new(SystemClock::default()), self.waker.clone()), *options) {
                Ok(engine) => self.engine = Some(Box::new(engine)),
                Err(error) => return Progress::Break(Err(error)),
            }
        }
        let Some(engine) = &mut self.engine else { return Progress::Break(Ok(())) };
        let was_for_raw_events = self.is_for_raw_events && commands.is_empty();
        for command in commands {
            engine.command(command);
        }
        for message in engine.step() {
            match message {
                Message::Closed(outcome) => return Progress::Break(outcome),
                other => self.shared.send(other),
            }
        }

        let (now, idle_time) = (Instant::now(), engine.idle_time());
        let delay = delay_after(engine.last_load()).filter(|_| idle_time != Some(Duration::ZERO));
        self.paused_until = delay.map(|delay| now + delay);
        let mut mailbox = lock(&self.shared.mailbox);
        mailbox.can_pull_wait = delay.is_some() || !engine.needs_pull();
        mailbox.has_engine = true;
        let is_pulled = !mailbox.can_pull_wait && !mailbox.commands.is_empty();
        drop(mailbox);
        let work_due = if is_pulled { Some(now) } else { idle_time.and_then(|idle_time| now.checked_add(idle_time)) };
        // An engine that waits for its consumer leaves its raw events unread. Its waker then stays pending.
        let is_not_reading = !self.waker.take_was_read() && was_for_raw_events;
        let read_due = self.waker.due(now).filter(|_| !is_not_reading);
        self.is_for_raw_events = read_due.is_some_and(|due| due <= now) && work_due.is_none_or(|due| now < due);
        let due = self.paused_until.or(work_due.into_iter().chain(read_due).min());
        Progress::Continue(due.map_or(Next::WhenWoken, |due| if due <= now { Next::Now } else { Next::At(due) }))
    }
}
