//! The symbol of a convolution, which is the Fourier transform of its kernel.

use num_complex::Complex64;

use super::graph::{Graph, NodeId};
use super::increments::operators_by_increment;
use super::linear::Linear;
use super::multiplier::Origin;
use super::parser::Expression;
use super::sampler::Sampler;
use super::scope::Scope;
use super::symbol::Symbol;
use crate::basis::{Axis, Grid, MAX_AXES, Modes, fourier, mean_square};
use crate::error::Result;
use crate::memory;
use crate::text::Text;

/// A kernel is sampled up to this many times as finely as the grid, on up to this many points, as it may have a corner.
/// One with a jump takes all those points.
const FINEST: f64 = 64.0;
const MOST_POINTS: f64 = (1 << 20) as f64;
/// Against the largest value of the symbol: a doubt that is worth a warning, and rounding.
const NOTABLE: f64 = 1e-2;
const ROUNDING: f64 = 1e-15;

/// ∫ K(x)·exp(−ik·x) dx for each of the `modes`, by samples that lie this `share` of a cell beside the points of their grid.
fn transform(graph: &Graph, kernel: NodeId, modes: &Modes, share: f64) -> Vec<Complex64> {
    let mut grid = modes.grid.clone();
    grid.axes.iter_mut().for_each(|axis| axis.origin = share * axis.spacing() - axis.length / 2.0);
    let volume: f64 = grid.axes.iter().map(|axis| axis.length).product();
    let amplitudes = fourier::analyse(modes, &Sampler::new(graph, &grid, 0.0, None).values(kernel));
    let value = |(mode, amplitude): ([i64; MAX_AXES], Complex64)| {
        // The half period in the origin gives exactly a sign.
        let phase: f64 = grid.axes.iter().zip(modes.wavevector(mode)).map(|(axis, k)| k * share * axis.spacing()).sum();
        let sign = if mode.iter().sum::<i64>() % 2 == 0 { 1.0 } else { -1.0 };
        sign * volume * mean_square(mode) * amplitude * Complex64::cis(-phase)
    };
    modes.iter().zip(amplitudes).map(value).collect()
}

/// The modes of `grid`, on a finer one that is whole on each rank.
fn refined(grid: &Grid, may_jump: bool) -> Modes {
    let finest = if may_jump { MOST_POINTS } else { FINEST };
    let factor =
        (MOST_POINTS / grid.points() as f64).powf((grid.axes.len() as f64).recip()).clamp(1.0, finest) as usize;
    // A power of two keeps the transform quick.
    let factor = if factor > FINEST as usize { 1 << factor.ilog2() } else { factor };
    let axes = grid.axes.iter().map(|axis| Axis { size: axis.size * factor, ..*axis }).collect();
    Grid::of(axes).modes_up_to(grid.modes(1).highest)
}

impl Scope {
    pub(super) fn kernel_symbol(&mut self, text: &Text, kernel: &Expression) -> Result<[Symbol; 2]> {
        let value = self.scalar(text, kernel, "a kernel")?;
        operators_by_increment(&value, |parts| self.transformed_kernel(text, kernel.start(), parts))
    }

    /// The same for its real and its imaginary part.
    fn transformed_kernel(&mut self, text: &Text, offset: usize, parts: [Linear; 2]) -> Result<[Symbol; 2]> {
        let nodes = parts.map(|part| self.graph.on_grid(&part));
        if nodes.iter().any(|&node| !self.graph.is_formula(node) || self.graph.traits(node).on_time) {
            let cause = "a kernel is a formula in the coordinates alone, and comes first: `convolve(exp(-x^2), u)`. \
                         For one from a file, give its transform to `multiplier`";
            return Err(text.error(offset, cause));
        }
        let mut doubt = 0.0;
        let operators = self.operators(Origin::Convolution(nodes), (text, offset), |graph, grid| {
            let modes =
                refined(grid, graph.reachable(nodes, |_| false).into_iter().any(|id| graph.node(id).may_jump()));
            memory::shortage(64.0 * modes.grid.points() as f64)
                .map_or(Ok(()), |shortage| Err(text.error(offset, format!("this kernel {shortage}"))))?;
            // The two sets of samples mirror each other, so an even kernel stays even, and none falls on 0 or on the edge.
            let samples = nodes.map(|node| [0.25, 0.75].map(|share| transform(graph, node, &modes, share)));
            if !samples.iter().flatten().flatten().all(|value| value.is_finite()) {
                return Err(text.error(
                    offset,
                    "this kernel is not finite everywhere; its coordinates run over half a period on each side of 0",
                ));
            }
            let largest = samples.iter().flatten().flatten().map(|value| value.norm()).fold(0.0, f64::max);
            let tables = samples.map(|[first, second]| {
                let mean = |(first, second): (Complex64, Complex64)| {
                    doubt = ((first - second).norm() / (2.0 * largest)).max(doubt);
                    let [re, im] = [first.re + second.re, first.im + second.im]
                        .map(|sum| if sum.abs() < ROUNDING * largest { 0.0 } else { sum / 2.0 });
                    Complex64::new(re, im)
                };
                first.into_iter().zip(second).map(mean).collect::<Vec<_>>()
            });
            if largest == 0.0 && nodes.iter().any(|&node| !graph.traits(node).is_uniform()) {
                doubt = 1.0;
            }
            let values = move |wavevector: [f64; MAX_AXES]| {
                let mode: [i64; MAX_AXES] = std::array::from_fn(|axis| {
                    modes.grid.axes.get(axis).map_or(0, |own| (wavevector[axis] / own.fundamental()).round() as i64)
                });
                let [re, im] = tables.each_ref().map(|table| match modes.index(mode) {
                    Some(index) => table[index],
                    None => modes.index(mode.map(|m| -m)).map_or(Complex64::ZERO, |index| table[index].conj()),
                });
                re + Complex64::I * im
            };
            Ok((Box::new(values), 16))
        })?;
        self.warnings.extend((doubt > NOTABLE).then(|| {
            format!("{}: this kernel varies too fast for the grid, and its transform may be off by {:.0}%. Raise domain.size, or give the transform to `multiplier`", text.place_of(offset), 100.0 * doubt)
        }));
        Ok(operators)
    }
}
