//! The grid that carries a perturbation of any wavenumber, and the way back from it.
//!
//! An axis with a wavenumber becomes three periods long, so that its modes can stand for the base
//! state and for waves on either side of it. If nothing varies along the axis, a period is one
//! point. So every back end handles a wavenumber without knowing of it.

use std::f64::consts::TAU;
use std::sync::Arc;

use num_complex::Complex64;

use super::base::Base;
use super::wavenumbers::Wavevector;
use crate::basis::resampling::resample;
use crate::basis::{AXIS_NAMES, BLOCH_PERIODS, Grid, MAX_AXES, Mode, Modes};
use crate::dynamics::system::{Context, System};
use crate::error::{Error, Result};
use crate::krylov::vectors::{imaginary_part, moved, real_part};
use crate::text::format::number;

/// A wavenumber within this share of the lowest from one of the box's own is that one.
const ON_LATTICE: f64 = 1e-12;

pub(super) struct Probe {
    modes: Modes,
    /// For each axis, the multiple of its Bloch wavenumber that a perturbation has: 0 or 1.
    pub sides: Mode,
}

impl Probe {
    pub fn new(base: &Base, wavevector: Wavevector) -> Result<Self> {
        let mut modes = base.case.model().discretisation.kept_modes();
        let mut sides = Mode::default();
        for (index, axis) in modes.grid.axes.iter_mut().enumerate() {
            let Some(mut wavenumber) = wavevector[index] else {
                continue;
            };
            let lowest = axis.fundamental();
            let off_lattice = wavenumber - (wavenumber / lowest).round() * lowest;
            let is_on_lattice = off_lattice.abs() <= ON_LATTICE * lowest.min(wavenumber.abs());
            if !is_on_lattice && base.case.model().equation.has_tabulated_symbol() {
                return Err(Error::input(format!(
                    "a convolution or a table of modes is known only at the wavenumbers of the \
                     box, which along {} are multiples of {}; use those, or type its symbol with \
                     `multiplier`",
                    AXIS_NAMES[index],
                    number(lowest)
                )));
            }
            if base.is_uniform[index] {
                axis.size = 1;
                modes.highest[index] = 0;
            } else if is_on_lattice {
                continue;
            } else {
                wavenumber = off_lattice;
            }
            axis.size *= BLOCH_PERIODS;
            axis.length *= BLOCH_PERIODS as f64;
            axis.bloch = Some(if wavenumber == 0.0 {
                lowest
            } else {
                wavenumber
            });
            modes.highest[index] = BLOCH_PERIODS * modes.highest[index] + 1;
            modes.is_spherical = false;
            sides[index] = i64::from(wavenumber != 0.0);
        }
        Ok(Self { modes, sides })
    }

    fn grid(&self) -> &Grid {
        &self.modes.grid
    }

    pub fn is_tripled(&self, axis: usize) -> bool {
        let axes = &self.grid().axes;
        axes.get(axis).is_some_and(|axis| axis.bloch.is_some())
    }

    /// The equation on this grid, and the `base` state as its vector.
    pub fn open<'a>(
        &self,
        context: &'a Context<'a>,
        base: &Base,
    ) -> Result<(System<'a>, Vec<f64>)> {
        let case = base.case.clone();
        if !(0..MAX_AXES).any(|axis| self.is_tripled(axis)) {
            let system = System::new(context, case)?;
            let state = system.vector_of(base.state.clone());
            return Ok((system, state));
        }
        let model = Arc::new(
            case.model()
                .tiled(self.modes.clone(), context.bases_of_a_probe()),
        );
        let tile = |values: &Vec<f64>| base.state.grid().tile(self.grid(), values);
        let values: Vec<Vec<f64>> = base.state.all_values().iter().map(tile).collect();
        let state = model.discretisation.analyse(&values);
        let system = System::of_model(context, case, model)?;
        let state = system.vector_of(state);
        Ok((system, state))
    }

    /// Each part of a complex field on the grid of the `system`'s case. Its real and its imaginary
    /// part are changes in the unknowns.
    pub fn parts_on_grid(&self, system: &System<'_>, field: [Vec<f64>; 2]) -> Vec<Vec<Complex64>> {
        let origin = system.state_of(&vec![0.0; system.len()]).all_values();
        let [real, imaginary] = field.map(|change| system.state_of(&change).all_values());
        let part = |part: usize| {
            let [real, imaginary] =
                [&real, &imaginary].map(|all| moved(&all[part], -1.0, &origin[part]));
            let values = real.into_iter().zip(imaginary);
            let values = values.map(|(re, im)| Complex64::new(re, im)).collect();
            self.on_grid(system, values)
        };
        (0..origin.len()).map(part).collect()
    }

    /// Takes `values` from this grid to the case's, by way of their periodic factor.
    fn on_grid(&self, system: &System<'_>, mut values: Vec<Complex64>) -> Vec<Complex64> {
        let probe = self.grid();
        let solver = system.case.grid();
        let given = system.case.given_grid();
        let waving: Vec<usize> = (0..MAX_AXES)
            .filter(|&axis| self.sides[axis] != 0)
            .collect();
        for (point, value) in values.iter_mut().enumerate() {
            let turns = |&axis: &usize| {
                probe.index_along(axis, point) as f64 / probe.axes[axis].size as f64
            };
            *value *= Complex64::cis(-TAU * waving.iter().map(turns).sum::<f64>());
        }
        let [real, imaginary] = [real_part(&values), imaginary_part(&values)]
            .map(|part| resample(solver, given, probe.tile(solver, &part)));
        let with_wave = |point: usize| {
            let phase = |&axis: &usize| {
                let position = given.axes[axis].coordinate(given.index_along(axis, point));
                probe.axes[axis].wavenumber(1) * position
            };
            Complex64::new(real[point], imaginary[point])
                * Complex64::cis(waving.iter().map(phase).sum())
        };
        (0..given.points()).map(with_wave).collect()
    }
}
