//! The Galerkin basis of a model with spectral walls, and the blocks of L in it.

use std::sync::OnceLock;

use num_complex::Complex64;

use super::bases::{Bases, SharedBases};
use crate::basis::{Grid, Modes};
use crate::equation::analysis::group::Group;
use crate::equation::ir::monomial::Orders;
use crate::equation::ir::symbol::Symbol;
use crate::equation::walls::{Space, Walls};
use crate::equation::{Equation, SpatialForm};
use crate::ranks::slab::Slab;

/// The layout of a model's amplitudes, and the functions that they belong to.
#[derive(Clone, Debug)]
pub(crate) struct Galerkin {
    pub modes: Modes,
    /// The ranks that share the steps. Each has the whole grid on the host.
    slab: Slab,
    shared: SharedBases,
    /// The functions are made when they are first needed.
    bases: OnceLock<Bases>,
}

impl Galerkin {
    pub fn new(modes: Modes, slab: Slab, shared: SharedBases) -> Self {
        Self {
            modes,
            slab,
            shared,
            bases: OnceLock::new(),
        }
    }

    /// The same modes, for an equation that has other parts or conditions.
    pub fn without_functions(&self) -> Self {
        Self::new(self.modes.clone(), self.slab, self.shared.clone())
    }

    /// Joins the basis with the `equation` whose conditions choose its functions.
    pub fn with<'a>(&'a self, equation: &'a Equation) -> SpectralWalls<'a> {
        let SpatialForm::SpectralWalls(walls) = &equation.form else {
            unreachable!("an equation on a grid with spectral walls has conditions there")
        };
        SpectralWalls {
            equation,
            walls,
            modes: &self.modes,
            galerkin: self,
        }
    }

    /// The share of the rms of `values` that the basis cannot represent.
    pub fn unresolved_share(&self, values: &[Vec<f64>]) -> f64 {
        let grid = &self.modes.grid;
        // Even where every polynomial is kept, the highest show what the points have aliased.
        let mut resolved = self.modes.clone();
        for axis in grid.wall_axes() {
            let intervals = grid.axes[axis].intervals();
            resolved.highest[axis] = resolved.highest[axis].min(intervals - intervals / 8);
        }
        let beyond: Vec<Vec<f64>> = values.iter().map(|part| resolved.beyond(part)).collect();
        (grid.mean_square(&beyond) / grid.mean_square(values)).sqrt()
    }
}

/// An equation between spectral walls, with its basis.
#[derive(Clone, Copy)]
pub(crate) struct SpectralWalls<'a> {
    pub equation: &'a Equation,
    pub walls: &'a Walls,
    pub modes: &'a Modes,
    galerkin: &'a Galerkin,
}

/// One term of a symbol: derivatives across the walls, times a factor for each horizontal mode.
struct SeparatedTerm {
    orders_across: Orders,
    factors_along: Vec<Complex64>,
}

impl<'a> SpectralWalls<'a> {
    pub(super) fn bases(self) -> &'a Bases {
        let Galerkin { bases, shared, .. } = self.galerkin;
        bases.get_or_init(|| Bases::new(self.walls, self.modes, shared))
    }

    /// The same basis, for the equation's `twin` with increments.
    pub(super) fn of_twin(self, twin: &'a Equation) -> Self {
        self.galerkin.with(twin)
    }

    pub fn grid(self) -> &'a Grid {
        &self.modes.grid
    }

    /// Whether a `part` has the wall function of this number at a horizontal `mode`. If it has not,
    /// that entry of its array is padding.
    pub fn has_function(self, part: usize, function: usize, mode: usize) -> bool {
        self.walls.spaces[part] != Space::Unused && self.bases().has_function(part, function, mode)
    }

    /// The ranks that share the steps.
    pub fn slab(self) -> Slab {
        self.galerkin.slab
    }

    /// How many numbers are in the matrices that depend on the horizontal mode. Those are the bulk
    /// of all matrices.
    pub fn matrix_entries(self) -> f64 {
        let horizontal = self.modes.horizontal();
        let terms = self.modes.wall_terms()[0] as f64;
        // In 3D four modes or more have each k².
        let is_3d = horizontal.modes.highest.len() > 1;
        let distinct = horizontal.len() as f64 / if is_3d { 3.0 } else { 1.0 };
        let spaces = &self.walls.spaces;
        let mut entries = 0.0;
        for (part, space) in spaces.iter().enumerate() {
            if let Space::Stokes(ends) | Space::Clamped(ends, _) = space
                && !spaces[..part].contains(space)
            {
                entries += distinct * terms * terms / if ends.are_alike() { 2.0 } else { 1.0 };
            }
        }
        entries
    }

    /// Each entry of a group's L, row by row, at every horizontal mode. One wall function follows
    /// another.
    pub fn linear(self, group: &Group) -> impl Iterator<Item = Vec<Vec<Complex64>>> {
        let horizontal = self.modes.horizontal();
        let separate = |symbol: &Symbol| -> Vec<SeparatedTerm> {
            let terms = symbol.across(&self.walls.axes, self.modes.highest.len());
            let separated = terms.into_iter().map(|(across, along)| SeparatedTerm {
                orders_across: across.orders,
                factors_along: along.along_walls(&horizontal),
            });
            separated.collect()
        };
        let entries: Vec<_> = group.matrix.iter().map(separate).collect();
        let part = group.parts[0];
        let wall_functions = self.modes.wall_terms().iter().product();
        (0..wall_functions).map(move |function| {
            let values_of = |terms: &Vec<SeparatedTerm>| {
                let mut values = vec![Complex64::ZERO; horizontal.len()];
                for term in terms {
                    for (mode, value) in values.iter_mut().enumerate() {
                        let bases = self.bases();
                        let across = bases.eigenvalue(part, term.orders_across, function, mode);
                        *value += term.factors_along[mode] * across;
                    }
                }
                values
            };
            entries.iter().map(values_of).collect()
        })
    }
}
