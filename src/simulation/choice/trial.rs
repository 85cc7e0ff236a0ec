//! Tries a case on one adapter and on the CPU. Each question is measured when it is first asked,
//! and then remembered.

use std::path::Path;
use std::time::Instant;

use super::findings::{Finding, Findings};
use super::probe::{Probe, RESULTS};
use crate::backend::batch_plan::BatchPlan;
use crate::backend::gpu::adapter::Adapter;
use crate::backend::select::{Backend, Choice, Options, Selection, describe_work};
use crate::backend::tiling::Tiling;
use crate::case::Case;
use crate::error::Error;
use crate::precision::Precision;
use crate::simulation::definition::Simulation;

/// Steps are timed for about this long.
const TIMING_SECONDS: f64 = 0.1;
/// A GPU may be as far from the CPU as so many roundings of the initial fields take the CPU from
/// itself.
const ROUNDINGS: f64 = 128.0;
/// The copies of the state that a comparison holds on the host.
const HELD_STATES: usize = 8;
/// A tiling displaces the best so far only below this share of its time, as less may be noise.
const CLEAR_GAIN: f64 = 0.97;
/// Under step control the first steps tell little of the later ones, because a flow may start from
/// rest. Such a run is taken to have at least so many steps.
const CONTROLLED_STEPS: f64 = 1000.0;

/// How much a choice may measure.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Effort {
    /// It measures nothing, and goes by earlier findings.
    Remembered,
    /// It measures as much as the case's run repays.
    ForTheRun,
    /// It measures as much as an endless run would repay.
    Full,
}

/// Why a GPU is not taken.
pub(super) enum Halt {
    /// Nothing is wrong, and every rank has the same reason.
    Declined(String),
    /// The adapter's results are further from the CPU's than rounding explains.
    Differs {
        adapter: String,
        difference: f64,
        allowed: f64,
    },
    Failed(Error),
}

impl From<Error> for Halt {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

#[derive(Clone, Copy)]
pub(super) struct GpuTiming {
    pub seconds_per_step: f64,
    pub set_up_seconds: f64,
}

pub(super) struct Trial<'a> {
    /// The user's case, or a coarser one if the host has no room to try that.
    case: Case,
    /// The points of the user's case over those of the case that is tried.
    coarsening: f64,
    /// Whether the CPU could run the user's case.
    pub fits_cpu: bool,
    options: &'a Options,
    adapter: Adapter,
    effort: Effort,
    pub findings: Findings,
    cpu: Option<Simulation>,
    gpu: Option<Simulation>,
    gpu_set_up_seconds: f64,
}

/// The GPU's relative distance from the CPU, and the largest distance that rounding explains.
#[derive(Clone, Copy, Default)]
struct Comparison {
    difference: f64,
    allowed: f64,
}

/// About how many steps a run of the `case` has, if its first ones are of this size.
pub(super) fn expected_steps(case: &Case, step: f64) -> f64 {
    let evolution = case.evolution();
    let steps = (case.end() - evolution.start) / step;
    if evolution.control.is_some() {
        steps.max(CONTROLLED_STEPS)
    } else {
        steps
    }
}

/// Whether the CPU has room for a `case`, and for so many more copies of its state.
fn has_room(case: &Case, selection: &Selection, states: usize) -> bool {
    let grids = case.host_grids()
        + (states * case.own_members().len() * case.model().equation.fields.parts()) as f64;
    case.ranks()
        .agree(selection.check_memory(grids, case.size_place()))
        .is_ok()
}

fn on_cpu(case: &Case, options: &Options) -> Result<Selection, Error> {
    Selection::new(case.batch_plans(), Choice::cpu(options), case.size_place())
}

impl<'a> Trial<'a> {
    pub fn new(
        case: &Case,
        batch_plans: &[BatchPlan],
        options: &'a Options,
        adapter: &Adapter,
        effort: Effort,
        cache: Option<&Path>,
    ) -> Result<Self, Halt> {
        let mut tried = case.clone();
        let mut cpu = on_cpu(case, options)?;
        let fits_cpu = has_room(case, &cpu, 0);
        while !has_room(&tried, &cpu, HELD_STATES) {
            let halved: Vec<usize> = tried
                .given_grid()
                .axes
                .iter()
                .map(|axis| axis.intervals() / 2)
                .collect();
            tried = tried.edit().size(&halved).build()?;
            cpu = on_cpu(&tried, options)?;
        }

        let evolution = case.evolution();
        let kernels = describe_work(batch_plans, adapter, case.size_place())?;
        let scheme = evolution.scheme.title();
        let control = evolution.control.map(|control| (control, evolution.step));
        let work = format!(
            "{kernels}{scheme}, {control:?}, on {} against {cpu} with {:?}",
            tried.grid(),
            cpu.vectors()
        );
        Ok(Self {
            coarsening: case.grid().points() as f64 / tried.grid().points() as f64,
            case: tried,
            fits_cpu,
            options,
            adapter: adapter.clone(),
            effort,
            findings: Findings::recall(cache, adapter, &work, case.ranks()),
            cpu: None,
            gpu: None,
            gpu_set_up_seconds: 0.0,
        })
    }

    /// Whether the GPU has been compared with the CPU, or can be. That takes the initial fields,
    /// whose file may be gone by now.
    pub fn can_compare(&self) -> bool {
        let read = || Probe::at_initial_fields(&self.case, self.step()).map(drop);
        self.findings.get(Finding::Difference).is_some() || self.case.ranks().agree(read()).is_ok()
    }

    /// The trial's simulation on a `backend`, which is set up when it is first needed.
    fn simulation(&mut self, backend: Backend) -> Result<&mut Simulation, Halt> {
        if self.effort == Effort::Remembered {
            return Err(Halt::Declined(format!(
                "a run would first try {} against it",
                self.adapter.info.name
            )));
        }
        let (opened, choice) = match backend {
            Backend::Cpu => (&mut self.cpu, Choice::cpu(self.options)),
            _ => (
                &mut self.gpu,
                Choice::gpu(self.options, self.adapter.clone()).because("it is on trial"),
            ),
        };
        if let Some(simulation) = opened {
            return Ok(simulation);
        }
        let case = &self.case;
        let began = Instant::now();
        let selection = Selection::new(case.batch_plans(), choice, case.size_place())?;
        let mut simulation = Simulation::open(case, selection)?;
        if simulation.backend() != backend {
            return Err(Halt::Declined(simulation.choice.reason.unwrap_or_default()));
        }
        if backend == Backend::Gpu {
            self.gpu_set_up_seconds = case.ranks().largest(began.elapsed().as_secs_f64());
        }
        // The cause of a blow-up is for the run to look into.
        simulation.can_replay = false;
        Ok(opened.insert(simulation))
    }

    /// Gives the seconds of a step on a `backend`, and remembers the size of that step.
    fn time_a_step(&mut self, backend: Backend) -> Result<f64, Halt> {
        let simulation = self.simulation(backend)?;
        // Past its end the case might blow up.
        let seconds = simulation
            .time_steps(TIMING_SECONDS, simulation.case.end())?
            .seconds;
        let step = simulation.step_size();
        if self.findings.get(Finding::Step).is_none() {
            self.findings.remember(&[(Finding::Step, step)]);
        }
        Ok(seconds * self.coarsening)
    }

    pub fn cpu_seconds_per_step(&mut self) -> Result<f64, Halt> {
        if let Some(seconds) = self.findings.get(Finding::CpuSecondsPerStep) {
            return Ok(seconds);
        }
        let seconds = self.time_a_step(Backend::Cpu)?;
        self.findings
            .remember(&[(Finding::CpuSecondsPerStep, seconds)]);
        Ok(seconds)
    }

    /// The GPU's timing under the best tiling that is known.
    pub fn gpu_timing(&mut self) -> Result<GpuTiming, Halt> {
        if let Some(seconds_per_step) = self.findings.get(Finding::GpuSecondsPerStep)
            && let Some(set_up_seconds) = self.findings.get(Finding::GpuSetUpSeconds)
        {
            return Ok(GpuTiming {
                seconds_per_step,
                set_up_seconds,
            });
        }
        let seconds_per_step = self.time_a_step(Backend::Gpu)?;
        let set_up_seconds = self.gpu_set_up_seconds;
        self.findings.remember(&[
            (Finding::GpuSecondsPerStep, seconds_per_step),
            (Finding::GpuSetUpSeconds, set_up_seconds),
        ]);
        Ok(GpuTiming {
            seconds_per_step,
            set_up_seconds,
        })
    }

    /// The case's step, or under control the one that a timing has come to.
    fn step(&self) -> f64 {
        let evolution = self.case.evolution();
        match self.findings.get(Finding::Step) {
            Some(step) if evolution.control.is_some() => step,
            _ => evolution.step,
        }
    }

    /// About how many steps the run has.
    pub fn steps(&self) -> f64 {
        if self.effort == Effort::Full {
            f64::INFINITY
        } else {
            expected_steps(&self.case, self.step())
        }
    }

    /// Halts unless a few steps on the GPU are those of the CPU, up to what rounding can do to this
    /// case.
    pub fn require_agreement(&mut self) -> Result<(), Halt> {
        let Comparison {
            difference,
            allowed,
        } = match self.remembered_comparison() {
            Some(comparison) => comparison,
            None => self.compare()?,
        };
        if difference <= allowed {
            return Ok(());
        }
        Err(Halt::Differs {
            adapter: self.adapter.to_string(),
            difference,
            allowed,
        })
    }

    fn remembered_comparison(&self) -> Option<Comparison> {
        Some(Comparison {
            difference: self.findings.get(Finding::Difference)?,
            allowed: self.findings.get(Finding::AllowedDifference)?,
        })
    }

    /// Runs a probe on both back ends, and compares the result that is nearest to failing.
    fn compare(&mut self) -> Result<Comparison, Halt> {
        let evolution = self.case.evolution().clone();
        let ranks = self.case.ranks();
        let perturbation = ROUNDINGS * evolution.model.precision.epsilon();
        let cpu = self.simulation(Backend::Cpu)?;
        let (probe, reference) = Probe::first_to_survive(cpu)?;
        let mut perturbed = probe.with_noise(cpu.case(), perturbation).run(cpu)?;
        // A member that the perturbation has taken out of a function's domain is still compared,
        // with no allowance.
        perturbed.fill_failed_from(&reference);
        let responses = reference.distances(&perturbed, ranks);
        // The GPU may need the memory that these two hold.
        drop(perturbed);
        self.cpu = None;
        let on_gpu = probe.run(self.simulation(Backend::Gpu)?)?;
        let differences = reference.distances(&on_gpu, ranks);

        let mut floor_of_fields = perturbation;
        if !evolution.scheme.program().repeated.is_empty() {
            // Back ends may stop an implicit scheme's iteration at different points within its
            // tolerance.
            floor_of_fields += evolution.convergence.tolerance;
        }
        // A GPU reports to step control in f32.
        let floor_of_reports = floor_of_fields + ROUNDINGS * Precision::F32.epsilon();
        let floors: [f64; RESULTS] = [
            floor_of_fields,
            floor_of_fields,
            floor_of_reports,
            floor_of_reports,
        ];
        let comparisons = (0..RESULTS).map(|result| Comparison {
            difference: differences[result],
            allowed: floors[result] + responses[result],
        });
        let used_share = |comparison: &Comparison| comparison.difference / comparison.allowed;
        let worst = comparisons
            .max_by(|first, second| used_share(first).total_cmp(&used_share(second)))
            .unwrap_or_default();
        self.findings.remember(&[
            (Finding::Difference, worst.difference),
            (Finding::AllowedDifference, worst.allowed),
        ]);
        Ok(worst)
    }

    /// The fastest tiling that is known.
    pub fn tiling(&self) -> Tiling {
        let place = self.findings.get(Finding::Tiling).unwrap_or(0.0) as usize;
        Tiling::ALL.get(place).copied().unwrap_or(Tiling::USUAL)
    }

    /// Finds the fastest tiling among those that give the very bits of the usual one, unless that
    /// is known.
    pub fn tune(&mut self) -> Result<(), Halt> {
        if self.findings.get(Finding::Tiling).is_some() {
            return Ok(());
        }
        let (probe, reference) = Probe::first_to_survive(self.simulation(Backend::Gpu)?)?;
        let mut tried_dispatches = Vec::new();
        let mut best_place = 0;
        let mut best_seconds = f64::INFINITY;
        for (place, tiling) in Tiling::ALL.into_iter().enumerate() {
            let gpu = self.simulation(Backend::Gpu)?;
            let dispatches = gpu.retile(tiling)?;
            if tried_dispatches.contains(&dispatches) {
                continue;
            }
            tried_dispatches.push(dispatches);
            if probe.run(gpu)? != reference {
                continue;
            }
            let seconds = self.time_a_step(Backend::Gpu)?;
            if seconds < CLEAR_GAIN * best_seconds {
                best_place = place;
                best_seconds = seconds;
            }
        }
        if best_seconds.is_finite() {
            self.findings
                .remember(&[(Finding::GpuSecondsPerStep, best_seconds)]);
        }
        self.findings
            .remember(&[(Finding::Tiling, best_place as f64)]);
        Ok(())
    }
}
