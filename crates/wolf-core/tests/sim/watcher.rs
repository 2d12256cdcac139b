//! An engine, and a consumer that hands its events to the oracle.

use std::collections::VecDeque;
use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use wolf_core::testing::Host;
use wolf_core::{Command, Engine, Error, Event, Message, Options};

use crate::backends::SimBackends;
use crate::failure::{Failure, Violation};
use crate::oracle::Oracle;
use crate::scenario::Scenario;
use crate::world::{CALL_TIME, Sim};

pub struct Watcher {
    pub engine: Engine,
    pub is_ready: bool,
    pub is_closing: bool,
    /// It has a command that it has not been stepped for.
    pub is_commanded: bool,
    pub has_last_root: bool,
    /// While the consumer stalls: how many events it takes of a batch that it has asked for already.
    pub take_limit: Option<u32>,
    pub last_event_at: Duration,
    scenario: Scenario,
    is_pulling: bool,
    consumed: u64,
    /// How many changes had been made at each flush, and among how many events they are once it is answered.
    flushes: VecDeque<(u64, Option<u64>)>,
}

impl Watcher {
    pub fn start(sim: &Sim, scenario: &Scenario, options: Options) -> Result<Self, Failure> {
        let backends = Box::new(SimBackends(sim.clone()));
        let host = Host { clock: Arc::new(sim.clone()), disk: Arc::new(sim.clone()), backends, wake: None };
        Ok(Self {
            engine: Engine::on(host, options).map_err(broken)?,
            is_ready: false,
            is_closing: false,
            is_commanded: true,
            has_last_root: true,
            take_limit: None,
            last_event_at: Duration::ZERO,
            scenario: *scenario,
            is_pulling: false,
            consumed: 0,
            flushes: VecDeque::new(),
        })
    }

    pub fn command(&mut self, command: Command) {
        self.engine.command(command);
        self.is_commanded = true;
    }

    pub fn pull(&mut self) {
        if !std::mem::replace(&mut self.is_pulling, true) {
            self.command(Command::Pull);
        }
    }

    /// Takes only so many events of the next batch.
    pub fn ask_for(&mut self, count: u32) {
        self.take_limit = Some(count);
        self.pull();
    }

    pub fn flush(&mut self, serial: u64) {
        self.flushes.push_back((serial, None));
        self.command(Command::Flush);
    }

    pub fn close(&mut self) {
        (self.take_limit, self.is_closing) = (Some(0), true);
        self.command(Command::Close { consumed: self.consumed });
    }

    pub fn has_answered(&self) -> bool {
        self.is_ready && self.flushes.is_empty()
    }

    pub fn step(&mut self, sim: &Sim, oracle: &mut Oracle) -> Result<(), Failure> {
        self.is_commanded = false;
        let messages = self.engine.step();
        let world = &mut *sim.world();
        world.now += CALL_TIME;
        for message in messages {
            match message {
                Message::Batch(events) => {
                    (self.is_pulling, self.last_event_at) = (false, world.now);
                    for event in events.into_iter().take(self.take_limit.unwrap_or(u32::MAX) as usize) {
                        world.note(format_args!("    => {}", Traced(&event)));
                        self.consumed += 1;
                        oracle.consume(event, world)?;
                    }
                }
                Message::Flushed(count) => {
                    world.note(format_args!("    => flushed"));
                    self.flushes.iter_mut().find(|flush| flush.1.is_none()).unwrap().1 = Some(count);
                }
                Message::FilterQueries(entries) => {
                    let answers = entries.iter().map(|(location, _)| self.scenario.answer(&location.path)).collect();
                    self.command(Command::FilterAnswer(answers));
                }
                Message::Ready => self.is_ready = true,
                Message::Closed(outcome) => outcome.map_err(broken)?,
                Message::Refused(..) if self.scenario.has_failing_calls => {}
                Message::Refused(_, error) => return Err(broken(error)),
                Message::Warning(error) => world.note(format_args!("    => warning: {error:.40}")),
                _ => {}
            }
        }
        while let Some(&(serial, _)) =
            self.flushes.front().filter(|it| it.1.is_some_and(|count| count <= self.consumed))
        {
            self.flushes.pop_front();
            oracle.check_up_to(serial, world)?;
        }
        Ok(())
    }
}

fn broken(error: Error) -> Failure {
    Failure(Violation::Broken, error.to_string())
}

struct Traced<'a>(&'a Event);

impl fmt::Display for Traced<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Event { event_type, kind, location, from, .. } = self.0;
        write!(out, "{} {}", event_type.name(), kind.name())?;
        let mut locations = from.as_deref().into_iter().chain([location]);
        locations.try_for_each(|location| write!(out, " {}:{}", location.root, String::from_utf8_lossy(&location.path)))
    }
}
