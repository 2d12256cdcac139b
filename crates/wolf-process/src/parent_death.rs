//! Kills the command if we are killed with SIGKILL.
//!
//! An idle shell reads a pipe that only we hold, to which we write the command's process group. If the pipe closes
//! without our last line, the shell kills that group. On Linux it also finds the processes that have left the group, by
//! an environment variable that they inherited.

use std::ffi::OsString;
use std::io::{self, PipeWriter, Write};
use std::os::fd::AsRawFd;
use std::time::{SystemTime, UNIX_EPOCH};

use nix::unistd::{Pid, getpid};

use crate::spawn::{self, Placement};
use crate::{Inherited, Launch, procfs, supervisor};

const MARK: &str = "WOLF_GUARD";

/// It steps into the background, so that it is not our child and outlives whatever ends our tree. A second round finds
/// what was started during the first.
const SCRIPT: &str = r#"trap '' HUP INT QUIT TERM; exec 3<&0; (
while read -r line <&3; do group=$line; done
[ "$group" = farewell ] && exit
[ -z "$group" ] || kill -s KILL -- "-$group"
[ -z "$1" ] || for round in 1 2; do
  for file in $(grep -lsF "$1" /proc/[0-9]*/environ); do file=${file#/proc/}; kill -s KILL "${file%/*}"; done
done
) &"#;

pub(crate) struct ParentDeathGuard {
    pipe: PipeWriter,
    token: String,
}

impl ParentDeathGuard {
    /// Call it before adopting orphans.
    pub fn start() -> io::Result<Self> {
        let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
        let token = format!("{}.{}", getpid(), now.as_nanos());
        let mark = if procfs::is_visible() { format!("{MARK}={token}") } else { String::new() };
        let (reader, pipe) = io::pipe()?;
        let launch = Launch::of_helper(&["sh", "-c", SCRIPT, "guardian", &mark], reader.as_raw_fd());
        supervisor::wait(spawn::spawn(&launch, Placement::Session, &Inherited::default())?, 0);
        Ok(Self { pipe, token })
    }

    /// The variable for the command.
    pub fn mark(&self) -> (OsString, Option<OsString>) {
        (MARK.into(), Some(self.token.as_str().into()))
    }

    pub fn guard(&mut self, group: Option<Pid>) {
        self.tell(&group.map(|group| group.to_string()).unwrap_or_default());
    }

    pub fn stop(mut self) {
        self.tell("farewell");
    }

    fn tell(&mut self, line: &str) {
        // If somebody has killed it, there is only no guard.
        let _ = self.pipe.write_all(format!("{line}\n").as_bytes());
    }
}
