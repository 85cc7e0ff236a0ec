//! A term with its operands looked up in a block, so that a loop over the block's vectors has
//! nothing left to decide but the kind of product.

use std::cell::Cell;
use std::ops::Range;

use super::simd::lanes::{ComplexLanes, Lanes, Pair, zero};
use super::table::{Storage, Table};
use crate::backend::device::{TableKind, Term};
use crate::precision::Real;

/// A pair in an array. Sums read cells, because one may read what the sum before it has written.
pub(super) trait StoredPair<V> {
    fn pair(&self) -> [V; 2];
}

impl<V: Copy> StoredPair<V> for [V; 2] {
    #[inline(always)]
    fn pair(&self) -> [V; 2] {
        *self
    }
}

impl<V: Copy> StoredPair<V> for Cell<[V; 2]> {
    #[inline(always)]
    fn pair(&self) -> [V; 2] {
        self.get()
    }
}

/// A term's factor for each vector of a range.
enum Factors<'a, L: Lanes> {
    One,
    Real(&'a [L::Vector]),
    Imaginary(&'a [L::Vector]),
    Complex(&'a [Pair<L>]),
    /// Mirrored factors are listed from the end of the range.
    MirroredReal(&'a [L::Vector]),
    MirroredImaginary(&'a [L::Vector]),
    /// A shared factor serves all the lanes of its vector.
    SharedReal(&'a [L::Real]),
    SharedImaginary(&'a [L::Real]),
    SharedComplex(&'a [[L::Real; 2]]),
}

/// The tables of a block, over a range of its vectors.
pub(super) struct TablesOver<'a, L: Lanes> {
    pub tables: &'a [Table<L>],
    pub range: Range<usize>,
    /// If the range has negative modes along x, the vectors of the positive ones that they mirror.
    pub mirrors: Option<Range<usize>>,
}

pub(super) struct BoundTerm<'a, L: Lanes, S> {
    scale: L::Real,
    factors: Factors<'a, L>,
    source: &'a [S],
}

impl<'a, L: Lanes> TablesOver<'a, L> {
    /// Looks up the table of a `term`, whose `source` begins with the range.
    #[inline(always)]
    pub fn bind<S>(&self, term: &Term, source: &'a [S]) -> BoundTerm<'a, L, S> {
        let (sign, factors) = match term.table {
            Some(table) => self.factors(&self.tables[table]),
            None => (1.0, Factors::One),
        };
        BoundTerm {
            scale: L::Real::narrow(sign * term.scale),
            factors,
            source,
        }
    }

    /// The factors of a `table`, after a sign that they all have.
    #[inline(always)]
    fn factors(&self, table: &'a Table<L>) -> (f64, Factors<'a, L>) {
        let values = &table.values[..];
        if let (Storage::Mirrored(sign), Some(mirrors)) = (table.storage, self.mirrors.clone()) {
            return match table.kind {
                TableKind::Real => (sign, Factors::MirroredReal(&values[mirrors])),
                _ => (sign, Factors::MirroredImaginary(&values[mirrors])),
            };
        }
        let range = self.range.clone();
        let shared: &[L::Real] = bytemuck::cast_slice(values);
        let factors = match (table.storage == Storage::Shared, table.kind) {
            (false, TableKind::Real) => Factors::Real(&values[range]),
            (false, TableKind::Imaginary) => Factors::Imaginary(&values[range]),
            (false, TableKind::Complex) => Factors::Complex(&values.as_chunks().0[range]),
            (true, TableKind::Real) => Factors::SharedReal(&shared[range]),
            (true, TableKind::Imaginary) => Factors::SharedImaginary(&shared[range]),
            (true, TableKind::Complex) => Factors::SharedComplex(&shared.as_chunks().0[range]),
        };
        (1.0, factors)
    }
}

/// Adds up `terms` over the `COUNT` vectors from `first` on, in registers.
#[inline(always)]
pub(super) fn add_up<L: Lanes, S: StoredPair<L::Vector>, const COUNT: usize>(
    lanes: L,
    terms: &[BoundTerm<'_, L, S>],
    first: usize,
) -> [ComplexLanes<L>; COUNT] {
    let group = first..first + COUNT;
    let mut totals = [lanes.complex(zero()); COUNT];
    for term in terms {
        let source = &term.source[group.clone()];
        let scale = lanes.splat(term.scale);
        // This macro sets each total to an expression in itself, its source and its index.
        macro_rules! each {
            (|$total:ident, $value:ident, $index:ident| $sum:expr) => {
                for $index in 0..COUNT {
                    let $total = totals[$index];
                    let $value = lanes.complex(source[$index].pair());
                    totals[$index] = $sum;
                }
            };
        }
        match term.factors {
            Factors::One => each!(|total, value, index| total.plus_each(scale, value)),
            Factors::Real(factors) => {
                let factors = &factors[group.clone()];
                each!(|total, value, index| total.plus_each(lanes.mul(scale, factors[index]), value))
            }
            Factors::Imaginary(factors) => {
                let factors = &factors[group.clone()];
                each!(|total, value, index| total
                    .plus_i_each(lanes.mul(scale, factors[index]), value))
            }
            Factors::Complex(factors) => {
                let factors = &factors[group.clone()];
                each!(|total, value, index| total.plus_each(scale, value.times(factors[index])))
            }
            Factors::MirroredReal(factors) => {
                let factors = &factors[factors.len() - group.end..][..COUNT];
                each!(|total, value, index| {
                    total.plus_each(lanes.mul(scale, factors[COUNT - 1 - index]), value)
                })
            }
            Factors::MirroredImaginary(factors) => {
                let factors = &factors[factors.len() - group.end..][..COUNT];
                each!(|total, value, index| {
                    total.plus_i_each(lanes.mul(scale, factors[COUNT - 1 - index]), value)
                })
            }
            Factors::SharedReal(factors) => {
                let factors = &factors[group.clone()];
                each!(|total, value, index| {
                    total.plus_each(lanes.mul(scale, lanes.splat(factors[index])), value)
                })
            }
            Factors::SharedImaginary(factors) => {
                let factors = &factors[group.clone()];
                each!(|total, value, index| {
                    total.plus_i_each(lanes.mul(scale, lanes.splat(factors[index])), value)
                })
            }
            Factors::SharedComplex(factors) => {
                let factors = &factors[group.clone()];
                each!(|total, value, index| {
                    let [re, im] = factors[index];
                    total.plus_each(scale, value.times([lanes.splat(re), lanes.splat(im)]))
                })
            }
        }
    }
    totals
}
