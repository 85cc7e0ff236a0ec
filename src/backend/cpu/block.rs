//! Some modes, with their share of every array and table, and the sums over them.

use std::ops::Range;

use num_traits::{Float, Zero};

use super::lanes::{ComplexLanes, Lanes, MOST_LANES, Pair, reals, reals_mut, zero};
use super::prefetch::{Operands, Prefetcher};
use crate::backend::device::{Change, Layout, Mean, Source, Sum, TableKind, Term};
use crate::precision::Real;

/// The most vectors that a group reaches back over.
const MOST_DONE: usize = 3;

/// Runs its body for each group of the vectors up to a count, whose sums are held in registers
/// while their terms are added. The last group may reach back over some that are `done`, which
/// costs less than to take the rest one by one.
macro_rules! for_each_group {
    ($count:expr, |$size:ident, $first:ident, $done:ident| $body:expr) => {{
        let (count, mut next): (usize, usize) = ($count, 0);
        macro_rules! groups_of {
            ($own:literal, $least:literal) => {
                while count >= $own && count - next >= $least {
                    const $size: usize = $own;
                    let $first = next.min(count - $own);
                    let $done = next - $first;
                    $body;
                    next = $first + $own;
                }
            };
        }
        if const { L::REGISTERS >= 32 } {
            groups_of!(8, 5);
        }
        groups_of!(4, 2);
        groups_of!(1, 1);
    }};
}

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

/// How a table's numbers stand for those of a block's modes. The fewer there are, the less a sweep
/// waits for memory.
#[derive(Clone, Copy, PartialEq)]
enum Storage {
    Whole,
    /// Every lane has the same modes, and so the same number.
    Shared,
    /// It has the modes from 0 up along x. Their negatives have the same numbers times this sign.
    Mirrored(f64),
}

#[derive(Clone)]
struct Table<V> {
    kind: TableKind,
    storage: Storage,
    values: Vec<V>,
}

/// One thread works on a block at a time, so threads share nothing that they write.
pub(super) struct Block<L: Lanes> {
    lanes: L,
    pub share: ModeRange,
    /// Each is empty until it is written, so registers that a run never needs take no memory.
    pub arrays: Vec<Vec<Pair<L>>>,
    tables: Vec<Table<L::Vector>>,
    /// The vector at which the negative modes along x begin, if it has any. No range of vectors
    /// may run across that.
    first_negative: usize,
    /// One bit for each lane in which a sum has blown up.
    pub blown_lanes: u32,
    pub changes: Vec<Change>,
}

impl<L: Lanes> Block<L> {
    pub fn new(lanes: L, layout: &Layout, share: ModeRange) -> Self {
        let (storage, grid) = (
            if layout.interleaves {
                Storage::Shared
            } else {
                Storage::Whole
            },
            &layout.modes.grid,
        );
        let tables = layout
            .tables
            .iter()
            .map(|&kind| Table {
                kind,
                storage,
                values: Vec::new(),
            })
            .collect();
        let first_negative = if grid.axes.len() > 1 && !grid.has_walls() {
            share.vectors / 2 + 1
        } else {
            share.vectors
        };
        Self {
            lanes,
            share,
            arrays: vec![Vec::new(); layout.arrays],
            tables,
            first_negative,
            blown_lanes: 0,
            changes: Vec::new(),
        }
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
        Self::spread(
            &self.share,
            spectrum,
            2,
            self.arrays[array].as_flattened_mut(),
            |value| value,
        );
    }

    /// An array that has not been written leaves `spectrum` as it is.
    pub fn read(&self, array: usize, spectrum: &mut [[f64; 2]]) {
        let (ModeRange { modes, strides, .. }, stored) = (&self.share, &self.arrays[array]);
        let at = |[re, im]: &Pair<L>, lane: usize| {
            [reals::<L>(re)[lane].widen(), reals::<L>(im)[lane].widen()]
        };
        // In the order of the spectrum, whichever way the block has it.
        for (number, run) in spectrum[modes.clone()]
            .chunks_mut(strides[0].max(strides[1]))
            .enumerate()
        {
            match stored.get(number) {
                // With a count that is known, the loop is one of vectors.
                Some(pair) if strides[0] > 1 && run.len() == L::COUNT => {
                    (0..L::COUNT).for_each(|lane| run[lane] = at(pair, lane))
                }
                Some(pair) if strides[0] > 1 => run
                    .iter_mut()
                    .zip(0..L::COUNT)
                    .for_each(|(own, lane)| *own = at(pair, lane)),
                _ => run
                    .iter_mut()
                    .zip(stored)
                    .for_each(|(own, pair)| *own = at(pair, number)),
            }
        }
    }

    /// As `write`, for the member in one `lane`.
    pub fn write_lane(&mut self, array: usize, lane: usize, spectrum: &[f64]) {
        self.make_room(array);
        let stored = self.arrays[array].as_flattened_mut().iter_mut();
        stored
            .zip(spectrum)
            .for_each(|(vector, &value)| reals_mut::<L>(vector)[lane] = L::Real::narrow(value));
    }

    pub fn read_lane(&self, array: usize, lane: usize, spectrum: &mut [f64]) {
        spectrum
            .iter_mut()
            .zip(self.arrays[array].as_flattened())
            .for_each(|(value, vector)| *value = reals::<L>(vector)[lane].widen());
    }

    pub fn set_table(&mut self, table: usize, values: &[f64]) {
        let Table {
            kind,
            storage,
            values: stored,
        } = &mut self.tables[table];
        if *storage == Storage::Shared {
            stored.resize(values.len().div_ceil(L::COUNT), zero());
            let stored = bytemuck::cast_slice_mut::<_, L::Real>(stored).iter_mut();
            return stored
                .zip(values)
                .for_each(|(stored, &value)| *stored = flushed(L::Real::narrow(value)));
        }
        let (ModeRange { modes, vectors, .. }, half) = (&self.share, self.first_negative);
        let mirrors = |&sign: &f64| {
            let is_mirrored = |line: &[f64]| {
                line[half..]
                    .iter()
                    .rev()
                    .zip(&line[1..])
                    .all(|(a, b)| *a == sign * b)
            };
            *kind != TableKind::Complex
                && half < *vectors
                && values[modes.clone()].chunks(*vectors).all(is_mirrored)
        };
        *storage = [1.0, -1.0]
            .into_iter()
            .find(mirrors)
            .map_or(Storage::Whole, Storage::Mirrored);
        let share = ModeRange {
            vectors: if *storage == Storage::Whole {
                *vectors
            } else {
                half
            },
            ..self.share.clone()
        };
        stored.resize(kind.reals_per_mode() * share.vectors, zero());
        Self::spread(&share, values, kind.reals_per_mode(), stored, flushed);
    }

    pub fn expect(&self, operands: &Operands, prefetcher: &mut Prefetcher) {
        operands
            .tables
            .iter()
            .for_each(|&table| prefetcher.add(&self.tables[table].values));
        operands
            .arrays
            .iter()
            .for_each(|&array| prefetcher.add(&self.arrays[array]));
    }

    /// Forms a transform's input over the block's vectors from `first` on.
    pub fn form_input(&self, terms: &[Term], first: usize, input: &mut [Pair<L>]) {
        self.lanes.run(
            #[inline(always)]
            move || {
                let none = Products {
                    values: &[],
                    pitch: 0,
                };
                for_each_group!(input.len(), |COUNT, offset, _done| {
                    let total = self.add_up::<COUNT>(terms, first + offset, none, 0);
                    input[offset..][..COUNT].copy_from_slice(&total);
                });
            },
        )
    }

    /// Each lane's share of a mean. If the block begins a spectrum, so many of its first lanes hold
    /// `means`.
    pub fn mean_of_products(&self, mean: &Mean, means: usize) -> [f64; MOST_LANES] {
        const STRETCH: usize = 32;
        let (lanes, mut totals, [mut left, mut right]) = (
            self.lanes,
            [0.0; MOST_LANES],
            [[zero::<Pair<L>>(); STRETCH]; 2],
        );
        let sides = [
            0..self.first_negative,
            self.first_negative..self.share.vectors,
        ];
        let stretches = sides.into_iter().flat_map(|side| {
            side.clone()
                .step_by(STRETCH)
                .map(move |first| (first, side.end - first))
        });
        for ((first, rest), [of_left, of_right]) in
            stretches.flat_map(|own| mean.iter().map(move |pair| (own, pair)))
        {
            let count = STRETCH.min(rest);
            self.form_input(of_left, first, &mut left[..count]);
            self.form_input(of_right, first, &mut right[..count]);
            if first + self.share.modes.start == 0 {
                // A wave's mean square is half that of a constant.
                reals_mut::<L>(&mut left[0][0])[..means]
                    .iter_mut()
                    .for_each(|value| *value = *value + *value);
            }
            lanes.run(
                #[inline(always)]
                || {
                    let [mut re, mut im] = zero::<Pair<L>>();
                    for (a, b) in left[..count].iter().zip(&right) {
                        (re, im) = (lanes.mul_add(a[0], b[0], re), lanes.mul_add(a[1], b[1], im));
                    }
                    for (total, own) in totals.iter_mut().zip(reals::<L>(&lanes.add(re, im))) {
                        *total += 0.5 * own.widen();
                    }
                },
            );
        }
        totals
    }

    /// Forms and stores `sums` over `range` of the block's vectors, which is where `products`
    /// begin.
    pub fn store_sums(&mut self, sums: &[Sum], range: Range<usize>, products: Products<'_, L>) {
        let measures = sums
            .iter()
            .filter_map(|sum| Some(sum.measured? + 1))
            .fold(self.changes.len(), usize::max);
        self.changes.resize(measures, Change::default());
        self.lanes.run(
            #[inline(always)]
            move || {
                for_each_group!(range.len(), |COUNT, offset, done| {
                    self.store::<COUNT>(sums, range.start + offset, done, products, offset)
                });
                for sum in sums {
                    let stored = &mut self.arrays[sum.target][range.clone()];
                    if sum.checks_blow_up && !tidy::<L::Real>(bytemuck::cast_slice_mut(stored)) {
                        self.blown_lanes |= unbounded_lanes::<L>(stored);
                    }
                }
            },
        )
    }

    /// The first so many vectors are `done`, and stay as they are.
    #[inline(always)]
    fn store<const COUNT: usize>(
        &mut self,
        sums: &[Sum],
        first: usize,
        done: usize,
        products: Products<'_, L>,
        first_product: usize,
    ) {
        for sum in sums {
            let total: [Pair<L>; COUNT] = self.add_up(&sum.terms, first, products, first_product);
            let stored = &mut self.arrays[sum.target][first..first + COUNT];
            if let Some(entry) = sum.measured {
                // Were its own address taken, the total could not stay in registers.
                let new = total;
                let change = measure::<L::Real>(
                    bytemuck::cast_slice(&stored[done..]),
                    bytemuck::cast_slice(&new[done..]),
                );
                self.changes[entry] = self.changes[entry].max(change);
            }
            for index in 0..COUNT {
                if index >= MOST_DONE || index >= done {
                    stored[index] = total[index];
                }
            }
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
                Source::Product(slot) => {
                    products.values.get(slot * products.pitch + first_product..)
                }
            };
            let Some(source) = source.and_then(<[_]>::first_chunk::<COUNT>) else {
                continue;
            };
            let scale = lanes.splat(L::Real::narrow(term.scale));
            let Some(table) = term.table else {
                for index in 0..COUNT {
                    total[index] = total[index].plus_each(scale, lanes.wave(source[index]));
                }
                continue;
            };
            let Table {
                kind,
                storage,
                values: table,
            } = &self.tables[table];
            match (kind, *storage) {
                (_, Storage::Mirrored(sign)) if first >= self.first_negative => {
                    let scale = lanes.splat(L::Real::narrow(sign * term.scale));
                    let mirrors = &table[self.share.vectors + 1 - COUNT - first..][..COUNT];
                    for index in 0..COUNT {
                        let (source, factor) = (
                            lanes.wave(source[index]),
                            lanes.mul(scale, mirrors[COUNT - 1 - index]),
                        );
                        total[index] = match kind {
                            TableKind::Real => total[index].plus_each(factor, source),
                            _ => total[index].plus_each_turned(factor, source),
                        };
                    }
                }
                (_, Storage::Shared) => {
                    let table: &[L::Real] = bytemuck::cast_slice(table);
                    let table =
                        &table[kind.reals_per_mode() * first..][..kind.reals_per_mode() * COUNT];
                    for index in 0..COUNT {
                        let (source, factor) = (
                            lanes.wave(source[index]),
                            lanes.mul(scale, lanes.splat(table[index])),
                        );
                        total[index] = match kind {
                            TableKind::Real => total[index].plus_each(factor, source),
                            TableKind::Imaginary => total[index].plus_each_turned(factor, source),
                            TableKind::Complex => {
                                let factors = [
                                    lanes.splat(table[2 * index]),
                                    lanes.splat(table[2 * index + 1]),
                                ];
                                total[index].plus_each(scale, source.times(factors))
                            }
                        };
                    }
                }
                (TableKind::Real, _) => {
                    for (index, &factors) in table[first..][..COUNT].iter().enumerate() {
                        total[index] = total[index]
                            .plus_each(lanes.mul(scale, factors), lanes.wave(source[index]));
                    }
                }
                (TableKind::Imaginary, _) => {
                    for (index, &factors) in table[first..][..COUNT].iter().enumerate() {
                        total[index] = total[index]
                            .plus_each_turned(lanes.mul(scale, factors), lanes.wave(source[index]));
                    }
                }
                (TableKind::Complex, _) => {
                    for (index, &factors) in
                        table.as_chunks().0[first..][..COUNT].iter().enumerate()
                    {
                        total[index] =
                            total[index].plus_each(scale, lanes.wave(source[index]).times(factors));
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
    Change {
        moved: f64::from_bits(moved),
        size: f64::from_bits(size),
    }
}

/// Some processors are slow on denormals, and rounding would keep a decayed mode among them for
/// ever.
#[inline(always)]
fn flushed<T: Real>(value: T) -> T {
    if Float::abs(value) < T::min_positive_value() {
        T::zero()
    } else {
        value
    }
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

#[cold]
fn unbounded_lanes<L: Lanes>(pairs: &[Pair<L>]) -> u32 {
    let values = bytemuck::cast_slice::<_, L::Real>(pairs).iter().enumerate();
    values.fold(0, |lanes, (index, &value)| {
        lanes | u32::from(!tidy(&mut [value])) << (index % L::COUNT)
    })
}

/// Rounding there would be grown by an unstable L, as N never sees it.
pub(super) fn make_mean_real<L: Lanes>([_, im]: &mut Pair<L>) {
    reals_mut::<L>(im)[0] = L::Real::zero();
}
