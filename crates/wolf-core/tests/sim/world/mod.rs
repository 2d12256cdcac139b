//! Everything outside the engine: the disk, the time, and the other programs, which follow the script.
//!
//! There is one thread. After each of the engine's calls the world moves on by as much of the script as is due, so a
//! change can fall between any two of them, and falls in the same place each time.

mod disk;
pub mod fs;
pub mod kernel;
pub mod name;

use std::fmt;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use wolf_core::testing::NotifySink;
use wolf_core::{Clock, Now};

use self::fs::EPOCH;
use self::kernel::{FsEvent, Kernel};
use crate::backends::Notifier;
use crate::backends::inotify::Inotify;
use crate::history::History;
use crate::profile::System;
use crate::scenario::Scenario;
use crate::script::{Case, Change, Step, UserAction};
use rustix::io::Errno;

/// What one call or change takes.
pub const CALL_TIME: Duration = Duration::from_micros(5);
/// The least time that it takes to fill inotify's queue.
const FILL_TIME: Duration = Duration::from_millis(10);
/// An engine that makes this many calls while nothing changes will never stop.
const MAX_CALLS: u32 = 3_000_000;

/// What the script is waiting for.
#[derive(Clone, Copy, PartialEq)]
pub enum Wait {
    Calls(u32),
    Until(Duration),
    /// The user has an action to carry out, and nothing else happens until that is done.
    UserAction(UserAction),
    End,
}

pub struct World {
    pub seed: u64,
    pub now: Duration,
    pub kernel: Kernel,
    pub history: History,
    pub inotify: Inotify,
    pub notifier: Option<(Box<dyn Notifier>, NotifySink)>,
    /// Set by the `notify` adapter when it has events.
    pub waker: Arc<AtomicBool>,
    pub wait: Wait,
    /// How many steps of the script have been begun.
    pub position: usize,
    /// How many changes went into the tree that the engine started on.
    pub built: u64,
    /// When the queue last overflowed, or an engine started.
    pub last_gap: Duration,
    /// The engine has had nothing to do, and has made no call since.
    pub is_engine_idle: bool,
    /// Whether any call has been made to fail.
    pub has_failed: bool,
    pub trace: Option<Vec<String>>,
    steps: Vec<Step>,
    latency: Duration,
    delivery: Option<Duration>,
    is_preempting: bool,
    is_remote_change: bool,
    /// How many more calls succeed before one fails, and its error.
    failure: Option<(u32, Errno)>,
    undelivered: Vec<FsEvent>,
    calls_since_change: u32,
}

/// The engine's disk, clock and system.
#[derive(Clone)]
pub struct Sim(Arc<Mutex<World>>);

impl Sim {
    pub fn new(scenario: &Scenario, case: &Case, is_traced: bool) -> Self {
        let mut kernel = Kernel::new(scenario.profile);
        kernel.defers_delete_self = case.seed % 2 == 1;
        Self(Arc::new(Mutex::new(World {
            seed: case.seed,
            now: Duration::from_millis(1),
            history: History::new(scenario, &kernel),
            kernel,
            inotify: Inotify::default(),
            notifier: None,
            waker: Arc::default(),
            wait: Wait::Calls(0),
            position: 0,
            built: 0,
            is_engine_idle: false,
            has_failed: false,
            last_gap: Duration::ZERO,
            trace: is_traced.then(Vec::new),
            steps: case.steps.clone(),
            latency: Duration::ZERO,
            delivery: None,
            is_preempting: false,
            is_remote_change: false,
            failure: None,
            undelivered: Vec::new(),
            calls_since_change: 0,
        })))
    }

    pub fn world(&self) -> MutexGuard<'_, World> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// One call of the engine's.
    pub fn call<T: fmt::Debug>(&self, what: fmt::Arguments<'_>, call: impl FnOnce(&mut World) -> T) -> T {
        let world = &mut *self.world();
        let answer = call(world);
        world.note(format_args!("        {what}: {answer:?}"));
        world.finish_call();
        answer
    }

    /// A call that the script can make fail.
    pub fn fallible_call<T: fmt::Debug>(
        &self,
        what: fmt::Arguments<'_>,
        call: impl FnOnce(&mut World) -> Result<T, Errno>,
    ) -> Result<T, Errno> {
        self.call(what, |world| match world.failure.take() {
            Some((0, errno)) => {
                world.has_failed = true;
                Err(errno)
            }
            Some((left, errno)) => {
                world.failure = Some((left - 1, errno));
                call(world)
            }
            None => call(world),
        })
    }
}

impl Clock for Sim {
    fn now(&self) -> Now {
        let tick = self.world().now;
        Now { tick, wall: EPOCH + tick.as_nanos() as i64 }
    }
}

impl World {
    pub fn note(&mut self, line: fmt::Arguments<'_>) {
        if let Some(trace) = &mut self.trace {
            trace.push(format!("{:9.3} {line}", self.now.as_secs_f64() * 1000.0));
        }
    }

    fn finish_call(&mut self) {
        self.now += CALL_TIME;
        self.calls_since_change += 1;
        self.is_engine_idle = false;
        assert!(self.calls_since_change < MAX_CALLS, "the engine never rests");
        if let Wait::Calls(left) = &mut self.wait {
            *left = left.saturating_sub(1);
        }
        self.move_on();
    }

    /// Takes all the steps that are due.
    pub fn move_on(&mut self) {
        loop {
            self.deliver();
            if !matches!(self.wait, Wait::Calls(0)) && !matches!(self.wait, Wait::Until(time) if time <= self.now) {
                return;
            }
            let Some(step) = self.steps.get_mut(self.position) else { return self.wait = Wait::End };
            let step = std::mem::replace(step, Step::Calls(0));
            self.position += 1;
            self.take(step);
        }
    }

    fn take(&mut self, step: Step) {
        if !matches!(step, Step::Change(_) | Step::Calls(_) | Step::UserAction(_)) {
            self.note(format_args!("{step}"));
        }
        match step {
            Step::Change(change) => self.change(change),
            Step::Calls(count) => self.wait = Wait::Calls(count),
            Step::Run(millis) => self.wait = Wait::Until(self.now + Duration::from_millis(millis.into())),
            Step::Freeze(millis) => self.now += Duration::from_millis(millis.into()),
            Step::Preempt => self.is_preempting = self.kernel.fs.profile.system == System::Linux,
            Step::Remote => self.is_remote_change = true,
            Step::Fail(calls) => {
                self.failure = Some((calls, [Errno::MFILE, Errno::NOMEM, Errno::STALE][calls as usize % 3]))
            }
            Step::Latency(micros) => self.latency = Duration::from_micros(micros.into()),
            Step::Overflow => {
                self.finish_system_call();
                self.now += FILL_TIME;
                self.last_gap = self.now;
                match &mut self.notifier {
                    Some((notifier, _)) => notifier.overflow(),
                    None if self.inotify.is_in_use() => self.inotify.overflow(),
                    None => {}
                }
            }
            Step::Evict => self.kernel.fs.evict(|node| {
                self.inotify.is_watching(node) || self.notifier.as_ref().is_some_and(|it| it.0.pins(node))
            }),
            Step::UserAction(action) => self.wait = Wait::UserAction(action),
        }
    }

    pub fn change(&mut self, change: Change) {
        self.finish_system_call();
        self.now += CALL_TIME;
        if !self.is_within_promise(&change) || !self.kernel.apply(&change, self.now) {
            return;
        }
        self.calls_since_change = 0;
        self.history.record(&self.kernel, self.is_engine_idle && self.latency.is_zero());
        self.note(format_args!("{}", Step::Change(change)));
        if std::mem::take(&mut self.is_remote_change) {
            self.kernel.fs_events.clear();
        }
        std::mem::swap(&mut self.undelivered, &mut self.kernel.fs_events);
        if !std::mem::take(&mut self.is_preempting) {
            self.finish_system_call();
        }
    }

    /// What docs/promise.md names as a limit is not done.
    fn is_within_promise(&self, change: &Change) -> bool {
        match (change, self.kernel.fs.profile.system) {
            // `notify` reports a write to an unlinked file under the name that it had, which may be another's by now.
            (Change::Append, System::Linux) if self.notifier.is_some() => {
                self.kernel.writer.is_none_or(|writer| !writer.is_unlinked)
            }
            _ => true,
        }
    }

    /// Lets a process that was preempted go on, so that the kernel reports its change.
    pub fn finish_system_call(&mut self) {
        let mut undelivered = std::mem::take(&mut self.undelivered);
        for event in undelivered.drain(..) {
            self.notify(event);
        }
        self.undelivered = undelivered;
    }

    fn notify(&mut self, event: FsEvent) {
        self.inotify.receive(&self.kernel.fs, event);
        if let Some((notifier, _)) = &mut self.notifier {
            notifier.receive(&self.kernel.fs, event);
        }
    }

    pub fn cancel_failure(&mut self) {
        self.failure = None;
    }

    /// When `notify`'s thread next runs.
    pub fn next_delivery(&self) -> Option<Duration> {
        self.delivery
    }

    fn deliver(&mut self) {
        let Some((notifier, sink)) = self.notifier.as_mut().filter(|it| it.0.has_events()) else {
            return self.delivery = None;
        };
        if *self.delivery.get_or_insert(self.now + self.latency) > self.now {
            return;
        }
        for event in notifier.deliver() {
            if let Some(trace) = &mut self.trace {
                trace.push(format!("{:13} notify: {:?} {:?}", "", event.kind, event.paths));
            }
            sink(Ok(event));
        }
        self.delivery = notifier.has_events().then_some(self.now + self.latency);
    }

    /// Whether a sleeping engine would be woken.
    pub fn has_raw_events(&self) -> bool {
        self.waker.swap(false, Relaxed) || self.inotify.is_readable()
    }
}
