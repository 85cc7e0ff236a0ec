//! Problems that are too large for a dense matrix, against the same ones on a grid where they are not.

use approx::{assert_abs_diff_eq, assert_relative_eq};
use duhamel::{Backend, CaseBuilder, Complex64, Options, Wavenumbers};

use super::*;
use crate::{assert_below, largest};

/// A square array of vortices, whose symmetry repeats its leading eigenvalue four times.
fn vortices(size: usize) -> CaseBuilder {
    let flow = typed(
        "psi = -invlap(w)\ndt(w) = 0.05*lap(w) - dy(psi)*dx(w) + dx(psi)*dy(w) - 0.02*w + 0.3*(cos(2*x) + cos(2*y))",
        "initial.w = 0.3/0.22*(cos(2*x) + cos(2*y))",
    );
    flow.size(&[size, size])
}

#[test]
fn iteration_finds_the_eigenvalues_of_the_matrix_with_every_copy() {
    let wavenumbers = [Wavenumbers::default(), along_x(0.3)];
    let targets = [(0, None), (0, Some(Complex64::new(0.0, 0.6))), (1, None)];
    for (index, near) in targets {
        let find = |size: usize| {
            let case = vortices(size).build().unwrap();
            quiet(duhamel::eigenmodes(
                &case,
                6,
                &wavenumbers[index],
                near,
                &Options::default(),
                &(),
            ))
        };
        let [dense, iterated] = [find(40), find(52)];
        // The smaller grid is right to 1e-7.
        let sorted = |modes| {
            let mut values = complexes(modes, "eigenvalue");
            values
                .sort_by_key(|value| [value.re, value.im].map(|part| (1e4 * part).round() as i64));
            values
        };
        assert_close(&sorted(&iterated), &sorted(&dense), 2e-7);
        assert_below(
            largest(reals(&iterated, "residual").iter().copied()),
            1e-10,
            near,
        );
    }
}

#[test]
fn runs_and_their_adjoints_find_the_gain_of_the_matrix() {
    let gain = |size: usize, backend: Backend| {
        let options = Options::default().backend(backend);
        let found = duhamel::optimal_growth(
            &vortices(size).build().unwrap(),
            2.0,
            &Wavenumbers::default(),
            &options,
            &(),
        );
        number(&quiet(found), "gain")
    };
    let dense = gain(40, Backend::Cpu);
    for backend in [Backend::Cpu, Backend::Gpu] {
        assert_relative_eq!(gain(54, backend), dense, max_relative = 1e-7);
    }
}

#[test]
fn a_trapped_particle_has_its_levels() {
    let trap = typed(
        "dt(A) = i*(lap(A) - (x^2 + y^2)*A)/2",
        "domain.size = [36, 36]; domain.length = 12; domain.origin = -6; domain.dealias = none; equation.complex = A; initial.A = 0",
    );
    let near = Some(Complex64::new(0.0, -1.6));
    let modes = quiet(duhamel::eigenmodes(
        &trap.build().unwrap(),
        3,
        &Wavenumbers::default(),
        near,
        &Options::default(),
        &(),
    ));
    let levels = [2.0, 2.0, 1.0].map(|level| Complex64::new(0.0, -level));
    assert_close(&complexes(&modes, "eigenvalue"), &levels, 1e-10);
    assert!(largest(complexes(&modes, "A_conj").iter().map(|value| value.norm())) < 1e-9);
}

#[test]
fn an_onset_in_a_square_is_found_by_iteration() {
    let square = typed(
        "dt(u) = lap(u) + r*u - u^3",
        "domain.size = [72, 72]; domain.length = pi; domain.boundary = walls; boundary.x = u=0; boundary.y = u=0; parameters.r = 1; initial.u = 0",
    );
    let found = quiet(onset(square, "r", &Wavenumbers::default(), None));
    assert_abs_diff_eq!(number(&found, "r"), 2.0, epsilon = 1e-10);
}

#[test]
fn a_fast_oscillation_that_grows_is_not_missed() {
    // The well of Pöschl and Teller has its lowest level at (√7 − 1)²/4.
    let case = typed(
        "dt(u) = lap(u) - 0.02*u\ndt(a) = lap(a) + (30*i - 0.5 + 1.5/cosh(x - 25)^2)*a",
        "domain.size = 1200; domain.length = 50; equation.complex = a; initial.a = 0; initial.u = 0",
    );
    let rate = (7f64.sqrt() - 1.0).powi(2) / 4.0 - 0.5;
    let modes = quiet(eigenmodes(case.clone(), 3, &Wavenumbers::default()));
    let exact = [
        Complex64::new(rate, 30.0),
        Complex64::new(rate, -30.0),
        (-0.02).into(),
    ];
    assert_close(&complexes(&modes, "eigenvalue"), &exact, 1e-10);
    let found = duhamel::optimal_growth(
        &case.build().unwrap(),
        1.0,
        &Wavenumbers::default(),
        &Options::default(),
        &(),
    );
    assert_relative_eq!(
        number(&quiet(found), "gain"),
        (2.0 * rate).exp(),
        max_relative = 1e-6
    );
}
