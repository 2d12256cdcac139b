//! One `close-write` for each time a file is written, also when the kernel's `IN_CLOSE_WRITE` was missed.
//!
//! A file that a rescan finds may be closed already, or may still be open. If a real close arrives, that is reported.
//! Otherwise a close is synthesized once the file is finished.

use std::time::Duration;

use super::candidate::{Candidate, LastEvent};
use super::settling::Settling;
use super::version::{content_of, key_of, version_of};
use crate::disk::Stat;
use crate::pipeline::tree_view::TreeView;
use crate::util::bounded_cache::BoundedCache;
use crate::util::hash_maps::HashSet;
use crate::{Event, EventType, Kind, Now, RootedPath};

/// When a file that has had a create event and no close is first checked. It may be a link, which has no close.
const FIRST_CHECK: Duration = Duration::from_millis(250);

#[derive(Default)]
pub(super) struct MissedCloses {
    /// The version that got a synthetic close at each path, in case the real close still arrives.
    synthesized: BoundedCache,
    /// The contents whose close has been reported. A recovery errs towards reporting them again.
    reported: BoundedCache,
    /// Directories that have just been renamed, which may bring files into view that were ignored.
    renamed: HashSet<RootedPath>,
}

impl MissedCloses {
    /// Appends the event, after any synthetic close that it calls for, unless it is a close that has been reported.
    pub fn push(
        &mut self,
        files: &mut Settling,
        event: Event,
        tick: Duration,
        tree: &dyn TreeView,
        out: &mut Vec<Event>,
    ) {
        let location = &event.location;
        match (event.event_type, event.from.as_deref()) {
            (EventType::Delete, _) if files.keep_for_disk(&event) => {}
            (EventType::Delete, _) => out.extend(self.lose(files, location)),
            (EventType::Move, Some(from)) => {
                out.extend(self.lose(files, location));
                files.follow_move(from, location);
                if event.kind == Kind::Dir {
                    self.renamed.insert(location.clone());
                }
                if let Some(version) = self.synthesized.remove(key_of(from)) {
                    self.synthesized.insert(key_of(location), version);
                }
            }
            _ if event.kind != Kind::File => {}
            (EventType::CloseWrite, _) => {
                files.remove(location);
                let stat = files.stat(location, tree).inspect(|stat| self.remember(stat));
                let synthesized = self.synthesized.remove(key_of(location));
                if synthesized.is_some_and(|version| stat.is_none_or(|stat| version_of(&stat) == version)) {
                    files.log.event("dropped", &event, "a close has been reported for this version already");
                    return;
                }
            }
            (EventType::Create | EventType::Write, _) if !tree.is_notified(&event) || self.is_revealed(&event) => {
                let stat = files.stat(location, tree);
                let is_new_version = stat.is_none_or(|stat| self.reported.get(content_of(&stat)).is_none());
                if is_new_version || event.event_type == EventType::Create || files.get(location).is_some() {
                    let size = stat.filter(|_| tree.receives_closes(location)).map(|stat| stat.size);
                    files.put(
                        location.clone(),
                        Candidate::new(&event, size.map_or(LastEvent::Nothing, LastEvent::Found)),
                        tick,
                    );
                }
            }
            // A whole file was renamed to here from outside.
            (EventType::Create | EventType::Write, _) if event.origin.moved => {
                out.extend(self.lose(files, location));
                files.stat(location, tree).inspect(|stat| self.remember(stat));
            }
            (EventType::Create | EventType::Write, _) => Self::expect_close(files, &event, tick),
            _ => {}
        }
        out.push(event);
    }

    pub fn take_finished(&mut self, files: &mut Settling, now: Now, tree: &dyn TreeView) -> Vec<Event> {
        if !tree.is_behind() {
            self.renamed.clear();
        }
        // A file's real close may be among the raw events that an overflow is about to lose.
        let finished = files.take_finished(now, tree, |_, candidate| candidate.is_silent && tree.is_behind());
        let mut events = Vec::new();
        for (location, candidate, stat) in finished.into_iter().filter(|(_, candidate, _)| !candidate.is_silent) {
            if self.synthesized.get(key_of(&location)) != Some(version_of(&stat)) {
                self.synthesized.insert(key_of(&location), version_of(&stat));
                self.remember(&stat);
                events.push(Event { stats: files.stats_of(&stat), ..synthetic_close(&candidate, location) });
            }
        }
        events
    }

    fn is_revealed(&self, event: &Event) -> bool {
        event.origin.moved
            && !self.renamed.is_empty()
            && event.location.ancestors().any(|dir| self.renamed.contains(&dir))
    }

    fn expect_close(files: &mut Settling, event: &Event, tick: Duration) {
        let last_event = if event.event_type == EventType::Create { LastEvent::Create } else { LastEvent::Write };
        let mut candidate = files.remove(&event.location).unwrap_or_else(|| {
            let mut candidate = Candidate::new(event, last_event);
            candidate.is_silent = true;
            candidate
        });
        candidate.last_event = last_event;
        files.put_until(event.location.clone(), candidate, tick + FIRST_CHECK);
    }

    /// A file that is deleted before its close was seen was most likely closed first.
    fn lose(&mut self, files: &mut Settling, location: &RootedPath) -> Option<Event> {
        self.synthesized.remove(key_of(location));
        files.remove(location).filter(|known| !known.is_silent).map(|known| synthetic_close(&known, location.clone()))
    }

    fn remember(&mut self, stat: &Stat) {
        self.reported.insert(content_of(stat), 0);
    }
}

fn synthetic_close(candidate: &Candidate, location: RootedPath) -> Event {
    let mut close = candidate.event(EventType::CloseWrite, location);
    close.origin.mark_recovered();
    close
}
