//! Starts and stops commands, each in a process group of its own.
//!
//! Node forks all of itself for each child, can only give it a new session, which takes its terminal away, and cannot
//! reap orphans. A [`Supervisor`] starts any number of jobs cheaply and tells how each ends. [`JobControl`] starts
//! commands in the same way, and does for one command at a time what an interactive shell would.

#![cfg(unix)]
#![deny(missing_docs)]

mod inherited;
mod job_control;
mod launch;
mod parent_death;
mod process_tree;
mod procfs;
mod signals;
mod spawn;
mod supervisor;
mod terminal;
mod tty_signals;

pub use self::launch::{Launch, User};
pub use self::supervisor::{Exit, Supervisor};
pub use crate::inherited::Inherited;
pub use crate::job_control::{Input, JobControl, Report};
pub use crate::terminal::stderr_columns;
