//! A blow-up is told with its own cause, and its advice works.

use crate::{assert_near, between, said, silent, typed};

fn line(system: &str, initial: &str, size: usize, step: &str, end: f64) -> String {
    typed(
        system,
        &format!(
            "domain.size = {size}; initial.u = '{initial}'; time.step = {step}; time.end = {end}"
        ),
    )
}

#[test]
fn what_no_step_can_help_does_not_get_a_smaller_step() {
    let cases = [
        (
            line("dt(u) = -lap(u)", "sin(x)", 64, "0.01", 1.0),
            "L itself grows, fastest at the highest modes",
        ),
        (
            line("dt(u) = lap(u) + 50*u", "1", 64, "0.01", 10.0),
            "no term saturates it",
        ),
        (
            line("dt(u) = -dx((1 + u^2)*dx(u))", "sin(x)", 64, "1e-4", 1.0),
            "ill-posed",
        ),
        (
            line("dt(u) = log(u)", "sin(x)", 64, "0.01", 1.0),
            "`log(u)` is outside its domain",
        ),
        (
            line("dt(u) = -1 - sqrt(u)", "2 + sin(x)", 64, "0.01", 2.0),
            "`sqrt(u)` is outside its domain",
        ),
        (
            line("dt(u) = lap(u) + u^2", "2 + sin(x)/10", 64, "1e-3", 2.0),
            "the solution itself seems to grow",
        ),
    ];
    for (case, cause) in cases {
        let message = said(&case, 1, &["blew up", cause]);
        assert!(!message.contains("ry a smaller time.step"), "{message}");
    }
    let front = line(
        "dt(u) = lap(u) + u - u^2",
        "exp(-(x - 200)^2)",
        2048,
        "0.01",
        50.0,
    ) + "domain.length = 400";
    said(&front, 1, &["blew up", "It has a front", "No step helps"]);
}

#[test]
fn rounding_that_l_amplifies_is_warned_of_before_the_run() {
    said(
        &line("dt(u) = -lap(u)", "sin(x)", 16, "0.01", 0.9),
        0,
        &["only rounding errors", "ill-posed"],
    );
    silent(&line("dt(u) = -lap(u)", "sin(x)", 16, "0.01", 0.1));
}

#[test]
fn a_stiff_term_in_n_is_given_its_step_or_its_split() {
    let case = |terms: &str, step: &str| {
        line(
            &format!("dt(u) = dx((1 + u^2)*dx(u)) {terms}"),
            "sin(x)",
            128,
            step,
            1.0,
        ) + "diagnostics.top = 'max(u)'"
    };
    let message = said(
        &case("", "0.01"),
        1,
        &[
            "a term in N of `u` is stiff",
            "put a constant diffusion in L",
        ],
    );
    let short = silent(&case("", between(&message, "needs a time.step of ", " ")));
    let split = silent(&case(between(&message, "add `", "`"), "0.01"));
    assert_near(
        &split["diagnostics"]["top"],
        short["diagnostics"]["top"].as_f64().unwrap(),
        1e-4,
    );

    let reaction =
        |step: &str| line("dt(u) = -u^3", "30", 8, step, 1.0) + "exact.u = '1/sqrt(2*t + 1/900)'";
    let message = said(&reaction("0.01"), 1, &["is stiff"]);
    assert_near(
        &silent(&reaction(between(&message, "needs a time.step of ", " ")))["errors"]["u"],
        0.0,
        1e-5,
    );
}

#[test]
fn a_coarse_grid_is_blamed_where_it_came_first() {
    let case = |size| {
        line(
            "dt(u) = 1e-3*lap(u) - dx(u^2)/2",
            "sin(x)",
            size,
            "2e-4",
            3.0,
        ) + "domain.dealias = 'none'"
    };
    said(
        &case(64),
        1,
        &["blew up", "Before that, the grid looks too coarse"],
    );
    silent(&case(8192));
}
