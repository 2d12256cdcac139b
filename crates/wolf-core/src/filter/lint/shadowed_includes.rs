//! What the includes and the `!` globs ask for, so that one which another rule hides can be reported.

use crate::Error;
use crate::filter::glob::{ANY_DEPTH, Form, Globs, Line, NameGlob, Start, plain};
use crate::filter::match_result::Reason;

/// Each is tried on the whole tree, if it seems hidden.
const MAX_INCLUDES: usize = 256;

/// One form of an include glob.
#[derive(Clone)]
pub(crate) struct Include {
    glob: Globs,
    form: Form,
    /// Its last name has no wildcard.
    is_for_one_name: bool,
}

impl Include {
    pub(in crate::filter) fn all_of<'a>(includes: &Globs, regexes: impl Iterator<Item = &'a str>) -> Vec<Self> {
        let extensions: Vec<_> = regexes.filter_map(as_extension_globs).flatten().collect();
        let lines = includes.lines().iter().filter(|line| !line.is_negated).chain(&extensions);
        let forms = lines.flat_map(|line| line.forms.iter().map(move |form| (line, form)));
        let include = |(line, form): (&Line, &Form)| {
            let alone = Line { text: line.text.clone(), is_negated: false, forms: vec![form.clone()] };
            let is_for_one_name = plain(form.names.last()?).is_some();
            Some(Self {
                glob: Globs::new(vec![alone], includes.ignores_case(), None),
                form: form.clone(),
                is_for_one_name,
            })
        };
        forms.filter_map(include).take(MAX_INCLUDES).collect()
    }

    /// A glob that starts at the root, as a shell reads one.
    pub fn from_root(glob: &str) -> Vec<Self> {
        let Ok(line) = Line::parse(&format!("/{glob}")) else { return Vec::new() };
        Self::all_of(&Globs::new(vec![Line { text: glob.into(), ..line }], false, None), std::iter::empty())
    }

    /// The include as it was written.
    pub fn text(&self) -> &str {
        self.glob.lines().first().map_or("", |line| &line.text)
    }

    pub fn includes(&self, path: &[u8], is_dir: bool) -> bool {
        self.glob.match_with_parents(path, is_dir).is_some()
    }

    /// Whether it asks for this entry by name.
    pub fn names(&self, path: &[u8], is_dir: bool) -> bool {
        self.is_for_one_name && self.glob.match_path(path, is_dir).is_some()
    }

    /// The names of a path that it includes, and whether that is a directory.
    pub fn example(&self) -> (Vec<Vec<u8>>, bool) {
        let count = self.form.names.len();
        let names = self.form.names.iter().zip(1..).filter(|&(name, number)| name != ANY_DEPTH || number == count);
        (names.map(|(name, _)| NameGlob::new(name, false).example()).collect(), self.form.only_dirs)
    }

    /// Whether it also matches further down than its example.
    pub fn floats(&self) -> bool {
        self.form.start == Start::Anywhere || self.form.names[0] == ANY_DEPTH
    }

    /// The warning that its example is left out from the name with this position on.
    pub fn hidden_example(&self, position: usize, reason: Reason<'_>) -> Error {
        let names = self
            .form
            .names
            .iter()
            .zip(1..)
            .filter(|&(name, number)| name != ANY_DEPTH || number == self.form.names.len());
        let count = names.map(|(_, number)| number).nth(position).unwrap_or(self.form.names.len());
        let glob = format!("{}{}", if self.floats() { "" } else { "/" }, self.form.names[..count].join("/"));
        self.hidden(&glob, reason, &glob)
    }

    /// The warning that an entry which it [`names`](Self::names) is left out.
    pub fn hidden_entry(&self, path: &[u8], reason: Reason<'_>) -> Error {
        let path = String::from_utf8_lossy(path);
        self.hidden(&path, reason, &glob_for(&path))
    }

    fn hidden(&self, what: &str, reason: Reason<'_>, glob: &str) -> Error {
        let fault = format!("includes what another rule leaves out: '{what}' {reason}");
        let remedy = format!("Ignore wins over include; to take that rule back, add the ignore pattern '!{glob}'.");
        Error::misleading_pattern(self.text(), None, &fault, &remedy)
    }
}

/// The warning that a `!` glob leads into `dir`, which is ignored.
pub(crate) fn unreachable_exception(glob: &str, dir: &str, reason: Reason<'_>) -> Error {
    let fault = format!("cannot make an exception inside an ignored directory: '{dir}' {reason}");
    let dir = glob_for(dir);
    let remedy = format!("Put two more ignore patterns before it: '!{dir}', and then '{dir}/*'.");
    Error::misleading_pattern(glob, None, &fault, &remedy)
}

/// The glob that matches only this path below the root.
fn glob_for(path: &str) -> String {
    let escaped = path.chars().flat_map(|it| "*?[]{}\\".contains(it).then_some('\\').into_iter().chain([it]));
    format!("/{}", String::from_iter(escaped))
}

/// The globs that say the same as `\.a$` or `\.(a|b)$`, which is what `--ext` comes to.
fn as_extension_globs(source: &str) -> Option<Vec<Line>> {
    let choices = source.strip_prefix("\\.")?.strip_suffix('$')?;
    let grouped = choices.strip_prefix("(?:").or(choices.strip_prefix('(')).and_then(|rest| rest.strip_suffix(')'));
    let is_plain = |extension: &&str| extension.split("\\.").all(|part| part.chars().all(char::is_alphanumeric));
    let glob =
        |extension: &str| Line::parse(&format!("*.{}", Some(extension).filter(is_plain)?.replace('\\', ""))).ok();
    grouped.map_or_else(|| glob(choices).map(|line| vec![line]), |choices| choices.split('|').map(glob).collect())
}
