//! Reads directories: open, watch, then list, so that the watch reports whatever the listing misses.
//!
//! Nothing here touches the index, which lets several threads share the work.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::listing::{Examine, Listing};
use crate::backend::{Backend, Interest};
use crate::disk::{self, Dir, Disk, FsTraits, Identity, Links, Purpose, Stat};
use crate::index::Coverage;
use crate::path_bytes;
use crate::tracker::tree::dir_cache::{DirCache, Expected};
use crate::util::hash_maps::HashMap;
use crate::util::thread_budget::ThreadBudget;

/// A round stops taking on directories once it holds this many entries.
/// In WebAssembly a step holds up the event loop.
const ENTRY_BUDGET: usize = if cfg!(target_family = "wasm") { 256 } else { 8192 };
/// Neighbouring requests often share a parent, so a thread takes several.
const CLAIM: usize = 4;
/// Fewer directories than this for each thread do not pay for starting it.
const DIRS_PER_THREAD: usize = 32;

/// How to be sure of opening the right directory.
pub(super) enum OpenBy {
    Known(Identity),
    ChildOf(Expected, Links),
    /// It is a root, and whichever the path leads to will do.
    ByPath,
}

pub(super) struct Request {
    pub path: PathBuf,
    pub open_by: OpenBy,
    pub examine: bool,
    pub interest: Interest,
    /// Whether a share must be asked anew, whatever the kernel has cached.
    pub fresh: bool,
    /// Whether to examine the directory again once it is watched, since no parent's watch reports a change of its mode.
    pub stat_after_watch: bool,
}

pub(super) struct DirContents {
    pub stat: Stat,
    /// Absent if `statfs` has failed.
    pub fs_traits: Option<FsTraits>,

    pub coverage: Coverage,
    /// Why the backend would not watch it.
    pub refusal: Option<io::Error>,
    pub listing: io::Result<Listing>,
}

pub(super) struct Scanner<'a> {
    pub disk: &'a dyn Disk,
    pub backend: Option<&'a dyn Backend>,
    /// What is known of each device so far.
    pub fs_cache: &'a HashMap<u64, FsTraits>,
    pub polls_remote: bool,
    pub is_remote: bool,
    pub threads: ThreadBudget,
}

/// Answers the first of the requests, in order: at least one, and as many as fit the budget.
pub(super) fn read_some(scanner: &Scanner<'_>, requests: &[Request]) -> Vec<io::Result<DirContents>> {
    let (next, entries) = (AtomicUsize::new(0), AtomicUsize::new(0));
    // On a share, each directory is worth a thread.
    let (claim, per_thread) = if scanner.is_remote { (1, 1) } else { (CLAIM, DIRS_PER_THREAD) };
    let work = || {
        let (mut dir_cache, mut scratch, mut done) = (DirCache::default(), Vec::new(), Vec::new());
        while entries.load(Relaxed) < ENTRY_BUDGET {
            let first = next.fetch_add(claim, Relaxed);
            let Some(claimed) = requests.get(first..).filter(|rest| !rest.is_empty()) else { break };
            for (request, position) in claimed.iter().take(claim).zip(first..) {
                let contents = scanner.read(request, &mut dir_cache, &mut scratch);
                let listing = contents.as_ref().ok().and_then(|it| it.listing.as_ref().ok());
                entries.fetch_add(listing.map_or(0, Listing::len), Relaxed);
                done.push((position, contents));
            }
        }
        done
    };
    let mut done = scanner.threads.run(requests.len() / per_thread, work);
    done.sort_by_cached_key(|&(position, _)| position);
    done.into_iter().map(|(_, contents)| contents).collect()
}

impl Scanner<'_> {
    fn read(&self, request: &Request, dir_cache: &mut DirCache, scratch: &mut Vec<u8>) -> io::Result<DirContents> {
        let (mut dir, stat) = self.open(request, dir_cache)?;
        let known_traits = match self.fs_cache.get(&stat.dev) {
            Some(&known) => Some(known),
            None => match self.disk.fs_traits(&request.path) {
                Ok(fs_traits) => Some(fs_traits),
                Err(error) if disk::is_absent(&error) => return Err(error),
                Err(error) if disk::is_transient(&error) => None,
                Err(_) => Some(FsTraits::empty()),
            },
        };
        // Polling is safe on any file system, and the next poll asks again.
        let fs_traits = known_traits.unwrap_or(FsTraits::SHARE);
        let (is_remote, is_polled) =
            (fs_traits.contains(FsTraits::REMOTE), self.polls_remote && fs_traits.contains(FsTraits::REMOTE));
        let (coverage, refusal) = match self.backend.map(|it| it.watch(&request.path, Some(&*dir), request.interest)) {
            Some(Ok(watch)) if is_polled => (Coverage::WatchedAndPolled(watch), None),
            Some(Ok(watch)) => (Coverage::Watched(watch), None),
            Some(Err(error)) if disk::is_absent(&error) => return Err(error),
            // A share is polled anyway.
            refused => {
                (Coverage::Polled, refused.and_then(Result::err).filter(|_| !is_polled || known_traits.is_none()))
            }
        };
        let stat = if request.stat_after_watch { dir.stat().unwrap_or(stat) } else { stat };
        // Where inode numbers are unreliable, only a stamp distinguishes one file from another.
        let examine = request.examine || coverage.is_polled() || fs_traits.may_share_numbers();

        if request.fresh && is_remote {
            dir.bypass_cache();
        }
        // The listing must have the names that were added between the open and the watch.
        let rewound = if coverage.watch().is_some() { dir.rewind() } else { Ok(()) };
        let listing = rewound.and_then(|()| {
            Listing::read(dir, examine.then_some(Examine { threads: &self.threads, is_remote }), scratch)
        });
        Ok(DirContents { stat, fs_traits: known_traits, coverage, refusal, listing })
    }

    fn open(
        &self,
        Request { path, open_by, .. }: &Request,
        dir_cache: &mut DirCache,
    ) -> io::Result<(Box<dyn Dir>, Stat)> {
        let dir = match *open_by {
            OpenBy::Known(_) | OpenBy::ByPath => self.disk.open_dir(path, Purpose::List)?,
            OpenBy::ChildOf(parent, links) => {
                let parent =
                    dir_cache.locate(self.disk, parent, || path.parent().map(Path::to_owned).unwrap_or_default())?;
                parent.open_child(path_bytes(path.file_name().unwrap_or_default().as_ref()), links)?
            }
        };
        let stat = dir.stat()?;
        match *open_by {
            OpenBy::Known(identity) if identity != stat.identity() => Err(io::ErrorKind::NotFound.into()),
            _ => Ok((dir, stat)),
        }
    }
}
