//! Turns `notify`'s events into raw events, on `notify`'s thread.
//!
//! Each system merges and reorders events differently, and names them by path. So events about names are forwarded only
//! as hints.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use notify::event::{AccessKind, AccessMode, ModifyKind, RenameMode};
use notify::{Event, EventKind};

use super::inbox::Half;
use super::subscribers::Subscribers;
use super::system::{NotifySystem, NotifyTraits};
use crate::EventType;
use crate::backend::RawKind;
use crate::util::lock::lock;

/// What `notify`'s thread shares with the watchers. Nobody may hold it while waiting for that thread.
#[derive(Default)]
pub(super) struct SharedState {
    pub subscribers: Subscribers,
    /// The system's watches that are believed to work, by their tags.
    pub live: BTreeMap<u64, PathBuf>,
}

pub(super) struct EventDispatcher {
    system: Arc<dyn NotifySystem>,
    traits: NotifyTraits,
    state: Arc<Mutex<SharedState>>,
}

impl EventDispatcher {
    pub fn new(system: Arc<dyn NotifySystem>, state: Arc<Mutex<SharedState>>) -> Self {
        Self { traits: system.traits(), system, state }
    }

    pub fn take(&self, received: notify::Result<Event>) {
        match received {
            Ok(event) if event.need_rescan() => self.take_loss(&event),
            // It repeats the two halves.
            Ok(event) if event.kind == EventKind::Modify(ModifyKind::Name(RenameMode::Both)) => {}
            Ok(event) => event.paths.iter().for_each(|path| self.take_change(&event, path)),
            Err(error) => {
                // Windows ends a watch after an error. Recovery makes it again.
                let state = &mut *lock(&self.state);
                let location = error.user_data().and_then(|tag| state.live.remove(&tag));
                overflow(&state.subscribers, location.as_deref());
            }
        }
    }

    /// Only those who watch where events were lost need recover.
    fn take_loss(&self, event: &Event) {
        let state = lock(&self.state);
        // FSEvents says this when it has lost events anywhere, whatever the path.
        let is_everywhere = event.info().is_some_and(|info| info.ends_with("dropped"));
        let of_watch = || state.live.get(&event.user_data()?);
        let location = event.paths.first().or_else(of_watch).filter(|_| !is_everywhere);
        overflow(&state.subscribers, location.map(PathBuf::as_path));
        if let Some(path) = event.paths.first() {
            state.subscribers.notify_parent(path, RawKind::Hint);
        }
    }

    fn take_change(&self, event: &Event, path: &Path) {
        let Some(kind) = self.meaning_of(event.kind) else { return };
        let path = &*self.spelled_out(path);
        let SharedState { subscribers, live } = &mut *lock(&self.state);
        let (of_parent, half) =
            (path.parent().map_or(&[][..], |parent| subscribers.at(parent)), self.half_of(event.kind));
        if let Some(half) = half {
            for subscriber in of_parent.iter() {
                subscriber.inbox.begin_half(half);
            }
        }
        subscribers.notify_parent(path, kind);
        if kind == RawKind::Hint {
            subscribers.request_rescan(path, None);
        } else {
            for subscriber in subscribers.at(path).iter() {
                subscriber.inbox.push(subscriber.watch, kind, false, b"");
            }
        }
        if self.needs_listing(event.kind, path) {
            for subscriber in of_parent.iter() {
                subscriber.inbox.push(subscriber.watch, RawKind::Hint, true, b"");
            }
        }
        for subscriber in of_parent.iter().filter(|_| half.is_some()) {
            subscriber.inbox.end_half();
        }
        // A watch ends with its directory, whose identity the next one under that name may get.
        let own_watch = event.user_data().filter(|tag| live.get(tag).is_some_and(|dir| dir == path));
        if let (EventKind::Remove(_), Some(tag)) = (event.kind, own_watch) {
            live.remove(&tag);
        }
    }

    fn meaning_of(&self, kind: EventKind) -> Option<RawKind> {
        Some(match kind {
            EventKind::Modify(ModifyKind::Name(_)) => RawKind::Hint,
            EventKind::Modify(_) if !self.traits.reports_uses => RawKind::Changed,
            EventKind::Modify(ModifyKind::Metadata(_)) => RawKind::Used(EventType::Permission),
            EventKind::Modify(_) => RawKind::Used(EventType::Write),
            EventKind::Access(AccessKind::Open(_)) => RawKind::Used(EventType::Open),
            EventKind::Access(AccessKind::Close(AccessMode::Write)) => RawKind::Used(EventType::CloseWrite),
            EventKind::Access(AccessKind::Close(_)) => RawKind::Used(EventType::CloseRead),
            EventKind::Access(_) => return None,
            _ => RawKind::Hint,
        })
    }

    fn half_of(&self, kind: EventKind) -> Option<Half> {
        Some(match kind {
            EventKind::Modify(ModifyKind::Name(RenameMode::From)) => Half::First,
            EventKind::Modify(ModifyKind::Name(RenameMode::To)) => Half::Second,
            EventKind::Modify(ModifyKind::Name(_)) => Half::Either,
            EventKind::Remove(_) if self.traits.splits_moves => Half::PerhapsFirst,
            EventKind::Create(_) if self.traits.splits_moves => Half::Second,
            _ => return None,
        })
    }

    /// Whether an entry may have gone whose name the event does not give.
    fn needs_listing(&self, kind: EventKind, path: &Path) -> bool {
        // FSEvents need not report the `a` that a rename to `A` has replaced.
        self.traits.ignores_case && kind == EventKind::Modify(ModifyKind::Name(RenameMode::Any))
            || self.traits.has_short_names && path.file_name().is_some_and(may_be_short)
    }

    /// The path with long names in place of short ones, as far as those still exist.
    fn spelled_out<'a>(&self, path: &'a Path) -> Cow<'a, Path> {
        let is_short = |step: &&Path| self.traits.has_short_names && step.file_name().is_some_and(may_be_short);
        let spell = |step: &Path| {
            let (long, parent) = (self.system.resolve(step).ok()?, self.system.resolve(step.parent()?).ok()?);
            // Otherwise it is a link.
            (long.parent() == Some(&parent)).then_some(())?;
            Some(long.components().chain(path.strip_prefix(step).ok()?.components()).collect())
        };
        path.ancestors().filter(is_short).find_map(spell).map_or(Cow::Borrowed(path), Cow::Owned)
    }
}

fn overflow(subscribers: &Subscribers, location: Option<&Path>) {
    match location {
        Some(top) => subscribers.within(top).for_each(|(_, subscriber)| subscriber.inbox.overflow()),
        None => subscribers.all().for_each(|subscriber| subscriber.inbox.overflow()),
    }
}

fn may_be_short(name: &OsStr) -> bool {
    let bytes = name.as_encoded_bytes();
    bytes.len() <= "12345678.123".len() && bytes.windows(2).any(|pair| pair[0] == b'~' && pair[1].is_ascii_digit())
}
