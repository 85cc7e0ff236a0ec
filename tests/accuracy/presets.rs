//! Each preset against something known: an exact solution, a growth rate or a conserved quantity.
//!
//! A bound above 1e-13 of the solution is the error of `etdrk4` at the test's step, or the tail
//! that the period cuts off.

use std::f64::consts::TAU;

use duhamel::{Backend, Case, CaseBuilder, Options, Precision, Run};

use crate::{assert_below, error, largest, relative_difference, run, start, values};

fn preset(name: &str, size: &[usize], parameters: &[(&str, f64)]) -> CaseBuilder {
    let case = Case::builder().preset(name).size(size).step(0.01).end(1.0);
    parameters
        .iter()
        .fold(case, |case, &(name, value)| case.parameter(name, value))
}

/// The case starts on `solution` and stays within `bound` of it.
#[track_caller]
fn assert_solves(case: CaseBuilder, solution: &[(&str, &str)], bound: f64) {
    let case = solution.iter().fold(case, |case, (field, formula)| {
        case.initial(field, formula).exact(field, formula)
    });
    assert_below(error(case, Backend::Cpu), bound, solution);
}

fn stirred(case: CaseBuilder, fields: &[&str], rms: f64) -> CaseBuilder {
    let random = format!("{{ random = {{ peak = 2, rms = {rms} }}, seed = 7 }}");
    fields.iter().fold(case, |case, field| {
        case.set(&format!("initial.{field}"), &random)
    })
}

/// The fields change by a good part of themselves, and these diagnostics hardly at all.
#[track_caller]
fn assert_conserves(case: CaseBuilder, names: &[&str], bound: f64) {
    let mut before = start(case.clone(), Backend::Cpu);
    let mut after = run(case, Backend::Cpu);
    let field = before.case().fields()[0].clone();
    assert!(relative_difference(&values(&mut after, &field), &values(&mut before, &field)) > 0.2);
    let before = before.diagnostics().unwrap();
    let after = after.diagnostics().unwrap();
    assert_below(
        largest(names.iter().map(|&name| after[name] / before[name] - 1.0)),
        bound,
        names,
    );
}

/// With `parameters`, and the `idle` fields zero, the vorticity is that of `navier-stokes-2d`.
#[track_caller]
fn assert_reduces_to_navier_stokes(name: &str, parameters: &[(&str, f64)], idle: &[&str]) {
    let reduced = idle
        .iter()
        .fold(preset(name, &[24, 20], parameters), |case, field| {
            case.initial(field, "0")
        });
    let [found, expected] = [reduced, preset("navier-stokes-2d", &[24, 20], &[])].map(|case| {
        values(
            &mut run(
                stirred(case.parameter("nu", 0.01), &["omega"], 2.0),
                Backend::Cpu,
            ),
            "omega",
        )
    });
    assert_below(relative_difference(&found, &expected), 1e-14, name);
}

#[test]
fn advection_diffusion_carries_a_wave_and_stirs_without_loss() {
    let case = |parameters| preset("advection-diffusion", &[24, 24], parameters);
    assert_solves(
        case(&[("stir", 0.0)]),
        &[("c", "exp(-5*kappa*t)*sin(2*(x - cx*t) + y - cy*t)")],
        2e-14,
    );
    assert_solves(
        case(&[("cx", 0.0), ("cy", 0.0)]),
        &[("c", "exp(-2*kappa*t)*sin(x)*sin(y)")],
        2e-14,
    );
    assert_conserves(
        stirred(case(&[("kappa", 0.0)]), &["c"], 1.0),
        &["variance"],
        1e-10,
    );
    let one_step = case(&[("cx", 0.0), ("cy", 0.0), ("kappa", 0.0)])
        .scheme("euler")
        .step(1.0);
    assert_solves(
        one_step,
        &[("c", "sin(x) - t*stir*sin(x)*cos(y)*cos(x)")],
        1e-14,
    );
}

#[test]
fn allen_cahn_and_cahn_hilliard_hold_a_pair_of_kinks() {
    for name in ["allen-cahn", "cahn-hilliard"] {
        let case = preset(name, &[1024], &[("epsilon", 0.8)]).length(&[64.0]);
        assert_solves(
            case,
            &[("u", "tanh((16 - abs(x - 32))/(sqrt(2)*epsilon))")],
            2e-12,
        );
    }
    assert_solves(
        preset("allen-cahn", &[8, 8, 8], &[]),
        &[("u", "1/sqrt(1 + 8*exp(-2*t))")],
        1e-10,
    );
    let case = preset("cahn-hilliard", &[16, 16], &[("epsilon", 0.3)]);
    assert_solves(
        case,
        &[("u", "1e-9*exp((5 - 25*epsilon^2)*t)*cos(2*x + y)")],
        1e-21,
    );
}

#[test]
fn the_beta_plane_has_rossby_waves() {
    assert_solves(
        preset("beta-plane", &[16, 16], &[]),
        &[("omega", "exp(-5*nu*t)*cos(2*x + y + 2*beta/5*t)")],
        2e-14,
    );
    assert_reduces_to_navier_stokes("beta-plane", &[("beta", 0.0)], &[]);
}

#[test]
fn boussinesq_flow_has_gravity_waves_and_keeps_its_energy() {
    let case = preset(
        "boussinesq",
        &[24, 24],
        &[("N", 2.0), ("nu", 0.0), ("kappa", 0.0)],
    );
    assert_solves(
        case.clone(),
        &[
            ("omega", "cos(3*x + 4*y - 0.6*N*t)"),
            ("b", "-N/5*cos(3*x + 4*y - 0.6*N*t)"),
        ],
        2e-14,
    );
    let case = case.set("diagnostics.total", "mean(u^2 + v^2 + (b/N)^2)");
    assert_conserves(stirred(case, &["omega", "b"], 1.0), &["total"], 2e-10);
    assert_reduces_to_navier_stokes("boussinesq", &[("N", 0.0)], &["b"]);
}

#[test]
fn complex_ginzburg_landau_has_plane_waves() {
    let case = preset(
        "complex-ginzburg-landau",
        &[12, 12],
        &[("b", 0.4), ("c", -0.7)],
    )
    .length(&[2.0 * TAU, 5.0 * TAU]);
    assert_solves(
        case,
        &[("a", "sqrt(0.71)*exp(i*(x/2 + y/5 - (0.29*b + 0.71*c)*t))")],
        2e-10,
    );
}

/// Ablowitz and Zeppetella (1979).
#[test]
fn fisher_kpp_has_its_exact_front() {
    let case = preset("fisher-kpp", &[1024], &[])
        .length(&[240.0])
        .origin(&[-120.0])
        .end(3.0);
    assert_solves(
        case,
        &[("u", "(1 + exp((abs(x) - 70)/sqrt(6) - 5*t/6))^-2")],
        1e-10,
    );
}

#[test]
fn gray_scott_has_its_steady_state_and_its_decay_rates() {
    let case = preset("gray-scott", &[16, 16], &[("feed", 0.04), ("kill", 0.05)])
        .length(&[TAU / 10.0; 2])
        .step(1.0)
        .end(20.0);
    assert_solves(
        case.clone(),
        &[("u", "(1 - sqrt(0.19))/2"), ("v", "0.18/(1 - sqrt(0.19))")],
        1e-14,
    );
    let decaying = [("u", "1 + exp(-(feed + 400*Du)*t)*cos(20*x)"), ("v", "0")];
    assert_solves(case.clone(), &decaying, 1e-14);
    let faint = "1e-12*exp(-(feed + kill + 900*Dv)*t)*cos(30*y)";
    assert_below(
        error(
            case.initial("u", "1").initial("v", faint).exact("v", faint),
            Backend::Cpu,
        ),
        1e-23,
        faint,
    );
}

#[test]
fn kolmogorov_flow_spins_up_to_its_laminar_state() {
    let laminar = "-amplitude*n*cos(n*y)*(1 - exp(-(drag + nu*n^2)*t))/(drag + nu*n^2)";
    assert_solves(
        preset("kolmogorov", &[16, 16], &[]),
        &[("omega", laminar)],
        1e-13,
    );
    assert_reduces_to_navier_stokes("kolmogorov", &[("amplitude", 0.0), ("drag", 0.0)], &[]);
}

#[test]
fn the_slope_of_a_2d_flame_front_obeys_the_1d_equation() {
    let flat = preset("kuramoto-sivashinsky-2d", &[8, 48], &[])
        .length(&[1.0, 4.0 * TAU])
        .initial("u", "4*sin(y/2)");
    let line = preset("kuramoto-sivashinsky", &[48], &[])
        .length(&[4.0 * TAU])
        .initial("u", "2*cos(x/2)");
    let [found, expected] = [flat.set("diagnostics.energy", "mean(dy(u)^2/2)"), line]
        .map(|case| run(case.end(5.0), Backend::Cpu).diagnostics().unwrap()["energy"]);
    assert_below((found / expected - 1.0).abs(), 1e-13, "energy");
    let case = preset("kuramoto-sivashinsky-2d", &[16, 16], &[]).length(&[2.0 * TAU; 2]);
    assert_solves(case, &[("u", "1e-12*exp(t/4)*cos((x + y)/2)")], 1e-23);
}

#[test]
fn ideal_mhd_keeps_its_invariants_and_an_alfvenic_state() {
    let case = preset("mhd-2d", &[24, 24], &[("nu", 0.0), ("eta", 0.0)]).step(0.005);
    assert_solves(
        case.clone(),
        &[
            ("a", "cos(y) + sin(2*x + y)/5"),
            ("omega", "cos(y) + sin(2*x + y)"),
        ],
        1e-13,
    );
    let case = case
        .set("diagnostics.total", "mean(u^2 + v^2 + bx^2 + by^2)")
        .set("diagnostics.potential", "mean(a^2)");
    let case = case
        .initial("omega", "cos(x) + cos(y)")
        .initial("a", "cos(y) + cos(2*x)/2");
    assert_conserves(case, &["total", "cross_helicity", "potential"], 3e-11);
    assert_reduces_to_navier_stokes("mhd-2d", &[], &["a"]);
}

#[test]
fn nonlinear_schrodinger_carries_a_soliton() {
    let case = preset("nonlinear-schrodinger", &[1024], &[])
        .length(&[60.0])
        .origin(&[-30.0])
        .step(0.002);
    assert_solves(
        case,
        &[("psi", "sech(x - 2*t)*exp(i*(2*x - 1.5*t))")],
        1e-10,
    );
}

#[test]
fn shallow_water_holds_a_balanced_jet_and_keeps_its_energy() {
    let case = preset(
        "shallow-water",
        &[64, 64],
        &[("nu", 0.0), ("g", 2.0), ("H", 1.5)],
    );
    assert_solves(
        case.clone(),
        &[
            ("h", "0.3*sin(x + 2*y)"),
            ("u", "0.3*g/f*cos(x + 2*y)*[-2, 1]"),
        ],
        1e-13,
    );
    // Poincaré's frequency is √(f² + gHk²).
    let wave = [
        ("h", "1e-12*H*2*cos(2*x - sqrt(28)*t)"),
        (
            "u",
            "1e-12*[sqrt(28)*cos(2*x - sqrt(28)*t), f*sin(2*x - sqrt(28)*t)]",
        ),
    ];
    assert_solves(case.clone(), &wave, 1e-22);
    assert_conserves(stirred(case, &["u", "h"], 0.05), &["energy"], 1e-10);
}

#[test]
fn sine_gordon_has_its_breather() {
    let case = preset("sine-gordon", &[512], &[])
        .length(&[80.0])
        .origin(&[-40.0])
        .end(4.0);
    let mut simulation = run(
        case.initial("u", "0").initial("v", "4*0.8*sech(0.8*x)"),
        Backend::Cpu,
    );
    let breather = |x: &f64| 4.0 * (0.8 / 0.6 * (0.6 * 4f64).sin() / (0.8 * x).cosh()).atan();
    let expected: Vec<f64> = simulation.case().coordinates()[0]
        .iter()
        .map(breather)
        .collect();
    assert_below(
        relative_difference(&values(&mut simulation, "u"), &expected),
        3e-10,
        "breather",
    );
}

#[test]
fn surface_quasi_geostrophy_has_the_right_tendency_and_invariants() {
    let case = preset("surface-quasi-geostrophic", &[24, 24], &[("nu", 0.0)]);
    assert_solves(
        case.clone().scheme("euler").step(1.0),
        &[("theta", "cos(x) + cos(2*y) - t*sin(x)*sin(2*y)")],
        1e-14,
    );
    let case = case.set("diagnostics.hamiltonian", "mean(psi*theta)");
    assert_conserves(
        stirred(case, &["theta"], 0.7),
        &["variance", "hamiltonian"],
        1e-11,
    );
}

#[test]
fn swift_hohenberg_has_its_growth_rate_and_its_rolls() {
    let case = preset("swift-hohenberg", &[16, 16], &[("r", 0.01)]);
    assert_solves(
        case.clone(),
        &[("u", "1e-9*exp((r - 1)*t)*cos(x + y)")],
        1e-22,
    );
    // The amplitude √(4r/3) is off by a share of order r/100.
    let rolls = case.initial("u", "0.1*cos(x)").step(1.0).end(1000.0);
    assert_below(
        (run(rolls, Backend::Cpu).diagnostics().unwrap()["variance"] * 150.0 - 1.0).abs(),
        1e-4,
        "rolls",
    );
}

/// Phillips (1954): without β, a wave grows at Uk√((kd² − K²)/(kd² + K²)).
#[test]
fn two_layers_grow_at_the_rate_of_phillips() {
    let case = preset(
        "two-layer-quasi-geostrophic",
        &[24, 24],
        &[("beta", 0.0), ("drag", 0.0), ("nu", 0.0)],
    );
    let wave = case
        .clone()
        .initial("q1", "1e-40*cos(4*x + 3*y)")
        .initial("q2", "0")
        .step(1.0);
    let [earlier, later] = [50.0, 60.0].map(|end| {
        run(wave.clone().end(end), Backend::Cpu)
            .diagnostics()
            .unwrap()["energy"]
    });
    assert_below(
        ((later / earlier).ln() / 20.0 - 0.4 * 0.6f64.sqrt()).abs(),
        1e-14,
        "growth",
    );
    // Equal layers move as one fluid, with psi = -cos(x) - cos(2y)/4.
    let tendency = "cos(x) + cos(2*y) + 1.5*t*sin(x)*sin(2*y)";
    let one_step = case.clone().parameter("U", 0.0).scheme("euler").step(1.0);
    assert_solves(one_step, &[("q1", tendency), ("q2", tendency)], 1e-14);
    let case = case.parameter("U", 0.0).parameter("beta", 3.0);
    assert_conserves(stirred(case, &["q1", "q2"], 3.0), &["energy"], 1e-9);
}

/// `make run` does this. The flow is fastest at first, and f32's rounding would show any growth of
/// the shortest waves.
#[test]
fn the_preset_of_2d_flow_is_stable_in_f32() {
    let case = Case::preset("navier-stokes-2d")
        .unwrap()
        .edit()
        .precision(Precision::F32)
        .end(0.6)
        .build()
        .unwrap();
    let summary = Run::new(&case)
        .options(Options::default().backend(Backend::Cpu))
        .execute(&())
        .unwrap();
    assert_eq!(summary.warnings, Vec::<String>::new());
}
