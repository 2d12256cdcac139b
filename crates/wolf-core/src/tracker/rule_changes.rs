//! Reading rule files again when they change, and bringing the index into line.

use std::path::Path;
use std::time::Duration;

use super::agenda::Agenda;
use super::ledger::Ledger;
use super::look::{Cause, Job, Look};
use super::lookout::{Lookout, Owner};
use super::rules::Follow;
use super::tree::Tree;
use crate::disk::Links;
use crate::index::NodeId;
use crate::{Problem, RootId};

/// A file that is being saved is empty or missing for a moment, which must not let in all that it ignores.
const SAVE_TIME: Duration = Duration::from_millis(100);

/// Reads the user's ignore files, and returns what is wrong with them.
pub(super) fn load_ignore_files(
    ledger: &mut Ledger,
    lookout: &mut Lookout,
    agenda: &mut Agenda,
    is_start: bool,
) -> Vec<Problem> {
    let mut problems = Vec::new();
    let Ledger { tree, rules, .. } = ledger;
    if following(tree, lookout, Owner::IgnoreFiles, |follow| {
        rules.files.load_ignore_files(is_start, follow, &mut problems)
    }) {
        for top in tree.roots.values().filter_map(|root| root.node).collect::<Vec<_>>() {
            apply(ledger, agenda, top);
        }
    }
    problems
}

pub(super) fn reload_ignore_files(ledger: &mut Ledger, lookout: &mut Lookout, agenda: &mut Agenda) {
    load_ignore_files(ledger, lookout, agenda, false).into_iter().for_each(|problem| ledger.remarks.warn_once(problem));
}

/// Reads the rules around a root, and says whether they have changed.
pub(super) fn load_outer(ledger: &mut Ledger, lookout: &mut Lookout, id: RootId) -> bool {
    let Ledger { tree, rules, remarks, .. } = ledger;
    following(tree, lookout, Owner::GitRules(id), |follow| rules.files.load_outer(tree, id, follow, remarks))
}

pub(super) fn reload_outer(ledger: &mut Ledger, lookout: &mut Lookout, agenda: &mut Agenda, id: RootId) {
    if load_outer(ledger, lookout, id)
        && let Some(top) = ledger.tree.top(id)
    {
        apply(ledger, agenda, top);
    }
}

/// Reads the rules in a directory that has these names, and says whether they have changed.
pub(super) fn load_inner<'a>(ledger: &mut Ledger, dir: NodeId, mut names: impl Iterator<Item = &'a [u8]>) -> bool {
    let files = &mut ledger.rules.files;
    (files.has_rules_in(dir) || names.any(|name| files.reads(name)))
        && files.load_inner(&ledger.tree, dir, &mut ledger.remarks)
}

/// A file that holds rules for its directory has changed.
pub(super) fn reload_inner(ledger: &mut Ledger, agenda: &mut Agenda, dir: NodeId) {
    if ledger.rules.files.load_inner(&ledger.tree, dir, &mut ledger.remarks) {
        apply(ledger, agenda, dir);
    }
}

/// Drops at once what is now ignored, and looks a little later for what no longer is.
fn apply(ledger: &mut Ledger, agenda: &mut Agenda, top: NodeId) {
    ledger.prune(top, Cause::QUIET, agenda);
    agenda.postpone(Job::new(top, Look::NAMES), ledger.now.tick + SAVE_TIME);
}

/// Lets `load` lay the owner's trails anew.
fn following(tree: &Tree, lookout: &mut Lookout, owner: Owner, load: impl FnOnce(Follow<'_>) -> bool) -> bool {
    lookout.forget(owner);
    load(&mut |file: &Path| Ok(lookout.lay(tree, owner, file, Links::Follow).target()?.0))
}
