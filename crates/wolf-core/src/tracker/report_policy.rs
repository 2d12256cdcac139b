//! Which events are reported and requested, given the options and whether classic Wolf is being imitated.

use crate::backend::Requirements;
use crate::{EventType, Options};

/// What is reported. Classic Wolf prints what the kernel says to each of its arguments, no more and no less.
#[derive(Clone, Copy, Debug)]
pub(super) struct ReportPolicy {
    /// Writes that had no raw event under an entry's name: through another link, `mmap` or a mount.
    pub deduced_writes: bool,
    /// Each entry of a tree that leaves, and not only its top.
    pub each_entry_leaving: bool,
    /// A change under each of two nested roots.
    pub under_nested_roots: bool,
    /// What is done to a file that has lost its name, and that loss as a change of its attributes.
    pub unlinked_files: bool,
    /// Writes to directories, which is what the kernel calls some changes of their times.
    pub written_dirs: bool,
}

impl ReportPolicy {
    pub fn of(options: &Options) -> Self {
        let classic = options.classic;
        Self {
            deduced_writes: !classic && follows_content(options),
            each_entry_leaving: !classic,
            under_nested_roots: classic,
            unlinked_files: classic,
            written_dirs: classic,
        }
    }
}

/// What to ask the backend for: the events wanted, and those that the engine needs for itself.
pub(super) fn requirements(options: &Options) -> Requirements {
    let policy = ReportPolicy::of(options);
    let own = [
        // Setting a file's times must not pass for a write, in this run or the next.
        (EventType::Permission, follows_content(options) || options.state.is_some()),
        // Our own closes are recognised by the opens before them.
        (EventType::Open, options.events.contains(EventType::CloseRead)),
        (EventType::Write, options.filter.has_rule_files() || follows_content(options)),
        // A close is all that a write through `mmap` gives.
        (EventType::CloseWrite, policy.deduced_writes),
    ];
    let events =
        own.into_iter().filter(|&(_, is_needed)| is_needed).fold(options.events, |all, (one, _)| all.with(one));
    Requirements { events, unlinked: policy.unlinked_files, processes: options.who }
}

/// A debounce must last as long as the writing does.
fn follows_content(options: &Options) -> bool {
    options.events.contains(EventType::Write) || !options.debounce.is_zero()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::EventSet;
    use crate::EventType::{CloseWrite, Create, Permission, Write};

    fn asked(events: &[EventType], classic: bool) -> Vec<EventType> {
        requirements(&Options { events: EventSet::of(events), classic, ..Options::default() }).events.iter().collect()
    }

    #[test]
    fn writes_and_closes_are_asked_for_only_when_they_are_needed() {
        assert_eq!(asked(&[Create], false), [Create]);
        assert_eq!(asked(&[CloseWrite], false), [CloseWrite]);
        assert_eq!(asked(&[Write], false), [Write, Permission, CloseWrite]);
        assert_eq!(asked(&[Write], true), [Write, Permission]);
    }
}
