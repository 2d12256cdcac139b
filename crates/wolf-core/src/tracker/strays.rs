//! Files that can be written without their directory's watch hearing of it. Each gets a watch of its own.
//!
//! The kernel names a write by how the file was opened. So the directory is not told of a file that is mounted into it,
//! nor of one that was linked into it while open, as with `O_TMPFILE`. The second kind looks like any new file, except
//! that no write or close follows under its name.

use std::collections::VecDeque;
use std::time::Duration;

use super::agenda::Agenda;
use super::doubts::PATIENCE;
use super::ledger::Ledger;
use super::locator::Locator;
use super::look::Look;
use super::lookout::{Lookout, Owner};
use super::tree::Tree;
use crate::disk::Volume;
use crate::hash::HashSet;
use crate::index::{Flags, Index, NodeId};
use crate::{Kind, RootId};

/// Most such links have no writer, and so no close that would end the watch. The oldest make way.
const MOST_LINKED: usize = 1024;

#[derive(Default)]
pub(super) struct Strays {
    /// New files, each with when it gets a watch unless it has been heard of by then.
    new: VecDeque<(NodeId, Duration)>,
    linked: VecDeque<NodeId>,
    mounted: HashSet<NodeId>,
    /// Roots whose mount points are to be looked at.
    unchecked: Vec<RootId>,
}

impl Strays {
    pub fn note_new(&mut self, index: &mut Index, file: NodeId, tick: Duration) {
        index.mark(file, Flags::UNHEARD);
        self.new.push_back((file, tick + PATIENCE));
    }

    pub fn is_mounted(&self, file: NodeId) -> bool {
        self.mounted.contains(&file)
    }

    /// The writer of a file that was linked into place has closed it.
    pub fn note_closed(&mut self, lookout: &mut Lookout, file: NodeId) {
        self.linked.retain(|&other| other != file);
        lookout.forget(Owner::File(file));
    }

    pub fn check_mounts_of(&mut self, root: RootId) {
        self.unchecked.push(root);
    }

    pub fn has_unchecked_mounts(&self) -> bool {
        !self.unchecked.is_empty()
    }

    pub fn deadline(&self) -> Option<Duration> {
        self.new.front().map(|&(_, due)| due)
    }

    /// Watches the new files whose time has come, and has them compared for what was written meanwhile.
    pub fn watch_due(&mut self, tree: &Tree, lookout: &mut Lookout, agenda: &mut Agenda, tick: Duration) {
        let due = self.new.partition_point(|&(_, due)| due <= tick);
        let due: Vec<_> =
            self.new.drain(..due).map(|(file, _)| file).filter(|&it| is_unheard(&tree.index, it)).collect();
        for &file in &due[due.len().saturating_sub(MOST_LINKED)..] {
            if self.linked.len() == MOST_LINKED {
                self.linked.pop_front().into_iter().for_each(|oldest| lookout.forget(Owner::File(oldest)));
            }
            self.linked.extend(lookout.watch_file(Owner::File(file), &tree.path_of(file)).then_some(file));
            agenda.look_at(tree.spot_of(file), Look::SHALLOW);
        }
    }

    /// Watches the files that are mount points, once the pass has put them into the index.
    pub fn watch_mounted(&mut self, ledger: &mut Ledger, lookout: &mut Lookout, agenda: &mut Agenda) {
        for root in std::mem::take(&mut self.unchecked) {
            let tree = &ledger.tree;
            let Some(top) = tree.top(root).filter(|&top| tree.index.kind(top) == Kind::Dir) else { continue };
            let former: Vec<_> = self.mounted.extract_if(|&file| tree.index.root(file) == root).collect();
            former.into_iter().for_each(|file| lookout.forget(Owner::File(file)));
            let points = lookout.watches.backend.as_ref().map(|backend| backend.mount_points(&tree.path_of(top)));
            let nodes = points.iter().flatten().filter_map(|point| tree.node_at(&tree.place_under(root, point)?));
            let files: Vec<_> =
                nodes.filter(|&node| tree.index.kind(node) == Kind::File && !tree.is_polled(node)).collect();
            files.into_iter().for_each(|file| self.watch_mount_point(ledger, lookout, agenda, file));
        }
    }

    fn watch_mount_point(&mut self, ledger: &mut Ledger, lookout: &mut Lookout, agenda: &mut Agenda, file: NodeId) {
        let tree = &ledger.tree;
        let is_watched = lookout.watch_file(Owner::File(file), &tree.path_of(file));
        self.mounted.insert(file);
        let Some(Ok(found)) = tree.stat_node(file, &mut Locator::default()) else { return };
        if !is_watched || lookout.watches.polls_remote && tree.volume(file, found.dev).contains(Volume::REMOTE) {
            lookout.poll(Owner::File(file));
        }
        if tree.index.stamp(file).is_known() {
            agenda.look_at(tree.spot_of(file), Look::SHALLOW);
        } else {
            // The first scan has only listed it, with the number of the file that it hides.
            ledger.adopt(file, &found);
        }
    }

    /// Lets go of the files that have been removed or heard of.
    pub fn release(&mut self, index: &Index, lookout: &mut Lookout) {
        self.new.retain(|&(file, _)| is_unheard(index, file));
        if !index.removed().is_empty() {
            let gone = self.mounted.extract_if(|&file| !index.is_live(file));
            for file in gone.chain(self.linked.iter().copied().filter(|&file| !index.is_live(file))) {
                lookout.forget(Owner::File(file));
            }
            self.linked.retain(|&file| index.is_live(file));
        }
    }
}

fn is_unheard(index: &Index, file: NodeId) -> bool {
    index.is_live(file) && index.has(file, Flags::UNHEARD) && index.kind(file) == Kind::File
}
