//! The `complete` event: each finished version of a file, once, under the name that it has kept.

use std::time::Duration;

use super::candidate::{Candidate, Heard};
use super::recent::Recent;
use super::settling::Settling;
use super::version::{key_of, version_of};
use crate::pipeline::sight::Sight;
use crate::{Event, EventType, Kind, Now, Options, Place, Stat, disk};

pub(super) struct Completions {
    /// The version last named at each place. A poll or a recovery may tell of it afterwards.
    named: Recent,
    compares_content: bool,
    is_once: bool,
}

impl Completions {
    pub fn new(options: &Options) -> Self {
        Self { named: Recent::default(), compares_content: options.if_changed, is_once: options.once }
    }

    pub fn take_in(&mut self, files: &mut Settling, event: &Event, tick: Duration, sight: &mut dyn Sight) {
        let place = &event.place;
        match (event.event_type, event.kind, event.from.as_deref()) {
            (EventType::Move, Kind::Dir, Some(from)) => {
                files.follow_move(from, place);
                for file in sight.files_below(place) {
                    let heard = files.get(&file).map_or(Heard::Nothing, |known| known.heard);
                    self.named.remove(key_of(&file));
                    files.put(file, Candidate::new(event, heard), tick);
                }
            }
            (EventType::Move, kind, Some(from)) => {
                let heard = files.remove(from).map_or(Heard::Nothing, |known| known.heard);
                files.remove(place);
                if event.replaced.is_none() {
                    self.named.remove(key_of(place));
                }
                if kind == Kind::File {
                    files.put(place.clone(), Candidate::new(event, heard), tick);
                }
            }
            (EventType::Delete, ..) => files.forget(place),
            (EventType::Create | EventType::Write | EventType::Complete, Kind::File, _) => {
                if event.event_type == EventType::Create {
                    self.named.remove(key_of(place));
                }
                let heard = match event.event_type {
                    _ if event.moved || !sight.is_heard(event) => Heard::Nothing,
                    EventType::Create => Heard::Create,
                    _ => Heard::Write,
                };
                files.put(place.clone(), Candidate::new(event, heard), tick);
            }
            // With no write before it, a close makes no new version.
            (EventType::CloseWrite, ..) => {
                if let Some(known) = files.remove(place) {
                    let event = known.event(EventType::Complete, Place::default());
                    files.put(place.clone(), Candidate::new(&event, Heard::Close), tick);
                }
            }
            _ => {}
        }
    }

    /// `is_held` says that an earlier event about the place has yet to go out.
    pub fn harvest(
        &mut self,
        files: &mut Settling,
        now: Now,
        sight: &dyn Sight,
        is_held: &dyn Fn(&Place) -> bool,
    ) -> Vec<Event> {
        let mut events = Vec::new();
        for (place, mut candidate, stat) in files.harvest(now, sight, |place, _| is_held(place)) {
            // It has changed since the only scan, so the next run will come upon this version.
            if self.is_once && stat.ctime / 1_000_000 > candidate.time {
                candidate.is_disturbed = true;
                files.put_until(place, candidate, Duration::MAX);
            } else if self.is_news(files, &place, &stat, now, sight) {
                let (time, stats) = (now.wall_millis(), files.stats_of(&stat));
                events.push(Event { time, stats, ..candidate.event(EventType::Complete, place) });
            }
        }
        events
    }

    fn is_news(&mut self, files: &Settling, place: &Place, stat: &Stat, now: Now, sight: &dyn Sight) -> bool {
        let path = self.compares_content.then(|| sight.locate(place)).flatten();
        let digest = path.and_then(|path| disk::digest_small(&*files.disk, &path));
        let (key, version) = (key_of(place), digest.unwrap_or_else(|| version_of(stat)));
        let is_news = self.named.remove(key) != Some(version);
        // The next version could have the same times as one that is this fresh.
        if digest.is_some() || !stat.is_racy(now.wall) {
            self.named.insert(key, version);
        }
        is_news
    }
}
