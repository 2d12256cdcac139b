//! What a consumer knows from the events alone. An event that cannot be applied is a failure.

use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use wolf_core::{Event, EventType, Kind};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Content {
    /// The number in the file when it was last compared with the disk; zero for what is no file.
    Known(u64),
    /// An event said to read it again, when this many writes had begun.
    Announced(u64),
}

pub type Tree = BTreeMap<String, (Kind, Content)>;

/// Which part of the disk the engine was asked to report.
#[derive(Clone, Copy, Debug, Default)]
pub struct View {
    pub depth: Option<usize>,
    /// Entries named `skip` are ignored, and so is `a/b`.
    pub ignores: bool,
    /// Only files named `*.keep` are reported.
    pub includes: bool,
    /// Links are looked through, unless they dangle or lead to a directory above them.
    pub follows: bool,
}

pub fn read_disk(root: &Path, view: View) -> Tree {
    let (mut tree, mut dirs) = (Tree::new(), vec![String::new()]);
    while let Some(dir) = dirs.pop() {
        for entry in fs::read_dir(root.join(&dir)).unwrap().map(Result::unwrap) {
            let path = format!("{dir}{}", entry.file_name().to_str().unwrap());
            if view.ignores && (path.ends_with("skip") || path == "a/b") {
                continue;
            }
            let inode = |path: &Path| fs::metadata(path).unwrap().ino();
            let is_loop = || Path::new(&dir).ancestors().any(|above| inode(&root.join(above)) == inode(&entry.path()));
            let target = fs::metadata(entry.path()).ok().filter(|_| view.follows && !is_loop());
            let is_entered = !view.follows || target.is_some();
            let (kind, number) = match target.unwrap_or_else(|| entry.metadata().unwrap()) {
                found if found.is_dir() => (Kind::Dir, 0),
                found if found.is_symlink() => (Kind::Symlink, 0),
                _ => (Kind::File, number_in(&entry.path())),
            };
            if kind == Kind::Dir && is_entered && view.depth.is_none_or(|depth| path.matches('/').count() < depth) {
                dirs.push(format!("{path}/"));
            }
            if !view.includes || kind != Kind::Dir && path.ends_with(".keep") {
                tree.insert(path, (kind, Content::Known(number)));
            }
        }
    }
    tree
}

fn number_in(file: &Path) -> u64 {
    let text = fs::read_to_string(file).unwrap();
    if text.is_empty() { 0 } else { text.parse().unwrap() }
}

pub struct Replica {
    pub tree: Tree,
    pub view: View,
}

impl Replica {
    pub fn apply(&mut self, event: &Event, serial: u64) -> Result<(), String> {
        let text = |path: &[u8]| String::from_utf8(path.to_vec()).unwrap();
        let path = text(&event.location.path);
        let require =
            |holds: bool, what: &str| holds.then_some(()).ok_or_else(|| format!("{what}: {event:?} at '{path}'"));
        let kind_at = |path: &str| self.tree.get(path).map(|&(kind, _)| kind);
        let has_parent = if self.view.includes {
            // Directories are not reported, so any entry above is a file that is in the way.
            path.match_indices('/').all(|(end, _)| kind_at(&path[..end]).is_none())
        } else {
            path.rsplit_once('/').is_none_or(|(dir, _)| kind_at(dir) == Some(Kind::Dir))
        };
        let is_empty = || self.below(&path).is_empty();
        match event.event_type {
            EventType::Create => {
                require(has_parent, "no parent")?;
                require(is_empty(), "not empty")?;
                require(self.tree.insert(path.clone(), (event.kind, Content::Announced(serial))).is_none(), "exists")
            }
            EventType::Delete => {
                require(is_empty(), "not empty")?;
                require(self.tree.remove(&path).is_some_and(|(kind, _)| kind == event.kind), "no such entry")
            }
            EventType::Move => {
                let from = text(&event.from.as_ref().unwrap().path);
                require(has_parent && is_empty() && kind_at(&from) == Some(event.kind), "impossible move")?;
                for old in self.below(&from).into_iter().chain([from.clone()]) {
                    let entry = self.tree.remove(&old).unwrap();
                    self.tree.insert(format!("{path}{}", &old[from.len()..]), entry);
                }
                Ok(())
            }
            EventType::Write => {
                require(kind_at(&path) == Some(event.kind), "no such entry")?;
                self.tree.insert(path.clone(), (event.kind, Content::Announced(serial)));
                Ok(())
            }
            _ => require(path.is_empty() || kind_at(&path).is_some(), "no such entry"),
        }
    }

    /// How the replica fails the promise, given the disk.
    pub fn difference(&self, disk: &Tree) -> Option<String> {
        let wrong = self.tree.keys().chain(disk.keys()).find(|&path| match (self.tree.get(path), disk.get(path)) {
            (Some(&(Kind::File, Content::Announced(at))), Some(&(Kind::File, Content::Known(written)))) => at < written,
            (Some(&(kind, Content::Announced(_))), Some(&(real, _))) => kind != real,
            (believed, real) => believed != real,
        })?;
        Some(format!("'{wrong}' is {:?} by the events and {:?} on disk", self.tree.get(wrong), disk.get(wrong)))
    }

    fn below(&self, dir: &str) -> Vec<String> {
        self.tree.range(format!("{dir}/")..format!("{dir}0")).map(|(path, _)| path.clone()).collect()
    }
}
