//! Eigenvalues, onsets and transient growth, where each wavenumber is a dense matrix.

use std::f64::consts::{PI, SQRT_2};

use approx::assert_abs_diff_eq;
use duhamel::{Backend, Complex64, Options, Wavenumbers};
use proptest::proptest;

use super::*;
use crate::{assert_below, largest, seeded};

const MATHIEU: &str = "dt(u) = lap(u) - 2*cos(2*x)*u";

#[test]
fn poiseuille_flow_has_orszags_eigenvalue_on_both_back_ends() {
    let case = channel(112, 1e4).build().unwrap();
    for backend in [Backend::Cpu, Backend::Gpu] {
        let options = Options::default().backend(backend);
        let modes = quiet(duhamel::eigenmodes(
            &case,
            1,
            &along_x(1.0),
            None,
            &options,
            &(),
        ));
        let speed = Complex64::I * complexes(&modes, "eigenvalue")[0];
        // Orszag (1971) gives eight decimals.
        assert_close(&[speed], &[Complex64::new(0.23752649, 0.00373967)], 5e-9);
        assert_below(number(&modes, "residual"), 1e-13, backend);
    }
}

#[test]
fn poiseuille_flow_has_its_critical_point() {
    let found = quiet(onset(
        channel(96, 1e4),
        "Re",
        &Wavenumbers::default(),
        Some("x"),
    ));
    assert_abs_diff_eq!(number(&found, "Re"), 5772.22, epsilon = 5e-3);
    // Orszag gives 1.02056 ± 0.00001, and the curve is very flat there.
    assert_abs_diff_eq!(number(&found, "kx"), 1.02056, epsilon = 2e-5);
    let speed = number(&found, "frequency") / number(&found, "kx");
    assert_abs_diff_eq!(speed, 0.26400, epsilon = 5e-6);
}

#[test]
fn poiseuille_flow_has_the_transient_growth_of_butler_and_farrell() {
    let case = typed(
        "dt(u) = lap(u)/5000 + cross(u, curl(u)) + [2/5000, 0, 0]",
        "domain.size = [4, 48, 4]; domain.length = [6, 2, 3]; domain.origin = [0, -1, 0]; \
         domain.boundary = ['periodic', 'walls', 'periodic']; equation.solenoidal = u; \
         boundary.y = u=0; initial.u = ['1 - y^2', 0, 0]",
    );
    let wavenumbers = along_x(0.0).at("z", 2.044);
    let found = quiet(duhamel::optimal_growth(
        &case.build().unwrap(),
        379.0,
        &wavenumbers,
        &Options::default(),
        &(),
    ));
    assert_abs_diff_eq!(number(&found, "gain"), 4897.0, epsilon = 0.5);
    // The best perturbation is a vortex along the flow.
    let size = |name: &str| largest(complexes(&found, name).iter().map(|value| value.norm()));
    assert!(size("ux") < 0.05 * size("uy"));
}

#[test]
fn convection_begins_at_the_published_rayleigh_numbers() {
    let critical = |case| quiet(onset(case, "Ra", &Wavenumbers::default(), Some("x")));
    let no_slip = critical(convection([8, 32], 1500.0));
    assert_abs_diff_eq!(number(&no_slip, "Ra"), 1707.761777, epsilon = 5e-7);
    assert_abs_diff_eq!(number(&no_slip, "kx"), 3.116324, epsilon = 1e-6);
    assert_eq!(number(&no_slip, "frequency"), 0.0);

    let slipping = convection([8, 32], 1500.0)
        .set("boundary.bottom", "['uy = 0', 'dy(ux) = 0', 'T = 1']")
        .set("boundary.top", "['uy = 0', 'dy(ux) = 0', 'T = 0']");
    let free_slip = critical(slipping.clone());
    assert_abs_diff_eq!(
        number(&free_slip, "Ra"),
        27.0 * PI.powi(4) / 4.0,
        epsilon = 1e-8
    );
    assert_abs_diff_eq!(number(&free_slip, "kx"), PI / SQRT_2, epsilon = 1e-7);

    let wavenumbers = [0.7, 2.0, 6.0];
    let curve = quiet(onset(
        slipping,
        "Ra",
        &Wavenumbers::default().over("x", &wavenumbers),
        None,
    ));
    assert_eq!(curve.axes("T").unwrap(), ["kx", "x", "y"]);
    for (k, rayleigh) in wavenumbers.iter().zip(reals(&curve, "Ra")) {
        assert_abs_diff_eq!(
            *rayleigh,
            (PI * PI + k * k).powi(3) / (k * k),
            epsilon = 1e-7
        );
    }
}

#[test]
fn mathieus_equation_has_its_characteristic_values_in_each_bloch_band() {
    // These are −a₀, −b₁, −a₁ and −b₂ at q = 1 (Abramowitz and Stegun, table 20.1).
    let [a0, b1, a1, b2] = [0.45513860410741, 0.11024882, -1.85910807, -3.91702477];
    let case = typed(
        MATHIEU,
        "domain.size = 32; domain.length = pi; initial.u = 0",
    );
    let leading = quiet(eigenmodes(case.clone(), 1, &Wavenumbers::default()));
    assert_close(&complexes(&leading, "eigenvalue"), &[a0], 1e-13);
    let bands = quiet(eigenmodes(
        case,
        2,
        &Wavenumbers::default().over("x", &[0.0, 1.0, -3.0]),
    ));
    assert_close(
        &complexes(&bands, "eigenvalue"),
        &[a0, b2, b1, a1, b1, a1],
        5e-9,
    );
}

#[test]
fn a_bloch_mode_is_a_mode_of_a_longer_box() {
    let system = "dt(u) = lap(u) + (1 + where(sin(x) > 0, 1, 0))*dx(u) + cos(x + y)*u";
    let short = typed(system, "domain.size = [16, 12]; initial.u = 0");
    let bloch = eigenmodes(short.clone(), 1, &along_x(0.25)).unwrap();
    let eigenvalue = complexes(&bloch, "eigenvalue")[0];
    let long = short
        .size(&[64, 12])
        .set("domain.length", "['8*pi', '2*pi']");
    let long = long.build().unwrap();
    let same = duhamel::eigenmodes(
        &long,
        1,
        &Wavenumbers::default(),
        Some(eigenvalue),
        &Options::default(),
        &(),
    )
    .unwrap();
    // The two grids cut the series of the jump at slightly different waves.
    assert_close(&complexes(&same, "eigenvalue"), &[eigenvalue], 1e-3);
    let [short, long] = [&bloch, &same].map(|modes| complexes(modes, "u"));
    let scaled: Vec<Complex64> = long[..short.len()]
        .iter()
        .map(|value| value * short[0] / long[0])
        .collect();
    assert_close(&scaled, &short, 0.02);
}

proptest! {
    #![proptest_config(seeded(12))]

    #[test]
    fn a_uniform_state_has_its_dispersion_relation(kx in -9.0..9.0, ky in 0.1..3.0, drift in -2.0..2.0) {
        let (kx, ky, drift): (f64, f64, f64) = (kx, ky, drift);
        let case = typed("dt(u) = lap(u) - u*dx(u) + dy(u, 3)", "domain.size = [8, 8]; domain.length = [1, 50]");
        let modes = quiet(eigenmodes(case.initial("u", &drift.to_string()), 6, &along_x(kx).at("y", ky)));
        let exact = Complex64::new(-kx * kx - ky * ky, -drift * kx - ky.powi(3));
        assert_close(&complexes(&modes, "eigenvalue"), &[exact], 1e-12);
        let field = complexes(&modes, "u");
        assert_close(&[field[8] / field[0], field[1] / field[0]], &[Complex64::cis(kx / 8.0), Complex64::cis(ky * 50.0 / 8.0)], 1e-12);
    }
}

#[test]
fn a_plane_wave_has_the_instabilities_of_benjamin_feir_and_eckhaus() {
    let keys = "domain.size = 16; equation.complex = A";
    let wave = typed("dt(A) = i*(lap(A) + abs(A)^2*A - A)", keys).initial("A", "1");
    let sidebands = quiet(eigenmodes(
        wave,
        1,
        &Wavenumbers::default().over("x", &[0.5, 1.0]),
    ));
    assert_close(
        &complexes(&sidebands, "eigenvalue"),
        &[0.5 * 1.75f64.sqrt(), 1.0],
        1e-14,
    );

    let rolls = typed("dt(A) = mu*A + lap(A) - abs(A)^2*A", keys).parameter("mu", 4.0);
    let rolls = rolls.initial("A", "sqrt(mu - 1)*exp(i*x)");
    // A sideband k grows below μ = 3 − k²/2. The phase of A is neutral, and does not count.
    for (wavenumbers, exact) in [(along_x(0.1), 2.995), (Wavenumbers::default(), 2.5)] {
        let found = quiet(onset(rolls.clone(), "mu", &wavenumbers, None));
        assert_abs_diff_eq!(number(&found, "mu"), exact, epsilon = 1e-10);
    }
}

#[test]
fn kolmogorov_flow_is_first_unstable_to_the_longest_waves() {
    let flow = typed(
        "dt(u) = lap(u)/R - advect(u, u) + [cos(y)/R, 0]",
        "domain.size = [8, 24]; equation.solenoidal = u; parameters.R = 3; initial.u = ['cos(y)', 0]",
    );
    let found = onset(flow, "R", &along_x(0.5), Some("x")).unwrap();
    assert_warns(&found, "the critical wavenumber is 0");
    // Meshalkin and Sinai (1961) find √2 in the limit, from which R rises as 3k²/2.
    let expected = SQRT_2 * (1.0 + 1.5 * number(&found, "kx").powi(2));
    assert_abs_diff_eq!(number(&found, "R"), expected, epsilon = 1e-5);
}

#[test]
fn a_clamped_column_buckles_at_eulers_load_and_a_stiff_one_keeps_its_digits() {
    let clamped = "boundary.x = ['u = 0', 'dx(u) = 0']; initial.u = 0";
    let column = between_walls("dt(u, 2) = -dx(u, 4) - P*dx(u, 2)", clamped);
    let column = column.initial("u_t", "0").parameter("P", 10.0);
    let found = quiet(onset(column, "P", &Wavenumbers::default(), None));
    assert_abs_diff_eq!(number(&found, "P"), 4.0 * PI * PI, epsilon = 1e-8);

    // The fastest of these modes decays at a rate of 1e16. The odd term moves none at first order.
    let beam = between_walls("dt(u) = -dx(u, 4) + 1e-3*(x - 0.5)*u", clamped).size(&[256]);
    let modes = quiet(eigenmodes(beam, 1, &Wavenumbers::default()));
    assert_close(
        &complexes(&modes, "eigenvalue"),
        &[-4.730040744862704f64.powi(4)],
        1e-9,
    );
}

#[test]
fn an_onset_follows_a_base_state_that_changes_with_the_parameter() {
    // The state is ∛p, and a wave of k = 1 grows where 3·u² < 1.
    let case = typed(
        "dt(u) = p - u^3 - lap(u) - 1e-9*lap(lap(u))",
        "domain.size = 8; parameters.p = 1; initial.u = 1",
    );
    let found = quiet(onset(case, "p", &along_x(1.0), None));
    assert_abs_diff_eq!(
        number(&found, "p"),
        ((1.0 - 1e-9) / 3f64).powf(1.5),
        epsilon = 1e-11
    );
}

#[test]
fn doubtful_eigenvalues_get_a_warning() {
    let none = Wavenumbers::default();
    assert_warns(
        &eigenmodes(channel(32, 1e4), 3, &along_x(1.0)).unwrap(),
        "on a finer grid",
    );
    assert_warns(
        &onset(channel(36, 1e4), "Re", &along_x(1.0), None).unwrap(),
        "on a finer grid",
    );
    let decaying = typed(KURAMOTO, "domain.size = 32; initial.u = sin(2*x)");
    assert_warns(&eigenmodes(decaying, 1, &none).unwrap(), "not steady");
    let moving = typed(
        "dt(u) = lap(u) + u - 3*dx(u)",
        "domain.size = 8; initial.u = sin(x)",
    );
    assert_warns(
        &eigenmodes(moving, 1, &none).unwrap(),
        "travels along x at speed 3.",
    );
    let coarse = typed(
        KURAMOTO,
        "domain.size = 16; domain.length = 100; initial.u = 0",
    );
    assert_warns(&eigenmodes(coarse, 1, &none).unwrap(), "shortest wave");
}

#[test]
fn the_users_names_win() {
    let case = typed(
        "dt(mode) = lap(mode) + residual\ndt(residual) = -3*residual",
        "domain.size = 8; initial.mode = 0; initial.residual = 0",
    );
    let modes = quiet(eigenmodes(case, 2, &along_x(1.0)));
    assert_eq!(modes.axes("mode").unwrap(), ["mode_", "x"]);
    assert_eq!(modes.axes("residual_").unwrap(), ["mode_"]);
}

#[test]
fn double_diffusion_begins_to_oscillate_though_its_slowest_mode_leads_the_other_way() {
    let layer = typed(
        "dt(u) = 7*lap(u) - advect(u, u) + [0, 7*(Ra*T - 1e4*S)]\ndt(T) = lap(T) - advect(u, T)\ndt(S) = 0.01*lap(S) - advect(u, S)",
        "domain.size = [8, 24]; domain.length = [2, 1]; domain.boundary = ['periodic', 'walls']; equation.solenoidal = u; \
         boundary.bottom = ['free_slip(u)', 'T = 1', 'S = 1']; boundary.top = ['free_slip(u)', 'T = 0', 'S = 0']; \
         parameters.Ra = 1000; initial = { u = '0', T = '1 - y', S = '1 - y' }",
    );
    let found = quiet(onset(layer, "Ra", &along_x(PI / SQRT_2), None));
    let exact = 7.01 / 8.0 * 1e4 + 1.01 * 7.01 / 7.0 * 27.0 * PI.powi(4) / 4.0;
    assert_abs_diff_eq!(number(&found, "Ra"), exact, epsilon = 1e-6);
}

#[test]
fn the_unit_of_time_does_not_matter() {
    for rate in [1e-9, 1.0, 1e9] {
        let case = typed(
            "dt(u) = D*div((1 + u^2)*grad(u)) + D*r*sin(u)",
            "domain.size = 32; parameters.r = 0.5; initial.u = 0",
        );
        let case = case.parameter("D", rate);
        let modes = quiet(eigenmodes(case.clone(), 2, &Wavenumbers::default()));
        assert_close(
            &complexes(&modes, "eigenvalue"),
            &[rate / 2.0, -rate / 2.0],
            1e-13 * rate,
        );
        let found = quiet(onset(case.clone(), "r", &Wavenumbers::default(), None));
        assert_abs_diff_eq!(number(&found, "r"), 0.0, epsilon = 1e-10);
        let state = quiet(steady(case.initial("u", "3")));
        assert_abs_diff_eq!(reals(&state, "u")[0], PI, epsilon = 1e-11);
    }
}

#[test]
fn a_kink_or_a_jump_at_the_base_state_is_told_and_one_elsewhere_is_not() {
    let modes = |term: &str, base: &str| {
        let case = typed(&format!("dt(u) = lap(u) - u + {term}"), "domain.size = 64");
        eigenmodes(case.initial("u", base), 1, &Wavenumbers::default()).unwrap()
    };
    for term in ["2*abs(u)", "2*max(u, 0)", "sign(u)", "-sqrt(u)"] {
        assert_warns(&modes(term, "0"), "a kink or a jump");
    }
    assert_warns(&modes("heaviside(u - 0.3)", "cos(x)"), "a kink or a jump");
    for term in ["u*abs(u)", "sign(u)*u^2", "1e9*u^2", "exp(u) - 1"] {
        assert_eq!(modes(term, "0").warnings(), [""; 0], "{term}");
    }
}
