//! Refusals: exit 2, the place and the cause, and no file left behind.

use duhamel::{Case, ErrorKind};
use proptest::prelude::*;

use crate::{CASE, Folder, case_with};

#[track_caller]
pub fn assert_refused(case: &str, parts: &[&str]) -> String {
    let folder = Folder::new();
    folder.write("case.toml", case);
    let outcome = folder.duhamel("run case.toml").says(2, parts);
    assert_eq!(folder.names(), ["case.toml"]);
    assert!(
        outcome.out.is_empty() && outcome.err.len() < 1000,
        "{outcome:?}"
    );
    outcome.err
}

#[test]
fn a_fault_in_a_case_file_is_placed_and_explained() {
    let faults = [
        ("step =", "stpe =", 18, "did you mean `step`?"),
        ("[output]", "[outptu]", 21, "did you mean `output`?"),
        ("every", "end", 22, "did you mean `time.end`?"),
        ("elp3", "etdkr4", 17, "did you mean `etdrk4`?"),
        ("dx(flux)", "dx(flxu)", 7, "did you mean `flux`?"),
        ("lap(u)", "lpa(u)", 7, "did you mean `lap`?"),
        ("nu = 1e-1", "", 7, "unknown name `nu`"),
        ("u = \"sin(x) - 0.5\"", "", 13, "`u` has no initial value"),
        ("u = \"sin", "w = \"sin", 14, "field `w`"),
        (
            "dx(flux)",
            "dy(flux)",
            7,
            "`dy` needs a y axis, and this domain is 1D",
        ),
        ("sin(x)", "sin(y)", 14, "no coordinate `y` in 1D"),
        ("step = 0.01", "step = 0", 18, "greater than zero"),
        ("step = 0.01", "step = -0.01", 18, "greater than zero"),
        ("step = 0.01", "step = nan", 18, "finite"),
        ("step = 0.01", "step = 1e-300", 18, "limit"),
        ("end = 0.25", "end = -1", 19, "before the start"),
        ("sin(x)", "1/x", 14, "not finite: it is inf at x = 0"),
        ("sin(x)", "sqrt(1 - x)", 14, "not finite: it is NaN"),
        ("sin(x)", "u", 14, "cannot depend on the fields"),
        ("[32]", "[0]", 2, "whole number"),
        ("[32]", "[32.5]", 2, "whole number"),
        ("[32]", "[1048576, 1048576]", 2, "TiB of memory"),
        (
            "[32]",
            "[32]\nlength = [1, 2]",
            3,
            "one value for each axis",
        ),
        ("[32]", "[32]\nlength = 2*pi", 3, "a formula goes in quotes"),
        ("u^2/2", "flux + u", 6, "circular"),
        ("u^2/2", "u^2/0", 6, "divides by zero"),
        (
            "every = 0.1",
            "path = \"nowhere/run.h5\"",
            22,
            "no folder nowhere",
        ),
        (
            "every = 0.1",
            "path = \"case.toml\"",
            22,
            "it is the case file",
        ),
        ("dx(flux)", "dxx(u)", 7, "write `dx(u, 2)`"),
        ("dx(flux)", "bessel(u)", 7, "unknown function `bessel`"),
        ("dx(flux)", "lap(u)/x", 5, "`1/x` is not finite"),
        (
            "nu = 1e-1",
            "nu = 1e-1\nprecision = 'f32'",
            12,
            "above the first table",
        ),
        ("step =", "theta = 1.5\nstep =", 18, "must be from 0 to 1"),
        ("step =", "theta = -0.1\nstep =", 18, "must be from 0 to 1"),
        ("step =", "sigma = -1\nstep =", 18, "must be from 0"),
        (
            "step =",
            "iteration_tolerance = 1e-20\nstep =",
            18,
            "at least 1e-16",
        ),
        ("step =", "max_iterations = 0\nstep =", 18, "whole number"),
        ("mean(flux)", "mean(log(u))", 25, "not finite at the start"),
        ("mean(flux)", "flux(u)", 25, "quadratic"),
    ];
    for (old, new, line, cause) in faults {
        assert_refused(
            &case_with(old, new),
            &[&format!("case.toml:{line}:"), cause],
        );
    }
}

#[test]
fn a_syntax_error_is_pointed_at() {
    let message = assert_refused(
        &case_with("nu*lap(u)", "nu*lap(u) + * u"),
        &["case.toml:7:"],
    );
    let lines: Vec<&str> = message.lines().collect();
    let [.., source, pointer] = lines[..] else {
        panic!("{message}")
    };
    assert_eq!(pointer.find('^'), source.find("* u"), "{message}");
}

#[test]
fn input_past_a_limit_is_refused() {
    let chain = |link: &dyn Fn(usize) -> String, count: usize| {
        let links: String = (0..count)
            .map(|index| format!("a{} = {}\n", index + 1, link(index)))
            .collect();
        case_with("flux = u^2/2", &format!("flux = a{count}\n{links}a0 = u"))
    };
    let cases = [
        format!("{CASE}#{}", "x".repeat(1 << 20)),
        case_with(
            "u^2/2",
            &format!("{}u{}", "(".repeat(50_000), ")".repeat(50_000)),
        ),
        case_with("u^2/2", &format!("{}u", "-".repeat(50_000))),
        case_with("u^2/2", &"u^".repeat(50_000)),
        case_with("u^2/2", "dx(u, 1000000000)"),
        case_with("u^2/2", "dx(dx(u, 40), 40)"),
        case_with(
            "u^2/2",
            &(1..60_000)
                .map(|k| format!("sin({k}*u)"))
                .collect::<Vec<_>>()
                .join("*"),
        ),
        chain(&|index| format!("sin(a{index})"), 5000),
        chain(&|index| format!("dx(a{index}*a{index})"), 150),
    ];
    for case in cases {
        assert_refused(&case, &["case.toml", "limit"]);
    }
    assert_refused(&case_with("[32]", &"[".repeat(50_000)), &["case.toml:2:"]);
}

#[test]
fn bad_flags_and_paths_are_refused() {
    let folder = Folder::new();
    let refusals = [
        ("run missing.toml", "missing.toml: cannot read"),
        ("run .", "no case file"),
        ("run burgrs", "did you mean `burgers`?"),
        ("new navier-stokes", "navier-stokes-2d"),
        ("run case.toml --set time.stpe=1", "--set time.stpe=1: "),
        ("run case.toml --set time.step", "KEY=VALUE"),
        ("run case.toml --set parameters.mu=1", "did you mean `nu`?"),
        ("run case.toml --threads 0", "--threads"),
        ("run case.toml --output .", "folder"),
        ("run case.toml --output case.toml/run.h5", "cannot write"),
        ("run case.toml --adapter no-such-adapter", "no-such-adapter"),
        (
            "run navier-stokes-2d --set equation={preset='mhd-2d'} --set domain.size=[8,8,8]",
            "needs 2 axes",
        ),
        (
            "run navier-stokes-2d --backend gpu --set domain.size=262144",
            "TiB on the GPU",
        ),
        ("bench case.toml --steps 0", "--steps"),
        ("check case.toml --tolerance -1", "--tolerance"),
        ("run case.toml --set nu=1", "`parameters.nu`"),
        ("stability rk5", "list schemes"),
        ("stability theta --theta 2", "--theta must be from 0 to 1"),
        ("stability rk4 --sigma 1", "no scheme named"),
        ("stability rk4 --q nan", "--q"),
        ("stability rk4 --window 1,0,1", "--window"),
        ("stability rk4 --output case.toml", ".svg"),
        ("stability rk4 --output nowhere/a.svg", "no folder"),
        ("converge case.toml --schemes elp3,elp9", "`elp9`"),
        (
            "converge case.toml --halvings 20 --set time.step=1e-9",
            "limit",
        ),
        ("converge case.toml --output nowhere/a.svg", "no folder"),
        ("plot case.toml", "cannot read it as HDF5"),
    ];
    for (arguments, cause) in refusals {
        folder.duhamel(arguments).says(2, &[cause]);
    }
    assert_eq!(folder.names(), ["case.toml"]);
}

/// Runs a case if it is sound. A panic fails the test.
fn try_case(text: &str, may_blow_up: bool) -> Result<(), TestCaseError> {
    let options = duhamel::Options::default().backend(duhamel::Backend::Cpu);
    match Case::from_toml(text).and_then(|case| duhamel::Simulation::new(&case, &options)) {
        Err(error) => {
            prop_assert!(
                error.kind() == ErrorKind::Input && error.to_string().starts_with("case"),
                "{error}"
            )
        }
        Ok(mut simulation) => {
            let names = simulation.case().fields().to_vec();
            match simulation.step() {
                Ok(()) => {
                    for name in names {
                        prop_assert!(
                            simulation
                                .field(&name)
                                .unwrap()
                                .values()
                                .iter()
                                .all(|value| value.is_finite())
                        );
                    }
                }
                Err(error) => {
                    let has_blown_up =
                        error.kind() == ErrorKind::Run && error.to_string().contains("blew up");
                    prop_assert!(has_blown_up && may_blow_up, "{error}");
                }
            }
        }
    }
    Ok(())
}

fn formula() -> impl Strategy<Value = String> {
    let leaves = prop::sample::select(
        &[
            "u", "x", "t", "nu", "0", "1", "2", "0.5", "1e300", "pi", "i", "[u]", "k",
        ][..],
    );
    leaves
        .prop_map(String::from)
        .prop_recursive(5, 24, 2, |inner| {
            let calls = prop::sample::select(
                &[
                    "dx", "lap", "invlap", "explicit", "sin", "log", "sqrt", "abs", "-", "re",
                    "grad", "div", "project", "abs2",
                ][..],
            );
            let signs = prop::sample::select(&["+", "-", "*", "/", "^"][..]);
            prop_oneof![
                (calls, inner.clone()).prop_map(|(call, a)| format!("{call}({a})")),
                (
                    prop::sample::select(&["multiplier", "dot", "advect", "cross", "max"][..]),
                    inner.clone(),
                    inner.clone()
                )
                    .prop_map(|(call, a, b)| format!("{call}({a}, {b})")),
                (inner.clone(), signs, inner).prop_map(|(a, sign, b)| format!("({a}){sign}({b})")),
            ]
        })
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 1500,
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..Default::default()
    })]

    #[test]
    fn no_edit_of_a_case_panics(at in 0..CASE.len(), cut in 0usize..4, put in r#"[-+*/^=(),.#"'\[\]{}\\ \nuxe01ν−“\x00]{0,3}"#) {
        try_case(&format!("{}{put}{}", &CASE[..at], &CASE[(at + cut).min(CASE.len())..]), put.contains(['^', '/']))?;
    }

    #[test]
    fn no_formula_panics(formula in formula()) {
        // Only a huge number, or a function with a pole or a restricted domain, can ruin the first step.
        let is_risky = ["1e300", "log", "sqrt", "^", "/"].iter().any(|part| formula.contains(part));
        try_case(&case_with("u^2/2", &formula), is_risky)?;
    }
}
