//! Which paths are reported. Nothing here knows of the index or of watches.
//!
//! The user's own `patterns` and each `ignore_file` are made of `glob`s. `by_dir` are the rules that directories hold,
//! among them `git`'s, and are read through [`FileAccess`]. The [`Matcher`] ranks them all. `root`, `warnings` and `includes` work
//! out what a pattern was meant to do.
//!
//! Every question is about one entry whose parents have already been let in.

mod case_fold;
mod dir_rules;
mod file_access;
mod git;
mod glob;
mod ignore_file;
mod lint;
mod match_result;
mod matcher;
mod patterns;
mod root_context;
mod rule_index;
#[cfg(test)]
#[cfg(unix)]
mod tests;

pub(crate) use self::dir_rules::{AncestorRules, Change, DirRules, DirRulesReader};
pub(crate) use self::file_access::{FileAccess, Found};
pub(crate) use self::ignore_file::IgnoreFile;
pub(crate) use self::lint::shadowed_includes::Include;
pub(crate) use self::match_result::Reason;
pub(crate) use self::matcher::Matcher;
pub(crate) use self::patterns::Filter;
pub(crate) use self::root_context::RootContext;
