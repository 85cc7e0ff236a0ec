//! An equation linearised about a base state, for perturbations of one wavevector.

use std::f64::consts::FRAC_1_SQRT_2;

use num_complex::Complex64;

use super::base::Base;
use super::block::{Block, opposite};
use super::ordering::{Order, Target};
use super::probe::Probe;
use super::wavenumbers::Wavevector;
use crate::backend::evaluator::Evaluator;
use crate::basis::{AXIS_NAMES, Mode, bloch_side};
use crate::dynamics::system::{Context, Symmetries, System};
use crate::error::{Error, Result};
use crate::field::Field;
use crate::krylov::vectors::{add, dot, moved, norm, normalised, orthogonalise, real_part, scaled};
use crate::storage::dataset::{Dataset, Role};

/// A growth rate below this share of the slow rate is noise.
const NEUTRAL: f64 = 1e-9;
/// Without damping, eigenvalues often meet on the imaginary axis, and have half the digits there.
const NEUTRAL_WITHOUT_DAMPING: f64 = 1e-6;
/// The neutral modes of a symmetry are often defective, and are then found only to this share.
pub(super) const NEARLY_NEUTRAL: f64 = 1e-4;

pub(crate) struct Eigenmode {
    pub eigenvalue: Complex64,
    /// |Jv − λv| for the vector v, which has unit length.
    pub residual: f64,
    /// The coordinates in the block of all perturbations.
    pub(super) vector: Vec<Complex64>,
    /// The key of the mode's own block, if it came from a dense matrix.
    pub(super) key: Option<Mode>,
}

impl Eigenmode {
    /// The mode's number along a uniform `axis`, or 1 if that is not known.
    pub fn number_along(&self, axis: usize) -> u64 {
        self.key.map_or(1, |key| key[axis].unsigned_abs())
    }
}

pub(crate) struct Linearised<'a> {
    pub(super) base: &'a Base,
    pub(super) wavevector: Wavevector,
    probe: Probe,
    pub system: System<'a>,
    /// The base state as a vector of the system.
    pub(super) state: Vec<f64>,
    /// All perturbations of the wavevector.
    pub(super) whole: Block,
    /// The same, split by their wavenumbers along the other uniform axes. If the whole is real,
    /// each block that is not stands for its conjugate too.
    pub(super) blocks: Vec<Block>,
    /// The symmetries whose modes are left out, and an orthonormal basis of those modes.
    symmetries: Symmetries,
    pub(super) neutral: Vec<Vec<f64>>,
}

impl<'a> Linearised<'a> {
    pub fn new(context: &'a Context<'a>, base: &'a Base, wavevector: Wavevector) -> Result<Self> {
        let probe = Probe::new(base, wavevector)?;
        let (mut system, state) = probe.open(context, base)?;
        system.least_shift = base.rates.shift();
        let key_of = |mode: Mode, splits: bool| -> Mode {
            std::array::from_fn(|axis| {
                if probe.is_tripled(axis) {
                    bloch_side(mode[axis])
                } else if splits && base.is_uniform[axis] {
                    mode[axis]
                } else {
                    0
                }
            })
        };
        let is_real = probe.sides == Mode::default();
        let is_kept =
            |key: Mode| key_of(key, false) == probe.sides && (!is_real || key >= opposite(key));
        let unknowns = &system.evaluator.unknowns;
        let blocks = Block::split(unknowns, |mode| key_of(mode, true), is_kept);
        let whole = Block::split(unknowns, |mode| key_of(mode, false), is_kept).pop();
        Ok(Self {
            base,
            wavevector,
            whole: whole.ok_or_else(|| Error::input("no perturbation has this wavenumber"))?,
            blocks,
            probe,
            system,
            state,
            symmetries: Symmetries::default(),
            neutral: Vec::new(),
        })
    }

    /// Leaves out the neutral modes of these `symmetries`. Only a real problem has any.
    pub fn without(mut self, symmetries: &Symmetries) -> Self {
        self.symmetries = symmetries.clone();
        if self.whole.is_real() {
            symmetries.directions(&self.system, &self.state, &mut self.neutral);
        }
        self
    }

    /// The same problem on twice the grid, unless the case cannot have that.
    pub(super) fn finer(&self) -> Result<Option<Self>> {
        let Some(base) = self.base.finer(self.system.context) else {
            return Ok(None);
        };
        Ok(Some(
            Self::new(self.system.context, base, self.wavevector)?.without(&self.symmetries),
        ))
    }

    /// A `vector` as one of the same problem on a `finer` grid.
    pub(super) fn carry_to(&self, finer: &Self, vector: &[Complex64]) -> Result<Vec<Complex64>> {
        let carry = |change: &[f64]| Ok(self.system.change_for(&finer.system, change));
        self.whole.map_to(&finer.whole, vector, carry)
    }

    /// The number of independent perturbations.
    pub fn dimension(&self) -> usize {
        self.whole.len() - self.neutral.len()
    }

    /// A mode is unstable if it grows faster than this.
    pub fn threshold(&self) -> f64 {
        let share = if self.system.rates().is_damped {
            NEUTRAL
        } else {
            NEUTRAL_WITHOUT_DAMPING
        };
        share * self.base.rates.slowest
    }

    pub(super) fn order(&self, target: Target) -> Order {
        let is_damped = self.system.rates().is_damped;
        Order {
            target,
            threshold: self.threshold(),
            // Without damping, a neutral mode just left of the axis would come after all the waves.
            near_zero: if is_damped {
                0.0
            } else {
                NEARLY_NEUTRAL * self.base.rates.slowest
            },
        }
    }

    /// Applies an `operation` of the evaluator to a `vector`, among the modes that are not left
    /// out. The operation is given the base state and a real perturbation.
    pub(super) fn apply(
        &mut self,
        vector: &[Complex64],
        mut operation: impl FnMut(&mut Evaluator<'a>, &[f64], &[f64]) -> Result<Vec<f64>>,
    ) -> Result<Vec<Complex64>> {
        self.whole.map_to(&self.whole, vector, |change| {
            let mut image = operation(&mut self.system.evaluator, &self.state, change)?;
            orthogonalise(&mut image, &self.neutral);
            Ok(image)
        })
    }

    pub(super) fn jacobian_times(&mut self, vector: &[Complex64]) -> Result<Vec<Complex64>> {
        self.apply(vector, Evaluator::jacobian_times)
    }

    pub(super) fn precondition(&mut self, vector: &[Complex64]) -> Result<Vec<Complex64>> {
        let shift = self.system.shift();
        self.apply(vector, |evaluator, _, change| {
            evaluator.resolvent_times(shift, change)
        })
    }

    /// A `mode` with a real eigenvalue, as a change in the unknowns.
    pub fn real_change(&self, mode: &Eigenmode) -> Vec<f64> {
        self.larger_part(&mode.vector)
    }

    /// The real part of a `vector`'s field, unless the imaginary part is much larger.
    pub(super) fn larger_part(&self, vector: &[Complex64]) -> Vec<f64> {
        let real = self.whole.real_field(vector);
        let imaginary = self.whole.imaginary_field(vector);
        if norm(&real) >= norm(&imaginary) / 2.0 {
            real
        } else {
            imaginary
        }
    }

    /// Gives an oscillating `mode` back what lies along the neutral modes that were left out.
    pub fn complete(&mut self, mode: &mut Eigenmode) -> Result<()> {
        if self.neutral.is_empty()
            || mode.eigenvalue.norm() < NEUTRAL_WITHOUT_DAMPING * self.base.rates.slowest
        {
            return Ok(());
        }
        let jacobian = |change: &[f64]| self.system.evaluator.jacobian_times(&self.state, change);
        let image = self.whole.map_to(&self.whole, &mode.vector, jacobian)?;
        for direction in &self.neutral {
            let direction = self.whole.vector_of(direction);
            let component = dot(&direction, &image) / mode.eigenvalue;
            add(&mut mode.vector, component, &direction);
        }
        Ok(())
    }

    /// The complex fields of a `mode`, its eigenvalue and its residual.
    /// Any `parameter` comes before those, as the user's names are never changed.
    pub fn describe(&self, mode: &Eigenmode, parameter: Option<(&str, f64)>) -> Dataset {
        let mut results = self.complex_fields(&mode.vector);
        if let Some((name, value)) = parameter {
            results.add_number(name, Role::Parameter, value);
        }
        results.add(
            "eigenvalue",
            Role::Result,
            &[],
            Field::complex(&[], &[mode.eigenvalue]),
        );
        results.add_number("residual", Role::Result, mode.residual);
        results
    }

    /// The fields of a `vector`, with a mean square of 1 and the largest value real and positive.
    pub(super) fn complex_fields(&self, vector: &[Complex64]) -> Dataset {
        let field = [
            self.whole.real_field(vector),
            self.whole.imaginary_field(vector),
        ];
        let length = norm(&field[0]).hypot(norm(&field[1]));
        let mut parts = self.probe.parts_on_grid(&self.system, field);
        let values = parts.iter().flatten().copied();
        let peak = values.max_by(|first, second| first.norm_sqr().total_cmp(&second.norm_sqr()));
        let factor = Complex64::from_polar(length.recip(), -peak.unwrap_or_default().arg());
        for value in parts.iter_mut().flatten() {
            *value *= factor;
        }

        let shape = self.base.case.given_grid().shape();
        let mut results = Dataset::default();
        let mut conjugates = Vec::new();
        let mut put = |name: &str, values: &[Complex64]| {
            let field = Field::complex(&shape, values);
            results.add(name, Role::Field, &AXIS_NAMES[..shape.len()], field);
        };
        for scalar in &self.base.case.model().equation.fields.scalars {
            match &parts[scalar.parts.clone()] {
                [real, imaginary] => {
                    // A complex field and its conjugate are perturbed independently.
                    let mixed =
                        |unit: Complex64| scaled(moved(real, unit, imaginary), FRAC_1_SQRT_2);
                    put(&scalar.name, &mixed(Complex64::I));
                    conjugates.push((format!("{}_conj", scalar.name), mixed(-Complex64::I)));
                }
                real => put(&scalar.name, &real[0]),
            }
        }
        for (name, values) in conjugates {
            put(&name, &values);
        }
        results
    }

    /// The fields of a real `change` in the unknowns, scaled to a mean square of 1.
    pub(super) fn real_fields(&self, change: Vec<f64>) -> Dataset {
        let zero = vec![0.0; change.len()];
        let parts = self
            .probe
            .parts_on_grid(&self.system, [normalised(change), zero]);
        let shape = self.base.case.given_grid().shape();
        let mut results = Dataset::default();
        for scalar in &self.base.case.model().equation.fields.scalars {
            let values = parts[scalar.parts.clone()]
                .iter()
                .map(|part| real_part(part));
            let field = Field::new(shape.clone(), values.collect());
            results.add(&scalar.name, Role::Field, &AXIS_NAMES[..shape.len()], field);
        }
        results
    }
}
