//! The supervisor of `wolfd`'s jobs, and the job control of `wolfrun` and `--run`.

use std::ffi::OsString;
use std::io;
use std::os::unix::ffi::OsStringExt;

use napi::bindgen_prelude::Uint8Array;
use napi::{Either, Error, Result};
use napi_derive::napi;
use nix::errno::Errno;
use wolf_process::{Exit, Inherited, Input, Launch, Report, User};

#[napi(object, object_to_js = false)]
pub struct NativeVariable {
    pub name: String,
    /// Absent to remove it.
    pub value: Option<Either<String, Uint8Array>>,
}

#[napi(object, object_to_js = false)]
pub struct NativeUser {
    pub uid: u32,
    pub gid: u32,
    pub groups: Vec<u32>,
}

#[napi(object, object_to_js = false)]
pub struct NativeLaunch {
    pub words: Vec<Either<String, Uint8Array>>,
    pub env: Vec<NativeVariable>,
    pub clears_env: Option<bool>,
    pub cwd: Option<Either<String, Uint8Array>>,
    /// The descriptors for its three streams, with null for /dev/null.
    pub stdio: Vec<Option<i32>>,
    pub user: Option<NativeUser>,
}

#[napi(object)]
pub struct NativeInherited {
    pub open_files: Option<u32>,
    pub ignored_signals: Vec<i32>,
}

#[napi(object, object_from_js = false)]
pub struct NativeExit {
    /// The exit status, or the number of the signal.
    pub code: i32,
    pub is_signal: bool,
}

#[napi(object, object_from_js = false)]
pub struct NativeJobExit {
    pub pid: i32,
    pub exit: NativeExit,
}

#[napi(object_from_js = false, discriminant_case = "camelCase")]
pub enum NativeReport {
    Ended { exit: NativeExit },
    Interrupted { signal: i32 },
    NeedsTerminal,
}

/// The limits and ignored signals that this process was started with, as far as they can be known.
#[napi]
pub fn inherited_settings() -> NativeInherited {
    let Inherited { open_files, ignored_signals } = Inherited::of_this_process();
    NativeInherited { open_files, ignored_signals }
}

/// Runs any number of jobs, each in a session of its own. An error's message is its code, a colon and its cause.
#[napi]
pub struct Supervisor(wolf_process::Supervisor);

#[napi]
impl Supervisor {
    #[napi(constructor)]
    pub fn new(inherited: NativeInherited) -> Self {
        let NativeInherited { open_files, ignored_signals } = inherited;
        Self(wolf_process::Supervisor::new(Inherited { open_files, ignored_signals }))
    }

    #[napi]
    pub fn start(&mut self, launch: NativeLaunch) -> Result<i32> {
        self.0.start(&launch.into()).map_err(coded)
    }

    #[napi]
    pub fn signal(&self, pid: i32, number: i32) -> Result<()> {
        self.0.signal(pid, number).map_err(coded)
    }

    #[napi]
    pub fn reap(&mut self) -> Vec<NativeJobExit> {
        self.0.reap().into_iter().map(|(pid, exit)| NativeJobExit { pid, exit: exit.into() }).collect()
    }
}

/// Runs one command at a time, and shares the terminal with it. It reaps every child of this process.
#[napi]
pub struct JobControl(wolf_process::JobControl);

#[napi]
impl JobControl {
    #[napi(constructor)]
    pub fn new(is_stdin_finished: bool, keeps_daemons: bool) -> Self {
        Self(wolf_process::JobControl::new(is_stdin_finished, keeps_daemons))
    }

    #[napi(ts_args_type = "launch: NativeLaunch, input: 'terminal' | 'other' | 'none'")]
    pub fn start(&mut self, launch: NativeLaunch, input: String) -> Result<()> {
        let input = match input.as_str() {
            "terminal" => Input::Terminal,
            "none" => Input::NoTerminal,
            _ => Input::Other,
        };
        self.0.start(launch.into(), input).map_err(coded)
    }

    #[napi]
    pub fn notify(&mut self, number: i32) -> Result<()> {
        self.0.notify(number).map_err(coded)
    }

    #[napi]
    pub fn stop(&mut self, number: i32) -> Result<()> {
        self.0.stop(number).map_err(coded)
    }

    #[napi]
    pub fn poll(&mut self) -> Vec<NativeReport> {
        let convert = |report: Report| match report {
            Report::Ended(exit) => NativeReport::Ended { exit: exit.into() },
            Report::Interrupted(signal) => NativeReport::Interrupted { signal },
            Report::NeedsTerminal => NativeReport::NeedsTerminal,
        };
        self.0.poll().into_iter().map(convert).collect()
    }

    #[napi]
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    #[napi]
    pub fn include_daemons(&mut self) {
        self.0.include_daemons();
    }

    #[napi]
    pub fn suspend(&mut self) {
        self.0.suspend();
    }

    #[napi]
    pub fn resume(&mut self) {
        self.0.resume();
    }

    #[napi]
    pub fn has_keyboard(&self, force: bool) -> bool {
        self.0.has_keyboard(force)
    }

    #[napi]
    pub fn listen(&mut self, force: bool) -> bool {
        self.0.listen(force)
    }

    #[napi]
    pub fn stop_listening(&mut self) {
        self.0.stop_listening();
    }

    #[napi]
    pub fn close(&mut self) {
        self.0.close();
    }
}

impl From<NativeLaunch> for Launch {
    fn from(launch: NativeLaunch) -> Self {
        Self {
            words: launch.words.into_iter().map(os_string).collect(),
            env: launch.env.into_iter().map(|it| (it.name.into(), it.value.map(os_string))).collect(),
            clears_env: launch.clears_env.unwrap_or(false),
            cwd: launch.cwd.map(os_string),
            stdio: [0, 1, 2].map(|stream| launch.stdio.get(stream).copied().flatten()),
            user: launch.user.map(|NativeUser { uid, gid, groups }| User { uid, gid, groups }),
        }
    }
}

impl From<Exit> for NativeExit {
    fn from(exit: Exit) -> Self {
        match exit {
            Exit::Status(code) => Self { code, is_signal: false },
            Exit::Signal(code) => Self { code, is_signal: true },
        }
    }
}

fn os_string(text: Either<String, Uint8Array>) -> OsString {
    match text {
        Either::A(text) => text.into(),
        Either::B(bytes) => OsString::from_vec(bytes.to_vec()),
    }
}

fn coded(error: io::Error) -> Error {
    Error::from_reason(error.raw_os_error().map_or(Errno::EIO, Errno::from_raw).to_string())
}

/// The width of the terminal that stderr goes to.
#[napi]
pub fn stderr_columns() -> Option<u32> {
    wolf_process::stderr_columns().map(u32::from)
}
