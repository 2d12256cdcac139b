//! Commands that take their turn, and the one whose turn it is.

use std::collections::VecDeque;
use std::path::PathBuf;
use std::time::Duration;

use crate::{RootId, RootSpec};

pub(super) enum Request {
    Add(Vec<RootSpec>),
    Unwatch(RootId),
    Silence(PathBuf),
    Flush,
    List(Option<PathBuf>),
}

/// Requests that have been begun. Neighbours of one kind are served together, and each gets its answer at the end.
pub(super) enum Errand {
    Scan(Scan),
    Removal { answers: usize },
    Flush { answers: usize, is_heard: bool },
}

/// Roots whose first scan is under way.
pub(super) struct Scan {
    pub roots: Vec<RootId>,
    /// Zero for the roots that the engine was started with.
    pub answers: usize,
    pub is_listed: bool,
    pub next_progress: Duration,
}

impl Scan {
    pub fn is_first(&self) -> bool {
        self.answers == 0
    }
}

#[derive(Default)]
pub(super) struct Requests {
    pub waiting: VecDeque<Request>,
    pub errand: Option<Errand>,
}

impl Requests {
    pub fn is_idle(&self) -> bool {
        self.errand.is_none() && self.waiting.is_empty()
    }

    pub fn is_startable(&self) -> bool {
        self.errand.is_none() && !self.waiting.is_empty()
    }

    pub fn scan(&self) -> Option<&Scan> {
        match &self.errand {
            Some(Errand::Scan(scan)) => Some(scan),
            _ => None,
        }
    }

    pub fn is_starting(&self) -> bool {
        self.scan().is_some_and(Scan::is_first)
    }

    /// Takes the next request if it is of the kind.
    pub fn next_if(&mut self, is_of_kind: fn(&Request) -> bool) -> Option<Request> {
        self.waiting.front().is_some_and(is_of_kind).then(|| self.waiting.pop_front())?
    }
}
