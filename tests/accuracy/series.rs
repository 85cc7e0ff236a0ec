//! Rows of the series between snapshots, and spectra, which the back end reduces by itself.

use std::f64::consts::FRAC_PI_2;

use duhamel::{Backend, Case, CaseBuilder, Options, Precision, Recording, Run, Values};

use crate::{BACKENDS, assert_below, largest, relative_difference, typed};

fn record(case: CaseBuilder, backend: Backend) -> Recording {
    let run = Run::new(&case.build().unwrap()).options(Options::default().backend(backend));
    run.execute(&()).unwrap().recording().unwrap()
}

fn reals(values: Values) -> Vec<f64> {
    let Values::F64(values) = values else {
        panic!("diagnostics are kept in f64")
    };
    values
}

#[test]
fn they_follow_a_wave_that_decays_about_a_mean() {
    let keys = "initial.u = 2 + sin(3*x); time = { step = 0.01, end = 0.1 }; output = { every = 1, diagnostics_every = 0.015 }; \
                diagnostics = { energy = 'mean(u^2)', loss = 'dissipation(u^2)', gain = 'injection(u^2)' }";
    for (backend, size) in BACKENDS
        .into_iter()
        .flat_map(|backend| [&[64][..], &[9, 12], &[72, 40, 8]].map(|size| (backend, size)))
    {
        let series = record(typed("dt(u) = lap(u) - dx(u)", keys).size(size), backend)
            .series()
            .unwrap();
        let wave: Vec<f64> = (0..8)
            .map(|row| (-18.0 * (0.015 * f64::from(row)).min(0.1)).exp() / 2.0)
            .collect();
        let expected = |offset: f64, factor: f64| {
            wave.iter()
                .map(|value| offset + factor * value)
                .collect::<Vec<_>>()
        };
        assert_below(
            relative_difference(series.get("energy").unwrap(), &expected(4.0, 1.0)),
            2e-15,
            (backend, size),
        );
        assert_below(
            relative_difference(series.get("loss").unwrap(), &expected(0.0, 18.0)),
            4e-15,
            (backend, size),
        );
        assert_eq!(largest(series.get("gain").unwrap().iter().copied()), 0.0);
    }
}

#[test]
fn they_are_those_that_the_host_finds_at_snapshots() {
    let names = ["cross", "smooth", "loss", "gain"];
    let system = "dt(u) = a*lap(u) - u/3 + dx(v) - dx(u*v) + invlap(v)\ndt(v) = -dx(v, 4)/50 + dx(u, 3)/9 + u*dx(u) + v/4";
    let keys = "time = { step = 0.01, end = 0.04 }; output.diagnostics_every = 0.01; forcing.u = -a*v + dx(u); seed = 1; \
                diagnostics.cross = mean((u + dx(v))*(dx(u) + 3*v) + a*u^2); diagnostics.smooth = mean(dx(invlap(u))^2); \
                diagnostics.loss = dissipation(dx(invlap(u))^2 + u*v); diagnostics.gain = injection(u^2 + dx(u)*v); \
                initial.u = cos(x) + 0.3 + sin(2*x + 1); initial.v = { random = { peak = 2 } }; \
                ensemble = { members = 10, parameters.a = [0.3, 0.7] }";
    let runs: [(&[usize], _, _, _); 4] = [
        (&[48], Precision::F64, false, 1e-14),
        (&[48], Precision::F32, true, 3e-6),
        (&[64, 50], Precision::F64, false, 1e-14),
        (&[12, 9, 10], Precision::F32, false, 3e-6),
    ];
    for (backend, (size, precision, interleaves, bound)) in BACKENDS
        .into_iter()
        .flat_map(|backend| runs.map(|run| (backend, run)))
    {
        let case = typed(system, keys)
            .size(size)
            .precision(precision)
            .set("ensemble.interleave", &interleaves.to_string());
        let [reduced, copied] =
            ["1", "0.01"].map(|every| record(case.clone().set("output.every", every), backend));
        for (member, name) in [0, 4, 7]
            .into_iter()
            .flat_map(|member| names.map(|name| (member, name)))
        {
            let [found, expected] = [&reduced, &copied]
                .map(|recording| recording.member(member).unwrap().series().unwrap());
            let difference =
                relative_difference(found.get(name).unwrap(), expected.get(name).unwrap());
            assert_below(difference, bound, (backend, size, member, name));
        }
    }
}

#[test]
fn squares_that_leave_the_range_of_f32_are_still_right() {
    for (backend, size) in BACKENDS
        .into_iter()
        .flat_map(|backend| [1e-24, 1e21].map(|size| (backend, size)))
    {
        let keys = format!(
            "domain.size = 16; initial.u = {size:e}*sin(x); time = {{ step = 0.5, end = 1 }}; \
             output = {{ every = 1, diagnostics_every = 0.5 }}; diagnostics.energy = mean(u^2)"
        );
        let series = record(
            typed("dt(u) = lap(u)", &keys).precision(Precision::F32),
            backend,
        )
        .series()
        .unwrap();
        assert_below(
            (series.get("energy").unwrap()[1] / (size * size / 2.0) * 1_f64.exp() - 1.0).abs(),
            4e-7,
            (backend, size),
        );
    }
}

#[test]
fn the_square_of_a_small_difference_keeps_its_digits() {
    let keys = "domain.size = 16; initial.u = 0.3*sin(x) + 1e-10*cos(2*x); initial.v = sin(x); time = { step = 0.5, end = 1 }; \
                output = { every = 1, diagnostics_every = 0.5 }; diagnostics.gap = mean((u - 0.3*v)^2)";
    for backend in BACKENDS {
        let series = record(typed("dt(u) = dx(u)\ndt(v) = dx(v)", keys), backend)
            .series()
            .unwrap();
        assert_below(
            (series.get("gap").unwrap()[1] / 5e-21 - 1.0).abs(),
            2e-6,
            backend,
        );
    }
}

/// The crest lies on a point of any grid. The bound in f64 is that of the host, which adds up the
/// points one by one.
#[test]
fn means_extremes_and_probes_follow_a_wave_that_decays() {
    let keys = "initial.u = 2 + cos(x - 1); domain.origin = 1; time = { step = 0.25, end = 0.5 }; \
                output = { every = 1, diagnostics_every = 0.25 }; diagnostics.level = mean(3*u + 1); \
                diagnostics.fourth = mean((u - 2)^4 + t*cos(x - 1)*u); diagnostics.peak = max(u); \
                diagnostics.trough = min(-u^2); diagnostics.ratio = max(log(u))/sqrt(mean(dx(u)^2)) + t";
    let wave = (-0.25_f64).exp();
    let expected = [
        ("level", 7.0),
        ("fourth", 0.375 * wave.powi(4) + 0.125 * wave),
        ("peak", 2.0 + wave),
        ("trough", -(2.0 + wave).powi(2)),
        ("ratio", (2.0 + wave).ln() / wave * 2_f64.sqrt() + 0.25),
        ("probe", wave * (0.3 + FRAC_PI_2).cos()),
    ];
    // Packed and odd rows, Bluestein, a row that exceeds a tile, and tiles that the grid does not
    // fill.
    let sizes: [&[usize]; 7] = [
        &[16],
        &[45],
        &[22],
        &[12_288],
        &[13, 15],
        &[50, 48],
        &[10, 7, 22],
    ];
    for (size, (precision, bound)) in sizes.into_iter().zip(
        [(Precision::F64, 4e-14), (Precision::F32, 2e-6)]
            .into_iter()
            .cycle(),
    ) {
        let probe = format!("at(dx(u), {})", ["1.3", "4", "2"][..size.len()].join(", "));
        let case = typed("dt(u) = lap(u)", keys)
            .size(size)
            .precision(precision)
            .set("diagnostics.probe", &probe);
        for backend in BACKENDS {
            let series = record(case.clone(), backend).series().unwrap();
            for (name, value) in expected {
                assert_below(
                    (series.get(name).unwrap()[1] / value - 1.0).abs(),
                    bound,
                    (backend, size, name),
                );
            }
        }
    }
}

const BUDGET: &str = "time = { step = 0.01, end = 0.04 }; output.diagnostics_every = 0.01; seed = 1; \
                      diagnostics.energy = mean(dot(u, u)/2); diagnostics.loss = dissipation(energy); \
                      diagnostics.gain = injection(energy); diagnostics.through = flux(energy); \
                      diagnostics.cross = injection(ux*dx(c) + c^2); diagnostics.across = flux(ux*dx(c) + c^2); \
                      initial.u = { random = { peak = 2 } }; initial.c = { random = { peak = 3 } }; \
                      ensemble = { members = 4, parameters.nu = [0.03, 0.07] }";

/// The CPU leaves every diagnostic of a snapshot to the host.
#[test]
fn budgets_under_every_kind_of_force_are_those_that_the_host_finds() {
    let system = "dt(u) = nu*lap(u) - dot(u, grad(u))\ndt(c) = nu*lap(c) - dot(u, grad(c)) + dx(ux) + dx(c, 3)/50";
    let runs: [(&[usize], &str, &str); 4] = [
        (
            &[24, 20],
            "[sin(2*y), 0] - u/10",
            "{ random = { band = [2, 4], rate = 0.1, of = 'c^2' } }",
        ),
        (
            &[45, 64],
            "{ random = { band = [2, 4], rate = 0.1 } }",
            "{ constant_power = { band = [1, 3], rate = 0.1, of = 'c^2' } }",
        ),
        (
            &[10, 12, 9],
            "{ constant_power = { band = [1, 2.5], rate = 0.1 } }",
            "cos(x + z) + 1",
        ),
        (
            &[16, 16],
            "[cos(t)*sin(x + 2*y), 0] - dot(u, u)*u",
            "dx(c^2) + sin(t)",
        ),
    ];
    for (size, on_flow, on_scalar) in runs {
        let case = typed(system, BUDGET)
            .size(size)
            .set("equation.solenoidal", "['u']");
        let case = case.set("forcing.u", on_flow).set("forcing.c", on_scalar);
        let host = record(case.clone().set("output.every", "0.01"), Backend::Cpu);
        for backend in BACKENDS {
            let reduced = record(case.clone().set("output.every", "0.02"), backend);
            for member in [0, 3] {
                let [found, expected] =
                    [&reduced, &host].map(|recording| recording.member(member).unwrap());
                let series = [&found, &expected].map(|member| member.series().unwrap());
                let spectra = [found.spectra(1).unwrap(), expected.spectra(2).unwrap()];
                let fluxes = [found.fluxes(1).unwrap(), expected.fluxes(2).unwrap()];
                let names = ["energy", "loss", "gain", "cross"];
                for ([found, expected], names) in [
                    (series, &names[..]),
                    (spectra, &names),
                    (fluxes, &["through", "across"]),
                ] {
                    for name in names {
                        let difference = relative_difference(
                            found.get(name).unwrap(),
                            expected.get(name).unwrap(),
                        );
                        assert_below(difference, 1e-13, (backend, size, member, name));
                    }
                }
            }
        }
    }
}

#[test]
fn a_spectrum_keeps_a_tail_whose_squares_are_below_the_range_of_f32() {
    let keys = "domain.size = [32, 32]; initial.u = sin(x) + cos(8*y); time = { step = 0.125, end = 1 }; \
                diagnostics.energy = mean(u^2)";
    let spectra = record(
        typed("dt(u) = lap(u)", keys).precision(Precision::F32),
        Backend::Gpu,
    )
    .spectra(1)
    .unwrap();
    for (shell, rate) in [(1, -2.0_f64), (8, -128.0)] {
        assert_below(
            (spectra.get("energy").unwrap()[shell] / (rate.exp() / 2.0) - 1.0).abs(),
            2e-6,
            shell,
        );
    }
}

#[test]
fn what_cancels_in_f32_is_left_to_the_host() {
    let keys = "domain.size = 32; initial.u = 300 + sin(x)/100; initial.v = sin(x)/1e4; time = { step = 0.5, end = 1 }; \
                output = { every = 1, diagnostics_every = 0.5 }; diagnostics.variance = mean(u^2) - mean(u)^2; \
                diagnostics.potential = mean(1 - cos(v))";
    for backend in BACKENDS {
        let case = typed("dt(u) = dx(u)\ndt(v) = dx(v)", keys).precision(Precision::F32);
        let series = record(case, backend).series().unwrap();
        for (name, value) in [("variance", 5e-5), ("potential", 2.5e-9)] {
            assert_below(
                (series.get(name).unwrap()[1] / value - 1.0).abs(),
                2e-6,
                (backend, name),
            );
        }
    }
}

#[test]
fn a_diagnostic_outside_its_domain_is_no_blow_up() {
    let keys = "domain.size = 16; initial.u = 1.2 + sin(x); time = { step = 0.5, end = 1 }; ensemble.parameters.a = [0.1, 1]; \
                output = { every = 1, diagnostics_every = 0.5 }; diagnostics.entropy = mean(log(u))";
    let recording = record(typed("dt(u) = -a", keys), Backend::Gpu);
    let [inside, outside] = [0, 1].map(|member| recording.member(member).unwrap());
    let expected = (0..16)
        .map(|point| (1.15 + (f64::from(point) * FRAC_PI_2 / 4.0).sin()).ln() / 16.0)
        .sum::<f64>();
    assert_below(
        (inside.series().unwrap().get("entropy").unwrap()[1] - expected).abs(),
        1e-15,
        "inside",
    );
    assert!(outside.series().unwrap().get("entropy").unwrap()[1].is_nan());
    assert_below(
        (outside.field("u", 1).unwrap().values()[0] - 0.2).abs(),
        1e-15,
        "outside",
    );
}

#[test]
fn between_walls_they_follow_a_wave_that_decays_about_a_moving_ramp() {
    let keys = "domain.length = [1, 2]; domain.boundary = ['periodic', 'walls']; boundary = { bottom = 'u = t', top = 'u = t + 2' }; \
                time = { step = 0.01, end = 0.02 }; \
                initial.u = y + sin(pi*y)*cos(2*pi*x); output = { every = 1, diagnostics_every = 0.01 }; \
                diagnostics.slope = mean(dy(u)^2); diagnostics.level = integral(u); diagnostics.steepest = max(dy(u)); \
                diagnostics.profile = mean(u^2, x) - mean(u, x)^2 + mean(u)";
    let pi = 2.0 * FRAC_PI_2;
    let wave = (-0.2 * FRAC_PI_2.powi(2)).exp();
    for (backend, size) in BACKENDS
        .into_iter()
        .flat_map(|backend| [[8, 40], [135, 41]].map(|size| (backend, size)))
    {
        let recording = record(typed("dt(u) = lap(u) + 1", keys).size(&size), backend);
        let series = recording.series().unwrap();
        for (name, value) in [
            ("slope", 1.0 + (pi * wave).powi(2) / 4.0),
            ("level", 2.02),
            ("steepest", 1.0 + pi * wave),
        ] {
            assert_below(
                (series.get(name).unwrap()[1] / value - 1.0).abs(),
                1e-13,
                (backend, size, name),
            );
        }
        let profile = reals(recording.read("diagnostics/profile", &[(1..2, 1)]).unwrap());
        let expected: Vec<f64> = recording.coordinates()[1]
            .iter()
            .map(|y| (wave * (pi * y).sin()).powi(2) / 2.0 + 1.01)
            .collect();
        assert_below(
            relative_difference(&profile, &expected),
            1e-13,
            (backend, size),
        );
    }
}

#[test]
fn in_convection_they_are_those_that_the_host_finds() {
    let case = Case::preset("rayleigh-benard")
        .unwrap()
        .edit()
        .size(&[16, 17])
        .step(0.01)
        .end(0.04);
    let case = case
        .set("output.diagnostics_every", "0.01")
        .set("diagnostics.spin", "max(abs(curl(u)))");
    let case = case
        .set("initial.T", "1 - y + sin(pi*y)*cos(pi*x)/5")
        .set("ensemble.parameters.Ra", "[1e4, 1e5]");
    for (precision, bound) in [(Precision::F64, 1e-12), (Precision::F32, 1e-5)] {
        let case = case.clone().precision(precision);
        let [reduced, copied] = ["1", "0.01"]
            .map(|every| record(case.clone().set("output.every", every), Backend::Gpu));
        for (path, _) in copied
            .datasets()
            .unwrap()
            .iter()
            .filter(|(path, ..)| path.starts_with("diagnostics/"))
        {
            let [found, expected] =
                [&reduced, &copied].map(|recording| reals(recording.read(path, &[]).unwrap()));
            assert_below(
                relative_difference(&found, &expected),
                bound,
                (precision, path),
            );
        }
    }
}

#[test]
fn the_summary_has_the_very_values_of_the_last_row() {
    let case = Case::preset("navier-stokes-2d")
        .unwrap()
        .edit()
        .size(&[32, 32])
        .precision(Precision::F32)
        .end(0.01);
    let run = Run::new(&case.build().unwrap()).options(Options::default().backend(Backend::Gpu));
    let summary = run.execute(&()).unwrap();
    let series = summary.recording().unwrap().series().unwrap();
    for name in ["energy", "enstrophy", "dissipation"] {
        assert_eq!(
            summary.diagnostics[name],
            [series.get(name).unwrap().last().copied()]
        );
    }
}
