//! The processes of one run: the command's group, and its descendants that have left the group.
//!
//! We adopt orphans and have no other children, so whatever descends from us is the command's.

use std::collections::BTreeSet;

use nix::errno::Errno;
use nix::sys::signal::{Signal, kill, killpg};
use nix::unistd::{Pid, getsid};

use crate::family::{self, Process};
use crate::signals::deliver;

#[derive(Default)]
pub(crate) struct Brood {
    /// Until it is empty, after which its number may be another's.
    group: Option<Pid>,
    /// The sessions of daemons that are to live on from run to run.
    spared: BTreeSet<Pid>,
    is_killed: bool,
}

impl Brood {
    pub fn group(&self) -> Option<Pid> {
        self.group
    }

    pub fn begin(&mut self, group: Pid) {
        (self.group, self.is_killed) = (Some(group), false);
    }

    pub fn signal_group(&self, signal: Signal) {
        let _ = self.group.map(|group| deliver(signal, |signal| killpg(group, signal)));
    }

    pub fn signal_all(&mut self, signal: Signal) {
        self.is_killed |= signal == Signal::SIGKILL;
        // The group first, so that it begins to stop while the others are looked for.
        self.signal_group(signal);
        self.signal_strays(signal);
    }

    pub fn signal_strays(&self, signal: Signal) {
        for stray in self.strays() {
            // The system discards the other stops for a process in another session.
            let signal = if signal == Signal::SIGTSTP && !is_in_our_session(&stray) { Signal::SIGSTOP } else { signal };
            let _ = deliver(signal, |signal| kill(stray.pid, signal));
        }
    }

    /// Lets those live on that have made a session of their own, such as the server of a build tool.
    pub fn spare_daemons(&mut self) {
        let strays = if has_children() { family::descendants() } else { Vec::new() };
        self.spared = strays.iter().filter(|it| !is_in_our_session(it)).map(|it| it.session).collect();
    }

    pub fn recall_daemons(&mut self) {
        self.spared.clear();
    }

    /// Whether all have ended. Call it after reaping.
    pub fn is_empty(&mut self) -> bool {
        self.group.take_if(|&mut group| killpg(group, None) == Err(Errno::ESRCH));
        if self.group.is_some() {
            return false;
        }
        // One that is not ours to signal would be waited for without end.
        let strays: Vec<_> = self.strays().into_iter().filter(|stray| kill(stray.pid, None).is_ok()).collect();
        // They may have been born since the kill.
        strays.iter().filter(|_| self.is_killed).for_each(|stray| _ = kill(stray.pid, Signal::SIGKILL));
        strays.is_empty()
    }

    fn strays(&self) -> Vec<Process> {
        let mut strays = if has_children() { family::descendants() } else { Vec::new() };
        strays.retain(|it| Some(it.group) != self.group && !self.spared.contains(&it.session));
        strays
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
