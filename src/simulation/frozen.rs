//! The linearised equation with its coefficients frozen at their extremes in a state, as matrices
//! on some waves.

use num_complex::Complex64;

use super::checks::growth::{SymbolMatrix, eigenvalues};
use super::snapshot::Snapshot;
use crate::backend::evolution::Evolution;
use crate::basis::{Grid, MAX_AXES, Mode, ModeChunk};
use crate::equation::graph::NodeId;
use crate::equation::linearisation::Linearisation;
use crate::equation::plan::number_in;
use crate::equation::sampler::Sampler;

/// The most points at which coefficients are frozen, apart from those beside a wall.
const MOST_POINTS: usize = 16;
/// The values on the grid that may be held to find them.
const MOST_VALUES: usize = 1 << 26;
/// The first 1, 4 and 7 serve in 1D, 2D and 3D.
const DIRECTIONS: [[i64; MAX_AXES]; 7] = [
    [1, 1, 1],
    [1, -1, 1],
    [1, 0, 0],
    [0, 1, 0],
    [0, 0, 1],
    [1, 1, -1],
    [1, -1, -1],
];
/// So many rings of waves share each halving of the wavenumber.
pub(crate) const RINGS_AN_OCTAVE: usize = 2;

/// The waves in one direction at one point, from the shortest in the grid to the longest, and then
/// the mean.
pub(crate) struct Ray {
    pub point: usize,
    pub rings: Vec<FrozenWave>,
}

/// The matrices are over all parts of the fields, row by row.
pub(crate) struct FrozenWave {
    pub wavenumber: f64,
    pub linear: Vec<Complex64>,
    pub nonlinear: Vec<Complex64>,
}

impl FrozenWave {
    /// Those of L + N.
    pub fn eigenvalues(&self) -> Vec<Complex64> {
        let sum = self
            .linear
            .iter()
            .zip(&self.nonlinear)
            .map(|(linear, nonlinear)| linear + nonlinear);
        eigenvalues(self.linear.len().isqrt(), sum)
    }
}

/// `None` if that would take too much memory. On a grid that is split over ranks, all of them call
/// it.
pub(crate) fn rays(snapshot: &Snapshot, linearised: &Linearisation) -> Option<Vec<Ray>> {
    let evolution = snapshot.case.evolution();
    let grid = evolution.model.grid();
    let mut nodes: Vec<NodeId> = Vec::new();
    let numbers: Vec<usize> = linearised
        .terms
        .iter()
        .map(|term| number_in(&mut nodes, term.coefficient))
        .collect();
    if nodes.len() * grid.points() > MOST_VALUES * grid.slab.count {
        return None;
    }
    let mut sampler = Sampler::new(
        &linearised.graph,
        grid,
        snapshot.time,
        Some(&snapshot.state),
    );
    let coefficients: Vec<Vec<f64>> = nodes.iter().map(|&node| sampler.values(node)).collect();

    let mut rays = Vec::new();
    for point in extreme_points(grid, &coefficients) {
        let place = point.checked_sub(grid.first_point());
        let mut values: Vec<f64> = coefficients
            .iter()
            .map(|values| {
                place
                    .and_then(|place| values.get(place))
                    .copied()
                    .unwrap_or(0.0)
            })
            .collect();
        grid.slab.all_reduce_sum(&mut values);
        let [linear, nonlinear] = [true, false].map(|is_in_l| {
            let terms = linearised
                .terms
                .iter()
                .zip(&numbers)
                .filter(|(term, _)| term.is_in_l == is_in_l);
            let frozen = terms
                .map(|(term, &number)| (term.row, term.column, term.symbol.scaled(values[number])));
            SymbolMatrix::new(snapshot.state.part_count(), frozen)
        });
        let layout = evolution.model.discretisation.resolved_waves(Some(point));
        for signs in DIRECTIONS.into_iter().take([1, 4, 7][grid.axes.len() - 1]) {
            let mut rings = Vec::new();
            for chunk in layout.chunks_of(modes_along(signs, &layout.highest).into_iter()) {
                for (index, matrices) in linear
                    .over(&chunk)
                    .into_iter()
                    .zip(nonlinear.over(&chunk))
                    .enumerate()
                {
                    let [linear, nonlinear] = <[_; 2]>::from(matrices)
                        .map(|matrix| projected(evolution, &chunk, index, matrix));
                    rings.push(FrozenWave {
                        wavenumber: chunk.squared[index].sqrt(),
                        linear,
                        nonlinear,
                    });
                }
            }
            rays.push(Ray { point, rings });
        }
    }
    Some(rays)
}

/// Where each coefficient is largest and smallest, by the number among all points.
fn extreme_points(grid: &Grid, coefficients: &[Vec<f64>]) -> Vec<usize> {
    let mut points = Vec::new();
    for (values, sign) in coefficients
        .iter()
        .flat_map(|values| [(values, 1.0), (values, -1.0)])
    {
        let candidates = (grid.first_point()..)
            .zip(values)
            .map(|(point, value)| [sign * value, point as f64]);
        let usable = candidates.filter(|[value, point]| {
            value.is_finite() && grid.dirichlet_wall_at(*point as usize).is_none()
        });
        let by_value = |first: &[f64; 2], second: &[f64; 2]| first[0].total_cmp(&second[0]);
        let own = Vec::from_iter(usable.max_by(by_value));
        if let Some([_, point]) = grid.slab.gather(&own).into_iter().max_by(by_value) {
            number_in(&mut points, point as usize);
        }
    }
    points.truncate(MOST_POINTS);
    if grid.has_spectral_walls() {
        // Beside a spectral wall a smaller coefficient may be the stiffer.
        for (axis, point) in grid
            .wall_axes()
            .into_iter()
            .flat_map(|axis| points.iter().map(move |&point| (axis, point)))
            .collect::<Vec<_>>()
        {
            let offsets = grid.offsets(&[axis]);
            for beside in [offsets[1], offsets[offsets.len() - 2]] {
                number_in(
                    &mut points,
                    point - offsets[grid.index_along(axis, point)] + beside,
                );
            }
        }
    }
    points
}

/// They are spaced evenly in the logarithm, as the waves that L leaves to N may be far longer than
/// the shortest.
fn modes_along(signs: [i64; MAX_AXES], highest: &[usize]) -> Vec<Mode> {
    let mut modes = Vec::new();
    for ring in 0.. {
        let share = (-f64::from(ring) / RINGS_AN_OCTAVE as f64).exp2();
        let along = |axis: usize| {
            highest
                .get(axis)
                .map_or(0, |&highest| (share * highest as f64).round() as i64)
        };
        let mode: Mode = std::array::from_fn(|axis| signs[axis] * along(axis));
        modes.push(mode);
        if mode == Mode::default() {
            break;
        }
    }
    modes
}

/// Between spectral walls the basis takes the divergence out of a solenoidal field, so its rows are
/// projected here.
fn projected(
    evolution: &Evolution,
    chunk: &ModeChunk,
    index: usize,
    mut matrix: Vec<Complex64>,
) -> Vec<Complex64> {
    if !evolution.model.discretisation.has_solenoidal_basis() || chunk.squared[index] == 0.0 {
        return matrix;
    }
    let size = evolution.model.equation.fields.parts();
    let direction = chunk.direction(index);
    for parts in evolution.model.equation.fields.solenoidal() {
        for column in 0..size {
            let along: Complex64 = parts
                .iter()
                .zip(direction)
                .map(|(row, share)| share * matrix[row * size + column])
                .sum();
            parts
                .iter()
                .zip(direction)
                .for_each(|(row, share)| matrix[row * size + column] -= share * along);
        }
    }
    matrix
}
