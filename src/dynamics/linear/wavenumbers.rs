//! The wavenumbers that a caller asks for, and the axes of results over them.

use crate::basis::{AXIS_NAMES, MAX_AXES};
use crate::case::Case;
use crate::dynamics::system::periodic_axis;
use crate::error::{Error, Result};
use crate::limits;
use crate::storage::dataset::{Dataset, Role};
use crate::text::format::number;

/// A wavenumber lies within this factor of the box's lowest, or is 0.
const WIDEST_RATIO: f64 = 1e12;

/// A wavenumber along some of the axes. Along the others a perturbation has those of the box.
pub(crate) type Wavevector = [Option<f64>; MAX_AXES];

/// Words such as " at kx = 1", or none if there is no wavenumber.
pub(crate) fn label(wavevector: Wavevector) -> String {
    let named = AXIS_NAMES.iter().zip(wavevector);
    let words = named.filter_map(|(name, k)| Some(format!("k{name} = {}", number(k?))));
    let words: Vec<String> = words.collect();
    if words.is_empty() {
        String::new()
    } else {
        format!(" at {}", words.join(", "))
    }
}

/// The wavenumbers of a perturbation along some periodic axes. The default has none.
///
/// With k along x, a perturbation is exp(ikx) times a function that varies along x only if the base
/// state or a coefficient does.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Wavenumbers(Vec<(String, Values)>);

#[derive(Clone, Debug)]
struct Values {
    values: Vec<f64>,
    is_list: bool,
}

impl Wavenumbers {
    /// One wavenumber along the `axis` of this name.
    pub fn at(self, axis: &str, value: f64) -> Self {
        self.with(axis, vec![value], false)
    }

    /// A list of wavenumbers along an `axis`. The results then have an axis such as `kx`.
    pub fn over(self, axis: &str, values: &[f64]) -> Self {
        self.with(axis, values.to_vec(), true)
    }

    fn with(mut self, axis: &str, values: Vec<f64>, is_list: bool) -> Self {
        self.0.push((axis.to_owned(), Values { values, is_list }));
        self
    }
}

/// Wavenumbers that have been checked against a case, each with its axis.
pub(crate) struct Sweep(Vec<(usize, Values)>);

impl Sweep {
    pub fn new(wavenumbers: &Wavenumbers, case: &Case) -> Result<Self> {
        let mut sweep: Vec<(usize, Values)> = Vec::new();
        for (name, given) in &wavenumbers.0 {
            let axis = periodic_axis(case, "wavenumber", name)?;
            let refusal =
                |cause: &str| Error::input(format!("the wavenumber along {name} {cause}"));
            let lowest = case.grid().axes[axis].fundamental();
            let range = lowest / WIDEST_RATIO..=lowest * WIDEST_RATIO;
            if let Some(k) = given
                .values
                .iter()
                .find(|k| **k != 0.0 && !range.contains(&k.abs()))
            {
                return Err(refusal(&format!(
                    "is {k:e}; it must be 0, or within a factor of {WIDEST_RATIO:e} of the box's lowest"
                )));
            }
            if given.values.is_empty() {
                return Err(refusal("is an empty list"));
            }
            if sweep.iter().any(|&(earlier, _)| earlier == axis) {
                return Err(refusal("is given twice"));
            }
            sweep.push((axis, given.clone()));
        }
        sweep.sort_by_key(|&(axis, _)| axis);
        let count: f64 = sweep
            .iter()
            .map(|(_, given)| given.values.len() as f64)
            .product();
        if count > limits::WAVEVECTORS as f64 {
            return Err(Error::input(format!(
                "there are {count} wavenumbers, past the limit of {}",
                limits::WAVEVECTORS
            )));
        }
        Ok(Self(sweep))
    }

    pub fn has_list_along(&self, axis: usize) -> bool {
        let mut lists = self.0.iter().filter(|(_, given)| given.is_list);
        lists.any(|&(listed, _)| listed == axis)
    }

    /// Every combination, with the last axis running fastest.
    pub fn wavevectors(&self) -> Vec<Wavevector> {
        let mut all = vec![Wavevector::default()];
        for (axis, given) in &self.0 {
            let with = |mut wavevector: Wavevector, k: f64| {
                wavevector[*axis] = Some(k);
                wavevector
            };
            let extended =
                |&earlier: &Wavevector| given.values.iter().map(move |&k| with(earlier, k));
            all = all.iter().flat_map(extended).collect();
        }
        all
    }

    /// Joins the `results` for the first of the `wavevectors`. It leaves out a last row that is
    /// not whole, and the wavenumber along a `varied` axis.
    pub fn join(&self, mut results: Vec<Dataset>, varied: Option<usize>) -> Option<Dataset> {
        for (axis, given) in self.0.iter().rev() {
            let name = format!("k{}", AXIS_NAMES[*axis]);
            if given.is_list {
                let len = given.values.len().min(results.len()).max(1);
                let rows = results.len() / len;
                let mut items = results.into_iter();
                let mut row = |_| {
                    let row = items.by_ref().take(len).collect();
                    Dataset::stack(&name, Role::Coordinate, given.values[..len].to_vec(), row)
                };
                results = (0..rows).map(&mut row).collect();
            } else if varied != Some(*axis) {
                for result in &mut results {
                    result.add_number(&name, Role::Coordinate, given.values[0]);
                }
            }
        }
        results.pop()
    }
}
