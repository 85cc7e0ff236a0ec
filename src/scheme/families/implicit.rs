//! Classical multistep schemes that solve for L mode by mode, with N implicit or explicit.
//!
//! Canuto, Hussaini, Quarteroni and Zang (2006), Section D.2; Beylkin, Keiser and Vozovoi (1998),
//! Section 4.1.

use super::multistep::Multistep;
use crate::scheme::weight::{Weight, resolvent, step, z};

/// u_{n+1} = u_{n−back} + Δt·(newest·f_{n+1} + Σ past[m]·f_{n−m}), with f = Lu + N.
fn quadrature_rule(back: usize, newest: f64, past: &[f64]) -> Multistep {
    let solve = || resolvent(newest);
    let state = |level: usize| {
        let carried = Weight::from(f64::from(level == back));
        let through_l = past.get(level).copied().unwrap_or(0.0) * z(1.0);
        let weight = carried + through_l;
        (weight * solve(), level)
    };
    Multistep {
        states: (0..past.len().max(back + 1)).map(state).collect(),
        rates: past
            .iter()
            .map(|&weight| weight * step() * solve())
            .collect(),
        implicit: newest * step() * solve(),
    }
}

/// The θ-method: explicit Euler at θ = 0, Crank–Nicolson at ½ and backward Euler at 1.
pub(crate) fn theta(theta: f64) -> Multistep {
    quadrature_rule(0, theta, &[1.0 - theta])
}

pub(crate) fn adams_moulton(order: usize) -> Multistep {
    match order {
        3 => quadrature_rule(0, 5.0 / 12.0, &[8.0 / 12.0, -1.0 / 12.0]),
        _ => quadrature_rule(0, 9.0 / 24.0, &[19.0 / 24.0, -5.0 / 24.0, 1.0 / 24.0]),
    }
}

/// Crank–Nicolson over two steps for L, and leapfrog for N.
pub(crate) fn crank_nicolson_leapfrog() -> Multistep {
    let states = quadrature_rule(1, 1.0, &[0.0, 1.0]).states;
    Multistep {
        states,
        rates: vec![2.0 * step() * resolvent(1.0)],
        ..Multistep::default()
    }
}

pub(crate) fn backward_differences(order: usize) -> Multistep {
    // The past enters as differences u_{n−m} − u_{n−m−1}. Rounded weights of the states themselves
    // would not add up to 1, and in f32 the solution would drift.
    let (denominator, newest, differences): (f64, f64, &[f64]) = match order {
        1 => (1.0, 1.0, &[]),
        2 => (3.0, 2.0, &[1.0]),
        3 => (11.0, 6.0, &[7.0, -2.0]),
        _ => (25.0, 12.0, &[23.0, -13.0, 3.0]),
    };
    let solve = |numerator: f64| numerator / denominator * resolvent(newest / denominator);
    let mut states = vec![(solve(denominator), 0)];
    for (back, &numerator) in differences.iter().enumerate() {
        states.extend([(solve(numerator), back), (solve(-numerator), back + 1)]);
    }
    Multistep {
        states,
        rates: Vec::new(),
        implicit: step() * solve(newest),
    }
}
