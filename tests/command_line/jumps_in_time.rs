//! Terms and wall values that jump in time: step control finds each jump, and a fixed step that
//! misplaces them is told.

use crate::{Folder, assert_near, said, silent, typed};

/// A case whose source is twenty pulses, each of which is the product of two switches. `count` is
/// how many have been taken in.
fn pulses_of_a_source(time: &str) -> String {
    let keys = format!(
        "domain.size = 8; initial.T = 0; diagnostics.count = 'mean(T)/0.13'; time = {{ end = 20, {time} }}"
    );
    typed(
        "dt(T) = lap(T) + (1 + cos(x))*(0.5 < mod(t, 1) < 0.63)",
        &keys,
    )
}

/// A case with the pulses of `pulses_of_a_source` as a flux through a wall.
fn pulses_of_a_flux(time: &str) -> String {
    let domain = "domain = { size = 48, length = 1, boundary = 'walls' }; initial.T = 0";
    let walls = "boundary = { left = '0.1*dn(T) = where(0.5 < mod(t, 1) < 0.63, 1, 0)', right = 'dn(T) = 0' }";
    let keys = format!(
        "{domain}; {walls}; diagnostics.count = 'integral(T)/0.13'; time = {{ end = 20, {time} }}"
    );
    typed("dt(T) = 0.1*lap(T)", &keys)
}

#[test]
fn a_fixed_step_that_misplaces_jumps_is_told_and_a_tolerance_finds_them_all() {
    for case in [pulses_of_a_source, pulses_of_a_flux] {
        for step in ["step = 0.1", "step = 0.05", "step = 0.025"] {
            said(&case(step), 0, &["the step is too long", "time.tolerance"]);
        }
        assert_near(
            &silent(&case("step = 0.05, tolerance = 1e-6"))["diagnostics"]["count"],
            20.0,
            1e-3,
        );
        assert_near(
            &silent(&case("step = 0.001"))["diagnostics"]["count"],
            20.0,
            0.1,
        );
    }
}

#[test]
fn branches_that_meet_are_no_jump() {
    let keys = "domain.size = 8; initial.u = 0; exact.u = 0.95; time = { step = 0.025, end = 1 }";
    assert_near(
        &silent(&typed("dt(u) = where(t < 0.1, t/0.1, 1)", keys))["errors"]["u"],
        0.0,
        1e-14,
    );
}

#[test]
fn a_resumed_run_does_not_take_the_steps_at_a_jump_for_all_the_others() {
    let folder = Folder::with(&pulses_of_a_flux("step = 0.05, tolerance = 1e-5"));
    folder.duhamel("run case.toml --set time.end=15").succeeds();
    assert_eq!(
        folder
            .duhamel("run case.toml --resume --quiet")
            .succeeds()
            .err,
        ""
    );
}

#[test]
fn verify_puts_the_error_at_jumps_down_to_the_step() {
    let folder = Folder::with(&pulses_of_a_flux("step = 0.05"));
    let truth = (folder.json("run case.toml")["diagnostics"]["count"]
        .as_f64()
        .unwrap()
        - 20.0)
        .abs();
    let count = folder.json("verify case.toml")["errors"]["count"].take();
    assert_eq!(count["limit"], "step");
    assert!(
        (0.7 * truth..2.5 * truth).contains(&count["step"].as_f64().unwrap()),
        "{truth} {count}"
    );

    let controlled =
        Folder::with(&pulses_of_a_flux("step = 0.05, tolerance = 1e-6")).json("verify case.toml");
    for source in ["step", "grid", "rounding"] {
        assert_near(&controlled["errors"]["count"][source], 0.0, 1e-3);
    }
}

#[test]
fn an_integrating_factor_that_misses_a_steep_ramp_at_a_wall_is_told() {
    for ramp in [
        "min(1, max(0, (t - 3600.1)/0.3))",
        "(1 + tanh((t - 3600.25)/0.05))/2",
    ] {
        let case = |scheme: &str| {
            let domain = "domain = { size = 64, length = 0.1, boundary = 'walls' }; initial.T = 20";
            let walls = format!("boundary = {{ left = 'T = 20 + 80*{ramp}', right = 'T = 20' }}");
            let time = format!("time = {{ scheme = '{scheme}', step = 2, end = 7200 }}");
            typed(
                "dt(T) = 1e-7*lap(T)",
                &format!("{domain}; {walls}; {time}; diagnostics.mid = 'at(T, 0.05)'"),
            )
        };
        said(&case("if-rk4"), 0, &["etdrk4"]);
        // It is 20 + 80·erfc(x/(2√(κt))).
        assert_near(&silent(&case("etdrk4"))["diagnostics"]["mid"], 24.992, 2e-3);
    }
}

#[test]
fn a_large_constant_in_a_wall_value_with_a_kink_costs_no_digits_in_f32() {
    let departure = |precision: &str| {
        let domain = "domain = { size = 16, length = 1, boundary = 'walls' }; initial.u = 300";
        let walls = "boundary = { left = 'u = 300 + 0.1*abs(sin(t))', right = 'u = 300' }";
        let keys = format!(
            "precision = '{precision}'; {domain}; {walls}; time = {{ step = 1e-4, end = 0.5 }}"
        );
        let case = typed(
            "dt(u) = lap(u)",
            &format!("{keys}; diagnostics.mid = 'at(u, 0.5) - 300'"),
        );
        silent(&case)["diagnostics"]["mid"].take()
    };
    assert_near(&departure("f32"), departure("f64").as_f64().unwrap(), 3e-5);
}

#[test]
fn a_small_error_in_a_pulse_that_the_equation_magnifies_is_told() {
    let rabi = |time: &str| {
        let start = "domain.size = 8; equation.complex = ['a', 'b']; initial = { a = 1, b = 0 }; exact.a = 'cos(5)'";
        let system = "pulse = 10*(t > 1)*(t < 1.5)\ndt(a) = -i*pulse*b\ndt(b) = -i*pulse*a";
        typed(
            system,
            &format!("{start}; time = {{ step = 0.01, end = 2{time} }}"),
        )
    };
    said(&rabi(""), 0, &["the step is too long", "time.tolerance"]);
    assert_near(
        &silent(&rabi(", tolerance = 1e-6"))["errors"]["a"],
        0.0,
        1e-4,
    );
}
