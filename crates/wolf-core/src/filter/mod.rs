//! Which paths are reported. Nothing here knows of the index or of watches.
//!
//! The user's own `patterns` and each `ignore_file` are made of `glob`s. `layers` are the rules that directories hold,
//! among them `git`'s, and are read through [`Files`]. The [`Judge`] ranks them all. `site`, `advice` and `wishes` work
//! out what a pattern was meant to do.
//!
//! Every question is about one entry whose parents have already been let in.

mod advice;
mod files;
mod git;
mod glob;
mod ignore_file;
mod judge;
mod layers;
mod letters;
mod patterns;
mod ruling;
mod shortlist;
mod site;
#[cfg(test)]
#[cfg(unix)]
mod tests;
mod wishes;

pub(crate) use self::files::{Files, Found};
pub(crate) use self::ignore_file::IgnoreFile;
pub(crate) use self::judge::Judge;
pub(crate) use self::layers::{Change, Layer, LayerReader, Surroundings};
pub(crate) use self::patterns::Filter;
pub(crate) use self::ruling::Reason;
pub(crate) use self::site::Site;
pub(crate) use self::wishes::Wish;
