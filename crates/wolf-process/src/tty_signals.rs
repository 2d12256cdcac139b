//! Detects Ctrl-C and Ctrl-Z while the command has the terminal.
//!
//! The terminal signals only its foreground group, and the command may catch the signal. So an idle `cat` runs in that
//! group as a probe, and the signal that kills or stops it shows which key was pressed.

use std::io::{self, PipeWriter};
use std::os::fd::AsRawFd;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use crate::spawn::{self, Placement};
use crate::supervisor::{ChildEvent, wait};
use crate::{Exit, Inherited, Launch};

pub(crate) struct TtySignalProbe {
    pub pid: Pid,
    /// It reads this, and so ends when we do.
    _pipe: PipeWriter,
}

impl TtySignalProbe {
    pub fn start(group: Pid) -> io::Result<Self> {
        let (reader, pipe) = io::pipe()?;
        let launch = Launch::of_helper(&["cat"], reader.as_raw_fd());
        Ok(Self { pid: spawn::spawn(&launch, Placement::Beside(group), &Inherited::default())?, _pipe: pipe })
    }

    /// Ends it and waits for it. Returns the terminal's signal if it had been hit already.
    pub fn stop(self) -> Option<Signal> {
        let pid = self.pid;
        drop(self);
        let _ = kill(pid, Signal::SIGCONT);
        loop {
            match wait(pid, nix::libc::WUNTRACED)? {
                (_, ChildEvent::Ended(exit)) => return interruption(exit),
                (_, ChildEvent::Stopped(_)) => kill(pid, Signal::SIGCONT).ok()?,
            }
        }
    }
}

/// The terminal's signal, if that is what killed the probe.
pub(crate) fn interruption(exit: Exit) -> Option<Signal> {
    let Exit::Signal(number) = exit else { return None };
    [Signal::SIGINT, Signal::SIGQUIT, Signal::SIGHUP].into_iter().find(|&signal| signal as i32 == number)
}
