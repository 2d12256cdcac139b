//! Directories that have been resolved and watched, so that ten thousand paths in one directory share that work.

use std::path::Path;
use std::sync::Arc;

use smallvec::SmallVec;

use super::subscriptions::Owner;
use crate::backend::{Interest, WatchId};
use crate::disk::ResolvedPath;
use crate::path_bytes;
use crate::util::hash_maps::{HashMap, HashSet};

pub(super) struct Prefix {
    pub route: Arc<ResolvedPath>,
    pub dev: u64,
    pub is_watched: bool,
    /// The directory's watch, for each interest that it has been given.
    pub watches: SmallVec<[(Interest, WatchId); 2]>,
    path: Box<[u8]>,
    users: HashSet<Owner>,
}

#[derive(Default)]
pub(super) struct PrefixCache {
    all: HashMap<u32, Box<Prefix>>,
    /// Those that a new path may reuse: they are watched, and no raw event has invalidated them.
    current: HashMap<Box<[u8]>, u32>,
    used_by: HashMap<Owner, SmallVec<[u32; 2]>>,
    count: u32,
}

impl PrefixCache {
    pub fn current(&self, path: &Path) -> Option<u32> {
        self.current.get(path_bytes(path)).copied()
    }

    pub fn get_mut(&mut self, id: u32) -> Option<&mut Prefix> {
        self.all.get_mut(&id).map(Box::as_mut)
    }

    pub fn next_id(&mut self) -> u32 {
        self.count = self.count.wrapping_add(1);
        self.count
    }

    pub fn insert(&mut self, id: u32, path: &Path, route: ResolvedPath, dev: u64, is_watched: bool) {
        let (path, watches, users) = (Box::<[u8]>::from(path_bytes(path)), SmallVec::new(), HashSet::default());
        if is_watched {
            self.current.insert(path.clone(), id);
        }
        self.all.insert(id, Box::new(Prefix { route: Arc::new(route), dev, is_watched, watches, path, users }));
    }

    pub fn join(&mut self, id: u32, user: Owner) {
        if self.all.get_mut(&id).is_some_and(|prefix| prefix.users.insert(user)) {
            self.used_by.entry(user).or_default().push(id);
        }
    }

    /// Removes the user from its prefixes, and returns those that have no user left.
    pub fn leave(&mut self, user: Owner) -> SmallVec<[u32; 2]> {
        let mut ids = self.used_by.remove(&user).unwrap_or_default();
        ids.retain(|id| {
            self.all.get_mut(id).is_some_and(|prefix| prefix.users.remove(&user) && prefix.users.is_empty())
        });
        for id in &ids {
            self.outdate(*id);
            self.all.remove(id);
        }
        ids
    }

    /// The prefix may lead elsewhere now. Returns the owners of all paths that start with it.
    pub fn give_up(&mut self, id: u32) -> Vec<Owner> {
        let (mut prefixes, mut owners) = (vec![id], Vec::new());
        while let Some(id) = prefixes.pop() {
            self.outdate(id);
            for &user in self.all.get(&id).into_iter().flat_map(|prefix| &prefix.users) {
                match user {
                    Owner::Prefix(further) => prefixes.push(further),
                    owner => owners.push(owner),
                }
            }
        }
        owners.sort_unstable();
        owners.dedup();
        owners
    }

    pub fn outdate_all(&mut self) {
        self.current.clear();
    }

    fn outdate(&mut self, id: u32) {
        if let Some(prefix) = self.all.get(&id).filter(|prefix| self.current.get(&prefix.path) == Some(&id)) {
            self.current.remove(&prefix.path);
        }
    }
}

#[test]
fn a_prefix_that_changes_takes_those_beyond_it_along_and_ends_with_its_last_user() {
    let mut prefixes = PrefixCache::default();
    for (id, path, user) in [(1, "/a", Owner::Prefix(2)), (2, "/a/b", Owner::Root(7))] {
        prefixes.insert(id, path.as_ref(), ResolvedPath::default(), 0, true);
        prefixes.join(id, user);
    }
    assert_eq!(prefixes.current("/a/b".as_ref()), Some(2));
    assert_eq!(prefixes.give_up(1), [Owner::Root(7)]);
    assert_eq!(prefixes.current("/a/b".as_ref()), None);
    assert_eq!(
        (prefixes.leave(Owner::Root(7)).to_vec(), prefixes.leave(Owner::Prefix(2)).to_vec()),
        (vec![2], vec![1])
    );
    assert!(prefixes.all.is_empty() && prefixes.used_by.is_empty());
}
