//! Making a case from a seed.
//!
//! Each seed leaves out some kinds of change and has a pace and a set of names of its own, which finds more than one
//! even mixture does.

use std::time::Duration;

use fastrand::Rng;
use wolf_core::{BackendChoice, Kind};

use crate::profile::Numbers;
use crate::scenario::Scenario;
use crate::script::{Case, Change, Step, UserAction};
use crate::world::kernel::Kernel;

const CHANGES_PER_CASE: u64 = 120;

#[derive(Clone, Copy)]
enum Action {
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

const WEIGHTS: [(Action, usize); 16] = [
    (Action::Write, 8),
    (Action::Mkdir, 5),
    (Action::MakeTree, 1),
    (Action::Rename, 10),
    (Action::Swap, 4),
    (Action::Symlink, 3),
    (Action::Link, 2),
    (Action::Remove, 4),
    (Action::RemoveTree, 2),
    (Action::Chmod, 2),
    (Action::Save, 2),
    (Action::MoveOut, 2),
    (Action::MoveIn, 3),
    (Action::SwapWithOutside, 1),
    (Action::HoldOpen, 2),
    (Action::Undo, 2),
];

/// What makes the tree that the engine starts on.
const BUILDING: [Action; 8] = [
    Action::Write,
    Action::Write,
    Action::Mkdir,
    Action::Mkdir,
    Action::MakeTree,
    Action::Symlink,
    Action::Link,
    Action::HoldOpen,
];

struct Generator<'a> {
    scenario: &'a Scenario,
    rng: Rng,
    /// The disk as the steps so far leave it.
    kernel: Kernel,
    actions: Vec<Action>,
    names: Vec<&'static str>,
    depth: usize,
    /// The most calls that the engine gets between two changes. Zero while there is no engine.
    pace: u32,
    last_rename: Option<(String, String)>,
    steps: Vec<Step>,
}

pub fn generate(scenario: &Scenario, seed: u64) -> Case {
    let mut rng = Rng::with_seed(seed);
    let chosen =
        WEIGHTS.iter().filter(|(action, _)| matches!(action, Action::Write | Action::Remove) || rng.u32(0..4) > 0);
    let actions = chosen.flat_map(|&(action, weight)| std::iter::repeat_n(action, weight)).collect();
    let mut names = vec!["a", "c.keep", "b", "skip", "d.keep"];
    names.truncate(rng.usize(2..=5));
    // An inner root that is spelled otherwise than on disk is not known to overlap, as docs/promise.md says.
    if scenario.profile.ignores_case && !scenario.has_inner_root() {
        names.extend(&["A", "B"][..rng.usize(1..=2)]);
    }
    let (kernel, depth) = (Kernel::new(scenario.profile), rng.usize(2..=4));
    let mut generator =
        Generator { scenario, rng, kernel, actions, names, depth, pace: 0, last_rename: None, steps: Vec::new() };
    generator.write_case();
    Case { seed, steps: generator.steps }
}

impl Generator<'_> {
    fn write_case(&mut self) {
        for _ in 0..self.rng.u32(0..60) {
            let (action, is_outside) = (BUILDING[self.rng.usize(..BUILDING.len())], self.rng.u32(0..6) == 0);
            let path = self.pick(is_outside);
            self.try_action(action, path);
        }
        if self.rng.bool() {
            self.steps.push(Step::Freeze(5000));
        }
        self.steps.push(Step::UserAction(UserAction::Start));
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
        if stalls {
            self.steps.push(Step::UserAction(UserAction::Stall));
        }
        for _ in 0..self.rng.u32(1..=longest) {
            match self.rng.u32(0..24) {
                0..3 if overflows => self.steps.push(Step::Overflow),
                3 if self.scenario.restarts => self.restart(),
                4..6 if self.scenario.profile.numbers == Numbers::Unstable => self.steps.push(Step::Evict),
                6 if self.scenario.toggles_inner_root() => {
                    self.steps.push(Step::UserAction(UserAction::ToggleRoot));
                }
                // A write that is held up for the whole of a close, and keeps the file's stamp, leaves no trace.
                7 if !self.scenario.polls() && !self.scenario.restarts => self.steps.push(Step::Preempt),
                10..13 if self.scenario.has_failing_calls => self.steps.push(Step::Fail(self.rng.u32(0..12))),
                8..10 if flushes => {
                    self.steps.push(Step::UserAction(UserAction::Flush));
                    self.pause();
                }
                _ => self.act(),
            }
        }
        self.steps.push(Step::UserAction(UserAction::Check));
        if self.rng.u32(0..8) == 0 {
            self.steps.push(Step::Freeze(5000));
        }
    }

    fn restart(&mut self) {
        self.steps.push(Step::UserAction(UserAction::Stop(self.rng.u32(0..6))));
        if self.rng.bool() {
            self.steps.push(Step::Run(self.rng.u32(1..30)));
        }
        for _ in 0..self.rng.u32(0..6) {
            self.act();
        }
        self.steps.push(Step::UserAction(UserAction::Start));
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
            self.kernel.fs_events.clear();
            if self.scenario.profile.is_remote && self.rng.bool() {
                self.steps.push(Step::Remote);
            }
            self.steps.push(Step::Change(change));
            self.pause();
        }
        is_possible
    }

    /// Does one thing, trying until one is possible.
    fn act(&mut self) {
        for tries in 0.. {
            // What lies outside matters only for what it can bring in, or where links lead there.
            let is_outside = self.rng.u32(0..if self.scenario.view.follows { 6 } else { 16 }) == 0;
            let (action, path) = (self.actions[self.rng.usize(..self.actions.len())], self.pick(is_outside));
            // A tree can fill up so that none of this seed's actions is possible.
            if self.try_action(if tries < 1000 { action } else { Action::RemoveTree }, path) {
                return;
            }
        }
    }

    fn try_action(&mut self, action: Action, path: String) -> bool {
        let other = match action {
            Action::Rename | Action::Swap | Action::Link | Action::Save => self.pick(false),
            Action::MoveOut | Action::MoveIn | Action::SwapWithOutside => self.pick(true),
            Action::Symlink => self.link_target(),
            _ => String::new(),
        };
        match action {
            // What replaces an ignored file may be reported under another spelling, as docs/promise.md says.
            Action::Rename | Action::Swap | Action::Save | Action::MoveIn | Action::SwapWithOutside
                if self.is_ignored_by_case(&path) || self.is_ignored_by_case(&other) =>
            {
                false
            }
            Action::Write => self.write(path),
            Action::Mkdir => self.attempt(Change::Mkdir(path)),
            Action::MakeTree => {
                self.attempt(Change::Mkdir(path.clone()))
                    && self.attempt(Change::Mkdir(format!("{path}/a")))
                    && self.write(format!("{path}/a/c.keep"))
            }
            Action::Rename | Action::MoveOut => self.rename(path, other),
            Action::MoveIn => self.rename(other, path),
            Action::Undo => self.last_rename.take().is_some_and(|(from, to)| self.rename(to, from)),
            Action::Swap | Action::SwapWithOutside => self.attempt(Change::Swap(path, other)),
            // If an inner root has become a link between two runs, both roots report what was there.
            Action::Symlink if self.scenario.restarts && self.scenario.has_inner_root() => false,
            Action::Symlink => self.attempt(Change::Symlink(path, other)),
            Action::Link => self.attempt(Change::Link(path, other)),
            Action::Remove => self.attempt(Change::Remove(path)),
            Action::RemoveTree => self.remove_tree(path),
            Action::Chmod => self.attempt(Change::Chmod(path)),
            Action::Save => self.write(other.clone()) && self.rename(other, path),
            Action::HoldOpen if self.kernel.writer.is_none() => self.attempt(Change::Open(path)),
            Action::HoldOpen if self.rng.u32(0..3) == 0 => self.attempt(Change::Close),
            Action::HoldOpen => self.attempt(Change::Append),
        }
    }

    fn is_ignored_by_case(&self, path: &str) -> bool {
        let Scenario { view, profile, .. } = self.scenario;
        view.ignores
            && profile.ignores_case
            && path.eq_ignore_ascii_case("top/tree/a/b")
            && self.kernel.fs.node_at(path).is_some()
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
                true if is_outside || !self.scenario.do_roots_move => continue,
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
