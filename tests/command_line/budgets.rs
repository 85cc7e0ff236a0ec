//! Series, spectra, fluxes and further fields, as the file holds them.

use crate::{Folder, largest_difference};

/// A case that starts from white noise. Neither its grid nor its box is square.
fn noisy(preset: &str, fields: &[&str], axes: usize) -> String {
    let initial: String = fields
        .iter()
        .map(|field| {
            format!(
                "{field} = {{ random = {{ spectrum = 'k^{}', rms = 0.3 }} }}\n",
                axes - 1
            )
        })
        .collect();
    let size = &[24, 18, 10][..axes];
    let length = &[7.0, 5.0, 3.0][..axes];
    format!(
        "equation.preset = '{preset}'\ndomain = {{ size = {size:?}, length = {length:?}, origin = 0.3 }}\n\
         time = {{ step = 1e-3, end = 2e-3 }}\noutput.every = 1e-3\n[initial]\n{initial}"
    )
}

const FLOWS: [(&str, &[&str], usize); 12] = [
    ("beta-plane", &["omega"], 2),
    ("boussinesq", &["omega", "b"], 2),
    ("burgers", &["u"], 1),
    ("forced-turbulence-2d", &["omega"], 2),
    ("forced-turbulence-3d", &["u"], 3),
    ("kolmogorov", &["omega"], 2),
    ("mhd-2d", &["omega", "a"], 2),
    ("navier-stokes-2d", &["omega"], 2),
    ("navier-stokes-3d", &["u"], 3),
    ("shallow-water", &["u", "h"], 2),
    ("surface-quasi-geostrophic", &["theta"], 2),
    ("two-layer-quasi-geostrophic", &["q1", "q2"], 2),
];

#[test]
fn each_spectrum_adds_up_to_its_diagnostic_and_that_to_its_mean_on_the_grid() {
    let folder = Folder::new();
    for (preset, fields, axes) in FLOWS {
        let name = if preset == "shallow-water" {
            "kinetic_energy"
        } else {
            "energy"
        };
        let text = folder.duhamel(&format!("new {preset}")).succeeds().out;
        let formula = text
            .lines()
            .find_map(|line| line.strip_prefix(&format!("{name} = \"mean")))
            .unwrap()
            .trim_end_matches('"');
        // `abs` hides that it is a quadratic, so this one is summed over the points.
        folder.write(
            "case.toml",
            format!(
                "diagnostics.on_grid = 'mean(abs({formula}))'\n{}",
                noisy(preset, fields, axes)
            ),
        );
        folder.duhamel("run case.toml --overwrite").succeeds();
        let series = |name: &str| folder.dataset("case.h5", &format!("diagnostics/{name}")).1;
        assert!(
            largest_difference(&series(name), &series("on_grid")) < 1e-14 * series(name)[0],
            "{preset}"
        );
        let names = folder.with_file("case.h5", |file| {
            file.group("spectra").unwrap().member_names().unwrap()
        });
        assert!(
            ["dissipation", "injection"]
                .iter()
                .all(|name| names.contains(&name.to_string())),
            "{preset}"
        );
        for name in names.iter().filter(|&name| name != "k") {
            let (shape, shells) = folder.dataset("case.h5", &format!("spectra/{name}"));
            let sums: Vec<f64> = shells
                .chunks(shape[1])
                .map(|row| row.iter().rev().sum())
                .collect();
            assert!(
                largest_difference(&sums, &series(name)) <= 1e-13 * series(name)[1].abs(),
                "{preset}, {name}"
            );
        }
    }
}

/// For the shells up to each one: dE/dt = injection − dissipation − flux, by Simpson's rule.
#[test]
fn the_energy_budget_closes_in_every_shell() {
    let folder = Folder::new();
    let runs = [
        (
            7,
            "forcing.omega = 'cos(2*pi*(x/7 + 2*y/5) + t) - 0.3*omega + 0.2*sin(omega)'",
            "gpu",
            "",
        ),
        (5, "parameters.n = '4*pi/5'", "cpu", ""),
        (
            8,
            "forcing.u = { constant_power = { band = [1, 3], rate = 0.002 } }",
            "gpu",
            "",
        ),
        (
            8,
            "forcing.u = ['cos(2*pi*x/7)', 'sin(2*pi*z/3)', 0]",
            "cpu",
            "",
        ),
        (10, "parameters.nu = 1e-8", "cpu", ""),
        (1, "", "cpu", "buoyancy_flux"),
        (11, "parameters.nu = 1e-8", "cpu", "production"),
    ];
    for (flow, more, backend, source) in runs {
        let (preset, fields, axes) = FLOWS[flow];
        folder.write(
            "case.toml",
            format!("{more}\n{}", noisy(preset, fields, axes)),
        );
        folder
            .duhamel(&format!("run case.toml --overwrite --backend {backend}"))
            .succeeds();
        let (shape, flux) = folder.dataset("case.h5", "flux/energy_flux");
        let up_to = |name: &str, row: usize, shell: usize| -> f64 {
            if name.is_empty() {
                0.0
            } else {
                folder.dataset("case.h5", &format!("spectra/{name}")).1[row * shape[1]..][..=shell]
                    .iter()
                    .sum()
            }
        };
        let strongest = largest_difference(&flux, &vec![0.0; flux.len()]);
        for shell in [1, 2, 3, shape[1] - 1] {
            let rate = |row| {
                up_to("injection", row, shell) + up_to(source, row, shell)
                    - up_to("dissipation", row, shell)
                    - flux[row * shape[1] + shell]
            };
            let misfit = (up_to("energy", 2, shell) - up_to("energy", 0, shell)) / 2e-3
                - (rate(0) + 4.0 * rate(1) + rate(2)) / 6.0;
            assert!(
                misfit.abs() < 1e-7 * strongest,
                "{preset}, shell {shell}: {misfit:e} of {strongest:e}"
            );
        }
        // Nothing leaves the last shell, but for the rounding of the transfer and of the forcing.
        assert!(
            flux[shape[1] - 1].abs() < 1e-13 * strongest + 1e-16,
            "{preset}: {:e}",
            flux[shape[1] - 1]
        );
    }
}

/// Kicks come at the ends of steps, so the trapezoid rule on the dissipation is off at first order.
#[test]
fn the_budget_closes_under_white_noise_at_two_steps_and_the_injection_is_the_rate() {
    let folder = Folder::new();
    let flags = "--set domain.size=48 --set forcing.omega.random.band=[4,7] --set parameters.nu=1e-8 --set time.end=100";
    let misfits = [0.01, 0.005].map(|step| {
        folder
            .duhamel(&format!(
                "run forced-turbulence-2d {flags} --set time.max_step={step} --set output.every=50 --overwrite -o a.h5"
            ))
            .succeeds();
        let [energy, injection, dissipation] =
            ["energy", "injection", "dissipation"].map(|name| folder.dataset("a.h5", &format!("diagnostics/{name}")).1);
        let count = 2000.0;
        let mean = injection[1..].iter().sum::<f64>() / count;
        let spread = (injection[1..].iter().map(|power| (power - mean).powi(2)).sum::<f64>()).sqrt() / count;
        assert!(
            (mean - 0.1).abs() < 3.0 * spread && spread < 0.003 && (injection[0] - 0.1).abs() < 1e-15,
            "{mean} ± {spread}"
        );
        let lost: f64 = dissipation.windows(2).map(|pair| 0.025 * (pair[0] + pair[1])).sum();
        (energy[2000] - energy[0] - 100.0 * mean + lost).abs() / lost
    });
    assert!(
        misfits[0] < 1e-2 && misfits[1] < 0.7 * misfits[0],
        "{misfits:?}"
    );
}

/// The Taylor–Green vortex in 2D decays by itself, and its pressure is known.
#[test]
fn series_and_further_fields_come_at_their_own_cadence_and_exactly_on_time() {
    let folder = Folder::new();
    let case = r#"
        domain.size = [16, 12]
        equation.preset = "navier-stokes-2d"
        parameters.nu = 0.1
        initial.omega = "2*sin(x)*sin(y)"
        time = { scheme = "elp3", step = 0.013, cfl = 0.1, end = 1 }
        diagnostics.lowest = "min(u)"
        [output]
        every = 0.4
        diagnostics_every = 0.15
        fields = { w = "[u, v]", p = "2*invlap(dx(u)*dy(v) - dy(u)*dx(v))" }
    "#;
    folder.write("case.toml", case);
    for (flags, group, times) in [
        ("--backend cpu", "", vec![0.0, 0.4, 0.8, 1.0]),
        (
            "--backend gpu --set output.fields_every=0.45",
            "fields/",
            vec![0.0, 0.45, 0.9, 1.0],
        ),
    ] {
        folder
            .duhamel(&format!("run case.toml --overwrite {flags}"))
            .succeeds();
        let read = |name: &str| folder.dataset("case.h5", name).1;
        let x = read("x");
        let y = read("y");
        let rows = read("diagnostics/t");
        assert_eq!(
            (read("t"), read(&format!("{group}t"))),
            (vec![0.0, 0.4, 0.8, 1.0], times.clone())
        );
        assert!(
            rows.len() == 10
                && [0.15, 0.4, 5.0 * 0.15, 0.8]
                    .iter()
                    .all(|time| rows.contains(time)),
            "{rows:?}"
        );
        assert!(
            largest_difference(
                &read("diagnostics/lowest"),
                &rows.iter().map(|t| -(-0.2 * t).exp()).collect::<Vec<_>>()
            ) < 1e-14
        );
        type Solution = fn(f64, f64, f64) -> f64;
        let exact: [(&str, Solution); 2] = [
            ("wy", |x, y, t| -x.cos() * y.sin() * (-0.2 * t).exp()),
            ("p", |x, y, t| {
                ((2.0 * x).cos() + (2.0 * y).cos()) * (-0.4 * t).exp() / 4.0
            }),
        ];
        for (name, exact) in exact {
            let expected: Vec<f64> = (0..4 * 192)
                .map(|at| exact(x[at / 12 % 16], y[at % 12], times[at / 192]))
                .collect();
            assert!(
                largest_difference(&read(&format!("{group}{name}")), &expected) < 1e-14,
                "{name}"
            );
        }
        let drawn = folder.duhamel("plot case.h5 --time 1").succeeds().out;
        assert!(
            [
                "case-p.png",
                "case-wx.png",
                "case-flux.png",
                "case-diagnostics.png"
            ]
            .iter()
            .all(|name| drawn.contains(name)),
            "{drawn}"
        );
    }
}

#[test]
fn a_grid_that_is_too_coarse_gets_one_warning() {
    let folder = Folder::new();
    for (flags, warnings) in [
        ("burgers --set domain.size=128", 1),
        ("burgers", 0),
        ("navier-stokes-2d --set domain.size=64 --set time.end=2", 1),
    ] {
        let said = folder
            .duhamel(&format!("run {flags} -q --overwrite"))
            .succeeds()
            .err;
        assert_eq!(
            said.matches("too coarse").count(),
            warnings,
            "{flags}: {said}"
        );
    }
}
