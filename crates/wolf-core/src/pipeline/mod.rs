//! The stages between the tracker and the consumer: debounce, drop unchanged writes, detect finished files, select the
//! event types, and queue.

mod debounce;
mod finished;
mod path_map;
mod queue;
mod tree_view;
mod unchanged_writes;

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use self::debounce::Debouncer;
use self::finished::Finished;
pub(crate) use self::finished::events_to_watch;
pub(crate) use self::queue::Queue;
pub(crate) use self::tree_view::TreeView;
use self::unchanged_writes::UnchangedWrites;
use crate::debug_log::DebugLog;
use crate::disk::Disk;
use crate::util::clock::earliest;
use crate::util::hash_maps::HashSet;
use crate::{Event, EventSet, EventType, Now, Options, RootId, RootedPath};

pub(crate) struct Pipeline {
    wanted: EventSet,
    /// Whether the write that is another file taking a name is reported, wanted or not.
    reports_replacements: bool,
    /// The stages are boxed, since most watchers have none.
    debouncer: Option<Box<Debouncer>>,
    unchanged: Option<Box<UnchangedWrites>>,
    finished: Option<Box<Finished>>,
    pub queue: Queue,
    log: DebugLog,
}

impl Pipeline {
    pub fn new(options: &Options, disk: &Arc<dyn Disk>, log: &DebugLog) -> Self {
        let is_debounced = !options.debounce.is_zero();
        // A write from between two runs is always reported, and a single scan finds no other.
        let checks_writes = options.if_changed && options.events.contains(EventType::Write) && !options.once;
        Self {
            wanted: options.events,
            reports_replacements: options.every_close,
            debouncer: is_debounced.then(|| Box::new(Debouncer::new(options.debounce, options.events, log.clone()))),
            unchanged: checks_writes
                .then(|| Box::new(UnchangedWrites::new(Arc::clone(disk), is_debounced, log.clone()))),
            finished: Finished::new(options, disk, log).map(Box::new),
            queue: Queue::new(log.clone()),
            log: log.clone(),
        }
    }

    /// Takes in new events, and moves on those whose time has come. `is_after_loss` says that raw events were lost.
    pub fn advance(&mut self, mut events: Vec<Event>, is_after_loss: bool, now: Now, tree: &dyn TreeView) {
        if let Some(finished) = &mut self.finished {
            events = finished.push(events, now.tick, tree);
            if is_after_loss {
                finished.note_loss(now.tick);
            }
        }
        if let Some(debouncer) = &mut self.debouncer {
            events = debouncer.advance(events, now.tick, |root| tree.is_inner(root));
        }
        self.pass_on(events, now, tree);
    }

    /// Cuts every wait short. What is held now is in the queue once [`Self::is_flushing`] is false.
    pub fn flush(&mut self, now: Now, tree: &dyn TreeView) {
        let released = self.debouncer.as_deref_mut().map(Debouncer::release_all).unwrap_or_default();
        self.pass_on(released, now, tree);
        if let Some(unchanged) = &mut self.unchanged {
            unchanged.flush();
        }
        if let Some(finished) = &mut self.finished {
            finished.flush();
        }
    }

    pub fn is_flushing(&self) -> bool {
        self.unchanged.as_deref().is_some_and(UnchangedWrites::is_flushing)
            || self.finished.as_deref().is_some_and(Finished::is_flushing)
    }

    /// Whether a file needs only time to be finished.
    pub fn is_settling(&self) -> bool {
        self.finished.as_deref().is_some_and(Finished::is_settling)
    }

    /// Takes in the events that the last run left. A file may no longer be complete, so that is found out anew.
    pub fn resume(&mut self, mut events: Vec<Event>, now: Now, tree: &dyn TreeView) {
        if let Some(finished) = &mut self.finished {
            for event in events.iter() {
                finished.resume(event, now, tree);
            }
        }
        events.retain(|event| event.event_type != EventType::Complete);
        self.enqueue(events);
    }

    /// Learns the content of files that were there before any event.
    pub fn learn(&mut self, files: impl FnOnce() -> Vec<RootedPath>, now: Now) {
        if let Some(unchanged) = &mut self.unchanged {
            // A file with an event on its way has changed since the consumer last knew it.
            let pending: HashSet<_> =
                self.debouncer.as_deref().into_iter().flat_map(Debouncer::held).map(|event| event.location).collect();
            unchanged.learn(files().into_iter().filter(|file| !pending.contains(file)).collect(), now);
        }
    }

    /// Whether files small enough to wait for are still to be learnt.
    pub fn is_learning(&self) -> bool {
        self.unchanged.as_deref().is_some_and(UnchangedWrites::is_learning)
    }

    /// Drops what is known of a root's files. Its events go on.
    pub fn forget_root(&mut self, root: RootId) {
        let top = RootedPath { root, path: Vec::new() };
        if let Some(unchanged) = &mut self.unchanged {
            unchanged.forget(&top);
        }
        if let Some(finished) = &mut self.finished {
            finished.forget(&top);
        }
    }

    /// Drops what is known of the files that the tracker reports at and below a path.
    pub fn forget_files(&mut self, path: &Path, tree: &dyn TreeView) {
        if self.unchanged.is_some() || self.finished.is_some() {
            for file in tree.files_at(path) {
                if let Some(unchanged) = &mut self.unchanged {
                    unchanged.forget(&file);
                }
                if let Some(finished) = &mut self.finished {
                    finished.forget(&file);
                }
            }
        }
    }

    pub fn deadline(&self) -> Option<Duration> {
        earliest([
            self.debouncer.as_deref().and_then(Debouncer::deadline),
            self.unchanged.as_deref().and_then(UnchangedWrites::deadline),
            self.finished.as_deref().and_then(Finished::deadline),
        ])
    }

    /// Whether no event waits anywhere, but for files that are not finished.
    pub fn is_empty(&self) -> bool {
        self.queue.is_empty()
            && self.debouncer.as_deref().and_then(Debouncer::deadline).is_none()
            && self.unchanged.as_deref().into_iter().flat_map(UnchangedWrites::held).next().is_none()
    }

    /// Copies of all events that have not been handed out, oldest first.
    pub fn held(&self) -> impl Iterator<Item = Event> {
        let unchecked = self.unchanged.as_deref().into_iter().flat_map(UnchangedWrites::held);
        let unsettled = self.debouncer.as_deref().into_iter().flat_map(Debouncer::held);
        let unfinished = self.finished.as_deref().into_iter().flat_map(Finished::held);
        self.queue.waiting().cloned().chain(unchecked).chain(unsettled).chain(unfinished)
    }

    /// The stages after the debouncer.
    fn pass_on(&mut self, mut events: Vec<Event>, now: Now, tree: &dyn TreeView) {
        if let Some(unchanged) = &mut self.unchanged {
            events = unchanged.advance(events, now, tree);
        }
        if let Some(finished) = &mut self.finished {
            let is_held = |location: &RootedPath| {
                self.debouncer.as_deref().is_some_and(|debouncer| debouncer.holds(location))
                    || self.unchanged.as_deref().is_some_and(|unchanged| unchanged.holds(location))
            };
            events.extend(finished.take_finished(now, tree, &is_held));
        }
        self.enqueue(events);
    }

    fn enqueue(&mut self, mut events: Vec<Event>) {
        let is_replacement =
            |event: &Event| event.event_type == EventType::Write && (event.origin.moved || event.replaced.is_some());
        events.retain(|event| {
            let is_wanted =
                self.wanted.contains(event.event_type) || self.reports_replacements && is_replacement(event);
            // The engine asks for closes for its own use, and every save has one.
            if !is_wanted && event.event_type != EventType::CloseWrite {
                self.log.event("dropped", event, "its type was not asked for");
            }
            is_wanted
        });
        self.queue.extend(events);
    }
}
