//! Finds the transforms that are sums of others, and so need not be made.

use std::collections::{BTreeMap, BTreeSet};

use crate::equation::ir::number::CancellingSum;
use crate::equation::ir::symbol::{Coordinate, Symbol};

/// Elimination is cubic, and a plan with more columns than this is past the limit on transforms
/// anyway.
const MOST_COLUMNS: usize = 512;
/// A sum whose terms are this much larger than itself would lose digits.
const MOST_CANCELLATION: f64 = 16.0;

/// Factors, each with the number of its column.
pub(super) type Combination = Vec<(f64, usize)>;

type Entries<K> = BTreeMap<K, CancellingSum>;

fn subtract<K: Ord + Clone>(entries: &mut Entries<K>, factor: f64, other: &Entries<K>) {
    other.iter().for_each(|(key, tally)| {
        entries
            .entry(key.clone())
            .or_default()
            .add(-factor * tally.sum)
    });
    entries.retain(|_, tally| !tally.is_zero());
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
    let expand = |column: &Vec<(R, Symbol)>| -> Entries<(R, Coordinate)> {
        let entries = |&(row, ref symbol): &(R, Symbol)| {
            symbol
                .coordinates(dimensions)
                .into_iter()
                .map(move |(key, tally)| ((row, key), tally))
        };
        column.iter().flat_map(entries).collect()
    };
    let columns: Vec<_> = columns.iter().map(expand).collect();
    // Each reduced column, and how it is made of the given ones.
    let mut echelon: Vec<(Entries<_>, Entries<usize>)> = Vec::new();
    let mut found = Vec::new();
    for (number, column) in columns.iter().enumerate() {
        let (mut rest, mut recipe) = (
            column.clone(),
            Entries::from([(number, CancellingSum::of(1.0))]),
        );
        for (reduced, made_of) in &echelon {
            if let Some((pivot, own)) = reduced.first_key_value()
                && let Some(factor) = rest.get(pivot).map(|tally| tally.sum / own.sum)
            {
                subtract(&mut rest, factor, reduced);
                subtract(&mut recipe, factor, made_of);
            }
        }
        let others = recipe.iter().filter(|&(&other, _)| other != number);
        let combination: Combination = others.map(|(&other, tally)| (-tally.sum, other)).collect();
        found.push(
            (rest.is_empty() && is_sound(column, &combination, &columns)).then_some(combination),
        );
        if !rest.is_empty() {
            echelon.push((rest, recipe));
        }
    }
    found
}

fn is_sound<R: Ord + Copy>(
    column: &Entries<(R, Coordinate)>,
    combination: &Combination,
    columns: &[Entries<(R, Coordinate)>],
) -> bool {
    let rows: BTreeSet<R> = column.keys().map(|key| key.0).collect();
    let is_moderate = |factor: f64| combination.len() == 1 || factor.abs() <= MOST_CANCELLATION;
    combination.iter().all(|&(factor, other)| {
        let fits = |(key, tally): (&(R, Coordinate), &CancellingSum)| match column.get(key) {
            Some(own) => (factor * tally.sum).abs() <= MOST_CANCELLATION * own.sum.abs(),
            None => rows.contains(&key.0) && is_moderate(factor),
        };
        // Far from 1, a factor could take a sum on the grid out of the range of f32.
        (1e-9..1e9).contains(&factor.abs()) && columns[other].iter().all(fits)
    })
}
