//! The right-hand side of a case, its Jacobian and a preconditioner, on flat vectors.

use std::cell::OnceCell;
use std::rc::Rc;
use std::sync::Arc;

use super::context::{Context, unless_refused};
use super::rates::Rates;
use crate::backend::evaluator::Evaluator;
use crate::basis::State;
use crate::case::Case;
use crate::error::{Error, Result};
use crate::krylov::vectors::{moved, norm, normalised, random, unit};
use crate::model::Model;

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
        *self
            .rates
            .get_or_init(|| Rates::of(self.model(), self.context.jacobian_rates))
    }

    pub fn shift(&self) -> f64 {
        self.rates().shift().max(self.least_shift)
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

    /// A vector of unit length that has only the largest scales, of every field alike.
    pub fn large_scale_random(&self) -> Vec<f64> {
        let is_large = self.evaluator.unknowns.large_scales();
        let entries = random(self.len(), 0).into_iter().zip(is_large);
        // No entry is left near 0, as there may be only a few.
        let entry =
            |(value, is_large): (f64, bool)| f64::from(is_large) * (value + 0.5f64.copysign(value));
        normalised(entries.map(entry).collect())
    }

    /// The change that adds these `values` to the parts everywhere, as nearly as the walls allow.
    pub fn uniform(&self, values: &[f64]) -> Vec<f64> {
        let model = self.model();
        let vector_of = |factor: f64| {
            let part = |value: &f64| vec![factor * value; model.grid().points()];
            let parts: Vec<Vec<f64>> = values.iter().map(part).collect();
            self.vector_of(model.discretisation.analyse(&parts))
        };
        moved(&vector_of(1.0), -1.0, &vector_of(0.0))
    }

    /// Those changes for each part alone.
    pub fn uniform_parts(&self) -> Vec<Vec<f64>> {
        let parts = self.model().equation.fields.parts();
        (0..parts)
            .map(|part| self.uniform(&unit(parts, part)))
            .collect()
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
