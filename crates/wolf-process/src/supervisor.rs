//! Starts jobs, and reaps them when they end.

use std::io;

use nix::errno::Errno;
use nix::libc;
use nix::sys::signal::{Signal, killpg};
use nix::unistd::Pid;

use crate::spawn::{self, Placement};
use crate::{Inherited, Launch};

/// How a process ended.
#[derive(Clone, Copy, Debug)]
pub enum Exit {
    /// With this status.
    Status(i32),
    /// By the signal with this number.
    Signal(i32),
}

/// What has become of a child.
#[derive(Clone, Copy)]
pub(crate) enum ChildEvent {
    Ended(Exit),
    Stopped(i32),
}

/// Runs any number of jobs, each in a session of its own. It reaps no other child, and does not stop the processes that a job leaves behind.
pub struct Supervisor {
    inherited: Inherited,
    running: Vec<Pid>,
}

impl Supervisor {
    /// One whose jobs start with these limits and dispositions.
    pub fn new(inherited: Inherited) -> Self {
        Self { inherited, running: Vec::new() }
    }

    /// Starts a job, and returns the id of its first process and its group.
    pub fn start(&mut self, launch: &Launch) -> io::Result<i32> {
        let pid = spawn::spawn(launch, Placement::Session, &self.inherited)?;
        self.running.push(pid);
        Ok(pid.as_raw())
    }

    /// Signals the group of a job. One that has been reaped is left alone, since its id may be another's by now.
    pub fn signal(&self, job: i32, number: i32) -> io::Result<()> {
        let (group, signal) = (Pid::from_raw(job), Signal::try_from(number)?);
        if !self.running.contains(&group) {
            return Ok(());
        }
        match crate::signals::deliver(signal, |signal| killpg(group, signal)) {
            Err(Errno::ESRCH) => Ok(()),
            outcome => Ok(outcome?),
        }
    }

    /// The jobs whose first process has ended since the last call. Call it on each SIGCHLD.
    pub fn reap(&mut self) -> Vec<(i32, Exit)> {
        let mut ended = Vec::new();
        self.running.retain(|&pid| {
            let Some((_, ChildEvent::Ended(exit))) = wait(pid, libc::WNOHANG) else { return true };
            ended.push((pid.as_raw(), exit));
            false
        });
        ended
    }
}

/// `waitpid`. That of nix reaps a child that a real-time signal has killed, and then returns an error.
pub(crate) fn wait(pid: Pid, flags: i32) -> Option<(Pid, ChildEvent)> {
    let mut status = 0;
    let child = loop {
        // SAFETY: the pointer is to a live integer.
        match Errno::result(unsafe { libc::waitpid(pid.as_raw(), &raw mut status, flags) }) {
            Err(Errno::EINTR) => {}
            Err(_) | Ok(0) => return None,
            Ok(child) => break Pid::from_raw(child),
        }
    };
    let event = if libc::WIFSTOPPED(status) {
        ChildEvent::Stopped(libc::WSTOPSIG(status))
    } else if libc::WIFSIGNALED(status) {
        ChildEvent::Ended(Exit::Signal(libc::WTERMSIG(status)))
    } else {
        ChildEvent::Ended(Exit::Status(libc::WEXITSTATUS(status)))
    };
    Some((child, event))
}
