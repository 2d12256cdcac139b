//! Hearing Ctrl-C while the command has the terminal.
//!
//! The terminal signals only its foreground group, and the command may catch the signal. So an idle `cat` sits in that
//! group, and what kills or stops it tells us which key was pressed.

use std::io;
use std::os::unix::process::CommandExt;
use std::process::{Child, Command, Stdio};

use nix::errno::Errno;
use nix::sys::signal::{Signal, kill};
use nix::sys::wait::{WaitStatus, waitpid};
use nix::unistd::Pid;

use crate::Report;

pub(crate) struct Sentinel {
    pub pid: Pid,
    /// Holds the pipe that it reads, so it ends when we do.
    child: Child,
}

impl Sentinel {
    pub fn post(group: Pid) -> io::Result<Self> {
        let mut cat = Command::new("cat");
        cat.process_group(group.as_raw()).stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null());
        let child = cat.spawn()?;
        Ok(Self { pid: Pid::from_raw(child.id().cast_signed()), child })
    }

    /// Ends it and waits for it. It may have been hit already.
    pub fn dismiss(mut self) -> Option<Report> {
        drop(self.child.stdin.take());
        let _ = kill(self.pid, Signal::SIGCONT);
        std::iter::repeat_with(|| waitpid(self.pid, None))
            .find(|outcome| *outcome != Err(Errno::EINTR))?
            .ok()
            .and_then(report)
    }
}

/// What the sentinel's end says of the terminal.
pub(crate) fn report(status: WaitStatus) -> Option<Report> {
    match status {
        WaitStatus::Signaled(_, signal @ (Signal::SIGINT | Signal::SIGQUIT | Signal::SIGHUP), _) => {
            Some(Report::Interrupted(signal.as_str()))
        }
        _ => None,
    }
}
