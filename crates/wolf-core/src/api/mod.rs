//! The types that a caller of the engine sees: options and commands go in, events and errors come out.

pub(crate) mod error;
pub(crate) mod event;
pub(crate) mod options;
pub(crate) mod protocol;
