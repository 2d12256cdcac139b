//! Keeping our own reading out of the events.
//!
//! A backend does not say who read, so the reads that we have caused are dropped from the next signals we hear, and
//! with them any like them that another process made in the same instant.

use std::path::Path;
use std::time::Duration;

use hashbrown::{HashMap, HashSet};

use super::Tracker;
use crate::backend::{Signal, WatchId, What};
use crate::{EventSet, EventType, path_bytes};

/// How long our reads may take to come back from a backend that has a thread of its own.
const ECHO_TIME: Duration = Duration::from_millis(250);
/// How long a process that was forked from ours may take to let go of our descriptors.
const FORK_TIME: Duration = Duration::from_secs(5);

/// Our opens whose close has not been heard. It comes late if another thread forked while the descriptor was open.
#[derive(Default)]
pub(super) struct OwnOpens {
    counts: HashMap<(WatchId, Vec<u8>), u32>,
    expires: Duration,
}

impl OwnOpens {
    /// Says whether the signal is ours. `is_explained` tells whether our latest reading accounts for it.
    fn claim(&mut self, signal: &Signal, name: &[u8], is_explained: bool, tick: Duration) -> bool {
        match signal.what {
            What::Used(EventType::Open) if is_explained => {
                *self.counts.entry((signal.watch, name.to_vec())).or_default() += 1;
                self.expires = tick + FORK_TIME;
            }
            What::Used(EventType::CloseRead) if !self.counts.is_empty() => {
                let key = (signal.watch, name.to_vec());
                let Some(count) = self.counts.remove(&key) else { return is_explained };
                self.counts.extend((count > 1).then(|| (key, count - 1)));
                return true;
            }
            _ => {}
        }
        is_explained
    }
}

#[derive(Default)]
pub(super) struct OwnReads {
    pub listed_dirs: bool,
    /// Older kernels report even opening a directory only to look up a name in it.
    pub opened_dirs: bool,
    file_names: HashSet<Vec<u8>>,
    expires: Option<Duration>,
}

impl OwnReads {
    fn is_empty(&self) -> bool {
        !self.listed_dirs && !self.opened_dirs && self.file_names.is_empty()
    }

    fn explain(&self, signal: &Signal, name: &[u8], is_exact: bool) -> bool {
        let What::Used(used) = signal.what else { return false };
        let by_dir = self.listed_dirs || self.opened_dirs && used != EventType::Read;
        let by_file = self.file_names.contains(name) || name.is_empty() && !self.file_names.is_empty();
        let is_dir = signal.is_dir || !is_exact && name.is_empty();
        EventSet::LOOKS.contains(used) && if is_dir { by_dir } else { by_file }
    }
}

impl Tracker {
    /// Takes in what the backend has heard.
    pub(super) fn hear(&mut self) {
        let (first, is_exact) = (self.signals.list.len(), self.watches.is_exact());
        let Some(backend) = &mut self.watches.backend else { return };
        if self.own_reads.expires.is_some_and(|expires| expires <= self.now.tick) {
            self.own_reads = OwnReads::default();
        }
        backend.read(&mut self.signals);
        if self.own_opens.expires <= self.now.tick {
            self.own_opens.counts.clear();
        }
        if self.options.events.overlaps(EventSet::LOOKS) {
            self.signals.discard_from(first, |signal, name| {
                self.own_opens.claim(signal, name, self.own_reads.explain(signal, name, is_exact), self.now.tick)
            });
            if is_exact {
                self.own_reads = OwnReads::default();
            } else if !self.own_reads.is_empty() {
                self.own_reads.expires.get_or_insert(self.now.tick + ECHO_TIME);
            }
        }
    }

    pub fn note_own_read(&mut self, file: &Path) {
        if self.options.events.overlaps(EventSet::LOOKS) && self.watches.backend.is_some() {
            self.own_reads.opened_dirs = true;
            self.own_reads.file_names.extend(file.file_name().map(|name| path_bytes(name.as_ref()).to_vec()));
        }
    }

    /// Hears our own reads now, so that as few of other processes' as possible are taken for them.
    pub fn finish_own_reads(&mut self) {
        if !self.own_reads.is_empty() && self.options.events.overlaps(EventSet::LOOKS) {
            self.own_reads.expires = None;
            self.hear();
        }
    }
}
