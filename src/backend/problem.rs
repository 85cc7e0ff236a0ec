//! An equation with its grid, scheme and step: all that stepping needs.

use num_complex::Complex64;

use super::band_forcing::BandForcing;
use super::filter::Filter;
use super::walls::Galerkin;
use crate::basis::{Grid, Modes, fourier};
use crate::equation::Equation;
use crate::equation::diagnostic::Measure;
use crate::equation::quadratic::Shells;
use crate::equation::split::Group;
use crate::equation::walls::Space;
use crate::error::Result;
use crate::precision::Precision;
use crate::ranks::Ranks;
use crate::scheme::adjoint::Needs;
use crate::scheme::program::Program;
use crate::scheme::weight::Weight;
use crate::scheme::{ScaledProgram, Scheme, Variant};
use crate::text::Place;

/// What makes the step vary. It has a `cfl`, a `tolerance` or both.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Control {
    pub cfl: Option<f64>,
    pub tolerance: Option<f64>,
    pub longest: Option<f64>,
    pub shortest: Option<f64>,
}

impl Control {
    /// Without an error estimate: the most that Δt times the rate of a forcing or a reaction may
    /// be. It keeps their error near 1e-3, or 1e-2 at first order.
    pub fn angle(self, scheme: Scheme) -> Option<f64> {
        self.tolerance
            .is_none()
            .then(|| [0.03, 0.07, 0.07, 0.2][scheme.order().clamp(1, 4) - 1])
    }
}

/// When the iteration of an implicit scheme stops.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Convergence {
    /// The change in an iteration that counts as none, relative to a field's largest mode.
    pub tolerance: f64,
    pub most_iterations: usize,
}

/// Whether the CPU gives each member a lane of its vectors.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Interleaving {
    Off,
    /// It is off, the case says nothing of it, and it would be faster.
    Suggested,
    On,
}

#[derive(Clone, Debug)]
pub(crate) struct Problem {
    pub equation: Equation,
    /// The modes that dealiasing leaves in the state. With walls the host has the state as values
    /// on the grid instead.
    pub kept: Modes,
    pub galerkin: Option<Galerkin>,
    pub precision: Precision,
    pub scheme: Scheme,
    pub convergence: Convergence,
    /// The steps from one averaging of leapfrog's two levels to the next.
    pub average_every: Option<u64>,
    /// What the case asks to know of the state, and the shells of its spectra.
    pub diagnostics: Vec<Measure>,
    pub shells: Shells,
    pub control: Option<Control>,
    pub band_forcings: Vec<BandForcing>,
    /// For each noise of the equation, white noise of unit strength on every kept mode.
    pub noises: Vec<BandForcing>,
    /// What its first member adds to the seeds.
    pub first_seed: u64,
    pub interleaving: Interleaving,
    pub filter: Option<Filter>,
    /// If its steps leave a tape, for an adjoint.
    pub adjoint: Option<Needs>,
    pub start: f64,
    /// Δt, or under control the first.
    pub step: f64,
    /// Those that share its grid, or the members of its ensemble.
    pub ranks: Ranks,
}

impl Problem {
    pub fn grid(&self) -> &Grid {
        &self.kept.grid
    }

    /// A size this far below that of the largest field is rounding.
    pub fn negligible(&self) -> f64 {
        (1e6 * self.precision.epsilon()).min(1e-5)
    }

    /// The forcings that are white in time.
    pub fn white(&self) -> impl Iterator<Item = &BandForcing> {
        self.band_forcings
            .iter()
            .filter(|band_forcing| band_forcing.seed.is_some())
    }

    /// Those, and the noises of the equation.
    pub fn random_bands(&self) -> impl Iterator<Item = &BandForcing> {
        self.white().chain(&self.noises)
    }

    /// Under control, a whole step is on trial.
    pub fn whole_step(&self, program: Program) -> Program {
        self.taped(match self.control {
            Some(control) => program.on_trial(control.tolerance.map(|_| self.scheme.order())),
            None => program,
        })
    }

    fn taped(&self, program: Program) -> Program {
        self.adjoint.into_iter().fold(program, Program::taped)
    }

    /// `whole_step` for when N is known from the step before, if that can be. A kick or a filter
    /// changes the state in between, and `cfl` and a tape need the evaluation itself.
    pub fn lean_step(&self, whole: &Program) -> Option<Program> {
        let is_kept = self.filter.is_none()
            && self.adjoint.is_none()
            && self.random_bands().count() == 0
            && self.control?.cfl.is_none();
        whole
            .ahead
            .filter(|_| is_kept)
            .map(|_| whole.without_first_evaluation())
    }

    pub fn stride(&self, main: &Program, variant: Variant) -> ScaledProgram {
        let ScaledProgram { program, stretch } = self.scheme.stride(main, variant);
        ScaledProgram {
            program: if variant == Variant::Starting(1.0) {
                self.whole_step(program)
            } else {
                self.taped(program)
            },
            stretch,
        }
    }

    /// Refuses spectra, given at `place` for the field `name`, that count as blown up already.
    pub fn check_range(&self, name: &str, spectra: &[Vec<Complex64>], place: &Place) -> Result<()> {
        let (precision, bound) = (self.precision, self.precision.blow_up_bound());
        if spectra
            .iter()
            .flatten()
            .all(|amplitude| amplitude.l1_norm() <= bound)
        {
            return Ok(());
        }
        Err(place.error(format!(
            "`{name}` is not finite, or is past the limit of {bound:e} for {precision}"
        )))
    }

    /// The modes that arrays have room for. A product that is differentiated and multiplied again
    /// needs its high modes, or `u*dx(u^2)` would differ from `2*u^2*dx(u)`.
    pub fn stored(&self) -> Modes {
        if self.equation.plan.intermediates > 0 && self.galerkin.is_none() {
            self.grid().modes(1)
        } else {
            self.carried()
        }
    }

    /// The layout in which a checkpoint holds the state exactly.
    pub fn carried(&self) -> Modes {
        if self.equation.discrete.is_some() {
            self.grid().nodal()
        } else {
            self.dealiased().clone()
        }
    }

    /// `kept`, or between spectral walls the modes and the polynomials that the state has.
    pub fn dealiased(&self) -> &Modes {
        self.galerkin
            .as_ref()
            .map_or(&self.kept, |galerkin| &galerkin.modes)
    }

    /// The state at `time` in the layout of `kept`, from its `arrays` on the `stored` modes.
    pub fn shown(
        &self,
        arrays: Vec<Vec<Complex64>>,
        stored: &Modes,
        time: f64,
    ) -> Vec<Vec<Complex64>> {
        match self.between_walls() {
            Some(between) => between
                .values(arrays, time)
                .iter()
                .map(|own| fourier::analyse(&self.kept, own))
                .collect(),
            None => arrays
                .into_iter()
                .map(|array| self.kept.gather(stored, array))
                .collect(),
        }
    }

    /// Takes the divergence out of each solenoidal field of a periodic state.
    pub fn project(&self, spectra: &mut [Vec<Complex64>]) {
        for field in self
            .equation
            .fields
            .declared
            .iter()
            .filter(|field| field.kind.is_solenoidal && self.galerkin.is_none())
        {
            self.kept.project(&mut spectra[field.parts.clone()]);
        }
    }

    /// The modes that the spectra in the output are over, if it can have any.
    pub fn modes_of_spectra(&self) -> Option<Modes> {
        match &self.galerkin {
            Some(galerkin) => {
                (!self.grid().periodic_axes().is_empty()).then(|| galerkin.modes.horizontal().modes)
            }
            None => (!self.kept.is_nodal()).then(|| self.kept.clone()),
        }
    }

    /// The groups of L, but for those of a flow across spectral walls, which has no array of its
    /// own.
    pub fn groups(&self) -> impl Iterator<Item = (usize, &Group)> {
        self.equation
            .linear
            .iter()
            .enumerate()
            .filter(|(_, group)| self.space(group.parts[0]) != Some(&Space::Unused))
    }

    pub fn space(&self, part: usize) -> Option<&Space> {
        Some(&self.equation.walls.as_ref()?.spaces[part])
    }

    /// Each entry of a group's L, row by row, on one stretch of the `modes` after another. It is
    /// zero where they are not kept.
    pub fn linear_over<'a>(
        &'a self,
        group: &'a Group,
        modes: &'a Modes,
    ) -> Box<dyn Iterator<Item = Vec<Vec<Complex64>>> + 'a> {
        if let Some(between) = self.between_walls() {
            return Box::new(between.linear(group));
        }
        Box::new(modes.chunks().map(|chunk| {
            let mut entries = group.over(&chunk);
            for (index, _) in chunk
                .modes
                .iter()
                .enumerate()
                .filter(|(_, mode)| !self.kept.holds(**mode))
            {
                entries
                    .iter_mut()
                    .for_each(|entry| entry[index] = Complex64::ZERO);
            }
            entries
        }))
    }

    /// The Q_j that a sparse L needs, in its usual step and in its others.
    fn q_weights(&self) -> Vec<Weight> {
        let main = self.scheme.program();
        let programs = [
            self.stride(&main, Variant::Starting(1.0)).program,
            self.whole_step(main.clone()),
        ];
        let weights = programs
            .iter()
            .flat_map(Program::weights)
            .filter(|_| !main.solves());
        weights
            .filter(|weight| weight.depends_on_z() && weight.is_exponential())
            .cloned()
            .collect()
    }

    pub fn has_exponentials(&self) -> bool {
        !self.q_weights().is_empty()
    }

    pub fn highest_q(&self) -> usize {
        self.q_weights()
            .iter()
            .map(Weight::highest_order)
            .max()
            .unwrap_or(0)
    }
}
