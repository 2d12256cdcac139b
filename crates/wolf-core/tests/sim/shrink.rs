//! Cutting a failing case down to the few steps that matter.

use fastrand::Rng;

use crate::failure::Violation;
use crate::run::play;
use crate::scenario::Scenario;
use crate::script::{Case, Change, Step, UserAction};

/// How many cases may be played for one failure.
const BUDGET: u32 = 20_000;
/// How many other timings are tried for a shorter case that passes with the present one.
const TIMINGS: u32 = 120;

struct Shrinker<'a> {
    scenario: &'a Scenario,
    violation: Violation,
    best: Case,
    rng: Rng,
    plays: u32,
}

/// A case that breaks the promise in the same way, and from which no step can be dropped.
pub fn shrink(scenario: &Scenario, case: Case, violation: Violation) -> Case {
    let mut shrinker = Shrinker { scenario, violation, rng: Rng::with_seed(case.seed), best: case, plays: 0 };
    shrinker.accepts(shrinker.best.steps.clone());
    // Dropping a change alters how many calls the engine makes, so those after it may have to fall elsewhere.
    for timings in [0, TIMINGS] {
        while shrinker.drop_steps(timings) | shrinker.start_later(timings) | shrinker.skip_renames(timings) {}
    }
    shrinker.shorten_waits();
    shrinker.drop_steps(0);
    shrinker.best
}

impl Shrinker<'_> {
    fn accepts(&mut self, steps: Vec<Step>) -> bool {
        if self.plays == BUDGET {
            return false;
        }
        self.plays += 1;
        let mut case = Case { seed: self.best.seed, steps };
        let outcome = play(self.scenario, &case, false);
        let fails = outcome.failure.is_some_and(|failure| failure.0 == self.violation);
        if fails {
            case.steps.truncate(outcome.steps);
            self.best = case;
        }
        fails
    }

    fn accepts_some_timing(&mut self, steps: &[Step], timings: u32) -> bool {
        let waits: Vec<_> = (0..steps.len()).filter(|&at| matches!(steps[at], Step::Calls(_))).collect();
        let retimed = |rng: &mut Rng| {
            let mut steps = steps.to_vec();
            for _ in 0..rng.u32(1..3) {
                if let Step::Calls(count) = &mut steps[waits[rng.usize(..waits.len())]] {
                    *count = rng.u32(1..*count + 8);
                }
            }
            steps
        };
        self.accepts(steps.to_vec())
            || !waits.is_empty()
                && (0..timings).any(|_| {
                    let steps = retimed(&mut self.rng);
                    self.accepts(steps)
                })
    }

    fn drop_steps(&mut self, timings: u32) -> bool {
        let before = self.best.steps.len();
        let mut length = if timings == 0 { before.div_ceil(2) } else { 2 };
        while length > 0 {
            let mut at = self.best.steps.len();
            while at > 0 {
                at = at.min(self.best.steps.len()).saturating_sub(if length > 3 { length } else { 1 });
                let mut steps = self.best.steps.clone();
                let start = Step::UserAction(UserAction::Start);
                steps
                    .extract_if(at..(at + length).min(steps.len()), |step| length == 1 || *step != start)
                    .for_each(drop);
                if steps.len() < self.best.steps.len() {
                    self.accepts_some_timing(&steps, timings);
                }
            }
            length /= 2;
        }
        self.best.steps.len() < before
    }

    /// Makes changes part of the tree that the engine starts on.
    fn start_later(&mut self, timings: u32) -> bool {
        let steps = self.best.steps.clone();
        let Some(start) = steps.iter().position(|step| *step == Step::UserAction(UserAction::Start)) else {
            return false;
        };
        let is_change = |step: &&Step| matches!(step, Step::Change(_));
        let ends = (start + 1..steps.len()).rev().filter(|&end| is_change(&&steps[end]));
        ends.into_iter().any(|end| {
            let early = steps[..start].iter().chain(steps[start..=end].iter().filter(is_change));
            let moved: Vec<_> = early.chain([&steps[start]]).chain(&steps[end + 1..]).cloned().collect();
            self.accepts_some_timing(&moved, timings / 4)
        })
    }

    /// Drops a rename, and makes the entry under its later name from the start.
    fn skip_renames(&mut self, timings: u32) -> bool {
        let steps = self.best.steps.clone();
        (0..steps.len()).any(|at| {
            let Step::Change(Change::Rename(from, to) | Change::Swap(from, to)) = &steps[at] else { return false };
            let renamed = |step: &Step| {
                let swap = |word: &str| match [from, to].map(|path| word.strip_prefix(path.as_str())) {
                    [Some(rest), _] if rest.is_empty() || rest.starts_with('/') => format!("{to}{rest}"),
                    [_, Some(rest)] if rest.is_empty() || rest.starts_with('/') => format!("{from}{rest}"),
                    _ => word.to_owned(),
                };
                Case::parse(0, &step.to_string().split(' ').map(swap).collect::<Vec<_>>().join(" ")).steps.remove(0)
            };
            let earlier: Vec<_> = steps[..at].iter().map(renamed).chain(steps[at + 1..].iter().cloned()).collect();
            let later: Vec<_> = steps[..at].iter().cloned().chain(steps[at + 1..].iter().map(renamed)).collect();
            self.accepts_some_timing(&earlier, timings / 2) || self.accepts_some_timing(&later, timings / 2)
        })
    }

    fn shorten_waits(&mut self) {
        for at in 0..self.best.steps.len() {
            let (wait, length): (fn(u32) -> Step, u32) = match self.best.steps.get(at) {
                Some(&Step::Calls(count)) => (Step::Calls, count),
                Some(&Step::Run(millis)) => (Step::Run, millis),
                _ => continue,
            };
            (1..length).any(|shorter| {
                let mut steps = self.best.steps.clone();
                steps[at] = wait(shorter);
                self.accepts(steps)
            });
        }
    }
}
