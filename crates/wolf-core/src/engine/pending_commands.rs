//! The commands that take their turn: each is begun between two rescans, and answered when its work is done.

use std::collections::VecDeque;
use std::iter::repeat_with;
use std::path::PathBuf;
use std::time::Duration;

use super::retired_roots::RetiredRoots;
use super::stages::Stages;
use crate::{Error, Message, RootId, RootSpec};

/// When the first scan takes longer than this, its progress is reported, and then at the interval.
const PROGRESS_DELAY: Duration = Duration::from_secs(1);
const PROGRESS_INTERVAL: Duration = Duration::from_millis(200);

pub(super) enum Request {
    Add(Vec<RootSpec>),
    Unwatch(RootId),
    UnwatchPath(PathBuf),
    Flush,
    List(Option<PathBuf>),
}

/// The work under way.
enum Task {
    Scan(Scan),
    Removal,
    /// `is_tracker_done` once the tracker has done its part, and only the pipeline is waited for.
    Flush {
        is_tracker_done: bool,
    },
}

/// Roots whose first scan is under way.
struct Scan {
    roots: Vec<RootId>,
    is_first: bool,
    is_listed: bool,
    next_progress: Duration,
}

#[derive(Default)]
pub(super) struct PendingCommands {
    waiting: VecDeque<Request>,
    current: Option<Task>,
    /// How many requests the current task serves. Consecutive requests of one kind share a task.
    served: usize,
    retired: RetiredRoots,
}

impl PendingCommands {
    /// Begins with the scan of the first roots, any of which can fail the whole.
    pub fn start(stages: &mut Stages, roots: Vec<RootSpec>) -> Result<Self, Error> {
        let ids = roots.iter().map(|root| root.id).collect();
        roots.into_iter().try_for_each(|root| stages.add_root(root))?;
        // Nothing is saved until the first scan is over, so the index is the only copy that is needed.
        if let Some(state) = &mut stages.state {
            state.sections.drop_claimed_trees();
        }
        Ok(Self { current: Some(Task::Scan(Scan::begin(stages, ids, true))), ..Self::default() })
    }

    pub fn push(&mut self, request: Request) {
        self.waiting.push_back(request);
    }

    pub fn is_idle(&self) -> bool {
        self.current.is_none() && self.waiting.is_empty()
    }

    pub fn is_starting(&self) -> bool {
        matches!(&self.current, Some(Task::Scan(scan)) if scan.is_first)
    }

    pub fn scanning(&self) -> Option<&[RootId]> {
        match &self.current {
            Some(Task::Scan(scan)) => Some(&scan.roots),
            _ => None,
        }
    }

    /// How soon a step is needed, beyond those that the tracker and the pipeline ask for.
    pub fn idle_time(&self, stages: &Stages) -> Option<Duration> {
        match &self.current {
            Some(Task::Scan(scan)) if scan.is_listed => Some(stages.time_until_trusted()),
            Some(Task::Flush { is_tracker_done: true }) => None,
            Some(_) => (!stages.tracker.is_busy()).then_some(Duration::ZERO),
            None => (!self.waiting.is_empty() && !stages.tracker.is_comparing()).then_some(Duration::ZERO),
        }
    }

    /// Takes up the next requests, if it is their turn.
    pub fn begin(&mut self, stages: &mut Stages, messages: &mut Vec<Message>) {
        let Some(first) = self.waiting.front().filter(|_| self.current.is_none()) else { return };
        if stages.tracker.is_comparing() {
            return;
        }
        let kind = std::mem::discriminant(first);
        self.served = self.waiting.iter().take_while(|&next| std::mem::discriminant(next) == kind).count();
        let mut added = None;
        for request in self.waiting.drain(..self.served) {
            match request {
                Request::Add(roots) => add_each(stages, roots, added.get_or_insert_default(), messages),
                Request::Unwatch(root) => {
                    stages.remove_root(root);
                    self.retired.push(root);
                    self.current = Some(Task::Removal);
                }
                Request::UnwatchPath(path) => {
                    stages.unwatch_path(&path);
                    self.current = Some(Task::Removal);
                }
                Request::Flush => {
                    stages.tracker.flush();
                    self.current = Some(Task::Flush { is_tracker_done: false });
                }
                Request::List(path) => messages.push(Message::Listed(stages.tracker.list(path.as_deref()))),
            }
        }
        if let Some(roots) = added {
            self.current = Some(Task::Scan(Scan::begin(stages, roots, false)));
        }
    }

    /// Answers the requests whose work is done. Fails if the state cannot be saved after the first scan.
    pub fn advance(&mut self, stages: &mut Stages, messages: &mut Vec<Message>) -> Result<(), Error> {
        let done = repeat_with(|| Message::Done).take(self.served);
        match &mut self.current {
            None => return Ok(()),
            Some(Task::Scan(scan)) => {
                if !scan.advance(stages, messages) {
                    return Ok(());
                }
                let saved = stages.save_first_scan();
                if scan.is_first {
                    match saved {
                        Err(error) if stages.starts_unsaved => messages.push(Message::Warning(error)),
                        saved => saved?,
                    }
                    messages.extend([Message::Notice(stages.tracker.summary()), Message::Ready]);
                } else {
                    messages.extend(saved.err().map(Message::Warning).into_iter().chain(done));
                }
            }
            Some(Task::Removal | Task::Flush { is_tracker_done: false }) if stages.tracker.is_busy() => return Ok(()),
            Some(Task::Removal) => messages.extend(done),
            Some(Task::Flush { is_tracker_done }) => {
                if !std::mem::replace(is_tracker_done, true) {
                    stages.pipeline.flush(stages.clock.now(), &stages.tracker);
                }
                if stages.pipeline.is_flushing() {
                    return Ok(());
                }
                let total = stages.pipeline.queue.seal();
                messages.extend(repeat_with(|| Message::Flushed(total)).take(self.served));
            }
        }
        self.current = None;
        Ok(())
    }

    /// Says which unwatched roots will not be named again.
    pub fn release(&mut self, stages: &Stages) -> Option<Message> {
        // A root that holds another goes on reporting until its removal is over.
        if matches!(self.current, Some(Task::Removal)) {
            return None;
        }
        self.retired.release(&stages.pipeline).map(Message::Released)
    }
}

fn add_each(stages: &mut Stages, roots: Vec<RootSpec>, added: &mut Vec<RootId>, messages: &mut Vec<Message>) {
    for root in roots {
        let id = root.id;
        match stages.add_root(root) {
            Ok(()) => added.push(id),
            Err(error) => messages.push(Message::Refused(id, error)),
        }
    }
}

impl Scan {
    fn begin(stages: &mut Stages, roots: Vec<RootId>, is_first: bool) -> Self {
        stages.resume();
        Self { roots, is_first, is_listed: false, next_progress: stages.clock.now().tick + PROGRESS_DELAY }
    }

    /// Returns whether it is over.
    fn advance(&mut self, stages: &mut Stages, messages: &mut Vec<Message>) -> bool {
        let now = stages.clock.now();
        if !self.is_listed && !stages.tracker.is_busy() {
            self.is_listed = true;
            stages.pipeline.learn(|| self.roots.iter().flat_map(|&root| stages.tracker.files_of(root)).collect(), now);
            stages.await_trust();
        }
        let is_over = self.is_listed && !stages.pipeline.is_learning() && stages.time_until_trusted().is_zero();
        if !is_over && self.is_first && self.next_progress <= now.tick {
            self.next_progress = now.tick + PROGRESS_INTERVAL;
            messages.push(Message::Notice(stages.tracker.progress()));
        }
        is_over
    }
}
