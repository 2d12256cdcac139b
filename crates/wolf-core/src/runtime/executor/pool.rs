//! The threads. A pool begins with its first job and ends with its last.

use std::io;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError, Weak};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use super::poller::{Poller, Timer};
use super::pool_size::{PoolSize, ROUND};
use super::run_queue::{Job, JobId, Next, RunQueue};
use crate::util::lock::lock;

/// How long a job's end is awaited in all, should no thread come to give it a turn.
const MAX_WAIT: Duration = Duration::from_secs(5);

static CURRENT: Mutex<Weak<Pool>> = Mutex::new(Weak::new());

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Leader {
    /// Every worker is in a turn, or about to look for one.
    #[default]
    Away,
    Asleep {
        until: Option<Instant>,
    },
    Awake,
}

#[derive(Default)]
struct State {
    run_queue: RunQueue,
    last_id: JobId,
    size: PoolSize,
    leader: Leader,
    /// Open while the pool is, so that a `JobWaker` that is kept holds no descriptor.
    poller: Option<Arc<Poller>>,
    /// The watchdog's. A lone job has nobody to hold up, and needs none.
    timer: Option<Arc<Timer>>,
    threads: Vec<JoinHandle<()>>,
}

impl State {
    fn wake_leader(&mut self) -> Option<Arc<Poller>> {
        let Leader::Asleep { .. } = self.leader else { return None };
        self.leader = Leader::Awake;
        self.poller.clone()
    }

    fn set_watchdog(&self, delay: Option<Duration>) {
        if let Some(timer) = &self.timer {
            timer.set(delay);
        }
    }
}

#[derive(Default)]
struct Pool {
    state: Mutex<State>,
    job_ended: Condvar,
}

/// Gets a job a turn.
#[derive(Clone)]
pub(crate) struct JobWaker {
    pool: Arc<Pool>,
    id: JobId,
}

impl JobWaker {
    pub fn wake(&self) {
        let mut state = lock(&self.pool.state);
        let poller = if state.run_queue.wake(self.id) { state.wake_leader() } else { None };
        drop(state);
        if let Some(poller) = poller {
            poller.wake();
        }
    }

    /// Since when the job has been in its present turn.
    pub fn running_since(&self) -> Option<Instant> {
        lock(&self.pool.state).run_queue.running_since(self.id)
    }
}

/// The handle of a job in the pool.
pub(crate) struct JobHandle(pub JobWaker);

impl JobHandle {
    /// Puts a job into the process's pool, and gives it a first turn. `make` must not wake it.
    pub fn submit(make: impl FnOnce(JobWaker) -> Box<dyn Job>) -> io::Result<Self> {
        Self::submit_to(&CURRENT, make)
    }

    #[cfg(test)]
    pub(crate) fn submit_beside(other: Option<&Self>, make: impl FnOnce(JobWaker) -> Box<dyn Job>) -> io::Result<Self> {
        Self::submit_to(&Mutex::new(other.map(|other| Arc::downgrade(&other.0.pool)).unwrap_or_default()), make)
    }

    fn submit_to(current: &Mutex<Weak<Pool>>, make: impl FnOnce(JobWaker) -> Box<dyn Job>) -> io::Result<Self> {
        let mut current = lock(current);
        let (known, fresh) = (current.upgrade(), Arc::<Pool>::default());
        let open = known.as_ref().map(|pool| (pool, lock(&pool.state))).filter(|(_, state)| state.poller.is_some());
        let (pool, mut state) = open.unwrap_or_else(|| (&fresh, lock(&fresh.state)));
        if state.poller.is_none() {
            state.poller = Some(Arc::new(Poller::new()?));
            pool.start_worker(&mut state)?;
            *current = Arc::downgrade(pool);
        } else if state.timer.is_none() {
            // Without a watchdog the jobs still get their turns. The next job tries again.
            let _ = pool.start_watchdog(&mut state);
        }
        state.last_id += 1;
        let waker = JobWaker { pool: Arc::clone(pool), id: state.last_id };
        state.run_queue.add(waker.id, make(waker.clone()));
        let poller = state.wake_leader();
        drop(state);
        if let Some(poller) = poller {
            poller.wake();
        }
        Ok(Self(waker))
    }

    /// Waits for the job's end, unless it has been in one turn for `timeout`. After the last job, also for the threads'.
    pub fn await_end(&self, timeout: Duration) {
        let JobWaker { pool, id } = &self.0;
        let (mut state, end) = (lock(&pool.state), Instant::now() + MAX_WAIT);
        while state.run_queue.has(*id) {
            let now = Instant::now();
            let until = end.min(state.run_queue.running_since(*id).unwrap_or(now) + timeout);
            if until <= now {
                return;
            }
            state = pool.job_ended.wait_timeout(state, until - now).unwrap_or_else(PoisonError::into_inner).0;
        }
        let threads = if state.poller.is_none() { std::mem::take(&mut state.threads) } else { Vec::new() };
        drop(state);
        for thread in threads {
            drop(thread.join());
        }
    }
}

impl Pool {
    fn spawn(state: &mut State, name: &str, work: impl FnOnce() + Send + 'static) -> io::Result<()> {
        state.threads.retain(|thread| !thread.is_finished());
        state.threads.push(thread::Builder::new().name(name.to_owned()).spawn(work)?);
        Ok(())
    }

    fn start_worker(self: &Arc<Self>, state: &mut State) -> io::Result<()> {
        let pool = Arc::clone(self);
        Self::spawn(state, "wolf", move || pool.work())?;
        state.size.note_started();
        Ok(())
    }

    fn start_watchdog(self: &Arc<Self>, state: &mut State) -> io::Result<()> {
        let (pool, timer) = (Arc::clone(self), Arc::new(Timer::new()?));
        let watchdog_timer = Arc::clone(&timer);
        Self::spawn(state, "wolf-watchdog", move || pool.run_watchdog(&watchdog_timer))?;
        timer.set((state.leader == Leader::Away).then_some(ROUND));
        state.timer = Some(timer);
        Ok(())
    }

    /// A worker takes turns, then leads, and retires if another leads already.
    fn work(&self) {
        let mut state = lock(&self.state);
        let mut is_leader = false;
        while let Some(poller) = state.poller.clone() {
            if let Some((id, job)) = state.run_queue.begin_turn(Instant::now()) {
                if std::mem::take(&mut is_leader) {
                    state.leader = Leader::Away;
                    state.set_watchdog(Some(ROUND));
                }
                drop(state);
                state = self.take_turn(id, job, &poller);
            } else if is_leader || state.leader == Leader::Away {
                if !std::mem::replace(&mut is_leader, true) {
                    state.set_watchdog(None);
                    state.size.note_progress();
                }
                state = self.lead(state, &poller);
            } else {
                break;
            }
        }
        state.size.note_exited();
    }

    fn take_turn(&self, id: JobId, mut job: Box<dyn Job>, poller: &Poller) -> MutexGuard<'_, State> {
        let next = job.turn();
        // An ended job is dropped before the lock is taken.
        let job = (next != Next::Never).then_some(job);
        let mut state = lock(&self.state);
        state.size.note_progress();
        match job {
            Some(job) => state.run_queue.end_turn(id, job, next),
            None => {
                state.run_queue.remove(id);
                self.job_ended.notify_all();
            }
        }
        if state.run_queue.len() == 0 {
            state.set_watchdog(Some(Duration::ZERO));
            (state.poller, state.timer) = (None, None);
            poller.wake();
        } else if let Leader::Asleep { until } = state.leader {
            let is_sooner = state.run_queue.next_timer().is_some_and(|due| until.is_none_or(|until| due < until));
            if (is_sooner || poller.is_outdated())
                && let Some(poller) = state.wake_leader()
            {
                poller.wake();
            }
        }
        state
    }

    fn lead<'a>(&'a self, mut state: MutexGuard<'a, State>, poller: &Poller) -> MutexGuard<'a, State> {
        let (mut readiness, until) = (poller.prepare(), state.run_queue.next_timer());
        state.leader = Leader::Asleep { until };
        drop(state);
        poller.sleep(&mut readiness, until);
        // The jobs that it is about to wake then need not write to the eventfd.
        lock(&self.state).leader = Leader::Awake;
        readiness.finish();
        lock(&self.state)
    }

    /// The watchdog never takes a turn, so it never hangs.
    fn run_watchdog(self: &Arc<Self>, timer: &Timer) {
        loop {
            timer.wait();
            Poller::read_in_place_of_leader();
            let mut state = lock(&self.state);
            if state.poller.is_none() {
                return;
            }
            if state.leader == Leader::Away {
                let waiting = state.run_queue.waiting(Instant::now());
                for _ in 0..state.size.wanted(waiting) {
                    // If no thread is to be had, the next round tries again.
                    let _ = self.start_worker(&mut state);
                }
                timer.set(Some(ROUND));
            }
        }
    }
}
