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

struct Timing {
    row: [String; 6],
    kernels: Vec<[String; 6]>,
    json: serde_json::Value,
}

impl Bench {
    pub fn execute(self, ranks: Ranks) -> Result<()> {
        let builder = self.case.builder()?.on_ranks(ranks);
        let resized = |size: &u64| {
            builder
                .clone()
                .set_from("domain.size", &size.to_string(), &Place::new("--sizes"))
                .build()
        };
        let cases = if self.sizes.is_empty() {
            vec![builder.build()?]
        } else {
            self.sizes.iter().map(resized).collect::<Result<_>>()?
        };
        ranks.require_same(
            &format!("{cases:?}{:?}{:?}", self.steps, self.case.backend),
            "their case or their flags",
        )?;
        let backends = self
            .case
            .backend
            .map_or(vec![Backend::Cpu, Backend::Gpu], |backend| vec![backend]);
        let mut planned = Vec::new();
        for (case, &backend) in cases
            .iter()
            .flat_map(|case| backends.iter().map(move |backend| (case, backend)))
        {
            let is_optional = backend == Backend::Gpu
                && self.case.backend.is_none()
                && self.case.adapter.is_none();
            let selection = case.select_with(&self.case.options(backend), Effort::Full);
            let fits = |selection: Selection| {
                selection
                    .check_memory(case.host_grids(), case.size_place())
                    .map(|()| selection)
            };
            match ranks.agree(selection.and_then(fits)) {
                Err(error) if is_optional => {
                    console::warn(&[format!("the GPU is left out: {error}")])
                }
                selection => planned.push((case, selection?)),
            }
        }
        console::warn(cases[0].warnings());
        let mut timings = planned
            .into_iter()
            .map(|(case, selection)| self.time(case, selection))
            .collect::<Result<Vec<_>>>()?;
        if !self.report.json {
            let header = [
                "grid",
                "time a step",
                "evaluations",
                "dispatches",
                "moved",
                "back end",
            ];
            console::table(header, timings.iter().map(|timing| timing.row.clone()))?;
            timings
                .into_iter()
                .filter(|timing| !timing.kernels.is_empty())
                .try_for_each(|Timing { row, kernels, .. }| {
                    console::print(format!("\n{} on {}", row[0], row[5]))?;
                    console::table(
                        [
                            "kernel",
                            "dispatches",
                            "time a step",
                            "share",
                            "moved",
                            "GB/s",
                        ],
                        kernels,
                    )
                })
        } else if backends.len() == 1 && cases.len() == 1 {
            console::print(timings.remove(0).json)
        } else {
            console::print(
                json!({ "runs": timings.into_iter().map(|timing| timing.json).collect::<Vec<_>>() }),
            )
        }
    }

    fn time(&self, case: &Case, selection: Selection) -> Result<Timing> {
        let vectors = selection.vectors().map(Vectors::name);
        let mut simulation = Simulation::open(case, selection)?;
        self.report.note(format!(
            "timing {} on {}",
            case.outline(),
            simulation.back_end
        ));
        let (start, ranks) = (simulation.time(), case.ranks());
        let mut measure = |steps: u64| {
            simulation.rewind()?;
            simulation.warm_up()?;
            simulation.measure_steps(steps)
        };
        let steps = match self.steps {
            Some(steps) => steps,
            None => {
                // Past its end the case might blow up.
                let most = ((case.end() - start) / case.schedule().step).max(1.0);
                (RUN_SECONDS / measure(2)?.seconds).clamp(1.0, most) as u64
            }
        };
        let runs = (0..REPEATS)
            .map(|_| measure(steps))
            .collect::<Result<Vec<_>>>()?;
        let StepCost {
            evaluations,
            dispatches,
            bytes,
            read_backs,
            bytes_between_ranks,
            ..
        } = runs[0];
        let seconds = runs
            .iter()
            .map(|run| run.seconds)
            .fold(f64::INFINITY, f64::min);

        let problem = case.problem();
        let (to_grid, to_modes) = problem.equation.plan.transforms();
        let mut json = json!({
            "backend": simulation.backend().to_string(),
            "adapter": simulation.adapter(),
            "vectors": vectors,
            "precision": problem.precision.to_string(),
            "scheme": problem.scheme.name(),
            "size": case.given_grid().axes.iter().map(|axis| axis.intervals()).collect::<Vec<_>>(),
            "members": case.members(),
            "steps": steps,
            "seconds_per_step": seconds,
            "evaluations_per_step": count(evaluations),
            "transforms_per_evaluation": to_grid + to_modes,
        });
        if ranks.count() > 1 {
            (json["ranks"], json["exchanged_bytes_per_step"]) =
                (json!(ranks.count()), count(bytes_between_ranks));
        }
        let (mut traffic, mut kernels) = (["-".to_owned(), "-".to_owned()], Vec::new());
        if simulation.backend() == Backend::Gpu {
            json["dispatches_per_step"] = count(dispatches);
            json["bytes_per_step"] = count(bytes);
            json["read_backs_per_step"] = count(read_backs);
            traffic = [format::number(dispatches), format::bytes(bytes)];
            simulation.rewind()?;
            (kernels, json["kernels"]) = time_kernels(&mut simulation, steps)?;
        }
        let [dispatches, bytes] = traffic;
        Ok(Timing {
            row: [
                case.given_grid().to_string(),
                format::seconds(seconds),
                format::number(evaluations),
                dispatches,
                bytes,
                simulation.back_end.clone(),
            ],
            kernels,
            json,
        })
    }
}

/// Those of every batch since the last call.
fn kernel_times(simulation: &mut Simulation) -> Result<Vec<KernelTime>> {
    let times = simulation
        .steppers
        .iter_mut()
        .map(|stepper| stepper.device.time_kernels());
    Ok(times.collect::<Result<Vec<_>>>()?.concat())
}

/// A row and a record for each kernel, from a run of its own. There are none without timestamps.
fn time_kernels(
    simulation: &mut Simulation,
    steps: u64,
) -> Result<(Vec<[String; 6]>, serde_json::Value)> {
    simulation.warm_up()?;
    kernel_times(simulation)?;
    simulation.take_steps(steps)?;
    let kernels = kernel_times(simulation)?;
    let total: f64 = kernels.iter().map(|kernel| kernel.seconds).sum();
    let report = |kernel: KernelTime| {
        let [dispatches, seconds, bytes] = [
            kernel.dispatches as f64,
            kernel.seconds,
            kernel.bytes as f64,
        ]
        .map(|sum| sum / steps as f64);
        let (share, speed) = (100.0 * kernel.seconds / total, 1e-9 * bytes / seconds);
        let record = json!({
            "name": kernel.name,
            "dispatches_per_step": count(dispatches),
            "seconds_per_step": seconds,
            "bytes_per_step": count(bytes),
            "gigabytes_per_second": speed,
        });
        (
            [
                kernel.name,
                format::number(dispatches),
                format::seconds(seconds),
                format!("{share:.0}%"),
                format::bytes(bytes),
                format!("{speed:.2}"),
            ],
            record,
        )
    };
    let (rows, records): (Vec<_>, Vec<_>) = kernels.into_iter().map(report).unzip();
    Ok((rows, records.into()))
}

/// A whole number stays one in JSON.
fn count(value: f64) -> serde_json::Value {
    if value.fract() == 0.0 {
        json!(value as u64)
    } else {
        json!(value)
    }
}
