//! Hash tables whose order a test can fix, so that a seed replays the engine exactly.

use std::hash::{BuildHasher, RandomState};
use std::sync::OnceLock;

use foldhash::fast::FixedState;

pub(crate) type HashMap<K, V> = hashbrown::HashMap<K, V, Seeded>;
pub(crate) type HashSet<K> = hashbrown::HashSet<K, Seeded>;

/// Random unless a test fixes it, so that nobody can choose file names that collide.
static SEED: OnceLock<u64> = OnceLock::new();

/// Makes the order of every table the same from run to run. Has no effect once an engine has been made.
pub fn fix_hash_seed() {
    SEED.get_or_init(|| 0);
}

/// The hasher of all tables, seeded from [`SEED`]. It has no fields, since each watcher has dozens of tables.
#[derive(Clone, Default)]
pub(crate) struct Seeded;

impl BuildHasher for Seeded {
    type Hasher = <FixedState as BuildHasher>::Hasher;

    fn build_hasher(&self) -> Self::Hasher {
        FixedState::with_seed(*SEED.get_or_init(|| RandomState::new().hash_one(()))).build_hasher()
    }
}
