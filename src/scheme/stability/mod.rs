//! Linear stability: a scheme's term step program, run on u_t = Lu + μu with μu as N and Δt = 1.

pub(crate) mod damping;
pub(crate) mod ray;
pub(crate) mod region;

use num_complex::Complex64;

use super::program::Program;
use super::scalar::ScalarProgram;

/// So little growth in a step counts as none, so that rounding cannot tip a root on the unit
/// circle.
const SLACK: f64 = 1e-9;

/// A scheme at one value of z = LΔt.
pub(crate) struct TestProblem(ScalarProgram);

/// The polynomial whose roots are a step's amplification factors, highest power first.
pub(crate) struct Characteristic(Vec<Complex64>);

impl TestProblem {
    pub fn new(program: &Program, z: Complex64) -> Self {
        Self(ScalarProgram::new(program, z, 1.0))
    }

    /// The characteristic polynomial of the step's matrix at μ. It comes from the recurrence of
    /// Faddeev and LeVerrier, in which a product with that matrix is a step.
    pub fn characteristic(&self, mu: Complex64) -> Characteristic {
        let ScalarProgram {
            registers, carried, ..
        } = &self.0;
        let mut columns = vec![Complex64::ZERO; carried.len() * registers];
        let mut coefficients = vec![Complex64::ONE];
        for power in 1..=carried.len() {
            let mut trace = Complex64::ZERO;
            for (column, &diagonal) in columns.chunks_mut(*registers).zip(carried) {
                column[diagonal] += coefficients[power - 1];
                self.0.step(column, |u, _| mu * u);
                trace += column[diagonal];
            }
            coefficients.push(-trace / power as f64);
        }
        Characteristic(coefficients)
    }

    pub fn is_stable(&self, mu: Complex64) -> bool {
        self.characteristic(mu).is_within(1.0 + SLACK)
    }
}

impl Characteristic {
    /// Whether every root is smaller than `radius`, by the test of Schur and Cohn.
    pub fn is_within(&self, radius: f64) -> bool {
        let mut scaled: Vec<Complex64> = self
            .0
            .iter()
            .zip(0..)
            .map(|(term, k)| term / radius.powi(k))
            .collect();
        while let [first, .., last] = scaled[..] {
            let reflection = last / first.conj();
            if reflection.is_nan() || reflection.norm_sqr() >= 1.0 {
                return false;
            }
            let reduced = scaled
                .iter()
                .zip(scaled[1..].iter().rev())
                .map(|(term, mirror)| term - reflection * mirror.conj());
            scaled = reduced.collect();
        }
        true
    }

    /// The size of the largest root.
    pub fn radius(&self) -> f64 {
        let bound = 1.0 + self.0.iter().map(|term| term.norm()).sum::<f64>();
        if bound.is_finite() {
            bisect(0.0, bound, |radius| !self.is_within(radius))
        } else {
            f64::INFINITY
        }
    }
}

/// The point at which `holds` changes, given that it is true at `inside` and false at `outside`.
fn bisect(mut inside: f64, mut outside: f64, holds: impl Fn(f64) -> bool) -> f64 {
    const BISECTIONS: usize = 48;
    for _ in 0..BISECTIONS {
        let middle = (inside + outside) / 2.0;
        if holds(middle) {
            inside = middle;
        } else {
            outside = middle;
        }
    }
    inside
}
