//! The state file: what the consumer knows, carried from one run to the next.
//!
//! It holds each root's index, and the events by which that index is ahead of the consumer. The next run delivers those
//! events and then compares the index with the disk, so stopping at any moment can repeat changes but not skip them.

mod checkpoints;
mod file;
mod format;
mod lock;
mod root_sections;
mod saved_tree;
mod wire;

pub(crate) use self::checkpoints::Checkpoints;
pub(crate) use self::file::{draft_path, resolve};
pub(crate) use self::lock::lock_path;
pub(crate) use self::saved_tree::{MissingDisk, SavedEntry, SavedTree};
