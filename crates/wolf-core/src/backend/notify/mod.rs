//! The `notify` crate: the backend for macOS, Windows and the BSDs.
//!
//! The tracker watches single directories. A `station` serves them with as few of the `system`'s watches as it can;
//! `dispatch` sends each event along the `routes` to the `inbox` of every watcher that it concerns.

mod dispatch;
mod inbox;
mod routes;
mod station;
mod system;

use std::collections::{BTreeMap, HashMap};
use std::io;
use std::path::Path;
use std::sync::{Arc, Mutex, Weak};

use self::inbox::Inbox;
use self::routes::Ear;
pub use self::station::NotifyStation;
use self::station::Seat;
use self::system::RealSystem;
pub use self::system::{NotifySink, NotifySystem, NotifyTraits, NotifyWatcher};
use super::{Backend, Interest, Signals, WatchId};
use crate::EventSet;
use crate::disk::{Dir, SystemDisk};
use crate::sync::lock;

#[derive(Default)]
struct Seats {
    ids: HashMap<Arc<Path>, WatchId>,
    by_id: BTreeMap<WatchId, Seat>,
    last_id: i32,
}

/// One watcher's share of a station.
pub struct NotifyBackend {
    station: Arc<NotifyStation>,
    inbox: Arc<Inbox>,
    seats: Mutex<Seats>,
}

impl NotifyBackend {
    /// `wake` is called, on any thread, when there is something to read.
    pub fn new(station: Arc<NotifyStation>, wake: impl Fn() + Send + Sync + 'static) -> Self {
        Self { station, inbox: Arc::new(Inbox::new(Box::new(wake))), seats: Mutex::default() }
    }

    /// On the real system. On macOS and Windows the whole process shares one station. Elsewhere watchers differ in the
    /// uses that they ask the system for, so each has its own.
    pub(crate) fn start(events: EventSet, wake: impl Fn() + Send + Sync + 'static) -> io::Result<Self> {
        static SHARED: Mutex<Weak<NotifyStation>> = Mutex::new(Weak::new());
        let start = || NotifyStation::start(Arc::new(RealSystem(events)), Arc::new(SystemDisk));
        if NotifyTraits::OF_THIS_SYSTEM.tells_uses {
            return Ok(Self::new(start()?, wake));
        }
        let mut shared = lock(&SHARED);
        let station = shared.upgrade().map_or_else(start, Ok)?;
        *shared = Arc::downgrade(&station);
        Ok(Self::new(station, wake))
    }
}

impl Backend for NotifyBackend {
    fn is_exact(&self) -> bool {
        false
    }

    fn drops_moved_watches(&self) -> bool {
        !self.station.traits.covers_trees
    }

    fn watch(&self, path: &Path, opened: Option<&dyn Dir>, interest: Interest) -> io::Result<WatchId> {
        let wish = self.station.wish(path, opened, interest == Interest::Tree)?;
        let seats = &mut *lock(&self.seats);
        let former = seats.ids.get(path).and_then(|id| seats.by_id.get(id));
        let ear = former.map(|seat| seat.ear.clone()).unwrap_or_else(|| {
            seats.last_id = seats.last_id.wrapping_add(1);
            Ear { inbox: Arc::clone(&self.inbox), watch: WatchId(seats.last_id), alias: path.into() }
        });
        let seat = self.station.seat(ear, wish, former)?;
        let watch = seat.ear.watch;
        seats.ids.insert(Arc::clone(&seat.ear.alias), watch);
        seats.by_id.insert(watch, seat);
        Ok(watch)
    }

    fn unwatch(&mut self, watch: WatchId) {
        let seats = &mut *lock(&self.seats);
        if let Some(seat) = seats.by_id.remove(&watch) {
            seats.ids.remove(&seat.ear.alias);
            self.station.leave(&seat);
        }
    }

    fn read(&mut self, signals: &mut Signals) {
        self.inbox.empty_into(signals, self.station.traits.rename_patience);
    }
}

impl Drop for NotifyBackend {
    fn drop(&mut self) {
        // A station of its own ends now and takes its watches along, which is quicker.
        if Arc::strong_count(&self.station) > 1 || Arc::weak_count(&self.station) > 0 {
            lock(&self.seats).by_id.values().for_each(|seat| self.station.leave(seat));
        }
    }
}
