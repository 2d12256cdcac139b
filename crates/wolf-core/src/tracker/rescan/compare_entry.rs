//! Comparing an entry with its own later state.

use super::scan_options::{Cause, ScanOptions};
use super::scan_queue::ScanQueue;
use crate::disk::{FsTraits, Stat};
use crate::index::{Coverage, Flags, NodeId};
use crate::tracker::ledger::Ledger;
use crate::tracker::tree::identity::IdentityMatch;
use crate::{EventType, Kind};

/// Reports how `found` differs from what was last seen of the node, and leaves scans for what lies behind it.
pub(crate) fn recheck(
    ledger: &mut Ledger,
    scan_queue: &mut ScanQueue,
    node: NodeId,
    found: &Stat,
    options: ScanOptions,
    renamed: bool,
) {
    let is_uncertain = ledger.tree().match_identity(node, found) == IdentityMatch::Uncertain;
    // A scan of a directory is dropped while that counts as missing.
    let was_missing = ledger.index().has(node, Flags::DEPARTED);
    ledger.set_flags(node, Flags::DEPARTED, false);
    if (options.contents || is_uncertain) && found.examined {
        match report_differences(ledger, node, found, options, renamed) {
            Some(()) => ledger.adopt(node, found),
            None => {
                let dir = ledger.index().parent(node);
                ledger.summaries_mut().void(dir);
            }
        }
    }
    let index = ledger.index();
    if index.has(node, Flags::LINK) {
        scan_queue.links.push(node);
    }
    if found.kind != Kind::Dir {
        return;
    }
    // A scan is dropped while neither the directory nor its parent has a number to be opened by.
    let was_dropped = index.coverage(node) != Coverage::None && index.identity(node).is_none();
    if is_uncertain || was_dropped {
        // Whichever directory has the name is compared, and known by its number from then on.
        ledger.set_device(node, None);
        scan_queue.list(node, ScanOptions { deep: options.deep, contents: true, ..options.below() });
    } else if options.deep || was_missing || index.coverage(node) == Coverage::None {
        scan_queue.list(node, ScanOptions { periodic: options.periodic && !renamed, ..options.below() });
    }
}

/// Returns `None` if the comparison must be made again later.
fn report_differences(
    ledger: &mut Ledger,
    node: NodeId,
    found: &Stat,
    options: ScanOptions,
    renamed: bool,
) -> Option<()> {
    let (tree, racy) = (ledger.tree(), ledger.racy());
    // An unpublished create or write already stands for all that has happened up to now.
    if tree.index.has(node, Flags::NEW | Flags::WRITTEN) {
        return Some(());
    }
    let compare = |ignores_ctime: bool| tree.index.stamp(node).difference(found, tree.since(node), ignores_ctime);
    let mut difference = compare(renamed);
    if difference.content && tree.fs_traits(node, found.dev).contains(FsTraits::VOLATILE_CTIME) {
        difference = compare(true);
    }
    let is_hidden = || {
        // New attributes explain the raw event, unless they are from the same tick as the content. And raw events come twice.
        let lag = found.ctime.saturating_sub(found.mtime);
        let is_explained = difference.attributes && lag != 0 || lag >= found.time_resolution();
        // Windows says that a file has changed when it has only been made.
        let is_notified = (options.notified || racy.is_suspect(node)) && !is_explained && found.size > 0;
        // The raw event for a write is yet to come under a name that the file no longer has, or has gone to another entry.
        let is_on_its_way =
            || tree.caps.reports_every_write && racy.digest(node).is_none() && racy.is_of_this_rescan(found);
        let is_misdirected = renamed && (is_on_its_way() || racy.is_suspect(node));
        if is_notified || is_misdirected || tree.index.has(node, Flags::UNCOMPARED) {
            return Some(true);
        }
        // After a change of mode, it may never be readable again.
        racy.hides_write(node, found, || tree.hash_file(node, found)).or(difference.attributes.then_some(true))
    };
    let cause = Cause { moved: false, ..options.cause };
    let is_written = difference.content || tree.index.has(node, Flags::RACY) && is_hidden()?;
    if is_written {
        ledger.emit(node, EventType::Write, cause);
    }
    if difference.attributes {
        ledger.emit(node, EventType::Permission, cause);
    }
    Some(())
}
