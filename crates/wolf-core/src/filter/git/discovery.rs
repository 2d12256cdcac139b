//! Finding a repository, and where it keeps its files.

use std::path::{Path, PathBuf};

use super::GIT_DIR;
use super::config::{Config, Facts};
use super::environment::Environment;
use crate::filter::file_access::{FileAccess, read_optional};
use crate::{Error, Kind, path_from_bytes};

/// Every path is free of links.
pub(in crate::filter) struct RepositoryPaths {
    /// The top of the working tree.
    pub top: PathBuf,
    /// The directory with this working tree's HEAD and index.
    own: PathBuf,
    /// The directory that all worktrees share.
    pub(super) common: PathBuf,
    pub(super) index: PathBuf,
    /// The settings that git reads first and without includes, as they say where the others are.
    pub(super) format: Config,
    /// Whether git would take it for a repository.
    is_whole: bool,
}

impl RepositoryPaths {
    /// The repository that `dir` belongs to.
    pub fn around(files: &mut dyn FileAccess, environment: &Environment, dir: &Path) -> Option<Self> {
        let mut named = Self::named(files, environment);
        let ceilings: Vec<_> = environment.ceilings().iter().filter_map(|dir| real(files, dir)).collect();
        let (mut device, mut incomplete) = (None, None);
        for above in dir.ancestors() {
            let here = files.find(above).ok().map(|found| found.device);
            let leaves_file_system = *device.get_or_insert(here) != here;
            let is_out_of_bounds = above != dir && ceilings.iter().any(|ceiling| ceiling == above)
                || leaves_file_system && !environment.is_true("GIT_DISCOVERY_ACROSS_FILESYSTEM");
            if let Some(named) = named.take_if(|it| it.top == above || is_out_of_bounds && dir.starts_with(&it.top)) {
                return Some(named);
            }
            if is_out_of_bounds {
                break;
            }
            let Some(mut found) = Self::by_dot_git(files, above) else { continue };
            if found.is_whole {
                found.top = found.configured_top(files).filter(|top| dir.starts_with(top)).unwrap_or(found.top);
                return Some(found.with_named_index(files, environment));
            }
            incomplete.get_or_insert(found);
        }
        // Such as a worktree that is mounted into a container without its repository. Its rule files still mean something.
        incomplete
    }

    /// The repository whose top is `dir`.
    pub fn at(files: &mut dyn FileAccess, environment: &Environment, dir: &Path) -> Option<Self> {
        let named = Self::named(files, environment).filter(|named| named.top == dir);
        named.or_else(|| {
            Some(Self::by_dot_git(files, dir).filter(|it| it.is_whole)?.with_named_index(files, environment))
        })
    }

    /// The repository that `GIT_DIR` or `GIT_WORK_TREE` names.
    fn named(files: &mut dyn FileAccess, environment: &Environment) -> Option<Self> {
        let top = environment.path("GIT_WORK_TREE").and_then(|top| real(files, &top));
        let mut layout = match environment.path("GIT_DIR") {
            Some(own) => Self::open(files, environment.cwd(), &own, environment.path("GIT_COMMON_DIR")),
            None => top.as_ref().and_then(|_| {
                environment.cwd().ancestors().find_map(|dir| Self::by_dot_git(files, dir).filter(|it| it.is_whole))
            }),
        }?;
        layout.top = top.or_else(|| layout.configured_top(files)).unwrap_or(layout.top);
        layout.index = environment.path("GIT_INDEX_FILE").unwrap_or(layout.index);
        layout.is_whole.then_some(layout)
    }

    /// `GIT_INDEX_FILE` is about the repository that we were started in.
    fn with_named_index(mut self, files: &mut dyn FileAccess, environment: &Environment) -> Self {
        if let Some(index) = environment.path("GIT_INDEX_FILE").filter(|_| environment.path("GIT_DIR").is_none())
            && environment.cwd().ancestors().find(|dir| files.find(&dir.join(GIT_DIR)).is_ok()) == Some(&self.top)
        {
            self.index = index;
        }
        self
    }

    fn by_dot_git(files: &mut dyn FileAccess, top: &Path) -> Option<Self> {
        Self::open(files, top, &top.join(GIT_DIR), None)
    }

    /// In a worktree or submodule, `.git` is a file that holds the path of the real directory.
    fn open(files: &mut dyn FileAccess, top: &Path, dot_git: &Path, common: Option<PathBuf>) -> Option<Self> {
        let found = files.find(dot_git).ok()?;
        let own = if found.kind == Kind::Dir { None } else { pointer(files, dot_git, b"gitdir: ") };
        let own = own.unwrap_or(found.real);
        let common = common.or_else(|| pointer(files, &own.join("commondir"), b"")).unwrap_or_else(|| own.clone());
        let is_whole =
            [own.join("HEAD"), common.join("objects"), common.join("refs")].iter().all(|it| files.find(it).is_ok());
        let format = Config::of_file(files, &common.join("config"));
        Some(Self { top: top.to_owned(), index: own.join("index"), own, common, format, is_whole })
    }

    fn configured_top(&self, files: &mut dyn FileAccess) -> Option<PathBuf> {
        let own_config = self.worktree_config().map(|file| Config::of_file(files, &file)).unwrap_or_default();
        let shared = self.format.text("core.worktree").filter(|_| self.own == self.common);
        real(files, &self.own.join(path_from_bytes(own_config.text("core.worktree").or(shared)?)))
    }

    fn worktree_config(&self) -> Option<PathBuf> {
        self.format.is_true("extensions.worktreeconfig").then(|| self.own.join("config.worktree"))
    }

    pub(super) fn config(&self, files: &mut dyn FileAccess, environment: &Environment) -> Config {
        let head = first_line(files, &self.own.join("HEAD"));
        let branch =
            head.and_then(|head| Some(head.strip_prefix(b"ref:")?.trim_ascii().strip_prefix(b"refs/heads/")?.to_vec()));
        // Git also tries the path by which the shell came here, which may lead through a link.
        let by_shell = environment
            .path("PWD")
            .filter(|pwd| self.own == self.top.join(GIT_DIR) && real(files, pwd).as_ref() == Some(&self.top));
        let git_dirs = [self.own.clone()].into_iter().chain(by_shell.map(|pwd| pwd.join(GIT_DIR))).collect();
        let local: Vec<_> = [self.common.join("config")].into_iter().chain(self.worktree_config()).collect();
        Config::load(files, environment, &local, &Facts { git_dirs, branch })
    }
}

fn real(files: &mut dyn FileAccess, path: &Path) -> Option<PathBuf> {
    files.find(path).ok().map(|found| found.real)
}

/// Where the path in a file leads.
fn pointer(files: &mut dyn FileAccess, file: &Path, prefix: &[u8]) -> Option<PathBuf> {
    let line = first_line(files, file)?;
    real(files, &file.parent()?.join(path_from_bytes(line.strip_prefix(prefix)?)))
}

fn first_line(files: &mut dyn FileAccess, file: &Path) -> Option<Vec<u8>> {
    let bytes = read_optional(files, file, 1, Error::bad_git_file)?;
    bytes.split(|byte| b"\r\n".contains(byte)).next().map(<[u8]>::to_vec)
}
