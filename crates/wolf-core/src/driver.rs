//! A thread that steps an engine.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::{self, Receiver, Sender, TryRecvError};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use crate::backend::Bell;
use crate::{Command, Engine, Message, Options, Problem, SystemClock};

/// A step that applies this many signals shows load. The thread then rests, so that the next batch is larger and each
/// event costs less; when idle it never does, and the first event goes out at once.
const LOADED_FROM: usize = 4;
const REST_PER_SIGNAL: Duration = Duration::from_micros(50);
/// Well short of the time that the fastest writer needs to fill the kernel's queue.
const LONGEST_REST: Duration = Duration::from_millis(4);

/// Runs an engine on a thread of its own. Dropping it stops the thread, without saving, and waits for it.
pub struct Driver {
    commands: Option<Sender<Command>>,
    bell: Bell,
    thread: Option<JoinHandle<()>>,
}

impl Driver {
    /// Starts the engine. `tell` gets its messages on its thread, the last of them [`Message::Closed`].
    pub fn start(options: Options, mut tell: impl FnMut(Message) + Send + 'static) -> Result<Self, Problem> {
        let failure = |error: std::io::Error| Problem::internal(&error.to_string());
        let bell = Bell::new().map_err(failure)?;
        let (commands, inbox) = mpsc::channel();
        let ringing = bell.clone();
        let work = move || {
            let outcome = catch_unwind(AssertUnwindSafe(|| run(options, &inbox, &ringing, &mut tell)));
            // Told only now that the engine is dropped and its descriptors are closed.
            tell(Message::Closed(outcome.unwrap_or_else(|_| Err(Problem::internal("the engine panicked")))));
        };
        let thread = thread::Builder::new().name("wolf".to_owned()).spawn(work).map_err(failure)?;
        Ok(Self { commands: Some(commands), bell, thread: Some(thread) })
    }

    /// Passes on a command. One sent after the engine has closed is dropped.
    pub fn send(&self, command: Command) {
        if self.commands.as_ref().is_some_and(|commands| commands.send(command).is_ok()) {
            self.bell.ring();
        }
    }
}

impl Drop for Driver {
    fn drop(&mut self) {
        self.commands = None;
        self.bell.ring();
        // A panic in the engine has been caught and told already.
        let _ = self.thread.take().map(JoinHandle::join);
    }
}

fn run(
    options: Options,
    inbox: &Receiver<Command>,
    bell: &Bell,
    tell: &mut impl FnMut(Message),
) -> Result<(), Problem> {
    let mut engine = Engine::with_bell(options, Box::new(SystemClock::default()), bell)?;
    loop {
        match inbox.try_recv() {
            Ok(command) => {
                engine.command(command);
                continue;
            }
            Err(TryRecvError::Disconnected) => return Ok(()),
            Err(TryRecvError::Empty) => {}
        }
        for message in engine.step() {
            match message {
                Message::Closed(outcome) => return outcome,
                other => tell(other),
            }
        }
        if engine.last_load() >= LOADED_FROM && engine.idle_time() != Some(Duration::ZERO) {
            thread::sleep((REST_PER_SIGNAL * engine.last_load() as u32).min(LONGEST_REST));
        }
        engine.wait(bell);
    }
}
