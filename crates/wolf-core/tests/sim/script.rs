//! A case as data: changes to the disk, and where each falls among the engine's calls. It has a text form, which a
//! failure prints and a test can hold.

use std::fmt;

/// One system call of some other program. Paths start at the top of the disk, and pass through no link.
#[derive(Clone, Debug, PartialEq)]
pub enum Change {
    /// Makes an empty file.
    Create(String),
    /// Gives a file new content of the same length.
    Write(String),
    Mkdir(String),
    /// The path, and what the link says.
    Symlink(String, String),
    /// A file, and its further name.
    Link(String, String),
    Rename(String, String),
    /// `RENAME_EXCHANGE`.
    Swap(String, String),
    /// Removes a file, a link or an empty directory.
    Remove(String),
    Chmod(String),
    /// Opens a file for writing, and keeps it open. There is one such descriptor.
    Open(String),
    /// Writes through that descriptor, wherever the file is by now.
    Append,
    Close,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Step {
    Change(Change),
    /// The engine makes this many calls to the disk and the backend, or as many as it has to make.
    Calls(u32),
    /// The engine runs for this many milliseconds.
    Run(u32),
    /// This many milliseconds pass while the engine gets no processor, perhaps between two of its calls.
    Freeze(u32),
    /// The next change shows on the disk at once, but its process loses the processor before the kernel reports it.
    Preempt,
    /// Another machine makes the next change.
    Remote,
    /// From now on `notify` passes an event on after this many microseconds.
    Latency(u32),
    /// The system's queue fills up, and drops what comes until it is read.
    Overflow,
    /// The kernel drops from its cache every inode that nothing holds.
    Evict,
    /// After this many more calls, one fails with EMFILE, ENOMEM or ESTALE.
    Fail(u32),
    UserAction(UserAction),
}

/// What the engine's user does, between two of its steps.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum UserAction {
    Start,
    /// Closes the engine, with this many events of its next batch consumed.
    Stop(u32),
    /// Takes no events until the next check.
    Stall,
    /// Adds the last root if it is not watched, and otherwise removes it.
    ToggleRoot,
    /// Asks for all earlier changes, while later ones go on.
    Flush,
    /// Waits for quiet, and compares the events with the disk.
    Check,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Case {
    /// Decides the order of listings, and whether inotify reports names that nobody asked for.
    pub seed: u64,
    pub steps: Vec<Step>,
}

impl Case {
    /// Reads steps that are separated by `;` or a new line.
    pub fn parse(seed: u64, text: &str) -> Self {
        let steps = text.split([';', '\n']).map(str::trim).filter(|line| !line.is_empty());
        Self { seed, steps: steps.map(parse_step).collect() }
    }

    pub fn changes(&self) -> usize {
        self.steps.iter().filter(|step| matches!(step, Step::Change(_))).count()
    }
}

fn parse_step(line: &str) -> Step {
    match *line.split(' ').collect::<Vec<_>>() {
        ["create", path] => Step::Change(Change::Create(path.into())),
        ["write", path] => Step::Change(Change::Write(path.into())),
        ["mkdir", path] => Step::Change(Change::Mkdir(path.into())),
        ["symlink", path, "->", target] => Step::Change(Change::Symlink(path.into(), target.into())),
        ["link", file, path] => Step::Change(Change::Link(file.into(), path.into())),
        ["rename", from, to] => Step::Change(Change::Rename(from.into(), to.into())),
        ["swap", first, second] => Step::Change(Change::Swap(first.into(), second.into())),
        ["remove", path] => Step::Change(Change::Remove(path.into())),
        ["chmod", path] => Step::Change(Change::Chmod(path.into())),
        ["open", path] => Step::Change(Change::Open(path.into())),
        ["append"] => Step::Change(Change::Append),
        ["close"] => Step::Change(Change::Close),
        ["calls", count] => Step::Calls(count.parse().unwrap()),
        ["run", millis] => Step::Run(millis.parse().unwrap()),
        ["freeze", millis] => Step::Freeze(millis.parse().unwrap()),
        ["preempt"] => Step::Preempt,
        ["remote"] => Step::Remote,
        ["latency", micros] => Step::Latency(micros.parse().unwrap()),
        ["overflow"] => Step::Overflow,
        ["fail", calls] => Step::Fail(calls.parse().unwrap()),
        ["evict"] => Step::Evict,
        ["start"] => Step::UserAction(UserAction::Start),
        ["stop", taken] => Step::UserAction(UserAction::Stop(taken.parse().unwrap())),
        ["stall"] => Step::UserAction(UserAction::Stall),
        ["toggle-root"] => Step::UserAction(UserAction::ToggleRoot),
        ["flush"] => Step::UserAction(UserAction::Flush),
        ["check"] => Step::UserAction(UserAction::Check),
        _ => panic!("no such step: {line}"),
    }
}

impl fmt::Display for Step {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Change(Change::Create(path)) => write!(out, "create {path}"),
            Self::Change(Change::Write(path)) => write!(out, "write {path}"),
            Self::Change(Change::Mkdir(path)) => write!(out, "mkdir {path}"),
            Self::Change(Change::Symlink(path, target)) => write!(out, "symlink {path} -> {target}"),
            Self::Change(Change::Link(file, path)) => write!(out, "link {file} {path}"),
            Self::Change(Change::Rename(from, to)) => write!(out, "rename {from} {to}"),
            Self::Change(Change::Swap(first, second)) => write!(out, "swap {first} {second}"),
            Self::Change(Change::Remove(path)) => write!(out, "remove {path}"),
            Self::Change(Change::Chmod(path)) => write!(out, "chmod {path}"),
            Self::Change(Change::Open(path)) => write!(out, "open {path}"),
            Self::Change(Change::Append) => write!(out, "append"),
            Self::Change(Change::Close) => write!(out, "close"),
            Self::Calls(count) => write!(out, "calls {count}"),
            Self::Run(millis) => write!(out, "run {millis}"),
            Self::Freeze(millis) => write!(out, "freeze {millis}"),
            Self::Preempt => write!(out, "preempt"),
            Self::Remote => write!(out, "remote"),
            Self::Latency(micros) => write!(out, "latency {micros}"),
            Self::Overflow => write!(out, "overflow"),
            Self::Fail(calls) => write!(out, "fail {calls}"),
            Self::Evict => write!(out, "evict"),
            Self::UserAction(UserAction::Start) => write!(out, "start"),
            Self::UserAction(UserAction::Stop(taken)) => write!(out, "stop {taken}"),
            Self::UserAction(UserAction::Stall) => write!(out, "stall"),
            Self::UserAction(UserAction::ToggleRoot) => write!(out, "toggle-root"),
            Self::UserAction(UserAction::Flush) => write!(out, "flush"),
            Self::UserAction(UserAction::Check) => write!(out, "check"),
        }
    }
}

impl fmt::Display for Case {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.steps.iter().map(Step::to_string).collect::<Vec<_>>().join("; "))
    }
}
