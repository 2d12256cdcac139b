//! Taking in what the backend has heard, and noticing when some of it was lost.

use super::lookout::Watches;
use super::resolve::Resolver;
use super::signals::{Carry, Dispatcher};
use crate::Problem;
use crate::backend::Signals;

/// How often one step listens again in the hope of dispelling a doubt before its events go out.
const MOST_HEARINGS: usize = 3;

#[derive(Default)]
pub(super) struct Ear {
    /// Heard and not yet applied.
    signals: Signals,
    carry: Carry,
    /// Whether the questions about those have been put.
    is_foreseen: bool,
    /// Whether the backend had more than could be taken at once.
    is_behind: bool,
    /// Whether signals have been left unread for the consumer's sake.
    was_stalled: bool,
}

impl Ear {
    pub fn has_signals(&self) -> bool {
        !self.signals.is_empty() || self.is_behind
    }

    /// Whether signals that the backend had at the last hearing are yet to be applied.
    pub fn is_behind(&self) -> bool {
        self.is_behind || self.is_foreseen
    }

    pub fn note_stall(&mut self) {
        self.was_stalled = true;
    }

    pub fn hear(&mut self, watches: &mut Watches) {
        if let Some(backend) = watches.backend.as_mut().filter(|_| !self.is_foreseen) {
            backend.read(&mut self.signals);
            self.is_behind = self.signals.is_full();
        }
    }

    /// Behaves as if the backend had just lost all that it has heard.
    pub fn lose_signals(&mut self, watches: &mut Watches) {
        self.is_foreseen = false;
        if let Some(backend) = &mut watches.backend {
            backend.catch_up();
        }
        self.hear(watches);
        self.signals.clear();
        self.signals.overflowed = true;
    }

    /// Applies and verifies all that has been heard, unless that must wait for answers. Returns how many signals it was.
    pub fn catch_up(&mut self, mut parts: Dispatcher<'_>) -> usize {
        let (mut applied, mut overflowed) = (0, false);
        for _ in 0..MOST_HEARINGS {
            self.hear(&mut parts.lookout.watches);
            if parts.ledger.rules.have_functions() && !self.is_foreseen {
                parts.foresee(&self.signals);
            }
            self.is_foreseen = parts.ledger.rules.questions.are_open() && !self.signals.is_empty();
            if self.signals.is_empty() || self.is_foreseen {
                break;
            }
            applied += self.signals.list.len();
            overflowed |= self.signals.overflowed;
            parts.apply(&self.signals, &mut self.carry);
            self.signals.clear();
            if parts.touched.verify(parts.ledger, parts.agenda, parts.doubts, overflowed) {
                break;
            }
        }
        let Dispatcher { ledger, lookout, agenda, strays, .. } = parts;
        if overflowed {
            if !ledger.tree.hearing.tells_every_write {
                ledger.racy.note_loss();
            }
            ledger.remarks.warn(Problem::overflow(self.was_stalled));
            ledger.tree.roots.keys().for_each(|&root| strays.check_mounts_of(root));
            Resolver { ledger, lookout, agenda }.recover();
        } else if !self.is_foreseen {
            ledger.racy.note_complete(ledger.now.wall);
        }
        self.was_stalled &= self.is_foreseen;
        applied
    }
}
