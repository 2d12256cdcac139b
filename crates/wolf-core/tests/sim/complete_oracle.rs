//! Judging `complete`: each finished version of a file is named once, under its final name, and none before its time.

use std::collections::BTreeMap;
use std::time::Duration;

use wolf_core::Kind;

use crate::failure::{Failure, Violation};
use crate::history::{Entry, Key, text};
use crate::profile::{Numbers, System};
use crate::scenario::{SETTLE, Scenario};
use crate::world::World;
use crate::world::fs::{EPOCH, NodeId};

const MILLI: Duration = Duration::from_millis(1);
const MARGIN: Duration = Duration::from_millis(40);

pub struct Completions {
    /// The files that were finished when the round began, each with its version.
    settled: BTreeMap<Key, u64>,
    /// Those that have been named in this round, each with how many changes had been made by then.
    named: Vec<(Key, u64)>,
    /// Files that may be named for what happened in an earlier round: they were open then, or their write was excused.
    overdue: Vec<NodeId>,
    was_open: Option<NodeId>,
    started_at: Duration,
    /// The last change that may have come before `ready`.
    early: u64,
    polls: bool,
}

impl Completions {
    pub fn new(world: &World, scenario: &Scenario) -> Self {
        let (is_initial, polls) = (scenario.is_initial, scenario.polls());
        let versions = files(world).map(|entry| (entry.key.clone(), world.kernel.fs.nodes[entry.node].version));
        let settled = versions.filter(|_| !is_initial).collect();
        let early = if is_initial { u64::MAX } else { world.kernel.serial };
        Self { settled, named: Vec::new(), overdue: Vec::new(), was_open: None, started_at: world.now, early, polls }
    }

    /// `time` is the event's, in whole milliseconds.
    pub fn consume(&mut self, key: Key, time: i64, world: &World) -> Result<(), Failure> {
        let (kernel, time) = (&world.kernel, Duration::from_millis((time - EPOCH / 1_000_000) as u64));
        self.named.push((key.clone(), kernel.serial));
        // Otherwise there is no telling which file is meant.
        let Some(entry) = world.history.entry(&key).filter(|_| !world.history.is_disturbed(&key)) else {
            return Ok(());
        };
        let (file, profile) = (&kernel.fs.nodes[entry.node], kernel.fs.profile);
        let fail =
            |violation: Violation, why: &str| Err(Failure(violation, format!("'{}' was named {why}", text(&key))));
        if profile.system != System::MacOs && kernel.is_open(entry.node) && kernel.opened_at < time {
            return fail(Violation::NamedEarly, "while it was open");
        }
        if file.version > 0 && file.written_at < time && time + profile.tick + MILLI < file.written_at + SETTLE {
            return fail(Violation::NamedEarly, "just after a write");
        }
        let is_owed =
            !self.settled.contains_key(&key) || self.was_open == Some(entry.node) || self.overdue.contains(&entry.node);
        let versions = world.history.write_count(entry.node) + usize::from(is_owed);
        // Times cannot tell a write from just before the start from one just after it. Nor, where raw events are missing,
        // can they tell any other change of the inode from a write whose mtime was put back.
        let has_new_ctime = file.touched.0 > file.version;
        let is_ambiguous = [
            file.written_at + MARGIN >= self.started_at && file.version <= self.early,
            world.last_gap >= world.history.round.1 && file.touched.1 + MARGIN >= self.started_at,
            file.was_linked,
            // A racy stamp is reported again if the file is on a share or could not be hashed. So is a write whose event comes late.
            has_new_ctime && (profile.is_remote || world.has_failed || profile.system == System::Windows),
            // A poll finds a second write twice if it falls between the `stat` and the hashing of the first.
            file.altered > world.history.round.0 && self.polls && world.history.write_count(entry.node) > 1,
            // A failed call, an unknown spelling or a hard link that has gone leads to a comparison of a whole directory, which cannot
            // trust a stamp that is this coarse.
            profile.tick >= Duration::from_secs(1)
                && (profile.ignores_case || world.has_failed || kernel.fs.nodes.iter().any(|node| node.was_linked)),
            // With a new number, it may as well be another file.
            profile.numbers == Numbers::Unstable,
            file.touched.0 > world.history.round.0.max(file.version) && file.altered != file.touched.0,
        ]
        .contains(&true);
        if self.named.iter().filter(|it| it.0 == key).count() > versions && !is_ambiguous {
            return fail(Violation::NamedTwice, "more often than it was written");
        }
        Ok(())
    }

    /// Whether each file that is finished has been named. If so, a new round begins.
    pub fn check(&mut self, world: &World, excused: &[NodeId]) -> Result<(), Failure> {
        let mut settled = BTreeMap::new();
        for entry in files(world) {
            let (version, former) = (world.kernel.fs.nodes[entry.node].version, self.settled.get(&entry.key));
            let finished = version.max(world.history.arrival(entry).filter(|_| version > 0).unwrap_or(0));
            let is_named = self.named.iter().any(|(key, serial)| *key == entry.key && *serial >= finished);
            if former == Some(&version) || is_named || excused.contains(&entry.node) {
                settled.insert(entry.key.clone(), version);
            } else if !world.kernel.is_open(entry.node) {
                return Err(Failure(
                    Violation::Unnamed,
                    format!("'{}' is finished, and was not named", text(&entry.key)),
                ));
            }
        }
        (self.settled, self.was_open) = (settled, world.kernel.writer.map(|writer| writer.node));
        self.overdue.extend(excused);
        self.named.clear();
        self.early = self.early.min(world.kernel.serial);
        Ok(())
    }
}

fn files(world: &World) -> impl Iterator<Item = &Entry> {
    let is_file = |entry: &&Entry| entry.is_reported && world.kernel.fs.nodes[entry.node].kind == Kind::File;
    world.history.entries.iter().filter(is_file)
}
