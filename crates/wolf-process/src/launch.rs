//! What to run, and turning that into what the system's calls take.

use std::collections::BTreeMap;
use std::ffi::{CString, OsStr, OsString, c_char};
use std::io;
use std::os::fd::RawFd;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

const DEFAULT_PATH: &str = "/usr/local/bin:/usr/bin:/bin";

/// What to run.
#[derive(Default)]
pub struct Launch {
    /// The program, looked up in the PATH that it gets, and its arguments.
    pub words: Vec<OsString>,
    /// Variables to set, or with `None` to remove.
    pub env: Vec<(OsString, Option<OsString>)>,
    /// Whether those are all the variables that it gets.
    pub clears_env: bool,
    /// Its working directory, if not ours.
    pub cwd: Option<OsString>,
    /// Our descriptors that become its standard streams. `None` is /dev/null.
    pub stdio: [Option<RawFd>; 3],
    /// Whom to run it as, if not as us.
    pub user: Option<User>,
}

/// The identity of a process.
#[derive(Clone)]
pub struct User {
    /// The user.
    pub uid: u32,
    /// The primary group.
    pub gid: u32,
    /// All groups.
    pub groups: Vec<u32>,
}

impl Launch {
    /// One of the system's own programs, with nothing of ours that it could depend on or hold on to.
    pub(crate) fn of_helper(words: &[&str], stdin: RawFd) -> Self {
        Self {
            words: words.iter().map(OsString::from).collect(),
            env: vec![("PATH".into(), Some(helper_path()))],
            clears_env: true,
            cwd: Some("/".into()),
            stdio: [Some(stdin), None, None],
            user: None,
        }
    }
}

fn helper_path() -> OsString {
    [OsString::from(DEFAULT_PATH), std::env::var_os("PATH").unwrap_or_default()].join(OsStr::new(":"))
}

/// Strings, and the array of pointers to them that `execve` takes.
pub(crate) struct Strings {
    pointers: Vec<*const c_char>,
    _owned: Vec<CString>,
}

impl Strings {
    fn new<T: AsRef<OsStr>>(strings: impl IntoIterator<Item = T>) -> io::Result<Self> {
        let owned = strings.into_iter().map(c_string).collect::<io::Result<Vec<_>>>()?;
        let pointers = owned.iter().map(|string| string.as_ptr()).chain([std::ptr::null()]).collect();
        Ok(Self { pointers, _owned: owned })
    }

    pub fn as_mut_ptr(&mut self) -> *mut *const c_char {
        self.pointers.as_mut_ptr()
    }
}

/// A launch with everything allocated, which a new child must not do.
pub(crate) struct Image {
    /// The files that the program may be, in order.
    pub files: Vec<CString>,
    /// `/bin/sh` and then the words, so that a script with no `#!` line can be handed to the shell.
    pub words: Strings,
    pub env: Strings,
    pub cwd: Option<CString>,
}

impl Image {
    pub fn of(launch: &Launch) -> io::Result<Self> {
        let mut env: BTreeMap<_, _> = if launch.clears_env { BTreeMap::new() } else { std::env::vars_os().collect() };
        for (name, value) in &launch.env {
            match value {
                Some(value) => env.insert(name.clone(), value.clone()),
                None => env.remove(name),
            };
        }
        let program = launch.words.first().map_or(OsStr::new(""), OsString::as_os_str);
        let files = if program.is_empty() || program.as_bytes().contains(&b'/') {
            vec![c_string(program)?]
        } else {
            let path = env.get(OsStr::new("PATH")).map_or(OsStr::new(DEFAULT_PATH), OsString::as_os_str);
            let files = std::env::split_paths(path).map(|dir| c_string(Path::new(".").join(dir).join(program)));
            files.collect::<io::Result<_>>()?
        };
        let arguments = launch.words.iter().skip(1).map(OsString::as_os_str);
        Ok(Self {
            files,
            words: Strings::new([OsStr::new("/bin/sh"), program].into_iter().chain(arguments))?,
            env: Strings::new(env.into_iter().map(|(name, value)| [name, value].join(OsStr::new("="))))?,
            cwd: launch.cwd.as_ref().map(c_string).transpose()?,
        })
    }
}

fn c_string(text: impl AsRef<OsStr>) -> io::Result<CString> {
    CString::new(text.as_ref().as_bytes()).map_err(|_| nix::errno::Errno::EINVAL.into())
}
