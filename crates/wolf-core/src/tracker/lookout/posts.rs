//! Who is waiting for news of which name under which watch.

use std::collections::BTreeSet;

use smallvec::SmallVec;

use super::watches::Watches;
use crate::RootId;
use crate::backend::WatchId;
use crate::hash::HashMap;
use crate::index::NodeId;

/// Whose path a trail leads along.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(in crate::tracker) enum Owner {
    /// A directory that other trails start from.
    Way(u32),
    Root(RootId),
    Link(NodeId),
    /// A file that its directory's watch may not hear of.
    File(NodeId),
    /// The rules that apply to a root from outside it.
    Surroundings(RootId),
    /// The rules in a directory, as far as its own watch does not tell of them.
    Layer(NodeId),
    IgnoreFiles,
}

/// What a watched name or thing is to a trail.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(in crate::tracker) enum Role {
    /// A directory or link on the way.
    Way,
    /// The last name.
    End,
    /// The file at the end, which can also be changed through another name or mount.
    File,
}

pub(in crate::tracker) type Post = (Owner, Role);
/// Empty for the watched thing itself.
type Name = SmallVec<[u8; 16]>;
/// Where an owner has a post.
type Stand = (WatchId, Name, Role);

const FIRST: Post = (Owner::Way(0), Role::Way);

#[derive(Default)]
pub(in crate::tracker) struct Posts {
    all: BTreeSet<(WatchId, Name, Post)>,
    by_owner: HashMap<Owner, SmallVec<[Stand; 2]>>,
    /// Names that lost a post. The backend is told later, since the same step often needs them again.
    dropped: Vec<(WatchId, Name)>,
}

impl Posts {
    pub fn at(&self, watch: WatchId, name: &[u8]) -> impl Iterator<Item = Post> {
        let onwards = self.all.range((watch, Name::from(name), FIRST)..);
        onwards.take_while(move |it| it.0 == watch && *it.1 == *name).map(|it| it.2)
    }

    pub fn under(&self, watch: WatchId) -> impl Iterator<Item = Post> {
        self.all.range((watch, Name::new(), FIRST)..).take_while(move |it| it.0 == watch).map(|it| it.2)
    }

    pub(super) fn add(&mut self, watches: &mut Watches, watch: WatchId, name: &[u8], (owner, role): Post) {
        if self.all.insert((watch, name.into(), (owner, role))) {
            self.by_owner.entry(owner).or_default().push((watch, name.into(), role));
            watches.hold(watch);
            if let Some(backend) = watches.backend.as_mut().filter(|_| !name.is_empty()) {
                backend.ask(watch, name, true);
            }
        }
    }

    pub(super) fn remove_all_of(&mut self, watches: &mut Watches, owner: Owner) {
        for (watch, name, role) in self.by_owner.remove(&owner).unwrap_or_default() {
            self.dropped.extend((!name.is_empty()).then(|| (watch, name.clone())));
            self.all.remove(&(watch, name, (owner, role)));
            watches.let_go(watch);
        }
    }

    pub(super) fn stop_asking(&mut self, watches: &mut Watches) {
        for (watch, name) in std::mem::take(&mut self.dropped) {
            if let Some(backend) = watches.backend.as_mut().filter(|_| self.at(watch, &name).next().is_none()) {
                backend.ask(watch, &name, false);
            }
        }
    }
}

#[test]
fn posts_are_found_by_name_and_hold_their_watch_until_the_last_is_removed() {
    let (mut posts, mut watches, watch) = (Posts::default(), Watches::default(), WatchId(1));
    let [short, long] = [0, 1].map(|root| (Owner::Root(root), Role::End));
    posts.add(&mut watches, watch, b"a", short);
    posts.add(&mut watches, watch, b"ab", long);
    posts.add(&mut watches, WatchId(2), b"a", long);
    assert_eq!(posts.at(watch, b"a").collect::<Vec<_>>(), [short]);
    assert_eq!(posts.under(watch).collect::<Vec<_>>(), [short, long]);
    posts.remove_all_of(&mut watches, long.0);
    assert!(watches.is_held(watch) && !watches.is_held(WatchId(2)));
    posts.remove_all_of(&mut watches, short.0);
    assert!(!watches.is_held(watch) && posts.all.is_empty());
}
