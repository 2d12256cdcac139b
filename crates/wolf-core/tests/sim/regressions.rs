//! Shrunk cases of bugs that have been fixed.
//!
//! The call after which a race must happen changes with the engine, so each case is also run with many other timings.

use fastrand::Rng;

use crate::run::play;
use crate::scenarios::named;
use crate::script::{Case, Step};

const TIMINGS_PER_WAIT: usize = 60;

/// `~` stands for the watched directory.
fn hold(scenario: &str, seed: u64, text: &str) {
    let scenario = &if scenario == "swarm" { crate::swarm::scenario(seed) } else { *named(scenario) };
    let case = Case::parse(seed, &text.replace('~', "top/tree"));
    crate::replay(scenario, &case);
    let (waits, mut rng) = (case.steps.iter().filter(|step| matches!(step, Step::Calls(_))).count(), Rng::with_seed(0));
    for _ in 0..waits * TIMINGS_PER_WAIT {
        let retimed = |step: &Step| match *step {
            Step::Calls(count) => Step::Calls(rng.u32(count.saturating_sub(6)..count + 7)),
            _ => step.clone(),
        };
        let case = Case { seed, steps: case.steps.iter().map(retimed).collect() };
        if play(scenario, &case, false).failure.is_some() {
            crate::replay(scenario, &case);
        }
    }
}

macro_rules! cases {
    ($($name:ident: $scenario:ident, $seed:literal, $text:literal)*) => {$(
        #[test]
        fn $name() {
            hold(stringify!($scenario), $seed, $text);
        }
    )*};
}

cases! {
    a_root_that_is_a_link_moves_while_it_is_followed: poll_with_roaming_root, 72020860,
        "remove ~; symlink ~ -> /out/c.keep; start; calls 3; rename top out/c.keep"
    a_file_from_another_directory_replaces_another_spelling: windows_restarted, 73020200,
        "mkdir ~/c.keep; create ~/a; create ~/c.keep/a; start; write ~/c.keep/a; run 1; rename ~/c.keep/a ~/A; write ~/A"
    an_exchange_cannot_be_confirmed: inotify_with_failing_calls, 75020100,
        "create ~/skip; create ~/a; start; write ~/a; calls 5; fail 0; swap ~/a ~/skip; write ~/skip"
    a_links_target_is_written_while_its_directory_moves: inotify_following_links, 75020441,
        "create out/b; mkdir ~/c.keep; mkdir ~/c.keep/c.keep; symlink ~/c.keep/c.keep/b -> /out/b; start;
        rename ~/c.keep ~/b; calls 19; rename ~/b ~/c.keep; write out/b"
    a_third_link_is_replaced_after_a_write_within_the_tick: notify, 74020401,
        "create ~/b; write ~/b; link ~/b ~/skip; mkdir ~/a; create out/b; link ~/skip ~/a/b; open ~/b; start;
        latency 50000; append; calls 1; rename out/b ~/skip"
    a_polled_directory_gets_its_watch_while_a_name_waits: inotify_short_of_watches, 73020252,
        "mkdir ~/b; mkdir ~/c.keep; mkdir ~/c.keep/a; mkdir ~/c.keep/b; start; mkdir ~/a; calls 9;
        symlink ~/a/c.keep -> /out/b; flush; rename ~/a/c.keep ~/b/b; remove ~/c.keep/b"
    a_copy_up_renumbers_a_directory_and_its_parent_during_a_poll: overlay_polled, 74020206,
        "create ~/c.keep; mkdir ~/a; mkdir ~/a/c.keep; mkdir ~/a/c.keep/a; start; remove ~/c.keep; calls 21;
        mkdir ~/a/c.keep/a/c.keep"
    a_hard_link_cannot_be_examined_after_a_write_within_the_tick: inotify_with_failing_calls, 74020902,
        "create out/a; mkdir ~/c.keep; rename out/a ~/c.keep/a; link ~/c.keep/a ~/a; start; fail 11; write ~/c.keep/a;
        calls 8; write ~/c.keep/a"
    a_hard_link_changes_its_mode_before_a_write_by_another_name: inotify_restarted, 71020523,
        "create ~/a; link ~/a ~/c.keep; start; chmod ~/a; write ~/c.keep; freeze 43"
    the_root_cannot_be_examined_after_an_overflow: inotify_with_failing_calls, 71020562,
        "start; overflow; fail 6; create ~/b; calls 9; fail 4"
    another_machine_changes_the_mode_of_an_open_file: share, 71020491,
        "create out/c.keep; mkdir ~/c.keep; rename out/c.keep ~/c.keep/b; open ~/c.keep/b; start; check; remote;
        chmod ~/c.keep/b; close"
    a_hard_link_moves_right_after_a_write: shared_numbers, 71020520,
        "mkdir ~/b; create ~/a; link ~/a ~/b/b; create ~/c.keep; start; write ~/a; calls 1; swap ~/b ~/c.keep"
    a_file_replaces_another_spelling_and_is_written_within_the_tick: windows, 71020140,
        "mkdir ~/c.keep; mkdir ~/A; symlink ~/A/a -> ../A; rename ~/A/A ~/c.keep/B; remove ~/A; create ~/B;
        rename ~/c.keep/B ~/a; start; write ~/B; calls 1; create ~/c.keep/c.keep; calls 2; rename ~/B ~/A; write ~/a"
    a_polled_directory_ignores_case_on_its_own: casefold_directories, 63,
        "mkdir ~/a; start; create ~/a/A; calls 4; remove ~/a/A; create ~/A/a"
    a_hard_link_cannot_be_examined_after_a_write: inotify_with_failing_calls, 1,
        "create ~/b; link ~/b ~/a; start; fail 3; write ~/a; calls 1; chmod ~/b"
    a_link_that_is_not_included_comes_to_lead_to_a_directory: inotify_following_links_with_includes, 1,
        "symlink ~/b -> /out/a; start; check; mkdir out/a; create out/a/c.keep"
    an_inner_root_is_deleted_between_two_runs: inotify_with_nested_roots_restarted, 1,
        "mkdir ~/a; start; stop 0; remove ~/a; start"
    a_root_is_away_just_while_an_entry_is_looked_up_by_path: windows_with_roaming_root, 9100997,
        "mkdir ~/c.keep; mkdir ~/skip; mkdir out/B; start; rename ~/skip ~/c.keep/a; calls 3; rename ~ out/B/c.keep; calls 1;
        rename out/B/c.keep ~"
    a_second_write_in_one_tick_is_told_under_each_name: inotify, 10,
        "mkdir ~/a; create ~/a/skip; link ~/a/skip ~/b; start; write ~/a/skip; calls 8; write ~/a/skip"
    a_write_between_two_reads_of_a_polled_file: coarse_clock_polled, 16,
        "mkdir ~/a; create ~/a/c.keep; write ~/a/c.keep; start; calls 11; write ~/a/c.keep"
    a_poll_that_is_held_up_still_distrusts_a_fresh_stamp: poll, 17,
        "create ~/a; start; calls 1; freeze 31; write ~/a; calls 6; write ~/a"
    a_write_while_notify_has_no_watch_on_a_moved_directory: shared_numbers_notified, 15,
        "mkdir ~/c.keep; mkdir ~/skip; create ~/skip/c.keep; start; write ~/skip/c.keep; calls 1;
        swap ~/c.keep ~/skip; calls 3; write ~/c.keep/c.keep"
    files_of_one_size_and_age_swap_places_on_overlayfs: overlay_polled, 17,
        "create ~/a; link ~/a ~/b; write ~/a; create ~/c.keep; write ~/c.keep; start; check; swap ~/c.keep ~/b"
    a_renumbered_directory_changes_its_mode_during_a_poll: unstable_numbers_polled, 2,
        "mkdir ~/c.keep; start; evict; calls 10; chmod ~/c.keep"
    a_name_changes_its_case_back_and_forth: fat, 63,
        "create ~/A; start; rename ~/A ~/a; calls 10; rename ~/a ~/A; calls 3; rename ~/A ~/a"
    directories_with_one_number_swap_places_twice: shared_numbers, 58,
        "mkdir ~/a; mkdir ~/c.keep; create ~/a/a; create ~/c.keep/c.keep; create out/a; create out/c.keep;
        rename out/a ~/c.keep/c.keep; mkdir out/a; mkdir ~/c.keep/a; start; swap ~/c.keep/c.keep out/c.keep; calls 1;
        swap ~/a ~/c.keep/a; preempt; swap ~/c.keep ~/a"
    the_directory_of_a_missing_root_is_replaced_while_it_is_in_use: inotify_with_roaming_root, 118,
        "create ~/c.keep; open ~/c.keep; remove ~/c.keep; remove ~; start; remove top; mkdir top; create ~"
    a_file_is_written_by_another_name_as_it_moves: inotify, 216,
        "create ~/a; create ~/d.keep; mkdir ~/skip; create ~/b; create ~/c.keep; link ~/a ~/skip/d.keep; start;
        chmod ~/b; swap ~/a ~/d.keep; calls 1; write ~/skip/d.keep; swap ~/c.keep ~/b"
    a_directory_moves_to_where_it_closes_a_loop: poll_following_links, 140,
        "mkdir out/c.keep; mkdir out/a; symlink out/a/a -> /out/a; symlink out/c.keep/c.keep -> ../a; mkdir ~/a;
        symlink ~/a/c.keep -> /out/a/c.keep; rename out/c.keep ~/a/a; start; rename ~/a/a out/a/c.keep"
    a_written_file_is_replaced_under_another_spelling: fsevents, 6,
        "create ~/a; start; write ~/a; remove ~/a; create ~/A"
    a_file_is_rewritten_within_a_tick_and_renamed: windows, 37,
        "mkdir ~/A; create ~/c.keep; write ~/c.keep; start; write ~/c.keep; rename ~/c.keep ~/A/a"
    a_file_is_renamed_and_rewritten_within_a_tick: windows, 1,
        "create ~/a; write ~/a; start; rename ~/a ~/b; write ~/b"
    a_change_of_mode_is_no_write: fsevents_completing, 2,
        "symlink ~/b -> /out/A; create ~/skip; start; write ~/skip; check; rename ~/b ~/a; calls 1; chmod ~/skip;
        check; chmod ~/skip"
    a_links_target_is_replaced_by_a_file_with_its_number: inotify_following_links, 1081,
        "symlink ~/skip -> /out/a; create out/a; write out/a; start; rename out/a ~/a; remove ~/a; create ~/a;
        rename ~/a out/a"
    a_write_by_another_name_is_heard_just_before_an_overflow: inotify_short_of_watches, 1217,
        "create ~/skip; link ~/skip ~/b; start; write ~/skip; calls 8; write ~/skip; overflow; overflow"
    a_directory_and_its_file_have_the_numbers_of_others: shared_numbers, 1267,
        "mkdir out/a; mkdir out/a/a; create out/a/a/c.keep; write out/a/a/c.keep; mkdir ~/c.keep; mkdir ~/c.keep/a;
        create ~/c.keep/a/c.keep; freeze 5000; start; rename out/a ~/a; overflow; rename ~/c.keep/a out/c.keep"
    an_overflow_on_windows_takes_earlier_events_along: windows, 1267,
        "mkdir ~/a; create ~/a/a; write ~/a/a; open ~/a/a; start; latency 20; append; overflow"
    a_file_is_written_during_a_close_and_again_within_the_tick: coarse_clock_restarted, 1,
        "create ~/a; create ~/b; start; write ~/a; check; stop 9; run 1000; write ~/b; run 960; write ~/b; run 10;
        freeze 900; write ~/b; start"
    a_pass_finds_a_rename_before_the_write_is_heard: unstable_numbers, 1377,
        "mkdir ~/c.keep; create ~/a; mkdir out/c.keep; mkdir out/c.keep/a; create ~/c.keep/c.keep;
        write ~/c.keep/c.keep; start; swap ~/a out/c.keep/a; swap ~/c.keep ~/a; calls 1; write ~/a/c.keep;
        rename ~/a/c.keep ~/c.keep/c.keep"
    a_directory_is_renumbered_during_a_flush: unstable_numbers_polled, 1469,
        "start; create ~/a; flush; calls 2; evict"
    a_copy_up_is_no_other_directory: overlay, 2,
        "start; check; create ~/skip; overflow"
    a_rename_in_the_root_does_not_restart_its_watch: windows, 4,
        "create ~/A; start; latency 200; create ~/c.keep; rename ~/c.keep ~/a; calls 8; remove ~/A"
    a_new_directory_takes_the_name_and_number_of_one_that_moved_back: shared_numbers, 5005,
        "mkdir ~/c.keep; mkdir ~/a; mkdir ~/c.keep/a; mkdir ~/c.keep/a/a; create ~/a/a;
        symlink ~/c.keep/c.keep -> /out/c.keep/c.keep; create ~/a/c.keep; rename ~/a/a ~/a/c.keep; mkdir out/a;
        remove ~/a/c.keep; start; rename ~/c.keep/a ~/a; check; rename ~/a ~/c.keep/a; mkdir ~/a"
    a_file_becomes_a_directory_while_notify_has_no_watch: shared_numbers_notified, 5662,
        "mkdir ~/a; create ~/c.keep; create ~/a/c.keep; remove ~/c.keep; start; latency 5000; mkdir ~/c.keep;
        swap ~/c.keep ~/a; symlink ~/c.keep/a -> ../c.keep; create ~/a/a; calls 9; swap ~/c.keep ~/a/a"
    a_links_target_appears_while_the_link_is_being_found: inotify_following_links, 387,
        "mkdir ~/c.keep; start; mkdir ~/c.keep/a; calls 6; symlink ~/c.keep/a/b -> /out/b; calls 3; mkdir out/b"
    a_directory_below_the_last_level_changes_its_mode_in_an_overflow: inotify_pruned, 823,
        "mkdir ~/a; mkdir ~/a/a; mkdir ~/a/a/c.keep; start; overflow; chmod ~/a/a/c.keep"
    a_link_is_replaced_by_a_directory_under_another_spelling: windows_following_links, 396,
        "symlink ~/B -> /~/skip; mkdir out/b; mkdir out/b/a; create ~/A; start; calls 4; write ~/a; rename ~/b ~/A;
        calls 7; rename ~/A ~/b; rename out/B/a ~/a"
    an_outer_root_with_callbacks_is_gone_at_a_restart: swarm, 78020579,
        "mkdir ~/a; start; stop 1; remove ~/a; remove ~; start"
    an_inner_root_is_saved_while_the_outer_one_waits_for_a_callback: swarm, 77020080,
        "start; calls 1; create ~/a; create ~/b; stop 2; start; rename ~/a ~/b"
    an_added_inner_root_is_ahead_of_the_outer_one: swarm, 74020072,
        "mkdir ~/b; mkdir ~/b/a; mkdir ~/a; mkdir ~/a/b; create ~/a/b/a; start; toggle-root; check; toggle-root;
        swap ~/a/b ~/b"
    an_entry_that_an_added_root_found_is_replaced: swarm, 75020242,
        "start; toggle-root; mkdir out/a; toggle-root; create ~/a; calls 8; symlink out/a/c.keep -> nowhere;
        remove ~/a; calls 14; rename out/a/c.keep ~/a"
    a_write_goes_to_a_name_that_a_scan_has_moved: unstable_numbers, 72020984,
        "mkdir ~/c.keep; mkdir ~/a; create ~/b; write ~/b; start; swap ~/b ~/c.keep; calls 7;
        rename ~/c.keep ~/b/c.keep; calls 8; rename ~/b/c.keep ~/c.keep; swap ~/b ~/a; write ~/c.keep; freeze 22;
        rename ~/c.keep ~/b/c.keep"
    a_write_goes_to_a_new_file_that_was_swapped: inotify_with_two_roots, 74021087,
        "create out/c.keep; mkdir ~/c.keep; start; create ~/a; calls 1; swap ~/a out/c.keep; write ~/a; calls 4;
        write ~/a; rename ~/a ~/c.keep/a; symlink ~/a -> nowhere"
    a_write_is_notified_in_the_last_step_of_a_close: windows_restarted, 72020149,
        "create ~/b; start; write ~/b; stop 1; rename ~/B ~/c.keep; write ~/c.keep; freeze 28; start"
    two_listings_spell_a_file_differently: fat, 74020245,
        "mkdir ~/A; mkdir ~/c.keep; mkdir ~/c.keep/A; start; swap ~/a ~/c.keep/a; create ~/A/a; calls 24;
        rename ~/a/a ~/a/A"
    two_listings_spell_a_directory_differently: fat, 79020798,
        "mkdir out/c.keep; symlink ~/a -> /~/c.keep; mkdir out/c.keep/c.keep; mkdir out/c.keep/a; create out/A;
        swap out/c.keep/A out/A; start; swap ~/A out/c.keep; calls 12; rename ~/a/A ~/a/c.keep/a; mkdir ~/A/A"
    a_missing_roots_parent_is_replaced_while_it_is_being_watched: inotify_with_roaming_root, 74020123,
        "create ~/a; open ~/a; remove ~/a; start; remove ~; calls 8; remove top; mkdir top; calls 4; create ~"
    a_loop_of_links_is_swapped_while_it_is_followed: fsevents_with_roaming_root, 78020327,
        "remove ~; symlink ~ -> /~; rename ~ out/A; symlink ~ -> /out/A; start; calls 3; swap top out/A"
    a_directory_has_a_settling_files_name_for_a_moment: poll_completing, 74020243,
        "mkdir ~/c.keep; mkdir ~/c.keep/c.keep; create ~/c.keep/c.keep/c.keep; mkdir ~/c.keep/a;
        mkdir ~/c.keep/a/c.keep; create ~/a; start; swap ~/c.keep/c.keep ~/a; calls 1; run 1; swap ~/c.keep/a ~/a;
        calls 2; swap ~/a ~/c.keep/a"
    a_hard_link_moves_and_changes_its_mode_after_a_write: shared_numbers, 74020334,
        "mkdir ~/a; mkdir ~/c.keep; create ~/a/a; link ~/a/a ~/c.keep/a; start; write ~/c.keep/a; calls 1;
        rename ~/a ~/c.keep/c.keep; chmod ~/c.keep/c.keep/a"
    a_file_is_examined_in_a_swapped_directory_with_the_same_number: shared_numbers, 71021135,
        "mkdir ~/c.keep; mkdir ~/d.keep; mkdir ~/d.keep/b; mkdir ~/d.keep/b/a; create ~/d.keep/b/a/c.keep;
        write ~/d.keep/b/a/c.keep; create ~/c.keep/d.keep; create out/a; create out/d.keep; mkdir ~/d.keep/skip;
        mkdir ~/d.keep/skip/a; create ~/d.keep/skip/a/c.keep; freeze 5000; start; rename out/d.keep ~/c.keep/d.keep;
        calls 1; swap ~/d.keep/skip ~/d.keep/b; check; write ~/c.keep/d.keep"
    a_link_moves_back_while_its_target_is_written: inotify_following_links, 75020441,
        "create out/b; mkdir ~/c.keep; mkdir ~/c.keep/c.keep; symlink ~/c.keep/c.keep/b -> /out/b; write out/b; start;
        rename ~/c.keep ~/b; calls 19; rename ~/b ~/c.keep; write out/b"
    a_new_link_moves_before_its_target_is_watched: inotify_following_links, 80020686,
        "mkdir ~/c.keep; mkdir ~/d.keep; symlink ~/c.keep/c.keep -> /out/d.keep; start; create out/d.keep;
        write out/d.keep; calls 5; swap ~/c.keep ~/d.keep; calls 7; write out/d.keep"
    a_misplaced_files_number_is_reused_in_an_overflow: inotify_with_two_roots, 80020829,
        "create ~/c.keep; create out/skip; start; write out/skip; calls 4; swap out/skip ~/c.keep; calls 1;
        remove ~/c.keep; create ~/a; calls 9; write ~/a; rename ~/a ~/c.keep; freeze 19; overflow; create ~/a"
    a_root_stops_being_a_link_to_a_directory_with_its_number: swarm, 83020305,
        "remove ~; remove top; symlink top -> /top; rename top out/b; mkdir top; mkdir top/a; create top/a/c.keep;
        rename out/b ~; start; rename ~ out/a; mkdir ~"
    watching_a_watched_directory_again_fails: inotify_with_failing_calls, 83021216,
        "mkdir ~/c.keep; create ~/c.keep/c.keep; start; mkdir ~/a; chmod ~/c.keep/c.keep; fail 6; create ~/a/c.keep;
        write ~/a/c.keep; flush; create ~/a/a; calls 15; fail 4; write ~/a/a; calls 8; write ~/a/c.keep; fail 9"
    a_links_target_moves_and_its_relative_links_lead_elsewhere: inotify_following_links, 84021149,
        "mkdir ~/skip; symlink ~/skip/a -> ../a; mkdir ~/c.keep; mkdir ~/c.keep/b; create ~/a;
        symlink ~/c.keep/b/c.keep -> b; symlink ~/b -> /~/b; rename ~/skip ~/c.keep/b/b; start;
        swap ~/b ~/c.keep/b/b"
    a_moved_directory_waits_for_a_callback_at_a_close: swarm, 85020398,
        "mkdir ~/b; mkdir ~/b/b; mkdir ~/A; rename ~/b/b ~/a/b; start; mkdir ~/a/b/a; rename ~/a ~/a; calls 1; stop 3;
        start; calls 23; rename ~/a out/c.keep"
    a_file_root_is_written_after_its_directory_has_moved_back: inotify_with_roaming_root, 85020996,
        "remove ~; create ~; write ~; start; rename top out/d.keep; rename out/d.keep top; write ~"
    a_notified_file_is_renamed_a_tick_later: windows_with_roaming_root, 85021209,
        "create ~/A; write ~/A; start; write ~/A; freeze 37; rename ~/a ~/c.keep"
    an_unrelated_file_has_the_number_of_a_written_one: swarm, 87020033,
        "mkdir ~/c.keep; create ~/b; mkdir ~/a; remove ~/a; mkdir ~/c.keep/a; create ~/a; start; write ~/a; check;
        write ~/b; run 1; chmod ~/a"
    a_directory_replaces_an_empty_one_with_its_number: shared_numbers, 87020053,
        "mkdir out/c.keep; mkdir out/c.keep/a; create out/c.keep/a/c.keep; mkdir ~/a; create ~/a/a; open ~/a/a;
        remove ~/a/a; start; rename out/c.keep ~/a"
    examining_a_new_link_fails: swarm, 88020856,
        "mkdir ~/b; create ~/b/c.keep; mkdir ~/a; mkdir ~/a/c.keep; mkdir ~/a/c.keep/a; create ~/a/c.keep/a/c.keep;
        mkdir ~/b/b; start; check; fail 5; check; symlink ~/a/b -> ../b"
    two_missing_roots_share_a_parent_that_is_replaced: swarm, 89020205,
        "create out/c.keep; open out/c.keep; swap ~ out/c.keep; remove ~; start; remove top; mkdir top; calls 4;
        create ~"
    two_written_files_share_a_number_with_a_hard_link: shared_numbers, 90020395,
        "mkdir out/c.keep; mkdir ~/c.keep; create ~/c.keep/c.keep; create out/a; create out/c.keep/a; mkdir ~/a;
        mkdir ~/a/a; create ~/a/a/c.keep; create ~/a/c.keep; link ~/c.keep/c.keep ~/c.keep/a; write ~/c.keep/c.keep;
        start; write ~/a/c.keep; write ~/c.keep/c.keep"
    a_linked_file_is_swapped_as_it_gets_its_own_watch: swarm, 91020482,
        "create ~/c.keep; open ~/c.keep; start; link ~/c.keep ~/b; calls 10; create ~/a; write ~/a; swap ~/a ~/b;
        check; append; chmod ~/b"
    a_file_moves_after_its_stat_has_failed_in_a_recovery: inotify_with_failing_calls, 93021022,
        "mkdir ~/skip; create ~/d.keep; start; overflow; write ~/d.keep; calls 3; rename ~/d.keep ~/skip/skip; fail 9;
        create ~/d.keep"
    a_file_root_has_the_number_of_a_link_in_another_root: swarm, 94020161,
        "mkdir out/b; mkdir out/b/c.keep; mkdir ~/a; symlink out/b/c.keep/skip -> nowhere; mkdir ~/a/skip;
        symlink ~/a/skip/b -> nowhere; freeze 5000; remove ~/a/skip/b; remove ~/a/skip; remove ~/a; start; stop 1;
        remove ~; create ~; start"
    a_new_links_directory_is_away_for_a_moment: inotify_following_links_with_includes, 96020338,
        "mkdir ~/b; mkdir ~/b/c.keep; create ~/skip; start; swap ~/skip ~/b; mkdir out/skip;
        symlink ~/skip/c.keep/skip -> /out/skip; calls 3; swap ~/skip ~/b; create out/skip/c.keep; flush"
    a_hard_link_moves_after_a_write_through_a_polled_name: inotify_short_of_watches, 97020601,
        "mkdir ~/b; mkdir ~/c.keep; mkdir ~/a; create ~/c.keep/c.keep; mkdir ~/a/a; mkdir ~/c.keep/a;
        link ~/c.keep/c.keep ~/c.keep/a/c.keep; start; write ~/c.keep/a/c.keep; rename ~/c.keep/c.keep ~/a/b"
    another_machine_changes_the_mode_of_a_linked_file: share, 98020178,
        "mkdir ~/a; mkdir ~/a/c.keep; create ~/a/c.keep/c.keep; mkdir out/b; mkdir out/b/a; start;
        link ~/a/c.keep/c.keep ~/c.keep; remove ~/a/c.keep/c.keep; check; remote; chmod ~/c.keep;
        link ~/c.keep out/b/a/c.keep"
    the_engine_is_held_up_between_the_clock_and_the_stat: windows_completing, 99021021,
        "create ~/a; start; latency 50000; write ~/a; calls 7; freeze 24; write ~/A"
    a_links_target_is_made_and_written_under_another_spelling: windows_following_links, 100020040,
        "mkdir ~/c.keep; symlink ~/c.keep/c.keep -> ../a; start; calls 1; create ~/A; write ~/A; flush; write ~/a;
        freeze 32"
    an_overflow_comes_while_raw_events_wait_for_callbacks: inotify_with_callbacks, 101020058,
        "create ~/d.keep; mkdir ~/c.keep; start; create ~/c.keep/b; chmod ~/d.keep; calls 1; overflow; write ~/d.keep"
    a_link_at_the_depth_limit_has_its_target_swapped_under_another_spelling: swarm, 101020462,
        "mkdir ~/a; symlink ~/a/c.keep -> /~/a; mkdir ~/b; mkdir ~/b/a; rename ~/a ~/b/b; mkdir ~/A; start;
        swap ~/b/A ~/A; check; overflow"
    files_with_one_number_are_swapped_and_one_is_removed: shared_numbers, 102020494,
        "mkdir ~/c.keep; mkdir ~/a; create ~/c.keep/c.keep; write ~/c.keep/c.keep; symlink out/a -> ../a;
        symlink ~/a/b -> c.keep; create ~/b; start; swap ~/b ~/c.keep/c.keep; remove ~/c.keep/c.keep; chmod ~/b"
    a_swap_is_followed_by_a_removal_and_a_number_is_reused: coarse_clock, 105020488,
        "create out/c.keep; create ~/a; write ~/a; start; rename ~/a ~/c.keep; rename out/c.keep ~/c.keep; create ~/a;
        swap ~/c.keep ~/a; remove ~/a"
    a_link_moves_back_and_another_to_the_same_directory_takes_its_name: inotify_following_links, 105020742,
        "create ~/a; mkdir ~/c.keep; symlink ~/c.keep/c.keep -> /out/a; mkdir out/a; start;
        rename ~/c.keep/c.keep ~/a; check; rename ~/a ~/c.keep/c.keep; symlink ~/a -> /~/c.keep/c.keep; check;
        remove ~/c.keep/c.keep; flush"
    a_links_open_target_is_removed_under_another_spelling: swarm, 106021082,
        "mkdir ~/c.keep; symlink ~/c.keep/c.keep -> ../a; create ~/A; open ~/a; start; remove ~/a"
    a_renamed_file_is_written_between_two_checks_of_one_rescan: notify, 109020852,
        "mkdir ~/c.keep; mkdir ~/c.keep/c.keep; symlink ~/c.keep/c.keep/a -> /out/a; start; latency 50000; create ~/a;
        calls 8; rename ~/c.keep/c.keep out/a; rename out/a ~/c.keep/c.keep; swap ~/c.keep/c.keep/a ~/a; calls 10;
        write ~/c.keep/c.keep/a"
    a_call_fails_while_a_hinted_directorys_spelling_is_checked: swarm, 110020866,
        "create ~/c.keep; mkdir ~/a; mkdir out/B; create out/B/c.keep; mkdir ~/A/A; mkdir ~/A/A/a;
        swap ~/a out/B/c.keep; start; latency 200; swap ~/A ~/c.keep; calls 1; swap ~/A out/B/c.keep; calls 13;
        calls 13; calls 13; create ~/A/B; fail 8"
    another_machine_takes_a_new_directory_at_the_depth_limit_before_a_flush: swarm, 112020819,
        "mkdir out/a; mkdir ~/c.keep; start; rename out/a ~/a; remote; rename ~/a ~/c.keep/b; flush"
    a_linked_file_loses_a_name_and_changes_its_mode_in_an_overflow: inotify_with_roaming_root, 113021051,
        "create ~/c.keep; start; link ~/c.keep ~/a; check; remove ~/c.keep; calls 1; overflow; chmod ~/a"
    a_file_is_written_between_two_swaps_and_the_other_is_removed: inotify_following_links, 121021052,
        "create ~/c.keep; create ~/d.keep; start; swap ~/c.keep ~/d.keep; write ~/d.keep; swap ~/c.keep ~/d.keep;
        remove ~/d.keep"
    a_file_root_changes_its_mode_and_is_written_after_its_directory_has_moved_back: inotify_with_roaming_root, 126021186,
        "mkdir out/c.keep; remove ~; create ~; start; chmod ~; rename top out/c.keep/c.keep;
        rename out/c.keep/c.keep top; write ~"
    a_pinned_root_that_is_replaced_by_one_with_its_number_under_notify: swarm, 127020969,
        "create ~/c.keep; mkdir out/a; open ~/c.keep; remove ~/c.keep; start; remove ~; create ~; swap out/a ~;
        create ~/c.keep"
    a_hard_link_moves_before_it_is_first_examined: inotify_with_callbacks, 145020581,
        "create ~/skip; mkdir ~/d.keep; mkdir ~/c.keep; symlink ~/b -> c.keep; link ~/skip ~/c.keep/a;
        link ~/skip ~/a; start; swap ~/b ~/c.keep/a; calls 1; rename ~/b ~/d.keep/a; check; write ~/a"
    a_second_arrival_is_merged_with_a_rename_after_a_change_of_mode: shared_numbers, 145020424,
        "mkdir ~/d.keep; create ~/a; write ~/a; mkdir ~/d.keep/c.keep; mkdir out/skip; create out/d.keep; start;
        chmod ~/a; rename ~/a ~/c.keep; rename out/d.keep ~/c.keep"
    a_flush_comes_between_a_hidden_write_and_its_close: windows_with_roaming_root, 145021027,
        "create ~/a; write ~/a; open ~/A; start; latency 200; append; calls 38; calls 29; flush"
    a_second_arrival_is_merged_with_a_rename_before_a_change_of_mode: shared_numbers, 147020406,
        "create ~/a; create ~/skip; chmod ~/a; create ~/d.keep; create out/c.keep; write out/c.keep; start;
        rename ~/a ~/skip; rename out/c.keep ~/skip; flush; chmod ~/skip"
    a_root_gets_a_new_parent_and_has_the_same_shared_number: swarm, 150020547,
        "mkdir out/a; create ~/c.keep; mkdir out/skip; mkdir out/skip/skip; symlink out/b -> /out/skip/b; start;
        rename top out/skip/c.keep; symlink top -> /out/b; remove top; mkdir top; mkdir ~"
    a_file_moves_back_and_a_hard_link_takes_the_name_between: coarse_clock_restarted, 155020580,
        "create ~/a; mkdir ~/c.keep; mkdir ~/b; mkdir ~/c.keep/c.keep; create ~/b/c.keep; start; write ~/b/c.keep;
        run 1; rename ~/b/c.keep ~/a; rename ~/a ~/b/c.keep; write ~/b/c.keep; link ~/b/c.keep ~/a;
        swap ~/c.keep/c.keep ~/b/c.keep"
    the_root_is_a_link_for_the_moment_in_which_fsevents_watches_it: fsevents_with_roaming_root, 155020512,
        "create out/A; link out/A ~/c.keep; swap ~ out/a; rename ~ out/c.keep; symlink ~ -> /out/A; start;
        swap ~ out/a; calls 6; swap ~ out/A; calls 5; remove ~; rename out/a ~; rename ~/c.keep out/A"
    a_change_of_mode_is_examined_and_its_event_lost_to_an_overflow: inotify_with_a_narrow_inner_root, 160020925,
        "mkdir ~/a; create out/c.keep; start; swap out/c.keep ~/a; open ~/a; check; close; calls 1; overflow;
        chmod ~/a"
    the_root_is_away_during_the_second_lookup_of_a_file: windows_with_roaming_root, 162020859,
        "create out/a; mkdir ~/a; rename out/A ~/a/a; rename ~/A/A ~/A/c.keep; start; remove ~/A/c.keep; calls 3;
        create ~/a/c.keep; calls 9; rename ~ out/A; run 1; rename out/A ~"
    the_root_changes_its_mode_just_before_it_is_watched_again: swarm, 167020145,
        "start; stop 0; start; calls 10; chmod ~"
    a_polled_target_of_a_link_is_removed_under_another_spelling: swarm, 171020344,
        "mkdir ~/a; mkdir ~/c.keep; mkdir ~/A/B; mkdir ~/b; symlink out/a -> /~/A; rename out/A ~/b/c.keep;
        rename ~/a ~/B/b; start; mkdir ~/a; check; remove ~/a"
    a_write_in_the_gap_is_found_though_the_recovery_fails_at_first: inotify_with_failing_calls, 173020312,
        "create ~/skip; start; chmod ~/skip; calls 1; overflow; write ~/skip; fail 10"
    a_file_is_complete_again_under_a_name_that_a_link_had_in_between: swarm, 194020182,
        "mkdir out/b; mkdir ~/a; symlink out/b/b -> /out/b; mkdir ~/c.keep; mkdir ~/c.keep/a;
        symlink ~/skip -> /out/a; create out/a; start; swap ~/skip out/b; check; rename out/b ~/c.keep/b; check;
        preempt; rename ~/c.keep/b out/b; calls 1"
    a_root_file_and_its_parent_are_replaced_within_a_tick: inotify_with_roaming_root, 194020297,
        "start; remove ~; calls 4; create ~; write ~; calls 9; remove ~; remove top; mkdir top; create ~; write ~"
    a_directory_is_away_while_a_spelling_is_checked: caseless, 194020427,
        "mkdir ~/a; mkdir ~/a/a; start; rename ~/a/a ~/A/c.keep; create ~/A/A; calls 11; rename ~/A ~/b; calls 2;
        rename ~/b ~/A"
    a_file_takes_the_name_of_a_directory_that_is_not_reported: inotify_debounced_with_includes, 1,
        "mkdir ~/c.keep; create ~/c.keep/c.keep; create ~/d.keep; start; write ~/d.keep; run 1;
        remove ~/c.keep/c.keep; remove ~/c.keep; rename ~/d.keep ~/c.keep"
    files_that_share_a_number_are_exchanged_and_the_other_name_is_reused: swarm, 201021641,
        "symlink ~/a -> /~/b; create ~/d.keep; write ~/d.keep; symlink out/a -> /~/a; create ~/c.keep; create ~/b;
        start; chmod ~/d.keep; calls 1; swap ~/d.keep ~/b; swap ~/a ~/b; remove ~/b"
    a_file_goes_while_the_target_of_a_link_changes_its_spelling: fsevents_following_links, 214020082,
        "create ~/A; mkdir ~/c.keep; symlink ~/c.keep/c.keep -> /~/A; mkdir out/a; mkdir out/a/a; swap ~/a out/A/A;
        start; create ~/A/c.keep; rename ~/A ~/a; calls 10; remove ~/A/c.keep"
}
