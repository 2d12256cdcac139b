//! Detecting from `stat` alone whether an entry has changed.

use xxhash_rust::xxh3::xxh3_64;

use super::Stat;
use crate::Kind;

const SECOND: i64 = 1_000_000_000;
/// Kernels stamp files from a clock that ticks at least every 10 ms (Windows: 16 ms).
pub(crate) const CLOCK_TICK: i64 = SECOND / 50;

/// A [`Stat`] boiled down to 16 bytes. All zero means that the entry was never examined.
///
/// State files store these, so the hashes must stay as they are.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Stamp {
    pub content: u64,
    pub ctime: u32,
    pub attributes: u16,
    /// Zero when the file system keeps no birth time.
    pub birth: u16,
}

/// How an entry differs from what was last seen of it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Difference {
    pub content: bool,
    pub attributes: bool,
}

impl Stamp {
    pub fn of(stat: &Stat) -> Self {
        if !stat.examined {
            return Self::default();
        }
        let hash = |first: i64, second: u64| xxh3_64(&(i128::from(first) << 64 | i128::from(second)).to_le_bytes());
        // A directory's size and times follow its entries, which have events of their own.
        let is_dir = stat.kind == Kind::Dir;
        Self {
            content: if is_dir { 1 } else { hash(stat.mtime, stat.size).max(1) },
            ctime: if is_dir { 0 } else { hash(stat.ctime, 0) as u32 },
            attributes: hash(0, stat.attributes.into()) as u16,
            birth: if stat.birth == 0 { 0 } else { (hash(stat.birth, 0) as u16).max(1) },
        }
    }

    pub fn is_known(self) -> bool {
        self.content != 0
    }

    /// Whether `stat`, which has the same inode number, shows another file that was given that number.
    pub fn is_reborn_as(self, stat: &Stat) -> bool {
        self.birth != 0 && stat.birth != 0 && self.birth != Self::of(stat).birth
    }

    /// Compares with `stat`. Without a stamp, anything that changed after `since` counts. A rename changes ctime, so
    /// after one ctime proves nothing.
    pub fn difference(self, stat: &Stat, since: i64, renamed: bool) -> Difference {
        if !self.is_known() {
            let content = stat.kind != Kind::Dir && stat.is_after(if renamed { stat.mtime } else { stat.ctime }, since);
            return Difference { content, attributes: content && !renamed && stat.ctime != stat.mtime };
        }
        let now = Self::of(stat);
        let attributes = now.attributes != self.attributes;
        // A new ctime that nothing else explains is a write whose mtime was put back, as by `cp -p`.
        let unexplained = now.ctime != self.ctime && !attributes && !renamed;
        Difference { content: now.content != self.content || unexplained, attributes }
    }
}

impl Stat {
    /// How far apart two changes can be and still get the same timestamp.
    pub(crate) fn time_resolution(&self) -> i64 {
        if self.has_coarse_times() { 2 * SECOND } else { CLOCK_TICK }
    }

    /// Whether another write could still leave the timestamps as they are.
    pub(crate) fn is_racy(&self, now: i64) -> bool {
        self.kind == Kind::File && self.ctime.abs_diff(now) < self.time_resolution().unsigned_abs()
    }

    /// Whether `time`, one of this entry's, may be later than `moment`. Whole-second times get a margin.
    pub(crate) fn is_after(&self, time: i64, moment: i64) -> bool {
        time.saturating_add(if self.has_coarse_times() { self.time_resolution() } else { 0 }) >= moment
    }

    fn has_coarse_times(&self) -> bool {
        // FAT counts ctime in hundredths of a second, but mtime in steps of two seconds.
        self.ctime % SECOND == 0 || (self.mtime % SECOND == 0 && self.mtime.abs_diff(self.ctime) < 2 * SECOND as u64)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const TIME: i64 = 1_700_000_000 * SECOND + 123;

    fn file() -> Stat {
        Stat { examined: true, size: 3, mtime: TIME, ctime: TIME, attributes: 0o644, ..Stat::default() }
    }

    #[test]
    fn a_stamp_tells_writes_from_attribute_changes() {
        let later = Stat { ctime: TIME + 5, ..file() };
        let cases = [
            ("untouched", file(), false, (false, false)),
            ("rewritten at the same size", Stat { mtime: TIME + 5, ..later }, false, (true, false)),
            ("rewritten with mtime put back", later, false, (true, false)),
            ("chmod", Stat { attributes: 0o600, ..later }, false, (false, true)),
            ("renamed", later, true, (false, false)),
        ];
        for (name, stat, renamed, (content, attributes)) in cases {
            assert_eq!(Stamp::of(&file()).difference(&stat, 0, renamed), Difference { content, attributes }, "{name}");
        }
    }

    #[test]
    fn whole_second_times_get_a_margin() {
        let coarse = Stat { mtime: TIME - 123, ctime: TIME - 123, ..file() };
        assert!(Stamp::default().difference(&coarse, TIME + SECOND, false).content);
        assert!(!Stamp::default().difference(&file(), TIME + SECOND, false).content);
        assert!(coarse.is_racy(TIME + SECOND) && !file().is_racy(TIME + SECOND));
    }
}
