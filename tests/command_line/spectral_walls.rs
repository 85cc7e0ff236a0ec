//! Spectral walls as a user meets them: files, restarts, warnings and refusals.

use std::f64::consts::PI;

use crate::{Folder, assert_near, between, largest_difference, said, silent, typed};

pub const CONVECTION: &str = r#"
equation.preset = "rayleigh-benard"
domain = { size = [48, 30], length = [2, 1] }
parameters.Ra = 5e3
initial = { u = [0, 0], T = "1 - y + 0.1*sin(pi*y)*cos(pi*x)" }
time = { scheme = "elp3", step = 0.02, cfl = 0.2, end = 4 }
output = { every = 1, fields.p = "pressure(u)" }
"#;

const LINE: &str = "domain.size = [32]; domain.length = 1; domain.boundary = 'walls'; time.step = 0.01; time.end = 0.1";
const PLANE: &str = "domain.size = [16, 24]; domain.length = ['2*pi', 1]; domain.boundary = ['periodic', 'walls']; time.step = 0.01; time.end = 0.1";
const FLOW: &str = "dt(u) = lap(u) - advect(u, u)";

fn flow(keys: &str) -> String {
    typed(
        FLOW,
        &format!("{PLANE}; equation.solenoidal = ['u']; {keys}"),
    )
}

#[test]
fn the_file_has_the_points_their_weights_and_spectra_along_the_walls() {
    let folder = Folder::with(CONVECTION);
    assert_eq!(folder.duhamel("run case.toml --quiet").succeeds().err, "");
    let [y, weights, ux, uy, energy, spectra] = [
        "y",
        "y_weights",
        "ux",
        "uy",
        "diagnostics/energy",
        "spectra/energy",
    ]
    .map(|name| folder.dataset("case.h5", name));
    assert_eq!(
        (&ux.0[..], &spectra.0[..], y.1[0], y.1[30]),
        (&[5, 48, 31][..], &[5, 16][..], 0.0, 1.0)
    );
    // Only the Gauss–Lobatto rule is exact to this degree with both ends among its points.
    for power in [0, 59] {
        let integral: f64 =
            y.1.iter()
                .zip(&weights.1)
                .map(|(y, weight)| weight * y.powi(power))
                .sum();
        assert!((integral * f64::from(power + 1) - 1.0).abs() < 1e-13);
    }
    let last =
        ux.1.iter()
            .zip(&uy.1)
            .skip(4 * 48 * 31)
            .zip(weights.1.iter().cycle());
    let by_points: f64 = last
        .map(|((u, v), weight)| weight * (u * u + v * v) / 96.0)
        .sum();
    let shells = &spectra.1[64..];
    let series = energy.1[energy.1.len() - 1];
    assert!(
        largest_difference(&[series, shells.iter().sum()], &[by_points; 2]) < 1e-16
            && shells[1] > 0.9 * series
    );
    ["plot case.h5", "plot case.h5 --field temperature"]
        .iter()
        .for_each(|line| _ = folder.duhamel(line).succeeds());
}

#[test]
fn a_restart_is_exact_to_the_bit() {
    for flags in [
        "--backend cpu",
        "--backend cpu --precision f32 --set ensemble.parameters.Pr=[1,2]",
        "--backend gpu --set domain.size=[12,12]",
    ] {
        let folder = Folder::with(CONVECTION);
        for rest in ["-o whole.h5", "--set time.end=2", "--resume"] {
            folder
                .duhamel(&format!("run case.toml {flags} {rest}"))
                .succeeds();
        }
        folder.assert_same_values("case.h5", "whole.h5");
    }
}

#[test]
fn fields_pass_between_grids_of_either_spacing() {
    let system = "s = sin(pi*y)*exp(-(1 + pi^2)*t)*cos(x) + y\ndt(u) = lap(u)";
    let folder = Folder::with(&typed(
        system,
        &format!("{PLANE}; boundary.y = 'u = y'; initial.u = 's'; exact.u = 's'"),
    ));
    folder.duhamel("run case.toml -o native.h5").succeeds();
    folder
        .duhamel("run case.toml -o uniform.h5 --set output.grid=uniform")
        .succeeds();
    assert_eq!(folder.dataset("uniform.h5", "y").1[6], 0.25);
    let row = |x: usize| {
        (0..25).map(move |y| {
            ((PI * f64::from(y) / 24.0).sin() * (x as f64 * PI / 8.0).cos() + f64::from(y) / 24.0)
                .to_string()
        })
    };
    folder.write(
        "u.csv",
        (0..16)
            .map(|x| row(x).collect::<Vec<_>>().join(",") + "\n")
            .collect::<String>(),
    );
    let starts = [
        (
            "{file='native.h5',index=0} --set domain.size=[12,31]",
            1e-13,
        ),
        ("{file='uniform.h5',index=0}", 1e-10),
        ("{file='u.csv',grid='uniform'}", 1e-10),
    ];
    for (start, bound) in starts {
        assert_near(
            &folder.json(&format!(
                "run case.toml --overwrite --set initial.u={start}"
            ))["errors"]["u"],
            0.0,
            bound,
        );
    }
    let study = folder.json("converge case.toml --grid --set domain.size=[8,6]");
    assert!(
        study["runs"][1]["error"].as_f64().unwrap()
            < 1e-4 * study["runs"][0]["error"].as_f64().unwrap()
    );
}

#[test]
fn what_the_method_cannot_do_is_refused_by_name() {
    let line = |system: &str, keys: &str| typed(system, &format!("{LINE}; initial.u = 0; {keys}"));
    let plane = |system: &str, keys: &str| {
        typed(
            system,
            &format!("{PLANE}; initial.u = 0; boundary.y = 'u = 0'; {keys}"),
        )
    };
    let heat = "dt(u) = lap(u)";
    let closed = |case: String| case.replace("'periodic'", "'walls'");
    let cases = [
        (
            closed(flow(
                "initial.u = [0, 0]; boundary.x = 'u = 0'; boundary.y = 'u = 0'",
            )),
            "lid-driven cavity",
        ),
        (
            flow("initial.u = [0, 0]; boundary.y = 'u = [0, 1]'"),
            "inflow and outflow",
        ),
        (
            line("dt(u) = -dx(u)", "boundary.left = 'u = 1'"),
            "odd order",
        ),
        (
            line(
                "dt(u) = lap(u)\ndt(v) = lap(v)",
                "initial.v = 0; boundary.x = ['u = v', 'dn(v) = 0']",
            ),
            "couple fields",
        ),
        (line(heat, "boundary.left = 'u = 0'"), "too few conditions"),
        (
            line(heat, "boundary.x = ['u = 0', 'dn(u) = 0']"),
            "too many conditions",
        ),
        (
            line(heat, "boundary.x = 'dn(u) = u^4'"),
            "linear in one field",
        ),
        (line(heat, "boundary.u = 0"), "each key is a wall"),
        (line(heat, "boundary.x = 'u = 1/x'"), "not finite"),
        (
            line(heat, "boundary.x = 'dn(u, 2) = 0'"),
            "takes one argument",
        ),
        (plane(heat, "boundary.left = 'u = 0'"), "which is periodic"),
        (plane("dt(u) = lap(u) + invlap(u)", ""), "`invlap`"),
        (
            plane("dt(u) = lap(u) + multiplier(-k, u)", ""),
            "`multiplier`",
        ),
        (
            plane("lap(psi) = u\ndt(u) = lap(u) + psi", ""),
            "inverting an operator",
        ),
        (plane("dt(u) = lap(u) + noise()", ""), "`noise`"),
        (plane(heat, "filter.order = 8"), "[filter]"),
        (
            plane(heat, "forcing.u = { random = { band = [1, 2], rate = 1 } }"),
            "in a band",
        ),
        (
            closed(plane(
                "dt(u) = -lap(lap(u))",
                "boundary.x = ['u = 0', 'dn(u) = 0']; boundary.bottom = 'dn(u) = 0'; boundary.top = 'dn(u) = 0'",
            )),
            "clamped",
        ),
        (
            line(heat, "boundary.x = 'u = 0'").replace("[32]", "[5000]"),
            "limit of 2048",
        ),
        (
            line(heat, "boundary.x = 'u = 0'").replace("'walls'", "'dirichlet'"),
            "need \"walls\"",
        ),
    ];
    cases
        .iter()
        .for_each(|(case, words)| _ = said(case, 2, &[words]));
}

#[test]
fn fields_that_do_not_fit_the_walls_get_a_warning() {
    let line = |keys: &str| typed("dt(u) = lap(u)", &format!("{LINE}; {keys}"));
    let cases = [
        (
            line("initial.u = 0; boundary.x = 'u = x'"),
            "breaks the condition `u = x` at x_max",
        ),
        (
            line("initial.u = 'x'; boundary.x = 'dn(u) = 0'"),
            "breaks the condition `dn(u) = 0`",
        ),
        (
            line("initial.u = '0.01*randn()'; boundary.x = 'u = 1'"),
            "breaks the condition",
        ),
        (
            line("initial.u = 'sin(40*pi*x)'; boundary.x = 'u = 0'"),
            "is dropped",
        ),
        (
            flow("initial.u = ['sin(x)*sin(pi*y)', 0]; boundary.y = 'u = 0'"),
            "not divergence-free",
        ),
        (
            typed(
                "dt(u) = lap(u)",
                &format!("{PLANE}; initial.u = 0; boundary.y = 'u = t*x'"),
            ),
            "beyond the kept modes",
        ),
        (
            typed(
                "dt(u) = lap(u)",
                &format!("{PLANE}; initial.u = 0; boundary.y = 'u = t*cos(16*x)'"),
            ),
            "is aliased",
        ),
        (
            typed(
                "dt(u) = 10*lap(u) + dx((9*(x > 0.4) - 9)*dx(u))",
                &format!("{LINE}; initial.u = 'x'; boundary.x = 'u = x'"),
            ),
            "beyond the kept modes",
        ),
        (
            typed(
                "dt(u) = lap(u)/500 - dx(u)",
                &format!("{LINE}; initial.u = 'sin(pi*x)'; boundary.x = 'u = 0'"),
            ),
            "too coarse",
        ),
    ];
    cases
        .iter()
        .for_each(|(case, words)| _ = said(case, 0, &[words]));
    silent(&line(
        "initial.u = 'x + 0.01*randn()'; boundary.x = 'u = x'",
    ));
    silent(&line("initial.u = 300; boundary.x = 'dn(u) = 0'"));
    silent(&flow(
        "initial.u = [0, 0]; boundary.y = 'u = 0'; forcing.u = 'grad(sin(x)*exp(y))'",
    ));
    silent(
        &flow("initial.u = { random = { peak = 3 } }; boundary.y = 'u = 0'")
            .replace("[16, 24]", "[48, 24]"),
    );
}

#[test]
fn explain_names_the_linear_terms_in_n_and_a_step_that_holds() {
    let keys = "initial.u = 'sin(x)*sin(pi*y)^2 + 1e-3*randn()'; boundary.y = 'u = 0'; time.scheme = 'elp3'; diagnostics.size = 'max(abs(u))'";
    let folder = Folder::with(&typed(
        "dt(u) = lap(u)/100 - 3*y*dx(u) + dy(u)/100",
        &format!("{PLANE}; {keys}"),
    ));
    let text = folder.duhamel("explain case.toml").succeeds().out;
    assert!(
        between(&text, "went to N\n", "\n").contains("dy u"),
        "{text}"
    );
    let step: f64 = between(&text, "allow a step of about ", " ")
        .parse()
        .unwrap();
    let run = |step: f64| {
        folder.duhamel(&format!(
            "run case.toml --overwrite --set time.end=200 --set time.step={step}"
        ))
    };
    run(0.8 * step).succeeds();
    assert!(folder.dataset("case.h5", "diagnostics/size").1[1] < 1e-6);
    run(2.5 * step).says(1, &["blew up"]);
}

#[test]
fn a_jump_is_refused_only_where_its_rate_is_needed_and_the_advice_works() {
    let keys = "initial.u = 0; boundary.left = 'dn(u) = heaviside(t - 0.0525)'; boundary.right = 'dn(u) = 0'";
    let heat = |scheme: &str| {
        typed(
            "dt(u) = lap(u)",
            &format!("{LINE}; {keys}; time.scheme = '{scheme}'; diagnostics.heat = 'mean(u)'"),
        )
    };
    said(
        &heat("if-rk4"),
        2,
        &["may jump in time", "Use time.scheme = \"etdrk4\""],
    );
    // A fixed step may misplace a jump by a third of itself, and a tolerance finds it.
    assert_near(
        &Folder::with(&heat("etdrk4")).json("run case.toml")["diagnostics"]["heat"],
        0.0475,
        0.01 / 3.0,
    );
    assert_near(
        &silent(&(heat("etdrk4") + "time.tolerance = 1e-6"))["diagnostics"]["heat"],
        0.0475,
        1e-7,
    );

    let string = |wall: &str| {
        let line = "domain.size = [128]; domain.length = 1; domain.boundary = 'walls'; time.step = 0.002; time.end = 0.6";
        let keys = "initial.u = 0; initial.u_t = 0; boundary.right = 'u = 0'; diagnostics.mean = 'mean(u)'";
        typed(
            "u_tt = u_xx",
            &format!("{line}; {keys}; boundary.left = 'u = {wall}'"),
        )
    };
    said(
        &string("t > 0"),
        2,
        &["may jump in time", "`min(t/0.1, 1)`"],
    );
    let summary = Folder::with(&string("min(t/0.1, 1)")).json("run case.toml");
    assert_near(&summary["diagnostics"]["mean"], 0.55, 1e-4);
}

#[test]
fn a_robin_wall_that_feeds_the_field_is_named_and_the_advice_works() {
    let channel = |top: &str| {
        let keys = "domain.size = [4, 16]; domain.length = ['2*pi', 2]; domain.origin = [0, -1]; \
                    domain.boundary = ['periodic', 'walls']; equation.solenoidal = ['u']; initial.u = [0, 0]; \
                    time.step = 0.1; time.end = 12; exact.u = ['1.02 - y^2', 0]; \
                    boundary.bottom = ['uy = 0', 'ux = 0.01*dy(ux)']";
        typed(
            &format!("{FLOW} + [2, 0]"),
            &format!("{keys}; boundary.top = ['uy = 0', '{top}']"),
        )
    };
    let named = "`ux = 0.01*dy(ux)` feeds energy in at the wall y_max";
    let outcome = Folder::with(&channel("ux = 0.01*dy(ux)")).duhamel("run case.toml --quiet");
    assert!(outcome.err.contains(named), "{outcome:?}");
    for top in ["ux = -0.01*dy(ux)", "dn(ux) + 100*ux = 0"] {
        assert_near(&silent(&channel(top))["errors"]["u"], 0.0, 1e-12);
    }

    let line = |system: &str, keys: &str| {
        let walls = "boundary.left = 'dn(u) = 8*u'; boundary.right = 'dn(u) + 8*u = 0'; initial.u = 'exp(-8*x)'";
        typed(system, &format!("{LINE}; {walls}{keys}")).replace("time.end = 0.1", "time.end = 1")
    };
    let named = "`dn(u) = 8*u` feeds energy in at the wall x_min";
    said(&line("dt(u) = lap(u)", ""), 0, &[named, "rate of about 64"]);
    said(
        &line("u_tt = u_xx", "; initial.u_t = 0"),
        0,
        &[named, "rate of about 8"],
    );
    said(&line("dt(u) = lap(u) + u^2", ""), 1, &["blew up", named]);
    [
        "dt(u) = lap(u) - 64*u",
        "dt(u) = lap(u) + 8*dx(u)",
        "dt(u) = lap(u)/8 - u^3",
    ]
    .iter()
    .for_each(|system| _ = silent(&line(system, "")));
}

#[test]
fn a_resumed_ensemble_goes_on_without_its_failed_member() {
    let keys = "boundary.x = 'u = 0'; initial.u = 'sin(pi*x)'; ensemble.parameters.b = [-1, 300]";
    let case = typed("dt(u) = 0.05*lap(u) + b*u^2", &format!("{LINE}; {keys}"));
    for flags in [
        "--backend cpu",
        "--backend cpu --set time.scheme=elp3",
        "--backend gpu --set time.scheme=sbdf2",
    ] {
        let folder = Folder::with(&case);
        for rest in [
            "-o whole.h5 --set time.end=0.2",
            "--set time.end=0.1",
            "--resume --set time.end=0.2",
        ] {
            folder
                .duhamel(&format!(
                    "run case.toml --set output.every=0.1 {flags} {rest}"
                ))
                .succeeds();
        }
        folder.assert_same_values("case.h5", "whole.h5");
        assert!(folder.dataset("case.h5", "ensemble/failed_at").1[1] < 0.1);
    }
}

#[test]
fn a_restart_is_exact_to_the_bit_with_moving_walls_and_natural_fluxes() {
    let keys = "boundary.left = 'dx(u) + u = abs(sin(40*t))'; boundary.right = 'u = 0'; initial.u = 0; time.scheme = 'elp3'";
    let folder = Folder::with(&typed(
        "dt(u) = lap(u) + dx(u)",
        &format!("{LINE}; {keys}; output.every = 0.05"),
    ));
    for rest in ["-o whole.h5", "--set time.end=0.05", "--resume"] {
        folder.duhamel(&format!("run case.toml {rest}")).succeeds();
    }
    folder.assert_same_values("case.h5", "whole.h5");
}

/// Version 0.1.0 wrote the fixtures, to t = 0.3. They must never be written again.
#[test]
fn checkpoints_of_version_1_go_on_to_the_exact_solution() {
    // Each bound is a little above the error of a whole run.
    let bounds = [
        ("value", 2e-10),
        ("flux", 1e-8),
        ("drift", 5e-7),
        ("flow", 3e-7),
        ("kink", 3e-9),
    ];
    for (kind, bound) in bounds {
        let folder = Folder::new();
        for ending in ["toml", "h5", "h5.checkpoint"] {
            let fixture = format!(
                "{}/tests/data/checkpoint-1-{kind}.{ending}",
                env!("CARGO_MANIFEST_DIR")
            );
            folder.write(&format!("case.{ending}"), std::fs::read(fixture).unwrap());
        }
        let resumed = folder
            .duhamel("run case.toml --resume --set time.end=0.4 --json")
            .succeeds();
        assert!(
            resumed.err.contains("t = 0.3 to 0.4") && !resumed.err.contains("checkpoint"),
            "{resumed:?}"
        );
        let summary: serde_json::Value = serde_json::from_str(&resumed.out).unwrap();
        summary["errors"]
            .as_object()
            .unwrap()
            .values()
            .for_each(|error| assert_near(error, 0.0, bound));
    }
}
