//! Time schemes, as step programs that every back end runs.

mod elp;
mod exponential_rk;
pub(crate) mod program;
pub(crate) mod q;
mod starter;
pub(crate) mod weight;

use program::Program;

#[derive(Clone, Copy, Debug)]
enum Recipe {
    Elp,
    OneStep(fn() -> Program),
}

/// A time scheme that a case can name in `time.scheme`.
#[derive(Clone, Copy, Debug)]
pub struct Scheme {
    name: &'static str,
    order: usize,
    recipe: Recipe,
}

const SCHEMES: &[Scheme] = &[
    Scheme { name: "elp1", order: 1, recipe: Recipe::Elp },
    Scheme { name: "elp2", order: 2, recipe: Recipe::Elp },
    Scheme { name: "elp3", order: 3, recipe: Recipe::Elp },
    Scheme { name: "elp4", order: 4, recipe: Recipe::Elp },
    Scheme { name: "elp5", order: 5, recipe: Recipe::Elp },
    Scheme { name: "elp6", order: 6, recipe: Recipe::Elp },
    Scheme { name: "etdrk4", order: 4, recipe: Recipe::OneStep(exponential_rk::etdrk4) },
];

/// A program and the multiple of the case's step that it is run with.
pub(crate) struct Stride {
    pub program: Program,
    pub stretch: f64,
}

impl Scheme {
    /// Every scheme.
    pub fn all() -> impl Iterator<Item = Scheme> {
        SCHEMES.iter().copied()
    }

    /// The name that case files use.
    pub fn name(&self) -> &str {
        self.name
    }

    /// The order of accuracy on a nonlinear equation.
    pub fn order(&self) -> usize {
        self.order
    }

    pub(crate) fn family(&self) -> &'static str {
        match self.recipe {
            Recipe::Elp => "ELP, explicit",
            Recipe::OneStep(_) => "exponential Runge–Kutta",
        }
    }

    pub(crate) fn program(&self) -> Program {
        match self.recipe {
            Recipe::Elp => elp::explicit(self.order, 1.0),
            Recipe::OneStep(build) => build(),
        }
    }

    /// A step over `fraction` of Δt that keeps the scheme's order. It leaves the past levels of the
    /// history alone, and reads them only if `started` says that they are there.
    pub(crate) fn stride(&self, fraction: f64, started: bool) -> Stride {
        match self.recipe {
            _ if !started => Stride { program: starter::starter(&self.program(), self.order), stretch: fraction },
            Recipe::Elp => Stride { program: elp::explicit(self.order, fraction), stretch: 1.0 },
            Recipe::OneStep(build) => Stride { program: build(), stretch: fraction },
        }
    }
}
