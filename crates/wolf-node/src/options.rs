//! Options and commands, from JavaScript to the engine. The TypeScript layer has checked their values.

use std::path::PathBuf;
use std::time::Duration;

use napi::bindgen_prelude::{Error, Result, Uint8Array};
use napi_derive::napi;
use wolf_core::{BackendChoice, Command, EventSet, EventType, FilterOptions, Kind, Options, Pattern, RootSpec, Scope};

#[napi(object, object_to_js = false)]
pub struct NativeRoot {
    pub id: u32,
    pub path: Uint8Array,
    pub label: Uint8Array,
}

#[napi(object, object_to_js = false)]
pub struct NativePattern {
    pub source: String,
    /// Present for a regular expression, absent for a glob.
    pub flags: Option<String>,
}

#[napi(object, object_to_js = false)]
pub struct NativeOptions {
    pub roots: Vec<NativeRoot>,
    pub depth: Option<u32>,
    pub events: Vec<String>,
    pub include: Vec<NativePattern>,
    pub ignore: Vec<NativePattern>,
    pub ignore_files: Vec<Uint8Array>,
    pub gitignore: bool,
    pub ignore_case: bool,
    pub kind: Option<String>,
    pub debounce: f64,
    pub if_changed: bool,
    pub initial: bool,
    pub allow_missing: bool,
    pub follow_symlinks: bool,
    pub backend: String,
    pub poll_interval: f64,
    pub state: Option<Uint8Array>,
    pub stats: bool,
    pub explain: bool,
    pub verbatim: bool,
}

#[napi(object_to_js = false, discriminant_case = "lowercase")]
pub enum NativeCommand {
    Add { root: NativeRoot },
    Unwatch { root: u32 },
    Pull,
    Close { consumed: i64 },
}

impl From<NativeRoot> for RootSpec {
    fn from(root: NativeRoot) -> Self {
        Self { id: root.id, path: path(root.path), label: path(root.label), scope: None }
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
            NativeCommand::Add { root } => Self::Add(root.into()),
            NativeCommand::Unwatch { root } => Self::Unwatch(root),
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
        Ok(Self {
            roots: given.roots.into_iter().map(Into::into).collect(),
            scope: Scope {
                depth: given.depth,
                include: given.include.into_iter().map(Into::into).collect(),
                ignore: given.ignore.into_iter().map(Into::into).collect(),
                initial: given.initial,
                follow_symlinks: given.follow_symlinks,
                ..Scope::default()
            },
            events: EventSet::of(&events.collect::<Result<Vec<_>>>()?),
            filter: FilterOptions {
                own_files: Vec::new(),
                ignore_files: given.ignore_files.into_iter().map(path).collect(),
                gitignore: given.gitignore,
                ignore_case: given.ignore_case,
                kind: kind.transpose()?,
            },
            debounce: duration(given.debounce)?,
            if_changed: given.if_changed,
            moves: true,
            allow_missing: given.allow_missing,
            backend: known(&given.backend, BackendChoice::from_name(&given.backend))?,
            poll_interval: Some(duration(given.poll_interval)?),
            state: given.state.map(path),
            stats: given.stats,
            explain: given.explain,
            verbatim: given.verbatim,
        })
    }
}

fn path(bytes: Uint8Array) -> PathBuf {
    wolf_core::path_from_bytes(&bytes).into_owned()
}

fn duration(millis: f64) -> Result<Duration> {
    Duration::try_from_secs_f64(millis / 1000.0).map_err(|error| Error::from_reason(error.to_string()))
}

fn known<T>(name: &str, value: Option<T>) -> Result<T> {
    value.ok_or_else(|| Error::from_reason(format!("unknown name {name:?}")))
}
