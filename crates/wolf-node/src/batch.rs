//! A batch of events, packed so that it crosses into JavaScript in a few calls however large it is.

use napi::bindgen_prelude::{Buffer, Float64Array};
use napi_derive::napi;
use wolf_core::Event;

#[napi]
pub const MOVED: u32 = 1;
#[napi]
pub const RECOVERED: u32 = 2;
/// A second path follows the event's own, and its root follows the time.
#[napi]
pub const HAS_OLD_PATH: u32 = 4;
/// Size and modification time come last.
#[napi]
pub const HAS_STATS: u32 = 8;
/// A path is not valid UTF-8, so each of the event's paths is also in `raw`.
#[napi]
pub const HAS_BYTES: u32 = 16;

#[napi(object, object_from_js = false)]
pub struct NativeBatch {
    /// For each event: type, kind, flags, root, time, and what the flags announce.
    pub numbers: Float64Array,
    /// Paths relative to their roots, each ended by a NUL.
    pub paths: String,
    pub raw: Option<Vec<Buffer>>,
}

impl From<Vec<Event>> for NativeBatch {
    fn from(events: Vec<Event>) -> Self {
        let mut numbers = Vec::with_capacity(5 * events.len());
        let mut paths = String::with_capacity(events.iter().map(|event| event.place.path.len() + 1).sum());
        let mut raw = None::<Vec<Buffer>>;
        for event in &events {
            let places = || [Some(&event.place), event.from.as_deref()].into_iter().flatten();
            let mut has_bytes = false;
            for text in places().map(|place| String::from_utf8_lossy(&place.path)) {
                has_bytes |= matches!(text, std::borrow::Cow::Owned(_));
                paths.push_str(&text);
                paths.push('\0');
            }
            if has_bytes {
                raw.get_or_insert_default().extend(places().map(|place| Buffer::from(place.path.clone())));
            }
            let flags = [
                (event.moved, MOVED),
                (event.recovered, RECOVERED),
                (event.from.is_some(), HAS_OLD_PATH),
                (event.stats.is_some(), HAS_STATS),
                (has_bytes, HAS_BYTES),
            ];
            let flags = flags.into_iter().filter_map(|(is_set, flag)| is_set.then_some(flag)).sum();
            numbers.extend([event.event_type as u32, event.kind as u32, flags, event.place.root].map(f64::from));
            numbers.push(event.time as f64);
            numbers.extend(event.from.iter().map(|from| f64::from(from.root)));
            numbers.extend(event.stats.iter().flat_map(|stats| [stats.size as f64, millis(stats.mtime)]));
        }
        Self { numbers: numbers.into(), paths, raw }
    }
}

/// Rounded as Node rounds `mtimeMs`, so that the two compare equal.
fn millis(nanos: i64) -> f64 {
    nanos.div_euclid(1_000_000_000) as f64 * 1e3 + nanos.rem_euclid(1_000_000_000) as f64 / 1e6
}
