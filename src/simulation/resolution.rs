//! Sees from the tail of a spectrum that the grid is too coarse.

use super::snapshot::Snapshot;
use crate::grid::Mode;
use crate::text::format::number;

/// The tail is the modes past this share of the highest, along any axis.
const TAIL: f64 = 0.9;
/// A tail with more than this share of a field's variance is too heavy: in 1D, where it is a front's
/// ringing, and on more axes, where a vorticity's spectrum is broad by nature.
const HEAVY: [f64; 2] = [1e-4, 2e-3];
/// A variance this far below the largest field's mean square is rounding.
const NEGLIGIBLE: f64 = 1e-10;
/// An axis with fewer modes has no tail to speak of.
const FEWEST_MODES: usize = 4;

impl Snapshot {
    pub fn resolution_warning(&self) -> Option<String> {
        let problem = &self.case.0.problem;
        // Without products no mode feeds another, and each is right by itself.
        if problem.equation.degree < 2 || problem.kept.is_nodal() {
            return None;
        }
        let edges: Vec<f64> = problem
            .kept
            .highest
            .iter()
            .map(|&own| if own < FEWEST_MODES { f64::INFINITY } else { TAIL * own as f64 })
            .collect();
        let is_in_tail = |mode: Mode| mode.iter().zip(&edges).any(|(m, &edge)| m.abs() as f64 > edge);
        let fields = &problem.equation.fields.declared;
        // For each field: its mean, its waves, and its tail.
        let mut sums = vec![[0.0; 3]; fields.len()];
        for (index, mode) in problem.kept.iter().enumerate() {
            let is_in_tail = is_in_tail(mode);
            for (sums, field) in sums.iter_mut().zip(fields) {
                let square: f64 = self.spectra[field.parts.clone()].iter().map(|part| part[index].norm_sqr()).sum();
                sums[usize::from(mode != Mode::default())] += square;
                sums[2] += if is_in_tail { square } else { 0.0 };
            }
        }
        problem.grid().slab.add_up(sums.as_flattened_mut());
        let floor = NEGLIGIBLE * sums.iter().map(|[mean, waves, _]| mean + waves).fold(0.0, f64::max);
        let (field, [_, waves, tail]) = fields
            .iter()
            .zip(sums)
            .find(|(_, [_, waves, tail])| *waves > floor && *tail > HEAVY[usize::from(edges.len() > 1)] * waves)?;
        Some(format!(
            "the grid looks too coarse: at t = {}, the tail of the spectrum of `{}` holds {:.2}% of its variance, and should have \
             fallen off. Raise domain.size, or the dissipation",
            number(self.time),
            field.name,
            100.0 * tail / waves,
        ))
    }
}
