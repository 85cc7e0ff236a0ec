//! Eigenmodes without a matrix.
//!
//! Arnoldi's iteration on a short run, or on a shifted inverse, finds them roughly. Corrections of
//! Jacobi and Davidson with the exact J then remove every error of that.

use std::cell::RefCell;

use faer::Mat;
use num_complex::Complex64;

use super::dense_blocks::{not_converged, not_differentiable, without_rounding};
use super::linearised::{Eigenmode, Linearised};
use super::ordering::Target;
use crate::backend::evaluator::Steps;
use crate::error::{Error, Result};
use crate::krylov::arnoldi::{Request, RitzPair, dominant};
use crate::krylov::gmres;
use crate::krylov::vectors::{
    add, basis_of, combination, dot, moved, norm, orthogonalise, random, scaled,
};
use crate::magnitude::largest;
use crate::text::format::rough;
use crate::{dense, limits, memory};

/// So many more modes are found than are asked for, which keeps their neighbours out of them.
const SPARE_MODES: usize = 3;
/// The tolerance of Arnoldi's iteration.
const ROUGH: f64 = 1e-5;
/// Of two rough vectors that are closer than this, one is dropped.
const SAME_VECTOR: f64 = 1e-6;
/// The residual that corrections aim for, as a share of the eigenvalues' scale.
const EXACT: f64 = 1e-11;
const MOST_CORRECTIONS: usize = 12;
const CORRECTION_TOLERANCE: f64 = 1e-3;
/// The steps of each short run, and the most runs with damping and without.
const STEPS_OF_A_RUN: usize = 32;
const MOST_RUNS: usize = 3000;
const MOST_RUNS_WITHOUT_DAMPING: usize = 240;
/// A mode that changes by less than this share in a short run is among those nearest to 0.
const SLOW: f64 = 0.1;
/// If the runs do not converge, a block of up to this size is worth a dense matrix after all.
const LARGEST_LAST_RESORT: usize = 3000;
const MOST_INVERSES: usize = 600;
/// The shift lies this share of the slow rate beside its target, which may be an eigenvalue.
const SHIFT_OFFSET: f64 = 0.037;

impl Linearised<'_> {
    pub(super) fn iterated_modes(
        &mut self,
        count: usize,
        target: Target,
    ) -> Result<Vec<Eigenmode>> {
        if count > limits::ITERATED_MODES {
            return Err(Error::input(format!(
                "`count` is limited to {} for a problem too large for a dense matrix",
                limits::ITERATED_MODES
            )));
        }
        self.system.calibrate(&self.state)?;
        let wanted = self.dimension().min(count + SPARE_MODES);
        let vectors = match target {
            Target::Leading => match self.rough_leading(wanted)? {
                Some(vectors) => vectors,
                None => return self.dense_modes(count, target),
            },
            Target::Near(point) => self.rough_near(point, wanted)?,
        };
        let is_real =
            self.whole.is_real() && !matches!(target, Target::Near(point) if point.im != 0.0);
        let mut modes = self.refine(vectors, is_real, count, target, EXACT)?;
        modes.truncate(count);
        Ok(modes)
    }

    /// A random perturbation, most of which is in the large scales.
    pub(super) fn random_vector(&mut self, seed: u64) -> Result<Vec<Complex64>> {
        let vector = self.whole.vector_of(&random(self.state.len(), seed));
        self.precondition(&vector)
    }

    /// The dominant pairs of an `operator`. `stage` names it in the reports of progress.
    pub(super) fn arnoldi(
        &mut self,
        stage: &str,
        request: Request,
        operator: impl Fn(&mut Self, &[Complex64]) -> Result<Vec<Complex64>>,
    ) -> Result<Vec<RitzPair>> {
        /// A typical iteration is half done after so many products.
        const HALF_WAY: f64 = 60.0;
        let bytes = request.vectors() * self.whole.len() * size_of::<Complex64>();
        if let Some(shortage) = memory::shortage(bytes as f64) {
            return Err(self
                .base
                .case
                .size_place()
                .error(format!("the Krylov space {shortage}")));
        }
        let context = self.system.context;
        let shared = RefCell::new(self);
        let mut products = 0.0;
        let mut product = |vector: &[Complex64]| {
            products += 1.0;
            context.detail(
                &format!("{stage} {products}"),
                products / (products + HALF_WAY),
            );
            operator(&mut shared.borrow_mut(), vector)
        };
        dominant(
            &mut product,
            &mut |seed| shared.borrow_mut().random_vector(seed),
            request,
        )
    }

    pub(super) fn run(&mut self, vector: &[Complex64], steps: Steps) -> Result<Vec<Complex64>> {
        self.apply(vector, |evaluator, state, change| {
            evaluator.linear_flow(state, change, steps)
        })
    }

    /// A step at which a run of perturbations is stable, and accurate on the large scales.
    pub(super) fn stable_step(&mut self) -> Result<f64> {
        const MOST_HALVINGS: usize = 60;
        /// The error of one step on the large scales, and that of a whole run of noise.
        const STEP_ERROR: f64 = 1e-3;
        const RUN_ERROR: f64 = 0.03;
        /// N turns as fast as L turns the modes, so a step must follow that.
        const RADIANS_A_STEP: f64 = 1.0;
        let mut noise = random(self.state.len(), 0);
        orthogonalise(&mut noise, &self.neutral);
        let noise = self.whole.vector_of(&noise);
        let smooth = self.whole.vector_of(&self.system.large_scale_random());
        let of_slow_modes = 4.0 / (STEPS_OF_A_RUN as f64 * self.system.shift());
        let mut size = of_slow_modes.min(RADIANS_A_STEP / self.system.rates().frequency);
        for _ in 0..MOST_HALVINGS {
            let run = Steps::over(STEPS_OF_A_RUN as f64 * size, STEPS_OF_A_RUN);
            if self.agree(
                &smooth,
                [Steps::over(size, 1), Steps::over(size, 8)],
                STEP_ERROR,
            )? && self.agree(&noise, [run, run.halved()], RUN_ERROR)?
            {
                return Ok(size);
            }
            size /= 2.0;
        }
        Err(not_differentiable())
    }

    /// Whether two runs from a `start` end within a relative `tolerance` of each other.
    fn agree(
        &mut self,
        start: &[Complex64],
        [coarse, fine]: [Steps; 2],
        tolerance: f64,
    ) -> Result<bool> {
        let coarse = self.run(start, coarse)?;
        let fine = self.run(start, fine)?;
        Ok(norm(&moved(&coarse, -Complex64::ONE, &fine)) <= tolerance * norm(&fine))
    }

    /// Rough vectors of the leading modes. It is `None` if they are in doubt, and a dense matrix
    /// can settle that.
    fn rough_leading(&mut self, count: usize) -> Result<Option<Vec<Vec<Complex64>>>> {
        let step = self.stable_step()?;
        // A longer run would let the modes that are wanted decay into rounding.
        let longest = (step * self.system.shift()).recip().ceil() as usize;
        let steps = STEPS_OF_A_RUN.min(longest);
        let steps = Steps::over(step * steps as f64, steps);
        let is_damped = self.system.rates().is_damped;
        let has_last_resort = self.largest_block() <= LARGEST_LAST_RESORT;
        let most_products = match (is_damped, has_last_resort) {
            (false, _) => MOST_RUNS_WITHOUT_DAMPING,
            (true, true) => MOST_RUNS / 3,
            (true, false) => MOST_RUNS,
        };
        let request = Request {
            count,
            dimension: self.dimension(),
            tolerance: ROUGH,
            most_products,
        };
        let mut pairs = self.arnoldi("short run", request, |own, vector| own.run(vector, steps))?;
        let converged = pairs.iter().take_while(|pair| pair.is_converged).count();
        let grows = |pair: &RitzPair| pair.value.norm() > 1.0 + 10.0 * ROUGH;
        let are_all_found =
            converged + SPARE_MODES >= count && (is_damped || pairs.iter().all(grows));
        if are_all_found {
            return Ok(Some(pairs.into_iter().map(|pair| pair.vector).collect()));
        }
        // Without damping the stable modes are all alike to a run, so the slowest of them are taken.
        // Those include the defective neutral modes, which seem to grow while they converge.
        let may_grow = |pair: &RitzPair| {
            let is_slow = (pair.value - 1.0).norm() < SLOW;
            !pair.is_converged && !is_slow && pair.value.norm() > 1.0 + pair.residual
        };
        let is_in_doubt = is_damped || pairs.iter().any(may_grow);
        if is_in_doubt && has_last_resort {
            return Ok(None);
        }
        if is_in_doubt {
            self.system.context.warn(
                "the search for the leading eigenvalues did not converge, so some of these are only \
                 the nearest to 0, and a growing oscillation may have been missed. Look for one \
                 with `near`, or move stiff terms into L by giving them constant coefficients"
                    .to_owned(),
            );
        }
        pairs.retain(|pair| pair.is_converged && (is_damped || grows(pair)));
        let slowest = self.rough_near(Complex64::ZERO, count)?;
        let mut basis = basis_of(slowest, self.whole.is_real(), SAME_VECTOR);
        for pair in pairs {
            // Both searches may have found the same mode, each with its own error.
            let mut rest = pair.vector.clone();
            orthogonalise(&mut rest, &basis);
            if norm(&rest) > ROUGH.sqrt() {
                basis = basis_of(
                    basis.into_iter().chain([pair.vector]),
                    self.whole.is_real(),
                    SAME_VECTOR,
                );
            }
        }
        Ok(Some(basis))
    }

    fn rough_near(&mut self, point: Complex64, count: usize) -> Result<Vec<Vec<Complex64>>> {
        let shift = point + SHIFT_OFFSET * self.base.rates.shift();
        let request = Request {
            count,
            dimension: self.dimension(),
            tolerance: ROUGH,
            most_products: MOST_INVERSES,
        };
        let inverse = |own: &mut Self, vector: &[Complex64]| {
            let solution = own.solve_shifted(shift, vector, &[], ROUGH / 100.0)?;
            if solution.residual > ROUGH {
                return Err(Error::run(format!(
                    "GMRES stalled at a residual of {} in the search for eigenvalues near a point; \
                     use a smaller grid, or leave out `near`",
                    rough(solution.residual)
                )));
            }
            Ok(solution.vector)
        };
        let pairs = self.arnoldi("inverse", request, inverse)?;
        Ok(pairs.into_iter().map(|pair| pair.vector).collect())
    }

    /// Solves (shift − J)x = b at right angles to the orthonormal `excluded` vectors.
    fn solve_shifted(
        &mut self,
        shift: Complex64,
        right_side: &[Complex64],
        excluded: &[Vec<Complex64>],
        tolerance: f64,
    ) -> Result<gmres::Solution<Complex64>> {
        let precondition = |own: &mut Self, mut vector: Vec<Complex64>| {
            orthogonalise(&mut vector, excluded);
            let mut image = own.precondition(&vector)?;
            orthogonalise(&mut image, excluded);
            Ok(image)
        };
        let right_side = precondition(self, right_side.to_vec())?;
        let mut operator = |vector: &[Complex64]| {
            let mut image = scaled(self.jacobian_times(vector)?, -1.0);
            add(&mut image, shift, vector);
            precondition(self, image)
        };
        gmres::solve(&mut operator, &right_side, tolerance)
    }

    /// The modes in the span of some `vectors`, in the order of the `target`. The first `count` are
    /// corrected to a `tolerance`. If the problem `is_real`, they come with their conjugates.
    pub(super) fn refine(
        &mut self,
        mut vectors: Vec<Vec<Complex64>>,
        is_real: bool,
        count: usize,
        target: Target,
        tolerance: f64,
    ) -> Result<Vec<Eigenmode>> {
        let mut last_worst = f64::INFINITY;
        for round in 1.. {
            let basis = basis_of(vectors, is_real, SAME_VECTOR);
            let mut modes = self.ritz_modes(&basis)?;
            self.order(target)
                .sort(&mut modes, |(mode, _)| mode.eigenvalue);
            let wanted = modes.iter().take(count).map(|(mode, _)| mode);
            let scale =
                largest(wanted.clone().map(|mode| mode.eigenvalue.norm())).max(self.system.shift());
            let worst = largest(wanted.map(|mode| mode.residual));
            let has_stalled = worst > last_worst / 2.0 && worst < tolerance.sqrt() * scale;
            if worst <= tolerance * scale || has_stalled || round > MOST_CORRECTIONS {
                return Ok(modes.into_iter().map(|(mode, _)| mode).collect());
            }
            last_worst = worst;
            let status = format!("correcting, residual {}", rough(worst));
            self.system
                .context
                .detail(&status, (worst / scale).ln() / tolerance.ln());
            vectors = Vec::new();
            for (number, (mut mode, residual)) in modes.into_iter().enumerate() {
                if is_real && mode.eigenvalue.im < 0.0 {
                    continue;
                }
                if number < count && mode.residual > tolerance * scale {
                    let correction = self.solve_shifted(
                        mode.eigenvalue,
                        &residual,
                        &basis,
                        CORRECTION_TOLERANCE,
                    )?;
                    add(&mut mode.vector, Complex64::ONE, &correction.vector);
                }
                vectors.push(mode.vector);
            }
        }
        unreachable!("the corrections have a limit")
    }

    /// The Ritz pairs of J on an orthonormal `basis`, each with its residual Jv − λv.
    fn ritz_modes(&mut self, basis: &[Vec<Complex64>]) -> Result<Vec<(Eigenmode, Vec<Complex64>)>> {
        let images: Result<Vec<_>> = basis
            .iter()
            .map(|vector| self.jacobian_times(vector))
            .collect();
        let images = images?;
        let projected = Mat::from_fn(basis.len(), basis.len(), |row, column| {
            dot(&basis[row], &images[column])
        });
        if !projected.is_all_finite() {
            return Err(not_differentiable());
        }
        let mode = |(eigenvalue, coordinates): (Complex64, Vec<Complex64>)| {
            let vector = combination(basis, &coordinates);
            let residual = moved(&combination(&images, &coordinates), -eigenvalue, &vector);
            let mode = Eigenmode {
                eigenvalue: without_rounding(eigenvalue),
                residual: norm(&residual),
                vector,
                key: None,
            };
            (mode, residual)
        };
        let pairs = dense::eigenpairs(&projected).ok_or_else(not_converged)?;
        Ok(pairs.into_iter().map(mode).collect())
    }
}
