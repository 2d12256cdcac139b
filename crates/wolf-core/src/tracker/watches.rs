//! Which watch serves what. One watch can serve many, because a backend gives one directory one watch however we came
//! to it.

use std::collections::BTreeSet;
use std::io;
use std::path::{Path, PathBuf};

use hashbrown::{HashMap, HashSet};
use smallvec::SmallVec;

use crate::backend::{Backend, Interest, WatchId};
use crate::disk::{self, Stat, Step, Trail};
use crate::index::{Coverage, NodeId};
use crate::{BackendChoice, EventSet, EventType, Kind, Message, Options, Problem, RootId, path_bytes};

/// Whose path a trail leads along.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Owner {
    Root(RootId),
    Link(NodeId),
    GitRules(RootId),
    IgnoreFiles,
}

/// What a watched name or thing is to a trail.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Role {
    /// A directory or link on the way.
    Way,
    /// The last name.
    End,
    /// The file at the end, which can also be changed through another name or mount.
    File,
}

pub(super) type Post = (Owner, Role);
type Name = Box<[u8]>;

pub(super) struct Watches {
    pub backend: Option<Box<dyn Backend>>,
    disk: std::sync::Arc<dyn crate::Disk>,
    pub choice: BackendChoice,
    /// Whether file systems that the backend is blind to are polled.
    pub polls_remote: bool,
    /// Which devices hold such file systems.
    pub remote_devices: HashMap<u64, bool>,
    /// The first refusal of a watch for want of room, until it has been reported.
    pub refusal: Option<Problem>,
    pub has_been_refused: bool,
    dirs: HashMap<WatchId, SmallVec<[NodeId; 2]>>,
    /// By watch and name. The empty name stands for the watched thing itself.
    posts: HashMap<WatchId, HashMap<Name, HashSet<Post>>>,
    trails: HashMap<Owner, Vec<(WatchId, Name, Role)>>,
    /// Watches that lost a user. They are released later, since the same step often needs them again.
    orphans: Vec<WatchId>,
    pub polled_dirs: BTreeSet<NodeId>,
    pub polled_owners: HashSet<Owner>,
}

impl Watches {
    pub fn start(options: &Options, host: &crate::Host, messages: &mut Vec<Message>) -> Result<Self, Problem> {
        let mut choice = options.backend.resolve()?;
        let backend = host
            .backends
            .start(choice, crate::Needs { events: needed_events(options), unlinked: options.verbatim })
            .unwrap_or_else(|error| {
                messages.push(Message::Warning(Problem::backend_refused(choice.name(), &error)));
                choice = BackendChoice::Poll;
                None
            });
        let unseen = options.events.without(choice.events());
        if unseen != EventSet::default() {
            let problem = Problem::unseen_events(choice.name(), unseen, None);
            if unseen == options.events {
                return Err(problem);
            }
            messages.push(Message::Warning(problem));
        }
        Ok(Self {
            backend,
            disk: host.disk.clone(),
            choice,
            polls_remote: options.backend == BackendChoice::Auto,
            remote_devices: HashMap::new(),
            refusal: None,
            has_been_refused: false,
            dirs: HashMap::new(),
            posts: HashMap::new(),
            trails: HashMap::new(),
            orphans: Vec::new(),
            polled_dirs: BTreeSet::new(),
            polled_owners: HashSet::new(),
        })
    }

    pub fn is_exact(&self) -> bool {
        self.backend.as_ref().is_some_and(|backend| backend.is_exact())
    }

    pub fn note_refusal(&mut self, path: &Path, error: &io::Error) {
        if !std::mem::replace(&mut self.has_been_refused, true) {
            self.refusal = Some(Problem::watch_refused(path, error));
        }
    }

    pub fn is_used(&self, watch: WatchId) -> bool {
        self.dirs.contains_key(&watch) || self.posts.contains_key(&watch)
    }

    pub fn dirs_of(&self, watch: WatchId) -> SmallVec<[NodeId; 2]> {
        self.dirs.get(&watch).cloned().unwrap_or_default()
    }

    pub fn posts_at(&self, watch: WatchId, name: &[u8]) -> Vec<Post> {
        self.posts.get(&watch).and_then(|names| names.get(name)).into_iter().flatten().copied().collect()
    }

    pub fn all_posts_of(&self, watch: WatchId) -> Vec<Post> {
        self.posts.get(&watch).into_iter().flat_map(HashMap::values).flatten().copied().collect()
    }

    /// Records that a directory's coverage has changed.
    pub fn reassign(&mut self, dir: NodeId, former: Coverage, coverage: Coverage) {
        match former {
            Coverage::None => {}
            Coverage::Polled => drop(self.polled_dirs.remove(&dir)),
            Coverage::Watched(watch) => {
                let users = self.dirs.entry(watch).or_default();
                users.retain(|user| *user != dir);
                if users.is_empty() {
                    self.dirs.remove(&watch);
                    self.orphans.push(watch);
                }
            }
        }
        match coverage {
            Coverage::None => {}
            Coverage::Polled => drop(self.polled_dirs.insert(dir)),
            Coverage::Watched(watch) => self.dirs.entry(watch).or_default().push(dir),
        }
    }

    /// Gives up a watch that was made and then not wanted.
    pub fn abandon(&mut self, coverage: Coverage) {
        if let Coverage::Watched(watch) = coverage {
            self.orphans.push(watch);
        }
    }

    /// Releases up to a few thousand unused watches, and says whether there were any to consider.
    pub fn release_some(&mut self) -> bool {
        let batch = self.orphans.split_off(self.orphans.len().saturating_sub(2048));
        for &watch in &batch {
            let is_used = self.is_used(watch);
            self.backend.iter_mut().filter(|_| !is_used).for_each(|backend| backend.unwatch(watch));
        }
        !batch.is_empty()
    }

    /// Resolves `path` and watches all that it depends on. What cannot be watched makes `owner` a polled one.
    pub fn lay_trail(&mut self, owner: Owner, base: &Path, path: &Path) -> io::Result<(PathBuf, Stat)> {
        let (mut trail, mut is_watched) = (Trail::trace(&*self.disk, base, path), false);
        // Watches only count if the trail is the same once they are in place. And a trail that breaks off may have been
        // traced through a link that was swapped meanwhile.
        for _ in 0..3 {
            let is_dir = trail.target.as_ref().is_ok_and(|(_, found)| found.kind == Kind::Dir);
            let failures = trail.steps.iter().filter(|step| self.post(owner, step, is_dir).is_none()).count();
            if trail.target.is_ok() && !self.is_exact() {
                break;
            }
            if std::mem::replace(&mut trail, Trail::trace(&*self.disk, base, path)).is_same_as(&trail) {
                is_watched =
                    failures == 0 && self.is_exact() && trail.target.as_ref().err().is_none_or(disk::is_absent);
                break;
            }
        }
        if !is_watched {
            self.polled_owners.insert(owner);
        }
        trail.target
    }

    pub fn forget_trails(&mut self, owner: Owner) {
        self.polled_owners.remove(&owner);
        for (watch, name, role) in self.trails.remove(&owner).unwrap_or_default() {
            let Some(names) = self.posts.get_mut(&watch) else { continue };
            if names.get_mut(&name).is_some_and(|posts| posts.remove(&(owner, role)) && posts.is_empty()) {
                names.remove(&name);
            }
            if names.is_empty() {
                self.posts.remove(&watch);
                self.orphans.push(watch);
            }
        }
    }

    /// Watches one step of a trail, or fails if the step must be polled.
    fn post(&mut self, owner: Owner, step: &Step, ends_in_dir: bool) -> Option<()> {
        let (path, interest, role) = match step {
            Step::End(path) if !ends_in_dir => (path, Interest::NamedEntries, Role::End),
            _ if !self.is_exact() => return None,
            Step::Through(dir) => return self.add_post(dir, b"", Interest::Itself, (owner, Role::Way)),
            Step::Turn(path) => (path, Interest::Names, Role::Way),
            Step::End(path) => (path, Interest::Names, Role::End),
        };
        if interest == Interest::NamedEntries && self.is_exact() {
            // The file may be missing, and its name is watched in any case.
            self.add_post(path, b"", Interest::File, (owner, Role::File));
        }
        let parent = path.parent()?;
        self.add_post(parent, path_bytes(path.file_name()?.as_ref()), interest, (owner, role))?;
        // A container can have a single file mounted from elsewhere.
        let is_remote = || self.is_remote(parent) || interest == Interest::NamedEntries && self.is_remote(path);
        (!self.polls_remote || !is_remote()).then_some(())
    }

    fn is_remote(&self, path: &Path) -> bool {
        self.disk.volume(path).is_ok_and(|volume| volume.contains(crate::Volume::REMOTE))
    }

    fn add_post(&mut self, path: &Path, name: &[u8], interest: Interest, (owner, role): Post) -> Option<()> {
        let watch = self.backend.as_ref()?.watch(path, None, interest);
        if let Some(error) = watch.as_ref().err().filter(|error| error.kind() == io::ErrorKind::StorageFull) {
            self.note_refusal(path, error);
        }
        let watch = watch.ok()?;
        self.backend.as_mut()?.ask(watch, name, true);
        if self.posts.entry(watch).or_default().entry(name.into()).or_default().insert((owner, role)) {
            self.trails.entry(owner).or_default().push((watch, name.into(), role));
        }
        Some(())
    }
}

/// The events asked for, and those that the engine needs for itself.
fn needed_events(options: &Options) -> EventSet {
    // A change of mode can make a directory readable.
    let mut events = options.events.with(EventType::Permission);
    // Our own closes are told by our own opens.
    if events.contains(EventType::CloseRead) {
        events = events.with(EventType::Open);
    }
    let follows_content = options.filter.gitignore
        || !options.filter.ignore_files.is_empty()
        || options.state.is_some()
        || !options.debounce.is_zero()
        // So that recovery can tell a file that was closed long ago from one that was written in the gap.
        || options.events.contains(EventType::CloseWrite);
    if follows_content { events.with(EventType::Write) } else { events }
}
