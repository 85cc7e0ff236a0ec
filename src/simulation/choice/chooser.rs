//! Decides between the CPU and the adapters, and on a GPU's tiling.

use std::path::PathBuf;

use super::trial::{Effort, Halt, Trial, expected_steps};
use crate::backend::batch_plan::BatchPlan;
use crate::backend::gpu::adapter::Adapter;
use crate::backend::select::{Backend, Choice, Options, Selection, able_adapters, without_advice};
use crate::backend::tiling::Tiling;
use crate::case::Case;
use crate::error::Error;
use crate::model::Feature;
use crate::text::format;

/// What an output file has in place of an adapter, if the CPU wrote it.
pub(crate) const NO_ADAPTER: &str = "none";

/// One core takes about a second to transform so many points in all. Loading the drivers would be a
/// large part of such a run.
const SURELY_SHORT_POINTS: f64 = 3e8;
/// A run is too short to repay a trial if the CPU takes less than this time, or if it has fewer
/// steps than this.
const SHORT_SECONDS: f64 = 2.0;
const FEWEST_STEPS: f64 = 30.0;
/// Timing the tilings takes a few seconds and some tens of steps, so only a run of this time and
/// these steps gets it.
const TUNED_SECONDS: f64 = 10.0;
const TUNED_STEPS: f64 = 200.0;
/// No tiling saves a GPU that takes this many times as long as the CPU.
const HOPELESS: f64 = 3.0;

pub(crate) struct Chooser<'a> {
    case: &'a Case,
    batch_plans: &'a [BatchPlan],
    options: &'a Options,
    pub(super) effort: Effort,
    /// The folder where findings are remembered.
    pub(super) cache: Option<PathBuf>,
}

impl Case {
    /// The back end that `options` ask for, if it can take this case.
    pub(crate) fn select(&self, options: &Options) -> Result<Selection, Error> {
        self.select_with(options, Effort::ForTheRun)
    }

    pub(crate) fn select_with(
        &self,
        options: &Options,
        effort: Effort,
    ) -> Result<Selection, Error> {
        self.require_runnable()?;
        let batch_plans = self.batch_plans();
        let choice = Chooser::new(self, &batch_plans, options, effort).choose()?;
        Selection::new(batch_plans, choice, self.size_place())
    }

    /// The back end that a run would take, for work that is no run.
    pub(crate) fn choose(&self, options: &Options) -> Result<Choice, Error> {
        Chooser::new(self, &self.batch_plans(), options, Effort::ForTheRun).choose()
    }

    /// The back end for a run that has so far been on the `adapter` of this name.
    pub(crate) fn select_to_resume(
        &self,
        options: &Options,
        adapter: &str,
    ) -> Result<Selection, Error> {
        self.require_runnable()?;
        let batch_plans = self.batch_plans();
        let choice =
            Chooser::new(self, &batch_plans, options, Effort::ForTheRun).keep_to(adapter)?;
        Selection::new(batch_plans, choice, self.size_place())
    }
}

impl<'a> Chooser<'a> {
    pub fn new(
        case: &'a Case,
        batch_plans: &'a [BatchPlan],
        options: &'a Options,
        effort: Effort,
    ) -> Self {
        Self {
            case,
            batch_plans,
            options,
            effort,
            cache: dirs::cache_dir().map(|folder| folder.join("duhamel")),
        }
    }

    pub fn choose(&self) -> Result<Choice, Error> {
        match (self.options.backend, self.options.adapter.as_deref()) {
            (Backend::Cpu, _) => Ok(Choice::cpu(self.options)),
            (Backend::Auto, None) if self.is_surely_short() => {
                Ok(Choice::cpu(self.options).because("the run is short"))
            }
            (Backend::Auto, None) => self.fastest(Adapter::all()),
            (_, name) => {
                let matching = self.case.ranks().agree(Adapter::matching(name))?;
                self.first_able(matching)
            }
        }
    }

    fn is_surely_short(&self) -> bool {
        let evolution = self.case.evolution();
        let steps = expected_steps(self.case, evolution.step);
        let (to_grid, to_modes) = evolution.model.equation.plan.transforms();
        let transforms =
            (to_grid + to_modes).max(1) * evolution.scheme.program().evaluations().max(1);
        let points = self.case.grid().points() as f64 * self.case.members() as f64;
        self.effort != Effort::Full && points * transforms as f64 * steps < SURELY_SHORT_POINTS
    }

    /// The `adapters` that can take the case, or why none can.
    fn able(&self, adapters: Vec<Adapter>) -> Result<Vec<Adapter>, Error> {
        self.case.ranks().agree(able_adapters(
            self.batch_plans,
            adapters,
            self.case.size_place(),
        ))
    }

    pub(super) fn trial(&self, adapter: &Adapter) -> Result<Trial<'a>, Halt> {
        Trial::new(
            self.case,
            self.batch_plans,
            self.options,
            adapter,
            self.effort,
            self.cache.as_deref(),
        )
    }

    fn on_gpu(&self, adapter: Adapter, tiling: Tiling) -> Choice {
        Choice {
            tiling,
            ..Choice::gpu(self.options, adapter)
        }
    }

    /// The user has asked for a GPU, so only its tiling is left to choose.
    fn first_able(&self, adapters: Vec<Adapter>) -> Result<Choice, Error> {
        let adapter = self.able(adapters)?.remove(0);
        let mut tiling = Tiling::USUAL;
        if !adapter.is_software() && !self.is_surely_short() && self.has_tilings() {
            let tuned = self
                .trial(&adapter)
                .and_then(|mut trial| self.best_tiling(&mut trial));
            // Whatever stops the trial will stop the run too, with its proper message.
            tiling = tuned.unwrap_or(Tiling::USUAL);
        }
        Ok(self.on_gpu(adapter, tiling))
    }

    /// Whether tilings may be tried. A trial shows that they give the same bits only for the
    /// forward steps of one process, so other runs keep the usual tiling.
    fn has_tilings(&self) -> bool {
        let evolution = self.case.evolution();
        let model = &evolution.model;
        model.discretisation.supports(Feature::Tilings)
            && evolution.adjoint.is_none()
            && model.ranks.count() == 1
    }

    /// The fastest tiling that is known. Tilings are timed only if the run is long enough to repay
    /// that.
    fn best_tiling(&self, trial: &mut Trial) -> Result<Tiling, Halt> {
        if self.has_tilings() && trial.steps() >= TUNED_STEPS {
            let seconds_per_step = trial.gpu_timing()?.seconds_per_step;
            if trial.steps() * seconds_per_step >= TUNED_SECONDS {
                trial.tune()?;
            }
        }
        Ok(trial.tiling())
    }

    /// The first of the hardware `adapters` that passes its trial, or else the CPU.
    pub(super) fn fastest(&self, mut adapters: Vec<Adapter>) -> Result<Choice, Error> {
        adapters.retain(|adapter| !adapter.is_software());
        let mut adapters = match self.able(adapters) {
            Ok(able) => able,
            Err(refusal) => return Ok(Choice::cpu(self.options).because(without_advice(&refusal))),
        };
        if self.case.ranks().count() > 1 {
            // Ranks must all make the same trials, whatever further adapters their machines have.
            adapters.truncate(1);
        }
        let mut halts = Vec::new();
        for adapter in &adapters {
            match self.judge(adapter) {
                Ok(choice) => {
                    return Ok(Choice {
                        warnings: self.fall_back_to_cpu(halts)?.warnings,
                        ..choice
                    });
                }
                Err(halt) => halts.push(halt),
            }
        }
        self.fall_back_to_cpu(halts)
    }

    /// Takes an `adapter` if it agrees with the CPU, and would end the run sooner.
    fn judge(&self, adapter: &Adapter) -> Result<Choice, Halt> {
        let mut trial = self.trial(adapter)?;
        let cpu_seconds = trial.cpu_seconds_per_step()?;
        let steps = trial.steps();
        if trial.fits_cpu && (steps < FEWEST_STEPS || steps * cpu_seconds < SHORT_SECONDS) {
            return Err(Halt::Declined("the run is short".to_owned()));
        }
        trial.require_agreement()?;
        let is_hopeless = trial.gpu_timing()?.seconds_per_step > HOPELESS * cpu_seconds;
        let tiling = if is_hopeless {
            trial.tiling()
        } else {
            self.best_tiling(&mut trial)?
        };
        let gpu = trial.gpu_timing()?;
        let on_gpu = format::seconds(gpu.seconds_per_step);
        let on_cpu = format::seconds(cpu_seconds);
        if trial.fits_cpu && gpu.seconds_per_step + gpu.set_up_seconds / steps >= cpu_seconds {
            let set_up = format::seconds(gpu.set_up_seconds);
            return Err(Halt::Declined(format!(
                "a step takes {on_cpu}, against {on_gpu} and a set-up of {set_up} on {}",
                adapter.info.name
            )));
        }
        let reason = format!("it agrees with the CPU, and a step takes {on_gpu} against {on_cpu}");
        Ok(self.on_gpu(adapter.clone(), tiling).because(reason))
    }

    /// Takes the CPU. The first of the `halts` is the reason, and a wrong GPU gets a warning.
    fn fall_back_to_cpu(&self, halts: Vec<Halt>) -> Result<Choice, Error> {
        let mut choice = Choice::cpu(self.options);
        for halt in halts {
            let reason = match halt {
                Halt::Declined(reason) => reason,
                Halt::Differs {
                    adapter,
                    difference,
                    allowed,
                } => {
                    choice.warnings.push(format!(
                        "{adapter} is not used: in a trial of this case it differed from the CPU \
                         by {difference:.1e}, where rounding explains {allowed:.1e}. `duhamel \
                         gpu-report` tests it, and --backend cpu leaves it out"
                    ));
                    "the GPU differs from it".to_owned()
                }
                // The other ranks may be anywhere in their trial, so they cannot go on together.
                Halt::Failed(error) if self.case.ranks().count() > 1 => return Err(error),
                Halt::Failed(error) => {
                    format!("the trial of the GPU failed: {}", without_advice(&error))
                }
            };
            choice.reason.get_or_insert(reason);
        }
        Ok(choice)
    }

    /// Only the same back end goes on bit for bit, so `auto` keeps to the adapter of this `name`,
    /// however fast it is.
    fn keep_to(&self, name: &str) -> Result<Choice, Error> {
        const REASON: &str = "the run has been on it so far";
        if self.options.backend != Backend::Auto || self.options.adapter.is_some() {
            return self.choose();
        }
        if name == NO_ADAPTER {
            return Ok(Choice::cpu(self.options).because(REASON));
        }
        let of_this_name = Adapter::all()
            .into_iter()
            .filter(|adapter| adapter.to_string() == name)
            .collect();
        let Ok(mut able) = self.able(of_this_name) else {
            let choice = self.choose()?;
            let reason = format!(
                "{name} is not there to go on, and {}",
                choice.reason.as_deref().unwrap_or_default()
            );
            return Ok(choice.because(reason));
        };
        let adapter = able.remove(0);
        let mut tiling = Tiling::USUAL;
        // The adapter's driver may have changed since, so it is compared with the CPU again.
        if !adapter.is_software() && !self.is_surely_short() {
            let compared = self.trial(&adapter).and_then(|mut trial| {
                if trial.can_compare() {
                    trial.require_agreement()?;
                }
                Ok(trial.tiling())
            });
            match compared {
                Ok(remembered) => tiling = remembered,
                Err(halt) => return self.fall_back_to_cpu(vec![halt]),
            }
        }
        Ok(self.on_gpu(adapter, tiling).because(REASON))
    }
}
