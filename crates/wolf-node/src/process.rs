//! The supervisor of `--run`.

use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;

use napi::Result;
use napi::bindgen_prelude::Uint8Array;
use napi_derive::napi;
use wolf_process::{Launch, Report};

#[napi(object, object_to_js = false)]
pub struct NativeVariable {
    pub name: String,
    /// Absent to remove it.
    pub value: Option<Uint8Array>,
}

#[napi(object_from_js = false, discriminant_case = "lowercase")]
pub enum NativeReport {
    Exited { status: i32 },
    Killed { signal: String },
    Interrupted { signal: String },
}

/// Runs one command at a time in a process group of its own. It reaps every child of this process.
#[napi]
#[derive(Default)]
pub struct Supervisor(wolf_process::Supervisor);

#[napi]
impl Supervisor {
    #[napi(constructor)]
    pub fn new() -> Self {
        Self::default()
    }

    /// Starts a command, or throws the system's reason.
    #[napi]
    pub fn start(
        &mut self,
        program: Uint8Array,
        args: Vec<Uint8Array>,
        env: Vec<NativeVariable>,
        shares_stdin: bool,
    ) -> Result<()> {
        let env = env.into_iter().map(|variable| (variable.name.into(), variable.value.map(os_string))).collect();
        let args = args.into_iter().map(os_string).collect();
        Ok(self.0.start(Launch { program: os_string(program), args, env, shares_stdin })?)
    }

    #[napi]
    pub fn signal(&mut self, number: i32) -> Result<()> {
        Ok(self.0.signal(number)?)
    }

    /// Reaps what has ended, and tells what has happened since the last call.
    #[napi]
    pub fn poll(&mut self) -> Vec<NativeReport> {
        let convert = |report: Report| match report {
            Report::Exited(status) => NativeReport::Exited { status },
            Report::Killed(signal) => NativeReport::Killed { signal: signal.to_owned() },
            Report::Interrupted(signal) => NativeReport::Interrupted { signal: signal.to_owned() },
        };
        self.0.poll().into_iter().map(convert).collect()
    }

    #[napi]
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    #[napi]
    pub fn resume(&mut self) {
        self.0.resume();
    }
}

fn os_string(bytes: Uint8Array) -> OsString {
    OsString::from_vec(bytes.to_vec())
}
