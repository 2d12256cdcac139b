//! How many threads take turns.

use std::time::Duration;

/// With the watchdog that makes four.
const MAX_WORKERS: usize = 3;
/// How long the leader may be away. Well short of the time that the fastest writer needs to fill the kernel's queue.
pub(crate) const ROUND: Duration = Duration::from_millis(4);
/// After this many rounds in which no turn has ended, all the workers count as hung. Rounds are counted, not time, since
/// time also passes while the process is stopped or starved.
const ROUNDS_UNTIL_HUNG: u32 = 25;
/// The same, once extra workers have been started. If some jobs hang, others probably will, so the wait is shorter.
const ROUNDS_UNTIL_HUNG_TOO: u32 = 5;

#[derive(Default)]
pub(crate) struct PoolSize {
    workers: usize,
    rounds_without_progress: u32,
}

impl PoolSize {
    pub fn note_progress(&mut self) {
        self.rounds_without_progress = 0;
    }

    pub fn note_started(&mut self) {
        self.workers += 1;
    }

    pub fn note_exited(&mut self) {
        self.workers -= 1;
    }

    /// Ends a round without a leader, and returns how many workers to start.
    pub fn wanted(&mut self, waiting_jobs: usize) -> usize {
        if self.workers < MAX_WORKERS {
            return 1;
        }
        self.rounds_without_progress += 1;
        let timeout = if self.workers > MAX_WORKERS { ROUNDS_UNTIL_HUNG_TOO } else { ROUNDS_UNTIL_HUNG };
        if self.rounds_without_progress < timeout {
            return 0;
        }
        self.rounds_without_progress = 0;
        // Doubling gets past any number of jobs that hang in a few rounds.
        waiting_jobs.clamp(1, self.workers)
    }
}

#[test]
fn workers_beyond_the_few_are_started_only_while_no_turn_ends() {
    let mut size = PoolSize { workers: MAX_WORKERS, ..PoolSize::default() };
    for _ in 0..1000 {
        assert_eq!(size.wanted(100), 0);
        size.note_progress();
    }
    assert_eq!((0..ROUNDS_UNTIL_HUNG).map(|_| size.wanted(100)).sum::<usize>(), MAX_WORKERS);
}
