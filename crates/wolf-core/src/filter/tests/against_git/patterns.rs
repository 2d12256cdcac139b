//! Random rules, on names that are easy to get wrong.

use fastrand::Rng;

use super::{Sandbox, pick, seeds};

const NAMES: [&str; 24] = [
    "a", "b", "ab", "aa", "C", "aC", "Z", "a.c", "b.D", "1", "-", "]", "[", ":", "!a", "#a", "$a", "a ", " a", "a\r",
    "*", "\\", "ü", "{a,b}",
];
const PIECES: [&str; 44] = [
    "a",
    "a",
    "b",
    "c",
    "C",
    ".c",
    ".d",
    "*",
    "*",
    "*",
    "*",
    "**",
    "***",
    "?",
    "/",
    "/",
    "/",
    "**/",
    "/**",
    "\\",
    "\\a",
    "\\C",
    "\\*",
    "\\/",
    "\\ ",
    " ",
    "\r",
    "\t",
    "\0",
    "!",
    "#",
    "$",
    "ü",
    "{a,b}",
    "[",
    "]",
    "[ab]",
    "[!a]",
    "[^C]",
    "[A-b]",
    "[b-a]",
    "[[:upper:]]",
    "[[:alpha:]1]",
    "[[:nope:]]",
];
const MEMBERS: [&str; 16] = ["a", "b", "C", "Z", "-", "-", "]", "[", ":", "[:", ":]", "[:lower:]", "\\", "!", "/", "1"];

fn random_rules(rng: &mut Rng) -> String {
    let piece = |rng: &mut Rng| match rng.u8(..8) {
        0 => format!("[{}]", (0..rng.usize(1..5)).map(|_| pick(rng, &MEMBERS)).collect::<String>()),
        1 => pick(rng, &NAMES).to_owned(),
        _ => pick(rng, &PIECES).to_owned(),
    };
    let line = |rng: &mut Rng| {
        let body: String = (0..rng.usize(1..5)).map(|_| piece(rng)).collect();
        format!("{}{body}{}", pick(rng, &["", "", "", "!"]), pick(rng, &["\n", "\n", "\r\n"]))
    };
    let text: String = (0..rng.usize(1..6)).map(|_| line(rng)).collect();
    format!("{}{}", pick(rng, &["", "", "\u{feff}"]), if rng.bool() { &text } else { &text[..text.len() - 1] })
}

#[test]
fn patterns() {
    let sandbox = Sandbox::new();
    for (seed, mut rng) in seeds(60) {
        if seed == 0 {
            sandbox.sh("", "git init -q r");
        }
        // One call of git judges many directories, each with rules of its own.
        let mut texts = Vec::new();
        for number in 0..10 {
            for dir in ["", "a/", "a/b/", "C/"].iter().filter(|_| seed == 0) {
                let names = NAMES.iter().filter(|name| !["a/", "a/b/", "C/"].contains(&&*format!("{dir}{name}/")));
                for name in names {
                    sandbox.write(format!("r/{number}/{dir}{name}"), "");
                }
            }
            // Gits differ among themselves on a `**` that follows plain text.
            let is_disputed =
                |text: &str| text.as_bytes().windows(3).any(|it| it[1..] == *b"**" && !b"/*\n".contains(&it[0]));
            let text = std::iter::repeat_with(|| random_rules(&mut rng))
                .find(|it| forgets_start(&sandbox) || !is_disputed(it))
                .unwrap();
            sandbox.write(format!("r/{number}/.gitignore"), &text);
            texts.push((number, text));
        }
        sandbox.write("system", format!("[core]ignorecase={}", seed % 2));
        sandbox.assert_agrees("r", || format!("seed {seed}: {texts:#?}"));
    }
}

/// Whether this git lets `a**/b` match `a/x/b`, as we do.
fn forgets_start(sandbox: &Sandbox) -> bool {
    static ANSWER: std::sync::OnceLock<bool> = std::sync::OnceLock::new();
    let script = "git init -q probe; cd probe; echo 'a**/b' >.gitignore; git check-ignore -q a/x/b";
    *ANSWER.get_or_init(|| sandbox.run("", script).status.success())
}
