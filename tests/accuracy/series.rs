//! Rows of the series between snapshots, which the back end reduces by itself.

use duhamel::{Backend, CaseBuilder, Options, Precision, Recording, Run};

use crate::{BACKENDS, assert_below, largest, relative_difference, typed};

fn record(case: CaseBuilder, backend: Backend) -> Recording {
    let run = Run::new(&case.build().unwrap()).options(Options::default().backend(backend));
    run.execute(&()).unwrap().recording().unwrap()
}

#[test]
fn they_follow_a_wave_that_decays_about_a_mean() {
    let keys = "initial.u = 2 + sin(3*x); time = { step = 0.01, end = 0.1 }; output = { every = 1, diagnostics_every = 0.015 }; \
                diagnostics = { energy = 'mean(u^2)', loss = 'dissipation(u^2)', gain = 'injection(u^2)' }";
    for (backend, size) in
        BACKENDS.into_iter().flat_map(|backend| [&[64][..], &[9, 12], &[72, 40, 8]].map(|size| (backend, size)))
    {
        let series = record(typed("dt(u) = lap(u) - dx(u)", keys).size(size), backend).series().unwrap();
        let wave: Vec<f64> = (0..8).map(|row| (-18.0 * (0.015 * f64::from(row)).min(0.1)).exp() / 2.0).collect();
        let expected = |offset: f64, factor: f64| wave.iter().map(|own| offset + factor * own).collect::<Vec<_>>();
        assert_below(relative_difference(series.get("energy").unwrap(), &expected(4.0, 1.0)), 2e-15, (backend, size));
        assert_below(relative_difference(series.get("loss").unwrap(), &expected(0.0, 18.0)), 4e-15, (backend, size));
        assert_eq!(largest(series.get("gain").unwrap().iter().copied()), 0.0);
    }
}

#[test]
fn they_are_those_that_the_host_finds_at_snapshots() {
    let names = ["cross", "smooth", "loss", "gain"];
    let system =
        "dt(u) = a*lap(u) - u/3 + dx(v) - dx(u*v) + invlap(v)\ndt(v) = -dx(v, 4)/50 + dx(u, 3)/9 + u*dx(u) + v/4";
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
    for (backend, (size, precision, interleaves, bound)) in
        BACKENDS.into_iter().flat_map(|backend| runs.map(|own| (backend, own)))
    {
        let case =
            typed(system, keys).size(size).precision(precision).set("ensemble.interleave", &interleaves.to_string());
        let [reduced, copied] = ["1", "0.01"].map(|every| record(case.clone().set("output.every", every), backend));
        for (member, name) in [0, 4, 7].into_iter().flat_map(|member| names.map(|name| (member, name))) {
            let [found, expected] = [&reduced, &copied].map(|own| own.member(member).unwrap().series().unwrap());
            let difference = relative_difference(found.get(name).unwrap(), expected.get(name).unwrap());
            assert_below(difference, bound, (backend, size, member, name));
        }
    }
}

#[test]
fn squares_that_leave_the_range_of_f32_are_still_right() {
    for (backend, size) in BACKENDS.into_iter().flat_map(|backend| [1e-24, 1e21].map(|size| (backend, size))) {
        let keys = format!(
            "domain.size = 16; initial.u = {size:e}*sin(x); time = {{ step = 0.5, end = 1 }}; \
             output = {{ every = 1, diagnostics_every = 0.5 }}; diagnostics.energy = mean(u^2)"
        );
        let series = record(typed("dt(u) = lap(u)", &keys).precision(Precision::F32), backend).series().unwrap();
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
        let series = record(typed("dt(u) = dx(u)\ndt(v) = dx(v)", keys), backend).series().unwrap();
        assert_below((series.get("gap").unwrap()[1] / 5e-21 - 1.0).abs(), 2e-6, backend);
    }
}
