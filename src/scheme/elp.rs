//! Multistep schemes with an exact linear part: Beylkin, Keiser and Vozovoi (1998), Section 2.

use super::program::{Program, STATE};
use super::weight::{Weight, exp, quadrature};

fn explicit_weights(levels: usize, length: f64) -> Vec<Weight> {
    let nodes: Vec<f64> = (0..levels).map(|back| -(back as f64)).collect();
    quadrature(&nodes, length)
}

/// Extrapolates N from `levels` past values, and integrates over `length` steps from t_n.
pub(super) fn explicit(levels: usize, length: f64) -> Program {
    let mut program = Program::new();
    let rates = program.rate_history(levels);
    let integral = explicit_weights(levels, length).into_iter().zip(rates);
    program.combine_into(STATE, integral.chain([(exp(length), STATE)]));
    program
}

#[cfg(test)]
mod tests {
    use approx::assert_abs_diff_eq;
    use num_complex::Complex64;

    use super::super::weight::{Argument, q};
    use super::*;

    fn assert_same(derived: &[Weight], printed: &[Weight]) {
        assert_eq!(derived.len(), printed.len());
        for z in [Complex64::ZERO, Complex64::new(-0.7, 0.4), Complex64::new(-3.0, 9.0)] {
            let argument = &mut Argument::new(z, 1.0);
            for (derived, printed) in derived.iter().zip(printed) {
                assert_abs_diff_eq!((derived.at(argument) - printed.at(argument)).norm(), 0.0, epsilon = 4e-15);
            }
        }
    }

    #[test]
    fn explicit_weights_are_those_of_table_2() {
        let q = |j| q(j, 1.0);
        assert_same(&explicit_weights(1, 1.0), &[q(1)]);
        assert_same(&explicit_weights(2, 1.0), &[q(1) + q(2), -q(2)]);
        let third = [q(1) + 1.5 * q(2) + q(3), -2.0 * (q(2) + q(3)), 0.5 * q(2) + q(3)];
        assert_same(&explicit_weights(3, 1.0), &third);
    }

    #[test]
    fn sixth_order_weights_are_adams_bashforth_without_a_linear_part() {
        let numerators = [4277.0, -7923.0, 9982.0, -7298.0, 2877.0, -475.0];
        for (weight, numerator) in explicit_weights(6, 1.0).iter().zip(numerators) {
            let value = weight.at(&mut Argument::new(Complex64::ZERO, 1.0));
            assert_abs_diff_eq!(value.re, numerator / 1440.0, epsilon = 2e-15);
        }
    }
}
