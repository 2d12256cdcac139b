//! The threads of a process's watchers.
//!
//! Jobs take turns on a small `pool`. An idle pool is one thread, the leader, which sleeps on the `poller`. It reads the
//! kernel's queue and then takes the turn itself, so an event costs one wake-up. If it stays away for long, the warden
//! reads the queue in its place and starts another thread. The `run_queue` says whose turn it is, and the `size` how many
//! threads there may be.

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
