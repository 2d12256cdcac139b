//! One line of glob syntax, taken apart: its `!`, its braces and its names.

use super::char_class;

/// Braces multiply, so a short line could otherwise fill the memory.
const MAX_TOKENS: usize = 1 << 21;
const MAX_BRACES: usize = 100;
/// The name that stands for any number of directories.
pub(in crate::filter) const ANY_DEPTH: &str = "**";

#[derive(Clone)]
pub(in crate::filter) struct Line {
    /// As it was written.
    pub text: String,
    pub is_negated: bool,
    /// One for each choice among its braces.
    pub forms: Vec<Form>,
}

/// A glob without braces.
#[derive(Clone, PartialEq, Eq)]
pub(in crate::filter) struct Form {
    pub start: Start,
    /// Each is a glob for one name, or [`ANY_DEPTH`].
    pub names: Vec<String>,
    pub only_dirs: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::filter) enum Start {
    /// It has no slash but at its end, and so matches at any depth.
    Anywhere,
    /// It matches from the top.
    Top,
    /// It matches from the top, and may also be meant as an absolute path.
    Slash,
}

impl Line {
    /// Fails with the cause in words.
    pub fn parse(text: &str) -> Result<Self, String> {
        let trimmed = if text.ends_with("\\ ") { text } else { text.trim_end() };
        let (is_negated, body) = trimmed.strip_prefix('!').map_or((false, trimmed), |rest| (true, rest));
        let body = &with_drive_as_name(body);
        let is_anchored = body.strip_suffix('/').unwrap_or(body).contains('/');
        let tokens = tokens(body)?;
        if tokens.iter().filter(|&&token| token == "{").count() > MAX_BRACES {
            return Err(format!("it has more than {MAX_BRACES} pairs of braces"));
        }
        let mut rest = tokens.into_iter();
        let (choices, None) = expand(&mut rest, false, &mut 0)? else {
            return Err("'}' has no '{' before it".to_owned());
        };
        let forms = choices.iter().map(|tokens| Form::of(tokens, is_anchored)).collect();
        Ok(Self { text: text.to_owned(), is_negated, forms })
    }
}

impl Form {
    fn of(tokens: &[&str], is_anchored: bool) -> Self {
        let is_slash = |token: &&str| matches!(*token, "/" | "\\/");
        let names = tokens.split(is_slash).map(<[&str]>::concat).filter(|name| !name.is_empty() && name != ".");
        let is_stars = |name: &str| name.len() > 1 && name.bytes().all(|byte| byte == b'*');
        let names = names.map(|name| if is_stars(&name) { ANY_DEPTH.to_owned() } else { name }).collect();
        let start = match tokens.first() {
            Some(&"/") => Start::Slash,
            _ if is_anchored => Start::Top,
            _ => Start::Anywhere,
        };
        Self { start, names, only_dirs: tokens.last().is_some_and(is_slash) }
    }

    /// The names before the first wildcard, without their backslashes.
    pub fn plain_names(&self) -> Vec<String> {
        self.names.iter().map_while(|name| plain(name)).collect()
    }
}

/// The one name that a glob matches, if it has no wildcard.
pub(in crate::filter) fn plain(name: &str) -> Option<String> {
    let is_wild = |token: &str| token.starts_with(['*', '?', '[']);
    tokens(name).ok()?.into_iter().map(|token| (!is_wild(token)).then(|| unescaped(token))).collect()
}

pub(super) fn unescaped(token: &str) -> &str {
    token.strip_prefix('\\').unwrap_or(token)
}

/// Splits into single characters, escaped ones and whole classes.
pub(in crate::filter) fn tokens(mut text: &str) -> Result<Vec<&str>, String> {
    let mut tokens = Vec::new();
    while let Some(first) = text.chars().next() {
        let length = match first {
            '\\' => 1 + text[1..].chars().next().ok_or("it ends in a dangling '\\'")?.len_utf8(),
            '[' => char_class::parse(text)?.1,
            _ => first.len_utf8(),
        };
        let (token, rest) = text.split_at(length);
        tokens.push(token);
        text = rest;
    }
    Ok(tokens)
}

type Choices<'a> = Vec<Vec<&'a str>>;

/// Reads up to the end of one alternative. Returns all that it stands for, and the token that ended it.
fn expand<'a>(
    tokens: &mut impl Iterator<Item = &'a str>,
    is_in_braces: bool,
    made: &mut usize,
) -> Result<(Choices<'a>, Option<&'a str>), String> {
    let size = |choices: &Choices<'_>| choices.iter().map(|choice| choice.len() + 1).sum::<usize>();
    let mut choices = vec![Vec::new()];
    while let Some(token) = tokens.next() {
        if token == "}" || token == "," && is_in_braces {
            return Ok((choices, Some(token)));
        }
        if token != "{" {
            count(made, choices.len())?;
            for choice in choices.iter_mut() {
                choice.push(token);
            }
            continue;
        }
        let mut alternatives = Vec::new();
        loop {
            let (more, end) = expand(tokens, true, made)?;
            alternatives.extend(more);
            if end.ok_or("unclosed '{'; missing '}'")? == "}" {
                break;
            }
        }
        count(made, size(&choices).saturating_mul(alternatives.len()))?;
        count(made, size(&alternatives).saturating_mul(choices.len()))?;
        choices =
            choices.iter().flat_map(|head| alternatives.iter().map(move |tail| [&head[..], tail].concat())).collect();
    }
    Ok((choices, None))
}

fn count(made: &mut usize, more: usize) -> Result<(), &'static str> {
    *made = made.saturating_add(more);
    if *made > MAX_TOKENS { Err("its braces make too many patterns") } else { Ok(()) }
}

/// `C:\a\b` and `C:/a/b` become `/C:/a/b`, where there are drives.
fn with_drive_as_name(body: &str) -> String {
    let has_drive = matches!(body.as_bytes(), [letter, b':', b'\\' | b'/', ..] if letter.is_ascii_alphabetic());
    if has_drive && !cfg!(unix) {
        format!("/{}{}", body[..1].to_ascii_uppercase(), body[1..].replace('\\', "/"))
    } else {
        body.to_owned()
    }
}
