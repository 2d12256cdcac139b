//! Small helpers that know nothing about watching.

pub(crate) mod allocator;
pub(crate) mod bounded_cache;
pub(crate) mod clock;
pub(crate) mod hash_maps;
pub(crate) mod lock;
pub(crate) mod text_encoding;
pub(crate) mod thread_budget;
