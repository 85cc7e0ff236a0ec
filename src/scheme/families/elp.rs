//! Multistep schemes with an exact linear part: Beylkin, Keiser and Vozovoi (1998), Section 2.

use super::multistep::Multistep;
use crate::scheme::weight::{Weight, exp, q, quadrature, step};

/// Integrates from `reach` − 1 steps before t_n to `fraction` of a step after it, with N the
/// polynomial through `levels` past values and, if `is_implicit`, the new one.
fn formula(reach: usize, levels: usize, is_implicit: bool, fraction: f64) -> Multistep {
    // Times are counted in steps from the start of the integral.
    let now = (reach - 1) as f64;
    let end = now + fraction;
    let mut nodes: Vec<f64> = (0..levels).map(|back| now - back as f64).collect();
    if is_implicit {
        nodes.push(end);
    }
    let mut rates = quadrature(&nodes, end);
    let implicit = if is_implicit {
        rates.remove(levels)
    } else {
        Weight::default()
    };
    Multistep {
        states: vec![(exp(end), reach - 1)],
        rates,
        implicit,
    }
}

/// The explicit scheme whose l and M, in the paper, are `reach` and `levels`.
pub(crate) fn explicit(reach: usize, levels: usize) -> Multistep {
    formula(reach, levels, false, 1.0)
}

/// The implicit scheme whose l and M, in the paper, are `reach` and `levels`.
pub(crate) fn implicit(reach: usize, levels: usize) -> Multistep {
    formula(reach, levels, true, 1.0)
}

/// The explicit scheme with l = 1, over `fraction` of its step.
pub(crate) fn partial_step(levels: usize, fraction: f64) -> Multistep {
    formula(1, levels, false, fraction)
}

/// The A-stable scheme of the paper's Appendix D.
pub(crate) fn modified() -> Multistep {
    let half = 0.5 * step() * q(1, 1.0);
    Multistep {
        states: vec![(exp(1.0), 0)],
        rates: vec![half.clone()],
        implicit: half,
    }
}

#[cfg(test)]
mod tests {
    use approx::assert_abs_diff_eq;
    use num_complex::Complex64;

    use super::*;
    use crate::scheme::argument::Argument;

    /// `printed` is γ and then each β.
    #[track_caller]
    fn assert_same(derived: Multistep, printed: &[Weight]) {
        assert_eq!(1 + derived.rates.len(), printed.len());
        for z in [
            Complex64::ZERO,
            Complex64::new(-0.7, 0.4),
            Complex64::new(-3.0, 9.0),
        ] {
            let argument = &mut Argument::new(z, 1.0);
            let weights = std::iter::once(&derived.implicit).chain(&derived.rates);
            for (derived, printed) in weights.zip(printed) {
                let difference = derived.at(argument) - printed.at(argument);
                assert_abs_diff_eq!(difference.norm(), 0.0, epsilon = 4e-15);
            }
        }
    }

    fn zero() -> Weight {
        Weight::default()
    }

    /// The paper's Q_k², which is 2^k·Q_k(2z) whatever its captions say.
    fn doubled(j: usize) -> Weight {
        2f64.powi(j as i32) * q(j, 2.0)
    }

    #[test]
    fn implicit_weights_are_those_of_table_1() {
        let q = |j| q(j, 1.0);
        assert_same(implicit(1, 1), &[q(2), q(1) - q(2)]);
        assert_same(
            implicit(1, 2),
            &[0.5 * q(2) + q(3), q(1) - 2.0 * q(3), q(3) - 0.5 * q(2)],
        );
        let fourth = [
            1.0 / 3.0 * q(2) + q(3) + q(4),
            q(1) + 0.5 * q(2) - 2.0 * q(3) - 3.0 * q(4),
            -q(2) + q(3) + 3.0 * q(4),
            1.0 / 6.0 * q(2) - q(4),
        ];
        assert_same(implicit(1, 3), &fourth);
    }

    #[test]
    fn explicit_weights_are_those_of_table_2() {
        let q = |j| q(j, 1.0);
        assert_same(explicit(1, 1), &[zero(), q(1)]);
        assert_same(explicit(1, 2), &[zero(), q(1) + q(2), -q(2)]);
        let third = [
            zero(),
            q(1) + 1.5 * q(2) + q(3),
            -2.0 * (q(2) + q(3)),
            0.5 * q(2) + q(3),
        ];
        assert_same(explicit(1, 3), &third);
        // By Remark 4, the explicit side of a split N gets these weights.
        assert_same(implicit(1, 2).extrapolated(3), &third);
    }

    #[test]
    fn implicit_weights_over_two_steps_are_those_of_table_3() {
        let q = doubled;
        assert_same(implicit(2, 1), &[q(2) - q(1), 2.0 * q(1) - q(2)]);
        assert_same(
            implicit(2, 2),
            &[
                q(3) - 0.5 * q(2),
                2.0 * (q(2) - q(3)),
                q(1) - 1.5 * q(2) + q(3),
            ],
        );
        let fourth = [
            q(4) - 1.0 / 6.0 * q(2),
            q(2) + q(3) - 3.0 * q(4),
            q(1) - 0.5 * q(2) - 2.0 * q(3) + 3.0 * q(4),
            q(3) - 1.0 / 3.0 * q(2) - q(4),
        ];
        assert_same(implicit(2, 3), &fourth);
    }

    #[test]
    fn explicit_weights_over_two_steps_are_those_of_table_4() {
        let q = doubled;
        assert_same(explicit(2, 1), &[zero(), q(1)]);
        assert_same(explicit(2, 2), &[zero(), q(2), q(1) - q(2)]);
        assert_same(
            explicit(2, 3),
            &[
                zero(),
                0.5 * q(2) + q(3),
                q(1) - 2.0 * q(3),
                q(3) - 0.5 * q(2),
            ],
        );
    }

    #[test]
    fn sixth_order_weights_are_adams_bashforth_without_a_linear_part() {
        let numerators = [4277.0, -7923.0, 9982.0, -7298.0, 2877.0, -475.0];
        for (weight, numerator) in explicit(1, 6).rates.iter().zip(numerators) {
            let value = weight.at(&mut Argument::new(Complex64::ZERO, 1.0));
            assert_abs_diff_eq!(value.re, numerator / 1440.0, epsilon = 2e-15);
        }
    }
}
