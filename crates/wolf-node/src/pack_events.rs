//! A batch of events, packed into one string: that crosses into JavaScript in one call, and far sooner than an object
//! or a typed array does.
//!
//! An event is three characters, whose codes are its type, kind and flags, and then fields that each end in a NUL.
//! An entry is the same without the type, and its context is only its root.

use std::fmt::{Display, Write};

use napi_derive::napi;
use wolf_core::{Event, Kind, Origin, Process, RootedPath};

#[napi]
pub const MOVED: u32 = 1;
#[napi]
pub const RECOVERED: u32 = 2;
/// Root and time come before the path. Without this, they are the last event's.
#[napi]
pub const HAS_CONTEXT: u32 = 4;
/// The former root and path follow the path.
#[napi]
pub const HAS_OLD_PATH: u32 = 8;
/// Size and modification time come next.
#[napi]
pub const HAS_STATS: u32 = 16;
/// One of its paths is not valid UTF-8, so both are in hexadecimal.
#[napi]
pub const IN_HEX: u32 = 32;
#[napi]
pub const INITIAL: u32 = 64;
#[napi]
pub const REPLACED: u32 = 128;
#[napi]
pub const UNMOUNTED: u32 = 256;
/// The pid comes next.
#[napi]
pub const HAS_PID: u32 = 512;
/// The process's user and command come last.
#[napi]
pub const HAS_COMMAND: u32 = 1024;

pub(crate) fn pack(events: &[Event]) -> String {
    let mut text = String::with_capacity(32 + events.iter().map(|event| event.location.path.len() + 4).sum::<usize>());
    let mut context = None;
    for Event { event_type, kind, location, from, origin, replaced, stats } in events {
        let Origin { time, moved, recovered, initial, unmounted, ref process } = *origin;
        let owner = process.as_deref().and_then(|Process { pid: _, uid, command }| uid.zip(command.as_deref()));
        let is_new_context = context.replace((location.root, time)) != context;
        let (path, from) = (as_text(location), from.as_deref());
        let in_hex = path.is_none() || from.is_some_and(|from| as_text(from).is_none());
        let flags = flag::<MOVED>(moved)
            | flag::<RECOVERED>(recovered)
            | flag::<INITIAL>(initial)
            | flag::<UNMOUNTED>(unmounted)
            | flag::<REPLACED>(from.is_some() && replaced.is_some())
            | flag::<HAS_CONTEXT>(is_new_context)
            | flag::<HAS_OLD_PATH>(from.is_some())
            | flag::<HAS_STATS>(stats.is_some())
            | flag::<HAS_PID>(process.is_some())
            | flag::<HAS_COMMAND>(owner.is_some())
            | flag::<IN_HEX>(in_hex);
        text.extend([char::from(*event_type as u8), char::from(*kind as u8), as_char(flags)]);
        if is_new_context {
            push_number(&mut text, location.root);
            push_number(&mut text, time);
        }
        push_path(&mut text, location, path.filter(|_| !in_hex));
        if let Some(from) = from {
            push_number(&mut text, from.root);
            push_path(&mut text, from, as_text(from).filter(|_| !in_hex));
        }
        if let Some(stats) = stats {
            push_number(&mut text, stats.size);
            push_number(&mut text, millis(stats.mtime));
        }
        if let Some(process) = process {
            push_number(&mut text, process.pid);
        }
        if let Some((uid, command)) = owner {
            push_number(&mut text, uid);
            text.extend([command, "\0"]);
        }
    }
    text
}

pub(crate) fn pack_entries(entries: &[(RootedPath, Kind)]) -> String {
    let mut text =
        String::with_capacity(16 + entries.iter().map(|(location, _)| location.path.len() + 3).sum::<usize>());
    let mut root = None;
    for (location, kind) in entries {
        let (is_new_root, path) = (root.replace(location.root) != root, as_text(location));
        let flags = flag::<HAS_CONTEXT>(is_new_root) | flag::<IN_HEX>(path.is_none());
        text.extend([char::from(*kind as u8), as_char(flags)]);
        if is_new_root {
            push_number(&mut text, location.root);
        }
        push_path(&mut text, location, path);
    }
    text
}

fn flag<const BIT: u32>(is_set: bool) -> u32 {
    const { assert!(BIT < 0x8000, "the flags of a packed event must be one UTF-16 unit, below the surrogates") };
    if is_set { BIT } else { 0 }
}

fn as_char(flags: u32) -> char {
    char::from_u32(flags).unwrap_or_default()
}

fn as_text(location: &RootedPath) -> Option<&str> {
    str::from_utf8(&location.path).ok()
}

fn push_path(text: &mut String, location: &RootedPath, as_text: Option<&str>) {
    match as_text {
        Some(path) => text.push_str(path),
        None => text.extend(location.path.iter().map(|byte| format!("{byte:02x}"))),
    }
    text.push('\0');
}

fn push_number(text: &mut String, number: impl Display) {
    // Writing to a String cannot fail.
    let _ = write!(text, "{number}\0");
}

/// Rounded as Node rounds `mtimeMs`, so that the two compare equal.
fn millis(nanos: i64) -> f64 {
    nanos.div_euclid(1_000_000_000) as f64 * 1e3 + nanos.rem_euclid(1_000_000_000) as f64 / 1e6
}
