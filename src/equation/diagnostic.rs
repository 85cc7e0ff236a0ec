//! Time series: the mean, maximum or minimum of an expression over the grid.

use super::function::Binary;
use super::graph::{Graph, Node, NodeId};
use super::linear::{Atom, Linear};
use super::parser::{self, Form};
use super::plan::{Spectrum, Terms};
use super::sampler::{Sampler, State};
use super::scope::Scope;
use super::symbol::Symbol;
use crate::error::Result;
use crate::grid::{Mode, Modes, mean_square};
use crate::text::{Place, Text};
use num_complex::Complex64;

#[derive(Clone, Debug)]
enum Measure {
    Mean(NodeId),
    /// `Binary::Min` or `Binary::Max`.
    Extreme(Binary, NodeId),
    /// The mean of Σ c·a·b with a and b linear in the fields, which Parseval's theorem splits by mode.
    Quadratic(Vec<(f64, [Linear; 2])>),
}

#[derive(Clone, Debug)]
pub(crate) struct Diagnostic {
    pub name: String,
    pub place: Place,
    measure: Measure,
}

pub(crate) struct Reading {
    pub value: f64,
    /// Sums over shells of wavenumber that add up to the value, if it is quadratic.
    pub spectrum: Option<Vec<f64>>,
}

impl Scope {
    pub fn diagnostic(&mut self, name: &str, text: &Text) -> Result<Diagnostic> {
        let shape = || text.error(0, "a diagnostic is `mean(…)`, `max(…)` or `min(…)` of one expression");
        let Form::Call(reduction, arguments) = parser::formula(text)?.form else { return Err(shape()) };
        let ([argument], "mean" | "max" | "min") = (arguments.as_slice(), reduction.as_str()) else {
            return Err(shape());
        };
        let sum = self.real(text, argument, "a diagnostic")?.whole();
        let node = self.graph.on_grid(&sum);
        let measure = match reduction.as_str() {
            "max" => Measure::Extreme(Binary::Max, node),
            "min" => Measure::Extreme(Binary::Min, node),
            _ => quadratic(&self.graph, &sum).map_or(Measure::Mean(node), Measure::Quadratic),
        };
        Ok(Diagnostic { name: name.to_owned(), place: text.place.clone(), measure })
    }
}

fn quadratic(graph: &Graph, sum: &Linear) -> Option<Vec<(f64, [Linear; 2])>> {
    let of_fields = |id: NodeId| match graph.node(id) {
        Node::Spectral(sum) if sum.nodes().next().is_none() => Some(sum.clone()),
        _ => None,
    };
    let product = |(atom, symbol): (Atom, &Symbol)| {
        let Atom::Node(id) = atom else { return None };
        let Node::Binary(Binary::Multiply, left, right) = *graph.node(id) else { return None };
        Some((symbol.as_constant()?, [of_fields(left)?, of_fields(right)?]))
    };
    sum.iter().map(product).collect()
}

/// The middle of each shell. Shells are as wide as the largest spacing of wavenumbers on any axis.
pub(crate) fn shell_wavenumbers(modes: &Modes) -> Vec<f64> {
    let mut corner = Mode::default();
    corner.iter_mut().zip(&modes.highest).for_each(|(m, &highest)| *m = highest as i64);
    (0..=shell(modes.wavenumber(corner), shell_width(modes))).map(|index| index as f64 * shell_width(modes)).collect()
}

fn shell_width(modes: &Modes) -> f64 {
    modes.grid.axes.iter().map(|axis| axis.fundamental()).fold(0.0, f64::max)
}

fn shell(wavenumber: f64, width: f64) -> usize {
    (wavenumber / width + 0.5) as usize
}

/// The terms of a sum that is linear in the fields, each with the number of its part.
fn parts(sum: &Linear) -> impl Iterator<Item = (&Symbol, usize)> {
    sum.iter().filter_map(|(atom, symbol)| if let Atom::Field(part) = atom { Some((symbol, part)) } else { None })
}

impl Diagnostic {
    pub fn has_spectrum(&self) -> bool {
        matches!(self.measure, Measure::Quadratic(_))
    }

    /// If it is quadratic, the pairs of sums whose products it is the mean of.
    pub fn pairs(&self) -> Option<Vec<[Terms; 2]>> {
        let Measure::Quadratic(products) = &self.measure else { return None };
        let terms = |sum: &Linear| parts(sum).map(|(symbol, part)| (symbol.clone(), Spectrum::Field(part))).collect();
        Some(products.iter().map(|(scale, [left, right])| [terms(&left.scaled(*scale)), terms(right)]).collect())
    }

    pub fn read(&self, graph: &Graph, time: f64, state: State<'_>) -> Reading {
        let values = |node: NodeId| Sampler::new(graph, &state.modes.grid, time, Some(state)).values(node).into_iter();
        let value = match &self.measure {
            Measure::Mean(node) => values(*node).sum::<f64>() / state.modes.grid.points() as f64,
            Measure::Extreme(operation, node) => values(*node).reduce(|a, b| operation.apply(a, b)).unwrap_or(f64::NAN),
            Measure::Quadratic(products) => {
                let spectrum = shell_sums(products, state);
                return Reading { value: spectrum.iter().sum(), spectrum: Some(spectrum) };
            }
        };
        Reading { value, spectrum: None }
    }
}

fn shell_sums(products: &[(f64, [Linear; 2])], State { modes, spectra }: State<'_>) -> Vec<f64> {
    let (mut sums, width) = (vec![0.0; shell_wavenumbers(modes).len()], shell_width(modes));
    for run in modes.runs() {
        let amplitudes = |sum: &Linear| {
            let mut total = vec![Complex64::ZERO; run.modes.len()];
            for (symbol, part) in parts(sum) {
                let terms = symbol.over(&run).into_iter().zip(&spectra[part][run.first..]);
                total.iter_mut().zip(terms).for_each(|(total, (factor, amplitude))| *total += factor * amplitude);
            }
            total
        };
        let mut totals = vec![0.0; run.modes.len()];
        for (scale, [left, right]) in products {
            let (a, b) = (amplitudes(left), (left != right).then(|| amplitudes(right)));
            let pairs = a.iter().zip(b.as_ref().unwrap_or(&a));
            totals.iter_mut().zip(pairs).for_each(|(total, (a, b))| *total += scale * (a * b.conj()).re);
        }
        for ((total, &mode), squared) in totals.iter().zip(&run.modes).zip(&run.squared) {
            sums[shell(squared.sqrt(), width)] += total * mean_square(mode);
        }
    }
    sums
}
