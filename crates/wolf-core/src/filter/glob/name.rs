//! A glob for one name, which goes by letters.

use super::char_class::{self, Class};
use super::parse::{tokens, unescaped};
use super::star_match::{Piece, matches_all};
use crate::filter::case_fold::{first_grapheme, spelling};
use crate::filter::rule_index::{Ending, begins, ends};

#[derive(Clone)]
enum Token {
    Text(Vec<u8>),
    AnyLetter,
    Class(Class),
}

#[derive(Clone)]
pub(in crate::filter) struct NameGlob {
    pieces: Vec<Piece<Token>>,
    ignore_case: bool,
}

impl NameGlob {
    /// `name` is one of a parsed line's.
    pub fn new(name: &str, ignore_case: bool) -> Self {
        let mut pieces = Vec::new();
        for token in tokens(name).unwrap_or_default() {
            match (token, pieces.last_mut()) {
                ("*", _) => pieces.push(Piece::Star),
                ("?", _) => pieces.push(Piece::One(Token::AnyLetter)),
                _ if token.starts_with('[') => {
                    pieces.extend(char_class::parse(token).map(|(class, _)| Piece::One(Token::Class(class))));
                }
                (_, Some(Piece::One(Token::Text(text)))) => text.extend_from_slice(unescaped(token).as_bytes()),
                _ => pieces.push(Piece::One(Token::Text(unescaped(token).into()))),
            }
        }
        for piece in &mut pieces {
            if let Piece::One(Token::Text(text)) = piece {
                *text = spelling(text, ignore_case).into_owned();
            }
        }
        Self { pieces, ignore_case }
    }

    /// `name` is in its one [`spelling`].
    pub fn matches(&self, name: &[u8]) -> bool {
        let take = |token: &Token, at: usize| match token {
            Token::Text(text) => begins(&name[at..], text).then(|| at + text.len()),
            Token::AnyLetter => first_grapheme(&name[at..]).map(|(_, length)| at + length),
            Token::Class(class) => {
                let (letter, length) = first_grapheme(&name[at..])?;
                class.contains(letter, self.ignore_case).then_some(at + length)
            }
        };
        let (Ending::Name(end) | Ending::Suffix(end)) = self.ending();
        ends(name, end) && matches_all(&self.pieces, name.len(), take, |at| take(&Token::AnyLetter, at))
    }

    pub fn ending(&self) -> Ending<'_> {
        match &self.pieces[..] {
            [Piece::One(Token::Text(text))] => Ending::Name(text),
            [.., Piece::One(Token::Text(text))] => Ending::Suffix(text),
            _ => Ending::Suffix(b""),
        }
    }

    /// A name that it matches, and that a rule is unlikely to single out.
    pub fn example(&self) -> Vec<u8> {
        let example = |piece: &Piece<Token>| match piece {
            Piece::Star => b"any".to_vec(),
            Piece::One(Token::Text(text)) => text.clone(),
            Piece::One(Token::AnyLetter) => b"q".to_vec(),
            Piece::One(Token::Class(class)) => String::from_iter(class.example()).into_bytes(),
        };
        self.pieces.iter().flat_map(example).collect()
    }
}
