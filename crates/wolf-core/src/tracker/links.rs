//! Entries that have other names: followed symbolic links, and hard links.

use std::path::Path;

use super::doubts::Doubts;
use super::identity::Likeness;
use super::ledger::Ledger;
use super::locator::Locator;
use super::look::Cause;
use super::lookout::{Lookout, Owner};
use super::tree::Tree;
use crate::disk::{self, Stat, Trail};
use crate::hash::HashSet;
use crate::index::{Coverage, Flags, NodeId};
use crate::{EventType, Kind, Now};

/// Watches the way to a link's target, which may lie outside the watched tree or not exist yet.
pub(super) fn lay_trail(tree: &Tree, lookout: &mut Lookout, doubts: &mut Doubts, link: NodeId, now: Now) {
    lookout.forget(Owner::Link(link));
    let is_watched = |&dir: &NodeId| tree.index.is_live(link) && tree.index.coverage(dir) != Coverage::Polled;
    let Some(dir) = tree.index.parent(link).filter(is_watched) else { return };
    let name = tree.index.name(link);
    let base = Trail::trace(&*tree.disk, Path::new(""), &tree.path_of(dir)).target();
    let Ok((target, base)) = base.and_then(|(base, _)| Ok((tree.disk.read_link(&disk::join(&base, name))?, base)))
    else {
        // It has just moved, which a signal will tell, or its way has too many links to trace.
        return lookout.poll(Owner::Link(link));
    };
    lookout.lay_from(tree, Owner::Link(link), &base, &target);
    // The target may have changed before its trail was watched.
    let found = tree.look_through(dir, name, &Stat::listed(Kind::Symlink, 0));
    if tree.likeness(link, &found) == Likeness::Other {
        doubts.raise(tree.spot_of(link), now.tick);
    }
}

/// A backend reports a write only under the name it was made through. This finds it under the files' other names.
pub(super) fn check_other_names(ledger: &mut Ledger, mut files: Vec<(NodeId, bool)>) {
    // Each inode is looked at once, so from the name that says most.
    files.sort_by_key(|&(file, is_unheard)| (!ledger.tree.index.has(file, Flags::WRITTEN), !is_unheard));
    let (mut inodes, mut locator) = (HashSet::default(), Locator::default());
    for (file, is_unheard) in files {
        let ino = ledger.tree.index.ino(file);
        let others = if inodes.contains(&ino) { Vec::new() } else { ledger.tree.index.sharing_inode(file) };
        for other in others {
            inodes.insert(ino);
            let tree = &ledger.tree;
            if tree.index.has(other, Flags::NEW | Flags::WRITTEN) {
                continue;
            }
            let found = tree.stat_node(other, &mut locator).and_then(Result::ok);
            let found = found.filter(|found| tree.likeness(other, found) != Likeness::Other);
            let is_written = match &found {
                // Linking changes ctime just as renaming does.
                Some(found) if tree.index.stamp(other).difference(found, tree.since(other), true).content => true,
                // Within one tick of the clock, a write leaves the stamp as it is.
                Some(found) => {
                    // A name that is given to a file counts as written too, and that changes only its ctime.
                    let is_told = tree.index.has(file, Flags::WRITTEN);
                    let is_suspect =
                        is_told && found.ctime == found.mtime || (is_told || is_unheard) && ledger.racy.is_fresh(found);
                    is_suspect && tree.index.has(other, Flags::RACY)
                }
                // It has just moved, and where to is not known yet.
                None => tree.index.has(file, Flags::WRITTEN),
            };
            if is_written {
                ledger.emit(other, EventType::Write, Cause::RECOVERED);
                found.inspect(|found| ledger.adopt(other, found));
            }
        }
    }
}
