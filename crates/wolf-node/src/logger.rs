//! The process's logger for `WOLF_LOG`. JavaScript reads the variables, since only its thread may read the environment.

use std::cmp::Ordering;
use std::collections::HashMap;
use std::fs::File;
use std::io::{self, Write};
use std::sync::{Mutex, OnceLock, PoisonError};
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

use log::{LevelFilter, Log, Metadata, Record};
use napi::bindgen_prelude::Uint8Array;
use napi_derive::napi;
use wolf_core::Identity;

use crate::options::NativeIdentity;

/// A line that comes this many times, each within [`REPEAT_PAUSE`] of the last, is left out until it pauses. The engine
/// skips its own log file, but cannot recognise one that `tee` writes. This ends such a loop.
const MAX_REPEATS: u32 = 50;
/// The same for a log file that the engine does recognise. Only two watchers that see each other's logs can loop then.
const MAX_REPEATS_IN_FILE: u32 = 5000;
const REPEAT_PAUSE: Duration = Duration::from_secs(2);
/// How many different lines are counted at once.
const MAX_COUNTED_LINES: usize = 4096;

static LOGGER: OnceLock<Logger> = OnceLock::new();
static LOG_FILE: OnceLock<Identity> = OnceLock::new();

struct Logger {
    pid: u32,
    state: Mutex<State>,
}

struct State {
    /// Absent for standard error.
    file: Option<File>,
    /// How often each recent line has come, and when it last did.
    repeats: HashMap<String, (u32, Instant)>,
}

/// Starts logging to a file, or without one to standard error. False if another thread has started it already.
#[napi]
pub fn start_log(file: Option<Uint8Array>, pid: u32) -> napi::Result<bool> {
    if LOGGER.get().is_some() {
        return Ok(false);
    }
    let mut options = File::options();
    // The log names files that other users may not be allowed to list.
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    let file = file.map(|file| options.append(true).create(true).open(crate::options::path(file))).transpose()?;
    let logger = LOGGER.get_or_init(|| Logger { pid, state: Mutex::new(State { file, repeats: HashMap::new() }) });
    log::set_max_level(LevelFilter::Debug);
    Ok(log::set_logger(logger).is_ok())
}

/// Names the regular file in which the log ends up. No watcher of this process reports it from now on.
#[napi]
pub fn set_log_file(file: NativeIdentity) {
    if let Some(identity) = crate::options::identity(&file) {
        LOG_FILE.get_or_init(|| identity);
    }
}

pub(crate) fn log_file() -> Option<Identity> {
    LOG_FILE.get().copied()
}

/// Logs a line whose control characters are escaped already.
#[napi]
pub fn write_log(line: String) {
    log::debug!("{line}");
}

impl Log for Logger {
    /// Other crates do not escape file names.
    fn enabled(&self, metadata: &Metadata<'_>) -> bool {
        metadata.target().starts_with("wolf")
    }

    fn log(&self, record: &Record<'_>) {
        if !self.enabled(record.metadata()) {
            return;
        }
        let text = record.args().to_string();
        let mut state = self.state.lock().unwrap_or_else(PoisonError::into_inner);
        let limit = if log_file().is_some() { MAX_REPEATS_IN_FILE } else { MAX_REPEATS };
        let remark = match state.count(&text).cmp(&limit) {
            Ordering::Less => "",
            Ordering::Equal => " (further repeats are left out until this line pauses)",
            Ordering::Greater => return,
        };
        let line = format!("{} wolf[{}] {text}{remark}\n", time_of_day(), self.pid);
        match &mut state.file {
            Some(file) => write_whole(file, line.as_bytes()),
            None => write_whole(&mut io::stderr(), line.as_bytes()),
        }
    }

    fn flush(&self) {}
}

impl State {
    /// Counts the line, and returns how often it has come without a pause.
    fn count(&mut self, text: &str) -> u32 {
        let now = Instant::now();
        if self.repeats.len() >= MAX_COUNTED_LINES {
            self.repeats.clear();
        }
        let (count, last) = self.repeats.entry(text.to_owned()).or_insert((0, now));
        *count = if now - *last < REPEAT_PAUSE { count.saturating_add(1) } else { 1 };
        *last = now;
        *count
    }
}

/// Another process may have set `O_NONBLOCK` on a pipe that we share. Any other failure must not stop the watcher.
fn write_whole(output: &mut impl Write, mut bytes: &[u8]) {
    while !bytes.is_empty() {
        match output.write(bytes) {
            Ok(written @ 1..) => bytes = &bytes[written..],
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) if error.kind() == io::ErrorKind::WouldBlock && cfg!(unix) => {
                std::thread::sleep(Duration::from_millis(1))
            }
            _ => return,
        }
    }
}

/// Such as `20:24:52.123Z`, in UTC.
fn time_of_day() -> String {
    let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
    let seconds = now.as_secs();
    format!("{:02}:{:02}:{:02}.{:03}Z", seconds / 3600 % 24, seconds / 60 % 60, seconds % 60, now.subsec_millis())
}
