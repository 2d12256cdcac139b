//! Finds out whether a directory or a file has changed, without the index. So it can run on other threads, while the
//! engine goes on applying raw events.

use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{Receiver, channel};
use std::sync::{Arc, Mutex};
use std::time::Duration;
use std::{io, thread};

use crate::Kind;
use crate::disk::{Disk, Links, Purpose, Stamp};
use crate::engine::host::WakeEngine;
use crate::index::{Flags, NodeId};
use crate::tracker::ledger::Ledger;
use crate::tracker::rescan::listing::{Examine, Listing};
use crate::util::clock::thread_cpu_time;
use crate::util::lock::lock;
use crate::util::thread_budget::ThreadBudget;

/// How long a watcher that closes waits for its probes to close their directories. They may hang on a dead server.
const CLOSE_TIMEOUT: Duration = Duration::from_millis(200);

enum Expected {
    Listing { digest: u64 },
    File { ino: u64, stamp: Stamp, links: Links },
}

pub(super) struct Probe {
    pub node: NodeId,
    path: PathBuf,
    expected: Expected,
}

impl Probe {
    /// `None` if only a rescan can tell whether the node has changed.
    pub fn of(ledger: &Ledger, node: NodeId) -> Option<Self> {
        let index = ledger.index();
        let expected = match index.kind(node) {
            Kind::Dir => Expected::Listing { digest: ledger.summaries().digest_of(node)? },
            Kind::File if !index.has(node, Flags::RACY) => {
                let links = if index.has(node, Flags::TOP | Flags::LINK) { Links::Follow } else { Links::Keep };
                Expected::File { ino: index.ino(node), stamp: index.stamp(node), links }
            }
            _ => return None,
        };
        Some(Self { node, path: ledger.tree().path_of(node), expected })
    }

    /// A failure counts as a change, and the rescan deals with it.
    pub fn is_unchanged(&self, disk: &dyn Disk, examine: Examine<'_>, scratch: &mut Vec<u8>) -> bool {
        match self.expected {
            Expected::File { ino, stamp, links } => {
                disk.stat(&self.path, links).is_ok_and(|found| found.ino == ino && Stamp::of(&found) == stamp)
            }
            Expected::Listing { digest } => {
                self.read_digest(disk, examine, scratch).is_ok_and(|found| found == Some(digest))
            }
        }
    }

    fn read_digest(&self, disk: &dyn Disk, examine: Examine<'_>, scratch: &mut Vec<u8>) -> io::Result<Option<u64>> {
        let mut listing = Listing::read(disk.open_dir(&self.path, Purpose::List)?, Some(examine), scratch)?;
        while listing.advance(examine.threads) {}
        Ok(listing.summary().map(|summary| summary.digest))
    }
}

#[derive(Default)]
pub(super) struct Findings {
    pub changed: Vec<NodeId>,
    /// The processor time of the whole batch, once it is over.
    pub cpu: Option<Duration>,
}

#[derive(Default)]
struct Shared {
    findings: Mutex<Findings>,
    is_cancelled: AtomicBool,
}

/// A batch of probes on a share, with several requests in flight. Its threads end with it.
pub(super) struct BackgroundProbes {
    shared: Arc<Shared>,
    /// Disconnected when the threads have ended.
    ended: Receiver<()>,
}

impl BackgroundProbes {
    pub fn start(probes: Arc<[Probe]>, disk: Arc<dyn Disk>, wake: WakeEngine) -> io::Result<Self> {
        let ((running, ended), shared) = (channel(), Arc::<Shared>::default());
        let theirs = Arc::clone(&shared);
        thread::Builder::new().name("poll-for-wolf".to_owned()).spawn(move || {
            let threads = ThreadBudget::new(disk.parallelism(true));
            threads.map(probes.len(), 2, |at| {
                let examine = Examine { threads: &threads, is_remote: true };
                if !theirs.is_cancelled.load(Relaxed) && !probes[at].is_unchanged(&*disk, examine, &mut Vec::new()) {
                    lock(&theirs.findings).changed.push(probes[at].node);
                    wake();
                }
            });
            lock(&theirs.findings).cpu = Some(threads.cpu_time() + thread_cpu_time().unwrap_or_default());
            drop(running);
            wake();
        })?;
        Ok(Self { shared, ended })
    }

    pub fn has_findings(&self) -> bool {
        let findings = lock(&self.shared.findings);
        !findings.changed.is_empty() || findings.cpu.is_some()
    }

    pub fn take_findings(&self) -> Findings {
        std::mem::take(&mut lock(&self.shared.findings))
    }
}

impl Drop for BackgroundProbes {
    fn drop(&mut self) {
        self.shared.is_cancelled.store(true, Relaxed);
        let _ = self.ended.recv_timeout(CLOSE_TIMEOUT);
    }
}
