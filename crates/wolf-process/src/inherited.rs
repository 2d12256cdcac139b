//! What this process was started with, and so should hand on.
//!
//! Before any of our code runs, Node raises its soft limit on open files to the hard one and stops ignoring signals,
//! and it keeps no record of either. On Linux the parent still shows what we inherited, unless that was changed between
//! its fork and our exec. `nohup` does just that, and is known by its traces.

use std::fs;
use std::path::Path;

use nix::libc::{self, SIGHUP, SIGUSR1, SIGUSR2};
use nix::sys::resource::{Resource, getrlimit};
use nix::unistd::getppid;

/// Shells and runtimes ignore most other signals for themselves alone, and put them back for their children.
const INHERITED_SIGNALS: [i32; 3] = [SIGHUP, SIGUSR1, SIGUSR2];
/// The soft and the hard limit that systemd gives a service by default, which are not its own.
const SYSTEMD_OPEN_FILES: (u32, u64) = (1024, 524_288);

/// The limits and signal dispositions for a command, where they are not ours or the defaults.
#[derive(Clone, Debug, Default)]
pub struct Inherited {
    /// The soft limit on open files.
    pub open_files: Option<u32>,
    /// The signals to ignore.
    pub ignored_signals: Vec<i32>,
}

impl Inherited {
    /// Asks the parent, so call it before that can have ended.
    pub fn of_this_process() -> Self {
        let read = |file: &str| {
            let bytes = fs::read(format!("/proc/{}/{file}", getppid())).unwrap_or_default();
            String::from_utf8_lossy(&bytes).into_owned()
        };
        if !crate::procfs::is_visible() {
            return Self::default();
        }
        let status = read("status");
        let mut ignored = field(&status, "SigIgn:").and_then(|mask| u64::from_str_radix(mask, 16).ok()).unwrap_or(0);
        if is_under_nohup(|| read("environ")) {
            ignored |= 1 << (SIGHUP - 1);
        }
        Self {
            open_files: open_files(&read("limits"), field(&status, "Name:") == Some("systemd")),
            ignored_signals: INHERITED_SIGNALS.into_iter().filter(|signal| ignored >> (signal - 1) & 1 == 1).collect(),
        }
    }
}

/// `nohup` replaces a terminal on standard input with a descriptor that cannot be read. Bash and zsh name the program that they start
/// in `$_`, which says something of us only if our parent does not have the same.
fn is_under_nohup(parents_variables: impl FnOnce() -> String) -> bool {
    // SAFETY: it takes no pointer.
    let is_stdin_write_only = unsafe { libc::fcntl(0, libc::F_GETFL) } & libc::O_ACCMODE == libc::O_WRONLY;
    let starter = std::env::var("_").ok().filter(|program| Path::new(program).ends_with("nohup"));
    is_stdin_write_only
        || starter.is_some_and(|it| !parents_variables().split('\0').any(|pair| pair == format!("_={it}")))
}

fn open_files(parents_limits: &str, is_systemd: bool) -> Option<u32> {
    let (_, hard) = getrlimit(Resource::RLIMIT_NOFILE).ok()?;
    if is_systemd {
        return (hard == SYSTEMD_OPEN_FILES.1).then_some(SYSTEMD_OPEN_FILES.0);
    }
    let mut limits = field(parents_limits, "Max open files")?.split_whitespace();
    let soft = limits.next()?.parse().ok()?;
    // With another hard limit, ours were set after the fork, which mostly sets both alike.
    (limits.next()?.parse() == Ok(hard)).then_some(soft)
}

fn field<'a>(text: &'a str, name: &str) -> Option<&'a str> {
    text.lines().find_map(|line| line.strip_prefix(name)).map(str::trim)
}
