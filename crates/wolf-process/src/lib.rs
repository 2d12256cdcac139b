//! Runs one command at a time in a process group of its own, as a shell with job control would.
//!
//! Node can only give a child a new session, which takes its terminal away, and it cannot reap orphans. This crate does
//! both, for a process that has no other children: it reaps every child there is.

#![cfg(unix)]
#![deny(missing_docs)]

mod sentinel;
mod terminal;

use std::ffi::OsString;
use std::io;
use std::os::fd::AsFd;
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};

use nix::errno::Errno;
use nix::sys::signal::{SigHandler, Signal, killpg, signal};
use nix::sys::wait::{WaitPidFlag, WaitStatus, waitpid};
use nix::unistd::{Pid, getpgrp};

use self::sentinel::Sentinel;
use self::terminal::Terminal;

/// What to run.
pub struct Launch {
    /// The program, looked up in PATH.
    pub program: OsString,
    /// Its arguments.
    pub args: Vec<OsString>,
    /// Variables to set, or with `None` to remove.
    pub env: Vec<(OsString, Option<OsString>)>,
    /// Whether it gets our standard input.
    pub shares_stdin: bool,
}

/// Something that has happened to the command.
#[derive(Debug)]
pub enum Report {
    /// Its first process has exited with this status.
    Exited(i32),
    /// Its first process was ended by the signal with this name.
    Killed(&'static str),
    /// The terminal sent its group the signal with this name, which was meant for us too.
    Interrupted(&'static str),
}

/// The owner of the command's process group.
pub struct Supervisor {
    terminal: Option<Terminal>,
    group: Option<Pid>,
    is_leader_alive: bool,
    sentinel: Option<Sentinel>,
    reports: Vec<Report>,
}

impl Default for Supervisor {
    fn default() -> Self {
        // Orphans then come to us. Left to an init that does not reap, they would keep the group from ever being empty.
        #[cfg(target_os = "linux")]
        let _ = nix::sys::prctl::set_child_subreaper(true);
        Self {
            terminal: Terminal::of_stdin(),
            group: None,
            is_leader_alive: false,
            sentinel: None,
            reports: Vec::new(),
        }
    }
}

impl Supervisor {
    /// Starts a command. The last one's group must be empty.
    pub fn start(&mut self, launch: Launch) -> io::Result<()> {
        let mut command = Command::new(launch.program);
        for (name, value) in launch.env {
            match value {
                Some(value) => command.env(name, value),
                None => command.env_remove(name),
            };
        }
        // Node marks its own standard streams close-on-exec, so merely inheriting them would close them.
        let stdin = if launch.shares_stdin { io::stdin().as_fd().try_clone_to_owned()?.into() } else { Stdio::null() };
        command.args(launch.args).process_group(0).stdin(stdin);
        command.stdout(io::stdout().as_fd().try_clone_to_owned()?).stderr(io::stderr().as_fd().try_clone_to_owned()?);
        if launch.shares_stdin && self.terminal.as_mut().is_some_and(Terminal::prepare_to_lend) {
            // SAFETY: the closure makes only async-signal-safe calls.
            unsafe { command.pre_exec(terminal::take_as_child) };
        }
        let started = command.spawn().map(|child| Pid::from_raw(child.id().cast_signed()));
        (self.group, self.is_leader_alive) = (started.as_ref().ok().copied(), started.is_ok());
        self.post_sentinel();
        self.release_if_over();
        started.map(drop)
    }

    /// Sends the signal with this number to the whole group.
    pub fn signal(&mut self, number: i32) -> io::Result<()> {
        let (Some(group), signal) = (self.group, Signal::try_from(number)?) else { return Ok(()) };
        // Or it would take our signal for the terminal's.
        self.dismiss_sentinel();
        let _ = killpg(group, signal);
        // A stopped process acts on no other signal until it continues.
        if !matches!(signal, Signal::SIGSTOP | Signal::SIGTSTP) {
            let _ = killpg(group, Signal::SIGCONT);
        }
        self.post_sentinel();
        Ok(())
    }

    /// Reaps what has ended, and tells what has happened since the last call. Call it on each SIGCHLD.
    pub fn poll(&mut self) -> Vec<Report> {
        while let Ok(status) = waitpid(None, Some(WaitPidFlag::WNOHANG | WaitPidFlag::WUNTRACED)) {
            let Some(pid) = status.pid() else { break };
            if self.sentinel.as_ref().is_some_and(|sentinel| sentinel.pid == pid) {
                self.hear_sentinel(status);
            } else if self.is_leader_alive && self.group == Some(pid) {
                self.hear_leader(status);
            }
        }
        self.release_if_over();
        std::mem::take(&mut self.reports)
    }

    /// Whether the group had no process left at the last poll.
    pub fn is_empty(&self) -> bool {
        self.group.is_none()
    }

    /// Gives the terminal to the command again and lets it continue. Call it when we are continued.
    pub fn resume(&mut self) {
        let Some(group) = self.group else { return };
        if self.is_leader_alive && self.terminal.as_mut().is_some_and(|terminal| terminal.lend_again(group)) {
            self.post_sentinel();
        }
        let _ = killpg(group, Signal::SIGCONT);
    }

    fn hear_leader(&mut self, status: WaitStatus) {
        self.reports.push(match status {
            WaitStatus::Exited(_, code) => Report::Exited(code),
            WaitStatus::Signaled(_, signal, _) => Report::Killed(signal.as_str()),
            _ => return,
        });
        self.is_leader_alive = false;
    }

    fn hear_sentinel(&mut self, status: WaitStatus) {
        if let WaitStatus::Stopped(_, signal) = status {
            // Ctrl-Z: stop too, so that the user's shell takes over. Where that is not possible, carry on.
            if signal == Signal::SIGTSTP {
                self.terminal.iter_mut().for_each(Terminal::suspend);
                let _ = killpg(getpgrp(), Signal::SIGTSTP);
                self.resume();
            }
            return;
        }
        self.sentinel = None;
        let report = sentinel::report(status);
        if report.is_some() {
            self.post_sentinel();
        }
        self.reports.extend(report);
    }

    fn post_sentinel(&mut self) {
        let is_needed = self.is_leader_alive && self.terminal.as_ref().is_some_and(Terminal::is_lent);
        if self.sentinel.is_none() && is_needed {
            self.sentinel = self.group.and_then(|group| Sentinel::post(group).ok());
        }
    }

    fn dismiss_sentinel(&mut self) {
        self.reports.extend(self.sentinel.take().and_then(Sentinel::dismiss));
    }

    fn release_if_over(&mut self) {
        if self.is_leader_alive {
            return;
        }
        let was_lent = self.terminal.as_mut().is_some_and(Terminal::take_back);
        self.dismiss_sentinel();
        let has_ended = self.group.take_if(|&mut group| killpg(group, None) == Err(Errno::ESRCH)).is_some();
        // Once for the prompt's sake, and once more in case a straggler has changed them since.
        if was_lent || has_ended {
            self.terminal.iter_mut().for_each(Terminal::restore_modes);
        }
    }
}

/// Sets a signal to be ignored, which a program that is then executed inherits. Async-signal-safe.
fn ignore(ignored: Signal) -> io::Result<()> {
    // SAFETY: no handler is installed, and the former one is never called.
    unsafe { signal(ignored, SigHandler::SigIgn) }?;
    Ok(())
}
