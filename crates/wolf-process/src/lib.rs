//! Starts and stops commands, each in a process group of its own.
//!
//! Node forks all of itself for each child, can only give it a new session, which takes its terminal away, and cannot
//! reap orphans. A [`Supervisor`] starts any number of jobs cheaply and tells how each ends. [`JobControl`] is built on
//! it, and does for one command at a time what an interactive shell would.

#![cfg(unix)]
#![deny(missing_docs)]

mod brood;
mod child;
mod control;
mod family;
mod given;
mod guardian;
mod launch;
mod sentinel;
mod signals;
mod supervisor;
mod terminal;

pub use self::control::{Input, JobControl, Report};
pub use self::given::Given;
pub use self::launch::{Launch, User};
pub use self::supervisor::{Exit, Supervisor};
