//! The world as an engine sees it.

use std::sync::Arc;

use crate::Clock;
use crate::backend::{AnnouncingDisk, Backends, SystemBackends, Waker};
use crate::disk::Disk;

/// Gets an engine stepped soon. It can be called on any thread.
pub type WakeEngine = Arc<dyn Fn() + Send + Sync>;

/// What an engine is handed: the system's own, or a test's.
pub struct Host {
    /// The time.
    pub clock: Arc<dyn Clock>,
    /// The file system.
    pub disk: Arc<dyn Disk>,
    /// What reports its changes.
    pub backends: Box<dyn Backends>,
    /// Without this, the engine does all its work during its steps.
    pub wake: Option<WakeEngine>,
}

impl Host {
    /// The real disk, and the system's backends, which call the waker.
    pub(crate) fn system(clock: Arc<dyn Clock>, waker: Waker) -> Self {
        Self {
            clock,
            wake: waker.callback(),
            disk: Arc::new(AnnouncingDisk),
            backends: Box::new(SystemBackends(waker)),
        }
    }
}
