//! What passes between the ranks that share a grid with spectral walls.
//!
//! A rank has a range of the columns in one sweep, and a range of the units in the other.

use std::ops::Range;

use bytemuck::Pod;

use crate::ranks::slab::Slab;

/// How horizontal modes are cut into columns, and those and the units are shared out.
#[derive(Clone, Copy)]
pub(super) struct Shares {
    pub slab: Slab,
    pub modes: usize,
    pub modes_a_column: usize,
    pub units: usize,
}

impl Shares {
    pub fn modes_of(self, slab: Slab) -> Range<usize> {
        let columns = slab.share(self.modes.div_ceil(self.modes_a_column));
        self.modes.min(columns.start * self.modes_a_column)
            ..self.modes.min(columns.end * self.modes_a_column)
    }

    pub fn own_units(self) -> Range<usize> {
        self.slab.share(self.units)
    }

    /// Gives each rank what `pack` makes for it, and fills `received` with what each has made,
    /// which is of the `len` given.
    pub fn exchange<T: Pod>(
        self,
        pack: &dyn Fn(Slab, &mut Vec<T>),
        len: &dyn Fn(Slab) -> usize,
        [sent, received]: &mut [Vec<T>; 2],
    ) {
        sent.clear();
        let packed = |other: Slab| {
            let before = sent.len();
            pack(other, sent);
            sent.len() - before
        };
        let (sending, receiving): (Vec<usize>, Vec<usize>) = (
            self.slab.all().map(packed).collect(),
            self.slab.all().map(len).collect(),
        );
        received.resize(receiving.iter().sum(), T::zeroed());
        self.slab.exchange((sent, &sending), (received, &receiving));
    }
}
