//! Swarm testing: each seed also picks the system, and which options are on.

use fastrand::Rng;
use wolf_core::BackendChoice;

use crate::profile::{
    APFS, BTRFS, CASEFOLD_EXT4, CASELESS, COARSE, EXT4, FAT, NFS, NTFS, OVERLAY, SHARED, System, UNSTABLE,
};
use crate::replica::View;
use crate::scenario::{Scenario, TREE};

pub fn scenario(seed: u64) -> Scenario {
    let mut rng = Rng::with_seed(!seed);
    let profile = rng
        .choice([
            EXT4,
            EXT4,
            EXT4,
            BTRFS,
            OVERLAY,
            SHARED,
            UNSTABLE,
            COARSE,
            CASELESS,
            CASEFOLD_EXT4,
            FAT,
            NFS,
            APFS,
            NTFS,
        ])
        .unwrap();
    let backend = match rng.u32(0..6) {
        0 | 1 => BackendChoice::Poll,
        _ if profile.is_remote => BackendChoice::Auto,
        _ if profile.system != System::Linux => BackendChoice::Notify,
        2 => BackendChoice::Notify,
        _ => BackendChoice::Inotify,
    };
    let depth = rng.usize(0..3);
    let mut is_on = || rng.u32(0..4) == 0;
    let view = View { depth: is_on().then_some(depth), ignores: is_on(), includes: is_on(), follows: is_on() };
    // The oracle knows one view. With a depth or an anchored glob, an inner root would have another.
    let can_nest = view.depth.is_none() && !view.ignores;
    let roots: &[&str] = match (is_on(), is_on()) {
        (true, _) if can_nest => &[TREE, "/top/tree/a"],
        // With followed links, two roots can hold each other under other names.
        (_, true) if !view.follows => &[TREE, "/out"],
        _ => &[TREE],
    };
    // `initial` has no event for a root, so the oracle must know what each root is at the start.
    let do_roots_move = is_on();
    let is_initial = is_on() && !do_roots_move;
    Scenario {
        profile,
        backend,
        view,
        roots,
        debounce: if is_on() { 40 } else { 0 },
        restarts: is_on(),
        is_initial,
        do_roots_move,
        moves: !is_on(),
        completes: is_on(),
        watch_limit: (is_on() && backend == BackendChoice::Inotify).then_some(6),
        has_failing_calls: is_on(),
        has_callbacks: is_on(),
        has_narrow_inner_root: !is_on(),
        has_stats: is_on(),
    }
}
