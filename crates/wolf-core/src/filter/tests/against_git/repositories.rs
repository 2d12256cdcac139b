//! Indexes in each format, repositories inside each other, and the ways to find one.

use fastrand::Rng;

use super::{Sandbox, pick, seeds};
use crate::{FilterOptions, GitSources};

const DIRS: [&str; 7] = ["", "a/", "a/b/", "a/b/c/", "b/", "b/a/", "a.b/"];
const PLAIN_RULES: [&str; 12] = ["a", "b/", "/a/b", "c", "*.o", "*.o", "x*", "!*.o", "!x.c", "!b", "a/*", "*"];

/// Fills a repository at `top`, and perhaps puts others inside it.
fn random_repository(sandbox: &Sandbox, rng: &mut Rng, top: &str, depth: u32) -> String {
    let rules =
        |rng: &mut Rng| (0..rng.usize(..3)).map(|_| format!("{}\n", pick(rng, &PLAIN_RULES))).collect::<String>();
    let mut script = String::new();
    let init = pick(rng, &["", "", "--object-format=sha256", "--separate-git-dir=$(mktemp -dp @/.)"]);
    script += &format!(
        "git init -q --template= {init}; git commit -qm x --allow-empty; info=$(git rev-parse --git-path info)\n"
    );
    script += &format!("mkdir $info; printf '{}' >$info/exclude\n", rules(rng));
    let mut tracked = String::new();
    for dir in DIRS {
        for name in ["x.c", "y.o"] {
            sandbox.write(format!("{top}/{dir}{name}"), "");
            tracked += &if rng.u8(..5) == 0 { format!(" {dir}{name}") } else { String::new() };
        }
        if rng.u8(..3) == 0 {
            script += &format!("printf '{}' >{dir}.gitignore\n", rules(rng));
        }
    }
    let format = pick(rng, &["--index-version 2", "--index-version 4", "--split-index", "--untracked-cache"]);
    script += &format!("ln -s a x.link; git add -f b/a/y.o x.link {tracked}; git update-index {format}\n");
    script += "git -c splitIndex.maxPercentChange=100 rm -qf --cached b/a/y.o; git -c splitIndex.maxPercentChange=100 add -fN a/b/c/x.c\n";
    sandbox.sh(top, &script);
    let mut story = format!("--- {top}\n{script}");
    for _ in 0..if depth < 2 { rng.usize(..3) } else { 0 } {
        let inner = format!("{}{}{}", pick(rng, &DIRS), pick(rng, &["x", "n"]), rng.u16(..));
        story += &random_repository(sandbox, rng, &format!("{top}/{inner}"), depth + 1);
        // A submodule, unless the two differ in their hashes.
        if rng.bool() && sandbox.run(top, &format!("git add -f {inner}")).status.success() {
            story += &format!("{inner} is a submodule\n");
        }
    }
    story
}

#[test]
fn tracked_files_and_nested_repositories() {
    for (seed, mut rng) in seeds(15) {
        let sandbox = Sandbox::new();
        sandbox.write("home/.config/git/ignore", pick(&mut rng, &["", "y.o"]));
        let story = random_repository(&sandbox, &mut rng, "r", 0);
        assert!(sandbox.assert_agrees("r", || format!("seed {seed}\n{story}")) > 0);
        // A root is never left out, so only one that git enters too can be compared.
        for dir in ["a", "b/a"]
            .iter()
            .filter(|dir| !sandbox.run("r", &format!("git check-ignore --no-index {dir}")).status.success())
        {
            sandbox.assert_agrees(&format!("r/{dir}"), || format!("seed {seed} in {dir}\n{story}"));
        }
    }
}

#[test]
fn the_search_for_a_repository() {
    let cases: [(_, _, &[_]); 8] = [
        ("mkdir sub/.git; echo 'not a pointer' >sub/deep/x", "r", &[]),
        ("mkdir sub/.git", "r/sub", &[]),
        ("mv .git ../store", "r", &[("GIT_DIR", "../store")]),
        ("mv .git ../store", "r/sub", &[("GIT_DIR", "@/store"), ("GIT_WORK_TREE", "..")]),
        ("git config core.worktree @/r; mv .git ../store", "r/sub", &[("GIT_DIR", "@/store")]),
        ("git config core.worktree ../sub", "r/sub", &[]),
        ("GIT_INDEX_FILE=@/other git add -f sub/b.o", "r", &[("GIT_INDEX_FILE", "@/other")]),
        ("mv .gitignore rules; ln -s rules .gitignore", "r/sub", &[]),
    ];
    for ((setup, root, variables), _) in cases.iter().zip(seeds(8)) {
        let mut sandbox = Sandbox::new();
        for name in ["r/sub/a.o", "r/sub/b.o", "r/sub/deep/c"].iter() {
            sandbox.write(name, "");
        }
        sandbox.sh("r", &format!("git init -q; echo '*.o' >.gitignore; git add -f sub/a.o; {setup}"));
        for (name, value) in variables.iter() {
            sandbox.set(name, value);
        }
        sandbox.assert_agrees(root, || setup.to_string());
    }
}

#[test]
fn no_damage_to_an_index_is_fatal() {
    let (sandbox, mut intact, mut refusals) = (Sandbox::new(), Vec::new(), 0);
    for (seed, mut rng) in seeds(300) {
        if seed % 100 == 0 {
            for name in ["r/a/b", "r/a/c", "r/d"].iter() {
                sandbox.write(name, "");
            }
            let format = ["--index-version 4", "--untracked-cache", "--split-index"][seed as usize / 100 % 3];
            let script = format!("rm -rf .git; git init -q; git add a; git commit -qm x; git update-index {format}");
            intact = sandbox.sh("r", &format!("{script}; git status >/dev/null; cat .git/index"));
        }
        let mut index = intact.clone();
        index[rng.usize(..intact.len())] = pick(&mut rng, &[0, 1, b'9', b'-', 0x7f, 0xff]);
        index.truncate(if seed % 4 == 0 { rng.usize(..intact.len()) } else { intact.len() });
        sandbox.write("r/.git/index", index);
        let (files, warnings) =
            sandbox.listing("r", &FilterOptions { gitignore: GitSources::ALL, ..Default::default() });
        assert_eq!(files, ["a/b", "a/c", "d"]);
        refusals += warnings.len();
    }
    assert!(intact.is_empty() || refusals > 0);
}
