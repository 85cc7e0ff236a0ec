//! How a grid with spectral walls is split over ranks, and the messages between them.
//!
//! A rank has a range of the columns in one sweep, and a range of the units in the other.

use std::ops::Range;

use bytemuck::Pod;

use crate::ranks::slab::Slab;

/// How the horizontal modes are cut into columns, and how the columns and units are shared out.
#[derive(Clone, Copy)]
pub(super) struct Partition {
    pub slab: Slab,
    /// The horizontal modes of all the ranks together.
    pub modes: usize,
    pub modes_per_column: usize,
    /// The units of the sweep over planes, of all the ranks together.
    pub units: usize,
}

/// The buffers of an exchange, which are kept from one to the next.
pub(super) struct Messages<T> {
    sent: Vec<T>,
    /// What each rank has sent to this one, in the order of the ranks.
    pub received: Vec<T>,
}

impl<T> Messages<T> {
    pub fn new() -> Self {
        Self {
            sent: Vec::new(),
            received: Vec::new(),
        }
    }
}

impl Partition {
    pub fn modes_of(self, slab: Slab) -> Range<usize> {
        let columns = slab.share(self.modes.div_ceil(self.modes_per_column));
        let start = self.modes.min(columns.start * self.modes_per_column);
        let end = self.modes.min(columns.end * self.modes_per_column);
        start..end
    }

    pub fn own_modes(self) -> Range<usize> {
        self.modes_of(self.slab)
    }

    pub fn own_units(self) -> Range<usize> {
        self.slab.share(self.units)
    }

    /// Sends each rank what `pack` appends for it, and receives `len_from` values from each.
    pub fn exchange<T: Pod>(
        self,
        pack: &dyn Fn(Slab, &mut Vec<T>),
        len_from: &dyn Fn(Slab) -> usize,
        Messages { sent, received }: &mut Messages<T>,
    ) {
        sent.clear();
        let pack_and_count = |other: Slab| {
            let before = sent.len();
            pack(other, sent);
            sent.len() - before
        };
        let sending: Vec<usize> = self.slab.all().map(pack_and_count).collect();
        let receiving: Vec<usize> = self.slab.all().map(len_from).collect();
        received.resize(receiving.iter().sum(), T::zeroed());
        self.slab.exchange((sent, &sending), (received, &receiving));
    }
}
