//! Who wants what of each of the kernel's watches.

use std::sync::Arc;

use hashbrown::{HashMap, HashSet};
use smallvec::SmallVec;

use super::masks::WatchMask;

/// A watcher's number.
pub(super) type SubscriberId = u32;
type Name = Arc<[u8]>;

/// The users of a watch that has several, or one that asks for names. One directory can have thousands.
#[derive(Default)]
pub(super) struct SharedWatch {
    whole: SmallVec<[(SubscriberId, WatchMask); 1]>,
    /// The subscribers that receive events only for the names that they asked for.
    by_subscriber: HashMap<SubscriberId, (WatchMask, Option<Box<Names>>)>,
    by_name: HashMap<Name, SmallVec<[SubscriberId; 4]>>,
}

#[derive(Default)]
struct Names(HashSet<Name>);

impl SharedWatch {
    fn set(&mut self, subscriber: SubscriberId, wanted: WatchMask) {
        if wanted.is_whole {
            self.remove(subscriber);
            self.whole.push((subscriber, wanted));
        } else {
            self.by_subscriber.entry(subscriber).or_default().0 = wanted;
        }
    }

    fn remove(&mut self, subscriber: SubscriberId) {
        match self.by_subscriber.remove(&subscriber) {
            Some((_, names)) => names.iter().flat_map(|it| &it.0).for_each(|name| self.unlist(subscriber, name)),
            None => self.whole.retain(|(known, _)| *known != subscriber),
        }
    }

    fn unlist(&mut self, subscriber: SubscriberId, name: &[u8]) {
        let Some(ids) = self.by_name.get_mut(name) else { return };
        ids.retain(|known| *known != subscriber);
        if ids.is_empty() {
            self.by_name.remove(name);
        }
    }
}

/// Small, since a tree has one for each directory.
#[derive(Default)]
pub(super) enum Subscribers {
    #[default]
    Unused,
    Single(SubscriberId, WatchMask),
    Shared(Box<SharedWatch>),
}

impl Subscribers {
    pub fn mask_of(&self, subscriber: SubscriberId) -> Option<WatchMask> {
        if let Self::Shared(shared) = self
            && let Some(&(wanted, _)) = shared.by_subscriber.get(&subscriber)
        {
            return Some(wanted);
        }
        self.unnamed().find(|&(known, _)| known == subscriber).map(|(_, wanted)| wanted)
    }

    /// Replaces the subscriber's mask. The new mask must include the old one.
    pub fn set(&mut self, subscriber: SubscriberId, wanted: WatchMask) {
        let other = match *self {
            Self::Shared(ref mut shared) => return shared.set(subscriber, wanted),
            Self::Single(other, theirs) if other != subscriber => Some((other, theirs)),
            _ if wanted.is_whole || wanted.entries == 0 => return *self = Self::Single(subscriber, wanted),
            _ => None,
        };
        let mut shared = Box::<SharedWatch>::default();
        for (subscriber, wanted) in other.into_iter().chain([(subscriber, wanted)]) {
            shared.set(subscriber, wanted);
        }
        *self = Self::Shared(shared);
    }

    pub fn ask(&mut self, subscriber: SubscriberId, name: &[u8], is_wanted: bool) {
        let Self::Shared(shared) = self else { return };
        let Some((_, names)) = shared.by_subscriber.get_mut(&subscriber).filter(|_| !name.is_empty()) else { return };
        let Names(names) = &mut **names.get_or_insert_default();
        if !is_wanted && names.remove(name) {
            shared.unlist(subscriber, name);
        } else if is_wanted && !names.contains(name) {
            let name = Name::from(name);
            names.insert(Arc::clone(&name));
            shared.by_name.entry(name).or_default().push(subscriber);
        }
    }

    pub fn remove(&mut self, subscriber: SubscriberId) {
        match self {
            Self::Single(known, _) if *known == subscriber => *self = Self::Unused,
            Self::Shared(shared) => {
                shared.remove(subscriber);
                match shared.whole[..] {
                    [] if shared.by_subscriber.is_empty() => *self = Self::Unused,
                    [(last, wanted)] if shared.by_subscriber.is_empty() => *self = Self::Single(last, wanted),
                    _ => {}
                }
            }
            _ => {}
        }
    }

    pub fn is_unused(&self) -> bool {
        matches!(self, Self::Unused)
    }

    pub fn users(&self) -> impl Iterator<Item = (SubscriberId, WatchMask)> {
        let by_subscriber = self.shared().into_iter().flat_map(|shared| &shared.by_subscriber);
        self.unnamed().chain(by_subscriber.map(|(&subscriber, &(wanted, _))| (subscriber, wanted)))
    }

    /// Calls `each` with those who want this event. The empty name stands for the watched thing itself.
    pub fn select(&self, bit: u16, name: &[u8], mut each: impl FnMut(SubscriberId)) {
        match self {
            _ if name.is_empty() => {
                for (subscriber, _) in self.users().filter(|(_, wanted)| wanted.itself & bit != 0) {
                    each(subscriber);
                }
            }
            &Self::Single(subscriber, wanted) if wanted.entries & bit != 0 => each(subscriber),
            Self::Shared(shared) => {
                let asked = shared.by_name.get(name).into_iter().flatten();
                let by_subscriber =
                    asked.filter_map(|subscriber| Some((*subscriber, shared.by_subscriber.get(subscriber)?.0)));
                let users = shared.whole.iter().copied().chain(by_subscriber);
                for (subscriber, _) in users.filter(|(_, wanted)| wanted.entries & bit != 0) {
                    each(subscriber);
                }
            }
            _ => {}
        }
    }

    fn shared(&self) -> Option<&SharedWatch> {
        if let Self::Shared(shared) = self { Some(shared) } else { None }
    }

    /// The users that have no need to ask for names.
    fn unnamed(&self) -> impl Iterator<Item = (SubscriberId, WatchMask)> {
        let single = if let Self::Single(subscriber, wanted) = *self { Some((subscriber, wanted)) } else { None };
        single.into_iter().chain(self.shared().into_iter().flat_map(|shared| shared.whole.iter().copied()))
    }
}

#[cfg(test)]
mod tests {
    use rustix::fs::inotify::ReadFlags;

    use super::super::masks::bits;
    use super::*;
    use crate::backend::Interest;

    fn selected(subscribers: &Subscribers, flag: ReadFlags, name: &str) -> Vec<SubscriberId> {
        let mut ids = Vec::new();
        subscribers.select(bits(flag), name.as_bytes(), |subscriber| ids.push(subscriber));
        ids.sort_unstable();
        ids
    }

    #[test]
    fn an_event_goes_to_those_who_asked_for_its_name_and_kind() {
        let mut subscribers = Subscribers::default();
        for (subscriber, interest) in
            (1..).zip([Interest::Itself, Interest::Entries, Interest::NamedEntries, Interest::Names])
        {
            subscribers.set(subscriber, WatchMask::new(interest, bits(ReadFlags::MODIFY), false));
            subscribers.ask(subscriber, b"f", true);
        }
        assert_eq!(selected(&subscribers, ReadFlags::CREATE, "f"), [2, 3, 4]);
        assert_eq!(selected(&subscribers, ReadFlags::MODIFY, "f"), [2, 3]);
        assert_eq!(selected(&subscribers, ReadFlags::CREATE, "g"), [2]);
        assert_eq!(selected(&subscribers, ReadFlags::OPEN, "f"), []);
        assert_eq!(selected(&subscribers, ReadFlags::MOVE_SELF, ""), [1, 2, 3, 4]);
        subscribers.ask(3, b"f", false);
        subscribers.set(4, WatchMask::new(Interest::Entries, 0, false));
        assert_eq!(selected(&subscribers, ReadFlags::CREATE, "f"), [2, 4]);
        for subscriber in 1..=4 {
            subscribers.remove(subscriber);
        }
        assert!(subscribers.is_unused());
    }
}
