//! The `notify` crate: the backend for macOS, Windows and the BSDs.
//!
//! The tracker watches single directories. `shared_watches` serves them with as few of the `system`'s watches as it can;
//! `dispatch` looks each event up in `subscribers`, and puts it into
//! the `inbox` of every watcher that it concerns.

mod dispatch;
mod inbox;
mod shared_watches;
mod subscribers;
mod system;

use std::collections::{BTreeMap, HashMap};
use std::io;
use std::path::Path;
use std::sync::{Arc, Mutex, Weak};

use self::inbox::Inbox;
pub use self::shared_watches::SharedWatches;
use self::shared_watches::Subscription;
use self::subscribers::Subscriber;
use self::system::RealSystem;
pub use self::system::{NotifySink, NotifySystem, NotifyTraits, NotifyWatcher};
use super::{Backend, BackendCaps, Interest, RawEvents, WatchId};
use crate::EventSet;
use crate::disk::{Dir, SystemDisk};
use crate::util::lock::lock;

#[derive(Default)]
struct Subscriptions {
    ids: HashMap<Arc<Path>, WatchId>,
    by_id: BTreeMap<WatchId, Subscription>,
    last_id: i32,
}

/// One watcher's subscriptions to [`SharedWatches`].
pub struct NotifyBackend {
    shared: Arc<SharedWatches>,
    inbox: Arc<Inbox>,
    subscriptions: Mutex<Subscriptions>,
}

impl NotifyBackend {
    /// `wake` is called, on any thread, when there is something to read.
    pub fn new(shared: Arc<SharedWatches>, wake: impl Fn() + Send + Sync + 'static) -> Self {
        Self { shared, inbox: Arc::new(Inbox::new(Box::new(wake))), subscriptions: Mutex::default() }
    }

    /// Starts a backend on the real system. On macOS and Windows the whole process shares one [`SharedWatches`].
    /// Elsewhere watchers ask the system for different event types, so each has its own.
    pub(crate) fn start(events: EventSet, wake: impl Fn() + Send + Sync + 'static) -> io::Result<Self> {
        static SHARED: Mutex<Weak<SharedWatches>> = Mutex::new(Weak::new());
        let start = || SharedWatches::start(Arc::new(RealSystem(events)), Arc::new(SystemDisk));
        if NotifyTraits::OF_THIS_SYSTEM.reports_uses {
            return Ok(Self::new(start()?, wake));
        }
        let mut current = lock(&SHARED);
        let shared = current.upgrade().map_or_else(start, Ok)?;
        *current = Arc::downgrade(&shared);
        Ok(Self::new(shared, wake))
    }
}

impl Backend for NotifyBackend {
    fn capabilities(&self) -> BackendCaps {
        BackendCaps { drops_moved_watches: !self.shared.traits.covers_trees, ..BackendCaps::default() }
    }

    fn watch(&self, path: &Path, opened: Option<&dyn Dir>, interest: Interest) -> io::Result<WatchId> {
        let request = self.shared.request(path, opened, interest == Interest::Tree)?;
        let subscriptions = &mut *lock(&self.subscriptions);
        let former = subscriptions.ids.get(path).and_then(|id| subscriptions.by_id.get(id));
        let subscriber = former.map(|subscription| subscription.subscriber.clone()).unwrap_or_else(|| {
            subscriptions.last_id = subscriptions.last_id.wrapping_add(1);
            Subscriber { inbox: Arc::clone(&self.inbox), watch: WatchId(subscriptions.last_id), alias: path.into() }
        });
        let subscription = self.shared.subscribe(subscriber, request, former)?;
        let watch = subscription.subscriber.watch;
        subscriptions.ids.insert(Arc::clone(&subscription.subscriber.alias), watch);
        subscriptions.by_id.insert(watch, subscription);
        Ok(watch)
    }

    fn unwatch(&mut self, watch: WatchId) {
        let subscriptions = &mut *lock(&self.subscriptions);
        if let Some(subscription) = subscriptions.by_id.remove(&watch) {
            subscriptions.ids.remove(&subscription.subscriber.alias);
            self.shared.unsubscribe(&subscription);
        }
    }

    fn read(&mut self, raw_events: &mut RawEvents) {
        self.inbox.empty_into(raw_events, self.shared.traits.rename_timeout);
    }

    /// Events arrive on a thread of `notify`, which cannot be asked to finish.
    fn catch_up(&mut self) -> bool {
        false
    }
}

impl Drop for NotifyBackend {
    fn drop(&mut self) {
        // If nobody shares the watches, dropping them ends all at once, which is quicker.
        if Arc::strong_count(&self.shared) > 1 || Arc::weak_count(&self.shared) > 0 {
            for subscription in lock(&self.subscriptions).by_id.values() {
                self.shared.unsubscribe(subscription);
            }
        }
    }
}
