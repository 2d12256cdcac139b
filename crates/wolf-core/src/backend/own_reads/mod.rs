//! Keeps Wolf's own reading out of the signals, for the whole process.
//!
//! The system does not say who read. So while some watcher wants to hear of reading, the `disk` announces each open,
//! read and close to the `echoes` of every backend that may hear it, and the backend drops that many signals about that
//! very entry. Another process's use is lost only if it is of the same entry during our own call.

mod disk;
mod echoes;

use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex};

use smallvec::SmallVec;

pub(crate) use self::disk::QuietDisk;
pub(super) use self::echoes::Echoes;
use self::echoes::{Deed, Target};
use crate::disk::{Dir, Disk, Identity, Links, SystemDisk};
use crate::sync::lock;
use crate::{EventSet, EventType};

/// The echoes that some watcher depends on, each with the number of such watchers.
static AUDIENCE: Mutex<Vec<(Arc<Echoes>, usize)>> = Mutex::new(Vec::new());
static HAS_AUDIENCE: AtomicBool = AtomicBool::new(false);

/// One watcher's wish to hear of reading. Our own is announced for as long as this lives.
pub(super) struct Hearing(Arc<Echoes>);

impl Hearing {
    /// `None` if merely looking at an entry causes none of these events.
    pub fn begin(echoes: &Arc<Echoes>, events: EventSet) -> Option<Self> {
        if !events.overlaps(EventSet::LOOKS) {
            return None;
        }
        if events.contains(EventType::CloseRead) {
            echoes.expect_closes();
        }
        let mut audience = lock(&AUDIENCE);
        match audience.iter_mut().find(|(known, _)| Arc::ptr_eq(known, echoes)) {
            Some((_, watchers)) => *watchers += 1,
            None => audience.push((Arc::clone(echoes), 1)),
        }
        HAS_AUDIENCE.store(true, SeqCst);
        Some(Self(Arc::clone(echoes)))
    }

    pub fn echoes(&self) -> &Echoes {
        &self.0
    }

    /// What a watch with these arguments is on.
    pub fn identify(path: &Path, opened: Option<&dyn Dir>) -> Option<Identity> {
        opened.map_or_else(|| SystemDisk.stat(path, Links::Follow), Dir::stat).ok().map(|stat| stat.identity())
    }
}

impl Drop for Hearing {
    fn drop(&mut self) {
        let mut audience = lock(&AUDIENCE);
        audience.retain_mut(|(echoes, watchers)| {
            *watchers -= usize::from(Arc::ptr_eq(echoes, &self.0));
            *watchers > 0
        });
        HAS_AUDIENCE.store(!audience.is_empty(), SeqCst);
    }
}

fn has_audience() -> bool {
    HAS_AUDIENCE.load(SeqCst)
}

/// Does something to the target, and says whether a backend was seen to hear it. No lock is held meanwhile.
fn announce<T>(target: &Target, deed: Deed, act: impl FnOnce() -> T) -> (T, bool) {
    let audience: SmallVec<[_; 2]> = lock(&AUDIENCE).iter().map(|(echoes, _)| Arc::clone(echoes)).collect();
    audience.iter().for_each(|echoes| echoes.begin(target, deed));
    let outcome = act();
    (outcome, audience.iter().filter(|echoes| echoes.end(target, deed)).count() > 0)
}
