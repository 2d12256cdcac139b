//! Both halves of the promise: nothing is lost, and nothing is invented.

use std::time::Duration;

use wolf_core::testing::Links;
use wolf_core::{Event, EventType, Kind, RootedPath};

use crate::complete_oracle::Completions;
use crate::failure::{Failure, Violation};
use crate::history::{Entry, Key, key_of, text};
use crate::profile::System;
use crate::replica::{Content, Replica, Tree};
use crate::scenario::Scenario;
use crate::world::World;
use crate::world::fs::{NodeId, TOP};
use crate::world::name::Name;

/// The least that Wolf allows a file system's clock to lag, and what it allows one that counts whole seconds.
const MARGINS: [Duration; 2] = [Duration::from_millis(40), Duration::from_millis(4100)];

pub struct Oracle {
    scenario: Scenario,
    replica: Replica,
    /// The events of this round.
    reported: Vec<(EventType, Key)>,
    /// What a consumer would have read at each path, on getting an event of this round.
    read: Vec<(Key, NodeId)>,
    completions: Option<Completions>,
    started_at: Duration,
}

impl Oracle {
    /// From now on each change must be reported. With `initial` it knows of nothing but the roots.
    pub fn new(scenario: &Scenario, world: &World) -> Self {
        let mut tree = disk_tree(world);
        tree.retain(|path, _| !scenario.is_initial || !path.contains('/'));
        let replica = Replica { tree, view: scenario.view };
        let completions = scenario.completes.then(|| Completions::new(world, scenario));
        Self {
            scenario: *scenario,
            replica,
            reported: Vec::new(),
            read: Vec::new(),
            completions,
            started_at: world.now,
        }
    }

    pub fn consume(&mut self, mut event: Event, world: &World) -> Result<(), Failure> {
        // A root's own events pass every filter.
        if self.scenario.view.includes && event.location.path.is_empty() {
            return Ok(());
        }
        let path = [self.scenario.roots[event.location.root as usize].as_bytes(), &event.location.path].join(&b'/');
        let found = world.kernel.fs.walk(TOP, &path, Links::Keep, &mut 0, &mut |_, _| {}).ok();
        let mut keys = Vec::new();
        for location in [Some(&mut event.location), event.from.as_deref_mut()].into_iter().flatten() {
            self.unify(location)?;
            keys.push(key_of(&location.path));
        }
        self.replica.apply(&event, world.kernel.serial).map_err(|why| Failure(Violation::Unreplayable, why))?;
        if let Some(completions) = self.completions.as_mut().filter(|_| event.event_type == EventType::Complete) {
            return completions.consume(keys.swap_remove(0), event.origin.time, world);
        }
        if let Some(key) = keys.iter().find(|key| !self.has_cause(event.event_type, key, world)) {
            let why = format!("'{}' got a {}, and nobody had touched it", text(key), event.event_type.name());
            return Err(Failure(Violation::Invented, why));
        }
        if matches!(event.event_type, EventType::Create | EventType::Write) {
            self.read.extend(found.map(|node| (keys[0].clone(), node)));
        }
        self.reported.push((event.event_type, keys.swap_remove(0)));
        Ok(())
    }

    /// Gives the place its path in the one replica.
    fn unify(&self, location: &mut RootedPath) -> Result<(), Failure> {
        let root = self.scenario.roots[location.root as usize];
        if self.scenario.is_inner(root) && !self.scenario.do_roots_move {
            return Err(Failure(Violation::Invented, format!("{root} reported what the root around it does")));
        }
        let slash = if location.path.is_empty() { "" } else { "/" };
        location.path =
            [root.trim_start_matches("/top").trim_start_matches('/').as_bytes(), slash.as_bytes(), &location.path]
                .concat();
        Ok(())
    }

    fn has_cause(&self, event_type: EventType, key: &[Name], world: &World) -> bool {
        let history = &world.history;
        let is_first_round = history.round.1 <= self.started_at;
        // An entry that has gone or been replaced may be reported under the spelling that the kernel had cached.
        if history.is_disturbed(key)
            || history.is_disturbed_by_any_spelling(key)
            || self.scenario.is_initial && is_first_round && event_type == EventType::Create
        {
            return true;
        }
        let Some(entry) = history.entry(key) else { return false };
        let (serial, time) = world.kernel.fs.nodes[entry.node].touched;
        let margin = MARGINS[usize::from(self.scenario.profile.tick >= Duration::from_secs(1))];
        // A change may be reported again where a comparison cannot rule it out, and so may one from just before the start.
        let may_repeat = time + margin >= if self.scenario.repeats() { self.started_at } else { history.round.1 };
        matches!(event_type, EventType::Write | EventType::Permission) && (serial > history.round.0 || may_repeat)
    }

    /// Whether the events so far report every change up to this one, as they must after a flush.
    pub fn check_up_to(&self, serial: u64, world: &World) -> Result<(), Failure> {
        let is_unchanged = |path: &String| {
            let key = key_of(path.as_bytes());
            let is_rewritten = |entry: &Entry| {
                world.kernel.fs.nodes[entry.node].version > serial || self.is_excused(entry, world)
                    // There the write is reported late, and a comparison cannot find it.
                    || self.scenario.profile.system == System::Windows && world.kernel.fs.nodes[entry.node].is_write_hidden
            };
            !world.history.is_disturbed_in(&key, serial + 1..) && !world.history.entry(&key).is_some_and(is_rewritten)
        };
        let (mut disk, mut tree) = (disk_tree(world), self.replica.tree.clone());
        for tree in [&mut disk, &mut tree] {
            tree.retain(|path, _| is_unchanged(path));
        }
        let difference = Replica { tree, view: self.replica.view }.difference(&disk);
        difference.map_or(Ok(()), |why| Err(Failure(Violation::Unflushed, why)))
    }

    /// Whether replaying the events so far gives the tree on disk. If so, a new round begins.
    pub fn check(&mut self, world: &mut World) -> Result<(), Failure> {
        let (disk, mut excused) = (disk_tree(world), Vec::new());
        for entry in world.history.entries.iter().filter(|entry| entry.is_reported) {
            if self.is_excused(entry, world) {
                let path = text(&entry.key);
                if let Some(believed) = self.replica.tree.get_mut(&path) {
                    believed.1 = disk[&path].1;
                }
                excused.push(entry.node);
            }
        }
        if let Some(why) = self.replica.difference(&disk) {
            return Err(Failure(Violation::Lost, why));
        }
        for entry in world.history.entries.iter().filter(|entry| entry.is_reported) {
            self.check_entry(entry, world)
                .map_err(|why| Failure(Violation::Lost, format!("'{}' {why}", text(&entry.key))))?;
        }
        self.completions.as_mut().map_or(Ok(()), |completions| completions.check(world, &excused))?;
        self.replica.tree = disk;
        self.reported.clear();
        self.read.clear();
        world.history.begin_round(world.kernel.serial, world.now);
        Ok(())
    }

    /// Whether the file was written in one of the ways that docs/promise.md names as a limit.
    fn is_excused(&self, entry: &Entry, world: &World) -> bool {
        let is_windows = self.scenario.profile.system == System::Windows;
        let file = &world.kernel.fs.nodes[entry.node];
        // Windows reports it when the file is closed, and that report may be lost to a stop or an overflow.
        let is_never_delivered =
            file.is_write_hidden && file.appended == file.version && world.last_gap >= file.written_at;
        is_windows && is_never_delivered
            || !self.scenario.polls() && world.history.is_written_by_lost_name(entry.node)
            || is_windows && world.history.is_written_untraceably(&world.kernel.fs, entry.node)
    }

    /// What comparing the trees cannot show.
    fn check_entry(&self, entry: &Entry, world: &World) -> Result<(), &'static str> {
        let history = &world.history;
        // `initial` has no event for a root, whose mode may change before it is first examined.
        let is_before_ready = self.scenario.is_initial && entry.key.len() == 1 && history.round.1 <= self.started_at;
        // A followed link to a directory that is too deep to enter has no watch.
        let view = self.scenario.view;
        let is_unwatched = view.follows
            && view.depth.is_some_and(|depth| entry.key.len() > depth + 1)
            && world.kernel.fs.is_dir(entry.node);
        if history.has_new_mode(entry.node)
            && !is_before_ready
            && !is_unwatched
            && !history.is_disturbed(&entry.key)
            && self.reported.iter().all(|(_, key)| *key != entry.key)
        {
            return Err("has another mode, and got no event");
        }
        // A file that takes another's place may be older than the last event about that one.
        let Some(arrival) = history.arrival(entry) else { return Ok(()) };
        // The path may have led to the same file through a link.
        if self.read.iter().rfind(|(key, _)| *key == entry.key).is_some_and(|&(_, node)| node == entry.node) {
            return Ok(());
        }
        let is_moved =
            self.reported.iter().any(|(reported, key)| *reported == EventType::Move && entry.key.starts_with(key));
        let file = &world.kernel.fs.nodes[entry.node];
        // A directory that has left and come back can have been listed meanwhile.
        let is_in_known_dir =
            history.entry(&entry.key[..entry.key.len() - 1]).is_some_and(|dir| history.arrival(dir).is_none());
        let arrival = if is_in_known_dir && !view.follows { arrival.min(file.touched.0) } else { arrival };
        match self.replica.tree[&text(&entry.key)] {
            (Kind::File, Content::Announced(at)) if at < arrival && !is_moved && file.version > 0 => {
                Err("is another file than at its last event")
            }
            _ => Ok(()),
        }
    }
}

fn disk_tree(world: &World) -> Tree {
    let reported = world.history.entries.iter().filter(|entry| entry.is_reported);
    let nodes = reported.map(|entry| (text(&entry.key), &world.kernel.fs.nodes[entry.node]));
    nodes.map(|(path, node)| (path, (node.kind, Content::Known(node.version)))).collect()
}
