//! Making a case from a seed.
//!
//! Each seed leaves out some kinds of change and has a pace and a set of names of its own, which finds more than one
//! even mixture does.

use std::time::Duration;

use fastrand::Rng;
use wolf_core::{BackendChoice, Kind};

use crate::profile::Numbers;
use crate::scenario::Scenario;
use crate::script::{Case, Change, Order, Step};
use crate::world::kernel::Kernel;

const CHANGES_PER_CASE: u64 = 120;

#[derive(Clone, Copy)]
enum Deed {
    Write,
    Mkdir,
    MakeTree,
    Rename,
    Swap,
    Symlink,
    Link,
    Remove,
    RemoveTree,
    Chmod,
    Save,
    MoveOut,
    MoveIn,
    SwapWithOutside,
    HoldOpen,
    /// Takes back the last rename.
    Undo,
}

const WEIGHTS: [(Deed, usize); 16] = [
    (Deed::Write, 8),
    (Deed::Mkdir, 5),
    (Deed::MakeTree, 1),
    (Deed::Rename, 10),
    (Deed::Swap, 4),
    (Deed::Symlink, 3),
    (Deed::Link, 2),
    (Deed::Remove, 4),
    (Deed::RemoveTree, 2),
    (Deed::Chmod, 2),
    (Deed::Save, 2),
    (Deed::MoveOut, 2),
    (Deed::MoveIn, 3),
    (Deed::SwapWithOutside, 1),
    (Deed::HoldOpen, 2),
    (Deed::Undo, 2),
];

/// What makes the tree that the engine starts on.
const BUILDING: [Deed; 8] =
    [Deed::Write, Deed::Write, Deed::Mkdir, Deed::Mkdir, Deed::MakeTree, Deed::Symlink, Deed::Link, Deed::HoldOpen];

struct Author<'a> {
    scenario: &'a Scenario,
    rng: Rng,
    /// The disk as the steps so far leave it.
    kernel: Kernel,
    deeds: Vec<Deed>,
    names: Vec<&'static str>,
    depth: usize,
    /// The most calls that the engine gets between two changes. Zero while there is no engine.
    pace: u32,
    last_rename: Option<(String, String)>,
    steps: Vec<Step>,
}

pub fn generate(scenario: &Scenario, seed: u64) -> Case {
    let mut rng = Rng::with_seed(seed);
    let chosen = WEIGHTS.iter().filter(|(deed, _)| matches!(deed, Deed::Write | Deed::Remove) || rng.u32(0..4) > 0);
    let deeds = chosen.flat_map(|&(deed, weight)| std::iter::repeat_n(deed, weight)).collect();
    let mut names = vec!["a", "c.keep", "b", "skip", "d.keep"];
    names.truncate(rng.usize(2..=5));
    if scenario.profile.ignores_case {
        names.extend(&["A", "B"][..rng.usize(1..=2)]);
    }
    let (kernel, depth) = (Kernel::new(scenario.profile), rng.usize(2..=4));
    let mut author =
        Author { scenario, rng, kernel, deeds, names, depth, pace: 0, last_rename: None, steps: Vec::new() };
    author.write_case();
    Case { seed, steps: author.steps }
}

impl Author<'_> {
    fn write_case(&mut self) {
        for _ in 0..self.rng.u32(0..60) {
            let (deed, is_outside) = (BUILDING[self.rng.usize(..BUILDING.len())], self.rng.u32(0..6) == 0);
            let path = self.pick(is_outside);
            self.try_deed(deed, path);
        }
        self.steps.extend(self.rng.bool().then_some(Step::Freeze(5000)));
        self.steps.push(Step::Order(Order::Start));
        // Short rounds leave most entries untouched, so that an event for one is seen to be invented.
        let (longest, end) = ([3, 10, 30][self.rng.usize(..3)], self.kernel.serial + CHANGES_PER_CASE);
        while self.kernel.serial < end {
            self.write_round(longest);
        }
    }

    fn write_round(&mut self, longest: u32) {
        self.pace = [3, 8, 20, 60][self.rng.usize(..4)];
        if self.scenario.backend == BackendChoice::Notify {
            // A close waits only for the clock's next tick, and not for events that are on their way.
            let choices = if self.scenario.restarts { 4 } else { 6 };
            self.steps.push(Step::Latency([0, 0, 20, 200, 5_000, 50_000][self.rng.usize(..choices)]));
        }
        let (overflows, stalls) = (self.rng.u32(0..4) == 0 && !self.scenario.polls(), self.rng.u32(0..10) == 0);
        // A flush may compare with the disk, which would hide a loss.
        let flushes = self.rng.u32(0..4) == 0;
        self.steps.extend(stalls.then_some(Step::Order(Order::Stall)));
        for _ in 0..self.rng.u32(1..=longest) {
            match self.rng.u32(0..24) {
                0..3 if overflows => self.steps.push(Step::Overflow),
                3 if self.scenario.restarts => self.restart(),
                4..6 if self.scenario.profile.numbers == Numbers::Unstable => self.steps.push(Step::Evict),
                6 if self.scenario.roots.last().is_some_and(|root| self.scenario.is_inner(root)) => {
                    self.steps.push(Step::Order(Order::ToggleRoot));
                }
                // A write that is held up for the whole of a close, and keeps the file's stamp, leaves no trace.
                7 if !self.scenario.polls() && !self.scenario.restarts => self.steps.push(Step::Preempt),
                8..10 if flushes => {
                    self.steps.push(Step::Order(Order::Flush));
                    self.pause();
                }
                _ => self.act(),
            }
        }
        self.steps.push(Step::Order(Order::Check));
        self.steps.extend((self.rng.u32(0..8) == 0).then_some(Step::Freeze(5000)));
    }

    fn restart(&mut self) {
        self.steps.push(Step::Order(Order::Stop(self.rng.u32(0..6))));
        self.steps.extend(self.rng.bool().then(|| Step::Run(self.rng.u32(1..30))));
        (0..self.rng.u32(0..6)).for_each(|_| self.act());
        self.steps.push(Step::Order(Order::Start));
        self.pause();
    }

    fn pause(&mut self) {
        let step = match self.rng.u32(0..32) {
            _ if self.pace == 0 => return,
            0..12 => return,
            12 => Step::Run(self.rng.u32(1..50)),
            13 => Step::Freeze(self.rng.u32(1..50)),
            _ => Step::Calls(self.rng.u32(1..=self.pace)),
        };
        self.steps.push(step);
    }

    fn attempt(&mut self, change: Change) -> bool {
        let is_possible = self.kernel.apply(&change, Duration::ZERO);
        if is_possible {
            self.kernel.facts.clear();
            self.steps.push(Step::Change(change));
            self.pause();
        }
        is_possible
    }

    /// Does one thing, trying until one is possible.
    fn act(&mut self) {
        loop {
            // What lies outside matters only for what it can bring in, or where links lead there.
            let is_outside = self.rng.u32(0..if self.scenario.view.follows { 6 } else { 16 }) == 0;
            let (deed, path) = (self.deeds[self.rng.usize(..self.deeds.len())], self.pick(is_outside));
            if self.try_deed(deed, path) {
                return;
            }
        }
    }

    fn try_deed(&mut self, deed: Deed, path: String) -> bool {
        let other = match deed {
            Deed::Rename | Deed::Swap | Deed::Link | Deed::Save => self.pick(false),
            Deed::MoveOut | Deed::MoveIn | Deed::SwapWithOutside => self.pick(true),
            Deed::Symlink => self.link_target(),
            _ => String::new(),
        };
        match deed {
            Deed::Write => self.write(path),
            Deed::Mkdir => self.attempt(Change::Mkdir(path)),
            Deed::MakeTree => {
                self.attempt(Change::Mkdir(path.clone()))
                    && self.attempt(Change::Mkdir(format!("{path}/a")))
                    && self.write(format!("{path}/a/c.keep"))
            }
            Deed::Rename | Deed::MoveOut => self.rename(path, other),
            Deed::MoveIn => self.rename(other, path),
            Deed::Undo => self.last_rename.take().is_some_and(|(from, to)| self.rename(to, from)),
            Deed::Swap | Deed::SwapWithOutside => self.attempt(Change::Swap(path, other)),
            Deed::Symlink => self.attempt(Change::Symlink(path, other)),
            Deed::Link => self.attempt(Change::Link(path, other)),
            Deed::Remove => self.attempt(Change::Remove(path)),
            Deed::RemoveTree => self.remove_tree(path),
            Deed::Chmod => self.attempt(Change::Chmod(path)),
            Deed::Save => self.write(other.clone()) && self.rename(other, path),
            Deed::HoldOpen if self.kernel.writer.is_none() => self.attempt(Change::Open(path)),
            Deed::HoldOpen if self.rng.u32(0..3) == 0 => self.attempt(Change::Close),
            Deed::HoldOpen => self.attempt(Change::Append),
        }
    }

    fn write(&mut self, path: String) -> bool {
        self.attempt(Change::Create(path.clone())) | self.attempt(Change::Write(path))
    }

    fn rename(&mut self, from: String, to: String) -> bool {
        let is_done = self.attempt(Change::Rename(from.clone(), to.clone()));
        if is_done {
            self.last_rename = Some((from, to));
        }
        is_done
    }

    fn remove_tree(&mut self, path: String) -> bool {
        let Some(node) = self.kernel.fs.node_at(&path) else { return false };
        for (name, _) in self.kernel.fs.entries(node).collect::<Vec<_>>() {
            self.remove_tree(format!("{path}/{name}"));
        }
        self.attempt(Change::Remove(path))
    }

    /// A path whose parent exists.
    fn pick(&mut self, is_outside: bool) -> String {
        let (start, depth): (&[&str], _) = if is_outside { (&["out"], 2) } else { (&["top", "tree"], self.depth) };
        let mut path = String::with_capacity(40);
        for level in 0..start.len() + depth {
            path.push_str(if level == 0 { "" } else { "/" });
            path.push_str(start.get(level).copied().unwrap_or_else(|| self.names[self.rng.usize(..self.names.len())]));
            let stops = match level < start.len() {
                true if is_outside || !self.scenario.do_roots_roam => continue,
                true => self.rng.u32(0..if level == 0 { 30 } else { 10 }) == 0,
                false => self.rng.u32(0..3) == 0,
            };
            if stops || self.kernel.fs.node_at(&path).is_none_or(|node| self.kernel.fs.nodes[node].kind != Kind::Dir) {
                break;
            }
        }
        path
    }

    /// A neighbour, or a place in the tree or beside it, which may not exist.
    fn link_target(&mut self) -> String {
        let name = self.names[self.rng.usize(..self.names.len())];
        match self.rng.u32(0..8) {
            _ if !self.scenario.has_live_links() => "nowhere".into(),
            0..2 => name.into(),
            2 => format!("../{name}"),
            choice => format!("/{}", self.pick(choice < 6)),
        }
    }
}
