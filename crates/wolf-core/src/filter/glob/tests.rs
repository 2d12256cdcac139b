use super::*;

fn matches(glob: &str, path: impl AsRef<[u8]>, ignore_case: bool) -> bool {
    let path = path.as_ref();
    let globs = Globs::new(vec![Line::parse(glob).unwrap()], ignore_case, None);
    globs.match_path(path.strip_suffix(b"/").unwrap_or(path), path.ends_with(b"/")).is_some()
}

/// A glob, the paths that it matches, and some that it does not. A directory ends in a slash.
fn check(cases: &[(&str, &str, &str)], ignore_case: bool) {
    for (glob, matching, others) in cases {
        for (paths, expected) in [(matching, true), (others, false)] {
            for path in paths.split_whitespace() {
                assert_eq!(matches(glob, path, ignore_case), expected, "{glob} on {path}");
            }
        }
    }
}

#[test]
fn globs_have_gitignore_syntax_with_braces() {
    let cases = [
        ("*.c", "a.c .c x/y/a.c a.c/", "a.cc a.c/b A.C"),
        ("/a", "a a/", "b/a"),
        ("./a/./b", "a/b", "x/a/b"),
        ("a/*", "a/b", "a a/b/c x/a/b"),
        ("a/", "a/ x/a/", "a"),
        ("a/**", "a/b a/b/c", "a/ x/a/b"),
        ("**/a/**/b", "a/b x/a/y/z/b a/a/b", "a/b/c ab"),
        ("**", "a a/b", ""),
        ("a**b", "ab axb", "a/b"),
        ("*a*a*b", "aab xaxaxaxb", "ab aaba"),
        ("*.{c,h{,pp}}", "a.c x/a.h a.hpp", "a.cpp a."),
        ("{src,test}/**/*.ts", "src/a.ts test/x/a.ts", "x/src/a.ts"),
        ("a,b", "a,b", "a"),
        ("[]a-c-]", "] b -", "d"),
        ("[!a][^/]", "bb", "ab b"),
        ("[{,][\\]]", "{] ,]", "a]"),
        ("n[[:digit:]x]", "n1 nx", "na"),
        ("\\!\\*\\{\\[", "!*{[", "!a{["),
        ("a  ", "a", ""),
        (".", "", "a a/"),
    ];
    check(&cases, false);
    assert!(matches("a\\ ", "a ", false));
}

#[test]
fn wildcards_take_whole_letters() {
    let cases = [
        ("?.md", "ü.md u\u{308}.md 字.md 🐺.md q\u{303}.md", "üü.md .md"),
        ("??.md", "üö.md", "ü.md u\u{308}.md"),
        ("[üö].md", "ü.md o\u{308}.md", "u.md ä.md Ü.md"),
        ("[u\u{308}]", "ü", "u"),
        ("[!ü]", "ö u", "ü u\u{308}"),
        ("[а-я][[:upper:]]", "жÉ", "ЖÉ жé"),
        ("café", "café cafe\u{301}", "cafe"),
        ("*.cafe\u{301}", "a.café a.cafe\u{301}", "a.cafe"),
        ("e*", "ex", "éx e\u{301}x"),
        ("한?", "한글 \u{1112}\u{1161}\u{11ab}\u{1100}\u{1173}\u{11af}", "한"),
    ];
    check(&cases, false);
    assert!(matches("caf?.ü", b"caf\xe9.\xc3\xbc", false));
}

#[test]
fn case_is_ignored_in_every_script() {
    let cases = [
        ("é*", "É.txt E\u{301}.txt", "E.txt"),
        ("*.ÄÖ", "a.äö a.Äö", "a.ao"),
        ("ΟΔΟΣ", "οδος οδοσ", ""),
        ("[А-Я][ü][Ö]", "жÜö Жüö", "züö"),
        ("[!É]", "e", "é É"),
        ("STRAẞE", "straße", ""),
    ];
    check(&cases, true);
}

#[test]
fn the_last_matching_line_decides_whatever_its_shape() {
    let shapes = ["a.c", "*.c", "a*"];
    for (first, second) in shapes.iter().flat_map(|first| shapes.map(|second| (first, second))) {
        let lines = [first.to_string(), format!("!{second}")].map(|line| Line::parse(&line).unwrap());
        assert!(matches!(Globs::new(lines.to_vec(), false, None).match_path(b"a.c", false), Some(Match::Negated)));
    }
}

#[test]
fn bad_lines_say_why() {
    let (many, deep) = ("{a,b}".repeat(20), "{".repeat(100_000));
    let cases = [
        ("a[b", "unclosed character class"),
        ("[z-a]", "invalid range"),
        ("{a,b", "unclosed '{'"),
        ("a}", "has no '{'"),
        ("a\\", "dangling"),
        (&many, "too many patterns"),
        (&deep, "more than 100 pairs"),
    ];
    for (glob, cause) in cases {
        assert!(Line::parse(glob).err().unwrap().contains(cause), "{cause}");
    }
}

#[test]
fn many_stars_do_not_explode() {
    assert!(!matches(&format!("{}b*", "*a".repeat(100)), "a".repeat(250), false));
    assert!(!matches(&format!("{}b/*", "**/a/".repeat(100)), "a/".repeat(250), false));
}
