//! Running one command at a time as a shell with job control would, while staying a good member of our own job.
//!
//! The command has a group of its own, so the terminal's signals reach either it or our job, never both. Whichever
//! side gets one, it is passed to the other.

use std::io;

use nix::libc::{self, WNOHANG, WUNTRACED};
use nix::sys::signal::{Signal, kill};
use nix::unistd::{Pid, getpgrp, getpid};

use crate::parent_death::ParentDeathGuard;
use crate::process_tree::ProcessTree;
use crate::signals::{Disposition, is_stop};
use crate::spawn::{self, Placement};
use crate::supervisor::{ChildEvent, wait};
use crate::terminal::Terminal;
use crate::tty_signals::{self, TtySignalProbe};
use crate::{Exit, Inherited, Launch};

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
    NoTerminal,
}

/// Something that has happened to the command.
#[derive(Debug)]
pub enum Report {
    /// Its first process has ended.
    Ended(Exit),
    /// The terminal sent its group the signal with this number, which was meant for us too.
    Interrupted(i32),
    /// It is stopped for want of the terminal, which it cannot have.
    NeedsTerminal,
}

/// The command's first process, while that lives.
#[derive(Clone, Copy)]
struct Leader {
    pid: Pid,
    /// Whether it is made the terminal's foreground group whenever we come to the foreground.
    wants_terminal: bool,
    /// We have sent it a stop signal ourselves, so its stop is not a Ctrl-Z.
    is_held: bool,
}

/// The owner of the command's processes. It reaps every child there is, so nothing else in our process may wait for one.
pub struct JobControl {
    inherited: Inherited,
    terminal: Option<Terminal>,
    guard: Option<ParentDeathGuard>,
    probe: Option<TtySignalProbe>,
    tree: ProcessTree,
    leader: Option<Leader>,
    input: Input,
    keeps_daemons: bool,
    is_interrupted: bool,
    is_empty: bool,
    reports: Vec<Report>,
}

impl JobControl {
    /// `is_stdin_finished`: whoever wrote to our standard input has finished, so that is no pipeline. `keeps_daemons`:
    /// daemons left by a run that ends by itself are neither waited for nor signalled, until [`Self::include_daemons`].
    pub fn new(is_stdin_finished: bool, keeps_daemons: bool) -> Self {
        // The end of PID 1 is the end of all its namespace.
        let guard = (getpid().as_raw() != 1).then(|| ParentDeathGuard::start().ok()).flatten();
        // Orphans then come to us. Left to an init that does not reap, they would keep the group from ever being empty.
        #[cfg(target_os = "linux")]
        let _ = nix::sys::prctl::set_child_subreaper(true);
        Self {
            inherited: Inherited::of_this_process(),
            terminal: Terminal::open(is_stdin_finished),
            guard,
            probe: None,
            tree: ProcessTree::new(),
            leader: None,
            input: Input::Other,
            keeps_daemons,
            is_interrupted: false,
            is_empty: true,
            reports: Vec::new(),
        }
    }

    /// Starts a command. Nothing must be left of the last.
    pub fn start(&mut self, mut launch: Launch, input: Input) -> io::Result<()> {
        launch.env.extend(self.guard.as_ref().map(ParentDeathGuard::mark));
        let mut placement = Placement::Group;
        if let Some(terminal) = self.terminal.as_mut().filter(|_| input == Input::Terminal) {
            if terminal.is_in_pipeline() {
                launch.stdio[0] = None;
            } else {
                launch.stdio[0].get_or_insert(terminal.fd());
            }
            if terminal.is_ours_alone() {
                terminal.prepare_hand_over();
                placement = Placement::Foreground(terminal.fd());
            }
        }
        // The probe starts first, or we would miss a Ctrl-C that came early.
        let started = spawn::spawn_after(&launch, placement, &self.inherited, |group| {
            self.probe = TtySignalProbe::start(group).ok()
        });
        let is_handed_over = matches!(placement, Placement::Foreground(_));
        if let Some(terminal) = self.terminal.as_mut().filter(|_| is_handed_over) {
            // One that failed to start has left the terminal to its empty group.
            terminal.note_foreground_group(*started.as_ref().unwrap_or(&getpgrp()));
        }
        let pid = started.inspect_err(|_| {
            self.stop_probe();
            if let Some(terminal) = &mut self.terminal {
                terminal.take_back();
            }
        })?;
        if let Some(guard) = &mut self.guard {
            guard.guard(Some(pid));
        }
        self.tree.begin(pid);
        self.leader = Some(Leader { pid, wants_terminal: is_handed_over, is_held: false });
        (self.input, self.is_interrupted, self.is_empty) = (input, false, false);
        Ok(())
    }

    /// Sends the signal with this number to the command's group, which is expected to carry on.
    pub fn notify(&mut self, number: i32) -> io::Result<()> {
        let signal = Signal::try_from(number)?;
        // Or it would take our signal for the terminal's.
        self.stop_probe();
        if let Some(leader) = &mut self.leader {
            leader.is_held = is_stop(signal);
        }
        self.tree.signal_group(signal);
        self.start_probe();
        Ok(())
    }

    /// Sends the signal with this number to all of the command's processes, to end them.
    pub fn stop(&mut self, number: i32) -> io::Result<()> {
        let signal = Signal::try_from(number)?;
        self.stop_probe();
        self.is_interrupted |= self.leader.is_some();
        if let Some(leader) = &mut self.leader {
            leader.is_held = is_stop(signal);
        }
        self.tree.signal_all(signal);
        self.start_probe();
        Ok(())
    }

    /// Reaps what has ended, and tells what has happened since the last call. Call it on each SIGCHLD.
    pub fn poll(&mut self) -> Vec<Report> {
        while let Some((pid, event)) = wait(Pid::from_raw(-1), WNOHANG | WUNTRACED) {
            self.handle(pid, event);
        }
        if self.leader.is_none() && !self.is_empty {
            self.is_empty = self.tree.is_empty();
            if self.tree.group().is_none()
                && let Some(guard) = &mut self.guard
            {
                guard.guard(None);
            }
            if let Some(terminal) = self.terminal.as_mut().filter(|_| self.is_empty) {
                terminal.take_back();
                terminal.reset(std::mem::take(&mut self.is_interrupted));
            }
        }
        std::mem::take(&mut self.reports)
    }

    /// Whether the command had no process left at the last poll.
    pub fn is_empty(&self) -> bool {
        self.is_empty
    }

    /// Counts the daemons among the command's processes from now on.
    pub fn include_daemons(&mut self) {
        self.keeps_daemons = false;
        self.tree.include_daemons();
        self.is_empty &= self.tree.is_empty();
    }

    /// Stops the command and then us, and returns once both go on. Call it on SIGTSTP.
    pub fn suspend(&mut self) {
        self.stop_for(Signal::SIGTSTP, getpid());
        self.resume();
    }

    /// Lets the command continue, with the terminal if it had that. Call it when we are continued.
    pub fn resume(&mut self) {
        let had_terminal = self.terminal.as_ref().is_some_and(Terminal::is_handed_over);
        let gets_terminal = self.leader.is_some_and(|leader| leader.wants_terminal) && self.hand_over();
        // The handler for SIGCONT comes after `stop_for` has resumed it. A second SIGCONT would undo a Ctrl-Z in between.
        let is_resumed = had_terminal && !gets_terminal;
        if !is_resumed && !self.leader.is_some_and(|leader| leader.is_held) {
            self.tree.signal_all(Signal::SIGCONT);
        }
    }

    /// Whether there is a terminal that could be ours to read keys from, now or after `fg`. `force`: though others of
    /// our job may want them too.
    pub fn has_keyboard(&self, force: bool) -> bool {
        self.terminal.as_ref().is_some_and(|terminal| force || !terminal.is_in_pipeline())
    }

    /// Sets the terminal up for reading single keys, and returns whether it is ours to read.
    pub fn listen(&mut self, force: bool) -> bool {
        self.terminal.as_mut().is_some_and(|terminal| terminal.listen(force))
    }

    /// Undoes `listen`.
    pub fn stop_listening(&mut self) {
        if let Some(terminal) = &mut self.terminal {
            terminal.stop_listening();
        }
    }

    /// Call it before an orderly end. Without that, our end kills what is left of the command.
    pub fn close(&mut self) {
        self.stop_listening();
        if let Some(guard) = self.guard.take_if(|_| self.is_empty) {
            guard.stop();
        }
    }

    fn handle(&mut self, pid: Pid, event: ChildEvent) {
        let is_probe = self.probe.as_ref().is_some_and(|probe| probe.pid == pid);
        let leader = self.leader.filter(|leader| leader.pid == pid);
        match event {
            ChildEvent::Ended(exit) if is_probe => {
                self.probe = None;
                if let Some(signal) = tty_signals::interruption(exit) {
                    self.pass_on(signal);
                }
                // One that cannot run at all would end over and over.
                if matches!(exit, Exit::Signal(_)) {
                    self.start_probe();
                }
            }
            ChildEvent::Ended(exit) if leader.is_some() => self.handle_exit(exit),
            ChildEvent::Stopped(_) if leader.is_some_and(|leader| leader.is_held) => {}
            ChildEvent::Stopped(libc::SIGTTIN | libc::SIGTTOU) if !is_probe => self.handle_tty_stop(pid),
            ChildEvent::Stopped(number) if is_probe || (leader.is_some() && number == libc::SIGTSTP) => {
                self.handle_suspension();
            }
            _ => {}
        }
    }

    fn handle_exit(&mut self, exit: Exit) {
        self.leader = None;
        if let Some(terminal) = &mut self.terminal {
            terminal.take_back();
        }
        self.stop_probe();
        if self.keeps_daemons && !self.is_interrupted {
            self.tree.keep_daemons();
        }
        self.is_interrupted |= matches!(exit, Exit::Signal(_));
        self.reports.push(Report::Ended(exit));
    }

    /// Ctrl-Z: stop our whole job too, so that the user's shell takes over. Where there is no shell, carry on.
    fn handle_suspension(&mut self) {
        if self.terminal.as_ref().is_some_and(Terminal::is_handed_over) {
            self.stop_for(Signal::SIGTSTP, OWN_GROUP);
            self.resume();
        }
    }

    fn handle_tty_stop(&mut self, pid: Pid) {
        let Some(terminal) = &mut self.terminal else { return };
        let Some(leader) = &mut self.leader else {
            // One that is being stopped may be putting the modes back.
            let group = self.tree.group().filter(|_| self.is_interrupted);
            if let Some(group) = group.filter(|_| terminal.is_ours() && !terminal.is_in_pipeline()) {
                terminal.hand_over(group);
                self.tree.signal_group(Signal::SIGCONT);
            }
            return;
        };
        if leader.pid != pid {
            return;
        }
        if terminal.is_in_pipeline() || self.input == Input::NoTerminal || terminal.is_handed_over_by_sibling() {
            return self.reports.push(Report::NeedsTerminal);
        }
        leader.wants_terminal = true;
        // In the background, the shell must show our job as stopped until `fg`. We get SIGCONT after `fg` or `bg`.
        if !terminal.is_ours() && !self.is_interrupted {
            self.stop_for(Signal::SIGTTIN, OWN_GROUP);
        }
        if self.hand_over() {
            self.tree.signal_all(Signal::SIGCONT);
        }
    }

    /// Stops the command, and then `target`: us, or our whole group. Returns when we are continued, or at once if
    /// the system discards the signal since nobody could continue us.
    fn stop_for(&mut self, signal: Signal, target: Pid) {
        self.stop_probe();
        if signal == Signal::SIGTSTP {
            match self.terminal.as_ref().is_some_and(Terminal::is_handed_over) {
                true => self.tree.signal_outside_group(signal),
                false => self.tree.signal_all(signal),
            }
        }
        if let Some(terminal) = &mut self.terminal {
            terminal.suspend();
        }
        let _stopping = Disposition::default_for(signal);
        let _ = kill(target, signal);
    }

    /// Gives the command the terminal if that is ours, and returns whether it was.
    fn hand_over(&mut self) -> bool {
        let terminal = self.terminal.as_mut().filter(|terminal| terminal.is_ours());
        let (Some(terminal), Some(leader)) = (terminal, self.leader) else { return false };
        terminal.hand_over(leader.pid);
        self.start_probe();
        true
    }

    /// The terminal has signalled the command's group, so the rest of our job gets the same.
    fn pass_on(&mut self, signal: Signal) {
        self.is_interrupted = true;
        self.reports.push(Report::Interrupted(signal as i32));
        self.tree.signal_outside_group(signal);
        let _ignored = Disposition::ignored(signal);
        let _ = kill(OWN_GROUP, signal);
    }

    fn start_probe(&mut self) {
        if self.probe.is_none() && self.terminal.as_ref().is_some_and(Terminal::is_handed_over) {
            self.probe = self.leader.and_then(|leader| TtySignalProbe::start(leader.pid).ok());
        }
    }

    fn stop_probe(&mut self) {
        if let Some(signal) = self.probe.take().and_then(TtySignalProbe::stop) {
            self.pass_on(signal);
        }
    }
}
