//! Playing one case. The engine is stepped only when its thread would be awake, so a missing deadline is a loss.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::path::PathBuf;
use std::sync::Once;
use std::time::Duration;

use wolf_core::Command;

use crate::backends::inotify::Inotify;
use crate::failure::{Failure, Violation};
use crate::oracle::Oracle;
use crate::profile::System;
use crate::scenario::Scenario;
use crate::script::{Case, Change, UserAction};
use crate::watcher::Watcher;
use crate::world::{Sim, Wait};

/// A change that has no event after this long is lost.
const TIMEOUT: Duration = Duration::from_secs(6);
const MAX_STEPS: u32 = 1_000_000;

pub struct Outcome {
    pub failure: Option<Failure>,
    /// How many steps of the case were begun, and how many changes were made after the first start.
    pub steps: usize,
    pub changes: u64,
    pub trace: Vec<String>,
}

thread_local! {
    /// Whether a panic is a case's failure, which is reported once it has been shrunk.
    static IS_PLAYING: Cell<bool> = const { Cell::new(false) };
}

pub fn play(scenario: &Scenario, case: &Case, is_traced: bool) -> Outcome {
    static SETUP: Once = Once::new();
    SETUP.call_once(|| {
        wolf_core::testing::fix_hash_seed();
        let default_hook = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            if !IS_PLAYING.get() {
                default_hook(info);
            }
        }));
    });
    let sim = Sim::new(scenario, case, is_traced);
    IS_PLAYING.set(!is_traced);
    let played = panic::catch_unwind(AssertUnwindSafe(|| Run::new(scenario, &sim).play()));
    IS_PLAYING.set(false);
    let failure = played.map(Result::err).unwrap_or_else(|panic| {
        let why = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
        Some(Failure(Violation::Broken, why.unwrap_or("a panic").to_owned()))
    });
    let mut world = sim.world();
    world.notifier = None;
    let failure = failure.filter(|it| it.0 == Violation::Broken || !world.history.is_beyond_promise);
    Outcome {
        failure,
        steps: world.position,
        changes: world.kernel.serial - world.built,
        trace: world.trace.take().unwrap_or_default(),
    }
}

struct Run<'a> {
    scenario: &'a Scenario,
    sim: &'a Sim,
    watcher: Option<Watcher>,
    /// From the first start on.
    oracle: Option<Oracle>,
    /// Holds the state file.
    scratch: Option<tempfile::TempDir>,
    steps: u32,
}

impl<'a> Run<'a> {
    fn new(scenario: &'a Scenario, sim: &'a Sim) -> Self {
        // In memory, where `fsync` costs nothing.
        let scratch = || tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir()).unwrap();
        let scratch = scenario.restarts.then(scratch);
        Self { scenario, sim, watcher: None, oracle: None, scratch, steps: 0 }
    }

    fn play(mut self) -> Result<(), Failure> {
        loop {
            self.sim.world().move_on();
            let (wait, is_over) = {
                let world = self.sim.world();
                (world.wait, world.history.is_beyond_promise)
            };
            match wait {
                _ if is_over => return Ok(()),
                Wait::End => return self.perform(UserAction::Check),
                Wait::UserAction(action) => {
                    self.perform(action)?;
                    let is_idle = |it: &Watcher| it.has_answered() && it.engine.idle_time() != Some(Duration::ZERO);
                    let is_idle = self.watcher.as_ref().is_some_and(is_idle);
                    let mut world = self.sim.world();
                    (world.wait, world.is_engine_idle) = (Wait::Calls(0), is_idle);
                }
                Wait::Until(time) => drop(self.work(Some(time))?),
                Wait::Calls(_) if self.work(None)? => {}
                Wait::Calls(_) => self.sim.world().wait = Wait::Calls(0),
            }
        }
    }

    fn perform(&mut self, action: UserAction) -> Result<(), Failure> {
        self.sim.world().note(format_args!("{action:?}"));
        match (action, &mut self.watcher) {
            (UserAction::Start, None) => self.start()?,
            (UserAction::Start, Some(watcher)) if watcher.is_closing => {
                while self.watcher.is_some() {
                    self.work_or_fail()?;
                }
                self.start()?;
            }
            (_, Some(watcher)) if watcher.is_closing => {}
            (UserAction::Stop(taken), Some(_)) if self.scenario.restarts => self.stop(taken)?,
            (UserAction::Stall, Some(watcher)) => watcher.take_limit = Some(u32::MAX),
            (UserAction::Flush, Some(watcher)) => {
                self.sim.world().finish_system_call();
                watcher.flush(self.sim.world().kernel.serial);
            }
            (UserAction::ToggleRoot, Some(watcher)) => {
                self.sim.world().cancel_failure();
                // With `initial`, it would report again what the outer root has.
                let root = Scenario { is_initial: false, ..*self.scenario }.root(self.scenario.roots.len() - 1);
                watcher.has_last_root = !watcher.has_last_root;
                watcher.command(if watcher.has_last_root {
                    Command::Add(vec![root])
                } else {
                    Command::Unwatch(root.id)
                });
            }
            (UserAction::Check, Some(_)) => self.check()?,
            _ => {}
        }
        Ok(())
    }

    fn start(&mut self) -> Result<(), Failure> {
        let is_first = self.oracle.is_none();
        {
            let world = &mut *self.sim.world();
            world.finish_system_call();
            // A root that cannot be examined at the start is refused.
            world.cancel_failure();
            (world.inotify, world.last_gap) = (Inotify::default(), world.now);
            world.inotify.limit = self.scenario.watch_limit;
            world.inotify.has_other_spellings = world.seed.is_multiple_of(3);
            if is_first {
                world.kernel.mount();
                world.built = world.kernel.serial;
                world.history.begin_round(world.kernel.serial, world.now);
                self.oracle = Some(Oracle::new(self.scenario, world));
            }
        }
        let state: Option<PathBuf> = self.scratch.as_ref().map(|dir| dir.path().join("state"));
        self.watcher = Some(Watcher::start(self.sim, self.scenario, self.scenario.options(state.as_deref()))?);
        // Of a change before the first `ready` the consumer cannot say whether the events include it.
        while is_first && !self.scenario.is_initial && self.watcher.as_ref().is_some_and(|it| !it.is_ready) {
            self.work_or_fail()?;
        }
        Ok(())
    }

    fn stop(&mut self, taken: u32) -> Result<(), Failure> {
        if let Some(watcher) = &mut self.watcher {
            watcher.ask_for(taken);
        }
        self.step()?;
        if let Some(watcher) = &mut self.watcher {
            watcher.close();
        }
        Ok(())
    }

    fn check(&mut self) -> Result<(), Failure> {
        if let Some(watcher) = &mut self.watcher {
            watcher.take_limit = None;
        }
        let started = {
            let mut world = self.sim.world();
            // macOS and Windows report a write only when the file is closed.
            if self.scenario.profile.system != System::Linux {
                world.change(Change::Close);
            }
            world.finish_system_call();
            world.move_on();
            world.next_delivery().unwrap_or(world.now)
        };
        let (quiet, mut since, mut traced) = (self.scenario.longest_silence(), started, None);
        loop {
            while self.work(Some(since.max(self.last_event_at()) + quiet))? {
                if self.last_event_at() > started + TIMEOUT {
                    return Err(Failure(Violation::Broken, "the events never end".into()));
                }
            }
            let world = &mut *self.sim.world();
            since = world.now;
            let is_ready = self.watcher.as_ref().is_some_and(Watcher::has_answered);
            match self.oracle.as_mut().filter(|_| is_ready).map(|oracle| oracle.check(world)) {
                Some(Ok(())) => return Ok(()),
                _ if since < started + TIMEOUT => traced = traced.or(world.trace.as_ref().map(Vec::len)),
                verdict => {
                    // The polls of the long wait would fill the screen.
                    for (trace, length) in world.trace.iter_mut().zip(traced) {
                        trace.truncate(length);
                    }
                    return verdict
                        .unwrap_or(Err(Failure(Violation::Broken, "`ready` or a flush is never answered".into())));
                }
            }
        }
    }

    fn last_event_at(&self) -> Duration {
        self.watcher.as_ref().map_or(Duration::ZERO, |watcher| watcher.last_event_at)
    }

    /// Steps the engine, and fails if it would sleep for ever.
    fn work_or_fail(&mut self) -> Result<(), Failure> {
        if self.work(None)? { Ok(()) } else { Err(Failure(Violation::Broken, "the engine sleeps for ever".into())) }
    }

    /// Steps the engine if its thread would be awake, and otherwise lets time pass. False once `limit` has been
    /// reached, or if nothing will ever happen.
    fn work(&mut self, limit: Option<Duration>) -> Result<bool, Failure> {
        self.watcher.iter_mut().filter(|watcher| watcher.take_limit.is_none()).for_each(Watcher::pull);
        let is_commanded = self.watcher.as_ref().is_some_and(|watcher| watcher.is_commanded);
        let idle = self.watcher.as_ref().and_then(|watcher| watcher.engine.idle_time());
        let mut world = self.sim.world();
        if self.watcher.is_some() && (world.has_raw_events() || is_commanded || idle == Some(Duration::ZERO)) {
            drop(world);
            return self.step().map(|()| true);
        }
        let wake = [idle.map(|idle| world.now + idle), world.next_delivery(), limit].into_iter().flatten().min();
        world.now = wake.map_or(world.now, |wake| wake.max(world.now));
        world.move_on();
        Ok(wake.is_some() && wake != limit)
    }

    fn step(&mut self) -> Result<(), Failure> {
        self.steps += 1;
        if let Some((watcher, oracle)) = self.watcher.as_mut().zip(self.oracle.as_mut()) {
            watcher.step(self.sim, oracle)?;
        }
        if self.watcher.take_if(|watcher| watcher.engine.is_closed()).is_some() {
            self.sim.world().notifier = None;
        }
        if self.steps < MAX_STEPS { Ok(()) } else { Err(Failure(Violation::Broken, "the engine never rests".into())) }
    }
}
