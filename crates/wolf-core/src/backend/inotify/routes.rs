//! Who wants what of each of the kernel's watches.

use std::sync::Arc;

use hashbrown::{HashMap, HashSet};
use smallvec::SmallVec;

use super::masks::Wish;

/// A watcher's number.
pub(super) type Member = u32;
type Name = Arc<[u8]>;

/// The users of a watch that has several, or one that asks for names. One directory can have thousands.
#[derive(Default)]
pub(super) struct Crowd {
    whole: SmallVec<[(Member, Wish); 1]>,
    /// Those who hear only of the names that they ask for.
    askers: HashMap<Member, (Wish, Option<Box<Names>>)>,
    by_name: HashMap<Name, SmallVec<[Member; 4]>>,
}

#[derive(Default)]
struct Names(HashSet<Name>);

impl Crowd {
    fn set(&mut self, member: Member, wish: Wish) {
        if wish.is_whole {
            self.remove(member);
            self.whole.push((member, wish));
        } else {
            self.askers.entry(member).or_default().0 = wish;
        }
    }

    fn remove(&mut self, member: Member) {
        match self.askers.remove(&member) {
            Some((_, names)) => names.iter().flat_map(|it| &it.0).for_each(|name| self.unlist(member, name)),
            None => self.whole.retain(|(known, _)| *known != member),
        }
    }

    fn unlist(&mut self, member: Member, name: &[u8]) {
        let Some(members) = self.by_name.get_mut(name) else { return };
        members.retain(|known| *known != member);
        if members.is_empty() {
            self.by_name.remove(name);
        }
    }
}

/// Small, since a tree has one for each directory.
#[derive(Default)]
pub(super) enum Route {
    #[default]
    Unused,
    Lone(Member, Wish),
    Shared(Box<Crowd>),
}

impl Route {
    pub fn wish_of(&self, member: Member) -> Option<Wish> {
        if let Self::Shared(crowd) = self
            && let Some(&(wish, _)) = crowd.askers.get(&member)
        {
            return Some(wish);
        }
        self.unnamed().find(|&(known, _)| known == member).map(|(_, wish)| wish)
    }

    /// Puts the wish in place of the member's former one, which it must include.
    pub fn set(&mut self, member: Member, wish: Wish) {
        let other = match *self {
            Self::Shared(ref mut crowd) => return crowd.set(member, wish),
            Self::Lone(other, theirs) if other != member => Some((other, theirs)),
            _ if wish.is_whole || wish.entries == 0 => return *self = Self::Lone(member, wish),
            _ => None,
        };
        let mut crowd = Box::<Crowd>::default();
        other.into_iter().chain([(member, wish)]).for_each(|(member, wish)| crowd.set(member, wish));
        *self = Self::Shared(crowd);
    }

    pub fn ask(&mut self, member: Member, name: &[u8], is_wanted: bool) {
        let Self::Shared(crowd) = self else { return };
        let Some((_, names)) = crowd.askers.get_mut(&member).filter(|_| !name.is_empty()) else { return };
        let Names(names) = &mut **names.get_or_insert_default();
        if !is_wanted && names.remove(name) {
            crowd.unlist(member, name);
        } else if is_wanted && !names.contains(name) {
            let name = Name::from(name);
            names.insert(Arc::clone(&name));
            crowd.by_name.entry(name).or_default().push(member);
        }
    }

    pub fn remove(&mut self, member: Member) {
        match self {
            Self::Lone(known, _) if *known == member => *self = Self::Unused,
            Self::Shared(crowd) => {
                crowd.remove(member);
                match crowd.whole[..] {
                    [] if crowd.askers.is_empty() => *self = Self::Unused,
                    [(last, wish)] if crowd.askers.is_empty() => *self = Self::Lone(last, wish),
                    _ => {}
                }
            }
            _ => {}
        }
    }

    pub fn is_unused(&self) -> bool {
        matches!(self, Self::Unused)
    }

    pub fn users(&self) -> impl Iterator<Item = (Member, Wish)> {
        let askers = self.crowd().into_iter().flat_map(|crowd| &crowd.askers);
        self.unnamed().chain(askers.map(|(&member, &(wish, _))| (member, wish)))
    }

    /// Calls `each` with those who want this event. The empty name stands for the watched thing itself.
    pub fn select(&self, bit: u16, name: &[u8], mut each: impl FnMut(Member)) {
        match self {
            _ if name.is_empty() => {
                self.users().filter(|(_, wish)| wish.itself & bit != 0).for_each(|(member, _)| each(member));
            }
            &Self::Lone(member, wish) if wish.entries & bit != 0 => each(member),
            Self::Shared(crowd) => {
                let asked = crowd.by_name.get(name).into_iter().flatten();
                let askers = asked.filter_map(|member| Some((*member, crowd.askers.get(member)?.0)));
                let users = crowd.whole.iter().copied().chain(askers);
                users.filter(|(_, wish)| wish.entries & bit != 0).for_each(|(member, _)| each(member));
            }
            _ => {}
        }
    }

    fn crowd(&self) -> Option<&Crowd> {
        if let Self::Shared(crowd) = self { Some(crowd) } else { None }
    }

    /// The users that have no need to ask for names.
    fn unnamed(&self) -> impl Iterator<Item = (Member, Wish)> {
        let lone = if let Self::Lone(member, wish) = *self { Some((member, wish)) } else { None };
        lone.into_iter().chain(self.crowd().into_iter().flat_map(|crowd| crowd.whole.iter().copied()))
    }
}

#[cfg(test)]
mod tests {
    use rustix::fs::inotify::ReadFlags;

    use super::super::masks::bits;
    use super::*;
    use crate::backend::Interest;

    fn selected(route: &Route, flag: ReadFlags, name: &str) -> Vec<Member> {
        let mut members = Vec::new();
        route.select(bits(flag), name.as_bytes(), |member| members.push(member));
        members.sort_unstable();
        members
    }

    #[test]
    fn an_event_goes_to_those_who_asked_for_its_name_and_kind() {
        let mut route = Route::default();
        for (member, interest) in
            (1..).zip([Interest::Itself, Interest::Entries, Interest::NamedEntries, Interest::Names])
        {
            route.set(member, Wish::new(interest, bits(ReadFlags::MODIFY), false));
            route.ask(member, b"f", true);
        }
        assert_eq!(selected(&route, ReadFlags::CREATE, "f"), [2, 3, 4]);
        assert_eq!(selected(&route, ReadFlags::MODIFY, "f"), [2, 3]);
        assert_eq!(selected(&route, ReadFlags::CREATE, "g"), [2]);
        assert_eq!(selected(&route, ReadFlags::OPEN, "f"), []);
        assert_eq!(selected(&route, ReadFlags::MOVE_SELF, ""), [1, 2, 3, 4]);
        route.ask(3, b"f", false);
        route.set(4, Wish::new(Interest::Entries, 0, false));
        assert_eq!(selected(&route, ReadFlags::CREATE, "f"), [2, 4]);
        (1..=4).for_each(|member| route.remove(member));
        assert!(route.is_unused());
    }
}
