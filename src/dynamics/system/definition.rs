//! The right-hand side of a case, its Jacobian and a preconditioner, on flat vectors.

use std::cell::OnceCell;
use std::rc::Rc;
use std::sync::Arc;

use super::context::{Context, unless_refused};
use crate::backend::evaluator::Evaluator;
use crate::basis::State;
use crate::case::Case;
use crate::error::{Error, Result};
use crate::krylov::vectors::{moved, norm, normalised, random};
use crate::model::Model;
use crate::simulation::stability::growth::eigenvalues;

/// The slow rate of L is that of its slowest mode but so many. The very slowest may be slow by
/// chance, as it is near an onset.
const SLOWER_MODES: usize = 3;
/// Two rates that differ by less than this share are one.
const SAME_RATE: f64 = 1e-6;

/// What the eigenvalues of L tell of a system's time scales.
#[derive(Clone, Copy)]
pub(crate) struct Rates {
    /// A rate that is typical of the large scales, and safely above any growth.
    pub slow: f64,
    /// Whether L damps any mode. If not, the system may well conserve energy.
    pub is_damped: bool,
}

impl Rates {
    fn of(model: &Model) -> Self {
        let layout = model.discretisation.exact_layout();
        let mut slowest: Vec<f64> = Vec::new();
        let mut growth = 0f64;
        let mut is_damped = false;
        for (_, group) in model.groups() {
            for entries in model.linear_blocks(group, &layout) {
                for mode in 0..entries[0].len() {
                    let block = entries.iter().map(|entry| entry[mode]);
                    for value in eigenvalues(group.size(), block) {
                        growth = growth.max(value.re);
                        is_damped |= value.re < -SAME_RATE * value.im.abs();
                        note_rate(&mut slowest, value.norm());
                    }
                }
            }
        }
        Self {
            slow: slowest.last().unwrap_or(&1.0) + 2.0 * growth,
            is_damped,
        }
    }
}

/// Puts a `rate` among the `slowest` few, if it belongs there and is new.
fn note_rate(slowest: &mut Vec<f64>, rate: f64) {
    let is_known = |known: &f64| (known - rate).abs() <= SAME_RATE * rate;
    let place = slowest.partition_point(|&known| known < rate);
    if rate > 0.0 && place <= SLOWER_MODES && !slowest.iter().any(is_known) {
        slowest.insert(place, rate);
        slowest.truncate(SLOWER_MODES + 1);
    }
}

pub(crate) struct System<'a> {
    pub context: &'a Context<'a>,
    pub case: Case,
    pub evaluator: Evaluator<'a>,
    /// If a parameter changes the functions between walls, vectors are in those of this evaluator.
    /// Eigenfunctions may change their sign, and a branch needs coordinates that do not jump.
    pub(super) coordinates: Option<Rc<Evaluator<'a>>>,
    rates: OnceCell<Rates>,
    /// The preconditioner's shift is at least this.
    pub least_shift: f64,
}

impl<'a> System<'a> {
    pub fn new(context: &'a Context<'a>, case: Case) -> Result<Self> {
        let model = case.evolution().model.clone();
        Self::of_model(context, case, model)
    }

    /// The `model` is that of the `case` on another grid.
    pub fn of_model(context: &'a Context<'a>, case: Case, model: Arc<Model>) -> Result<Self> {
        let choose = |unknowns| context.choice(unknowns);
        let evaluator = Evaluator::new(model, case.schedule().start, choose, || context.proceed())?;
        Ok(Self {
            context,
            case,
            evaluator,
            coordinates: None,
            rates: OnceCell::new(),
            least_shift: 0.0,
        })
    }

    pub fn model(&self) -> &Model {
        &self.evaluator.model
    }

    pub fn len(&self) -> usize {
        self.evaluator.unknowns.count()
    }

    fn basis(&self) -> &Evaluator<'a> {
        self.coordinates.as_deref().unwrap_or(&self.evaluator)
    }

    pub fn vector_of(&self, state: State) -> Vec<f64> {
        self.basis().vector_of(state)
    }

    /// The vector of a `state` on another grid of the same box.
    pub fn resampled(&self, state: &State) -> Vec<f64> {
        self.vector_of(self.model().resampled(state))
    }

    pub fn state_of(&self, u: &[f64]) -> State {
        self.evaluator.state_of(&self.own(u))
    }

    /// A change in the fields as a vector of an `other` system on the same box.
    pub fn change_for(&self, other: &Self, change: &[f64]) -> Vec<f64> {
        let origin = other.resampled(&self.state_of(&vec![0.0; change.len()]));
        moved(&other.resampled(&self.state_of(change)), -1.0, &origin)
    }

    /// The vector `u` in the evaluator's own functions.
    fn own(&self, u: &[f64]) -> Vec<f64> {
        match &self.coordinates {
            Some(basis) => self.evaluator.vector_of(basis.state_of(u)),
            None => u.to_vec(),
        }
    }

    /// Applies a linear `map` of the evaluator's own vectors to a `change`.
    fn linearly(
        &mut self,
        change: &[f64],
        map: impl FnOnce(&mut Evaluator<'a>, &[f64]) -> Result<Vec<f64>>,
    ) -> Result<Vec<f64>> {
        let Some(basis) = &self.coordinates else {
            return map(&mut self.evaluator, change);
        };
        let convert = |from: &Evaluator<'_>, to: &Evaluator<'_>, change: &[f64]| {
            let origin = to.vector_of(from.state_of(&vec![0.0; change.len()]));
            moved(&to.vector_of(from.state_of(change)), -1.0, &origin)
        };
        let own = convert(basis, &self.evaluator, change);
        let image = map(&mut self.evaluator, &own)?;
        Ok(convert(&self.evaluator, basis, &image))
    }

    /// F(u).
    pub fn rate(&mut self, u: &[f64]) -> Result<Vec<f64>> {
        let own = self.own(u);
        self.linearly(u, |evaluator, _| evaluator.right_hand_side(&own))
    }

    pub fn jacobian_times(&mut self, u: &[f64], v: &[f64]) -> Result<Vec<f64>> {
        let own = self.own(u);
        self.linearly(v, |evaluator, v| evaluator.jacobian_times(&own, v))
    }

    pub fn rates(&self) -> Rates {
        *self.rates.get_or_init(|| Rates::of(self.model()))
    }

    pub fn shift(&self) -> f64 {
        self.rates().slow.max(self.least_shift)
    }

    /// (shift − L)⁻¹v, which is close to −J⁻¹v on all but the large scales.
    pub fn precondition(&mut self, v: &[f64]) -> Result<Vec<f64>> {
        let shift = self.shift();
        self.linearly(v, |evaluator, v| evaluator.resolvent_times(shift, v))
    }

    /// Raises the shift if N outweighs L on the large scales at `u`, as in a very wide box.
    pub fn calibrate(&mut self, u: &[f64]) -> Result<()> {
        /// The preconditioned Jacobian may have eigenvalues of this size.
        const LARGEST_RADIUS: f64 = 10.0;
        const ITERATIONS: i32 = 4;
        let mut vector = self.smooth_random(0)?;
        let mut gain = 1.0;
        for _ in 0..ITERATIONS {
            let product = self.jacobian_times(u, &vector)?;
            let image = self.precondition(&product)?;
            gain *= norm(&image);
            if !gain.is_normal() {
                return Ok(());
            }
            vector = normalised(image);
        }
        let radius = gain.powf(f64::from(ITERATIONS).recip());
        self.least_shift = self.shift() * (radius / LARGEST_RADIUS).max(1.0);
        Ok(())
    }

    /// A vector of unit length, most of which is in the large scales.
    pub fn smooth_random(&mut self, seed: u64) -> Result<Vec<f64>> {
        Ok(normalised(self.precondition(&random(self.len(), seed))?))
    }

    /// The rms of the fields, with what the walls give them.
    pub fn size(&self, u: &[f64]) -> f64 {
        match self.state_of(u) {
            State::Coefficients(_) => norm(u),
            State::GridValues(values) => values.grid.mean_square(&values.parts).sqrt(),
        }
    }

    /// About how far `u` is from the state at which this `rate` vanishes. That is a share of its
    /// size, or of the `least_size`.
    pub fn imbalance(&mut self, u: &[f64], rate: &[f64], least_size: f64) -> Result<f64> {
        let distance = norm(&self.precondition(rate)?);
        Ok(if distance == 0.0 {
            0.0
        } else {
            distance / self.size(u).max(least_size)
        })
    }

    /// The same system on twice the grid. If the case cannot have that, it warns.
    pub fn refined(&self) -> Result<Option<Self>> {
        let Some(case) = refined_case(self.context, &self.case) else {
            return Ok(None);
        };
        let mut finer = unless_refused(Self::new(self.context, case))?;
        if let Some(finer) = &mut finer {
            finer.least_shift = self.shift();
        }
        Ok(finer)
    }
}

/// The `case` on twice the grid. If it cannot have that, this warns.
pub(crate) fn refined_case(context: &Context<'_>, case: &Case) -> Option<Case> {
    let warn = |error: &Error| {
        context.warn(format!(
            "the error of the grid is not measured, as on a finer one {error}"
        ));
    };
    case.refined(2).inspect_err(warn).ok()
}
