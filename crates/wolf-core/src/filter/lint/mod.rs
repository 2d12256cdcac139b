//! Warnings about patterns that are valid, but cannot do what the user seems to have meant.

pub(super) mod pattern_mistakes;
pub(super) mod shadowed_includes;
