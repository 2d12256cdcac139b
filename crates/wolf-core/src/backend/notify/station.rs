//! The system's watches, which any number of watchers share.
//!
//! Starting a watch again can lose what it had heard, so one is started again only if it has ended, is on another
//! directory than the one now at its path, or must become recursive. Then all who depend on it look again.

use std::collections::HashMap;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use super::dispatch::{Board, Dispatcher};
use super::routes::Ear;
use super::system::{NotifySystem, NotifyTraits, NotifyWatcher, to_io};
use crate::backend::What;
use crate::disk::{Dir, Disk, Identity, Links};
use crate::sync::lock;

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

/// An ear's place at the station.
pub(super) struct Seat {
    pub ear: Ear,
    /// The system's path for the directory.
    dir: PathBuf,
    /// The path of the system's watch that serves it.
    server: Arc<Path>,
}

/// What an ear is to hear.
pub(super) struct Wish {
    dir: PathBuf,
    identity: Identity,
    is_tree: bool,
}

/// One of `notify`'s watchers, and so one thread, for any number of engines.
pub struct NotifyStation {
    system: Arc<dyn NotifySystem>,
    pub(super) traits: NotifyTraits,
    disk: Arc<dyn Disk>,
    /// Locked before the board.
    watches: Mutex<SystemWatches>,
    board: Arc<Mutex<Board>>,
}

impl NotifyStation {
    /// Starts the system's watcher. It ends with the last backend.
    pub fn start(system: Arc<dyn NotifySystem>, disk: Arc<dyn Disk>) -> io::Result<Arc<Self>> {
        let board = Arc::<Mutex<Board>>::default();
        let dispatcher = Dispatcher::new(Arc::clone(&system), Arc::clone(&board));
        let watcher = system.start(Box::new(move |heard| dispatcher.take(heard))).map_err(to_io)?;
        let watches = Mutex::new(SystemWatches { watcher, by_path: HashMap::new(), last_tag: 0 });
        Ok(Arc::new(Self { traits: system.traits(), system, disk, watches, board }))
    }

    /// Finds out where a path leads, without keeping anybody else waiting.
    pub(super) fn wish(&self, path: &Path, opened: Option<&dyn Dir>, is_tree: bool) -> io::Result<Wish> {
        let dir = if self.traits.covers_trees { self.system.resolve(path)? } else { path.to_owned() };
        let identity = opened.map_or_else(|| self.disk.stat(&dir, Links::Follow), Dir::stat)?.identity();
        Ok(Wish { dir, identity, is_tree: is_tree && self.traits.covers_trees })
    }

    /// Has the ear hear the directory from now on. `former` is its seat so far, which is given up on success.
    pub(super) fn seat(&self, ear: Ear, wish: Wish, former: Option<&Seat>) -> io::Result<Seat> {
        let watches = &mut *lock(&self.watches);
        let has_moved = former.is_none_or(|seat| seat.dir != wish.dir);
        // The route comes first, so that no event of the new watch misses it.
        lock(&self.board).routes.add(&wish.dir, &ear);
        let server = self.serve(watches, &wish, &ear).inspect_err(|_| {
            if has_moved {
                lock(&self.board).routes.remove(&wish.dir, &ear);
            }
        })?;
        watches.by_path.entry(Arc::clone(&server)).and_modify(|watch| watch.users += 1);
        if let Some(former) = former {
            if has_moved {
                lock(&self.board).routes.remove(&former.dir, &ear);
            }
            self.release(watches, &former.server);
        }
        Ok(Seat { ear, dir: wish.dir, server })
    }

    pub(super) fn leave(&self, seat: &Seat) {
        let watches = &mut *lock(&self.watches);
        lock(&self.board).routes.remove(&seat.dir, &seat.ear);
        self.release(watches, &seat.server);
    }

    /// Finds or starts a watch that hears the directory.
    fn serve(&self, watches: &mut SystemWatches, wish: &Wish, ear: &Ear) -> io::Result<Arc<Path>> {
        let own = watches.by_path.get_key_value(wish.dir.as_path());
        // Where each directory has its own watch, `notify` drops those that move, and making one again loses nothing.
        let serves = |watch: &SystemWatch| self.traits.covers_trees && self.is_on(watch, wish.identity);
        if let Some((path, _)) = own.filter(|(_, watch)| serves(watch) && (watch.is_recursive || !wish.is_tree)) {
            return Ok(Arc::clone(path));
        }
        match self.tree_around(watches, wish) {
            Some(top) => Ok(top),
            None => self.start_watch(watches, wish, ear),
        }
    }

    /// The nearest recursive watch above the directory, if that works. FSEvents may not cross a mount.
    fn tree_around(&self, watches: &SystemWatches, wish: &Wish) -> Option<Arc<Path>> {
        let above = wish.dir.ancestors().skip(1).take_while(|_| self.traits.covers_trees);
        let mut trees = above.filter_map(|dir| watches.by_path.get_key_value(dir)).filter(|(_, it)| it.is_recursive);
        // On Windows a watch moves away with its directory, and says nothing.
        let (top, _) = trees.find(|(top, watch)| {
            let found = self.disk.stat(top, Links::Keep);
            found.is_ok_and(|found| found.dev == wish.identity.dev && self.is_on(watch, found.identity()))
        })?;
        Some(Arc::clone(top))
    }

    fn is_on(&self, watch: &SystemWatch, identity: Identity) -> bool {
        watch.identity == Some(identity) && lock(&self.board).live.contains_key(&watch.tag)
    }

    fn start_watch(&self, watches: &mut SystemWatches, wish: &Wish, ear: &Ear) -> io::Result<Arc<Path>> {
        let former = watches.by_path.get(wish.dir.as_path());
        let is_recursive = wish.is_tree || former.is_some_and(|it| it.is_recursive);
        let (former_tag, users) = (former.map(|it| it.tag), former.map_or(0, |it| it.users));
        watches.last_tag += 1;
        let tag = watches.last_tag;
        lock(&self.board).live.insert(tag, wish.dir.clone());
        if let Err(error) = watches.watcher.watch(&wish.dir, is_recursive, tag) {
            lock(&self.board).live.remove(&tag);
            return Err(to_io(error));
        }
        // The path may have led elsewhere just then.
        let is_in_place = || self.disk.stat(&wish.dir, Links::Follow).is_ok_and(|it| it.identity() == wish.identity);
        let identity = (!self.traits.covers_trees || is_in_place()).then_some(wish.identity);
        let path = Arc::<Path>::from(wish.dir.as_path());
        watches.by_path.insert(Arc::clone(&path), SystemWatch { tag, is_recursive, identity, users });
        if let Some(former_tag) = former_tag {
            let board = &mut *lock(&self.board);
            board.live.remove(&former_tag);
            if self.traits.covers_trees {
                board.routes.tell_parent(&path, What::Hint);
                board.routes.unsettle(&path, Some(ear));
            }
        }
        if identity.is_none() {
            self.stop_if_unused(watches, &path);
            return Err(io::ErrorKind::NotFound.into());
        }
        Ok(path)
    }

    fn release(&self, watches: &mut SystemWatches, server: &Arc<Path>) {
        watches.by_path.entry(Arc::clone(server)).and_modify(|watch| watch.users -= 1);
        self.stop_if_unused(watches, server);
    }

    fn stop_if_unused(&self, watches: &mut SystemWatches, path: &Path) {
        let Some(unused) = watches.by_path.get(path).filter(|watch| watch.users == 0) else { return };
        lock(&self.board).live.remove(&unused.tag);
        watches.by_path.remove(path);
        watches.watcher.unwatch(path);
    }
}
