//! Sees from the shortest waves of a state that finite differences have failed it, and tells why.

use num_complex::Complex64;

use crate::basis::differences::PERIODIC_ORDER;
use crate::basis::{AXIS_NAMES, Grid, Wall};
use crate::equation::linearisation::Linearisation;
use crate::equation::sampler::Sampler;
use crate::field::largest;
use crate::scheme::stability::TestProblem;
use crate::simulation::snapshot::Snapshot;
use crate::text::format::{number, rough};

/// For differences of each order, the share of a field that its shortest waves may have.
const ROUGH: [(usize, f64); 3] = [(2, 2e-3), (4, 5e-3), (PERIODIC_ORDER, 1e-2)];
/// The cells round a corner that are not examined.
const CORNER: usize = 4;
/// A scheme rings if it keeps this share of a wave that diffusion would damp by so many e-foldings
/// in a step.
const RINGING: [f64; 2] = [0.6, 5.0];

/// The largest distance of any value from their mean, and that mean.
pub(crate) fn departure(values: &[f64]) -> [f64; 2] {
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    [largest(values.iter().map(|value| value - mean)), mean]
}

/// A derivative along one axis in the linearised equation, or a term with none.
pub(crate) struct AxialTerm {
    pub row: usize,
    pub column: usize,
    pub order: u32,
    /// At each point.
    pub coefficient: Vec<f64>,
}

pub(crate) fn is_differentiated(terms: &[AxialTerm], part: usize) -> bool {
    terms
        .iter()
        .any(|term| term.column == part && term.order > 0)
}

/// The size of the shortest waves along an `axis`, and the first point of the difference that has
/// it. Corners are left out: where two walls' values disagree no grid is smooth, and the error
/// stays within a few cells.
fn roughest(grid: &Grid, values: &[f64], axis: usize, order: usize) -> (f64, usize) {
    let is_near_wall = |point: usize, own: usize| {
        let (index, size, walls) = (
            grid.index_along(own, point),
            grid.axes[own].size,
            grid.axes[own].walls(),
        );
        let reach = if own == axis { order } else { 0 };
        walls.is_some() && size > 6 * CORNER && (index < CORNER || index + reach + CORNER >= size)
    };
    let is_in_corner = |point: usize| {
        grid.axes.len() > 1 && (0..grid.axes.len()).all(|own| is_near_wall(point, own))
    };
    let sizes = grid
        .high_passed(values, axis, order)
        .into_iter()
        .map(f64::abs)
        .zip(0..);
    sizes
        .filter(|&(_, point)| !is_in_corner(point))
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .unwrap_or_default()
}

impl Snapshot {
    /// The terms that act on a wave along this `axis`.
    pub(crate) fn terms_along(&self, linearised: &Linearisation, axis: usize) -> Vec<AxialTerm> {
        let grid = self.case.grid();
        let (mut sampler, mut terms) = (
            Sampler::new(&linearised.graph, grid, self.time, Some(&self.state)),
            Vec::new(),
        );
        for term in &linearised.terms {
            for (orders, factor) in term.symbol.derivatives(grid.axes.len()).0 {
                if orders[axis] == orders.iter().sum::<u32>() {
                    let coefficient = sampler
                        .values(term.coefficient)
                        .iter()
                        .map(|value| factor * value)
                        .collect();
                    terms.push(AxialTerm {
                        row: term.row,
                        column: term.column,
                        order: orders[axis],
                        coefficient,
                    });
                }
            }
        }
        terms
    }

    /// Differences do not keep modes apart, so linear equations are examined too.
    pub(crate) fn roughness(&self, leniency: f64, peaks: &mut [f64]) -> Option<String> {
        let (evolution, grid) = (self.case.evolution(), self.case.grid());
        (!evolution.model.equation.has_subgrid_model()).then_some(())?;
        let values = self.state.all_values();
        let (floor, mut found) = (
            self.case.model().negligible() * largest(values.iter().flatten().copied()),
            None,
        );
        for (number, field) in evolution.model.equation.fields.declared.iter().enumerate() {
            let mut size = largest(
                values[field.parts.clone()]
                    .iter()
                    .map(|values| departure(values)[0]),
            );
            if let Some(peak) = peaks.get_mut(number) {
                size = size.max(*peak);
                *peak = size;
            }
            for (part, axis) in field
                .parts
                .clone()
                .flat_map(|part| (0..grid.axes.len()).map(move |axis| (part, axis)))
            {
                let order = grid.axes[axis]
                    .walls()
                    .map_or(PERIODIC_ORDER, |walls| walls.order);
                let bound = ROUGH
                    .iter()
                    .find(|own| own.0 == order)
                    .map_or(1.0, |own| own.1);
                let (short, point) = roughest(grid, &values[part], axis, order + 2);
                let (share, index) = (short / size, grid.index_along(axis, point));
                let is_at_wall = index == 0 || index + order + 3 == grid.axes[axis].size;
                // A sharp start is rough for a while, and harmless.
                if found.is_none() && size > floor && share > leniency.powi(3) * bound {
                    found = Some((field, part, axis, share, is_at_wall));
                }
            }
        }
        let (field, part, axis, share, is_at_wall) = found?;
        let cause = evolution
            .model
            .equation
            .linearised()
            .and_then(|linearised| {
                let terms = self.terms_along(&linearised, axis);
                let [advection, diffusion] = [1, 2].map(|order| {
                    let own = terms
                        .iter()
                        .filter(|term| (term.row, term.column, term.order) == (part, part, order));
                    (0..grid.points())
                        .map(|point| own.clone().map(|term| term.coefficient[point]).sum())
                        .collect::<Vec<_>>()
                });
                None.or_else(|| self.outflow(part, axis, &advection, &diffusion))
                    .or_else(|| {
                        self.unused_wall_value(part, axis, &terms)
                            .filter(|_| is_at_wall)
                    })
                    .or_else(|| {
                        self.stiff_wall_value(axis, &diffusion)
                            .filter(|_| is_at_wall)
                    })
                    .or_else(|| self.ringing(axis, &diffusion))
                    .or_else(|| self.too_many_conditions(part, axis, &terms))
            });
        Some(format!(
            "the shortest waves of `{}` along {} are {:.1}% of its size. {}",
            field.name,
            AXIS_NAMES[axis],
            100.0 * share,
            cause
                .as_deref()
                .unwrap_or("Raise domain.size; `duhamel converge --grid` measures the error")
        ))
    }

    /// If the part is carried into a wall faster than it diffuses over a cell.
    fn outflow(
        &self,
        part: usize,
        axis: usize,
        advection: &[f64],
        diffusion: &[f64],
    ) -> Option<String> {
        let (evolution, grid) = (self.case.evolution(), self.case.grid());
        let own = &grid.axes[axis];
        let on_walls = (0..grid.points())
            .flat_map(|point| grid.walls_at(point).map(move |wall| (point, wall)));
        let needed =
            on_walls
                .filter(|(_, wall)| wall.0 == axis)
                .filter_map(|(point, (_, side, kind))| {
                    let diffusivity = [1.0, -1.0][side] * advection[point] * own.spacing() / 2.0;
                    let margin = if kind == Wall::Dirichlet { 1.0 } else { 10.0 };
                    (diffusivity > margin * diffusion[point].max(0.0))
                        .then_some((diffusivity, side))
                });
        let (diffusivity, side) = needed.max_by(|a, b| a.0.total_cmp(&b.0))?;
        let name = &evolution.model.equation.fields.part_names[part];
        let (coordinate, wall) = (
            AXIS_NAMES[axis],
            number(own.origin + side as f64 * own.length),
        );
        Some(format!(
            "The wall at {coordinate} = {wall} is an outflow, and its condition reflects what \
             arrives as a sawtooth. Absorb that first, with a term such as `- \
             {}*exp(-(({coordinate} - {wall})/{})^2)*{name}`, or give it a diffusivity of {} or \
             more",
            rough(2.0 * diffusivity / own.spacing().powi(2)),
            rough(8.0 * own.spacing()),
            rough(diffusivity),
        ))
    }

    /// If no equation reads the part's values on the walls, which may then be anything.
    fn unused_wall_value(&self, part: usize, axis: usize, terms: &[AxialTerm]) -> Option<String> {
        let evolution = self.case.evolution();
        (evolution.model.grid().axes[axis].walls().is_some() && !is_differentiated(terms, part))
            .then(|| {
                format!(
                    "Its value on a wall does not join those inside. No equation uses that value, \
                     so only the output has it wrong; give the right one in `boundary.{}`",
                    evolution.model.equation.fields.part_names[part]
                )
            })
    }

    /// The e-foldings by which diffusion would damp a sawtooth in one step.
    fn damping(&self, axis: usize, diffusion: &[f64]) -> f64 {
        4.0 * largest(diffusion.iter().copied()) * self.step
            / self.case.grid().axes[axis].spacing().powi(2)
    }

    /// A wall's value is a stiff forcing, with which an integrating factor does not keep a steady
    /// state.
    fn stiff_wall_value(&self, axis: usize, diffusion: &[f64]) -> Option<String> {
        let evolution = self.case.evolution();
        let is_stiff = evolution.model.grid().axes[axis].walls().is_some()
            && self.damping(axis, diffusion) > 1.0;
        (is_stiff && evolution.scheme.has_integrating_factor()).then(|| {
            "A finer grid would make it worse: at this step an integrating factor is wrong beside \
             a wall whose value is not zero. Use time.scheme = \"etdrk4\""
                .to_owned()
        })
    }

    /// If the scheme keeps a sawtooth that diffusion would damp at once, as Crank–Nicolson does.
    fn ringing(&self, axis: usize, diffusion: &[f64]) -> Option<String> {
        let (evolution, [kept, e_foldings], exponent) = (
            self.case.evolution(),
            RINGING,
            self.damping(axis, diffusion),
        );
        let factor = TestProblem::new(&evolution.scheme.program(), (-exponent).into())
            .characteristic(Complex64::ZERO);
        (exponent > e_foldings && !factor.is_within(kept)).then(|| {
            format!(
                "A finer grid will not help: at this step {} hardly damps them, so a sharp start \
                 rings. Use time.scheme = \"sbdf3\", or a time.step of {} or less",
                evolution.scheme.name(),
                rough(self.step * e_foldings / exponent)
            )
        })
    }

    /// If fields carry each other by first derivatives alone, as in acoustics. Only half of them
    /// may then be given at a wall.
    fn too_many_conditions(&self, part: usize, axis: usize, terms: &[AxialTerm]) -> Option<String> {
        let couples = terms
            .iter()
            .any(|term| term.order == 1 && term.row == part && term.column != part);
        (self.case.grid().axes[axis].walls().is_some()
            && couples
            && terms.iter().all(|term| term.order < 2))
        .then(|| {
            "A finer grid may not help: every field has a condition at each wall, which is too \
             many for waves in first derivatives. Write them in second derivatives, as in `dt(p) = \
             q`, `dt(q) = lap(p)`"
                .to_owned()
        })
    }
}
