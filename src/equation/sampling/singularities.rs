//! Finds the points at which a formula is infinite.

use super::region::{Point, Region, Spatial};

/// The search splits the box so often, and then follows each suspect piece down to one point.
const SPLITS: usize = 16;
/// The search stops splitting once it has more suspect pieces than this.
const MOST_PIECES: usize = 256;
/// A piece is halved so often on the way down to a point, which reaches rounding.
const DESCENTS: usize = 52;
/// A guard such as `where(abs(x) < 1, …)` may end a few roundings before its singularity, which is
/// deeper than this.
const GUARDED_DESCENTS: usize = 24;
/// More singular points than this are taken to lie on a line or a surface.
const MOST_POINTS: usize = 64;
/// Points that are closer than this share of the box are one.
const SAME_POINT: f64 = 1e-9;

/// The points of a `domain` near which `formula` grows without bound, or `None` if they make a line
/// or a surface.
pub(super) fn singular_points(formula: &mut Spatial, domain: Region) -> Option<Vec<Point>> {
    let mut pieces = vec![domain];
    for _ in 0..SPLITS {
        if pieces.len() > MOST_PIECES {
            break;
        }
        pieces = pieces
            .into_iter()
            .flat_map(|piece| suspect_parts(formula, piece))
            .collect();
    }
    let is_negligible =
        |distance: f64, axis: usize| distance.abs() < SAME_POINT * domain.0[axis].width();
    let mut points: Vec<Point> = Vec::new();
    for piece in pieces {
        let Some(mut point) = descend(formula, piece) else {
            continue;
        };
        // Only the origin itself lets distances be as small as the shells of the quadrature need.
        for axis in domain.axes() {
            if is_negligible(point[axis], axis) {
                point[axis] = 0.0;
            }
        }
        let is_same = |known: &Point| {
            domain
                .axes()
                .all(|axis| is_negligible(known[axis] - point[axis], axis))
        };
        if !points.iter().any(is_same) && grows_towards(formula, point, domain) {
            points.push(point);
        }
        if points.len() > MOST_POINTS {
            return None;
        }
    }
    Some(points)
}

/// Halves a `region` along each axis, and keeps the parts in which the formula may be unbounded.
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
        // The `max` makes a NaN count as 0.
        let with_size = |part: Region| (part, formula.at(part.middle()).abs().max(0.0));
        let (largest, _) = parts
            .into_iter()
            .map(with_size)
            .max_by(|(_, left), (_, right)| left.total_cmp(right))?;
        region = largest;
    }
    Some(region.middle())
}

/// On the way to a point, the changes of a bounded function die out. Those of a logarithm stay, and
/// those of a pole grow.
fn grows_towards(formula: &mut Spatial, point: Point, domain: Region) -> bool {
    const DIRECTION: Point = [1.0, 0.61, 0.37];
    /// The distances from the point, as shares of the box.
    const DISTANCES: [f64; 3] = [1e-4, 1e-5, 1e-6];
    /// A change that keeps this share of the one before it is not dying out.
    const LASTING: f64 = 0.9;
    /// A change below this share of the value is too small to tell anything.
    const NEGLIGIBLE: f64 = 1e-4;
    [1.0, -1.0].into_iter().any(|side: f64| {
        let [far, near, nearest] = DISTANCES.map(|distance| {
            let offset = |axis: usize| side * distance * DIRECTION[axis] * domain.0[axis].width();
            formula.at(std::array::from_fn(|axis| point[axis] + offset(axis)))
        });
        let change = (nearest - near).abs();
        change > LASTING * (near - far).abs() && change > NEGLIGIBLE * nearest.abs()
    })
}
