//! How fast the linear terms make modes grow or decay.

use num_complex::Complex64;

use crate::backend::evolution::Evolution;
use crate::basis::{Mode, ModeChunk, Modes};
use crate::dense;
use crate::equation::ir::linear::Atom;
use crate::equation::ir::symbol::Symbol;
use crate::magnitude::largest;
use crate::model::Model;

/// A real part below this share of the largest eigenvalue is rounding, and the wave is undamped.
pub(crate) const ROUNDING: f64 = 1e-10;
/// How many modes are searched for the fastest: with one part, and at least with several.
const SAMPLED_MODES: usize = 4096;
const FEWEST_SAMPLED_MODES: usize = 32;
/// A mode is among the highest from this share of the cut-off on.
const HIGH_MODES: f64 = 0.8;
/// Growth is at the cut-off if the highest modes grow this much faster than all others.
const CLEARLY_FASTER: f64 = 1.1;

/// The eigenvalues of a square matrix whose `entries` are given row by row. There are none if they
/// cannot be found, which costs only a warning.
pub(crate) fn eigenvalues(size: usize, entries: impl Iterator<Item = Complex64>) -> Vec<Complex64> {
    let entries: Vec<Complex64> = entries.collect();
    if size == 1 {
        return entries;
    }
    let mut values =
        dense::eigenvalues(size, &|row, column| entries[row * size + column]).unwrap_or_default();
    let floor = ROUNDING * largest(values.iter().map(|value| value.norm()));
    for value in &mut values {
        if value.re.abs() < floor {
            value.re = 0.0;
        }
    }
    values
}

/// A linear operator on all parts of the fields, with constant coefficients.
pub(crate) struct SymbolMatrix {
    size: usize,
    /// The entries, row by row.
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
    /// The sum of some `terms`, each of which is a row, a column and a symbol.
    pub fn new(size: usize, terms: impl Iterator<Item = (usize, usize, Symbol)>) -> Self {
        let mut entries = vec![Symbol::default(); size * size];
        for (row, column, symbol) in terms {
            entries[row * size + column].add(&symbol);
        }
        Self { size, entries }
    }

    /// The matrix of L: the terms with constant coefficients, outside `explicit(…)`.
    pub fn of_l(model: &Model) -> Self {
        let sides = &model.equation.sides;
        let size = sides.len();
        let term = |index: usize| {
            let row = index / size;
            let column = index % size;
            (row, column, sides[row].plain.symbol_of(Atom::Field(column)))
        };
        Self::new(size, (0..size * size).map(term))
    }

    /// The matrix at each mode of a `chunk`, row by row.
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
            let values = eigenvalues(self.size, entries.into_iter());
            values
                .iter()
                .map(|value| value.re)
                .fold(f64::NEG_INFINITY, f64::max)
        };
        layout
            .chunks_of(modes)
            .flat_map(|chunk| self.over(&chunk))
            .map(fastest)
    }

    /// The fastest growth among a sample of the waves that the grid of the `model` resolves.
    pub fn growth(&self, model: &Model) -> Growth {
        let layout = model.discretisation.resolved_waves(None);
        let count = (SAMPLED_MODES / self.size.pow(2)).max(FEWEST_SAMPLED_MODES);
        let mut fastest = 0f64;
        let mut fastest_of_lower_modes = 0f64;
        for (rate, mode) in self
            .rates(&layout, layout.sample(count))
            .zip(layout.sample(count))
        {
            fastest = fastest.max(rate);
            if layout.reach(mode) < HIGH_MODES {
                fastest_of_lower_modes = fastest_of_lower_modes.max(rate);
            }
        }
        Growth {
            rate: fastest,
            is_at_cutoff: fastest > CLEARLY_FASTER * fastest_of_lower_modes,
        }
    }
}

/// The fastest growth of any mode under L alone.
pub(crate) fn growth_of_l(model: &Model) -> Growth {
    SymbolMatrix::of_l(model).growth(model)
}

/// Whether errors in the shortest waves die out. They do not in undamped waves, such as those of
/// the Schrödinger equation.
pub(crate) fn damps_short_waves(evolution: &Evolution) -> bool {
    let model = &evolution.model;
    let layout = model.discretisation.resolved_waves(None);
    let shortest_wave = std::array::from_fn(|axis| {
        layout
            .highest
            .get(axis)
            .map_or(0, |&highest| highest as i64)
    });
    let linear = SymbolMatrix::of_l(model);
    let entries = layout
        .chunks_of([shortest_wave].into_iter())
        .flat_map(|chunk| linear.over(&chunk))
        .flatten();
    let values = eigenvalues(linear.size, entries);
    evolution.filter.is_some()
        || model.discretisation.is_sparse()
        || values.iter().any(|value| value.re < 0.0)
        || values.iter().all(|value| value.im == 0.0)
}

/// The fastest rate at which the linear terms damp a mode that a white band forces.
pub(crate) fn band_damping(model: &Model) -> f64 {
    let mut fastest = 0f64;
    for forcing in model.white_forcings() {
        let kept = model.discretisation.kept_modes();
        for part in forcing.field.parts.clone() {
            let symbol = model.equation.damping[part].symbol_of(Atom::Field(part));
            let chunks = kept.chunks_of(forcing.band.iter().map(|forced| forced.mode));
            let dampings = chunks
                .flat_map(|chunk| symbol.over(&chunk))
                .map(|rate| -rate.re);
            fastest = dampings
                .filter(|&damping| damping > 0.0)
                .fold(fastest, f64::max);
        }
    }
    model.grid().slab.largest(fastest)
}
