//! Published results.

use std::f64::consts::PI;

use approx::assert_relative_eq;
use duhamel::Case;

use crate::{BACKENDS, error, run};

fn assert_errors(case: &Case, expected: [f64; 3]) {
    for backend in BACKENDS {
        for (scheme, expected) in ["elp1", "elp2", "elp3"].into_iter().zip(expected) {
            let found = error(case.edit().scheme(scheme), backend);
            println!("{backend} {scheme}: {found:.4e} against {expected:e}");
            // The expected errors have three digits, and come from exact starting values.
            assert_relative_eq!(found, expected, epsilon = 0.0, max_relative = 2e-3);
        }
    }
}

#[test]
fn example_1_of_beylkin_keiser_and_vozovoi() {
    let case = Case::from_toml(include_str!("../../examples/forced-burgers.toml")).unwrap();
    assert_errors(&case, [4.455e-4, 2.414e-7, 3.40e-10]);
}

#[test]
fn example_2_of_beylkin_keiser_and_vozovoi() {
    let case = Case::from_toml(include_str!("../../examples/moving-shock.toml")).unwrap();
    assert_errors(
        &case.edit().parameter("c", 0.0).build().unwrap(),
        [3.062e-4, 4.383e-7, 8.80e-10],
    );
    assert_errors(
        &case.edit().parameter("c", 4.0).build().unwrap(),
        [3.073e-2, 4.455e-4, 6.67e-6],
    );
}

/// Basdevant et al. (1986).
#[test]
fn the_slope_of_the_burgers_shock() {
    let case = Case::from_toml(include_str!("../../examples/burgers.toml")).unwrap();
    assert_eq!(case.end(), 1.6037 / PI);
    for backend in BACKENDS {
        let slope = run(case.edit(), backend).diagnostics().unwrap()["slope"];
        println!("{backend}: {slope}");
        approx::assert_abs_diff_eq!(slope, -152.00516, epsilon = 5e-6);
    }
}
