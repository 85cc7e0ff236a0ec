//! Q_j against a table from 60-digit arithmetic, and against its own identities.

use duhamel::{Complex64, q_function};
use proptest::prelude::*;

use crate::{assert_below, seeded};

fn q(j: usize, z: Complex64) -> Complex64 {
    q_function(j, z).unwrap()
}

#[test]
fn matches_the_table() {
    let rows = include_str!("../data/q_functions.csv").lines().skip(1);
    let errors = rows.map(|line| {
        let row: Vec<f64> = line.split(',').map(|cell| cell.parse().unwrap()).collect();
        let found = q(row[0] as usize, Complex64::new(row[1], row[2]));
        let expected = Complex64::new(row[3], row[4]);
        (
            (found - expected).norm() / expected.norm().max(f64::MIN_POSITIVE),
            line,
        )
    });
    assert_eq!(errors.clone().count(), 824);
    let (worst, line) = errors.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap();
    assert_below(worst, 3e-15, line);
}

#[test]
fn is_right_at_zero_and_far_out() {
    let mut factorial = 1.0;
    assert_eq!(q(0, (-1e300).into()), Complex64::ZERO);
    for j in 1..=7 {
        approx::assert_relative_eq!(
            q(j, (-1e300).into()).re,
            1e-300 / factorial,
            epsilon = 0.0,
            max_relative = 4e-16
        );
        assert!(
            q(j, Complex64::new(-1e300, 1e300)).is_finite()
                && q(j, Complex64::new(0.0, 1e300)).is_finite()
        );
        factorial *= j as f64;
        assert_eq!(q(j, Complex64::ZERO), (1.0 / factorial).into());
    }
    assert_eq!(q_function(8, Complex64::ZERO), None);
}

proptest! {
    #![proptest_config(seeded(2000))]

    /// Identity (3.5) of Beylkin, Keiser and Vozovoi. z and 2z often fall to different methods.
    #[test]
    fn obeys_the_doubling_identity(j in 0usize..=7, radius in 0.0..7.0, angle in -3.2..3.2) {
        let z = Complex64::from_polar(radius, angle);
        let mut terms = vec![q(0, z) * q(j, z)];
        terms.extend((1..=j).map(|k| q(k, z) / (1..=j - k).product::<usize>() as f64));
        let size: f64 = terms.iter().map(|term| term.norm()).sum();
        let doubled = q(j, 2.0 * z) * 2f64.powi(j as i32);
        prop_assert!((doubled - terms.iter().sum::<Complex64>()).norm() <= 1e-14 * size);
    }
}
