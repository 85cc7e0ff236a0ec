//! Eigenvalues by whichever method suits, and the measure of their errors.

use num_complex::Complex64;

use super::dense_blocks::LARGEST_BLOCK;
use super::linearised::{Eigenmode, Linearised, NEARLY_NEUTRAL};
use super::ordering::Target;
use super::wavenumbers::label;
use crate::basis::{AXIS_NAMES, Mode};
use crate::dynamics::system::{NOTABLE, Symmetries};
use crate::error::{Error, Result};
use crate::krylov::vectors::{norm, orthogonalise};
use crate::magnitude::largest;
use crate::text::format::rough;

/// An eigenvalue near 0 is judged beside this share of the others, and of the slow rate.
const LEAST_SCALE: f64 = 0.1;
/// So many of the first modes set that scale.
const MODES_OF_SCALE: usize = 6;
/// On the finer grid, modes are corrected to this share of their scale.
const FINER_TOLERANCE: f64 = 1e-6;

impl Linearised<'_> {
    /// The `count` modes that the `target` wants most, or all if there are fewer.
    pub fn modes(&mut self, count: usize, target: Target) -> Result<Vec<Eigenmode>> {
        if self.dimension() == 0 {
            return Err(Error::input(
                "every mode at this wavenumber is that of a symmetry",
            ));
        }
        if self.is_dense() {
            self.dense_modes(count, target)
        } else {
            self.iterated_modes(count, target)
        }
    }

    /// Gives the eigenvalue 0 to those of the `modes` that are the symmetries' own. With a conserved
    /// mean or energy those eigenvalues are defective, and rounding splits them by its square root.
    pub fn mark_neutral(&mut self, modes: &mut [Eigenmode], target: Target) -> Result<()> {
        let bound = NEARLY_NEUTRAL * self.base.rates.slow;
        let is_small = |mode: &Eigenmode| mode.eigenvalue.norm() < bound;
        if !self.whole.is_real() || !modes.iter().any(is_small) {
            return Ok(());
        }
        let mut directions = Vec::new();
        Symmetries::of(&mut self.system, &self.state)?.directions(
            &self.system,
            &self.state,
            &mut directions,
        );
        let directions: Vec<_> = directions
            .iter()
            .map(|direction| self.whole.vector_of(direction))
            .collect();
        for mode in modes.iter_mut().filter(|mode| is_small(mode)) {
            let mut outside = mode.vector.clone();
            orthogonalise(&mut outside, &directions);
            if norm(&outside) < NEARLY_NEUTRAL {
                mode.eigenvalue = Complex64::ZERO;
                mode.residual = norm(&self.jacobian_times(&mode.vector)?);
            }
        }
        self.order(target).sort(modes, |mode| mode.eigenvalue);
        Ok(())
    }

    /// At least `count` of the leading eigenvalues, by falling real part. If `has_all_unstable`,
    /// the last is stable, or there are no more.
    pub fn leading(&mut self, mut count: usize, has_all_unstable: bool) -> Result<Vec<Complex64>> {
        let threshold = self.threshold();
        loop {
            let mut values = if self.is_dense() {
                self.dense_eigenvalues(&|_| true)?
            } else {
                let modes = self.iterated_modes(count, Target::Leading)?;
                modes.iter().map(|mode| mode.eigenvalue).collect()
            };
            values.sort_by(|first, second| second.re.total_cmp(&first.re));
            let ends_stable = values.last().is_none_or(|last| last.re <= threshold);
            if ends_stable || !has_all_unstable || values.len() >= self.dimension() {
                return Ok(values);
            }
            count *= 2;
        }
    }

    /// Whether the blocks of the same problem on a `finer` grid should be dense matrices too.
    pub(super) fn stays_dense_on(&self, finer: &Self) -> bool {
        // Along one axis a matrix stays far cheaper than an iteration.
        self.is_dense()
            && finer.largest_block()
                <= LARGEST_BLOCK.max(3 * self.largest_block().min(LARGEST_BLOCK))
    }

    /// How far each of the `modes`' eigenvalues moves on twice the grid. It is NaN if not known.
    pub fn drifts(&mut self, modes: &[Eigenmode]) -> Result<Vec<f64>> {
        let Some(mut finer) = self.finer()? else {
            return Ok(vec![f64::NAN; modes.len()]);
        };
        let again = if self.stays_dense_on(&finer) {
            let is_wanted = |key: Mode| modes.iter().any(|mode| mode.key == Some(key));
            finer.dense_eigenvalues(&is_wanted)?
        } else {
            let carried = modes.iter().map(|mode| self.carry_to(&finer, &mode.vector));
            let carried = carried.collect::<Result<_>>()?;
            finer.system.calibrate(&finer.state)?;
            let is_real = finer.whole.is_real();
            let refined = finer.refine(
                carried,
                is_real,
                usize::MAX,
                Target::Leading,
                FINER_TOLERANCE,
            )?;
            refined.iter().map(|mode| mode.eigenvalue).collect()
        };
        let drift = |mode: &Eigenmode| {
            let distances = again.iter().map(|value| (value - mode.eigenvalue).norm());
            distances.fold(f64::INFINITY, f64::min)
        };
        Ok(modes.iter().map(drift).collect())
    }

    /// Why some of the `modes`, with these `drifts`, may be wrong.
    pub fn doubt(&self, modes: &[Eigenmode], drifts: &[f64], target: Target) -> Option<String> {
        let first = modes.iter().take(MODES_OF_SCALE);
        let typical = largest(first.map(|mode| mode.eigenvalue.norm())).max(self.base.rates.slow);
        let is_notable = |error: f64, mode: &Eigenmode| {
            error > NOTABLE * mode.eigenvalue.norm().max(LEAST_SCALE * typical)
        };
        let place = label(self.wavevector);
        let mut numbered = modes.iter().zip(drifts).enumerate();
        let mut drifting = numbered
            .clone()
            .filter(|(_, (mode, drift))| is_notable(**drift, mode));
        if let Some((number, (mode, drift))) = drifting.next() {
            let others = match drifting.count() {
                0 => String::new(),
                count => format!(", and {count} later ones move too"),
            };
            return Some(format!(
                "the eigenvalue {:.4} of mode {number}{place} moves by {} on a finer grid{others}; \
                 use a larger domain.size",
                mode.eigenvalue,
                rough(*drift)
            ));
        }
        if let Some((number, (mode, _))) =
            numbered.find(|(_, (mode, _))| is_notable(mode.residual, mode))
        {
            return Some(format!(
                "mode {number}{place} has a residual of {}, so its eigenvalue may be that far off \
                 or more; ask for fewer modes, or for those `near` it",
                rough(mode.residual)
            ));
        }
        let axis = self.axis_of_shortest_wave(modes.first()?)?;
        matches!(target, Target::Leading).then(|| {
            format!(
                "the leading mode{place} is the shortest wave that the grid has along {}, so a \
                 shorter one may grow faster; use a larger domain.size, or damp short waves",
                AXIS_NAMES[axis]
            )
        })
    }

    /// A periodic axis along which much of the `mode` is in the last wave that is kept. A finer grid
    /// may leave such a mode where it is, and add others.
    fn axis_of_shortest_wave(&self, mode: &Eigenmode) -> Option<usize> {
        /// The share of the mean square that is much.
        const MUCH: f64 = 0.1;
        let kept = self.system.model().discretisation.kept_modes();
        let field = self.larger_part(&mode.vector);
        let share_at_edge = |axis: usize| {
            let amplitudes = self.system.evaluator.unknowns.amplitudes();
            let at_edge = amplitudes
                .filter(|(mode, _)| mode[axis].unsigned_abs() as usize == kept.highest[axis]);
            let squares = at_edge.map(|(_, unknowns)| norm(&field[unknowns]).powi(2));
            squares.sum::<f64>() / norm(&field).powi(2)
        };
        let mut axes = kept.grid.periodic_axes().into_iter();
        axes.find(|&axis| {
            self.wavevector[axis].is_none() && kept.highest[axis] > 1 && share_at_edge(axis) > MUCH
        })
    }
}
