//! On NFS, a `stat` of a file during its `unlink` can make the `rmdir` that follows fail. So short-lived directories are left alone.

use fastrand::Rng;

use crate::scenarios::named;
use crate::script::Case;

fn examines_file(script: &str) -> bool {
    let trace = crate::replay(named("share"), &Case::parse(1, &script.replace('~', "top/tree")));
    trace.lines().any(|line| line.contains("stat c.keep"))
}

#[test]
fn a_directory_that_lives_briefly_is_not_entered_wherever_the_polls_fall() {
    let mut rng = Rng::with_seed(1);
    let rounds = (0..2000).map(|_| {
        let (millis, calls) = (rng.u32(1..20), rng.u32(0..12));
        format!("mkdir ~/a; create ~/a/c.keep; run {millis}; remove ~/a/c.keep; remove ~/a; freeze 30; calls {calls};")
    });
    assert!(!examines_file(&format!("start; {}", rounds.collect::<String>())));
}

#[test]
fn a_directory_is_entered_once_it_has_lasted_or_for_a_flush() {
    for (wait, is_entered) in [("run 190", false), ("run 210", true), ("flush; run 1", true)] {
        let script = format!("start; mkdir ~/a; create ~/a/c.keep; {wait}; remove ~/a/c.keep; remove ~/a");
        assert_eq!(examines_file(&script), is_entered, "{wait}");
    }
}

#[test]
fn a_poll_still_finds_a_move_into_a_new_directory() {
    let script =
        "create top/tree/b; start; run 50; remote; mkdir top/tree/a; remote; rename top/tree/b top/tree/a/b; run 50";
    let trace = crate::replay(named("share"), &Case::parse(1, script));
    assert!(trace.contains("=> move file"), "{trace}");
}
