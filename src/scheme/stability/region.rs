//! The stable region in the plane of μΔt, traced by marching squares.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use num_complex::Complex64;

use super::{TestProblem, bisect};

/// Cells along the longer side of a window.
const CELLS: f64 = 240.0;

/// A rectangle that is symmetric about the real axis, as every region is.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Window {
    pub left: f64,
    pub right: f64,
    pub top: f64,
}

impl Window {
    /// A square round the origin and the boundaries of `problems`, each given with its qΔt.
    pub fn around<'a>(problems: impl IntoIterator<Item = (f64, &'a TestProblem)>) -> Self {
        let mut bounds = Self {
            left: 0.0,
            right: 0.0,
            top: 0.0,
        };
        for (q, problem) in problems {
            bounds.right = bounds.right.max(q);
            // A boundary that runs on for ever is followed as far as the largest closed ones reach.
            let reach = 14.0 + 4.0 * q.abs();
            for mu in rough_boundary(problem, reach) {
                bounds.left = bounds.left.min(mu.re);
                bounds.right = bounds.right.max(mu.re);
                bounds.top = bounds.top.max(mu.im);
            }
        }
        let size = bounds.top.max((bounds.right - bounds.left) / 2.0);
        let half_side = if size < 0.01 { 2.0 } else { 1.15 * size };
        let centre = (bounds.left + bounds.right) / 2.0;
        Self {
            left: centre - half_side,
            right: centre + half_side,
            top: half_side,
        }
    }
}

/// Points just past the boundary, on rays from the origin into the upper half plane.
fn rough_boundary(problem: &TestProblem, reach: f64) -> Vec<Complex64> {
    const ANGLES: i32 = 36;
    const RADII: i32 = 200;
    let mut points = Vec::new();
    for ray in 0..=ANGLES {
        let angle = f64::from(ray) * std::f64::consts::PI / f64::from(ANGLES);
        let mut was_stable = None;
        for k in 0..=RADII {
            let radius = reach * (f64::from(k) / f64::from(RADII)).powi(2);
            let mu = Complex64::from_polar(radius, angle);
            let is_stable = problem.is_stable(mu);
            if was_stable == Some(!is_stable) {
                points.push(mu);
            }
            was_stable = Some(is_stable);
        }
    }
    points
}

/// A point of an outline, and whether it lies on the boundary rather than on the window's edge.
pub(crate) type Corner = (Complex64, bool);

/// The column and the row of a point of the lattice.
type Node = (i64, i64);

/// A stable node, and an unstable neighbour.
type Crossing = [Node; 2];

/// Stability at evenly spaced points of a window.
struct Lattice {
    window: Window,
    spacing: f64,
    columns: RangeInclusive<i64>,
    rows: RangeInclusive<i64>,
    /// Whether each node on or above the real axis is stable.
    upper_half: BTreeMap<Node, bool>,
}

impl Lattice {
    fn new(problem: &TestProblem, window: Window) -> Self {
        let spacing = (window.right - window.left).max(2.0 * window.top) / CELLS;
        // Nodes lie on both axes, so a region that is only a stretch of one is found too.
        let covering =
            |low: f64, high: f64| (low / spacing).floor() as i64..=(high / spacing).ceil() as i64;
        let mut lattice = Self {
            window,
            spacing,
            columns: covering(window.left, window.right),
            rows: covering(-window.top, window.top),
            upper_half: BTreeMap::new(),
        };
        for column in lattice.columns.clone() {
            for row in 0..=*lattice.rows.end() {
                let is_stable = problem.is_stable(lattice.position((column, row)));
                lattice.upper_half.insert((column, row), is_stable);
            }
        }
        lattice
    }

    fn position(&self, (column, row): Node) -> Complex64 {
        let Window { left, right, top } = self.window;
        let re = (column as f64 * self.spacing).clamp(left, right);
        let im = (row as f64 * self.spacing).clamp(-top, top);
        Complex64::new(re, im)
    }

    /// Whether a node is stable, or `None` if it lies outside the window.
    fn sample(&self, (column, row): Node) -> Option<bool> {
        self.upper_half.get(&(column, row.abs())).copied()
    }

    /// For each crossing, the next one round its cell.
    fn successors(&self) -> BTreeMap<Crossing, Crossing> {
        let mut successors = BTreeMap::new();
        for x in self.columns.start() - 1..=*self.columns.end() {
            for y in self.rows.start() - 1..=*self.rows.end() {
                let corner =
                    |index: usize| [(x, y), (x + 1, y), (x + 1, y + 1), (x, y + 1)][index % 4];
                let is_stable = |index: usize| self.sample(corner(index)) == Some(true);
                for exit in (0..4).filter(|&index| is_stable(index) && !is_stable(index + 1)) {
                    let entry = (exit + 2..exit + 4)
                        .find(|&index| is_stable(index))
                        .unwrap_or(exit + 4);
                    successors.insert(
                        [corner(exit), corner(exit + 1)],
                        [corner(entry), corner(entry - 1)],
                    );
                }
            }
        }
        successors
    }

    /// The point at which an outline passes between the two nodes of a crossing.
    fn locate(&self, problem: &TestProblem, [inside, outside]: Crossing) -> Corner {
        let start = self.position(inside);
        if self.sample(outside).is_none() {
            return (start, false);
        }
        let end = self.position(outside);
        let along = |share: f64| start + share * (end - start);
        let share = bisect(0.0, 1.0, |share| problem.is_stable(along(share)));
        (along(share), true)
    }
}

/// Closed outlines of the stable region in `window`. A point is stable if an odd number go round
/// it.
pub(crate) fn outlines(problem: &TestProblem, window: Window) -> Vec<Vec<Corner>> {
    let lattice = Lattice::new(problem, window);
    let mut successors = lattice.successors();
    let mut outlines = Vec::new();
    while let Some((&first, _)) = successors.first_key_value() {
        let crossings = std::iter::successors(Some(first), |crossing| successors.remove(crossing));
        let corners = crossings.map(|crossing| lattice.locate(problem, crossing));
        outlines.push(corners.collect());
    }
    outlines
}

/// The parts of `outlines` that are the boundary itself.
pub(crate) fn boundaries(outlines: &[Vec<Corner>]) -> Vec<Vec<Complex64>> {
    let is_on_edge = |&(_, is_on_boundary): &Corner| !is_on_boundary;
    let mut curves = Vec::new();
    for mut outline in outlines.iter().cloned() {
        // An outline that touches the window's edge is made to start there, so no curve is cut.
        if let Some(edge) = outline.iter().position(is_on_edge) {
            outline.pop();
            outline.rotate_left(edge);
        }
        for part in outline.split(is_on_edge).filter(|part| part.len() > 1) {
            curves.push(part.iter().map(|&(point, _)| point).collect());
        }
    }
    curves
}
