//! Fits the shape of an array in a file to the grid, or says how it misses.

use std::ops::Range;

use ndarray::{ArrayView, IxDyn, ShapeBuilder};

use crate::basis::Grid;
use crate::memory;

/// The memory that reading one value may take: a complex number, and a copy of it.
pub(super) const BYTES_A_VALUE: f64 = 32.0;

/// What went wrong, in words that follow the file's name.
pub(super) type Fault<T> = std::result::Result<T, String>;

/// The real parts, and the imaginary ones if there are any, with the last axis running fastest.
pub(super) type Parts = Vec<Vec<f64>>;

/// The values that a file has given.
pub(super) struct Loaded {
    pub parts: Parts,
    /// Why the values may not be what was meant, in words that follow the file's name.
    pub warning: Option<String>,
}

impl From<Parts> for Loaded {
    fn from(parts: Parts) -> Self {
        Self {
            parts,
            warning: None,
        }
    }
}

pub(super) fn unreadable(error: std::io::Error) -> String {
    format!("cannot be read: {error}")
}

/// What a case needs of an array, and how it says that the array is arranged.
#[derive(Clone, Copy)]
pub(super) struct ExpectedArray<'a> {
    pub grid: &'a Grid,
    /// The names of the field's components.
    pub names: &'a [String],
    pub members: usize,
    pub index: Option<usize>,
    /// The axis that `index` is along.
    pub axis: usize,
    /// Whether the file has the axes of the grid in the opposite order.
    pub transposes: bool,
}

/// A shape as Python writes it.
fn written(shape: &[usize]) -> String {
    if let [only] = shape {
        return format!("({only},)");
    }
    let sizes: Vec<String> = shape.iter().map(ToString::to_string).collect();
    format!("({})", sizes.join(", "))
}

/// The values of an array of this `shape`. A file may claim more than a `usize` can count.
pub(super) fn count_of_values(shape: &[usize]) -> f64 {
    shape.iter().map(|&size| size as f64).product()
}

/// Refuses so many `values` before they are allocated.
pub(super) fn require_room(values: f64) -> Fault<()> {
    memory::shortage(BYTES_A_VALUE * values).map_or(Ok(()), Err)
}

/// Reorders the `values` within these `ranges` of an array, so that the last axis runs fastest and
/// not the first.
pub(super) fn from_fortran_order(values: &[f64], ranges: &[Range<usize>]) -> Fault<Vec<f64>> {
    let sizes: Vec<usize> = ranges.iter().map(Range::len).collect();
    let view =
        ArrayView::from_shape(IxDyn(&sizes).f(), values).map_err(|error| error.to_string())?;
    Ok(view.iter().copied().collect())
}

impl<'a> ExpectedArray<'a> {
    /// The same expectation on another `grid`.
    pub fn on(self, grid: &'a Grid) -> Self {
        Self { grid, ..self }
    }

    /// The grid's shape, with the axes in the file's order.
    fn grid_shape(&self) -> Vec<usize> {
        let mut shape = self.grid.shape();
        if self.transposes {
            shape.reverse();
        }
        shape
    }

    /// The shape of the field for so many `members`, with `grid` for its last axes. Leading axes of
    /// one entry are left out.
    fn shape_for(&self, members: usize, grid: &[usize]) -> Vec<usize> {
        let mut shape = vec![members, self.names.len()];
        shape.retain(|&size| size > 1);
        shape.extend(grid);
        shape
    }

    /// Whether these `sizes` are those of the field on a `grid`, for one member or for all.
    fn fits_on(&self, sizes: &[usize], grid: &[usize]) -> bool {
        sizes == self.shape_for(1, grid) || sizes == self.shape_for(self.members, grid)
    }

    /// The entries of the first axis, if the array has one more axis than the field.
    pub fn leading_axis(&self, shape: &[usize]) -> Option<usize> {
        let (&first, rest) = shape.split_first()?;
        let is_extra = self.index.is_none() && rest == self.shape_for(1, &self.grid_shape());
        (is_extra && first > 0).then_some(first)
    }

    /// The axes of an array that have more than one entry, other than the one that `index` picks
    /// along.
    fn spanned_axes(&self, shape: &[usize]) -> impl Iterator<Item = usize> {
        let picked = self.index.map(|_| self.axis);
        (0..shape.len()).filter(move |&axis| shape[axis] != 1 && Some(axis) != picked)
    }

    /// For each axis of the grid, the axis of an array of this `shape`. The list is empty if the
    /// array has too few axes, or no values.
    pub fn grid_axes(&self, shape: &[usize]) -> Vec<usize> {
        let mut axes: Vec<usize> = self.spanned_axes(shape).collect();
        if axes.len() < self.grid.axes.len() || shape.contains(&0) {
            return Vec::new();
        }
        axes.drain(..axes.len() - self.grid.axes.len());
        if self.transposes {
            axes.reverse();
        }
        axes
    }

    /// What this rank takes along each axis of an array of this `shape`.
    pub fn fit(&self, shape: &[usize]) -> Fault<Vec<Range<usize>>> {
        let mut ranges: Vec<Range<usize>> = shape.iter().map(|&size| 0..size).collect();
        if let Some(index) = self.index {
            self.require_entry(shape, index)?;
            ranges[self.axis] = index..index + 1;
        }
        let sizes: Vec<usize> = self.spanned_axes(shape).map(|axis| shape[axis]).collect();
        let grid = self.grid_shape();
        if !self.fits_on(&sizes, &grid) {
            return Err(self.misfit(shape, &sizes));
        }
        let axes_after_x = if self.transposes { 0 } else { grid.len() - 1 };
        let mut from_last = ranges.iter_mut().rev().filter(|range| range.len() > 1);
        if let Some(along_x) = from_last.nth(axes_after_x) {
            *along_x = self.grid.own_planes();
        }
        require_room(ranges.iter().map(|range| range.len() as f64).product())?;
        Ok(ranges)
    }

    fn require_entry(&self, shape: &[usize], index: usize) -> Fault<()> {
        if shape.get(self.axis).is_some_and(|&count| index < count) {
            return Ok(());
        }
        let axis = match self.axis {
            0 => "its first axis".to_owned(),
            axis => format!("`axis` {axis}"),
        };
        Err(format!(
            "has shape {}, and so no `index` {index} along {axis}",
            written(shape)
        ))
    }

    /// The refusal of an array of this `shape`, whose spanned axes have these `sizes`.
    fn misfit(&self, shape: &[usize], sizes: &[usize]) -> String {
        let grid = self.grid_shape();
        let mut message = format!(
            "has shape {}, and the grid needs {}",
            written(shape),
            written(&self.shape_for(1, &grid))
        );
        if self.members > 1 {
            let with_members = written(&self.shape_for(self.members, &grid));
            message += &format!(", or {with_members} for each member its own");
        }
        if let Some(hint) = self.hint(shape, sizes) {
            message += &format!(". {hint}");
        }
        message
    }

    /// The likeliest reason why an array does not fit.
    fn hint(&self, shape: &[usize], sizes: &[usize]) -> Option<String> {
        let grid = self.grid_shape();
        let fits_transposed = |extra_points: usize| {
            let turned: Vec<usize> = grid.iter().rev().map(|size| size + extra_points).collect();
            self.fits_on(sizes, &turned)
        };
        let transposed = if self.transposes {
            "It looks transposed: leave `transpose` out"
        } else {
            "It looks transposed: the first axis is x. Add `transpose = true`"
        };
        let repeated = "It seems to repeat the periodic end point: leave that out, as \
                        numpy.linspace(…, endpoint=False) does";
        let components = self.names.len();
        let field = self.shape_for(1, &grid);
        let may_pick = self.index.is_none() && sizes.len() == field.len() + 1;
        if fits_transposed(0) {
            Some(transposed.into())
        } else if self.grid.has_walls() {
            Some("An axis with walls has domain.size + 1 points".into())
        } else if repeats_end_point(sizes, &grid) {
            Some(repeated.into())
        } else if fits_transposed(1) {
            Some(format!("{transposed}. {repeated}"))
        } else if components > 1 && sizes == [&grid[..], &[components]].concat() {
            Some("Put the components first".into())
        } else if may_pick && sizes.ends_with(&field) {
            Some("`index = 0` picks one along the first axis".into())
        } else if may_pick && sizes.starts_with(&field) {
            let last = shape.len() - 1;
            Some(format!(
                "`index = 0, axis = {last}` picks one along the last axis"
            ))
        } else {
            None
        }
    }

    /// This rank's part of a whole array of this `shape`.
    pub fn taken_from(&self, values: &[f64], shape: &[usize]) -> Fault<Vec<f64>> {
        let whole = match ArrayView::from_shape(IxDyn(shape), values) {
            Ok(whole) if whole.len() == values.len() => whole,
            _ => {
                return Err(format!(
                    "has {} values, which do not fill its shape {}",
                    values.len(),
                    written(shape)
                ));
            }
        };
        let taken = self.fit(shape)?;
        let block = whole.slice_each_axis(|axis| taken[axis.axis.0].clone().into());
        self.ordered(block.iter().copied().collect(), shape, &taken)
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
        let mut values = parts.iter().flat_map(|part| part.iter().enumerate());
        let Some((position, value)) = values.find(|(_, value)| !value.is_finite()) else {
            return Ok(());
        };
        let points = self.grid.own_points();
        let components = self.names.len();
        let point = self.grid.first_point() + position % points;
        let indices: Vec<usize> = (0..self.grid.axes.len())
            .map(|axis| self.grid.index_along(axis, point))
            .collect();
        let component = if components > 1 {
            format!(" of {}", self.names[position / points % components])
        } else {
            String::new()
        };
        let member = if parts[0].len() > components * points {
            format!(" in member {}", position / points / components)
        } else {
            String::new()
        };
        Err(format!(
            "has {value} at the point {indices:?}{component}{member}; a field must be finite, \
             with no value missing"
        ))
    }
}

/// Whether the last `sizes` are those of the `grid`, but for one more point along some axes.
fn repeats_end_point(sizes: &[usize], grid: &[usize]) -> bool {
    let Some(leading) = sizes.len().checked_sub(grid.len()) else {
        return false;
    };
    let last = &sizes[leading..];
    let is_near = |(&size, &points): (&usize, &usize)| size == points || size == points + 1;
    last != grid && last.iter().zip(grid).all(is_near)
}
