//! The arithmetic on a block: the sums of a pass, the inputs of a transform, and means of products.

use std::cell::Cell;
use std::ops::Range;

use num_traits::{Float, Zero};
use smallvec::SmallVec;

use super::block::Block;
use super::simd::lanes::{ComplexLanes, Lanes, MAX_LANES, Pair, reals, reals_mut, zero};
use super::table::Table;
use super::terms::{BoundTerm, TablesOver, add_up};
use crate::backend::device::{Change, Correlation, Mean, Source, Sum, Term};
use crate::precision::Real;

/// A list that is on the stack unless a system is large. A short row could not repay an allocation.
type List<T> = SmallVec<[T; 32]>;

/// Cuts `count` vectors into groups, and runs `body` for each. A group is small enough for its sums
/// to stay in registers while their terms are added.
macro_rules! for_each_group {
    ($count:expr, |$size:ident, $first:ident| $body:expr) => {{
        let count: usize = $count;
        let mut $first: usize = 0;
        macro_rules! groups_of {
            ($group_size:literal) => {
                while count - $first >= $group_size {
                    const $size: usize = $group_size;
                    $body;
                    $first += $group_size;
                }
            };
        }
        if const { L::REGISTERS >= 32 } {
            groups_of!(8);
        } else {
            groups_of!(6);
        }
        groups_of!(4);
        groups_of!(2);
        groups_of!(1);
    }};
}

/// The spectra of a pass's products, `pitch` apart. Sums only read them.
pub(super) struct Products<'a, L: Lanes> {
    pub values: &'a mut [Pair<L>],
    pub pitch: usize,
}

/// A sum with its operands looked up.
struct BoundSum<'a, L: Lanes> {
    sum: &'a Sum,
    target: &'a [Cell<Pair<L>>],
    /// The places of its terms among those of the pass.
    terms: Range<usize>,
}

/// The `tables` of a block that has so many `vectors`, over a `range` of those.
#[inline(always)]
fn tables_over<L: Lanes>(
    tables: &[Table<L>],
    range: Range<usize>,
    [first_negative, vectors]: [usize; 2],
) -> TablesOver<'_, L> {
    let is_negative = range.start >= first_negative;
    TablesOver {
        tables,
        mirrors: is_negative.then(|| vectors + 1 - range.end..vectors + 1 - range.start),
        range,
    }
}

#[inline(always)]
fn as_cells<T>(values: &mut [T]) -> &[Cell<T>] {
    Cell::from_mut(values).as_slice_of_cells()
}

impl<L: Lanes> Block<L> {
    /// Forms a transform's input over the block's vectors from `first` on.
    pub fn form_input(&self, terms: &[Term], first: usize, input: &mut [Pair<L>]) {
        let range = first..first + input.len();
        let halves = [self.first_negative, self.range.vectors];
        let tables = tables_over(&self.tables, range.clone(), halves);
        let mut bound: List<BoundTerm<'_, L, _>> = List::new();
        for term in terms {
            // An array that has not been written counts as zero.
            if let Source::Array(array) = term.source
                && let Some(source) = self.arrays[array].get(range.clone())
            {
                bound.push(tables.bind(term, source));
            }
        }
        let bound = &bound[..];
        let lanes = self.lanes;
        lanes.run(
            #[inline(always)]
            move || {
                for_each_group!(input.len(), |COUNT, offset| {
                    let totals = add_up::<L, _, COUNT>(lanes, bound, offset);
                    let group = &mut input[offset..][..COUNT];
                    for index in 0..COUNT {
                        group[index] = totals[index].pair();
                    }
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

    pub fn correlate(&mut self, correlations: &[Correlation]) {
        let lanes = self.lanes;
        for correlation in correlations {
            let mut totals = std::mem::take(&mut self.arrays[correlation.target]);
            let operands = self.arrays[correlation.left]
                .iter()
                .zip(&self.arrays[correlation.right]);
            lanes.run(
                #[inline(always)]
                || {
                    let scale = lanes.splat(L::Real::narrow(correlation.scale));
                    for ([re, im], (left, right)) in totals.iter_mut().zip(operands) {
                        let real = lanes.mul_add(left[0], right[0], lanes.mul(left[1], right[1]));
                        let imaginary =
                            lanes.mul_sub(left[1], right[0], lanes.mul(left[0], right[1]));
                        *re = lanes.mul_add(scale, real, *re);
                        *im = lanes.mul_add(scale, imaginary, *im);
                    }
                },
            );
            self.arrays[correlation.target] = totals;
        }
    }

    /// Forms and stores `sums` over a `range` of the block's vectors. The spectra in `products`
    /// begin at the start of that range.
    pub fn store_sums(&mut self, sums: &[Sum], range: Range<usize>, products: Products<'_, L>) {
        let measures = sums
            .iter()
            .filter_map(|sum| Some(sum.measured? + 1))
            .fold(self.changes.len(), usize::max);
        self.changes.resize(measures, Change::default());
        let halves = [self.first_negative, self.range.vectors];
        let tables = tables_over(&self.tables, range.clone(), halves);
        let mut arrays = List::new();
        // An adjoint's store has thousands of arrays, which come last and which few sums name.
        let named = sums
            .iter()
            .flat_map(Sum::arrays)
            .max()
            .map_or(0, |last| last + 1);
        for array in &mut self.arrays[..named] {
            arrays.push(as_cells(array));
        }
        let arrays = &arrays[..];
        let product_cells = as_cells(products.values);
        let mut terms = List::new();
        let mut bound_sums = List::new();
        for sum in sums {
            let first_term = terms.len();
            for term in &sum.terms {
                let source = match term.source {
                    Source::Array(array) => arrays[array].get(range.clone()),
                    Source::Product(slot) => Some(&product_cells[slot * products.pitch..]),
                };
                // An array that has not been written counts as zero.
                if let Some(source) = source {
                    terms.push(tables.bind(term, source));
                }
            }
            bound_sums.push(BoundSum {
                sum,
                target: &arrays[sum.target][range.clone()],
                terms: first_term..terms.len(),
            });
        }
        let changes = &mut self.changes;
        self.blown_lanes |= store_all(self.lanes, &bound_sums, &terms, range.len(), changes);
    }
}

/// Stores the `sums` over so many `vectors`. It gives one bit for each lane that has blown up.
fn store_all<L: Lanes>(
    lanes: L,
    sums: &[BoundSum<'_, L>],
    terms: &[BoundTerm<'_, L, Cell<Pair<L>>>],
    vectors: usize,
    changes: &mut [Change],
) -> u32 {
    lanes.run(
        #[inline(always)]
        move || {
            let mut blow_ups = zero();
            for_each_group!(vectors, |COUNT, first| {
                for sum in sums {
                    let totals = add_up::<L, _, COUNT>(lanes, &terms[sum.terms.clone()], first);
                    sum.store(lanes, totals, first, changes, &mut blow_ups);
                }
            });
            let mut bits = 0;
            for (lane, mask) in reals::<L>(&blow_ups).iter().enumerate() {
                bits |= u32::from(!mask.is_zero()) << lane;
            }
            bits
        },
    )
}

impl<L: Lanes> BoundSum<'_, L> {
    /// Stores the sum's `totals` over the group from `first` on. The `blow_ups` gather the masks of the lanes
    /// that are past the bound.
    #[inline(always)]
    fn store<const COUNT: usize>(
        &self,
        lanes: L,
        totals: [ComplexLanes<L>; COUNT],
        first: usize,
        changes: &mut [Change],
        blow_ups: &mut L::Vector,
    ) {
        let stored = &self.target[first..first + COUNT];
        if let Some(entry) = self.sum.measured {
            let [mut old, mut new] = [[zero::<Pair<L>>(); COUNT]; 2];
            for index in 0..COUNT {
                old[index] = stored[index].get();
                new[index] = totals[index].pair();
            }
            let change = measure::<L::Real>(bytemuck::cast_slice(&old), bytemuck::cast_slice(&new));
            changes[entry] = changes[entry].max(change);
        }
        if self.sum.checks_blow_up {
            for index in 0..COUNT {
                let [re, im] = totals[index].pair();
                *blow_ups = lanes.or(*blow_ups, past_bound(lanes, [re, im]));
                stored[index].set([flushed(lanes, re), flushed(lanes, im)]);
            }
        } else {
            for index in 0..COUNT {
                stored[index].set(totals[index].pair());
            }
        }
    }
}

/// The mask of the lanes that are past the bound for a blow-up, or are NaN.
#[inline(always)]
fn past_bound<L: Lanes>(lanes: L, [re, im]: Pair<L>) -> L::Vector {
    let bound = L::Real::narrow(L::Real::PRECISION.blow_up_bound());
    lanes.or(lanes.not_below(re, bound), lanes.not_below(im, bound))
}

/// Flushes denormals to zero.
#[inline(always)]
fn flushed<L: Lanes>(lanes: L, values: L::Vector) -> L::Vector {
    lanes.and(
        values,
        lanes.not_below(values, L::Real::min_positive_value()),
    )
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
