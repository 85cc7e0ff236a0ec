//! Profiles and `output.start`, which make output format 3.

use crate::{Folder, largest_difference};

const CASE: &str = include_str!("../data/format-3.toml");

/// Holds a run of `CASE` to its exact solution, exp(−t)·(cos y + sin x).
#[track_caller]
fn assert_is_exact(folder: &Folder, file: &str, snapshots: &[f64], rows: usize) {
    let [t, times, y] = ["t", "diagnostics/t", "y"].map(|name| folder.dataset(file, name).1);
    assert!(
        largest_difference(&t, snapshots) < 1e-15 && times.len() == rows && times[0] == 0.0,
        "{t:?} {times:?}"
    );
    let (shape, zonal) = folder.dataset(file, "diagnostics/zonal");
    assert_eq!(shape, [rows, 6]);
    let expected: Vec<f64> = times
        .iter()
        .flat_map(|t| y.iter().map(move |y| (-t).exp() * y.cos()))
        .collect();
    assert!(largest_difference(&zonal, &expected) < 1e-15);
    let expected: Vec<f64> = times
        .iter()
        .map(|t| (-t).exp() * (1f64.cos() + 0.5f64.sin()))
        .collect();
    assert!(largest_difference(&folder.dataset(file, "diagnostics/probe").1, &expected) < 1e-15);
    let corners: Vec<f64> = folder
        .dataset(file, "u")
        .1
        .into_iter()
        .step_by(48)
        .collect();
    assert!(
        largest_difference(&corners, &t.iter().map(|t| (-t).exp()).collect::<Vec<_>>()) < 1e-15
    );
}

#[test]
fn snapshots_wait_for_their_start_and_the_series_do_not() {
    let folder = Folder::with(CASE);
    for backend in ["cpu", "gpu"] {
        assert_eq!(
            folder
                .duhamel(&format!(
                    "run case.toml --overwrite --quiet --backend {backend}"
                ))
                .succeeds()
                .err,
            ""
        );
        assert_is_exact(&folder, "case.h5", &[0.5, 0.75, 1.0], 5);
    }
    folder.duhamel("plot case.h5").succeeds();
    assert!(
        folder
            .names()
            .contains(&"case-zonal-profile.png".to_owned()),
        "{:?}",
        folder.names()
    );
}

#[test]
fn a_run_that_is_stopped_in_its_spin_up_goes_on() {
    let folder = Folder::with(&CASE.replace("step = 0.125", "step = 1e-5"));
    folder.duhamel("run case.toml --output whole.h5").succeeds();
    assert_eq!(
        folder.json("run case.toml --max-wall-time 0.001")["finished"],
        false
    );
    assert_eq!(folder.dataset("case.h5", "t").0, [0]);
    assert!(matches!(folder.duhamel("plot case.h5").code, Some(0 | 2)));
    folder
        .duhamel("run case.toml -o next.h5 --set initial.u={file='case.h5'}")
        .says(2, &["snapshot"]);
    folder.duhamel("run case.h5 --resume").succeeds();
    folder.assert_same_values("case.h5", "whole.h5");
}

/// The fixture is `CASE` as the first version with format 3 wrote it. It must never be written
/// again.
#[test]
fn a_file_of_format_3_is_drawn_and_continued() {
    let folder = Folder::new();
    for suffix in ["h5", "h5.checkpoint"] {
        let fixture = format!(
            "{}/tests/data/format-3.{suffix}",
            env!("CARGO_MANIFEST_DIR")
        );
        folder.write(&format!("old.{suffix}"), std::fs::read(fixture).unwrap());
    }
    folder.duhamel("plot old.h5").succeeds();
    assert_eq!(
        folder.json("run old.h5 --resume --set time.end=1.5")["steps"],
        4
    );
    assert_is_exact(&folder, "old.h5", &[0.5, 0.75, 1.0, 1.25, 1.5], 7);
}

#[test]
fn a_noisy_ensemble_resumes_bit_for_bit() {
    let noisy = CASE.replace("lap(u)", "lap(u) + u*noise()/10 + noise(2)/10")
        + "\n[ensemble]\nmembers = 3\n";
    let folder = Folder::with(&noisy);
    folder.duhamel("run case.toml --output whole.h5").succeeds();
    folder
        .duhamel("run case.toml --set time.end=0.75")
        .succeeds();
    folder.duhamel("run case.toml --resume").succeeds();
    folder.assert_same_values("case.h5", "whole.h5");
    assert_eq!(folder.dataset("case.h5", "diagnostics/zonal").0, [5, 3, 6]);
}
