//! Steady states, eigenvalues, branches and orbits, against published values and closed forms.

mod branches;
mod large;
mod modes;
mod orbits;
mod refusals;
mod states;

use duhamel::{CaseBuilder, Complex64, Dataset, Options, Wavenumbers};

use crate::typed;

const KURAMOTO: &str = "dt(u) = -lap(u) - lap(lap(u)) - u*dx(u)";

/// Convection between no-slip plates in free-fall units, at rest.
fn convection(size: [usize; 2], rayleigh: f64) -> CaseBuilder {
    let preset = duhamel::Case::preset("rayleigh-benard").unwrap().edit();
    let layer = preset.size(&size).length(&[2.0, 1.0]);
    layer.parameter("Ra", rayleigh).initial("T", "1 - y")
}

/// Plane Poiseuille flow, with so many intervals across it.
fn channel(intervals: usize, reynolds: f64) -> CaseBuilder {
    let preset = duhamel::Case::preset("channel-flow").unwrap().edit();
    let channel = preset.size(&[8, intervals]).parameter("Re", reynolds);
    channel.initial("u", "[1 - y^2, 0]")
}

/// A `system` on [0, 1] between walls. Its other `keys` are as for `typed`.
fn between_walls(system: &str, keys: &str) -> CaseBuilder {
    let walls = "domain.size = 32; domain.length = 1; domain.boundary = walls";
    typed(system, &format!("{walls}; {keys}"))
}

fn along_x(wavenumber: f64) -> Wavenumbers {
    Wavenumbers::default().at("x", wavenumber)
}

#[track_caller]
fn quiet(results: duhamel::Result<Dataset>) -> Dataset {
    let results = results.unwrap();
    assert_eq!(results.warnings(), [""; 0]);
    results
}

fn eigenmodes(
    case: CaseBuilder,
    count: usize,
    wavenumbers: &Wavenumbers,
) -> duhamel::Result<Dataset> {
    duhamel::eigenmodes(
        &case.build()?,
        count,
        wavenumbers,
        None,
        &Options::default(),
        &(),
    )
}

fn steady(case: CaseBuilder) -> duhamel::Result<Dataset> {
    duhamel::steady(&case.build()?, None, &Options::default(), &())
}

fn onset(
    case: CaseBuilder,
    parameter: &str,
    wavenumbers: &Wavenumbers,
    vary: Option<&str>,
) -> duhamel::Result<Dataset> {
    duhamel::onset(
        &case.build()?,
        parameter,
        wavenumbers,
        vary,
        &Options::default(),
        &(),
    )
}

#[track_caller]
fn reals<'a>(results: &'a Dataset, name: &str) -> &'a [f64] {
    results.get(name).unwrap().values()
}

#[track_caller]
fn number(results: &Dataset, name: &str) -> f64 {
    let &[value] = reals(results, name) else {
        panic!("`{name}` is no single number")
    };
    value
}

#[track_caller]
fn complexes(results: &Dataset, name: &str) -> Vec<Complex64> {
    let imaginary = results.get(name).unwrap().imaginary().unwrap();
    let pairs = reals(results, name).iter().zip(imaginary);
    pairs.map(|(&re, &im)| Complex64::new(re, im)).collect()
}

#[track_caller]
fn assert_close<T: Into<Complex64> + Copy + std::fmt::Debug>(
    found: &[Complex64],
    expected: &[T],
    bound: f64,
) {
    assert_eq!(found.len(), expected.len());
    let errors = found
        .iter()
        .zip(expected)
        .map(|(found, &expected)| (found - expected.into()).norm());
    crate::assert_below(crate::largest(errors), bound, (found, expected));
}

#[track_caller]
fn assert_warns(results: &Dataset, words: &str) {
    let warnings = results.warnings();
    assert!(
        warnings.iter().any(|warning| warning.contains(words)),
        "{warnings:?}"
    );
}
