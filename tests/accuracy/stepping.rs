//! The clock, the counts and the failures of a simulation.

use duhamel::{Backend, Case, CaseBuilder, ErrorKind, Scheme};

use crate::{BACKENDS, run, start, values};

fn burgers() -> CaseBuilder {
    Case::builder()
        .preset("burgers")
        .size(&[32])
        .initial("u", "sin(x)")
        .step(0.01)
        .end(0.2)
}

#[test]
fn stopping_between_steps_does_not_change_the_run() {
    for (scheme, backend) in
        Scheme::all().flat_map(|scheme| BACKENDS.map(|backend| (scheme, backend)))
    {
        let case = burgers().scheme(scheme.name());
        let mut stopped = start(case.clone(), backend);
        [0.004, 0.013, 0.017, 0.1, 0.155, 0.2]
            .into_iter()
            .for_each(|time| stopped.advance_to(time).unwrap());
        assert_eq!(
            values(&mut stopped, "u"),
            values(&mut run(case, backend), "u"),
            "{} on {backend}",
            scheme.name()
        );
    }
}

#[test]
fn evaluations_are_counted() {
    // A starting step of order p takes p(p − 1) evaluations.
    for (scheme, evaluations) in [("elp1", 20), ("elp3", 18 + 2 * 6), ("etdrk4", 80)] {
        let simulation = run(burgers().scheme(scheme), Backend::Cpu);
        assert_eq!(
            (
                simulation.steps(),
                simulation.evaluations(),
                simulation.time()
            ),
            (20, evaluations, 0.2)
        );
    }
}

#[test]
fn a_blow_up_names_its_time_and_stays_an_error() {
    for backend in BACKENDS {
        // u = 1/(1 − t).
        let case = Case::builder()
            .size(&[8])
            .system("dt(u) = u^2")
            .initial("u", "1")
            .step(0.01)
            .end(2.0);
        let mut simulation = start(case, backend);
        let error = simulation.advance_to(2.0).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Run);
        assert!(
            error.to_string().contains("from t = 1.01.")
                && error.to_string().contains("smaller time.step"),
            "{error}"
        );
        assert!(simulation.field("u").is_err() && simulation.step().is_err());
    }
}

#[test]
fn misuse_is_refused_and_leaves_the_state_alone() {
    let mut simulation = run(burgers(), Backend::Cpu);
    let before = values(&mut simulation, "u");
    let refusals = [
        simulation.advance_to(0.1),
        simulation.advance_to(f64::NAN),
        simulation.advance_to(f64::INFINITY),
        simulation.set_field("u", &[0.0; 31]),
        simulation.set_field("u", &[f64::NAN; 32]),
        simulation.set_field("v", &[0.0; 32]),
        simulation.field("v").map(drop),
    ];
    for refusal in refusals {
        assert_eq!(refusal.unwrap_err().kind(), ErrorKind::Input);
    }
    assert_eq!(
        (values(&mut simulation, "u"), simulation.time()),
        (before, 0.2)
    );
}

#[test]
fn a_displayed_case_runs_as_the_case_does() {
    let case = burgers().parameter("nu", 0.3).forcing("u", "cos(2*x - t)");
    let again = Case::from_toml(&case.clone().build().unwrap().to_string()).unwrap();
    assert_eq!(
        values(&mut run(again.edit(), Backend::Cpu), "u"),
        values(&mut run(case, Backend::Cpu), "u")
    );
}

/// With a factor of 0.9 a step, rounding would hold a mode at a few times the least denormal.
#[test]
fn a_decayed_mode_becomes_zero() {
    for (precision, end) in [
        (duhamel::Precision::F32, 1000.0),
        (duhamel::Precision::F64, 8000.0),
    ] {
        let case = Case::builder()
            .size(&[8])
            .system("dt(u) = -0.1*u")
            .initial("u", "sin(x)")
            .precision(precision);
        assert_eq!(
            values(&mut run(case.step(1.0).end(end), Backend::Cpu), "u"),
            [0.0; 8]
        );
    }
}
