//! The environment variables that git reads. src/binding/native-options.ts passes them in.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use super::config::{Setting, boolean};
use crate::path_bytes;
use crate::util::hash_maps::HashMap;

pub(in crate::filter) struct Environment {
    variables: HashMap<String, OsString>,
    /// What relative paths start from.
    cwd: PathBuf,
}

impl Environment {
    pub fn new(variables: impl Iterator<Item = (OsString, OsString)>, cwd: PathBuf) -> Self {
        let is_read = |name: &String| {
            name.starts_with("GIT_")
                || ["HOME", "PWD", "XDG_CONFIG_HOME", "USERPROFILE", "PROGRAMFILES"].contains(&&**name)
        };
        let spelt = |name: String| if cfg!(windows) { name.to_ascii_uppercase() } else { name };
        let named =
            variables.filter_map(|(name, value)| Some((name.into_string().ok().map(spelt).filter(is_read)?, value)));
        Self { variables: named.collect(), cwd }
    }

    pub(super) fn cwd(&self) -> &Path {
        &self.cwd
    }

    /// None if it is unset or empty.
    pub(super) fn path(&self, name: &str) -> Option<PathBuf> {
        self.variables.get(name).filter(|value| !value.is_empty()).map(|value| self.cwd.join(value))
    }

    pub(super) fn is_true(&self, name: &str) -> bool {
        self.bytes(name).is_some_and(|value| boolean(Some(value)))
    }

    pub(super) fn home(&self) -> Option<PathBuf> {
        self.path("HOME").or_else(|| self.path("USERPROFILE").filter(|_| cfg!(windows)))
    }

    /// A file in the user's directory for git.
    pub(super) fn user_file(&self, name: &str) -> Option<PathBuf> {
        Some(self.path("XDG_CONFIG_HOME").or_else(|| Some(self.home()?.join(".config")))?.join("git").join(name))
    }

    /// The files of the system and the user, the weakest first.
    pub(super) fn config_files(&self) -> Vec<PathBuf> {
        let chosen = |name: &str| self.variables.contains_key(name).then(|| Vec::from_iter(self.path(name)));
        let installed = || match self.path("PROGRAMFILES") {
            Some(programs) if !cfg!(unix) => programs.join("Git/etc/gitconfig"),
            _ => PathBuf::from("/etc/gitconfig"),
        };
        let mut files = chosen("GIT_CONFIG_SYSTEM").unwrap_or_else(|| vec![installed()]);
        files.retain(|_| !self.is_true("GIT_CONFIG_NOSYSTEM"));
        let usual =
            || self.user_file("config").into_iter().chain(self.home().map(|home| home.join(".gitconfig"))).collect();
        files.extend(chosen("GIT_CONFIG_GLOBAL").unwrap_or_else(usual));
        files
    }

    /// The directories that the search for a repository does not go up into.
    pub(super) fn ceilings(&self) -> Vec<PathBuf> {
        let separator = if cfg!(windows) { b';' } else { b':' };
        let dirs = self.bytes("GIT_CEILING_DIRECTORIES").unwrap_or_default().split(|&byte| byte == separator);
        dirs.map(|dir| crate::path_from_bytes(dir).into_owned()).filter(|dir| dir.has_root()).collect()
    }

    /// The settings that outrank all files, the weakest first.
    pub(super) fn settings(&self) -> Vec<Setting> {
        let count = self.variables.get("GIT_CONFIG_COUNT").and_then(|count| count.to_str()?.trim().parse().ok());
        let numbered = (0..count.unwrap_or(0_usize)).map_while(|number| {
            let value = self.bytes(&format!("GIT_CONFIG_VALUE_{number}"))?;
            Some(Setting::new(self.bytes(&format!("GIT_CONFIG_KEY_{number}"))?, Some(value)))
        });
        numbered.chain(parameters(self.bytes("GIT_CONFIG_PARAMETERS").unwrap_or_default())).collect()
    }

    fn bytes(&self, name: &str) -> Option<&[u8]> {
        self.variables.get(name).map(|value| path_bytes(value.as_ref()))
    }
}

/// What `git -c` hands down to aliases and hooks: `'key'='value'`, `'key'=` or `'key=value'`, quoted as for a shell.
fn parameters(mut text: &[u8]) -> Vec<Setting> {
    let mut settings = Vec::new();
    while let Some(word) = take_quoted(&mut text) {
        settings.push(if let Some(rest) = text.strip_prefix(b"=") {
            text = rest;
            Setting::new(&word, take_quoted(&mut text).as_deref())
        } else {
            let mut parts = word.splitn(2, |&byte| byte == b'=');
            Setting::new(parts.next().unwrap_or_default(), parts.next())
        });
        text = text.trim_ascii_start();
    }
    settings
}

fn take_quoted(text: &mut &[u8]) -> Option<Vec<u8>> {
    let mut word = Vec::new();
    loop {
        let inside = text.strip_prefix(b"'")?;
        let (part, rest) = inside.split_at(inside.iter().position(|&byte| byte == b'\'')?);
        word.extend_from_slice(part);
        *text = &rest[1..];
        let [b'\\', escaped, rest @ ..] = *text else { return Some(word) };
        word.push(*escaped);
        *text = rest;
    }
}
