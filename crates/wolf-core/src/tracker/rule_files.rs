//! Reading rule files, and following their changes.

use std::io;
use std::path::Path;
use std::time::Duration;

use super::Tracker;
use super::edits::Cause;
use super::pass::{Job, Look};
use super::watches::Owner;
use crate::backend::{Signal, What};
use crate::disk::{self, Links};
use crate::filter::git::{self, IGNORE_FILE};
use crate::filter::{Dialect, Rules};
use crate::index::NodeId;
use crate::{EventType, Kind, Problem, RootId};

/// A file that is being saved is empty or missing for a moment, which must not let in all that it ignores.
const SAVE_TIME: Duration = Duration::from_millis(100);

/// The rules that git applies to a root from outside it.
#[derive(Default)]
pub(super) struct OuterGitRules {
    /// The strongest first, each with the root's path from where it applies.
    pub files: Vec<(Rules, Vec<u8>)>,
    ignore_case: bool,
}

impl Tracker {
    pub(super) fn load_ignore_files(&mut self) -> Vec<Problem> {
        self.watches.forget_trails(Owner::IgnoreFiles);
        let (dialect, mut problems) = (Dialect::Wolf { ignore_case: self.options.filter.ignore_case }, Vec::new());
        self.gate.ignore_files.clear();
        for file in self.options.filter.ignore_files.clone() {
            match self.follow_rule_file(Owner::IgnoreFiles, &file, dialect, &mut problems) {
                Ok(rules) => self.gate.ignore_files.push(rules),
                // Once watching has begun, a file that is gone has no rules.
                Err(error) if disk::is_absent(&error) && !self.roots.is_empty() => {}
                Err(error) => problems.push(Problem::bad_ignore_file(&file, &error)),
            }
        }
        problems
    }

    pub(super) fn reload_ignore_files(&mut self) {
        let digests = |files: &[Rules]| files.iter().map(|rules| rules.digest).collect::<Vec<_>>();
        let before = digests(&self.gate.ignore_files);
        self.load_ignore_files().into_iter().for_each(|problem| self.warn_once(problem));
        if digests(&self.gate.ignore_files) != before {
            for top in self.roots.values().filter_map(|root| root.node).collect::<Vec<_>>() {
                self.apply_new_rules(top);
            }
        }
    }

    /// Says whether the rules have changed.
    pub(super) fn load_outer_git_rules(&mut self, id: RootId) -> bool {
        let is_dir = |node: NodeId| self.options.filter.gitignore && self.index.kind(node) == Kind::Dir;
        let Some(root) = self.roots.get(&id).filter(|root| root.node.is_some_and(is_dir)) else { return false };
        let git::Outside { files, settings, ignore_case } = git::outside(&root.real);
        let owner = Owner::GitRules(id);
        self.watches.forget_trails(owner);
        settings.iter().for_each(|file| drop(self.watches.lay_trail(owner, Path::new(""), file)));
        let mut loaded = OuterGitRules { files: Vec::new(), ignore_case };
        for (file, prefix) in files {
            let rules = self.follow_rule_file(owner, &file, Dialect::Git { ignore_case }, &mut Vec::new());
            loaded.files.extend(self.optional_rules(&file, rules).map(|rules| (rules, prefix)));
        }
        let digests = |git: &OuterGitRules| git.files.iter().map(|(rules, _)| rules.digest).collect::<Vec<_>>();
        self.roots
            .get_mut(&id)
            .is_some_and(|root| digests(&std::mem::replace(&mut root.git, loaded)) != digests(&root.git))
    }

    pub(super) fn reload_outer_git_rules(&mut self, id: RootId) {
        if self.load_outer_git_rules(id)
            && let Some(top) = self.roots.get(&id).and_then(|root| root.node)
        {
            self.apply_new_rules(top);
        }
    }

    /// Reads the `.gitignore` in a watched directory, and says whether the rules have changed.
    pub(super) fn load_git_rules(&mut self, dir: NodeId) -> bool {
        let file = self.path_of(dir).join(IGNORE_FILE);
        let ignore_case = self.roots.get(&self.index.root(dir)).is_some_and(|root| root.git.ignore_case);
        self.note_own_read(&file);
        // Git does not follow a link of this name.
        let rules = self.disk.stat(&file, Links::Keep).and_then(|found| match found.kind {
            Kind::File => Rules::load(&file, Dialect::Git { ignore_case }, &mut Vec::new()),
            Kind::Dir | Kind::Symlink => Err(io::ErrorKind::NotFound.into()),
        });
        let rules = self.optional_rules(&file, rules);
        let digest = rules.as_ref().map(|rules| rules.digest);
        let former = match rules {
            Some(rules) => self.gate.git_rules.insert(dir, rules),
            None => self.gate.git_rules.remove(&dir),
        };
        former.map(|rules| rules.digest) != digest
    }

    pub(super) fn check_for_git_rules(&mut self, signal: &Signal, name: &[u8]) {
        let is_change = !matches!(signal.what, What::Used(used) if used != EventType::Write);
        if self.options.filter.gitignore && is_change && name == IGNORE_FILE.as_bytes() {
            for dir in self.watches.dirs_of(signal.watch) {
                if self.index.is_live(dir) && self.load_git_rules(dir) {
                    self.apply_new_rules(dir);
                }
            }
        }
    }

    /// Drops at once what is now ignored, and looks a little later for what no longer is.
    fn apply_new_rules(&mut self, top: NodeId) {
        self.prune(top, Cause::QUIET);
        self.later_jobs.retain(|(_, job)| job.dir != top || job.look != Look::NAMES);
        self.later_jobs.push((self.now.tick + SAVE_TIME, Job::new(top, Look::NAMES)));
    }

    fn follow_rule_file(
        &mut self,
        owner: Owner,
        file: &Path,
        dialect: Dialect,
        problems: &mut Vec<Problem>,
    ) -> io::Result<Rules> {
        let (real, _) = self.watches.lay_trail(owner, Path::new(""), file)?;
        self.note_own_read(&real);
        Rules::load(&real, dialect, problems)
    }

    fn optional_rules(&mut self, file: &Path, rules: io::Result<Rules>) -> Option<Rules> {
        if let Some(error) = rules.as_ref().err().filter(|error| !disk::is_absent(error)) {
            self.warn_once(Problem::bad_ignore_file(file, error));
        }
        rules.ok()
    }
}
