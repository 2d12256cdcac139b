//! The rules on real files, without a tracker. Real git is the oracle.

mod against_git;
mod lint;

use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::{fs, io};

use super::git::Environment;
use super::*;
use crate::{Error, FilterOptions, Kind, Scope};

#[derive(Default)]
struct RealFiles {
    warnings: Vec<Error>,
}

impl FileAccess for RealFiles {
    fn find(&mut self, path: &Path) -> io::Result<Found> {
        let real = path.canonicalize()?;
        Ok(Found { kind: self.peek(&real)?, device: real.metadata()?.dev(), real, version: None })
    }

    fn peek(&mut self, path: &Path) -> io::Result<Kind> {
        let found = path.symlink_metadata()?;
        Ok(if found.is_dir() {
            Kind::Dir
        } else if found.is_symlink() {
            Kind::Symlink
        } else {
            Kind::File
        })
    }

    fn read(&mut self, real: &Path, max_size: u64) -> io::Result<Vec<u8>> {
        crate::disk::Disk::read_file(&crate::disk::SystemDisk, real, crate::disk::Part::Whole { max_size })
    }

    fn warn(&mut self, error: Error) {
        self.warnings.push(error);
    }
}

/// A directory that is removed afterwards, and an environment in which nothing outside it has a say.
struct Sandbox {
    base: PathBuf,
    variables: Vec<(OsString, OsString)>,
    _dir: tempfile::TempDir,
}

impl Sandbox {
    fn new() -> Self {
        let dir = tempfile::tempdir().unwrap();
        let mut sandbox = Self { base: dir.path().canonicalize().unwrap(), variables: Vec::new(), _dir: dir };
        sandbox.set("HOME", "@/home");
        sandbox.set("GIT_CONFIG_SYSTEM", "@/system");
        sandbox
    }

    /// `@/` stands for the sandbox.
    fn spell(&self, text: &str) -> String {
        text.replace("@/", &format!("{}/", self.base.display()))
    }

    fn set(&mut self, name: &str, value: &str) {
        self.variables.push((name.into(), self.spell(value).into()));
    }

    fn write(&self, name: impl AsRef<Path>, content: impl AsRef<[u8]>) {
        let file = self.base.join(name);
        fs::create_dir_all(file.parent().unwrap()).unwrap();
        fs::write(file, content).unwrap();
    }

    /// The files that the rules let through, when started in `root`. Bytes beyond ASCII are escaped.
    fn listing(&self, root: &str, options: &FilterOptions) -> (Vec<String>, Vec<Error>) {
        let root = self.base.join(root).canonicalize().unwrap();
        let environment = Environment::new(self.variables.iter().cloned(), root.clone());
        let (reader, mut files) = (DirRulesReader::with_environment(options, environment), RealFiles::default());
        let ancestor_rules = reader.around(&mut files, &root, None);
        let filter = Filter::compile(&Scope::default(), options).unwrap();
        let mut walk = Walk { root, reader, files, ancestor_rules, filter, by_dir: Vec::new(), found: Vec::new() };
        walk.enter(b"");
        walk.found.sort();
        (walk.found, walk.files.warnings)
    }
}

struct Walk {
    root: PathBuf,
    reader: DirRulesReader,
    files: RealFiles,
    ancestor_rules: AncestorRules,
    filter: Filter,
    by_dir: Vec<(usize, DirRules)>,
    found: Vec<String>,
}

impl Walk {
    fn enter(&mut self, dir: &[u8]) {
        let prefix = if dir.is_empty() { Vec::new() } else { [dir, b"/"].concat() };
        let real = self.root.join(crate::path_from_bytes(dir));
        self.by_dir.push((prefix.len(), self.reader.inside(&mut self.files, &real, dir.is_empty(), None)));
        for entry in fs::read_dir(real).unwrap().map(Result::unwrap) {
            let (path, is_dir) =
                ([&prefix, entry.file_name().as_bytes()].concat(), entry.file_type().unwrap().is_dir());
            let by_dir = self.by_dir.iter().rev().map(|(start, dir_rules)| (*start, dir_rules));
            let matcher = Matcher::new(&self.filter, &[], by_dir, &self.ancestor_rules);
            let is_ignored = matcher.ignores(&path, is_dir, || matcher.is_in_ignored_dir(dir)).is_some();
            drop(matcher);
            match is_ignored {
                true => {}
                false if is_dir => self.enter(&path),
                false => self.found.push(path.escape_ascii().to_string()),
            }
        }
        self.by_dir.pop();
    }
}
