//! What the rules let through equals `git ls-files -co --exclude-standard`. `WOLF_GIT_SEEDS` asks for more seeds.

mod configuration;
mod patterns;
mod repositories;

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::process::{Command, Output};

use fastrand::Rng;

use super::Sandbox;
use crate::{FilterOptions, GitSources};

/// Each seed's generator, or none where git is missing and may be.
fn seeds(usual: u64) -> impl Iterator<Item = (u64, Rng)> {
    let has_git = Command::new("git").arg("--version").output().is_ok();
    assert!(has_git || std::env::var_os("WOLF_TEST_EVERYTHING").is_none(), "git is missing");
    let count = std::env::var("WOLF_GIT_SEEDS").map_or(usual, |count| count.parse().unwrap());
    (0..if has_git { count } else { 0 }).map(|seed| (seed, Rng::with_seed(seed)))
}

fn pick<T: Copy>(rng: &mut Rng, choices: &[T]) -> T {
    choices[rng.usize(..choices.len())]
}

impl Sandbox {
    fn run(&self, dir: &str, script: &str) -> Output {
        let mut command = Command::new("sh");
        command.env_clear().env("PATH", std::env::var_os("PATH").unwrap()).envs(self.variables.iter().cloned());
        command.envs(
            ["AUTHOR", "COMMITTER"].iter().flat_map(|who| ["NAME", "EMAIL"].map(|it| (format!("GIT_{who}_{it}"), "t"))),
        );
        command.args(["-ec", &self.spell(script)]).current_dir(self.base.join(dir)).output().unwrap()
    }

    fn sh(&self, dir: &str, script: &str) -> Vec<u8> {
        let output = self.run(dir, script);
        assert!(output.status.success(), "{script}: {}", String::from_utf8_lossy(&output.stderr));
        output.stdout
    }

    /// The files that git lists and that exist, with those of the repositories that it lists.
    fn by_git(&self, dir: &str) -> Vec<String> {
        let mut found = Vec::new();
        for name in
            self.sh(dir, "git ls-files -coz --exclude-standard").split(|&byte| byte == 0).filter(|it| !it.is_empty())
        {
            let Ok(entry) = self.base.join(dir).join(OsStr::from_bytes(name)).symlink_metadata() else { continue };
            let name = name.strip_suffix(b"/").unwrap_or(name).escape_ascii().to_string();
            if entry.is_dir() {
                found.extend(self.by_git(&format!("{dir}/{name}")).iter().map(|below| format!("{name}/{below}")));
            } else {
                found.push(name);
            }
        }
        found.sort();
        found.dedup();
        found
    }

    /// Returns how many files both list.
    fn assert_agrees(&self, dir: &str, context: impl FnOnce() -> String) -> usize {
        let (ours, _) = self.listing(dir, &FilterOptions { gitignore: GitSources::ALL, ..FilterOptions::default() });
        let gits = self.by_git(dir);
        let only = |these: &[String], others: &[String]| {
            these.iter().filter(|it| !others.contains(it)).cloned().collect::<Vec<_>>()
        };
        assert!(
            ours == gits,
            "only ours: {:?}\nonly git's: {:?}\n{}",
            only(&ours, &gits),
            only(&gits, &ours),
            context()
        );
        ours.len()
    }
}
