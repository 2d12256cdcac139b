//! Making a process.
//!
//! `posix_spawn` cannot set a limit or hand over the terminal, and the standard library falls back on `fork` for both,
//! which copies the page tables of all of Node. On Linux the child therefore borrows our memory until its exec, as with
//! `vfork`. Until then it only makes system calls: it allocates nothing, takes no lock and runs no handler of ours.

use std::convert::Infallible;
use std::fs::File;
use std::io::{self, Read, Write};
use std::os::fd::{AsRawFd, RawFd};

use nix::errno::Errno;
use nix::libc;
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use nix::sys::signal::{SigSet, SigmaskHow};
use nix::unistd::{Pid, getpid, setpgid, setsid};

use crate::launch::{Image, Launch, User};
use crate::{Inherited, supervisor};

/// Linux has the most signals. Other systems refuse the numbers that they lack.
const LAST_SIGNAL: i32 = 64;
/// How far to look for open descriptors where the system cannot close them all at once.
const MAX_DESCRIPTORS: RawFd = 4096;

/// Where a new process belongs.
#[derive(Clone, Copy)]
pub(crate) enum Placement {
    /// A new session, away from our terminal and with no descriptor of ours but its streams.
    Session,
    /// A new group in our session.
    Group,
    /// A new group that has this terminal from its first instruction, so that it cannot read too early.
    Foreground(RawFd),
    /// An existing group.
    Beside(Pid),
}

struct Plan<'a> {
    image: Image,
    stdio: [RawFd; 3],
    user: Option<&'a User>,
    placement: Placement,
    inherited: &'a Inherited,
    /// Gets the error number if the program cannot be executed, and is closed if it can.
    failures: RawFd,
    /// The two ends of a pipe, on which the child waits for a byte before anything else.
    gate: Option<(RawFd, RawFd)>,
}

/// Returns once the program is executing.
pub(crate) fn spawn(launch: &Launch, placement: Placement, inherited: &Inherited) -> io::Result<Pid> {
    spawn_after(launch, placement, inherited, |_| {})
}

/// For the foreground, `prepare` is called once the group exists, and before it takes the terminal.
pub(crate) fn spawn_after(
    launch: &Launch,
    placement: Placement,
    inherited: &Inherited,
    prepare: impl FnOnce(Pid),
) -> io::Result<Pid> {
    let gate = matches!(placement, Placement::Foreground(_)).then(io::pipe).transpose()?;
    let null = File::options().read(true).write(true).open("/dev/null")?;
    let (mut failures, writer) = io::pipe()?;
    let mut plan = Plan {
        image: Image::of(launch)?,
        stdio: launch.stdio.map(|fd| fd.unwrap_or(null.as_raw_fd())),
        user: launch.user.as_ref(),
        placement,
        inherited,
        failures: writer.as_raw_fd(),
        gate: gate.as_ref().map(|(reader, writer)| (reader.as_raw_fd(), writer.as_raw_fd())),
    };
    let mask = SigSet::all().thread_swap_mask(SigmaskHow::SIG_SETMASK)?;
    let outcome = Errno::result(fork_or_clone(&mut plan));
    mask.thread_set_mask()?;
    let pid = Pid::from_raw(outcome?);
    drop(writer);
    if let Some((_, mut opener)) = gate {
        let _ = setpgid(pid, pid);
        prepare(pid);
        // This fails only for a child that has been killed, which is then reported as such.
        let _ = opener.write_all(&[0]);
    }
    let mut number = [0; 4];
    if failures.read_exact(&mut number).is_err() {
        return Ok(pid);
    }
    supervisor::wait(pid, 0);
    Err(io::Error::from_raw_os_error(i32::from_ne_bytes(number)))
}

/// Starts a child that carries out the plan, and returns its id or -1.
fn fork_or_clone(plan: &mut Plan) -> libc::pid_t {
    // A process of another user's must never share our memory, and one that waits for us cannot.
    #[cfg(target_os = "linux")]
    if plan.user.is_none() && plan.gate.is_none() {
        extern "C" fn enter(plan: *mut libc::c_void) -> libc::c_int {
            // SAFETY: it is the plan given below, whose owner is suspended.
            unsafe { &mut *plan.cast::<Plan>() }.run()
        }
        let mut stack = Box::<[u128]>::new_uninit_slice(4096);
        let flags = libc::CLONE_VM | libc::CLONE_VFORK | libc::SIGCHLD;
        // SAFETY: the stack is aligned and the child's alone, and this thread waits until the child has left it.
        return unsafe { libc::clone(enter, stack.as_mut_ptr_range().end.cast(), flags, (&raw mut *plan).cast()) };
    }
    // SAFETY: the child only makes system calls.
    match unsafe { libc::fork() } {
        0 => plan.run(),
        pid => pid,
    }
}

impl Plan<'_> {
    fn run(&mut self) -> ! {
        let Err(errno) = self.prepare().and_then(|()| self.execute());
        let number = (errno as i32).to_ne_bytes();
        // SAFETY: the buffer has that length, and `_exit` runs nothing of the parent's.
        unsafe {
            libc::write(self.failures, number.as_ptr().cast(), number.len());
            libc::_exit(127)
        }
    }

    fn prepare(&self) -> nix::Result<()> {
        self.pass_gate()?;
        self.join_group()?;
        self.take_streams()?;
        if let (Some(soft), Ok((_, hard))) = (self.inherited.open_files, getrlimit(Resource::RLIMIT_NOFILE)) {
            setrlimit(Resource::RLIMIT_NOFILE, hard.min(soft.into()), hard)?;
        }
        // SAFETY: each pointer is to live memory of the right length, and no handler is installed.
        unsafe {
            if let Some(User { uid, gid, groups }) = self.user {
                Errno::result(libc::setgroups(groups.len() as _, groups.as_ptr()))?;
                Errno::result(libc::setgid(*gid))?;
                Errno::result(libc::setuid(*uid))?;
            }
            if let Some(cwd) = &self.image.cwd {
                Errno::result(libc::chdir(cwd.as_ptr()))?;
            }
            for signal in 1..=LAST_SIGNAL {
                let is_ignored = self.inherited.ignored_signals.contains(&signal);
                libc::signal(signal, if is_ignored { libc::SIG_IGN } else { libc::SIG_DFL });
            }
        }
        SigSet::empty().thread_set_mask()
    }

    fn pass_gate(&self) -> nix::Result<()> {
        let Some((reader, writer)) = self.gate else { return Ok(()) };
        // SAFETY: the buffer has that length. Signals are blocked, so the read is not interrupted.
        let length = unsafe {
            libc::close(writer);
            libc::read(reader, [0_u8].as_mut_ptr().cast(), 1)
        };
        if length == 1 { Ok(()) } else { Err(Errno::EPIPE) }
    }

    fn join_group(&self) -> nix::Result<()> {
        let own = Pid::from_raw(0);
        match self.placement {
            Placement::Session => setsid().map(|_| close_on_exec_from(3)),
            Placement::Group => setpgid(own, own),
            Placement::Beside(group) => setpgid(own, group),
            Placement::Foreground(terminal) => {
                setpgid(own, own)?;
                // SAFETY: it takes no pointer. SIGTTOU is still blocked.
                unsafe { libc::tcsetpgrp(terminal, getpid().as_raw()) };
                Ok(())
            }
        }
    }

    /// By way of copies, since one stream may come from the number of another. That also clears the close-on-exec flag,
    /// which Node sets on its own streams.
    fn take_streams(&self) -> nix::Result<()> {
        // SAFETY: neither call takes a pointer.
        let copies = self.stdio.map(|fd| Errno::result(unsafe { libc::fcntl(fd, libc::F_DUPFD_CLOEXEC, 3) }));
        (0..).zip(copies).try_for_each(|(stream, copy)| Errno::result(unsafe { libc::dup2(copy?, stream) }).map(drop))
    }

    /// As `execvp` does, which would search our own PATH.
    fn execute(&mut self) -> nix::Result<Infallible> {
        let (with_shell, env) = (self.image.words.as_mut_ptr(), self.image.env.as_mut_ptr());
        let mut failure = Errno::ENOENT;
        for file in &self.image.files {
            // SAFETY: both arrays end with a null, and the words are at least the shell and the program.
            unsafe {
                libc::execve(file.as_ptr(), with_shell.add(1), env);
                match Errno::last() {
                    Errno::ENOENT | Errno::ENOTDIR => {}
                    Errno::EACCES => failure = Errno::EACCES,
                    Errno::ENOEXEC => {
                        *with_shell.add(1) = file.as_ptr();
                        libc::execve(*with_shell, with_shell, env);
                        return Err(Errno::ENOEXEC);
                    }
                    other => return Err(other),
                }
            }
        }
        Err(failure)
    }
}

fn close_on_exec_from(first: RawFd) {
    // SAFETY: it takes no pointer. Linux has it since 5.11.
    #[cfg(target_os = "linux")]
    if unsafe { libc::syscall(libc::SYS_close_range, first, u32::MAX, libc::CLOSE_RANGE_CLOEXEC) } == 0 {
        return;
    }
    for fd in first..MAX_DESCRIPTORS {
        // SAFETY: it takes no pointer.
        unsafe { libc::fcntl(fd, libc::F_SETFD, libc::FD_CLOEXEC) };
    }
}
