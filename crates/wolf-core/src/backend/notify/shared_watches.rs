//! The system's watches, which any number of watchers share.
//!
//! Restarting a watch can lose its queued events. So a watch is restarted only if it has ended, is on a different
//! directory from the one now at its path, or must become recursive. Its subscribers then rescan.

use std::collections::HashMap;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use super::dispatch::{EventDispatcher, SharedState};
use super::subscribers::Subscriber;
use super::system::{NotifySystem, NotifyTraits, NotifyWatcher, to_io};
use crate::backend::RawKind;
use crate::disk::{Dir, Disk, Identity, Links};
use crate::util::lock::lock;

/// One of the system's watches.
struct SystemWatch {
    tag: u64,
    is_recursive: bool,
    /// Of the directory that it was started on, if that is certain.
    identity: Option<Identity>,
    users: usize,
}

struct SystemWatches {
    watcher: Box<dyn NotifyWatcher>,
    by_path: HashMap<Arc<Path>, SystemWatch>,
    last_tag: u64,
}

/// A subscriber, and the system watch that serves it.
pub(super) struct Subscription {
    pub subscriber: Subscriber,
    /// The system's path for the directory.
    dir: PathBuf,
    /// The path of the system's watch that serves it.
    watch_root: Arc<Path>,
}

/// The directory that a subscriber wants events for.
pub(super) struct WatchRequest {
    dir: PathBuf,
    identity: Identity,
    is_tree: bool,
}

/// One of `notify`'s watchers, and so one thread, for any number of engines.
pub struct SharedWatches {
    system: Arc<dyn NotifySystem>,
    pub(super) traits: NotifyTraits,
    disk: Arc<dyn Disk>,
    /// Lock this before `state`.
    watches: Mutex<SystemWatches>,
    state: Arc<Mutex<SharedState>>,
}

impl SharedWatches {
    /// Starts the system's watcher. It ends with the last backend.
    pub fn start(system: Arc<dyn NotifySystem>, disk: Arc<dyn Disk>) -> io::Result<Arc<Self>> {
        let state = Arc::<Mutex<SharedState>>::default();
        let dispatcher = EventDispatcher::new(Arc::clone(&system), Arc::clone(&state));
        let watcher = system.start(Box::new(move |received| dispatcher.take(received))).map_err(to_io)?;
        let watches = Mutex::new(SystemWatches { watcher, by_path: HashMap::new(), last_tag: 0 });
        Ok(Arc::new(Self { traits: system.traits(), system, disk, watches, state }))
    }

    /// Finds out where a path leads, without keeping anybody else waiting.
    pub(super) fn request(&self, path: &Path, opened: Option<&dyn Dir>, is_tree: bool) -> io::Result<WatchRequest> {
        let dir = if self.traits.covers_trees { self.system.resolve(path)? } else { path.to_owned() };
        let identity = opened.map_or_else(|| self.disk.stat(&dir, Links::Follow), Dir::stat)?.identity();
        Ok(WatchRequest { dir, identity, is_tree: is_tree && self.traits.covers_trees })
    }

    /// Sends the directory's events to the subscriber from now on. On success its `former` subscription ends.
    pub(super) fn subscribe(
        &self,
        subscriber: Subscriber,
        request: WatchRequest,
        former: Option<&Subscription>,
    ) -> io::Result<Subscription> {
        let watches = &mut *lock(&self.watches);
        let has_moved = former.is_none_or(|subscription| subscription.dir != request.dir);
        // The subscriber is added first, so that it misses no event of the new watch.
        lock(&self.state).subscribers.add(&request.dir, &subscriber);
        let watch_root = self.find_or_start_watch(watches, &request, &subscriber).inspect_err(|_| {
            if has_moved {
                lock(&self.state).subscribers.remove(&request.dir, &subscriber);
            }
        })?;
        watches.by_path.entry(Arc::clone(&watch_root)).and_modify(|watch| watch.users += 1);
        if let Some(former) = former {
            if has_moved {
                lock(&self.state).subscribers.remove(&former.dir, &subscriber);
            }
            self.release(watches, &former.watch_root);
        }
        Ok(Subscription { subscriber, dir: request.dir, watch_root })
    }

    pub(super) fn unsubscribe(&self, subscription: &Subscription) {
        let watches = &mut *lock(&self.watches);
        lock(&self.state).subscribers.remove(&subscription.dir, &subscription.subscriber);
        self.release(watches, &subscription.watch_root);
    }

    /// Finds or starts a system watch that covers the directory.
    fn find_or_start_watch(
        &self,
        watches: &mut SystemWatches,
        request: &WatchRequest,
        subscriber: &Subscriber,
    ) -> io::Result<Arc<Path>> {
        let own = watches.by_path.get_key_value(request.dir.as_path());
        // Where each directory has its own watch, `notify` drops those that move, and making one again loses nothing.
        let serves = |watch: &SystemWatch| self.traits.covers_trees && self.is_on(watch, request.identity);
        if let Some((path, _)) = own.filter(|(_, watch)| serves(watch) && (watch.is_recursive || !request.is_tree)) {
            return Ok(Arc::clone(path));
        }
        match self.tree_around(watches, request) {
            Some(top) => Ok(top),
            None => self.start_watch(watches, request, subscriber),
        }
    }

    /// The nearest recursive watch above the directory, if that works. FSEvents may not cross a mount.
    fn tree_around(&self, watches: &SystemWatches, request: &WatchRequest) -> Option<Arc<Path>> {
        let above = request.dir.ancestors().skip(1).take_while(|_| self.traits.covers_trees);
        let mut trees = above.filter_map(|dir| watches.by_path.get_key_value(dir)).filter(|(_, it)| it.is_recursive);
        // On Windows a watch moves away with its directory, and says nothing.
        let (top, _) = trees.find(|(top, watch)| {
            let found = self.disk.stat(top, Links::Keep);
            found.is_ok_and(|found| found.dev == request.identity.dev && self.is_on(watch, found.identity()))
        })?;
        Some(Arc::clone(top))
    }

    fn is_on(&self, watch: &SystemWatch, identity: Identity) -> bool {
        watch.identity == Some(identity) && lock(&self.state).live.contains_key(&watch.tag)
    }

    fn start_watch(
        &self,
        watches: &mut SystemWatches,
        request: &WatchRequest,
        subscriber: &Subscriber,
    ) -> io::Result<Arc<Path>> {
        let former = watches.by_path.get(request.dir.as_path());
        let is_recursive = request.is_tree || former.is_some_and(|it| it.is_recursive);
        let (former_tag, users) = (former.map(|it| it.tag), former.map_or(0, |it| it.users));
        watches.last_tag += 1;
        let tag = watches.last_tag;
        lock(&self.state).live.insert(tag, request.dir.clone());
        if let Err(error) = watches.watcher.watch(&request.dir, is_recursive, tag) {
            lock(&self.state).live.remove(&tag);
            return Err(to_io(error));
        }
        // The path may have led elsewhere just then. If it was a link, FSEvents watches the path of that link's target.
        let is_in_place = || {
            self.disk.stat(&request.dir, Links::Follow).is_ok_and(|it| it.identity() == request.identity)
                && self.system.resolve(&request.dir).is_ok_and(|real| real == request.dir)
        };
        let identity = (!self.traits.covers_trees || is_in_place()).then_some(request.identity);
        let path = Arc::<Path>::from(request.dir.as_path());
        watches.by_path.insert(Arc::clone(&path), SystemWatch { tag, is_recursive, identity, users });
        if let Some(former_tag) = former_tag {
            let state = &mut *lock(&self.state);
            state.live.remove(&former_tag);
            if self.traits.covers_trees {
                state.subscribers.notify_parent(&path, RawKind::Hint);
                state.subscribers.request_rescan(&path, Some(subscriber));
            }
        }
        if identity.is_none() {
            self.stop_if_unused(watches, &path);
            return Err(io::ErrorKind::NotFound.into());
        }
        Ok(path)
    }

    fn release(&self, watches: &mut SystemWatches, watch_root: &Arc<Path>) {
        watches.by_path.entry(Arc::clone(watch_root)).and_modify(|watch| watch.users -= 1);
        self.stop_if_unused(watches, watch_root);
    }

    fn stop_if_unused(&self, watches: &mut SystemWatches, path: &Path) {
        let Some(unused) = watches.by_path.get(path).filter(|watch| watch.users == 0) else { return };
        lock(&self.state).live.remove(&unused.tag);
        watches.by_path.remove(path);
        watches.watcher.unwatch(path);
    }
}
