//! Queries for the JavaScript functions among a root's patterns, which only the caller can run.
//!
//! Queries are sent in batches, and the tracker waits until it has the answers. An answer is kept only for the current
//! rescan.

use xxhash_rust::xxh3::xxh3_128_with_seed;

use crate::util::hash_maps::HashMap;
use crate::{Kind, RootedPath};

/// What a root's functions say of one entry.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct FilterAnswer {
    /// One of those among `include` matches it.
    pub included: bool,
    /// One of those among `ignore` does.
    pub ignored: bool,
}

/// Spares a copy of each path.
type Key = u128;

#[derive(Default)]
pub(in crate::tracker) struct FilterQueries {
    unsent: Vec<(RootedPath, Kind)>,
    /// Those that have no answer yet, in the order they were put.
    open: Vec<Key>,
    answers: HashMap<Key, Option<FilterAnswer>>,
}

impl FilterQueries {
    pub(super) fn answer_for(&self, location: &RootedPath, kind: Kind) -> Option<FilterAnswer> {
        self.answers.get(&key(location, kind)).copied().flatten()
    }

    pub(super) fn put(&mut self, location: RootedPath, kind: Kind) {
        let key = key(&location, kind);
        if self.answers.try_insert(key, None).is_ok() {
            self.open.push(key);
            self.unsent.push((location, kind));
        }
    }

    pub fn are_open(&self) -> bool {
        !self.open.is_empty()
    }

    pub fn take_unsent(&mut self) -> Vec<(RootedPath, Kind)> {
        std::mem::take(&mut self.unsent)
    }

    /// Takes the answers to the oldest queries.
    pub fn answer(&mut self, answers: &[FilterAnswer]) {
        let answered = self.open.drain(..answers.len().min(self.open.len()));
        self.answers.extend(answered.zip(answers.iter().copied().map(Some)));
    }

    /// Like [`Self::forget_answers`], when as many more are to come.
    pub fn make_room(&mut self) {
        if !self.are_open() {
            self.answers.clear();
        }
    }

    pub fn forget_answers(&mut self) {
        if !self.are_open() {
            self.answers = HashMap::default();
        }
    }
}

/// A raw event does not distinguish a link from a file, so the two share an answer.
fn key(location: &RootedPath, kind: Kind) -> Key {
    xxh3_128_with_seed(&location.path, u64::from(location.root) << 1 | u64::from(kind == Kind::Dir))
}

#[test]
fn a_query_is_sent_once_and_gets_its_own_answer() {
    let (mut queries, location) = (FilterQueries::default(), RootedPath { root: 1, path: b"a".to_vec() });
    for kind in [Kind::File, Kind::Dir, Kind::File] {
        queries.put(location.clone(), kind);
    }
    assert_eq!((queries.take_unsent().len(), queries.answer_for(&location, Kind::Dir)), (2, None));
    let ignored = FilterAnswer { included: false, ignored: true };
    queries.answer(&[FilterAnswer::default(), ignored]);
    assert!(!queries.are_open());
    assert_eq!(
        [Kind::File, Kind::Dir].map(|it| queries.answer_for(&location, it)),
        [FilterAnswer::default(), ignored].map(Some)
    );
    assert_eq!(queries.answer_for(&RootedPath { root: 2, ..location }, Kind::Dir), None);
}
