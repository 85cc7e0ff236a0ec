//! How fields are represented, and everything that depends on that choice.

use num_complex::Complex64;

use super::features::{DiscretisationKind, Feature};
use super::galerkin::Galerkin;
use super::tail::{self, Tail};
use super::waves;
use crate::basis::{Coefficients, Grid, GridValues, Modes, State, fourier};
use crate::equation::Equation;
use crate::equation::analysis::group::Group;
use crate::equation::ir::fields::Fields;

/// Arrays as a back end holds them, one for each part. A `Modes` gives their layout.
pub(crate) type Arrays = Vec<Vec<Complex64>>;

#[derive(Clone, Debug)]
pub(crate) enum Discretisation {
    /// A Fourier series along every axis, on the modes that dealiasing keeps.
    Fourier(Modes),
    /// Eigenfunctions across spectral walls, and a Fourier series along any other axis.
    Galerkin(Galerkin),
    /// Finite differences on a periodic grid. The host reads the state on these Fourier modes.
    PeriodicDifferences(Modes),
    /// Finite differences on a grid with walls.
    WallDifferences(Grid),
}

impl Discretisation {
    pub fn kind(&self) -> DiscretisationKind {
        match self {
            Self::Fourier(_) => DiscretisationKind::Fourier,
            Self::Galerkin(_) => DiscretisationKind::Galerkin,
            Self::PeriodicDifferences(_) => DiscretisationKind::PeriodicDifferences,
            Self::WallDifferences(_) => DiscretisationKind::WallDifferences,
        }
    }

    pub fn supports(&self, feature: Feature) -> bool {
        self.kind().supports(feature)
    }

    /// Whether L is one sparse matrix on grid values, and not a small block for each mode.
    pub fn is_sparse(&self) -> bool {
        self.kind().is_sparse()
    }

    pub fn grid(&self) -> &Grid {
        match self {
            Self::Fourier(modes) | Self::PeriodicDifferences(modes) => &modes.grid,
            Self::Galerkin(galerkin) => &galerkin.modes.grid,
            Self::WallDifferences(grid) => grid,
        }
    }

    /// The same discretisation, without what it has worked out for its present equation.
    pub(super) fn for_another_equation(&self) -> Self {
        match self {
            Self::Galerkin(galerkin) => Self::Galerkin(galerkin.without_functions()),
            Self::Fourier(_) | Self::PeriodicDifferences(_) | Self::WallDifferences(_) => {
                self.clone()
            }
        }
    }
}

/// The layouts of arrays.
impl Discretisation {
    /// The modes of the host's `Coefficients`. It is `None` where the host has `GridValues`.
    pub fn fourier_modes(&self) -> Option<&Modes> {
        match self {
            Self::Fourier(modes) | Self::PeriodicDifferences(modes) => Some(modes),
            Self::Galerkin(_) | Self::WallDifferences(_) => None,
        }
    }

    /// The Fourier modes and the polynomials that a field may have. Finite differences between
    /// walls keep every point instead.
    pub fn kept_modes(&self) -> Modes {
        match self {
            Self::Fourier(modes) | Self::PeriodicDifferences(modes) => modes.clone(),
            Self::Galerkin(galerkin) => galerkin.modes.clone(),
            Self::WallDifferences(grid) => grid.nodal(),
        }
    }

    /// The layout in which the state is exact, as a checkpoint needs it.
    pub fn exact_layout(&self) -> Modes {
        match self {
            Self::Fourier(_) | Self::Galerkin(_) => self.kept_modes(),
            Self::PeriodicDifferences(_) | Self::WallDifferences(_) => self.grid().nodal(),
        }
    }

    /// The layout of a back end's arrays.
    pub(super) fn stored_layout(&self, equation: &Equation) -> Modes {
        match self {
            // A product that is differentiated and multiplied again needs its high modes, or
            // `u*dx(u^2)` would differ from `2*u^2*dx(u)`.
            Self::Fourier(modes) if equation.plan.intermediates > 0 => modes.grid.modes(1),
            Self::Fourier(_)
            | Self::Galerkin(_)
            | Self::PeriodicDifferences(_)
            | Self::WallDifferences(_) => self.exact_layout(),
        }
    }

    /// The entries that one part of a `State` has on this rank.
    pub fn host_entries(&self) -> usize {
        match self.fourier_modes() {
            Some(modes) => modes.len(),
            None => self.grid().points(),
        }
    }

    /// The modes that the spectra in the output are over, if it can have any.
    pub fn modes_of_spectra(&self) -> Option<Modes> {
        match self {
            Self::Fourier(modes) | Self::PeriodicDifferences(modes) => Some(modes.clone()),
            Self::Galerkin(_) if self.grid().periodic_axes().is_empty() => None,
            Self::Galerkin(galerkin) => Some(galerkin.modes.horizontal().modes),
            Self::WallDifferences(_) => None,
        }
    }
}

/// Analysis, synthesis and projection.
impl Discretisation {
    /// The state that has these `values` on the grid, less any Fourier modes that are not kept.
    pub fn analyse(&self, values: &[Vec<f64>]) -> State {
        match self.fourier_modes() {
            Some(modes) => State::Coefficients(Coefficients::analyse(modes, values)),
            None => self.grid_values(values.to_vec()),
        }
    }

    /// A state of so many `parts` that are all zero.
    pub fn zeros(&self, parts: usize) -> State {
        match self.fourier_modes() {
            Some(modes) => State::Coefficients(Coefficients {
                modes: modes.clone(),
                parts: vec![vec![Complex64::ZERO; modes.len()]; parts],
            }),
            None => self.grid_values(vec![vec![0.0; self.grid().points()]; parts]),
        }
    }

    fn grid_values(&self, parts: Vec<Vec<f64>>) -> State {
        State::GridValues(GridValues {
            grid: self.grid().clone(),
            parts,
        })
    }

    /// The state at `time`, from a back end's `arrays` in this `layout`.
    pub(super) fn state_from_arrays(
        &self,
        equation: &Equation,
        arrays: Arrays,
        layout: &Modes,
        time: f64,
    ) -> State {
        match self {
            Self::Fourier(modes) | Self::PeriodicDifferences(modes) => {
                let convert = |array| fourier::convert(layout, modes, array);
                State::Coefficients(Coefficients {
                    modes: modes.clone(),
                    parts: arrays.into_iter().map(convert).collect(),
                })
            }
            Self::Galerkin(galerkin) => {
                self.grid_values(galerkin.with(equation).values(arrays, time))
            }
            Self::WallDifferences(grid) => {
                let real_parts = |array: Vec<Complex64>| array.iter().map(|z| z.re).collect();
                let mut parts: Vec<Vec<f64>> = arrays.into_iter().map(real_parts).collect();
                equation.fill_walls(grid, time, |part, point, value| parts[part][point] = value);
                self.grid_values(parts)
            }
        }
    }

    /// The arrays on the `kept_modes` that are nearest to a `state` at `time`. The state has the
    /// parts from the `first` on. Between spectral walls it must hold solenoidal fields whole.
    pub(super) fn arrays_from_state(
        &self,
        equation: &Equation,
        first: usize,
        state: State,
        time: f64,
    ) -> Arrays {
        let values = match state {
            State::Coefficients(coefficients) => return coefficients.parts,
            State::GridValues(values) => values.parts,
        };
        match self {
            Self::Fourier(modes) | Self::PeriodicDifferences(modes) => {
                Coefficients::analyse(modes, &values).parts
            }
            Self::Galerkin(galerkin) => galerkin.with(equation).amplitudes(first, values, time),
            Self::WallDifferences(_) => {
                let complex = |part: &Vec<f64>| part.iter().map(Complex64::from).collect();
                values.iter().map(complex).collect()
            }
        }
    }

    /// Whether the basis functions of a solenoidal field have no divergence themselves. Such a
    /// field needs no projection, and its components cannot be set one by one.
    pub fn has_solenoidal_basis(&self) -> bool {
        match self {
            Self::Galerkin(_) => true,
            Self::Fourier(_) | Self::PeriodicDifferences(_) | Self::WallDifferences(_) => false,
        }
    }

    /// Takes the divergence out of each solenoidal field, unless the basis will.
    pub(super) fn project(&self, fields: &Fields, state: &mut State) {
        let State::Coefficients(coefficients) = state else {
            return;
        };
        for field in &fields.declared {
            if field.kind.is_solenoidal {
                coefficients.project(field.parts_in_box());
            }
        }
    }

    /// The mean of these `values` over the domain.
    pub fn mean(&self, values: &[f64]) -> f64 {
        let grid = self.grid();
        match self {
            Self::Fourier(_) | Self::PeriodicDifferences(_) => {
                grid.slab.total(values.iter().sum()) / grid.points() as f64
            }
            Self::Galerkin(_) | Self::WallDifferences(_) => {
                let weighted = values.iter().zip(grid.quadrature_weights());
                weighted.map(|(value, weight)| value * weight).sum()
            }
        }
    }

    /// Analyses the `values` of a field. It also gives the share of their rms that is lost.
    pub fn analyse_with_loss(&self, values: &[Vec<f64>]) -> (State, f64) {
        let grid = self.grid();
        match self {
            Self::Fourier(modes) | Self::PeriodicDifferences(modes) => {
                let coefficients = Coefficients::analyse(modes, values);
                let squares = values.iter().flatten().map(|value| value * value);
                let whole = grid.slab.total(squares.sum()) / grid.points() as f64;
                let kept = coefficients.mean_square(0..values.len());
                let lost = (1.0 - kept / whole).max(0.0).sqrt();
                (State::Coefficients(coefficients), lost)
            }
            Self::Galerkin(galerkin) => (self.analyse(values), galerkin.unresolved_share(values)),
            Self::WallDifferences(_) => (self.analyse(values), 0.0),
        }
    }
}

/// The blocks of L, and what the grid can resolve.
impl Discretisation {
    /// Each entry of a group's block of L, row by row, on one stretch of the `layout` after
    /// another. It is zero on modes that are not kept. A sparse L has no blocks.
    pub(super) fn linear_blocks<'a>(
        &'a self,
        equation: &'a Equation,
        group: &'a Group,
        layout: &'a Modes,
    ) -> Box<dyn Iterator<Item = Vec<Vec<Complex64>>> + 'a> {
        match self {
            Self::Fourier(kept) => Box::new(fourier_blocks(kept, group, layout)),
            Self::Galerkin(galerkin) => Box::new(galerkin.with(equation).linear(group)),
            Self::PeriodicDifferences(_) | Self::WallDifferences(_) => Box::new(std::iter::empty()),
        }
    }

    /// The tail of the spectrum of each declared field. A field has none if its variation is below
    /// the `negligible` share of the largest field. Finite differences have no spectrum.
    pub fn tails<'a>(
        &self,
        equation: &Equation,
        state: &'a State,
        negligible: f64,
    ) -> Vec<Option<Tail<'a>>> {
        match self {
            Self::Fourier(_) => match state.coefficients() {
                Some(coefficients) => tail::of_fourier_series(equation, coefficients, negligible),
                None => Vec::new(),
            },
            Self::Galerkin(galerkin) => {
                tail::between_walls(equation, &galerkin.modes, state, negligible)
            }
            Self::PeriodicDifferences(_) | Self::WallDifferences(_) => Vec::new(),
        }
    }

    /// The plane waves that stand for what the grid can hold near one `point`, or else in the
    /// middle of the domain. Checks of stability evaluate symbols on them.
    pub fn resolved_waves(&self, point: Option<usize>) -> Modes {
        match self {
            Self::Fourier(modes) => modes.whole(),
            Self::Galerkin(galerkin) => waves::of_polynomials(&galerkin.modes, point),
            Self::PeriodicDifferences(_) | Self::WallDifferences(_) => {
                waves::of_differences(self.grid())
            }
        }
    }

    /// The Fourier modes that a random field is drawn on. Between walls it is drawn as a periodic
    /// one, and then sampled.
    pub fn modes_of_random_fields(&self) -> Modes {
        match self {
            Self::Fourier(modes) | Self::PeriodicDifferences(modes) => modes.clone(),
            Self::Galerkin(galerkin) => waves::well_resolved_by_polynomials(&galerkin.modes),
            Self::WallDifferences(grid) => grid.periodic().modes(1),
        }
    }
}

fn fourier_blocks<'a>(
    kept: &'a Modes,
    group: &'a Group,
    layout: &'a Modes,
) -> impl Iterator<Item = Vec<Vec<Complex64>>> + 'a {
    layout.chunks().map(|chunk| {
        let mut entries = group.over(&chunk);
        for (index, &mode) in chunk.modes.iter().enumerate() {
            if !kept.holds(mode) {
                for entry in &mut entries {
                    entry[index] = Complex64::ZERO;
                }
            }
        }
        entries
    })
}
