//! Steady states, travelling waves and boundary-value problems.

use std::f64::consts::PI;

use approx::assert_abs_diff_eq;
use duhamel::{Backend, Complex64, ErrorKind, Options, Wavenumbers};

use super::*;
use crate::{assert_below, largest};

#[test]
fn newtons_method_finds_the_rolls_of_convection_and_they_are_stable() {
    let guess = convection([64, 32], 1e4)
        .initial("u", "0.28*[-sin(pi*x)*sin(2*pi*y), cos(pi*x)*sin(pi*y)^2]")
        .initial("T", "1 - y + 0.2*cos(pi*x)*sin(pi*y) - 0.1*sin(2*pi*y)");
    let rolls = quiet(steady(guess.clone()));
    assert_abs_diff_eq!(number(&rolls, "nusselt"), 2.64866409, epsilon = 5e-9);
    assert_abs_diff_eq!(number(&rolls, "energy"), 0.0201482768, epsilon = 5e-11);
    assert_below(number(&rolls, "residual"), 1e-12, "residual");
    let coarser = guess.size(&[48, 30]).initial_from(&rolls);
    let coarser = coarser.clone().initial_from(&quiet(steady(coarser)));
    let modes = quiet(eigenmodes(coarser, 2, &Wavenumbers::default()));
    let &[shift, next] = reals(&modes, "eigenvalue") else {
        panic!()
    };
    assert_eq!(shift, 0.0);
    assert!(next < -0.05);
}

#[test]
fn kuramoto_sivashinsky_has_the_states_of_cvitanovic_davidchack_and_siminos() {
    let case = typed(
        KURAMOTO,
        "domain.size = 96; domain.length = 22; parameters.q = 2*pi/22; diagnostics.energy = mean(u^2)/2",
    );
    let equilibrium = |guess: &str, count: usize| {
        let state = quiet(steady(case.clone().initial("u", guess)));
        let about = case.clone().initial_from(&state).unset("parameters");
        let modes = quiet(eigenmodes(about, count, &Wavenumbers::default()));
        (number(&state, "energy"), complexes(&modes, "eigenvalue"))
    };
    let (energy, eigenvalues) = equilibrium("0.3*sin(q*x) + 0.8*sin(2*q*x) + 0.5*sin(3*q*x)", 2);
    assert_abs_diff_eq!(energy, 0.2609, epsilon = 5e-5);
    let pair = [
        Complex64::new(0.1308, 0.3341),
        Complex64::new(0.1308, -0.3341),
    ];
    assert_close(&eigenvalues, &pair, 7e-5);

    let (energy, eigenvalues) = equilibrium("2.4*sin(3*q*x)", 4);
    assert_abs_diff_eq!(energy, 1.5876, epsilon = 5e-5);
    // The shift and the mean are neutral.
    assert_close(&eigenvalues, &[0.0933, 0.0933, 0.0, 0.0], 5e-5);
    assert_eq!(eigenvalues[2..], [Complex64::ZERO; 2]);

    let guess = "0.12*cos(q*x) - 0.96*sin(q*x) - 0.3*cos(2*q*x) + 0.18*sin(2*q*x) + 0.12*cos(3*q*x) \
                 + 0.72*sin(3*q*x) + 0.48*cos(4*q*x) - 0.18*sin(4*q*x)";
    let guess = case.clone().initial("u", guess).build().unwrap();
    let wave = quiet(duhamel::steady(&guess, Some("x"), &Options::default(), &()));
    assert_abs_diff_eq!(number(&wave, "speed"), 0.73699, epsilon = 5e-6);
    let at_rest = steady(guess.edit().initial_from(&wave)).unwrap_err();
    assert!(
        at_rest
            .to_string()
            .contains("travels along x at speed 0.736989"),
        "{at_rest}"
    );
}

#[test]
fn the_townes_soliton_has_its_height() {
    let case = typed(
        "lap(Q) - Q + Q^3 = 0",
        "domain.size = [320, 320]; domain.length = 32; domain.origin = -16; domain.dealias = none; initial.Q = 2*exp(-(x^2 + y^2)/2)",
    );
    let height = largest(reals(&quiet(steady(case)), "Q").iter().copied());
    assert_abs_diff_eq!(height, 2.20620086465, epsilon = 5e-12);
}

#[test]
fn solitons_are_found_though_each_speed_and_frequency_has_one() {
    let line = "domain.size = 384; domain.length = 50; domain.origin = -25; domain.dealias = none";
    let bright = typed("dt(A) = i*(lap(A) + 2*abs(A)^2*A - A)", line).complex(&["A"]);
    let state = quiet(steady(bright.clone().initial("A", "1.1/cosh(x)")));
    let height = largest(complexes(&state, "A").iter().map(|value| value.norm()));
    assert_abs_diff_eq!(height, 1.0, epsilon = 1e-11);
    // Each of the two symmetries has a defective pair, and the continuous spectrum begins at ±i.
    let modes = quiet(eigenmodes(
        bright.initial_from(&state),
        5,
        &Wavenumbers::default(),
    ));
    assert_close(
        &complexes(&modes, "eigenvalue"),
        &[
            Complex64::ZERO,
            Complex64::ZERO,
            Complex64::ZERO,
            Complex64::ZERO,
            Complex64::I,
        ],
        1e-6,
    );

    let shallow = typed("dt(u) = -dx(u, 3) - 6*u*dx(u)", line).initial("u", "0.6/cosh(x/2)^2");
    let wave = quiet(duhamel::steady(
        &shallow.build().unwrap(),
        Some("x"),
        &Options::default(),
        &(),
    ));
    let u = reals(&wave, "u");
    // Over a level b, the speed is 6b plus twice the height.
    assert_abs_diff_eq!(
        number(&wave, "speed"),
        6.0 * u[0] + 2.0 * (u[192] - u[0]),
        epsilon = 1e-7
    );
}

#[test]
fn boundary_value_problems_may_be_typed_in_any_form() {
    type Exact = fn(f64) -> f64;
    let rising = "boundary.left = u=0; boundary.right = u=1; initial.u = 0";
    let problems: [(&str, &str, Exact); 7] = [
        (
            "u_xx = -pi^2*sin(pi*x)",
            "boundary.x = u=0; initial.u = 1",
            |x| (PI * x).sin(),
        ),
        ("u = lap(u)", rising, |x| x.sinh() / 1f64.sinh()),
        ("-dx((1 + x)*dx(u)) = 0", rising, |x| x.ln_1p() / 2f64.ln()),
        (
            "dx(u, 4) = 24",
            "boundary.x = ['u=0', 'dx(u)=0']; initial.u = 0",
            |x| (x * (1.0 - x)).powi(2),
        ),
        (
            "lap(u) = cos(pi*x)",
            "boundary.x = dx(u)=0; initial.u = 2",
            |x| 2.0 - (PI * x).cos() / (PI * PI),
        ),
        (
            "-lap(u) = 0",
            "boundary.x = u=0; initial.u = 0; forcing.u = 2",
            |x| x * (1.0 - x),
        ),
        (
            "s = sin(pi*x)\npi^2*u + lap(v) = 0\nlap(u) + v = (1 - pi^2)*s",
            "boundary.x = ['u=0', 'v=0']; initial.v = 0; initial.u = 0",
            |x| (PI * x).sin(),
        ),
    ];
    for (system, keys, exact) in problems {
        let state = quiet(steady(between_walls(system, keys)));
        let pairs = reals(&state, "x").iter().zip(reals(&state, "u"));
        assert_below(largest(pairs.map(|(&x, u)| u - exact(x))), 1e-13, system);
    }
}

#[test]
fn a_boundary_value_problem_may_have_a_constraint_and_run_on_the_gpu() {
    let case = typed(
        "lap(w) - w + 2*psi = -4*cos(x)\nlap(psi) = w",
        "domain.size = [8, 8]; initial.w = 0",
    );
    for backend in [Backend::Cpu, Backend::Gpu] {
        let state = quiet(duhamel::steady(
            &case.clone().build().unwrap(),
            None,
            &Options::default().backend(backend),
            &(),
        ));
        assert_abs_diff_eq!(reals(&state, "w")[0], 1.0, epsilon = 1e-14);
    }
}

#[test]
fn a_search_that_goes_wrong_says_so() {
    let weak = convection([16, 16], 1e4).initial("T", "1 - y + 0.01*sin(pi*y)*cos(pi*x)");
    assert_warns(&steady(weak).unwrap(), "fell to the trivial state");
    let layer = between_walls(
        "0.01*lap(u) = u*dx(u)",
        "boundary.left = u=1; boundary.right = u=0; initial.u = 1 - x",
    );
    assert_warns(&steady(layer).unwrap(), "grid is too coarse");

    let failures = [
        (
            "lap(u) + 4*exp(u) = 0",
            "boundary.x = u=0; initial.u = 0",
            "stalled at a residual",
        ),
        (
            "lap(u) = 1",
            "boundary.x = dx(u)=0; initial.u = 0",
            "has a mean that changes",
        ),
    ];
    for (system, keys, words) in failures {
        let error = steady(between_walls(system, keys)).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Run);
        assert!(error.to_string().contains(words), "{error}");
    }
}

#[test]
fn a_state_is_moved_without_a_word_only_within_its_own_box() {
    let keys = "domain.size = 8; parameters.guess = 0.5; initial.u = guess";
    let case = typed("lap(u) - u = -2*cos(x)", keys);
    let state = quiet(steady(case.clone()));
    let started = case.build().unwrap().edit().initial_from(&state);
    quiet(steady(started.clone().size(&[12])));
    let stretched = started.clone().set("domain.length", "4*pi");
    assert_warns(&steady(stretched.clone()).unwrap(), "the length 6.28");
    quiet(steady(stretched.initial("u", "guess")));
    let walled = started.set("domain.boundary", "walls");
    let error = steady(walled.set("boundary.x", "u=0")).unwrap_err();
    assert!(error.to_string().contains("kind of points"), "{error}");
}
