//! A bounded number of short-lived threads, which nested loops share.

use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

use super::clock::thread_cpu_time;

pub(crate) struct ThreadBudget {
    /// How many more threads may be started.
    spare: AtomicUsize,
    cpu_nanos: AtomicU64,
}

impl ThreadBudget {
    /// The calling thread counts as one.
    pub fn new(threads: usize) -> Self {
        Self { spare: threads.saturating_sub(1).into(), cpu_nanos: 0.into() }
    }

    /// The processor time of the threads that have ended.
    pub fn cpu_time(&self) -> Duration {
        Duration::from_nanos(self.cpu_nanos.load(Relaxed))
    }

    /// Runs `work` on up to this many threads, including the caller's, and joins what they return.
    pub fn run<T: Send>(&self, threads: usize, work: impl Fn() -> Vec<T> + Sync) -> Vec<T> {
        let take_spare = || self.spare.fetch_update(Relaxed, Relaxed, |spare| spare.checked_sub(1)).is_ok();
        let help = || {
            let results = work();
            self.cpu_nanos.fetch_add(thread_cpu_time().map_or(0, |time| time.as_nanos() as u64), Relaxed);
            self.spare.fetch_add(1, Relaxed);
            results
        };
        thread::scope(|scope| {
            // Where no thread can be had, this one does it all.
            let helpers: Vec<_> = (1..threads)
                .take_while(|_| take_spare())
                .filter_map(|_| thread::Builder::new().spawn_scoped(scope, help).ok())
                .collect();
            let mut results = work();
            for helper in helpers {
                results.extend(helper.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
            }
            results
        })
    }

    /// Calls `each` with the numbers below `count`, on one thread for every `per_thread` of them. The results are in order.
    pub fn map<T: Send>(&self, count: usize, per_thread: usize, each: impl Fn(usize) -> T + Sync) -> Vec<T> {
        if count < 2 * per_thread || self.spare.load(Relaxed) == 0 {
            return (0..count).map(each).collect();
        }
        let next = AtomicUsize::new(0);
        let mut results = self.run(count / per_thread, || {
            let claimed = std::iter::repeat_with(|| next.fetch_add(1, Relaxed)).take_while(|&at| at < count);
            claimed.map(|at| (at, each(at))).collect()
        });
        results.sort_by_key(|&(at, _)| at);
        results.into_iter().map(|(_, result)| result).collect()
    }
}

#[test]
fn nested_loops_keep_their_order_and_stay_within_the_budget() {
    let (budget, running, most) = (ThreadBudget::new(4), AtomicUsize::new(0), AtomicUsize::new(0));
    let inner = |number: usize| {
        most.fetch_max(running.fetch_add(1, Relaxed) + 1, Relaxed);
        thread::yield_now();
        running.fetch_sub(1, Relaxed);
        number
    };
    let results = budget.map(20, 1, |outer| budget.map(20, 1, |at| inner(20 * outer + at)));
    assert_eq!(results.concat(), (0..400).collect::<Vec<_>>());
    assert!(most.into_inner() <= 4);
}
