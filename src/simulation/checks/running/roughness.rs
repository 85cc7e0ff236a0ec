//! Sees from the shortest waves of a state that finite differences have failed it, and tells why.

use num_complex::Complex64;

use super::axial_terms::{AxialTerm, is_differentiated, terms_along};
use super::variation::Variation;
use crate::basis::differences::PERIODIC_ORDER;
use crate::basis::{AXIS_NAMES, Axis, Grid, Wall};
use crate::equation::ir::fields::Unknown;
use crate::magnitude::largest;
use crate::scheme::stability::TestProblem;
use crate::simulation::snapshot::Snapshot;
use crate::text::format::{number, rough};
use crate::warning::{MeasuredError, Warning, WarningKind};

/// So many cells round a corner are not examined.
const CORNER: usize = 4;
/// A scheme rings if it keeps this share of a wave that diffusion would damp by so many e-foldings
/// in a step.
const RINGING_SHARE: f64 = 0.6;
const RINGING_E_FOLDINGS: f64 = 5.0;

/// The share of a field that its shortest waves may have, under differences of this `order`.
fn allowed_share(order: usize) -> f64 {
    match order {
        2 => 2e-3,
        4 => 5e-3,
        PERIODIC_ORDER => 1e-2,
        _ => 1.0,
    }
}

/// A part whose shortest waves along one axis are too large.
struct RoughPart<'a> {
    field: &'a Unknown,
    part: usize,
    axis: usize,
    /// The size of those waves, as a share of the field's variation.
    share: f64,
    is_at_wall: bool,
}

/// Warns of the first rough part. Differences do not keep modes apart, so linear equations are
/// examined too. The arguments are those of `coarseness`.
pub(super) fn roughness(snapshot: &Snapshot, leniency: f64, peaks: &mut [f64]) -> Option<Warning> {
    if snapshot.case.model().equation.has_subgrid_model() {
        return None;
    }
    let rough_part = first_rough_part(snapshot, leniency, peaks)?;
    let cause = Diagnosis::new(snapshot, &rough_part).and_then(|diagnosis| diagnosis.cause());
    let cause = cause.unwrap_or_else(|| {
        let advice = "Raise domain.size; `duhamel converge --grid` measures the error";
        Warning::new(WarningKind::Grid, advice.to_owned())
    });
    Some(cause.prefixed(&format!(
        "the shortest waves of `{}` along {} are {:.1}% of its size. ",
        rough_part.field.name,
        AXIS_NAMES[rough_part.axis],
        100.0 * rough_part.share,
    )))
}

/// The first part that is rough. The search goes on through every field, to keep all their `peaks`
/// up to date.
fn first_rough_part<'a>(
    snapshot: &'a Snapshot,
    leniency: f64,
    peaks: &mut [f64],
) -> Option<RoughPart<'a>> {
    let model = snapshot.case.model();
    let grid = model.grid();
    let values = snapshot.state.all_values();
    let floor = model.negligible() * largest(values.iter().flatten().copied());
    let mut found = None;
    for (number, field) in model.equation.fields.declared.iter().enumerate() {
        let parts = values[field.parts.clone()].iter();
        let mut size = largest(parts.map(|values| Variation::of_values(values).amplitude));
        if let Some(peak) = peaks.get_mut(number) {
            size = size.max(*peak);
            *peak = size;
        }
        for part in field.parts.clone() {
            for axis in 0..grid.axes.len() {
                let order = grid.axes[axis]
                    .walls()
                    .map_or(PERIODIC_ORDER, |walls| walls.order);
                let (short_waves, point) = roughest(grid, &values[part], axis, order + 2);
                let share = short_waves / size;
                // A sharp start is rough for a while, and harmless, so the leniency is cubed.
                if found.is_none()
                    && size > floor
                    && share > leniency.powi(3) * allowed_share(order)
                {
                    let index = grid.index_along(axis, point);
                    let is_at_wall = index == 0 || index + order + 3 == grid.axes[axis].size;
                    found = Some(RoughPart {
                        field,
                        part,
                        axis,
                        share,
                        is_at_wall,
                    });
                }
            }
        }
    }
    found
}

/// The size of the shortest waves along an `axis`, and the first point of the difference that has
/// it. Corners are left out: where two walls' values disagree no grid is smooth, and the error
/// stays within a few cells.
fn roughest(grid: &Grid, values: &[f64], axis: usize, order: usize) -> (f64, usize) {
    let is_near_wall = |point: usize, across: usize| {
        let index = grid.index_along(across, point);
        let size = grid.axes[across].size;
        let stencil = if across == axis { order } else { 0 };
        grid.axes[across].walls().is_some()
            && size > 6 * CORNER
            && (index < CORNER || index + stencil + CORNER >= size)
    };
    let is_in_corner = |point: usize| {
        grid.axes.len() > 1 && (0..grid.axes.len()).all(|across| is_near_wall(point, across))
    };
    let sizes = grid
        .high_passed(values, axis, order)
        .into_iter()
        .map(f64::abs);
    sizes
        .zip(0..)
        .filter(|&(_, point)| !is_in_corner(point))
        .max_by(|(first, _), (second, _)| first.total_cmp(second))
        .unwrap_or_default()
}

/// Searches the terms along the rough axis for a cause that a finer grid would not cure.
struct Diagnosis<'a> {
    snapshot: &'a Snapshot,
    rough: &'a RoughPart<'a>,
    terms: Vec<AxialTerm>,
    /// The coefficients of the rough part's own first and second derivative, at each point.
    advection: Vec<f64>,
    diffusion: Vec<f64>,
}

impl<'a> Diagnosis<'a> {
    fn new(snapshot: &'a Snapshot, rough: &'a RoughPart<'a>) -> Option<Self> {
        let model = snapshot.case.model();
        let terms = terms_along(snapshot, &model.equation.linearised()?, rough.axis);
        let coefficient_of_order = |order: u32| -> Vec<f64> {
            let diagonal = terms.iter().filter(|term| {
                term.row == rough.part && term.column == rough.part && term.order == order
            });
            (0..model.grid().points())
                .map(|point| diagonal.clone().map(|term| term.coefficient[point]).sum())
                .collect()
        };
        Some(Self {
            snapshot,
            rough,
            advection: coefficient_of_order(1),
            diffusion: coefficient_of_order(2),
            terms,
        })
    }

    fn cause(&self) -> Option<Warning> {
        self.outflow()
            .or_else(|| self.unused_wall_value())
            .or_else(|| self.stiff_wall_value())
            .or_else(|| self.ringing())
            .or_else(|| self.too_many_conditions())
    }

    fn axis(&self) -> &Axis {
        &self.snapshot.case.grid().axes[self.rough.axis]
    }

    fn has_walls(&self) -> bool {
        self.axis().walls().is_some()
    }

    fn part_name(&self) -> &str {
        &self.snapshot.case.model().equation.fields.part_names[self.rough.part]
    }

    /// The part may be carried into a wall faster than it diffuses over a cell.
    fn outflow(&self) -> Option<Warning> {
        let grid = self.snapshot.case.grid();
        let axis = self.axis();
        // Each entry is a diffusivity that a point on a wall needs and lacks, with the wall's side.
        let mut lacking = Vec::new();
        for point in 0..grid.points() {
            for (wall_axis, side, kind) in grid.walls_at(point) {
                let inward = if side == 0 { 1.0 } else { -1.0 };
                let needed = inward * self.advection[point] * axis.spacing() / 2.0;
                let margin = if kind == Wall::Dirichlet { 1.0 } else { 10.0 };
                if wall_axis == self.rough.axis && needed > margin * self.diffusion[point].max(0.0)
                {
                    lacking.push((needed, side));
                }
            }
        }
        let (diffusivity, side) = lacking
            .into_iter()
            .max_by(|(first, _), (second, _)| first.total_cmp(second))?;
        let name = self.part_name();
        let coordinate = AXIS_NAMES[self.rough.axis];
        let wall = number(axis.origin + side as f64 * axis.length);
        let text = format!(
            "The wall at {coordinate} = {wall} is an outflow, and its condition reflects what \
             arrives as a sawtooth. Absorb that first, with a term such as `- \
             {}*exp(-(({coordinate} - {wall})/{})^2)*{name}`, or give it a diffusivity of {} or \
             more",
            rough(2.0 * diffusivity / axis.spacing().powi(2)),
            rough(8.0 * axis.spacing()),
            rough(diffusivity),
        );
        Some(Warning::new(WarningKind::Grid, text))
    }

    /// If no equation reads the part's values on the walls, they may be anything.
    fn unused_wall_value(&self) -> Option<Warning> {
        if !self.rough.is_at_wall
            || !self.has_walls()
            || is_differentiated(&self.terms, self.rough.part)
        {
            return None;
        }
        let text = format!(
            "Its value on a wall does not join those inside. No equation uses that value, so only \
             the output has it wrong; give the right one in `boundary.{}`",
            self.part_name()
        );
        Some(Warning::new(WarningKind::Grid, text))
    }

    /// The e-foldings by which diffusion would damp a sawtooth in one step.
    fn sawtooth_damping(&self) -> f64 {
        4.0 * largest(self.diffusion.iter().copied()) * self.snapshot.step
            / self.axis().spacing().powi(2)
    }

    /// A wall's value is a stiff forcing, with which an integrating factor does not keep a steady
    /// state.
    fn stiff_wall_value(&self) -> Option<Warning> {
        let is_stiff = self.rough.is_at_wall && self.has_walls() && self.sawtooth_damping() > 1.0;
        if !is_stiff
            || !self
                .snapshot
                .case
                .evolution()
                .scheme
                .has_integrating_factor()
        {
            return None;
        }
        let text = "A finer grid would make it worse: at this step an integrating factor is wrong \
                    beside a wall whose value is not zero. Use time.scheme = \"etdrk4\"";
        Some(Warning::new(WarningKind::Step, text.to_owned()).accounting_for(MeasuredError::OfStep))
    }

    /// The scheme may keep a sawtooth that diffusion would damp at once, as Crank–Nicolson does.
    fn ringing(&self) -> Option<Warning> {
        let scheme = self.snapshot.case.evolution().scheme;
        let damping = self.sawtooth_damping();
        let amplification =
            TestProblem::new(&scheme.program(), (-damping).into()).characteristic(Complex64::ZERO);
        let rings = damping > RINGING_E_FOLDINGS && !amplification.is_within(RINGING_SHARE);
        if !rings {
            return None;
        }
        let text = format!(
            "A finer grid will not help: at this step {} hardly damps them, so a sharp start \
             rings. Use time.scheme = \"sbdf3\", or a time.step of {} or less",
            scheme.name(),
            rough(self.snapshot.step * RINGING_E_FOLDINGS / damping)
        );
        Some(Warning::new(WarningKind::Step, text).accounting_for(MeasuredError::OfStep))
    }

    /// Fields may carry each other by first derivatives alone, as in acoustics. Only half of them
    /// may then be given at a wall.
    fn too_many_conditions(&self) -> Option<Warning> {
        let part = self.rough.part;
        let is_coupled = self
            .terms
            .iter()
            .any(|term| term.order == 1 && term.row == part && term.column != part);
        let is_first_order = self.terms.iter().all(|term| term.order < 2);
        if !(self.has_walls() && is_coupled && is_first_order) {
            return None;
        }
        let text = "A finer grid may not help: every field has a condition at each wall, which is \
                    too many for waves in first derivatives. Write them in second derivatives, as \
                    in `dt(p) = q`, `dt(q) = lap(p)`";
        Some(Warning::new(WarningKind::Grid, text.to_owned()))
    }
}
