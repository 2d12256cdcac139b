//! The engine's calls to the disk.

use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::{fmt, io};

use rustix::io::Errno;
use smallvec::SmallVec;
use wolf_core::testing::{Dir, Disk, EntryCallback, FsTraits, Links, Part, PathDir, PathDisk, Purpose, Stat, Writers};
use wolf_core::{Kind, path_bytes};

use super::fs::{EPOCH, NodeId, TOP};
use super::name::Name;
use super::{Sim, World};
use crate::profile::System;

/// A [`Stat`] that is short enough for a trace.
struct Found(Stat);

impl fmt::Debug for Found {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Stat { kind, ino, birth, mtime, ctime, .. } = self.0;
        let [birth, mtime, ctime] = [birth.max(EPOCH), mtime, ctime].map(|time| (time - EPOCH + 500_000) / 1_000_000);
        write!(out, "{} #{ino}, born {birth}, mtime {mtime}, ctime {ctime}", kind.name())
    }
}

/// An open directory.
struct Handle {
    sim: Sim,
    node: NodeId,
    purpose: Purpose,
    is_read: AtomicBool,
    /// The entries at the open or the last rewind.
    snapshot: Mutex<[Option<u32>; Name::COUNT]>,
}

type Listing = SmallVec<[(Name, Stat); 6]>;

impl Sim {
    fn stat_at(&self, from: NodeId, path: &[u8], links: Links) -> io::Result<Stat> {
        let found = self.fallible_call(format_args!("stat {}", Spelt(path)), |world| {
            world.kernel.fs.resolve(from, path, links).map(|node| Found(world.kernel.fs.stat(node)))
        });
        Ok(found?.0)
    }

    fn open_at(&self, from: NodeId, path: &[u8], links: Links, purpose: Purpose) -> io::Result<Box<dyn Dir>> {
        let (mut node, mut snapshot) = (TOP, Default::default());
        self.fallible_call(format_args!("open {}", Spelt(path)), |world| {
            node = world.dir_at(from, path, links)?;
            world.kernel.hold(node);
            snapshot = world.kernel.fs.nodes[node].entries;
            Ok::<_, Errno>(Found(world.kernel.fs.stat(node)))
        })?;
        Ok(Box::new(Handle { sim: self.clone(), node, purpose, is_read: false.into(), snapshot: snapshot.into() }))
    }

    fn list_at(&self, from: NodeId, path: &[u8]) -> io::Result<Listing> {
        let mut listing = Listing::new();
        self.fallible_call(format_args!("list {}", Spelt(path)), |world| {
            // A change of names keeps its directory locked until it has been reported.
            if world.undelivered.iter().any(|event| !matches!(event, super::FsEvent::Used { .. })) {
                world.finish_system_call();
            }
            let (dir, fs) = (world.dir_at(from, path, Links::Follow)?, &world.kernel.fs);
            let listed = |node: NodeId| Stat::listed(fs.nodes[node].kind, fs.nodes[node].number);
            listing.extend(fs.entries(dir).map(|(name, node)| (name, listed(node))));
            let turn = (world.seed as usize).wrapping_add(dir) % listing.len().max(1);
            listing.rotate_left(turn);
            let names: SmallVec<[Name; 8]> = listing.iter().map(|it| it.0).collect();
            if fs.nodes[dir].links == 0 { Err(Errno::NOENT) } else { Ok(names) }
        })?;
        Ok(listing)
    }
}

impl World {
    fn dir_at(&self, from: NodeId, path: &[u8], links: Links) -> Result<NodeId, Errno> {
        let node = self.kernel.fs.resolve(from, path, links)?;
        if self.kernel.fs.is_dir(node) { Ok(node) } else { Err(Errno::NOTDIR) }
    }
}

impl Disk for Sim {
    fn stat(&self, path: &Path, links: Links) -> io::Result<Stat> {
        self.stat_at(TOP, path_bytes(path), links)
    }

    fn open_dir(&self, path: &Path, purpose: Purpose) -> io::Result<Box<dyn Dir>> {
        if self.world().kernel.fs.profile.system == System::Windows {
            return PathDir::open(self, path.to_owned(), Links::Follow);
        }
        self.open_at(TOP, path_bytes(path), Links::Follow, purpose)
    }

    fn read_file(&self, path: &Path, _part: Part) -> io::Result<Vec<u8>> {
        let version = self.fallible_call(format_args!("read {}", path.display()), |world| {
            let fs = &world.kernel.fs;
            let file = fs.resolve(TOP, path_bytes(path), Links::Follow)?;
            if fs.is_dir(file) { Err(Errno::INVAL) } else { Ok(fs.nodes[file].version) }
        })?;
        Ok(version.to_le_bytes().to_vec())
    }

    fn read_link(&self, path: &Path) -> io::Result<PathBuf> {
        Ok(self.fallible_call(format_args!("readlink {}", path.display()), |world| {
            let link = &world.kernel.fs.nodes[world.kernel.fs.resolve(TOP, path_bytes(path), Links::Keep)?];
            if link.kind == Kind::Symlink { Ok(PathBuf::from(&link.target)) } else { Err(Errno::INVAL) }
        })?)
    }

    fn check_readable(&self, path: &Path) -> io::Result<()> {
        self.stat(path, Links::Follow).map(drop)
    }

    fn current_dir(&self) -> io::Result<PathBuf> {
        Ok("/".into())
    }

    fn writers(&self, path: &Path) -> Writers {
        self.call(format_args!("writers of {}", path.display()), |world| {
            match world.kernel.fs.resolve(TOP, path_bytes(path), Links::Follow) {
                _ if world.kernel.fs.profile.system == System::MacOs => Writers::Unknown,
                Ok(file) if world.kernel.is_open(file) => Writers::Present,
                Ok(_) => Writers::Absent,
                Err(_) => Writers::Unknown,
            }
        })
    }

    fn fs_traits(&self, path: &Path) -> io::Result<FsTraits> {
        Ok(self.fallible_call(format_args!("statfs {}", path.display()), |world| {
            world.kernel.fs.resolve(TOP, path_bytes(path), Links::Follow).map(|_| world.kernel.fs.profile.fs_traits())
        })?)
    }
}

impl PathDisk for Sim {
    fn list(&self, path: &Path, _scratch: &mut Vec<u8>, each: EntryCallback<'_>) -> io::Result<()> {
        for (name, _) in self.list_at(TOP, path_bytes(path))? {
            each(name.text().as_bytes(), None);
        }
        Ok(())
    }
}

impl Dir for Handle {
    fn stat(&self) -> io::Result<Stat> {
        self.sim.stat_at(self.node, b".", Links::Keep)
    }

    fn stat_child(&self, name: &[u8], links: Links) -> io::Result<Stat> {
        self.sim.stat_at(self.node, name, links)
    }

    fn open_child(&self, name: &[u8], links: Links) -> io::Result<Box<dyn Dir>> {
        self.sim.open_at(self.node, name, links, Purpose::List)
    }

    /// As on Linux, a handle can be listed only if it was opened for that, and only once.
    fn list(&self, _scratch: &mut Vec<u8>, each: EntryCallback<'_>) -> io::Result<()> {
        if self.purpose == Purpose::Lookup {
            return Err(Errno::BADF.into());
        }
        if !self.is_read.swap(true, Relaxed) {
            let listing = self.sim.list_at(self.node, b".")?;
            let is_stale = self.sim.world().kernel.fs.profile.has_stale_listings;
            for (name, found) in listing {
                if !is_stale || self.snapshot.lock().unwrap()[name.index()].is_some() {
                    each(name.text().as_bytes(), Some(found));
                }
            }
        }
        Ok(())
    }

    fn rewind(&self) -> io::Result<()> {
        self.sim.call(format_args!("rewind"), |world| {
            *self.snapshot.lock().unwrap() = world.kernel.fs.nodes[self.node].entries
        });
        Ok(())
    }

    fn folds_case(&self) -> bool {
        self.sim.world().kernel.fs.profile.ignores_case
    }

    fn handle(&self) -> Option<u64> {
        Some(self.node as u64)
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        let world = &mut *self.sim.world();
        world.kernel.release(self.node);
        for event in std::mem::take(&mut world.kernel.fs_events) {
            world.notify(event);
        }
    }
}

struct Spelt<'a>(&'a [u8]);

impl fmt::Display for Spelt<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&String::from_utf8_lossy(self.0))
    }
}
