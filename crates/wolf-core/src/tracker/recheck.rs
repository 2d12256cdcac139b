//! Comparing an entry with its own later state.

use super::agenda::Agenda;
use super::identity::Likeness;
use super::ledger::Ledger;
use super::look::{Cause, Look};
use crate::disk::Stat;
use crate::index::{Coverage, Flags, NodeId};
use crate::{EventType, Kind};

/// Reports how `found` differs from what was last seen of the node, and leaves jobs for what lies behind it.
pub(super) fn recheck(ledger: &mut Ledger, agenda: &mut Agenda, node: NodeId, found: &Stat, look: Look, renamed: bool) {
    let is_doubtful = ledger.tree.likeness(node, found) == Likeness::Doubtful;
    ledger.tree.index.set(node, Flags::DEPARTED, false);
    if (look.contents || is_doubtful) && found.examined {
        report_differences(ledger, node, found, look, renamed);
        ledger.adopt(node, found);
    }
    let index = &mut ledger.tree.index;
    if index.has(node, Flags::LINK) {
        agenda.links.push(node);
    }
    if found.kind != Kind::Dir {
        return;
    }
    if is_doubtful {
        // Whichever directory has the name is compared, and known by its number from then on.
        index.forget_device(node);
        agenda.list(node, Look { deep: look.deep, contents: true, ..look.below() });
    } else if look.deep || index.coverage(node) == Coverage::None {
        agenda.list(node, Look { periodic: look.periodic && !renamed, ..look.below() });
    }
}

fn report_differences(ledger: &mut Ledger, node: NodeId, found: &Stat, look: Look, renamed: bool) {
    let Ledger { tree, racy, .. } = &*ledger;
    // An unpublished create or write already stands for all that has happened up to now.
    if tree.index.has(node, Flags::NEW | Flags::WRITTEN) {
        return;
    }
    let difference = tree.index.stamp(node).difference(found, tree.since(node), renamed);
    let is_hidden = || {
        // New attributes explain the signal, unless they are from the same tick as the content. And signals come twice.
        let lag = found.ctime.saturating_sub(found.mtime);
        let is_explained = difference.attributes && lag != 0 || lag >= found.time_resolution();
        // Windows says that a file has changed when it has only been made.
        (look.signalled || racy.is_signalled(node)) && !is_explained && found.size > 0
            // The signal would come under a name that the file no longer has.
            || renamed && tree.hearing.tells_every_write && racy.digest(node).is_none() && racy.is_of_this_pass(found)
            || racy.hides_write(node, found, &*tree.disk, || tree.path_of(node))
    };
    let cause = Cause { moved: false, ..look.cause };
    if difference.content || tree.index.has(node, Flags::RACY) && is_hidden() {
        ledger.emit(node, EventType::Write, cause);
    }
    if difference.attributes {
        ledger.emit(node, EventType::Permission, cause);
    }
}
