//! Checks that a state from a search, such as a steady one, fits the box that it is moved to.

use crate::basis::{AXIS_NAMES, Axis, Grid};
use crate::case::tree::Table;
use crate::error::Result;
use crate::text::Place;
use crate::text::format::number;

/// Two points are the same within this share of the box.
const SAME_POINT: f64 = 1e-6;

/// Where the initial fields were found.
#[derive(Clone, Debug)]
pub(in crate::case) struct FoundState {
    /// The points along each axis.
    pub points: Vec<Vec<f64>>,
    /// The parameter of the branch, if the state is from one.
    pub parameter: Option<String>,
}

impl FoundState {
    /// The warnings about moving the state to the `grid` of the case with this `tree`.
    pub fn check(&self, grid: &Grid, tree: &Table) -> Result<Vec<String>> {
        let place = Place::new("initial");
        let mut warnings = Vec::new();
        for ((found, axis), name) in self.points.iter().zip(&grid.axes).zip(AXIS_NAMES) {
            let [first, .., last] = found[..] else {
                continue;
            };
            let size = found.len();
            let own = Axis { size, ..*axis }.coordinates();
            let stretch = (own[size - 1] - own[0]) / (last - first);
            let is_same = |one: f64, other: f64| (one - other).abs() <= SAME_POINT * axis.length;
            let stretched = found.iter().map(|point| own[0] + (point - first) * stretch);
            if !stretched.zip(&own).all(|(one, &other)| is_same(one, other)) {
                return Err(place.error(format!(
                    "the state has another kind of points along {name}; give the case its \
                     `domain.boundary`, or interpolate its fields to the case's points"
                )));
            }
            let has_same_ends = is_same(first, own[0]) && is_same(last, own[size - 1]);
            if !has_same_ends && !self.moves_box(tree) {
                warnings.push(format!(
                    "{place}: the state's box has the origin {} and the length {} along {name}, \
                     so it is stretched to fit; check domain.origin and domain.length",
                    number(first),
                    number(axis.length / stretch)
                ));
            }
        }
        Ok(warnings)
    }

    /// A branch has the coordinates of its start, even if its parameter changes the box.
    fn moves_box(&self, tree: &Table) -> bool {
        tree.entries(&["domain"]).iter().any(|(_, item)| {
            let formulas = item.to_toml().to_string();
            let mut words =
                formulas.split(|letter: char| !letter.is_alphanumeric() && letter != '_');
            words.any(|word| Some(word) == self.parameter.as_deref())
        })
    }
}
