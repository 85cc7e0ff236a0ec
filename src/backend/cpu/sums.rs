//! The arithmetic on a block: the sums of a pass, the inputs of a transform, and means of products.

use std::ops::Range;

use num_traits::Float;

use super::block::Block;
use super::simd::lanes::{ComplexLanes, Lanes, MAX_LANES, Pair, reals, reals_mut, zero};
use super::table::{Storage, Table, flushed};
use crate::backend::device::{Change, Mean, Source, Sum, TableKind, Term};
use crate::precision::Real;

/// The most vectors by which a group overlaps the one before it.
const MAX_OVERLAP: usize = 3;

/// Cuts `count` vectors into groups, and runs `body` for each. A group is small enough for its sums
/// to stay in registers while their terms are added.
///
/// The last group may `overlap` some vectors that are already done, which costs less than taking
/// the remainder one by one.
macro_rules! for_each_group {
    ($count:expr, |$size:ident, $first:ident, $overlap:ident| $body:expr) => {{
        let count: usize = $count;
        let mut next: usize = 0;
        macro_rules! groups_of {
            ($group_size:literal, $least_left:literal) => {
                while count >= $group_size && count - next >= $least_left {
                    const $size: usize = $group_size;
                    let $first = next.min(count - $group_size);
                    let $overlap = next - $first;
                    $body;
                    next = $first + $group_size;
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

impl<L: Lanes> Block<L> {
    /// Forms a transform's input over the block's vectors from `first` on.
    pub fn form_input(&self, terms: &[Term], first: usize, input: &mut [Pair<L>]) {
        self.lanes.run(
            #[inline(always)]
            move || {
                let no_products = Products {
                    values: &[],
                    pitch: 0,
                };
                for_each_group!(input.len(), |COUNT, offset, _overlap| {
                    let total = self.add_up::<COUNT>(terms, first + offset, no_products, 0);
                    input[offset..][..COUNT].copy_from_slice(&total);
                });
            },
        )
    }

    /// Each lane's share of a mean. If the block begins a spectrum, the mode 0 is in the first
    /// `mean_lanes` lanes of its first vector.
    pub fn mean_of_products(&self, mean: &Mean, mean_lanes: usize) -> [f64; MAX_LANES] {
        const CHUNK: usize = 32;
        let lanes = self.lanes;
        let mut totals = [0.0; MAX_LANES];
        let [mut left, mut right] = [[zero::<Pair<L>>(); CHUNK]; 2];
        let halves = [
            0..self.first_negative,
            self.first_negative..self.range.vectors,
        ];
        let chunks = halves.into_iter().flat_map(|half| {
            half.clone()
                .step_by(CHUNK)
                .map(move |first| (first, half.end - first))
        });
        for ((first, remaining), [left_terms, right_terms]) in
            chunks.flat_map(|chunk| mean.iter().map(move |factors| (chunk, factors)))
        {
            let count = CHUNK.min(remaining);
            self.form_input(left_terms, first, &mut left[..count]);
            self.form_input(right_terms, first, &mut right[..count]);
            if first + self.range.modes.start == 0 {
                // The mode 0 counts twice, as a wave's mean square is half that of a constant.
                reals_mut::<L>(&mut left[0][0])[..mean_lanes]
                    .iter_mut()
                    .for_each(|value| *value = *value + *value);
            }
            lanes.run(
                #[inline(always)]
                || {
                    let [mut re, mut im] = zero::<Pair<L>>();
                    for (a, b) in left[..count].iter().zip(&right) {
                        re = lanes.mul_add(a[0], b[0], re);
                        im = lanes.mul_add(a[1], b[1], im);
                    }
                    for (total, in_chunk) in totals.iter_mut().zip(reals::<L>(&lanes.add(re, im))) {
                        *total += 0.5 * in_chunk.widen();
                    }
                },
            );
        }
        totals
    }

    /// Forms and stores `sums` over a `range` of the block's vectors. The spectra in `products`
    /// begin at the start of that range.
    pub fn store_sums(&mut self, sums: &[Sum], range: Range<usize>, products: Products<'_, L>) {
        let measures = sums
            .iter()
            .filter_map(|sum| Some(sum.measured? + 1))
            .fold(self.changes.len(), usize::max);
        self.changes.resize(measures, Change::default());
        self.lanes.run(
            #[inline(always)]
            move || {
                for_each_group!(range.len(), |COUNT, offset, overlap| {
                    self.store_group::<COUNT>(sums, range.start + offset, overlap, products, offset)
                });
                for sum in sums {
                    let stored = &mut self.arrays[sum.target][range.clone()];
                    if sum.checks_blow_up
                        && !flush_and_check::<L::Real>(bytemuck::cast_slice_mut(stored))
                    {
                        self.blown_lanes |= unbounded_lanes::<L>(stored);
                    }
                }
            },
        )
    }

    /// Forms and stores `sums` over one group. Its first `overlap` vectors stay as they are.
    #[inline(always)]
    fn store_group<const COUNT: usize>(
        &mut self,
        sums: &[Sum],
        first: usize,
        overlap: usize,
        products: Products<'_, L>,
        first_product: usize,
    ) {
        for sum in sums {
            let total: [Pair<L>; COUNT] = self.add_up(&sum.terms, first, products, first_product);
            let stored = &mut self.arrays[sum.target][first..first + COUNT];
            if let Some(entry) = sum.measured {
                // The total is copied, as it could not stay in registers if its address were taken.
                let new = total;
                let change = measure::<L::Real>(
                    bytemuck::cast_slice(&stored[overlap..]),
                    bytemuck::cast_slice(&new[overlap..]),
                );
                self.changes[entry] = self.changes[entry].max(change);
            }
            for index in 0..COUNT {
                if index >= MAX_OVERLAP || index >= overlap {
                    stored[index] = total[index];
                }
            }
        }
    }

    /// Adds up `terms` over the group that begins at the vector `first`. An array that has not been
    /// written counts as zero.
    #[inline(always)]
    fn add_up<const COUNT: usize>(
        &self,
        terms: &[Term],
        first: usize,
        products: Products<'_, L>,
        first_product: usize,
    ) -> [Pair<L>; COUNT] {
        let lanes = self.lanes;
        let mut total: [ComplexLanes<L>; COUNT] = [lanes.complex(zero()); COUNT];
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
                    total[index] = total[index].plus_each(scale, lanes.complex(source[index]));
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
                    let mirrors = &table[self.range.vectors + 1 - COUNT - first..][..COUNT];
                    for index in 0..COUNT {
                        let source = lanes.complex(source[index]);
                        let factor = lanes.mul(scale, mirrors[COUNT - 1 - index]);
                        total[index] = match kind {
                            TableKind::Real => total[index].plus_each(factor, source),
                            _ => total[index].plus_i_each(factor, source),
                        };
                    }
                }
                (_, Storage::Shared) => {
                    let table: &[L::Real] = bytemuck::cast_slice(table);
                    let table =
                        &table[kind.reals_per_mode() * first..][..kind.reals_per_mode() * COUNT];
                    for index in 0..COUNT {
                        let source = lanes.complex(source[index]);
                        let factor = lanes.mul(scale, lanes.splat(table[index]));
                        total[index] = match kind {
                            TableKind::Real => total[index].plus_each(factor, source),
                            TableKind::Imaginary => total[index].plus_i_each(factor, source),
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
                            .plus_each(lanes.mul(scale, factors), lanes.complex(source[index]));
                    }
                }
                (TableKind::Imaginary, _) => {
                    for (index, &factors) in table[first..][..COUNT].iter().enumerate() {
                        total[index] = total[index]
                            .plus_i_each(lanes.mul(scale, factors), lanes.complex(source[index]));
                    }
                }
                (TableKind::Complex, _) => {
                    for (index, &factors) in
                        table.as_chunks().0[first..][..COUNT].iter().enumerate()
                    {
                        total[index] = total[index]
                            .plus_each(scale, lanes.complex(source[index]).times(factors));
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

/// How far values have moved from `old` to `new`, and how large they are.
#[inline(always)]
fn measure<T: Real>(old: &[T], new: &[T]) -> Change {
    // Magnitudes are ordered like their bits, with NaN on top. A maximum of integers vectorises.
    let mut moved = 0;
    let mut size = 0;
    for (&old, &new) in old.iter().zip(new) {
        moved = (new - old).widen().abs().to_bits().max(moved);
        size = new.widen().abs().to_bits().max(size);
    }
    Change {
        moved: f64::from_bits(moved),
        size: f64::from_bits(size),
    }
}

/// Flushes denormals to zero, and tells whether all the values are below the bound for a blow-up.
#[inline(always)]
fn flush_and_check<T: Real>(values: &mut [T]) -> bool {
    let bound = T::narrow(T::PRECISION.blow_up_bound());
    let mut bounded = true;
    // The loop has no early exit, so that it vectorises. A NaN fails the comparison.
    for value in values {
        bounded &= Float::abs(*value) <= bound;
        *value = flushed(*value);
    }
    bounded
}

/// One bit for each lane that has a value beyond the bound for a blow-up.
#[cold]
fn unbounded_lanes<L: Lanes>(pairs: &[Pair<L>]) -> u32 {
    let values = bytemuck::cast_slice::<_, L::Real>(pairs).iter().enumerate();
    values.fold(0, |lanes, (index, &value)| {
        lanes | u32::from(!flush_and_check(&mut [value])) << (index % L::COUNT)
    })
}
