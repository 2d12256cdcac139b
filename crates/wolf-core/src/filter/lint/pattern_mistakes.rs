//! Warnings about patterns that are valid, and cannot do what they seem to.

use std::path::Path;

use crate::Error;
use crate::filter::glob::{ANY_DEPTH, Form, Line, Start, tokens};
use crate::filter::root_context::RootContext;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Role {
    Include,
    Ignore,
}

/// Syntax that other tools know, and that is plain text here.
pub(crate) fn foreign_syntax(line: &Line, source: Option<(&Path, usize)>) -> Option<Error> {
    let warn = |fault: &str, remedy: &str| Some(Error::misleading_pattern(&line.text, source, fault, remedy));
    let tokens = tokens(line.text.trim_end()).ok()?;
    let position = |from: usize, token: &str| Some(from + tokens[from..].iter().position(|it| *it == token)?);
    for open in (0..tokens.len()).filter(|&at| tokens[at] == "(") {
        let Some(close) = position(open, ")") else { break };
        let operator = open.checked_sub(1).map(|at| tokens[at]).filter(|token| "?*+@!".contains(token));
        // `*(1).txt` and `app/(shop)` are names that people have.
        if !tokens[open..close].contains(&"|") && matches!(operator, None | Some("*")) {
            continue;
        }
        let choices: String = tokens[open + 1..close].iter().map(|&it| if it == "|" { "," } else { it }).collect();
        let (before, after) = (tokens[..open - usize::from(operator.is_some())].concat(), tokens[close + 1..].concat());
        let remedy = match operator {
            Some("!") => format!(
                "Write '{before}*{after}' and then '!{before}{{{choices}}}{after}', or use a regular expression."
            ),
            Some("?" | "*") => format!("Write '{before}{{,{choices}}}{after}', or use a regular expression."),
            _ => format!("Write '{before}{{{choices}}}{after}', or use a regular expression."),
        };
        return warn("looks like an extglob, but parentheses are plain text here", &remedy);
    }
    if !tokens.contains(&"{") && tokens.windows(2).any(|pair| pair == [",", "*"]) {
        return warn("looks like a list, but its commas are plain text", &format!("Write '{{{}}}'.", tokens.concat()));
    }
    None
}

/// A glob that is written from where the user stands, and not from the root.
pub(crate) fn misplaced(line: &Line, role: Role, root: &RootContext<'_>) -> Option<Error> {
    let warn = |fault: &str, remedy: &str| Some(Error::misleading_pattern(&line.text, None, fault, remedy));
    let label = root.label.display();
    let names_root = || match role {
        Role::Include => warn(
            &format!("names the watched path '{label}', and only what is below that is matched"),
            "Write '**', or leave the pattern out.",
        ),
        Role::Ignore => warn(
            &format!("names the watched path '{label}', which is never left out"),
            "Do not watch that path, or write '**' for all that is in it.",
        ),
    };
    let mut spellings = Vec::new();
    for form in &line.forms {
        let is_root = |form: &Form| form.names.is_empty();
        let absolute = root.absolute_meaning(form);
        if is_root(form) || role == Role::Ignore && !absolute.is_empty() && absolute.iter().all(is_root) {
            return names_root();
        }
        // `-x node_modules node_modules` is about those further down.
        if !absolute.is_empty() || form.start == Start::Anywhere && role == Role::Ignore {
            continue;
        }
        match root.meaning_from_outside(form).first().filter(|meant| !means_itself(form, meant, root)) {
            Some(meant) if is_root(meant) => return names_root(),
            Some(meant) => spellings.push(format!("'{}{}'", if line.is_negated { "!" } else { "" }, spelt(meant))),
            None if form.names.iter().any(|name| name == "..") => {
                return warn(
                    "can match nothing, as no path below a watched one has '..' in it",
                    "Write it from the watched path down.",
                );
            }
            None if form.start == Start::Top && form.names[0] == "~" && !root.has(&form.names[..1]) => {
                return warn("begins with '~', which is plain text here", "Spell out the home directory.");
            }
            None => {}
        }
    }
    spellings.dedup();
    let fault = format!("repeats the watched path '{label}', but is matched against what is below that");
    if spellings.is_empty() { None } else { warn(&fault, &format!("Write {}.", spellings.join(" and "))) }
}

/// The same for a regular expression that begins with the root's label.
pub(crate) fn misplaced_regex(source: &str, root: &RootContext<'_>) -> Option<Error> {
    let label = root.label.to_str()?.trim_end_matches('/');
    let rest = [label, label.trim_start_matches("./")].into_iter().find_map(|label| {
        let mut rest = source.strip_prefix('^')?;
        for character in label.chars().chain(['/']) {
            rest = rest
                .strip_prefix('\\')
                .filter(|_| !character.is_alphanumeric())
                .unwrap_or(rest)
                .strip_prefix(character)?;
        }
        (label == "." || label.starts_with('/') || !root.has(&[label.to_owned()])).then_some(rest)
    });
    // An unescaped dot is any name of one character.
    let rest = rest.filter(|_| !source.starts_with("^./") && !source.starts_with("^.\\/"))?;
    let fault = format!("repeats the watched path '{label}', but is matched against what is below that");
    Some(Error::misleading_pattern(source, None, &fault, &format!("Write '^{rest}'.")))
}

/// Whether a glob looks like an absolute path to somewhere else.
pub(crate) fn leads_elsewhere(line: &Line, root: &RootContext<'_>) -> bool {
    line.forms.iter().all(|form| {
        let names = form.plain_names();
        form.start == Start::Slash
            && names.len() >= 2
            && root.system_has(&names[..2])
            && !root.has(&names[..2])
            && root.absolute_meaning(form).is_empty()
    })
}

/// In `src`, `src/gen` may well be about `src/src/gen`.
fn means_itself(form: &Form, meant: &Form, root: &RootContext<'_>) -> bool {
    let (names, meant_names) = (form.plain_names(), meant.plain_names());
    names.get(..1).is_some_and(|first| root.has(first)) && (root.has(&names) || !root.has(&meant_names))
}

fn spelt(form: &Form) -> String {
    let start = if form.names[0] == ANY_DEPTH { "" } else { "/" };
    format!("{start}{}{}", form.names.join("/"), if form.only_dirs { "/" } else { "" })
}
