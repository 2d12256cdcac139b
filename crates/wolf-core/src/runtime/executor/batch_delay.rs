//! Resting under load, so that the next batch is larger and each event costs less.

use std::time::Duration;

/// One save makes fewer raw events than this, so on an idle system each goes out at once.
const LOADED_FROM: usize = 6;
const PAUSE_PER_EVENT: Duration = Duration::from_micros(50);
const MAX_PAUSE: Duration = Duration::from_millis(4);
/// A batch this large is cheap enough. Beyond it the rest shrinks, to keep the kernel's queue, which all watchers share,
/// far from full should this thread be kept waiting for a core.
const LARGE_BATCH: u32 = 1024;

/// Long enough for a writer to finish a small file. Woken by each raw event, we would often take its core at each of its
/// calls, and never find enough raw events at once to rest.
#[cfg(target_os = "linux")]
pub(crate) const CLOSE_DELAY: Duration = Duration::from_micros(250);

/// How long to rest after this many raw events at once.
pub(crate) fn delay_after(events: usize) -> Option<Duration> {
    let factor = u32::try_from(events).unwrap_or(u32::MAX);
    let longest = MAX_PAUSE * LARGE_BATCH / factor.max(LARGE_BATCH);
    (events >= LOADED_FROM).then(|| PAUSE_PER_EVENT.saturating_mul(factor).min(longest))
}
