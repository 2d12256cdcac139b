//! Sorts the kernel's events into the watchers' inboxes, and counts the users of each watch. It makes no system call.

use std::collections::VecDeque;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Instant;

use hashbrown::{HashMap, HashSet};
use rustix::fs::inotify::ReadFlags;

use super::masks::{Record, Wish, bits};
use super::renames::OpenRenames;
use super::routes::{Member, Route};
use crate::backend::own_reads::Echoes;
use crate::backend::{Bell, Signals, WatchId};

/// How many upsets are remembered. A call to the kernel that outlasts more is made again.
const REMEMBERED_UPSETS: usize = 1024;
/// Room for this many watches is not worth giving back.
const KEPT_ROOM: usize = 4096;

struct Inbox {
    signals: Signals,
    bell: Bell,
    watches: HashSet<i32>,
    is_to_ring: bool,
}

pub(super) struct Exchange {
    routes: HashMap<i32, Route>,
    /// The watches that have the kernel's `EXCL_UNLINK`.
    excluding: HashSet<i32>,
    inboxes: HashMap<Member, Inbox>,
    last_member: Member,
    pub renames: OpenRenames,
    echoes: Arc<Echoes>,
    /// The latest watches that have ended or had their mask replaced, and how many there have been.
    upsets: VecDeque<i32>,
    upset_count: u64,
    /// Those whose inboxes have been filled since the bells were last rung.
    to_ring: Vec<Member>,
}

impl Exchange {
    pub fn new(echoes: Arc<Echoes>) -> Self {
        let (routes, excluding, inboxes, renames, upsets, to_ring) = Default::default();
        Self { routes, excluding, inboxes, last_member: 0, renames, echoes, upsets, upset_count: 0, to_ring }
    }

    pub fn join(&mut self, bell: Bell) -> Member {
        loop {
            self.last_member = self.last_member.wrapping_add(1);
            if !self.inboxes.contains_key(&self.last_member) {
                self.inboxes.insert(
                    self.last_member,
                    Inbox { signals: Signals::default(), bell, watches: HashSet::new(), is_to_ring: false },
                );
                return self.last_member;
            }
        }
    }

    /// Ends the member's signals. Gives the watches that it must still release.
    pub fn leave(&mut self, member: Member) -> Vec<i32> {
        self.inboxes.remove(&member).map(|inbox| inbox.watches.into_iter().collect()).unwrap_or_default()
    }

    pub fn route(&mut self, watch: i32) -> Option<&mut Route> {
        self.routes.get_mut(&watch)
    }

    pub fn subscribe(&mut self, member: Member, watch: i32, wish: Wish) {
        self.inboxes.entry(member).and_modify(|inbox| _ = inbox.watches.insert(watch));
        self.routes.entry(watch).or_default().set(member, wish);
    }

    pub fn note_exclusion(&mut self, watch: i32, excludes: bool) {
        if excludes && self.routes.contains_key(&watch) {
            self.excluding.insert(watch);
        } else {
            self.excluding.remove(&watch);
        }
    }

    /// What all the users of the watch want together, and whether it leaves out unlinked files.
    pub fn demand(&self, watch: i32) -> Option<(Wish, bool)> {
        let all = self.routes.get(&watch)?.users().fold(Wish::default(), |all, (_, wish)| all.and(wish));
        Some((all, self.excluding.contains(&watch)))
    }

    /// Says whether that was the last user, so that the kernel's watch must go.
    pub fn unsubscribe(&mut self, member: Member, watch: i32) -> bool {
        self.inboxes.entry(member).and_modify(|inbox| _ = inbox.watches.remove(&watch));
        let Some(route) = self.routes.get_mut(&watch) else { return false };
        route.remove(member);
        let is_unused = route.is_unused();
        if is_unused {
            self.forget(watch);
        }
        is_unused
    }

    pub fn upset_count(&self) -> u64 {
        self.upset_count
    }

    pub fn note_upset(&mut self, watch: i32) {
        if self.upsets.len() == REMEMBERED_UPSETS {
            self.upsets.pop_front();
        }
        self.upsets.push_back(watch);
        self.upset_count += 1;
    }

    /// Whether what was asked of the watch when the count was `since` may have been undone.
    pub fn is_upset(&self, watch: i32, since: u64) -> bool {
        let count = usize::try_from(self.upset_count - since).unwrap_or(usize::MAX);
        count > self.upsets.len() || self.upsets.iter().rev().take(count).any(|&upset| upset == watch)
    }

    pub fn sort(&mut self, record: &Record<'_>) {
        if record.flags.contains(ReadFlags::QUEUE_OVERFLOW) {
            return self.overflow();
        }
        let (watch, is_dir) = (WatchId(record.watch), record.flags.contains(ReadFlags::ISDIR));
        let route = self.routes.get(&record.watch);
        for (bit, what) in record.meanings() {
            self.renames.note(what);
            if self.echoes.claim(watch, record.name, what) {
                continue;
            }
            let Some(route) = route else { continue };
            route.select(bit, record.name, |member| {
                let Some(inbox) = self.inboxes.get_mut(&member) else { return };
                // An inbox that holds back half a rename has a silent bell, so not only the first signal rings.
                if !std::mem::replace(&mut inbox.is_to_ring, true) {
                    self.to_ring.push(member);
                }
                inbox.signals.push(watch, what, is_dir, record.name);
            });
        }
        if record.flags.contains(ReadFlags::IGNORED) {
            for (member, _) in route.into_iter().flat_map(Route::users) {
                self.inboxes.entry(member).and_modify(|inbox| _ = inbox.watches.remove(&record.watch));
            }
            self.forget(record.watch);
        }
    }

    pub fn expects_close(&self, record: &Record<'_>) -> bool {
        let mut is_wanted = false;
        let route =
            self.routes.get(&record.watch).filter(|_| matches!(record.flags, ReadFlags::CREATE | ReadFlags::MODIFY));
        route.iter().for_each(|route| route.select(bits(ReadFlags::CLOSE_WRITE), record.name, |_| is_wanted = true));
        is_wanted
    }

    /// Nobody knows whose events the kernel has dropped.
    pub fn overflow(&mut self) {
        self.tell_all(|signals| signals.overflowed = true);
    }

    pub fn tell_of_mounts(&mut self, points: &[PathBuf]) {
        self.tell_all(|signals| signals.add_mounts(points));
    }

    pub fn ring(&mut self) {
        for member in self.to_ring.drain(..) {
            if let Some(inbox) = self.inboxes.get_mut(&member) {
                inbox.is_to_ring = false;
                inbox.bell.ring();
            }
        }
    }

    /// Until when the last rename that is open in the member's inbox is waited for.
    pub fn last_deadline(&self, member: Member) -> Option<Instant> {
        Some(self.renames.among(&self.inboxes.get(&member)?.signals.list).next_back()?.1)
    }

    /// Hands over the member's signals, except those that must wait for the second half of a rename.
    pub fn deliver(&mut self, member: Member, signals: &mut Signals) {
        let Some(inbox) = self.inboxes.get_mut(&member) else { return };
        let may_hold = inbox.bell.is_attended() && !inbox.signals.overflowed;
        let held = self.renames.hold(&inbox.signals.list).filter(|_| may_hold);
        let count = held.map_or(inbox.signals.list.len(), |(count, _)| count);
        inbox.signals.hand_over(count, signals);
        inbox.bell.silence();
        held.into_iter().for_each(|(_, due)| inbox.bell.ring_at(due));
    }

    fn tell_all(&mut self, mut tell: impl FnMut(&mut Signals)) {
        self.inboxes.values_mut().for_each(|inbox| tell(&mut inbox.signals));
        self.to_ring.extend(self.inboxes.keys());
    }

    fn forget(&mut self, watch: i32) {
        self.routes.remove(&watch);
        self.excluding.remove(&watch);
        if self.routes.len() < self.routes.capacity() / 8 && self.routes.capacity() > KEPT_ROOM {
            self.routes.shrink_to_fit();
            self.excluding.shrink_to_fit();
            self.inboxes.values_mut().for_each(|inbox| inbox.watches.shrink_to_fit());
        }
        self.echoes.remove_ear(WatchId(watch));
        self.note_upset(watch);
    }
}
