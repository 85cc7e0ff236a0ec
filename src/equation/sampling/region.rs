//! Boxes in space, and a formula's values and bounds within them.

use super::functions::Functions;
use super::interval::Interval;
use crate::basis::{Grid, MAX_AXES};
use crate::equation::ir::graph::{Graph, NodeId};

pub(crate) type Point = [f64; MAX_AXES];

/// A box. It has no width along the axes that a formula ignores, and those do not count in its
/// volume.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Region(pub [Interval; MAX_AXES]);

impl Region {
    /// The box of `grid`, along the axes whose bits are set.
    pub fn of(grid: &Grid, axes: u8) -> Self {
        let mut region = Self::default();
        for (number, axis) in grid.axes.iter().enumerate() {
            let length = if axes >> number & 1 == 1 && axis.size > 1 {
                axis.length
            } else {
                0.0
            };
            region.0[number] = Interval {
                low: axis.origin,
                high: axis.origin + length,
            };
        }
        region
    }

    /// The axes along which the box has a width.
    pub fn axes(self) -> impl Iterator<Item = usize> + Clone {
        (0..MAX_AXES).filter(move |&axis| self.0[axis].width() > 0.0)
    }

    pub fn volume(self) -> f64 {
        self.axes().map(|axis| self.0[axis].width()).product()
    }

    pub fn middle(self) -> Point {
        self.0.map(Interval::middle)
    }

    /// The point in the box that is nearest to `point`.
    pub fn nearest(self, point: Point) -> Point {
        std::array::from_fn(|axis| point[axis].clamp(self.0[axis].low, self.0[axis].high))
    }

    fn with_range(mut self, axis: usize, range: Interval) -> Self {
        self.0[axis] = range;
        self
    }

    pub fn halves(self, axis: usize) -> [Self; 2] {
        self.0[axis]
            .halves()
            .map(|half| self.with_range(axis, half))
    }

    /// The boxes that it falls into if each axis is cut into the ranges that `cut` gives.
    pub fn split<I: IntoIterator<Item = Interval>>(
        self,
        cut: impl Fn(usize, Interval) -> I,
    ) -> Vec<Self> {
        self.axes().fold(vec![self], |pieces, axis| {
            let along = |piece: Self| {
                cut(axis, self.0[axis])
                    .into_iter()
                    .map(move |range| piece.with_range(axis, range))
            };
            pieces.into_iter().flat_map(along).collect()
        })
    }

    pub fn corners(self) -> impl Iterator<Item = Point> {
        self.split(|_, range| [range.low.into(), range.high.into()])
            .into_iter()
            .map(Self::middle)
    }
}

/// A formula in the coordinates alone.
pub(crate) struct Spatial(Functions);

impl Spatial {
    pub fn new(graph: &Graph, node: NodeId) -> Self {
        Self(Functions::of_position_and_time(graph, &[node]))
    }

    pub fn at(&mut self, point: Point) -> f64 {
        self.0.at_point(point, 0.0)[0]
    }

    /// Whether the bounds within a `region` are infinite. They may only be loose, so just the
    /// answer false is sure.
    pub fn may_be_unbounded(&self, region: Region) -> bool {
        let bounds = self.0.over_box(region.0)[0];
        bounds.low == f64::NEG_INFINITY || bounds.high == f64::INFINITY
    }
}
