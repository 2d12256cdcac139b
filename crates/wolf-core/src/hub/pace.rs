//! Resting under load, so that the next batch is larger and each event costs less.

use std::time::Duration;

/// One save makes fewer signals than this, so on an idle system each goes out at once.
const LOADED_FROM: usize = 6;
const REST_PER_SIGNAL: Duration = Duration::from_micros(50);
const LONGEST_REST: Duration = Duration::from_millis(4);
/// A batch this large is cheap enough. Beyond it the rest shrinks, to keep the kernel's queue, which all watchers share,
/// far from full should this thread be kept waiting for a core.
const LARGE_BATCH: u32 = 1024;

/// Long enough for a writer to finish a small file. Woken by each signal, we would often take its core at each of its
/// calls, and never find enough signals at once to rest.
#[cfg(target_os = "linux")]
pub(super) const BREATH: Duration = Duration::from_micros(250);

/// How long to rest after this many signals at once.
pub(crate) fn rest_after(signals: usize) -> Option<Duration> {
    let factor = u32::try_from(signals).unwrap_or(u32::MAX);
    let longest = LONGEST_REST * LARGE_BATCH / factor.max(LARGE_BATCH);
    (signals >= LOADED_FROM).then(|| REST_PER_SIGNAL.saturating_mul(factor).min(longest))
}
