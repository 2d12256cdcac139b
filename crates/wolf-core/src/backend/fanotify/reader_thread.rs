//! The thread that keeps the kernel's queues short. They also fill with events from outside the roots, at any time.

use std::fs::File;
use std::io;
use std::os::fd::OwnedFd;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};

use rustix::event::{EventfdFlags, PollFd, PollFlags, eventfd, poll};

use super::process_names::ProcessNames;
use super::receiver::Receiver;
use crate::disk::mountinfo::MOUNTINFO;
use crate::runtime::executor::delay_after;
use crate::util::lock::lock;

struct Control {
    eventfd: OwnedFd,
    should_end: AtomicBool,
}

/// Dropping it ends the thread.
pub(super) struct ReaderThread {
    control: Arc<Control>,
    thread: Option<JoinHandle<()>>,
}

impl ReaderThread {
    pub fn start(receiver: Arc<Mutex<Receiver>>) -> io::Result<Self> {
        let eventfd = eventfd(0, EventfdFlags::CLOEXEC | EventfdFlags::NONBLOCK)?;
        let control = Arc::new(Control { eventfd, should_end: false.into() });
        let (shared, mount_table) = (Arc::clone(&control), File::open(MOUNTINFO)?);
        let thread = thread::Builder::new().name("wolf-fanotify".to_owned()).spawn(move || {
            while !shared.should_end.load(SeqCst) {
                wait_and_read(&receiver, &shared.eventfd, &mount_table);
            }
        })?;
        Ok(Self { control, thread: Some(thread) })
    }

    /// Makes it look again at which file systems are marked.
    pub fn wake(&self) {
        // EAGAIN means that the eventfd is already readable, so the thread will wake.
        let _ = rustix::io::write(&self.control.eventfd, &1u64.to_ne_bytes());
    }
}

impl Drop for ReaderThread {
    fn drop(&mut self) {
        self.control.should_end.store(true, SeqCst);
        self.wake();
        if let Some(thread) = self.thread.take() {
            drop(thread.join());
        }
    }
}

fn wait_and_read(receiver: &Mutex<Receiver>, eventfd: &OwnedFd, mount_table: &File) {
    let locked = lock(receiver);
    let groups: Vec<_> = locked.file_systems.values().map(|it| Arc::clone(&it.group)).collect();
    let exits = locked.inbox.names.as_ref().and_then(ProcessNames::socket);
    drop(locked);

    let mut sources = vec![PollFd::new(eventfd, PollFlags::IN), PollFd::new(mount_table, PollFlags::PRI)];
    sources.extend(groups.iter().map(|group| PollFd::new(group, PollFlags::IN)));
    sources.extend(exits.iter().map(|socket| PollFd::new(socket, PollFlags::IN)));
    let _ = poll(&mut sources, None);
    if !sources[0].revents().is_empty() {
        let _ = rustix::io::read(eventfd, &mut [0; 8]);
    }
    if !sources[1].revents().is_empty() {
        lock(receiver).check_marks();
    }
    let count = lock(receiver).drain_and_wake();
    // Each event costs less when many are read at once, and the kernel merges more of them meanwhile.
    if let Some(delay) = delay_after(count) {
        thread::sleep(delay);
    }
}
