//! The threads that all watchers of a process share.
//!
//! Jobs take turns on a small `pool`. An idle pool has one thread, the leader, which sleeps in the `poller`. The leader
//! reads the inotify queue and then runs the job itself, so an event costs one wake-up. If the leader stays busy, a
//! watchdog thread reads the queue and starts another worker. `run_queue` decides which job runs next, and `pool_size`
//! how many threads there may be.

mod batch_delay;
#[cfg_attr(target_os = "linux", path = "poller/linux.rs")]
#[cfg_attr(not(target_os = "linux"), path = "poller/portable.rs")]
mod poller;
mod pool;
mod pool_size;
mod run_queue;
#[cfg(test)]
mod tests;

pub(crate) use self::batch_delay::delay_after;
pub(crate) use self::pool::{JobHandle, JobWaker};
pub(crate) use self::run_queue::{Job, Next};
