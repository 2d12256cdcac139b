//! Reading the files that rules come from, and telling cheaply whether any of them has changed since.

use std::io;
use std::path::{Path, PathBuf};

use crate::disk::{CLOCK_TICK, Disk, Identity, Links, Part, Stamp, Stat, is_transient};
use crate::filter::{FileAccess, Found};
use crate::tracker::ledger::diagnostics::Diagnostics;
use crate::{Error, Kind};

/// What was at a path, or why nothing could be seen.
type Observed = Result<(Identity, Stamp), io::ErrorKind>;

/// Every path that some rules depend on. Without a list, they must be read again.
#[derive(Default)]
pub(super) struct Sources(Option<Vec<(PathBuf, Links, Observed)>>);

impl Sources {
    pub fn are_unchanged(&self, disk: &dyn Disk) -> bool {
        let is_same =
            |(path, links, then): &(PathBuf, Links, Observed)| observed(disk.stat(path, *links).as_ref()) == *then;
        self.0.as_ref().is_some_and(|all| all.iter().all(is_same))
    }
}

/// Watches the way to a path, and says where it leads.
type Follow<'a> = &'a mut dyn FnMut(&Path) -> io::Result<(PathBuf, Stat)>;

pub(in crate::tracker) struct RuleFileReader<'a> {
    disk: &'a dyn Disk,
    follow: Follow<'a>,
    diagnostics: &'a mut Diagnostics,
    /// The wall-clock time.
    now: i64,
    sources: Sources,
    has_found_any: bool,
    /// Set if a call has failed in a way that may pass, so that the rules must be read again.
    has_failed: &'a mut bool,
}

impl<'a> RuleFileReader<'a> {
    pub fn new(
        disk: &'a dyn Disk,
        follow: Follow<'a>,
        diagnostics: &'a mut Diagnostics,
        now: i64,
        has_failed: &'a mut bool,
    ) -> Self {
        Self { disk, follow, diagnostics, now, sources: Sources(Some(Vec::new())), has_found_any: false, has_failed }
    }

    /// Whether what was read may be incomplete, so that the former rules should stay.
    pub(super) fn has_failed(&self) -> bool {
        *self.has_failed
    }

    pub(super) fn has_found_any(&self) -> bool {
        self.has_found_any
    }

    pub(super) fn into_sources(self) -> Sources {
        self.sources
    }

    fn note(&mut self, path: &Path, links: Links, found: Result<&Stat, &io::Error>) {
        self.has_found_any |= found.is_ok();
        *self.has_failed |= found.is_err_and(is_transient);
        // Another write could leave the stamp as it is. `now` was read before the `stat`, so it may be the earlier
        // time.
        if *self.has_failed
            || found.is_ok_and(|it| it.is_racy(self.now) || it.kind == Kind::File && it.ctime > self.now)
        {
            self.sources = Sources(None);
        }
        if let Some(all) = self.sources.0.as_mut().filter(|all| !all.iter().any(|it| it.0 == path && it.1 == links)) {
            all.push((path.to_owned(), links, observed(found)));
        }
    }
}

impl FileAccess for RuleFileReader<'_> {
    fn find(&mut self, path: &Path) -> io::Result<Found> {
        let target = (self.follow)(path);
        self.note(path, Links::Follow, target.as_ref().map(|(_, found)| found));
        let (real, found) = target?;
        let is_fine = found.time_resolution() == CLOCK_TICK;
        let version = is_fine.then_some((found.dev, found.ino, found.size, [found.mtime, found.ctime]));
        Ok(Found { real, kind: found.kind, device: found.dev, version })
    }

    fn peek(&mut self, path: &Path) -> io::Result<Kind> {
        let found = self.disk.stat(path, Links::Keep);
        self.note(path, Links::Keep, found.as_ref());
        found.map(|found| found.kind)
    }

    fn read(&mut self, real: &Path, max_size: u64) -> io::Result<Vec<u8>> {
        let bytes = self.disk.read_file(real, Part::Whole { max_size });
        *self.has_failed |= bytes.as_ref().is_err_and(is_transient);
        // The error may go away without a change of stamp.
        bytes.inspect_err(|_| self.sources = Sources(None))
    }

    fn warn(&mut self, error: Error) {
        self.diagnostics.warn_once(error);
    }
}

fn observed(found: Result<&Stat, &io::Error>) -> Observed {
    found.map(|found| (found.identity(), Stamp::of(found))).map_err(io::Error::kind)
}
