//! Files on overlayfs that a writer may still have mapped.
//!
//! Elsewhere `IN_CLOSE_WRITE` comes when the mapping ends. overlayfs maps the file beneath it instead, so the event comes
//! at the writer's `close`, and nothing follows. A file that is closed without a write is therefore checked a few more
//! times, at growing intervals.

use std::collections::BTreeMap;
use std::time::Duration;

use crate::index::{Index, NodeId};

const FIRST_PAUSE: Duration = Duration::from_millis(500);
const MAX_PAUSE: Duration = Duration::from_secs(32);
/// Further files are not checked.
const MAX_FILES: usize = 1024;

/// Each with when it is next checked, and the pause before that.
#[derive(Default)]
pub(super) struct MappedFiles(BTreeMap<NodeId, (Duration, Duration)>);

impl MappedFiles {
    pub fn note_closed(&mut self, file: NodeId, tick: Duration) {
        if self.0.len() < MAX_FILES {
            self.0.insert(file, (tick + FIRST_PAUSE, FIRST_PAUSE));
        }
    }

    pub fn deadline(&self) -> Option<Duration> {
        self.0.values().map(|&(due, _)| due).min()
    }

    /// The files to check now. A flush checks all of them, and leaves their schedules as they are.
    pub fn take_due(&mut self, tick: Duration, is_flush: bool) -> Vec<NodeId> {
        let mut files = Vec::new();
        self.0.retain(|&file, (due, pause)| {
            if is_flush || *due <= tick {
                files.push(file);
            }
            if *due <= tick {
                *pause *= 2;
                *due = tick + *pause;
            }
            *pause <= MAX_PAUSE
        });
        files
    }

    pub fn forget_removed(&mut self, index: &Index) {
        self.0.retain(|&file, _| index.is_live(file));
    }
}
