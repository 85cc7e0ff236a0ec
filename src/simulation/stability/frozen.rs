//! Freezes the coefficients of the linearised equation at their extremes in a state, which gives
//! one small matrix for each plane wave.

use num_complex::Complex64;

use super::growth::{SymbolMatrix, eigenvalues};
use crate::basis::{Grid, MAX_AXES, Mode, ModeChunk};
use crate::equation::analysis::linearisation::Linearisation;
use crate::equation::ir::graph::NodeId;
use crate::equation::ir::numbering::number_in;
use crate::equation::sampling::sampler::Sampler;
use crate::model::{Discretisation, Model};
use crate::simulation::snapshot::Snapshot;

/// The most points at which coefficients are frozen, apart from those beside a wall.
const MOST_POINTS: usize = 16;
/// The most grid values that a rank may hold to find those points.
const MOST_VALUES: usize = 1 << 26;
/// The directions of the waves, as the sign of the wavenumber along each axis.
const DIRECTIONS: [[i64; MAX_AXES]; 7] = [
    [1, 1, 1],
    [1, -1, 1],
    [1, 0, 0],
    [0, 1, 0],
    [0, 0, 1],
    [1, 1, -1],
    [1, -1, -1],
];
/// How many of those directions serve in 1D, 2D and 3D.
const DIRECTION_COUNTS: [usize; MAX_AXES] = [1, 4, 7];
/// So many rings of waves share each halving of the wavenumber.
pub(super) const RINGS_AN_OCTAVE: usize = 2;

/// The waves in one direction at one point.
pub(crate) struct Ray {
    pub point: usize,
    /// The waves run from the shortest in the grid to the longest, and end with the mean.
    pub rings: Vec<FrozenWave>,
}

/// The matrices of L and N on one wave. They are over all parts of the fields, row by row.
pub(crate) struct FrozenWave {
    pub wavenumber: f64,
    pub linear: Vec<Complex64>,
    pub nonlinear: Vec<Complex64>,
}

impl FrozenWave {
    /// The eigenvalues of L + N.
    pub fn eigenvalues(&self) -> Vec<Complex64> {
        let sum = self
            .linear
            .iter()
            .zip(&self.nonlinear)
            .map(|(linear, nonlinear)| linear + nonlinear);
        eigenvalues(self.linear.len().isqrt(), sum)
    }

    pub fn eigenvalues_of_l(&self) -> Vec<Complex64> {
        eigenvalues(self.linear.len().isqrt(), self.linear.iter().copied())
    }
}

/// The rays at each point where a coefficient is extreme, or `None` if finding them would take too
/// much memory. On a grid that is split over ranks, every rank calls it.
pub(crate) fn rays(snapshot: &Snapshot, linearised: &Linearisation) -> Option<Vec<Ray>> {
    let model = snapshot.case.model();
    let grid = model.grid();
    let mut nodes: Vec<NodeId> = Vec::new();
    let coefficient_of_term: Vec<usize> = linearised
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
    for point in extreme_points(model, &coefficients) {
        let frozen_values = values_at(grid, &coefficients, point);
        let frozen_matrix = |is_in_l: bool| {
            let terms = linearised.terms.iter().zip(&coefficient_of_term);
            let frozen_terms =
                terms
                    .filter(|(term, _)| term.is_in_l == is_in_l)
                    .map(|(term, &number)| {
                        (
                            term.row,
                            term.column,
                            term.symbol.scaled(frozen_values[number]),
                        )
                    });
            SymbolMatrix::new(snapshot.state.part_count(), frozen_terms)
        };
        let linear = frozen_matrix(true);
        let nonlinear = frozen_matrix(false);
        let layout = model.discretisation.resolved_waves(Some(point));
        for &signs in &DIRECTIONS[..DIRECTION_COUNTS[grid.axes.len() - 1]] {
            let mut rings = Vec::new();
            for chunk in layout.chunks_of(modes_along(signs, &layout.highest).into_iter()) {
                let matrices = linear.over(&chunk).into_iter().zip(nonlinear.over(&chunk));
                for (index, (linear, nonlinear)) in matrices.enumerate() {
                    rings.push(FrozenWave {
                        wavenumber: chunk.squared[index].sqrt(),
                        linear: projected(model, &chunk, index, linear),
                        nonlinear: projected(model, &chunk, index, nonlinear),
                    });
                }
            }
            rays.push(Ray { point, rings });
        }
    }
    Some(rays)
}

/// The value of each coefficient at a `point`, from whichever rank holds that point.
fn values_at(grid: &Grid, coefficients: &[Vec<f64>], point: usize) -> Vec<f64> {
    let local_index = point.checked_sub(grid.first_point());
    let local_value = |values: &Vec<f64>| values.get(local_index?).copied();
    let mut values: Vec<f64> = coefficients
        .iter()
        .map(|values| local_value(values).unwrap_or(0.0))
        .collect();
    grid.slab.all_reduce_sum(&mut values);
    values
}

/// The points where each coefficient is largest and smallest, numbered over all ranks.
fn extreme_points(model: &Model, coefficients: &[Vec<f64>]) -> Vec<usize> {
    let grid = model.grid();
    let mut points = Vec::new();
    for values in coefficients {
        for sign in [1.0, -1.0] {
            if let Some(point) = point_of_maximum(grid, values, sign) {
                number_in(&mut points, point);
            }
        }
    }
    points.truncate(MOST_POINTS);
    match model.discretisation {
        Discretisation::Galerkin(_) => add_points_beside_walls(grid, &mut points),
        Discretisation::Fourier(_)
        | Discretisation::PeriodicDifferences(_)
        | Discretisation::WallDifferences(_) => {}
    }
    points
}

/// The point off the Dirichlet walls where `sign` times the value is largest and finite.
fn point_of_maximum(grid: &Grid, values: &[f64], sign: f64) -> Option<usize> {
    // A candidate is a value and its point, both as numbers that ranks can exchange.
    let candidates = (grid.first_point()..)
        .zip(values)
        .filter(|&(point, value)| value.is_finite() && grid.dirichlet_wall_at(point).is_none())
        .map(|(point, value)| [sign * value, point as f64]);
    let by_value = |[first, _]: &[f64; 2], [second, _]: &[f64; 2]| first.total_cmp(second);
    let local_best = candidates.max_by(by_value);
    let [_, point] = grid
        .slab
        .gather(local_best.as_slice())
        .into_iter()
        .max_by(by_value)?;
    Some(point as usize)
}

/// Beside a spectral wall the points are closest, so a smaller coefficient may be stiffer there.
fn add_points_beside_walls(grid: &Grid, points: &mut Vec<usize>) {
    let extremes = points.clone();
    for axis in grid.wall_axes() {
        let offsets = grid.offsets(&[axis]);
        for &point in &extremes {
            let start_of_line = point - offsets[grid.index_along(axis, point)];
            for beside_wall in [offsets[1], offsets[offsets.len() - 2]] {
                number_in(points, start_of_line + beside_wall);
            }
        }
    }
}

/// The modes in one direction, from the `highest` down to the mean. They are spaced evenly in the
/// logarithm, because the waves that L leaves to N may be far longer than the shortest.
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

/// Projects the rows of each solenoidal field in the `matrix` of one mode. That is needed where the
/// basis, and no term of the equation, takes the divergence out.
fn projected(
    model: &Model,
    chunk: &ModeChunk,
    index: usize,
    mut matrix: Vec<Complex64>,
) -> Vec<Complex64> {
    if !model.discretisation.has_solenoidal_basis() || chunk.squared[index] == 0.0 {
        return matrix;
    }
    let fields = &model.equation.fields;
    let size = fields.parts();
    let direction = chunk.direction(index);
    for rows in fields.solenoidal() {
        for column in 0..size {
            let along_wavevector: Complex64 = rows
                .iter()
                .zip(direction)
                .map(|(row, cosine)| cosine * matrix[row * size + column])
                .sum();
            for (row, cosine) in rows.iter().zip(direction) {
                matrix[row * size + column] -= cosine * along_wavevector;
            }
        }
    }
    matrix
}
