//! What needs the test to choose the steps or the time.

#![cfg(target_os = "linux")]
#![allow(clippy::unwrap_used, reason = "this is how a test fails")]

mod support;

use std::fs;
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use rustix::fs::{CWD, RenameFlags, renameat_with};
use support::{Stepped, brief};
use tempfile::TempDir;
use wolf_core::{EventSet, EventType, Kind, Message, Notice, Options, Pattern, RootSpec, Scope};

const NOTHING: [&str; 0] = [];

fn sh(dir: &TempDir, script: &str) {
    assert!(Command::new("sh").args(["-ec", script]).current_dir(dir).status().unwrap().success(), "{script}");
}

fn watching(setup: &str, options: Options) -> (TempDir, Stepped) {
    let dir = tempfile::tempdir().unwrap();
    sh(&dir, setup);
    let watcher = Stepped::start(&[dir.path()], options);
    (dir, watcher)
}

fn debounced() -> Options {
    Options { debounce: Duration::from_millis(100), ..Options::default() }
}

#[test]
fn debouncing_reports_the_net_effect() {
    let cases: &[(&str, &[&str])] = &[
        ("echo 1 >> f; chmod 600 f; echo 2 >> f", &["write f"]),
        ("chmod 600 f", &["permission f"]),
        ("echo 1 >> f; rm f", &["delete f"]),
        ("rm f; echo 1 > f", &["write f"]),
        ("mv f f~; echo 1 > f; rm f~", &["write f"]),
        ("mv f g; mv g f", &[]),
        ("mv f g; echo 1 >> g", &["move f>g", "write g"]),
        ("mv f g; echo 1 > f", &["move f>g", "create f"]),
        ("rm f; mkdir f", &["delete f", "create f"]),
        ("echo 1 >> d/x; mv d e", &["move d>e", "write e/x"]),
        ("mkdir tmp; : > tmp/y; mv tmp e", &["create e", "create e/y"]),
        ("mv d/x y; rmdir d", &["move d/x>y", "delete d"]),
        ("rm -r d; mkdir d; echo 1 > d/x", &["write d/x"]),
        ("mkdir t; : > t/x; rm -r t; mv f t", &["move f>t"]),
    ];
    for (script, expected) in cases {
        let (dir, mut watcher) = watching("mkdir d; : > d/x; : > f", debounced());
        for command in script.split(';') {
            sh(&dir, command);
            assert_eq!(brief(&watcher.after(10)), NOTHING, "{script}");
        }
        assert_eq!(brief(&watcher.after(200)), *expected, "{script}");
    }
}

#[test]
fn the_delete_of_a_directory_that_a_filter_now_hides_comes_before_its_new_files() {
    let include = vec![Pattern::Regex { source: r"^all/|\.log$".into(), flags: String::new() }];
    let options = Options { scope: Scope { include, ..Scope::default() }, ..debounced() };
    let (dir, mut watcher) = watching("mkdir -p all/t.log/d", options);
    for command in ["mv all/t.log t.log", ": > t.log/d/x.log"] {
        sh(&dir, command);
        assert_eq!(brief(&watcher.after(10)), NOTHING);
    }
    assert_eq!(brief(&watcher.after(200)), ["move all/t.log>t.log", "delete t.log/d", "create t.log/d/x.log"]);
}

#[test]
fn a_path_is_reported_once_it_has_been_quiet_for_the_period() {
    let (dir, mut watcher) = watching(": > f", debounced());
    for _ in 0..2 {
        sh(&dir, "echo x >> f");
        assert_eq!(brief(&watcher.after(99)), NOTHING);
    }
    assert_eq!(brief(&watcher.after(1)), ["write f"]);
    assert_eq!(watcher.engine.idle_time(), None);
}

#[test]
fn a_busy_path_is_reported_after_a_second_and_delays_another_by_one_period() {
    let (dir, mut watcher) = watching(": > busy; : > quiet", debounced());
    sh(&dir, "echo x >> quiet");
    let mut reported = Vec::new();
    for time in (50..=1100).step_by(50) {
        fs::write(dir.path().join("busy"), "x").unwrap();
        reported.extend(brief(&watcher.after(50)).into_iter().map(|line| (time, line)));
    }
    assert_eq!(reported, [(200, "write quiet".to_owned()), (1000, "write busy".to_owned())]);
    assert_eq!(brief(&watcher.after(50)), ["write busy"], "the last write is never dropped");
}

#[test]
fn a_debounced_write_is_not_lost_in_a_create_that_was_not_asked_for() {
    let (dir, mut watcher) = watching("", Options { events: EventSet::of(&[EventType::Write]), ..debounced() });
    sh(&dir, "echo x > new");
    assert_eq!(brief(&watcher.after(100)), ["write new"]);
}

#[test]
fn an_exchange_of_directories_keeps_both_watched() {
    let (dir, mut watcher) = watching("mkdir a b; : > a/1; : > b/2", Options::default());
    renameat_with(CWD, dir.path().join("a"), CWD, dir.path().join("b"), RenameFlags::EXCHANGE).unwrap();
    assert_eq!(brief(&watcher.after(100)), ["delete b/2", "delete b", "move a>b", "create a", "create a/2"]);
    sh(&dir, "echo x >> b/1; echo x >> a/2");
    assert_eq!(brief(&watcher.drain()), ["write b/1", "write a/2"]);
}

#[test]
fn a_write_between_an_exchange_and_a_rename_back_is_reported() {
    for follow_symlinks in [false, true] {
        let (dir, mut watcher) = watching(
            ": > a; : > b",
            Options { scope: Scope { follow_symlinks, ..Scope::default() }, ..Options::default() },
        );
        renameat_with(CWD, dir.path().join("a"), CWD, dir.path().join("b"), RenameFlags::EXCHANGE).unwrap();
        sh(&dir, "echo x > b; mv b a");
        assert_eq!(brief(&watcher.after(100)).last().unwrap(), "write a", "following links: {follow_symlinks}");
    }
}

#[test]
fn a_link_that_is_renamed_before_it_is_seen_has_its_kind() {
    let (dir, mut watcher) = watching("", Options::default());
    sh(&dir, "ln -s nowhere a; mv a b");
    let events = watcher.drain();
    assert_eq!(brief(&events), ["create a", "move a>b"]);
    assert!(events.iter().all(|event| event.kind == Kind::Symlink));
}

#[test]
fn a_file_behind_a_swapped_link_is_written_though_the_former_one_is_deleted_at_once() {
    let dir = tempfile::tempdir().unwrap();
    sh(&dir, "mkdir 1 2; : > 1/cfg; : > 2/cfg; ln -s 1 data; ln -s data/cfg cfg");
    let mut watcher = Stepped::start(&[&dir.path().join("cfg")], Options::default());
    sh(&dir, "ln -s 2 next; mv -T next data; rm -r 1");
    assert_eq!(brief(&watcher.after(100)), ["write "]);
}

#[test]
fn a_file_in_a_new_directory_is_created_once_whenever_the_watch_comes() {
    let (dir, mut watcher) = watching("", Options::default());
    sh(&dir, "mkdir -p a/b; : > a/b/early");
    let mut events = watcher.step();
    sh(&dir, ": > a/late; : > a/b/late");
    events.extend(watcher.after(100));
    let mut lines = brief(&events);
    lines.sort();
    assert_eq!(lines, ["create a", "create a/b", "create a/b/early", "create a/b/late", "create a/late"]);
    assert_eq!(watcher.engine.idle_time(), None, "an idle engine has no deadline");
}

#[test]
fn a_lost_write_is_recovered_though_its_file_moves_away_from_the_recovery() {
    for (change, expected) in
        [("mv a/sub/f g", "write g"), ("mv a/sub out", "write out/f"), ("chmod 600 a/sub/f", "write b/sub/f")]
    {
        let (dir, mut watcher) = watching("mkdir -p a/sub; : > a/sub/f", Options::default());
        sh(&dir, "echo x >> a/sub/f");
        watcher.engine.lose_raw_events();
        // This compares the root. The directory that is next has moved by the time that its turn comes.
        assert_eq!(brief(&watcher.step()), NOTHING);
        sh(&dir, &format!("{change}; mv a b"));
        assert!(brief(&watcher.after(100)).iter().any(|line| line == expected), "{change}");
    }
}

#[test]
fn a_first_scan_reports_its_progress_once_it_has_taken_a_second() {
    let dir = tempfile::tempdir().unwrap();
    sh(&dir, "mkdir -p a/b/c/d");
    let mut watcher = Stepped::new(&[dir.path()], Options::default());
    let mut reports_after = |millis: u64| {
        watcher.pass(Duration::from_millis(millis));
        watcher.engine.step().iter().any(|message| matches!(message, Message::Notice(Notice::Scanning { .. })))
    };
    assert_eq!([reports_after(999), reports_after(1), reports_after(1)], [false, true, false]);
}

#[test]
fn a_version_1_state_file_opens_whole() {
    let dir = tempfile::tempdir().unwrap();
    let state = dir.path().join("state");
    fs::write(&state, include_bytes!("fixtures/state-v1.bin")).unwrap();
    // Its root does not exist, so the events that it holds are followed by a delete for each entry that it holds.
    let options = Options { state: Some(state), allow_missing: true, ..Options::default() };
    let mut lines = brief(&Stepped::start(&[Path::new("/mnt/wolf-fixture")], options).drain());
    lines[2..].sort();
    let deletes = ["delete ", "delete dir", "delete dir/file", "delete late", "delete link", "delete new"];
    assert_eq!(lines, [&["move old>new", "create late"][..], &deletes].concat());
}

#[test]
fn a_tree_that_was_restored_from_a_copy_between_two_runs_is_compared_by_name() {
    let dir = tempfile::tempdir().unwrap();
    sh(&dir, "mkdir -p tree/sub; : > tree/sub/kept; : > tree/gone");
    let events = EventSet::of(&[EventType::Create, EventType::Delete, EventType::Move]);
    let options = Options { state: Some(dir.path().join("state")), events, ..Options::default() };
    Stepped::start(&[&dir.path().join("tree")], options.clone()).close(0);
    sh(&dir, "cp -a tree copy; rm -r tree copy/gone; : > copy/sub/new; mv copy tree");
    assert_eq!(brief(&Stepped::start(&[&dir.path().join("tree")], options).drain()), ["create sub/new", "delete gone"]);
}

#[test]
fn a_root_that_is_added_around_another_does_not_repeat_what_was_waiting() {
    let dir = TempDir::new().unwrap();
    let inner = dir.path().join("inner");
    fs::create_dir(&inner).unwrap();
    let mut watcher = Stepped::start(&[&inner], Options::default());
    fs::create_dir(inner.join("a")).unwrap();
    fs::rename(inner.join("a"), inner.join("b")).unwrap();
    let outer = RootSpec { id: 1, label: dir.path().into(), path: dir.path().into(), scope: None };
    let mut events = watcher.request(wolf_core::Command::Add(vec![outer]));
    events.extend(watcher.after(60));
    assert_eq!(brief(&events), ["create a", "move a>b"]);
    fs::create_dir(inner.join("c")).unwrap();
    assert_eq!(brief(&watcher.after(60)), ["create inner/c"]);
}

#[test]
fn an_inner_root_that_is_ahead_of_the_raw_events_makes_way_for_the_outer_one() {
    let dir = tempfile::tempdir().unwrap();
    let mut options = Options { allow_missing: true, moves: false, ..Options::default() };
    options.filter.kind = Some(Kind::File);
    let mut watcher = Stepped::start(&[dir.path(), &dir.path().join("a")], options);
    sh(&dir, ": > t; mv t a; : > t; mv t a; rm a; mkdir a");
    let mut kind = None;
    for event in watcher.after(100).into_iter().filter(|event| event.location.path != b"t") {
        match event.event_type {
            EventType::Create => assert_eq!(kind.replace(event.kind), None),
            EventType::Delete => assert_eq!(kind.take(), Some(event.kind)),
            _ => {}
        }
    }
    assert_eq!(kind, Some(Kind::Dir));
}

#[test]
fn an_inner_root_is_deleted_before_an_outer_one_that_has_gone_since_the_last_run() {
    let (dir, home) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
    sh(&dir, "mkdir outer; : > outer/inner");
    let start = || {
        let scope = Scope { ignore: vec![Pattern::Glob("inner".into())], ..Scope::default() };
        let options =
            Options { scope, state: Some(home.path().join("state")), allow_missing: true, ..Options::default() };
        Stepped::start(&[&dir.path().join("outer"), &dir.path().join("outer/inner")], options)
    };
    start().close(u64::MAX);
    sh(&dir, "rm -r outer");
    let events: Vec<_> = start().after(100).iter().map(|event| (event.event_type, event.kind)).collect();
    assert_eq!(events, [(EventType::Delete, Kind::File), (EventType::Delete, Kind::Dir)]);
}
