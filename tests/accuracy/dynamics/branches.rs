//! Branches of steady states, and their bifurcations.

use std::f64::consts::{PI, TAU};
use std::ops::RangeInclusive;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};

use approx::assert_abs_diff_eq;
use duhamel::{CaseBuilder, Dataset, ErrorKind, Observer, Options};

use super::*;

fn follow(
    case: &CaseBuilder,
    parameter: &str,
    bounds: RangeInclusive<f64>,
    start: Option<&Dataset>,
) -> duhamel::Result<Dataset> {
    duhamel::continuation(
        &case.clone().build()?,
        parameter,
        bounds,
        start,
        &Options::default(),
        &(),
    )
}

fn points_of(branch: &Dataset, kind: &str) -> Vec<usize> {
    let kinds = branch.kinds();
    (0..kinds.len())
        .filter(|&point| kinds[point] == kind)
        .collect()
}

/// The values of the array of this `name` at the points of a `kind`.
fn at_each(branch: &Dataset, kind: &str, name: &str) -> Vec<f64> {
    let values = reals(branch, name);
    points_of(branch, kind)
        .into_iter()
        .map(|point| values[point])
        .collect()
}

fn first_branch_point(branch: &Dataset) -> Dataset {
    branch.at("point", points_of(branch, "branch")[0]).unwrap()
}

fn ends(values: &[f64]) -> [f64; 2] {
    [values[0], values[values.len() - 1]]
}

#[test]
fn bratus_problem_has_its_fold() {
    let case = between_walls(
        "lap(u) + lambda*exp(u) = 0",
        "boundary.x = u=0; initial.u = 0",
    )
    .size(&[48]);
    let branch = quiet(follow(
        &case.clone().parameter("lambda", 2.0),
        "lambda",
        1.0..=4.0,
        None,
    ));
    assert_abs_diff_eq!(
        at_each(&branch, "fold", "lambda")[..],
        [3.513830719125],
        epsilon = 1e-11
    );
    assert_eq!(ends(reals(&branch, "lambda")), [1.0, 1.0]);
    assert_eq!(ends(reals(&branch, "unstable")), [0.0, 1.0]);

    // At 0 the nonlinear term vanishes, and the upper branch nears that for ever.
    let whole = follow(&case.parameter("lambda", 0.0), "lambda", 0.0..=4.0, None).unwrap();
    assert_abs_diff_eq!(
        at_each(&whole, "fold", "lambda")[..],
        [3.513830719125],
        epsilon = 1e-11
    );
}

#[test]
fn localised_states_of_swift_hohenberg_snake() {
    let case = typed(
        "dt(u) = r*u - u - 2*lap(u) - lap(lap(u)) + 1.8*u^2 - u^3",
        "domain.size = 256; domain.length = 20*pi; domain.origin = -10*pi; parameters.r = -0.1; initial.u = 0.45*cos(x)/cosh(0.16*x)",
    );
    let branch = quiet(follow(&case, "r", -0.35..=-0.05, None));
    let mut folds = at_each(&branch, "fold", "r");
    let norms = at_each(&branch, "fold", "norm");
    if norms[0] > norms[norms.len() - 1] {
        folds.reverse();
    }
    // The folds take turns at the two edges of the pinning region, which Burke and Knobloch (2007)
    // put at −0.339 and −0.259.
    assert!(folds.len() >= 7, "{folds:?}");
    for (number, fold) in folds[2..7].iter().enumerate() {
        assert_abs_diff_eq!(*fold, [-0.339, -0.259][number % 2], epsilon = 1.5e-3);
    }
    // Asymmetric states branch off near each, and the stretches between are stable and unstable.
    assert!(points_of(&branch, "branch").len() >= 6);
    let unstable = reals(&branch, "unstable");
    assert!(unstable.contains(&0.0) && unstable.contains(&2.0));
}

#[test]
fn the_brusselator_has_its_hopf_points() {
    let case = between_walls(
        "dt(u) = 0.008*lap(u) + 2 - (B + 1)*u + u^2*v\ndt(v) = 0.004*lap(v) + B*u - u^2*v",
        "boundary.x = ['u = 2', 'v = B/2']; parameters.B = 4.5; initial.u = 2; initial.v = B/2",
    );
    let branch = quiet(follow(&case, "B", 4.0..=6.0, None));
    let exact = [1.0, 4.0].map(|square| 5.0 + 0.012 * square * PI * PI);
    assert_abs_diff_eq!(at_each(&branch, "hopf", "B")[..], exact, epsilon = 1e-10);
    let damping = 4.0 + 0.004 * PI * PI;
    let frequency = (4.0 * exact[0] - damping * damping).sqrt();
    assert_abs_diff_eq!(
        at_each(&branch, "hopf", "frequency")[0],
        frequency,
        epsilon = 1e-9
    );
    assert_eq!(ends(reals(&branch, "unstable")), [0.0, 4.0]);
}

#[test]
fn convection_switches_from_conduction_to_stable_rolls() {
    let case = convection([16, 20], 1000.0);
    let conduction = quiet(follow(&case, "Ra", 1000.0..=2500.0, None));
    let onset = quiet(onset(case.clone(), "Ra", &along_x(PI), None));
    assert_abs_diff_eq!(
        at_each(&conduction, "branch", "Ra")[..],
        [number(&onset, "Ra")],
        epsilon = 1e-7
    );
    let rolls = quiet(follow(
        &case,
        "Ra",
        1000.0..=2500.0,
        Some(&first_branch_point(&conduction)),
    ));
    assert!(reals(&rolls, "unstable").iter().all(|&count| count == 0.0));
    // Clever and Busse (1974) have Nu = 1.475 at Ra = 2500, with k = 3.117 and Pr = 0.71 or more.
    assert_abs_diff_eq!(
        ends(reals(&rolls, "nusselt"))[..],
        [1.474; 2],
        epsilon = 3e-3
    );
}

#[test]
fn a_transcritical_bifurcation_exchanges_stability() {
    let case = between_walls(
        "dt(u) = lap(u) + r*u - u^2",
        "boundary.x = u=0; parameters.r = 5; initial.u = 0",
    );
    let trivial = quiet(follow(&case, "r", 5.0..=15.0, None));
    assert_abs_diff_eq!(
        at_each(&trivial, "branch", "r")[..],
        [PI * PI],
        epsilon = 1e-10
    );
    let other = quiet(follow(
        &case,
        "r",
        5.0..=15.0,
        Some(&first_branch_point(&trivial)),
    ));
    for (r, unstable) in reals(&other, "r").iter().zip(reals(&other, "unstable")) {
        assert_eq!(*unstable, f64::from(*r < PI * PI - 1e-9), "at {r}");
    }
}

#[test]
fn a_parameter_may_be_the_length_of_the_box_or_stand_in_a_condition() {
    let case = typed(
        KURAMOTO,
        "domain.size = 48; domain.length = L; parameters.L = 5; initial.u = 0",
    );
    let trivial = quiet(follow(&case, "L", 4.0..=13.0, None));
    assert_abs_diff_eq!(
        at_each(&trivial, "branch", "L")[..],
        [TAU, 2.0 * TAU],
        epsilon = 1e-10
    );
    // The shift and the mean are neutral all along, and the first cells are stable.
    let cells = quiet(follow(
        &case,
        "L",
        4.0..=10.0,
        Some(&first_branch_point(&trivial)),
    ));
    assert!(reals(&cells, "unstable").iter().all(|&count| count == 0.0));

    let robin = between_walls(
        "dt(u) = lap(u) + 3*u - u^3",
        "boundary.x = dn(u)+b*u=0; parameters.b = 1; initial.u = 1.2",
    );
    let branch = quiet(follow(&robin, "b", 1.0..=3.0, None));
    let root = 3f64.sqrt();
    assert_abs_diff_eq!(
        at_each(&branch, "branch", "b")[..],
        [root * (root / 2.0).tan()],
        epsilon = 1e-9
    );
    // From the tip of that pitchfork, the other branch is the trivial one.
    let trivial = quiet(follow(
        &robin,
        "b",
        1.0..=3.0,
        Some(&first_branch_point(&branch)),
    ));
    assert!(crate::largest(ends(reals(&trivial, "norm"))) < 1e-10);
}

#[test]
fn an_isola_closes() {
    let case = typed(
        "dt(u) = lap(u) + 1 - u^2 - p^2",
        "domain.size = 8; domain.length = 1; parameters.p = 0; initial.u = 1",
    );
    let circle = quiet(follow(&case, "p", -2.0..=2.0, None));
    assert_abs_diff_eq!(
        at_each(&circle, "fold", "p")[..],
        [1.0, -1.0],
        epsilon = 1e-12
    );
    assert_eq!(ends(reals(&circle, "p")), [0.0, 0.0]);
}

#[test]
fn a_family_of_solitons_is_followed_and_is_stable() {
    let case = typed(
        "dt(A) = i*(lap(A) + 2*abs(A)^2*A - mu*A)",
        "domain.size = 128; domain.length = 30; domain.origin = -15; domain.dealias = none; equation.complex = A; \
         parameters.mu = 1; initial.A = 1/cosh(x); diagnostics.mass = integral(abs(A)^2)",
    );
    let branch = quiet(follow(&case, "mu", 0.9..=1.1, None));
    for (mu, mass) in reals(&branch, "mu").iter().zip(reals(&branch, "mass")) {
        assert_abs_diff_eq!(*mass, 2.0 * mu.sqrt(), epsilon = 1e-8);
    }
    assert!(reals(&branch, "unstable").iter().all(|&count| count == 0.0));
}

/// Cancels after so many reports, and keeps what was found.
struct Impatient {
    reports_left: AtomicUsize,
    found: Mutex<Option<Dataset>>,
}

impl Observer for Impatient {
    fn searching(&self, status: &str, _share: f64) {
        if status.starts_with("point") {
            _ = self
                .reports_left
                .fetch_update(Ordering::Relaxed, Ordering::Relaxed, |left| {
                    left.checked_sub(1)
                });
        }
    }

    fn is_cancelled(&self) -> bool {
        self.reports_left.load(Ordering::Relaxed) == 0
    }

    fn found(&self, so_far: Dataset) {
        *self.found.lock().unwrap() = Some(so_far);
    }
}

#[test]
fn a_branch_that_fails_or_is_cancelled_keeps_what_it_had() {
    // The branch u = p² ends at 0.
    let case = typed(
        "dt(u) = lap(u) + p - sqrt(u)",
        "domain.size = 8; parameters.p = 1; initial.u = 1",
    );
    for (reports, words) in [(usize::MAX, "cannot be followed"), (5, "was stopped")] {
        let observer = Impatient {
            reports_left: reports.into(),
            found: Mutex::default(),
        };
        let case = case.clone().build().unwrap();
        let error =
            duhamel::continuation(&case, "p", -1.0..=2.0, None, &Options::default(), &observer)
                .unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Run);
        assert!(error.to_string().contains(words), "{error}");
        let part = observer.found.into_inner().unwrap().unwrap();
        assert!(reals(&part, "p").len() >= 5);
        for (p, u) in reals(&part, "p").iter().zip(reals(&part, "norm")) {
            assert_abs_diff_eq!(p * p, *u, epsilon = 1e-10);
        }
    }
}

#[test]
fn reactions_keep_their_hopf_point_in_a_box_that_diffusion_crosses_at_once() {
    let case = typed(
        "dt(u) = lap(u) + 2 - (b + 1)*u + u^2*v\ndt(v) = lap(v) + b*u - u^2*v",
        "domain.size = 16; domain.length = 1e-3; parameters.b = 4; initial.u = 2; initial.v = b/2",
    );
    let branch = quiet(follow(&case, "b", 3.0..=6.0, None));
    assert_abs_diff_eq!(at_each(&branch, "hopf", "b")[..], [5.0], epsilon = 1e-8);
    let off = eigenmodes(
        case.initial("v", "0.6*b"),
        1,
        &duhamel::Wavenumbers::default(),
    );
    assert_warns(&off.unwrap(), "not steady");
}

#[test]
fn a_conserved_sum_is_one_neutral_mode() {
    let exchange = typed(
        "dt(u) = lap(u) - a*u + 2*v\ndt(v) = lap(v) + a*u - 2*v",
        "domain.size = 8; parameters.a = 1; initial.u = 0",
    );
    let state = quiet(steady(exchange.clone().initial("v", "3")));
    assert_abs_diff_eq!(reals(&state, "u")[0], 2.0, epsilon = 1e-13);
    let branch = quiet(follow(&exchange.initial("v", "0"), "a", -2.8..=1.5, None));
    assert_abs_diff_eq!(at_each(&branch, "branch", "a")[..], [-2.0], epsilon = 1e-10);
}

#[test]
fn a_conserved_mean_is_followed_only_if_the_equation_has_it() {
    let keys = "domain.size = 32; parameters.m = 0.9";
    let as_initial = typed("dt(c) = lap(c^3 - c - 0.3*lap(c))", keys).initial("c", "m");
    let error = follow(&as_initial, "m", 0.3..=1.0, None).unwrap_err();
    assert!(error.to_string().contains("`m + u`"), "{error}");
    let in_equation = typed("c = m + u\ndt(u) = lap(c^3 - c - 0.3*lap(c))", keys).initial("u", "0");
    let branch = quiet(follow(&in_equation, "m", 0.3..=1.0, None));
    assert_abs_diff_eq!(
        at_each(&branch, "branch", "m")[..],
        [(0.7f64 / 3.0).sqrt()],
        epsilon = 1e-10
    );
}

#[test]
fn neither_the_unit_of_a_field_nor_the_sign_of_an_equation_matters() {
    for capacity in [1e-9, 1e9] {
        let case = between_walls(
            "dt(u) = lap(u) + r*u*(1 - u/K)",
            "boundary.x = u=0; parameters.r = 5; initial.u = 0",
        );
        let case = case.parameter("K", capacity);
        let trivial = quiet(follow(&case, "r", 5.0..=15.0, None));
        let other = quiet(follow(
            &case,
            "r",
            5.0..=15.0,
            Some(&first_branch_point(&trivial)),
        ));
        assert_eq!(ends(reals(&other, "r")).iter().sum::<f64>(), 20.0);
    }
    for system in [
        "(2 + x)*lap(u) = -(2 + x)*l*exp(u)",
        "-(2 + x)*lap(u) = (2 + x)*l*exp(u)",
    ] {
        let bratu = between_walls(system, "boundary.x = u=0; parameters.l = 3; initial.u = 0");
        let branch = quiet(follow(&bratu, "l", 3.0..=4.0, None));
        assert_eq!(ends(reals(&branch, "unstable")), [0.0, 1.0]);
    }
}
