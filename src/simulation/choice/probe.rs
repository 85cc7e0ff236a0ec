//! A few steps from a known state, whose results two back ends or two tilings must share.

use std::collections::BTreeMap;

use num_complex::Complex64;

use crate::backend::stepping::{StepCount, Stepper};
use crate::basis::State;
use crate::case::Case;
use crate::error::{Error, Result};
use crate::magnitude::largest;
use crate::model::Discretisation;
use crate::random;
use crate::ranks::Ranks;
use crate::simulation::definition::Simulation;
use crate::simulation::snapshot::Spectra;

/// White noise of this relative size is added to the initial fields, so that no mode and no field
/// is at rest.
const ROUGHNESS: f64 = 1e-3;

/// Where a probe begins. Its steps have one size even under step control, where rounding might
/// otherwise choose other sizes.
pub(super) struct Probe {
    step: f64,
    /// The first state of each of this rank's members.
    states: BTreeMap<usize, State>,
}

/// What a probe gives of one member. Each result is compared on its own:
///
/// 0. N of the initial fields, because a short step would hide an error in it
/// 1. the last state
/// 2. the CFL speed of the last step, which step control reads
/// 3. the sizes of that step's error estimate, which step control reads too
type Results = [Vec<Complex64>; RESULTS];
pub(super) const RESULTS: usize = 4;

/// The results of each of this rank's members, unless it has failed.
#[derive(PartialEq)]
pub(super) struct Probed(Vec<Option<Results>>);

impl Probe {
    /// The first probe that a member of the `simulation` survives, with its results. Noise may take
    /// a field out of a function's domain, so the second probe has none. Step control may be needed
    /// to cut the second step, so the third probe has far shorter steps.
    pub fn first_to_survive(simulation: &mut Simulation) -> Result<(Self, Probed)> {
        let case = simulation.case.clone();
        let mut step = case.evolution().step;
        if case.evolution().control.is_some() {
            // The case's step is then only a guess, so control is left to take the first.
            simulation.rewind()?;
            simulation.step()?;
            step = step.min(simulation.time - case.evolution().start);
        }
        for (roughness, step) in [(ROUGHNESS, step), (0.0, step), (0.0, step / 64.0)] {
            let probe = Self::at_initial_fields(&case, step)?.with_noise(&case, roughness);
            let probed = probe.run(simulation)?;
            let has_survivor = probed.0.iter().any(Option::is_some);
            if case.ranks().largest(has_survivor.into()) > 0.0 {
                return Ok((probe, probed));
            }
        }
        Err(Error::run("the case blows up in its first steps"))
    }

    pub fn at_initial_fields(case: &Case, step: f64) -> Result<Self> {
        let mut initial_data = case.initial_data();
        let mut states = BTreeMap::new();
        for member in case.own_members() {
            let set = case.parameter_set_of(member);
            let state =
                set.initial()
                    .state(set.evolution(), member, &mut initial_data, &mut Vec::new())?;
            states.insert(member, state);
        }
        Ok(Self { step, states })
    }

    /// This probe with white noise in every field, of this `size` relative to the field's largest
    /// value.
    pub fn with_noise(&self, case: &Case, size: f64) -> Self {
        let mut states = BTreeMap::new();
        for (&member, state) in &self.states {
            let discretisation = &case.parameter_set_of(member).model().discretisation;
            states.insert(member, add_noise(discretisation, state, member, size));
        }
        Self {
            step: self.step,
            states,
        }
    }

    /// The `simulation` is left at its start time with the probe's last state, ready to be timed.
    pub fn run(&self, simulation: &mut Simulation) -> Result<Probed> {
        let mut members = Vec::new();
        for stepper in &mut simulation.steppers {
            members.extend(self.run_batch(stepper)?);
            stepper.set_count(StepCount {
                step: simulation.clock.step(),
                steps: 0,
                levels: 0,
            })?;
        }
        simulation.time = simulation.case.evolution().start;
        simulation.restart_clock();
        Ok(Probed(members))
    }

    /// Takes the starting steps, and then two of the scheme's own.
    fn run_batch(&self, stepper: &mut Stepper) -> Result<Vec<Option<Results>>> {
        let start = stepper.evolution().start;
        let parts = stepper.model().equation.fields.parts();
        stepper.reset(self.step)?;
        let members: Vec<usize> = stepper.batch_plan.members().collect();
        for (index, member) in members.iter().enumerate() {
            stepper.write(index, 0, self.states[member].clone(), start)?;
        }
        // The parts of N are the last arrays.
        let rate_among = |arrays: Spectra| arrays[arrays.len() - parts..].concat();
        let wait_for_rates = stepper.copy_out(Some(start))?;
        let rates: Vec<_> = wait_for_rates()?
            .into_iter()
            .map(|arrays| arrays.map(rate_among))
            .collect();

        let time_after = |steps: usize| start + steps as f64 * self.step;
        let mut reports = Vec::new();
        for number in 0..stepper.evolution().scheme.program().starting_steps() + 2 {
            stepper.attempt([time_after(number), time_after(number + 1)])?;
            stepper.examine()?;
            reports.clone_from(&stepper.reports);
            stepper.accept()?;
        }
        stepper.synchronise(0)?;

        let wait_for_states = stepper.copy_out(None)?;
        let mut results = Vec::new();
        for (index, (rate, state)) in rates.into_iter().zip(wait_for_states()?).enumerate() {
            let (Some(rate), Some(state), None) = (rate, state, stepper.faults[index].take())
            else {
                results.push(None);
                continue;
            };
            let report = &reports[index];
            let speed = vec![report.speed.into()];
            let sizes = report
                .changes
                .iter()
                .map(|change| change.size.into())
                .collect();
            results.push(Some([rate, state.concat(), speed, sizes]));
        }
        Ok(results)
    }
}

/// Each member and each `size` has a noise of its own.
fn add_noise(discretisation: &Discretisation, state: &State, member: usize, size: f64) -> State {
    if size == 0.0 {
        return state.clone();
    }
    let mut parts = state.all_values();
    let peaks: Vec<f64> = parts
        .iter()
        .map(|values| largest(values.iter().copied()))
        .collect();
    let highest_peak = largest(peaks.iter().copied());
    for (part, (values, peak)) in parts.iter_mut().zip(peaks).enumerate() {
        // A part that is zero has no scale of its own.
        let scale = [peak, highest_peak]
            .into_iter()
            .find(|&scale| scale > 0.0)
            .unwrap_or(1.0);
        for (point, value) in (0..).zip(values) {
            let draw = random::uniform(size.to_bits(), part, [point, member as i64, 0]);
            *value += size * scale * (2.0 * draw - 1.0);
        }
    }
    discretisation.analyse(&parts)
}

impl Probed {
    /// For each result, the rms distance of the `other` from this one, relative to this one.
    /// Members that have failed here are left out, and one that has failed only there is
    /// infinitely far.
    pub fn distances(&self, other: &Self, ranks: Ranks) -> [f64; RESULTS] {
        std::array::from_fn(|result| {
            let mut squares = [0.0; 2];
            let [of_distance, of_size] = &mut squares;
            for (expected, found) in self.0.iter().zip(&other.0) {
                let Some(expected) = expected else { continue };
                let expected = &expected[result];
                *of_size += expected.iter().map(Complex64::norm_sqr).sum::<f64>();
                *of_distance += match found {
                    Some(found) => squared_distance(expected, &found[result]),
                    None => f64::INFINITY,
                };
            }
            ranks.all_reduce_sum(&mut squares);
            let [of_distance, of_size] = squares;
            if of_distance == 0.0 {
                return 0.0;
            }
            let ratio = (of_distance / of_size).sqrt();
            if ratio.is_nan() { f64::INFINITY } else { ratio }
        })
    }

    /// Gives each member that has failed here the results that it has in the `other`.
    pub fn fill_failed_from(&mut self, other: &Self) {
        for (results, replacement) in self.0.iter_mut().zip(&other.0) {
            if results.is_none() {
                results.clone_from(replacement);
            }
        }
    }
}

fn squared_distance(first: &[Complex64], second: &[Complex64]) -> f64 {
    first
        .iter()
        .zip(second)
        .map(|(first, second)| (first - second).norm_sqr())
        .sum()
}
