//! `complete` and the made-up `close-write`, where the test must choose when raw events are lost.

#![cfg(target_os = "linux")]
#![allow(clippy::unwrap_used, reason = "this is how a test fails")]

mod support;

use std::fs::{self, File};
use std::io::Write;
use std::path::Path;
use std::time::Duration;

use support::{Stepped, brief};
use wolf_core::{Command, EventSet, EventType, Options, Pattern, Scope};

const NOTHING: [&str; 0] = [];

fn completes() -> Options {
    Options { events: EventSet::of(&[EventType::Complete]), ..Options::default() }
}

fn closes() -> Options {
    Options { events: EventSet::of(&[EventType::CloseWrite]), every_close: true, ..Options::default() }
}

/// The sorted paths of all that comes in the next seconds.
fn settled(watcher: &mut Stepped) -> Vec<String> {
    let mut events = watcher.drain();
    // Files carry the real time, and one that is fresher than a tick of its clock may yet change unseen.
    std::thread::sleep(Duration::from_millis(25));
    for _ in 0..4 {
        events.extend(watcher.after(1000));
    }
    let mut paths: Vec<_> = events.into_iter().map(|event| String::from_utf8(event.location.path).unwrap()).collect();
    paths.sort();
    paths
}

fn write(dir: &Path, names: &[&str]) {
    for name in names.iter() {
        fs::write(dir.join(name), name).unwrap();
    }
}

#[test]
fn an_overflow_neither_loses_nor_repeats_a_file() {
    for options in [completes(), closes()] {
        let dir = tempfile::tempdir().unwrap();
        write(dir.path(), &["untouched", "rewritten"]);
        std::thread::sleep(Duration::from_millis(25));
        let mut watcher = Stepped::start(&[dir.path()], options);
        write(dir.path(), &["before"]);
        let mut open = File::create(dir.path().join("open")).unwrap();
        let closed_in_the_gap = File::create(dir.path().join("closed")).unwrap();
        assert_eq!(watcher.drain().len() + settled(&mut watcher).len(), 1);

        drop(closed_in_the_gap);
        write(dir.path(), &["new", "rewritten"]);
        watcher.engine.lose_raw_events();
        assert_eq!(settled(&mut watcher), ["closed", "new", "rewritten"]);
        open.write_all(b"rest").unwrap();
        drop(open);
        assert_eq!(settled(&mut watcher), ["open"]);
        assert_eq!(watcher.engine.idle_time(), None, "nothing is left waiting");
    }
}

#[test]
fn thousands_of_files_in_a_new_directory_are_each_named_once() {
    for options in [completes(), closes()] {
        let dir = tempfile::tempdir().unwrap();
        let mut watcher = Stepped::start(&[dir.path()], options);
        fs::create_dir(dir.path().join("d")).unwrap();
        let names: Vec<_> = (0..2000).map(|number| format!("d/{number:04}")).collect();
        write(dir.path(), &names.iter().map(String::as_str).collect::<Vec<_>>());
        assert_eq!(settled(&mut watcher), names);
    }
}

#[test]
fn a_close_is_made_up_only_for_what_was_written() {
    let (dir, outside) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
    write(dir.path(), &["old"]);
    write(outside.path(), &["arrives"]);
    fs::create_dir(outside.path().join("tree")).unwrap();
    write(outside.path(), &["tree/f"]);
    let mut watcher = Stepped::start(&[dir.path()], closes());
    fs::hard_link(dir.path().join("old"), dir.path().join("link")).unwrap();
    fs::rename(dir.path().join("old"), dir.path().join("renamed")).unwrap();
    for name in ["arrives", "tree"] {
        fs::rename(outside.path().join(name), dir.path().join(name)).unwrap();
    }
    assert_eq!(settled(&mut watcher), ["tree/f"]);
}

#[test]
fn a_close_is_made_up_for_a_file_that_a_rename_brings_into_view() {
    let dir = tempfile::tempdir().unwrap();
    let scope = Scope { ignore: vec![Pattern::Glob(".part/*".to_owned())], ..Scope::default() };
    let mut watcher = Stepped::start(&[dir.path()], Options { scope, ..closes() });
    fs::create_dir(dir.path().join(".part")).unwrap();
    write(dir.path(), &[".part/f"]);
    assert_eq!(settled(&mut watcher), NOTHING);
    fs::rename(dir.path().join(".part"), dir.path().join("done")).unwrap();
    assert_eq!(settled(&mut watcher), ["done/f"]);
}

#[test]
fn a_made_up_close_comes_with_a_flush_or_before_a_delete() {
    let dir = tempfile::tempdir().unwrap();
    let events = EventSet::of(&[EventType::CloseWrite, EventType::Delete]);
    let mut watcher = Stepped::start(&[dir.path()], Options { events, ..closes() });
    fs::create_dir(dir.path().join("d")).unwrap();
    write(dir.path(), &["d/gone", "d/stays"]);
    assert_eq!(brief(&watcher.drain()), NOTHING);
    fs::remove_file(dir.path().join("d/gone")).unwrap();
    assert_eq!(brief(&watcher.drain()), ["close-write d/gone", "delete d/gone"]);
    watcher.engine.command(Command::Flush);
    let flushed = watcher.drain();
    assert_eq!((brief(&flushed), flushed[0].origin.recovered), (vec!["close-write d/stays".to_owned()], true));
}

#[test]
fn a_close_is_reported_once_across_runs() {
    let (dir, home) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
    let start = || Stepped::start(&[dir.path()], Options { state: Some(home.path().join("state")), ..closes() });
    write(dir.path(), &["rewritten"]);
    let mut watcher = start();
    write(dir.path(), &["told", "rewritten"]);
    let open = File::create(dir.path().join("open")).unwrap();
    assert_eq!(settled(&mut watcher), ["rewritten", "told"]);
    // As wget and unzip do after the close.
    let time = rustix::fs::Timespec { tv_sec: 1_000_000_000, tv_nsec: 0 };
    let times = rustix::fs::Timestamps { last_access: time, last_modification: time };
    rustix::fs::utimensat(rustix::fs::CWD, dir.path().join("told"), &times, rustix::fs::AtFlags::empty()).unwrap();
    assert_eq!(settled(&mut watcher), NOTHING);
    watcher.close(u64::MAX);
    drop(open);
    write(dir.path(), &["meanwhile"]);
    for expected in [&["meanwhile", "open"][..], &[]] {
        let mut watcher = start();
        assert_eq!(settled(&mut watcher), expected);
        watcher.close(u64::MAX);
    }
}

#[test]
fn with_acknowledgements_a_pull_consumes_nothing() {
    let (dir, home) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
    let options = Options { state: Some(home.path().join("state")), acknowledges: true, ..Options::default() };
    let mut watcher = Stepped::start(&[dir.path()], options.clone());
    for name in ["a", "b", "c"] {
        fs::create_dir(dir.path().join(name)).unwrap();
        assert_eq!(watcher.drain().len(), 1);
    }
    watcher.engine.command(Command::Acknowledge(1));
    watcher.close(0);
    assert_eq!(brief(&Stepped::start(&[dir.path()], options).drain()), ["create b", "create c"]);
}
