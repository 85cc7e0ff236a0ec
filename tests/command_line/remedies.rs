//! Each remedy that a message gives is followed here, and must give the right answer with no
//! warning. Those that stand beside the test of their own warning are not repeated.

use crate::{Folder, assert_near, between, said, silent, typed};

const FRONT: &str =
    "domain.size = 1024; domain.length = 400; domain.origin = -200; time.step = 0.02";
const DIFFERENCES: &str = "domain.boundary = 'neumann'; time.scheme = 'sbdf3'";

#[test]
fn rounding_grows_ahead_of_a_front_in_a_state_that_turns() {
    let case = |end: f64| {
        let keys = "domain = { size = 2400, length = 240, origin = -120 }; equation.complex = ['A']; initial.A = '1 + 0.1*exp(-x^2/4)'";
        let far = "diagnostics.far = 'max(abs(abs(A) - 1)*(abs(x) > 112))'";
        typed(
            "i*dt(A) + lap(A)/2 + abs2(A)*A = 0",
            &format!("{keys}; {far}; time = {{ step = 0.005, end = {end} }}"),
        )
    };
    let warning = said(
        &case(35.0),
        0,
        &["ahead of the front", "end the run before that"],
    );
    // The scheme of that remedy is unstable on these waves.
    assert!(!warning.contains("neumann"), "{warning}");
    assert_near(&silent(&case(22.0))["diagnostics"]["far"], 0.0, 1e-3);
}

#[test]
fn a_front_into_a_state_that_is_not_zero_is_solved_for_its_departures() {
    let keys = format!("{}; time.end = 45", FRONT.replace("1024", "2048"));
    let about_two = |more: &str| {
        let keys = format!(
            "{keys}; initial.u = '2 + 0.1*exp(-x^2)'; diagnostics.far = 'max(abs(u - 2)*(abs(x) > 150))'{more}"
        );
        typed("dt(u) = lap(u) + (u - 2)*(1 - (u - 2)^2)", &keys)
    };
    said(
        &about_two(""),
        0,
        &["ahead of the front", "solve for the departures"],
    );
    said(
        &about_two(&format!("; {DIFFERENCES}")),
        0,
        &["ahead of the front", "solve for the departures"],
    );
    let departure = format!(
        "{keys}; {DIFFERENCES}; operator.order = 4; initial.u = '0.1*exp(-x^2)'; diagnostics.far = 'max(abs(u)*(abs(x) > 150))'"
    );
    // The linear solution there is 0.1·exp(t − x²/4t)/√(4t + 1), or 3e-37.
    assert_near(
        &silent(&typed("dt(u) = lap(u) + u - u^3", &departure))["diagnostics"]["far"],
        0.0,
        1e-35,
    );
}

#[test]
fn a_front_is_offered_only_remedies_that_its_case_allows() {
    let keys = format!("{FRONT}; initial.u = '0.1*exp(-x^2/4)'; time.end = 36");
    for (system, more) in [
        ("dt(u) = -2*lap(u) - lap(lap(u)) - u^3", ""),
        ("dt(u) = lap(u) + u - u^3", "; time.tolerance = 1e-6"),
    ] {
        let case = typed(system, &format!("{}{more}", keys.replace("1024", "4096")));
        let warning = said(&case, 0, &["ahead of the front"]);
        assert!(!warning.contains("neumann"), "{warning}");
    }
}

#[test]
fn a_front_that_f32_cannot_hold_is_refused_before_any_file_is_made() {
    let folder = Folder::new();
    folder
        .duhamel("run fisher-kpp --precision f32")
        .says(2, &["f32 has too few digits", "precision = \"f64\""]);
    assert_eq!(folder.names(), ["case.toml"]);
    let population = |flags: &str| {
        let outcome = folder
            .duhamel(format!("run fisher-kpp --overwrite --quiet --json {flags}").trim_end())
            .succeeds();
        assert_eq!(outcome.err, "");
        serde_json::from_str::<serde_json::Value>(&outcome.out).unwrap()["diagnostics"]["population"].take()
    };
    let truth = population("--set time.end=10").as_f64().unwrap();
    assert_near(
        &population("--set time.end=10 --precision f32"),
        truth,
        1e-4,
    );
    let differences = "--set domain.boundary=neumann --set operator.order=4 --set time.scheme=sbdf3 --precision f32";
    assert_near(
        &population(differences),
        population("").as_f64().unwrap(),
        1e-3,
    );
}

#[test]
fn the_ground_state_of_the_manual_keeps_its_norm() {
    let manual = include_str!("../../docs/reference/equations.md");
    let system = between(
        manual.split_once("ground state of a condensate").unwrap().1,
        "```text\n",
        "```",
    );
    let keys = "domain = { size = 512, length = 32, origin = -16 }; initial.p = 'pi^(-0.25)*exp(-x^2/2)'; parameters.g = 400";
    let keys = format!(
        "{keys}; time = {{ step = 0.005, end = 5 }}; diagnostics = {{ norm = 'integral(p^2)', chemical = 'mu' }}"
    );
    let found = silent(&typed(system, &keys))["diagnostics"].take();
    assert_near(&found["norm"], 1.0, 1e-9);
    // Bao and Du (2004).
    assert_near(&found["chemical"], 35.5775, 1e-4);
}

#[test]
fn a_pulse_that_a_step_passes_over_is_left_to_a_tolerance_where_the_scheme_takes_one() {
    let case = |time: &str| {
        let keys = format!(
            "domain.size = 8; initial.u = 0; exact.u = 1; time = {{ step = 0.01, end = 2, {time} }}"
        );
        typed(
            "dt(u) = exp(-((t - 1.373)/0.001)^2)/(0.001*sqrt(pi))",
            &keys,
        )
    };
    said(
        &case("scheme = 'elp3'"),
        0,
        &["let time.tolerance choose it"],
    );
    assert_near(
        &silent(&case("scheme = 'elp3', tolerance = 1e-7"))["errors"]["u"],
        0.0,
        1e-4,
    );
    assert!(!said(&case("scheme = 'elp-l2-m3'"), 0, &["Use a shorter step"]).contains("tolerance"));
}

#[test]
fn a_scheme_that_is_unstable_on_l_is_given_a_step_or_another_scheme() {
    let case = |scheme: &str, step: &str| {
        let keys = "domain.size = 64; initial.u = 'sin(x)'; exact.u = 'exp(-t)*sin(x)'";
        typed(
            "dt(u) = lap(u)",
            &format!("{keys}; time = {{ scheme = '{scheme}', step = {step}, end = 3 }}"),
        )
    };
    let message = said(
        &case("rk4", "0.02"),
        1,
        &["unstable on L", "such as etdrk4"],
    );
    for step in [
        between(&message, "time.step, such as ", ","),
        between(&message, "largest stable step is ", "\n"),
    ] {
        assert_near(&silent(&case("rk4", step))["errors"]["u"], 0.0, 1e-12);
    }
    assert_near(&silent(&case("etdrk4", "0.02"))["errors"]["u"], 0.0, 1e-15);
}

#[test]
fn a_root_that_touches_zero_is_guarded() {
    let case = |argument: &str| {
        let keys = "domain.size = 8; initial.u = 1; exact.u = 0; time = { step = 0.001, end = 3 }";
        typed(&format!("dt(u) = -sqrt({argument})"), keys)
    };
    let message = said(&case("u"), 1, &["outside its domain"]);
    assert_near(
        &silent(&case(between(&message, "as in `", "`")))["errors"]["u"],
        0.0,
        1e-6,
    );
}

#[test]
fn a_coefficient_that_is_not_periodic_is_right_between_walls() {
    let case = |more: &str| {
        let keys = "domain.size = [16, 24]; domain.length = ['2*pi', 2]; initial.u = 'sin(x)'; exact.u = 'sin(x - y*t)'";
        typed(
            "dt(u) = -y*dx(u)",
            &format!("{keys}; time = {{ step = 0.01, end = 1 }}{more}"),
        )
    };
    said(&case(""), 0, &["is not periodic along y", "walls"]);
    assert_near(
        &silent(&case("; domain.boundary = ['periodic', 'walls']"))["errors"]["u"],
        0.0,
        1e-8,
    );
}

#[test]
fn a_trap_is_not_blamed_for_rounding_or_for_noise_at_its_edge() {
    let keys = "domain = { size = 256, length = 20, origin = -10 }; equation.complex = ['psi']; \
        initial.psi = 'pi^(-0.25)*exp(-(x - 2)^2/2)'; diagnostics.centre = 'integral(x*abs2(psi))'";
    let trap = "dt(psi) = i*lap(psi)/2 - i*x^2/2*psi";
    let coherent = typed(
        trap,
        &format!("{keys}; precision = 'f32'; time = {{ step = 1e-3, end = '3*pi' }}"),
    );
    assert_near(&silent(&coherent)["diagnostics"]["centre"], -2.0, 1e-5);
    silent(&typed(
        &format!("{trap} + 0.01*(noise(1) + i*noise(2))"),
        &format!("{keys}; time = {{ step = 1e-3, end = 1 }}"),
    ));
}

#[test]
fn a_large_mean_in_f32_is_taken_out() {
    let case = |mean: f64| {
        let keys = format!(
            "initial.u = '{mean} + 0.1*cos(pi*x)'; exact.u = '{mean} + 0.1*exp(-1e-3*pi^2*t)*cos(pi*x)'"
        );
        let domain = "precision = 'f32'; domain = { size = 50, length = 1, boundary = 'neumann' }";
        typed(
            "dt(u) = 1e-3*lap(u)",
            &format!("{domain}; {keys}; time = {{ step = 1e-3, end = 10 }}"),
        )
    };
    said(&case(294.0), 0, &["Solve for its departure from that mean"]);
    assert_near(&silent(&case(0.0))["errors"]["u"], 0.0, 1e-4);
}
