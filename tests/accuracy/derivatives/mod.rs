//! The tangent and the adjoint of a run: against each other, against differences of runs, and
//! against exact derivatives.

mod exact;
mod features;
mod random_equations;

use std::collections::BTreeMap;

use duhamel::{Adjoint, Backend, Case, CaseBuilder, Complex64, Field, Options, Run, Summary};

use crate::{assert_below, noise};

type Arrays = BTreeMap<String, Field>;

fn white(seed: u64, shape: &[usize], is_complex: bool) -> Field {
    let [re, im] = [0, 1000].map(|offset| noise(seed + offset, shape.iter().product()));
    let values: Vec<Complex64> = re
        .iter()
        .zip(im)
        .map(|(&re, im)| Complex64::new(re, im))
        .collect();
    if is_complex {
        Field::complex(shape, &values)
    } else {
        Field::real(shape, re)
    }
}

fn entries(field: &Field) -> impl Iterator<Item = f64> {
    field
        .values()
        .iter()
        .chain(field.imaginary().unwrap_or_default())
        .copied()
}

/// Returns Re Σ conj(a)·b, and the root of the sum of its terms' squares, which is the scale of its
/// rounding.
fn inner(a: &Arrays, b: &Arrays) -> [f64; 2] {
    let terms: Vec<f64> = a
        .iter()
        .flat_map(|(name, field)| entries(field).zip(entries(&b[name])).map(|(a, b)| a * b))
        .collect();
    [
        terms.iter().sum(),
        terms.iter().map(|term| term * term).sum::<f64>().sqrt(),
    ]
}

fn white_weights(case: &Case) -> Arrays {
    (7..)
        .zip(case.snapshot_shapes())
        .map(|(seed, (name, shape, is_complex))| (name, white(seed, &shape, is_complex)))
        .collect()
}

fn gradients(case: &Case, inputs: &[&str], backend: Backend) -> Arrays {
    let mut adjoint = Adjoint::new(inputs).options(Options::default().backend(backend));
    adjoint.run(case, &()).unwrap();
    adjoint.pullback(&white_weights(case), &()).unwrap()
}

/// Holds ⟨Jv, w⟩ to ⟨v, Jᵀw⟩, for white noise v in each input in turn.
#[track_caller]
fn assert_adjoint(case: &Case, inputs: &[&str], backend: Backend, bound: f64) {
    let weights = white_weights(case);
    let options = Options::default().backend(backend);
    for (seed, (name, gradient)) in (1..).zip(gradients(case, inputs, backend)) {
        let change = Arrays::from([(
            name.clone(),
            white(seed, gradient.shape(), gradient.imaginary().is_some()),
        )]);
        let [forward, scale] = inner(&case.tangent(&change, &options, &()).unwrap().1, &weights);
        let [backward, _] = inner(&change, &Arrays::from([(name.clone(), gradient)]));
        assert!(scale > 0.0, "nothing depends on {name} in {case}");
        assert_below(
            (forward - backward).abs() / scale,
            bound,
            (name, backend, case.outline(), case.to_string()),
        );
    }
}

/// Every snapshot of every field, in the order of their names.
fn snapshots(case: &Case, summary: &Summary) -> Vec<f64> {
    let recording = summary.recording().unwrap();
    let further = recording.further_fields().unwrap();
    let mut shapes = case.snapshot_shapes();
    shapes.sort();
    let all = |(name, shape, _): (String, Vec<usize>, bool)| {
        let source = further
            .as_ref()
            .filter(|further| further.fields().contains(&name))
            .unwrap_or(&recording);
        let places =
            (0..shape[0]).flat_map(|row| (0..case.members()).map(move |member| (row, member)));
        let fields: Vec<Field> = places
            .map(|(row, member)| source.member(member).unwrap().field(&name, row).unwrap())
            .collect();
        let imaginary = fields
            .iter()
            .flat_map(|field| field.imaginary().unwrap_or_default());
        fields
            .iter()
            .flat_map(Field::values)
            .chain(imaginary)
            .copied()
            .collect::<Vec<_>>()
    };
    shapes.into_iter().flat_map(all).collect()
}

/// Holds the tangent along `changes` to plain runs of the case `moved` by ε times those. The Taylor
/// remainder must fall as ε².
#[track_caller]
fn assert_taylor(moved: &dyn Fn(f64) -> CaseBuilder, changes: &Arrays) {
    let case = moved(0.0).build().unwrap();
    let options = Options::default().backend(Backend::Cpu);
    let (summary, tangents) = case.tangent(changes, &options, &()).unwrap();
    let start = snapshots(&case, &summary);
    let slopes: Vec<f64> = tangents.values().flat_map(entries).collect();
    assert_eq!(start.len(), slopes.len());
    let [far, near] = [1e-4, 1e-5].map(|size| {
        let other = moved(size).build().unwrap();
        let values = snapshots(
            &other,
            &Run::new(&other)
                .options(options.clone())
                .execute(&())
                .unwrap(),
        );
        crate::largest(
            values
                .iter()
                .zip(&start)
                .zip(&slopes)
                .map(|((value, start), slope)| value - start - size * slope),
        )
    });
    // Where the run is linear in the input, only rounding is left.
    let rounding = 3e-14 * crate::largest(start);
    assert_below(
        near,
        far / 90.0 + rounding,
        (changes.keys(), case.to_string()),
    );
}

/// Both tests, for the `parameters` of a case with these values, and for the further `inputs`,
/// which are each an array.
#[track_caller]
fn assert_derivatives(
    base: &CaseBuilder,
    parameters: &[(&str, f64)],
    inputs: &[(&str, Field)],
    backends: &[Backend],
) {
    let moved = |name: &str, size: f64| {
        let numbers = parameters
            .iter()
            .fold(base.clone(), |case, &(parameter, value)| {
                case.parameter(parameter, value + size * f64::from(parameter == name))
            });
        inputs.iter().fold(numbers, |case, (key, array)| {
            let change = white(3, array.shape(), array.imaginary().is_some());
            let size = size * f64::from(*key == name);
            let values: Vec<f64> = entries(array)
                .zip(entries(&change))
                .map(|(entry, change)| entry + size * change)
                .collect();
            let (re, im) = values.split_at(array.values().len());
            let complex: Vec<Complex64> = re
                .iter()
                .zip(im)
                .map(|(&re, &im)| Complex64::new(re, im))
                .collect();
            if im.is_empty() {
                case.array(key, array.shape(), re)
            } else {
                case.complex_array(key, array.shape(), &complex)
            }
        })
    };
    let named = |key: &str| {
        key.trim_start_matches("initial.")
            .trim_start_matches("parameters.")
            .to_owned()
    };
    let numbers = parameters
        .iter()
        .map(|(name, _)| (*name, Field::real(&[], vec![1.0])));
    let changes: Vec<_> = numbers
        .chain(
            inputs
                .iter()
                .map(|(key, array)| (*key, white(3, array.shape(), array.imaginary().is_some()))),
        )
        .collect();
    for (key, change) in &changes {
        assert_taylor(
            &|size| moved(key, size),
            &Arrays::from([(named(key), change.clone())]),
        );
    }
    let case = moved("", 0.0).build().unwrap();
    let names: Vec<String> = changes.iter().map(|(key, _)| named(key)).collect();
    for &backend in backends {
        assert_adjoint(
            &case,
            &names.iter().map(String::as_str).collect::<Vec<_>>(),
            backend,
            1e-12,
        );
    }
}

/// A field of white noise about `mean`, with the amplitude `size`.
fn rough(shape: &[usize], mean: f64, size: f64) -> Field {
    Field::real(
        shape,
        noise(11, shape.iter().product())
            .into_iter()
            .map(|sample| mean + size * sample)
            .collect(),
    )
}
