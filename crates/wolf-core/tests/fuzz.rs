//! Feeds mutated state files, patterns and ignore files to a real engine. It may refuse them, but not panic or hang.
//!
//! `WOLF_FUZZ_SEED` sets the first seed. With `WOLF_FUZZ_SECONDS`, each target runs for that long.

#![cfg(unix)]
#![allow(clippy::unwrap_used, clippy::panic, reason = "these are how a test fails")]

use std::fs;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::time::{Duration, Instant};

use fastrand::Rng;
use wolf_core::{Command, Engine, GitSources, Message, Options, Pattern, RootSpec, Scope, SystemClock};
use xxhash_rust::xxh3::xxh3_64;

const QUICK_RUNS: u64 = 300;
const MAX_STEPS: usize = 100_000;
const SYNTAX: [&[u8]; 22] = [
    b"*",
    b"**",
    b"/",
    b"?",
    b"[",
    b"]",
    b"{",
    b"}",
    b",",
    b"!",
    b"^",
    b"-",
    b"\\",
    b"[:alpha:]",
    b"\n",
    b"(",
    b")",
    b"|",
    b"\0",
    b"\xff\xff\xff\xff",
    b"\xff\xfe",
    "İß".as_bytes(),
];

fn mutate(rng: &mut Rng, sample: &[u8]) -> Vec<u8> {
    let mut bytes = sample.to_vec();
    for _ in 0..1 << rng.u32(0..4) {
        let start = rng.usize(..=bytes.len());
        let end = bytes.len().min(start + rng.usize(..12));
        let piece = SYNTAX[rng.usize(..SYNTAX.len())];
        match rng.u32(0..8) {
            0..3 if start < end => bytes[start] = if rng.bool() { rng.u8(..) } else { rng.u8(..4) },
            3 => drop(bytes.drain(start..end)),
            4 => drop(bytes.splice(start..start, bytes[start..end].repeat(1 << rng.u32(0..8)))),
            5 => drop(bytes.splice(start..end, piece.iter().copied())),
            _ => drop(bytes.splice(start..start, piece.iter().copied())),
        }
    }
    bytes
}

/// Runs `target` on a small tree, once for each seed. It returns whether the input was accepted.
fn fuzz(mut target: impl FnMut(&mut Rng, &Path) -> bool) {
    let setting = |name: &str| std::env::var(name).ok().map(|value| value.parse::<u64>().unwrap());
    // In memory, where `fsync` costs nothing.
    let dir = tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir()).unwrap();
    for name in ["src/a.ts", "src/deep/b.test.js", "Ünï.txt", ".git/HEAD", ".git/objects/x", ".git/refs/x"] {
        let file = dir.path().join("tree").join(name);
        fs::create_dir_all(file.parent().unwrap()).unwrap();
        fs::write(file, "ref: refs/heads/main\n").unwrap();
    }
    let end = Instant::now() + Duration::from_secs(setting("WOLF_FUZZ_SECONDS").unwrap_or(0));
    let (first, mut runs, mut accepted) = (setting("WOLF_FUZZ_SEED").unwrap_or(1), 0, 0);
    while runs < QUICK_RUNS || Instant::now() < end {
        let outcome = catch_unwind(AssertUnwindSafe(|| target(&mut Rng::with_seed(first + runs), dir.path())));
        accepted += u64::from(outcome.unwrap_or_else(|_| panic!("seed {} failed", first + runs)));
        runs += 1;
    }
    println!("{accepted} of {runs} inputs were accepted");
    assert!(accepted > 0, "no input got past the first check");
}

/// Scans the tree once and takes no event, so that a state file keeps them all. Returns whether the engine started.
fn scan(dir: &Path, options: Options) -> bool {
    let root = RootSpec { id: 0, path: dir.join("tree"), label: "tree".into(), scope: None };
    let options = Options { roots: vec![root], once: true, stats: true, explain: true, ..options };
    let Ok(mut engine) = Engine::new(options, Box::new(SystemClock::default())) else { return false };
    for _ in 0..MAX_STEPS {
        for message in engine.step() {
            match message {
                Message::Ready => engine.command(Command::Close { consumed: 0 }),
                Message::Closed(outcome) => return outcome.is_ok(),
                _ => {}
            }
        }
    }
    panic!("the scan never ends")
}

#[test]
fn state_files() {
    let mut sample = Vec::new();
    fuzz(|rng, dir| {
        let (file, scope) = (dir.join("state"), Scope { initial: true, ..Scope::default() });
        let options = Options { state: Some(file.clone()), scope, ..Options::default() };
        if sample.is_empty() {
            assert!(scan(dir, options.clone()));
            sample = fs::read(&file).unwrap();
            sample.truncate(sample.len() - size_of::<u64>());
        }
        let mut bytes = mutate(rng, &sample);
        bytes.extend(xxh3_64(&bytes).to_le_bytes());
        fs::write(&file, &bytes).unwrap();
        let is_accepted = scan(dir, options.clone());
        if is_accepted {
            assert!(scan(dir, options), "the state that was saved from it is refused");
        } else {
            assert_eq!(fs::read(&file).unwrap(), bytes, "a file that was refused has changed");
        }
        is_accepted
    });
}

#[test]
fn patterns_and_ignore_files() {
    const SAMPLES: [&str; 5] =
        ["src/**/*.{ts,{test,spec}.js}", "!/[a-z]?[[:digit:]]*/", "**/deep/**", "\\!Ünï.* ", "^(src|a+)/(?!x)[^/]*$"];
    fuzz(|rng, dir| {
        let mut mutant = || {
            let sample = SAMPLES[rng.usize(..SAMPLES.len())];
            mutate(rng, sample.as_bytes())
        };
        let [include, ignore] = [mutant(), mutant()].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
        for name in ["rules", "tree/.gitignore", "tree/src/.ignore"] {
            fs::write(dir.join(name), [mutant(), mutant()].join(&b'\n')).unwrap();
        }
        let config = b"[core]\n\tignoreCase = true\n\texcludesFile = \"../rules\" # x\n[includeIf \"gitdir:**/tree/\"]\n\tpath = config\n";
        fs::write(dir.join("tree/.git/config"), mutate(rng, config)).unwrap();
        let mut options = Options::default();
        match rng.u32(0..5) {
            0 => options.scope.include.push(Pattern::Glob(include)),
            1 => options.scope.ignore.push(Pattern::Glob(ignore)),
            2 => {
                (options.scope.include, options.scope.ignore) =
                    (vec![Pattern::Glob(include)], vec![Pattern::Glob(ignore)])
            }
            3 => options.filter.ignore_files.push(dir.join("rules")),
            _ => (options.filter.gitignore, options.filter.dot_ignore) = (GitSources::ALL, true),
        }
        options.filter.ignore_case = rng.bool();
        scan(dir, options)
    });
}
