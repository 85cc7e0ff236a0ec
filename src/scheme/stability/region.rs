//! The stable region in the plane of μΔt, traced by marching squares.

use std::collections::BTreeMap;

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
        let (mut left, mut right, mut top) = (0f64, 0f64, 0f64);
        for (q, problem) in problems {
            right = right.max(q);
            // A boundary that runs on for ever is followed as far as the largest closed ones reach.
            let reach = 14.0 + 4.0 * q.abs();
            for angle in (0..=36).map(|k| f64::from(k) * std::f64::consts::PI / 36.0) {
                let points = (0..=200)
                    .map(|k| Complex64::from_polar(reach * (f64::from(k) / 200.0).powi(2), angle));
                let sampled: Vec<_> = points.map(|mu| (mu, problem.is_stable(mu))).collect();
                for mu in sampled
                    .windows(2)
                    .filter(|pair| pair[0].1 != pair[1].1)
                    .map(|pair| pair[1].0)
                {
                    (left, right, top) = (left.min(mu.re), right.max(mu.re), top.max(mu.im));
                }
            }
        }
        let half = match top.max((right - left) / 2.0) {
            size if size < 0.01 => 2.0,
            size => 1.15 * size,
        };
        Self {
            left: (left + right) / 2.0 - half,
            right: (left + right) / 2.0 + half,
            top: half,
        }
    }
}

/// A point of an outline, and whether the boundary put it there and not the window's edge.
pub(crate) type Corner = (Complex64, bool);

/// Closed outlines of the stable region in `window`. A point is stable if an odd number go round
/// it.
pub(crate) fn outlines(problem: &TestProblem, window: Window) -> Vec<Vec<Corner>> {
    type Node = (i64, i64);
    let spacing = (window.right - window.left).max(2.0 * window.top) / CELLS;
    // Nodes lie on both axes, so a region that is only a stretch of one is found too.
    let nodes =
        |low: f64, high: f64| (low / spacing).floor() as i64..=(high / spacing).ceil() as i64;
    let (columns, rows) = (
        nodes(window.left, window.right),
        nodes(-window.top, window.top),
    );
    let position = |(column, row): Node| {
        let along = |index: i64, low: f64, high: f64| (index as f64 * spacing).clamp(low, high);
        Complex64::new(
            along(column, window.left, window.right),
            along(row, -window.top, window.top),
        )
    };
    let upper_half = columns
        .clone()
        .flat_map(|column| (0..=*rows.end()).map(move |row| (column, row)));
    let sampled: BTreeMap<Node, bool> = upper_half
        .map(|node| (node, problem.is_stable(position(node))))
        .collect();
    let sample = |(column, row): Node| sampled.get(&(column, row.abs())).copied();
    let is_stable = |node: Node| sample(node) == Some(true);

    // A crossing is a stable node and an unstable neighbour. Each leads to the next one round its
    // cell.
    let mut next: BTreeMap<[Node; 2], [Node; 2]> = BTreeMap::new();
    for (x, y) in (columns.start() - 1..=*columns.end())
        .flat_map(|x| (rows.start() - 1..=*rows.end()).map(move |y| (x, y)))
    {
        let corner = |index: usize| [(x, y), (x + 1, y), (x + 1, y + 1), (x, y + 1)][index % 4];
        for exit in
            (0..4).filter(|&index| is_stable(corner(index)) && !is_stable(corner(index + 1)))
        {
            let entry = (exit + 2..exit + 4)
                .find(|&index| is_stable(corner(index)))
                .unwrap_or(exit + 4);
            next.insert(
                [corner(exit), corner(exit + 1)],
                [corner(entry), corner(entry - 1)],
            );
        }
    }
    let locate = |[inside, outside]: [Node; 2]| {
        let along = |share: f64| position(inside) + share * (position(outside) - position(inside));
        match sample(outside) {
            Some(_) => (
                along(bisect(0.0, 1.0, |share| problem.is_stable(along(share)))),
                true,
            ),
            None => (position(inside), false),
        }
    };
    let mut outlines = Vec::new();
    while let Some((&first, _)) = next.first_key_value() {
        outlines.push(
            std::iter::successors(Some(first), |crossing| next.remove(crossing))
                .map(locate)
                .collect(),
        );
    }
    outlines
}

/// The parts of `outlines` that are the boundary itself.
pub(crate) fn boundaries(outlines: &[Vec<Corner>]) -> Vec<Vec<Complex64>> {
    let mut curves = Vec::new();
    for mut outline in outlines.iter().cloned() {
        if let Some(edge) = outline.iter().position(|corner| !corner.1) {
            outline.pop();
            outline.rotate_left(edge);
        }
        let parts = outline
            .split(|corner| !corner.1)
            .filter(|part| part.len() > 1);
        curves.extend(parts.map(|part| part.iter().map(|corner| corner.0).collect()));
    }
    curves
}
