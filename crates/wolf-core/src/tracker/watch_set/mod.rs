//! Everything that is watched: the directories in the index, and the paths of roots, followed links and rule files.
//!
//! A path depends on every directory and link that it goes through, so each of those is watched too. When one changes,
//! the path's owner resolves and watches the path again. An owner whose path cannot be watched is polled.

mod dir_watches;
pub(super) mod file_watches;
mod mapped_files;
mod prefix_cache;
mod subscriptions;

use std::collections::BTreeSet;
use std::io;
use std::path::Path;
use std::sync::Arc;

pub(super) use self::dir_watches::DirWatches;
use self::prefix_cache::PrefixCache;
use self::subscriptions::Subscriptions;
pub(super) use self::subscriptions::{Owner, Role, Subscription};
use super::tree::Tree;
use crate::backend::{Interest, WatchId};
use crate::disk::{self, FsTraits, Links, PathTrace, Purpose, ResolvedPath, Stat, Step};
use crate::index::{Flags, Index};
use crate::{Kind, path_bytes};

/// A longer path is traced in one go, which takes no stack.
const MAX_PREFIX_DEPTH: usize = 64;
/// How often a path that keeps changing is resolved before its owner is polled.
const MAX_TRACES: usize = 3;

pub(super) struct WatchSet {
    pub watches: DirWatches,
    pub subscriptions: Subscriptions,
    prefixes: PrefixCache,
    polled: BTreeSet<Owner>,
    /// The owners whose paths may lead elsewhere now, until they are resolved again.
    outdated: BTreeSet<Owner>,
}

/// The directory from which a path is resolved.
struct Start<'a> {
    route: &'a ResolvedPath,
    prefix: Option<u32>,
}

impl WatchSet {
    pub fn new(watches: DirWatches) -> Self {
        Self {
            watches,
            subscriptions: Subscriptions::default(),
            prefixes: PrefixCache::default(),
            polled: BTreeSet::new(),
            outdated: BTreeSet::new(),
        }
    }

    /// Resolves an absolute path, and watches all that it depends on.
    pub fn watch_path(&mut self, tree: &Tree, owner: Owner, path: &Path, last: Links) -> PathTrace {
        let (trace, is_watched) = self.watch_with_prefixes(tree, owner, path, last);
        if !is_watched {
            self.polled.insert(owner);
        }
        trace
    }

    /// Like [`Self::watch_path`], from a directory that is free of links and is watched already.
    pub fn watch_path_from(&mut self, tree: &Tree, owner: Owner, base: &Path, path: &Path) {
        let start = Start { route: &ResolvedPath::direct(base), prefix: None };
        let (_, is_watched) = self.watch_suffix(tree, owner, &start, path, Links::Follow);
        if !is_watched {
            self.polled.insert(owner);
        }
    }

    /// Watches a file itself, wherever it goes. Returns whether that worked.
    pub fn watch_file(&mut self, owner: Owner, path: &Path) -> bool {
        let watch = self.watches.backend.as_ref().and_then(|backend| backend.watch(path, None, Interest::File).ok());
        watch.inspect(|&watch| self.subscriptions.add(&mut self.watches, watch, b"", (owner, Role::File))).is_some()
    }

    pub fn poll(&mut self, owner: Owner) {
        self.polled.insert(owner);
    }

    pub fn polled(&self) -> &BTreeSet<Owner> {
        &self.polled
    }

    pub fn polls_anything(&self) -> bool {
        !self.polled.is_empty() || !self.watches.polled().is_empty()
    }

    /// The owner's path may lead elsewhere now, so what happens at its former end may not concern it.
    pub fn outdate(&mut self, owner: Owner) {
        self.outdated.insert(owner);
        self.leave_prefixes(owner);
    }

    pub fn is_outdated(&self, owner: Owner) -> bool {
        self.outdated.contains(&owner)
    }

    pub fn forget(&mut self, owner: Owner) {
        self.outdated.remove(&owner);
        self.polled.remove(&owner);
        self.subscriptions.remove_all_of(&mut self.watches, owner);
        self.leave_prefixes(owner);
    }

    fn leave_prefixes(&mut self, owner: Owner) {
        for prefix in self.prefixes.leave(owner) {
            self.forget(Owner::Prefix(prefix));
        }
    }

    /// A cached prefix may lead elsewhere now. Returns the owners of all paths that start with it.
    pub fn invalidate_prefix(&mut self, prefix: u32) -> Vec<Owner> {
        self.prefixes.give_up(prefix)
    }

    /// Events may have been lost, so no path that is watched from now on may reuse a cached prefix.
    pub fn invalidate_prefixes(&mut self) {
        self.prefixes.outdate_all();
    }

    /// Lets go of what the removed nodes had, and ends the watches that nobody uses.
    pub fn release(&mut self, index: &Index) {
        for &node in index.removed() {
            self.watches.uncover(node, index.coverage(node));
            if index.has(node, Flags::LINK) {
                self.forget(Owner::Link(node));
            }
            if index.kind(node) == Kind::Dir {
                self.forget(Owner::DirRules(node));
            }
        }
        self.subscriptions.stop_asking(&mut self.watches);
        self.watches.release_unused();
    }

    fn watch_with_prefixes(&mut self, tree: &Tree, owner: Owner, path: &Path, last: Links) -> (PathTrace, bool) {
        let mut components = path.components();
        let name = components.next_back().map(|it| Path::new(it.as_os_str()));
        let parent = components.as_path();
        // A single root has nobody to share a prefix with.
        let is_shared = tree.roots.len() > 1 && tree.caps.watches_inodes;
        let has_prefix = is_shared && parent.has_root() && components.count() <= MAX_PREFIX_DEPTH;
        let Some(name) = name.filter(|_| has_prefix) else {
            return self.watch_suffix(
                tree,
                owner,
                &Start { route: &ResolvedPath::default(), prefix: None },
                path,
                last,
            );
        };
        let (id, failure) =
            self.prefixes.current(parent).map_or_else(|| self.watch_prefix(tree, parent), |id| (id, None));
        self.prefixes.join(id, owner);
        let prefix = self.prefixes.get_mut(id).map(|prefix| (Arc::clone(&prefix.route), prefix.is_watched));
        let (route, is_prefix_watched) = prefix.unwrap_or_default();
        if let Some(error) = failure {
            return (PathTrace::broken(&route, name, error), is_prefix_watched);
        }
        let (trace, is_watched) =
            self.watch_suffix(tree, owner, &Start { route: &route, prefix: Some(id) }, name, last);
        (trace, is_watched && is_prefix_watched)
    }

    /// Returns the new prefix, and the error if it does not lead to a directory.
    fn watch_prefix(&mut self, tree: &Tree, dir: &Path) -> (u32, Option<io::Error>) {
        let id = self.prefixes.next_id();
        let (PathTrace { route, found, .. }, is_watched) =
            self.watch_with_prefixes(tree, Owner::Prefix(id), dir, Links::Follow);
        let dev =
            found.and_then(|it| (it.kind == Kind::Dir).then_some(it.dev).ok_or(io::ErrorKind::NotADirectory.into()));
        self.prefixes.insert(id, dir, route, *dev.as_ref().unwrap_or(&0), is_watched);
        if dev.is_err() {
            self.prefixes.give_up(id);
        }
        (id, dev.err())
    }

    /// Returns the trace, and whether every step of it is watched.
    fn watch_suffix(
        &mut self,
        tree: &Tree,
        owner: Owner,
        start: &Start<'_>,
        path: &Path,
        last: Links,
    ) -> (PathTrace, bool) {
        let resolve = || PathTrace::extend(&*tree.disk, start.route, path, last);
        let mut trace = resolve();
        // The path may have changed before its watches were added, so it is resolved again and compared. A path that
        // does not resolve may also have gone through a link that was swapped meanwhile.
        for _ in 0..MAX_TRACES {
            let end = trace.found.as_ref().ok();
            let failures =
                trace.steps.iter().filter(|step| self.watch_step(tree, owner, start, step, end).is_none()).count();
            if end.is_some() && !tree.caps.watches_inodes {
                break;
            }
            if std::mem::replace(&mut trace, resolve()).is_same_as(&trace) {
                let is_readable = trace.found.as_ref().err().is_none_or(disk::is_absent);
                return (trace, failures == 0 && is_readable && tree.caps.watches_inodes);
            }
        }
        (trace, false)
    }

    /// Watches one step of a path that arrives at `end`, or fails if the step must be polled.
    fn watch_step(
        &mut self,
        tree: &Tree,
        owner: Owner,
        start: &Start<'_>,
        step: &Step,
        end: Option<&Stat>,
    ) -> Option<()> {
        let (is_prefix, ends_in_dir) = (matches!(owner, Owner::Prefix(_)), end.is_some_and(|it| it.kind == Kind::Dir));
        let (path, interest, role) = match step {
            Step::End(path) if !ends_in_dir && !is_prefix => (path, Interest::NamedEntries, Role::End),
            _ if !tree.caps.watches_inodes => return None,
            // No event says when the process changes directory or ends.
            Step::MagicLink => return None,
            Step::End(path) if !is_prefix => (path, Interest::Names, Role::End),
            Step::End(path) if !ends_in_dir => (path, Interest::Names, Role::Prefix),
            Step::LinkOrBreak(path) => (path, Interest::Names, Role::Prefix),
            Step::Directory(dir) | Step::End(dir) => {
                let watch = self.watch(dir, Interest::Itself)?;
                self.subscriptions.add(&mut self.watches, watch, b"", (owner, Role::Prefix));
                return Some(());
            }
        };
        let file = end.filter(|it| role == Role::End && it.kind == Kind::File);
        let has_own_watch = match file {
            Some(_) => tree.caps.watches_inodes && self.watch_file(owner, path),
            None => ends_in_dir && role == Role::End && !matches!(owner, Owner::Link(link) if tree.is_too_deep(link)),
        };
        let parent = path.parent()?;
        // The last directory that exists may be empty. If it is removed while it is some process's working directory,
        // it gets no `IN_DELETE_SELF`, and only its parent's watch reports it. That watch comes first, since the directory could
        // be replaced between the two calls.
        let mut may_miss_removal = false;
        if let Some((above, name)) =
            parent.parent().zip(parent.file_name()).filter(|_| end.is_none() && tree.caps.watches_inodes)
        {
            match self.watch(above, Interest::Names) {
                Some(watch) => {
                    self.subscriptions.add(&mut self.watches, watch, path_bytes(name.as_ref()), (owner, Role::Prefix))
                }
                None => may_miss_removal = true,
            }
        }
        let (watch, home) = self.watch_parent(tree, start, parent, interest)?;
        self.subscriptions.add(&mut self.watches, watch, path_bytes(path.file_name()?.as_ref()), (owner, role));
        // A container can have a single file mounted from elsewhere.
        let own = file.map(|file| tree.fs_cache.of(&*tree.disk, file.dev, || path.clone())).unwrap_or_default();
        let is_blind = self.watches.polls_remote && (home | own).contains(FsTraits::REMOTE);
        // Where case is ignored, the name can come and go under a spelling that is not subscribed to.
        let folds_case = || {
            tree.disk
                .open_dir(parent, Purpose::List)
                .map_or_else(|error| disk::is_transient(&error), |dir| dir.folds_case())
        };
        let may_miss_name = home.contains(FsTraits::IGNORES_CASE)
            || !has_own_watch && home.contains(FsTraits::FOLDS_PER_DIRECTORY) && folds_case();
        (!is_blind && !may_miss_name && !may_miss_removal).then_some(())
    }

    fn watch_parent(
        &mut self,
        tree: &Tree,
        start: &Start<'_>,
        dir: &Path,
        interest: Interest,
    ) -> Option<(WatchId, FsTraits)> {
        let Some(id) = start.prefix.filter(|_| start.route.real == dir) else {
            let watch = self.watch(dir, interest)?;
            let dev = tree.disk.stat(dir, Links::Follow).ok()?.dev;
            return Some((watch, tree.fs_cache.of(&*tree.disk, dev, || dir.to_owned())));
        };
        let prefix = self.prefixes.get_mut(id)?;
        let fs_traits = tree.fs_cache.of(&*tree.disk, prefix.dev, || dir.to_owned());
        if let Some(&(_, watch)) = prefix.watches.iter().find(|(had, _)| *had == interest) {
            return Some((watch, fs_traits));
        }
        let watch = self.watch(dir, interest)?;
        // The prefix keeps this watch for as long as it is cached.
        self.subscriptions.add(&mut self.watches, watch, b"", (Owner::Prefix(id), Role::Prefix));
        self.prefixes.get_mut(id)?.watches.push((interest, watch));
        Some((watch, fs_traits))
    }

    fn watch(&mut self, path: &Path, interest: Interest) -> Option<WatchId> {
        let watch = self.watches.backend.as_ref()?.watch(path, None, interest);
        if let Some(error) = watch.as_ref().err().filter(|error| error.kind() == io::ErrorKind::StorageFull) {
            self.watches.note_refusal(|| path.to_owned(), error);
        }
        watch.ok()
    }
}
