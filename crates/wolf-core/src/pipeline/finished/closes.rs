//! One `close-write` for each time that a file is written, also where the kernel's word of it was never heard.
//!
//! A file that was found on disk is in doubt: it may be closed already, or its close may be yet to come. A real close
//! settles the doubt. Otherwise a stand-in is made once the file is finished.

use std::time::Duration;

use super::candidate::{Candidate, Heard};
use super::recent::Recent;
use super::settling::Settling;
use super::version::{content_of, key_of, version_of};
use crate::hash::HashSet;
use crate::pipeline::sight::Sight;
use crate::{Event, EventType, Kind, Now, Place, Stat};

/// When a file that was heard to come, and not to be closed, is first looked at. It may be a link, which has no close.
const FIRST_LOOK: Duration = Duration::from_millis(250);

#[derive(Default)]
pub(super) struct Closes {
    /// The version that got a stand-in at each place, in case the real close is still on its way.
    stood_in: Recent,
    /// The contents whose close has been told. A recovery errs towards reporting them again.
    told: Recent,
    /// Directories that have just been renamed, which may bring files into view that were ignored.
    renamed: HashSet<Place>,
}

impl Closes {
    /// Appends the event, after any stand-in that it calls for, unless it is a close that has been told.
    pub fn take_in(
        &mut self,
        files: &mut Settling,
        event: Event,
        tick: Duration,
        sight: &dyn Sight,
        out: &mut Vec<Event>,
    ) {
        let place = &event.place;
        match (event.event_type, event.from.as_deref()) {
            (EventType::Delete, _) => out.extend(self.lose(files, place)),
            (EventType::Move, Some(from)) => {
                out.extend(self.lose(files, place));
                files.follow_move(from, place);
                self.renamed.extend((event.kind == Kind::Dir).then(|| place.clone()));
                if let Some(version) = self.stood_in.remove(key_of(from)) {
                    self.stood_in.insert(key_of(place), version);
                }
            }
            _ if event.kind != Kind::File || event.initial => {}
            (EventType::CloseWrite, _) => {
                files.remove(place);
                let stat = files.stat(place, sight).inspect(|stat| self.remember(stat));
                let stood_in = self.stood_in.remove(key_of(place));
                if stood_in.is_some_and(|version| stat.is_none_or(|stat| version_of(&stat) == version)) {
                    return;
                }
            }
            (EventType::Create | EventType::Write, _) if !sight.is_heard(&event) || self.is_revealed(&event) => {
                let stat = files.stat(place, sight);
                let is_news = stat.is_none_or(|stat| self.told.get(content_of(&stat)).is_none());
                if is_news || event.event_type == EventType::Create || files.get(place).is_some() {
                    let size = stat.filter(|_| sight.hears_closes(place)).map(|stat| stat.size);
                    files.put(place.clone(), Candidate::new(&event, size.map_or(Heard::Nothing, Heard::Found)), tick);
                }
            }
            // A whole file was renamed to here from outside.
            (EventType::Create | EventType::Write, _) if event.moved => {
                out.extend(self.lose(files, place));
                files.stat(place, sight).inspect(|stat| self.remember(stat));
            }
            (EventType::Create | EventType::Write, _) => Self::expect_close(files, &event, tick),
            _ => {}
        }
        out.push(event);
    }

    pub fn harvest(&mut self, files: &mut Settling, now: Now, sight: &dyn Sight) -> Vec<Event> {
        if !sight.is_behind() {
            self.renamed.clear();
        }
        // The close of a silent file may be among signals that are about to be lost.
        let finished = files.harvest(now, sight, |_, candidate| candidate.is_silent && sight.is_behind());
        let mut events = Vec::new();
        for (place, candidate, stat) in finished.into_iter().filter(|(_, candidate, _)| !candidate.is_silent) {
            if self.stood_in.get(key_of(&place)) != Some(version_of(&stat)) {
                self.stood_in.insert(key_of(&place), version_of(&stat));
                self.remember(&stat);
                events.push(Event { stats: files.stats_of(&stat), ..stand_in(&candidate, place) });
            }
        }
        events
    }

    fn is_revealed(&self, event: &Event) -> bool {
        event.moved && !self.renamed.is_empty() && event.place.ancestors().any(|dir| self.renamed.contains(&dir))
    }

    fn expect_close(files: &mut Settling, event: &Event, tick: Duration) {
        let heard = if event.event_type == EventType::Create { Heard::Create } else { Heard::Write };
        let mut candidate = files.remove(&event.place).unwrap_or_else(|| {
            let mut candidate = Candidate::new(event, heard);
            candidate.is_silent = true;
            candidate
        });
        candidate.heard = heard;
        files.put_until(event.place.clone(), candidate, tick + FIRST_LOOK);
    }

    /// A file in doubt that goes was most likely closed first.
    fn lose(&mut self, files: &mut Settling, place: &Place) -> Option<Event> {
        self.stood_in.remove(key_of(place));
        files.remove(place).filter(|known| !known.is_silent).map(|known| stand_in(&known, place.clone()))
    }

    fn remember(&mut self, stat: &Stat) {
        self.told.insert(content_of(stat), 0);
    }
}

fn stand_in(candidate: &Candidate, place: Place) -> Event {
    Event { recovered: true, ..candidate.event(EventType::CloseWrite, place) }
}
