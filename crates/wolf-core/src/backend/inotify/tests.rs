//! On the real kernel. The tests run side by side, and so share the instance as watchers do.

use std::fs::{self, File};
use std::io::{Read, Write};

use tempfile::tempdir;

use super::*;
use crate::backend::{AnnouncingDisk, RawKind};
use crate::disk::{Disk, Purpose};
use crate::{EventSet, EventType};

const WRITES: EventSet = EventSet::of(&[EventType::Write]);

fn start(events: EventSet, unlinked: bool) -> InotifyBackend {
    InotifyBackend::start(Requirements { processes: false, events, unlinked }, Waker::default()).unwrap()
}

fn watching(dir: &Path, events: EventSet) -> (InotifyBackend, WatchId) {
    let backend = start(events, false);
    let watch = backend.watch(dir, None, Interest::Entries).unwrap();
    (backend, watch)
}

fn received(backend: &mut InotifyBackend) -> Vec<String> {
    let mut raw_events = RawEvents::default();
    backend.read(&mut raw_events);
    assert!(!raw_events.overflowed);
    let word = |kind| match kind {
        RawKind::Used(used) => used.name().to_owned(),
        RawKind::MovedFrom(_) => "MovedFrom".to_owned(),
        kind => format!("{kind:?}"),
    };
    let line = |raw: &crate::backend::RawEvent| {
        format!("{} {}", word(raw.kind), String::from_utf8_lossy(raw_events.name(raw)))
    };
    raw_events.list.iter().map(line).collect()
}

fn is_in_kernel(backend: &InotifyBackend, watch: WatchId) -> bool {
    let info = fs::read_to_string(format!("/proc/self/fdinfo/{}", backend.instance.queue().as_raw_fd())).unwrap();
    info.contains(&format!("wd:{:x} ", watch.0))
}

#[test]
fn a_watch_lasts_as_long_as_one_of_its_users_and_each_receives_what_it_asked_for_since() {
    let dir = tempdir().unwrap();
    let (mut first, watch) = watching(dir.path(), WRITES);
    fs::write(dir.path().join("before"), "x").unwrap();
    let (mut second, same) = watching(dir.path(), EventSet::default());
    fs::write(dir.path().join("f"), "x").unwrap();
    assert_eq!(watch, same);
    assert_eq!(received(&mut first), ["Created before", "write before", "Created f", "write f"]);
    first.unwatch(watch);
    fs::write(dir.path().join("g"), "x").unwrap();
    assert_eq!(received(&mut second), ["Created f", "Created g"]);
    assert!(is_in_kernel(&first, watch));
    drop(second);
    assert!(!is_in_kernel(&first, watch));
    assert_eq!(received(&mut first), [""; 0]);
}

#[test]
fn a_watch_that_is_made_while_its_last_user_leaves_works() {
    let dir = tempdir().unwrap();
    std::thread::scope(|scope| {
        for name in ["a", "b"] {
            let dir = dir.path();
            scope.spawn(move || {
                let mut backend = start(EventSet::default(), false);
                for _ in 0..2000 {
                    let watch = backend.watch(dir, None, Interest::Names).unwrap();
                    backend.ask(watch, name.as_bytes(), true);
                    File::create(dir.join(name)).and_then(|_| fs::remove_file(dir.join(name))).unwrap();
                    assert_eq!(received(&mut backend), [format!("Created {name}"), format!("Deleted {name}")]);
                    backend.unwatch(watch);
                }
            });
        }
    });
}

#[test]
fn one_who_does_not_read_overflows_alone() {
    let dir = tempdir().unwrap();
    let mut files = ["a", "b"].map(|name| File::create(dir.path().join(name)).unwrap());
    let ((mut stalled, _), (mut reader, _)) = (watching(dir.path(), WRITES), watching(dir.path(), WRITES));
    for _ in 0..70 {
        for n in 0..1000 {
            files[n % 2].write_all(b"x").unwrap();
        }
        assert_eq!(received(&mut reader).len(), 1000);
    }
    let mut raw_events = RawEvents::default();
    stalled.read(&mut raw_events);
    assert!(raw_events.overflowed);
}

#[test]
fn removing_more_watches_than_the_kernel_queues_events_overflows_nobody() {
    let dir = tempdir().unwrap();
    let (mut bystander, mut busy) = (start(WRITES, false), start(WRITES, false));
    for _ in 0..20_000 {
        let watch = busy.watch(dir.path(), None, Interest::Itself).unwrap();
        busy.unwatch(watch);
    }
    assert_eq!(received(&mut bystander), [""; 0]);
}

#[test]
fn half_a_rename_is_held_back_without_waiting_until_a_catch_up() {
    let (dir, outside) = (tempdir().unwrap(), tempdir().unwrap());
    let waker = Waker::new(|| {});
    let mut backend =
        InotifyBackend::start(Requirements { processes: false, events: WRITES, unlinked: false }, waker.clone())
            .unwrap();
    backend.watch(dir.path(), None, Interest::Entries).unwrap();
    File::create(dir.path().join("f")).unwrap();
    fs::rename(dir.path().join("f"), outside.path().join("f")).unwrap();
    let mut lines = received(&mut backend);
    // Another test may have read the queue long enough ago for the wait to be over.
    assert_eq!(waker.due(Instant::now()).is_some(), lines == ["Created f"]);
    assert!(backend.catch_up());
    lines.extend(received(&mut backend));
    assert_eq!(lines, ["Created f", "MovedFrom f"]);
}

#[test]
fn unlinked_files_are_reported_only_where_somebody_wants_them() {
    let dirs = [tempdir().unwrap(), tempdir().unwrap()];
    let mut files = dirs.each_ref().map(|dir| {
        let file = File::create(dir.path().join("f")).unwrap();
        fs::remove_file(dir.path().join("f")).unwrap();
        file
    });
    let _earlier = watching(dirs[0].path(), WRITES);
    let mut wanting = start(WRITES, true);
    wanting.watch(dirs[0].path(), None, Interest::Entries).unwrap();
    let _later = watching(dirs[0].path(), WRITES);
    let (mut elsewhere, _) = watching(dirs[1].path(), WRITES);
    for file in files.iter_mut() {
        file.write_all(b"x").unwrap();
    }
    assert_eq!(received(&mut wanting), ["write f"]);
    assert_eq!(received(&mut elsewhere), [""; 0]);
}

#[test]
fn our_reading_of_what_is_renamed_meanwhile_is_not_reported() {
    let dir = tempdir().unwrap();
    fs::create_dir(dir.path().join("a")).unwrap();
    let (mut backend, _) = watching(dir.path(), EventSet::READS);
    let ours = AnnouncingDisk.open_dir(&dir.path().join("a"), Purpose::List).unwrap();
    for [from, to] in [["a", "b"], ["b", "c"]] {
        fs::rename(dir.path().join(from), dir.path().join(to)).unwrap();
    }
    ours.list(&mut Vec::new(), &mut |_, _| {}).unwrap();
    drop(ours);
    assert_eq!(received(&mut backend).iter().find(|line| !line.starts_with("Moved")), None);
}

#[test]
fn our_reading_is_not_reported_and_that_of_others_in_the_midst_of_it_is() {
    let (dir, outside) = (tempdir().unwrap(), tempdir().unwrap());
    let (file, link) = (dir.path().join("f"), outside.path().join("link"));
    fs::write(&file, "x").unwrap();
    std::os::unix::fs::symlink(&file, &link).unwrap();
    let opened_before = AnnouncingDisk.open_dir(dir.path(), Purpose::List).unwrap();
    let (mut backend, _) = watching(dir.path(), EventSet::READS);
    AnnouncingDisk.open_dir(dir.path(), Purpose::List).unwrap().list(&mut Vec::new(), &mut |_, _| {}).unwrap();
    let read = |path| AnnouncingDisk.read_file(path, crate::disk::Part::Whole { max_size: 1 }).unwrap();
    read(&file);
    File::open(&file).unwrap().read_exact(&mut [0]).unwrap();
    read(&link);
    drop(opened_before);
    assert_eq!(received(&mut backend), ["open f", "read f", "close-read f"]);
}
