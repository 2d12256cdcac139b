//! An engine that the test steps, on a clock that the test can put forward.

#![allow(dead_code, reason = "each test binary uses a part")]

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use wolf_core::{Clock, Command, Engine, Event, Message, Now, Options, RootSpec, SystemClock};

/// Deadlines pass only when the test says so. The wall clock is real, since file times are.
struct TestClock(SystemClock, Arc<AtomicU64>);

impl Clock for TestClock {
    fn now(&self) -> Now {
        Now { tick: Duration::from_nanos(self.1.load(Relaxed)), ..self.0.now() }
    }
}

pub struct Stepped {
    pub engine: Engine,
    tick: Arc<AtomicU64>,
    pub is_ready: bool,
    pub delivered: u64,
    /// Once the last request has been answered, how many events that promises.
    answered: Option<u64>,
}

impl Stepped {
    pub fn new(roots: &[&Path], options: Options) -> Self {
        let roots =
            roots.iter().zip(0..).map(|(path, id)| RootSpec { id, path: path.into(), label: path.into(), scope: None });
        let tick = Arc::<AtomicU64>::default();
        let clock = Box::new(TestClock(SystemClock::default(), tick.clone()));
        let engine = Engine::new(Options { roots: roots.collect(), ..options }, clock).unwrap();
        Self { engine, tick, is_ready: false, delivered: 0, answered: None }
    }

    /// Makes an engine and steps it until it is ready. Nothing has been pulled yet.
    pub fn start(roots: &[&Path], options: Options) -> Self {
        let mut stepped = Self::new(roots, options);
        while !stepped.is_ready {
            stepped.step_unread();
        }
        stepped
    }

    pub fn pass(&self, time: Duration) {
        self.tick.fetch_add(time.as_nanos() as u64, Relaxed);
    }

    /// One step for a consumer that is not asking for events.
    pub fn step_unread(&mut self) -> Vec<Event> {
        let mut events = Vec::new();
        for message in self.engine.step() {
            match message {
                Message::Batch(batch) => events.extend(batch),
                Message::Done => self.answered = Some(0),
                Message::Flushed(count) => self.answered = Some(count),
                Message::Ready => self.is_ready = true,
                Message::Closed(outcome) => outcome.unwrap(),
                Message::Refused(_, error) => unreachable!("{error}"),
                _ => {}
            }
        }
        self.delivered += events.len() as u64;
        events
    }

    pub fn step(&mut self) -> Vec<Event> {
        self.engine.command(Command::Pull);
        self.step_unread()
    }

    /// Steps until nothing is left to do at the present time.
    pub fn drain(&mut self) -> Vec<Event> {
        let mut events = Vec::new();
        loop {
            let batch = self.step();
            if batch.is_empty() && self.engine.idle_time() != Some(Duration::ZERO) {
                return events;
            }
            events.extend(batch);
        }
    }

    /// Steps until the command is answered. Time passes only while the engine has nothing else to do.
    pub fn request(&mut self, command: Command) -> Vec<Event> {
        let mut events = Vec::new();
        self.answered = None;
        self.engine.command(command);
        while self.answered.is_none_or(|count| self.delivered < count) {
            self.pass(self.engine.idle_time().unwrap_or_default().min(Duration::from_millis(1)));
            events.extend(self.step());
        }
        events
    }

    /// Drains, lets `millis` pass, and drains again.
    pub fn after(&mut self, millis: u64) -> Vec<Event> {
        let mut events = self.drain();
        self.pass(Duration::from_millis(millis));
        events.extend(self.drain());
        events
    }

    pub fn close(mut self, consumed: u64) {
        self.engine.command(Command::Close { consumed });
        while !self.engine.is_closed() {
            self.step_unread();
            let idle = self.engine.idle_time().unwrap_or_default().min(Duration::from_millis(5));
            std::thread::sleep(idle);
            self.pass(idle);
        }
    }
}

/// Events as `type path` or `move from>to`.
pub fn brief(events: &[Event]) -> Vec<String> {
    let text = |path: &[u8]| String::from_utf8_lossy(path).into_owned();
    let line = |event: &Event| {
        let from = event.from.as_ref().map(|from| format!("{}>", text(&from.path))).unwrap_or_default();
        format!("{} {from}{}", event.event_type.name(), text(&event.location.path))
    };
    events.iter().map(line).collect()
}
