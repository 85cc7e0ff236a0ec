//! Every scheme, by name, with its order and its properties. A new scheme is one row here.

use Recipe::{Elp, Explicit, IntegratingFactor, Iterated, Plain, Splitting};

use super::families::explicit::{self, adams_bashforth, jameson_schmidt_turkel, runge_kutta};
use super::families::implicit::{self, adams_moulton, backward_differences};
use super::families::low_storage::{self, CARPENTER_KENNEDY, WILLIAMSON};
use super::families::multistep::Multistep;
use super::families::{elp, exponential_rk, local_implicit, sm_stable, splitting};
use super::program::Program;
use super::weight::q;

/// How a scheme's program is made. A function's argument is the scheme's parameter, if it has one.
#[derive(Clone, Copy, Debug)]
pub(super) enum Recipe {
    /// An explicit ELP scheme with l = 1, which has a formula for partial steps.
    Elp,
    /// A scheme whose function gives the finished program.
    Plain(fn(f64) -> Program),
    /// A multistep formula that is implicit in N.
    Iterated(fn(f64) -> Multistep),
    /// A scheme for u_t = N(u), run on Lu + N(u).
    Explicit(fn() -> Program),
    /// A scheme for u_t = N(u), run on e^{−Lt}u.
    IntegratingFactor(fn() -> Program),
    /// A scheme that follows the exact flow of N.
    Splitting(fn() -> Program),
}

/// A σ past this makes the factorized schemes' weights cancel to nothing.
const LARGEST_SIGMA: f64 = 1e3;

/// A number that some schemes take.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Parameter {
    Theta,
    Sigma,
}

impl Parameter {
    pub fn name(self) -> &'static str {
        match self {
            Self::Theta => "theta",
            Self::Sigma => "sigma",
        }
    }

    /// Says what is wrong with `value`, if anything is.
    pub fn fault(self, value: f64) -> Option<String> {
        let largest = match self {
            Self::Theta => 1.0,
            Self::Sigma => LARGEST_SIGMA,
        };
        if (0.0..=largest).contains(&value) {
            return None;
        }
        Some(format!("must be from 0 to {largest}, not {value}"))
    }
}

/// A scheme, with all that the rest of the program may ask of it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Row {
    pub name: &'static str,
    /// The order of accuracy on a nonlinear equation with L ≠ 0.
    pub order: usize,
    pub recipe: Recipe,
    /// The scheme's parameter, and its default. The default σ is the least that is proved stable.
    pub parameter: Option<(Parameter, f64)>,
    /// Whether the scheme leaps over t_n. It then has a spurious second solution, which a change
    /// of step would feed.
    pub leaps: bool,
    /// Whether it takes `advect` implicitly, with the velocity at the start of the step.
    pub lags_velocity: bool,
}

const fn row(name: &'static str, order: usize, recipe: Recipe) -> Row {
    Row {
        name,
        order,
        recipe,
        parameter: None,
        leaps: false,
        lags_velocity: false,
    }
}

impl Row {
    const fn leaping(self) -> Self {
        Self {
            leaps: true,
            ..self
        }
    }

    const fn taking(self, parameter: Parameter, default: f64) -> Self {
        Self {
            parameter: Some((parameter, default)),
            ..self
        }
    }
}

#[derive(Debug)]
pub(super) struct Family {
    pub name: &'static str,
    pub rows: &'static [Row],
    /// Whether step control can estimate the error of these schemes. The estimate looks at N, and
    /// so sees the whole error only where L is exact.
    pub has_estimate: bool,
}

const ELP: &[Row] = &[
    row("elp1", 1, Elp),
    row("elp2", 2, Elp),
    row("elp3", 3, Elp),
    row("elp4", 4, Elp),
    row("elp5", 5, Elp),
    row("elp6", 6, Elp),
    row("elp2-implicit", 2, Iterated(|_| elp::implicit(1, 1))),
    row("elp3-implicit", 3, Iterated(|_| elp::implicit(1, 2))),
    row("elp4-implicit", 4, Iterated(|_| elp::implicit(1, 3))),
    row("elp5-implicit", 5, Iterated(|_| elp::implicit(1, 4))),
    row("elp6-implicit", 6, Iterated(|_| elp::implicit(1, 5))),
    row("elp2-modified", 2, Iterated(|_| elp::modified())),
];

const ELP_OVER_TWO_STEPS: &[Row] = &[
    row("elp-l2-m1", 2, Plain(|_| elp::explicit(2, 1).explicit())).leaping(),
    row("slave-frog", 2, Plain(|_| elp::explicit(2, 1).explicit())).leaping(),
    row("elp-l2-m2", 2, Plain(|_| elp::explicit(2, 2).explicit())).leaping(),
    row("elp-l2-m3", 3, Plain(|_| elp::explicit(2, 3).explicit())).leaping(),
    row("elp-l2-m1-implicit", 2, Iterated(|_| elp::implicit(2, 1))).leaping(),
    row("elp-l2-m2-implicit", 3, Iterated(|_| elp::implicit(2, 2))).leaping(),
    row("elp-l2-m3-implicit", 4, Iterated(|_| elp::implicit(2, 3))).leaping(),
];

/// Lists the explicit and the implicit scheme over l steps with M past levels, for each l and M.
macro_rules! elp_over_more_steps {
    ($(($l:literal, $m:literal)),+) => {
        &[$(
            row(
                concat!("elp-l", $l, "-m", $m),
                $m,
                Plain(|_| elp::explicit($l, $m).explicit()),
            ).leaping(),
            row(
                concat!("elp-l", $l, "-m", $m, "-implicit"),
                $m + 1,
                Iterated(|_| elp::implicit($l, $m)),
            ).leaping(),
        )+]
    };
}

/// These schemes are only of use in a study of schemes, so a case can name them, but no list does.
pub(super) const UNLISTED: &Family = &Family {
    name: "ELP, l ≥ 3",
    rows: elp_over_more_steps![
        (3, 3),
        (3, 4),
        (3, 5),
        (3, 6),
        (4, 4),
        (4, 5),
        (4, 6),
        (5, 5),
        (5, 6),
        (6, 6)
    ],
    has_estimate: false,
};

/// These schemes take only an N whose flow is known, so a loop over all schemes leaves them out.
pub(super) const SPLITTING: &Family = &Family {
    name: "splitting",
    rows: &[
        row("strang", 2, Splitting(splitting::strang)),
        row("blanes-moan4", 4, Splitting(splitting::blanes_moan4)),
    ],
    has_estimate: false,
};

const EXPONENTIAL_RUNGE_KUTTA: &[Row] = &[
    row("etdrk2", 2, Plain(|_| exponential_rk::etdrk2())),
    row("etdrk3", 3, Plain(|_| exponential_rk::etdrk3(q))),
    row("etdrk4", 4, Plain(|_| exponential_rk::etdrk4())),
    row("krogstad", 4, Plain(|_| exponential_rk::krogstad())),
    row(
        "hochbruck-ostermann",
        4,
        Plain(|_| exponential_rk::hochbruck_ostermann()),
    ),
];

/// Lists each explicit scheme as it is, and under an integrating factor.
macro_rules! explicit_schemes {
    ($(($name:literal, $order:literal, $program:expr)$(.$property:ident())*),+ $(,)?) => {
        const EXPLICIT: &[Row] = &[$(row($name, $order, Explicit(|| $program))$(.$property())*),+];
        const INTEGRATING_FACTOR: &[Row] = &[
            $(row(concat!("if-", $name), $order, IntegratingFactor(|| $program))$(.$property())*,)+
            row("if-williamson3", 3, IntegratingFactor(|| low_storage::explicit(WILLIAMSON))),
            row(
                "if-carpenter-kennedy4",
                4,
                IntegratingFactor(|| low_storage::explicit(CARPENTER_KENNEDY)),
            ),
            row("if-verner7", 7, IntegratingFactor(explicit::verner7)),
        ];
    };
}

explicit_schemes![
    ("euler", 1, adams_bashforth(1)),
    ("leapfrog", 2, explicit::leapfrog()).leaping(),
    ("ab2", 2, adams_bashforth(2)),
    ("ab3", 3, adams_bashforth(3)),
    ("ab4", 4, adams_bashforth(4)),
    ("rk2", 2, runge_kutta(2)),
    ("rk3", 3, runge_kutta(3)),
    ("rk4", 4, runge_kutta(4)),
    ("jst2", 2, jameson_schmidt_turkel(2)),
    ("jst3", 2, jameson_schmidt_turkel(3)),
    ("jst4", 2, jameson_schmidt_turkel(4)),
];

const IMPLICIT: &[Row] = &[
    row("backward-euler", 1, Iterated(|_| backward_differences(1))),
    row("crank-nicolson", 2, Iterated(|_| implicit::theta(0.5))),
    row("theta", 2, Iterated(implicit::theta)).taking(Parameter::Theta, 0.5),
    row("am3", 3, Iterated(|_| adams_moulton(3))),
    row("am4", 4, Iterated(|_| adams_moulton(4))),
    row("bdf2", 2, Iterated(|_| backward_differences(2))),
    row("bdf3", 3, Iterated(|_| backward_differences(3))),
    row("bdf4", 4, Iterated(|_| backward_differences(4))),
];

/// Extrapolating N in Crank–Nicolson or Adams–Moulton gives Adams–Bashforth's weights.
const IMPLICIT_EXPLICIT: &[Row] = &[
    row(
        "cnab2",
        2,
        Plain(|_| implicit::theta(0.5).extrapolated(2).explicit()),
    ),
    row(
        "cnlf2",
        2,
        Plain(|_| implicit::crank_nicolson_leapfrog().explicit()),
    )
    .leaping(),
    row(
        "am3-ab3",
        3,
        Plain(|_| adams_moulton(3).extrapolated(3).explicit()),
    ),
    row(
        "sbdf1",
        1,
        Plain(|_| backward_differences(1).extrapolated(1).explicit()),
    ),
    row(
        "sbdf2",
        2,
        Plain(|_| backward_differences(2).extrapolated(2).explicit()),
    ),
    row(
        "sbdf3",
        3,
        Plain(|_| backward_differences(3).extrapolated(3).explicit()),
    ),
    row(
        "sbdf4",
        4,
        Plain(|_| backward_differences(4).extrapolated(4).explicit()),
    ),
    row(
        "williamson3",
        2,
        Plain(|_| low_storage::crank_nicolson(WILLIAMSON)),
    ),
    row(
        "carpenter-kennedy4",
        2,
        Plain(|_| low_storage::crank_nicolson(CARPENTER_KENNEDY)),
    ),
];

const SM_STABLE: &[Row] = &[
    row("pade1", 1, Plain(|_| sm_stable::pade1())),
    row("pade2", 2, Plain(|_| sm_stable::pade2())),
    row("pade3", 3, Plain(|_| sm_stable::pade3())),
    row("factorized-three-level", 2, Plain(sm_stable::three_level))
        .leaping()
        .taking(Parameter::Sigma, sm_stable::THREE_LEVEL_SIGMA),
    row("factorized-sm", 2, Plain(sm_stable::two_stage))
        .taking(Parameter::Sigma, sm_stable::TWO_STAGE_SIGMA),
];

const LOCAL_IMPLICIT: &[Row] = &[Row {
    lags_velocity: true,
    ..row("local-implicit", 1, Plain(|_| local_implicit::program()))
}];

pub(super) const FAMILIES: &[Family] = &[
    Family {
        name: "ELP, l = 1",
        rows: ELP,
        has_estimate: true,
    },
    Family {
        name: "ELP, l = 2",
        rows: ELP_OVER_TWO_STEPS,
        has_estimate: false,
    },
    Family {
        name: "exponential Runge–Kutta",
        rows: EXPONENTIAL_RUNGE_KUTTA,
        has_estimate: true,
    },
    Family {
        name: "explicit in L and N",
        rows: EXPLICIT,
        has_estimate: false,
    },
    Family {
        name: "integrating factor",
        rows: INTEGRATING_FACTOR,
        has_estimate: false,
    },
    Family {
        name: "implicit in L and N",
        rows: IMPLICIT,
        has_estimate: false,
    },
    Family {
        name: "implicit L, explicit N",
        rows: IMPLICIT_EXPLICIT,
        has_estimate: false,
    },
    Family {
        name: "SM-stable",
        rows: SM_STABLE,
        has_estimate: false,
    },
    Family {
        name: "local implicit, nonlocal explicit",
        rows: LOCAL_IMPLICIT,
        has_estimate: false,
    },
];
