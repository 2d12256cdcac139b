//! Who descends from us, and who shares our job. Only Linux's /proc is asked; elsewhere nobody is found.

use std::collections::BTreeMap;
use std::fs;

use nix::unistd::{Pid, getpgrp, getpid};

#[derive(Clone, Copy)]
pub(crate) struct Process {
    pub pid: Pid,
    pub parent: Pid,
    pub group: Pid,
    pub session: Pid,
    /// In clock ticks since boot. With the pid, it identifies the process.
    pub start_time: u64,
}

/// Whether /proc is there and uses our numbers, which it does not in a PID namespace that has not mounted its own.
pub(crate) fn is_visible() -> bool {
    fs::read_link("/proc/self").is_ok_and(|own| own.as_os_str() == getpid().to_string().as_str())
}

/// Our descendants, each before its own. The excluded ones are left out, with all that descends from them.
pub(crate) fn descendants(is_excluded: impl Fn(&Process) -> bool) -> Vec<Process> {
    let mut children = BTreeMap::<Pid, Vec<Process>>::new();
    for process in all_processes().into_iter().filter(|it| !is_excluded(it)) {
        children.entry(process.parent).or_default().push(process);
    }
    let mut found = children.remove(&getpid()).unwrap_or_default();
    let mut next = 0;
    while let Some(process) = found.get(next) {
        found.extend(children.remove(&process.pid).unwrap_or_default());
        next += 1;
    }
    found
}

/// Whether our group holds more than us and those who are waiting for us, as under `make -j`.
pub(crate) fn has_siblings() -> bool {
    let mut group: BTreeMap<_, _> =
        all_processes().into_iter().filter(|it| it.group == getpgrp()).map(|it| (it.pid, it.parent)).collect();
    let mut ancestor = getpid();
    while let Some(parent) = group.remove(&ancestor) {
        ancestor = parent;
    }
    !group.is_empty()
}

pub(crate) fn parent_of(pid: Pid) -> Option<Process> {
    describe(describe(pid.as_raw()).filter(|_| is_visible())?.parent.as_raw())
}

fn all_processes() -> Vec<Process> {
    let entries = is_visible().then(|| fs::read_dir("/proc").ok()).flatten().into_iter().flatten().flatten();
    entries.filter_map(|entry| describe(entry.file_name().to_str()?.parse().ok()?)).collect()
}

fn describe(pid: i32) -> Option<Process> {
    let stat = fs::read(format!("/proc/{pid}/stat")).ok()?;
    // The name comes first, in brackets, and may hold anything.
    let rest = str::from_utf8(stat.rsplit(|&byte| byte == b')').next()?).ok()?;
    // These are numbered as in proc_pid_stat(5), where the first one after the name is 3.
    let field = |number: usize| rest.split_whitespace().nth(number - 3);
    let id = |number: usize| field(number)?.parse().ok().map(Pid::from_raw);
    let start_time = field(22)?.parse().ok()?;
    Some(Process { pid: Pid::from_raw(pid), parent: id(4)?, group: id(5)?, session: id(6)?, start_time })
}
