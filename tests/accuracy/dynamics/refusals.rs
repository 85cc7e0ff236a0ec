//! What the searches refuse, and what a case without times still cannot do.

use duhamel::{Dataset, ErrorKind, Options, Run, Simulation, Wavenumbers};

use super::*;

#[track_caller]
fn assert_refused<T: std::fmt::Debug>(outcome: duhamel::Result<T>, words: &str) {
    let error = outcome.unwrap_err();
    assert!(error.to_string().contains(words), "{error}");
    assert_eq!(error.kind(), ErrorKind::Input, "{error}");
}

fn heat(system: &str) -> CaseBuilder {
    typed(system, "domain.size = 16; initial.u = 0; parameters.r = 1")
}

const HEAT: &str = "dt(u) = lap(u) - r*u";

#[test]
fn what_cannot_be_linearised_is_refused_by_name() {
    let cases = [
        (heat("dt(u) = lap(u) + r*noise()"), "noise"),
        (heat("dt(u) = lap(u) + r*cos(t)"), "terms in `t`"),
        (heat(HEAT).set("ensemble.members", "2"), "an ensemble"),
        (
            heat(HEAT).set("domain.boundary", "dirichlet"),
            "finite differences",
        ),
    ];
    for (case, words) in cases {
        assert_refused(steady(case.clone()), words);
        assert_refused(eigenmodes(case, 1, &Wavenumbers::default()), words);
    }
    assert_refused(
        eigenmodes(heat("lap(u) = r*u"), 1, &Wavenumbers::default()),
        "no time derivative",
    );
    let nonlocal = heat("dt(u) = convolve(exp(-r*x^2), u)");
    assert_refused(
        eigenmodes(nonlocal.clone(), 1, &along_x(0.5)),
        "multiples of 1",
    );
    assert_eq!(
        reals(
            &eigenmodes(nonlocal, 1, &along_x(2.0)).unwrap(),
            "eigenvalue"
        )
        .len(),
        1
    );
}

#[test]
fn bad_arguments_are_named() {
    let options = Options::default();
    let none = Wavenumbers::default();
    let case = heat(HEAT).build().unwrap();
    assert_refused(eigenmodes(heat(HEAT), 0, &none), "`count`");
    assert_refused(
        eigenmodes(heat(HEAT).size(&[1024, 1024]), usize::MAX, &none),
        "of memory",
    );
    assert_refused(
        eigenmodes(heat(HEAT), 1, &none.clone().at("y", 1.0)),
        "periodic axis",
    );
    assert_refused(
        eigenmodes(heat(HEAT), 1, &along_x(f64::NAN)),
        "wavenumber along x",
    );
    assert_refused(
        eigenmodes(heat(HEAT), 1, &none.clone().over("x", &[])),
        "empty",
    );
    assert_refused(onset(heat(HEAT), "R", &none, None), "unknown parameter");
    assert_refused(
        duhamel::optimal_growth(&case, -1.0, &none, &options, &()),
        "`time`",
    );
    assert_refused(
        duhamel::orbit(&case, 1.0, 1, &options, &()),
        "`time.step` is missing",
    );
    let follow = |bounds, start: Option<&Dataset>| {
        duhamel::continuation(&case, "r", bounds, start, &options, &())
    };
    assert_refused(follow(2.0..=3.0, None), "outside the bounds");
    assert_refused(follow(1.0..=1.0, None), "`bounds`");
    assert_refused(
        follow(0.5..=1.0, Some(&follow(0.5..=1.0, None).unwrap())),
        "pick one point",
    );
}

#[test]
fn a_run_still_needs_its_times_and_a_time_derivative() {
    let cases = [
        (heat(HEAT).end(1.0), "`time.step` is missing"),
        (heat(HEAT).step(0.1), "`time.end` is missing"),
        (
            heat("lap(u) = r*u").step(0.1).end(1.0),
            "Solve it with `steady`",
        ),
    ];
    for (case, words) in cases {
        let case = case.build().unwrap();
        assert_refused(Simulation::new(&case, &Options::default()), words);
        assert_refused(Run::new(&case).execute(&()), words);
    }
    assert_refused(
        heat("lap(u) = r*u\nu + 1 = 0").build(),
        "one equation for each field",
    );
}
