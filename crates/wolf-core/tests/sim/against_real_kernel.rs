//! The simulated disk and inotify, checked against the real kernel on the same changes.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, Write};
use std::os::fd::AsRawFd;
use std::os::unix::fs::{FileExt, PermissionsExt, symlink};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use fastrand::Rng;
use inotify::{EventMask, WatchMask};
use rustix::fs::{CWD, RenameFlags, renameat_with};
use wolf_core::Kind;

use crate::backends::inotify::{Inotify, Record, USES};
use crate::generate::generate;
use crate::replica::{View, read_disk};
use crate::scenario::Scenario;
use crate::script::{Change, Step};
use crate::world::fs::{NodeId, TOP};
use crate::world::kernel::Kernel;
use crate::world::name::Name;

struct Real {
    top: PathBuf,
    inotify: inotify::Inotify,
    writer: Option<File>,
    /// A second instance, for [`Self::close`].
    closes: inotify::Inotify,
}

impl Real {
    fn apply(&mut self, change: &Change, serial: u64) -> io::Result<()> {
        let (at, content) = (|path: &str| self.top.join(path), format!("{serial:08}"));
        let open = |path: &str| File::options().write(true).open(at(path));
        match change {
            Change::Create(path) => File::create_new(at(path)).map(|file| self.close(file)),
            Change::Write(path) => {
                open(path).and_then(|mut file| file.write_all(content.as_bytes()).map(|()| self.close(file)))
            }
            Change::Mkdir(path) => fs::create_dir(at(path)),
            Change::Symlink(path, target) => symlink(target, at(path)),
            Change::Link(file, path) => fs::hard_link(at(file), at(path)),
            Change::Rename(from, to) => fs::rename(at(from), at(to)),
            Change::Swap(first, second) => Ok(renameat_with(CWD, at(first), CWD, at(second), RenameFlags::EXCHANGE)?),
            Change::Remove(path) => fs::remove_file(at(path)).or_else(|_| fs::remove_dir(at(path))),
            Change::Chmod(path) => fs::set_permissions(at(path), fs::Permissions::from_mode(0o700)),
            Change::Open(path) => open(path).map(|file| self.writer = Some(file)),
            Change::Append => self.writer.iter().try_for_each(|file| file.write_all_at(content.as_bytes(), 0)),
            Change::Close => self.writer.take().map(|file| self.close(file)).ok_or(io::ErrorKind::NotFound.into()),
        }
    }

    /// Returns once the kernel has reported the close. That comes late if anything else has a reference to the file for a
    /// moment, as has a thread that copies the descriptor table, or a process that reads /proc/PID/fd.
    fn close(&mut self, file: File) {
        let watch = self.closes.watches().add(format!("/proc/self/fd/{}", file.as_raw_fd()), WatchMask::CLOSE).unwrap();
        drop(file);
        let deadline = Instant::now() + Duration::from_secs(30);
        while !self.closes.read_events(&mut [0; 1024]).into_iter().flatten().any(|event| event.wd == watch) {
            assert!(Instant::now() < deadline, "the close was never reported");
            std::thread::yield_now();
        }
        // The watch has ended by itself if the file was unlinked.
        let _ = self.closes.watches().remove(watch);
    }

    fn read(&mut self) -> Vec<Record> {
        let mut buffer = [0; 65_536];
        let events = self.inotify.read_events(&mut buffer).into_iter().flatten();
        let record = |event: inotify::Event<&std::ffi::OsStr>| Record {
            watch: event.wd.get_watch_descriptor_id(),
            mask: event.mask,
            cookie: event.cookie,
            name: event.name.and_then(|name| Name::of(name.as_encoded_bytes())),
        };
        events.map(record).collect()
    }
}

/// Cookies are only compared with each other.
fn renumbered(mut records: Vec<Record>) -> Vec<Record> {
    let cookies: Vec<_> = records.iter().map(|record| record.cookie).collect();
    for record in
        records.iter_mut().filter(|record| record.mask.intersects(EventMask::MOVED_FROM | EventMask::MOVED_TO))
    {
        record.cookie = cookies.iter().position(|&cookie| cookie == record.cookie).unwrap() as u32;
    }
    records
}

fn all_paths(kernel: &Kernel, dir: NodeId, prefix: &str, found: &mut BTreeMap<String, NodeId>) {
    for (name, node) in kernel.fs.entries(dir) {
        found.insert(format!("{prefix}{name}"), node);
        all_paths(kernel, node, &format!("{prefix}{name}/"), found);
    }
}

/// Asks the running kernel for the value of [`Kernel::defers_delete_self`].
fn defers_delete_self(dir: &Path) -> bool {
    let names = ["first", "second"].map(|name| dir.join(name));
    let _open = File::create_new(&names[0]).unwrap();
    fs::hard_link(&names[0], &names[1]).unwrap();
    let mut inotify = inotify::Inotify::init().unwrap();
    inotify.watches().add(&names[0], WatchMask::DELETE_SELF).unwrap();
    for name in names {
        fs::remove_file(name).unwrap();
    }
    inotify.read_events(&mut [0; 256]).is_err()
}

/// Watches come and go, directories are held open, and the queue is read now and then. Returns how many events it had.
fn compare(seed: u64, top: &Path) -> usize {
    let scenario = Scenario { do_roots_move: true, ..Scenario::PLAIN };
    let (mut kernel, mut inotify, mut rng) = (Kernel::new(scenario.profile), Inotify::default(), Rng::with_seed(seed));
    kernel.defers_delete_self = defers_delete_self(top);
    let instance = || inotify::Inotify::init().unwrap();
    let mut real = Real { top: top.into(), inotify: instance(), writer: None, closes: instance() };
    for dir in ["top/tree", "out"] {
        fs::create_dir_all(top.join(dir)).unwrap();
    }
    let names = WatchMask::CREATE | WatchMask::DELETE | WatchMask::MOVE;
    let uses: WatchMask = USES.iter().map(|it| it.1).filter(|&bit| bit != WatchMask::OPEN).collect();
    let (mut log, mut held, mut count, mut paths) = (Vec::new(), None, 0, BTreeMap::new());
    for step in generate(&scenario, seed).steps {
        let Step::Change(change) = &step else { continue };
        assert!(kernel.apply(change, Duration::ZERO));
        real.apply(change, kernel.serial).unwrap_or_else(|error| panic!("seed {seed}: {step}: {error}"));
        log.push(step.to_string());
        paths.clear();
        all_paths(&kernel, TOP, "", &mut paths);
        for event in kernel.fs_events.drain(..) {
            inotify.receive(&kernel.fs, event);
        }
        let Some((path, &node)) = rng.choice(&paths).filter(|it| kernel.fs.nodes[*it.1].kind != Kind::Symlink) else {
            continue;
        };
        match rng.u32(0..8) {
            0..5 => {
                let masks = [names | uses | WatchMask::EXCL_UNLINK, names, uses | WatchMask::DELETE_SELF];
                let mask = masks[rng.usize(..3)] | WatchMask::MOVE_SELF;
                let watch = real.inotify.watches().add(top.join(path), mask | WatchMask::MASK_ADD).unwrap();
                assert_eq!(inotify.add(node, mask), Ok(watch.get_watch_descriptor_id()), "seed {seed}");
                log.push(format!("watch {path} as {}", watch.get_watch_descriptor_id()));
            }
            5 if kernel.fs.is_dir(node) => {
                kernel.hold(node);
                if let Some(it) = held.replace((node, File::open(top.join(path)).unwrap())) {
                    kernel.release(it.0);
                    real.close(it.1);
                }
                for event in kernel.fs_events.drain(..) {
                    inotify.receive(&kernel.fs, event);
                }
                log.push(format!("hold {path}"));
            }
            6 => {
                let watch = rng.i32(1..40);
                inotify.remove(watch);
                let _ = rustix::fs::inotify::remove_watch(&real.inotify, watch);
            }
            _ => {
                let (simulated, received) = (renumbered(inotify.read()), renumbered(real.read()));
                assert_eq!(simulated, received, "seed {seed}: simulated and real, after\n{}", log.join("\n"));
                count += received.len();
                log.push("read".into());
            }
        }
    }
    let on_disk = read_disk(top, View::default()).into_iter().map(|(path, (kind, _))| (path, kind));
    assert!(on_disk.eq(paths.into_iter().map(|(path, node)| (path, kernel.fs.nodes[node].kind))), "seed {seed}");
    count
}

#[test]
fn the_simulated_inotify_reports_what_the_real_one_does() {
    let (first, cases) = (crate::setting("WOLF_SIM_SEED", 1), crate::setting("WOLF_SIM_KERNEL_CASES", 40));
    // Not on overlayfs, where a container's temporary directory is.
    let scratch = || tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir()).unwrap();
    let events: usize = (first..first + cases).map(|seed| compare(seed, scratch().path())).sum();
    assert!(events as u64 > 50 * cases, "only {events} events were compared");
}
