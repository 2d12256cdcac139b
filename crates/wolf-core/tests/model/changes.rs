//! Seeded random changes to a real directory. Few names make them collide often.

use std::os::unix::fs::{MetadataExt, PermissionsExt, symlink};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::{fs, io};

use fastrand::Rng;
use rustix::fs::{CWD, RenameFlags, renameat_with};

const NAMES: [&str; 5] = ["a", "b", "c.keep", "d.keep", "skip"];

pub struct Changer {
    rng: Rng,
    tree: PathBuf,
    outside: PathBuf,
    /// The number of the last write begun. A file holds the number of its last write.
    pub serial: Arc<AtomicU64>,
    pub log: Vec<String>,
    has_live_links: bool,
}

impl Changer {
    pub fn new(seed: u64, tree: &Path, outside: &Path, has_live_links: bool) -> Self {
        let (tree, outside) = (tree.into(), outside.into());
        Self { rng: Rng::with_seed(seed), tree, outside, serial: Arc::default(), log: Vec::new(), has_live_links }
    }

    /// Makes one change, trying until one is possible.
    pub fn change(&mut self) {
        loop {
            let (path, other) = (self.pick(false), self.pick(false));
            let (name, outcome) = match self.rng.u32(0..100) {
                0..22 => ("write", self.write(&path)),
                22..34 => ("mkdir", fs::create_dir(&path)),
                34..38 => (
                    "mkdir -p",
                    fs::create_dir(&path)
                        .and_then(|()| fs::create_dir_all(path.join("a/b")))
                        .and_then(|()| self.write(&path.join("a/b/c.keep"))),
                ),
                38..58 => ("rename", fs::rename(&path, &other)),
                58..66 => ("swap", exchange(&path, &other)),
                66..70 => ("symlink", symlink(self.link_target(), &path)),
                70..78 => ("remove", fs::remove_file(&path).or_else(|_| fs::remove_dir(&path))),
                78..82 => ("remove tree", fs::remove_dir_all(&path)),
                82..85 => ("chmod", self.chmod(&path)),
                85..89 => ("save", self.write(&other).and_then(|()| fs::rename(&other, &path))),
                89..93 => ("move out", self.cross(&path, |inside, outside| fs::rename(inside, outside))),
                93..98 => ("move in", self.cross(&path, |inside, outside| fs::rename(outside, inside))),
                _ => ("swap with outside", self.cross(&path, exchange)),
            };
            if outcome.is_ok() {
                return self.note(name, &path, &other);
            }
        }
    }

    /// Gives a file a second name, if the names picked allow it.
    pub fn hard_link(&mut self) {
        let (path, other) = (self.pick(false), self.pick(false));
        if path.is_file() && !path.is_symlink() && fs::hard_link(&path, &other).is_ok() {
            self.note("link", &path, &other);
            // Two names that overlayfs shows under two numbers are outside the promise.
            if fs::metadata(&path).unwrap().ino() != fs::metadata(&other).unwrap().ino() {
                fs::remove_file(&other).unwrap();
            }
        }
    }

    /// Whether a change in the log may have taken the entry from its place.
    pub fn may_have_moved(&self, path: &str) -> bool {
        let is_on_way = |name: &str| Path::new(path).starts_with(name.trim_end_matches(')'));
        let moves = self.log.iter().filter(|line| ["rename", "swap", "move"].iter().any(|it| line.starts_with(it)));
        moves.flat_map(|line| line.split(' ')).any(is_on_way)
    }

    fn note(&mut self, name: &str, path: &Path, other: &Path) {
        let [path, other] = [path, other].map(|path| path.strip_prefix(&self.tree).unwrap().display());
        self.log.push(format!("{name} {path} (other: {other})"));
    }

    /// A path whose parent exists.
    fn pick(&mut self, outside: bool) -> PathBuf {
        let mut path = if outside { self.outside.clone() } else { self.tree.clone() };
        for _ in 0..if outside { 1 } else { 5 } {
            path.push(NAMES[self.rng.usize(..NAMES.len())]);
            if path.is_symlink() || !path.is_dir() || self.rng.u32(0..3) == 0 {
                break;
            }
        }
        path
    }

    /// A sibling, or a place in the tree or beside it, which may not exist.
    fn link_target(&mut self) -> PathBuf {
        match self.rng.u32(0..3) {
            _ if !self.has_live_links => "nowhere".into(),
            0 => NAMES[self.rng.usize(..NAMES.len())].into(),
            choice => self.pick(choice == 1),
        }
    }

    /// Always the same length, so that sizes give nothing away.
    fn write(&mut self, path: &Path) -> io::Result<()> {
        if path.is_symlink() {
            return Err(io::ErrorKind::InvalidInput.into());
        }
        // A write through a hard link that may be gone before it is seen is outside the promise.
        if fs::metadata(path).is_ok_and(|found| found.is_file() && found.nlink() > 1) {
            fs::remove_file(path)?;
        }
        self.write_through(path)
    }

    fn write_through(&mut self, path: &Path) -> io::Result<()> {
        fs::write(path, format!("{:012}", self.serial.fetch_add(1, SeqCst) + 1))
    }

    /// Writes to a file in place, whatever other names it has.
    pub fn write_in_place(&mut self, path: &Path) {
        self.write_through(path).unwrap();
        self.note("write in place", path, path);
    }

    fn chmod(&mut self, path: &Path) -> io::Result<()> {
        fs::set_permissions(path, fs::Permissions::from_mode(0o700 | self.rng.u32(0..0o100)))
    }

    fn cross(&mut self, inside: &Path, action: impl Fn(&Path, &Path) -> io::Result<()>) -> io::Result<()> {
        action(inside, &self.pick(true))
    }
}

fn exchange(first: &Path, second: &Path) -> io::Result<()> {
    Ok(renameat_with(CWD, first, CWD, second, RenameFlags::EXCHANGE)?)
}
