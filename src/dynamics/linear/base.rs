//! The state that an equation is linearised about.

use std::cell::OnceCell;

use crate::basis::{MAX_AXES, State};
use crate::case::Case;
use crate::dynamics::system::{
    Context, NOTABLE, Rates, Symmetries, System, Variation, check_smoothness, refined_case,
};
use crate::error::{Error, Result};
use crate::krylov::vectors::{dot, moved, norm};
use crate::text::format::rough;

pub(crate) struct Base {
    pub case: Case,
    pub state: State,
    /// For each axis, whether neither the state nor the equation varies along it.
    pub is_uniform: [bool; MAX_AXES],
    /// The time scales of the box.
    pub rates: Rates,
    finer: OnceCell<Option<Box<Self>>>,
}

impl Base {
    pub fn new(case: Case, state: State, rates: Rates) -> Self {
        Self {
            is_uniform: Variation::of(&state).uniform_axes(case.model()),
            case,
            state,
            rates,
            finer: OnceCell::new(),
        }
    }

    /// The state `u` of a `system`.
    pub fn of(system: &System<'_>, u: &[f64]) -> Self {
        let state = system.state_of(u);
        Self::new(system.case.clone(), state, system.rates())
    }

    /// The initial fields of a `case`. It warns if they are not steady, and tells if they are.
    pub fn initial(context: &Context<'_>, case: Case) -> Result<(Self, bool)> {
        let mut system = System::new(context, case)?;
        let mut warnings = Vec::new();
        let u = system.vector_of(system.case.initial_state(&mut warnings)?);
        for warning in warnings {
            context.warn(warning);
        }
        let rate = system.rate(&u)?;
        if !norm(&rate).is_finite() {
            return Err(Error::input(
                "the right-hand side is not finite at the initial fields, so it has no Jacobian \
                 there",
            ));
        }
        let slowest = system.rates().slowest;
        let distance = norm(&system.evaluator.resolvent_times(slowest, &rate)?);
        let is_steady = distance <= NOTABLE / 10.0 * system.size(&u);
        check_smoothness(&mut system, &u)?;
        if !is_steady {
            context.warn(unsteadiness(&mut system, &u, &rate)?);
        }
        Ok((Self::of(&system, &u), is_steady))
    }

    /// The same state on twice the grid. If the case cannot have that, it warns.
    pub fn finer(&self, context: &Context<'_>) -> Option<&Self> {
        let refine = || {
            let case = refined_case(context, &self.case)?;
            Some(Box::new(Self {
                state: case.model().resampled(&self.state),
                case,
                finer: OnceCell::new(),
                ..*self
            }))
        };
        self.finer.get_or_init(refine).as_deref()
    }
}

/// The warning about a base state `u` that changes at this `rate`.
fn unsteadiness(system: &mut System<'_>, u: &[f64], rate: &[f64]) -> Result<String> {
    let symmetries = Symmetries::of(system, u)?;
    for direction in symmetries.directions(system, u, &mut Vec::new()) {
        let speed = -dot(&direction.vector, rate) / dot(&direction.vector, &direction.vector);
        if norm(&moved(rate, speed, &direction.vector)) < NOTABLE * norm(rate) {
            let motion = direction.generator.motion(speed);
            return Ok(format!("the base state is not steady: it {motion}"));
        }
    }
    Ok(format!(
        "the base state is not steady: its time derivative has an rms of {}. It is held as it is, \
         so the results hold only while it has changed little. Find a steady one with `steady`, or \
         add the force that maintains it",
        rough(norm(rate))
    ))
}
