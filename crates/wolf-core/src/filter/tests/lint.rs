//! Patterns that are written from where people stand, and files that do not say what they seem to.

use std::path::Path;

use super::Sandbox;
use crate::filter::{Filter, RootContext};
use crate::{FilterOptions, GitSources, Pattern, Scope};

/// Runs `check` for the root `label`, seen from `/work/app`, where only `paths` exist. `/link` leads to `/work`.
fn at<T>(label: &str, paths: &str, check: impl FnOnce(&RootContext<'_>) -> T) -> T {
    let real = |path: &Path| path.strip_prefix("/link").map_or(path.to_owned(), |rest| Path::new("/work").join(rest));
    let given = Path::new("/work/app").join(label);
    let given = label.strip_prefix("../").map_or(given, |rest| Path::new("/work").join(rest));
    let root = real(&given);
    let exists = |path: &Path| paths.split(' ').map(Path::new).chain([&*root]).any(|it| it.starts_with(path));
    let resolve = |path: &Path| Some(real(path)).filter(|path| exists(path));
    check(&RootContext {
        label: Path::new(label),
        given: &given,
        real: &root,
        cwd: Path::new("/work/app"),
        resolve: &resolve,
    })
}

/// `+glob` is an include, `-glob` an ignore, and `~source` an included regular expression.
fn filter(pattern: &str) -> Filter {
    let mut scope = Scope::default();
    match pattern.split_at(1) {
        ("+", glob) => scope.include.push(Pattern::Glob(glob.into())),
        ("-", glob) => scope.ignore.push(Pattern::Glob(glob.into())),
        (_, source) => scope.include.push(Pattern::Regex { source: source.into(), flags: String::new() }),
    }
    Filter::compile(&scope, &FilterOptions::default()).unwrap()
}

#[test]
fn an_absolute_glob_works_in_the_root_that_it_leads_into() {
    let cases = [
        ("src", "", "/work/app/src/gen", "gen", "a/gen"),
        (".", "", "/work/app/**/*.ts", "a/b.ts", "a/b.js"),
        ("src", "", "/work/app/**/*.ts", "b.ts", "b.js"),
        ("src", "", "/work/app/{src,test}/*.ts", "b.ts", "a/b.ts"),
        ("src", "", "/work/app/*/gen", "gen", "a/gen"),
        ("src", "", "/link/app/src/gen", "gen", "a"),
        ("/link/app", "", "/work/app/gen", "gen", "a"),
        ("[id]", "", "/work/app/[id]/gen", "gen", "a"),
        ("/app", "/app/app", "/app/dist", "dist", "a"),
        ("/app", "/app/app/gen", "/app/gen", "app/gen", "gen"),
        (".", "", "/work/**", "work/a", "a"),
        (".", "", "/**/app/x", "app/x", "x"),
    ];
    for (label, paths, glob, matching, other) in cases {
        at(label, paths, |root_context| {
            let [include, ignore] =
                ["+", "-"].map(|sign| filter(&format!("{sign}{glob}"))).map(|it| it.at(root_context).unwrap_or(it));
            for (path, matches) in [(matching, true), (other, false)] {
                assert_eq!(include.omits(path.as_bytes(), false).is_none(), matches, "{glob} on {path}");
                assert_eq!(ignore.ignores(path.as_bytes(), false).is_some(), matches, "{glob} on {path}");
            }
            assert!(
                include.warnings(root_context).is_empty()
                    && include.absolute_globs(root_context).all(|(_, misses)| !misses),
                "{glob}"
            );
        });
    }
    at("src", "", |root_context| {
        assert!(filter("+/work/app/src/").at(root_context).unwrap().omits(b"a/b", false).is_none())
    });
    let misses = |glob: &str| {
        at("src", "/work/other", |root_context| filter(glob).absolute_globs(root_context).all(|(_, misses)| misses))
    };
    assert_eq!(["-/work/other/x", "-/work", "-/build/x"].map(misses), [true, false, false]);
}

#[test]
fn a_pattern_that_cannot_do_what_it_seems_to_gets_the_spelling_that_works() {
    let cases = [
        ("src", "", "+src/**/*.ts", "Write '**/*.ts'."),
        ("./src/", "", "-./src/gen/", "Write '/gen/'."),
        ("src", "", "-!src/*.c", "Write '!/*.c'."),
        ("src", "", "+{src,test}/*.{c,h}", "Write '/*.c' and '/*.h'."),
        ("pkg/a", "", "+pkg/*/lib", "Write '/lib'."),
        ("/work/app/src", "", "-src/gen", "Write '/gen'."),
        ("../lib", "", "-../lib/gen", "Write '/gen'."),
        ("src", "/work/app/src/src /work/app/src/gen", "-src/gen", "Write '/gen'."),
        ("src", "", "~^src\\/.*\\.ts$", "Write '^.*\\.ts$'."),
        (".", "", "~^\\./a", "Write '^a'."),
        ("src", "", "+src", "names the watched path 'src'"),
        ("src", "", "-/work/app/src", "never left out"),
        (".", "", "+.", "names the watched path"),
        (".", "", "-../x", "can match nothing"),
        (".", "", "-~/x", "home directory"),
        (".", "", "+*.+(ts|js)", "Write '*.{ts,js}'"),
        (".", "", "+**/*.(ts|js)", "Write '**/*.{ts,js}'"),
        (".", "", "+*.ts?(x|y)", "Write '*.ts{,x,y}'"),
        (".", "", "+**/*.[jt]s?(x)", "Write '**/*.[jt]s{,x}'"),
        (".", "", "+!(*.d).ts", "Write '*.ts' and then '!{*.d}.ts'"),
        (".", "", "+*.ts,*.js", "Write '{*.ts,*.js}'"),
    ];
    for (label, paths, pattern, expected) in cases {
        let warnings = at(label, paths, |root_context| filter(pattern).warnings(root_context));
        assert!(matches!(&warnings[..], [one] if one.to_string().contains(expected)), "{pattern}: {warnings:?}");
    }
}

#[test]
fn a_pattern_that_works_gets_no_warning() {
    let cases = [
        (".", "", "+src/**/*.ts"),
        (".", "/work/app/app", "-app/gen"),
        ("src", "/work/app/src/src/gen", "-src/gen"),
        ("src", "", "+**/src/*.c"),
        ("node_modules", "", "-node_modules"),
        (".", "", "+* (1).txt"),
        (".", "", "+*(1).txt"),
        (".", "", "+pages/(shop)/**"),
        (".", "", "+a\\+(b\\|c)"),
        (".", "", "~^./a"),
    ];
    for (label, paths, pattern) in cases {
        let warnings = at(label, paths, |root_context| filter(pattern).warnings(root_context));
        assert!(warnings.is_empty(), "{pattern}: {warnings:?}");
    }
}

#[test]
fn files_that_git_cannot_use_get_a_warning() {
    let utf16: Vec<u8> = "\u{feff}*.o\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
    let cases: [(&str, &[u8], &str); 5] = [
        ("r/.gitignore", &utf16, "UTF-16"),
        ("r/.gitignore", b"*.o\rb\r", "CR alone"),
        ("r/.git/config", b"[core]\n\tx = 1\n[broken\n", "Line 3"),
        ("r/.git/config", b"[include]path=config\npath=config\npath=config\n", "circle"),
        ("r/.git/index", b"DIRC, and then nothing that belongs in an index", "damaged"),
    ];
    for (file, content, cause) in cases {
        let sandbox = Sandbox::new();
        for name in ["r/a.o", "r/.git/HEAD", "r/.git/refs/x", "r/.git/objects/x"].iter() {
            sandbox.write(name, "");
        }
        sandbox.write(file, content);
        let (files, warnings) =
            sandbox.listing("r", &FilterOptions { gitignore: GitSources::ALL, ..Default::default() });
        assert!(files.contains(&"a.o".to_owned()));
        assert!(!warnings.is_empty() && warnings.iter().all(|it| it.summary.contains(cause)), "{cause}: {warnings:?}");
    }
}

#[test]
fn the_search_for_a_repository_stops_at_a_ceiling() {
    let mut sandbox = Sandbox::new();
    for name in ["r/sub/a.o", "r/.git/HEAD", "r/.git/refs/x", "r/.git/objects/x"].iter() {
        sandbox.write(name, "");
    }
    sandbox.write("r/.gitignore", "*.o");
    let options = FilterOptions { gitignore: GitSources::ALL, ..Default::default() };
    assert!(sandbox.listing("r/sub", &options).0.is_empty());
    sandbox.set("GIT_CEILING_DIRECTORIES", "/nowhere:@/r");
    assert_eq!(sandbox.listing("r/sub", &options).0, ["a.o"]);
}
