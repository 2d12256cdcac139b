//! Each profile under the backends that can meet it, and each option under an exact, an inexact and no backend.

use wolf_core::BackendChoice::{Auto, Notify, Poll};

use crate::profile::{APFS, BTRFS, CASEFOLD_EXT4, CASELESS, COARSE, FAT, NFS, NTFS, OVERLAY, SHARED, UNSTABLE};
use crate::replica::View;
use crate::scenario::{Scenario, TREE};

const WHOLE: View = Scenario::PLAIN.view;
const PRUNED: View = View { depth: Some(2), ignores: true, ..WHOLE };
const FLAT: View = View { depth: Some(0), ..WHOLE };
const CHOSEN: View = View { includes: true, ..WHOLE };
const LINKED: View = View { follows: true, ..WHOLE };
const NESTED: &[&str] = &[TREE, "/top/tree/a"];
const APART: &[&str] = &[TREE, "/out"];

macro_rules! scenarios {
    ($($name:ident: { $($field:ident: $value:expr),* })*) => {
        pub const ALL: &[(&str, Scenario)] = &[$((stringify!($name), Scenario { $($field: $value,)* ..Scenario::PLAIN })),*];

        $(#[test]
        fn $name() {
            crate::explore(|_| *named(stringify!($name)));
        })*
    };
}

pub fn named(name: &str) -> &'static Scenario {
    &ALL.iter().find(|it| it.0 == name).unwrap().1
}

scenarios! {
    inotify: {}
    inotify_debounced: { debounce: 40 }
    inotify_pruned: { view: PRUNED }
    inotify_with_includes: { view: CHOSEN }
    inotify_debounced_with_includes: { view: CHOSEN, debounce: 40 }
    inotify_following_links: { view: LINKED }
    inotify_with_nested_roots: { roots: NESTED }
    inotify_with_nested_roots_restarted: { roots: NESTED, restarts: true }
    inotify_following_links_with_includes: { view: View { follows: true, ..CHOSEN } }
    inotify_with_two_roots: { roots: APART }
    inotify_with_roaming_root: { do_roots_move: true }
    inotify_initial: { is_initial: true }
    inotify_restarted: { restarts: true }
    inotify_without_moves: { moves: false }
    inotify_completing: { completes: true }
    inotify_completing_debounced: { completes: true, debounce: 40, is_initial: true }
    inotify_completing_restarted: { completes: true, restarts: true }
    inotify_with_callbacks: { view: PRUNED, has_callbacks: true }
    inotify_with_failing_calls: { has_failing_calls: true }
    inotify_with_a_narrow_inner_root: { roots: NESTED, has_narrow_inner_root: true }
    inotify_short_of_watches: { watch_limit: Some(6) }

    poll: { backend: Poll }
    poll_pruned: { backend: Poll, view: PRUNED }
    poll_following_links: { backend: Poll, view: LINKED }
    poll_with_nested_roots: { backend: Poll, roots: NESTED }
    poll_with_roaming_root: { backend: Poll, do_roots_move: true }
    poll_completing: { backend: Poll, completes: true }
    poll_restarted_and_debounced: { backend: Poll, restarts: true, debounce: 40 }

    notify: { backend: Notify }
    notify_following_links: { backend: Notify, view: LINKED }

    overlay: { profile: OVERLAY }
    overlay_polled: { profile: OVERLAY, backend: Poll }
    overlay_restarted: { profile: OVERLAY, restarts: true }
    shared_numbers: { profile: SHARED }
    shared_numbers_polled: { profile: SHARED, backend: Poll }
    shared_numbers_following_links: { profile: SHARED, backend: Poll, view: LINKED }
    shared_numbers_notified: { profile: SHARED, backend: Notify }
    unstable_numbers: { profile: UNSTABLE }
    unstable_numbers_polled: { profile: UNSTABLE, backend: Poll }
    coarse_clock: { profile: COARSE }
    coarse_clock_polled: { profile: COARSE, backend: Poll }
    coarse_clock_restarted: { profile: COARSE, restarts: true }
    caseless: { profile: CASELESS }
    caseless_polled: { profile: CASELESS, backend: Poll }
    casefold_directories: { profile: CASEFOLD_EXT4 }
    stale_listings: { profile: BTRFS }
    fat: { profile: FAT }
    share: { profile: NFS, backend: Auto }
    share_following_links: { profile: NFS, backend: Auto, view: LINKED }
    share_with_roaming_root: { profile: NFS, backend: Auto, do_roots_move: true }

    fsevents: { profile: APFS, backend: Notify }
    fsevents_flat: { profile: APFS, backend: Notify, view: FLAT }
    fsevents_pruned_and_debounced: { profile: APFS, backend: Notify, view: PRUNED, debounce: 40 }
    fsevents_following_links: { profile: APFS, backend: Notify, view: LINKED }
    fsevents_with_nested_roots: { profile: APFS, backend: Notify, roots: NESTED }
    fsevents_completing: { profile: APFS, backend: Notify, completes: true }
    fsevents_with_roaming_root: { profile: APFS, backend: Notify, do_roots_move: true }

    windows: { profile: NTFS, backend: Notify }
    windows_pruned: { profile: NTFS, backend: Notify, view: PRUNED }
    windows_following_links: { profile: NTFS, backend: Notify, view: LINKED }
    windows_with_nested_roots: { profile: NTFS, backend: Notify, roots: NESTED }
    windows_with_roaming_root: { profile: NTFS, backend: Notify, do_roots_move: true }
    windows_completing: { profile: NTFS, backend: Notify, completes: true }
    windows_restarted: { profile: NTFS, backend: Notify, restarts: true }
}

#[test]
fn swarm() {
    crate::explore(crate::swarm::scenario);
}
