//! Time schemes, as step programs that every back end runs.

pub(crate) mod adjoint;
pub(crate) mod argument;
pub(crate) mod chains;
mod families;
pub(crate) mod matrix;
mod other_names;
pub(crate) mod program;
pub(crate) mod q;
mod registry;
mod scalar;
pub(crate) mod stability;
mod starter;
#[cfg(test)]
mod tests;
mod varying;
pub(crate) mod weight;

use families::{elp, explicit, linear_part};
use program::{Program, STATE};
pub(crate) use registry::Parameter;
use registry::{FAMILIES, Family, Recipe, Row, SPLITTING, UNLISTED};

use crate::text::format::number;
use crate::text::names;

/// A time scheme that a case can name in `time.scheme`.
#[derive(Clone, Copy, Debug)]
pub struct Scheme {
    row: &'static Row,
    family: &'static Family,
    /// The order in the registry's row, unless the parameter lowers it.
    order: usize,
    /// θ or σ, in a scheme that takes one.
    parameter: f64,
    /// Whether N has a side that stays explicit.
    is_split: bool,
    /// Whether the step will vary, so that the histories must be deeper.
    is_varied: bool,
}

/// A step that is not the scheme's usual one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Variant {
    /// A step over this fraction of Δt, taken before the histories are full.
    Starting(f64),
    /// A step over this fraction of Δt.
    Partial(f64),
    /// A step of leapfrog that first averages its two levels.
    Averaging,
    /// Takes no step, but readies the histories for a step of this many times Δt.
    Respacing(f64),
    /// Takes no step, but adds the noise of a step over this fraction of Δt.
    Noise(f64),
}

/// A program and the multiple of the case's step that it is run with.
pub(crate) struct ScaledProgram {
    pub program: Program,
    pub stretch: f64,
}

impl Scheme {
    /// The schemes of `duhamel list schemes` that take any N. A case can also name the splittings
    /// `strang` and `blanes-moan4`, and `elp-lL-mM` and `elp-lL-mM-implicit` for 3 ≤ L ≤ M ≤ 6.
    pub fn all() -> impl Iterator<Item = Scheme> {
        FAMILIES.iter().flat_map(Self::of_family)
    }

    /// The schemes of `duhamel list schemes`.
    pub(crate) fn listed() -> impl Iterator<Item = Scheme> {
        Self::all().chain(Self::of_family(SPLITTING))
    }

    fn of_family(family: &'static Family) -> impl Iterator<Item = Scheme> {
        family.rows.iter().map(move |row| {
            let parameter = row.parameter.map_or(0.0, |(_, default)| default);
            Self {
                row,
                family,
                order: row.order,
                parameter,
                is_split: false,
                is_varied: false,
            }
        })
    }

    /// The scheme of that name, in upper or lower case. The error is a message for the user.
    pub(crate) fn named(typed: &str) -> Result<Self, String> {
        let typed = typed.trim().replace(names::MINUS_SIGNS, "-");
        let found = Self::listed()
            .chain(Self::of_family(UNLISTED))
            .find(|scheme| scheme.row.name.eq_ignore_ascii_case(&typed));
        found.ok_or_else(|| {
            let shown: String = typed.escape_debug().take(60).collect();
            let advice = other_names::advice(&typed, Self::listed().map(|scheme| scheme.row.name));
            format!("unknown scheme `{shown}`; {advice}`duhamel list schemes` has them all")
        })
    }

    /// The name that case files use.
    pub fn name(&self) -> &str {
        self.row.name
    }

    /// The order of accuracy on a nonlinear equation. Some schemes do better if L or N is zero.
    pub fn order(&self) -> usize {
        self.order
    }

    /// The error of a run, over its difference from one with half the step.
    pub(crate) fn richardson_factor(&self) -> f64 {
        (1.0 - 0.5f64.powi(self.order as i32)).recip()
    }

    pub(crate) fn family(&self) -> &'static str {
        self.family.name
    }

    /// This scheme with `parameter` set, or `None` if the scheme does not take that parameter.
    pub(crate) fn with_parameter(self, parameter: Parameter, value: f64) -> Option<Self> {
        let (taken, _) = self.row.parameter?;
        if taken != parameter {
            return None;
        }
        let is_off_centre = parameter == Parameter::Theta && value != 0.5;
        let order = if is_off_centre { 1 } else { self.order };
        Some(Self {
            parameter: value,
            order,
            ..self
        })
    }

    /// A warning if σ is below the proved bound.
    pub(crate) fn sigma_warning(&self) -> Option<String> {
        let (Parameter::Sigma, bound) = self.row.parameter? else {
            return None;
        };
        let name = self.row.name;
        let sigma = self.parameter;
        // A σ that is the bound but for rounding passes.
        if sigma < bound * (1.0 - 1e-14) {
            let is_one_step = self.program().starting_steps() == 0;
            let property = if is_one_step { "SM-stable" } else { "stable" };
            return Some(format!(
                "{name} is proved {property} only for sigma ≥ {}, and sigma is {sigma}",
                number(bound)
            ));
        }
        None
    }

    /// The name, with the parameter if there is one.
    pub(crate) fn title(&self) -> String {
        let name = self.row.name;
        match self.row.parameter {
            Some((parameter, _)) => {
                format!("{name} ({} = {})", parameter.name(), number(self.parameter))
            }
            None => name.to_string(),
        }
    }

    /// Whether the scheme is implicit in N, and so iterates within a step.
    pub(crate) fn iterates(&self) -> bool {
        matches!(self.row.recipe, Recipe::Iterated(_))
    }

    /// Whether it integrates a term in `t` by Simpson's rule or better, as a Runge–Kutta scheme of
    /// order 3 or more does.
    pub(crate) fn samples_within_step(self) -> bool {
        self.order() > 2 && self.program().starting_steps() == 0
    }

    pub(crate) fn has_integrating_factor(&self) -> bool {
        matches!(self.row.recipe, Recipe::IntegratingFactor(_))
    }

    pub(crate) fn is_explicit_in_l(&self) -> bool {
        matches!(self.row.recipe, Recipe::Explicit(_))
    }

    /// Whether it follows the exact flow of N, which must then be known.
    pub(crate) fn follows_flow(&self) -> bool {
        matches!(self.row.recipe, Recipe::Splitting(_))
    }

    /// Whether it takes `advect` implicitly, with the velocity at the start of the step.
    pub(crate) fn lags_velocity(&self) -> bool {
        self.row.lags_velocity
    }

    /// Whether it is the plain leapfrog, whose two levels may be averaged.
    pub(crate) fn can_average(&self) -> bool {
        self.row.leaps && matches!(self.row.recipe, Recipe::Explicit(_))
    }

    /// This scheme for an N that has, or has not, a side that stays explicit.
    pub(crate) fn split(self, is_split: bool) -> Self {
        Self { is_split, ..self }
    }

    /// Whether the step may change during a run.
    pub(crate) fn can_vary(&self) -> bool {
        !self.row.leaps
    }

    /// Whether step control can estimate the error of a step.
    pub(crate) fn can_estimate(&self) -> bool {
        self.order > 1 && self.family.has_estimate
    }

    /// This scheme for a step that will, or will not, vary.
    pub(crate) fn varied(self, is_varied: bool) -> Self {
        Self { is_varied, ..self }
    }

    /// A program that takes no step, but evaluates N at the state into its last register.
    pub(crate) fn rate_program(&self) -> Program {
        let mut program = Program::with_histories_of(&self.program());
        program.evaluate(STATE, 0.0);
        program
    }

    /// The program of the scheme's usual step.
    pub(crate) fn program(&self) -> Program {
        let mut program = match self.row.recipe {
            Recipe::Elp => elp::explicit(1, self.order).explicit(),
            Recipe::Plain(build) => build(self.parameter),
            Recipe::Iterated(formula) => {
                formula(self.parameter).iterated(self.order, self.is_split)
            }
            Recipe::Explicit(build) => linear_part::with_explicit_l(build()),
            Recipe::IntegratingFactor(build) => linear_part::with_integrating_factor(build()),
            Recipe::Splitting(build) => build(),
        };
        program.is_step = true;
        if self.is_varied {
            varying::deepened(program, self.order)
        } else {
            program
        }
    }

    /// The program of an unusual step. Each variant keeps the scheme's order, and one over a
    /// fraction of Δt leaves the past levels alone. The caller passes the scheme's `program` as
    /// `main`, because making it takes longer than most steps do.
    pub(crate) fn variant_program(&self, main: &Program, variant: Variant) -> ScaledProgram {
        let (program, stretch) = match (variant, self.row.recipe) {
            (Variant::Respacing(ratio), _) => (varying::respacing(main, ratio), 1.0),
            (Variant::Noise(fraction), _) => (Program::noise(main, fraction == 1.0), fraction),
            (Variant::Averaging, _) => (explicit::averaging(main), 1.0),
            (Variant::Partial(fraction), Recipe::Elp) => {
                (elp::partial_step(self.order, fraction).explicit(), 1.0)
            }
            (Variant::Partial(fraction) | Variant::Starting(fraction), _) => {
                if main.starting_steps() == 0 {
                    (main.clone(), fraction)
                } else {
                    (starter::starter(main, self.order), fraction)
                }
            }
        };
        ScaledProgram { program, stretch }
    }
}
