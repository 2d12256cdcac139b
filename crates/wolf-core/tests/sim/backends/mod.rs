//! Simulations of each system's notifications, and the backends that connect them to the engine.

mod adapter;
mod fsevents;
pub mod inotify;
mod notify_inotify;
mod windows;

pub use self::adapter::SimBackends;
use crate::world::fs::{Fs, NodeId};
use crate::world::kernel::FsEvent;

/// One of `notify`'s watchers, together with the system beneath it. Paths are absolute.
pub trait Notifier: Send {
    /// `dir` is what the path leads to.
    fn watch(&mut self, path: &str, dir: NodeId, is_recursive: bool, tag: u64);

    fn unwatch(&mut self, path: &str);

    fn receive(&mut self, fs: &Fs, event: FsEvent);

    /// Drops what comes until the next delivery.
    fn overflow(&mut self);

    fn has_events(&self) -> bool;

    /// What `notify`'s thread passes on when it next runs.
    fn deliver(&mut self) -> Vec<notify::Event>;

    /// Whether a watch keeps the inode in the kernel's cache.
    fn pins(&self, _node: NodeId) -> bool {
        false
    }
}

/// What follows `dir` in a path that is at or below it.
fn below<'a>(path: &'a str, dir: &str) -> Option<&'a str> {
    let rest = path.strip_prefix(dir.trim_end_matches('/'))?;
    if rest.is_empty() { Some(rest) } else { rest.strip_prefix('/') }
}

fn event_at(kind: notify::EventKind, path: &str, tag: u64) -> notify::Event {
    notify::Event::new(kind).add_path(path.into()).set_user_data(tag)
}

fn rescan() -> notify::Event {
    notify::Event::new(notify::EventKind::Other).set_flag(notify::event::Flag::Rescan)
}
