//! Gradients of a run, by its adjoint.

use std::collections::BTreeMap;
use std::fmt;
use std::time::Instant;

use super::checks::{overflow_warning, warn_of_jumps};
use super::compiled::Compiled;
use super::gradients::MemberGradients;
use super::snapshots::output_times;
use super::weights::{BatchWeights, SnapshotWeights};
use crate::backend::batch_plan::BatchPlan;
use crate::backend::select::{Options, Selection};

use crate::case::Case;
use crate::error::{Error, Result};
use crate::field::Field;
use crate::run::observer::Observer;
use crate::run::summary::Summary;
use crate::run::{Run, require_room_for_output};
use crate::simulation::Simulation;
use crate::simulation::choice::{Chooser, Effort};

/// The bytes that a back end may hold in states and cotangents, unless it is told otherwise.
const DEFAULT_MEMORY: u64 = 500_000_000;
/// Under step control the steps are not known beforehand, so there is room for this many.
const CONTROLLED_STEPS: f64 = 2000.0;

/// Runs a case, and then gives the gradient of any weighted sum of its snapshots.
///
/// ```
/// use std::collections::BTreeMap;
/// use duhamel::{Adjoint, Case, Field};
///
/// let case = Case::builder().size(&[8]).system("dt(u) = -a*u").parameter("a", 2.0);
/// let case = case.initial("u", "1").step(0.1).end(1.0);
/// let mut adjoint = Adjoint::new(&["a", "u"]);
/// adjoint.run(&case.build()?, &())?;
/// // The mean of u in the second of the two snapshots.
/// let weights = Field::real(&[2, 8], [[0.0; 8], [0.125; 8]].concat());
/// let gradients = adjoint.pullback(&BTreeMap::from([("u".to_owned(), weights)]), &())?;
/// assert!((gradients["a"].values()[0] + f64::exp(-2.0)).abs() < 1e-15);
/// # Ok::<(), duhamel::Error>(())
/// ```
///
/// `docs/how-to/derivatives.md` has the rules.
#[must_use]
pub struct Adjoint {
    /// The name of each input, with whether it counts as complex.
    names: Vec<(String, bool)>,
    options: Options,
    memory: u64,
    compiled: Option<Compiled>,
    /// The simulation of the last run.
    simulation: Option<Simulation>,
    /// Whether the last run came to its end.
    is_finished: bool,
    /// Whether nothing has failed on the simulation's devices. They keep the mark of a blow-up, so
    /// only sound ones serve the next run.
    is_sound: bool,
}

impl Adjoint {
    /// For the gradients with respect to these `inputs`. Each names an evolved field, for its
    /// initial values; a parameter, which may be an array; or an array of forcing, as
    /// `forcing.FIELD`.
    pub fn new(inputs: &[&str]) -> Self {
        let names = inputs
            .iter()
            .map(|&name| (name.to_owned(), false))
            .collect();
        Self {
            names,
            options: Options::default(),
            memory: DEFAULT_MEMORY,
            compiled: None,
            simulation: None,
            is_finished: false,
            is_sound: false,
        }
    }

    /// Chooses the back end and its threads.
    pub fn options(self, options: Options) -> Self {
        Self {
            options,
            compiled: None,
            simulation: None,
            ..self
        }
    }

    /// The most bytes that the back end may hold in states and cotangents. With fewer, steps are
    /// taken again. The default is 500 MB.
    pub fn memory(self, bytes: u64) -> Self {
        Self {
            memory: bytes,
            compiled: None,
            simulation: None,
            ..self
        }
    }

    /// For the Python bindings, and no part of the interface: gives these parameters complex
    /// gradients, even where their values are real.
    #[doc(hidden)]
    pub fn complex(mut self, parameters: &[&str]) -> Self {
        for (name, is_complex) in &mut self.names {
            *is_complex = parameters.contains(&name.as_str());
        }
        Self {
            compiled: None,
            simulation: None,
            ..self
        }
    }

    /// For the bindings too: checks that a case has the gradients, and takes no step.
    /// [`run`](Self::run) does that too.
    ///
    /// # Errors
    /// If an input is unknown, or the case has no derivative with respect to it.
    #[doc(hidden)]
    pub fn check(&self, case: &Case) -> Result<()> {
        case.inputs(&self.names).map(drop)
    }

    /// Runs a case as [`Run::execute`] does, with its output in memory, and keeps what a
    /// [`pullback`](Self::pullback) needs.
    ///
    /// Nothing is compiled again for a case that [`Case::edit`] has made from the last, with other
    /// values in its initial arrays.
    ///
    /// # Errors
    /// If an input is unknown, the case has no derivative with respect to it, or the run fails.
    pub fn run(&mut self, case: &Case, observer: &dyn Observer) -> Result<Summary> {
        let began = Instant::now();
        if !self.is_sound {
            self.simulation = None;
        }
        let old = self.simulation.take();
        let known = self
            .compiled
            .take()
            .filter(|compiled| compiled.serves(case));
        let is_known = known.is_some();
        let compiled = self.compiled.insert(match known {
            Some(compiled) => compiled,
            None => Compiled::new(case, &self.names)?,
        });
        let case = case.with_evolutions(&compiled.evolutions);
        let simulation = match old {
            Some(old) if is_known => old.reopen(&case, None),
            old => open(&case, old, &self.options, self.memory),
        };
        self.is_finished = false;
        self.is_sound = false;
        let simulation = self.simulation.insert(simulation?);
        let mut summary = Run::record(simulation, observer, began)?;
        self.is_finished = summary.is_finished;
        self.is_sound = self.is_finished && simulation.failed_at().iter().all(Option::is_none);
        if !is_known {
            warn_of_jumps(&compiled.inputs, &compiled.varied, observer, &mut summary);
        }
        Ok(summary)
    }

    /// By input, the gradient of Re Σ conj(weights)·values over the snapshots of the last run. It
    /// has the input's shape, and is ∂/∂re + i ∂/∂im if that is complex. It may be called again
    /// with other weights.
    ///
    /// The `weights` are by field, on `(t, [member,] x, …)`. A member that has failed gives NaN.
    /// The `observer` may cancel, and is warned of any other gradient that is not finite.
    ///
    /// # Errors
    /// If the last run did not come to its end, or a field or a shape is not the run's.
    pub fn pullback(
        &mut self,
        weights: &BTreeMap<String, Field>,
        observer: &dyn Observer,
    ) -> Result<BTreeMap<String, Field>> {
        self.gradients(weights, observer, false)
    }

    /// For the Python bindings, and no part of the interface: as `pullback`, but in an ensemble
    /// each member has its own gradient of an input that they share.
    ///
    /// # Errors
    /// As for `pullback`.
    #[doc(hidden)]
    pub fn pullback_by_member(
        &mut self,
        weights: &BTreeMap<String, Field>,
        observer: &dyn Observer,
    ) -> Result<BTreeMap<String, Field>> {
        self.gradients(weights, observer, true)
    }

    /// What its runs and pullbacks have read and written on a GPU, since the device was opened.
    pub(crate) fn bytes_moved(&self) -> f64 {
        self.simulation
            .as_ref()
            .map_or(0.0, |simulation| simulation.traffic().bytes as f64)
    }

    fn gradients(
        &mut self,
        given: &BTreeMap<String, Field>,
        observer: &dyn Observer,
        is_by_member: bool,
    ) -> Result<BTreeMap<String, Field>> {
        let (compiled, simulation) = match (&self.compiled, &mut self.simulation) {
            (Some(compiled), Some(simulation)) if self.is_finished => (compiled, simulation),
            _ => {
                return Err(Error::input(
                    "a pullback needs a run that has come to its end",
                ));
            }
        };
        let mut weights = SnapshotWeights::new(&compiled.varied, given, &compiled.data)?;
        // The devices count as unsound until the sweep has ended well.
        let was_sound = std::mem::take(&mut self.is_sound);
        let members = sweep_back(simulation, &compiled.varied, &mut weights, observer)?;
        let gradients = members.by_input(&compiled.inputs, is_by_member);
        self.is_sound = was_sound && gradients.overflowed.is_none();
        if let Some(member) = gradients.overflowed {
            observer.warning(&overflow_warning(&compiled.varied, member));
        }
        Ok(gradients.by_name)
    }
}

/// Takes each batch of a `simulation` back over its tape. `varied` is its case with increments.
fn sweep_back<'a>(
    simulation: &mut Simulation,
    varied: &'a Case,
    weights: &mut SnapshotWeights<'_>,
    observer: &dyn Observer,
) -> Result<MemberGradients<'a>> {
    let failed_at = simulation.failed_at();
    let mut gradients = vec![None; failed_at.len()];
    for stepper in &mut simulation.steppers {
        let members: Vec<usize> = stepper.batch_plan.members().collect();
        let stored = stepper.model().stored_layout();

        let mut batch_weights = BatchWeights {
            weights,
            members: &members,
            stored: &stored,
            observer,
        };
        let (cotangents, sums) = stepper.reverse(&mut batch_weights)?;
        for ((member, arrays), sums) in members.into_iter().zip(cotangents).zip(sums) {
            if let Some(arrays) = arrays
                && failed_at[member].is_none()
            {
                gradients[member] = Some(weights.finish(member, arrays, &stored, sums));
            }
        }
    }
    Ok(MemberGradients {
        case: varied,
        members: gradients,
        failed_at,
        scale: weights.scale,
    })
}

/// A simulation of a `case` that has an adjoint, on the devices of the `old` one if they will do.
fn open(
    case: &Case,
    old: Option<Simulation>,
    options: &Options,
    memory: u64,
) -> Result<Simulation> {
    let schedule = case.schedule();
    let steps = match case.evolution().control {
        Some(_) => CONTROLLED_STEPS,
        None => ((schedule.end - schedule.start) / schedule.step).ceil(),
    };
    let snapshots = output_times(case).len() as f64;
    let mut batch_plans = case.batch_plans();
    BatchPlan::add_stores(&mut batch_plans, [steps, snapshots], memory as f64)?;
    let fits = |old: &Simulation| {
        let mut batches = batch_plans.iter().zip(&old.steppers);
        old.steppers.len() == batch_plans.len()
            && batches.all(|(plan, stepper)| plan.fits_device_of(&stepper.batch_plan))
    };
    if let Some(old) = old.filter(fits) {
        return old.reopen(case, Some(batch_plans));
    }
    let choice = Chooser::new(case, &batch_plans, options, Effort::ForTheRun).choose()?;
    let selection = Selection::new(batch_plans, choice, case.size_place())?;
    require_room_for_output(case, &selection)?;
    Simulation::open(case, selection)
}

impl fmt::Debug for Adjoint {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Adjoint")
            .field("inputs", &self.names)
            .finish_non_exhaustive()
    }
}
