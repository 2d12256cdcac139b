//! The signals that one source is about to give because of us.

use std::sync::Mutex;
use std::time::{Duration, Instant};

use hashbrown::HashMap;
use smallvec::SmallVec;
use xxhash_rust::xxh3::xxh3_64;

use crate::EventType;
use crate::backend::{WatchId, What};
use crate::disk::Identity;
use crate::sync::lock;

/// How long a process that was forked from ours may take to let go of our descriptors.
const FORK_TIME: Duration = Duration::from_secs(5);
/// How long our reading may take to come back from a source that has a thread of its own.
const ECHO_TIME: Duration = Duration::from_millis(500);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Deed {
    /// Always followed by a close, also if it fails.
    Open,
    Read,
    /// Only older kernels tell of a descriptor that serves to look up names.
    Close {
        is_audible: bool,
    },
}

/// What a watch is on, and the hash of a name in it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Mark(Identity, u64);

/// An entry, as its own watch and its parent's speak of it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Target {
    marks: [Mark; 2],
    is_dir: bool,
}

impl Target {
    pub fn new(itself: Identity, parent: Identity, name: &[u8], is_dir: bool) -> Self {
        Self { marks: [Mark(itself, xxh3_64(b"")), Mark(parent, xxh3_64(name))], is_dir }
    }
}

/// The calls of one kind that are under way, and the signals still expected of them and of earlier ones.
#[derive(Default)]
struct Tally {
    calls: u32,
    owed: u32,
}

#[derive(Default)]
struct Note {
    opens: Tally,
    reads: Tally,
    closes: Tally,
    /// How often we have it open.
    handles: u32,
    /// Opens by others while a close of ours is overdue. Their closes are not taken for it.
    foreign_opens: u32,
    /// Until when what is owed by calls that have returned may still come.
    expires: Option<Instant>,
}

impl Note {
    fn tally(&mut self, deed: Deed) -> &mut Tally {
        match deed {
            Deed::Open => &mut self.opens,
            Deed::Read => &mut self.reads,
            Deed::Close { .. } => &mut self.closes,
        }
    }

    /// Gives up on what is overdue, and says whether anything is left.
    fn refresh(&mut self, now: Instant) -> bool {
        if self.expires.take_if(|expires| *expires <= now).is_some() {
            self.foreign_opens = 0;
            [&mut self.opens, &mut self.closes].into_iter().for_each(|tally| tally.owed = tally.owed.min(tally.calls));
        }
        self.handles + self.opens.calls + self.reads.calls + self.closes.calls + self.opens.owed + self.closes.owed > 0
    }

    fn claim(&mut self, used: EventType, is_prompt: bool) -> bool {
        let take = |count: &mut u32| count.checked_sub(1).map(|rest| *count = rest).is_some();
        let is_overdue = is_prompt && self.closes.calls == 0 && self.closes.owed > 0;
        match used {
            EventType::Read => self.reads.calls > 0,
            EventType::Open => {
                let is_ours = take(&mut self.opens.owed);
                self.foreign_opens += u32::from(!is_ours && is_overdue);
                is_ours
            }
            EventType::CloseRead => !(is_overdue && take(&mut self.foreign_opens)) && take(&mut self.closes.owed),
            _ => {
                take(&mut self.foreign_opens);
                false
            }
        }
    }
}

#[derive(Default)]
struct Ledger {
    /// The watches that hear reading, and how many there are on each thing.
    ears: HashMap<WatchId, Identity>,
    ear_counts: HashMap<Identity, u32>,
    hears_closes: bool,
    notes: HashMap<Mark, Note>,
    /// What entries that were renamed while we had them open are noted under, and the rename that is under way.
    former_marks: HashMap<Mark, SmallVec<[Mark; 1]>>,
    leaving: (u32, SmallVec<[Mark; 1]>),
    next_sweep: Option<Instant>,
}

impl Ledger {
    fn hears(&self, target: &Target) -> bool {
        target.marks.iter().any(|mark| self.ear_counts.contains_key(&mark.0))
    }

    fn remove_ear(&mut self, watch: WatchId) {
        let Some(identity) = self.ears.remove(&watch) else { return };
        if let Some(count) = self.ear_counts.remove(&identity).filter(|&count| count > 1) {
            self.ear_counts.insert(identity, count - 1);
        }
    }
}

pub(in crate::backend) struct Echoes {
    ledger: Mutex<Ledger>,
    /// Passes all that the source has heard through [`Self::claim`], if it can be made to.
    catch_up: Option<Box<dyn Fn() + Send + Sync>>,
}

impl Echoes {
    /// For a source that can be read at once, so that a signal is ours only during our call.
    pub fn prompt(catch_up: impl Fn() + Send + Sync + 'static) -> Self {
        Self { ledger: Mutex::default(), catch_up: Some(Box::new(catch_up)) }
    }

    /// For a source whose signals come when they come.
    pub fn late() -> Self {
        Self { ledger: Mutex::default(), catch_up: None }
    }

    pub fn add_ear(&self, watch: WatchId, identity: Identity) {
        let mut ledger = lock(&self.ledger);
        ledger.remove_ear(watch);
        ledger.ears.insert(watch, identity);
        *ledger.ear_counts.entry(identity).or_default() += 1;
    }

    pub fn remove_ear(&self, watch: WatchId) {
        lock(&self.ledger).remove_ear(watch);
    }

    /// Says whether the signal is ours, and if so crosses it off. It must also see the renames.
    pub fn claim(&self, watch: WatchId, name: &[u8], what: What) -> bool {
        use EventType::{CloseRead, CloseWrite, Open, Read};
        if !matches!(what, What::Used(Open | Read | CloseRead | CloseWrite) | What::MovedFrom(_) | What::MovedTo(_)) {
            return false;
        }
        let Ledger { ears, notes, former_marks, leaving, .. } = &mut *lock(&self.ledger);
        let Some(mark) = ears.get(&watch).map(|&identity| Mark(identity, xxh3_64(name))) else { return false };
        let mut marks = std::iter::once(mark).chain(former_marks.get(&mark).into_iter().flatten().copied());
        match what {
            What::Used(used) => {
                let claim = |note: &mut Note| note.refresh(Instant::now()) && note.claim(used, self.catch_up.is_some());
                return marks.any(|mark| notes.get_mut(&mark).is_some_and(claim));
            }
            What::MovedFrom(cookie) => *leaving = (cookie, marks.filter(|mark| notes.contains_key(mark)).collect()),
            What::MovedTo(cookie) if cookie == leaving.0 && !leaving.1.is_empty() => {
                let known = former_marks.entry(mark).or_default();
                for former in leaving.1.drain(..).filter(|former| *former != mark) {
                    if !known.contains(&former) {
                        known.push(former);
                    }
                }
            }
            _ => {}
        }
        false
    }

    pub(super) fn expect_closes(&self) {
        lock(&self.ledger).hears_closes = true;
    }

    pub(super) fn begin(&self, target: &Target, deed: Deed) {
        // What others did earlier is let through first. The kernel would also merge it with its twin of ours.
        self.listen_for(target);
        let (mut ledger, now) = (lock(&self.ledger), Instant::now());
        if ledger.next_sweep.is_none_or(|due| due <= now) {
            ledger.next_sweep = Some(now + ECHO_TIME);
            let Ledger { notes, former_marks, .. } = &mut *ledger;
            notes.retain(|_, note| note.refresh(now));
            former_marks.retain(|_, marks| marks.iter().any(|mark| notes.contains_key(mark)));
        }
        // Noted even if no watch hears it, since one may begin during the call.
        for mark in target.marks {
            let signals = self.signals_for(&ledger, target, mark);
            let note = ledger.notes.entry(mark).or_default();
            note.refresh(now);
            let tally = note.tally(deed);
            tally.calls += 1;
            tally.owed += if deed == Deed::Read { 0 } else { signals };
        }
    }

    /// Says whether the deed has been heard.
    pub(super) fn end(&self, target: &Target, deed: Deed) -> bool {
        self.listen_for(target);
        let (mut ledger, now, mut was_heard) = (lock(&self.ledger), Instant::now(), false);
        for mark in target.marks {
            let patience = match deed {
                _ if !ledger.ear_counts.contains_key(&mark.0) => None,
                _ if self.catch_up.is_none() => Some(ECHO_TIME),
                Deed::Close { is_audible: true } if ledger.hears_closes => Some(FORK_TIME),
                _ => None,
            };
            let signals = self.signals_for(&ledger, target, mark);
            let Some(note) = ledger.notes.get_mut(&mark) else { continue };
            let tally = note.tally(deed);
            was_heard |= tally.owed < tally.calls;
            tally.calls -= 1;
            match patience {
                Some(patience) => note.expires = Some(now + patience),
                // The signal that is still owed may be that of another call under way.
                None if tally.owed > tally.calls => tally.owed = tally.owed.saturating_sub(signals).max(tally.calls),
                None => {}
            }
            match deed {
                Deed::Open => note.handles += 1,
                Deed::Read => {}
                // It may have been opened before anybody listened.
                Deed::Close { .. } => note.handles = note.handles.saturating_sub(1),
            }
            if !note.refresh(now) {
                ledger.notes.remove(&mark);
            }
        }
        was_heard
    }

    /// `notify` hears a directory twice, from within and from above, and tells each of its watches both times.
    fn signals_for(&self, ledger: &Ledger, target: &Target, mark: Mark) -> u32 {
        let ears = ledger.ear_counts.get(&mark.0).copied().unwrap_or(1);
        if self.catch_up.is_some() { 1 } else { ears << u32::from(target.is_dir) }
    }

    fn listen_for(&self, target: &Target) {
        if let Some(catch_up) = self.catch_up.as_ref().filter(|_| lock(&self.ledger).hears(target)) {
            catch_up();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use EventType::{CloseRead, Open, Read};

    const CLOSE: Deed = Deed::Close { is_audible: true };

    fn file_in_watched_dir(echoes: &Echoes) -> Target {
        let [file, dir] = [1, 2].map(|ino| Identity { dev: 1, ino });
        echoes.expect_closes();
        echoes.add_ear(WatchId(7), dir);
        Target::new(file, dir, b"f", false)
    }

    fn claims<const N: usize>(echoes: &Echoes, name: &[u8], uses: [EventType; N]) -> [bool; N] {
        uses.map(|used| echoes.claim(WatchId(7), name, What::Used(used)))
    }

    #[test]
    fn a_call_explains_one_signal_about_its_own_entry_while_it_lasts() {
        let echoes = Echoes::prompt(|| {});
        let target = file_in_watched_dir(&echoes);
        echoes.begin(&target, Deed::Open);
        assert_eq!(claims(&echoes, b"g", [Open]), [false]);
        assert_eq!(claims(&echoes, b"f", [Read, Open, Open]), [false, true, false]);
        assert!(echoes.end(&target, Deed::Open));
        echoes.begin(&target, Deed::Open);
        assert!(!echoes.end(&target, Deed::Open));
        assert_eq!(claims(&echoes, b"f", [Open]), [false]);
        for _ in 0..2 {
            echoes.begin(&target, Deed::Close { is_audible: false });
            echoes.end(&target, Deed::Close { is_audible: false });
        }
        assert!(lock(&echoes.ledger).notes.is_empty());
    }

    #[test]
    fn a_close_that_a_fork_delays_is_ours_and_one_by_another_reader_is_not() {
        let echoes = Echoes::prompt(|| {});
        let target = file_in_watched_dir(&echoes);
        echoes.begin(&target, CLOSE);
        echoes.end(&target, CLOSE);
        assert_eq!(claims(&echoes, b"f", [Open, CloseRead, CloseRead, CloseRead]), [false, false, true, false]);
    }

    #[test]
    fn a_late_source_is_waited_for() {
        let echoes = Echoes::late();
        let target = file_in_watched_dir(&echoes);
        for deed in [Deed::Open, CLOSE] {
            echoes.begin(&target, deed);
            echoes.end(&target, deed);
        }
        assert_eq!(claims(&echoes, b"f", [Open, CloseRead, Open, CloseRead]), [true, true, false, false]);
    }
}
