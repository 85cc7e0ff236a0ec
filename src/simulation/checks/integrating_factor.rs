//! An integrating factor holds a mode at the wrong size, if L damps it within a step and N keeps it up.

use std::collections::BTreeMap;

use num_complex::Complex64;

use crate::backend::problem::Problem;
use crate::basis::Modes;
use crate::field::largest;
use crate::scheme::program::Program;
use crate::scheme::stability::damping::steady_response;
use crate::simulation::snapshot::Snapshot;
use crate::text::format::number;

/// An error of this share of the solution is worth a warning.
const NOTABLE: f64 = 0.01;
/// After so many e-foldings, what a mode holds comes from N.
const FORGOTTEN: f64 = 7.0;
/// With fewer e-foldings a step, the error is a plain one of the step.
const STIFF: f64 = 0.5;
/// The error of a mode is tabulated at so many points for each doubling of its damping.
const POINTS_AN_OCTAVE: f64 = 8.0;

pub(super) struct SlavedModes {
    program: Program,
    /// By the point of the table, the share of a mode that is wrong.
    errors: BTreeMap<i32, f64>,
    /// The time of the first look, and the largest size of the solution since.
    pub since: Option<f64>,
    peak: f64,
}

/// A rate at which every solution of a group's L decays, from Gershgorin's discs of its Hermitian part.
fn least_damping(entry: impl Fn(usize, usize) -> Complex64, size: usize) -> f64 {
    let of_row = |row: usize| {
        let others = (0..size).filter(|&column| column != row);
        -entry(row, row).re
            - others.map(|column| (entry(row, column) + entry(column, row).conj()).l1_norm() / 2.0).sum::<f64>()
    };
    (0..size).map(of_row).fold(f64::INFINITY, f64::min)
}

impl SlavedModes {
    /// Noise keeps modes up too, and is added exactly. Sparse matrices have a check of their own.
    pub fn of(problem: &Problem) -> Option<Self> {
        let is_watched =
            problem.scheme.has_integrating_factor() && problem.equation.discrete.is_none() && problem.noises.is_empty();
        is_watched.then(|| Self { program: problem.scheme.program(), errors: BTreeMap::new(), since: None, peak: 0.0 })
    }

    fn share_wrong(&mut self, e_foldings: f64) -> f64 {
        let point = (POINTS_AN_OCTAVE * e_foldings.log2()).round();
        let error = || (1.0 - steady_response(&self.program, (point / POINTS_AN_OCTAVE).exp2()).recip()).abs().min(1.0);
        *self.errors.entry(point as i32).or_insert_with(error)
    }

    /// The sum of the squares of the errors in this rank's `amplitudes`.
    fn squared_error(&mut self, snapshot: &Snapshot, modes: &Modes, amplitudes: &[Vec<Complex64>]) -> f64 {
        let (problem, age) = (snapshot.case.problem(), snapshot.time - *self.since.get_or_insert(snapshot.time));
        let mut total = 0.0;
        for (_, group) in problem.groups() {
            let (size, mut first) = (group.parts.len(), 0);
            for entries in problem.linear_over(group, modes) {
                for index in 0..entries[0].len() {
                    let damping = least_damping(|row, column| entries[row * size + column][index], size);
                    if damping * age > FORGOTTEN && damping * snapshot.step > STIFF {
                        let square: f64 =
                            group.parts.iter().map(|&part| amplitudes[part][first + index].norm_sqr()).sum();
                        total += square * self.share_wrong(damping * snapshot.step).powi(2);
                    }
                }
                first += entries[0].len();
            }
        }
        total
    }

    pub fn warning(&mut self, snapshot: &Snapshot) -> Option<String> {
        let (problem, slab) = (snapshot.case.problem(), snapshot.case.grid().slab);
        let (size, square) = match problem.between_walls() {
            // The amplitudes leave out the walls' values.
            Some(between) => {
                let values = snapshot.grid_values();
                let size = largest(values.iter().flatten().copied());
                (size, self.squared_error(snapshot, between.modes, &between.amplitudes(0, values, snapshot.time)))
            }
            None => {
                let size = slab.total(snapshot.spectra.iter().flatten().map(Complex64::norm_sqr).sum()).sqrt();
                (size, slab.total(self.squared_error(snapshot, &problem.kept, &snapshot.spectra)))
            }
        };
        self.peak = self.peak.max(size);
        (square.sqrt() > NOTABLE * self.peak).then(|| {
            format!(
                "at t = {} the solution looks wrong by some {:.0}% of its largest size: N drives modes that L damps within a step, and the \
                 integrating factor of {} holds those at the wrong size. Use time.scheme = \"etdrk4\", or a shorter step",
                number(snapshot.time),
                100.0 * square.sqrt() / self.peak,
                problem.scheme.name()
            )
        })
    }
}
