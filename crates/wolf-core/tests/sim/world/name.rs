//! The names that the simulated disk knows. There are few, so that changes collide.

use std::fmt;

const TEXTS: [&str; 10] = ["a", "A", "b", "B", "c.keep", "d.keep", "skip", "top", "tree", "out"];

#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Name(u8);

impl Name {
    pub const COUNT: usize = TEXTS.len();

    pub fn of(text: &[u8]) -> Option<Self> {
        Some(Self(match text {
            b"a" => 0,
            b"A" => 1,
            b"b" => 2,
            b"B" => 3,
            b"c.keep" => 4,
            b"d.keep" => 5,
            b"skip" => 6,
            b"top" => 7,
            b"tree" => 8,
            b"out" => 9,
            _ => return None,
        }))
    }

    pub fn at(index: usize) -> Self {
        Self(index as u8)
    }

    pub fn index(self) -> usize {
        self.0.into()
    }

    pub fn text(self) -> &'static str {
        TEXTS[self.index()]
    }

    /// The same name in the other case, or itself.
    pub fn twin(self) -> Self {
        Self(if self.0 < 4 { self.0 ^ 1 } else { self.0 })
    }
}

impl fmt::Display for Name {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(self.text())
    }
}

impl fmt::Debug for Name {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(self.text())
    }
}
