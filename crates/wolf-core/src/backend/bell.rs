//! How a backend asks for its engine to be stepped.

#![cfg_attr(target_family = "wasm", allow(dead_code, reason = "a timer steps the engine there"))]

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::time::Instant;

use crate::sync::lock;

#[derive(Default)]
struct Parts {
    is_ringing: AtomicBool,
    was_heeded: AtomicBool,
    later: Mutex<Option<Instant>>,
    wake: Option<Box<dyn Fn() + Send + Sync>>,
}

/// Rings from the moment that there are signals until they are read. The default wakes nobody.
#[derive(Clone, Default)]
pub(crate) struct Bell(Arc<Parts>);

impl Bell {
    /// `wake` is called, on any thread, each time the bell begins to ring.
    pub fn new(wake: impl Fn() + Send + Sync + 'static) -> Self {
        Self(Arc::new(Parts { wake: Some(Box::new(wake)), ..Parts::default() }))
    }

    pub fn ring(&self) {
        if !self.0.is_ringing.swap(true, SeqCst)
            && let Some(wake) = &self.0.wake
        {
            wake();
        }
    }

    /// The signals are being taken.
    pub fn silence(&self) {
        self.0.is_ringing.store(false, SeqCst);
        self.0.was_heeded.store(true, SeqCst);
        *lock(&self.0.later) = None;
    }

    /// Whether signals have been taken since the last call.
    pub fn take_heeded(&self) -> bool {
        self.0.was_heeded.swap(false, SeqCst)
    }

    /// When the backend should next be read.
    pub fn due(&self, now: Instant) -> Option<Instant> {
        if self.0.is_ringing.load(SeqCst) { Some(now) } else { *lock(&self.0.later) }
    }
}

#[cfg(target_os = "linux")]
impl Bell {
    /// Wakes nobody until [`Self::silence`], since the reader is here already.
    pub fn muffle(&self) {
        self.0.is_ringing.store(true, SeqCst);
    }

    /// Whether anybody heeds it. An engine without a driver is stepped when its owner likes.
    pub fn is_attended(&self) -> bool {
        self.0.wake.is_some()
    }

    /// Asks, during a step, for another by this time.
    pub fn ring_at(&self, due: Instant) {
        *lock(&self.0.later) = Some(due);
    }
}
