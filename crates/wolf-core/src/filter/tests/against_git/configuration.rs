//! Random configuration, in all the files and variables that can hold it.

use std::path::Path;

use fastrand::Rng;

use super::{Sandbox, pick, seeds};

/// Ways to choose the file of rules `N`.
const SETTINGS: [&str; 16] = [
    "[core]\n\texcludesfile = ~/N\n",
    "[CORE] ExcludesFile=@/home/N # mine\n",
    "[core]\r\n\texcludesFile = \"~/with; space N\" ; mine\r\n",
    "[core]\nexcludesfile = ~/with\";\" spa\\\nce N  \n",
    "[core]\nexcludesfile = ~/1\nexcludesfile = ~/N\n",
    "[core]\nexcludesfile = ../home/N\n",
    "[core]\nexcludesfile =\n",
    "[core]\nexcludesfile = /dev/null\n",
    "[core \"other\"]\nexcludesfile = ~/N\n[core.x]\nignorecase\n",
    "[alias]\nx = \"a \\\n[core] excludesfile = ~/N\"\n",
    "# [core]\n[user]\n\texcludesfile = ~/N\n",
    "[core]\n\tignoreCase\n",
    "[core]\nignorecase = On\n",
    "[core]\nignorecase = 2\n",
    "[core]\nignorecase =\n",
    "[core]\nignorecase = \"no\"\n",
];
const CONDITIONS: [&str; 14] = [
    "gitdir:@/",
    "gitdir:@/r",
    "gitdir:r/.git",
    "gitdir:R/",
    "gitdir/i:R/",
    "gitdir:~/",
    "gitdir:./",
    "gitdir:worktrees/",
    "gitdir:@/link/",
    "onbranch:topic/",
    "onbranch:m*",
    "hasconfig:remote.*.url:https://*.example/**",
    "hasconfig:remote.*.url:ssh:**",
    "unknown:x",
];

fn random_config(sandbox: &Sandbox, rng: &mut Rng, file: &str, depth: u32) -> String {
    let (mut text, mut story) = (String::new(), String::new());
    for number in 0..rng.usize(..3) {
        if depth == 2 || rng.bool() {
            text += &pick(rng, &SETTINGS).replace('N', &rng.u8(1..5).to_string());
            continue;
        }
        let included = format!("{file}-{number}");
        story += &random_config(sandbox, rng, &included, depth + 1);
        let name = Path::new(&included).file_name().unwrap().to_str().unwrap();
        let path = pick(rng, &[name, &format!("@/{included}"), &format!("~/../{included}"), "missing"]).to_owned();
        let section =
            if rng.bool() { "Include".to_owned() } else { format!("includeIf \"{}\"", pick(rng, &CONDITIONS)) };
        text += &format!("[{section}]\n\tpath = {path}\n");
    }
    let old = std::fs::read_to_string(sandbox.base.join(file)).unwrap_or_default();
    sandbox.write(file, old + &sandbox.spell(&text));
    format!("{story}--- {file}\n{text}")
}

#[test]
fn configuration() {
    let mut counts = std::collections::BTreeSet::new();
    for (seed, mut rng) in seeds(60) {
        let mut sandbox = Sandbox::new();
        let worktree_config = pick(&mut rng, &["true", "false"]);
        sandbox.sh("", &format!(
            "git init -q --template= -b main r; ln -s r link; cd r; git commit -qm x --allow-empty; git worktree add -qb topic/x ../w
            printf '[extensions]worktreeConfig={worktree_config}\n[remote \"o\"]url=https://a.example/b\n' >>.git/config"
        ));
        for number in 1..7 {
            for name in
                ["a", "A"].iter().flat_map(|dir| ["r", "w"].map(|top| format!("{top}/{dir}{number}.{dir}{number}")))
            {
                sandbox.write(name, "");
            }
            let locations = [format!("home/{number}"), format!("home/with; space {number}")];
            for file in locations.iter() {
                sandbox.write(file, format!("*.a{number}"));
            }
        }
        sandbox.write("home/.config/git/ignore", "*.a5");
        sandbox.write("xdg/git/ignore", "*.a6");
        let files = "system home/.gitconfig home/.config/git/config xdg/git/config chosen r/.git/config r/.git/config.worktree r/.git/worktrees/w/config.worktree";
        let mut story = String::new();
        for file in files.split(' ') {
            story += &if rng.bool() { random_config(&sandbox, &mut rng, file, 0) } else { String::new() };
        }
        let variables: [&[(&str, &str)]; 8] = [
            &[("XDG_CONFIG_HOME", "@/xdg")],
            &[("XDG_CONFIG_HOME", "")],
            &[("GIT_CONFIG_GLOBAL", pick(&mut rng, &["@/chosen", "/dev/null", ""]))],
            &[("GIT_CONFIG_NOSYSTEM", pick(&mut rng, &["1", "false"]))],
            &[("GIT_CONFIG_COUNT", "1"), ("GIT_CONFIG_KEY_0", "core.excludesFile"), ("GIT_CONFIG_VALUE_0", "~/3")],
            &[("GIT_CONFIG_PARAMETERS", "'a.b'='it'\\''s' 'core.IgnoreCase'= 'core.excludesfile=~/4'")],
            &[("GIT_CONFIG_PARAMETERS", "'include.path'='@/chosen'")],
            &[("PWD", "@/link")],
        ];
        for (name, value) in variables.iter().filter(|_| rng.u8(..5) == 0).flat_map(|it| *it) {
            sandbox.set(name, value);
        }
        for top in ["r", "w"] {
            counts.insert(
                sandbox.assert_agrees(top, || format!("seed {seed} in {top}: {:?}\n{story}", sandbox.variables)),
            );
        }
    }
    assert!(counts.is_empty() || counts.len() == 3, "no rules, rules, and rules regardless of case must all occur");
}
