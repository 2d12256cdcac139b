//! Finding the rule files that git applies to a directory from outside it.

use std::path::{Path, PathBuf};

use super::rules::read_text;
use crate::disk::{SystemDisk, Trail};
use crate::path_bytes;

pub(crate) const IGNORE_FILE: &str = ".gitignore";
pub(crate) const GIT_DIR: &str = ".git";

/// Git's settings for one directory.
#[derive(Default)]
pub(crate) struct Outside {
    /// Rule files, the strongest first, each with the directory's path from where its rules apply.
    pub files: Vec<(PathBuf, Vec<u8>)>,
    /// Files whose change could alter this list.
    pub settings: Vec<PathBuf>,
    pub ignore_case: bool,
}

/// Looks up the rules above `dir`, which is free of links. Outside a repository only the user's global file applies.
pub(crate) fn outside(dir: &Path) -> Outside {
    let top = dir.ancestors().find(|above| above.join(GIT_DIR).exists()).unwrap_or(dir);
    let below = |base: &Path| {
        let names = dir.strip_prefix(base).into_iter().flatten().map(|name| path_bytes(name.as_ref()));
        names.collect::<Vec<_>>().join(&b'/')
    };
    let parents = dir.ancestors().skip(1).take_while(|above| above.starts_with(top));
    let mut files: Vec<_> = parents.map(|above| (above.join(IGNORE_FILE), below(above))).collect();

    let shared = common_dir(top);
    let config = read_text(&shared.join("config")).unwrap_or_default();
    // Under WASI `home_dir` knows nothing, so the `ignore` crate too leaves a `~` as it is.
    let home = std::env::home_dir().or_else(|| std::env::var_os("HOME").map(PathBuf::from)).unwrap_or_default();
    let global = core_setting(&config, "excludesfile")
        .map(PathBuf::from)
        .or_else(ignore::gitignore::gitconfig_excludes_path)
        .map(|file| file.strip_prefix("~").map_or_else(|_| file.clone(), |rest| home.join(rest)));
    files.push((shared.join("info").join("exclude"), below(top)));
    files.extend(global.map(|file| (top.join(file), below(top))));

    let ignore_case = core_setting(&config, "ignorecase").is_some_and(|value| value.eq_ignore_ascii_case("true"));
    Outside { files, settings: vec![shared.join("config")], ignore_case }
}

/// The directory that holds `config` and `info`. In a worktree or submodule, `.git` is a file that points the way.
fn common_dir(top: &Path) -> PathBuf {
    let pointer = |file: PathBuf, prefix: &str| Some(read_text(&file).ok()?.strip_prefix(prefix)?.trim().to_owned());
    let own = top.join(pointer(top.join(GIT_DIR), "gitdir:").as_deref().unwrap_or(GIT_DIR));
    let common = pointer(own.join("commondir"), "").map_or_else(|| own.clone(), |path| own.join(path));
    Trail::trace(&SystemDisk, top, &common).target().map_or(common, |(real, _)| real)
}

/// The last value that the `[core]` section gives to `key`.
fn core_setting<'a>(config: &'a str, key: &str) -> Option<&'a str> {
    let (mut in_core, mut found) = (false, None);
    for line in config.lines().map(str::trim) {
        if line.starts_with('[') {
            in_core = line.eq_ignore_ascii_case("[core]");
        } else if let Some((name, value)) = line.split_once('=')
            && in_core
            && name.trim().eq_ignore_ascii_case(key)
        {
            found = Some(value.trim().trim_matches('"'));
        }
    }
    found
}
