//! Raw events that name an entry by another spelling.
//!
//! Where case is ignored, inotify uses the spelling by which the entry was last looked up after a cache miss. That need
//! not be the one in the directory.

use crate::backend::RawKind;
use crate::index::NodeId;
use crate::tracker::ledger::Ledger;
use crate::tracker::rescan::scan_options::{ScanOptions, ScanReason};
use crate::tracker::rescan::scan_queue::ScanQueue;
use crate::tracker::rules::Verdict;
use crate::{EventType, Kind};

/// The name that the index has for the entry of a raw event, if that differs from `name`. Where the spelling is in doubt,
/// the directory is listed too.
pub(super) fn known_spelling(
    ledger: &Ledger,
    scan_queue: &mut ScanQueue,
    dir: NodeId,
    name: &[u8],
    kind: RawKind,
) -> Option<Box<[u8]>> {
    let tree = ledger.tree();
    let may_be_known = !name.is_empty() && tree.caps.reports_every_name && tree.index.child_count(dir) > 0;
    if !may_be_known || tree.index.child(dir, name).is_some() || !tree.ignores_case(dir) {
        return None;
    }
    let known = tree.other_spelling(dir, name);
    // FAT's short names, such as `LONGNA~1.TXT`, can look like files that are not wanted.
    let is_wanted = || {
        name.contains(&b'~')
            || ledger.rules().match_path(tree, &tree.index.location(dir).join(name), Kind::File, Some(dir)).0
                != Verdict::Skip
    };
    let is_in_doubt = match kind {
        // A scan may have seen the new entry after a rename, or the index has yet to lose an old one.
        RawKind::Created | RawKind::MovedTo(_) => known.is_some(),
        // It may be an alias that case alone does not explain.
        RawKind::Used(EventType::Write | EventType::Permission) | RawKind::Deleted | RawKind::MovedFrom(_) => {
            known.is_none() && is_wanted()
        }
        _ => false,
    };
    let options = ScanOptions::shallow(ScanReason::Spelling);
    if is_in_doubt && !scan_queue.scans.last().is_some_and(|scan| scan.dir == dir && scan.options == options) {
        scan_queue.list(dir, options);
    }
    known.map(Box::from)
}
