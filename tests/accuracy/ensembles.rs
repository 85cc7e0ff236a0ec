//! Members against the same cases run alone.

use duhamel::{Backend, Case, CaseBuilder, ErrorKind, Precision};

use crate::{BACKENDS, assert_below, largest, relative_difference, run, start, values};

/// A case whose parameter `a` is in L, in N, in a coefficient, in a term of time alone, in a fixed
/// source, in the forcing and in the start.
fn varied(size: &[usize], seed: usize) -> CaseBuilder {
    let system =
        "dt(u) = a*dx(u, 3)/50 + lap(u)/10 - a*dx(u^2) + cos(x + a)*u + sin(a*t)*dx(u) + a*sin(x)";
    let case = Case::builder()
        .size(size)
        .system(system)
        .step(0.01)
        .end(0.055);
    case.set(
        "initial.u",
        &format!("{{ random = {{ peak = 2, rms = '1 + a' }}, seed = {seed} }}"),
    )
    .set(
        "forcing.u",
        &format!(
            "{{ random = {{ band = [1, 2], rate = '1 + a' }}, seed = {} }}",
            10 + seed
        ),
    )
}

#[test]
fn at_a_fixed_step_each_member_is_its_own_case_to_the_last_bit() {
    // 0 takes terms away, and so needs a batch of its own.
    let list = [0.3, 0.0, 0.7];
    let runs: [(&[usize], _, _); 5] = [
        (&[45], "etdrk4", Precision::F64),
        (&[8200], "elp1", Precision::F32),
        (&[14, 22], "elp3", Precision::F32),
        (&[160, 160], "elp1", Precision::F64),
        (&[9, 8, 10], "sbdf2", Precision::F64),
    ];
    for (backend, (size, scheme, precision)) in BACKENDS
        .into_iter()
        .flat_map(|backend| runs.map(|run| (backend, run)))
    {
        let case = |seed: usize| varied(size, seed).scheme(scheme).precision(precision);
        let mut ensemble = run(
            case(4).set(
                "ensemble",
                &format!("{{ members = 6, parameters.a = {list:?} }}"),
            ),
            backend,
        );
        for member in [0, 3, 5] {
            let alone = values(
                &mut run(
                    case(4 + member % 2).parameter("a", list[member / 2]),
                    backend,
                ),
                "u",
            );
            assert!(
                ensemble
                    .member(member)
                    .unwrap()
                    .field("u")
                    .unwrap()
                    .values()
                    == alone,
                "{backend}, {size:?}, {member}"
            );
        }
    }
}

#[test]
fn an_implicit_scheme_and_constant_power_treat_each_member_by_itself() {
    let case = |seed| {
        varied(&[24], seed).scheme("elp3-implicit").set(
            "forcing.u",
            "{ constant_power = { band = [1, 2], rate = 'a' } }",
        )
    };
    for backend in BACKENDS {
        let mut ensemble = run(
            case(0).set("ensemble", "{ members = 4, parameters.a = [0.3, 1.7] }"),
            backend,
        );
        let alone = values(&mut run(case(1).parameter("a", 0.3), backend), "u");
        // Members iterate until all have converged.
        assert_below(
            relative_difference(
                ensemble.member(1).unwrap().field("u").unwrap().values(),
                &alone,
            ),
            1e-13,
            backend,
        );
    }
}

/// u = 1/(1 − at) is infinite at t = 1/a.
#[test]
fn a_member_that_blows_up_is_marked_and_the_rest_go_on() {
    let case = Case::builder()
        .size(&[8, 6])
        .system("dt(u) = a*u^2")
        .initial("u", "1")
        .exact("u", "1/(1 - a*t)")
        .step(0.002)
        .end(1.0);
    let settings = [
        ("time.scheme", "etdrk4", 5e-14),
        ("time.scheme", "elp4-implicit", 2e-12),
        ("time.tolerance", "1e-6", 2e-8),
    ];
    for (backend, (key, value, bound)) in BACKENDS
        .into_iter()
        .flat_map(|backend| settings.map(|setting| (backend, setting)))
    {
        let mut ensemble = run(
            case.clone()
                .set(key, value)
                .set("ensemble.parameters.a", "[0.3, 2.5, -0.7]"),
            backend,
        );
        let failed_at = [0, 1, 2].map(|member| ensemble.member(member).unwrap().failed_at());
        assert!(
            matches!(failed_at, [None, Some(0.39..0.41), None]),
            "{failed_at:?}"
        );
        assert_eq!(
            ensemble.member(1).unwrap().field("u").unwrap_err().kind(),
            ErrorKind::Run
        );
        assert_below(
            largest([0, 2].map(|member| ensemble.member(member).unwrap().errors().unwrap()["u"])),
            bound,
            (backend, value),
        );
    }
    let failure = start(case.set("ensemble.parameters.a", "[3, 1.5]"), Backend::Cpu)
        .advance_to(1.0)
        .unwrap_err();
    assert!(
        failure
            .to_string()
            .contains("every member has failed. In member 1 (a = 1.5)"),
        "{failure}"
    );
}

#[test]
fn members_share_the_smallest_step_but_not_with_one_that_runs_away() {
    let case = Case::builder()
        .size(&[8])
        .system("dt(u) = a*u")
        .initial("u", "cos(x)")
        .step(1.0)
        .end(1.0);
    let case = case.set("equation.velocity", "u").set("time.cfl", "0.01");
    for backend in BACKENDS {
        let [mut ensemble, mut fastest] = [
            case.clone()
                .set("ensemble.parameters.a", "[-0.5, 0.9, 0.3]"),
            case.clone().parameter("a", 0.9),
        ]
        .map(|case| run(case, backend));
        assert_eq!(ensemble.steps(), fastest.steps());
        assert_eq!(
            ensemble.member(1).unwrap().field("u").unwrap(),
            fastest.field("u").unwrap()
        );
    }
    let mut ensemble = run(
        case.set("ensemble.parameters.a", "[0.3, 300, 0.4]"),
        Backend::Cpu,
    );
    assert!(
        ensemble.member(1).unwrap().failed_at().is_some() && ensemble.steps() < 40_000,
        "{}",
        ensemble.steps()
    );
    assert_eq!(ensemble.member(3).unwrap_err().kind(), ErrorKind::Input);
}

/// The scalars of one pass of so many forms are more than a submit has room for at first.
#[test]
fn hundreds_of_parameter_sets_of_a_large_system_run_on_the_gpu() {
    let list: Vec<f64> = (0..700)
        .map(|index| 0.11 + 1e-4 * f64::from(index))
        .collect();
    let system: String = (0..60)
        .map(|field| format!("dt(u{field}) = a*lap(u{field}) + explicit(a*u{field})\n"))
        .collect();
    let case = Case::builder()
        .size(&[4])
        .scheme("etdrk2")
        .system(&system)
        .exact("u59", "cos(x)")
        .step(0.01)
        .end(0.01);
    let case = (0..60).fold(case, |case, field| {
        case.initial(&format!("u{field}"), "cos(x)")
    });
    let mut ensemble = run(
        case.set("ensemble.parameters.a", &format!("{list:?}")),
        Backend::Gpu,
    );
    let errors =
        [0, 345, 699].map(|member| ensemble.member(member).unwrap().errors().unwrap()["u59"]);
    assert_below(largest(errors), 1e-15, "a steady state");
}

#[test]
fn members_that_run_away_do_not_hold_up_a_minority() {
    let case = Case::builder()
        .system("dt(u) = lap(u)/10 - dx(u^2)/2 + r*u")
        .size(&[64])
        .initial("u", "sin(x)")
        .step(0.01)
        .end(3.0);
    let case = case
        .set("time.cfl", "0.5")
        .set("equation.velocity", "u")
        .set("ensemble.parameters.r", "[0, 20, 20]");
    let mut simulation = run(case, duhamel::Backend::Cpu);
    assert_eq!(
        [0, 1, 2].map(|member| simulation.member(member).unwrap().failed_at().is_some()),
        [false, true, true]
    );
    assert!(simulation.steps() < 80_000, "{}", simulation.steps());
}

#[test]
fn interleaved_members_are_their_own_cases_to_rounding() {
    let runs = [
        (160, "etdrk4", Precision::F32, 2e-6),
        (22, "elp3", Precision::F64, 4e-15),
        (700, "sbdf2", Precision::F64, 4e-15),
    ];
    for (size, scheme, precision, bound) in runs {
        let case = |seed: usize| varied(&[size], seed).scheme(scheme).precision(precision);
        // 19 seeds fill no whole number of vectors.
        let mut ensemble = run(
            case(4).set(
                "ensemble",
                "{ members = 38, parameters.a = [0.3, 0.7], interleave = true }",
            ),
            Backend::Cpu,
        );
        for member in [0, 7, 18, 19, 37] {
            let alone = values(
                &mut run(
                    case(4 + member % 19).parameter("a", [0.3, 0.7][member / 19]),
                    Backend::Cpu,
                ),
                "u",
            );
            let difference = relative_difference(
                ensemble
                    .member(member)
                    .unwrap()
                    .field("u")
                    .unwrap()
                    .values(),
                &alone,
            );
            assert_below(difference, bound, (size, member));
        }
    }
}

#[test]
fn interleaved_members_keep_their_own_noise_and_blow_ups() {
    let case = Case::builder()
        .size(&[16])
        .system("dt(u) = lap(u) + u^2 + noise()/10")
        .step(0.01)
        .end(1.0)
        .set("seed", "3");
    let case = case
        .set("initial.u", "{ random = { peak = 1, rms = 1.3 } }")
        .set("ensemble.members", "21");
    let [mut apart, mut together] = ["false", "true"].map(|interleave| {
        run(
            case.clone().set("ensemble.interleave", interleave),
            Backend::Cpu,
        )
    });
    let mut failures = 0;
    for member in 0..21 {
        let mut expected = apart.member(member).unwrap();
        let mut found = together.member(member).unwrap();
        assert_eq!(found.failed_at(), expected.failed_at());
        match expected.field("u") {
            Ok(field) => assert_below(
                relative_difference(found.field("u").unwrap().values(), field.values()),
                1e-10,
                member,
            ),
            Err(_) => failures += 1,
        }
    }
    assert!((1..21).contains(&failures), "{failures}");
}

#[test]
fn interleaving_is_suggested_where_it_helps_and_warned_of_where_it_does_nothing() {
    let case = |size: &[usize], ensemble: &str| {
        varied(size, 0)
            .parameter("a", 0.3)
            .set("seed", "0")
            .set("ensemble", ensemble)
            .build()
            .unwrap()
    };
    let is_suggested = |case: Case| {
        case.explain(&duhamel::Options::default().backend(Backend::Cpu))
            .unwrap()
            .text
            .contains("ensemble.interleave")
    };
    assert!(is_suggested(case(&[64], "{ members = 16 }")));
    assert!(!is_suggested(case(
        &[64],
        "{ members = 16, interleave = false }"
    )));
    assert!(!is_suggested(case(&[16, 16], "{ members = 16 }")));
    assert!(
        case(&[64], "{ members = 4, interleave = true }")
            .warnings()
            .is_empty()
    );
    for (size, members, cause) in [
        (&[16, 16][..], 8, "in 2D"),
        (&[45], 8, "odd number"),
        (&[64], 3, "fewer than 4"),
    ] {
        let case = case(
            size,
            &format!("{{ members = {members}, interleave = true }}"),
        );
        assert!(case.warnings()[0].contains(cause), "{:?}", case.warnings());
    }
}
