//! The promise, tested against a model: make random changes, replay the events, compare with the disk.
//!
//! `WOLF_MODEL_OPERATIONS` sets how many changes each scenario makes, and `WOLF_MODEL_SEED` the first seed.

#![cfg(target_os = "linux")]
#![allow(clippy::unwrap_used, clippy::panic, reason = "these are how a test fails")]

mod changes;
mod completions;
#[path = "../support/replica.rs"]
mod replica;
mod roots;
#[path = "../support/mod.rs"]
mod support;
mod test_fs;

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering::SeqCst;
use std::time::{Duration, Instant};
use std::{fs, thread};

use changes::Changer;
use completions::Completions;
use fastrand::Rng;
use replica::{Replica, View, read_disk};
use roots::Roots;
use support::{Stepped, brief};
use test_fs::{Site, TestFs};
use wolf_core::{
    BackendChoice, Command, Engine, Event, EventSet, EventType, Kind, Options, Pattern, Scope, SystemClock,
};

const OPERATIONS_PER_SEED: u64 = 500;
/// A directory that is never removed or renamed, and nor is the file in it.
const KEPT: &str = "kept";
const DEADLINE: Duration = Duration::from_secs(20);

#[derive(Clone, Copy, Default)]
struct Scenario {
    backend: Option<BackendChoice>,
    view: View,
    debounce: u64,
    /// The engine is closed and started again from its state file, with changes in between.
    restarts: bool,
    /// A second root lies inside the first.
    overlaps: bool,
    /// Overlapping roots are added and removed.
    changes_roots: bool,
    completes: bool,
    test_fs: TestFs,
}

struct Run {
    scenario: Scenario,
    seed: u64,
    tree: PathBuf,
    rng: Rng,
    changer: Changer,
    replica: Replica,
    completions: Option<Completions>,
    roots: Option<Roots>,
    watcher: Stepped,
    site: Site,
}

impl Scenario {
    fn start(self, tree: &Path, site: &Site) -> Stepped {
        let mut options = Options {
            backend: self.backend.unwrap_or(BackendChoice::Inotify),
            scope: Scope {
                depth: self.view.depth.map(|depth| depth as u32),
                follow_symlinks: self.view.follows,
                ..Scope::default()
            },
            debounce: Duration::from_millis(self.debounce),
            poll_interval: Some(Duration::from_millis(30)),
            state: self.restarts.then(|| site.beside().join("state")),
            events: if self.completes { EventSet::CHANGES.with(EventType::Complete) } else { EventSet::CHANGES },
            settle: Duration::from_millis(30),
            allow_missing: true,
            ..Options::default()
        };
        if self.view.ignores {
            options.scope.ignore = vec![Pattern::Glob("skip".into()), Pattern::Glob("/a/b".into())];
        }
        if self.view.includes {
            options.scope.include = vec![Pattern::Regex { source: r"\.keep$".into(), flags: String::new() }];
            options.filter.kind = Some(Kind::File);
        }
        let inner = tree.join("a");
        Stepped::start(&[tree, &inner][..if self.overlaps { 2 } else { 1 }], options)
    }

    fn check(self, name: &str) {
        if !self.test_fs.is_available(name) || self.backend == FANOTIFY && !may_use_fanotify() {
            return;
        }
        let setting = |name: &str, default: u64| std::env::var(name).map_or(default, |value| value.parse().unwrap());
        let (operations, first) = (setting("WOLF_MODEL_OPERATIONS", 1500), setting("WOLF_MODEL_SEED", 1));
        for seed in first..first + operations.div_ceil(OPERATIONS_PER_SEED) {
            let site = self.test_fs.site();
            let [tree, outside] = ["tree", "outside"].map(|name| site.dir.join(name));
            for dir in [&tree.join(KEPT), &outside] {
                fs::create_dir_all(dir).unwrap();
            }
            let mut changer = Changer::new(seed, &tree, &outside, self.view.follows);
            changer.write_in_place(&tree.join(KEPT).join("f"));
            for _ in 0..40 {
                changer.change();
            }
            site.mount();
            let replica = Replica { tree: read_disk(&tree, self.view), view: self.view };
            let mut completions = self.completes.then(Completions::default);
            for it in completions.iter_mut() {
                it.start_over(&replica.tree);
            }
            let (watcher, roots) = (self.start(&tree, &site), self.changes_roots.then(|| Roots::new(&tree)));
            let rng = Rng::with_seed(!seed);
            Run { scenario: self, seed, tree, rng, changer, replica, completions, roots, watcher, site }.play();
        }
    }
}

/// It needs CAP_SYS_ADMIN. CI has that, so there its absence is a failure.
fn may_use_fanotify() -> bool {
    let options = Options { backend: BackendChoice::Fanotify, ..Options::default() };
    let is_refused = Engine::new(options, Box::new(SystemClock::default())).is_err();
    !is_refused || std::env::var_os("WOLF_TEST_EVERYTHING").is_some()
}

impl Run {
    fn play(mut self) {
        let mut left = OPERATIONS_PER_SEED;
        while left > 0 {
            self.changer.log.clear();
            let count = self.rng.u64(1..40).min(left);
            left -= count;
            match self.rng.u32(0..11) {
                0..4 => self.interleave(count),
                4..7 => self.race(count),
                7 => self.stall(count),
                8 if self.scenario.restarts => self = self.restart(count),
                9 => self.flush(count),
                _ => self.overflow(count),
            }
            self.settle();
            self.use_hard_links();
            self.change_roots();
        }
    }

    /// Changes and steps in a random order.
    fn interleave(&mut self, count: u64) {
        for _ in 0..count {
            self.changer.change();
            while self.rng.u32(0..5) < 2 {
                self.step();
            }
        }
    }

    /// Changes on another thread, which also fall inside the steps.
    fn race(&mut self, count: u64) {
        let (serial, mut seen) = (self.changer.serial.clone(), Vec::new());
        thread::scope(|scope| {
            let changing = scope.spawn(|| (0..count).for_each(|_| self.changer.change()));
            while !changing.is_finished() {
                self.watcher.pass(Duration::from_millis(self.rng.u64(0..4)));
                seen.push((self.watcher.step(), serial.load(SeqCst)));
            }
        });
        for (events, serial) in seen {
            self.consume(&events, serial);
        }
    }

    /// The engine runs while nobody takes its events.
    fn stall(&mut self, count: u64) {
        for _ in 0..count {
            self.changer.change();
            self.watcher.pass(Duration::from_millis(10));
            let events = self.watcher.step_unread();
            self.consume(&events, self.changer.serial.load(SeqCst));
        }
    }

    /// Raw events are lost, and some are received before and after the loss.
    fn overflow(&mut self, count: u64) {
        self.interleave(count / 4);
        // A real queue takes at least a tick of the file system's clock to fill.
        thread::sleep(Duration::from_millis(10));
        for _ in 0..count - count / 4 * 2 {
            self.changer.change();
        }
        self.watcher.engine.lose_raw_events();
        self.interleave(count / 4);
    }

    /// A flush brings out every change, with no time left for more.
    fn flush(&mut self, count: u64) {
        self.interleave(count / 2);
        for _ in 0..count - count / 2 {
            self.changer.change();
        }
        self.changer.write_in_place(&self.tree.join(KEPT).join("f"));
        self.request("flush".to_owned(), Command::Flush);
        self.replica.difference(&read_disk(&self.tree, self.scenario.view)).inspect(|failure| self.fail(failure));
    }

    /// Adds or removes a root while changes are waiting to be received.
    fn change_roots(&mut self) {
        let Some((name, command)) = self.roots.as_mut().map(|roots| roots.request(&mut self.rng)) else { return };
        for _ in 0..self.rng.u32(0..6) {
            self.changer.change();
        }
        self.request(name, command);
        self.settle();
    }

    fn request(&mut self, name: String, command: Command) {
        self.changer.log.push(name);
        let events = self.watcher.request(command);
        self.consume(&events, self.changer.serial.load(SeqCst));
    }

    /// Closes with a part of the last batch unconsumed, and starts again after more changes.
    fn restart(mut self, count: u64) -> Self {
        self.interleave(count / 3);
        for _ in 0..count / 3 {
            self.changer.change();
        }
        let events = self.watcher.step();
        let taken = self.rng.usize(..=events.len());
        self.consume(&events[..taken], self.changer.serial.load(SeqCst));
        let consumed = self.watcher.delivered - (events.len() - taken) as u64;
        self.watcher.close(consumed);
        for _ in 0..count - count / 3 * 2 {
            self.changer.change();
        }
        Self { watcher: self.scenario.start(&self.tree, &self.site), ..self }
    }

    /// A write through one name must be reported under the file's other names too.
    fn use_hard_links(&mut self) {
        self.changer.hard_link();
        let files = self.replica.tree.iter().filter(|(_, (kind, _))| *kind == Kind::File);
        let linked = files.map(|(path, _)| self.tree.join(path)).find(|path| fs::metadata(path).unwrap().nlink() > 1);
        if let Some(path) = linked {
            self.changer.write_in_place(&path);
        }
        self.settle();
    }

    fn step(&mut self) {
        self.watcher.pass(Duration::from_millis(self.rng.u64(0..25)));
        let events = self.watcher.step();
        self.consume(&events, self.changer.serial.load(SeqCst));
    }

    fn consume(&mut self, events: &[Event], serial: u64) {
        for (event, line) in events.iter().zip(brief(events)) {
            self.changer.log.push(format!(
                "    -> {line} ({}{})",
                event.kind.name(),
                if event.origin.recovered { ", recovered" } else { "" }
            ));
            let event = &self.roots.as_ref().map_or_else(|| event.clone(), |roots| roots.in_tree(event));
            assert_eq!(event.location.root, 0, "the outer root reports for the inner one: {line}");
            let is_structural = matches!(event.event_type, EventType::Create | EventType::Delete | EventType::Move);
            if is_structural && event.location.path.starts_with(KEPT.as_bytes()) {
                self.fail("this was invented");
            }
            let path = String::from_utf8_lossy(&event.location.path);
            let may_be_back = event.event_type == EventType::Complete
                && self.scenario.debounce > 0
                && self.changer.may_have_moved(&path);
            let named = self.completions.as_mut().map_or(Ok(()), |it| it.apply(event, serial, may_be_back));
            named.unwrap_or_else(|failure| self.fail(&failure));
            self.replica.apply(event, serial).unwrap_or_else(|failure| self.fail(&failure));
        }
    }

    /// Lets the engine finish, and requires that replaying the events gives the tree on disk.
    fn settle(&mut self) {
        let (disk, started) = (read_disk(&self.tree, self.scenario.view), Instant::now());
        for round in 0.. {
            let events = self.watcher.after(60);
            self.consume(&events, self.changer.serial.load(SeqCst));
            match self.replica.difference(&disk).or_else(|| self.completions.as_ref()?.difference(&disk)) {
                None if events.is_empty() && round >= 3 => break,
                Some(failure) if started.elapsed() > DEADLINE => self.fail(&failure),
                _ if self.scenario.backend == Some(BackendChoice::Notify) => thread::sleep(Duration::from_micros(200)),
                _ => assert!(started.elapsed() < 2 * DEADLINE, "the events never end"),
            }
        }
        if let Some(completions) = &mut self.completions {
            completions.start_over(&disk);
        }
        self.replica.tree = disk;
    }

    fn fail(&self, failure: &str) -> ! {
        panic!("seed {}: {failure}\n{}", self.seed, self.changer.log.join("\n"))
    }
}

macro_rules! scenarios {
    ($($name:ident: { $($field:ident: $value:expr),* })*) => {$(
        #[test]
        fn $name() {
            Scenario { $($field: $value,)* ..Scenario::default() }.check(stringify!($name));
        }
    )*};
}

const POLL: Option<BackendChoice> = Some(BackendChoice::Poll);
const FANOTIFY: Option<BackendChoice> = Some(BackendChoice::Fanotify);
const NOTIFY: Option<BackendChoice> = Some(BackendChoice::Notify);
const WHOLE: View = View { depth: None, ignores: false, includes: false, follows: false };

scenarios! {
    inotify: {}
    notify: { backend: NOTIFY }
    poll: { backend: POLL }
    inotify_debounced: { debounce: 40 }
    poll_debounced: { backend: POLL, debounce: 40 }
    inotify_with_ignores_and_depth: { view: View { depth: Some(2), ignores: true, ..WHOLE } }
    poll_with_ignores_and_depth: { backend: POLL, view: View { depth: Some(2), ignores: true, ..WHOLE } }
    inotify_with_includes: { view: View { includes: true, ..WHOLE } }
    inotify_with_overlapping_roots: { overlaps: true }
    poll_with_overlapping_roots: { backend: POLL, overlaps: true }
    inotify_following_links: { view: View { follows: true, ..WHOLE } }
    poll_following_links: { backend: POLL, view: View { follows: true, ..WHOLE } }
    inotify_restarted: { restarts: true }
    poll_restarted_and_debounced: { backend: POLL, restarts: true, debounce: 40 }
    inotify_with_roots_that_come_and_go: { changes_roots: true }
    poll_with_roots_that_come_and_go: { backend: POLL, changes_roots: true }
    inotify_completing_and_restarted: { completes: true, restarts: true }
    notify_completing: { backend: NOTIFY, completes: true }
    poll_completing_and_debounced: { backend: POLL, completes: true, debounce: 40 }
    inotify_on_overlayfs: { test_fs: TestFs::Overlay, restarts: true }
    poll_on_overlayfs: { backend: POLL, test_fs: TestFs::Overlay }
    fanotify: { backend: FANOTIFY }
    fanotify_debounced_and_restarted: { backend: FANOTIFY, debounce: 40, restarts: true }
    fanotify_with_ignores_and_depth: { backend: FANOTIFY, view: View { depth: Some(2), ignores: true, ..WHOLE } }
    fanotify_following_links: { backend: FANOTIFY, view: View { follows: true, ..WHOLE } }
    fanotify_with_roots_that_come_and_go: { backend: FANOTIFY, changes_roots: true }
    fanotify_completing: { backend: FANOTIFY, completes: true }
    auto_on_fuse: { backend: Some(BackendChoice::Auto), test_fs: TestFs::Fuse, restarts: true }
}
