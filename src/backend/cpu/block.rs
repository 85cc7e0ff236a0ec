//! A run of modes, with its share of every array and table, and the sums over them.

use std::ops::Range;

use multiversion::multiversion;
use num_complex::Complex;
use num_traits::Zero;

use crate::backend::device::{Change, Layout, Source, Sum, TableKind, Term};
use crate::precision::Real;

/// The most modes summed at a time, so that a sum stays in the first cache while its terms are added.
pub(super) const CHUNK: usize = 512;

/// The spectra of a pass's products, `pitch` apart.
#[derive(Clone, Copy)]
pub(super) struct Products<'a, T> {
    pub values: &'a [Complex<T>],
    pub pitch: usize,
}

impl<T> Products<'_, T> {
    pub const NONE: Self = Self { values: &[], pitch: 0 };
}

/// One thread works on a block at a time, so threads share nothing that they write.
pub(super) struct Block<T> {
    pub modes: Range<usize>,
    pub arrays: Vec<Vec<Complex<T>>>,
    pub tables: Vec<(TableKind, Vec<T>)>,
    pub blew_up: bool,
    pub changes: Vec<Change>,
}

impl<T: Real> Block<T> {
    pub fn new(layout: &Layout, modes: Range<usize>) -> Self {
        let table = |&kind: &TableKind| (kind, Vec::new());
        Self {
            arrays: (0..layout.arrays).map(|_| bytemuck::zeroed_vec(modes.len())).collect(),
            tables: layout.tables.iter().map(table).collect(),
            modes,
            blew_up: false,
            changes: Vec::new(),
        }
    }

    /// Forms a transform's input over the block's modes from `first` on.
    pub fn form_input(&self, terms: &[Term], first: usize, input: &mut [Complex<T>]) {
        for (index, chunk) in input.chunks_mut(CHUNK).enumerate() {
            self.add_up(terms, first + index * CHUNK, Products::NONE, 0, chunk);
        }
    }

    /// Forms and stores `sums` over `range` of the block's modes, which is where `products` begin.
    pub fn store_sums(
        &mut self,
        sums: &[Sum],
        range: Range<usize>,
        products: Products<'_, T>,
        total: &mut [Complex<T>],
    ) {
        for first in range.clone().step_by(CHUNK) {
            let total = &mut total[..CHUNK.min(range.end - first)];
            for sum in sums {
                self.add_up(&sum.terms, first, products, first - range.start, total);
                self.blew_up |= sum.watched && !is_bounded(bytemuck::cast_slice::<_, T>(total));
                let stored = &mut self.arrays[sum.target][first..][..total.len()];
                if let Some(entry) = sum.measured {
                    self.changes.resize(self.changes.len().max(entry + 1), Change::default());
                    let change = measure::<T>(bytemuck::cast_slice(stored), bytemuck::cast_slice(total));
                    self.changes[entry] = self.changes[entry].max(change);
                }
                stored.copy_from_slice(total);
            }
        }
    }

    fn add_up(
        &self,
        terms: &[Term],
        first: usize,
        products: Products<'_, T>,
        first_product: usize,
        total: &mut [Complex<T>],
    ) {
        if terms.is_empty() {
            total.fill(Complex::zero());
        }
        for (index, term) in terms.iter().enumerate() {
            let source = match term.source {
                Source::Array(array) => &self.arrays[array][first..],
                Source::Product(slot) => &products.values[slot * products.pitch + first_product..],
            };
            let table = term
                .table
                .map(|table| &self.tables[table])
                .map(|(kind, values)| (*kind, &values[first * kind.reals_per_mode()..]));
            let apply = if index == 0 { apply_term::<T, false> } else { apply_term::<T, true> };
            apply(total, T::narrow(term.scale), table, source);
        }
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn apply_term<T: Real, const ADD: bool>(
    total: &mut [Complex<T>],
    scale: T,
    table: Option<(TableKind, &[T])>,
    source: &[Complex<T>],
) {
    let put = |total: &mut Complex<T>, value: Complex<T>| *total = if ADD { *total + value } else { value };
    let pairs = total.iter_mut().zip(source);
    match table {
        None => {
            for (total, value) in pairs {
                put(total, value * scale);
            }
        }
        Some((TableKind::Real, table)) => {
            for ((total, value), &factor) in pairs.zip(table) {
                put(total, value * (scale * factor));
            }
        }
        Some((TableKind::Imaginary, table)) => {
            for ((total, value), &factor) in pairs.zip(table) {
                put(total, Complex::new(-value.im, value.re) * (scale * factor));
            }
        }
        Some((TableKind::Complex, table)) => {
            for ((total, value), factor) in pairs.zip(bytemuck::cast_slice::<T, Complex<T>>(table)) {
                put(total, value * (factor * scale));
            }
        }
    }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn measure<T: Real>(old: &[T], new: &[T]) -> Change {
    // Sizes are in the order of their bits, with NaN on top, and a maximum of integers vectorises.
    let bits = |value: T| value.widen().abs().to_bits();
    let pairs = old.iter().zip(new);
    let [moved, size] =
        pairs.fold([0, 0], |[moved, size], (&old, &new)| [bits(new - old).max(moved), bits(new).max(size)]);
    Change { moved: f64::from_bits(moved), size: f64::from_bits(size) }
}

#[multiversion(targets("x86_64+avx2+fma"))]
fn is_bounded<T: Real>(values: &[T]) -> bool {
    let bound = T::narrow(T::PRECISION.blow_up_bound());
    // No early exit, so that the loop vectorises. A NaN fails the comparison.
    values.iter().fold(true, |bounded, value| bounded & (value.abs() <= bound))
}
