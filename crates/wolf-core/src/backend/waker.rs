//! How a backend asks for its engine to be stepped.

#![cfg_attr(target_family = "wasm", allow(dead_code, reason = "a timer steps the engine there"))]

use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::time::Instant;

use crate::engine::host::WakeEngine;
use crate::util::lock::lock;

#[derive(Default)]
struct Parts {
    is_pending: AtomicBool,
    was_read: AtomicBool,
    later: Mutex<Option<Instant>>,
    wake: Option<WakeEngine>,
}

/// Stays pending from the moment that there are raw events until they are read. The default wakes nobody.
#[derive(Clone, Default)]
pub(crate) struct Waker(Arc<Parts>);

impl Waker {
    /// `wake` is called, on any thread, each time the waker becomes pending.
    pub fn new(wake: impl Fn() + Send + Sync + 'static) -> Self {
        Self(Arc::new(Parts { wake: Some(Arc::new(wake)), ..Parts::default() }))
    }

    pub fn wake(&self) {
        if !self.0.is_pending.swap(true, SeqCst)
            && let Some(wake) = &self.0.wake
        {
            wake();
        }
    }

    /// Wakes the same driver, for work other than raw events.
    pub fn callback(&self) -> Option<WakeEngine> {
        self.0.wake.clone()
    }

    /// The raw events are being taken.
    pub fn reset(&self) {
        self.0.is_pending.store(false, SeqCst);
        self.0.was_read.store(true, SeqCst);
        *lock(&self.0.later) = None;
    }

    /// Whether raw events have been taken since the last call.
    pub fn take_was_read(&self) -> bool {
        self.0.was_read.swap(false, SeqCst)
    }

    /// When the backend should next be read.
    pub fn due(&self, now: Instant) -> Option<Instant> {
        if self.0.is_pending.load(SeqCst) { Some(now) } else { *lock(&self.0.later) }
    }
}

#[cfg(target_os = "linux")]
impl Waker {
    /// Wakes nobody until [`Self::reset`], since the reader is here already.
    pub fn suppress(&self) {
        self.0.is_pending.store(true, SeqCst);
    }

    /// Whether a driver is woken. An engine without a driver is stepped when its owner chooses.
    pub fn has_driver(&self) -> bool {
        self.0.wake.is_some()
    }

    /// Asks, during a step, for another by this time.
    pub fn wake_at(&self, due: Instant) {
        *lock(&self.0.later) = Some(due);
    }
}
