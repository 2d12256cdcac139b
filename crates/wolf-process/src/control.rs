//! Running one command at a time as a shell with job control would, while staying a good member of our own job.
//!
//! The command has a group of its own, so the terminal's signals reach either it or our job, never both. Whichever
//! side gets one, it is passed to the other.

use std::io;

use nix::libc::{self, WNOHANG, WUNTRACED};
use nix::sys::signal::{Signal, kill};
use nix::unistd::{Pid, getpgrp, getpid};

use crate::brood::Brood;
use crate::child::{self, Place};
use crate::guardian::Guardian;
use crate::sentinel::{self, Sentinel};
use crate::signals::{Disposition, is_stop};
use crate::supervisor::{News, wait};
use crate::terminal::Terminal;
use crate::{Exit, Given, Launch};

/// Not by its number: for group 1, that would mean every process.
const OWN_GROUP: Pid = Pid::from_raw(0);

/// What the command may do with the terminal.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Input {
    /// It reads the terminal, and has it from the start where that is possible. Elsewhere it reads nothing.
    Terminal,
    /// It reads what the launch says, and gets the terminal if it reaches for it.
    Other,
    /// We keep the terminal.
    Withheld,
}

/// Something that has happened to the command.
#[derive(Debug)]
pub enum Report {
    /// Its first process has ended.
    Ended(Exit),
    /// The terminal sent its group the signal with this number, which was meant for us too.
    Interrupted(i32),
    /// It is stopped for want of the terminal, which it cannot have.
    Starved,
}

/// The command's first process, while that lives.
#[derive(Clone, Copy)]
struct Leader {
    pid: Pid,
    /// Whether it is lent the terminal whenever we come to the foreground.
    wants_terminal: bool,
    /// We have told it to stop, which is no Ctrl-Z.
    is_held: bool,
}

/// The owner of the command's processes. It reaps every child there is, so our process must have no others.
pub struct JobControl {
    given: Given,
    terminal: Option<Terminal>,
    guardian: Option<Guardian>,
    sentinel: Option<Sentinel>,
    brood: Brood,
    leader: Option<Leader>,
    input: Input,
    spares_daemons: bool,
    is_cut_short: bool,
    is_empty: bool,
    reports: Vec<Report>,
}

impl JobControl {
    /// `is_stdin_spent`: whoever wrote to our standard input has finished, so that is no pipeline. `spares_daemons`:
    /// those that a run leaves as it ends by itself are not waited for, nor signalled until they are recalled.
    pub fn new(is_stdin_spent: bool, spares_daemons: bool) -> Self {
        // The end of PID 1 is the end of all its namespace.
        let guardian = (getpid().as_raw() != 1).then(|| Guardian::post().ok()).flatten();
        // Orphans then come to us. Left to an init that does not reap, they would keep the group from ever being empty.
        #[cfg(target_os = "linux")]
        let _ = nix::sys::prctl::set_child_subreaper(true);
        Self {
            given: Given::to_us(),
            terminal: Terminal::open(is_stdin_spent),
            guardian,
            sentinel: None,
            brood: Brood::default(),
            leader: None,
            input: Input::Other,
            spares_daemons,
            is_cut_short: false,
            is_empty: true,
            reports: Vec::new(),
        }
    }

    /// Starts a command. Nothing must be left of the last.
    pub fn start(&mut self, mut launch: Launch, input: Input) -> io::Result<()> {
        launch.env.extend(self.guardian.as_ref().map(Guardian::mark));
        let mut place = Place::Group;
        if let Some(terminal) = self.terminal.as_mut().filter(|_| input == Input::Terminal) {
            if terminal.is_in_pipeline() {
                launch.stdio[0] = None;
            } else {
                launch.stdio[0].get_or_insert(terminal.fd());
            }
            if terminal.is_ours_alone() {
                terminal.prepare_to_lend();
                place = Place::Foreground(terminal.fd());
            }
        }
        // The sentinel comes first, or an early Ctrl-C would end the command unheard.
        let started =
            child::spawn_after(&launch, place, &self.given, |group| self.sentinel = Sentinel::post(group).ok());
        let is_lent = matches!(place, Place::Foreground(_));
        if let Some(terminal) = self.terminal.as_mut().filter(|_| is_lent) {
            // One that failed to start has left the terminal to its empty group.
            terminal.note_borrower(*started.as_ref().unwrap_or(&getpgrp()));
        }
        let pid = started.inspect_err(|_| {
            self.dismiss_sentinel();
            self.terminal.iter_mut().for_each(Terminal::take_back);
        })?;
        self.guardian.iter_mut().for_each(|guardian| guardian.guard(Some(pid)));
        self.brood.begin(pid);
        self.leader = Some(Leader { pid, wants_terminal: is_lent, is_held: false });
        (self.input, self.is_cut_short, self.is_empty) = (input, false, false);
        Ok(())
    }

    /// Sends the signal with this number to the command's group, which is expected to carry on.
    pub fn notify(&mut self, number: i32) -> io::Result<()> {
        let signal = Signal::try_from(number)?;
        // Or it would take our signal for the terminal's.
        self.dismiss_sentinel();
        self.leader.iter_mut().for_each(|leader| leader.is_held = is_stop(signal));
        self.brood.signal_group(signal);
        self.post_sentinel();
        Ok(())
    }

    /// Sends the signal with this number to all of the command's processes, to end them.
    pub fn stop(&mut self, number: i32) -> io::Result<()> {
        let signal = Signal::try_from(number)?;
        self.dismiss_sentinel();
        self.is_cut_short |= self.leader.is_some();
        self.leader.iter_mut().for_each(|leader| leader.is_held = is_stop(signal));
        self.brood.signal_all(signal);
        self.post_sentinel();
        Ok(())
    }

    /// Reaps what has ended, and tells what has happened since the last call. Call it on each SIGCHLD.
    pub fn poll(&mut self) -> Vec<Report> {
        while let Some((pid, news)) = wait(Pid::from_raw(-1), WNOHANG | WUNTRACED) {
            self.hear(pid, news);
        }
        if self.leader.is_none() && !self.is_empty {
            self.is_empty = self.brood.is_empty();
            if self.brood.group().is_none() {
                self.guardian.iter_mut().for_each(|guardian| guardian.guard(None));
            }
            if let Some(terminal) = self.terminal.as_mut().filter(|_| self.is_empty) {
                terminal.take_back();
                terminal.tidy(std::mem::take(&mut self.is_cut_short));
            }
        }
        std::mem::take(&mut self.reports)
    }

    /// Whether the command had no process left at the last poll.
    pub fn is_empty(&self) -> bool {
        self.is_empty
    }

    /// Counts the daemons among the command's processes from now on.
    pub fn recall_daemons(&mut self) {
        self.spares_daemons = false;
        self.brood.recall_daemons();
        self.is_empty &= self.brood.is_empty();
    }

    /// Stops the command and then us, and returns once both go on. Call it on SIGTSTP.
    pub fn suspend(&mut self) {
        self.stop_for(Signal::SIGTSTP, getpid());
        self.resume();
    }

    /// Lets the command continue, with the terminal if it had that. Call it when we are continued.
    pub fn resume(&mut self) {
        if self.leader.is_some_and(|leader| leader.wants_terminal) {
            self.lend();
        }
        if !self.leader.is_some_and(|leader| leader.is_held) {
            self.brood.signal_all(Signal::SIGCONT);
        }
    }

    /// Whether there is a terminal that could be ours to read keys from, now or after `fg`. `insists`: though others of
    /// our job may want them too.
    pub fn has_keyboard(&self, insists: bool) -> bool {
        self.terminal.as_ref().is_some_and(|terminal| insists || !terminal.is_in_pipeline())
    }

    /// Sets the terminal up for reading single keys, and says whether it is ours to read.
    pub fn listen(&mut self, insists: bool) -> bool {
        self.terminal.as_mut().is_some_and(|terminal| terminal.listen(insists))
    }

    /// Undoes `listen`.
    pub fn stop_listening(&mut self) {
        self.terminal.iter_mut().for_each(Terminal::stop_listening);
    }

    /// Call it before an orderly end. Without that, our end kills what is left of the command.
    pub fn close(&mut self) {
        self.stop_listening();
        if let Some(guardian) = self.guardian.take_if(|_| self.is_empty) {
            guardian.dismiss();
        }
    }

    fn hear(&mut self, pid: Pid, news: News) {
        let is_sentinel = self.sentinel.as_ref().is_some_and(|sentinel| sentinel.pid == pid);
        let leader = self.leader.filter(|leader| leader.pid == pid);
        match news {
            News::Ended(exit) if is_sentinel => {
                self.sentinel = None;
                sentinel::interruption(exit).into_iter().for_each(|signal| self.pass_on(signal));
                // One that cannot run at all would end over and over.
                if matches!(exit, Exit::Signal(_)) {
                    self.post_sentinel();
                }
            }
            News::Ended(exit) if leader.is_some() => self.hear_end(exit),
            News::Stopped(_) if leader.is_some_and(|leader| leader.is_held) => {}
            News::Stopped(libc::SIGTTIN | libc::SIGTTOU) if !is_sentinel => self.hear_want_of_terminal(pid),
            News::Stopped(number) if is_sentinel || (leader.is_some() && number == libc::SIGTSTP) => {
                self.hear_suspension();
            }
            _ => {}
        }
    }

    fn hear_end(&mut self, exit: Exit) {
        self.leader = None;
        self.terminal.iter_mut().for_each(Terminal::take_back);
        self.dismiss_sentinel();
        if self.spares_daemons && !self.is_cut_short {
            self.brood.spare_daemons();
        }
        self.is_cut_short |= matches!(exit, Exit::Signal(_));
        self.reports.push(Report::Ended(exit));
    }

    /// Ctrl-Z: stop our whole job too, so that the user's shell takes over. Where there is no shell, carry on.
    fn hear_suspension(&mut self) {
        if self.terminal.as_ref().is_some_and(Terminal::is_lent) {
            self.stop_for(Signal::SIGTSTP, OWN_GROUP);
            self.resume();
        }
    }

    fn hear_want_of_terminal(&mut self, pid: Pid) {
        let Some(terminal) = &mut self.terminal else { return };
        let Some(leader) = &mut self.leader else {
            // One that is being stopped may be putting the modes back.
            let group = self.brood.group().filter(|_| self.is_cut_short);
            if let Some(group) = group.filter(|_| terminal.is_ours() && !terminal.is_in_pipeline()) {
                terminal.lend(group);
                self.brood.signal_group(Signal::SIGCONT);
            }
            return;
        };
        if leader.pid != pid {
            return;
        }
        if terminal.is_in_pipeline() || self.input == Input::Withheld || terminal.is_lent_by_sibling() {
            return self.reports.push(Report::Starved);
        }
        leader.wants_terminal = true;
        // In the background, the shell is to show our job as stopped, until `fg`. SIGCONT tells of that or of `bg`.
        if !terminal.is_ours() && !self.is_cut_short {
            self.stop_for(Signal::SIGTTIN, OWN_GROUP);
        }
        if self.lend() {
            self.brood.signal_all(Signal::SIGCONT);
        }
    }

    /// Stops the command, and then `target`: us, or our whole group. Returns when we are continued, or at once if
    /// the system discards the signal since nobody could continue us.
    fn stop_for(&mut self, signal: Signal, target: Pid) {
        self.dismiss_sentinel();
        if signal == Signal::SIGTSTP {
            match self.terminal.as_ref().is_some_and(Terminal::is_lent) {
                true => self.brood.signal_strays(signal),
                false => self.brood.signal_all(signal),
            }
        }
        self.terminal.iter_mut().for_each(Terminal::suspend);
        let _stopping = Disposition::default_for(signal);
        let _ = kill(target, signal);
    }

    /// Gives the command the terminal if that is ours, and says whether it was.
    fn lend(&mut self) -> bool {
        let terminal = self.terminal.as_mut().filter(|terminal| terminal.is_ours());
        let (Some(terminal), Some(leader)) = (terminal, self.leader) else { return false };
        terminal.lend(leader.pid);
        self.post_sentinel();
        true
    }

    /// The terminal has signalled the command's group, so the rest of our job gets the same.
    fn pass_on(&mut self, signal: Signal) {
        self.is_cut_short = true;
        self.reports.push(Report::Interrupted(signal as i32));
        self.brood.signal_strays(signal);
        let _heard_already = Disposition::ignored(signal);
        let _ = kill(OWN_GROUP, signal);
    }

    fn post_sentinel(&mut self) {
        if self.sentinel.is_none() && self.terminal.as_ref().is_some_and(Terminal::is_lent) {
            self.sentinel = self.leader.and_then(|leader| Sentinel::post(leader.pid).ok());
        }
    }

    fn dismiss_sentinel(&mut self) {
        if let Some(signal) = self.sentinel.take().and_then(Sentinel::dismiss) {
            self.pass_on(signal);
        }
    }
}
