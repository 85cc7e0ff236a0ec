//! Watches a front that runs into an unstable uniform state.
//!
//! A transform leaves rounding errors of one size everywhere. Ahead of the front they grow at the
//! rate of the instability, and there they can overtake the solution, which is smaller still.

use super::growth::{SPOILT, SymbolMatrix, damps_short_waves};
use crate::basis::Grid;
use crate::case::Case;
use crate::case::initial::InitialData;
use crate::equation::interval::Interval;
use crate::field::largest;
use crate::precision::Precision;
use crate::simulation::snapshot::Snapshot;
use crate::text::format::{number, rough};

/// The grid is looked at in so many blocks along each axis, in 1D, 2D and 3D.
const BLOCKS: [usize; 3] = [32, 16, 8];
/// The uniform states that are tried.
const MOST_STATES: usize = 4;
/// A block that varies by this share of the front has been reached by it.
const REACHED: f64 = 0.1;
/// Noise of this share of the front is no longer overtaken by it in time.
const NOTABLE: f64 = 3e-5;
/// After so many e-foldings any noise has shown.
pub(crate) const LONGEST_WATCH: f64 = 45.0;

pub(crate) struct Front {
    /// The rate at which a disturbance of the state ahead of it grows.
    pub rate: f64,
    /// The largest size of that state in any field. It is 0 if it is no more than rounding.
    background: f64,
    /// For each block, whether the front has come there.
    is_reached: Vec<bool>,
    /// The time of the last look, and the least disturbance in any block then.
    last: Option<[f64; 2]>,
}

/// The range of `values` in each block, on all ranks.
fn ranges(grid: &Grid, values: &[f64]) -> Vec<Interval> {
    let counts: Vec<usize> = grid
        .axes
        .iter()
        .map(|axis| BLOCKS[grid.axes.len() - 1].min(axis.size.div_ceil(4)))
        .collect();
    let block = |point: usize| {
        let along = |block: usize, (axis, count): (usize, &usize)| {
            block * count + grid.index_along(axis, point) * count / grid.axes[axis].size
        };
        counts.iter().enumerate().fold(0, along)
    };
    let mut ends = vec![[f64::INFINITY, f64::NEG_INFINITY]; counts.iter().product()];
    for (point, &value) in (grid.first_point()..).zip(values) {
        let [low, high] = &mut ends[block(point)];
        (*low, *high) = (low.min(value), high.max(value));
    }
    let all = grid.slab.gather(&ends);
    let of_block = |block: usize| {
        all.iter()
            .skip(block)
            .step_by(ends.len())
            .filter(|[low, high]| low <= high)
            .flatten()
            .copied()
    };
    (0..ends.len())
        .map(|block| Interval::around(of_block(block)))
        .collect()
}

fn spread(ranges: &[Interval]) -> f64 {
    Interval::around(ranges.iter().flat_map(|range| [range.low, range.high])).width()
}

impl Front {
    /// If some of this member's initial fields is uniform to rounding, and unstable.
    pub fn of(case: &Case, member: usize, initial_data: &mut InitialData) -> Option<Self> {
        let parameter_set = case.parameter_set_of(member);
        let (evolution, grid) = (parameter_set.evolution(), parameter_set.model().grid());
        let linearised = evolution
            .model
            .equation
            .has_further_field_terms()
            .then(|| evolution.model.equation.linearised())??;
        if linearised.has_global_coefficient() {
            return None;
        }
        let may_grow = linearised
            .reactions()
            .any(|term| !term.is_in_l || term.symbol.at_mean() > 0.0);
        (may_grow || SymbolMatrix::of_l(evolution).growth(evolution).rate > 0.0).then_some(())?;
        let values = grid
            .slab
            .agree(
                parameter_set
                    .initial()
                    .values(evolution, member, initial_data),
            )
            .ok()??;
        let blocks: Vec<Vec<Interval>> = values.iter().map(|values| ranges(grid, values)).collect();
        let size = largest(blocks.iter().map(|ranges| spread(ranges)));
        let rounding = 100.0 * evolution.model.precision.epsilon() * size;
        let mut states: Vec<Vec<f64>> = Vec::new();
        for block in (0..blocks[0].len())
            .filter(|&block| blocks.iter().all(|part| part[block].width() < rounding))
        {
            let state: Vec<f64> = blocks.iter().map(|part| part[block].middle()).collect();
            let is_new = states.iter().all(|known| {
                known
                    .iter()
                    .zip(&state)
                    .any(|(a, b)| (a - b).abs() > 2.0 * rounding)
            });
            states.extend((is_new && states.len() < MOST_STATES).then_some(state));
        }
        let mean = |values: &[f64]| grid.slab.total(values.iter().sum()) / grid.points() as f64;
        let data: Vec<f64> = linearised
            .graph
            .data
            .iter()
            .map(|(_, values)| mean(values))
            .collect();
        let corner =
            std::array::from_fn(|axis| grid.axes.get(axis).map_or(0.0, |axis| axis.origin));
        let rate_about = |state: Vec<f64>| {
            let terms = linearised.terms.iter().zip(linearised.about_uniform(
                &state,
                corner,
                evolution.start,
                &data,
            ));
            let terms = terms.map(|(term, coefficient)| {
                (term.row, term.column, term.symbol.scaled(coefficient))
            });
            SymbolMatrix::new(state.len(), terms).growth(evolution).rate
        };
        // Taken beside the state, the rate sees past a cut-off, which noise may be too large for.
        let front = |background: Vec<f64>| {
            let beside = |sign: f64| {
                background
                    .iter()
                    .map(|value| value + sign * NOTABLE * size)
                    .collect()
            };
            let largest_value = largest(background.iter().copied());
            Self {
                rate: rate_about(beside(1.0)).max(rate_about(beside(-1.0))),
                background: if largest_value < rounding {
                    0.0
                } else {
                    largest_value
                },
                is_reached: vec![false; blocks[0].len()],
                last: None,
            }
        };
        states
            .into_iter()
            .map(front)
            .filter(|front| front.rate.is_normal())
            .max_by(|a, b| a.rate.total_cmp(&b.rate))
    }

    /// The solution's own tail grows at twice the rate or more, so what grows at just that rate is
    /// noise.
    pub fn warning(&mut self, snapshot: &Snapshot) -> Option<String> {
        let (evolution, time, rate) = (snapshot.case.evolution(), snapshot.time, self.rate);
        let is_due = self
            .last
            .is_none_or(|[last, _]| rate * (time - last) >= 0.5);
        (is_due && rate * (time - evolution.start) <= LONGEST_WATCH).then_some(())?;
        // The state ahead may drift or turn as a whole, so a disturbance is the variation within a
        // block.
        let mut disturbances = vec![0f64; self.is_reached.len()];
        let mut size = 0f64;
        for part in 0..snapshot.state.part_count() {
            let ranges = ranges(evolution.model.grid(), &snapshot.state.values(part));
            size = size.max(spread(&ranges));
            for (disturbance, range) in disturbances.iter_mut().zip(ranges) {
                *disturbance = disturbance.max(range.width());
            }
        }
        let mut least = f64::INFINITY;
        for (is_reached, disturbance) in self.is_reached.iter_mut().zip(disturbances) {
            *is_reached |= disturbance > REACHED * size;
            if !*is_reached {
                least = least.min(disturbance);
            }
        }
        let [last, before] = self.last.replace([time, least])?;
        let mut is_noise = (0.6..1.5).contains(&((least / before).ln() / (time - last) / rate));
        // Finite differences may hold a uniform state to the bit, until the rounding at the foot of
        // the front lets go of it.
        let grown_rounding = evolution.model.precision.epsilon()
            * self.background
            * (rate * (time - evolution.start)).exp();
        if evolution.model.discretisation.is_sparse() && least < grown_rounding {
            (least, is_noise) = (grown_rounding, true);
        }
        let spoilt_at = time + (SPOILT * size / least).ln() / rate;
        (is_noise && (NOTABLE..0.1).contains(&(least / size)) && spoilt_at < snapshot.case.end())
            .then(|| {
                format!(
                    "{}. At t = {} they are {:.0e} of the front, and from about t = {} they spoil \
                     the result. {}",
                    self.cause(),
                    number(time),
                    least / size,
                    number(spoilt_at.max(time)),
                    self.remedy(&snapshot.case),
                )
            })
    }

    /// Those that this `case` allows.
    pub fn remedy(&self, case: &Case) -> String {
        let evolution = case.evolution();
        let mut remedies = Vec::new();
        if evolution.model.precision == Precision::F32 {
            remedies.push("use precision = \"f64\"".to_owned());
        }
        remedies.push("end the run before that".to_owned());
        // Finite differences keep the digits of small values, but only about zero. Their scheme is
        // unstable on undamped waves.
        let with_differences = case
            .edit()
            .set("domain.boundary", "neumann")
            .scheme("sbdf3");
        if damps_short_waves(evolution) && with_differences.build().is_ok() {
            let settings = "domain.boundary = \"neumann\" with time.scheme = \"sbdf3\", where \
                            small values keep their digits";
            remedies.push(match self.background {
                0.0 => format!("use {settings}"),
                _ => format!(
                    "solve for the departures from that state, multiplied out so that each term \
                     vanishes there, and use {settings}"
                ),
            });
        }
        let is_reaction = evolution.model.equation.fields.parts() == 1
            && evolution.model.equation.damping[0].order() <= 2;
        if self.background == 0.0 && is_reaction && evolution.model.precision == Precision::F64 {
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
