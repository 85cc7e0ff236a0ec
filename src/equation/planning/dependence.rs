//! Finds the transforms that are sums of others, and so need not be made.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use crate::equation::ir::number::CancellingSum;
use crate::equation::ir::symbol::Symbol;
use crate::equation::ir::symbol_forms::Coordinate;

/// Elimination is cubic, and a plan with more columns than this is past the limit on transforms
/// anyway.
const MOST_COLUMNS: usize = 512;
/// A sum whose terms are this much larger than itself would lose digits.
const MOST_CANCELLATION: f64 = 16.0;
/// A factor outside this range could take a sum on the grid out of the range of f32.
const SAFE_FACTORS: Range<f64> = 1e-9..1e9;

/// Factors, each with the number of its column.
pub(super) type Combination = Vec<(f64, usize)>;

/// A vector that holds only its entries that are not zero.
type SparseVector<K> = BTreeMap<K, CancellingSum>;

/// A column with its symbols expanded: an entry for each row, and each coordinate of its symbol.
type Column<R> = SparseVector<(R, Coordinate)>;

/// A column during Gaussian elimination.
struct Reduced<R> {
    entries: Column<R>,
    /// The factor of each given column in the sum that makes the `entries`.
    factors: SparseVector<usize>,
}

impl<R: Ord + Copy> Reduced<R> {
    /// Subtracts the multiple of `earlier` that clears the entry at its pivot, which is its first.
    fn eliminate(&mut self, earlier: &Self) {
        if let Some((key, pivot)) = earlier.entries.first_key_value()
            && let Some(entry) = self.entries.get(key)
        {
            let multiple = entry.sum / pivot.sum;
            subtract(&mut self.entries, multiple, &earlier.entries);
            subtract(&mut self.factors, multiple, &earlier.factors);
        }
    }
}

/// Subtracts `factor`·`other` from `vector`, and drops the entries that cancel.
fn subtract<K: Ord + Clone>(vector: &mut SparseVector<K>, factor: f64, other: &SparseVector<K>) {
    for (key, entry) in other {
        vector
            .entry(key.clone())
            .or_default()
            .add(-factor * entry.sum);
    }
    vector.retain(|_, entry| !entry.is_zero());
}

/// For each column of symbols, the earlier independent columns that add up to it, if any do.
///
/// A column is never made of ones that reach a row where it has nothing. They would cancel there
/// but for their rounding, and that could swamp a field on a smaller scale.
pub(super) fn combinations<R: Ord + Copy>(
    columns: &[Vec<(R, Symbol)>],
    dimensions: usize,
) -> Vec<Option<Combination>> {
    if columns.len() > MOST_COLUMNS {
        return vec![None; columns.len()];
    }
    let columns: Vec<Column<R>> = columns
        .iter()
        .map(|column| expand(column, dimensions))
        .collect();
    let mut echelon: Vec<Reduced<R>> = Vec::new();
    let mut found = vec![None; columns.len()];
    for (number, column) in columns.iter().enumerate() {
        let mut reduced = Reduced {
            entries: column.clone(),
            factors: SparseVector::from([(number, CancellingSum::of(1.0))]),
        };
        for earlier in &echelon {
            reduced.eliminate(earlier);
        }
        if !reduced.entries.is_empty() {
            echelon.push(reduced);
            continue;
        }
        // The sum is zero, so this column is minus the sum of the others.
        reduced.factors.remove(&number);
        let others = reduced.factors.iter();
        let combination: Combination = others
            .map(|(&other, factor)| (-factor.sum, other))
            .collect();
        if is_well_conditioned(column, &combination, &columns) {
            found[number] = Some(combination);
        }
    }
    found
}

fn expand<R: Ord + Copy>(symbols: &[(R, Symbol)], dimensions: usize) -> Column<R> {
    let mut column = Column::new();
    for (row, symbol) in symbols {
        for (coordinate, entry) in symbol.coordinates(dimensions) {
            column.insert((*row, coordinate), entry);
        }
    }
    column
}

/// Whether a `combination` of `columns` gives `column` without losing digits.
fn is_well_conditioned<R: Ord + Copy>(
    column: &Column<R>,
    combination: &Combination,
    columns: &[Column<R>],
) -> bool {
    let rows: BTreeSet<R> = column.keys().map(|&(row, _)| row).collect();
    combination.iter().all(|&(factor, other)| {
        let is_moderate = combination.len() == 1 || factor.abs() <= MOST_CANCELLATION;
        let fits = |(key, entry): (&(R, Coordinate), &CancellingSum)| {
            let (row, _) = key;
            match column.get(key) {
                Some(total) => (factor * entry.sum).abs() <= MOST_CANCELLATION * total.sum.abs(),
                None => rows.contains(row) && is_moderate,
            }
        };
        SAFE_FACTORS.contains(&factor.abs()) && columns[other].iter().all(fits)
    })
}
