//! Which watchers receive the events of which directory.
//!
//! Events are routed by path alone, whichever system watch delivered them. So it does not matter that FSEvents notifies
//! only the most specific watch, or that two watchers reach one directory through different links.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::ops::Bound;
use std::path::{MAIN_SEPARATOR_STR, Path};
use std::sync::Arc;

use smallvec::SmallVec;

use super::inbox::Inbox;
use crate::backend::{RawKind, WatchId};
use crate::path_bytes;

/// One watcher's watch on one directory.
#[derive(Clone)]
pub(super) struct Subscriber {
    pub inbox: Arc<Inbox>,
    pub watch: WatchId,
    /// The path by which the watcher knows the directory.
    pub alias: Arc<Path>,
}

impl Subscriber {
    fn is(&self, other: &Self) -> bool {
        self.watch == other.watch && Arc::ptr_eq(&self.inbox, &other.inbox)
    }

    fn is_parent_of(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.inbox, &other.inbox) && other.alias.parent() == Some(&self.alias)
    }
}

/// By the system's path. Keys are strings, which compare much faster than paths do.
#[derive(Default)]
pub(super) struct Subscribers(BTreeMap<OsString, SmallVec<[Subscriber; 1]>>);

impl Subscribers {
    pub fn add(&mut self, dir: &Path, subscriber: &Subscriber) {
        let subscribers = self.0.entry(dir.into()).or_default();
        if !subscribers.iter().any(|it| it.is(subscriber)) {
            subscribers.push(subscriber.clone());
        }
    }

    pub fn remove(&mut self, dir: &Path, subscriber: &Subscriber) {
        let Some(subscribers) = self.0.get_mut(dir.as_os_str()) else { return };
        subscribers.retain(|it| !it.is(subscriber));
        if subscribers.is_empty() {
            self.0.remove(dir.as_os_str());
        }
    }

    pub fn at(&self, dir: &Path) -> &[Subscriber] {
        self.0.get(dir.as_os_str()).map_or(&[], SmallVec::as_slice)
    }

    pub fn all(&self) -> impl Iterator<Item = &Subscriber> {
        self.0.values().flatten()
    }

    /// The subscribers of `top` and of the directories below it, each with its directory.
    pub fn within<'a>(&'a self, top: &'a Path) -> impl Iterator<Item = (&'a Path, &'a Subscriber)> {
        let mut prefix = top.as_os_str().to_owned();
        if top.parent().is_some() {
            prefix.push(MAIN_SEPARATOR_STR);
        }
        let after = self.0.range::<OsStr, _>((Bound::Excluded(prefix.as_os_str()), Bound::Unbounded));
        let below = after.take_while(move |(dir, _)| dir.as_encoded_bytes().starts_with(prefix.as_encoded_bytes()));
        let here = self.at(top).iter().map(move |subscriber| (top, subscriber));
        here.chain(
            below.flat_map(|(dir, subscribers)| subscribers.iter().map(move |subscriber| (Path::new(dir), subscriber))),
        )
    }

    /// Sends a raw event to the subscribers of the directory that contains `path`.
    pub fn notify_parent(&self, path: &Path, kind: RawKind) {
        let (Some(parent), Some(name)) = (path.parent(), path.file_name()) else { return };
        let is_dir = !self.at(path).is_empty();
        for subscriber in self.at(parent).iter() {
            subscriber.inbox.push(subscriber.watch, kind, is_dir, path_bytes(name.as_ref()));
        }
    }

    /// Has the watchers look at `top` and all below it again. Only where a watcher comes into that tree, by a root, a
    /// link or `top` itself, does it need a raw event.
    pub fn request_rescan(&self, top: &Path, spared: Option<&Subscriber>) {
        for (dir, subscriber) in self.within(top).filter(|(_, subscriber)| !spared.is_some_and(|it| it.is(subscriber)))
        {
            let parent = dir.parent().and_then(|parent| self.at(parent).iter().find(|it| it.is_parent_of(subscriber)));
            if dir == top || parent.is_none() {
                subscriber.inbox.push(subscriber.watch, RawKind::SelfMoved, true, b"");
            }
        }
    }
}
