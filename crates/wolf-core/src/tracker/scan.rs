//! Reading directories: open, watch, then list, so that what the listing misses the watch hears.
//!
//! Nothing here touches the index, which lets several threads share the work.

use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread;

use hashbrown::HashMap;

use crate::backend::{Backend, Interest};
use crate::disk::{self, Dir, Disk, Identity, Links, Locator, Purpose, Stat, Volume};
use crate::index::Coverage;
use crate::path_bytes;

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
    ChildOf(Identity, Links),
}

pub(super) struct Request {
    pub path: PathBuf,
    pub way: Way,
    pub examine: bool,
}

pub(super) struct Listing {
    pub stat: Stat,
    pub coverage: Coverage,
    pub is_remote: bool,
    /// Why the backend would not watch it.
    pub refusal: Option<io::Error>,
    /// Why some entries could only be listed.
    pub unexaminable: Option<io::Error>,
    names: Vec<u8>,
    entries: Vec<(Range<u32>, Stat)>,
}

impl Listing {
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn entries(&self, range: Range<usize>) -> impl Iterator<Item = (&[u8], &Stat)> {
        self.entries[range].iter().map(|(name, stat)| (&self.names[name.start as usize..name.end as usize], stat))
    }
}

pub(super) struct Scanner<'a> {
    pub disk: &'a dyn Disk,
    pub backend: Option<&'a dyn Backend>,
    /// What is known of which devices to poll, if any are to be.
    pub remote_devices: Option<&'a HashMap<u64, bool>>,
    pub parallel: bool,
}

/// Answers the first of the requests, in order: at least one, and as many as fit the budget.
pub(super) fn read_some(scanner: &Scanner<'_>, requests: &[Request]) -> Vec<io::Result<Listing>> {
    let (next, entries) = (AtomicUsize::new(0), AtomicUsize::new(0));
    let work = || {
        let (mut locator, mut buffer, mut done) = (Locator::default(), Vec::new(), Vec::new());
        while entries.load(Relaxed) < ENTRY_BUDGET {
            let first = next.fetch_add(CLAIM, Relaxed);
            let Some(claimed) = requests.get(first..).filter(|rest| !rest.is_empty()) else { break };
            for (request, position) in claimed.iter().take(CLAIM).zip(first..) {
                let listing = scanner.read(request, &mut locator, &mut buffer);
                entries.fetch_add(listing.as_ref().map_or(0, Listing::len), Relaxed);
                done.push((position, listing));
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
    done.into_iter().map(|(_, listing)| listing).collect()
}

impl Scanner<'_> {
    fn read(&self, request: &Request, locator: &mut Locator, buffer: &mut Vec<u8>) -> io::Result<Listing> {
        let (dir, stat) = open(self.disk, request, locator)?;
        let is_remote = self.backend.and(self.remote_devices).is_some_and(|known| {
            known
                .get(&stat.dev)
                .copied()
                .unwrap_or_else(|| self.disk.volume(&request.path).is_ok_and(|it| it.contains(Volume::REMOTE)))
        });
        let backend = self.backend.filter(|_| !is_remote);
        let (coverage, refusal) = match backend.map(|it| it.watch(&request.path, Some(&*dir), Interest::Entries)) {
            Some(Ok(watch)) => (Coverage::Watched(watch), None),
            Some(Err(error)) if disk::is_absent(&error) => return Err(error),
            refused => (Coverage::Polled, refused.and_then(Result::err)),
        };
        let (names, entries) = (Vec::with_capacity(256), Vec::with_capacity(16));
        let mut listing = Listing { stat, coverage, is_remote, refusal, unexaminable: None, names, entries };
        let examine = request.examine || coverage == Coverage::Polled;
        dir.list(buffer, &mut |name, listed| {
            let found = match listed.filter(|_| !examine).map_or_else(|| dir.stat_child(name, Links::Keep), Ok) {
                Ok(found) => found,
                Err(error) if disk::is_absent(&error) => return,
                Err(error) => {
                    listing.unexaminable = Some(error);
                    listed.unwrap_or_default()
                }
            };
            let start = listing.names.len() as u32;
            listing.names.extend_from_slice(name);
            listing.entries.push((start..listing.names.len() as u32, found));
        })?;
        Ok(listing)
    }
}

fn open(
    disk: &dyn Disk,
    Request { path, way, .. }: &Request,
    locator: &mut Locator,
) -> io::Result<(Box<dyn Dir>, Stat)> {
    let dir = match *way {
        Way::Known(_) => disk.open_dir(path, Purpose::List)?,
        Way::ChildOf(parent, links) => {
            let parent = locator.locate(disk, parent, || path.parent().map(Path::to_owned).unwrap_or_default())?;
            parent.open_child(path_bytes(path.file_name().unwrap_or_default().as_ref()), links)?
        }
    };
    let stat = dir.stat()?;
    match *way {
        Way::Known(identity) if identity != stat.identity() => Err(io::ErrorKind::NotFound.into()),
        _ => Ok((dir, stat)),
    }
}
