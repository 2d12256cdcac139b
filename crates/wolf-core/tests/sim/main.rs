//! The promise, tested by deterministic simulation: the real engine on a simulated disk, backend and clock.
//!
//! A seed generates a `script` of changes, and says between which two of the engine's calls each one happens. The
//! `world` runs it, the `backends` report it as each system would, and the `oracle` checks the events against the
//! `history`. A case that fails is shrunk, and printed with every call that the engine made.
//!
//! `WOLF_SIM_OPERATIONS` sets how many changes each scenario makes, and `WOLF_SIM_SEED` the first seed. With
//! `WOLF_SIM_CASE`, that one case is run and traced.

#![cfg(target_os = "linux")]
#![allow(clippy::unwrap_used, clippy::panic, reason = "these are how a test fails")]

mod against_real_kernel;
mod backends;
mod complete_oracle;
mod failure;
mod generate;
mod history;
mod oracle;
mod profile;
mod regressions;
#[path = "../support/replica.rs"]
mod replica;
mod run;
mod scenario;
mod scenarios;
mod scratch_dirs;
mod script;
mod shrink;
mod swarm;
mod watcher;
mod world;

use generate::generate;
use run::play;
use scenario::Scenario;
use script::Case;

/// How many lines of a trace are printed from its start, and how many from its end.
const TRACE_LINES: (usize, usize) = (300, 20);

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |value| value.parse().unwrap())
}

/// Plays one seed after another, each in the scenario that `scenario_for` gives it.
fn explore(scenario_for: impl Fn(u64) -> Scenario) {
    let (operations, mut seed) = (setting("WOLF_SIM_OPERATIONS", 5000), setting("WOLF_SIM_SEED", 1));
    if let Ok(text) = std::env::var("WOLF_SIM_CASE") {
        return println!("{}", replay(&scenario_for(seed), &Case::parse(seed, &text)));
    }
    let mut done = 0;
    while done < operations {
        let scenario = &scenario_for(seed);
        let case = generate(scenario, seed);
        let outcome = play(scenario, &case, false);
        if let Some(failure) = outcome.failure {
            replay(scenario, &shrink::shrink(scenario, case, failure.0));
            panic!("seed {seed} failed once and then passed: {failure:?}");
        }
        (done, seed) = (done + outcome.changes, seed + 1);
    }
}

/// Requires that the case passes, and gives its trace.
fn replay(scenario: &Scenario, case: &Case) -> String {
    let run::Outcome { failure, mut trace, .. } = play(scenario, case, true);
    let Some(failure::Failure(violation, why)) = failure else { return trace.join("\n") };
    if trace.len() > TRACE_LINES.0 + TRACE_LINES.1 {
        trace.splice(TRACE_LINES.0..trace.len() - TRACE_LINES.1, ["...".to_owned()]);
    }
    let (seed, count) = (case.seed, case.changes());
    panic!("{}\n\n{violation:?}: {why}\nSeed {seed}, {count} changes: {case}\n{scenario:?}\n", trace.join("\n"))
}

#[test]
fn a_seed_and_the_text_of_its_case_replay_call_for_call() {
    for (name, scenario) in scenarios::ALL {
        let case = generate(scenario, 1);
        let [first, again] = [&case, &Case::parse(1, &case.to_string())].map(|case| {
            let mut trace = play(scenario, case, true).trace;
            // The state file's directory has a random name.
            trace.retain(|line| !line.contains("/.tmp"));
            trace
        });
        assert!(first.len() > case.changes() && first == again, "{name}");
    }
}
