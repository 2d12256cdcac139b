//! What git leaves out, worked out from its files. Git itself is never run: a repository can make it run any command.
//!
//! The `gix` crates parse the files. Which files there are, and how they rank, is decided here, because each must go
//! through [`super::FileAccess`] in order to be followed.

mod config;
mod discovery;
mod environment;
mod index_extensions;
mod repository;
mod rule_file;
mod tracked;
mod wildcards;

pub(super) use self::discovery::RepositoryPaths;
pub(super) use self::environment::Environment;
pub(super) use self::repository::Repository;
pub(super) use self::rule_file::Excludes;
pub(super) use self::tracked::Indexes;

pub(super) const GIT_DIR: &str = ".git";
