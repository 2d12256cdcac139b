//! All that is watched: the directories in the index, and the trails of roots, followed links and rule files.
//!
//! A trail is every directory and link that a path depends on. Its owner is told when any of it changes, and lays it
//! again. An owner whose trail cannot be watched is polled.

mod posts;
mod watches;
mod ways;

use std::collections::BTreeSet;
use std::io;
use std::path::Path;

use self::posts::Posts;
pub(super) use self::posts::{Owner, Post, Role};
pub(super) use self::watches::Watches;
use self::ways::Ways;
use super::tree::Tree;
use crate::backend::{Interest, WatchId};
use crate::disk::{self, Links, Route, Stat, Step, Trail, Volume};
use crate::index::{Flags, Index};
use crate::{Kind, path_bytes};

/// A longer path is traced in one go, which takes no stack.
const DEEPEST_WAY: usize = 64;
/// How often a trail that keeps changing is traced before its owner is polled.
const MOST_TRACES: usize = 3;

pub(super) struct Lookout {
    pub watches: Watches,
    pub posts: Posts,
    ways: Ways,
    polled: BTreeSet<Owner>,
}

/// Where a trail starts.
struct Start {
    route: Route,
    way: Option<u32>,
}

impl Lookout {
    pub fn new(watches: Watches) -> Self {
        Self { watches, posts: Posts::default(), ways: Ways::default(), polled: BTreeSet::new() }
    }

    /// Resolves an absolute path, and watches all that it depends on.
    pub fn lay(&mut self, tree: &Tree, owner: Owner, path: &Path, last: Links) -> Trail {
        let (trail, is_watched) = self.lay_by_ways(tree, owner, path, last);
        self.polled.extend((!is_watched).then_some(owner));
        trail
    }

    /// Like [`Self::lay`], from a directory that is free of links and is watched already.
    pub fn lay_from(&mut self, tree: &Tree, owner: Owner, base: &Path, path: &Path) {
        let start = Start { route: Route::direct(base), way: None };
        let (_, is_watched) = self.lay_stretch(tree, owner, &start, path, Links::Follow);
        self.polled.extend((!is_watched).then_some(owner));
    }

    /// Watches a file itself, wherever it goes. Says whether that worked.
    pub fn watch_file(&mut self, owner: Owner, path: &Path) -> bool {
        let watch = self.watches.backend.as_ref().and_then(|backend| backend.watch(path, None, Interest::File).ok());
        watch.inspect(|&watch| self.posts.add(&mut self.watches, watch, b"", (owner, Role::File))).is_some()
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

    pub fn forget(&mut self, owner: Owner) {
        self.polled.remove(&owner);
        self.posts.remove_all_of(&mut self.watches, owner);
        self.ways.leave(owner).into_iter().for_each(|way| self.forget(Owner::Way(way)));
    }

    /// A way may lead elsewhere now. Returns all whose trails go through it.
    pub fn give_up_way(&mut self, way: u32) -> Vec<Owner> {
        self.ways.give_up(way)
    }

    /// Any way may have changed unheard, so no new trail is to rely on one.
    pub fn distrust_ways(&mut self) {
        self.ways.outdate_all();
    }

    /// Lets go of what the removed nodes had, and ends the watches that nobody uses.
    pub fn release(&mut self, index: &Index) {
        for &node in index.removed() {
            self.watches.uncover(node, index.coverage(node));
            if index.has(node, Flags::LINK) {
                self.forget(Owner::Link(node));
            }
            if index.kind(node) == Kind::Dir {
                self.forget(Owner::Layer(node));
            }
        }
        self.posts.stop_asking(&mut self.watches);
        self.watches.release_unused();
    }

    fn lay_by_ways(&mut self, tree: &Tree, owner: Owner, path: &Path, last: Links) -> (Trail, bool) {
        let mut components = path.components();
        let name = components.next_back().map(|it| Path::new(it.as_os_str()));
        let parent = components.as_path();
        // A lone root has nobody to share its way with.
        let is_shared = tree.roots.len() > 1 && tree.hearing.watches_inodes;
        let has_way = is_shared && parent.has_root() && components.count() <= DEEPEST_WAY;
        let Some(name) = name.filter(|_| has_way) else {
            return self.lay_stretch(tree, owner, &Start { route: Route::default(), way: None }, path, last);
        };
        let (id, failure) = self.ways.current(parent).map_or_else(|| self.lay_way(tree, parent), |id| (id, None));
        self.ways.join(id, owner);
        let way = self.ways.get_mut(id).map(|way| (way.route.clone(), way.is_watched));
        let (route, is_way_watched) = way.unwrap_or_default();
        if let Some(error) = failure {
            return (Trail::broken(route, name, error), is_way_watched);
        }
        let (trail, is_watched) = self.lay_stretch(tree, owner, &Start { route, way: Some(id) }, name, last);
        (trail, is_watched && is_way_watched)
    }

    /// Returns the new way, and why it does not lead to a directory if it does not.
    fn lay_way(&mut self, tree: &Tree, dir: &Path) -> (u32, Option<io::Error>) {
        let id = self.ways.next_id();
        let (Trail { route, found, .. }, is_watched) = self.lay_by_ways(tree, Owner::Way(id), dir, Links::Follow);
        let dev =
            found.and_then(|it| (it.kind == Kind::Dir).then_some(it.dev).ok_or(io::ErrorKind::NotADirectory.into()));
        self.ways.insert(id, dir, route, *dev.as_ref().unwrap_or(&0), is_watched);
        if dev.is_err() {
            self.ways.give_up(id);
        }
        (id, dev.err())
    }

    /// Returns the trail, and whether all of it is watched.
    fn lay_stretch(&mut self, tree: &Tree, owner: Owner, start: &Start, path: &Path, last: Links) -> (Trail, bool) {
        let trace = || Trail::extend(&*tree.disk, start.route.clone(), path, last);
        let mut trail = trace();
        // Watches only count if the trail is the same once they are in place. And a trail that breaks off may have been
        // traced through a link that was swapped meanwhile.
        for _ in 0..MOST_TRACES {
            let end = trail.found.as_ref().ok();
            let failures = trail.steps.iter().filter(|step| self.post(tree, owner, start, step, end).is_none()).count();
            if end.is_some() && !tree.hearing.watches_inodes {
                break;
            }
            if std::mem::replace(&mut trail, trace()).is_same_as(&trail) {
                let is_readable = trail.found.as_ref().err().is_none_or(disk::is_absent);
                return (trail, failures == 0 && is_readable && tree.hearing.watches_inodes);
            }
        }
        (trail, false)
    }

    /// Watches one step of a trail that arrives at `end`, or fails if the step must be polled.
    fn post(&mut self, tree: &Tree, owner: Owner, start: &Start, step: &Step, end: Option<&Stat>) -> Option<()> {
        let (is_way, ends_in_dir) = (matches!(owner, Owner::Way(_)), end.is_some_and(|it| it.kind == Kind::Dir));
        let (path, interest, role) = match step {
            Step::End(path) if !ends_in_dir && !is_way => (path, Interest::NamedEntries, Role::End),
            _ if !tree.hearing.watches_inodes => return None,
            Step::End(path) if !is_way => (path, Interest::Names, Role::End),
            Step::End(path) if !ends_in_dir => (path, Interest::Names, Role::Way),
            Step::Turn(path) => (path, Interest::Names, Role::Way),
            Step::Through(dir) | Step::End(dir) => {
                let watch = self.watch(dir, Interest::Itself)?;
                self.posts.add(&mut self.watches, watch, b"", (owner, Role::Way));
                return Some(());
            }
        };
        let file = end.filter(|it| role == Role::End && it.kind == Kind::File);
        if file.is_some() && tree.hearing.watches_inodes {
            self.watch_file(owner, path);
        }
        let parent = path.parent()?;
        let (watch, home) = self.watch_parent(tree, start, parent, interest)?;
        self.posts.add(&mut self.watches, watch, path_bytes(path.file_name()?.as_ref()), (owner, role));
        // A directory in which the trail breaks off may be empty. If it is removed while it is some process's working
        // directory, only its parent hears of that.
        if let Some((above, name)) =
            parent.parent().zip(parent.file_name()).filter(|_| end.is_none() && tree.hearing.watches_inodes)
        {
            let watch = self.watch(above, Interest::Names)?;
            self.posts.add(&mut self.watches, watch, path_bytes(name.as_ref()), (owner, Role::Way));
        }
        // A container can have a single file mounted from elsewhere.
        let own = file.map(|file| tree.volumes.of(&*tree.disk, file.dev, || path.clone())).unwrap_or_default();
        (!self.watches.polls_remote || !(home | own).contains(Volume::REMOTE)).then_some(())
    }

    fn watch_parent(
        &mut self,
        tree: &Tree,
        start: &Start,
        dir: &Path,
        interest: Interest,
    ) -> Option<(WatchId, Volume)> {
        let Some(id) = start.way.filter(|_| start.route.real == dir) else {
            return Some((self.watch(dir, interest)?, tree.disk.volume(dir).unwrap_or_default()));
        };
        let way = self.ways.get_mut(id)?;
        let volume = tree.volumes.of(&*tree.disk, way.dev, || dir.to_owned());
        if let Some(&(_, watch)) = way.watches.iter().find(|(had, _)| *had == interest) {
            return Some((watch, volume));
        }
        let watch = self.watch(dir, interest)?;
        // Kept for as long as the way is, whoever else comes and goes.
        self.posts.add(&mut self.watches, watch, b"", (Owner::Way(id), Role::Way));
        self.ways.get_mut(id)?.watches.push((interest, watch));
        Some((watch, volume))
    }

    fn watch(&mut self, path: &Path, interest: Interest) -> Option<WatchId> {
        let watch = self.watches.backend.as_ref()?.watch(path, None, interest);
        if let Some(error) = watch.as_ref().err().filter(|error| error.kind() == io::ErrorKind::StorageFull) {
            self.watches.note_refusal(|| path.to_owned(), error);
        }
        watch.ok()
    }
}
