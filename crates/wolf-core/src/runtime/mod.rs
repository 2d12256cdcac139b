//! Running engines on threads. WebAssembly has none, so there a timer steps each engine instead.

#[cfg(not(target_family = "wasm"))]
pub(crate) mod driver;
#[cfg(not(target_family = "wasm"))]
pub(crate) mod executor;
#[cfg(unix)]
pub(crate) mod stdout_closed;
