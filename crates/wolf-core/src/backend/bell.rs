//! Wakes the engine's thread. A ring while nobody waits is kept for the next wait.

#![cfg_attr(target_family = "wasm", allow(dead_code, reason = "a timer steps the engine there"))]

pub use system::Bell;

/// On Linux the bell is a descriptor, so that one `poll` can wait for it and for inotify.
#[cfg(target_os = "linux")]
mod system {
    use std::io;
    use std::sync::Arc;
    use std::time::Duration;

    use rustix::event::{EventfdFlags, PollFd, PollFlags, Timespec, eventfd, poll};
    use rustix::fd::OwnedFd;
    use smallvec::SmallVec;

    #[derive(Clone)]
    pub struct Bell(Arc<OwnedFd>);

    impl Bell {
        pub fn new() -> io::Result<Self> {
            Ok(Self(Arc::new(eventfd(0, EventfdFlags::CLOEXEC | EventfdFlags::NONBLOCK)?)))
        }

        pub fn ring(&self) {
            // Fails only when the counter is full, and then the bell is ringing already.
            let _ = rustix::io::write(&*self.0, &1u64.to_ne_bytes());
        }

        pub fn wait(&self, timeout: Option<Duration>) {
            self.wait_with(&mut SmallVec::new(), timeout);
        }

        /// Also ends when one of `others` is ready. A signal ends it early, which callers must not mind.
        pub fn wait_with<'a>(&'a self, others: &mut SmallVec<[PollFd<'a>; 3]>, timeout: Option<Duration>) {
            others.push(PollFd::new(&*self.0, PollFlags::IN));
            let _ = poll(others, timeout.and_then(|span| Timespec::try_from(span).ok()).as_ref());
            if others.pop().is_some_and(|bell| !bell.revents().is_empty()) {
                let _ = rustix::io::read(&*self.0, &mut [0; 8]);
            }
        }
    }
}

#[cfg(not(target_os = "linux"))]
mod system {
    use std::io;
    use std::sync::{Arc, Condvar, Mutex, PoisonError};
    use std::time::Duration;

    #[derive(Clone)]
    pub struct Bell(Arc<(Mutex<bool>, Condvar)>);

    impl Bell {
        pub fn new() -> io::Result<Self> {
            Ok(Self(Arc::default()))
        }

        pub fn ring(&self) {
            *self.0.0.lock().unwrap_or_else(PoisonError::into_inner) = true;
            self.0.1.notify_one();
        }

        pub fn wait(&self, timeout: Option<Duration>) {
            let (rung, ringing) = &*self.0;
            let rung = rung.lock().unwrap_or_else(PoisonError::into_inner);
            let waited = ringing.wait_timeout_while(rung, timeout.unwrap_or(Duration::MAX), |rung| !*rung);
            *waited.unwrap_or_else(PoisonError::into_inner).0 = false;
        }
    }
}
