//! The model: all that is needed to evaluate the right-hand side.

use num_complex::Complex64;

use super::band_forcing::BandForcing;
use super::discretisation::{Arrays, Discretisation};
use super::features::Feature;
use super::galerkin::{Galerkin, SharedBases, SpectralWalls};
use crate::basis::{Grid, Modes, State};
use crate::equation::algebra::shells::Shells;
use crate::equation::analysis::group::Group;
use crate::equation::lowering::diagnostic::Measure;
use crate::equation::sampling::sampler::Sampler;
use crate::equation::walls::Space;
use crate::equation::{Equation, SpatialForm};
use crate::error::{Error, Result};
use crate::precision::Precision;
use crate::ranks::Ranks;
use crate::ranks::slab::Slab;
use crate::text::Place;

/// An equation on a discretisation, with its forcings. It knows no time scheme and no step.
#[derive(Clone, Debug)]
pub(crate) struct Model {
    pub equation: Equation,
    pub discretisation: Discretisation,
    pub precision: Precision,
    pub band_forcings: Vec<BandForcing>,
    /// For each noise of the equation, white noise of unit strength on every kept mode.
    pub noises: Vec<BandForcing>,
    /// What the model's first member adds to every seed.
    pub first_seed: u64,
    /// What the case asks to know of the state.
    pub diagnostics: Vec<Measure>,
    /// The shells of wavenumbers that spectra are summed over.
    pub shells: Shells,
    /// The ranks that share the grid, or the members of the ensemble.
    pub ranks: Ranks,
}

impl Model {
    /// The same model with another `equation` on the same grid, such as one with tangents. It has
    /// no diagnostics, as those are formulas of the old equation.
    pub fn with_equation(&self, equation: Equation) -> Self {
        Self {
            discretisation: self.discretisation.for_another_equation(),
            equation,
            precision: self.precision,
            band_forcings: self.band_forcings.clone(),
            noises: self.noises.clone(),
            first_seed: self.first_seed,
            diagnostics: Vec::new(),
            shells: self.shells,
            ranks: self.ranks,
        }
    }

    /// The same model on other `modes`, whose grid is this one repeated or cut short along some
    /// periodic axes. The discretisation must be spectral, and the equation have no `t`.
    pub fn tiled(&self, modes: Modes, bases: SharedBases) -> Self {
        let mut equation = self.equation.clone();
        equation.tile(self.grid(), &modes.grid);
        let discretisation = match &self.discretisation {
            Discretisation::Galerkin(_) => {
                Discretisation::Galerkin(Galerkin::new(modes, Slab::WHOLE, bases))
            }
            _ => Discretisation::Fourier(modes),
        };
        Self {
            discretisation,
            ..self.with_equation(equation)
        }
    }

    /// Whether an unknown stands for the same function in both models, but for the size of the box.
    pub fn has_functions_of(&self, other: &Self) -> bool {
        let (Some(own), Some(others)) = (self.spectral_walls(), other.spectral_walls()) else {
            return true;
        };
        let spaces = &own.walls.spaces;
        let ignores_wavenumber = |space: &Space| matches!(space, Space::Product(_));
        *spaces == others.walls.spaces
            && (self.grid() == other.grid() || spaces.iter().all(ignores_wavenumber))
    }

    pub fn grid(&self) -> &Grid {
        self.discretisation.grid()
    }

    /// The walls with their basis, if they are spectral.
    pub fn spectral_walls(&self) -> Option<SpectralWalls<'_>> {
        match &self.discretisation {
            Discretisation::Galerkin(galerkin) => Some(galerkin.with(&self.equation)),
            _ => None,
        }
    }

    /// The model whose state a checkpoint of format 1 holds, unless that is this one.
    pub fn of_first_checkpoints(&self) -> Option<Self> {
        let walls = self.spectral_walls()?.walls;
        let mut equation = self.equation.clone();
        equation.form = SpatialForm::SpectralWalls(walls.of_first_checkpoints(self.grid())?);
        Some(self.with_equation(equation))
    }

    /// A size below this share of the largest field is rounding.
    pub fn negligible(&self) -> f64 {
        (1e6 * self.precision.epsilon()).min(1e-5)
    }

    /// The forcings of a band that are white in time.
    pub fn white_forcings(&self) -> impl Iterator<Item = &BandForcing> {
        let forcings = self.band_forcings.iter();
        forcings.filter(|forcing| forcing.seed.is_some())
    }

    /// Every random forcing: white bands, and the equation's noise terms.
    pub fn random_bands(&self) -> impl Iterator<Item = &BandForcing> {
        self.white_forcings().chain(&self.noises)
    }

    /// Refuses a `state` that counts as blown up already. It was given at `place`, for the field
    /// of this `name`.
    pub fn check_range(&self, name: &str, state: &State, place: &Place) -> Result<()> {
        let precision = self.precision;
        let bound = precision.blow_up_bound();
        if state.is_within(bound) {
            return Ok(());
        }
        Err(place.error(format!(
            "`{name}` is not finite, or is past the limit of {bound:e} for {precision}"
        )))
    }

    /// Refuses a model whose N has no tangent or adjoint.
    pub fn require_differentiable(&self) -> Result<()> {
        let obstacle = if !self.discretisation.supports(Feature::Derivatives) {
            "sparse matrices, as finite differences, wavelets and local-implicit have; spectral \
             \"walls\" have derivatives"
        } else if self
            .band_forcings
            .iter()
            .any(|forcing| forcing.seed.is_none())
        {
            "forcing at constant power"
        } else {
            return Ok(());
        };
        Err(Error::input(format!(
            "derivatives are not offered with {obstacle}"
        )))
    }

    /// The layout of a back end's arrays. It may have room for modes that are not kept.
    pub fn stored_layout(&self) -> Modes {
        self.discretisation.stored_layout(&self.equation)
    }

    /// The state at `time`, from a back end's `arrays` in this `layout`.
    pub fn state_from_arrays(&self, arrays: Arrays, layout: &Modes, time: f64) -> State {
        self.discretisation
            .state_from_arrays(&self.equation, arrays, layout, time)
    }

    /// The arrays on the kept modes that are nearest to a `state` at `time`. The state has the
    /// parts from the `first` on.
    pub fn arrays_from_state(&self, first: usize, state: State, time: f64) -> Arrays {
        self.discretisation
            .arrays_from_state(&self.equation, first, state, time)
    }

    /// A `state` from another grid of the same box, on this model's.
    pub fn resampled(&self, state: &State) -> State {
        let values_of = |part: usize| state.values_on(part, self.grid());
        let values: Vec<Vec<f64>> = (0..state.part_count()).map(values_of).collect();
        self.discretisation.analyse(&values)
    }

    /// Takes the divergence out of each solenoidal field, unless the basis will.
    pub fn project(&self, state: &mut State) {
        self.discretisation.project(&self.equation.fields, state);
    }

    /// The terms of N that never change, as arrays in the stored layout. The `sampler` is one of
    /// the model's formulas on its grid.
    pub fn constant_terms<'a>(
        &'a self,
        sampler: &'a mut Sampler<'_>,
    ) -> Box<dyn Iterator<Item = Vec<Complex64>> + 'a> {
        match &self.discretisation {
            Discretisation::Fourier(kept) => {
                let stored = self.stored_layout();
                Box::new(self.equation.plan.sources.iter().map(move |source| {
                    let whole = sampler.spectrum(source);
                    stored.gather(kept, kept.gather(&sampler.modes, whole))
                }))
            }
            Discretisation::Galerkin(galerkin) => {
                Box::new(galerkin.with(&self.equation).sources().flatten())
            }
            // The steps of a sparse N hold their own constant terms.
            Discretisation::PeriodicDifferences(_) | Discretisation::WallDifferences(_) => {
                Box::new(std::iter::empty())
            }
        }
    }

    /// The groups of L, with their numbers. The flow across spectral walls has no array of its
    /// own, so its group is left out.
    pub fn groups(&self) -> impl Iterator<Item = (usize, &Group)> {
        let groups = self.equation.linear.iter().enumerate();
        groups.filter(|(_, group)| self.space(group.parts[0]) != Some(&Space::Unused))
    }

    /// The functions that a `part` has across spectral walls.
    pub fn space(&self, part: usize) -> Option<&Space> {
        Some(&self.spectral_walls()?.walls.spaces[part])
    }

    /// Each entry of a group's block of L, row by row, on one stretch of the `layout` after
    /// another.
    pub fn linear_blocks<'a>(
        &'a self,
        group: &'a Group,
        layout: &'a Modes,
    ) -> impl Iterator<Item = Vec<Vec<Complex64>>> + 'a {
        self.discretisation
            .linear_blocks(&self.equation, group, layout)
    }
}
