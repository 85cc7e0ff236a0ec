//! Watches a front that runs into an unstable uniform state.
//!
//! A transform leaves rounding errors of one size everywhere. Ahead of the front they grow at the
//! rate of the instability, and there they can overtake the solution, which is smaller still.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::basis::{Grid, MAX_AXES};
use crate::case::Case;
use crate::case::fields::initial_data::InitialData;
use crate::equation::analysis::linearisation::Linearisation;
use crate::equation::sampling::interval::Interval;
use crate::magnitude::largest;
use crate::precision::Precision;
use crate::simulation::checks::check::{Check, ROUNDINGS, SPOILT};
use crate::simulation::checks::inspection::{Inspection, representative_members};
use crate::simulation::snapshot::Snapshot;
use crate::simulation::stability::growth::{SymbolMatrix, damps_short_waves, growth_of_l};
use crate::text::format::{number, rough};
use crate::warning::{MeasuredError, Warning, WarningKind};

/// The grid is cut into so many blocks along each axis, in 1D, 2D and 3D.
const BLOCKS: [usize; MAX_AXES] = [32, 16, 8];
/// The most uniform states that are tried.
const MOST_STATES: usize = 4;
/// The front has reached a block that varies by this share of the front's height.
const REACHED: f64 = 0.1;
/// The front no longer overtakes noise of this share of its height in time.
const NOTABLE: f64 = 3e-5;
/// A disturbance is noise if it grows at such a multiple of the rate of the instability. The
/// solution's own tail grows at twice that rate or more.
const RATES_OF_NOISE: Range<f64> = 0.6..1.5;
/// Two measurements of the noise are at least so many e-foldings apart.
const LEAST_GAP: f64 = 0.5;
/// After so many e-foldings any noise has shown.
pub(crate) const LONGEST_WATCH: f64 = 45.0;

/// The front of each member that is watched and has one.
pub(crate) struct Fronts {
    members: BTreeMap<usize, Front>,
}

impl Fronts {
    pub fn new(case: &Case) -> Self {
        let mut initial_data = case.initial_data();
        let watch = |member: usize| Some((member, Front::of(case, member, &mut initial_data)?));
        Self {
            members: representative_members(case).filter_map(watch).collect(),
        }
    }

    /// The fastest growth ahead of a front on this rank, or 0.
    pub fn fastest_rate(&self) -> f64 {
        self.members
            .values()
            .map(|front| front.rate)
            .fold(0.0, f64::max)
    }
}

impl Check<Inspection<'_>> for Fronts {
    fn examine(&mut self, inspection: &Inspection<'_>) -> Option<Warning> {
        self.members
            .get_mut(&inspection.member)?
            .warning(inspection.snapshot)
    }

    fn forget_history(&mut self) {
        self.members.clear();
    }
}

pub(crate) struct Front {
    /// The rate at which a disturbance of the state ahead of the front grows.
    pub rate: f64,
    /// The largest size of that state in any field. It is 0 if it is no more than rounding.
    background: f64,
    /// For each block, whether the front has come there.
    is_reached: Vec<bool>,
    last: Option<Measurement>,
}

#[derive(Clone, Copy)]
struct Measurement {
    time: f64,
    /// The range of the part that varies most.
    height: f64,
    /// The least disturbance in any block that the front has not reached.
    disturbance: f64,
}

/// The range of the `values` in each block, over all ranks.
fn block_ranges(grid: &Grid, values: &[f64]) -> Vec<Interval> {
    let most_blocks = BLOCKS[grid.axes.len() - 1];
    let counts: Vec<usize> = grid
        .axes
        .iter()
        .map(|axis| most_blocks.min(axis.size.div_ceil(4)))
        .collect();
    let block_of = |point: usize| {
        let mut block = 0;
        for (axis, count) in counts.iter().enumerate() {
            block = block * count + grid.index_along(axis, point) * count / grid.axes[axis].size;
        }
        block
    };
    let blocks = counts.iter().product();
    let mut local_ends = vec![[f64::INFINITY, f64::NEG_INFINITY]; blocks];
    for (point, &value) in (grid.first_point()..).zip(values) {
        let [low, high] = &mut local_ends[block_of(point)];
        *low = low.min(value);
        *high = high.max(value);
    }
    let ends_of_ranks = grid.slab.gather(&local_ends);
    let range_of = |block: usize| {
        let of_block = ends_of_ranks.iter().skip(block).step_by(blocks);
        let not_empty = of_block.filter(|[low, high]| low <= high);
        Interval::around(not_empty.flatten().copied())
    };
    (0..blocks).map(range_of).collect()
}

/// The width of all `ranges` together.
fn spread(ranges: &[Interval]) -> f64 {
    Interval::around(ranges.iter().flat_map(|range| [range.low, range.high])).width()
}

/// The distinct states of the blocks in which every part is uniform to `rounding`. `ranges` has the
/// block ranges of each part.
fn uniform_states(ranges: &[Vec<Interval>], rounding: f64) -> Vec<Vec<f64>> {
    let mut states: Vec<Vec<f64>> = Vec::new();
    for block in 0..ranges[0].len() {
        if !ranges.iter().all(|part| part[block].width() < rounding) {
            continue;
        }
        let state: Vec<f64> = ranges.iter().map(|part| part[block].middle()).collect();
        let differs = |known: &Vec<f64>| {
            known
                .iter()
                .zip(&state)
                .any(|(known, value)| (known - value).abs() > 2.0 * rounding)
        };
        if states.len() < MOST_STATES && states.iter().all(differs) {
            states.push(state);
        }
    }
    states
}

/// The fastest growth of a disturbance of a uniform `state`. `data_means` has the mean of each
/// array of coefficients.
fn rate_about(case: &Case, linearised: &Linearisation, data_means: &[f64], state: &[f64]) -> f64 {
    let axes = &case.grid().axes;
    let corner = std::array::from_fn(|axis| axes.get(axis).map_or(0.0, |axis| axis.origin));
    let coefficients = linearised.about_uniform(state, corner, case.evolution().start, data_means);
    let terms = linearised
        .terms
        .iter()
        .zip(coefficients)
        .map(|(term, coefficient)| (term.row, term.column, term.symbol.scaled(coefficient)));
    SymbolMatrix::new(state.len(), terms)
        .growth(case.model())
        .rate
}

impl Front {
    /// A member has a front if its initial fields are somewhere uniform to rounding, and unstable.
    pub fn of(case: &Case, member: usize, initial_data: &mut InitialData) -> Option<Self> {
        let case = case.parameter_set_of(member);
        let model = case.model();
        let grid = model.grid();
        if !model.equation.has_further_field_terms() {
            return None;
        }
        let linearised = model.equation.linearised()?;
        if linearised.has_global_coefficient() {
            return None;
        }
        let may_grow = linearised
            .reactions()
            .any(|term| !term.is_in_l || term.symbol.at_mean() > 0.0)
            || growth_of_l(model).rate > 0.0;
        if !may_grow {
            return None;
        }
        let values = case
            .initial()
            .values(case.evolution(), member, initial_data);
        let values = grid.slab.agree(values).ok()??;
        let ranges: Vec<Vec<Interval>> =
            values.iter().map(|part| block_ranges(grid, part)).collect();
        let height = largest(ranges.iter().map(|part| spread(part)));
        let rounding = ROUNDINGS * model.precision.epsilon() * height;
        let mean = |values: &[f64]| grid.slab.total(values.iter().sum()) / grid.points() as f64;
        let data_means: Vec<f64> = linearised
            .graph
            .data
            .iter()
            .map(|(_, values)| mean(values))
            .collect();
        let front_into = |state: Vec<f64>| {
            // The rate is taken beside the state, so that it sees past a cut-off that noise may be
            // too large for.
            let rate_beside = |sign: f64| {
                let shifted: Vec<f64> = state
                    .iter()
                    .map(|value| value + sign * NOTABLE * height)
                    .collect();
                rate_about(case, &linearised, &data_means, &shifted)
            };
            let size = largest(state.iter().copied());
            Self {
                rate: rate_beside(1.0).max(rate_beside(-1.0)),
                background: if size < rounding { 0.0 } else { size },
                is_reached: vec![false; ranges[0].len()],
                last: None,
            }
        };
        let fronts = uniform_states(&ranges, rounding)
            .into_iter()
            .map(front_into);
        fronts
            .filter(|front| front.rate.is_normal())
            .max_by(|first, second| first.rate.total_cmp(&second.rate))
    }

    /// The state ahead may drift or turn as a whole, so a disturbance is the variation within a
    /// block.
    fn measure(&mut self, snapshot: &Snapshot) -> Measurement {
        let mut disturbances = vec![0f64; self.is_reached.len()];
        let mut height = 0f64;
        for part in 0..snapshot.state.part_count() {
            let ranges = block_ranges(snapshot.case.grid(), &snapshot.state.values(part));
            height = height.max(spread(&ranges));
            for (disturbance, range) in disturbances.iter_mut().zip(ranges) {
                *disturbance = disturbance.max(range.width());
            }
        }
        let mut least = f64::INFINITY;
        for (is_reached, disturbance) in self.is_reached.iter_mut().zip(disturbances) {
            *is_reached |= disturbance > REACHED * height;
            if !*is_reached {
                least = least.min(disturbance);
            }
        }
        Measurement {
            time: snapshot.time,
            height,
            disturbance: least,
        }
    }

    fn warning(&mut self, snapshot: &Snapshot) -> Option<Warning> {
        let case = &snapshot.case;
        let model = case.model();
        let time = snapshot.time;
        let e_foldings = self.rate * (time - case.evolution().start);
        let is_due = e_foldings <= LONGEST_WATCH
            && self
                .last
                .is_none_or(|last| self.rate * (time - last.time) >= LEAST_GAP);
        if !is_due {
            return None;
        }
        let now = self.measure(snapshot);
        let before = self.last.replace(now)?;
        let observed_rate = (now.disturbance / before.disturbance).ln() / (time - before.time);
        // Finite differences may hold a uniform state to the bit, until the rounding at the foot of
        // the front lets go of it.
        let grown_rounding = model.precision.epsilon() * self.background * e_foldings.exp();
        let noise = if model.discretisation.is_sparse() && now.disturbance < grown_rounding {
            grown_rounding
        } else if RATES_OF_NOISE.contains(&(observed_rate / self.rate)) {
            now.disturbance
        } else {
            return None;
        };
        let share = noise / now.height;
        let spoilt_at = time + (SPOILT * now.height / noise).ln() / self.rate;
        let will_spoil = (NOTABLE..REACHED).contains(&share) && spoilt_at < case.end();
        if !will_spoil {
            return None;
        }
        let text = format!(
            "{}. At t = {} they are {share:.0e} of the front, and from about t = {} they spoil the \
             result. {}",
            self.cause(),
            number(time),
            number(spoilt_at.max(time)),
            self.remedy(case),
        );
        let warning =
            Warning::new(WarningKind::Rounding, text).accounting_for(MeasuredError::OfGrid);
        if could_use_differences(case) {
            // The remedy then changes the scheme too.
            Some(warning.accounting_for(MeasuredError::OfStep))
        } else {
            Some(warning)
        }
    }

    /// Lists the remedies that this `case` allows.
    pub fn remedy(&self, case: &Case) -> String {
        let model = case.model();
        let mut remedies = Vec::new();
        if model.precision == Precision::F32 {
            remedies.push("use precision = \"f64\"".to_owned());
        }
        remedies.push("end the run before that".to_owned());
        if could_use_differences(case) {
            // Finite differences keep the digits of small values, but only about zero.
            let settings = "domain.boundary = \"neumann\" with time.scheme = \"sbdf3\", where \
                            small values keep their digits";
            remedies.push(if self.background == 0.0 {
                format!("use {settings}")
            } else {
                format!(
                    "solve for the departures from that state, multiplied out so that each term \
                     vanishes there, and use {settings}"
                )
            });
        }
        let is_reaction_diffusion =
            model.equation.fields.parts() == 1 && model.equation.damping[0].order() <= 2;
        if self.background == 0.0 && is_reaction_diffusion && model.precision == Precision::F64 {
            let cut_off = "cut the growth off above the noise, as in `max(0, sign(u - 1e-10))*(u \
                           - u^2)`, which slows the front by up to 1%";
            remedies.push(cut_off.to_owned());
        }
        format!("No step helps: {}", remedies.join("; or "))
    }

    pub fn cause(&self) -> String {
        format!(
            "the uniform state ahead of the front is unstable, so rounding errors grow there at a \
             rate of {}",
            rough(self.rate)
        )
    }
}

/// Whether the `case` would run with finite differences. Their scheme is unstable on undamped
/// waves.
fn could_use_differences(case: &Case) -> bool {
    let with_differences = case
        .edit()
        .set("domain.boundary", "neumann")
        .scheme("sbdf3");
    damps_short_waves(case.evolution()) && with_differences.build().is_ok()
}
