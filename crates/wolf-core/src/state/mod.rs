//! The state file: what the consumer knows, carried from one run to the next.
//!
//! It holds each root's index, and the events by which that index is ahead of the consumer. The next run delivers those
//! events and then compares the index with the disk, so stopping at any moment can repeat changes but not skip them.

mod checkpoints;
mod format;
mod tree;
mod wire;

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

pub(crate) use self::checkpoints::Checkpoints;
pub(crate) use self::tree::{SavedEntry, SavedTree};
use crate::disk::{Disk, SystemDisk, Trail};
use crate::{Event, Problem, RootId, RootSpec};

/// A root as it is saved.
struct Section {
    path: PathBuf,
    /// Whether the watcher was started with it, rather than given it later.
    is_first: bool,
    tree: SavedTree,
}

/// The content of a state file. Its events name their roots by position in `sections`.
#[derive(Default)]
struct Saved {
    sections: Vec<Section>,
    backlog: Vec<Event>,
}

pub(crate) struct StateFile {
    file: PathBuf,
    /// The backlog here is that of roots which are not being watched; they keep their trees too, until they are.
    saved: Saved,
    /// The root that is being watched for each section.
    watched: Vec<Option<RootId>>,
}

/// Where the next state is written before it replaces the file.
pub(crate) fn draft_path(file: &Path) -> PathBuf {
    file.with_added_extension("draft")
}

/// The file that `file` leads to, so that saving replaces that and not a link to it.
pub(crate) fn resolve(file: &Path) -> PathBuf {
    Trail::trace(&SystemDisk, Path::new(""), file).target().map_or_else(|_| file.to_owned(), |(real, _)| real)
}

impl StateFile {
    /// Reads the file, if there is one, and checks that it was made for these roots.
    pub fn open(file: &Path, roots: &[RootSpec]) -> Result<Self, Problem> {
        let mut bytes = Vec::new();
        let mut saved = match SystemDisk.open_file(file).and_then(|mut opened| opened.content.read_to_end(&mut bytes)) {
            Ok(_) => format::decode(&bytes, file)?,
            Err(error) if error.kind() == io::ErrorKind::NotFound => Saved::default(),
            Err(error) => return Err(Problem::state_io(file, "read", &error)),
        };
        let mut theirs: Vec<_> = saved.sections.iter().filter(|it| it.is_first).map(|it| it.path.clone()).collect();
        let mut ours: Vec<_> = roots.iter().map(|root| root.path.clone()).collect();
        for paths in [&mut theirs, &mut ours] {
            paths.sort();
            paths.dedup();
        }
        if !bytes.is_empty() && theirs != ours {
            return Err(Problem::state_for_other_roots(file, &theirs));
        }
        if bytes.is_empty() {
            saved.sections.extend(ours.into_iter().map(|path| Section {
                path,
                is_first: true,
                tree: SavedTree::UNKNOWN,
            }));
        }
        Ok(Self { file: file.to_owned(), watched: vec![None; saved.sections.len()], saved })
    }

    /// What was saved of a root.
    pub fn tree_of(&self, root: &RootSpec) -> Option<&SavedTree> {
        self.vacant_section(root).map(|at| &self.saved.sections[at].tree).filter(|tree| tree.is_known())
    }

    /// Notes that these roots are now watched, and gives the events of theirs that were never consumed.
    pub fn claim(&mut self, roots: &[RootSpec]) -> Vec<Event> {
        for root in roots {
            let at = self.vacant_section(root).unwrap_or_else(|| {
                self.saved.sections.push(Section {
                    path: root.path.clone(),
                    is_first: false,
                    tree: SavedTree::UNKNOWN,
                });
                self.watched.push(None);
                self.watched.len() - 1
            });
            self.watched[at] = Some(root.id);
        }
        let root_of = |section: RootId| self.watched.get(section as usize).copied().flatten();
        let claimed = self.saved.backlog.extract_if(.., |event| root_of(event.place.root).is_some());
        claimed.filter_map(|event| renumber(event, root_of)).collect()
    }

    /// Keeps the last tree of a root that is no longer watched, for when it is again.
    pub fn release(&mut self, root: RootId, tree: SavedTree) {
        if let Some(at) = self.section_of(root) {
            (self.watched[at as usize], self.saved.sections[at as usize].tree) = (None, tree);
        }
    }

    /// Replaces the file, atomically and durably.
    fn save(
        &mut self,
        snapshot: impl Fn(RootId) -> Option<SavedTree>,
        unconsumed: impl Iterator<Item = Event>,
    ) -> Result<(), Problem> {
        let fresh: Vec<_> = self.watched.iter().map(|root| root.and_then(&snapshot)).collect();
        // What was read from the file is needed only until a root's first scan is complete.
        let superseded = self.saved.sections.iter_mut().zip(&fresh).filter(|(_, tree)| tree.is_some());
        superseded.for_each(|(section, _)| section.tree = SavedTree::UNKNOWN);
        let sections = self.saved.sections.iter().zip(&fresh).map(|(it, tree)| (it, tree.as_ref().unwrap_or(&it.tree)));
        let mut backlog = self.saved.backlog.clone();
        backlog.extend(unconsumed.filter_map(|event| renumber(event, |root| self.section_of(root))));
        let draft = draft_path(&self.file);
        self.replace_with(&draft, &format::encode(sections, &backlog)).map_err(|error| {
            let _ = fs::remove_file(&draft);
            Problem::state_io(&self.file, "write", &error)
        })
    }

    fn replace_with(&self, draft: &Path, bytes: &[u8]) -> io::Result<()> {
        // Made afresh, so that a link planted under the draft's name is not written through.
        let _ = fs::remove_file(draft);
        let mut options = File::options();
        // It names files that others may not be allowed to list.
        #[cfg(unix)]
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
        let mut opened = options.write(true).create_new(true).open(draft)?;
        opened.write_all(bytes)?;
        opened.sync_all()?;
        drop(opened);
        fs::rename(draft, &self.file)?;
        // Not every system can sync a directory, and an older state only repeats changes.
        let _ = self.file.parent().map(|dir| File::open(dir)?.sync_all());
        Ok(())
    }

    fn vacant_section(&self, root: &RootSpec) -> Option<usize> {
        self.saved.sections.iter().zip(&self.watched).position(|(it, user)| user.is_none() && it.path == root.path)
    }

    fn section_of(&self, root: RootId) -> Option<RootId> {
        self.watched.iter().position(|&user| user == Some(root)).map(|at| at as RootId)
    }
}

/// Gives an event's roots their other numbers. A move from a root that has none becomes a move in.
fn renumber(mut event: Event, number_of: impl Fn(RootId) -> Option<RootId>) -> Option<Event> {
    event.place.root = number_of(event.place.root)?;
    if let Some(from) = &mut event.from {
        match number_of(from.root) {
            Some(root) => from.root = root,
            None => (event.event_type, event.from, event.moved) = (crate::EventType::Create, None, true),
        }
    }
    Some(event)
}
