//! Runs one case of the report: on the CPU in f64, twice on the GPU, and for its times on both.

use std::collections::BTreeMap;
use std::time::Instant;

use super::cases::{Compared, Family, WORKLOAD_ROUNDINGS, Workload};
use super::results::GpuCase;
use crate::backend::gpu::adapter::Adapter;
use crate::backend::select::{Backend, Choice, Options, Selection};
use crate::backend::tiling::Tiling;
use crate::case::Case;
use crate::error::{Error, Result};
use crate::field::Field;
use crate::magnitude::largest;
use crate::precision::Precision;
use crate::run::Run;
use crate::run::derivatives::adjoint::Adjoint;
use crate::simulation::Simulation;
use crate::simulation::choice::Effort;

/// A workload is timed for about this long, and a family's small case for a tenth of it.
const TIMING_SECONDS: f64 = 0.3;
/// A workload takes the host about as long as so many runs of its reference.
const HOST_RUNS: f64 = 8.0;
/// A workload takes the GPU about as long as so many steps.
const GPU_STEPS: f64 = 8.0;
/// Tuning multiplies the GPU's steps by this.
const TUNING_FACTOR: f64 = 5.0;

/// Each array is compared on the scale of its own largest value.
type Arrays = Vec<Vec<f64>>;

/// What the runs of a case in one precision have given.
struct Measured {
    /// The results of two runs on the GPU, which must have the same bits.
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

    /// Runs the small case of a `family` of kernels.
    pub fn check(&self, family: &Family, precision: Precision) -> GpuCase {
        let label = Label::of_family(family, precision);
        let attempt = || -> Result<GpuCase> {
            let case = family.case()?;
            let reference = self.reference(&case, family.compared)?;
            let tested = case.edit().precision(precision).build()?;
            let measured = self.measure(&tested, family.compared, false)?;
            Ok(label.judged(&reference, &measured))
        };
        attempt().unwrap_or_else(|error| label.failed(&error))
    }

    /// Runs the size at this `rung` of a workload. It also gives the seconds that any next size is
    /// expected to take.
    pub fn time(&self, workload: &Workload, rung: usize) -> Result<(GpuCase, Option<f64>)> {
        let began = Instant::now();
        let case = workload.case_at(rung)?;
        let reference = self.reference(&case, Compared::Fields)?;
        let reference_seconds = began.elapsed().as_secs_f64();
        let tested = case.edit().precision(workload.precision).build()?;
        let measured = self.measure(&tested, Compared::Fields, true)?;

        let gpu_steps = if self.tunes {
            TUNING_FACTOR * GPU_STEPS
        } else {
            GPU_STEPS
        };
        let grows_with_size = HOST_RUNS * reference_seconds + gpu_steps * measured.seconds_per_step;
        let next_seconds = workload
            .growth_after(rung)
            .map(|growth| began.elapsed().as_secs_f64() + growth * grows_with_size);
        let label = Label::of_workload(workload, rung);
        Ok((label.judged(&reference, &measured), next_seconds))
    }

    /// The results of a `case` on the CPU, which those of the GPU are held to.
    fn reference(&self, case: &Case, compared: Compared) -> Result<Arrays> {
        match compared {
            Compared::Gradients => gradients(&mut adjoint(&self.on_cpu), case),
            _ => run(&mut Simulation::new(case, &self.on_cpu)?, compared),
        }
    }

    fn measure(&self, case: &Case, compared: Compared, is_workload: bool) -> Result<Measured> {
        if compared == Compared::Gradients {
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
            let choice = Choice::gpu(&self.on_gpu, self.adapter.clone());
            Selection::new(case.batch_plans(), choice, case.size_place())?
        };
        let mut simulation = Simulation::open(case, selection)?;
        let first = run(&mut simulation, compared)?;
        let mut simulation = simulation.reopen(case, None)?;
        if compared == Compared::FieldsUnderTwoTilings {
            simulation.retile(Tiling::WIDEST)?;
        }
        let second = run(&mut simulation, compared)?;
        let cost = simulation.time_steps(seconds, f64::INFINITY)?;
        Ok(Measured {
            runs: [first, second],
            seconds_per_step: cost.seconds,
            cpu_seconds_per_step: cpu_cost.seconds,
            bytes_per_step: cost.bytes,
        })
    }

    /// Measures a case whose step is one forward and one back. The second run is timed, as the
    /// first compiles.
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
fn run(simulation: &mut Simulation, compared: Compared) -> Result<Arrays> {
    if compared == Compared::Output {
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
        let fields = simulation.member(member)?.all_values()?;
        for (array, field) in arrays.iter_mut().zip(fields) {
            array.extend(field.parts.into_iter().flatten());
        }
    }
    Ok(arrays)
}

fn adjoint(options: &Options) -> Adjoint {
    Adjoint::new(&["u", "nu"]).options(options.clone())
}

/// The gradients of half the sum of the squares of all snapshots of `u`. The weights of that sum
/// are the snapshots themselves.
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
        if found.len() != expected.len() {
            f64::NAN
        } else if distance == 0.0 {
            0.0
        } else {
            distance / largest(expected.iter().copied())
        }
    }))
}

/// What a row of the report says before its case has run.
pub(super) struct Label {
    name: String,
    precision: Precision,
    is_workload: bool,
    tolerance: f64,
}

impl Label {
    fn of_family(family: &Family, precision: Precision) -> Self {
        Self {
            name: family.name.to_owned(),
            precision,
            is_workload: false,
            tolerance: family.roundings * precision.epsilon(),
        }
    }

    pub fn of_workload(workload: &Workload, rung: usize) -> Self {
        Self {
            name: workload.name_at(rung),
            precision: workload.precision,
            is_workload: true,
            tolerance: WORKLOAD_ROUNDINGS * workload.precision.epsilon(),
        }
    }

    fn judged(&self, reference: &Arrays, measured: &Measured) -> GpuCase {
        let [first_bits, second_bits] = measured
            .runs
            .each_ref()
            .map(|run| run.iter().flatten().map(|value| value.to_bits()));
        GpuCase {
            name: self.name.clone(),
            precision: self.precision,
            is_workload: self.is_workload,
            difference: difference(&measured.runs[0], reference),
            tolerance: self.tolerance,
            is_repeatable: first_bits.eq(second_bits),
            seconds_per_step: measured.seconds_per_step,
            cpu_seconds_per_step: measured.cpu_seconds_per_step,
            bytes_per_step: measured.bytes_per_step,
            failure: None,
        }
    }

    pub fn failed(&self, error: &Error) -> GpuCase {
        GpuCase {
            name: self.name.clone(),
            precision: self.precision,
            is_workload: self.is_workload,
            difference: f64::NAN,
            tolerance: self.tolerance,
            is_repeatable: false,
            seconds_per_step: f64::NAN,
            cpu_seconds_per_step: f64::NAN,
            bytes_per_step: f64::NAN,
            failure: Some(error.to_string()),
        }
    }
}
