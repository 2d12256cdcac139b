//! The `complete` event: each finished version of a file, once, under the name that it has kept.

use std::time::Duration;

use super::candidate::{Candidate, LastEvent};
use super::settling::Settling;
use super::version::{key_of, version_of};
use crate::disk::Stat;
use crate::pipeline::tree_view::TreeView;
use crate::util::bounded_cache::BoundedCache;
use crate::{Event, EventType, Kind, Now, Options, RootedPath, disk};

pub(super) struct CompleteEvents {
    /// The version last reported at each path. A poll or a recovery may find the same version again.
    named: BoundedCache,
    compares_content: bool,
    is_once: bool,
}

impl CompleteEvents {
    pub fn new(options: &Options) -> Self {
        Self { named: BoundedCache::default(), compares_content: options.if_changed, is_once: options.once }
    }

    pub fn push(&mut self, files: &mut Settling, event: &Event, tick: Duration, tree: &dyn TreeView) {
        let location = &event.location;
        match (event.event_type, event.kind, event.from.as_deref()) {
            (EventType::Move, Kind::Dir, Some(from)) => {
                files.follow_move(from, location);
                for file in tree.files_below(location) {
                    let last_event = files.get(&file).map_or(LastEvent::Nothing, |known| known.last_event);
                    self.named.remove(key_of(&file));
                    files.put(file, Candidate::new(event, last_event), tick);
                }
            }
            (EventType::Move, kind, Some(from)) => {
                let last_event = files.remove(from).map_or(LastEvent::Nothing, |known| known.last_event);
                files.remove(location);
                if event.replaced != Some(Kind::File) {
                    self.named.remove(key_of(location));
                }
                if kind == Kind::File {
                    files.put(location.clone(), Candidate::new(event, last_event), tick);
                }
            }
            (EventType::Delete, ..) if files.keep_for_disk(event) => {}
            (EventType::Delete, ..) => files.forget(location),
            (EventType::Create | EventType::Write | EventType::Complete, Kind::File, _) => {
                if event.event_type == EventType::Create {
                    self.named.remove(key_of(location));
                }
                let last_event = match event.event_type {
                    _ if event.origin.moved || !tree.is_notified(event) => LastEvent::Nothing,
                    EventType::Create => LastEvent::Create,
                    _ => LastEvent::Write,
                };
                files.put(location.clone(), Candidate::new(event, last_event), tick);
            }
            // With no write before it, a close makes no new version.
            (EventType::CloseWrite, ..) => {
                if let Some(known) = files.remove(location) {
                    let event = known.event(EventType::Complete, RootedPath::default());
                    files.put(location.clone(), Candidate::new(&event, LastEvent::Close), tick);
                }
            }
            _ => {}
        }
    }

    /// `is_held` returns whether an earlier event for the path has yet to be delivered.
    pub fn take_finished(
        &mut self,
        files: &mut Settling,
        now: Now,
        tree: &dyn TreeView,
        is_held: &dyn Fn(&RootedPath) -> bool,
    ) -> Vec<Event> {
        let mut events = Vec::new();
        for (location, mut candidate, stat) in files.take_finished(now, tree, |location, _| is_held(location)) {
            // The tree is ahead of a directory's move event, so `push` may have taken in a name that this directory never had.
            if !tree.contains(&location) {
                continue;
            }
            // It has changed since the only scan, so the next run will come upon this version.
            // A ctime from the future says nothing of that, and would hold the file back in every run.
            if self.is_once && stat.ctime / 1_000_000 > candidate.origin.time && stat.ctime <= now.wall {
                candidate.is_disturbed = true;
                files.put_until(location, candidate, Duration::MAX);
            } else if self.is_new_version(files, &location, &stat, now, tree) {
                candidate.origin.time = now.wall_millis();
                events.push(Event { stats: files.stats_of(&stat), ..candidate.event(EventType::Complete, location) });
            } else {
                files.log.entry("dropped complete", &location, "this version has been reported already");
            }
        }
        events
    }

    fn is_new_version(
        &mut self,
        files: &Settling,
        location: &RootedPath,
        stat: &Stat,
        now: Now,
        tree: &dyn TreeView,
    ) -> bool {
        let path = self.compares_content.then(|| tree.locate(location)).flatten();
        let digest = path.and_then(|path| disk::hash_small_file(&*files.disk, &path));
        let (key, version) = (key_of(location), digest.unwrap_or_else(|| version_of(stat)));
        let is_new_version = self.named.remove(key) != Some(version);
        // The next version could have the same times as one that is this fresh.
        if digest.is_some() || !stat.is_racy(now.wall) {
            self.named.insert(key, version);
        }
        is_new_version
    }
}
