//! Which paths depend on which name under which watch.

use std::collections::BTreeSet;

use smallvec::SmallVec;

use super::dir_watches::DirWatches;
use crate::RootId;
use crate::backend::WatchId;
use crate::index::NodeId;
use crate::util::hash_maps::HashMap;

/// Who depends on a watched path.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(in crate::tracker) enum Owner {
    /// A directory that is a cached prefix of other paths.
    Prefix(u32),
    Root(RootId),
    Link(NodeId),
    /// A file whose writes may cause no event on its directory's watch.
    File(NodeId),
    /// The rules that apply to a root from outside it.
    AncestorRules(RootId),
    /// The rules in a directory, as far as its own watch does not report them.
    DirRules(NodeId),
    IgnoreFiles,
}

/// What a watched name or thing is to the path.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(in crate::tracker) enum Role {
    /// A directory or link in the path.
    Prefix,
    /// The last name.
    End,
    /// The file at the end, which can also be changed through another name or mount.
    File,
}

pub(in crate::tracker) type Subscription = (Owner, Role);
/// Empty for the watched thing itself.
type Name = SmallVec<[u8; 16]>;
/// One subscription of an owner.
type Key = (WatchId, Name, Role);

const FIRST: Subscription = (Owner::Prefix(0), Role::Prefix);

#[derive(Default)]
pub(in crate::tracker) struct Subscriptions {
    all: BTreeSet<(WatchId, Name, Subscription)>,
    by_owner: HashMap<Owner, SmallVec<[Key; 2]>>,
    /// Names that lost a subscription. The backend is updated later, since the same step often needs them again.
    dropped: Vec<(WatchId, Name)>,
}

impl Subscriptions {
    pub fn at(&self, watch: WatchId, name: &[u8]) -> impl Iterator<Item = Subscription> {
        let onwards = self.all.range((watch, Name::from(name), FIRST)..);
        onwards.take_while(move |it| it.0 == watch && *it.1 == *name).map(|it| it.2)
    }

    pub fn under(&self, watch: WatchId) -> impl Iterator<Item = Subscription> {
        self.all.range((watch, Name::new(), FIRST)..).take_while(move |it| it.0 == watch).map(|it| it.2)
    }

    /// The watch on the file that the owner's path leads to.
    pub fn file_watch_of(&self, owner: Owner) -> Option<WatchId> {
        self.by_owner.get(&owner)?.iter().find(|(_, _, role)| *role == Role::File).map(|&(watch, ..)| watch)
    }

    pub(super) fn add(&mut self, watches: &mut DirWatches, watch: WatchId, name: &[u8], (owner, role): Subscription) {
        if self.all.insert((watch, name.into(), (owner, role))) {
            self.by_owner.entry(owner).or_default().push((watch, name.into(), role));
            watches.hold(watch);
            if let Some(backend) = watches.backend.as_mut().filter(|_| !name.is_empty()) {
                backend.ask(watch, name, true);
            }
        }
    }

    pub(super) fn remove_all_of(&mut self, watches: &mut DirWatches, owner: Owner) {
        for (watch, name, role) in self.by_owner.remove(&owner).unwrap_or_default() {
            if !name.is_empty() {
                self.dropped.push((watch, name.clone()));
            }
            self.all.remove(&(watch, name, (owner, role)));
            watches.release_hold(watch);
        }
    }

    pub(super) fn stop_asking(&mut self, watches: &mut DirWatches) {
        for (watch, name) in std::mem::take(&mut self.dropped) {
            if let Some(backend) = watches.backend.as_mut().filter(|_| self.at(watch, &name).next().is_none()) {
                backend.ask(watch, &name, false);
            }
        }
    }
}

#[test]
fn subscriptions_are_found_by_name_and_hold_their_watch_until_the_last_is_removed() {
    let (mut subscriptions, mut watches, watch) = (Subscriptions::default(), DirWatches::default(), WatchId(1));
    let [short, long] = [0, 1].map(|root| (Owner::Root(root), Role::End));
    subscriptions.add(&mut watches, watch, b"a", short);
    subscriptions.add(&mut watches, watch, b"ab", long);
    subscriptions.add(&mut watches, WatchId(2), b"a", long);
    assert_eq!(subscriptions.at(watch, b"a").collect::<Vec<_>>(), [short]);
    assert_eq!(subscriptions.under(watch).collect::<Vec<_>>(), [short, long]);
    subscriptions.remove_all_of(&mut watches, long.0);
    assert!(watches.is_held(watch) && !watches.is_held(WatchId(2)));
    subscriptions.remove_all_of(&mut watches, short.0);
    assert!(!watches.is_held(watch) && subscriptions.all.is_empty());
}
