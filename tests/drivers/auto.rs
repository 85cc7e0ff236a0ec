//! What `auto` makes of a card that is slow, or wrong.

use std::path::{Path, PathBuf};

use crate::{Duhamel, Printed, folder_with};

/// A case whose run is stopped long before its end.
const LONG_RUN: &str = r#"
domain.size = [64, 64]
equation.system = "dt(u) = lap(u)/10 - dx(u^2)/2"
initial.u = "sin(x + y)"
time = { step = 0.01, end = 1e6 }
"#;

fn run(folder: &Path) -> Duhamel {
    Duhamel::on(
        "card",
        folder,
        "run case.toml --overwrite --max-wall-time 1",
    )
}

fn remembered(folder: &Path) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(folder.join("cache/duhamel"))
        .into_iter()
        .flatten();
    entries.map(|entry| entry.unwrap().path()).collect()
}

/// The line that names the back end, with the times that were measured.
fn back_end(printed: Printed) -> String {
    assert!(!printed.err.contains("warning"), "{}", printed.err);
    printed
        .says(0, &[])
        .err
        .lines()
        .find(|line| line.contains("back end"))
        .unwrap()
        .to_owned()
}

#[test]
fn a_slow_card_is_tried_once_and_left_alone() {
    let folder = folder_with(LONG_RUN);
    let explain = || {
        Duhamel::on("card", folder.path(), "explain case.toml")
            .run()
            .says(0, &[])
            .out
    };
    assert!(
        explain().contains("a run would first try llvmpipe")
            && remembered(folder.path()).is_empty()
    );

    let first = back_end(run(folder.path()).run());
    assert!(
        first.contains("back end: cpu") && first.contains("a step takes"),
        "{first}"
    );
    assert_eq!(back_end(run(folder.path()).run()), first);
    assert!(explain().contains(&first));
}

#[test]
fn a_short_run_tries_nothing() {
    let folder = folder_with(&LONG_RUN.replace("1e6", "1"));
    assert!(back_end(run(folder.path()).run()).contains("(auto: the run is short)"));
    assert!(remembered(folder.path()).is_empty());
}

#[test]
fn a_cache_that_is_damaged_or_cannot_be_written_does_no_harm() {
    let folder = folder_with(LONG_RUN);
    back_end(run(folder.path()).run());
    let file = remembered(folder.path()).remove(0);
    let sound = std::fs::read_to_string(&file).unwrap();
    // Taken at its word, this would make the card the faster.
    let altered = sound.replace("cpu_seconds_per_step = 0.", "cpu_seconds_per_step = 9.");
    assert_ne!(altered, sound);
    for damaged in [
        altered.as_bytes(),
        &sound.as_bytes()[..sound.len() / 2],
        b"\xff\x00",
    ] {
        std::fs::write(&file, damaged).unwrap();
        assert!(back_end(run(folder.path()).run()).contains("back end: cpu"));
        assert_ne!(std::fs::read(&file).unwrap(), damaged);
    }
    // No folder can be made under a file.
    let unwritable = run(folder.path()).with("XDG_CACHE_HOME", folder.path().join("case.toml"));
    assert!(back_end(unwritable.run()).contains("a step takes"));
}

#[test]
fn a_card_that_computes_wrongly_is_named_and_not_used() {
    let folder = folder_with(LONG_RUN);
    let said = [
        "back end: cpu",
        "warning: llvmpipe",
        "differed from the CPU",
        "duhamel gpu-report",
    ];
    run(folder.path())
        .with_fault("arithmetic")
        .run()
        .says(0, &said);
    // The finding is remembered, though the fault is gone.
    run(folder.path()).run().says(0, &said);
    let advised = Duhamel::on(
        "card",
        folder.path(),
        "run case.toml --overwrite --max-wall-time 1 --backend cpu",
    );
    assert!(back_end(advised.run()).contains("back end: cpu"));
}

#[test]
fn a_run_goes_on_where_it_began_while_that_is_there() {
    let folder = folder_with(&format!("precision = 'f32'\n{LONG_RUN}"));
    let resume = |driver: &str, flags: &str| {
        back_end(
            Duhamel::on(
                driver,
                folder.path(),
                &format!("run case.toml --resume --max-wall-time 1{flags}"),
            )
            .run(),
        )
    };
    resume("card", " --backend gpu");
    assert!(resume("card", "").contains("back end: gpu"));
    let elsewhere = resume("swiftshader", "");
    assert!(
        elsewhere.contains("back end: cpu") && elsewhere.contains("is not there to go on"),
        "{elsewhere}"
    );
    assert!(resume("card", "").contains("thread (auto: the run has been on it so far)"));
}

#[test]
fn a_run_goes_on_on_its_gpu_without_the_file_of_its_initial_field() {
    let folder = folder_with(&LONG_RUN.replace(r#""sin(x + y)""#, r#"{ file = "first.h5" }"#));
    std::fs::write(
        folder.path().join("first.toml"),
        LONG_RUN.replace("1e6", "0.1"),
    )
    .unwrap();
    let duhamel = |arguments: &str| back_end(Duhamel::on("card", folder.path(), arguments).run());
    duhamel("run first.toml");
    duhamel("run case.toml --backend gpu --max-wall-time 1");
    std::fs::remove_file(folder.path().join("first.h5")).unwrap();
    assert!(duhamel("run case.toml --resume --max-wall-time 1").contains("back end: gpu"));
}
