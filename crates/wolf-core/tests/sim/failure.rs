//! The ways in which a case can fail. Shrinking keeps to one.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Violation {
    /// An event cannot be applied to what the earlier ones have said.
    Unreplayable,
    Lost,
    Invented,
    /// A flush was answered before an earlier change had its event.
    Unflushed,
    /// A finished file got no `complete`, got it before it was finished, or got it again.
    Unnamed,
    NamedEarly,
    NamedTwice,
    /// The engine panicked, failed or never came to rest.
    Broken,
}

#[derive(Debug)]
pub struct Failure(pub Violation, pub String);
