//! Finding the last rule that matches without trying them all. Most rules end in a plain name or extension.

use smallvec::SmallVec;

use crate::util::hash_maps::HashMap;

type Positions = SmallVec<[usize; 2]>;

/// What a rule demands of the last name of a path.
pub(super) enum Ending<'a> {
    Name(&'a [u8]),
    Suffix(&'a [u8]),
}

#[derive(Clone, Default)]
pub(super) struct RuleIndex {
    by_name: HashMap<Box<[u8]>, Positions>,
    by_extension: HashMap<Box<[u8]>, Positions>,
    others: Positions,
}

impl RuleIndex {
    pub fn of<'a>(endings: impl Iterator<Item = Ending<'a>>) -> Self {
        let mut list = Self::default();
        for (position, ending) in endings.enumerate() {
            let positions = match ending {
                Ending::Name(name) => list.by_name.entry(name.into()).or_default(),
                Ending::Suffix(suffix) => match extension(suffix) {
                    Some(extension) => list.by_extension.entry(extension.into()).or_default(),
                    None => &mut list.others,
                },
            };
            positions.push(position);
        }
        list
    }

    /// The position of the last rule that `matches`, among those that could match a path that ends in `name`.
    pub fn last(&self, name: &[u8], matches: impl Fn(usize) -> bool) -> Option<usize> {
        let lists =
            [self.by_name.get(name), extension(name).and_then(|it| self.by_extension.get(it)), Some(&self.others)];
        lists.into_iter().flatten().fold(None, |best, positions| {
            positions.iter().rev().copied().take_while(|&it| Some(it) > best).find(|&it| matches(it)).or(best)
        })
    }
}

fn extension(name: &[u8]) -> Option<&[u8]> {
    name.iter().rposition(|&byte| byte == b'.').map(|dot| &name[dot..])
}

/// As `starts_with`, without its call of `memcmp`: parts are short or empty, and the first byte mostly differs.
pub(super) fn begins(text: &[u8], part: &[u8]) -> bool {
    text.len() >= part.len() && text.iter().zip(part).all(|(ours, theirs)| ours == theirs)
}

pub(super) fn ends(text: &[u8], part: &[u8]) -> bool {
    text.len().checked_sub(part.len()).is_some_and(|start| begins(&text[start..], part))
}
