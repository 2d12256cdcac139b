//! Compiles a JavaScript regular expression, within limits that keep the compiler from overflowing the stack.
//!
//! `regress` limits how deeply groups nest, but it also recurses once for each alternative of `a|b|c`. So a long list of
//! alternatives is first regrouped into a balanced tree, as in `(?:a|b)|(?:c|d)`, which matches the same.

use regress::Regex;

const MAX_MEBIBYTES: usize = 4;
/// An expression with fewer alternatives than this is compiled as it is.
const REGROUP_FROM: usize = 256;
/// How many alternatives are left side by side after regrouping.
const WIDTH: usize = 4;
/// More than `regress` accepts.
const MAX_NESTING: usize = 1000;

/// Fails with the cause in words.
pub(super) fn compile(source: &str, flags: &str) -> Result<Regex, String> {
    if source.len() > MAX_MEBIBYTES << 20 {
        return Err(format!("it is longer than {MAX_MEBIBYTES} MiB"));
    }
    let regrouped =
        if source.matches('|').count() < REGROUP_FROM { None } else { Some(regroup(source, flags.contains('v'))?) };
    Regex::with_flags(regrouped.as_deref().unwrap_or(source), flags).map_err(|error| error.text)
}

/// A group that has been opened and not yet closed.
#[derive(Default)]
struct Group<'a> {
    /// Such as `(?:` or `(?<name>`.
    opening: &'a str,
    finished: Vec<String>,
    current: String,
}

impl Group<'_> {
    fn into_text(mut self) -> String {
        self.finished.push(self.current);
        let mut alternatives = self.finished;
        while alternatives.len() > WIDTH {
            alternatives = alternatives.chunks(WIDTH).map(|chunk| format!("(?:{})", chunk.join("|"))).collect();
        }
        format!("{}{}", self.opening, alternatives.join("|"))
    }
}

fn regroup(source: &str, has_nested_classes: bool) -> Result<String, &'static str> {
    let (mut group, mut outer, mut class_depth, mut rest) = (Group::default(), Vec::new(), 0, source);
    while let Some(first) = rest.chars().next() {
        let length = match first {
            '\\' => 1 + rest[1..].chars().next().map_or(0, char::len_utf8),
            '(' if class_depth == 0 => opening_length(rest),
            _ => first.len_utf8(),
        };
        let token;
        (token, rest) = rest.split_at(length);
        match first {
            '(' if class_depth == 0 && outer.len() == MAX_NESTING => return Err("its groups are nested too deeply"),
            '(' if class_depth == 0 => {
                outer.push(std::mem::replace(&mut group, Group { opening: token, ..Group::default() }))
            }
            ')' if class_depth == 0 => {
                let inner = std::mem::replace(&mut group, outer.pop().ok_or("it has a ')' without a '('")?);
                group.current += &(inner.into_text() + ")");
            }
            '|' if class_depth == 0 => group.finished.push(std::mem::take(&mut group.current)),
            _ => {
                match first {
                    '[' if class_depth == 0 || has_nested_classes => class_depth += 1,
                    ']' if class_depth > 0 => class_depth -= 1,
                    _ => {}
                }
                group.current += token;
            }
        }
    }
    if outer.is_empty() { Ok(group.into_text()) } else { Err("it has a '(' without a ')'") }
}

/// The length of the `(`, `(?:`, `(?<=`, `(?<name>` or `(?i:` that `text` begins with.
fn opening_length(text: &str) -> usize {
    let end = text.strip_prefix("(?").and_then(|rest| rest.find([':', '=', '!', '>']));
    end.map_or(1, |end| end + "(?:".len())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_expression_with_very_many_alternatives_works() {
        let names: Vec<_> = (0..100_000).map(|number| format!("n{number}")).collect();
        let regex = compile(&format!("^(?<name>{})$", names.join("|")), "").unwrap();
        assert_eq!(["n0", "n99999", "n100000"].map(|text| regex.find(text).is_some()), [true, true, false]);
        assert!(
            compile(&"(a|b|c|d|".repeat(900).chars().chain(")".repeat(900).chars()).collect::<String>(), "").is_err()
        );
    }

    #[test]
    fn regrouping_changes_no_match() {
        let pieces = [
            "a",
            "b",
            "|",
            "|",
            "|",
            "|",
            "(a|b|c|d|e|)",
            "(?!b|c|d|e|f)",
            "(?<=a|b|c|d|e)",
            "[|)(]",
            r"\|",
            r"\1",
            "$",
            "c*",
        ];
        for seed in 0..2000 {
            let mut rng = fastrand::Rng::with_seed(seed);
            let source: String = (0..20).map(|_| pieces[rng.usize(..pieces.len())]).collect();
            let text: String = (0..4).map(|_| rng.choice(['a', 'b', 'c', '|', '(']).unwrap()).collect();
            let [plain, regrouped] = [source.clone(), regroup(&source, false).unwrap()]
                .map(|it| Regex::new(&it).unwrap().find(&text).map(|it| it.range()));
            assert_eq!(plain, regrouped, "{source} on {text}");
        }
    }
}
