//! A program does through `Run` what the command does, and gives arrays and new parameters.

use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};

use duhamel::{
    Backend, Case, CaseBuilder, Complex64, ErrorKind, Observer, Options, Progress, Recording, Run,
    Values,
};

use crate::{BACKENDS, assert_below, error, largest, noise, relative_difference, start, values};

fn heat() -> CaseBuilder {
    let case = Case::builder()
        .size(&[16])
        .system("dt(u) = nu*lap(u)")
        .parameter("nu", 0.1)
        .initial("u", "sin(2*x)");
    case.set("diagnostics.energy", "mean(u^2)")
        .set("output.every", "0.25")
        .step(0.05)
        .end(1.0)
}

fn on_grid(function: impl Fn(f64) -> f64) -> Vec<f64> {
    (0..16)
        .map(|index| function(std::f64::consts::TAU * f64::from(index) / 16.0))
        .collect()
}

fn on(backend: Backend, case: CaseBuilder) -> Run {
    Run::new(&case.build().unwrap()).options(Options::default().backend(backend))
}

#[derive(Default)]
struct Watcher {
    steps: AtomicU64,
    cancels_after: Option<u64>,
    warnings: Mutex<Vec<String>>,
}

impl Observer for Watcher {
    fn progress(&self, _: Progress) {
        self.steps.fetch_add(1, Ordering::Relaxed);
    }

    fn warning(&self, warning: &str) {
        self.warnings.lock().unwrap().push(warning.to_owned());
    }

    fn is_cancelled(&self) -> bool {
        self.cancels_after
            .is_some_and(|steps| self.steps.load(Ordering::Relaxed) >= steps)
    }
}

#[test]
fn a_run_in_memory_has_its_snapshots_series_and_spectra() {
    for backend in BACKENDS {
        let summary = on(backend, heat()).execute(&()).unwrap();
        assert!(
            summary.is_finished && summary.warnings.is_empty() && summary.steps == 20,
            "{summary:?}"
        );
        let recording = summary.recording().unwrap();
        assert_eq!(recording.times(), [0.0, 0.25, 0.5, 0.75, 1.0]);
        for (number, &time) in recording.times().iter().enumerate() {
            let decay = (-0.4 * time).exp();
            let field = recording.field("u", number).unwrap();
            assert_below(
                relative_difference(field.values(), &on_grid(|x| decay * (2.0 * x).sin())),
                1e-14,
                time,
            );
            let energies = [
                recording.series().unwrap().get("energy").unwrap()[number],
                recording.spectra(number).unwrap().get("energy").unwrap()[2],
            ];
            assert_below(
                relative_difference(&energies, &[decay * decay / 2.0; 2]),
                1e-14,
                time,
            );
        }
        for (fault, cause) in [
            (recording.field("v", 0), "unknown field"),
            (recording.field("u", 5), "no snapshot 5"),
        ] {
            assert!(fault.unwrap_err().to_string().contains(cause));
        }
    }
}

#[test]
fn a_cancelled_run_resumes_to_the_same_bits() {
    let folder = tempfile::tempdir().unwrap();
    let case = heat()
        .system("dt(u) = nu*lap(u) - a*u*dx(u)/9")
        .array("parameters.a", &[16], &on_grid(f64::cos))
        .scheme("elp3");
    let run = on(Backend::Cpu, case.clone()).output(folder.path().join("run.h5"));
    let stopped = run
        .execute(&Watcher {
            cancels_after: Some(7),
            ..Watcher::default()
        })
        .unwrap();
    assert!(!stopped.is_finished && stopped.steps == 7, "{stopped:?}");
    assert!(
        run.execute(&())
            .unwrap_err()
            .to_string()
            .contains("it exists")
    );
    let other = on(
        Backend::Cpu,
        case.clone()
            .array("parameters.a", &[16], &on_grid(f64::sin)),
    )
    .output(folder.path().join("run.h5"));
    assert!(
        other
            .resume(true)
            .execute(&())
            .unwrap_err()
            .to_string()
            .contains("has changed")
    );
    assert_eq!(run.resume(true).execute(&()).unwrap().steps, 13);
    let whole = on(Backend::Cpu, case.clone())
        .execute(&())
        .unwrap()
        .recording()
        .unwrap();
    assert_eq!(
        Recording::open(folder.path().join("run.h5"))
            .unwrap()
            .field("u", 4)
            .unwrap(),
        whole.field("u", 4).unwrap()
    );
    assert_eq!(
        on(Backend::Cpu, case)
            .resume(true)
            .execute(&())
            .unwrap_err()
            .kind(),
        ErrorKind::Input
    );
}

/// The writer has a thread of its own, and rows come more slowly than its queue waits for them.
#[test]
fn a_run_in_memory_ends_soon_after_its_writer_has_failed() {
    let case = heat()
        .size(&[128, 128])
        .system("dt(u) = nu*lap(u) - u^2")
        .initial("u", "2 + sin(x)")
        .step(1e-3)
        .end(100.0);
    let case = case
        .set("diagnostics.root", "mean(sqrt(u - 0.9))")
        .set("output.every", "100");
    let watcher = Watcher::default();
    let error = on(Backend::Cpu, case.set("output.diagnostics_every", "0.1"))
        .execute(&watcher)
        .unwrap_err();
    assert!(
        error.to_string().contains("not finite at t = 0.2"),
        "{error}"
    );
    assert!(watcher.steps.into_inner() < 10_000);
}

#[test]
fn a_run_that_is_cancelled_as_it_is_set_up_replaces_no_file() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run.h5");
    std::fs::write(&path, "earlier").unwrap();
    let run = on(Backend::Cpu, heat()).output(&path).overwrite(true);
    let error = run
        .execute(&Watcher {
            cancels_after: Some(0),
            ..Watcher::default()
        })
        .unwrap_err();
    assert!(error.to_string().contains("cancelled"), "{error}");
    assert_eq!(std::fs::read_to_string(&path).unwrap(), "earlier");
}

#[test]
fn memory_and_a_file_give_the_same_datasets_at_any_indices() {
    let folder = tempfile::tempdir().unwrap();
    let run = on(Backend::Cpu, heat().set("output.dtype", "f32"));
    let [memory, file] = [run.clone(), run.output(folder.path().join("run.h5"))]
        .map(|run| run.execute(&()).unwrap().recording().unwrap());
    assert_eq!(memory.datasets().unwrap(), file.datasets().unwrap());
    for recording in [&memory, &file] {
        let Values::F32(found) = recording.read("u", &[(4..5, 1), (2..16, 8)]).unwrap() else {
            panic!("not f32")
        };
        assert_eq!(found, [(-0.4f64).exp() as f32; 2]);
        assert!(
            recording.read("u", &[(0..6, 1)]).is_err()
                && recording.read("u", &[(0..2, 0)]).is_err()
        );
    }
    assert_eq!(memory.into_values().unwrap(), file.into_values().unwrap());
}

#[test]
fn a_warning_reaches_the_observer_and_the_summary() {
    let watcher = Watcher::default();
    let summary = on(
        Backend::Cpu,
        heat()
            .system("dt(u) = nu*lap(u) - dx(u^2)/2")
            .initial("u", "sin(x)")
            .parameter("nu", 0.01),
    )
    .execute(&watcher)
    .unwrap();
    assert!(summary.warnings[0].contains("too coarse"), "{summary:?}");
    assert_eq!(summary.warnings, watcher.warnings.into_inner().unwrap());
}

#[test]
fn runs_on_two_threads_are_independent() {
    let energy = |nu: f64| {
        on(Backend::Cpu, heat().parameter("nu", nu))
            .execute(&())
            .unwrap()
            .diagnostics["energy"][0]
            .unwrap()
    };
    let found = std::thread::scope(|scope| {
        [0.1, 0.3]
            .map(|nu| scope.spawn(move || energy(nu)))
            .map(|thread| thread.join().unwrap())
    });
    assert_below(
        relative_difference(&found, &[0.1f64, 0.3].map(|nu| (-8.0 * nu).exp() / 2.0)),
        1e-14,
        "energies",
    );
}

#[test]
fn arrays_give_coefficients_forcings_and_each_member_its_start() {
    let starts = [on_grid(f64::sin), on_grid(f64::cos)];
    let case = heat().system("dt(u) = nu*lap(u) + a").array(
        "parameters.a",
        &[16],
        &on_grid(|x| 0.1 * x.sin()),
    );
    let case =
        case.array("forcing.u", &[16], &[0.5; 16])
            .array("initial.u", &[2, 16], &starts.concat());
    let recording = on(Backend::Cpu, case.set("ensemble.members", "2"))
        .execute(&())
        .unwrap()
        .recording()
        .unwrap();
    let decay = (-0.1f64).exp();
    for (member, start) in starts.iter().enumerate() {
        let exact: Vec<f64> = start
            .iter()
            .zip(&starts[0])
            .map(|(start, sine)| 0.5 + sine + decay * (start - sine))
            .collect();
        assert_below(
            relative_difference(
                recording
                    .member(member)
                    .unwrap()
                    .field("u", 4)
                    .unwrap()
                    .values(),
                &exact,
            ),
            1e-14,
            member,
        );
    }
    let wave: Vec<Complex64> = on_grid(|x| x).into_iter().map(Complex64::cis).collect();
    let case = heat()
        .complex(&["u"])
        .set("diagnostics.energy", "mean(abs2(u))")
        .complex_array("initial.u", &[16], &wave);
    assert_below(
        error(case.exact("u", "exp(i*x - nu*t)"), Backend::Cpu),
        1e-14,
        "complex",
    );
}

#[test]
fn a_faulty_array_is_refused_with_its_key() {
    let faults = [
        (
            "initial.u",
            &[15][..],
            vec![0.0; 15],
            "the grid needs (16,)",
        ),
        ("initial.u", &[16], vec![0.0; 17], "do not fill"),
        ("initial.u", &[usize::MAX, 16], vec![0.0; 16], "do not fill"),
        ("forcing.u", &[16], vec![f64::NAN; 16], "NaN"),
        ("time.step", &[16], vec![0.0; 16], "an array is for"),
    ];
    for (key, shape, values, cause) in faults {
        let fault = heat()
            .array(key, shape, &values)
            .build()
            .and_then(|case| Run::new(&case).execute(&()))
            .unwrap_err();
        assert!(
            fault.to_string().contains(cause) && fault.origin() == Some(key),
            "{fault}"
        );
    }
}

#[test]
fn an_error_has_its_line_as_data() {
    let fault =
        Case::from_toml("domain.size = 8\n\nequation.system = 'dt(u) = lap(u) +* u'").unwrap_err();
    assert_eq!(
        (fault.kind(), fault.origin(), fault.line()),
        (ErrorKind::Input, Some("case"), Some(3))
    );
}

#[test]
fn a_parameter_changes_from_the_present_time_on() {
    let settings = [
        ("time.scheme", "elp4"),
        ("time.tolerance", "1e-10"),
        ("ensemble.members", "2"),
    ];
    for (backend, (key, value)) in BACKENDS
        .into_iter()
        .flat_map(|backend| settings.map(|setting| (backend, setting)))
    {
        let case = heat()
            .system("dt(u) = nu*lap(u) - explicit(r*u)")
            .parameter("r", 0.0)
            .step(0.01);
        let mut simulation = start(case.set(key, value), backend);
        simulation.advance_to(0.333).unwrap();
        simulation
            .set_parameter("r", 1.0)
            .and_then(|()| simulation.set_parameter("nu", 0.2))
            .unwrap();
        simulation.advance_to(1.0).unwrap();
        let decay = (-0.4 * 0.333 - 1.8 * 0.667f64).exp();
        let exact = on_grid(|x| decay * (2.0 * x).sin());
        assert_below(
            relative_difference(&values(&mut simulation, "u"), &exact),
            5e-8,
            (backend, key),
        );
    }
}

#[test]
fn a_change_of_parameter_keeps_the_noise_and_a_refused_one_keeps_the_state() {
    let case = heat()
        .set("forcing.u", "{ random = { band = [1, 3], rate = 1 } }")
        .array("initial.u", &[16], &noise(1, 16));
    let case = case
        .parameter("side", std::f64::consts::TAU)
        .set("domain.length", "side");
    let [mut changed, mut plain] = [(); 2].map(|()| start(case.clone(), Backend::Cpu));
    changed
        .advance_to(0.5)
        .and_then(|()| changed.set_parameter("nu", 0.1))
        .unwrap();
    for (name, value, cause) in [
        ("mu", 1.0, "unknown parameter"),
        ("side", 6.0, "sets the grid"),
        ("nu", f64::NAN, "finite"),
    ] {
        assert!(
            changed
                .set_parameter(name, value)
                .unwrap_err()
                .to_string()
                .contains(cause),
            "{name}"
        );
    }
    changed
        .advance_to(1.0)
        .and_then(|()| plain.advance_to(1.0))
        .unwrap();
    let expected = values(&mut plain, "u");
    assert!(largest(expected.clone()) > 0.1);
    assert_below(
        relative_difference(&values(&mut changed, "u"), &expected),
        1e-14,
        "noise",
    );
}

#[test]
fn an_output_that_memory_cannot_hold_is_refused() {
    let fault = on(
        Backend::Cpu,
        heat().size(&[2048, 2048]).set("output.every", "1e-6"),
    )
    .execute(&())
    .unwrap_err();
    assert!(
        fault.kind() == ErrorKind::Input && fault.to_string().contains("1000001 snapshots"),
        "{fault}"
    );
}

/// Released programs may rely on these traits.
const _: () = {
    const fn is_shareable<T: Send + Sync + std::panic::UnwindSafe + std::panic::RefUnwindSafe>() {}
    is_shareable::<(
        Case,
        CaseBuilder,
        duhamel::Error,
        duhamel::Scheme,
        duhamel::SparseMatrix,
    )>();
};
