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
    typed(FLOW, &format!("{PLANE}; equation.solenoidal = ['u']; {keys}"))
}

#[test]
fn the_file_has_the_points_their_weights_and_spectra_along_the_walls() {
    let folder = Folder::with(CONVECTION);
    assert_eq!(folder.duhamel("run case.toml --quiet").succeeds().err, "");
    let [y, weights, ux, uy, energy, spectra] = ["y", "y_weights", "ux", "uy", "diagnostics/energy", "spectra/energy"]
        .map(|name| folder.dataset("case.h5", name));
    assert_eq!((&ux.0[..], &spectra.0[..], y.1[0], y.1[30]), (&[5, 48, 31][..], &[5, 16][..], 0.0, 1.0));
    // Only the Gauss–Lobatto rule is exact to this degree with both ends among its points.
    for power in [0, 59] {
        let integral: f64 = y.1.iter().zip(&weights.1).map(|(y, weight)| weight * y.powi(power)).sum();
        assert!((integral * f64::from(power + 1) - 1.0).abs() < 1e-13);
    }
    let last = ux.1.iter().zip(&uy.1).skip(4 * 48 * 31).zip(weights.1.iter().cycle());
    let by_points: f64 = last.map(|((u, v), weight)| weight * (u * u + v * v) / 96.0).sum();
    let (shells, series) = (&spectra.1[64..], energy.1[energy.1.len() - 1]);
    assert!(largest_difference(&[series, shells.iter().sum()], &[by_points; 2]) < 1e-16 && shells[1] > 0.9 * series);
    ["plot case.h5", "plot case.h5 --field temperature"].iter().for_each(|line| _ = folder.duhamel(line).succeeds());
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
            folder.duhamel(&format!("run case.toml {flags} {rest}")).succeeds();
        }
        folder.assert_same_values("case.h5", "whole.h5");
    }
}

#[test]
fn fields_pass_between_grids_of_either_spacing() {
    let system = "s = sin(pi*y)*exp(-(1 + pi^2)*t)*cos(x) + y\ndt(u) = lap(u)";
    let folder =
        Folder::with(&typed(system, &format!("{PLANE}; boundary.y = 'u = y'; initial.u = 's'; exact.u = 's'")));
    folder.duhamel("run case.toml -o native.h5").succeeds();
    folder.duhamel("run case.toml -o uniform.h5 --set output.grid=uniform").succeeds();
    assert_eq!(folder.dataset("uniform.h5", "y").1[6], 0.25);
    let row = |x: usize| {
        (0..25).map(move |y| {
            ((PI * f64::from(y) / 24.0).sin() * (x as f64 * PI / 8.0).cos() + f64::from(y) / 24.0).to_string()
        })
    };
    folder.write("u.csv", (0..16).map(|x| row(x).collect::<Vec<_>>().join(",") + "\n").collect::<String>());
    let starts = [
        ("{file='native.h5',index=0} --set domain.size=[12,31]", 1e-13),
        ("{file='uniform.h5',index=0}", 1e-10),
        ("{file='u.csv',grid='uniform'}", 1e-10),
    ];
    for (start, bound) in starts {
        assert_near(
            &folder.json(&format!("run case.toml --overwrite --set initial.u={start}"))["errors"]["u"],
            0.0,
            bound,
        );
    }
    let study = folder.json("converge case.toml --grid --set domain.size=[8,6]");
    assert!(study["runs"][1]["error"].as_f64().unwrap() < 1e-4 * study["runs"][0]["error"].as_f64().unwrap());
}

#[test]
fn what_the_method_cannot_do_is_refused_by_name() {
    let line = |system: &str, keys: &str| typed(system, &format!("{LINE}; initial.u = 0; {keys}"));
    let plane =
        |system: &str, keys: &str| typed(system, &format!("{PLANE}; initial.u = 0; boundary.y = 'u = 0'; {keys}"));
    let (heat, closed) = ("dt(u) = lap(u)", |case: String| case.replace("'periodic'", "'walls'"));
    let cases = [
        (closed(flow("initial.u = [0, 0]; boundary.x = 'u = 0'; boundary.y = 'u = 0'")), "lid-driven cavity"),
        (flow("initial.u = [0, 0]; boundary.y = 'u = [0, 1]'"), "inflow and outflow"),
        (line("dt(u) = -dx(u)", "boundary.left = 'u = 1'"), "odd order"),
        (line("dt(u) = lap(u)\ndt(v) = lap(v)", "initial.v = 0; boundary.x = ['u = v', 'dn(v) = 0']"), "couple fields"),
        (line(heat, "boundary.left = 'u = 0'"), "too few conditions"),
        (line(heat, "boundary.x = ['u = 0', 'dn(u) = 0']"), "too many conditions"),
        (line(heat, "boundary.x = 'dn(u) = u^4'"), "linear in one field"),
        (line(heat, "boundary.u = 0"), "each key is a wall"),
        (line(heat, "boundary.x = 'u = heaviside(t - 0.05)'"), "may jump in time"),
        (line(heat, "boundary.x = 'u = 1/x'"), "not finite"),
        (line(heat, "boundary.x = 'u = sqrt(t)'"), "must change at a finite rate"),
        (line(heat, "boundary.x = 'dn(u, 2) = 0'"), "takes one argument"),
        (plane(heat, "boundary.left = 'u = 0'"), "which is periodic"),
        (plane("dt(u) = lap(u) + invlap(u)", ""), "`invlap`"),
        (plane("dt(u) = lap(u) + multiplier(-k, u)", ""), "`multiplier`"),
        (plane("lap(psi) = u\ndt(u) = lap(u) + psi", ""), "inverting an operator"),
        (plane("dt(u) = lap(u) + noise()", ""), "`noise`"),
        (plane(heat, "filter.order = 8"), "[filter]"),
        (plane(heat, "forcing.u = { random = { band = [1, 2], rate = 1 } }"), "in a band"),
        (
            closed(plane(
                "dt(u) = -lap(lap(u))",
                "boundary.x = ['u = 0', 'dn(u) = 0']; boundary.bottom = 'dn(u) = 0'; boundary.top = 'dn(u) = 0'",
            )),
            "clamped",
        ),
        (line(heat, "boundary.x = 'u = 0'").replace("[32]", "[5000]"), "limit of 2048"),
        (line(heat, "boundary.x = 'u = 0'").replace("'walls'", "'dirichlet'"), "need \"walls\""),
    ];
    cases.iter().for_each(|(case, words)| _ = said(case, 2, &[words]));
}

#[test]
fn fields_that_do_not_fit_the_walls_get_a_warning() {
    let line = |keys: &str| typed("dt(u) = lap(u)", &format!("{LINE}; {keys}"));
    let cases = [
        (line("initial.u = 0; boundary.x = 'u = x'"), "breaks the condition `u = x` at x_max"),
        (line("initial.u = 'x'; boundary.x = 'dn(u) = 0'"), "breaks the condition `dn(u) = 0`"),
        (line("initial.u = '0.01*randn()'; boundary.x = 'u = 1'"), "breaks the condition"),
        (line("initial.u = 'sin(40*pi*x)'; boundary.x = 'u = 0'"), "is dropped"),
        (flow("initial.u = ['sin(x)*sin(pi*y)', 0]; boundary.y = 'u = 0'"), "not divergence-free"),
        (typed("dt(u) = lap(u)", &format!("{PLANE}; initial.u = 0; boundary.y = 'u = t*x'")), "beyond the kept modes"),
        (typed("dt(u) = lap(u)", &format!("{PLANE}; initial.u = 0; boundary.y = 'u = t*cos(16*x)'")), "is aliased"),
        (
            typed(
                "dt(u) = 10*lap(u) + dx((9*(x > 0.4) - 9)*dx(u))",
                &format!("{LINE}; initial.u = 'x'; boundary.x = 'u = x'"),
            ),
            "beyond the kept modes",
        ),
        (
            typed("dt(u) = lap(u)/500 - dx(u)", &format!("{LINE}; initial.u = 'sin(pi*x)'; boundary.x = 'u = 0'")),
            "too coarse",
        ),
    ];
    cases.iter().for_each(|(case, words)| _ = said(case, 0, &[words]));
    silent(&line("initial.u = 'x + 0.01*randn()'; boundary.x = 'u = x'"));
    silent(&line("initial.u = 300; boundary.x = 'dn(u) = 0'"));
    silent(&flow("initial.u = [0, 0]; boundary.y = 'u = 0'; forcing.u = 'grad(sin(x)*exp(y))'"));
    silent(&flow("initial.u = { random = { peak = 3 } }; boundary.y = 'u = 0'").replace("[16, 24]", "[48, 24]"));
}

#[test]
fn explain_names_the_linear_terms_in_n_and_a_step_that_holds() {
    let keys = "initial.u = 'sin(x)*sin(pi*y)^2 + 1e-3*randn()'; boundary.y = 'u = 0'; time.scheme = 'elp3'; diagnostics.size = 'max(abs(u))'";
    let folder = Folder::with(&typed("dt(u) = lap(u)/100 - 3*y*dx(u) + dy(u)/100", &format!("{PLANE}; {keys}")));
    let text = folder.duhamel("explain case.toml").succeeds().out;
    assert!(between(&text, "went to N\n", "\n").contains("dy u"), "{text}");
    let step: f64 = between(&text, "allow a step of about ", " ").parse().unwrap();
    let run =
        |step: f64| folder.duhamel(&format!("run case.toml --overwrite --set time.end=200 --set time.step={step}"));
    run(0.8 * step).succeeds();
    assert!(folder.dataset("case.h5", "diagnostics/size").1[1] < 1e-6);
    run(2.5 * step).says(1, &["blew up"]);
}

#[test]
fn a_wall_that_outruns_the_step_gets_a_warning_whose_advice_works() {
    let ramp = |wall: &str, keys: &str| {
        let line = "domain.size = [64]; domain.length = 1; domain.boundary = 'walls'; initial.u = 0; time.end = 2; output.every = 0.1";
        typed(
            "dt(u) = lap(u)/10",
            &format!(
                "{line}; boundary.left = '{wall}'; boundary.right = 'dn(u) = 0'; diagnostics.heat = 'mean(u)'; {keys}"
            ),
        )
    };
    let flux = "dn(u) = (1 + tanh((t - 1.03)/0.01))/2";
    for (wall, scheme) in
        [flux, "u = 1 - exp(-1e4*t)", "u = min(t/0.13, 1)"].iter().flat_map(|wall| [(wall, "etdrk4"), (wall, "elp4")])
    {
        said(
            &ramp(wall, &format!("time.step = 0.1; time.scheme = '{scheme}'")),
            0,
            &["changes faster than time.step = 0.1"],
        );
    }
    for keys in ["time.step = 0.002", "time.step = 0.1; time.tolerance = 1e-7"] {
        assert_near(&silent(&ramp(flux, keys))["diagnostics"]["heat"], 0.097, 1e-6);
    }
    ["u = exp(-((t - 1)/0.1)^2)", "u = sin(20*t)"].iter().for_each(|wall| _ = silent(&ramp(wall, "time.step = 0.01")));
}
