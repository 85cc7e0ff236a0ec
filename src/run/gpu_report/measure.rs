//! Runs one case of the report: on the CPU in f64, twice on the GPU, and for its times on both.

use std::collections::BTreeMap;
use std::time::Instant;

use super::GpuCase;
use super::cases::{Family, Results, Workload};
use crate::backend::gpu::adapter::Adapter;
use crate::backend::select::{Backend, Choice, Options, Selection};
use crate::backend::tiling::Tiling;
use crate::case::Case;
use crate::error::{Error, Result};
use crate::field::{Field, largest};
use crate::precision::Precision;
use crate::run::Run;
use crate::run::derivatives::adjoint::Adjoint;
use crate::simulation::Simulation;
use crate::simulation::choice::Effort;

/// A workload is timed for about this long, and a family's small case for a tenth of it.
const TIMING_SECONDS: f64 = 0.3;
/// A workload takes the host about as long as so many runs of its reference, and the GPU so many
/// steps.
const HOST_RUNS: f64 = 8.0;
const GPU_STEPS: f64 = 8.0;
/// Tuning multiplies the GPU's steps by this.
const TUNING_FACTOR: f64 = 5.0;

/// Each array is compared on the scale of its own largest value.
type Arrays = Vec<Vec<f64>>;

/// What the runs of a case in one precision have given.
struct Measured {
    runs: [Arrays; 2],
    seconds_per_step: f64,
    cpu_seconds_per_step: f64,
    bytes_per_step: f64,
}

pub(super) struct Bench<'a> {
    adapter: &'a Adapter,
    on_gpu: Options,
    on_cpu: Options,
    /// Whether workloads get the tiling that is fastest on this adapter.
    tunes: bool,
}

impl<'a> Bench<'a> {
    pub fn new(adapter: &'a Adapter, quick: bool) -> Self {
        Self {
            adapter,
            on_gpu: Options::default()
                .backend(Backend::Gpu)
                .adapter(&adapter.to_string()),
            on_cpu: Options::default().backend(Backend::Cpu),
            tunes: !quick && !adapter.is_software(),
        }
    }

    pub fn check(&self, family: &Family, precision: Precision) -> GpuCase {
        let name = family.name.to_owned();
        let outcome = family.case().and_then(|case| {
            let reference = self.reference(&case, family.results)?;
            let measured = self.measure(
                &case.edit().precision(precision).build()?,
                family.results,
                false,
            )?;
            Ok(family.judged(name.clone(), precision, false, &reference, &measured))
        });
        outcome.unwrap_or_else(|error| family.failed(name, precision, false, &error))
    }

    /// Runs the size at this `rung` of a workload. It also gives the seconds that any next size is
    /// expected to take.
    pub fn time(&self, workload: &Workload, rung: usize) -> Result<(GpuCase, Option<f64>)> {
        let (began, case) = (Instant::now(), workload.case_at(rung)?);
        let reference = self.reference(&case, Results::Fields)?;
        let reference_seconds = began.elapsed().as_secs_f64();
        let measured = self.measure(
            &case.edit().precision(workload.precision).build()?,
            Results::Fields,
            true,
        )?;

        let gpu_steps = if self.tunes {
            TUNING_FACTOR * GPU_STEPS
        } else {
            GPU_STEPS
        };
        let grows_with_size = HOST_RUNS * reference_seconds + gpu_steps * measured.seconds_per_step;
        let next_seconds = workload
            .growth_after(rung)
            .map(|growth| began.elapsed().as_secs_f64() + growth * grows_with_size);
        let name = workload.name_at(rung);
        Ok((
            workload
                .family()
                .judged(name, workload.precision, true, &reference, &measured),
            next_seconds,
        ))
    }

    fn reference(&self, case: &Case, results: Results) -> Result<Arrays> {
        match results {
            Results::Gradients => gradients(&mut adjoint(&self.on_cpu), case),
            _ => run(&mut Simulation::new(case, &self.on_cpu)?, results),
        }
    }

    fn measure(&self, case: &Case, results: Results, is_workload: bool) -> Result<Measured> {
        if results == Results::Gradients {
            return self.measure_gradients(case);
        }
        let seconds = if is_workload {
            TIMING_SECONDS
        } else {
            TIMING_SECONDS / 10.0
        };
        let cpu_cost = Simulation::new(case, &self.on_cpu)?.time_steps(seconds, f64::INFINITY)?;
        let selection = if is_workload && self.tunes {
            case.select_with(&self.on_gpu, Effort::Full)?
        } else {
            Selection::new(
                case.batch_plans(),
                Choice::gpu(&self.on_gpu, self.adapter.clone()),
                case.size_place(),
            )?
        };
        let mut simulation = Simulation::open(case, selection)?;
        let first = run(&mut simulation, results)?;
        let mut simulation = simulation.reopen(case, None)?;
        if results == Results::FieldsUnderTwoTilings {
            simulation.retile(Tiling::WIDEST)?;
        }
        let second = run(&mut simulation, results)?;
        let cost = simulation.time_steps(seconds, f64::INFINITY)?;
        Ok(Measured {
            runs: [first, second],
            seconds_per_step: cost.seconds,
            cpu_seconds_per_step: cpu_cost.seconds,
            bytes_per_step: cost.bytes,
        })
    }

    /// A step is then one forward and back. The second run is timed, as the first compiles.
    fn measure_gradients(&self, case: &Case) -> Result<Measured> {
        let steps = (case.end() / case.schedule().step).round();
        let twice = |adjoint: &mut Adjoint| -> Result<([Arrays; 2], f64)> {
            let first = gradients(adjoint, case)?;
            let began = Instant::now();
            let second = gradients(adjoint, case)?;
            Ok(([first, second], began.elapsed().as_secs_f64() / steps))
        };
        let (_, cpu_seconds_per_step) = twice(&mut adjoint(&self.on_cpu))?;
        let mut on_gpu = adjoint(&self.on_gpu);
        let (runs, seconds_per_step) = twice(&mut on_gpu)?;
        Ok(Measured {
            runs,
            seconds_per_step,
            cpu_seconds_per_step,
            bytes_per_step: on_gpu.bytes_moved() / (2.0 * steps),
        })
    }
}

/// Takes a `simulation` to the end of its case.
fn run(simulation: &mut Simulation, results: Results) -> Result<Arrays> {
    if results == Results::Output {
        let datasets = Run::record(simulation, &(), Instant::now())?
            .recording()?
            .into_values()?;
        return Ok(datasets
            .into_iter()
            .map(|values| values.into_parts().concat())
            .collect());
    }
    let case = simulation.case().clone();
    simulation.advance_to(case.end())?;
    let mut arrays = vec![Vec::new(); case.fields().len()];
    for member in 0..case.members() {
        for (array, field) in arrays
            .iter_mut()
            .zip(simulation.member(member)?.all_values()?)
        {
            array.extend(field.parts.into_iter().flatten());
        }
    }
    Ok(arrays)
}

fn adjoint(options: &Options) -> Adjoint {
    Adjoint::new(&["u", "nu"]).options(options.clone())
}

/// Those of half the sum of the squares of all snapshots of `u`, whose weights are those snapshots.
fn gradients(adjoint: &mut Adjoint, case: &Case) -> Result<Arrays> {
    let snapshots = adjoint
        .run(case, &())?
        .recording()?
        .read("u", &[])?
        .into_parts();
    let (name, shape, _) = case.snapshot_shapes().remove(0);
    let gradients =
        adjoint.pullback(&BTreeMap::from([(name, Field::new(shape, snapshots))]), &())?;
    Ok(gradients
        .into_values()
        .map(|gradient| gradient.parts.concat())
        .collect())
}

/// The largest difference in any array, relative to the largest value of its `reference`. It is NaN
/// if any value is.
fn difference(found: &Arrays, reference: &Arrays) -> f64 {
    largest(found.iter().zip(reference).map(|(found, expected)| {
        let distance = largest(found.iter().zip(expected).map(|(a, b)| a - b));
        match found.len() == expected.len() {
            true if distance == 0.0 => 0.0,
            true => distance / largest(expected.iter().copied()),
            false => f64::NAN,
        }
    }))
}

impl Family {
    fn judged(
        &self,
        name: String,
        precision: Precision,
        is_workload: bool,
        reference: &Arrays,
        measured: &Measured,
    ) -> GpuCase {
        let [first, second] = measured
            .runs
            .each_ref()
            .map(|run| run.iter().flatten().map(|value| value.to_bits()));
        GpuCase {
            name,
            precision,
            is_workload,
            difference: difference(&measured.runs[0], reference),
            tolerance: self.roundings * precision.epsilon(),
            is_repeatable: first.eq(second),
            seconds_per_step: measured.seconds_per_step,
            cpu_seconds_per_step: measured.cpu_seconds_per_step,
            bytes_per_step: measured.bytes_per_step,
            failure: None,
        }
    }

    pub(super) fn failed(
        &self,
        name: String,
        precision: Precision,
        is_workload: bool,
        error: &Error,
    ) -> GpuCase {
        GpuCase {
            name,
            precision,
            is_workload,
            difference: f64::NAN,
            tolerance: self.roundings * precision.epsilon(),
            is_repeatable: false,
            seconds_per_step: f64::NAN,
            cpu_seconds_per_step: f64::NAN,
            bytes_per_step: f64::NAN,
            failure: Some(error.to_string()),
        }
    }
}
