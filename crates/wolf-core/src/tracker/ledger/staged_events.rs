//! The events of this step, whose kinds and stats may still be filled in.

use crate::index::{Flags, Index, NodeId};
use crate::util::hash_maps::HashMap;
use crate::{Event, EventType, Stats};

/// Marks that last as long as a node's events are unpublished.
const UNPUBLISHED: Flags = Flags::NEW.union(Flags::WRITTEN);

#[derive(Default)]
pub(super) struct StagedEvents {
    /// Without an event where another root reports it.
    staged: Vec<(NodeId, Option<Event>)>,
    /// Present if events are to have stats.
    stats: Option<HashMap<NodeId, Stats>>,
}

impl StagedEvents {
    pub fn new(has_stats: bool) -> Self {
        Self { staged: Vec::new(), stats: has_stats.then(HashMap::default) }
    }

    pub fn has_stats(&self) -> bool {
        self.stats.is_some()
    }

    pub fn stage(&mut self, index: &mut Index, node: NodeId, event: Event, is_reported: bool) -> Option<&mut Event> {
        match event.event_type {
            EventType::Create => index.mark(node, Flags::NEW),
            EventType::Write => index.mark(node, Flags::WRITTEN),
            _ => {}
        }
        self.staged.push((node, is_reported.then_some(event)));
        self.staged.last_mut()?.1.as_mut()
    }

    pub fn note_stats(&mut self, node: NodeId, stats: Stats) {
        if let Some(known) = &mut self.stats {
            known.insert(node, stats);
        }
    }

    /// The nodes that have staged events.
    pub fn nodes(&self) -> impl Iterator<Item = NodeId> {
        self.staged.iter().map(|&(node, _)| node)
    }

    /// Hands over the events, with what has been learnt of their entries meanwhile.
    pub fn publish(&mut self, index: &mut Index, events: &mut Vec<Event>) {
        events.reserve(self.staged.len());
        for (node, event) in self.staged.drain(..) {
            index.set(node, UNPUBLISHED, false);
            let Some(mut event) = event.filter(|_| !index.has(node, Flags::OWN)) else { continue };
            event.kind = index.kind(node);
            if event.event_type != EventType::Delete {
                event.stats = self.stats.as_ref().and_then(|known| known.get(&node).copied());
            }
            events.push(event);
        }
        self.staged.shrink_to(1024);
        if let Some(stats) = &mut self.stats {
            stats.clear();
        }
    }
}

#[test]
fn an_event_goes_out_with_what_was_learnt_after_it_was_staged() {
    use crate::Kind;

    let (mut index, mut staged, mut events) = (Index::default(), StagedEvents::new(true), Vec::new());
    let top = index.insert_top(0, Kind::Dir);
    let [link, silent] = [b"a", b"b"].map(|name| index.insert(top, name, Kind::File, Flags::empty()));
    for node in [link, silent] {
        let event = Event::new(EventType::Create, Kind::File, index.location(node), crate::Origin::default());
        staged.stage(&mut index, node, event, node == link);
    }
    index.make_symlink(link);
    staged.note_stats(link, Stats { size: 1, mtime: 2 });
    assert!(index.has(silent, Flags::NEW));
    staged.publish(&mut index, &mut events);
    let seen: Vec<_> = events.iter().map(|event| (event.kind, event.stats)).collect();
    assert_eq!(seen, [(Kind::Symlink, Some(Stats { size: 1, mtime: 2 }))]);
    assert!(!index.has(link, UNPUBLISHED) && !index.has(silent, UNPUBLISHED));
}
