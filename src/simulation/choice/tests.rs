//! The choice among adapters that pose as cards. Those adapters are slow, so a test that wants
//! one taken remembers a CPU that is slower still.

use std::path::Path;

use super::chooser::Chooser;
use super::findings::Finding;
use super::trial::Effort;
use crate::backend::gpu::adapter::Adapter;
use crate::backend::select::{Choice, Selection};
use crate::{Backend, Case, CaseBuilder, Options, Precision, Simulation};

fn card(name: &str, change: fn(&mut Adapter)) -> Adapter {
    let mut adapter = Adapter::matching(None).unwrap().remove(0);
    adapter.info.name = name.to_owned();
    adapter.info.device_type = wgpu::DeviceType::DiscreteGpu;
    change(&mut adapter);
    adapter
}

fn typed(system: &str, initial: &str) -> CaseBuilder {
    Case::builder()
        .size(&[64])
        .system(system)
        .initial("u", initial)
        .step(1e-3)
        .end(1e3)
}

fn flow() -> CaseBuilder {
    typed("dt(u) = lap(u)/10 - dx(u^2)/2", "sin(x + y)").size(&[96, 64])
}

fn with_chooser<T>(case: &Case, cache: &Path, work: impl FnOnce(Chooser) -> T) -> T {
    let batch_plans = case.batch_plans();
    let options = Options::default();
    let mut chooser = Chooser::new(case, &batch_plans, &options, Effort::ForTheRun);
    chooser.cache = Some(cache.into());
    work(chooser)
}

/// What `auto` takes, if a step is known to take the CPU so many seconds.
fn choose(case: &Case, adapters: &[&Adapter], cpu_seconds: f64, cache: &Path) -> Choice {
    with_chooser(case, cache, |chooser| {
        for mut trial in adapters
            .iter()
            .filter_map(|adapter| chooser.trial(adapter).ok())
        {
            trial
                .findings
                .remember(&[(Finding::CpuSecondsPerStep, cpu_seconds)]);
        }
        chooser
            .fastest(adapters.iter().copied().cloned().collect())
            .unwrap()
    })
}

#[test]
fn auto_takes_the_first_gpu_that_is_able_and_ends_the_run_sooner() {
    let cache = tempfile::tempdir().unwrap();
    let sound = card("sound", |_| {});
    let unopenable = card("unopenable", |adapter| {
        adapter.limits.max_bind_groups = 1000
    });
    let small = card("small", |adapter| {
        adapter.limits.max_storage_buffer_binding_size = 1 << 12
    });
    let long = flow().end(0.1);
    let brief = flow().end(0.01);
    let choices = [
        (
            vec![&unopenable, &small, &sound],
            &long,
            100.0,
            "gpu, sound",
        ),
        (
            vec![&unopenable],
            &long,
            100.0,
            "(auto: cannot open unopenable",
        ),
        (
            vec![&small],
            &long,
            100.0,
            "on the GPU, and a shader can reach",
        ),
        (
            vec![&sound],
            &flow().end(1e7),
            1e-9,
            "(auto: a step takes 0.0 µs, against",
        ),
        (vec![&sound], &long, 1e-3, "(auto: the run is short)"),
        (vec![&sound], &brief, 100.0, "(auto: the run is short)"),
    ];
    for (adapters, case, cpu_seconds, expected) in choices {
        let case = case.clone().build().unwrap();
        let choice = choose(&case, &adapters, cpu_seconds, cache.path());
        let selection = Selection::new(case.batch_plans(), choice, case.size_place()).unwrap();
        let mut simulation = Simulation::open(&case, selection).unwrap();
        assert!(
            simulation.back_end.contains(expected),
            "{expected}: {}",
            simulation.back_end
        );
        assert_eq!(
            simulation.backend() == Backend::Gpu,
            expected.starts_with("gpu")
        );
        assert_eq!(simulation.warnings(), [] as [String; 0]);
        simulation.step().unwrap();
    }
}

#[test]
fn a_finding_holds_for_one_adapter_driver_and_set_of_kernels() {
    let cache = tempfile::tempdir().unwrap();
    let case = flow().build().unwrap();
    let adapter = card("card", |_| {});
    let recall = |case: CaseBuilder, adapter: &Adapter| {
        with_chooser(&case.build().unwrap(), cache.path(), |chooser| {
            chooser
                .trial(adapter)
                .ok()
                .unwrap()
                .findings
                .get(Finding::Difference)
        })
    };
    with_chooser(&case, cache.path(), |chooser| {
        chooser
            .trial(&adapter)
            .ok()
            .unwrap()
            .findings
            .remember(&[(Finding::Difference, f64::INFINITY)]);
    });
    assert_eq!(
        recall(flow().initial("u", "cos(x)").step(2e-3).end(5.0), &adapter),
        Some(f64::INFINITY)
    );
    assert_eq!(recall(flow(), &card("other", |_| {})), None);
    assert_eq!(
        recall(
            flow(),
            &card("card", |adapter| adapter.info.driver_info.push('1'))
        ),
        None
    );
    for other in [
        flow().size(&[96, 60]),
        flow().precision(Precision::F32),
        flow().forcing("u", "sin(u)"),
    ] {
        assert_eq!(recall(other, &adapter), None);
    }
}

#[test]
fn a_long_run_is_tuned_once_and_keeps_its_bits() {
    let cache = tempfile::tempdir().unwrap();
    let case = flow().build().unwrap();
    let adapter = card("card", |_| {});
    let tuned = choose(&case, &[&adapter], 100.0, cache.path());
    let remembered = with_chooser(&case, cache.path(), |mut chooser| {
        assert!(
            chooser
                .trial(&adapter)
                .ok()
                .unwrap()
                .findings
                .get(Finding::Tiling)
                .is_some()
        );
        chooser.effort = Effort::Remembered;
        chooser.fastest(vec![adapter.clone()]).unwrap()
    });
    assert_eq!(
        (remembered.tiling, &remembered.reason),
        (tuned.tiling, &tuned.reason)
    );

    let [found, expected] = [tuned, Choice::gpu(&Options::default(), adapter)].map(|choice| {
        let selection = Selection::new(case.batch_plans(), choice, case.size_place()).unwrap();
        let mut simulation = Simulation::open(&case, selection).unwrap();
        simulation.advance_to(5e-3).unwrap();
        assert_eq!(simulation.backend(), Backend::Gpu);
        simulation.field("u").unwrap()
    });
    assert_eq!(found, expected);
}

/// In each of these cases a fixed tolerance would fail a sound GPU, or compare nothing.
#[test]
fn a_sound_gpu_agrees_where_rounding_is_magnified_or_nothing_moves() {
    let cache = tempfile::tempdir().unwrap();
    let adapter = card("card", |_| {});
    let cases = [
        typed("dt(u) = lap(u) - u*dx(u)", "0"),
        typed("dt(u) = lap(u^3 - u - lap(u))", "sin(x)/2").size(&[2048]),
        typed("dt(u) = lap(u) + sign(u)", "sin(x)"),
        typed("dt(u) = sqrt(u - 1 + 1e-4)", "1"),
        typed("dt(u) = u^1.5 + 1", "0"),
        typed("dt(u) = -u*dx(u)", "sin(x)")
            .set("equation.velocity", "u")
            .set("time.cfl", "0.5"),
        typed("dt(u) = -u^3", "30")
            .step(1.0)
            .set("time.tolerance", "1e-4"),
        typed("dt(u) = -u*dx(u)", "sin(x)")
            .scheme("elp2-implicit")
            .set("time.iteration_tolerance", "1e-3"),
        typed("dt(u) = a*u^2", "1")
            .parameter("a", 1.0)
            .set("ensemble.parameters.a", "[-1, 1e6]"),
    ];
    for (case, precision) in cases
        .iter()
        .flat_map(|case| [(case, Precision::F32), (case, Precision::F64)])
    {
        let case = case.clone().precision(precision).build().unwrap();
        let findings = with_chooser(
            &case,
            &cache.path().join(precision.to_string()),
            |chooser| {
                let mut trial = chooser.trial(&adapter).ok().unwrap();
                assert!(
                    trial.cpu_seconds_per_step().is_ok() && trial.require_agreement().is_ok(),
                    "{case}"
                );
                trial.findings
            },
        );
        assert!(
            findings.get(Finding::AllowedDifference).unwrap() < 0.2,
            "{case}"
        );
    }
}

#[test]
fn a_run_under_step_control_is_not_short_for_starting_from_rest() {
    let cache = tempfile::tempdir().unwrap();
    let adapter = card("card", |_| {});
    let case = flow()
        .initial("u", "0")
        .set("equation.velocity", "[u, 0]")
        .set("time.cfl", "0.5")
        .step(100.0);
    assert_eq!(
        choose(&case.build().unwrap(), &[&adapter], 1.0, cache.path()).backend(),
        Backend::Gpu
    );
}
