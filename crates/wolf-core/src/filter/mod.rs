//! Decides which paths are reported. Nothing here knows about the index or about watches.
//!
//! The user's `patterns` and each `ignore_file` consist of globs (`glob`). `dir_rules` are the rule files inside
//! directories, among them git's (`git`), and are read through [`FileAccess`]. The [`Matcher`] applies them in order of
//! precedence. `lint` warns about patterns that cannot do what they seem to.
//!
//! Each query is about one entry whose parents are already known not to be ignored.

mod case_fold;
mod dir_rules;
mod file_access;
mod git;
mod glob;
mod ignore_file;
mod lint;
mod match_result;
mod patterns;
mod precedence;
mod regex;
mod root_context;
mod rule_index;
#[cfg(test)]
#[cfg(unix)]
mod tests;

pub(crate) use self::case_fold::fold_case;
pub(crate) use self::dir_rules::{AncestorRules, Change, DirRules, DirRulesReader, is_placeholder};
pub(crate) use self::file_access::{FileAccess, Found};
pub(crate) use self::ignore_file::IgnoreFile;
pub(crate) use self::lint::shadowed_includes::{Include, unreachable_exception};
pub(crate) use self::match_result::Reason;
pub(crate) use self::patterns::Filter;
pub(crate) use self::precedence::Matcher;
pub(crate) use self::root_context::RootContext;
