//! A caller can tell what each warning is about without reading its text.

use duhamel::{Backend, CaseBuilder, Options, Run, Warning, WarningKind};

use crate::{start, typed};

const ADVECTION: &str = "dt(u) = lap(u)/10 - u*dx(u)";

fn on_a_line(system: &str) -> CaseBuilder {
    let keys = "domain.size = [32]; initial.u = sin(x); time.step = 0.01; time.end = 1";
    typed(system, keys)
}

/// Cases that each have one fault, with the kind and some words of its warning.
fn faulty_cases() -> Vec<(CaseBuilder, WarningKind, &'static str)> {
    let heat = || on_a_line("dt(u) = lap(u)");
    vec![
        (heat().parameter("idle", 1.0), WarningKind::Input, "`idle`"),
        (
            on_a_line("dt(u) = u - u^3")
                .size(&[64])
                .scheme("euler")
                .step(0.25),
            WarningKind::Step,
            "the step is too long",
        ),
        (
            on_a_line("dt(u) = -u*dx(u)"),
            WarningKind::Grid,
            "too coarse",
        ),
        (
            on_a_line("dt(u) = -lap(u)/2"),
            WarningKind::Rounding,
            "rounding errors",
        ),
        (
            heat().scheme("euler").end(0.1),
            WarningKind::Stability,
            "the largest stable step",
        ),
    ]
}

#[track_caller]
fn assert_first_is(warnings: &[Warning], texts: &[String], kind: WarningKind, words: &str) {
    let displayed: Vec<String> = warnings.iter().map(Warning::to_string).collect();
    assert_eq!(displayed, texts);
    assert_eq!(warnings.first().map(Warning::kind), Some(kind), "{texts:?}");
    assert!(texts[0].contains(words), "{texts:?}");
}

#[test]
fn a_simulation_gives_the_kind_of_each_warning() {
    for (case, kind, words) in faulty_cases() {
        let mut simulation = start(case, Backend::Cpu);
        let end = simulation.case().end();
        simulation.advance_with_checks(end, |_| true).unwrap();
        assert_first_is(
            simulation.typed_warnings(),
            simulation.warnings(),
            kind,
            words,
        );
    }
}

#[test]
fn a_summary_gives_the_kind_of_each_warning() {
    let cut_output = on_a_line(ADVECTION).set("output.size", "[4]").end(0.5);
    let no_number = on_a_line("dt(u) = lap(u)").set("output.fields.root", "sqrt(u)");
    let mut cases = faulty_cases();
    cases.push((cut_output, WarningKind::Output, "`output.size` cuts"));
    cases.push((no_number, WarningKind::Output, "is NaN"));
    for (case, kind, words) in cases {
        let run =
            Run::new(&case.build().unwrap()).options(Options::default().backend(Backend::Cpu));
        let summary = run.execute(&()).unwrap();
        assert_first_is(summary.typed_warnings(), &summary.warnings, kind, words);
    }
}

#[test]
fn kinds_last_through_a_change_of_parameter() {
    let case = on_a_line(ADVECTION).parameter("idle", 1.0);
    let mut simulation = start(case, Backend::Cpu);
    let before = simulation.typed_warnings().to_vec();
    simulation.set_parameter("idle", 2.0).unwrap();
    assert_eq!(before.len(), 1);
    assert_eq!(simulation.typed_warnings()[..1], before);
}
