//! Dropping writes that leave a file's content as it was.
//!
//! We keep a hash of each file as of its last event. Hashing is done a slice at a time between steps, so a large file
//! holds back only its own write. Whenever there is no hash to compare with, the write is reported.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use super::path_map::{follow_move, remove_tree};
use super::tree_view::TreeView;
use crate::debug_log::DebugLog;
use crate::disk::{self, ContentHasher, Disk, Links};
use crate::{Event, EventType, Kind, Now, RootedPath};

/// Without debouncing, how long a write waits for the rest of the save: the file is empty just after truncation.
const SAVE_TIME: Duration = Duration::from_millis(50);
const MAX_WAIT: Duration = Duration::from_secs(1);
/// How many files one step reads, and how many of them may be large.
const FILES_PER_STEP: usize = 256;
const LARGE_FILES_PER_STEP: usize = 8;

struct Check {
    /// The write that waits for the verdict. Without one, the hash is only to be learnt.
    write: Option<Event>,
    /// A hash to be learnt counts only if the file has not changed since this wall-clock time.
    as_of: i64,
    due: Duration,
    latest_due: Duration,
    /// Known to take more than a slice.
    is_large: bool,
    /// A flush waits for it.
    is_flushed: bool,
    reading: Option<ContentHasher>,
}

pub(super) struct UnchangedWrites {
    disk: Arc<dyn Disk>,
    delay: Duration,
    digests: BTreeMap<RootedPath, u64>,
    checks: BTreeMap<RootedPath, Check>,
    /// Files that were there at the start and have not been looked at, and when the start was.
    unhashed: Vec<RootedPath>,
    started: i64,
    log: DebugLog,
}

impl UnchangedWrites {
    pub fn new(disk: Arc<dyn Disk>, is_debounced: bool, log: DebugLog) -> Self {
        let delay = if is_debounced { Duration::ZERO } else { SAVE_TIME };
        Self { disk, delay, digests: BTreeMap::new(), checks: BTreeMap::new(), unhashed: Vec::new(), started: 0, log }
    }

    pub fn learn(&mut self, files: Vec<RootedPath>, now: Now) {
        self.unhashed.extend(files);
        self.started = now.wall;
    }

    pub fn is_learning(&self) -> bool {
        !self.unhashed.is_empty()
    }

    pub fn deadline(&self) -> Option<Duration> {
        self.checks.values().map(|check| check.due).chain(self.is_learning().then_some(Duration::ZERO)).min()
    }

    pub fn held(&self) -> impl Iterator<Item = Event> {
        self.checks
            .iter()
            .filter_map(|(location, check)| Some(Event { location: location.clone(), ..check.write.clone()? }))
    }

    pub fn holds(&self, location: &RootedPath) -> bool {
        self.checks.get(location).is_some_and(|check| check.write.is_some())
    }

    /// Compares the waiting writes now, without the usual delay.
    pub fn flush(&mut self) {
        for check in self.checks.values_mut().filter(|check| check.write.is_some()) {
            (check.due, check.is_flushed) = (Duration::ZERO, true);
        }
    }

    pub fn is_flushing(&self) -> bool {
        self.checks.values().any(|check| check.is_flushed && check.write.is_some())
    }

    /// Forgets the hashes at and below a path. A write that is waiting there is then reported.
    pub fn forget(&mut self, top: &RootedPath) {
        remove_tree(&mut self.digests, top);
    }

    pub fn advance(&mut self, events: Vec<Event>, now: Now, tree: &dyn TreeView) -> Vec<Event> {
        let mut passed: Vec<_> = events.into_iter().filter_map(|event| self.push(event, now, tree)).collect();
        for file in self.unhashed.split_off(self.unhashed.len().saturating_sub(FILES_PER_STEP)) {
            if !self.checks.contains_key(&file) && !self.digests.contains_key(&file) {
                self.learn_now(file, self.started, now, tree);
            }
        }

        let mut due: Vec<_> = self.checks.iter().filter(|(_, check)| check.due <= now.tick).collect();
        due.sort_by_key(|(_, check)| (check.write.is_none(), check.reading.is_none()));
        let small = due.iter().filter(|(_, check)| !check.is_large).take(FILES_PER_STEP);
        let large = due.iter().filter(|(_, check)| check.is_large).take(LARGE_FILES_PER_STEP);
        for location in small.chain(large).map(|&(location, _)| location.clone()).collect::<Vec<_>>() {
            passed.extend(self.work_on(location, tree));
        }
        passed
    }

    /// Returns the event unless it is a write that has to wait.
    fn push(&mut self, event: Event, now: Now, tree: &dyn TreeView) -> Option<Event> {
        match (event.event_type, &event.from) {
            (EventType::Write, _) if event.kind == Kind::File => {
                let former = self.checks.remove(&event.location).filter(|check| check.write.is_some());
                let is_flushed = former.as_ref().is_some_and(|check| check.is_flushed);
                let latest_due = former.map_or(now.tick + MAX_WAIT, |check| check.latest_due);
                // A file that is written without pause has surely changed, and its hash would never be complete.
                if latest_due <= now.tick {
                    self.digests.remove(&event.location);
                    return Some(event);
                }
                let (location, due) = (event.location.clone(), (now.tick + self.delay).min(latest_due));
                self.checks.insert(
                    location,
                    Check { write: Some(event), as_of: 0, due, latest_due, is_large: false, is_flushed, reading: None },
                );
                return None;
            }
            (EventType::Create, _) if event.kind == Kind::File => {
                self.learn_now(event.location.clone(), now.wall, now, tree)
            }
            (EventType::Delete, _) => {
                self.digests.remove(&event.location);
                self.checks.remove(&event.location);
            }
            (EventType::Move, Some(from)) => {
                follow_move(&mut self.digests, from, &event.location);
                follow_move(&mut self.checks, from, &event.location);
            }
            _ => {}
        }
        Some(event)
    }

    /// Hashes a small file at once, before the consumer can have read it, and leaves a large one for later.
    fn learn_now(&mut self, file: RootedPath, as_of: i64, now: Now, tree: &dyn TreeView) {
        if let Some(digest) = tree.locate(&file).and_then(|path| disk::hash_small_file(&*self.disk, &path)) {
            self.digests.insert(file, digest);
        } else {
            let (due, latest_due) = (now.tick, now.tick);
            self.checks.insert(
                file,
                Check { write: None, as_of, due, latest_due, is_large: true, is_flushed: false, reading: None },
            );
        }
    }

    /// Hashes a slice, and returns the waiting write if the verdict is that it changed something.
    fn work_on(&mut self, location: RootedPath, tree: &dyn TreeView) -> Option<Event> {
        let check = self.checks.get_mut(&location)?;

        let path = tree.locate(&location);
        let mut reading = check.reading.take().unwrap_or_default();
        let digest = match path.as_ref().map(|path| reading.advance(&*self.disk, path)) {
            Some(Ok(None)) => {
                (check.is_large, check.reading) = (true, Some(reading));
                // With nothing to compare with, the write need not wait for the hash.
                let write = check.write.take_if(|_| !self.digests.contains_key(&location))?;
                check.as_of = write.origin.time.saturating_mul(1_000_000);
                return Some(Event { location, ..write });
            }
            outcome => outcome.and_then(Result::ok).flatten(),
        };
        let Check { write, as_of, .. } = self.checks.remove(&location)?;
        let is_as_it_was = || {
            let found = path.and_then(|path| self.disk.stat(&path, Links::Keep).ok());
            found.is_some_and(|found| found.ctime < as_of && !found.is_racy(as_of))
        };
        let former = match digest.filter(|_| write.is_some() || is_as_it_was()) {
            Some(digest) => self.digests.insert(location.clone(), digest),
            None => self.digests.remove(&location),
        };
        let write = Event { location, ..write? };
        if digest.is_some() && former == digest {
            self.log.event("dropped", &write, "ifChanged is on, and the content is the same");
            return None;
        }
        Some(write)
    }
}
