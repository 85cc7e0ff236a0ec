//! The symbol of a convolution, which is the Fourier transform of its kernel.

use num_complex::Complex64;

use crate::basis::{AXIS_NAMES, Axis, Grid, MAX_AXES, Modes, fourier, mean_square};
use crate::equation::algebra::increments::operators_by_increment;
use crate::equation::ir::graph::{Graph, NodeId};
use crate::equation::ir::linear::Linear;
use crate::equation::ir::multiplier::Origin;
use crate::equation::ir::symbol::Symbol;
use crate::equation::lowering::scope::Scope;
use crate::equation::sampling::kernel_peaks::{Flaw, peaks};
use crate::equation::sampling::region::Spatial;
use crate::equation::sampling::sampler::Sampler;
use crate::equation::syntax::parser::Expression;
use crate::error::Result;
use crate::memory;
use crate::text::Text;
use crate::text::format::number;

/// A kernel is sampled up to this many times as finely as the grid, on up to this many points, as
/// it may have a corner. One with a jump takes all those points.
const FINEST: f64 = 64.0;
const MOST_POINTS: f64 = (1 << 20) as f64;
/// Against the largest value of the symbol: a doubt that is worth a warning, and rounding.
const NOTABLE: f64 = 1e-2;
const ROUNDING: f64 = 1e-15;
/// The two sets of samples mirror each other, so an even kernel stays even, and none falls on 0 or
/// on the edge.
const SHARES: [f64; 2] = [0.25, 0.75];

/// The `grid` with 0 in its middle, and its points moved on by this `share` of a cell.
fn centred(grid: &Grid, share: f64) -> Grid {
    let mut grid = grid.clone();
    grid.axes
        .iter_mut()
        .for_each(|axis| axis.origin = share * axis.spacing() - axis.length / 2.0);
    grid
}

/// ∫ K(x)·exp(−ik·x) dx for each of the `modes`, by samples that lie this `share` of a cell beside
/// the points of their grid.
fn transform(graph: &Graph, kernel: NodeId, modes: &Modes, share: f64) -> Vec<Complex64> {
    let grid = centred(&modes.grid, share);
    let volume: f64 = grid.axes.iter().map(|axis| axis.length).product();
    let amplitudes = fourier::analyse(modes, &Sampler::new(graph, &grid, 0.0, None).values(kernel));
    let value = |(mode, amplitude): ([i64; MAX_AXES], Complex64)| {
        // The half period in the origin gives exactly a sign.
        let phase: f64 = grid
            .axes
            .iter()
            .zip(modes.wavevector(mode))
            .map(|(axis, k)| k * share * axis.spacing())
            .sum();
        let sign = if mode.iter().sum::<i64>() % 2 == 0 {
            1.0
        } else {
            -1.0
        };
        sign * volume * mean_square(mode) * amplitude * Complex64::cis(-phase)
    };
    modes.iter().zip(amplitudes).map(value).collect()
}

/// Adds to the transforms by each set of samples what they miss at the kernel's peaks. The result
/// is how unsure that is.
fn correct_peaks(
    graph: &Graph,
    kernel: NodeId,
    modes: &Modes,
    transforms: &mut [Vec<Complex64>; 2],
) -> std::result::Result<f64, Flaw> {
    if graph.traits(kernel).is_uniform() {
        return Ok(0.0);
    }
    let mut formula = Spatial::new(graph, kernel);
    let mut uncertainty = 0.0;
    for peak in peaks(&mut formula, &centred(&modes.grid, 0.0))? {
        for (transform, share) in transforms.iter_mut().zip(SHARES) {
            let defect = peak.defect(&mut formula, &centred(&modes.grid, share));
            transform
                .iter_mut()
                .zip(modes.iter())
                .for_each(|(value, mode)| *value += defect.transform(modes.wavevector(mode)));
            uncertainty += defect.uncertainty / 2.0;
        }
    }
    Ok(uncertainty)
}

fn describe(flaw: &Flaw, dimensions: usize) -> String {
    match flaw {
        Flaw::Diverges(point) => {
            let place: Vec<String> = (0..dimensions)
                .map(|axis| format!("{} = {}", AXIS_NAMES[axis], number(point[axis])))
                .collect();
            format!(
                "this kernel has no finite integral around {}, so the result is set by the grid \
                 and does not converge. Soften it, as in `1/sqrt(x^2 + a^2)`, or give the \
                 transform to `multiplier`",
                place.join(", ")
            )
        }
        Flaw::NotIsolated => "this kernel is singular along a line, on the edge of the box or at \
                              points close together, where it is only sampled, so its transform \
                              may be far off. Give the transform to `multiplier`"
            .into(),
    }
}

/// The modes of `grid`, on a finer one that is whole on each rank.
fn refined(grid: &Grid, may_jump: bool) -> Modes {
    let finest = if may_jump { MOST_POINTS } else { FINEST };
    let factor = (MOST_POINTS / grid.points() as f64)
        .powf((grid.axes.len() as f64).recip())
        .clamp(1.0, finest) as usize;
    // A power of two keeps the transform quick.
    let factor = if factor > FINEST as usize {
        1 << factor.ilog2()
    } else {
        factor
    };
    let axes = grid
        .axes
        .iter()
        .map(|axis| Axis {
            size: axis.size * factor,
            ..*axis
        })
        .collect();
    Grid::of(axes).modes_up_to(grid.modes(1).highest)
}

impl Scope {
    pub(super) fn kernel_symbol(
        &mut self,
        text: &Text,
        kernel: &Expression,
    ) -> Result<[Symbol; 2]> {
        let value = self.scalar(text, kernel, "a kernel")?;
        operators_by_increment(&value, |parts| {
            self.transformed_kernel(text, kernel.start(), parts)
        })
    }

    /// The same for its real and its imaginary part.
    fn transformed_kernel(
        &mut self,
        text: &Text,
        offset: usize,
        parts: [Linear; 2],
    ) -> Result<[Symbol; 2]> {
        let nodes = parts.map(|part| self.graph.on_grid(&part));
        if nodes
            .iter()
            .any(|&node| !self.graph.is_formula(node) || self.graph.traits(node).on_time)
        {
            let cause = "a kernel is a formula in the coordinates alone, and comes first: \
                         `convolve(exp(-x^2), u)`. For one from a file, give its transform to \
                         `multiplier`";
            return Err(text.error(offset, cause));
        }
        let mut doubt = 0.0;
        let mut flaw = None;
        let graph = &self.graph;
        let operators =
            self.multipliers
                .operators(Origin::Convolution(nodes), (text, offset), |grid| {
                    let modes = refined(
                        grid,
                        graph
                            .reachable(nodes, |_| false)
                            .into_iter()
                            .any(|id| graph.node(id).may_jump()),
                    );
                    memory::shortage(64.0 * modes.grid.points() as f64)
                        .map_or(Ok(()), |shortage| {
                            Err(text.error(offset, format!("this kernel {shortage}")))
                        })?;
                    let mut samples =
                        nodes.map(|node| SHARES.map(|share| transform(graph, node, &modes, share)));
                    if !samples
                        .iter()
                        .flatten()
                        .flatten()
                        .all(|value| value.is_finite())
                    {
                        return Err(text.error(
                            offset,
                            "this kernel is not finite everywhere; its coordinates run over half a \
                         period on each side of 0",
                        ));
                    }
                    let mut uncertainty = 0.0;
                    for (node, transforms) in nodes.into_iter().zip(&mut samples) {
                        match correct_peaks(graph, node, &modes, transforms) {
                            Ok(of_part) => uncertainty += of_part,
                            Err(found) => flaw = Some(found),
                        }
                    }
                    let largest = samples
                        .iter()
                        .flatten()
                        .flatten()
                        .map(|value| value.norm())
                        .fold(0.0, f64::max);
                    doubt = f64::max(uncertainty / largest, 0.0);
                    let tables = samples.map(|[first, second]| {
                        let mean = |(first, second): (Complex64, Complex64)| {
                            doubt = ((first - second).norm() / (2.0 * largest)).max(doubt);
                            let [re, im] =
                                [first.re + second.re, first.im + second.im].map(|sum| {
                                    if sum.abs() < ROUNDING * largest {
                                        0.0
                                    } else {
                                        sum / 2.0
                                    }
                                });
                            Complex64::new(re, im)
                        };
                        first.into_iter().zip(second).map(mean).collect::<Vec<_>>()
                    });
                    if largest == 0.0 && nodes.iter().any(|&node| !graph.traits(node).is_uniform())
                    {
                        doubt = 1.0;
                    }
                    let values = move |wavevector: [f64; MAX_AXES]| {
                        let mode: [i64; MAX_AXES] = std::array::from_fn(|axis| {
                            modes.grid.axes.get(axis).map_or(0, |own| {
                                (wavevector[axis] / own.fundamental()).round() as i64
                            })
                        });
                        let [re, im] = tables.each_ref().map(|table| match modes.index(mode) {
                            Some(index) => table[index],
                            None => modes
                                .index(mode.map(|m| -m))
                                .map_or(Complex64::ZERO, |index| table[index].conj()),
                        });
                        re + Complex64::I * im
                    };
                    Ok((Box::new(values), 16))
                })?;
        if let Some(flaw) = flaw {
            self.warnings.push(format!(
                "{}: {}",
                text.place_of(offset),
                describe(&flaw, self.graph.dimensions())
            ));
            return Ok(operators);
        }
        self.warnings.extend((doubt > NOTABLE).then(|| {
            format!(
                "{}: this kernel varies too fast for the grid, and its transform may be off by \
                 {:.0}%. Raise domain.size, or give the transform to `multiplier`",
                text.place_of(offset),
                100.0 * doubt
            )
        }));
        Ok(operators)
    }
}
