//! The threads of a process's watchers.
//!
//! Jobs take turns on a small `pool`. An idle pool is one thread, the leader, which sleeps on the `post`. It reads the
//! kernel's queue and then takes the turn itself, so an event costs one wake-up. If it stays away for long, the warden
//! reads the queue in its place and starts another thread. The `agenda` says whose turn it is, and the `crew` how many
//! threads there may be.

mod agenda;
mod crew;
mod pace;
mod pool;
#[cfg_attr(target_os = "linux", path = "post/linux.rs")]
#[cfg_attr(not(target_os = "linux"), path = "post/portable.rs")]
mod post;
#[cfg(test)]
mod tests;

pub(crate) use self::agenda::{Job, Next};
pub(crate) use self::pace::rest_after;
pub(crate) use self::pool::{Ticket, Waker};
