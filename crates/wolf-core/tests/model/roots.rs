//! Overlapping roots that come and go, however they are spelt. Between them they must report each change once.

use std::fs;
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};

use fastrand::Rng;
use wolf_core::{Command, Event, RootId, RootSpec, RootedPath};

/// Each with the part of the tree that it leads to. `alias` is a link to the tree, and `cfg` one to `kept` in it.
const WHOLE: [&str; 4] = ["tree", "tree/kept/..", "outside/../tree", "alias"];
const PARTS: [(&str, &str); 4] =
    [("tree/kept", "kept"), ("tree/kept/f", "kept/f"), ("cfg", "kept"), ("cfg/f", "kept/f")];

pub struct Roots {
    base: PathBuf,
    /// By their numbers, each with its place in the tree while it is watched.
    all: Vec<(&'static str, &'static str, bool)>,
}

impl Roots {
    /// The engine has been started on `tree`.
    pub fn new(tree: &Path) -> Self {
        let base = tree.parent().unwrap().to_owned();
        symlink("tree", base.join("alias")).unwrap();
        symlink("alias/kept", base.join("cfg")).unwrap();
        assert!(fs::exists(base.join("cfg/f")).unwrap());
        Self { base, all: vec![("tree", "", true)] }
    }

    /// An `add` or an `unwatch` after which the whole tree is still watched.
    pub fn request(&mut self, rng: &mut Rng) -> (String, Command) {
        loop {
            let (name, location) =
                if rng.bool() { (WHOLE[rng.usize(..WHOLE.len())], "") } else { PARTS[rng.usize(..PARTS.len())] };
            let at = self.all.iter().position(|&it| it == (name, location, true));
            let mut then: Vec<_> = self.all.iter().filter(|it| it.2 && it.0 != name).map(|it| (it.0, it.1)).collect();
            if at.is_none() {
                then.push((name, location));
            }
            // A root behind a link reports for no other, so it can only stand alone.
            if then != [("alias", "")] && !then.iter().any(|&(name, location)| location.is_empty() && name != "alias") {
                continue;
            }
            let Some(at) = at else {
                let (id, path) = (self.all.len() as RootId, self.base.join(name));
                self.all.push((name, location, true));
                return (
                    format!("add {name}"),
                    Command::Add(vec![RootSpec { id, label: path.clone(), path, scope: None }]),
                );
            };
            self.all[at].2 = false;
            return (format!("unwatch {name}"), Command::Unwatch(at as RootId));
        }
    }

    /// The event as the root `tree` would have reported it.
    pub fn in_tree(&self, event: &Event) -> Event {
        let rebase = |location: &RootedPath| {
            let prefix = self.all[location.root as usize].1.as_bytes();
            let slash = &b"/"[..usize::from(!prefix.is_empty() && !location.path.is_empty())];
            RootedPath { root: 0, path: [prefix, slash, &location.path].concat() }
        };
        Event {
            location: rebase(&event.location),
            from: event.from.as_deref().map(rebase).map(Box::new),
            ..event.clone()
        }
    }
}
