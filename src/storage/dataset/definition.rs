//! A dataset in memory, and the ways to join and to cut datasets.

use crate::basis::AXIS_NAMES;
use crate::error::{Error, Result};
use crate::field::Field;
use crate::text::names;

/// The function that made a dataset.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Call {
    Eigenmodes,
    Onset,
    OptimalGrowth,
    #[default]
    Steady,
    Continuation,
    Orbit,
}

impl Call {
    pub const ALL: [Self; 6] = [
        Self::Eigenmodes,
        Self::Onset,
        Self::OptimalGrowth,
        Self::Steady,
        Self::Continuation,
        Self::Orbit,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Eigenmodes => "eigenmodes",
            Self::Onset => "onset",
            Self::OptimalGrowth => "optimal_growth",
            Self::Steady => "steady",
            Self::Continuation => "continuation",
            Self::Orbit => "orbit",
        }
    }
}

/// What happens at a point of a branch.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Kind {
    Regular,
    Fold,
    Hopf,
    Branch,
}

impl Kind {
    pub const ALL: [Self; 4] = [Self::Regular, Self::Fold, Self::Hopf, Self::Branch];

    pub fn name(self) -> &'static str {
        match self {
            Self::Regular => "",
            Self::Fold => "fold",
            Self::Hopf => "hopf",
            Self::Branch => "branch",
        }
    }
}

/// What a variable is. The names of the first four roles are the user's.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Role {
    /// One of the case's fields.
    Field,
    /// A field of [output.fields].
    Derived,
    Parameter,
    Diagnostic,
    /// The points along an axis, or their weights.
    Coordinate,
    /// The whole numbers along an axis such as `mode`.
    Index,
    Result,
    /// A result in whole numbers.
    Count,
    /// A result whose numbers each stand for a `Kind`.
    Kind,
}

impl Role {
    fn is_named_by_user(self) -> bool {
        matches!(
            self,
            Self::Field | Self::Derived | Self::Parameter | Self::Diagnostic
        )
    }

    pub fn is_coordinate(self) -> bool {
        matches!(self, Self::Coordinate | Self::Index)
    }

    pub fn is_whole(self) -> bool {
        matches!(self, Self::Index | Self::Count)
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Variable {
    pub name: String,
    pub role: Role,
    pub axes: Vec<String>,
    pub values: Field,
}

impl Variable {
    /// The kinds that the values stand for, under `Role::Kind`.
    pub fn kinds(&self) -> Vec<Kind> {
        let numbers = self.values.values().iter();
        numbers.map(|&number| Kind::ALL[number as usize]).collect()
    }

    /// Whether the variable has a value at each point of a line, a plane or a box.
    pub fn is_on_grid(&self) -> bool {
        let is_spatial = |axis: &String| AXIS_NAMES.contains(&axis.as_str());
        self.axes.iter().any(is_spatial)
    }
}

/// Named arrays on named axes, as [`steady`](crate::steady), [`eigenmodes`](crate::eigenmodes) and
/// their kin give them. `docs/reference/dynamics.md` lists the names.
#[derive(Clone, Debug, Default)]
pub struct Dataset {
    pub(crate) call: Call,
    pub(crate) variables: Vec<Variable>,
    pub(crate) warnings: Vec<String>,
    /// The text of the case, and the arrays that a program gave it.
    pub(crate) case: String,
    pub(crate) inputs: Vec<(String, Field)>,
}

impl Dataset {
    /// The names of the arrays, with those of the coordinates.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.variables.iter().map(|variable| variable.name.as_str())
    }

    /// The array of this `name`. A single number has no axes.
    ///
    /// # Errors
    /// If there is none.
    pub fn get(&self, name: &str) -> Result<&Field> {
        Ok(&self.variable(name)?.values)
    }

    /// The names of the axes of an array.
    ///
    /// # Errors
    /// If there is no array of this `name`.
    pub fn axes(&self, name: &str) -> Result<&[String]> {
        Ok(&self.variable(name)?.axes)
    }

    /// For each point of a branch: `"fold"`, `"hopf"`, `"branch"` or `""`.
    pub fn kinds(&self) -> Vec<&'static str> {
        let kinds = self.with_role(Role::Kind).flat_map(Variable::kinds);
        kinds.map(Kind::name).collect()
    }

    /// Why the result may be wrong.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// What is at one `index` of an `axis`, such as one point of a branch.
    ///
    /// # Errors
    /// If there is no such axis, or the index is past its end.
    pub fn at(&self, axis: &str, index: usize) -> Result<Self> {
        let len = self.get(axis)?.values().len();
        if index >= len {
            return Err(Error::input(format!(
                "there is no {axis} {index}: there are {len}, counted from 0"
            )));
        }
        let cut = |variable: &Variable| {
            let Some(position) = variable.axes.iter().position(|name| name == axis) else {
                return variable.clone();
            };
            let mut axes = variable.axes.clone();
            axes.remove(position);
            Variable {
                name: variable.name.clone(),
                role: variable.role,
                axes,
                values: variable.values.at(position, index),
            }
        };
        Ok(Self {
            call: self.call,
            variables: self.variables.iter().map(cut).collect(),
            warnings: self.warnings.clone(),
            case: self.case.clone(),
            inputs: self.inputs.clone(),
        })
    }

    pub(crate) fn variable(&self, name: &str) -> Result<&Variable> {
        let mut variables = self.variables.iter();
        variables
            .find(|variable| variable.name == name)
            .ok_or_else(|| Error::input(names::unknown("array", name, self.names())))
    }

    pub(crate) fn with_role(&self, role: Role) -> impl Iterator<Item = &Variable> {
        let variables = self.variables.iter();
        variables.filter(move |variable| variable.role == role)
    }

    /// The variable that has this built-in `name`, unless the user has taken that.
    pub(crate) fn built_in(&self, name: &str) -> Option<&Variable> {
        self.variables.iter().find(|variable| {
            !variable.role.is_named_by_user() && variable.name.trim_end_matches('_') == name
        })
    }
}

/// Building a dataset.
impl Dataset {
    /// The `name`, with as many `_` after it as make it new. So the user's names must come first.
    pub(crate) fn free_name(&self, name: &str) -> String {
        let mut name = name.to_owned();
        while self.names().any(|taken| taken == name) {
            name.push('_');
        }
        name
    }

    pub(crate) fn add(&mut self, name: &str, role: Role, axes: &[&str], values: Field) {
        self.variables.push(Variable {
            name: self.free_name(name),
            role,
            axes: axes.iter().map(|&axis| axis.to_owned()).collect(),
            values,
        });
    }

    pub(crate) fn add_number(&mut self, name: &str, role: Role, value: f64) {
        self.add(name, role, &[], Field::real(&[], vec![value]));
    }

    /// Adds an axis with these `points`, and gives its name.
    pub(crate) fn add_axis(&mut self, name: &str, role: Role, points: Vec<f64>) -> String {
        let name = self.free_name(name);
        self.add(&name, role, &[&name], Field::real(&[points.len()], points));
        name
    }

    /// Joins like `items` along a new first axis with these `points`. There is at least one.
    pub(crate) fn stack(axis: &str, role: Role, points: Vec<f64>, items: Vec<Self>) -> Self {
        let mut items: Vec<_> = items
            .into_iter()
            .map(|item| item.variables.into_iter())
            .collect();
        let mut stacked = Self::default();
        while let Some(mut variable) = items[0].next() {
            let later = items[1..].iter_mut().filter_map(Iterator::next);
            let later: Vec<Field> = later.map(|variable| variable.values).collect();
            if !variable.role.is_coordinate() {
                variable.values = variable.values.stacked_with(later);
            }
            stacked.variables.push(variable);
        }
        let axis = stacked.add_axis(axis, role, points);
        for variable in &mut stacked.variables {
            if !variable.role.is_coordinate() {
                variable.axes.insert(0, axis.clone());
            }
        }
        stacked
    }

    /// Joins like `items` along a new first axis that counts them.
    pub(crate) fn numbered(axis: &str, items: Vec<Self>) -> Self {
        let indices = (0..items.len()).map(|index| index as f64).collect();
        Self::stack(axis, Role::Index, indices, items)
    }
}

/// What the Python bindings need. It is no part of the library's interface.
#[doc(hidden)]
impl Dataset {
    /// One point of a branch, with its `kind`, any `parameter` and its other `arrays`.
    pub fn of_point(
        kind: &str,
        parameter: Option<(String, f64)>,
        arrays: Vec<(String, Field)>,
    ) -> Self {
        let mut point = Self::default();
        if let Some((name, value)) = parameter {
            point.add_number(&name, Role::Parameter, value);
        }
        for (name, values) in arrays {
            point.add(&name, Role::Result, &[], values);
        }
        let kind = Kind::ALL.iter().position(|known| known.name() == kind);
        point.add_number("kind", Role::Kind, kind.unwrap_or(0) as f64);
        point
    }

    /// For each array: whether it is a coordinate, whether it has whole numbers, and whether those
    /// stand for the `kinds`.
    pub fn forms(&self) -> Vec<[bool; 3]> {
        let roles = self.variables.iter().map(|variable| variable.role);
        roles
            .map(|role| [role.is_coordinate(), role.is_whole(), role == Role::Kind])
            .collect()
    }

    pub fn attributes(&self) -> [(&'static str, String); 5] {
        let listed = |role: Role| {
            let names: Vec<&str> = self
                .with_role(role)
                .map(|variable| &*variable.name)
                .collect();
            names.join(", ")
        };
        [
            ("call", self.call.name().to_owned()),
            ("case", self.case.clone()),
            ("fields", listed(Role::Field)),
            ("parameter", listed(Role::Parameter)),
            ("warnings", self.warnings.join("\n")),
        ]
    }
}
