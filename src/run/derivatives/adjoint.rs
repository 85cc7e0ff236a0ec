//! Gradients of a run, by its adjoint.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;
use std::time::Instant;

use super::weights::{OfBatch, SnapshotWeights};
use super::{moments, overflow_warning, warn_of_jumps};
use crate::backend::batch_plan::BatchPlan;
use crate::backend::evolution::Evolution;
use crate::backend::select::{Options, Selection};
use crate::backend::sensitivity::Sensitivities;
use crate::basis::resampling::transposed_resample;
use crate::case::Case;
use crate::case::derivatives::{Input, InputKind};
use crate::equation::derivative::pullback::{Gradients, is_input};
use crate::error::{Error, Result};
use crate::field::Field;
use crate::run::observer::Observer;
use crate::run::summary::Summary;
use crate::run::{Run, require_room_for_output};
use crate::scheme::adjoint::Needs;
use crate::simulation::Simulation;
use crate::simulation::choice::{Chooser, Effort};

const DEFAULT_MEMORY: u64 = 500_000_000;
/// Under step control the steps are not known beforehand, so there is room for this many.
const CONTROLLED_STEPS: f64 = 2000.0;

/// Runs a case, and then gives the gradient of any weighted sum of its snapshots.
///
/// ```
/// use std::collections::BTreeMap;
/// use duhamel::{Adjoint, Case, Field};
///
/// let case = Case::builder().size(&[8]).system("dt(u) = -a*u").parameter("a", 2.0).initial("u", "1").step(0.1).end(1.0);
/// let mut adjoint = Adjoint::new(&["a", "u"]);
/// adjoint.run(&case.build()?, &())?;
/// // The mean of u in the second of the two snapshots.
/// let weights = Field::real(&[2, 8], [[0.0; 8], [0.125; 8]].concat());
/// let gradients = adjoint.pullback(&BTreeMap::from([("u".to_owned(), weights)]), &())?;
/// assert!((gradients["a"].values()[0] + f64::exp(-2.0)).abs() < 1e-15);
/// # Ok::<(), duhamel::Error>(())
/// ```
///
/// `docs/derivatives.md` has the rules.
#[must_use]
pub struct Adjoint {
    /// Each with whether it counts as complex.
    names: Vec<(String, bool)>,
    options: Options,
    memory: u64,
    compiled: Option<Compiled>,
    /// That of the last run, and whether that came to its end.
    simulation: Option<Simulation>,
    is_finished: bool,
    /// Whether nothing has failed on its devices. They keep the mark of a blow-up, so only then do
    /// they serve the next run.
    is_sound: bool,
}

/// What serves every case that has these problems.
struct Compiled {
    /// That of the first parameter set.
    given: Arc<Evolution>,
    inputs: Vec<Input>,
    /// The numbers of the data among those.
    data: Vec<usize>,
    /// For each parameter set, with the adjoint of N.
    evolutions: Vec<Arc<Evolution>>,
    /// With increments, and the problems for the host.
    varied: Case,
}

impl Compiled {
    fn new(case: &Case, names: &[(String, bool)]) -> Result<Self> {
        let (inputs, varied) = case.inputs(names)?;
        let arrays = inputs.iter().filter_map(|input| {
            if let InputKind::Array(numbers) = &input.kind {
                Some(numbers)
            } else {
                None
            }
        });
        let data: Vec<usize> = arrays.flatten().copied().collect();
        let for_host = |(set, varied): (&Case, &Case)| {
            let mut equation = varied.model().equation.clone();
            equation.plan_sensitivities(&|node| is_input(node, &data));
            Arc::new(Evolution {
                model: Arc::new(set.model().with_equation(equation)),
                ..Evolution::clone(set.evolution())
            })
        };
        let for_host: Vec<_> = case
            .parameter_sets()
            .zip(varied.parameter_sets())
            .map(for_host)
            .collect();
        let mut symbols = for_host
            .iter()
            .flat_map(|own| &own.model.equation.variation.linear)
            .flat_map(|group| &group.matrix);
        let needs = Needs {
            terms: symbols.any(|symbol| symbol.increments().next().is_some()),
            sources: for_host
                .iter()
                .any(|own| own.model.equation.plan.chains[0].has_sources()),
            states: !case.output().derived.is_empty(),
        };
        let with_adjoint = |set: &Case| {
            let mut evolution = Evolution {
                adjoint: Some(needs),
                ..Evolution::clone(set.evolution())
            };
            Arc::make_mut(&mut evolution.model).equation.plan_adjoints();
            Arc::new(evolution)
        };
        let evolutions = case.parameter_sets().map(with_adjoint).collect();
        Ok(Self {
            given: case.evolution().clone(),
            inputs,
            data,
            evolutions,
            varied: varied.with_evolutions(&for_host),
        })
    }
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
        self.names
            .iter_mut()
            .for_each(|(name, is_complex)| *is_complex = parameters.contains(&&name[..]));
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
        let (began, old) = (
            Instant::now(),
            self.simulation.take().filter(|_| self.is_sound),
        );
        let known = self
            .compiled
            .take()
            .filter(|own| Arc::ptr_eq(&own.given, case.evolution()));
        let is_known = known.is_some();
        let compiled = self
            .compiled
            .insert(known.map_or_else(|| Compiled::new(case, &self.names), Ok)?);
        let case = case.with_evolutions(&compiled.evolutions);
        let simulation = match old {
            Some(old) if is_known => old.reopen(&case, None),
            old => open(&case, old, &self.options, self.memory),
        };
        (self.is_finished, self.is_sound) = (false, false);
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
        let (
            Some(Compiled {
                inputs,
                data,
                varied,
                ..
            }),
            Some(simulation),
            true,
        ) = (&self.compiled, &mut self.simulation, self.is_finished)
        else {
            return Err(Error::input(
                "a pullback needs a run that has come to its end",
            ));
        };
        let (mut weights, failed_at) = (
            SnapshotWeights::new(varied, given, data)?,
            simulation.failed_at(),
        );
        let mut members: Vec<Option<Gradients>> = vec![None; failed_at.len()];
        let was_sound = std::mem::take(&mut self.is_sound);
        for stepper in &mut simulation.steppers {
            let (numbers, stored): (Vec<usize>, _) = (
                stepper.batch_plan.members().collect(),
                stepper.model().stored_layout(),
            );
            let sets = numbers
                .iter()
                .step_by(varied.seeds())
                .map(|&member| varied.parameter_set_of(member).evolution().clone());
            let mut sensitivities = Sensitivities::new(stepper, sets);
            let arrays = stepper.reverse(
                &mut OfBatch {
                    weights: &mut weights,
                    members: &numbers,
                    stored: &stored,
                    observer,
                },
                &mut sensitivities,
            )?;
            for ((member, arrays), sums) in
                numbers.into_iter().zip(arrays).zip(sensitivities.finish())
            {
                members[member] = arrays
                    .filter(|_| failed_at[member].is_none())
                    .map(|arrays| weights.finish(member, (arrays, &stored), sums));
            }
        }
        let (mut gradients, mut overflow) = (BTreeMap::new(), None);
        for input in inputs {
            let entries = if is_by_member && varied.is_ensemble() {
                Some(members.len())
            } else {
                input.entries
            };
            let (shape, len) = (input.shape(entries), input.shape(None).iter().product());
            let mut parts =
                vec![vec![0.0; shape.iter().product()]; 1 + usize::from(input.is_complex)];
            for (member, own) in members.iter().enumerate() {
                let first = member / (members.len() / entries.unwrap_or(1)) * len;
                for (part, total) in parts.iter_mut().enumerate() {
                    let values = own.as_ref().map_or_else(
                        || vec![f64::NAN; len],
                        |own| gradient(varied, input, own, part),
                    );
                    overflow = overflow.or((failed_at[member].is_none()
                        && !values.iter().all(|own| own.is_finite()))
                    .then_some(member));
                    total[first..]
                        .iter_mut()
                        .zip(values)
                        .for_each(|(total, value)| *total += weights.scale * value);
                }
            }
            gradients.insert(input.name.clone(), Field::new(shape, parts));
        }
        self.is_sound = was_sound && overflow.is_none();
        overflow
            .into_iter()
            .for_each(|member| observer.warning(&overflow_warning(varied, member)));
        Ok(gradients)
    }
}

/// A simulation of a `case` that has an adjoint, on the devices of the `old` one if they will do.
fn open(
    case: &Case,
    old: Option<Simulation>,
    options: &Options,
    memory: u64,
) -> Result<Simulation> {
    let (schedule, mut batch_plans) = (case.schedule(), case.batch_plans());
    let steps = case.evolution().control.map_or(
        ((schedule.end - schedule.start) / schedule.step).ceil(),
        |_| CONTROLLED_STEPS,
    );
    BatchPlan::add_stores(
        &mut batch_plans,
        [steps, moments(case).len() as f64],
        memory as f64,
    )?;
    let fits = |old: &Simulation| {
        old.steppers.len() == batch_plans.len()
            && batch_plans
                .iter()
                .zip(&old.steppers)
                .all(|(new, old)| new.fits_device_of(&old.batch_plan))
    };
    if let Some(old) = old.filter(fits) {
        return old.reopen(case, Some(batch_plans));
    }
    let choice = Chooser::new(case, &batch_plans, options, Effort::ForTheRun).choose()?;
    let selection = Selection::new(batch_plans, choice, case.size_place())?;
    require_room_for_output(case, &selection).and_then(|_| Simulation::open(case, selection))
}

/// One member's gradient with respect to the real parts of an `input`, which are `part` 0, or to
/// the imaginary ones.
fn gradient(case: &Case, input: &Input, gradients: &Gradients, part: usize) -> Vec<f64> {
    let (numbers, cotangents): (Vec<usize>, _) = match &input.kind {
        InputKind::Parameter(number) => {
            return vec![
                gradients
                    .increments
                    .get(&(2 * number + part))
                    .copied()
                    .unwrap_or(0.0),
            ];
        }
        InputKind::Field(field) => (field.parts.clone().collect(), &gradients.fields),
        InputKind::Array(numbers) => (numbers.clone(), &gradients.data),
    };
    let given = input.grid.as_ref().unwrap_or(case.grid());
    let component = |number: &usize| {
        cotangents.get(number).map_or_else(
            || vec![0.0; given.points()],
            |own| transposed_resample(given, case.grid(), own.clone()),
        )
    };
    numbers[part..]
        .iter()
        .step_by(numbers.len() / input.components)
        .flat_map(component)
        .collect()
}

impl fmt::Debug for Adjoint {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Adjoint")
            .field("inputs", &self.names)
            .finish_non_exhaustive()
    }
}
