//! Resolving a path one name at a time, noting everything whose change could make it lead elsewhere.

use std::io;
use std::path::{Component, Path, PathBuf};

use super::{Disk, Links, Stat};
use crate::Kind;

/// As many links as Linux follows.
const MOST_LINKS: usize = 40;

/// One thing that a path depends on.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Step {
    /// A directory on the way, which must stay where it is.
    Through(PathBuf),
    /// A link on the way, or the name where the way breaks off.
    Turn(PathBuf),
    /// The last name, whether or not it exists.
    End(PathBuf),
}

/// The way that a path takes.
pub(crate) struct Trail {
    pub steps: Vec<Step>,
    /// Where it arrives, free of links, and what is there.
    pub target: io::Result<(PathBuf, Stat)>,
}

impl Trail {
    /// Follows `path` from `base`, which must be free of links.
    pub fn trace(disk: &dyn Disk, base: &Path, path: &Path) -> Self {
        let mut steps = Vec::new();
        let target = walk(disk, base.to_owned(), path.to_owned(), &mut steps);
        Self { steps, target }
    }

    pub fn is_same_as(&self, other: &Self) -> bool {
        let end = |trail: &Self| trail.target.as_ref().ok().map(|(_, found)| (found.kind, found.identity()));
        self.steps == other.steps && end(self) == end(other)
    }
}

fn walk(disk: &dyn Disk, mut here: PathBuf, mut ahead: PathBuf, steps: &mut Vec<Step>) -> io::Result<(PathBuf, Stat)> {
    let mut links = 0;
    loop {
        let mut components = ahead.components();
        let Some(component) = components.next() else { break };
        let mut rest = components.as_path().to_owned();
        match component {
            Component::CurDir => {}
            Component::ParentDir => drop(here.pop()),
            Component::Prefix(_) | Component::RootDir => here.push(component),
            Component::Normal(name) => {
                let (next, is_last) = (here.join(name), rest.as_os_str().is_empty());
                match disk.stat(&next, Links::Keep) {
                    Ok(found) if found.kind == Kind::Symlink => {
                        steps.push(Step::Turn(next.clone()));
                        links += 1;
                        if links > MOST_LINKS {
                            return Err(io::ErrorKind::NotFound.into());
                        }
                        rest = disk.read_link(&next)?.join(rest);
                    }
                    found if is_last => {
                        steps.push(Step::End(next.clone()));
                        return Ok((next, found?));
                    }
                    Ok(found) if found.kind == Kind::Dir => {
                        steps.push(Step::Through(next.clone()));
                        here = next;
                    }
                    found => {
                        steps.push(Step::Turn(next));
                        return Err(found.err().unwrap_or_else(|| io::ErrorKind::NotADirectory.into()));
                    }
                }
            }
        }
        ahead = rest;
    }
    // The path ended in `..` or is the top of the file system.
    if here.parent().is_some() {
        steps.push(Step::End(here.clone()));
    }
    let found = disk.stat(&here, Links::Keep)?;
    Ok((here, found))
}
