//! The tracker's longer entries in the debug log. Nothing here changes any state.

use super::ledger::Ledger;
use super::overlap::Suppression;
use super::rescan::scan_options::{Cause, EntryRef, ScanReason};
use super::rules::Verdict;
use super::watch_set::{Owner, Role, WatchSet};
use crate::backend::{RawEvent, RawKind};
use crate::debug_log::quoted;
use crate::index::NodeId;
use crate::{Event, EventType, Kind, RootedPath, path_from_bytes};

/// Logs a raw event before it is applied, and then each further path that it concerns.
pub(super) fn raw_event(ledger: &Ledger, watch_set: &WatchSet, raw: &RawEvent, name: &[u8]) {
    let (log, index) = (ledger.log(), ledger.index());
    let by = raw.process.as_ref().map(|process| format!(", by pid {}", process.pid)).unwrap_or_default();
    let watch = format!("from watch {}{by}", raw.watch.0);
    let mut first_action = Some(format!("raw {}", raw.kind.name()));
    let mut action = || first_action.take().unwrap_or_else(|| "the same raw event also concerns".to_owned());
    for dir in watch_set.watches.dirs_of(raw.watch, index) {
        let location = index.location(dir).join(name);
        log.entry(action(), &location, &watch);
        if !name.is_empty() && index.child(dir, name).is_none() {
            unindexed_name(ledger, raw, dir, &location);
        }
    }
    for (owner, role) in watch_set.subscriptions.at(raw.watch, name) {
        let location = match owner {
            Owner::Root(root) => RootedPath { root, path: Vec::new() },
            Owner::Link(node) | Owner::File(node) if index.is_live(node) => index.location(node),
            Owner::Link(_) | Owner::File(_) => continue,
            Owner::Prefix(_) | Owner::AncestorRules(_) | Owner::DirRules(_) | Owner::IgnoreFiles => {
                log.line(format_args!(
                    "{} {}: {watch}, in the path of a root or an ignore file",
                    action(),
                    quoted(&path_from_bytes(name))
                ));
                continue;
            }
        };
        let place = match role {
            Role::Prefix => "a directory or link in its path",
            Role::End => "its directory",
            Role::File => "the file itself",
        };
        log.entry(action(), &location, format_args!("{watch}, on {place}"));
    }
}

/// Says why a raw event for a name that is not in the index will have no effect.
fn unindexed_name(ledger: &Ledger, raw: &RawEvent, dir: NodeId, location: &RootedPath) {
    if raw.kind == RawKind::Used(EventType::CloseWrite) {
        return;
    }
    let kind = if raw.is_dir { Kind::Dir } else { Kind::File };
    let action = format!("dropped {}", raw.kind.name());
    let may_add_name = !matches!(raw.kind, RawKind::Used(_) | RawKind::Deleted | RawKind::MovedFrom(_));
    match ledger.rules().match_path(ledger.tree(), location, kind, Some(dir)) {
        (Verdict::Skip, Some(reason)) => ledger.log().entry(action, location, format_args!("it {reason}")),
        _ if may_add_name || !ledger.tree().caps.reports_every_name || ledger.policy().unlinked_files => {}
        (Verdict::Unknown, _) => ledger.log().entry(action, location, "a filter function has left it out"),
        _ => ledger.log().entry(action, location, "the name is not in the index"),
    }
}

pub(super) fn rescan(ledger: &Ledger, entry: &EntryRef, reason: ScanReason) {
    let Some(description) = reason.description().filter(|_| ledger.log().is_on()) else { return };
    let location = match entry {
        &EntryRef::Root(root) => RootedPath { root, path: Vec::new() },
        EntryRef::Entry(dir, name) if ledger.index().is_live(*dir) => ledger.index().location(*dir).join(name),
        EntryRef::Entry(..) => return,
    };
    ledger.log().entry("rescan", &location, description);
}

/// Says why an event is left to another root, or why the consumer may get the same change under another name too.
pub(super) fn overlap(ledger: &Ledger, node: NodeId, event: &Event, cause: Cause, suppression: Option<Suppression>) {
    let (log, tree, root) = (ledger.log(), ledger.tree(), event.location.root);
    match suppression {
        Some(Suppression::CoveredBy(outer)) => {
            return log.event(
                "dropped",
                event,
                format_args!("the root {} reports it, in place of the root {}", log.root(outer), log.root(root)),
            );
        }
        Some(Suppression::Joining) => {
            return log.event("dropped", event, "its root is being added, and the roots inside it still report");
        }
        None => {}
    }
    if tree.is_behind_link(node) {
        log.event("may repeat", event, "it lies behind a followed link, and each of its names has an event");
    }
    let others = tree.roots.get(&root).map(|root| ledger.overlaps().around(&root.route.real)).unwrap_or_default();
    for outer in others {
        // Of two roots for one path, the earlier reports, so the later is no reason for a repeat.
        let is_same_path =
            tree.roots.get(&outer).map(|it| &it.route.real) == tree.roots.get(&root).map(|it| &it.route.real);
        if outer >= root && is_same_path {
            continue;
        }
        let why = if ledger.policy().under_nested_roots {
            "with only the classic flags, each root reports for itself"
        } else if !ledger.overlaps().reports_for_others(outer, cause) {
            "that root is being added or removed"
        } else if tree.roots.get(&outer).is_some_and(|outer| !outer.route.is_direct()) {
            "that root reaches it through a link, under another name"
        } else {
            continue;
        };
        log.event(
            "may repeat",
            event,
            format_args!("the root {} lies inside the root {}, and {why}", log.root(root), log.root(outer)),
        );
    }
}
