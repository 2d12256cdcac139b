//! Which roots lie inside which others, judged by their paths alone.
//!
//! A root is covered by one whose path it extends. If it is reached through a link, it is also covered by one that
//! holds its target under the real name. So a change is always reported under its real name if any root has that.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::ops::Bound::{Included, Unbounded};
use std::path::{Path, is_separator};
use std::sync::Arc;

use smallvec::SmallVec;

use crate::disk::ResolvedPath;
use crate::util::hash_maps::HashMap;
use crate::{RootId, RootedPath, path_bytes};

/// A root's place in another.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Cover {
    pub within: RootedPath,
    /// Whether it holds whichever way the links lead.
    pub by_name: bool,
}

struct Member {
    route: Arc<ResolvedPath>,
    follows_links: bool,
    /// The roots that hold it, as of this generation.
    covers: RefCell<Option<(u64, Arc<[Cover]>)>>,
}

type ByPath = BTreeMap<Box<[u8]>, SmallVec<[RootId; 2]>>;

#[derive(Default)]
pub(super) struct Nesting {
    /// Whether only a root that leads to the very same place reports for another.
    only_equals: bool,
    members: HashMap<RootId, Member>,
    by_name: ByPath,
    /// The roots that are reached through a link, by where they lead.
    by_target: ByPath,
    generation: u64,
}

impl Nesting {
    pub fn new(only_equals: bool) -> Self {
        Self { only_equals, ..Self::default() }
    }

    pub fn insert(&mut self, id: RootId, route: Arc<ResolvedPath>, follows_links: bool) {
        if self.members.get(&id).is_some_and(|member| member.route == route) {
            return;
        }
        self.remove(id);
        self.by_name.entry(path_bytes(&route.name).into()).or_default().push(id);
        if !route.is_direct() {
            self.by_target.entry(path_bytes(&route.real).into()).or_default().push(id);
        }
        self.members.insert(id, Member { route, follows_links, covers: RefCell::default() });
    }

    pub fn remove(&mut self, id: RootId) {
        self.generation += 1;
        let Some(Member { route, .. }) = self.members.remove(&id) else { return };
        for (map, path) in [(&mut self.by_name, &route.name), (&mut self.by_target, &route.real)] {
            let Some(ids) = map.get_mut(path_bytes(path)) else { continue };
            ids.retain(|other| *other != id);
            if ids.is_empty() {
                map.remove(path_bytes(path));
            }
        }
    }

    pub fn name_of(&self, id: RootId) -> Option<&Path> {
        Some(&self.members.get(&id)?.route.name)
    }

    /// The places that a root has in those which may report for it.
    pub fn covers_of(&self, id: RootId) -> Option<Arc<[Cover]>> {
        let member = self.members.get(&id).filter(|_| self.members.len() > 1)?;
        if let Some((_, covers)) =
            member.covers.borrow().as_ref().filter(|(generation, _)| *generation == self.generation)
        {
            return Some(Arc::clone(covers));
        }
        let covers: Arc<[Cover]> = self.find_covers(id, &member.route).into();
        member.covers.replace(Some((self.generation, Arc::clone(&covers))));
        Some(covers)
    }

    /// Whether this root may report for any other.
    pub fn holds_another(&self, id: RootId) -> bool {
        let Some(Member { route, .. }) = self.members.get(&id) else { return false };
        let is_held = |other: &RootId| {
            let covers = self.members.get(other).map(|inner| self.find_covers(*other, &inner.route));
            covers.into_iter().flatten().any(|cover| cover.within.root == id)
        };
        [&self.by_name, &self.by_target]
            .into_iter()
            .flat_map(|map| inside(map, &route.name))
            .any(|it| it != id && is_held(&it))
    }

    /// The roots whose paths, as spelt or free of links, are this one or lead up to it.
    pub fn around(&self, path: &Path) -> Vec<RootId> {
        let mut ids: Vec<_> =
            path.ancestors().flat_map(|above| at(&self.by_name, above).chain(at(&self.by_target, above))).collect();
        ids.sort_unstable();
        ids.dedup();
        ids
    }

    /// The roots whose paths, as spelt, are this one or lie below it.
    pub fn within(&self, path: &Path) -> Vec<RootId> {
        inside(&self.by_name, path).collect()
    }

    fn find_covers(&self, id: RootId, route: &ResolvedPath) -> Vec<Cover> {
        let cover = |root: RootId, above: &Path, path: &Path, by_name: bool| {
            let names = path.strip_prefix(above).into_iter().flatten().map(|name| path_bytes(name.as_ref()));
            Cover { within: names.fold(RootedPath { root, path: Vec::new() }, RootedPath::join), by_name }
        };
        let holders = |path: &Path| at(&self.by_name, path).filter_map(|it| Some((it, self.members.get(&it)?)));
        // Of two roots that are one and the same, the earlier reports.
        if self.only_equals {
            let direct = holders(&route.real).filter(|(_, it)| it.route.is_direct()).map(|(other, _)| other);
            let equals = direct.chain(at(&self.by_target, &route.real)).filter(|&other| other < id);
            return equals.map(|other| cover(other, &route.real, &route.real, false)).collect();
        }
        let mut covers = Vec::new();
        for (level, above) in route.name.ancestors().enumerate() {
            let reaches = |&(other, outer): &(RootId, &Member)| match level {
                0 => other < id && outer.route.real == route.real,
                _ => level <= route.plain || outer.follows_links,
            };
            covers.extend(holders(above).filter(reaches).map(|(other, _)| cover(other, above, &route.name, true)));
        }
        for above in route.real.ancestors().filter(|_| !route.is_direct()) {
            let direct = holders(above).filter(|(_, outer)| outer.route.is_direct());
            covers.extend(direct.map(|(other, _)| cover(other, above, &route.real, false)));
        }
        covers
    }
}

fn at<'a>(map: &'a ByPath, path: &Path) -> impl Iterator<Item = RootId> + use<'a> {
    map.get(path_bytes(path)).into_iter().flatten().copied()
}

/// The roots at `dir` and below it.
fn inside<'a>(map: &'a ByPath, dir: &'a Path) -> impl Iterator<Item = RootId> {
    let dir = path_bytes(dir);
    let is_boundary = |byte: Option<&u8>| byte.is_none_or(|&byte| is_separator(byte.into()));
    let alike = map.range::<[u8], _>((Included(dir), Unbounded)).take_while(move |(path, _)| path.starts_with(dir));
    // `dir` ends in a separator if it is the top of the file system.
    let inside = alike.filter(move |(path, _)| is_boundary(path.get(dir.len())) || is_boundary(dir.last()));
    inside.flat_map(|(_, ids)| ids.iter().copied())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each root is `name`, or `name>target` if its last name is a link. Gives `root:location` for each cover of the last.
    fn covers(roots: &[&str]) -> Vec<String> {
        let mut nesting = Nesting::default();
        for (root, id) in roots.iter().zip(0..) {
            let linked = root.split_once('>').map(|(name, real)| ResolvedPath {
                mounts: 0,
                name: name.into(),
                real: real.into(),
                plain: 0,
            });
            nesting.insert(id, Arc::new(linked.unwrap_or_else(|| ResolvedPath::direct(root.as_ref()))), false);
        }
        let found = nesting.covers_of(roots.len() as RootId - 1).unwrap();
        assert!(found.iter().all(|cover| nesting.holds_another(cover.within.root)));
        found.iter().map(|it| format!("{}:{}", it.within.root, String::from_utf8_lossy(&it.within.path))).collect()
    }

    #[test]
    fn a_root_is_covered_by_those_that_reach_it_under_its_own_name_or_the_real_one() {
        let cases: &[(&[&str], &[&str])] = &[
            (&["/d", "/d/a/b"], &["0:a/b"]),
            (&["/d", "/d"], &["0:"]),
            (&["/d/a", "/d"], &[]),
            (&["/d", "/d2"], &[]),
            (&["/", "/d"], &["0:d"]),
            (&["/d", "/cfg>/d/a"], &["0:a"]),
            (&["/d", "/link>/d"], &["0:"]),
            (&["/link>/d", "/d"], &[]),
            (&["/link>/d", "/d/a"], &[]),
            (&["/d", "/d/link>/elsewhere"], &[]),
        ];
        for (roots, expected) in cases {
            assert_eq!(covers(roots), *expected, "{roots:?}");
        }
    }

    #[test]
    fn nothing_is_kept_of_a_root_that_is_removed() {
        let mut nesting = Nesting::default();
        nesting.insert(
            0,
            Arc::new(ResolvedPath { mounts: 0, name: "/link".into(), real: "/d".into(), plain: 0 }),
            false,
        );
        nesting.remove(0);
        assert!(nesting.members.is_empty() && nesting.by_name.is_empty() && nesting.by_target.is_empty());
    }
}
