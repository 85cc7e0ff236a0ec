//! A sphere of modes keeps what lies inside it, and nothing else.

use duhamel::Case;

use crate::{BACKENDS, assert_below, error, relative_difference, run, typed, values};

const SPHERE: &str = "domain.truncation = sphere; time.step = 0.01; time.end = 0.1";

/// The box has |m| ≤ 5 along x and 10 along y. (3, 8) is on the ellipse, and (4, 7) is outside it.
#[test]
fn it_is_the_ellipse_inside_the_box() {
    let inside = "cos(3*x + 8*y) + sin(5*x) + sin(10*y)";
    let keys = format!(
        "domain.size = [11, 21]; initial.u = {inside} + cos(4*x - 7*y); exact.u = (1 + t)*({inside}); {SPHERE}"
    );
    for backend in BACKENDS {
        let case = typed(&format!("dt(u) = {inside} + sin(4*x + 7*y)"), &keys);
        assert_below(error(case, backend), 2e-14, backend);
    }
}

/// On a box, `lowpass` makes the same sphere. The second equation also has a product within a
/// derivative.
#[test]
fn a_nonlinear_run_equals_one_whose_terms_are_cut_off() {
    for (size, terms) in [("[16, 16, 16]", "u*dz(u) + u^2"), ("[21, 21]", "u*dx(u^2)")] {
        let keys =
            format!("domain.size = {size}; initial.u = sin(3*x + y) + cos(x - 4*y); {SPHERE}");
        for backend in BACKENDS {
            let cut =
                typed(&format!("dt(u) = lowpass({terms}, 5)"), &keys).unset("domain.truncation");
            let [found, expected] = [typed(&format!("dt(u) = {terms}"), &keys), cut]
                .map(|case| values(&mut run(case, backend), "u"));
            assert_below(
                relative_difference(&found, &expected),
                1e-14,
                (size, backend),
            );
        }
    }
}

#[test]
fn walls_and_phase_shifts_are_refused_by_name() {
    let refusal = |preset: &str, key: &str, value: &str| {
        Case::preset(preset)
            .unwrap()
            .edit()
            .set(key, value)
            .build()
            .unwrap_err()
            .to_string()
    };
    assert!(
        refusal("rayleigh-benard", "domain.truncation", "sphere")
            .contains("not offered with walls")
    );
    assert!(
        refusal("burgers", "domain.dealias", "phase-shift")
            .contains("\"phase-shift\", which is not offered")
    );
}
