//! What `complete` must do: name each new version of a file after its last write, and never without a cause.

use std::collections::{BTreeMap, BTreeSet};

use wolf_core::{Event, EventType, Kind};

use crate::replica::{Content, Tree};

#[derive(Default)]
pub struct Completions {
    /// The disk as it was when all had last been named.
    pub before: Tree,
    /// The paths named since then, each with how many writes had begun.
    named: BTreeMap<String, u64>,
    /// Those of them that no event has touched since.
    settled: BTreeSet<String>,
}

impl Completions {
    /// `may_be_back`: the file may have left its name and returned, of which a debounce leaves no event.
    pub fn apply(&mut self, event: &Event, serial: u64, may_be_back: bool) -> Result<(), String> {
        let path = String::from_utf8(event.location.path.clone()).unwrap();
        match event.event_type {
            EventType::Complete if !self.settled.insert(path.clone()) && !may_be_back => {
                return Err(format!("'{path}' is named twice"));
            }
            EventType::Complete => drop(self.named.insert(path, serial)),
            EventType::Permission => {}
            _ => self.settled.retain(|other| *other != path && !other.starts_with(&format!("{path}/"))),
        }
        Ok(())
    }

    pub fn difference(&self, disk: &Tree) -> Option<String> {
        let is_owed = |&(path, entry): &(&String, &(Kind, Content))| match *entry {
            (Kind::File, Content::Known(written)) if self.before.get(path) != Some(entry) => {
                self.named.get(path).is_none_or(|&at| at < written)
            }
            _ => false,
        };
        disk.iter().find(is_owed).map(|(path, _)| format!("'{path}' has not been named complete"))
    }

    pub fn start_over(&mut self, disk: &Tree) {
        self.before = disk.clone();
        self.named.clear();
    }
}
