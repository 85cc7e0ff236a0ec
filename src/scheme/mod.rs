//! Time schemes, as step programs that every back end runs.

pub(crate) mod adjoint;
pub(crate) mod chains;
mod elp;
mod explicit;
mod exponential_rk;
mod implicit;
mod local_implicit;
mod low_storage;
pub(crate) mod matrix;
mod multistep;
mod other_names;
pub(crate) mod program;
pub(crate) mod q;
mod registry;
mod runge_kutta;
mod scalar;
mod sm_stable;
pub(crate) mod stability;
mod starter;
#[cfg(test)]
mod tests;
mod varying;
pub(crate) mod weight;

use program::{Program, STATE};
pub(crate) use registry::Parameter;
use registry::{FAMILIES, Family, Recipe, Row, UNLISTED};

use crate::text::format::number;
use crate::text::names;

/// A time scheme that a case can name in `time.scheme`.
#[derive(Clone, Copy, Debug)]
pub struct Scheme {
    row: &'static Row,
    family: &'static Family,
    /// That of its row, unless its parameter lowers it.
    order: usize,
    /// θ or σ, in a scheme that takes one.
    parameter: f64,
    /// Whether N has a side that stays explicit.
    is_split: bool,
    /// Whether its step will vary.
    is_varied: bool,
}

/// A step that is not the scheme's usual one.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Variant {
    /// Over this fraction of Δt, before the histories are full.
    Starting(f64),
    /// Over this fraction of Δt.
    Partial(f64),
    /// Leapfrog's, after its two levels are averaged.
    Averaging,
    /// No step: it readies the histories for one of this many times Δt.
    Respacing(f64),
    /// No step: it adds the noise of one over this fraction of Δt.
    Noise(f64),
}

/// A program and the multiple of the case's step that it is run with.
pub(crate) struct ScaledProgram {
    pub program: Program,
    pub stretch: f64,
}

impl Scheme {
    /// The schemes of `duhamel list schemes`. A case can also name `elp-lL-mM` and
    /// `elp-lL-mM-implicit`, for 3 ≤ L ≤ M ≤ 6.
    pub fn all() -> impl Iterator<Item = Scheme> {
        FAMILIES.iter().flat_map(Self::of_family)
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

    /// The scheme of that name, in either case, or what to say of a name that is none.
    pub(crate) fn named(typed: &str) -> Result<Self, String> {
        let typed = typed.trim().replace(names::MINUS_SIGNS, "-");
        let found = Self::all()
            .chain(Self::of_family(UNLISTED))
            .find(|scheme| scheme.row.name.eq_ignore_ascii_case(&typed));
        found.ok_or_else(|| {
            let shown: String = typed.escape_debug().take(60).collect();
            format!(
                "unknown scheme `{shown}`; {}`duhamel list schemes` has them all",
                other_names::advice(&typed, Self::all().map(|scheme| scheme.row.name))
            )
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
    pub(crate) fn gain_of_halving(&self) -> f64 {
        (1.0 - 0.5f64.powi(self.order as i32)).recip()
    }

    pub(crate) fn family(&self) -> &'static str {
        self.family.name
    }

    /// The parameter that this scheme takes, and its default.
    pub(crate) fn takes(&self) -> Option<(Parameter, f64)> {
        self.row.parameter
    }

    /// This scheme with `parameter` set, or `None` if it takes no such one.
    pub(crate) fn with(self, parameter: Parameter, value: f64) -> Option<Self> {
        let order = if parameter == Parameter::Theta && value != 0.5 {
            1
        } else {
            self.order
        };
        (self.takes()?.0 == parameter).then_some(Self {
            parameter: value,
            order,
            ..self
        })
    }

    /// A warning if σ is below the proved bound.
    pub(crate) fn caution(&self) -> Option<String> {
        let (Parameter::Sigma, bound) = self.takes()? else {
            return None;
        };
        let property = if self.program().starting_steps() == 0 {
            "SM-stable"
        } else {
            "stable"
        };
        (self.parameter < bound * (1.0 - 1e-14)).then(|| {
            let (name, sigma) = (self.row.name, self.parameter);
            format!(
                "{name} is proved {property} only for sigma ≥ {}, and sigma is {sigma}",
                number(bound)
            )
        })
    }

    /// The name, with the parameter if there is one.
    pub(crate) fn title(&self) -> String {
        let parameter = self
            .takes()
            .map(|(parameter, _)| format!(" ({} = {})", parameter.name(), number(self.parameter)));
        format!("{}{}", self.row.name, parameter.unwrap_or_default())
    }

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

    /// Whether it takes `advect` implicitly, with the velocity at the start of the step.
    pub(crate) fn lags_velocity(&self) -> bool {
        self.row.lags_velocity
    }

    /// Whether it is the plain leapfrog, whose two levels may be averaged.
    pub(crate) fn can_average(&self) -> bool {
        self.row.leaps && matches!(self.row.recipe, Recipe::Explicit(_))
    }

    pub(crate) fn split(self, is_split: bool) -> Self {
        Self { is_split, ..self }
    }

    pub(crate) fn can_vary(&self) -> bool {
        !self.row.leaps
    }

    pub(crate) fn can_estimate(&self) -> bool {
        self.order > 1 && self.family.has_estimate
    }

    pub(crate) fn varied(self, is_varied: bool) -> Self {
        Self { is_varied, ..self }
    }

    /// No step: it evaluates N at the state, into its last register.
    pub(crate) fn rate(&self) -> Program {
        let mut program = Program::beside(&self.program());
        program.evaluate(STATE, 0.0);
        program
    }

    pub(crate) fn program(&self) -> Program {
        let program = match self.row.recipe {
            Recipe::Elp => elp::explicit(1, self.order).explicit(),
            Recipe::Plain(build) => build(self.parameter),
            Recipe::Iterated(formula) => {
                formula(self.parameter).iterated(self.order, self.is_split)
            }
            Recipe::Explicit(build) => explicit::with_linear_part(build()),
            Recipe::IntegratingFactor(build) => explicit::integrating_factor(build()),
        };
        if self.is_varied {
            varying::deepened(program, self.order)
        } else {
            program
        }
    }

    /// Each variant keeps the scheme's order. One over a fraction of Δt leaves the past levels
    /// alone. `main` is the scheme's `program`, which takes longer to make than most steps to
    /// take.
    pub(crate) fn stride(&self, main: &Program, variant: Variant) -> ScaledProgram {
        let (program, stretch) = match (variant, self.row.recipe) {
            (Variant::Respacing(ratio), _) => (varying::respacing(main, ratio), 1.0),
            (Variant::Noise(fraction), _) => (Program::noise(main, fraction == 1.0), fraction),
            (Variant::Averaging, _) => (explicit::averaging(main), 1.0),
            (Variant::Partial(fraction), Recipe::Elp) => {
                (elp::partial_step(self.order, fraction).explicit(), 1.0)
            }
            (Variant::Partial(fraction) | Variant::Starting(fraction), _) => (
                if main.starting_steps() == 0 {
                    main.clone()
                } else {
                    starter::starter(main, self.order)
                },
                fraction,
            ),
        };
        ScaledProgram { program, stretch }
    }
}
