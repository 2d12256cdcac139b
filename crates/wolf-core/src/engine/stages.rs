//! The tracker, the pipeline and the state file, kept in step with each other.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use crate::debug_log::DebugLog;
use crate::engine::host::Host;
use crate::pipeline::{Pipeline, events_to_watch};
use crate::state::Checkpoints;
use crate::tracker::Tracker;
use crate::util::hash_maps::HashSet;
use crate::{Clock, Error, Event, Message, Options, RootId, RootSpec};

pub(super) struct Stages {
    pub clock: Arc<dyn Clock>,
    pub log: DebugLog,
    pub tracker: Tracker,
    pub pipeline: Pipeline,
    pub state: Option<Box<Checkpoints>>,
    /// Whether the engine ends after its first scan.
    pub is_once: bool,
    pub starts_unsaved: bool,
}

impl Stages {
    pub fn new(host: Host, options: Options, roots: &[RootSpec]) -> Result<Self, Error> {
        let log = DebugLog::new(&options, &host.disk);
        log.started(&options);
        Ok(Self {
            clock: Arc::clone(&host.clock),
            is_once: options.once,
            starts_unsaved: options.starts_unsaved,
            state: options.state.as_deref().map(|file| Checkpoints::open(file, roots).map(Box::new)).transpose()?,
            pipeline: Pipeline::new(&options, &host.disk, &log),
            tracker: Tracker::new(&Options { events: events_to_watch(&options), ..options }, host, log.clone())?,
            log,
        })
    }

    /// Takes one step of the tracker and of the pipeline. Returns how many raw events were applied.
    pub fn track(&mut self, messages: &mut Vec<Message>) -> usize {
        let mut events = Vec::new();
        let load = self.tracker.step(&mut events);
        let from_tracker = self.tracker.take_messages();
        let is_after_loss = from_tracker.iter().any(|it| matches!(it, Message::Warning(error) if error.is_overflow()));
        self.advance_pipeline(events, is_after_loss);
        messages.extend(from_tracker);
        let queries = self.tracker.take_queries();
        if !queries.is_empty() {
            messages.push(Message::FilterQueries(queries));
        }
        load
    }

    fn advance_pipeline(&mut self, mut events: Vec<Event>, is_after_loss: bool) {
        // Read after the tracker's step, so that no event is older than a change that it stands for.
        let now = self.clock.now();
        for event in events.iter_mut() {
            event.origin.time = now.wall_millis();
        }
        if let Some(state) = self.state.as_mut().filter(|_| !events.is_empty()) {
            state.note_change(now.tick);
        }
        self.pipeline.advance(events, is_after_loss, now, &self.tracker);
    }

    pub fn add_root(&mut self, root: RootSpec) -> Result<(), Error> {
        self.log.add_root(&root);
        let Some(state) = &mut self.state else { return self.tracker.add_root(root, None) };
        self.tracker.add_root(root.clone(), state.sections.tree_of(&root))?;
        state.sections.claim(&root);
        Ok(())
    }

    /// Takes up the events that the last run left for the roots that have just been added.
    pub fn resume(&mut self) {
        if let Some(state) = &mut self.state {
            self.pipeline.resume(state.sections.take_backlog(), self.clock.now(), &self.tracker);
        }
    }

    pub fn remove_root(&mut self, root: RootId) {
        if self.log.is_on() {
            self.log.line(format_args!("removing the root {}", self.log.root(root)));
        }
        if let Some(state) = &mut self.state {
            state.sections.release(root);
        }
        self.pipeline.forget_root(root);
        self.tracker.remove_root(root);
    }

    pub fn unwatch_path(&mut self, path: &Path) {
        self.log.line(format_args!("unwatching '{}'", path.display()));
        self.pipeline.forget_files(path, &self.tracker);
        self.tracker.unwatch_path(path);
    }

    pub fn note_consumed(&mut self, total: u64) {
        if let Some(state) = &mut self.state {
            state.note_consumed(total, self.clock.now().tick);
        }
    }

    /// Has [`Self::time_until_trusted`] wait for the stamps that have been taken so far.
    pub fn await_trust(&mut self) {
        if let Some(state) = &mut self.state {
            state.await_trust(self.tracker.stamps_trusted_at());
        }
    }

    pub fn time_until_trusted(&self) -> Duration {
        self.state.as_ref().map_or(Duration::ZERO, |state| state.time_until_trusted(self.clock.now()))
    }

    /// Saves after a first scan, since a crash would otherwise lose all changes up to the next start. An engine that scans
    /// only once saves when it closes, and until then the file that it started from will do.
    pub fn save_first_scan(&mut self) -> Result<(), Error> {
        if self.is_once && self.state.as_deref().is_some_and(Checkpoints::is_as_loaded) {
            Ok(())
        } else {
            self.save(&[])
        }
    }

    /// The last save. A single scan that has found nothing leaves the file alone.
    pub fn save_at_close(&mut self, scanning: &[RootId]) -> Result<(), Error> {
        let mut events = Vec::new();
        self.tracker.abandon_queries(&mut events);
        if !events.is_empty() {
            self.advance_pipeline(events, false);
        }
        let is_same =
            self.is_once && !self.tracker.is_modified() && self.state.as_deref().is_some_and(Checkpoints::is_as_loaded);
        if is_same { Ok(()) } else { self.save(scanning) }
    }

    /// The roots whose first scan is under way keep the trees that they had.
    pub fn save(&mut self, scanning: &[RootId]) -> Result<(), Error> {
        let Some(state) = &mut self.state else { return Ok(()) };
        let scanning: HashSet<_> = scanning.iter().collect();
        state.save(
            |root| !scanning.contains(&root),
            |root| self.tracker.snapshot(root),
            self.pipeline.held(),
            &*self.clock,
        )
    }
}
