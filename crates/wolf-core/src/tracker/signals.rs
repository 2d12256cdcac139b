//! Applying what the backend heard to the index.

use hashbrown::HashMap;

use super::Tracker;
use super::admit::Verdict;
use super::edits::Cause;
use super::pass::{Job, Look, Spot};
use super::watches::{Owner, Post, Role};
use crate::backend::{Signal, Signals, What};
use crate::disk::{Links, Stamp};
use crate::index::{Coverage, Flags, NodeId};
use crate::{EventType, Kind, Message, Problem};

/// How often one step listens again in the hope of dispelling a doubt before its events go out.
const MOST_HEARINGS: usize = 3;

impl Tracker {
    /// Applies and verifies all that has been heard. Returns how many signals there were.
    pub(super) fn catch_up(&mut self) -> usize {
        let (mut applied, mut overflowed) = (0, false);
        for _ in 0..MOST_HEARINGS {
            self.hear();
            if self.signals.is_empty() {
                break;
            }
            let mut signals = std::mem::take(&mut self.signals);
            applied += signals.list.len();
            overflowed |= signals.overflowed;
            self.apply(&signals);
            signals.clear();
            self.signals = signals;
            if self.verify(overflowed) {
                break;
            }
        }
        if overflowed {
            self.start_recovery();
        } else {
            self.complete_at = self.now.wall;
        }
        self.consumer_stalled = false;
        self.let_roots_cover();
        applied
    }

    fn start_recovery(&mut self) {
        self.messages.push(Message::Warning(Problem::overflow(self.consumer_stalled)));
        self.reload_ignore_files();
        for root in self.roots.keys().copied().collect::<Vec<_>>() {
            self.reload_outer_git_rules(root);
            self.pass.spots.push((Spot::Root(root), Look::DEEP));
        }
    }

    fn apply(&mut self, signals: &Signals) {
        let mut second_halves: HashMap<u32, &Signal> = HashMap::new();
        second_halves.extend(signals.list.iter().filter_map(|signal| match signal.what {
            What::MovedTo(cookie) => Some((cookie, signal)),
            _ => None,
        }));
        for (position, signal) in signals.list.iter().enumerate() {
            let name = signals.name(signal);
            match signal.what {
                What::MovedFrom(cookie) => {
                    let to = second_halves.remove(&cookie).map(|to| (to.watch, signals.name(to)));
                    self.rename((signal.watch, name), to, signal.is_dir);
                }
                What::MovedTo(cookie) if !second_halves.contains_key(&cookie) => {}
                _ => {
                    for dir in self.watches.dirs_of(signal.watch) {
                        self.apply_to_dir(dir, signal, name);
                    }
                }
            }
            self.check_for_git_rules(signal, name);
            let posts = match signal.what {
                What::SelfMoved | What::Ended => self.watches.all_posts_of(signal.watch),
                _ => self.watches.posts_at(signal.watch, name),
            };
            for post in posts {
                if !self.is_echo(post, signals, position) {
                    self.apply_to_trail(post, signal);
                }
            }
        }
        if !signals.mounts.is_empty() {
            self.look_at_mounts(&signals.mounts);
        }
    }

    fn apply_to_dir(&mut self, dir: NodeId, signal: &Signal, name: &[u8]) {
        // An earlier alias of this directory may have taken it along.
        if !self.index.is_live(dir) {
            return;
        }
        // Other directories are spoken for by their parents.
        let speaks_for_itself = self.index.has(dir, Flags::TOP | Flags::LINK);
        match signal.what {
            What::Created => self.enter(dir, name, signal.is_dir, Cause::SIGNAL),
            What::MovedTo(_) => self.enter(dir, name, signal.is_dir, Cause::MOVED),
            What::Deleted => match self.signalled_child(dir, name, signal.is_dir) {
                Some(node) => self.remove_tree(node, Cause::SIGNAL),
                None if self.index.child(dir, name).is_some() => self.vacated.push(Spot::Entry(dir, name.into())),
                None => {}
            },
            What::Used(used) if !name.is_empty() => self.use_name(dir, name, used, signal.is_dir),
            What::Used(used) if speaks_for_itself => self.use_node(dir, used),
            What::Hint if name.is_empty() => self.pass.jobs.push(Job::new(dir, Look::SHALLOW)),
            What::Hint => self.pass.spots.push((Spot::Entry(dir, name.into()), Look::HINTED)),
            What::SelfMoved if speaks_for_itself && !self.watches.is_exact() => {
                self.pass.spots.push((self.spot_of(dir), Look::HINTED));
            }
            What::SelfMoved if speaks_for_itself => self.doubt(self.spot_of(dir)),
            What::Ended => {
                self.set_coverage(dir, Coverage::None);
                self.doubt(self.spot_of(dir));
            }
            What::Used(_) | What::SelfMoved | What::MovedFrom(_) => {}
        }
    }

    /// The entry that a signal about a name coming or going means. One of another kind is from a later scan.
    pub(super) fn signalled_child(&mut self, dir: NodeId, name: &[u8], is_dir: bool) -> Option<NodeId> {
        if !self.doubts.is_empty() {
            self.doubts.remove(&Spot::Entry(dir, name.into()));
        }
        let node = self.index.child(dir, name)?;
        (is_dir == (self.index.kind(node) == Kind::Dir && !self.index.has(node, Flags::LINK))).then_some(node)
    }

    /// A name has appeared, created or moved in.
    pub(super) fn enter(&mut self, dir: NodeId, name: &[u8], is_dir: bool, cause: Cause) {
        let alike = self.signalled_child(dir, name, is_dir);
        let look = Look { cause, ..Look::SHALLOW };
        match self.index.child(dir, name) {
            // A scan has seen it first.
            Some(known) if !cause.moved => self.touch(known),
            Some(known) if alike.is_some() && !is_dir && !self.index.has(known, Flags::LINK) => {
                self.index.set_ino(known, 0);
                self.index.set_stamp(known, Stamp::default());
                self.emit(known, EventType::Write, cause);
                self.touch(known);
            }
            Some(_) => self.pass.spots.push((Spot::Entry(dir, name.into()), look)),
            None if !is_dir && self.is_link_to_follow(dir, name) => {
                self.pass.spots.push((Spot::Entry(dir, name.into()), look));
            }
            None => {
                let Verdict::Enter(flags) = self.admit(dir, name, is_dir) else { return };
                let node = self.index.insert(dir, name, if is_dir { Kind::Dir } else { Kind::File }, flags);
                self.emit(node, EventType::Create, cause);
                if is_dir {
                    self.pass.jobs.push(Job::new(node, look.below()));
                }
                if !is_dir || self.options.stats {
                    self.touch(node);
                }
            }
        }
    }

    fn use_name(&mut self, dir: NodeId, name: &[u8], used: EventType, is_dir: bool) {
        match self.index.child(dir, name) {
            Some(node) => self.use_node(node, used),
            // The hint that will bring it into the index has not been followed yet.
            None if !self.watches.is_exact() => self.pass.late_uses.push((dir, name.into(), used)),
            None if self.options.verbatim && !is_dir => {
                let unlinked = self.index.insert(dir, name, Kind::File, Flags::empty());
                self.emit(unlinked, used, Cause::SIGNAL);
                self.index.remove(unlinked);
            }
            None => {}
        }
    }

    pub(super) fn use_node(&mut self, node: NodeId, used: EventType) {
        let is_dir = self.index.kind(node) == Kind::Dir;
        if is_dir && used == EventType::Write && !self.options.verbatim {
            return;
        }
        self.emit(node, used, Cause::SIGNAL);
        if matches!(used, EventType::Write | EventType::Permission) || self.options.stats {
            self.touch(node);
        }
        if is_dir && used == EventType::Permission {
            self.pass.jobs.extend(self.unreadable.iter().map(|&dir| Job::new(dir, Look::DEEP)));
        }
    }

    /// Whether a file's own watch repeats what the watch on its name has just said.
    fn is_echo(&self, (owner, role): Post, signals: &Signals, position: usize) -> bool {
        role == Role::File
            && signals.list[position.saturating_sub(2)..position].iter().any(|earlier| {
                earlier.what == signals.list[position].what
                    && self.watches.posts_at(earlier.watch, signals.name(earlier)).contains(&(owner, Role::End))
            })
    }

    fn apply_to_trail(&mut self, (owner, role): Post, signal: &Signal) {
        let node = match owner {
            Owner::Root(root) => self.roots.get(&root).and_then(|root| root.node),
            Owner::Link(link) => Some(link).filter(|&link| self.index.is_live(link)),
            Owner::GitRules(_) | Owner::IgnoreFiles => None,
        };
        match (signal.what, owner, node.filter(|&node| self.index.kind(node) == Kind::File)) {
            (What::Used(_), ..) if role == Role::Way => {}
            (What::Used(EventType::Write), Owner::GitRules(_) | Owner::IgnoreFiles, _) => {
                self.retrace(owner, Look::SHALLOW);
            }
            // The file's own watch also hears it lose its last name, which is no news.
            (What::Used(EventType::Permission), _, Some(file)) if role == Role::File && !self.options.verbatim => {
                let found = self.disk.stat(&self.path_of(file), Links::Follow);
                if found.is_ok_and(|found| found.ino == self.index.ino(file)) {
                    self.use_node(file, EventType::Permission);
                }
            }
            (What::Used(used), _, Some(file)) => self.use_node(file, used),
            (What::Used(_), ..) => {}
            (What::Deleted | What::MovedFrom(_) | What::Created | What::MovedTo(_), Owner::Root(root), _)
                if role == Role::End =>
            {
                self.apply_to_root_name(root, signal.what);
            }
            (what, ..) => {
                // The path may lead elsewhere now, so what happens next at its former end says nothing of it.
                if role == Role::Way {
                    self.watches.forget_trails(owner);
                }
                let moved = matches!(what, What::SelfMoved | What::MovedFrom(_)) && self.watches.is_exact();
                self.retrace(owner, Look { cause: Cause { moved, ..Cause::RECOVERED }, ..Look::SHALLOW });
            }
        }
    }
}
