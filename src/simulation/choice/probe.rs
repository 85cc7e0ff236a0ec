//! A few steps from a known state, whose results two back ends or two tilings must share.

use std::collections::BTreeMap;

use num_complex::Complex64;

use crate::backend::stepper::{StepCount, Stepper};
use crate::basis::State;
use crate::case::Case;
use crate::error::{Error, Result};
use crate::field::largest;
use crate::model::Discretisation;
use crate::random;
use crate::ranks::Ranks;
use crate::simulation::Simulation;
use crate::simulation::snapshot::Spectra;

/// White noise of this relative size is added to the initial fields, so that no mode and no field
/// is at rest.
const ROUGHNESS: f64 = 1e-3;

/// Where a probe begins. Its steps have one size even under step control, where rounding might else
/// choose others.
pub(super) struct Probe {
    step: f64,
    /// For each of this rank's members.
    states: BTreeMap<usize, State>,
}

/// What a probe gives of one member, in this order:
/// N of the initial fields, as a short step would hide an error in it; the last state; and what
/// step control reads of the last step, which is the CFL speed and the sizes of the error estimate.
type Results = [Vec<Complex64>; RESULTS];
pub(super) const RESULTS: usize = 4;

/// Those of each of this rank's members, unless it has failed.
#[derive(PartialEq)]
pub(super) struct Probed(Vec<Option<Results>>);

impl Probe {
    /// The first probe that a member of the `simulation` survives, with its results. Noise may take
    /// a field out of a function's domain, and step control may be needed to cut the second
    /// step.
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
        let (mut initial_data, mut states) = (case.initial_data(), BTreeMap::new());
        for member in case.own_members() {
            let set = case.parameter_set_of(member);
            states.insert(
                member,
                set.initial()
                    .state(set.evolution(), member, &mut initial_data, &mut Vec::new())?,
            );
        }
        Ok(Self { step, states })
    }

    /// The same with white noise in every field, of this `size` relative to the field's largest
    /// value.
    pub fn with_noise(&self, case: &Case, size: f64) -> Self {
        let noisy = |(&member, state): (&usize, &State)| {
            (
                member,
                add_noise(
                    &case.parameter_set_of(member).model().discretisation,
                    state,
                    member,
                    size,
                ),
            )
        };
        Self {
            step: self.step,
            states: self.states.iter().map(noisy).collect(),
        }
    }

    /// The `simulation` is left with the probe's last state as its first, which serves to time it.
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
        simulation.begin_afresh();
        Ok(Probed(members))
    }

    /// Takes the starting steps, and then two of the scheme's own.
    fn run_batch(&self, stepper: &mut Stepper) -> Result<Vec<Option<Results>>> {
        let (start, parts) = (
            stepper.evolution().start,
            stepper.model().equation.fields.parts(),
        );
        stepper.reset(self.step)?;
        let members: Vec<usize> = stepper.batch_plan.members().collect();
        for (place, member) in members.iter().enumerate() {
            stepper.write(place, 0, self.states[member].clone(), start)?;
        }
        // The parts of N are the last arrays.
        let rate_among = |arrays: Spectra| arrays[arrays.len() - parts..].concat();
        let rates: Vec<_> = stepper.copy_out(Some(start))?()?
            .into_iter()
            .map(|arrays| arrays.map(rate_among))
            .collect();

        let mut reports = Vec::new();
        for number in 0..stepper.evolution().scheme.program().starting_steps() + 2 {
            stepper.attempt([number, number + 1].map(|steps| start + steps as f64 * self.step))?;
            stepper.examine()?;
            reports.clone_from(&stepper.reports);
            stepper.accept()?;
        }
        stepper.synchronise(0)?;

        let states = stepper.copy_out(None)?()?;
        let mut results = Vec::new();
        for (((rate, state), report), fault) in rates
            .into_iter()
            .zip(states)
            .zip(reports)
            .zip(&mut stepper.faults)
        {
            let sizes = report
                .changes
                .iter()
                .map(|change| change.size.into())
                .collect();
            results.push(match (rate, state, fault.take()) {
                (Some(rate), Some(state), None) => {
                    Some([rate, state.concat(), vec![report.speed.into()], sizes])
                }
                _ => None,
            });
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
            *value += size
                * scale
                * (2.0 * random::uniform(size.to_bits(), part, [point, member as i64, 0]) - 1.0);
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
            let (mut distance, mut size) = (0.0, 0.0);
            for (expected, found) in self.0.iter().zip(&other.0) {
                let Some(expected) = expected else { continue };
                size += expected[result]
                    .iter()
                    .map(Complex64::norm_sqr)
                    .sum::<f64>();
                distance += found.as_ref().map_or(f64::INFINITY, |found| {
                    expected[result]
                        .iter()
                        .zip(&found[result])
                        .map(|(a, b)| (a - b).norm_sqr())
                        .sum()
                });
            }
            let mut totals = [distance, size];
            ranks.all_reduce_sum(&mut totals);
            match (totals[0] / totals[1]).sqrt() {
                _ if totals[0] == 0.0 => 0.0,
                ratio if ratio.is_nan() => f64::INFINITY,
                ratio => ratio,
            }
        })
    }

    /// Gives each member that has failed here the results that it has in the `other`.
    pub fn fill_failed_from(&mut self, other: &Self) {
        for (failed, replacement) in self
            .0
            .iter_mut()
            .zip(&other.0)
            .filter(|(results, _)| results.is_none())
        {
            failed.clone_from(replacement);
        }
    }
}
