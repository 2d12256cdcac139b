//! Lending the terminal to the command's group, and getting it back as it was.

use std::io;
use std::os::fd::BorrowedFd;

use nix::sys::signal::{SigSet, SigmaskHow, Signal};
use nix::sys::termios::{SetArg, Termios, tcgetattr, tcsetattr};
use nix::unistd::{Pid, getpgrp, tcgetpgrp, tcsetpgrp};

// SAFETY: standard input is open for the life of a Node process.
const STDIN: BorrowedFd<'static> = unsafe { BorrowedFd::borrow_raw(0) };

/// Our controlling terminal.
#[derive(Default)]
pub(crate) struct Terminal {
    /// As they were before the command, and as the command had them when it was suspended.
    own_modes: Option<Termios>,
    suspended_modes: Option<Termios>,
    is_lent: bool,
}

impl Terminal {
    pub fn of_stdin() -> Option<Self> {
        tcgetpgrp(STDIN).is_ok().then(Self::default)
    }

    pub fn is_lent(&self) -> bool {
        self.is_lent
    }

    /// Notes the modes, and says whether the terminal is ours to lend. It is not while we run in the background.
    pub fn prepare_to_lend(&mut self) -> bool {
        self.is_lent = is_ours();
        if self.is_lent {
            self.own_modes = tcgetattr(STDIN).ok();
        }
        self.is_lent
    }

    pub fn lend_again(&mut self, group: Pid) -> bool {
        if !self.is_lent && self.prepare_to_lend() {
            set_modes(self.suspended_modes.take().as_ref());
            let _ = tcsetpgrp(STDIN, group);
        }
        self.is_lent
    }

    /// Says whether it had been lent.
    pub fn take_back(&mut self) -> bool {
        // From the background, this call raises SIGTTOU unless that is blocked.
        if self.is_lent
            && let Ok(former) = SigSet::from(Signal::SIGTTOU).thread_swap_mask(SigmaskHow::SIG_BLOCK)
        {
            let _ = tcsetpgrp(STDIN, getpgrp());
            let _ = former.thread_set_mask();
        }
        std::mem::take(&mut self.is_lent)
    }

    pub fn suspend(&mut self) {
        self.suspended_modes = tcgetattr(STDIN).ok();
        self.take_back();
        self.restore_modes();
    }

    pub fn restore_modes(&mut self) {
        set_modes(self.own_modes.as_ref().filter(|_| is_ours()));
    }
}

fn is_ours() -> bool {
    tcgetpgrp(STDIN) == Ok(getpgrp())
}

fn set_modes(modes: Option<&Termios>) {
    // Fails only once the terminal is closed.
    let _ = modes.map(|modes| tcsetattr(STDIN, SetArg::TCSANOW, modes));
}

/// Makes the calling process's group the foreground one. Runs between fork and exec, so that the command cannot read
/// too early.
pub(crate) fn take_as_child() -> io::Result<()> {
    // It stays ignored: a process that outlives the group's first can still put the modes back as it exits.
    crate::ignore(Signal::SIGTTOU)?;
    let _ = tcsetpgrp(STDIN, getpgrp());
    Ok(())
}
