//! A system, and what Wolf is asked to do on it.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use wolf_core::{BackendChoice, EventType, FilterAnswer, Kind, Options, Pattern, RootSpec, Scope};

use crate::profile::{EXT4, Profile};
use crate::replica::View;

pub const TREE: &str = "/top/tree";
const POLL_INTERVAL: Duration = Duration::from_millis(30);
pub const SETTLE: Duration = Duration::from_millis(25);

#[derive(Clone, Copy, Debug)]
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
    /// Now and then one of the engine's calls fails.
    pub has_failing_calls: bool,
    /// The view's patterns are given as filter callbacks.
    pub has_callbacks: bool,
    /// An inner root has a depth and an ignore pattern of its own.
    pub has_narrow_inner_root: bool,
    pub has_stats: bool,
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
        has_failing_calls: false,
        has_callbacks: false,
        has_narrow_inner_root: false,
        has_stats: false,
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
            stats: self.has_stats,
            ..Options::default()
        };

        if self.completes {
            (options.events, options.settle) = (options.events.with(EventType::Complete), SETTLE);
        }
        options.scope = self.scope();
        options.filter.kind = self.view.includes.then_some(Kind::File);
        options
    }

    fn scope(&self) -> Scope {
        let View { depth, ignores, includes, follows } = self.view;
        let mut scope = Scope {
            depth: depth.map(|depth| depth as u32),
            follow_symlinks: follows,
            initial: self.is_initial,
            ..Scope::default()
        };
        if self.has_callbacks {
            (scope.has_ignore_callback, scope.has_include_callback) = (true, includes);
            return scope;
        }
        if ignores {
            scope.ignore = vec![Pattern::Glob("skip".into()), Pattern::Glob("/a/b".into())];
        }
        if includes {
            scope.include = vec![Pattern::Regex { source: r"\.keep$".into(), flags: String::new() }];
        }
        scope
    }

    /// What the filter callbacks say of an entry.
    pub fn answer(&self, path: &[u8]) -> FilterAnswer {
        FilterAnswer {
            included: path.ends_with(b".keep"),
            ignored: self.view.ignores && (path.ends_with(b"skip") || path == b"a/b"),
        }
    }

    pub fn root(&self, id: usize) -> RootSpec {
        let narrow = || Scope { depth: Some(1), ignore: vec![Pattern::Glob("d.keep".into())], ..self.scope() };
        let scope = self
            .is_inner(self.roots[id])
            .then(|| Arc::new(if self.has_narrow_inner_root { narrow() } else { self.scope() }));
        RootSpec { id: id as u32, path: self.roots[id].into(), label: self.roots[id].into(), scope }
    }

    pub fn is_inner(&self, root: &str) -> bool {
        self.roots.iter().any(|outer| root.len() > outer.len() && root.starts_with(outer))
    }

    pub fn has_inner_root(&self) -> bool {
        self.roots.iter().any(|root| self.is_inner(root))
    }

    /// A restart would add the root with `initial`, and so report again what the outer root has.
    pub fn toggles_inner_root(&self) -> bool {
        self.roots.last().is_some_and(|root| self.is_inner(root)) && !(self.restarts && self.is_initial)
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
        // A check that was put off can fail, and is then tried again at the next poll.
        let retrying = if self.has_failing_calls { POLL_INTERVAL } else { Duration::ZERO };
        POLL_INTERVAL * 3 / 2 + retrying + 2 * Duration::from_millis(self.debounce) + settling
    }

    pub fn polls(&self) -> bool {
        self.backend == BackendChoice::Poll
    }

    /// Whether a change may be reported again long after it was made. Polling reads the files whose times are too recent to trust.
    pub fn repeats(&self) -> bool {
        !self.polls() || self.restarts || self.has_failing_calls
    }
}
