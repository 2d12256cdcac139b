//! Resolving a path one name at a time, noting everything whose change could make it lead elsewhere.

use std::io;
use std::path::{Component, Path, PathBuf, is_separator};

use super::{Disk, FsTraits, Links, Stat};
use crate::{Kind, path_bytes};

/// As many links as Linux follows.
const MAX_LINKS: usize = 40;

/// One thing that a path depends on.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Step {
    /// A directory in the path.
    Directory(PathBuf),
    /// A symbolic link in the path, or the first name that is missing or not a directory.
    LinkOrBreak(PathBuf),
    /// A link in /proc that leads into another process's view of the file system, whatever its text says.
    MagicLink,
    /// The last name, whether or not it exists.
    End(PathBuf),
}

/// How a path is spelt, and where that leads.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct ResolvedPath {
    /// The path with its links, but without `.` and `..`.
    pub name: PathBuf,
    /// Where it leads, free of links, or would lead if every directory in it existed.
    pub real: PathBuf,
    /// How many of the last names in `name` are no links.
    pub plain: usize,
    /// For each mount point that `real` goes through, the bit that `mount_bit` gives.
    pub mounts: u64,
}

impl ResolvedPath {
    /// The route of a path that is free of links.
    pub fn direct(real: &Path) -> Self {
        Self { name: real.to_owned(), real: real.to_owned(), plain: real.components().count(), mounts: 0 }
    }

    /// The mount point that `real` lies on, as far as its directories exist.
    pub fn mount_point(&self) -> Option<&Path> {
        self.real.ancestors().find(|dir| self.mounts & mount_bit(dir) != 0 || dir.parent().is_none())
    }

    pub fn is_direct(&self) -> bool {
        self.name.as_os_str() == self.real.as_os_str()
    }
}

/// One bit for each depth, up to 63.
fn mount_bit(dir: &Path) -> u64 {
    let depth = path_bytes(dir).iter().filter(|&&byte| is_separator(byte.into())).count();
    1u64.checked_shl(depth as u32).unwrap_or(0)
}

/// A copy of `start` that `more` can be pushed onto without a new allocation.
fn with_room_for(start: &Path, more: &Path) -> PathBuf {
    let mut copy = PathBuf::with_capacity(start.as_os_str().len() + 1 + more.as_os_str().len());
    copy.as_mut_os_string().push(start);
    copy
}

/// The way that a path takes.
pub(crate) struct PathTrace {
    pub steps: Vec<Step>,
    pub route: ResolvedPath,
    /// What is at its end.
    pub found: io::Result<Stat>,
}

impl PathTrace {
    /// Follows `path` from `base`, which must be free of links.
    pub fn trace(disk: &dyn Disk, base: &Path, path: &Path) -> Self {
        Self::extend(disk, &ResolvedPath::direct(base), path, Links::Follow)
    }

    /// Follows `path` from the end of `route`. `last` says what to do if its last name is a link.
    pub fn extend(disk: &dyn Disk, route: &ResolvedPath, path: &Path, last: Links) -> Self {
        let (mut name, here, mut plain) =
            (with_room_for(&route.name, path), with_room_for(&route.real, path), route.plain);
        let mut walk = Walk { disk, here, mounts: route.mounts, steps: Vec::new(), links: 0, last, found: None };
        let mut components = path.components().peekable();
        while let Some(component) = components.next() {
            let links = walk.links;
            walk.take(component, components.peek().is_none());
            match component {
                Component::CurDir => {}
                Component::Normal(next) => {
                    name.push(next);
                    plain = if walk.links == links { plain + 1 } else { 0 };
                }
                _ => (name, plain) = (walk.here.clone(), walk.here.components().count()),
            }
        }
        let Walk { here, mounts, mut steps, found, .. } = walk;
        let found = found.unwrap_or_else(|| {
            // The path ended in `..` or is the top of the file system.
            steps.extend(here.parent().map(|_| Step::End(here.clone())));
            disk.stat(&here, Links::Keep)
        });
        Self { steps, route: ResolvedPath { name, real: here, plain, mounts }, found }
    }

    /// The trace of `name` below a path that could not be resolved.
    pub fn broken(route: &ResolvedPath, name: &Path, error: io::Error) -> Self {
        let route =
            ResolvedPath { name: route.name.join(name), real: route.real.join(name), plain: route.plain + 1, ..*route };
        Self { steps: Vec::new(), route, found: Err(error) }
    }

    /// Where it arrives, free of links, and what is there.
    pub fn target(self) -> io::Result<(PathBuf, Stat)> {
        Ok((self.route.real, self.found?))
    }

    pub fn is_same_as(&self, other: &Self) -> bool {
        let end = |trace: &Self| trace.found.as_ref().ok().map(|found| (found.kind, found.identity()));
        self.steps == other.steps && end(self) == end(other)
    }
}

struct Walk<'a> {
    disk: &'a dyn Disk,
    here: PathBuf,
    mounts: u64,
    steps: Vec<Step>,
    links: usize,
    last: Links,
    /// Set at the last name, or at the first name that cannot be resolved.
    found: Option<io::Result<Stat>>,
}

impl Walk<'_> {
    fn take(&mut self, component: Component<'_>, is_last: bool) {
        match component {
            Component::CurDir => {}
            Component::ParentDir => drop(self.here.pop()),
            _ => self.here.push(component),
        }
        if !matches!(component, Component::Normal(_)) {
            return;
        }
        let bit = mount_bit(&self.here);
        self.mounts &= bit.wrapping_sub(1);
        if self.found.is_some() {
            return;
        }
        let found = self.disk.stat(&self.here, Links::Keep);
        if found.as_ref().is_ok_and(|found| found.is_mount_root) {
            self.mounts |= bit;
        }
        match found {
            Ok(found) if found.kind == Kind::Symlink && (!is_last || self.last == Links::Follow) => {
                self.follow_link(is_last)
            }
            found if is_last => self.end(Step::End(self.here.clone()), found),
            Ok(found) if found.kind == Kind::Dir => self.steps.push(Step::Directory(self.here.clone())),
            found => {
                self.end(Step::LinkOrBreak(self.here.clone()), found.and(Err(io::ErrorKind::NotADirectory.into())))
            }
        }
    }

    fn follow_link(&mut self, is_last: bool) {
        let step = Step::LinkOrBreak(self.here.clone());
        self.links += 1;
        if self.links > MAX_LINKS {
            return self.end(step, Err(io::ErrorKind::NotFound.into()));
        }
        if let Some(found) = self.magic_target() {
            // The dot makes every later call go through the link, and lets the kernel resolve it.
            self.here.push(".");
            self.steps.push(Step::MagicLink);
            if is_last {
                self.found = Some(Ok(found));
            }
            return;
        }
        let target = match self.disk.read_link(&self.here) {
            Ok(target) => target,
            Err(error) => return self.end(step, Err(error)),
        };
        self.steps.push(step);
        self.here.pop();
        let mut components = target.components().peekable();
        while let Some(component) = components.next() {
            self.take(component, is_last && components.peek().is_none());
        }
    }

    /// The directory that `/proc/PID/root`, `/proc/PID/cwd` or `/proc/PID/fd/N` leads to, if `here` is one of those.
    fn magic_target(&self) -> Option<Stat> {
        let parent = self.here.parent()?;
        let has_magic_name = self.here.ends_with("root") || self.here.ends_with("cwd") || parent.ends_with("fd");
        if !has_magic_name || !self.disk.fs_traits(parent).ok()?.contains(FsTraits::SYNTHETIC) {
            return None;
        }
        self.disk.stat(&self.here, Links::Follow).ok().filter(|found| found.kind == Kind::Dir)
    }

    fn end(&mut self, step: Step, found: io::Result<Stat>) {
        self.steps.push(step);
        self.found = Some(found);
    }
}
