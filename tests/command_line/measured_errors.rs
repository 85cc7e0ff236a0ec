//! A run measures the errors of its step and of its grid, `verify` tells them in full, and the
//! advice of both works.

use crate::{Folder, assert_near, between, said, silent, typed};

const GROUND_STATE: &str =
    "H = -lap(p)/2 + x^2/2*p + 400*p^3\nmu = integral(p*H)/integral(p^2)\ndt(p) = mu*p - H";

/// The settings that a warning of the step advises, as keys of a case.
fn advised(warning: &str) -> String {
    let settings = between(warning, "Set ", "; `duhamel")
        .split(", or try")
        .next()
        .unwrap();
    settings.replace(" and ", "; ")
}

#[test]
fn an_early_error_that_nothing_pulls_back_is_told_with_a_step_that_does() {
    let case = |step: &str| {
        let keys = "domain = { size = 256, length = 32, origin = -16 }; initial.p = 'pi^(-0.25)*exp(-x^2/2)'";
        typed(
            GROUND_STATE,
            &format!(
                "{keys}; {step}; time.end = 2; diagnostics = {{ norm = 'integral(p^2)', chemical = 'mu' }}"
            ),
        )
    };
    let warning = said(
        &case("time.step = 0.01"),
        0,
        &["the step is too long", "`p`"],
    );
    // Bao and Du (2004) have this chemical potential.
    assert_near(
        &silent(&case(&advised(&warning)))["diagnostics"]["chemical"],
        35.5775,
        0.05,
    );
}

#[test]
fn an_early_error_that_dies_out_is_not_told() {
    let keys = "domain.size = 32; initial.u = '3*cos(2*x)'; exact.u = 'sin(x)'; time = { scheme = 'elp1', step = 0.02, end = 20 }";
    let case = typed("dt(u) = lap(u) - u^3 + sin(x) + sin(x)^3", keys);
    assert_near(&silent(&case)["errors"]["u"], 0.0, 1e-9);
    said(&(case + "output.every = 0.1"), 0, &["the step is too long"]);
}

#[test]
fn a_run_that_is_too_long_to_repeat_adds_up_its_local_errors() {
    let case = |step: &str| {
        let keys = "domain.size = 4096; initial.u = 'sin(x)'; exact.u = 'sin(x - t)'; time.scheme = 'if-ab2'; time.end = 800";
        typed(
            "dt(u) = 0*lap(u) - explicit(lowpass(dx(u), 2))",
            &format!("{keys}; {step}"),
        )
    };
    let outcome = Folder::with(&case("time.step = 0.02")).duhamel("run case.toml --json");
    let outcome = outcome.says(0, &["the step is too long"]);
    // The phase drifts by 5/12 Δt² in each unit of time.
    let share: f64 = between(&outcome.err, "by about ", "%").parse().unwrap();
    let time: f64 = between(&outcome.err, "by t = ", " ").parse().unwrap();
    assert!(
        (share / (100.0 * 5.0 / 12.0 * 0.02f64.powi(2) * time) - 1.0).abs() < 0.4,
        "{}",
        outcome.err
    );
}

#[test]
fn each_kind_of_step_control_gets_its_own_advice() {
    let keys = "domain.size = 64; initial.T = '300 + sin(5*x)'; exact.T = '300 + sin(5*(x - t - 0.5 + 0.5*cos(t)))'";
    let case = |control: &str| {
        let time = format!(
            "equation.velocity = '1 + 0.5*sin(t)'; time.step = 0.01; time.end = 20; {control}"
        );
        typed(
            "dt(T) = -(1 + 0.5*sin(t))*dx(T)",
            &format!("{keys}; {time}"),
        )
    };
    for (scheme, control) in [
        ("etdrk4", "time.tolerance = 1e-4"),
        ("etdrk3", "time.cfl = 0.8"),
    ] {
        let case = |control: &str| case(&format!("time.scheme = '{scheme}'; {control}"));
        let warning = said(
            &case(control),
            0,
            &["the step is too long", "time.max_step"],
        );
        assert_near(&silent(&case(&advised(&warning)))["errors"]["T"], 0.0, 5e-3);
    }
}

#[test]
fn an_ensemble_names_the_member_whose_step_is_too_long() {
    let keys = "domain.size = 16; initial.u = 'sin(x)'; ensemble.parameters.c = [0.1, 4]";
    let case = typed(
        "dt(u) = -explicit(c*dx(u))",
        &format!("{keys}; time = {{ scheme = 'etdrk2', step = 0.05, end = 5 }}"),
    );
    for backend in ["cpu", "gpu"] {
        Folder::with(&case)
            .duhamel(&format!("run case.toml --backend {backend}"))
            .says(0, &["in member 1 (c = 4), the step"]);
    }
}

#[test]
fn turbulence_at_an_ordinary_cfl_number_is_quiet() {
    for (scheme, cfl) in [("etdrk4", 1.0), ("elp3", 0.3)] {
        let flow =
            "equation.preset = 'navier-stokes-2d'\ndomain.size = [64, 64]\nparameters.nu = 0.005\n";
        let stirred = "forcing.omega = '4*cos(4*y) - 0.1*omega'\ninitial.omega = { random = { peak = 3, rms = 4 } }\n";
        let case = format!(
            "{flow}{stirred}time = {{ scheme = '{scheme}', step = 0.01, cfl = {cfl}, end = 30 }}"
        );
        let said = Folder::with(&case)
            .duhamel("run case.toml --quiet")
            .succeeds()
            .err;
        assert!(!said.contains("step"), "{said}");
    }
}

#[test]
fn the_speed_of_a_front_on_coarse_differences_is_measured() {
    let case = |more: &str| {
        let keys = "domain.length = 100; domain.origin = -20; domain.boundary = 'dirichlet'; boundary.u = 'S'; initial.u = 'S'";
        let keys = format!(
            "{keys}; exact.u = 'S'; time = {{ step = 0.1, end = 100 }}; domain.size = 128{more}"
        );
        typed(
            "S = 1/(1 + exp((x - 0.4*sqrt(2)*t)/sqrt(2)))\ndt(u) = lap(u) + u*(1 - u)*(u - 0.1)",
            &keys,
        )
    };
    said(
        &case(""),
        0,
        &["the grid is too coarse", "operator.order = 4"],
    );
    assert_near(
        &silent(&case("; operator.order = 4"))["errors"]["u"],
        0.0,
        5e-3,
    );
}

#[test]
fn aliasing_that_leaves_no_tail_is_measured() {
    // The grid takes this coefficient for cos(x), and a shifted one does not.
    let case = |size: usize| {
        let keys = format!(
            "domain.size = {size}; initial.u = 1; time = {{ step = 0.01, end = 2 }}; diagnostics.top = 'max(u)'"
        );
        typed(
            "dt(u) = lap(u) + (1 + 0.1*cos(31*x))*u*(2 - u)/2 - u/4",
            &keys,
        )
    };
    said(&case(32), 0, &["the grid is too coarse"]);
    silent(&case(256));
}

#[test]
fn cfl_follows_the_waves_of_a_fluid_at_rest() {
    let between_walls = "domain = { size = [16, 16], length = [2, 1], boundary = ['periodic', 'walls'] }; \
        boundary.bottom = ['free_slip(u)', 'b = 0']; boundary.top = ['free_slip(u)', 'b = 1']; equation.solenoidal = ['u']; \
        initial.u = [0, 0]; initial.b = 'y + 1e-5*sin(pi*y)*cos(pi*x)'; equation.velocity = 'u'; \
        exact.b = 'y + 1e-5*exp(-2e-4*pi^2*t)*sin(pi*y)*cos(pi*x)*cos(t/sqrt(2))'";
    let flow = "dt(u) = 1e-4*lap(u) - advect(u, u) + [0, b]";
    let alfven = "domain.size = 32; initial = { u = '1e-5*sin(x)', b = 0, B = 2 }; equation.velocity = 'u'; \
        exact.b = '1e-5*cos(x)*sin(2*t)'";
    let cases = [
        (
            format!("{flow}\ndt(b) = 1e-4*lap(b) - advect(u, b)"),
            between_walls,
        ),
        (
            format!("{flow}\ndt(b) = 1e-4*lap(b) - div(u*b)"),
            between_walls,
        ),
        (
            "dt(u) = B*dx(b)\ndt(b) = B*dx(u)\ndt(B) = 0".to_owned(),
            alfven,
        ),
    ];
    for (system, keys) in cases {
        let case = typed(
            &system,
            &format!("{keys}; time = {{ step = 0.1, cfl = 0.5, end = 100 }}"),
        );
        assert_near(&silent(&case)["errors"]["b"], 0.0, 3e-9);

        let folder = Folder::with(&(case + "output.every = 25"));
        folder
            .duhamel("run case.toml --set time.end=50 -o whole.h5")
            .succeeds();
        folder.duhamel("run case.toml --set time.end=25").succeeds();
        folder
            .duhamel("run case.toml --set time.end=50 --resume")
            .succeeds();
        folder.assert_same_values("case.h5", "whole.h5");
    }
}

#[test]
fn the_step_that_explain_allows_is_stable_for_coupled_fields() {
    let system = "J = -lap(A)\nB = [dy(A), 1 - dx(A)]
        dt(v) = lap(v) - advect(v, v) + 400*J*[dx(A) - 1, dy(A)] + [1 - exp(-t/0.1), 0]\ndt(A) = lap(A) + cross(v, B)";
    let case = |step: &str| {
        let keys = "domain = { size = [8, 64], length = [8, 2], origin = [0, -1], boundary = ['periodic', 'walls'] }; \
            equation.solenoidal = ['v']; boundary.y = ['v = 0', 'A = 0']; initial = { v = [0, 0], A = 0 }; \
            exact.v = ['(1 - cosh(20*y)/cosh(20))/400', 0]";
        typed(
            system,
            &format!("{keys}; time = {{ step = {step}, end = 4 }}"),
        )
    };
    let explained = Folder::with(&case("0.02"))
        .duhamel("explain case.toml")
        .succeeds()
        .out;
    let allowed = between(&explained, "a step of about ", " ");
    let warning = said(&case("0.02"), 0, &["the step is too long"]);
    for step in [allowed, between(&warning, "time.step = ", ";")] {
        assert_near(&silent(&case(step))["errors"]["v"], 0.0, 1e-6);
    }
}

/// L has `dt(u) = v`, and N the other half of this wave.
#[test]
fn the_step_that_explain_allows_is_stable_for_a_wave_that_l_and_n_share() {
    let case = |step: &str| {
        let keys = "domain = { size = 24, length = 1, boundary = 'walls' }; boundary.x = 'u = 0'; diagnostics.top = 'max(abs(u))'";
        let initial = "initial = { u = 'sin(pi*x)', u_t = 0 }";
        typed(
            "u_tt = (1 + x/10)*u_xx",
            &format!("{keys}; {initial}; time = {{ step = {step}, end = 2 }}"),
        )
    };
    let explained = Folder::with(&case("0.1"))
        .duhamel("explain case.toml")
        .succeeds()
        .out;
    assert_near(
        &silent(&case(between(&explained, "a step of about ", " ")))["diagnostics"]["top"],
        1.0,
        0.05,
    );
}

/// Each estimate is within a third of the true error, and names the right limit.
#[test]
fn verify_tells_the_error_and_what_limits_it() {
    let wave = "'2*nu*exp(-nu*t)*sin(x - t)/(1.2 + exp(-nu*t)*cos(x - t)) + 1'";
    let burgers = |keys: &str| {
        let known = format!(
            "parameters.nu = 0.1; initial.u = {wave}; exact.u = {wave}; equation.velocity = 'u'; time.end = 1"
        );
        typed(
            "dt(u) = nu*lap(u) - u*dx(u)",
            &format!("{known}; diagnostics.top = 'at(u, 3)'; {keys}"),
        )
    };
    let heat = "domain = { size = 16, length = 1, boundary = 'dirichlet' }; initial.u = 'sin(pi*x)'; \
        exact.u = 'exp(-pi^2*t)*sin(pi*x)'; time = { step = 0.01, end = 0.1 }";
    let cases = [
        (
            burgers("domain.size = 128; time.step = 0.01; time.scheme = 'elp3'"),
            "step",
        ),
        (
            burgers("domain.size = 128; time.step = 0.01; time.cfl = 1"),
            "step",
        ),
        (
            burgers(
                "domain.size = 128; time.step = 0.01; time.tolerance = 1e-5; time.scheme = 'elp4'",
            ),
            "step",
        ),
        (burgers("domain.size = 32; time.step = 0.01"), "grid"),
        (
            burgers("domain.size = 32; time.step = 0.01; time.cfl = 0.1; domain.dealias = 'none'"),
            "grid",
        ),
        (
            burgers("domain.size = 128; time.step = 0.002; precision = 'f32'"),
            "rounding",
        ),
        (typed("dt(u) = lap(u)", heat), "grid"),
    ];
    for (case, limit) in cases {
        let folder = Folder::with(&case);
        let truth = folder.json("run case.toml")["errors"]["u"]
            .as_f64()
            .unwrap();
        let errors = folder.json("verify case.toml")["errors"].take();
        assert_eq!(errors["u"]["limit"], limit, "{case}{errors}");
        assert_near(&errors["u"][limit], truth, truth / 3.0);
        assert!(
            errors.get("step").is_none() && (errors.get("top").is_some() || !case.contains("top"))
        );
    }
    let table = Folder::with(&burgers("domain.size = 32; time.step = 0.01"))
        .duhamel("verify case.toml")
        .succeeds()
        .out;
    assert!(
        table
            .lines()
            .any(|line| line.starts_with("u ") && line.ends_with("grid")),
        "{table}"
    );
}

#[test]
fn verify_takes_files_noise_ensembles_and_the_gpu() {
    let keys = "domain.size = 16; initial.u = 'u.txt'; time = { step = 0.05, end = 1 }; ensemble.parameters.a = [0, 1]";
    let folder = Folder::with(&typed("dt(u) = lap(u)/2 - a*u*dx(u)", keys));
    let values: Vec<String> = (0..16)
        .map(|point| {
            (f64::from(point) * std::f64::consts::TAU / 16.0)
                .sin()
                .to_string()
        })
        .collect();
    folder.write("u.txt", values.join("\n"));
    let [cpu, gpu] = ["cpu", "gpu"].map(|backend| {
        folder.json(&format!("verify case.toml --backend {backend}"))["errors"]["u"].take()
    });
    let from_formula = folder.json("verify case.toml --set initial.u=sin(x)")["errors"]["u"].take();
    for errors in [gpu, from_formula] {
        ["step", "grid"]
            .into_iter()
            .for_each(|source| assert_near(&errors[source], cpu[source].as_f64().unwrap(), 1e-12));
    }
    assert!(
        cpu["grid"].as_f64().unwrap() > 1e-5 && cpu["rounding"].as_f64().unwrap() < 1e-14,
        "{cpu}"
    );

    let noisy = "verify case.toml --set forcing.u={random={band=[1,2],rate=0.1}}";
    folder
        .duhamel(noisy)
        .says(0, &["the error of the step is not measured"]);
    assert!(folder.json(noisy)["errors"]["u"]["step"].is_null());
}

#[test]
fn verify_sees_what_chaos_makes_of_rounding() {
    let flags = "--set time.end=500 --set time.step=0.25 --set output.every=500";
    let errors =
        Folder::new().json(&format!("verify kuramoto-sivashinsky {flags}"))["errors"]["u"].take();
    assert!(
        errors["rounding"].as_f64().unwrap() > 0.1 && errors["digits"] == 0.0,
        "{errors}"
    );
}

#[test]
fn converge_takes_the_same_steps_on_every_grid_under_cfl() {
    let keys = "domain.size = 64; initial.u = 'sin(x)'; equation.velocity = 'u'; time.step = 0.01; time.end = 1";
    let folder = Folder::with(&typed("dt(u) = 0.3*lap(u) - u*dx(u)", keys));
    let error = |flags: &str| {
        folder.json(&format!("converge case.toml --grid --halvings 1{flags}"))["runs"][0]["error"]
            .take()
    };
    let at_fixed_steps = error("").as_f64().unwrap();
    assert_near(
        &error(" --set time.cfl=1"),
        at_fixed_steps,
        at_fixed_steps / 50.0,
    );
}

#[test]
fn a_drift_in_the_phase_of_a_regular_wave_is_not_put_down_to_chaos() {
    let breather = |step: &str| {
        let start = "domain = { size = 512, length = 80, origin = -40 }; initial = { u = 0, u_t = '4*b*sech(b*x)' }";
        let exact = "parameters.b = 'sqrt(0.75)'; exact.u = '4*atan(2*b*sin(t/2)*sech(b*x))'";
        typed(
            "u_tt = u_xx - sin(u)",
            &format!("{start}; {exact}; time.end = 200; {step}"),
        )
    };
    let bound_solitons = |step: &str| {
        let start = "domain = { size = 1024, length = 40, origin = -20 }; equation.complex = ['u']; initial.u = '2*sech(x)'";
        let exact = "exact.u = '4*exp(i*t/2)*(cosh(3*x) + 3*exp(4*i*t)*cosh(x))/(cosh(4*x) + 4*cosh(2*x) + 3*cos(4*t))'";
        typed(
            "i*dt(u) + lap(u)/2 + abs2(u)*u = 0",
            &format!("{start}; {exact}; time.end = 20; {step}"),
        )
    };
    let cases: [(fn(&str) -> _, _); 3] = [
        (breather, "time.step = 0.25"),
        (breather, "time.step = 0.4"),
        (bound_solitons, "time.step = 0.04"),
    ];
    for (case, step) in cases {
        let warning = said(&case(step), 0, &["the step is too long"]);
        // Both waves are about 4 high.
        assert_near(&silent(&case(&advised(&warning)))["errors"]["u"], 0.0, 0.04);
    }
}

#[test]
fn the_worst_member_of_a_large_ensemble_is_run_again_alone() {
    let mut heights = vec!["0.5"; 80];
    heights[50] = "2";
    let start = "domain = { size = 256, length = 40, origin = -20 }; equation.complex = ['A']; initial.A = 'a*sech(a*x)'";
    let members = format!(
        "parameters.a = 1; ensemble.parameters.a = [{}]",
        heights.join(", ")
    );
    let case = typed(
        "i*dt(A) + lap(A)/2 + abs2(A)*A = 0",
        &format!("{start}; {members}; time = {{ step = 0.04, end = 60 }}"),
    );
    said(&case, 0, &["in member 50 (a = 2), the step is too long"]);
}

#[test]
fn noise_that_a_loose_tolerance_lets_grow_is_told() {
    let keys = "domain.size = 64; initial.T = '300 + sin(3*x)'; time = { step = 0.01, tolerance = 1e-3, end = 50 }";
    said(
        &typed("dt(T) = -(1 + 0.5*sin(t))*dx(T)", keys),
        0,
        &["the step is too long", "time.tolerance"],
    );
}

#[test]
fn a_step_that_cannot_be_audited_is_run_again() {
    let keys = "domain.size = 8; initial.u = 0; time = { step = 1, end = 1 }";
    said(
        &typed("dt(u) = -u + sqrt(1 - t)", keys),
        0,
        &["the step is too long"],
    );
}

#[test]
fn a_front_that_drifts_on_a_coarse_grid_is_told_in_a_run_too_long_to_repeat() {
    let start = "domain = { size = 400, length = 400, boundary = 'neumann' }; initial.u = '1/(1 + exp((x - 20)/sqrt(2)))'";
    let keys = format!("{start}; time = {{ scheme = 'sbdf2', step = 0.01, end = 900 }}");
    said(
        &typed("dt(u) = lap(u) + u*(1 - u)*(u - 0.25)", &keys),
        0,
        &["the grid is too coarse"],
    );
}
