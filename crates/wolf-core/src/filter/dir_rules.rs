//! The rules that directories hold: `.ignore`, `.gitignore` and `.git`, in a root's tree and above it.

use std::path::{Component, Path, PathBuf};

use super::file_access::{FileAccess, optional};
use super::git::{Environment, Excludes, GIT_DIR, Indexes, Repository, RepositoryPaths};
use super::ignore_file::IgnoreFile;
use super::match_result::Reason;
use super::precedence::git_patterns;
use crate::{Error, FilterOptions, GitSources, Kind, path_bytes};

const DOT_IGNORE: &str = ".ignore";
const GITIGNORE: &str = ".gitignore";

/// The rules of one directory, which apply to all that is below it.
#[derive(Default)]
pub(crate) struct DirRules {
    pub(super) dot_ignore: Option<IgnoreFile>,
    pub(super) gitignore: Option<Excludes>,
    /// Git's rules from further up end here.
    pub(super) repository: Option<Repository>,
}

/// The rules that apply to a root from outside it, and its repository.
#[derive(Default)]
pub(crate) struct AncestorRules {
    /// The root's path from the top of the file system, each name followed by a slash.
    pub(super) prefix: Vec<u8>,
    /// The nearest first, each with where in `prefix` the path below it starts.
    pub(super) by_dir: Vec<(usize, DirRules)>,
    /// A rule such as `dist/*` that would hide all of a root which the user has typed. It does not apply there.
    pub(super) waived: Option<GitRule>,
}

/// One line of one of git's files.
#[derive(PartialEq, Eq)]
pub(super) struct GitRule {
    file: PathBuf,
    text: String,
}

impl GitRule {
    pub fn is(&self, reason: Reason<'_>) -> bool {
        matches!(reason, Reason::Glob { text, file: Some(file) } if text == self.text && file == self.file)
    }
}

/// How rules differ from those before them.
pub(crate) enum Change {
    /// Only for these paths, which git has begun or ceased to track.
    Tracking(Vec<Vec<u8>>),
    Rules,
    /// A repository has disappeared. Its rules still apply until a postponed scan reads them again.
    RepositoryGone,
}

impl Change {
    fn tracking<'a>(paths: impl Iterator<Item = &'a [u8]>) -> Option<Self> {
        let paths: Vec<_> = paths.map(<[u8]>::to_vec).collect();
        (!paths.is_empty()).then_some(Self::Tracking(paths))
    }
}

impl DirRules {
    pub fn has_repository(&self) -> bool {
        self.repository.is_some()
    }

    fn is_empty(&self) -> bool {
        self.dot_ignore.is_none() && self.gitignore.is_none() && self.repository.is_none()
    }

    /// Of tracked paths, only those count that begin with `prefix`.
    pub fn change_from(&self, former: &Self, prefix: &[u8]) -> Option<Change> {
        let digests =
            |it: &Self| (it.dot_ignore.as_ref().map(|it| it.digest), it.gitignore.as_ref().map(|it| it.digest));
        match (&self.repository, &former.repository) {
            _ if digests(self) != digests(former) => Some(Change::Rules),
            (None, None) => None,
            (Some(now), Some(former)) if now.has_same_rules(former) => {
                Change::tracking(now.tracked_differences(former, prefix).into_iter())
            }
            _ => Some(Change::Rules),
        }
    }
}

impl AncestorRules {
    /// The rule of git's that hides any name in the root, whose `own` rules are given. There is none if git tracks more there
    /// than the likes of `.gitkeep`, since the rule is then part of a list of exceptions.
    fn rule_hiding_all(&self, own: &DirRules) -> Option<GitRule> {
        let (start, repository) = self.by_dir.iter().find_map(|(start, it)| Some((*start, it.repository.as_ref()?)))?;
        let outer = self.by_dir.iter().map(|(start, it)| (*start, it));
        let by_dir: Vec<_> = [(self.prefix.len(), own)].into_iter().chain(outer).collect();
        let any_file = [&self.prefix[..], b"any name"].concat();
        let Reason::Glob { text, file: Some(file) } = git_patterns(&by_dir, &any_file, false, repository)? else {
            return None;
        };
        let is_unused = repository.tracked_below(&self.prefix[start..]).into_iter().all(is_placeholder);
        is_unused.then(|| GitRule { file: file.to_owned(), text: text.to_owned() })
    }
    /// Paths are relative to the root.
    pub fn change_from(&self, former: &Self) -> Option<Change> {
        if self.prefix != former.prefix
            || self.waived != former.waived
            || !self.by_dir.iter().map(|it| it.0).eq(former.by_dir.iter().map(|it| it.0))
        {
            return Some(Change::Rules);
        }
        let mut change = None;
        for ((start, dir_rules), (_, former)) in self.by_dir.iter().zip(&former.by_dir) {
            let paths = match dir_rules.change_from(former, &self.prefix[*start..]) {
                Some(Change::Tracking(paths)) => paths,
                Some(other) => return Some(other),
                None => continue,
            };
            let is_slash = |byte: &u8| *byte == b'/';
            let depth = self.prefix[*start..].iter().filter(|byte| is_slash(byte)).count();
            change = Change::tracking(paths.iter().filter_map(|path| path.splitn(depth + 1, is_slash).nth(depth)));
        }
        change
    }
}

/// Reads the kinds of rule file that the options ask for.
pub(crate) struct DirRulesReader {
    git: GitSources,
    dot_ignore: bool,
    is_typed: bool,
    environment: Environment,
    indexes: Indexes,
}

impl DirRulesReader {
    /// None if they ask for none.
    pub fn new(options: &FilterOptions, cwd: impl FnOnce() -> PathBuf) -> Option<Self> {
        let is_needed = options.gitignore.any() || options.dot_ignore;
        is_needed.then(|| Self::with_environment(options, Environment::new(options.environment.iter().cloned(), cwd())))
    }

    pub(super) fn with_environment(options: &FilterOptions, environment: Environment) -> Self {
        Self {
            git: options.gitignore,
            dot_ignore: options.dot_ignore,
            is_typed: options.is_typed,
            environment,
            indexes: Indexes::default(),
        }
    }

    /// Whether an entry of this name is one of its directory's rule files.
    pub fn reads(&self, name: &[u8]) -> bool {
        self.dot_ignore && name == DOT_IGNORE.as_bytes()
            || self.git.project && name == GITIGNORE.as_bytes()
            || self.git.any() && name == GIT_DIR.as_bytes()
    }

    /// Reads the rules of a watched directory. A root's own repository belongs to its [`AncestorRules`].
    pub fn inside(&self, files: &mut dyn FileAccess, dir: &Path, is_root: bool, former: Option<&DirRules>) -> DirRules {
        let mut kind = |name: &str| self.reads(name.as_bytes()).then(|| files.peek(&dir.join(name)).ok())?;
        let (dot_ignore, gitignore, git_dir) = (kind(DOT_IGNORE), kind(GITIGNORE), kind(GIT_DIR).filter(|_| !is_root));
        let layout = git_dir.and_then(|_| RepositoryPaths::at(files, &self.environment, dir));
        let former = former.and_then(|dir_rules| dir_rules.repository.as_ref());
        DirRules {
            dot_ignore: match dot_ignore {
                Some(Kind::File) => load_dot_ignore(files, &dir.join(DOT_IGNORE)),
                Some(Kind::Symlink) => follow_dot_ignore(files, dir),
                Some(Kind::Dir) | None => None,
            },
            // Git does not follow a link of this name.
            gitignore: gitignore
                .filter(|&kind| kind == Kind::File)
                .and_then(|_| Excludes::read(files, &dir.join(GITIGNORE))),
            repository: layout
                .map(|layout| Repository::load(files, &self.environment, self.git, &layout, &self.indexes, former)),
        }
    }

    /// `root` is free of links.
    pub fn around(&self, files: &mut dyn FileAccess, root: &Path, former: Option<&AncestorRules>) -> AncestorRules {
        let layout = self.git.any().then(|| RepositoryPaths::around(files, &self.environment, root)).flatten();
        let top = layout.as_ref().map_or(root, |layout| &layout.top);
        let former = former.and_then(|it| it.by_dir.iter().find_map(|(_, dir_rules)| dir_rules.repository.as_ref()));
        let (prefix, mut by_dir) = (prefix_of(root), Vec::new());
        for dir in root.ancestors() {
            let (start, mut dir_rules) = (prefix_of(dir).len(), DirRules::default());
            if dir != root && self.dot_ignore {
                dir_rules.dot_ignore = follow_dot_ignore(files, dir);
            }
            if dir != root && self.git.project && dir.starts_with(top) {
                dir_rules.gitignore = find_gitignore(files, dir);
            }
            dir_rules.repository = (dir == top && self.git.any()).then(|| match &layout {
                Some(layout) => Repository::load(files, &self.environment, self.git, layout, &self.indexes, former),
                None => Repository::outside_repository(files, &self.environment, self.git, root),
            });
            if !dir_rules.is_empty() {
                by_dir.push((start, dir_rules));
            }
        }
        let mut rules = AncestorRules { prefix, by_dir, waived: None };
        if self.is_typed && root != top {
            let gitignore = self.git.project.then(|| find_gitignore(files, root)).flatten();
            rules.waived = rules.rule_hiding_all(&DirRules { gitignore, ..DirRules::default() });
        }
        rules
    }
}

/// Whether the file is there only to make git keep its directory.
pub(crate) fn is_placeholder(path: &[u8]) -> bool {
    matches!(path.rsplit(|&byte| byte == b'/').next(), Some(b".gitignore" | b".gitkeep" | b".keep"))
}

fn find_gitignore(files: &mut dyn FileAccess, dir: &Path) -> Option<Excludes> {
    let file = dir.join(GITIGNORE);
    let is_plain = files.find(&file).is_ok_and(|found| found.real == file && found.kind == Kind::File);
    is_plain.then(|| Excludes::read(files, &file)).flatten()
}

fn prefix_of(dir: &Path) -> Vec<u8> {
    let names = dir.components().filter(|it| matches!(it, Component::Normal(_)));
    names.flat_map(|name| path_bytes(name.as_os_str().as_ref()).iter().chain(b"/")).copied().collect()
}

fn follow_dot_ignore(files: &mut dyn FileAccess, dir: &Path) -> Option<IgnoreFile> {
    let found = files.find(&dir.join(DOT_IGNORE)).ok().filter(|found| found.kind == Kind::File)?;
    load_dot_ignore(files, &found.real)
}

fn load_dot_ignore(files: &mut dyn FileAccess, real: &Path) -> Option<IgnoreFile> {
    let mut bad_lines = Vec::new();
    let rules = IgnoreFile::load(files, real, false, &mut bad_lines);
    for error in bad_lines {
        files.warn(error);
    }
    optional(files, real, rules, Error::bad_ignore_file)
}
