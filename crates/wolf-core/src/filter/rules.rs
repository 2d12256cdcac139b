//! Files of ignore rules.

use std::io::{self, Read};
use std::path::Path;

use ignore::Match;
use ignore::gitignore::{Gitignore, GitignoreBuilder};
use xxhash_rust::xxh3::xxh3_64;

use super::Reason;
use crate::backend::QuietDisk;
use crate::disk::Disk;
use crate::{Problem, path_from_bytes};

const LARGEST_FILE: u64 = 1 << 20;

/// The character classes that git knows by name and the glob matcher does not.
const NAMED_CLASSES: [(&str, &str); 8] = [
    ("[:alnum:]", "0-9A-Za-z"),
    ("[:alpha:]", "A-Za-z"),
    ("[:blank:]", " \t"),
    ("[:digit:]", "0-9"),
    ("[:lower:]", "a-z"),
    ("[:space:]", " \t-\r"),
    ("[:upper:]", "A-Z"),
    ("[:xdigit:]", "0-9A-Fa-f"),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Dialect {
    /// Exactly as git reads them: braces are literal, and a bad line matches nothing.
    Git { ignore_case: bool },
    /// With `{a,b}` alternatives, and a bad line is a problem.
    Wolf { ignore_case: bool },
}

/// The rules of one file.
pub(crate) struct Rules {
    globs: Gitignore,
    /// Tells whether the text has changed.
    pub digest: u64,
}

impl Rules {
    /// Reads the file. Bad lines go to `problems`, and the rest still apply.
    pub fn load(file: &Path, dialect: Dialect, problems: &mut Vec<Problem>) -> io::Result<Self> {
        let text = read_text(file)?;
        let is_git = matches!(dialect, Dialect::Git { .. });
        let mut globs = builder(dialect);
        let line_end = if text.contains('\n') || is_git { '\n' } else { '\r' };
        for (line, number) in text.split(line_end).map(|line| line.trim_end_matches('\r')).zip(1..) {
            if is_git {
                let _ = add_line(&mut globs, &with_literal_braces(line), Some(file));
            } else if line.contains(char::REPLACEMENT_CHARACTER) && !line.starts_with('#') {
                problems.push(Problem::bad_pattern(line, Some((file, number)), "it is not UTF-8 text"));
            } else if let Err(cause) = add_line(&mut globs, line, Some(file)) {
                problems.push(Problem::bad_pattern(line, Some((file, number)), &cause));
            }
        }
        Ok(Self { globs: globs.build().map_err(io::Error::other)?, digest: xxh3_64(text.as_bytes()) })
    }

    /// The last rule that matches `path`, which is relative to where the rules apply.
    pub fn judge(&self, path: &[u8], is_dir: bool) -> Match<Reason<'_>> {
        self.globs.matched(path_from_bytes(path), is_dir).map(Reason::Glob)
    }
}

pub(super) fn builder(dialect: Dialect) -> GitignoreBuilder {
    let (Dialect::Git { ignore_case } | Dialect::Wolf { ignore_case }) = dialect;
    let mut builder = GitignoreBuilder::new(".");
    // Cannot fail; the crate's documentation says that it returns a Result by mistake.
    let _ = builder.allow_unclosed_class(false).case_insensitive(ignore_case);
    builder
}

pub(super) fn add_line(builder: &mut GitignoreBuilder, line: &str, file: Option<&Path>) -> Result<(), String> {
    let line = NAMED_CLASSES.iter().fold(line.to_owned(), |line, (name, members)| line.replace(name, members));
    match builder.add_line(file.map(Path::to_owned), &line) {
        Ok(_) => Ok(()),
        Err(ignore::Error::Glob { err, .. }) => Err(err),
        Err(other) => Err(other.to_string()),
    }
}

fn with_literal_braces(line: &str) -> String {
    let (mut literal, mut escaped, mut in_class) = (String::with_capacity(line.len()), false, false);
    for character in line.chars() {
        match character {
            '{' | '}' if !escaped && !in_class => literal.push('\\'),
            '[' | ']' if !escaped => in_class = character == '[',
            _ => {}
        }
        escaped = character == '\\' && !escaped;
        literal.push(character);
    }
    literal
}

/// Reads UTF-8, or UTF-16 that a byte-order mark announces.
pub(super) fn read_text(file: &Path) -> io::Result<String> {
    let invalid = |why: &str| io::Error::new(io::ErrorKind::InvalidData, why);
    let mut bytes = Vec::new();
    QuietDisk.open_file(file)?.content.take(LARGEST_FILE + 1).read_to_end(&mut bytes)?;
    if bytes.len() as u64 > LARGEST_FILE {
        return Err(invalid("It is larger than 1 MiB"));
    }
    let utf16 = |units: &[u8], decode: fn([u8; 2]) -> u16| {
        String::from_utf16_lossy(&units.as_chunks().0.iter().copied().map(decode).collect::<Vec<_>>())
    };
    let text = match bytes.as_slice() {
        [0xff, 0xfe, units @ ..] => utf16(units, u16::from_le_bytes),
        [0xfe, 0xff, units @ ..] => utf16(units, u16::from_be_bytes),
        [0xef, 0xbb, 0xbf, rest @ ..] | rest => String::from_utf8_lossy(rest).into_owned(),
    };
    if text.contains('\0') { Err(invalid("It holds NUL bytes, like UTF-32 or unmarked UTF-16")) } else { Ok(text) }
}
