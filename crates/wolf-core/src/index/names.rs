//! All names in one buffer, which spares an allocation for each.

/// Compacting less waste than this is not worth a walk over the index.
const TOLERATED_WASTE: usize = 64 * 1024;

#[derive(Clone, Copy, Default)]
#[repr(Rust, packed(2))]
pub(super) struct Name {
    start: u32,
    length: u16,
}

#[derive(Default)]
pub(super) struct Names {
    bytes: Vec<u8>,
    wasted: usize,
}

impl Names {
    pub fn store(&mut self, name: &[u8]) -> Name {
        let start = self.bytes.len() as u32;
        self.bytes.extend_from_slice(name);
        Name { start, length: name.len() as u16 }
    }

    pub fn get(&self, name: Name) -> &[u8] {
        &self.bytes[name.start as usize..][..name.length.into()]
    }

    pub fn release(&mut self, name: Name) {
        self.wasted += usize::from(name.length);
    }

    /// Drops released names once they take more room than the rest. `in_use` must give all the others.
    pub fn compact_if_wasteful<'a>(&mut self, in_use: impl Iterator<Item = &'a mut Name>) {
        if self.wasted > TOLERATED_WASTE.max(self.bytes.len() / 2) {
            let former = std::mem::take(self);
            for name in in_use {
                *name = self.store(former.get(*name));
            }
        }
    }
}
