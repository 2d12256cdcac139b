//! Entries that have other names: followed symbolic links, and hard links.

use std::io;
use std::path::Path;

use super::mismatches::{self, Mismatches};
use crate::disk::{self, PathTrace, Stamp, Stat};
use crate::index::{Flags, NodeId};
use crate::tracker::ledger::Ledger;
use crate::tracker::rescan::scan_options::{Cause, DirScan, ScanOptions, ScanReason};
use crate::tracker::rescan::scan_queue::ScanQueue;

use crate::tracker::tree::dir_cache::DirCache;
use crate::tracker::tree::identity::IdentityMatch;
use crate::tracker::watch_set::{Owner, WatchSet};
use crate::util::hash_maps::HashSet;
use crate::{EventType, Kind};

/// Watches the way to a link's target, which may lie outside the watched tree or not exist yet.
pub(crate) fn watch_path(ledger: &mut Ledger, watch_set: &mut WatchSet, mismatches: &mut Mismatches, link: NodeId) {
    let (tree, now) = (ledger.tree(), ledger.now());
    watch_set.forget(Owner::Link(link));
    let is_watched = |&dir: &NodeId| tree.index.is_live(link) && !tree.index.coverage(dir).is_polled();
    let Some(dir) = tree.index.parent(link).filter(is_watched) else { return };
    let name = tree.index.name(link);
    let base = PathTrace::trace(&*tree.disk, Path::new(""), &tree.path_of(dir)).target();
    let (target, base) = match base.and_then(|(base, _)| Ok((tree.disk.read_link(&disk::join(&base, name))?, base))) {
        Ok(found) => found,
        // The link has just moved, or its path has too many links to resolve.
        Err(error) => {
            // A raw event reports the move, but none reports a write to the target until that is watched again.
            if matches!(error.kind(), io::ErrorKind::NotFound | io::ErrorKind::NotADirectory) {
                mismatches.raise(tree.entry_ref(link), now.tick);
                if tree.index.kind(link) == Kind::File {
                    ledger.mark(link, Flags::UNCOMPARED);
                }
            }
            return watch_set.poll(Owner::Link(link));
        }
    };
    watch_set.watch_path_from(tree, Owner::Link(link), &base, &target);
    // The target may have changed before its path was watched.
    let found = tree.stat_link_target(dir, name, &Stat::listed(Kind::Symlink, 0));
    if !found.is_ok_and(|found| tree.match_identity(link, &found) != IdentityMatch::Other) {
        mismatches.raise(tree.entry_ref(link), now.tick);
    }
}

/// A backend reports a write only under the name it was made through. This finds it under the files' other names.
pub(crate) fn check_other_names(ledger: &mut Ledger, scan_queue: &mut ScanQueue, mut files: Vec<(NodeId, bool)>) {
    // Each inode is looked at once, so from the name that says most.
    files.sort_by_key(|&(file, may_have_missed_write)| {
        (!ledger.index().has(file, Flags::WRITTEN), !may_have_missed_write)
    });
    let (mut inodes, mut dir_cache) = (HashSet::default(), DirCache::default());
    for (file, may_have_missed_write) in files {
        let tree = ledger.tree();
        let home = tree.index.parent(file);
        let dev = home.map_or_else(|| tree.root_of(file)?.dev, |dir| Some(tree.index.identity(dir)?.dev));
        let may_share_numbers = dev.is_some_and(|dev| tree.fs_traits(home.unwrap_or(file), dev).may_share_numbers());
        // Where two files can share a number, their sizes and mtimes tell them apart.
        let content = Some(tree.index.stamp(file)).filter(|it| may_share_numbers && it.is_known()).map(|it| it.content);
        let inode = (tree.index.ino(file), content);
        let others = if inodes.contains(&inode) { Vec::new() } else { ledger.sharing_inode(file) };
        for other in others {
            inodes.insert(inode);
            let tree = ledger.tree();
            if tree.index.has(other, Flags::NEW | Flags::WRITTEN) {
                continue;
            }
            let found = match tree.stat_node(other, &mut dir_cache) {
                Some(Err(error)) if disk::is_transient(&error) => {
                    let dir = tree.index.parent(other).unwrap_or(other);
                    ledger.mark(dir, Flags::UNCOMPARED);
                    ledger.mark_unreadable(dir, &error);
                    None
                }
                found => found.and_then(Result::ok),
            };
            let tree = ledger.tree();
            let found = found.filter(|found| tree.match_identity(other, found) != IdentityMatch::Other);

            let is_written = match &found {
                // Linking changes ctime just as renaming does.
                Some(found) if tree.index.stamp(other).difference(found, tree.since(other), true).content => true,
                Some(found) if content.is_some_and(|content| content != Stamp::of(found).content) => false,
                // Within one tick of the clock, a write leaves the stamp as it is.
                Some(found) => {
                    // A name that is given to a file counts as written too, and that changes only its ctime.
                    let is_reported = tree.index.has(file, Flags::WRITTEN);
                    let is_suspect = is_reported && found.ctime == found.mtime
                        || (is_reported || may_have_missed_write) && ledger.racy().is_fresh(found);
                    let has_other_content =
                        || ledger.racy().hides_write(other, found, || tree.hash_file(other, found)) == Some(true);
                    tree.index.has(other, Flags::RACY) && (is_suspect || is_reported && has_other_content())
                }
                // It has just moved to a place that is not known yet, or cannot be examined. An equal number is all the evidence there is.
                None => tree.index.has(file, Flags::WRITTEN) && !may_share_numbers,
            };
            // Its directory is compared once the raw events have shown where that is.
            if let Some(dir) = tree.index.parent(other).filter(|_| found.is_none() && !is_written) {
                let scan = DirScan::new(dir, ScanOptions::shallow(ScanReason::Moved));
                scan_queue.postpone(scan, ledger.now().tick + mismatches::TIMEOUT);
                if ledger.index().has(file, Flags::WRITTEN) {
                    ledger.mark(other, Flags::UNCOMPARED);
                }
            }
            if is_written {
                ledger.log_node("may repeat write", other, "it is a hard link to a file that was written");
                ledger.emit(other, EventType::Write, Cause::RECOVERED);
                if let Some(found) = &found {
                    ledger.adopt(other, found);
                }
                // A write through a polled name has had no raw event, so the name that led here has not reported it either.
                let is_same_file = found.is_some_and(|found| {
                    Some(found.dev) == dev && content.is_none_or(|it| it == Stamp::of(&found).content)
                });
                if is_same_file
                    && ledger.tree().is_polled(other)
                    && !ledger.index().has(file, Flags::NEW | Flags::WRITTEN | Flags::REMOVED)
                {
                    ledger.emit(file, EventType::Write, Cause::RECOVERED);
                }
            }
        }
    }
}
