//! Finds the user and the command behind an event's pid, which may belong to another process by now.
//!
//! Each event comes with a pidfd, which stands for its process and no other. If that process is still running after /proc
//! has been read, the pid was its own all along. If it has exited, its exit record is used, provided that every process
//! that had the pid lately has the same user and command. Otherwise only the pid is reported.

use std::fs;
use std::os::fd::OwnedFd;
use std::sync::Arc;
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};

use super::calls::Pidfd;
use super::exit_records::ExitRecords;
use crate::util::hash_maps::HashMap;
use crate::{Error, Process};

/// A process closes its files after its exit record is sent, and first frees its memory, which can take seconds.
const LONGEST_EXIT: Duration = Duration::from_secs(5);

pub(super) struct ProcessNames {
    exits: Option<ExitRecords>,
    /// After `unshare --pid`, /proc may still number the processes as the outer namespace does.
    is_procfs_ours: bool,
    /// What has been looked up since the last `read` of events.
    running: HashMap<u32, Arc<Process>>,
    exited: HashMap<u32, Arc<Process>>,
}

impl ProcessNames {
    pub fn new(warnings: &mut Vec<Error>) -> Self {
        let exits = ExitRecords::open().inspect_err(|error| warnings.push(Error::no_exit_records(error))).ok();
        // This line has the pid in each namespace from that of /proc down to ours.
        let status = fs::read("/proc/self/status").unwrap_or_default();
        let is_procfs_ours = values_of(&status, "NSpid:").is_some_and(|pids| pids.len() == 1);
        Self { exits, is_procfs_ours, running: HashMap::default(), exited: HashMap::default() }
    }

    pub fn socket(&self) -> Option<Arc<OwnedFd>> {
        self.exits.as_ref().map(ExitRecords::socket)
    }

    /// The events that follow are from a new `read`.
    pub fn begin_batch(&mut self) {
        self.running.clear();
        self.exited.clear();
    }

    /// Every event from before this time has been named.
    pub fn note_caught_up(&mut self, time: Instant) {
        let Some(exits) = &mut self.exits else { return };
        exits.read();
        if let Some(horizon) = time.checked_sub(LONGEST_EXIT) {
            exits.forget_before(horizon);
        }
    }

    pub fn name(&mut self, pid: u32, pidfd: &Pidfd) -> Option<Arc<Process>> {
        match pidfd {
            _ if pid == 0 => return None,
            Pidfd::Unknown => return Some(process(pid, None)),
            Pidfd::Reaped => {}
            Pidfd::Open(pidfd) => {
                let look_up = || if self.is_procfs_ours { from_procfs(pid) } else { process(pid, None) };
                let found = self.running.entry(pid).or_insert_with(look_up);
                // A pidfd becomes readable when its process exits.
                match poll(&mut [PollFd::new(pidfd, PollFlags::IN)], Some(&Timespec::default())) {
                    Ok(0) => return Some(Arc::clone(found)),
                    Ok(_) => {}
                    Err(_) => return Some(process(pid, None)),
                }
            }
        }
        let Some(exits) = &mut self.exits else { return Some(process(pid, None)) };
        // An earlier event's process with this pid may have been another one, if this one was running during the `read`.
        if matches!(pidfd, Pidfd::Open(_)) {
            self.exited.remove(&pid);
        }
        Some(Arc::clone(self.exited.entry(pid).or_insert_with(|| {
            exits.read();
            process(pid, exits.only_owner_of(pid))
        })))
    }
}

fn process(pid: u32, owner: Option<(u32, &[u8])>) -> Arc<Process> {
    let (uid, command) = owner.map(|(uid, command)| (uid, String::from_utf8_lossy(command).into_owned())).unzip();
    Arc::new(Process { pid, uid, command })
}

fn from_procfs(pid: u32) -> Arc<Process> {
    let [status, command] = ["status", "comm"].map(|file| fs::read(format!("/proc/{pid}/{file}")).unwrap_or_default());
    // The first is the real user, which is also what an exit record has.
    let uid = values_of(&status, "Uid:").and_then(|uids| uids.first().copied());
    process(pid, uid.zip(command.strip_suffix(b"\n")))
}

/// The numbers on one line of proc_pid_status(5). The kernel escapes a newline in the command's name there.
fn values_of(status: &[u8], label: &str) -> Option<Vec<u32>> {
    let line = status.split(|&byte| byte == b'\n').find_map(|line| line.strip_prefix(label.as_bytes()))?;
    str::from_utf8(line).ok()?.split_whitespace().map(|value| value.parse().ok()).collect()
}
