//! The systems of a case at each value of one parameter.

use std::ops::RangeInclusive;
use std::rc::Rc;

use super::context::{Context, unless_refused};
use super::definition::System;
use super::symmetry::Symmetries;
use crate::backend::evaluator::Evaluator;
use crate::basis::State;
use crate::case::Case;
use crate::error::{Error, Result};
use crate::text::format::number;

/// No equation is likely to be special at this share of the way from one value to another.
const GENERIC_SHARE: f64 = 0.0137;

pub(crate) struct Family<'a> {
    pub context: &'a Context<'a>,
    pub name: String,
    /// The value that the case itself has.
    pub own_value: f64,
    /// A value near that, at which no term vanishes by chance.
    pub generic_value: f64,
    /// The case at the generic value.
    template: Case,
    coordinates: Option<Rc<Evaluator<'a>>>,
}

impl<'a> Family<'a> {
    /// The parameter is the one that is `typed`. It makes sense within any `bounds`.
    pub fn new(
        context: &'a Context<'a>,
        typed: &str,
        bounds: Option<&RangeInclusive<f64>>,
    ) -> Result<Self> {
        let (name, own_value) = context.case.parameter(typed)?;
        let towards = match bounds {
            Some(bounds) if own_value < bounds.start().midpoint(*bounds.end()) => *bounds.end(),
            Some(bounds) => *bounds.start(),
            None if own_value == 0.0 => 1.0,
            None => 0.0,
        };
        let generic_value = own_value + GENERIC_SHARE * (towards - own_value);
        let mut template = context
            .case
            .with_parameter(&name, generic_value)
            .map_err(|error| {
                error.with_context(&format!("the case with {name} = {}", number(generic_value)))
            })?;
        let mut coordinates = None;
        if !template.model().has_functions_of(context.case.model()) {
            template = template.with_own_bases()?;
            let own = System::new(context, template.with_parameter(&name, own_value)?)?;
            coordinates = Some(Rc::new(own.evaluator));
        }
        Ok(Self {
            context,
            name,
            own_value,
            generic_value,
            template,
            coordinates,
        })
    }

    /// Words such as "r = 0.2".
    pub fn label(&self, value: f64) -> String {
        format!("{} = {}", self.name, number(value))
    }

    pub fn case_at(&self, value: f64) -> Result<Case> {
        self.context.proceed()?;
        let case = self.template.with_parameter(&self.name, value)?;
        let highest = |case: &Case| case.model().discretisation.kept_modes().highest;
        if highest(&case) != highest(&self.template) {
            return Err(Error::input(format!(
                "`{}` changes the modes that the grid keeps; fix them by `domain.size` and \
                 `domain.dealias`",
                self.name
            )));
        }
        Ok(case)
    }

    /// The vectors of all these systems mean the same.
    pub fn system_at(&self, value: f64) -> Result<System<'a>> {
        let mut system = System::new(self.context, self.case_at(value)?)?;
        system.coordinates.clone_from(&self.coordinates);
        Ok(system)
    }

    /// The system at a `value`, unless that makes no sense.
    pub fn try_system_at(&self, value: f64) -> Result<Option<System<'a>>> {
        unless_refused(self.system_at(value))
    }

    /// The symmetries that hold at every value. The equation is finite at the `state`.
    pub fn symmetries(&self, state: &State) -> Result<Symmetries> {
        let mut system = System::new(self.context, self.template.clone())?;
        let u = system.vector_of(state.clone());
        Symmetries::of(&mut system, &u)
    }
}
