//! `duhamel bench`.

use serde_json::json;

use super::console;
use super::flags::{CaseFlags, ReportFlags};
use crate::backend::cpu::Vectors;
use crate::backend::device::KernelTime;
use crate::backend::select::{Backend, Selection};
use crate::case::Case;
use crate::error::Result;
use crate::limits;
use crate::ranks::Ranks;
use crate::simulation::Simulation;
use crate::simulation::choice::Effort;
use crate::simulation::timing::StepCost;
use crate::text::{Place, format};

/// The best of this many runs is taken, each from the initial state.
const REPEATS: usize = 3;
/// Without `--steps`, a run lasts about this many seconds.
const RUN_SECONDS: f64 = 0.3;

#[derive(clap::Args)]
#[command(mut_arg("backend", |flag| flag.help("The back end to time [default: each in turn]")))]
pub(super) struct Bench {
    #[command(flatten)]
    case: CaseFlags,
    /// The steps in each of the three timed runs [default: as many as take 0.3 s]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..=limits::STEPS as u64))]
    steps: Option<u64>,
    /// Time these sizes of every axis in place of the case's grid, such as 64,128,256
    #[arg(long, value_name = "N,…", value_delimiter = ',')]
    sizes: Vec<u64>,
    #[command(flatten)]
    report: ReportFlags,
}

/// The timing of one case on one back end.
struct Timing {
    grid: String,
    back_end: String,
    seconds_per_step: f64,
    /// The counts of the first timed run.
    cost: StepCost,
    /// Only a GPU has kernels, and the list is empty if it has no timestamps.
    kernels: Option<Vec<KernelCost>>,
    json: serde_json::Value,
}

impl Timing {
    fn row(&self) -> [String; 6] {
        let on_gpu = |text: String| {
            if self.kernels.is_some() {
                text
            } else {
                "-".to_owned()
            }
        };
        [
            self.grid.clone(),
            format::seconds(self.seconds_per_step),
            format::number(self.cost.evaluations),
            on_gpu(format::number(self.cost.dispatches)),
            on_gpu(format::bytes(self.cost.bytes)),
            self.back_end.clone(),
        ]
    }
}

/// What one kernel costs in each step.
struct KernelCost {
    name: String,
    dispatches: f64,
    seconds: f64,
    bytes: f64,
    /// Its part of the time of all the kernels.
    percent: f64,
}

impl KernelCost {
    fn gigabytes_per_second(&self) -> f64 {
        1e-9 * self.bytes / self.seconds
    }

    fn row(&self) -> [String; 6] {
        [
            self.name.clone(),
            format::number(self.dispatches),
            format::seconds(self.seconds),
            format!("{:.0}%", self.percent),
            format::bytes(self.bytes),
            format!("{:.2}", self.gigabytes_per_second()),
        ]
    }

    fn to_json(&self) -> serde_json::Value {
        json!({
            "name": self.name,
            "dispatches_per_step": count(self.dispatches),
            "seconds_per_step": self.seconds,
            "bytes_per_step": count(self.bytes),
            "gigabytes_per_second": self.gigabytes_per_second(),
        })
    }
}

impl Bench {
    pub fn execute(self, ranks: Ranks) -> Result<()> {
        let cases = self.cases(ranks)?;
        ranks.require_same(
            &format!("{cases:?}{:?}{:?}", self.steps, self.case.backend),
            "their case or their flags",
        )?;
        let planned = self.select_backends(&cases, ranks)?;
        console::warn(cases[0].warnings());
        let timings = planned
            .into_iter()
            .map(|(case, selection)| self.time(case, selection))
            .collect::<Result<Vec<_>>>()?;
        if !self.report.json {
            print_tables(&timings)
        } else if self.case.backend.is_some() && cases.len() == 1 {
            console::print(&timings[0].json)
        } else {
            let runs: Vec<_> = timings.into_iter().map(|timing| timing.json).collect();
            console::print(json!({ "runs": runs }))
        }
    }

    /// The case as it is given, or at each of `--sizes`.
    fn cases(&self, ranks: Ranks) -> Result<Vec<Case>> {
        let builder = self.case.builder()?.on_ranks(ranks);
        if self.sizes.is_empty() {
            return Ok(vec![builder.build()?]);
        }
        let resized = |size: &u64| {
            builder
                .clone()
                .set_from("domain.size", &size.to_string(), &Place::new("--sizes"))
                .build()
        };
        self.sizes.iter().map(resized).collect()
    }

    /// Pairs each case with each back end to time. A GPU that was not asked for may be left out.
    fn select_backends<'a>(
        &self,
        cases: &'a [Case],
        ranks: Ranks,
    ) -> Result<Vec<(&'a Case, Selection)>> {
        let backends = match self.case.backend {
            Some(backend) => vec![backend],
            None => vec![Backend::Cpu, Backend::Gpu],
        };
        let is_gpu_optional = self.case.backend.is_none() && self.case.adapter.is_none();
        let select = |case: &Case, backend: Backend| {
            let selection = case.select_with(&self.case.options(backend), Effort::Full)?;
            selection.check_memory(case.host_grids(), case.size_place())?;
            Ok(selection)
        };
        let mut planned = Vec::new();
        for case in cases {
            for &backend in &backends {
                match ranks.agree(select(case, backend)) {
                    Ok(selection) => planned.push((case, selection)),
                    Err(error) if backend == Backend::Gpu && is_gpu_optional => {
                        console::warn(&[format!("the GPU is left out: {error}")]);
                    }
                    Err(error) => return Err(error),
                }
            }
        }
        Ok(planned)
    }

    fn time(&self, case: &Case, selection: Selection) -> Result<Timing> {
        let vectors = selection.vectors().map(Vectors::name);
        let mut simulation = Simulation::open(case, selection)?;
        self.report.note(format!(
            "timing {} on {}",
            case.outline(),
            simulation.back_end
        ));
        let start = simulation.time();
        let mut measure = |steps: u64| {
            simulation.rewind()?;
            simulation.warm_up()?;
            simulation.measure_steps(steps)
        };
        let steps = match self.steps {
            Some(steps) => steps,
            None => {
                // Past its end the case might blow up.
                let steps_to_end = ((case.end() - start) / case.schedule().step).max(1.0);
                (RUN_SECONDS / measure(2)?.seconds).clamp(1.0, steps_to_end) as u64
            }
        };
        let runs = (0..REPEATS)
            .map(|_| measure(steps))
            .collect::<Result<Vec<_>>>()?;
        let cost = runs[0];
        let seconds = runs
            .iter()
            .map(|run| run.seconds)
            .fold(f64::INFINITY, f64::min);

        let evolution = case.evolution();
        let (to_grid, to_modes) = evolution.model.equation.plan.transforms();
        let mut json = json!({
            "backend": simulation.backend().to_string(),
            "adapter": simulation.adapter(),
            "vectors": vectors,
            "precision": evolution.model.precision.to_string(),
            "scheme": evolution.scheme.name(),
            "size": case.given_grid().axes.iter().map(|axis| axis.intervals()).collect::<Vec<_>>(),
            "members": case.members(),
            "steps": steps,
            "seconds_per_step": seconds,
            "evaluations_per_step": count(cost.evaluations),
            "transforms_per_evaluation": to_grid + to_modes,
        });
        if case.ranks().count() > 1 {
            json["ranks"] = json!(case.ranks().count());
            json["exchanged_bytes_per_step"] = count(cost.bytes_between_ranks);
        }
        let mut kernels = None;
        if simulation.backend() == Backend::Gpu {
            simulation.rewind()?;
            let costs = time_kernels(&mut simulation, steps)?;
            json["dispatches_per_step"] = count(cost.dispatches);
            json["bytes_per_step"] = count(cost.bytes);
            json["read_backs_per_step"] = count(cost.read_backs);
            json["kernels"] = costs.iter().map(KernelCost::to_json).collect();
            kernels = Some(costs);
        }
        Ok(Timing {
            grid: case.given_grid().to_string(),
            back_end: simulation.back_end.clone(),
            seconds_per_step: seconds,
            cost,
            kernels,
            json,
        })
    }
}

fn print_tables(timings: &[Timing]) -> Result<()> {
    let header = [
        "grid",
        "time a step",
        "evaluations",
        "dispatches",
        "moved",
        "back end",
    ];
    console::table(header, timings.iter().map(Timing::row))?;
    for timing in timings {
        if let Some(kernels) = &timing.kernels
            && !kernels.is_empty()
        {
            console::print(format!("\n{} on {}", timing.grid, timing.back_end))?;
            let header = [
                "kernel",
                "dispatches",
                "time a step",
                "share",
                "moved",
                "GB/s",
            ];
            console::table(header, kernels.iter().map(KernelCost::row))?;
        }
    }
    Ok(())
}

/// The times of the kernels of every batch since the last call.
fn kernel_times(simulation: &mut Simulation) -> Result<Vec<KernelTime>> {
    let times = simulation
        .steppers
        .iter_mut()
        .map(|stepper| stepper.device.time_kernels());
    Ok(times.collect::<Result<Vec<_>>>()?.concat())
}

/// The cost of each kernel, from a run of its own. There are none without timestamps.
fn time_kernels(simulation: &mut Simulation, steps: u64) -> Result<Vec<KernelCost>> {
    simulation.warm_up()?;
    // The times so far are dropped.
    kernel_times(simulation)?;
    simulation.take_steps(steps)?;
    let kernels = kernel_times(simulation)?;
    let total: f64 = kernels.iter().map(|kernel| kernel.seconds).sum();
    let per_step = |kernel: KernelTime| KernelCost {
        name: kernel.name,
        dispatches: kernel.dispatches as f64 / steps as f64,
        seconds: kernel.seconds / steps as f64,
        bytes: kernel.bytes as f64 / steps as f64,
        percent: 100.0 * kernel.seconds / total,
    };
    Ok(kernels.into_iter().map(per_step).collect())
}

/// A count for JSON, which has no decimal point if it is whole.
fn count(value: f64) -> serde_json::Value {
    if value.fract() == 0.0 {
        json!(value as u64)
    } else {
        json!(value)
    }
}
