//! A system, and what Wolf is asked to do on it.

use std::path::Path;
use std::time::Duration;

use wolf_core::{BackendChoice, EventType, Kind, Options, Pattern, RootSpec};

use crate::profile::{EXT4, Profile};
use crate::replica::View;

pub const TREE: &str = "/top/tree";
const POLL_INTERVAL: Duration = Duration::from_millis(30);
pub const SETTLE: Duration = Duration::from_millis(25);

#[derive(Clone, Copy)]
pub struct Scenario {
    pub profile: Profile,
    pub backend: BackendChoice,
    pub view: View,
    pub roots: &'static [&'static str],
    pub debounce: u64,
    /// The engine is closed and started again from its state file, with changes in between.
    pub restarts: bool,
    /// What is there at the start is reported, so changes may race with the first scan.
    pub is_initial: bool,
    /// Changes also hit the roots, and the directory above.
    pub do_roots_move: bool,
    /// Whether renames are reported as such.
    pub moves: bool,
    /// Whether `complete` is asked for too.
    pub completes: bool,
    /// How many inotify watches there are to be had.
    pub watch_limit: Option<usize>,
}

impl Scenario {
    pub const PLAIN: Self = Self {
        profile: EXT4,
        backend: BackendChoice::Inotify,
        view: View { depth: None, ignores: false, includes: false, follows: false },
        roots: &[TREE],
        debounce: 0,
        restarts: false,
        is_initial: false,
        do_roots_move: false,
        moves: true,
        completes: false,
        watch_limit: None,
    };

    pub fn options(&self, state: Option<&Path>) -> Options {
        let mut options = Options {
            roots: (0..self.roots.len()).map(|id| self.root(id)).collect(),
            backend: self.backend,
            debounce: Duration::from_millis(self.debounce),
            poll_interval: Some(POLL_INTERVAL),
            state: state.map(Path::to_owned),
            allow_missing: true,
            moves: self.moves,
            ..Options::default()
        };
        options.scope.depth = self.view.depth.map(|depth| depth as u32);
        options.scope.follow_symlinks = self.view.follows;
        options.scope.initial = self.is_initial;
        if self.completes {
            (options.events, options.settle) = (options.events.with(EventType::Complete), SETTLE);
        }
        if self.view.ignores {
            options.scope.ignore = vec![Pattern::Glob("skip".into()), Pattern::Glob("/a/b".into())];
        }
        if self.view.includes {
            options.scope.include = vec![Pattern::Regex { source: r"\.keep$".into(), flags: String::new() }];
            options.filter.kind = Some(Kind::File);
        }
        options
    }

    pub fn root(&self, id: usize) -> RootSpec {
        RootSpec { id: id as u32, path: self.roots[id].into(), label: self.roots[id].into(), scope: None }
    }

    pub fn is_inner(&self, root: &str) -> bool {
        self.roots.iter().any(|outer| root.len() > outer.len() && root.starts_with(outer))
    }

    pub fn outermost_roots(&self) -> Vec<&'static str> {
        self.roots.iter().copied().filter(|root| !self.is_inner(root)).collect()
    }

    /// A root is followed if it is a link. One that leads into another root would be reported under that.
    pub fn has_live_links(&self) -> bool {
        self.view.follows || self.roots.len() == 1
    }

    /// After this long without an event, the engine has said all that it will.
    pub fn longest_silence(&self) -> Duration {
        // Wolf looks at an open file once a second.
        let settling = if self.completes { Duration::from_millis(1100) } else { Duration::ZERO };
        POLL_INTERVAL * 3 / 2 + 2 * Duration::from_millis(self.debounce) + settling
    }

    pub fn polls(&self) -> bool {
        self.backend == BackendChoice::Poll
    }

    /// Whether a change may be reported again long after it was made. Polling reads the files whose times are too recent to trust.
    pub fn repeats(&self) -> bool {
        !self.polls() || self.restarts
    }
}
