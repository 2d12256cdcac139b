//! Where a root is, and what that makes of a glob that is written as a path to it.

use std::path::{Component, Path, PathBuf, Prefix};

use super::case_fold::spelling;
use super::glob::{ANY_DEPTH, Form, NameGlob, Start, plain};

/// A root that is a directory.
pub(crate) struct RootContext<'a> {
    /// As the user gave it.
    pub label: &'a Path,
    /// Absolute, and with the links that the user spelt.
    pub given: &'a Path,
    pub real: &'a Path,
    pub cwd: &'a Path,
    /// Where a path leads, if anywhere.
    pub resolve: &'a dyn Fn(&Path) -> Option<PathBuf>,
}

impl RootContext<'_> {
    /// What a glob with a leading slash says about the root's contents, if it is an absolute path that leads there. A form
    /// without names is the root itself.
    pub(super) fn absolute_meaning(&self, form: &Form) -> Vec<Form> {
        let plain_names = form.plain_names();
        // In `/app`, `/app/gen` keeps its first meaning if there is an `/app/app/gen`.
        if form.start != Start::Slash || form.names.is_empty() || !plain_names.is_empty() && self.has(&plain_names) {
            return Vec::new();
        }
        // One name in common is too little to go by: `/tmp/**` is also a usual rule for a project in /tmp.
        let is_on_the_way = |root: &Vec<String>| !root.is_empty() && begins_with(form, root.get(..2).unwrap_or(root));
        let mut meanings = self.spellings().into_iter().filter(is_on_the_way).map(|root| below(form, &root));
        meanings.find(|forms| !forms.is_empty()).unwrap_or_else(|| {
            let is_root =
                |&count: &usize| (self.resolve)(&absolute(&plain_names[..count])).as_deref() == Some(self.real);
            Vec::from_iter((1..=plain_names.len()).find(is_root).map(|count| from_top(form, count)))
        })
    }

    /// What the glob would say about the root's contents if it were read from the working directory, or if its first
    /// names, which are the root's last, were left off.
    pub(super) fn meaning_from_outside(&self, form: &Form) -> Vec<Form> {
        let Some(first) = form.names.first() else { return Vec::new() };
        let (cwd, mut ways) = (names_of(self.cwd), Vec::new());
        for root in self.spellings() {
            let is_from_cwd = |start: usize| match form.start {
                Start::Slash => start == 0 && !cwd.is_empty() && root.starts_with(&cwd) && begins_with(form, &cwd),
                _ => root[..start] == cwd && spells(first, &root[start]),
            };
            let starts = (0..root.len()).rev().filter(|&start| is_from_cwd(start) || begins_with(form, &root[start..]));
            ways.extend(starts.map(|start| below(form, &root[start..])));
            if first == ".." {
                let climbs = form.names.iter().take_while(|name| *name == "..").count();
                let base = self.cwd.ancestors().nth(climbs).map(names_of).unwrap_or_default();
                ways.extend(root.strip_prefix(&base[..]).map(|rest| below(&from_top(form, climbs), rest)));
            }
        }
        ways.into_iter().find(|forms| !forms.is_empty()).unwrap_or_default()
    }

    /// Whether these names lead to something from the root.
    pub(super) fn has(&self, names: &[String]) -> bool {
        // Joining a drive to the root would replace it.
        let leaves = |name: &String| name == ".." || cfg!(windows) && name.contains(':');
        !names.iter().any(leaves) && (self.resolve)(&self.real.join(PathBuf::from_iter(names))).is_some()
    }

    /// Whether these names lead to something from the top of the file system.
    pub(super) fn system_has(&self, names: &[String]) -> bool {
        (self.resolve)(&absolute(names)).is_some()
    }

    fn spellings(&self) -> [Vec<String>; 2] {
        [self.given, self.real].map(names_of)
    }
}

/// What is left of the glob to match below a directory with these names.
fn below(form: &Form, dir: &[String]) -> Vec<Form> {
    let is_any_depth = |at: usize| form.names.get(at).is_some_and(|name| name == ANY_DEPTH);
    // How many of the glob's names may have been used up.
    let mut counts = vec![0];
    for name in dir {
        let mut next = Vec::new();
        for count in counts {
            if is_any_depth(count) || count == form.names.len() {
                next.push(count);
            }
            let at = (count..).find(|&at| !is_any_depth(at)).unwrap_or(count);
            if form.names.get(at).is_some_and(|glob| matches(glob, name)) {
                next.push(at + 1);
            }
        }
        next.sort_unstable();
        next.dedup();
        counts = next;
    }
    counts.into_iter().map(|count| from_top(form, count)).collect()
}

fn from_top(form: &Form, skipped: usize) -> Form {
    Form { start: Start::Top, names: form.names[skipped..].to_vec(), only_dirs: form.only_dirs }
}

/// People do not escape the `[id]` in a path that they paste.
fn matches(glob: &str, name: &str) -> bool {
    glob == name || NameGlob::new(glob, cfg!(windows)).matches(&spelling(name.as_bytes(), cfg!(windows)))
}

fn begins_with(form: &Form, names: &[String]) -> bool {
    form.names.len() >= names.len() && form.names.iter().zip(names).all(|(glob, name)| spells(glob, name))
}

/// Whether the glob is that very name.
fn spells(glob: &str, name: &str) -> bool {
    glob == name || plain(glob).is_some() && matches(glob, name)
}

/// On Windows the first is the drive.
fn names_of(path: &Path) -> Vec<String> {
    let mut names = Vec::new();
    for component in path.components() {
        match component {
            Component::Prefix(prefix) => names.push(match prefix.kind() {
                Prefix::Disk(letter) | Prefix::VerbatimDisk(letter) => format!("{}:", char::from(letter)),
                _ => prefix.as_os_str().to_string_lossy().into_owned(),
            }),
            Component::Normal(name) => names.push(name.to_string_lossy().into_owned()),
            Component::ParentDir => drop(names.pop()),
            Component::RootDir | Component::CurDir => {}
        }
    }
    names
}

fn absolute(names: &[String]) -> PathBuf {
    let has_drive = cfg!(windows) && names.first().is_some_and(|name| name.ends_with(':'));
    PathBuf::from(format!("{}{}/", if has_drive { "" } else { "/" }, names.join("/"))).components().collect()
}
