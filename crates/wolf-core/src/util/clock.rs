//! Time, handed to the engine so that tests can set it.

use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

/// One reading of both clocks.
#[derive(Clone, Copy, Debug, Default)]
pub struct Now {
    /// Time since an arbitrary start. Never goes back; all deadlines use it.
    pub tick: Duration,
    /// Nanoseconds since the epoch, comparable with file times.
    pub wall: i64,
}

impl Now {
    pub(crate) fn wall_millis(self) -> i64 {
        self.wall.div_euclid(1_000_000)
    }
}

/// A source of time.
pub trait Clock: Send + Sync {
    /// Reads the clock.
    fn now(&self) -> Now;

    /// The processor time that the calling thread has used, or where that is unknown, the time that has passed.
    fn cpu_time(&self) -> Duration {
        self.now().tick
    }
}

/// The system's clocks.
#[derive(Debug)]
pub struct SystemClock(Instant);

impl Default for SystemClock {
    fn default() -> Self {
        Self(Instant::now())
    }
}

impl Clock for SystemClock {
    fn now(&self) -> Now {
        Now { tick: self.0.elapsed(), wall: epoch_nanos(SystemTime::now()) }
    }

    fn cpu_time(&self) -> Duration {
        thread_cpu_time().unwrap_or_else(|| self.0.elapsed())
    }
}

pub(crate) fn thread_cpu_time() -> Option<Duration> {
    #[cfg(unix)]
    return rustix::time::clock_gettime(rustix::time::ClockId::ThreadCPUTime).try_into().ok();
    #[cfg(not(unix))]
    None
}

pub(crate) fn epoch_nanos(time: SystemTime) -> i64 {
    let nanos = |span: Duration| i64::try_from(span.as_nanos()).unwrap_or(i64::MAX);
    time.duration_since(UNIX_EPOCH).map_or_else(|before| -nanos(before.duration()), nanos)
}

/// The first of some optional deadlines.
pub(crate) fn earliest(deadlines: impl IntoIterator<Item = Option<Duration>>) -> Option<Duration> {
    deadlines.into_iter().flatten().min()
}
