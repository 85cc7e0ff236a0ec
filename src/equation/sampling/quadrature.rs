//! Integrates around a point at which a function may be infinite, by Gauss's rule on shells that
//! shrink towards it.

use std::f64::consts::PI;

use super::interval::Interval;
use super::region::{Point, Region};

/// An integral is the sum over so many shells, each half the size of the last, and a geometric
/// series for the rest.
const SHELLS: usize = 24;
/// The outer shells take the full rule, and the others one of half its points.
const OUTER_SHELLS: usize = 3;
/// Shells that shrink more slowly than this do not add up.
const SLOWEST_DECAY: f64 = 0.999;
/// A shell that is this far below the integral of its modulus has cancelled, as that of an odd
/// function does.
const CANCELLED: f64 = 1e-5;
/// A shell that is this far below the whole is the noise of a formula such as
/// `(exp(x) - 1 - x)/x^2`.
const NOISE: f64 = 1e-5;
/// The steps of Newton's method that find a root of a Legendre polynomial.
const NEWTON_STEPS: usize = 6;

/// A point of a quadrature rule along one axis.
#[derive(Clone, Copy)]
struct WeightedPoint {
    position: f64,
    weight: f64,
}

/// The value and the slope of the Legendre polynomial of this `degree`.
fn legendre(degree: usize, x: f64) -> (f64, f64) {
    let mut previous = 0.0;
    let mut value = 1.0;
    for n in (0..degree).map(|n| n as f64) {
        let next = ((2.0 * n + 1.0) * x * value - n * previous) / (n + 1.0);
        previous = value;
        value = next;
    }
    let slope = degree as f64 * (x * value - previous) / (x * x - 1.0);
    (value, slope)
}

/// Gauss's rule of `count` points on [0, 1].
fn gauss_rule(count: usize) -> Vec<WeightedPoint> {
    let point = |index: usize| {
        let mut root = -(PI * (index as f64 + 0.75) / (count as f64 + 0.5)).cos();
        for _ in 0..NEWTON_STEPS {
            let (value, slope) = legendre(count, root);
            root -= value / slope;
        }
        let (_, slope) = legendre(count, root);
        WeightedPoint {
            position: (1.0 + root) / 2.0,
            weight: ((1.0 - root * root) * slope.powi(2)).recip(),
        }
    };
    (0..count).map(point).collect()
}

/// A `rule` on [0, 1], moved to a `range`. A range of no width has one point, of weight 1.
fn rule_on(range: Interval, rule: &[WeightedPoint]) -> Vec<WeightedPoint> {
    let moved = |point: &WeightedPoint| WeightedPoint {
        position: range.low + point.position * range.width(),
        weight: point.weight * range.width(),
    };
    if range.width() > 0.0 {
        rule.iter().map(moved).collect()
    } else {
        vec![WeightedPoint {
            position: range.low,
            weight: 1.0,
        }]
    }
}

/// The integrals of `N` functions over some region, and those of their moduli.
#[derive(Clone, Copy)]
pub(super) struct Integrals<const N: usize> {
    pub values: [f64; N],
    pub moduli: [f64; N],
}

impl<const N: usize> Integrals<N> {
    pub const ZERO: Self = Self {
        values: [0.0; N],
        moduli: [0.0; N],
    };

    pub fn add(&mut self, weight: f64, values: [f64; N]) {
        for (index, value) in values.into_iter().enumerate() {
            self.values[index] += weight * value;
            self.moduli[index] += weight * value.abs();
        }
    }

    fn add_region(
        &mut self,
        region: Region,
        rule: &[WeightedPoint],
        functions: &mut impl FnMut(Point) -> [f64; N],
    ) {
        let [along_x, along_y, along_z] = region.0.map(|range| rule_on(range, rule));
        for x in &along_x {
            for y in &along_y {
                for z in &along_z {
                    let values = functions([x.position, y.position, z.position]);
                    self.add(x.weight * y.weight * z.weight, values);
                }
            }
        }
    }
}

/// The integrals over a `region` of `functions` that may be singular at its point `centre`, by
/// rules of so many `points`. Where the region is symmetric they are principal values. The result
/// is `None` if one diverges.
pub(super) fn integrate_around<const N: usize>(
    centre: Point,
    region: Region,
    points: usize,
    mut functions: impl FnMut(Point) -> [f64; N],
) -> Option<[f64; N]> {
    let outer_rule = gauss_rule(points);
    let inner_rule = gauss_rule(points / 2);
    let mut shells = vec![Integrals::ZERO; SHELLS];
    for (halvings, shell) in shells.iter_mut().enumerate() {
        let rule = if halvings < OUTER_SHELLS {
            &outer_rule
        } else {
            &inner_rule
        };
        for piece in shell_pieces(centre, region, halvings) {
            shell.add_region(piece, rule, &mut functions);
        }
    }
    let mut totals = [0.0; N];
    for (function, total) in totals.iter_mut().enumerate() {
        *total = sum_of_shells(&shells, function).filter(|sum| sum.is_finite())?;
    }
    Some(totals)
}

/// The integral of one `function` over the `shells` and all that lies inside them, unless it
/// diverges.
fn sum_of_shells<const N: usize>(shells: &[Integrals<N>], function: usize) -> Option<f64> {
    let sum_of_outer = |count: usize| -> f64 {
        shells[..count]
            .iter()
            .map(|shell| shell.values[function])
            .sum()
    };
    let has_cancelled =
        |shell: &&Integrals<N>| shell.values[function].abs() <= CANCELLED * shell.moduli[function];
    let cancelled = shells.iter().rev().take_while(has_cancelled).count();
    if cancelled > 0 {
        // Deep in a pole that cancels, only its rounding is left.
        return Some(sum_of_outer((SHELLS - cancelled).max(SHELLS / 2)));
    }
    let innermost = shells[SHELLS - 1].values[function];
    let ratio = innermost / shells[SHELLS - 2].values[function];
    if ratio.abs() < SLOWEST_DECAY {
        let geometric_tail = innermost * ratio / (1.0 - ratio);
        return Some(sum_of_outer(SHELLS) + geometric_tail);
    }
    let whole_modulus: f64 = shells.iter().map(|shell| shell.moduli[function]).sum();
    if innermost.abs() > NOISE * whole_modulus {
        return None;
    }
    Some(sum_of_outer(SHELLS))
}

/// The boxes that lie between the `region` shrunk towards `centre` by half so many times, and by
/// half once more.
fn shell_pieces(centre: Point, region: Region, halvings: usize) -> Vec<Region> {
    /// A side that is thinner than this share of the region is only the rounding of the centre.
    const SLIVER: f64 = 1e-7;
    let scale = 0.5f64.powi(halvings as i32);
    let mut pieces = region.split(|axis, range| {
        let reaches = [range.low, range.high].map(|end| end - centre[axis]);
        let sides = reaches
            .into_iter()
            .filter(move |reach| reach.abs() > SLIVER * range.width());
        sides.flat_map(move |reach| {
            let between = |shares: [f64; 2]| {
                Interval::around(shares.map(|share| centre[axis] + share * scale * reach))
            };
            [between([0.0, 0.5]), between([0.5, 1.0])]
        })
    });
    pieces.retain(|piece| piece.nearest(centre) != centre);
    pieces
}
