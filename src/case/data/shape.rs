//! Fits the shape of an array in a file to the grid, or says how it misses.

use std::ops::Range;

use ndarray::{ArrayView, IxDyn, ShapeBuilder};

use crate::basis::Grid;
use crate::memory;

/// What went wrong, in words that follow the file's name.
pub(super) type Fault<T> = std::result::Result<T, String>;

/// The real parts, and the imaginary ones if there are any, with the last axis running fastest.
pub(super) type Parts = Vec<Vec<f64>>;

#[derive(Clone, Copy)]
pub(super) struct ExpectedArray<'a> {
    pub grid: &'a Grid,
    pub names: &'a [String],
    pub members: usize,
    pub index: Option<usize>,
    /// The one that `index` is along.
    pub axis: usize,
    /// Whether the file has the axes of the grid in the opposite order.
    pub transposes: bool,
}

fn written(shape: &[usize]) -> String {
    let sizes: Vec<String> = shape.iter().map(ToString::to_string).collect();
    format!(
        "({}{})",
        sizes.join(", "),
        if shape.len() == 1 { "," } else { "" }
    )
}

/// Refuses so many `values` before they are allocated.
pub(super) fn require_room(values: f64) -> Fault<()> {
    // Complex values, and a copy of them.
    memory::shortage(32.0 * values).map_or(Ok(()), Err)
}

/// The `values` within these `ranges` of an array that is stored with its first axis running
/// fastest, with the last doing so.
pub(super) fn from_fortran_order(values: &[f64], ranges: &[Range<usize>]) -> Fault<Vec<f64>> {
    let sizes: Vec<usize> = ranges.iter().map(Range::len).collect();
    let view =
        ArrayView::from_shape(IxDyn(&sizes).f(), values).map_err(|error| error.to_string())?;
    Ok(view.iter().copied().collect())
}

impl ExpectedArray<'_> {
    /// The shapes that fit, with `grid` for the last axes. Axes of one entry are left out.
    fn fitting(&self, grid: impl Iterator<Item = usize> + Clone) -> [Vec<usize>; 2] {
        [1, self.members].map(|members| {
            [members, self.names.len()]
                .into_iter()
                .filter(|&size| size > 1)
                .chain(grid.clone())
                .collect()
        })
    }

    /// The entries of the first axis, if the array has one more axis than the field.
    pub fn leading_axis(&self, shape: &[usize]) -> Option<usize> {
        let mut grid = self.grid.shape();
        if self.transposes {
            grid.reverse();
        }
        let (&first, rest) = shape.split_first().filter(|_| self.index.is_none())?;
        (rest == self.fitting(grid.into_iter())[0] && first > 0).then_some(first)
    }

    /// Those of an array that have more than one entry, but for the one that `index` picks along.
    fn spanned_axes(&self, shape: &[usize]) -> impl Iterator<Item = usize> {
        (0..shape.len())
            .filter(move |&axis| shape[axis] != 1 && !(self.index.is_some() && axis == self.axis))
    }

    /// For each axis of the grid, that of an array of this `shape`. There are none if the array has
    /// too few.
    pub fn grid_axes(&self, shape: &[usize]) -> Vec<usize> {
        let mut axes: Vec<usize> = self.spanned_axes(shape).collect();
        let Some(leading) = axes.len().checked_sub(self.grid.axes.len()) else {
            return Vec::new();
        };
        axes.drain(..leading);
        if self.transposes {
            axes.reverse();
        }
        if shape.contains(&0) { Vec::new() } else { axes }
    }

    /// What this rank takes along each axis of an array of this `shape`.
    pub fn fit(&self, shape: &[usize]) -> Fault<Vec<Range<usize>>> {
        if let Some(index) = self
            .index
            .filter(|&index| shape.get(self.axis).is_none_or(|&count| index >= count))
        {
            let axis = if self.axis == 0 {
                "its first axis".to_owned()
            } else {
                format!("`axis` {}", self.axis)
            };
            return Err(format!(
                "has shape {}, and so no `index` {index} along {axis}",
                written(shape)
            ));
        }
        let own: Vec<usize> = self.spanned_axes(shape).map(|axis| shape[axis]).collect();
        let mut grid = self.grid.shape();
        if self.transposes {
            grid.reverse();
        }
        let [lone, each] = self.fitting(grid.iter().copied());
        if own == lone || own == each {
            let mut ranges: Vec<Range<usize>> = shape.iter().map(|&size| 0..size).collect();
            self.index
                .into_iter()
                .for_each(|index| ranges[self.axis] = index..index + 1);
            let along_x = ranges
                .iter_mut()
                .rev()
                .filter(|range| range.len() > 1)
                .nth(if self.transposes { 0 } else { grid.len() - 1 });
            along_x
                .into_iter()
                .for_each(|range| *range = self.grid.own_planes());
            return require_room(ranges.iter().map(|range| range.len() as f64).product())
                .map(|()| ranges);
        }
        let is_turned = |extra: usize| {
            self.fitting(grid.iter().rev().map(|size| size + extra))
                .contains(&own)
        };
        let last = &own[own.len().saturating_sub(grid.len())..];
        let repeats = last.len() == grid.len()
            && last != grid
            && last
                .iter()
                .zip(&grid)
                .all(|(&own, &size)| own == size || own == size + 1);
        let turn = if self.transposes {
            "It looks transposed: leave `transpose` out"
        } else {
            "It looks transposed: the first axis is x. Add `transpose = true`"
        };
        let repeat = "It seems to repeat the periodic end point: leave that out, as \
                      numpy.linspace(…, endpoint=False) does";
        let hint = match () {
            () if is_turned(0) => format!(". {turn}"),
            () if self.grid.has_walls() => ". An axis with walls has domain.size + 1 points".into(),
            () if repeats => format!(". {repeat}"),
            () if is_turned(1) => format!(". {turn}. {repeat}"),
            () if self.names.len() > 1 && own == [&grid[..], &[self.names.len()]].concat() => {
                ". Put the components first".into()
            }
            () if self.index.is_none() && own.get(1..) == Some(&lone) => {
                ". `index = 0` picks one along the first axis".into()
            }
            () if self.index.is_none()
                && own.split_last().is_some_and(|(_, rest)| rest == lone) =>
            {
                format!(
                    ". `index = 0, axis = {}` picks one along the last axis",
                    shape.len() - 1
                )
            }
            () => String::new(),
        };
        let other = if each == lone {
            String::new()
        } else {
            format!(", or {} for each member its own", written(&each))
        };
        Err(format!(
            "has shape {}, and the grid needs {}{other}{hint}",
            written(shape),
            written(&lone)
        ))
    }

    /// This rank's part of a whole array of this `shape`.
    pub fn taken_from(&self, values: &[f64], shape: &[usize]) -> Fault<Vec<f64>> {
        let mismatch = |_| {
            format!(
                "has {} values, which do not fill its shape {}",
                values.len(),
                written(shape)
            )
        };
        let whole = ArrayView::from_shape(IxDyn(shape), values)
            .ok()
            .filter(|whole| whole.len() == values.len());
        let (whole, taken) = (whole.ok_or(()).map_err(mismatch)?, self.fit(shape)?);
        let own = whole.slice_each_axis(|axis| taken[axis.axis.0].clone().into());
        self.ordered(own.iter().copied().collect(), shape, &taken)
    }

    /// The `values` that `fit` has taken from an array of this `shape`, in the order of the grid.
    pub fn ordered(
        &self,
        values: Vec<f64>,
        shape: &[usize],
        taken: &[Range<usize>],
    ) -> Fault<Vec<f64>> {
        if !self.transposes {
            return Ok(values);
        }
        let sizes: Vec<usize> = self
            .spanned_axes(shape)
            .map(|axis| taken[axis].len())
            .collect();
        let mut axes: Vec<usize> = (0..sizes.len()).collect();
        axes[sizes.len() - self.grid.axes.len()..].reverse();
        let view =
            ArrayView::from_shape(IxDyn(&sizes), &values).map_err(|error| error.to_string())?;
        Ok(view.permuted_axes(IxDyn(&axes)).iter().copied().collect())
    }

    pub fn require_finite(&self, parts: &Parts) -> Fault<()> {
        let fault = parts.iter().find_map(|part| {
            part.iter()
                .enumerate()
                .find(|(_, value)| !value.is_finite())
        });
        let Some((position, value)) = fault else {
            return Ok(());
        };
        let (points, count) = (self.grid.own_points(), self.names.len());
        let indices: Vec<usize> = (0..self.grid.axes.len())
            .map(|axis| {
                self.grid
                    .index_along(axis, self.grid.first_point() + position % points)
            })
            .collect();
        let component = if count > 1 {
            format!(" of {}", self.names[position / points % count])
        } else {
            String::new()
        };
        let member = if parts[0].len() > count * points {
            format!(" in member {}", position / points / count)
        } else {
            String::new()
        };
        Err(format!(
            "has {value} at the point {indices:?}{component}{member}; a field must be finite, \
             with no value missing"
        ))
    }
}
