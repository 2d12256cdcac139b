//! Questions for the functions among a root's patterns, which only the caller can run.
//!
//! They are put in batches, and the tracker stands still until it has the answers. An answer is kept only for the work
//! in hand.

use xxhash_rust::xxh3::xxh3_128_with_seed;

use crate::hash::HashMap;
use crate::{Kind, Place};

/// What a root's functions say of one entry.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Answer {
    /// One of those among `include` matches it.
    pub included: bool,
    /// One of those among `ignore` does.
    pub ignored: bool,
}

/// Spares a copy of each path.
type Key = u128;

#[derive(Default)]
pub(in crate::tracker) struct Questions {
    unsent: Vec<(Place, Kind)>,
    /// Those that have no answer yet, in the order they were put.
    open: Vec<Key>,
    answers: HashMap<Key, Option<Answer>>,
}

impl Questions {
    pub(super) fn answer_for(&self, place: &Place, kind: Kind) -> Option<Answer> {
        self.answers.get(&key(place, kind)).copied().flatten()
    }

    pub(super) fn put(&mut self, place: Place, kind: Kind) {
        let key = key(&place, kind);
        if self.answers.try_insert(key, None).is_ok() {
            self.open.push(key);
            self.unsent.push((place, kind));
        }
    }

    pub fn are_open(&self) -> bool {
        !self.open.is_empty()
    }

    pub fn take_unsent(&mut self) -> Vec<(Place, Kind)> {
        std::mem::take(&mut self.unsent)
    }

    /// Takes the answers to the oldest questions.
    pub fn answer(&mut self, answers: &[Answer]) {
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

/// A signal does not tell a link from a file, so the two share an answer.
fn key(place: &Place, kind: Kind) -> Key {
    xxh3_128_with_seed(&place.path, u64::from(place.root) << 1 | u64::from(kind == Kind::Dir))
}

#[test]
fn a_question_is_put_once_and_gets_its_own_answer() {
    let (mut questions, place) = (Questions::default(), Place { root: 1, path: b"a".to_vec() });
    for kind in [Kind::File, Kind::Dir, Kind::File] {
        questions.put(place.clone(), kind);
    }
    assert_eq!((questions.take_unsent().len(), questions.answer_for(&place, Kind::Dir)), (2, None));
    let ignored = Answer { included: false, ignored: true };
    questions.answer(&[Answer::default(), ignored]);
    assert!(!questions.are_open());
    assert_eq!(
        [Kind::File, Kind::Dir].map(|it| questions.answer_for(&place, it)),
        [Answer::default(), ignored].map(Some)
    );
    assert_eq!(questions.answer_for(&Place { root: 2, ..place }, Kind::Dir), None);
}
