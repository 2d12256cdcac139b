//! Applying what the backend heard to the index, in order, and each signal to whoever it concerns.

mod names;
mod trails;

use std::path::PathBuf;

use self::names::{Names, Overwrite};
use self::trails::Trails;
use super::agenda::Agenda;
use super::doubts::Doubts;
use super::ledger::Ledger;
use super::look::{Cause, Look, Spot};
use super::lookout::{Lookout, Post, Role};
use super::resolve::Resolver;
use super::rule_changes::RuleChanges;
use super::strays::Strays;
use super::verify::Touched;
use crate::backend::{Signal, Signals, What};
use crate::hash::HashMap;
use crate::index::{Coverage, Flags, NodeId};
use crate::{EventType, Kind};

/// What one batch of signals leaves for the next.
#[derive(Default)]
pub(super) struct Carry(Option<Overwrite>);

pub(super) struct Dispatcher<'a> {
    pub ledger: &'a mut Ledger,
    pub lookout: &'a mut Lookout,
    pub agenda: &'a mut Agenda,
    pub doubts: &'a mut Doubts,
    pub touched: &'a mut Touched,
    pub strays: &'a mut Strays,
}

impl Dispatcher<'_> {
    /// Puts the questions that applying the signals will raise, as far as that can be told beforehand.
    pub fn foresee(&mut self, signals: &Signals) {
        let Ledger { tree, rules, .. } = &mut *self.ledger;
        // A root must also know whether another reports in its place.
        let is_asked = |it: &&Signal| tree.roots.len() > 1 || matches!(it.what, What::Created | What::MovedTo(_));
        for signal in signals.list.iter().filter(is_asked).filter(|it| !signals.name(it).is_empty()) {
            let name = signals.name(signal);
            for dir in self.lookout.watches.dirs_of(signal.watch, &tree.index) {
                let kind = match signal.what {
                    _ if signal.is_dir => Some(Kind::Dir),
                    What::Created | What::MovedTo(_) => tree.kind_on_disk(dir, name).filter(|&kind| kind != Kind::Dir),
                    _ => tree.index.child(dir, name).map(|node| tree.index.kind(node)),
                };
                rules.foresee(tree, dir, tree.index.place(dir).join(name), kind.unwrap_or_default());
            }
        }
    }

    pub fn apply(&mut self, signals: &Signals, carry: &mut Carry) {
        let mut second_halves: HashMap<u32, &Signal> = HashMap::default();
        second_halves.extend(signals.list.iter().filter_map(|signal| match signal.what {
            What::MovedTo(cookie) => Some((cookie, signal)),
            _ => None,
        }));
        for (position, signal) in signals.list.iter().enumerate() {
            let name = signals.name(signal);
            match signal.what {
                What::MovedFrom(cookie) => {
                    let to = second_halves.remove(&cookie).map(|to| (to.watch, signals.name(to)));
                    let Self { ledger, agenda, doubts, touched, lookout, .. } = self;
                    let mut names = Names { ledger, agenda, doubts, touched };
                    names.rename(&lookout.watches, &mut carry.0, (signal.watch, name), to, signal.is_dir);
                }
                What::MovedTo(cookie) if !second_halves.contains_key(&cookie) => {}
                _ => self.each_dir(signal, |this, dir| this.apply_to_dir(dir, signal, name)),
            }
            let is_change = !matches!(signal.what, What::Used(used) if used != EventType::Write);
            if is_change && self.ledger.rules.files.reads(name) {
                self.each_dir(signal, |Self { ledger, lookout, agenda, .. }, dir| {
                    RuleChanges { ledger, lookout, agenda }.reload_layer(dir);
                });
            }
            if self.lookout.watches.is_held(signal.watch) {
                self.apply_to_trails(signals, position);
            }
        }
        if !signals.mounts.is_empty() {
            self.look_at_mounts(&signals.mounts);
        }
    }

    fn each_dir(&mut self, signal: &Signal, mut apply: impl FnMut(&mut Self, NodeId)) {
        for dir in self.lookout.watches.dirs_of(signal.watch, &self.ledger.tree.index) {
            // An earlier alias of this directory may have taken it along.
            if self.ledger.tree.index.is_live(dir) {
                apply(self, dir);
            }
        }
    }

    fn apply_to_dir(&mut self, dir: NodeId, signal: &Signal, name: &[u8]) {
        let Self { ledger, agenda, doubts, touched, lookout, strays } = self;
        // Other directories are spoken for by their parents.
        let speaks_for_itself = ledger.tree.index.has(dir, Flags::TOP | Flags::LINK);
        let (hearing, tick) = (ledger.tree.hearing, ledger.now.tick);
        match signal.what {
            What::Created => {
                let node = Names { ledger, agenda, doubts, touched }.enter(dir, name, signal.is_dir, Cause::SIGNAL);
                if let Some(file) = node.filter(|_| !signal.is_dir && ledger.reporting.deduced_writes) {
                    strays.note_new(&mut ledger.tree.index, file, tick);
                }
            }
            What::MovedTo(_) => {
                Names { ledger, agenda, doubts, touched }.enter(dir, name, signal.is_dir, Cause::MOVED);
            }
            What::Deleted => Names { ledger, agenda, doubts, touched }.delete(dir, name, signal.is_dir),
            What::Used(used) if !name.is_empty() => self.use_name(dir, name, used, signal.is_dir),
            What::Used(used) if speaks_for_itself => touched.use_node(ledger, agenda, dir, used),
            What::Changed if !name.is_empty() => {
                let racy = ledger.tree.index.child(dir, name).filter(|&it| ledger.tree.index.has(it, Flags::RACY));
                racy.into_iter().for_each(|file| ledger.racy.note_signalled(file));
                agenda.look_at(Spot::Entry(dir, name.into()), Look::CHANGED);
            }
            What::Changed if speaks_for_itself => agenda.look_at(ledger.tree.spot_of(dir), Look::CHANGED),
            What::Hint if name.is_empty() => agenda.list(dir, Look::SHALLOW),
            What::Hint => agenda.look_at(Spot::Entry(dir, name.into()), Look::HINTED),
            What::SelfMoved if speaks_for_itself && !hearing.watches_inodes => {
                agenda.look_at(ledger.tree.spot_of(dir), Look::HINTED);
            }
            What::SelfMoved if speaks_for_itself => doubts.raise(ledger.tree.spot_of(dir), tick),
            What::Ended => {
                lookout.watches.cover(&mut ledger.tree.index, dir, Coverage::None);
                doubts.raise(ledger.tree.spot_of(dir), tick);
            }
            What::Used(_) | What::Changed | What::SelfMoved | What::MovedFrom(_) => {}
        }
    }

    fn use_name(&mut self, dir: NodeId, name: &[u8], used: EventType, is_dir: bool) {
        let ledger = &mut *self.ledger;
        match ledger.tree.index.child(dir, name) {
            Some(node) => self.touched.use_node(ledger, self.agenda, node, used),
            // The hint that will bring it into the index has not been followed yet.
            None if !ledger.tree.hearing.tells_every_name => self.agenda.late_uses.push((dir, name.into(), used)),
            None if ledger.reporting.unlinked_files && !is_dir => {
                let unlinked = ledger.create(dir, name, Kind::File, Flags::empty(), Cause::QUIET);
                ledger.emit(unlinked, used, Cause::SIGNAL);
                ledger.remove_tree(unlinked, Cause::QUIET);
            }
            None => {}
        }
    }

    fn apply_to_trails(&mut self, signals: &Signals, position: usize) {
        let (signal, posts) = (&signals.list[position], &self.lookout.posts);
        // A file's own watch repeats what the watch on its name has just said.
        let is_echo = |&(owner, role): &Post| {
            role == Role::File
                && signals.list[position.saturating_sub(2)..position].iter().any(|earlier| {
                    earlier.what == signal.what
                        && posts.at(earlier.watch, signals.name(earlier)).any(|post| post == (owner, Role::End))
                })
        };
        let posts: Vec<_> = match signal.what {
            What::SelfMoved | What::Ended => posts.under(signal.watch).collect(),
            _ => posts.at(signal.watch, signals.name(signal)).filter(|post| !is_echo(post)).collect(),
        };
        let Self { ledger, lookout, agenda, doubts, touched, strays } = self;
        let mut trails = Trails { resolver: Resolver { ledger, lookout, agenda }, doubts, touched, strays };
        posts.into_iter().for_each(|post| trails.apply(post, signal.what));
    }

    fn look_at_mounts(&mut self, mount_points: &[PathBuf]) {
        let tree = &self.ledger.tree;
        tree.volumes.forget();
        self.lookout.distrust_ways();
        for &id in tree.roots.keys() {
            self.agenda.look_at(Spot::Root(id), Look::SHALLOW);
            let nodes = mount_points.iter().filter_map(|point| tree.node_at(&tree.place_under(id, point)?));
            let before = self.agenda.spots.len();
            nodes.for_each(|node| self.agenda.look_at(tree.spot_of(node), Look::SHALLOW));
            if self.agenda.spots.len() > before {
                self.strays.check_mounts_of(id);
            }
        }
    }
}
