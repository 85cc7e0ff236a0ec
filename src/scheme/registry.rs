//! Every scheme, by name.

use super::explicit::{self, adams_bashforth, jameson_schmidt_turkel, runge_kutta};
use super::implicit::{self, adams_moulton, backward_differences};
use super::low_storage::{self, CARPENTER_KENNEDY, WILLIAMSON};
use super::multistep::Multistep;
use super::program::Program;
use super::weight::q;
use super::{elp, exponential_rk, local_implicit, sm_stable};

/// How a scheme's program is made. A function's argument is the scheme's parameter, if it has one.
#[derive(Clone, Copy, Debug)]
pub(super) enum Recipe {
    /// Explicit with l = 1, which has part steps of its own.
    Elp,
    Plain(fn(f64) -> Program),
    /// Implicit in N.
    Iterated(fn(f64) -> Multistep),
    /// A scheme for u_t = N(u), run on Lu + N(u).
    Explicit(fn() -> Program),
    /// A scheme for u_t = N(u), run on e^{−Lt}u.
    IntegratingFactor(fn() -> Program),
}

/// A name, the order on a nonlinear equation with L ≠ 0, and a recipe.
pub(super) type Row = (&'static str, usize, Recipe);

use Recipe::{Elp, Explicit, IntegratingFactor, Iterated, Plain};

const ELP: &[Row] = &[
    ("elp1", 1, Elp),
    ("elp2", 2, Elp),
    ("elp3", 3, Elp),
    ("elp4", 4, Elp),
    ("elp5", 5, Elp),
    ("elp6", 6, Elp),
    ("elp2-implicit", 2, Iterated(|_| elp::implicit(1, 1))),
    ("elp3-implicit", 3, Iterated(|_| elp::implicit(1, 2))),
    ("elp4-implicit", 4, Iterated(|_| elp::implicit(1, 3))),
    ("elp5-implicit", 5, Iterated(|_| elp::implicit(1, 4))),
    ("elp6-implicit", 6, Iterated(|_| elp::implicit(1, 5))),
    ("elp2-modified", 2, Iterated(|_| elp::modified())),
];

const ELP_OVER_TWO_STEPS: &[Row] = &[
    ("elp-l2-m1", 2, Plain(|_| elp::explicit(2, 1).explicit())),
    ("slave-frog", 2, Plain(|_| elp::explicit(2, 1).explicit())),
    ("elp-l2-m2", 2, Plain(|_| elp::explicit(2, 2).explicit())),
    ("elp-l2-m3", 3, Plain(|_| elp::explicit(2, 3).explicit())),
    ("elp-l2-m1-implicit", 2, Iterated(|_| elp::implicit(2, 1))),
    ("elp-l2-m2-implicit", 3, Iterated(|_| elp::implicit(2, 2))),
    ("elp-l2-m3-implicit", 4, Iterated(|_| elp::implicit(2, 3))),
];

const EXPONENTIAL_RUNGE_KUTTA: &[Row] = &[
    ("etdrk2", 2, Plain(|_| exponential_rk::etdrk2())),
    ("etdrk3", 3, Plain(|_| exponential_rk::etdrk3(q))),
    ("etdrk4", 4, Plain(|_| exponential_rk::etdrk4())),
    ("krogstad", 4, Plain(|_| exponential_rk::krogstad())),
    ("hochbruck-ostermann", 4, Plain(|_| exponential_rk::hochbruck_ostermann())),
];

/// Lists each explicit scheme as it is, and under an integrating factor.
macro_rules! explicit_schemes {
    ($(($name:literal, $order:literal, $program:expr)),+ $(,)?) => {
        const EXPLICIT: &[Row] = &[$(($name, $order, Explicit(|| $program))),+];
        const INTEGRATING_FACTOR: &[Row] = &[
            $((concat!("if-", $name), $order, IntegratingFactor(|| $program)),)+
            ("if-williamson3", 3, IntegratingFactor(|| low_storage::explicit(WILLIAMSON))),
            ("if-carpenter-kennedy4", 4, IntegratingFactor(|| low_storage::explicit(CARPENTER_KENNEDY))),
        ];
    };
}

explicit_schemes![
    ("euler", 1, adams_bashforth(1)),
    ("leapfrog", 2, explicit::leapfrog()),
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
    ("backward-euler", 1, Iterated(|_| backward_differences(1))),
    ("crank-nicolson", 2, Iterated(|_| implicit::theta(0.5))),
    ("theta", 2, Iterated(implicit::theta)),
    ("am3", 3, Iterated(|_| adams_moulton(3))),
    ("am4", 4, Iterated(|_| adams_moulton(4))),
    ("bdf2", 2, Iterated(|_| backward_differences(2))),
    ("bdf3", 3, Iterated(|_| backward_differences(3))),
    ("bdf4", 4, Iterated(|_| backward_differences(4))),
];

/// Extrapolating N in Crank–Nicolson or Adams–Moulton gives Adams–Bashforth's weights.
const IMPLICIT_EXPLICIT: &[Row] = &[
    ("cnab2", 2, Plain(|_| implicit::theta(0.5).extrapolated(2).explicit())),
    ("cnlf2", 2, Plain(|_| implicit::crank_nicolson_leapfrog().explicit())),
    ("am3-ab3", 3, Plain(|_| adams_moulton(3).extrapolated(3).explicit())),
    ("sbdf1", 1, Plain(|_| backward_differences(1).extrapolated(1).explicit())),
    ("sbdf2", 2, Plain(|_| backward_differences(2).extrapolated(2).explicit())),
    ("sbdf3", 3, Plain(|_| backward_differences(3).extrapolated(3).explicit())),
    ("sbdf4", 4, Plain(|_| backward_differences(4).extrapolated(4).explicit())),
    ("williamson3", 2, Plain(|_| low_storage::crank_nicolson(WILLIAMSON))),
    ("carpenter-kennedy4", 2, Plain(|_| low_storage::crank_nicolson(CARPENTER_KENNEDY))),
];

const SM_STABLE: &[Row] = &[
    ("pade1", 1, Plain(|_| sm_stable::pade1())),
    ("pade2", 2, Plain(|_| sm_stable::pade2())),
    ("pade3", 3, Plain(|_| sm_stable::pade3())),
    ("factorized-three-level", 2, Plain(sm_stable::three_level)),
    ("factorized-sm", 2, Plain(sm_stable::two_stage)),
];

pub(super) const ELP_FAMILY: &str = "ELP, l = 1";
pub(super) const RUNGE_KUTTA_FAMILY: &str = "exponential Runge–Kutta";

pub(super) const FAMILIES: [(&str, &[Row]); 9] = [
    (ELP_FAMILY, ELP),
    ("ELP, l = 2", ELP_OVER_TWO_STEPS),
    (RUNGE_KUTTA_FAMILY, EXPONENTIAL_RUNGE_KUTTA),
    ("explicit in L and N", EXPLICIT),
    ("integrating factor", INTEGRATING_FACTOR),
    ("implicit in L and N", IMPLICIT),
    ("implicit L, explicit N", IMPLICIT_EXPLICIT),
    ("SM-stable", SM_STABLE),
    ("local implicit, nonlocal explicit", &[("local-implicit", 1, Plain(|_| local_implicit::program()))]),
];
