//! Who wants what of each of the kernel's watches.

use std::sync::Arc;

use hashbrown::{HashMap, HashSet};
use smallvec::SmallVec;

use super::masks::Wish;

/// A watcher's number.
pub(super) type Member = u32;
type Name = Arc<[u8]>;

/// The users of a watch that hear only of the names that they ask for. One directory can have thousands.
#[derive(Default)]
struct Askers {
    wishes: HashMap<Member, (Wish, HashSet<Name>)>,
    by_name: HashMap<Name, SmallVec<[Member; 4]>>,
}

impl Askers {
    fn remove(&mut self, member: Member) -> Option<Wish> {
        let (wish, names) = self.wishes.remove(&member)?;
        names.iter().for_each(|name| self.unlist(member, name));
        Some(wish)
    }

    fn unlist(&mut self, member: Member, name: &[u8]) {
        let Some(members) = self.by_name.get_mut(name) else { return };
        members.retain(|known| *known != member);
        if members.is_empty() {
            self.by_name.remove(name);
        }
    }
}

#[derive(Default)]
pub(super) struct Route {
    /// The first user of most watches is the only one, and asks for no names.
    plain: SmallVec<[(Member, Wish); 1]>,
    askers: Option<Box<Askers>>,
    /// Whether the kernel's watch has `EXCL_UNLINK`.
    pub excludes_unlinked: bool,
}

impl Route {
    pub fn wish_of(&self, member: Member) -> Option<Wish> {
        let asker = || Some(self.askers.as_ref()?.wishes.get(&member)?.0);
        asker().or_else(|| self.plain.iter().find(|(known, _)| *known == member).map(|&(_, wish)| wish))
    }

    /// Puts the wish in place of the member's former one, which it must include.
    pub fn set(&mut self, member: Member, wish: Wish) {
        self.plain.retain(|(known, _)| *known != member);
        let is_lone = wish.entries == 0 && self.plain.is_empty() && self.askers.is_none();
        if wish.is_whole || is_lone {
            self.remove(member);
            self.plain.push((member, wish));
        } else {
            self.askers.get_or_insert_default().wishes.entry(member).or_default().0 = wish;
        }
    }

    pub fn ask(&mut self, member: Member, name: &[u8], is_wanted: bool) {
        let Some(askers) = self.askers.as_mut().filter(|_| !name.is_empty()) else { return };
        let Some((_, names)) = askers.wishes.get_mut(&member) else { return };
        if !is_wanted && names.remove(name) {
            askers.unlist(member, name);
        } else if is_wanted && !names.contains(name) {
            let name = Name::from(name);
            names.insert(Arc::clone(&name));
            askers.by_name.entry(name).or_default().push(member);
        }
    }

    pub fn remove(&mut self, member: Member) {
        if self.askers.as_mut().and_then(|askers| askers.remove(member)).is_none() {
            self.plain.retain(|(known, _)| *known != member);
        }
        self.askers.take_if(|askers| askers.wishes.is_empty());
    }

    pub fn is_unused(&self) -> bool {
        self.plain.is_empty() && self.askers.is_none()
    }

    pub fn users(&self) -> impl Iterator<Item = (Member, Wish)> {
        let askers = self.askers.iter().flat_map(|askers| &askers.wishes).map(|(&member, &(wish, _))| (member, wish));
        self.plain.iter().copied().chain(askers)
    }

    /// Calls `each` with those who want this event. The empty name stands for the watched thing itself.
    pub fn select(&self, bit: u16, name: &[u8], mut each: impl FnMut(Member)) {
        if name.is_empty() {
            return self.users().filter(|(_, wish)| wish.itself & bit != 0).for_each(|(member, _)| each(member));
        }
        self.plain.iter().filter(|(_, wish)| wish.entries & bit != 0).for_each(|&(member, _)| each(member));
        let Some(askers) = &self.askers else { return };
        for member in askers.by_name.get(name).into_iter().flatten() {
            if askers.wishes.get(member).is_some_and(|(wish, _)| wish.entries & bit != 0) {
                each(*member);
            }
        }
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
