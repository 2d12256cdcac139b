//! Git's configuration: every setting in the order in which git meets it, with includes in their places.

use std::io;
use std::path::{Path, PathBuf};

use gix_config::parse::{EventRef, Events};
use gix_config::path::interpolate::Context;
use gix_ignore::glob::wildmatch::Mode;

use super::environment::Environment;
use crate::filter::file_access::{FileAccess, read_optional};
use crate::{Error, path_bytes};

const MAX_MEBIBYTES: u64 = 16;
/// Git's own limit, which ends a circle of includes.
const DEEPEST_INCLUDE: usize = 10;

pub(super) struct Setting {
    /// `section.subsection.name`, of which only the subsection keeps its capitals.
    key: Vec<u8>,
    /// None if there is no `=`, which means true.
    value: Option<Vec<u8>>,
}

impl Setting {
    pub fn new(key: &[u8], value: Option<&[u8]>) -> Self {
        let mut key = key.to_vec();
        let is_dot = |byte: &u8| *byte == b'.';
        if let Some(part) = key.split_mut(is_dot).next() {
            part.make_ascii_lowercase();
        }
        if let Some(part) = key.rsplit_mut(is_dot).next() {
            part.make_ascii_lowercase();
        }
        Self { key, value: value.map(<[u8]>::to_vec) }
    }

    fn subsection(&self, section: &str, name: &str) -> Option<&[u8]> {
        self.key.strip_prefix(section.as_bytes())?.strip_suffix(name.as_bytes())
    }
}

#[derive(Default)]
pub(super) struct Config(Vec<Setting>);

/// What `includeIf` can ask about a repository.
#[derive(Default)]
pub(super) struct Facts {
    /// The spellings of its git directory.
    pub git_dirs: Vec<PathBuf>,
    pub branch: Option<Vec<u8>>,
}

impl Config {
    /// One file, without what it includes.
    pub fn of_file(files: &mut dyn FileAccess, file: &Path) -> Self {
        let bytes = read_optional(files, file, MAX_MEBIBYTES, Error::bad_git_file).unwrap_or_default();
        let settings = parse(&bytes).inspect_err(|error| files.warn(Error::bad_git_file(file, error)));
        Self(settings.unwrap_or_default())
    }

    /// All that applies to a repository whose own files are `local`.
    pub fn load(files: &mut dyn FileAccess, environment: &Environment, local: &[PathBuf], facts: &Facts) -> Self {
        let mut read = |urls: &[&[u8]]| {
            let mut reader = Reader { files, environment, facts, urls, settings: Vec::new(), is_circular: false };
            for file in environment.config_files().iter().chain(local) {
                reader.add_file(file, 0);
            }
            for setting in environment.settings() {
                reader.add(setting, None, 0);
            }
            Self(reader.settings)
        };
        // A condition on the remotes also sees those that are set after it.
        let first = read(&[]);
        let asks = |setting: &Setting| setting.key.starts_with(b"includeif.hasconfig:");
        let remotes = first.0.iter().filter(|setting| setting.subsection("remote.", ".url").is_some());
        if first.0.iter().any(asks) {
            read(&remotes.filter_map(|it| it.value.as_deref()).collect::<Vec<_>>())
        } else {
            first
        }
    }

    pub fn text(&self, key: &str) -> Option<&[u8]> {
        self.last(key)?.value.as_deref()
    }

    pub fn is_true(&self, key: &str) -> bool {
        self.last(key).is_some_and(|setting| boolean(setting.value.as_deref()))
    }

    fn last(&self, key: &str) -> Option<&Setting> {
        self.0.iter().rfind(|setting| setting.key == key.as_bytes())
    }
}

pub(super) fn boolean(value: Option<&[u8]>) -> bool {
    value.is_none_or(|value| gix_config::Boolean::try_from(&*String::from_utf8_lossy(value)).is_ok_and(|it| it.0))
}

/// Expands `~` in a value that names a file. None if the value is empty, or names a home that does not exist.
pub(super) fn expand_path(value: &[u8], home: Option<&Path>) -> Option<PathBuf> {
    let context = Context { home_dir: home, git_install_dir: Some(Path::new("/usr")), ..Context::default() };
    gix_config::Path::from(gix_config::AsBStr::as_bstr(value)).interpolate(context).ok()
}

fn parse(bytes: &[u8]) -> io::Result<Vec<Setting>> {
    let events = Events::from_bytes(bytes, None)
        .map_err(|error| io::Error::other(format!("Line {} is not in git's syntax", error.line_number())))?;
    let (mut settings, mut section, mut key, mut value) = (Vec::new(), Vec::new(), Vec::new(), None);
    for event in events.iter() {
        match event {
            EventRef::SectionHeader { name, subsection_name, .. } => {
                section = [Some(name), subsection_name]
                    .into_iter()
                    .flatten()
                    .flat_map(|it| it.iter().chain(b"."))
                    .copied()
                    .collect();
            }
            EventRef::SectionValueName(name) => key = [&section[..], name].concat(),
            EventRef::KeyValueSeparator => value = Some(Vec::new()),
            EventRef::ValueNotDone(part) => value.iter_mut().for_each(|value| value.extend_from_slice(part)),
            EventRef::Value(end) | EventRef::ValueDone(end) => {
                let raw = value.take().map(|start| [&start[..], end].concat());
                let value = raw.map(|raw| gix_config::value::normalize(&raw[..]).to_vec());
                settings.push(Setting::new(&key, value.as_deref()));
            }
            EventRef::Comment { .. } | EventRef::Newline(_) | EventRef::Whitespace(_) => {}
        }
    }
    Ok(settings)
}

/// Follows includes. `gix-config` can, but it opens their files itself and does not tell which ones are missing.
struct Reader<'a> {
    files: &'a mut dyn FileAccess,
    environment: &'a Environment,
    facts: &'a Facts,
    urls: &'a [&'a [u8]],
    settings: Vec<Setting>,
    is_circular: bool,
}

impl Reader<'_> {
    fn add_file(&mut self, file: &Path, depth: usize) {
        if depth > DEEPEST_INCLUDE {
            self.is_circular = true;
            return self.files.warn(Error::bad_git_file(file, &io::Error::other("Its includes go round in a circle")));
        }
        for setting in Config::of_file(self.files, file).0 {
            self.add(setting, Some(file), depth);
        }
    }

    fn add(&mut self, setting: Setting, file: Option<&Path>, depth: usize) {
        let includes = setting.key == b"include.path"
            || setting.subsection("includeif.", ".path").is_some_and(|condition| self.holds(condition, file));
        let path = setting.value.as_deref().filter(|_| includes && !self.is_circular);
        let path = path.and_then(|path| expand_path(path, self.environment.home().as_deref()));
        self.settings.push(setting);
        let base = file.and_then(Path::parent).unwrap_or(Path::new(""));
        if let Some(included) = path.map(|path| base.join(path)).filter(|path| path.has_root()) {
            self.add_file(&included, depth + 1);
        }
    }

    fn holds(&mut self, condition: &[u8], file: Option<&Path>) -> bool {
        if let Some(glob) = condition.strip_prefix(b"gitdir:") {
            self.matches_git_dir(glob, file, Mode::empty())
        } else if let Some(glob) = condition.strip_prefix(b"gitdir/i:") {
            self.matches_git_dir(glob, file, Mode::IGNORE_CASE)
        } else if let Some(glob) = condition.strip_prefix(b"onbranch:") {
            self.facts.branch.iter().any(|branch| matches(&with_contents(glob), branch, Mode::empty()))
        } else if let Some(glob) = condition.strip_prefix(b"hasconfig:remote.*.url:") {
            self.urls.iter().any(|url| matches(glob, url, Mode::empty()))
        } else {
            false
        }
    }

    fn matches_git_dir(&mut self, glob: &[u8], file: Option<&Path>, mode: Mode) -> bool {
        let mut real = |path: &Path| self.files.find(path).ok().map(|found| found.real);
        let below = |dir: &Path, rest: &[u8]| {
            let literal = slashed(dir)
                .into_iter()
                .flat_map(|byte| b"*?[\\".contains(&byte).then_some(b'\\').into_iter().chain([byte]));
            let dir: Vec<u8> = literal.collect();
            [dir.strip_suffix(b"/").unwrap_or(&dir), b"/", rest].concat()
        };
        let glob = match glob {
            [b'~', b'/', rest @ ..] => {
                self.environment.home().and_then(|home| real(&home)).map(|home| below(&home, rest))
            }
            [b'.', b'/', rest @ ..] => file.and_then(real).and_then(|file| Some(below(file.parent()?, rest))),
            [b'/', ..] => Some(glob.to_vec()),
            _ => Some([b"**/", glob].concat()),
        };
        glob.is_some_and(|glob| {
            self.facts.git_dirs.iter().any(|dir| matches(&with_contents(&glob), &slashed(dir), mode))
        })
    }
}

fn matches(glob: &[u8], text: &[u8], mode: Mode) -> bool {
    gix_ignore::glob::wildmatch(glob.into(), text.into(), mode | Mode::NO_MATCH_SLASH_LITERAL)
}

/// A condition that ends in a slash takes in all that is below.
fn with_contents(glob: &[u8]) -> Vec<u8> {
    if glob.ends_with(b"/") { [glob, b"**"].concat() } else { glob.to_vec() }
}

fn slashed(path: &Path) -> Vec<u8> {
    path_bytes(path).iter().map(|&byte| if cfg!(windows) && byte == b'\\' { b'/' } else { byte }).collect()
}
