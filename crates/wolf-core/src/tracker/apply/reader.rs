//! Reads raw events from the backend, and starts recovery when some were lost.

use super::{Applier, RenameCarryOver};
use crate::backend::RawEvents;
use crate::tracker::rescan::scan_options::ScanReason;
use crate::tracker::roots::resolve::Resolver;
use crate::tracker::watch_set::DirWatches;

/// How often one step reads again, in case the event that explains a mismatch has arrived meanwhile.
const MAX_READS: usize = 3;

/// How far the raw events that the backend had at the start of a flush round have come.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum FlushProgress {
    Unread,
    Read,
    #[default]
    Applied,
}

#[derive(Default)]
pub(crate) struct EventReader {
    flush: FlushProgress,
    /// Read and not yet applied.
    raw_events: RawEvents,
    carry: RenameCarryOver,
    /// Whether those events are waiting for the answers of filter callbacks.
    awaits_answers: bool,
    /// Whether the backend had more than could be taken at once.
    is_behind: bool,
    /// Whether raw events have been left unread for the consumer's sake.
    was_stalled: bool,
}

impl EventReader {
    pub fn has_raw_events(&self) -> bool {
        !self.raw_events.is_empty() || self.is_behind || self.owes_flush()
    }

    /// A flush round begins.
    pub fn begin_flush(&mut self) {
        self.flush = FlushProgress::Unread;
    }

    /// Whether raw events from before the flush round are yet to be applied. Later ones do not hold it up.
    pub fn owes_flush(&self) -> bool {
        self.flush != FlushProgress::Applied
    }

    pub fn note_stall(&mut self) {
        self.was_stalled = true;
    }

    pub fn read(&mut self, watches: &mut DirWatches) {
        if self.awaits_answers {
            return;
        }
        if self.flush == FlushProgress::Unread {
            self.flush = FlushProgress::Read;
        }
        if let Some(backend) = &mut watches.backend {
            backend.read(&mut self.raw_events);
            self.is_behind = self.raw_events.is_full();
        }
    }

    /// Discards the backend's queued events, as an overflow would.
    pub fn lose_raw_events(&mut self, watches: &mut DirWatches) {
        self.awaits_answers = false;
        if let Some(backend) = &mut watches.backend {
            backend.catch_up();
        }
        self.read(watches);
        self.raw_events.clear();
        self.raw_events.overflowed = true;
    }

    /// Applies and verifies all that has been received, unless that must wait for answers. Returns how many raw events it was.
    pub fn catch_up(&mut self, mut parts: Applier<'_>) -> usize {
        let (mut applied, mut overflowed) = (0, false);
        // Raw events that have waited for answers were read in an earlier step, and more may have been lost since.
        let has_waited = self.awaits_answers;
        for _ in 0..MAX_READS {
            self.read(&mut parts.watch_set.watches);
            if parts.ledger.rules().have_functions() && !self.awaits_answers {
                parts.prefetch_queries(&self.raw_events);
            }
            self.awaits_answers = parts.ledger.rules().queries.are_open() && !self.raw_events.is_empty();
            if self.flush == FlushProgress::Read && !self.awaits_answers {
                self.flush = FlushProgress::Applied;
            }
            if self.raw_events.is_empty() || self.awaits_answers {
                break;
            }
            applied += self.raw_events.list.len();
            overflowed |= self.raw_events.overflowed;
            parts.apply(&self.raw_events, &mut self.carry);
            self.raw_events.clear();
            if parts.to_verify.verify(parts.ledger, parts.scan_queue, parts.mismatches, overflowed) {
                break;
            }
        }
        let Applier { ledger, watch_set, scan_queue, file_watches, .. } = parts;
        if overflowed {
            ledger.note_overflow(self.was_stalled);
            for root in ledger.tree().root_ids() {
                file_watches.check_mounts_of(root);
            }
            Resolver { ledger, watch_set, scan_queue }.recover(ScanReason::Overflow);
        } else if !self.awaits_answers && !has_waited {
            ledger.note_caught_up();
        }
        self.was_stalled &= self.awaits_answers;
        applied
    }
}
