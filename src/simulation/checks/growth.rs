//! How fast linear terms make modes grow, and when that lets rounding errors swamp a solution.

use num_complex::Complex64;

use crate::backend::evolution::Evolution;
use crate::basis::{Coefficients, State};
use crate::basis::{Mode, ModeChunk, Modes};
use crate::dense;
use crate::equation::linear::Atom;
use crate::equation::symbol::Symbol;
use crate::field::largest;
use crate::text::format::number;

/// Real parts this far below the largest eigenvalue are the rounding of an undamped wave's.
pub(crate) const ROUNDING: f64 = 1e-10;
/// The modes that are searched for the fastest, if there is one part.
const SAMPLES: usize = 4096;
/// Noise of this share of a solution has spoilt it.
pub(crate) const SPOILT: f64 = 1e-3;

/// None if they cannot be found, which costs only a warning.
pub(crate) fn eigenvalues(size: usize, entries: impl Iterator<Item = Complex64>) -> Vec<Complex64> {
    let entries: Vec<Complex64> = entries.collect();
    if size == 1 {
        return entries;
    }
    let mut values =
        dense::eigenvalues(size, &|row, column| entries[row * size + column]).unwrap_or_default();
    let floor = ROUNDING * largest(values.iter().map(|value| value.norm()));
    values
        .iter_mut()
        .filter(|value| value.re.abs() < floor)
        .for_each(|value| value.re = 0.0);
    values
}

/// A linear operator on all parts of the fields, with constant coefficients.
pub(crate) struct SymbolMatrix {
    pub size: usize,
    /// Row by row.
    entries: Vec<Symbol>,
}

/// The fastest growth of any mode.
#[derive(Clone, Copy)]
pub(crate) struct Growth {
    pub rate: f64,
    /// Whether that mode is among the highest, so that a finer grid would have faster ones.
    pub is_at_cutoff: bool,
}

impl SymbolMatrix {
    /// The sum of these rows, columns and symbols.
    pub fn new(size: usize, terms: impl Iterator<Item = (usize, usize, Symbol)>) -> Self {
        let mut entries = vec![Symbol::default(); size * size];
        terms.for_each(|(row, column, symbol)| entries[row * size + column].add(&symbol));
        Self { size, entries }
    }

    /// The terms with constant coefficients, outside `explicit(…)`.
    pub fn of_l(evolution: &Evolution) -> Self {
        let (sides, size) = (
            &evolution.model.equation.sides,
            evolution.model.equation.sides.len(),
        );
        let entry = |at: usize| {
            (
                at / size,
                at % size,
                sides[at / size].plain.symbol_of(Atom::Field(at % size)),
            )
        };
        Self::new(size, (0..size * size).map(entry))
    }

    /// For each mode, its entries.
    pub fn over(&self, chunk: &ModeChunk) -> Vec<Vec<Complex64>> {
        let entries: Vec<Vec<Complex64>> = self
            .entries
            .iter()
            .map(|symbol| symbol.over(chunk))
            .collect();
        (0..chunk.modes.len())
            .map(|index| entries.iter().map(|entry| entry[index]).collect())
            .collect()
    }

    /// The largest real part of an eigenvalue at each of the `modes`.
    pub fn rates(
        &self,
        layout: &Modes,
        modes: impl Iterator<Item = Mode>,
    ) -> impl Iterator<Item = f64> {
        let fastest = |entries: Vec<Complex64>| {
            eigenvalues(self.size, entries.into_iter())
                .iter()
                .map(|value| value.re)
                .fold(f64::NEG_INFINITY, f64::max)
        };
        layout
            .chunks_of(modes)
            .flat_map(|chunk| self.over(&chunk))
            .map(fastest)
    }

    pub fn growth(&self, evolution: &Evolution) -> Growth {
        let layout = evolution.model.discretisation.resolved_waves(None);
        let modes = || layout.sample((SAMPLES / self.size.pow(2)).max(32));
        let (mut rate, mut inside) = (0f64, 0f64);
        for (own, mode) in self.rates(&layout, modes()).zip(modes()) {
            (rate, inside) = (
                rate.max(own),
                if layout.reach(mode) < 0.8 {
                    inside.max(own)
                } else {
                    inside
                },
            );
        }
        Growth {
            rate,
            is_at_cutoff: rate > 1.1 * inside,
        }
    }
}

/// False for waves that keep whatever error they have once made, as those of the Schrödinger
/// equation do.
pub(crate) fn damps_short_waves(evolution: &Evolution) -> bool {
    let layout = evolution.model.discretisation.resolved_waves(None);
    let corner = std::array::from_fn(|axis| {
        layout
            .highest
            .get(axis)
            .map_or(0, |&highest| highest as i64)
    });
    let linear = SymbolMatrix::of_l(evolution);
    let entries = layout
        .chunks_of([corner].into_iter())
        .flat_map(|chunk| linear.over(&chunk))
        .flatten();
    let values = eigenvalues(linear.size, entries);
    evolution.filter.is_some()
        || evolution.model.discretisation.is_sparse()
        || values.iter().any(|value| value.re < 0.0)
        || values.iter().all(|value| value.im == 0.0)
}

/// For a linear equation whose L grows rounding errors faster than it does the initial `spectra`.
pub(crate) fn rounding_warning(
    evolution: &Evolution,
    state: &State,
    duration: f64,
) -> Option<String> {
    if evolution.model.equation.has_further_field_terms() {
        return None;
    }
    let Coefficients {
        modes: kept,
        parts: spectra,
    } = state.coefficients()?;
    let linear = SymbolMatrix::of_l(evolution);
    let epsilon = evolution.model.precision.epsilon();
    // These are logarithms of sizes at the end, over the size at the start.
    let growth = linear.growth(evolution);
    let noise = Some(epsilon.ln() + growth.rate * duration).filter(|&noise| noise > SPOILT.ln())?;
    let sizes: Vec<f64> = (0..kept.len())
        .map(|index| largest(spectra.iter().map(|part| part[index].norm())))
        .collect();
    let size =
        Some(kept.grid.slab.largest(largest(sizes.iter().copied()))).filter(|&size| size > 0.0)?;
    let present = || {
        kept.iter()
            .zip(&sizes)
            .filter(|(_, own)| **own > 100.0 * epsilon * size)
    };
    let grown = linear
        .rates(kept, present().map(|(mode, _)| mode))
        .zip(present());
    let solution = grown
        .map(|(rate, (_, own))| (own / size).ln() + rate * duration)
        .fold(0.0, f64::max);
    (noise - kept.grid.slab.largest(solution) > SPOILT.ln()).then(|| {
        let remedy = match growth.is_at_cutoff {
            true => {
                "They are the highest modes, so the equation is ill-posed: check the sign of its \
                 highest derivative"
            }
            false => "End the run sooner",
        };
        format!(
            "{}: L amplifies modes that hold only rounding errors, at a rate of {}, and they may \
             swamp the solution from about t = {}. {remedy}",
            evolution.model.equation.place,
            number(growth.rate),
            number(evolution.start + (SPOILT / epsilon).ln() / growth.rate),
        )
    })
}
