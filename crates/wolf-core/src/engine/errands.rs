//! The commands that take their turn: each is begun between two passes, and answered when its work is done.

use std::collections::VecDeque;
use std::iter::repeat_with;
use std::path::PathBuf;
use std::time::Duration;

use super::leavers::Leavers;
use super::works::Works;
use crate::{Message, Problem, RootId, RootSpec};

/// When the first scan takes longer than this, its progress is told, and then at the interval.
const PROGRESS_DELAY: Duration = Duration::from_secs(1);
const PROGRESS_INTERVAL: Duration = Duration::from_millis(200);

pub(super) enum Request {
    Add(Vec<RootSpec>),
    Unwatch(RootId),
    Silence(PathBuf),
    Flush,
    List(Option<PathBuf>),
}

/// The work under way.
enum Errand {
    Scan(Scan),
    Removal,
    /// `is_heard` once the tracker has done its part, and only the pipeline is waited for.
    Flush {
        is_heard: bool,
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
pub(super) struct Errands {
    waiting: VecDeque<Request>,
    current: Option<Errand>,
    /// How many requests the current errand serves: all neighbours of one kind.
    served: usize,
    leavers: Leavers,
}

impl Errands {
    /// Begins with the scan of the first roots, any of which can fail the whole.
    pub fn start(works: &mut Works, roots: Vec<RootSpec>) -> Result<Self, Problem> {
        let ids = roots.iter().map(|root| root.id).collect();
        roots.into_iter().try_for_each(|root| works.add_root(root))?;
        Ok(Self { current: Some(Errand::Scan(Scan::begin(works, ids, true))), ..Self::default() })
    }

    pub fn push(&mut self, request: Request) {
        self.waiting.push_back(request);
    }

    pub fn is_idle(&self) -> bool {
        self.current.is_none() && self.waiting.is_empty()
    }

    pub fn is_starting(&self) -> bool {
        matches!(&self.current, Some(Errand::Scan(scan)) if scan.is_first)
    }

    pub fn scanning(&self) -> Option<&[RootId]> {
        match &self.current {
            Some(Errand::Scan(scan)) => Some(&scan.roots),
            _ => None,
        }
    }

    /// How soon a step is needed, beyond those that the tracker and the pipeline ask for.
    pub fn idle_time(&self, works: &Works) -> Option<Duration> {
        match &self.current {
            Some(Errand::Scan(scan)) if scan.is_listed => Some(works.time_until_trusted()),
            Some(Errand::Flush { is_heard: true }) => None,
            Some(_) => (!works.tracker.is_busy()).then_some(Duration::ZERO),
            None => (!self.waiting.is_empty() && !works.tracker.is_comparing()).then_some(Duration::ZERO),
        }
    }

    /// Takes up the next requests, if it is their turn.
    pub fn begin(&mut self, works: &mut Works, messages: &mut Vec<Message>) {
        let Some(first) = self.waiting.front().filter(|_| self.current.is_none()) else { return };
        if works.tracker.is_comparing() {
            return;
        }
        let kind = std::mem::discriminant(first);
        self.served = self.waiting.iter().take_while(|&next| std::mem::discriminant(next) == kind).count();
        let mut added = None;
        for request in self.waiting.drain(..self.served) {
            match request {
                Request::Add(roots) => add_each(works, roots, added.get_or_insert_default(), messages),
                Request::Unwatch(root) => {
                    works.remove_root(root);
                    self.leavers.push(root);
                    self.current = Some(Errand::Removal);
                }
                Request::Silence(path) => {
                    works.silence(&path);
                    self.current = Some(Errand::Removal);
                }
                Request::Flush => {
                    works.tracker.flush();
                    self.current = Some(Errand::Flush { is_heard: false });
                }
                Request::List(path) => messages.push(Message::Listed(works.tracker.list(path.as_deref()))),
            }
        }
        if let Some(roots) = added {
            self.current = Some(Errand::Scan(Scan::begin(works, roots, false)));
        }
    }

    /// Answers the requests whose work is done. Fails if the state cannot be saved after the first scan.
    pub fn advance(&mut self, works: &mut Works, messages: &mut Vec<Message>) -> Result<(), Problem> {
        let done = repeat_with(|| Message::Done).take(self.served);
        match &mut self.current {
            None => return Ok(()),
            Some(Errand::Scan(scan)) => {
                if !scan.advance(works, messages) {
                    return Ok(());
                }
                // Saved before the consumer is told, or a crash would lose all changes up to the next start.
                let saved = works.save(&[]);
                if scan.is_first {
                    saved?;
                    messages.extend([Message::Notice(works.tracker.summary()), Message::Ready]);
                } else {
                    messages.extend(saved.err().map(Message::Warning).into_iter().chain(done));
                }
            }
            Some(Errand::Removal | Errand::Flush { is_heard: false }) if works.tracker.is_busy() => return Ok(()),
            Some(Errand::Removal) => messages.extend(done),
            Some(Errand::Flush { is_heard }) => {
                if !std::mem::replace(is_heard, true) {
                    works.pipeline.hurry(works.clock.now(), &works.tracker);
                }
                if works.pipeline.is_hurrying() {
                    return Ok(());
                }
                let total = works.pipeline.queue.seal();
                messages.extend(repeat_with(|| Message::Flushed(total)).take(self.served));
            }
        }
        self.current = None;
        Ok(())
    }

    /// Says which unwatched roots will not be named again.
    pub fn release(&mut self, works: &Works) -> Option<Message> {
        self.leavers.release(&works.pipeline).map(Message::Released)
    }
}

fn add_each(works: &mut Works, roots: Vec<RootSpec>, added: &mut Vec<RootId>, messages: &mut Vec<Message>) {
    for root in roots {
        let id = root.id;
        match works.add_root(root) {
            Ok(()) => added.push(id),
            Err(problem) => messages.push(Message::Refused(id, problem)),
        }
    }
}

impl Scan {
    fn begin(works: &mut Works, roots: Vec<RootId>, is_first: bool) -> Self {
        works.resume();
        Self { roots, is_first, is_listed: false, next_progress: works.clock.now().tick + PROGRESS_DELAY }
    }

    /// Says whether it is over.
    fn advance(&mut self, works: &mut Works, messages: &mut Vec<Message>) -> bool {
        let now = works.clock.now();
        if !self.is_listed && !works.tracker.is_busy() {
            self.is_listed = true;
            works.pipeline.learn(|| self.roots.iter().flat_map(|&root| works.tracker.files_of(root)).collect(), now);
            works.await_trust();
        }
        let is_over = self.is_listed && !works.pipeline.is_learning() && works.time_until_trusted().is_zero();
        if !is_over && self.is_first && self.next_progress <= now.tick {
            self.next_progress = now.tick + PROGRESS_INTERVAL;
            messages.push(Message::Notice(works.tracker.progress()));
        }
        is_over
    }
}
