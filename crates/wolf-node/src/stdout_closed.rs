//! Noticing a closed standard output.

use napi::threadsafe_function::{ThreadsafeFunction, ThreadsafeFunctionCallMode};
use napi::{Result, Status};
use napi_derive::napi;

/// Calls back when nobody reads standard output any more. Does not keep the process alive.
#[napi(ts_args_type = "callback: () => void")]
pub fn on_stdout_closed(callback: ThreadsafeFunction<(), (), (), Status, false, true>) -> Result<()> {
    let wait =
        move || wolf_core::wait_for_stdout_closed().then(|| callback.call((), ThreadsafeFunctionCallMode::NonBlocking));
    std::thread::Builder::new().name("wolf-stdout".to_owned()).spawn(wait)?;
    Ok(())
}
