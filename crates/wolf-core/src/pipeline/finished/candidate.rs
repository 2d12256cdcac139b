//! One file that may be finished, and the judgement of whether it is.

use std::path::Path;
use std::time::Duration;

use super::version::content_of;
use crate::disk::{Disk, Links, Stat, Writers};
use crate::{Event, EventType, Kind, Now, Origin, RootedPath};

/// Where writers cannot be seen, a file must be quiet this many times as long, up to the limit.
const UNKNOWN_WRITERS_FACTOR: u32 = 30;
const MAX_UNKNOWN_WRITERS_WAIT: Duration = Duration::from_secs(3);
/// How long we wait for the close of a writer that caused an event and cannot be seen. `truncate` by path has none.
const CLOSE_TIMEOUT: Duration = Duration::from_secs(600);
/// The pauses between looks at a file that is open or missing double from the first to the longest.
const FIRST_PAUSE: Duration = Duration::from_millis(32);
const MAX_PAUSE: Duration = Duration::from_secs(1);
/// A file that is missing at this many checks is dropped. If it was moved, the move is an event of its own.
const MAX_MISSES: u8 = 64;
/// An mtime that is further ahead of our clock than this was not set by a write just now.
const MAX_LEAD: Duration = Duration::from_secs(1);

/// The last event for a file, from a backend that reports closes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum LastEvent {
    #[default]
    Nothing,
    /// It was found with this size under a standing watch, so any later write has a close that will be received.
    Found(u64),
    Create,
    Write,
    Close,
}

/// When a flush may take a file as finished without waiting for it to be quiet.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum FlushMode {
    /// If it can see that there is no writer. Any other file waits in the state.
    IfSeen,
    /// Unless there is a sign of a writer, since a file that waits may never be looked at again.
    LastChance,
}

pub(super) enum Readiness {
    Finished(Stat),
    /// To be looked at again when it is due.
    Waiting,
    /// It is gone, or is no regular file.
    Dropped,
}

#[derive(Clone, Default)]
pub(super) struct Candidate {
    pub due: Duration,
    pub order: u64,
    pub last_event: LastEvent,
    /// A real `close-write` is expected, so none is synthesized when the file is finished.
    pub is_silent: bool,
    /// Applies to the next check only.
    pub flush_mode: Option<FlushMode>,
    /// A check has found it open, changed or missing since its last event.
    pub is_disturbed: bool,
    /// Its disk has gone, so it may be missing for any length of time.
    pub is_unmounted: bool,
    /// Of its last event.
    pub origin: Origin,
    /// A hash of its inode number, size and mtime at the last check, and since when that has held with no known writer.
    seen: Option<(u64, Duration)>,
    /// How many checks in a row have found it open or missing.
    retries: u8,
}

impl Candidate {
    pub fn new(event: &Event, last_event: LastEvent) -> Self {
        Self { last_event, origin: event.origin.clone(), ..Self::default() }
    }

    pub fn event(&self, event_type: EventType, location: RootedPath) -> Event {
        Event::new(event_type, Kind::File, location, self.origin.clone())
    }

    /// Looks at the file, which has had no event for `settle`.
    pub fn check(&mut self, disk: &dyn Disk, path: &Path, settle: Duration, now: Now) -> Readiness {
        // Asked first, so that a writer who comes and goes in between shows in the times.
        let writers = disk.writers(path);
        let flush_mode = self.flush_mode.take();
        // A directory above may have been swapped for a moment, so another kind of entry counts as a missing file.
        let stat = match disk.stat(path, Links::Follow).ok().filter(|stat| stat.kind == Kind::File) {
            Some(stat) if stat.special => return Readiness::Dropped,
            Some(stat) if writers != Writers::Present => stat,
            None if self.retries >= MAX_MISSES => return Readiness::Dropped,
            found => return self.retry_later(found.is_none() && !self.is_unmounted, now.tick),
        };

        let quiet = self.quiet_needed(writers, &stat, settle);
        let settled_at = now.wall.saturating_sub(i64::try_from(settle.as_nanos()).unwrap_or(i64::MAX));
        let is_old = self.seen.is_none() && !self.is_disturbed && !stat.is_after(stat.ctime, settled_at);
        let is_flushed = flush_mode.is_some_and(|flush_mode| match flush_mode {
            FlushMode::IfSeen => writers == Writers::Absent,
            FlushMode::LastChance => quiet < CLOSE_TIMEOUT,
        });
        if is_flushed || quiet == settle && is_old {
            return Readiness::Finished(stat);
        }
        self.is_disturbed |= self.seen.take_if(|(content, _)| *content != content_of(&stat)).is_some();
        // `now` was read before the `stat`, so a write can be later than that.
        let lead = u64::try_from(stat.mtime.saturating_sub(now.wall)).map(Duration::from_nanos).ok();
        let seen_at = now.tick + lead.filter(|&lead| lead < MAX_LEAD).unwrap_or_default();
        let (_, since) = *self.seen.get_or_insert((content_of(&stat), seen_at));
        (self.due, self.retries) = (since + quiet, 0);
        if self.due <= now.tick { Readiness::Finished(stat) } else { Readiness::Waiting }
    }

    fn quiet_needed(&self, writers: Writers, stat: &Stat, settle: Duration) -> Duration {
        let without_proof = (settle * UNKNOWN_WRITERS_FACTOR).min(MAX_UNKNOWN_WRITERS_WAIT);
        settle.max(match (writers, self.last_event) {
            (Writers::Unconfirmed, _) => without_proof,
            (Writers::Absent, _) | (_, LastEvent::Close) => settle,
            (_, LastEvent::Write) => CLOSE_TIMEOUT,
            (_, LastEvent::Found(size)) if size != stat.size => CLOSE_TIMEOUT,
            // One that is not empty was linked into place, and has no close to come.
            (_, LastEvent::Create) if stat.size == 0 && !stat.linked => CLOSE_TIMEOUT,
            _ => without_proof,
        })
    }

    fn retry_later(&mut self, is_missing: bool, tick: Duration) -> Readiness {
        self.due = tick + (FIRST_PAUSE * (1 << self.retries.min(8))).min(MAX_PAUSE);
        // A writer may take for ever.
        self.retries = if is_missing { self.retries + 1 } else { (self.retries + 1).min(8) };
        (self.seen, self.is_disturbed) = (None, true);
        Readiness::Waiting
    }
}

#[cfg(test)]
mod tests {
    use std::io;
    use std::path::PathBuf;

    use super::*;
    use crate::disk::{Dir, FsTraits, Part, Purpose};

    const SETTLE: Duration = Duration::from_millis(100);
    const START: i64 = 1_700_000_000_000_000_123;

    /// One file, as it is at some moment.
    struct OneFile(Writers, Stat);

    impl Disk for OneFile {
        fn writers(&self, _: &Path) -> Writers {
            self.0
        }
        fn stat(&self, _: &Path, _: Links) -> io::Result<Stat> {
            Ok(self.1)
        }
        fn read_file(&self, _: &Path, _: Part) -> io::Result<Vec<u8>> {
            unreachable!()
        }
        fn open_dir(&self, _: &Path, _: Purpose) -> io::Result<Box<dyn Dir>> {
            unreachable!()
        }
        fn read_link(&self, _: &Path) -> io::Result<PathBuf> {
            unreachable!()
        }
        fn check_readable(&self, _: &Path) -> io::Result<()> {
            unreachable!()
        }
        fn current_dir(&self) -> io::Result<PathBuf> {
            unreachable!()
        }
        fn fs_traits(&self, _: &Path) -> io::Result<FsTraits> {
            unreachable!()
        }
    }

    fn written_at(millis: u128, size: u64) -> Stat {
        let time = START + millis as i64 * 1_000_000 - 1;
        Stat { examined: true, size, mtime: time, ctime: time, ..Stat::default() }
    }

    /// How many milliseconds after its event the file is finished.
    fn finished_after(last_event: LastEvent, file_at: impl Fn(u128) -> OneFile) -> u128 {
        let mut candidate = Candidate { last_event, due: SETTLE, ..Candidate::default() };
        loop {
            let now = Now { tick: candidate.due, wall: START + candidate.due.as_nanos() as i64 };
            match candidate.check(&file_at(now.tick.as_millis()), Path::new("f"), SETTLE, now) {
                Readiness::Finished(_) => return now.tick.as_millis(),
                Readiness::Waiting => assert!(candidate.due > now.tick),
                Readiness::Dropped => panic!("given up"),
            }
        }
    }

    #[test]
    fn the_less_is_known_of_writers_the_longer_a_file_waits() {
        for (writers, last_event, size, millis) in [
            (Writers::Absent, LastEvent::Write, 1, 100),
            (Writers::Unconfirmed, LastEvent::Close, 1, 3100),
            (Writers::Unknown, LastEvent::Close, 1, 100),
            (Writers::Unknown, LastEvent::Nothing, 1, 3100),
            (Writers::Unknown, LastEvent::Found(1), 1, 3100),
            (Writers::Unknown, LastEvent::Found(0), 1, 600_100),
            (Writers::Unknown, LastEvent::Create, 1, 3100),
            (Writers::Unknown, LastEvent::Create, 0, 600_100),
            (Writers::Unknown, LastEvent::Write, 1, 600_100),
        ] {
            assert_eq!(
                finished_after(last_event, |_| OneFile(writers, written_at(0, size))),
                millis,
                "{writers:?} {last_event:?}"
            );
        }
    }

    #[test]
    fn a_flush_takes_a_file_with_no_sign_of_a_writer() {
        for (flush_mode, writers, last_event, is_taken) in [
            (FlushMode::IfSeen, Writers::Absent, LastEvent::Nothing, true),
            (FlushMode::IfSeen, Writers::Unknown, LastEvent::Nothing, false),
            (FlushMode::LastChance, Writers::Unknown, LastEvent::Nothing, true),
            (FlushMode::LastChance, Writers::Unknown, LastEvent::Write, false),
            (FlushMode::LastChance, Writers::Present, LastEvent::Nothing, false),
        ] {
            let mut candidate = Candidate { last_event, flush_mode: Some(flush_mode), ..Candidate::default() };
            let now = Now { tick: Duration::ZERO, wall: START };
            let verdict = candidate.check(&OneFile(writers, written_at(0, 1)), Path::new("f"), SETTLE, now);
            assert_eq!(matches!(verdict, Readiness::Finished(_)), is_taken, "{writers:?} {last_event:?}");
        }
    }

    #[test]
    fn a_writer_may_pause_for_an_hour_and_the_file_settles_after_its_close() {
        let writers = |at| if at < 3_600_000 { Writers::Present } else { Writers::Absent };
        let millis = finished_after(LastEvent::Nothing, |at| OneFile(writers(at), written_at(0, 1)));
        assert!((3_600_100..=3_601_100).contains(&millis), "{millis}");
    }

    #[test]
    fn a_change_that_had_no_event_starts_the_wait_again() {
        let growing = |at: u128| OneFile(Writers::Absent, written_at(at.min(950), 1));
        assert_eq!(finished_after(LastEvent::Nothing, growing), 1100);
    }

    #[test]
    fn a_file_from_the_future_is_finished_by_our_own_clock() {
        assert_eq!(finished_after(LastEvent::Nothing, |_| OneFile(Writers::Absent, written_at(9_999_999, 1))), 200);
    }
}
