//! The processes of one run: the command's group, and its descendants that have left the group.
//!
//! We adopt orphans, so whatever descends from us is the command's, unless it or its group was there before the first
//! run. Such children are inherited through `exec`, from an entrypoint script or a shell's redirection.

use std::collections::BTreeSet;

use nix::errno::Errno;
use nix::sys::signal::{Signal, kill, killpg};
use nix::unistd::{Pid, getpgrp, getsid};

use crate::procfs::{self, Process};
use crate::signals::deliver;

pub(crate) struct ProcessTree {
    /// Until it is empty, after which its number may be another's.
    group: Option<Pid>,
    /// The sessions of daemons that are to live on from run to run.
    kept_sessions: BTreeSet<Pid>,
    /// The groups of the inherited processes, and our own.
    foreign_groups: BTreeSet<Pid>,
    /// The pid and start time of each inherited process, since it may join another group later.
    inherited: BTreeSet<(Pid, u64)>,
    is_killed: bool,
}

impl ProcessTree {
    pub fn new() -> Self {
        let inherited = if has_children() { procfs::descendants(|_| false) } else { Vec::new() };
        Self {
            group: None,
            kept_sessions: BTreeSet::new(),
            foreign_groups: inherited.iter().map(|it| it.group).chain([getpgrp()]).collect(),
            inherited: inherited.iter().map(|it| (it.pid, it.start_time)).collect(),
            is_killed: false,
        }
    }

    pub fn group(&self) -> Option<Pid> {
        self.group
    }

    pub fn begin(&mut self, group: Pid) {
        (self.group, self.is_killed) = (Some(group), false);
        // The number of a group that has emptied may be given to another.
        self.foreign_groups.retain(|&it| {
            it != group && (it == getpgrp() || it.as_raw() <= 1 || killpg(it, None) != Err(Errno::ESRCH))
        });
    }

    pub fn signal_group(&self, signal: Signal) {
        let _ = self.group.map(|group| deliver(signal, |signal| killpg(group, signal)));
    }

    pub fn signal_all(&mut self, signal: Signal) {
        self.is_killed |= signal == Signal::SIGKILL;
        // The group first, so that it begins to stop while the others are looked for.
        self.signal_group(signal);
        self.signal_outside_group(signal);
    }

    pub fn signal_outside_group(&self, signal: Signal) {
        for process in self.outside_group() {
            // The system discards the other stops for a process in another session.
            let signal =
                if signal == Signal::SIGTSTP && !is_in_our_session(&process) { Signal::SIGSTOP } else { signal };
            let _ = deliver(signal, |signal| kill(process.pid, signal));
        }
    }

    /// Lets those live on that have made a session of their own, such as the server of a build tool.
    pub fn keep_daemons(&mut self) {
        self.kept_sessions =
            self.descendants().iter().filter(|it| !is_in_our_session(it)).map(|it| it.session).collect();
    }

    pub fn include_daemons(&mut self) {
        self.kept_sessions.clear();
    }

    /// Whether all have ended. Call it after reaping.
    pub fn is_empty(&mut self) -> bool {
        self.group.take_if(|&mut group| killpg(group, None) == Err(Errno::ESRCH));
        if self.group.is_some() {
            return false;
        }
        // One that is not ours to signal would be waited for without end.
        let outside_group: Vec<_> =
            self.outside_group().into_iter().filter(|process| kill(process.pid, None).is_ok()).collect();
        // They may have been born since the kill.
        for process in outside_group.iter().filter(|_| self.is_killed) {
            _ = kill(process.pid, Signal::SIGKILL);
        }
        outside_group.is_empty()
    }

    fn descendants(&self) -> Vec<Process> {
        let is_foreign =
            |it: &Process| self.foreign_groups.contains(&it.group) || self.inherited.contains(&(it.pid, it.start_time));
        if has_children() { procfs::descendants(is_foreign) } else { Vec::new() }
    }

    fn outside_group(&self) -> Vec<Process> {
        let mut outside_group = self.descendants();
        outside_group.retain(|it| Some(it.group) != self.group && !self.kept_sessions.contains(&it.session));
        outside_group
    }
}

fn is_in_our_session(process: &Process) -> bool {
    getsid(None) == Ok(process.session)
}

/// Spares the look at every process after a run that left nothing.
fn has_children() -> bool {
    use nix::libc::{P_ALL, WEXITED, WNOHANG, WNOWAIT, siginfo_t, waitid};
    let mut info = std::mem::MaybeUninit::<siginfo_t>::zeroed();
    // SAFETY: the pointer is to memory of the right type.
    Errno::result(unsafe { waitid(P_ALL, 0, info.as_mut_ptr(), WEXITED | WNOHANG | WNOWAIT) }) != Err(Errno::ECHILD)
}
