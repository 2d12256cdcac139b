//! Debouncing: holding a path's events until it is quiet, then reporting their net effect.
//!
//! For each path we keep what the consumer believes is there and what is there now. Paths are released at different
//! times, yet the events must still replay, so releasing one first releases those it depends on: parents before a new
//! child, children before a deleted parent, a move before the reuse of its old name. Roots that overlap name one
//! tree in several ways, so their creates, deletes and moves are simply kept in order.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use super::path_map::{below, follow_move};
use crate::debug_log::DebugLog;
use crate::{Event, EventSet, EventType, Kind, Origin, Process, RootId, RootedPath};

/// A path that is never quiet is reported after this many debounce periods, but no sooner than the floor.
const MAX_WAIT_PERIODS: u32 = 5;
const MAX_WAIT_FLOOR: Duration = Duration::from_secs(1);
/// Past this many waiting paths, all are released.
const MAX_PATHS: usize = 65_536;

#[derive(Clone)]
struct Pending {
    before: Option<Kind>,
    now: Option<Kind>,
    /// What else has happened to the entry that is there now.
    uses: EventSet,
    /// Where the consumer has the file that is here now.
    moved_from: Option<RootedPath>,
    /// Where the file is now that the consumer has here.
    moved_to: Option<RootedPath>,
    /// The latest event, for its time and stats, with the flags of the last that made or ended the entry.
    latest: Event,
    /// The process behind the last event of each type, where that is known.
    processes: Vec<(EventType, Arc<Process>)>,
    order: u64,
    first_at: Duration,
    last_at: Duration,
}

#[derive(Clone)]
pub(super) struct Debouncer {
    period: Duration,
    wanted: EventSet,
    pending: BTreeMap<RootedPath, Pending>,
    /// Released ahead of time to make way for a directory's move, and waiting for the next batch.
    released: Vec<Event>,
    released_due: Option<Duration>,
    /// The root of the last create, delete or move, and whether that lies inside another root.
    last_edit: Option<(RootId, bool)>,
    count: u64,
    tick: Duration,
    /// No batch is due before this.
    next_review: Option<Duration>,
    log: DebugLog,
}

impl Debouncer {
    pub fn new(period: Duration, wanted: EventSet, log: DebugLog) -> Self {
        let (pending, released, tick) = (BTreeMap::new(), Vec::new(), Duration::ZERO);
        Self {
            period,
            wanted,
            pending,
            released,
            released_due: None,
            last_edit: None,
            count: 0,
            tick,
            next_review: None,
            log,
        }
    }

    pub fn deadline(&self) -> Option<Duration> {
        self.next_review
    }

    pub fn held(&self) -> Vec<Event> {
        Self { log: DebugLog::default(), ..self.clone() }.release_all()
    }

    /// Whether an event for this path is waiting, which must be delivered before any later one.
    pub fn holds(&self, location: &RootedPath) -> bool {
        !self.released.is_empty() || self.pending.contains_key(location)
    }

    pub fn release_all(&mut self) -> Vec<Event> {
        self.next_review = None;
        self.release_due(Duration::MAX)
    }

    /// `is_inner` says whether a root lies inside another.
    pub fn advance(&mut self, events: Vec<Event>, tick: Duration, is_inner: impl Fn(RootId) -> bool) -> Vec<Event> {
        self.tick = tick;
        if !events.is_empty() {
            self.next_review.get_or_insert(tick + self.period);
        }
        for event in events {
            if self.log.is_on() {
                let action = if self.pending.contains_key(&event.location) { "merged" } else { "holding" };
                self.log.event(
                    action,
                    &event,
                    format_args!("the debounce waits until the path is quiet for {:?}", self.period),
                );
            }
            if matches!(event.event_type, EventType::Create | EventType::Delete | EventType::Move) {
                // A move edits two roots. The later edits must be kept in order with an inner one, so that is noted last.
                let from = event.from.as_deref().unwrap_or(&event.location);
                let mut roots = [from.root, event.location.root].map(|root| (is_inner(root), root));
                roots.sort_unstable();
                for (is_inner, root) in roots {
                    self.keep_roots_in_order(root, is_inner);
                }
            }
            self.push(event);
        }
        let is_crowded = self.pending.len() + self.released.len() > MAX_PATHS;
        if self.next_review.is_none_or(|review| review > tick) && !is_crowded {
            return Vec::new();
        }
        let is_due = is_crowded || self.batch_due().is_some_and(|due| due <= tick);
        let batch = if is_due { self.release_due(if is_crowded { Duration::MAX } else { tick }) } else { Vec::new() };
        self.next_review = self.batch_due();
        batch
    }

    fn keep_roots_in_order(&mut self, root: RootId, is_inner: bool) {
        let former = self.last_edit.replace((root, is_inner));
        if former.is_some_and(|(other, was_inner)| other != root && (is_inner || was_inner)) && !self.pending.is_empty()
        {
            self.released = self.release_due(Duration::MAX);
            self.released_due = Some(self.tick + self.period);
        }
    }

    fn due(&self, pending: &Pending) -> Duration {
        (pending.last_at + self.period).min(pending.first_at + self.longest_wait())
    }

    fn longest_wait(&self) -> Duration {
        (self.period * MAX_WAIT_PERIODS).max(MAX_WAIT_FLOOR)
    }

    /// A quiet path waits up to one more period for the others, so that one save or checkout makes one batch.
    fn batch_due(&self) -> Option<Duration> {
        let dues = || self.pending.values().map(|pending| self.due(pending)).chain(self.released_due);
        let overdue = self.pending.values().map(|pending| pending.first_at + self.longest_wait());
        overdue.chain([dues().max()?, dues().min()? + self.period]).min()
    }

    fn release_due(&mut self, tick: Duration) -> Vec<Event> {
        let due = self.pending.iter().filter(|(_, pending)| self.due(pending) <= tick);
        let mut due: Vec<_> = due.map(|(location, pending)| (pending.order, location.clone())).collect();
        due.sort_unstable();
        for (_, location) in &due {
            if self.log.is_on()
                && self.pending.get(location).is_some_and(|pending| self.tick < pending.last_at + self.period)
            {
                let why = if tick == Duration::MAX {
                    "a flush, a full buffer or an overlapping root ends the debounce"
                } else {
                    "it has kept changing for the longest time that the debounce waits"
                };
                self.log.entry(
                    "releasing early",
                    location,
                    format_args!("{why}, so the same save may have another event"),
                );
            }
            self.release(location);
        }
        self.released_due = None;
        std::mem::take(&mut self.released)
    }

    fn push(&mut self, event: Event) {
        if matches!(event.event_type, EventType::Create | EventType::Move) {
            // A directory that a filter now hides has a delete, but still gets entries, which must come after that.
            for above in event.location.ancestors() {
                if self.pending.get(&above).is_some_and(|it| it.before == Some(Kind::Dir) && it.now.is_none()) {
                    self.release(&above);
                }
            }
        }
        match (event.event_type, event.from.as_deref()) {
            (EventType::Move, Some(from)) if event.kind == Kind::Dir => self.move_dir(&from.clone(), event),
            (EventType::Move, Some(from)) => self.move_file(&from.clone(), &event),
            (EventType::Create, _) => {
                let pending = self.record(&event, None);
                pending.now = Some(event.kind);
                // A file in the place of one that the consumer knows is that one, written.
                if pending.before.is_some() && event.kind != Kind::Dir {
                    pending.uses = pending.uses.with(EventType::Write);
                }
            }
            (EventType::Delete, _) => {
                self.forget_move(&event.location);
                let pending = self.record(&event, Some(event.kind));
                (pending.now, pending.uses) = (None, EventSet::default());
            }
            (used, _) => {
                let pending = self.record(&event, Some(event.kind));
                pending.uses = pending.uses.with(used);
            }
        }
    }

    /// Records activity at the event's path. `before` is what the consumer has there, unless an event is pending.
    fn record(&mut self, event: &Event, before: Option<Kind>) -> &mut Pending {
        self.count += 1;
        let (order, tick) = (self.count, self.tick);
        let pending = self.pending.entry(event.location.clone()).or_insert_with(|| {
            let (latest, uses) = (event.clone(), EventSet::default());
            Pending {
                before,
                now: before,
                uses,
                moved_from: None,
                moved_to: None,
                latest,
                processes: Vec::new(),
                order,
                first_at: tick,
                last_at: tick,
            }
        });
        let is_edit = matches!(event.event_type, EventType::Create | EventType::Delete | EventType::Move);
        pending.latest.origin = if is_edit {
            event.origin.clone()
        } else {
            let Origin { moved, recovered, initial, .. } = pending.latest.origin;
            Origin { moved, recovered, initial, ..event.origin.clone() }
        };
        pending.note_process(event.event_type, event);
        // Whoever creates, deletes or replaces a file is its last writer too.
        if is_edit {
            pending.note_process(EventType::Write, event);
        }
        pending.last_at = tick;
        pending.latest.stats = event.stats.or(pending.latest.stats);
        pending
    }

    fn move_file(&mut self, from: &RootedPath, event: &Event) {
        let to = &event.location;
        self.forget_move(to);
        let source = self.record(&Event { location: from.clone(), ..event.clone() }, Some(event.kind));
        let moved_from = source.moved_from.take().or_else(|| source.is_kept().then(|| from.clone()));
        let mut uses = std::mem::take(&mut source.uses);
        let users: Vec<_> =
            source.processes.extract_if(.., |(used, _)| *used != EventType::Write && uses.contains(*used)).collect();
        source.now = None;
        // A file that has come back to where the consumer has it has not moved.
        let link = moved_from.clone().filter(|moved_from| moved_from != to);
        if let Some(pending) = moved_from.as_ref().and_then(|moved_from| self.pending.get_mut(moved_from)) {
            pending.moved_to = link.is_some().then(|| to.clone());
        }
        let target = self.record(event, event.replaced);
        if moved_from.is_none() && target.before.is_some() {
            uses = uses.with(EventType::Write);
        }
        target.processes.retain(|&(used, _)| matches!(used, EventType::Write | EventType::Move));
        target.processes.extend(users);
        (target.now, target.uses, target.moved_from) = (Some(event.kind), uses, link);
    }

    /// A directory takes along what is pending below it. If the consumer knows the directory, the move is released.
    fn move_dir(&mut self, from: &RootedPath, event: Event) {
        let to = event.location.clone();
        let is_unknown = self.pending.get(from).is_some_and(|pending| pending.before.is_none());
        for location in below(&self.pending, &to).iter().chain([&to]) {
            self.release(location);
        }
        if is_unknown && self.pending.contains_key(from) && event.replaced.is_none() {
            for location in below(&self.pending, from).iter() {
                self.forget_move(location);
            }
            follow_move(&mut self.pending, from, &to);
            self.record(&event, None);
            return;
        }
        // Only plain writes and the like can wait: they are then reported under the path that exists.
        for location in below(&self.pending, from).iter().chain([from]) {
            if self.pending.get(location).is_some_and(|pending| !pending.is_kept() || pending.moved_from.is_some()) {
                self.release(location);
            }
        }
        for above in to.ancestors() {
            self.release_if_new(&above);
        }
        follow_move(&mut self.pending, from, &to);
        self.released.push(event);
        self.released_due.get_or_insert(self.tick + self.period);
    }

    /// Gives up reporting the file at `location` as moved: it is then new there, and gone from where it was.
    fn forget_move(&mut self, location: &RootedPath) {
        let Some(pending) = self.pending.get_mut(location) else { return };
        let Some(moved_from) = pending.moved_from.take() else { return };
        pending.uses = pending.uses.with(EventType::Write);
        if let Some(source) = self.pending.get_mut(&moved_from) {
            source.moved_to = None;
        }
    }

    /// Whether the consumer has a directory here that is gone. With `kind` or `include`, it knows one only by its files.
    fn is_end_of_dir(&self, location: &RootedPath, pending: &Pending) -> bool {
        let is_known = |inside: &RootedPath| self.pending.get(inside).is_some_and(|it| it.before.is_some());
        pending.now != Some(Kind::Dir)
            && (pending.before == Some(Kind::Dir) || below(&self.pending, location).iter().any(is_known))
    }

    fn release_if_new(&mut self, dir: &RootedPath) {
        if self.pending.get(dir).is_some_and(|pending| pending.before != pending.now) {
            self.release(dir);
        }
    }

    fn release(&mut self, location: &RootedPath) {
        let Some(moved_to) = self.pending.get(location).map(|pending| pending.moved_to.clone()) else { return };
        // First the move of this name's former file, and then the move that brought the present one.
        for target in moved_to.iter().chain([location]) {
            self.release_move(target);
        }
        let Some(pending) = self.pending.remove(location) else { return };
        if pending.now.is_some() {
            for above in location.ancestors() {
                self.release_if_new(&above);
            }
        }
        if self.is_end_of_dir(location, &pending) {
            for inside in below(&self.pending, location).iter().rev() {
                self.release(inside);
            }
        }
        let released = self.released.len();
        self.emit_net(location, &pending);
        if self.released.len() == released && pending.latest.event_type != EventType::Move {
            let why = if pending.uses == EventSet::default() {
                "the debounce found no net change"
            } else {
                "only event types that were not asked for are left after the debounce"
            };
            self.log.entry("dropped", location, why);
        }
    }

    /// Reports the move that brought the file at `target`, if one event can say it now. If not, it is no longer a move.
    fn release_move(&mut self, target: &RootedPath) {
        let Some((pending, moved_from)) = self.pending.get(target).and_then(|it| Some((it, it.moved_from.clone()?)))
        else {
            return;
        };
        let is_plain =
            |above: RootedPath| self.pending.get(&above).is_none_or(|it| it.before.is_none() || it.before == it.now);
        if pending.moved_to.is_some() || self.is_end_of_dir(target, pending) || !target.ancestors().all(is_plain) {
            return self.forget_move(target);
        }
        for above in target.ancestors() {
            self.release_if_new(&above);
        }
        if let Some(source) = self.pending.get_mut(&moved_from) {
            (source.before, source.moved_to) = (None, None);
        }
        if let Some(pending) = self.pending.get_mut(target) {
            let moved = pending.event(EventType::Move, pending.now, target);
            self.released.push(Event { from: Some(Box::new(moved_from)), replaced: pending.before, ..moved });
            (pending.before, pending.moved_from) = (pending.now, None);
        }
    }

    fn emit_net(&mut self, location: &RootedPath, pending: &Pending) {
        let mut uses = pending.uses;
        if pending.before != pending.now {
            self.released.extend(pending.before.map(|_| pending.event(EventType::Delete, pending.before, location)));
            uses = if pending.now.is_some() { uses.with(EventType::Create) } else { uses };
        }
        // A create stands for its writes, and a write for its changes of attributes, to whoever asked for it.
        let ranked = [EventType::Create, EventType::Write, EventType::Permission];
        let is_reported = |&change: &EventType| change == EventType::Create || self.wanted.contains(change);
        let mut changes = ranked.into_iter().filter(|&change| uses.contains(change)).filter(is_reported);
        let first = changes.next();
        let second = changes.next().filter(|_| first.is_some_and(|first| !self.wanted.contains(first)));
        let all = first.into_iter().chain(second).chain(uses.without(EventSet::CHANGES).iter());
        self.released.extend(all.map(|event_type| pending.event(event_type, pending.now, location)));
    }
}

impl Pending {
    /// Whether the consumer has an entry of the right kind here, which no other name has a claim on.
    fn is_kept(&self) -> bool {
        self.before.is_some() && self.before == self.now && self.moved_to.is_none()
    }

    fn note_process(&mut self, event_type: EventType, event: &Event) {
        self.processes.retain(|&(known, _)| known != event_type);
        if let Some(process) = &event.origin.process {
            self.processes.push((event_type, Arc::clone(process)));
        }
    }

    fn event(&self, event_type: EventType, kind: Option<Kind>, location: &RootedPath) -> Event {
        let is_structural = matches!(event_type, EventType::Create | EventType::Delete | EventType::Write);
        let mut origin = self.latest.origin.clone();
        let by = if is_structural { EventType::Write } else { event_type };
        origin.process = self.processes.iter().find(|&&(known, _)| known == by).map(|(_, process)| Arc::clone(process));
        // A comparison may have found the file, but a raw event has named its writer.
        origin.recovered &= origin.process.is_none();
        origin.moved &= is_structural;
        origin.initial &= event_type == EventType::Create;
        let stats = self.latest.stats.filter(|_| event_type != EventType::Delete);
        Event { stats, ..Event::new(event_type, kind.unwrap_or_default(), location.clone(), origin) }
    }
}
