//! Options and commands, from JavaScript to the engine. The TypeScript layer has checked their values.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use napi::bindgen_prelude::{Error, Result, Uint8Array};
use napi_derive::napi;
use wolf_core::{
    BackendChoice, Command, EventSet, EventType, FilterAnswer, FilterOptions, GitSources, Identity, Kind, Options,
    Pattern, RootSpec, Scope,
};

/// The bits of a filter callback's answer.
#[napi]
pub const INCLUDED: u32 = 1;
#[napi]
pub const IGNORED: u32 = 2;

/// Roots with consecutive numbers. Thousands cross in one buffer far sooner than as objects.
#[napi(object, object_to_js = false)]
pub struct NativeRoots {
    pub first_id: u32,
    /// The path and the label of each, each followed by a NUL.
    pub paths: Uint8Array,
    pub scope: Option<NativeScope>,
}

#[napi(object, object_to_js = false)]
pub struct NativePattern {
    pub source: String,
    /// Present for a regular expression, absent for a glob.
    pub flags: Option<String>,
}

#[napi(object, object_to_js = false)]
pub struct NativeScope {
    pub depth: Option<u32>,
    pub include: Vec<NativePattern>,
    pub ignore: Vec<NativePattern>,
    pub has_include_callback: bool,
    pub has_ignore_callback: bool,
    pub initial: bool,
    pub follow_symlinks: bool,
    pub follow_root: bool,
}

/// A glob that the caller applies by itself, below the root with this label.
#[napi(object, object_to_js = false)]
pub struct NativeRootGlob {
    pub root: String,
    pub glob: String,
}

/// A file's numbers, in decimal: they may not fit a double.
#[napi(object, object_to_js = false)]
pub struct NativeIdentity {
    pub dev: String,
    pub ino: String,
}

/// Which files hold ignore rules.
#[derive(Default)]
#[napi(object, object_to_js = false)]
pub struct NativeRuleFiles {
    pub ignore_files: Vec<Uint8Array>,
    pub git_project: bool,
    pub git_global: bool,
    pub environment: HashMap<String, String>,
    pub dot_ignore: bool,
}

/// The options that only Wolf's own commands and functions give.
#[derive(Default)]
#[napi(object, object_to_js = false)]
pub struct NativeInternalOptions {
    pub own_files: Vec<NativeIdentity>,
    pub typed_globs: Option<Vec<NativeRootGlob>>,
    pub every_close: bool,
    pub remembers_disks: bool,
    pub checks_access: bool,
    pub starts_unsaved: bool,
    pub acknowledges: bool,
    pub once: bool,
    pub classic: bool,
}

#[napi(object, object_to_js = false)]
pub struct NativeOptions {
    pub roots: NativeRoots,
    pub scope: NativeScope,
    pub events: Vec<String>,
    pub rule_files: Option<NativeRuleFiles>,
    pub ignore_case: bool,
    pub kind: Option<String>,
    pub debounce: f64,
    pub if_changed: bool,
    pub settle: Option<f64>,
    pub moves: bool,
    pub allow_missing: bool,
    pub backend: String,
    pub who: bool,
    pub poll_interval: Option<f64>,
    pub state: Option<Uint8Array>,
    pub stats: bool,
    pub explain: bool,
    pub internal: Option<NativeInternalOptions>,
}

#[napi(object_to_js = false, discriminant_case = "camelCase")]
pub enum NativeCommand {
    Add { roots: Vec<NativeRoots> },
    Unwatch { root: u32 },
    UnwatchPath { path: Uint8Array },
    Flush,
    List { path: Option<Uint8Array> },
    FilterAnswer { answers: Uint8Array },
    Acknowledge { consumed: i64 },
    Pull,
    Close { consumed: i64 },
}

impl From<NativeScope> for Scope {
    fn from(given: NativeScope) -> Self {
        Self {
            depth: given.depth,
            include: given.include.into_iter().map(Into::into).collect(),
            ignore: given.ignore.into_iter().map(Into::into).collect(),
            has_include_callback: given.has_include_callback,
            has_ignore_callback: given.has_ignore_callback,
            initial: given.initial,
            follow_symlinks: given.follow_symlinks,
            follow_root: given.follow_root,
        }
    }
}

impl From<NativePattern> for Pattern {
    fn from(NativePattern { source, flags }: NativePattern) -> Self {
        match flags {
            Some(flags) => Self::Regex { source, flags },
            None => Self::Glob(source),
        }
    }
}

impl From<NativeCommand> for Command {
    fn from(command: NativeCommand) -> Self {
        match command {
            NativeCommand::Add { roots } => Self::Add(roots.into_iter().flat_map(specs).collect()),
            NativeCommand::Unwatch { root } => Self::Unwatch(root),
            NativeCommand::UnwatchPath { path: bytes } => Self::UnwatchPath(path(bytes)),
            NativeCommand::Flush => Self::Flush,
            NativeCommand::List { path: bytes } => Self::List(bytes.map(path)),
            NativeCommand::FilterAnswer { answers } => {
                Self::FilterAnswer(answers.iter().map(|&bits| answer(bits.into())).collect())
            }
            NativeCommand::Acknowledge { consumed } => Self::Acknowledge(consumed.unsigned_abs()),
            NativeCommand::Pull => Self::Pull,
            NativeCommand::Close { consumed } => Self::Close { consumed: consumed.unsigned_abs() },
        }
    }
}

impl TryFrom<NativeOptions> for Options {
    type Error = Error;

    fn try_from(given: NativeOptions) -> Result<Self> {
        let events = given.events.iter().map(|name| known(name, EventType::from_name(name)));
        let kind = given.kind.map(|name| known(&name, Kind::ALL.into_iter().find(|kind| kind.name() == name)));
        let (rule_files, internal) = (given.rule_files.unwrap_or_default(), given.internal.unwrap_or_default());
        Ok(Self {
            roots: specs(given.roots),
            scope: given.scope.into(),
            events: EventSet::of(&events.collect::<Result<Vec<_>>>()?),
            filter: FilterOptions {
                own_files: internal.own_files.iter().filter_map(identity).chain(crate::logger::log_file()).collect(),
                ignore_files: rule_files.ignore_files.into_iter().map(path).collect(),
                gitignore: GitSources { project: rule_files.git_project, global: rule_files.git_global },
                environment: rule_files
                    .environment
                    .into_iter()
                    .map(|(name, value)| (name.into(), value.into()))
                    .collect(),
                dot_ignore: rule_files.dot_ignore,
                ignore_case: given.ignore_case,
                kind: kind.transpose()?,
                is_typed: internal.typed_globs.is_some(),
                typed_globs: internal.typed_globs.into_iter().flatten().map(|it| (it.root.into(), it.glob)).collect(),
            },
            debounce: duration(given.debounce)?,
            if_changed: given.if_changed,
            settle: given.settle.map_or(Ok(Self::default().settle), duration)?,
            every_close: internal.every_close,
            remembers_disks: internal.remembers_disks,
            checks_access: internal.checks_access,
            starts_unsaved: internal.starts_unsaved,
            moves: given.moves,
            allow_missing: given.allow_missing,
            backend: known(&given.backend, BackendChoice::from_name(&given.backend))?,
            who: given.who,
            poll_interval: given.poll_interval.map(duration).transpose()?,
            state: given.state.map(path),
            acknowledges: internal.acknowledges,
            once: internal.once,
            stats: given.stats,
            explain: given.explain,
            classic: internal.classic,
        })
    }
}

fn specs(NativeRoots { first_id, paths, scope }: NativeRoots) -> Vec<RootSpec> {
    let scope = scope.map(|scope| Arc::new(scope.into()));
    let mut fields = paths.split(|&byte| byte == 0).map(|bytes| wolf_core::path_from_bytes(bytes).into_owned());
    let spec = |id| Some(RootSpec { id, path: fields.next()?, label: fields.next()?, scope: scope.clone() });
    (first_id..=u32::MAX).map_while(spec).collect()
}

fn answer(bits: u32) -> FilterAnswer {
    FilterAnswer { included: bits & INCLUDED != 0, ignored: bits & IGNORED != 0 }
}

pub(crate) fn identity(given: &NativeIdentity) -> Option<Identity> {
    Some(Identity { dev: given.dev.parse().ok()?, ino: given.ino.parse().ok()? })
}

pub(crate) fn path(bytes: Uint8Array) -> PathBuf {
    wolf_core::path_from_bytes(&bytes).into_owned()
}

fn duration(millis: f64) -> Result<Duration> {
    Duration::try_from_secs_f64(millis / 1000.0).map_err(|error| Error::from_reason(error.to_string()))
}

fn known<T>(name: &str, value: Option<T>) -> Result<T> {
    value.ok_or_else(|| Error::from_reason(format!("unknown name {name:?}")))
}
