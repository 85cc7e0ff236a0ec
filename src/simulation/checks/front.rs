//! Watches a front that runs into an unstable uniform state.
//!
//! A transform leaves rounding errors of one size everywhere. Ahead of the front they grow at the rate of the
//! instability, and there they can overtake the solution, which is smaller still.

use super::growth::{SPOILT, SymbolMatrix};
use crate::basis::{Grid, fourier};
use crate::case::Case;
use crate::case::initial::InitialData;
use crate::equation::interval::Interval;
use crate::field::largest;
use crate::simulation::snapshot::Snapshot;
use crate::text::format::{number, rough};

/// The grid is looked at in so many blocks along each axis, in 1D, 2D and 3D.
const BLOCKS: [usize; 3] = [32, 16, 8];
/// The uniform states that are tried.
const MOST_STATES: usize = 4;
/// Noise of this share of the front is no longer overtaken by it in time.
const NOTABLE: f64 = 3e-5;
pub(crate) const REMEDY: &str = "No step helps. Use domain.boundary = \"neumann\" with time.scheme = \"sbdf3\", where small values keep \
                                 their digits, or cut the growth off above the noise, as in `max(0, sign(u - 1e-10))*(u - u^2)`";
/// After so many e-foldings any noise has shown.
pub(crate) const LONGEST_WATCH: f64 = 45.0;

pub(crate) struct Front {
    /// The value of each part ahead of it, and the rate at which a disturbance of that grows.
    background: Vec<f64>,
    pub rate: f64,
    /// The time of the last look, and the least disturbance in any block then.
    last: Option<[f64; 2]>,
}

/// The range of `values` in each block, on all ranks.
fn ranges(grid: &Grid, values: &[f64]) -> Vec<Interval> {
    let counts: Vec<usize> =
        grid.axes.iter().map(|axis| BLOCKS[grid.axes.len() - 1].min(axis.size.div_ceil(4))).collect();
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
    let of_block =
        |block: usize| all.iter().skip(block).step_by(ends.len()).filter(|[low, high]| low <= high).flatten().copied();
    (0..ends.len()).map(|block| Interval::around(of_block(block))).collect()
}

impl Front {
    /// If some of this member's initial fields is uniform to rounding, and unstable.
    pub fn of(case: &Case, member: usize, initial_data: &mut InitialData) -> Option<Self> {
        let parameter_set = case.parameter_set_of(member);
        let (problem, grid) = (parameter_set.problem(), parameter_set.problem().grid());
        let linearised = problem.equation.has_further_field_terms().then(|| problem.equation.linearised())??;
        let may_grow = linearised.reactions().any(|term| !term.is_in_l || term.symbol.at_mean() > 0.0);
        (may_grow || SymbolMatrix::of_l(problem).growth(problem).rate > 0.0).then_some(())?;
        let values = grid.slab.agree(parameter_set.initial().values(problem, member, initial_data)).ok()??;
        let blocks: Vec<Vec<Interval>> = values.iter().map(|values| ranges(grid, values)).collect();
        let spread =
            |ranges: &Vec<Interval>| Interval::around(ranges.iter().flat_map(|own| [own.low, own.high])).width();
        let size = largest(blocks.iter().map(spread));
        let rounding = 100.0 * problem.precision.epsilon() * size;
        let mut states: Vec<Vec<f64>> = Vec::new();
        for block in (0..blocks[0].len()).filter(|&block| blocks.iter().all(|part| part[block].width() < rounding)) {
            let state: Vec<f64> = blocks.iter().map(|part| part[block].middle()).collect();
            let is_new =
                states.iter().all(|known| known.iter().zip(&state).any(|(a, b)| (a - b).abs() > 2.0 * rounding));
            states.extend((is_new && states.len() < MOST_STATES).then_some(state));
        }
        let mean = |values: &[f64]| grid.slab.total(values.iter().sum()) / grid.points() as f64;
        let data: Vec<f64> = linearised.graph.data.iter().map(|(_, values)| mean(values)).collect();
        let corner = std::array::from_fn(|axis| grid.axes.get(axis).map_or(0.0, |axis| axis.origin));
        let rate_about = |state: Vec<f64>| {
            let terms = linearised.terms.iter().zip(linearised.about_uniform(&state, corner, problem.start, &data));
            let terms = terms.map(|(term, coefficient)| (term.row, term.column, term.symbol.scaled(coefficient)));
            SymbolMatrix::new(state.len(), terms).growth(problem).rate
        };
        // Taken beside the state, the rate sees past a cut-off, which noise may be too large for.
        let front = |background: Vec<f64>| {
            let beside = |sign: f64| background.iter().map(|value| value + sign * NOTABLE * size).collect();
            Self { rate: rate_about(beside(1.0)).max(rate_about(beside(-1.0))), background, last: None }
        };
        states.into_iter().map(front).filter(|front| front.rate.is_normal()).max_by(|a, b| a.rate.total_cmp(&b.rate))
    }

    /// The solution's own tail grows at twice the rate or more, so what grows at just that rate is noise.
    pub fn warning(&mut self, snapshot: &Snapshot) -> Option<String> {
        let (problem, time, rate) = (snapshot.case.problem(), snapshot.time, self.rate);
        let is_due = self.last.is_none_or(|[last, _]| rate * (time - last) >= 0.5);
        (is_due && rate * (time - problem.start) <= LONGEST_WATCH).then_some(())?;
        let mut disturbances: Vec<f64> = Vec::new();
        for (spectrum, background) in snapshot.spectra.iter().zip(&self.background) {
            let ranges = ranges(problem.grid(), &fourier::synthesise(&problem.kept, spectrum));
            disturbances.resize(ranges.len(), 0.0);
            for (own, range) in disturbances.iter_mut().zip(ranges) {
                *own = largest([*own, range.low - background, range.high - background]);
            }
        }
        let Interval { low: least, high: size } = Interval::around(disturbances);
        let [last, before] = self.last.replace([time, least])?;
        let is_noise = (0.6..1.5).contains(&((least / before).ln() / (time - last) / rate));
        let spoilt_at = time + (SPOILT * size / least).ln() / rate;
        (is_noise && (NOTABLE..0.1).contains(&(least / size)) && spoilt_at < snapshot.case.end()).then(|| {
            format!(
                "{}. At t = {} they are {:.0e} of the front, and from about t = {} they spoil the result. {REMEDY}",
                self.cause(),
                number(time),
                least / size,
                number(spoilt_at.max(time)),
            )
        })
    }

    pub fn cause(&self) -> String {
        format!(
            "the uniform state ahead of the front is unstable, so rounding errors grow there at a rate of {}",
            rough(self.rate)
        )
    }
}
