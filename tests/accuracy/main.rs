//! Holds the library's results to truth from outside it.

mod aperiodic;
mod backends;
mod components;
mod conservation;
mod constraints;
mod coupled;
mod derivatives;
mod dynamics;
mod ensembles;
mod exact_solutions;
mod forcing;
mod iteration;
mod jumps;
mod language;
mod local_implicit;
mod oracle;
mod order;
mod paper_forms;
mod presets;
mod published;
mod q_functions;
mod random_equations;
mod right_or_loud;
mod seeds;
mod series;
mod solenoidal;
mod spectral_walls;
mod sphere;
mod splitting;
mod stable_steps;
mod step_control;
mod stepping;
mod wall_flow;
mod wall_fluxes;
mod walls;
mod warning_kinds;
mod wavelets;
mod white_noise;
mod whole_runs;

use duhamel::{Backend, Case, CaseBuilder, Options, Scheme, Simulation};

const BACKENDS: [Backend; 2] = [Backend::Cpu, Backend::Gpu];

/// The schemes that treat L exactly.
fn exponential_schemes() -> impl Iterator<Item = Scheme> {
    let stems = ["elp", "slave", "etd", "krogstad", "hochbruck", "if-"];
    Scheme::all().filter(move |scheme| stems.iter().any(|stem| scheme.name().starts_with(stem)))
}

/// A case with this `system`. Its other keys are dotted, and separated by semicolons.
fn typed(system: &str, keys: &str) -> CaseBuilder {
    let settings = keys
        .split("; ")
        .map(|setting| setting.split_once(" = ").unwrap());
    settings.fold(Case::builder().system(system), |case, (key, value)| {
        case.set(key.trim(), value)
    })
}

fn start(case: CaseBuilder, backend: Backend) -> Simulation {
    Simulation::new(&case.build().unwrap(), &Options::default().backend(backend)).unwrap()
}

fn run(case: CaseBuilder, backend: Backend) -> Simulation {
    let mut simulation = start(case, backend);
    simulation.advance_to(simulation.case().end()).unwrap();
    simulation
}

/// The largest error of any field against `[exact]`, at the end.
fn error(case: CaseBuilder, backend: Backend) -> f64 {
    largest(run(case, backend).errors().unwrap().into_values())
}

fn values(simulation: &mut Simulation, field: &str) -> Vec<f64> {
    simulation.field(field).unwrap().values().to_vec()
}

/// The largest magnitude among `values`, or NaN if any of them is NaN.
fn largest(values: impl IntoIterator<Item = f64>) -> f64 {
    values
        .into_iter()
        .map(f64::abs)
        .max_by(f64::total_cmp)
        .unwrap()
}

fn relative_difference(found: &[f64], expected: &[f64]) -> f64 {
    assert_eq!(found.len(), expected.len());
    largest(found.iter().zip(expected).map(|(a, b)| a - b)) / largest(expected.iter().copied())
}

/// White noise in [−1, 1), from Knuth's MMIX generator.
fn noise(seed: u64, count: usize) -> Vec<f64> {
    let next = |state: &u64| {
        Some(
            state
                .wrapping_mul(6364136223846793005)
                .wrapping_add(1442695040888963407),
        )
    };
    let states = std::iter::successors(Some(seed), next).skip(2);
    states
        .map(|state| (state >> 11) as f64 / (1u64 << 52) as f64 - 1.0)
        .take(count)
        .collect()
}

/// A proptest configuration that draws the same cases on every run, and leaves no files behind.
fn seeded(cases: u32) -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    proptest::test_runner::Config {
        cases,
        rng_seed,
        failure_persistence: None,
        ..Default::default()
    }
}

#[track_caller]
fn assert_below(found: f64, bound: f64, what: impl std::fmt::Debug) {
    assert!(
        found <= bound,
        "{what:?}: {found:.3e} is not below {bound:e}"
    );
    println!("{what:?}: {found:.3e} of {bound:e}");
}
