//! A memory of bounded size.

use crate::util::hash_maps::HashMap;

/// At least this many keys are remembered, and at most twice as many: 2 to 4 MB.
const GENERATION: usize = 100_000;

#[derive(Default)]
pub(crate) struct BoundedCache {
    newer: HashMap<u64, u64>,
    older: HashMap<u64, u64>,
}

impl BoundedCache {
    pub fn get(&self, key: u64) -> Option<u64> {
        self.newer.get(&key).or_else(|| self.older.get(&key)).copied()
    }

    pub fn remove(&mut self, key: u64) -> Option<u64> {
        let older = self.older.remove(&key);
        self.newer.remove(&key).or(older)
    }

    pub fn insert(&mut self, key: u64, value: u64) {
        if self.newer.len() >= GENERATION {
            self.older = std::mem::take(&mut self.newer);
        }
        self.newer.insert(key, value);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_oldest_keys_are_forgotten() {
        let (mut recent, generation) = (BoundedCache::default(), GENERATION as u64);
        for key in 0..=2 * generation {
            recent.insert(key, key + 1);
        }
        assert_eq!((recent.get(generation - 1), recent.get(generation)), (None, Some(generation + 1)));
        recent.insert(generation, 0);
        assert_eq!((recent.remove(generation), recent.get(generation)), (Some(0), None));
    }
}
