//! Reading directories: open, watch, then list, so that what the listing misses the watch hears.
//!
//! Nothing here touches the index, which lets several threads share the work.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread;

use super::listing::Listing;
use crate::backend::{Backend, Interest};
use crate::disk::{self, Dir, Disk, Identity, Links, Purpose, Stat, Volume};
use crate::hash::HashMap;
use crate::index::Coverage;
use crate::path_bytes;
use crate::tracker::locator::{Expected, Locator};

/// A round stops taking on directories once it holds this many entries.
/// In WebAssembly a step holds up the event loop.
const ENTRY_BUDGET: usize = if cfg!(target_family = "wasm") { 256 } else { 8192 };
/// Neighbouring requests often share a parent, so a thread takes several.
const CLAIM: usize = 4;
/// Fewer directories than this for each thread do not pay for starting it.
const DIRS_PER_THREAD: usize = 32;

/// How to be sure of opening the right directory.
pub(super) enum Way {
    Known(Identity),
    ChildOf(Expected, Links),
    /// It is a root, and whichever the path leads to will do.
    ByPath,
}

pub(super) struct Request {
    pub path: PathBuf,
    pub way: Way,
    pub examine: bool,
    pub interest: Interest,
}

pub(super) struct Reading {
    pub stat: Stat,
    pub volume: Volume,
    pub coverage: Coverage,
    /// Why the backend would not watch it.
    pub refusal: Option<io::Error>,
    pub listing: io::Result<Listing>,
}

pub(super) struct Scanner<'a> {
    pub disk: &'a dyn Disk,
    pub backend: Option<&'a dyn Backend>,
    /// What is known of each device so far.
    pub volumes: &'a HashMap<u64, Volume>,
    pub polls_remote: bool,
    pub parallel: bool,
}

/// Answers the first of the requests, in order: at least one, and as many as fit the budget.
pub(super) fn read_some(scanner: &Scanner<'_>, requests: &[Request]) -> Vec<io::Result<Reading>> {
    let (next, entries) = (AtomicUsize::new(0), AtomicUsize::new(0));
    let work = || {
        let (mut locator, mut scratch, mut done) = (Locator::default(), Vec::new(), Vec::new());
        while entries.load(Relaxed) < ENTRY_BUDGET {
            let first = next.fetch_add(CLAIM, Relaxed);
            let Some(claimed) = requests.get(first..).filter(|rest| !rest.is_empty()) else { break };
            for (request, position) in claimed.iter().take(CLAIM).zip(first..) {
                let reading = scanner.read(request, &mut locator, &mut scratch);
                let listing = reading.as_ref().ok().and_then(|it| it.listing.as_ref().ok());
                entries.fetch_add(listing.map_or(0, Listing::len), Relaxed);
                done.push((position, reading));
            }
        }
        done
    };
    let wanted = if scanner.parallel { requests.len() / DIRS_PER_THREAD } else { 0 };
    let helpers = if wanted > 1 { wanted.min(scanner.disk.parallelism()) - 1 } else { 0 };
    let mut done = thread::scope(|scope| {
        // Where no thread can be had, this one does it all.
        let helpers: Vec<_> =
            (0..helpers).filter_map(|_| thread::Builder::new().spawn_scoped(scope, work).ok()).collect();
        let mut done = work();
        for helper in helpers {
            done.extend(helper.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        }
        done
    });
    done.sort_by_cached_key(|&(position, _)| position);
    done.into_iter().map(|(_, reading)| reading).collect()
}

impl Scanner<'_> {
    fn read(&self, request: &Request, locator: &mut Locator, scratch: &mut Vec<u8>) -> io::Result<Reading> {
        let (dir, stat) = self.open(request, locator)?;
        let volume = match self.volumes.get(&stat.dev) {
            Some(&known) => known,
            None => self
                .disk
                .volume(&request.path)
                .or_else(|error| if disk::is_absent(&error) { Err(error) } else { Ok(Volume::empty()) })?,
        };
        let backend = self.backend.filter(|_| !self.polls_remote || !volume.contains(Volume::REMOTE));
        let (coverage, refusal) = match backend.map(|it| it.watch(&request.path, Some(&*dir), request.interest)) {
            Some(Ok(watch)) => (Coverage::Watched(watch), None),
            Some(Err(error)) if disk::is_absent(&error) => return Err(error),
            refused => (Coverage::Polled, refused.and_then(Result::err)),
        };
        // Where numbers say nothing, only a stamp tells one file from another.
        let examine = request.examine || coverage == Coverage::Polled || volume.may_share_numbers();
        let listing = Listing::read(dir, examine, scratch);
        Ok(Reading { stat, volume, coverage, refusal, listing })
    }

    fn open(&self, Request { path, way, .. }: &Request, locator: &mut Locator) -> io::Result<(Box<dyn Dir>, Stat)> {
        let dir = match *way {
            Way::Known(_) | Way::ByPath => self.disk.open_dir(path, Purpose::List)?,
            Way::ChildOf(parent, links) => {
                let parent =
                    locator.locate(self.disk, parent, || path.parent().map(Path::to_owned).unwrap_or_default())?;
                parent.open_child(path_bytes(path.file_name().unwrap_or_default().as_ref()), links)?
            }
        };
        let stat = dir.stat()?;
        match *way {
            Way::Known(identity) if identity != stat.identity() => Err(io::ErrorKind::NotFound.into()),
            _ => Ok((dir, stat)),
        }
    }
}
