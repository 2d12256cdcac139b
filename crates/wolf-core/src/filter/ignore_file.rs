//! Files of the user's globs: `ignoreFiles` and `.ignore`.

use std::io;
use std::path::Path;

use xxhash_rust::xxh3::xxh3_64;

use super::file_access::{FileAccess, read_whole};
use super::glob::{Globs, Line};
use super::lint::pattern_mistakes::foreign_syntax;
use super::match_result::Match;
use crate::{Error, as_utf8};

const MAX_MEBIBYTES: u64 = 1;

pub(crate) struct IgnoreFile {
    globs: Globs,
    /// A hash of the text, to detect changes.
    pub digest: u64,
}

impl IgnoreFile {
    /// Reads the file. Bad lines go to `bad_lines`, and the rest still apply.
    pub fn load(
        files: &mut dyn FileAccess,
        real: &Path,
        ignore_case: bool,
        bad_lines: &mut Vec<Error>,
    ) -> io::Result<Self> {
        let bytes = read_whole(files, real, MAX_MEBIBYTES)?;
        let text = as_utf8(&bytes).map_err(io::Error::other)?;
        let line_end = if text.contains(&b'\n') { b'\n' } else { b'\r' };
        let mut lines = Vec::new();
        for (line, number) in text.split(|&byte| byte == line_end).zip(1..) {
            if line.starts_with(b"#") || line.trim_ascii().is_empty() {
                continue;
            }
            let shown = String::from_utf8_lossy(line);
            let shown = shown.trim_end_matches('\r');
            let source = Some((real, number));
            match str::from_utf8(line).map_err(|_| "it is not UTF-8 text".to_owned()).and_then(|_| Line::parse(shown)) {
                Ok(line) => {
                    if let Some(error) = foreign_syntax(&line, source) {
                        files.warn(error);
                    }
                    lines.push(line);
                }
                Err(cause) => bad_lines.push(Error::bad_pattern(shown, source, &cause)),
            }
        }
        Ok(Self { globs: Globs::new(lines, ignore_case, Some(real)), digest: xxh3_64(&text) })
    }

    /// `path` is relative to where the rules apply.
    pub(super) fn match_path(&self, path: &[u8], is_dir: bool) -> Option<Match<'_>> {
        self.globs.match_path(path, is_dir)
    }
}
