//! The threads. A pool begins with its first job and ends with its last.

use std::io;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError, Weak};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use super::agenda::{Agenda, Job, JobId, Next};
use super::crew::{Crew, ROUND};
use super::post::{Alarm, Post};
use crate::sync::lock;

/// How long a job's end is awaited in all, should no thread come to give it a turn.
const LONGEST_WAIT: Duration = Duration::from_secs(5);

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
    agenda: Agenda,
    last_id: JobId,
    crew: Crew,
    leader: Leader,
    /// Open while the pool is, so that a ticket that is kept holds no descriptor.
    post: Option<Arc<Post>>,
    /// The warden's. A lone job has nobody to hold up, and needs none.
    alarm: Option<Arc<Alarm>>,
    threads: Vec<JoinHandle<()>>,
}

impl State {
    fn rouse_leader(&mut self) -> Option<Arc<Post>> {
        let Leader::Asleep { .. } = self.leader else { return None };
        self.leader = Leader::Awake;
        self.post.clone()
    }

    fn set_alarm(&self, delay: Option<Duration>) {
        self.alarm.iter().for_each(|alarm| alarm.set(delay));
    }
}

#[derive(Default)]
struct Pool {
    state: Mutex<State>,
    job_ended: Condvar,
}

/// Gets a job a turn.
#[derive(Clone)]
pub(crate) struct Waker {
    pool: Arc<Pool>,
    id: JobId,
}

impl Waker {
    pub fn wake(&self) {
        let mut state = lock(&self.pool.state);
        let post = if state.agenda.wake(self.id) { state.rouse_leader() } else { None };
        drop(state);
        post.iter().for_each(|post| post.knock());
    }

    /// Since when the job has been in its present turn.
    pub fn running_since(&self) -> Option<Instant> {
        lock(&self.pool.state).agenda.running_since(self.id)
    }
}

/// A job's place in the pool.
pub(crate) struct Ticket(pub Waker);

impl Ticket {
    /// Puts a job into the process's pool, and gives it a first turn. `make` must not wake it.
    pub fn submit(make: impl FnOnce(Waker) -> Box<dyn Job>) -> io::Result<Self> {
        Self::submit_to(&CURRENT, make)
    }

    #[cfg(test)]
    pub(super) fn submit_beside(other: Option<&Self>, make: impl FnOnce(Waker) -> Box<dyn Job>) -> io::Result<Self> {
        Self::submit_to(&Mutex::new(other.map(|other| Arc::downgrade(&other.0.pool)).unwrap_or_default()), make)
    }

    fn submit_to(current: &Mutex<Weak<Pool>>, make: impl FnOnce(Waker) -> Box<dyn Job>) -> io::Result<Self> {
        let mut current = lock(current);
        let (known, fresh) = (current.upgrade(), Arc::<Pool>::default());
        let open = known.as_ref().map(|pool| (pool, lock(&pool.state))).filter(|(_, state)| state.post.is_some());
        let (pool, mut state) = open.unwrap_or_else(|| (&fresh, lock(&fresh.state)));
        if state.post.is_none() {
            state.post = Some(Arc::new(Post::new()?));
            pool.hire(&mut state)?;
            *current = Arc::downgrade(pool);
        } else if state.alarm.is_none() {
            // Without a warden the jobs still get their turns. The next job tries again.
            let _ = pool.post_warden(&mut state);
        }
        state.last_id += 1;
        let waker = Waker { pool: Arc::clone(pool), id: state.last_id };
        state.agenda.add(waker.id, make(waker.clone()));
        let post = state.rouse_leader();
        drop(state);
        post.iter().for_each(|post| post.knock());
        Ok(Self(waker))
    }

    /// Waits for the job's end, unless it has been in one turn for `patience`. After the last job, also for the threads'.
    pub fn await_end(&self, patience: Duration) {
        let Waker { pool, id } = &self.0;
        let (mut state, end) = (lock(&pool.state), Instant::now() + LONGEST_WAIT);
        while state.agenda.has(*id) {
            let now = Instant::now();
            let until = end.min(state.agenda.running_since(*id).unwrap_or(now) + patience);
            if until <= now {
                return;
            }
            state = pool.job_ended.wait_timeout(state, until - now).unwrap_or_else(PoisonError::into_inner).0;
        }
        let threads = if state.post.is_none() { std::mem::take(&mut state.threads) } else { Vec::new() };
        drop(state);
        threads.into_iter().for_each(|thread| drop(thread.join()));
    }
}

impl Pool {
    fn spawn(state: &mut State, name: &str, work: impl FnOnce() + Send + 'static) -> io::Result<()> {
        state.threads.retain(|thread| !thread.is_finished());
        state.threads.push(thread::Builder::new().name(name.to_owned()).spawn(work)?);
        Ok(())
    }

    fn hire(self: &Arc<Self>, state: &mut State) -> io::Result<()> {
        let pool = Arc::clone(self);
        Self::spawn(state, "wolf", move || pool.work())?;
        state.crew.note_hired();
        Ok(())
    }

    fn post_warden(self: &Arc<Self>, state: &mut State) -> io::Result<()> {
        let (pool, alarm) = (Arc::clone(self), Arc::new(Alarm::new()?));
        let wardens = Arc::clone(&alarm);
        Self::spawn(state, "wolf-warden", move || pool.keep_watch(&wardens))?;
        alarm.set((state.leader == Leader::Away).then_some(ROUND));
        state.alarm = Some(alarm);
        Ok(())
    }

    /// A worker takes turns, then leads, and retires if another leads already.
    fn work(&self) {
        let mut state = lock(&self.state);
        let mut is_leader = false;
        while let Some(post) = state.post.clone() {
            if let Some((id, job)) = state.agenda.begin_turn(Instant::now()) {
                if std::mem::take(&mut is_leader) {
                    state.leader = Leader::Away;
                    state.set_alarm(Some(ROUND));
                }
                drop(state);
                state = self.take_turn(id, job, &post);
            } else if is_leader || state.leader == Leader::Away {
                if !std::mem::replace(&mut is_leader, true) {
                    state.set_alarm(None);
                    state.crew.note_progress();
                }
                state = self.lead(state, &post);
            } else {
                break;
            }
        }
        state.crew.note_retired();
    }

    fn take_turn(&self, id: JobId, mut job: Box<dyn Job>, post: &Post) -> MutexGuard<'_, State> {
        let next = job.turn();
        // An ended job is dropped before the lock is taken.
        let job = (next != Next::Never).then_some(job);
        let mut state = lock(&self.state);
        state.crew.note_progress();
        match job {
            Some(job) => state.agenda.end_turn(id, job, next),
            None => {
                state.agenda.remove(id);
                self.job_ended.notify_all();
            }
        }
        if state.agenda.len() == 0 {
            state.set_alarm(Some(Duration::ZERO));
            (state.post, state.alarm) = (None, None);
            post.knock();
        } else if let Leader::Asleep { until } = state.leader {
            let is_sooner = state.agenda.next_timer().is_some_and(|due| until.is_none_or(|until| due < until));
            if is_sooner || post.is_outdated() {
                state.rouse_leader().iter().for_each(|post| post.knock());
            }
        }
        state
    }

    fn lead<'a>(&'a self, mut state: MutexGuard<'a, State>, post: &Post) -> MutexGuard<'a, State> {
        let (mut watch, until) = (post.prepare(), state.agenda.next_timer());
        state.leader = Leader::Asleep { until };
        drop(state);
        post.sleep(&mut watch, until);
        // So that the jobs that it is about to wake do not knock.
        lock(&self.state).leader = Leader::Awake;
        watch.finish();
        lock(&self.state)
    }

    /// The warden never takes a turn, so it never hangs.
    fn keep_watch(self: &Arc<Self>, alarm: &Alarm) {
        loop {
            alarm.wait();
            Post::stand_in();
            let mut state = lock(&self.state);
            if state.post.is_none() {
                return;
            }
            if state.leader == Leader::Away {
                let waiting = state.agenda.waiting(Instant::now());
                for _ in 0..state.crew.wanted(waiting) {
                    // If no thread is to be had, the next round tries again.
                    let _ = self.hire(&mut state);
                }
                alarm.set(Some(ROUND));
            }
        }
    }
}
