//! Makes the command's group the terminal's foreground group (`tcsetpgrp`), and restores the terminal afterwards.
//!
//! The user's shell can take the terminal at any moment, as when our parent is killed. So `tcgetpgrp` is asked each
//! time, and nothing is done to a terminal that belongs to another job.

use std::fs::File;
use std::io::{IsTerminal, Write};
use std::os::fd::{AsFd, AsRawFd, RawFd};
use std::os::unix::fs::FileTypeExt;

use nix::errno::Errno;
use nix::libc;
use nix::sys::signal::{Signal, killpg};
use nix::sys::termios::{LocalFlags, SetArg, SpecialCharacterIndices, Termios, tcgetattr, tcsetattr};
use nix::unistd::{Pid, getpgrp, getpid, read, setpgid, tcgetpgrp, tcsetpgrp};

use crate::procfs;
use crate::signals::{Disposition, without_ttou};

/// Undoes what a full-screen program switches on. Leaving the alternate screen moves the cursor to where it was last
/// entered, so it is entered first; the cursor is also saved around the reset of the scrolling region.
const SANE_SCREEN: &str = concat!(
    "\x1b[?1049h\x1b[?1049l\x1b7\x1b[r\x1b8",
    // Colours, the cursor, wrapping, and the cursor keys and keypad.
    "\x1b[0m\x1b[?25h\x1b[?7h\x1b[?1l\x1b>",
    // Reports of the mouse, of focus and of pastes.
    "\x1b[?1000l\x1b[?1002l\x1b[?1003l\x1b[?1006l\x1b[?1004l\x1b[?2004l",
);

/// Our controlling terminal.
pub(crate) struct Terminal {
    file: File,
    is_in_pipeline: bool,
    /// As they were before the command or we changed them.
    own_modes: Option<Termios>,
    /// As the command had them when it was suspended.
    suspended_modes: Option<Termios>,
    foreground_group: Option<Pid>,
    /// While we read keys. A read after the shell has taken the terminal must fail, not stop us.
    listening: Option<Disposition>,
}

impl Terminal {
    /// `is_stdin_finished`: whoever wrote to our standard input has finished.
    pub fn open(is_stdin_finished: bool) -> Option<Self> {
        let file = File::options().read(true).write(true).open("/dev/tty").ok()?;
        let is_fed = !is_stdin_finished && is_pipe(std::io::stdin());
        let is_in_pipeline = is_fed || is_pipe(std::io::stdout()) || is_pipe(std::io::stderr());
        Some(Self {
            file,
            is_in_pipeline,
            own_modes: None,
            suspended_modes: None,
            foreground_group: None,
            listening: None,
        })
    }

    pub fn fd(&self) -> RawFd {
        self.file.as_raw_fd()
    }

    pub fn is_in_pipeline(&self) -> bool {
        self.is_in_pipeline
    }

    pub fn is_ours(&self) -> bool {
        tcgetpgrp(&self.file) == Ok(getpgrp()) && (has_group_number() || self.may_read())
    }

    /// With SIGTTIN ignored, a read from the background fails with EIO, even one of no bytes.
    fn may_read(&self) -> bool {
        let _ignored = Disposition::ignored(Signal::SIGTTIN);
        read(&self.file, &mut []).is_ok()
    }

    /// Whether we can read it or hand it over without taking it from another process of our job.
    pub fn is_ours_alone(&self) -> bool {
        !self.is_in_pipeline && self.is_ours() && !procfs::has_siblings()
    }

    /// Whether another process of our job, such as a second Wolf, has handed it to a child.
    pub fn is_handed_over_by_sibling(&self) -> bool {
        let owner = tcgetpgrp(&self.file).ok().and_then(procfs::parent_of);
        owner.is_some_and(|owner| owner.group == getpgrp() && owner.pid != getpid()) && !self.is_ours()
    }

    pub fn is_handed_over(&self) -> bool {
        self.foreground_group.is_some()
    }

    /// Notes the modes to come back to.
    pub fn prepare_hand_over(&mut self) {
        self.stop_listening();
        // `tcsetpgrp` can give the terminal back only to a group that has a number.
        if !has_group_number() && setpgid(getpid(), getpid()).is_ok() {
            without_ttou(|| _ = tcsetpgrp(&self.file, getpid()));
        }
        self.own_modes = tcgetattr(&self.file).ok();
    }

    /// The group has taken the terminal as it started.
    pub fn note_foreground_group(&mut self, group: Pid) {
        self.foreground_group = Some(group);
    }

    pub fn hand_over(&mut self, group: Pid) {
        self.prepare_hand_over();
        let modes = self.suspended_modes.take();
        self.set_modes(modes.as_ref());
        without_ttou(|| self.foreground_group = tcsetpgrp(&self.file, group).is_ok().then_some(group));
    }

    /// Takes it from our command, or from a group that the command handed it to, and restores the modes.
    pub fn take_back(&mut self) {
        let Some(foreground_group) = self.foreground_group.take() else { return };
        let is_commands = |holder: Pid| {
            holder == foreground_group
                || killpg(holder, None) == Err(Errno::ESRCH)
                || procfs::descendants(|_| false).iter().any(|process| process.group == holder)
        };
        if tcgetpgrp(&self.file).is_ok_and(is_commands) {
            without_ttou(|| _ = tcsetpgrp(&self.file, getpgrp()));
            self.restore_modes();
        }
    }

    /// Leaves it as the shell should find it while our job is stopped.
    pub fn suspend(&mut self) {
        self.stop_listening();
        if self.is_handed_over() {
            self.suspended_modes = tcgetattr(&self.file).ok();
        }
        self.take_back();
    }

    /// Forgets the command that has ended, and resets the screen if the command had no time to.
    pub fn reset(&mut self, was_interrupted: bool) {
        self.suspended_modes = None;
        let is_drawn_on = std::io::stdout().is_terminal() && std::env::var_os("TERM").is_some_and(|it| it != "dumb");
        if was_interrupted && is_drawn_on && self.is_ours() {
            let _ = self.file.write_all(SANE_SCREEN.as_bytes());
        }
    }

    /// Makes each key readable at once and unechoed, if the terminal is ours. Ctrl-C and Ctrl-Z still signal.
    pub fn listen(&mut self, force: bool) -> bool {
        if self.listening.is_some() {
            return self.is_ours();
        }
        let is_free = if force { self.is_ours() } else { self.is_ours_alone() };
        let Some(mut modes) = is_free.then(|| tcgetattr(&self.file).ok()).flatten() else { return false };
        self.own_modes = Some(modes.clone());
        modes.local_flags.remove(LocalFlags::ICANON | LocalFlags::ECHO);
        modes.control_chars[SpecialCharacterIndices::VMIN as usize] = 1;
        modes.control_chars[SpecialCharacterIndices::VTIME as usize] = 0;
        self.set_modes(Some(&modes));
        self.listening = Some(Disposition::ignored(Signal::SIGTTIN));
        true
    }

    pub fn stop_listening(&mut self) {
        if self.listening.take().is_some() {
            self.restore_modes();
        }
    }

    fn restore_modes(&self) {
        self.set_modes(self.own_modes.as_ref());
    }

    fn set_modes(&self, modes: Option<&Termios>) {
        if let Some(modes) = modes.filter(|_| self.is_ours()) {
            // Fails only once the terminal is closed.
            without_ttou(|| _ = tcsetattr(&self.file, SetArg::TCSANOW, modes));
        }
    }
}

/// The width of the terminal that stderr goes to. Node's own figure is stale while the command gets the SIGWINCH.
pub fn stderr_columns() -> Option<u16> {
    let mut size = libc::winsize { ws_row: 0, ws_col: 0, ws_xpixel: 0, ws_ypixel: 0 };
    // SAFETY: the request takes a pointer to a `winsize`.
    let status = unsafe { libc::ioctl(libc::STDERR_FILENO, libc::TIOCGWINSZ, &raw mut size) };
    (status == 0 && size.ws_col > 0).then_some(size.ws_col)
}

/// Every group outside our PID namespace shows as 0.
fn has_group_number() -> bool {
    getpgrp().as_raw() != 0
}

/// Node and some shells join processes by sockets.
fn is_pipe(stream: impl AsFd) -> bool {
    let metadata = stream.as_fd().try_clone_to_owned().and_then(|copy| File::from(copy).metadata());
    metadata.is_ok_and(|metadata| metadata.file_type().is_fifo() || metadata.file_type().is_socket())
}
