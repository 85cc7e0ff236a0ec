//! Some modes, with their share of every array and table, and the sums over them.

use std::ops::Range;

use num_traits::{Float, Zero};

use super::lanes::{ComplexLanes, Lanes, Pair, reals, reals_mut, zero};
use super::prefetch::Prefetcher;
use crate::backend::device::{Change, Layout, Source, Sum, TableKind, Term};
use crate::precision::Real;

/// The vectors whose sums are held in registers while their terms are added.
pub(super) const GROUP: usize = 4;

/// The spectra of a pass's products, `pitch` apart.
#[derive(Clone, Copy)]
pub(super) struct Products<'a, L: Lanes> {
    pub values: &'a [Pair<L>],
    pub pitch: usize,
}

/// Which modes of a spectrum a block holds. Lanes that have none stay zero.
#[derive(Clone)]
pub(super) struct ModeRange {
    pub modes: Range<usize>,
    pub vectors: usize,
    /// The distance in the spectrum from one vector to the next, and from one lane to the next.
    pub strides: [usize; 2],
}

impl ModeRange {
    /// Calls `visit` with the vector, the lane and the place in the spectrum of each mode.
    fn each(&self, lanes: usize, mut visit: impl FnMut(usize, usize, usize)) {
        for vector in 0..self.vectors {
            let first = self.modes.start + vector * self.strides[0];
            (0..lanes)
                .zip((first..self.modes.end).step_by(self.strides[1]))
                .for_each(|(lane, mode)| visit(vector, lane, mode));
        }
    }
}

/// One thread works on a block at a time, so threads share nothing that they write.
pub(super) struct Block<L: Lanes> {
    lanes: L,
    pub share: ModeRange,
    /// Each is empty until it is written, so registers that a run never needs take no memory.
    pub arrays: Vec<Vec<Pair<L>>>,
    tables: Vec<(TableKind, Vec<L::Vector>)>,
    pub blew_up: bool,
    pub changes: Vec<Change>,
}

impl<L: Lanes> Block<L> {
    pub fn new(lanes: L, layout: &Layout, share: ModeRange) -> Self {
        let tables = layout.tables.iter().map(|&kind| (kind, Vec::new())).collect();
        Self { lanes, share, arrays: vec![Vec::new(); layout.arrays], tables, blew_up: false, changes: Vec::new() }
    }

    /// `values` has `width` numbers for each mode of a whole spectrum.
    fn spread(
        share: &ModeRange,
        values: &[f64],
        width: usize,
        stored: &mut [L::Vector],
        tidy: impl Fn(L::Real) -> L::Real,
    ) {
        share.each(L::COUNT, |vector, lane, mode| {
            for part in 0..width {
                reals_mut::<L>(&mut stored[width * vector + part])[lane] =
                    tidy(L::Real::narrow(values[width * mode + part]));
            }
        });
    }

    pub fn make_room(&mut self, array: usize) {
        self.arrays[array].resize(self.share.vectors, zero());
    }

    pub fn write(&mut self, array: usize, spectrum: &[f64]) {
        self.make_room(array);
        // Not flushed, so that a restart gets the very values that were saved.
        Self::spread(&self.share, spectrum, 2, self.arrays[array].as_flattened_mut(), |value| value);
    }

    pub fn read(&self, array: usize, spectrum: &mut [[f64; 2]]) {
        self.share.each(L::COUNT, |vector, lane, mode| {
            let stored = self.arrays[array].get(vector);
            spectrum[mode] = stored.map_or([0.0; 2], |pair| pair.each_ref().map(|part| reals::<L>(part)[lane].widen()));
        });
    }

    pub fn set_table(&mut self, table: usize, values: &[f64]) {
        let (kind, stored) = &mut self.tables[table];
        stored.resize(kind.reals_per_mode() * self.share.vectors, zero());
        Self::spread(&self.share, values, kind.reals_per_mode(), stored, flushed);
    }

    /// Queues the arrays and tables of `sums` and of `inputs`, each once, in the order of their use.
    pub fn expect(&self, sums: &[Sum], inputs: &[Vec<Term>], seen: &mut Vec<bool>, prefetcher: &mut Prefetcher) {
        seen.clear();
        seen.resize(self.arrays.len() + self.tables.len(), false);
        let sums = sums.iter().map(|sum| (&sum.terms, Some(sum.target)));
        for (terms, target) in sums.chain(inputs.iter().map(|terms| (terms, None))) {
            let sources =
                terms.iter().filter_map(|term| if let Source::Array(array) = term.source { Some(array) } else { None });
            for array in sources.chain(target).filter(|&array| !std::mem::replace(&mut seen[array], true)) {
                prefetcher.add(&self.arrays[array]);
            }
            for table in terms
                .iter()
                .filter_map(|term| term.table)
                .filter(|table| !std::mem::replace(&mut seen[self.arrays.len() + table], true))
            {
                prefetcher.add(&self.tables[table].1);
            }
        }
    }

    /// Forms a transform's input over the block's vectors from `first` on.
    pub fn form_input(&self, terms: &[Term], first: usize, input: &mut [Pair<L>]) {
        self.lanes.run(
            #[inline(always)]
            move || {
                let none = Products { values: &[], pitch: 0 };
                let (groups, rest) = input.as_chunks_mut::<GROUP>();
                let whole = groups.len() * GROUP;
                for (index, group) in groups.iter_mut().enumerate() {
                    *group = self.add_up(terms, first + index * GROUP, none, 0);
                }
                for (index, single) in rest.iter_mut().enumerate() {
                    [*single] = self.add_up(terms, first + whole + index, none, 0);
                }
            },
        )
    }

    /// Forms and stores `sums` over `range` of the block's vectors, which is where `products` begin.
    pub fn store_sums(&mut self, sums: &[Sum], range: Range<usize>, products: Products<'_, L>) {
        let measures = sums.iter().filter_map(|sum| Some(sum.measured? + 1)).fold(self.changes.len(), usize::max);
        self.changes.resize(measures, Change::default());
        self.lanes.run(
            #[inline(always)]
            move || {
                let whole = range.len() / GROUP * GROUP;
                for offset in (0..whole).step_by(GROUP) {
                    self.store::<GROUP>(sums, range.start + offset, products, offset);
                }
                for offset in whole..range.len() {
                    self.store::<1>(sums, range.start + offset, products, offset);
                }
            },
        )
    }

    #[inline(always)]
    fn store<const COUNT: usize>(
        &mut self,
        sums: &[Sum],
        first: usize,
        products: Products<'_, L>,
        first_product: usize,
    ) {
        for sum in sums {
            let total: [Pair<L>; COUNT] = self.add_up(&sum.terms, first, products, first_product);
            let stored = &mut self.arrays[sum.target][first..first + COUNT];
            if let Some(entry) = sum.measured {
                // Were its own address taken, the total could not stay in registers.
                let new = total;
                self.changes[entry] = self.changes[entry]
                    .max(measure::<L::Real>(bytemuck::cast_slice(stored), bytemuck::cast_slice(&new)));
            }
            stored.copy_from_slice(&total);
            self.blew_up |= sum.checks_blow_up && !tidy::<L::Real>(bytemuck::cast_slice_mut(stored));
        }
    }

    #[inline(always)]
    fn add_up<const COUNT: usize>(
        &self,
        terms: &[Term],
        first: usize,
        products: Products<'_, L>,
        first_product: usize,
    ) -> [Pair<L>; COUNT] {
        let lanes = self.lanes;
        let mut total: [ComplexLanes<L>; COUNT] = [lanes.wave(zero()); COUNT];
        for term in terms {
            let source = match term.source {
                Source::Array(array) => self.arrays[array].get(first..),
                Source::Product(slot) => products.values.get(slot * products.pitch + first_product..),
            };
            let Some(source) = source.and_then(<[_]>::first_chunk::<COUNT>) else { continue };
            let scale = lanes.splat(L::Real::narrow(term.scale));
            let Some(table) = term.table else {
                for index in 0..COUNT {
                    total[index] = total[index].plus_each(scale, lanes.wave(source[index]));
                }
                continue;
            };
            match &self.tables[table] {
                (TableKind::Real, table) => {
                    for (index, &factors) in table[first..][..COUNT].iter().enumerate() {
                        total[index] = total[index].plus_each(lanes.mul(scale, factors), lanes.wave(source[index]));
                    }
                }
                (TableKind::Imaginary, table) => {
                    for (index, &factors) in table[first..][..COUNT].iter().enumerate() {
                        total[index] =
                            total[index].plus_each_turned(lanes.mul(scale, factors), lanes.wave(source[index]));
                    }
                }
                (TableKind::Complex, table) => {
                    for (index, &factors) in table.as_chunks().0[first..][..COUNT].iter().enumerate() {
                        total[index] = total[index].plus_each(scale, lanes.wave(source[index]).times(factors));
                    }
                }
            }
        }
        let mut pairs = [zero(); COUNT];
        for index in 0..COUNT {
            pairs[index] = total[index].pair();
        }
        pairs
    }
}

#[inline(always)]
fn measure<T: Real>(old: &[T], new: &[T]) -> Change {
    // Sizes are in the order of their bits, with NaN on top, and a maximum of integers vectorises.
    let (mut moved, mut size) = (0, 0);
    for (&old, &new) in old.iter().zip(new) {
        moved = (new - old).widen().abs().to_bits().max(moved);
        size = new.widen().abs().to_bits().max(size);
    }
    Change { moved: f64::from_bits(moved), size: f64::from_bits(size) }
}

/// Some processors are slow on denormals, and rounding would keep a decayed mode among them for ever.
#[inline(always)]
fn flushed<T: Real>(value: T) -> T {
    if Float::abs(value) < T::min_positive_value() { T::zero() } else { value }
}

/// Flushes some of the state, and tells whether it is within bounds.
#[inline(always)]
fn tidy<T: Real>(values: &mut [T]) -> bool {
    let (bound, mut bounded) = (T::narrow(T::PRECISION.blow_up_bound()), true);
    // No early exit, so that the loop vectorises. A NaN fails the comparison.
    for value in values {
        bounded &= Float::abs(*value) <= bound;
        *value = flushed(*value);
    }
    bounded
}

/// Rounding there would be grown by an unstable L, as N never sees it.
pub(super) fn make_mean_real<L: Lanes>([_, im]: &mut Pair<L>) {
    reals_mut::<L>(im)[0] = L::Real::zero();
}
