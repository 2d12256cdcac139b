//! One file of git's rules, read as git reads it: as bytes, without braces, and with no error for a bad line.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use xxhash_rust::xxh3::xxh3_64;

use super::wildcards::Wildcard;
use crate::Error;
use crate::filter::file_access::{FileAccess, optional, read_optional, read_whole};
use crate::filter::match_result::Match;
use crate::filter::rule_index::RuleIndex;

/// Git's own limit.
const MAX_MEBIBYTES: u64 = 100;

pub(in crate::filter) struct Excludes {
    file: PathBuf,
    /// Each with its text.
    patterns: Vec<(gix_ignore::glob::Pattern, String)>,
    /// With regard to case, and without. Which is needed is up to the repository, and may change.
    compiled: [OnceLock<(Vec<Wildcard>, RuleIndex)>; 2],
    /// A hash of the text, to detect changes.
    pub digest: u64,
}

impl Excludes {
    /// Reads a file that may be a link, or missing.
    pub(super) fn follow(files: &mut dyn FileAccess, file: &Path) -> Option<Self> {
        let bytes = read_optional(files, file, MAX_MEBIBYTES, Error::bad_ignore_file)?;
        Some(Self::parse(files, file, &bytes))
    }

    /// Reads a file that was just seen to be no link.
    pub fn read(files: &mut dyn FileAccess, file: &Path) -> Option<Self> {
        let bytes = read_whole(files, file, MAX_MEBIBYTES);
        let bytes = optional(files, file, bytes, Error::bad_ignore_file)?;
        Some(Self::parse(files, file, &bytes))
    }

    fn parse(files: &mut dyn FileAccess, file: &Path, bytes: &[u8]) -> Self {
        if let Some(cause) = misreading(bytes) {
            files.warn(Error::bad_ignore_file(file, &io::Error::other(cause)));
        }
        // `gix-ignore` skips any byte-order mark, where git knows only this one. The empty line keeps it from looking.
        let mut text = vec![b'\n'];
        for line in bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(bytes).split(|&byte| byte == b'\n') {
            // Git takes off one CR, also from a last line without an end, and stops at a NUL.
            let line = line.strip_suffix(b"\r").unwrap_or(line);
            text.extend(line.iter().take_while(|&&byte| byte != 0).chain(b"\r\n"));
        }
        let patterns = gix_ignore::parse(&text, false).map(|(pattern, ..)| (pattern.clone(), pattern.to_string()));
        Self {
            file: file.to_owned(),
            patterns: patterns.collect(),
            compiled: Default::default(),
            digest: xxh3_64(bytes),
        }
    }

    /// `path` is relative to where the rules apply. If case is ignored, it has no capitals.
    pub fn match_path(&self, path: &[u8], is_dir: bool, ignore_case: bool) -> Option<Match<'_>> {
        let (wildcards, rule_index) = self.compiled[usize::from(ignore_case)].get_or_init(|| {
            let wildcards: Vec<_> =
                self.patterns.iter().map(|(pattern, _)| Wildcard::new(pattern, ignore_case)).collect();
            let rule_index = RuleIndex::of(wildcards.iter().map(Wildcard::ending));
            (wildcards, rule_index)
        });
        let name = path.rsplit(|&byte| byte == b'/').next()?;
        let (pattern, text) = &self.patterns[rule_index.last(name, |at| wildcards[at].matches(path, name, is_dir))?];
        Some(Match::of_glob(pattern.is_negative(), text, Some(&self.file)))
    }
}

/// Why git will not find the rules that the file's author sees in it.
fn misreading(bytes: &[u8]) -> Option<&'static str> {
    if bytes.contains(&0) {
        Some("It holds NUL bytes, like UTF-16, which git does not read")
    } else if !bytes.contains(&b'\n') && bytes.trim_ascii_end().contains(&b'\r') {
        Some("Its lines end in CR alone, so to git it is one line")
    } else {
        None
    }
}
