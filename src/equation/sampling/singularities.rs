//! Finds the points at which a formula is infinite, and integrates around them.

use std::f64::consts::PI;

use super::interval::Interval;
use super::region::{Point, Region, Spatial};
use crate::basis::MAX_AXES;

/// The search splits the box so often, into at most so many suspect pieces, and then follows each
/// down to one point.
const SPLITS: usize = 16;
const MOST_PIECES: usize = 256;
const DESCENTS: usize = 52;
/// A guard such as `where(abs(x) < 1, …)` may end a few roundings before its singularity, which is
/// deeper than this.
const GUARDED_DESCENTS: usize = 24;
/// More singular points than this are taken to lie on a line or a surface.
const MOST_POINTS: usize = 64;
/// Points that are closer than this share of the box are one.
const SAME_POINT: f64 = 1e-9;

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
/// A shell that is this far below the whole is the noise of a formula such as `(exp(x) - 1 -
/// x)/x^2`.
const NOISE: f64 = 1e-5;

/// The points of a `domain` near which `formula` grows without bound, or `None` if they make a line
/// or a surface.
pub(super) fn singular_points(formula: &mut Spatial, domain: Region) -> Option<Vec<Point>> {
    let mut pieces = vec![domain];
    for _ in 0..SPLITS {
        if pieces.len() <= MOST_PIECES {
            pieces = pieces
                .into_iter()
                .flat_map(|piece| suspect_parts(formula, piece))
                .collect();
        }
    }
    let is_same = |a: &Point, b: &Point| {
        domain
            .axes()
            .all(|axis| (a[axis] - b[axis]).abs() < SAME_POINT * domain.0[axis].width())
    };
    let mut points: Vec<Point> = Vec::new();
    for piece in pieces {
        let Some(mut point) = descend(formula, piece) else {
            continue;
        };
        // Only the origin itself lets distances be as small as the shells need.
        for axis in domain.axes() {
            if point[axis].abs() < SAME_POINT * domain.0[axis].width() {
                point[axis] = 0.0;
            }
        }
        if !points.iter().any(|known| is_same(known, &point))
            && grows_towards(formula, point, domain)
        {
            points.push(point);
        }
        if points.len() > MOST_POINTS {
            return None;
        }
    }
    Some(points)
}

fn suspect_parts(formula: &Spatial, region: Region) -> Vec<Region> {
    let mut parts = region.split(|_, range| range.halves());
    parts.retain(|&part| formula.may_be_unbounded(part));
    parts
}

/// Follows the largest values down to a point, unless the formula turns out to be bounded.
fn descend(formula: &mut Spatial, mut region: Region) -> Option<Point> {
    for depth in 0..DESCENTS {
        let parts = suspect_parts(formula, region);
        if parts.is_empty() && depth >= GUARDED_DESCENTS {
            break;
        }
        let sizes: Vec<f64> = parts
            .iter()
            .map(|part| formula.at(part.middle()).abs().max(0.0))
            .collect();
        region = parts[(0..parts.len()).max_by(|&a, &b| sizes[a].total_cmp(&sizes[b]))?];
    }
    Some(region.middle())
}

/// On the way to a point, the changes of a bounded function die out. Those of a logarithm stay, and
/// those of a pole grow.
fn grows_towards(formula: &mut Spatial, point: Point, domain: Region) -> bool {
    const DIRECTION: Point = [1.0, 0.61, 0.37];
    [1.0, -1.0].into_iter().any(|side: f64| {
        let [far, near, nearest] = [1e-4, 1e-5, 1e-6].map(|distance| {
            formula.at(std::array::from_fn(|axis| {
                point[axis] + side * distance * DIRECTION[axis] * domain.0[axis].width()
            }))
        });
        let change = (nearest - near).abs();
        change > 0.9 * (near - far).abs() && change > 1e-4 * nearest.abs()
    })
}

/// The points of Gauss's rule on [0, 1], each with its weight.
fn gauss_rule(count: usize) -> Vec<(f64, f64)> {
    let order = count as f64;
    let value_and_slope = |x: f64| {
        let next = |(before, last): (f64, f64), n: f64| {
            (last, ((2.0 * n + 1.0) * x * last - n * before) / (n + 1.0))
        };
        let (before, last) = (0..count).map(|n| n as f64).fold((0.0, 1.0), next);
        (last, order * (x * last - before) / (x * x - 1.0))
    };
    let point = |index: usize| {
        let guess = -(PI * (index as f64 + 0.75) / (order + 0.5)).cos();
        let root = (0..6).fold(guess, |x, _| {
            x - value_and_slope(x).0 / value_and_slope(x).1
        });
        (
            (1.0 + root) / 2.0,
            ((1.0 - root * root) * value_and_slope(root).1.powi(2)).recip(),
        )
    };
    (0..count).map(point).collect()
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
        rule: &[(f64, f64)],
        functions: &mut impl FnMut(Point) -> [f64; N],
    ) {
        let [along_x, along_y, along_z]: [Vec<(f64, f64)>; MAX_AXES] = region.0.map(|range| {
            let scaled = |&(share, weight): &(f64, f64)| {
                (range.low + share * range.width(), weight * range.width())
            };
            if range.width() > 0.0 {
                rule.iter().map(scaled).collect()
            } else {
                vec![(range.low, 1.0)]
            }
        });
        for &(x, x_weight) in &along_x {
            for &(y, y_weight) in &along_y {
                for &(z, z_weight) in &along_z {
                    self.add(x_weight * y_weight * z_weight, functions([x, y, z]));
                }
            }
        }
    }
}

/// The integrals over a `region` of `functions` that may be singular at its point `centre`, by
/// rules of so many `points`. Where the region is symmetric they are principal values. `None` if
/// one diverges.
pub(super) fn integrate_around<const N: usize>(
    centre: Point,
    region: Region,
    points: usize,
    mut functions: impl FnMut(Point) -> [f64; N],
) -> Option<[f64; N]> {
    let rules = [gauss_rule(points), gauss_rule(points / 2)];
    let shell = |number: usize| {
        let mut sums = Integrals::ZERO;
        for piece in shell_pieces(centre, region, number) {
            sums.add_region(
                piece,
                &rules[usize::from(number >= OUTER_SHELLS)],
                &mut functions,
            );
        }
        sums
    };
    let shells: Vec<Integrals<N>> = (0..SHELLS).map(shell).collect();
    let mut totals = [0.0; N];
    for (index, total) in totals.iter_mut().enumerate() {
        let whole: f64 = shells.iter().map(|shell| shell.moduli[index]).sum();
        let has_cancelled =
            |shell: &&Integrals<N>| shell.values[index].abs() <= CANCELLED * shell.moduli[index];
        let cancelled = shells.iter().rev().take_while(has_cancelled).count();
        // Deep in a pole that cancels, only its rounding is left.
        let kept = if cancelled > 0 {
            (SHELLS - cancelled).max(SHELLS / 2)
        } else {
            SHELLS
        };
        *total = shells[..kept].iter().map(|shell| shell.values[index]).sum();
        let last = shells[SHELLS - 1].values[index];
        let ratio = last / shells[SHELLS - 2].values[index];
        if cancelled == 0 && ratio.abs() < SLOWEST_DECAY {
            *total += last * ratio / (1.0 - ratio);
        } else if cancelled == 0 && last.abs() > NOISE * whole {
            return None;
        }
    }
    totals
        .iter()
        .all(|total| total.is_finite())
        .then_some(totals)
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
