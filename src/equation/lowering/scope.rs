//! The names of a case, and what they stand for.

use std::collections::HashMap;
use std::rc::Rc;
use std::sync::Arc;

use super::advection::Advection;
use super::condition::Condition;
use super::diagnostic::Measure;
use super::state::ambiguities::Ambiguities;
use super::state::evolutions::{Balance, Evolution, Inverse};
use super::state::varied::Varied;
use crate::basis::{AXIS_NAMES, Grid, Modes};
use crate::equation::algebra::complex::Complex;
use crate::equation::algebra::increments::require_fixed;
use crate::equation::algebra::quantity::Quantity;
use crate::equation::ir::fields::{Fields, Kind};
use crate::equation::ir::graph::{Graph, Node, NodeId};
use crate::equation::ir::linear::Linear;
use crate::equation::ir::multiplier::{Formula, ModeTable};
use crate::equation::ir::symbol::Symbol;
use crate::equation::ir::value::Value;
use crate::equation::syntax::parser::{self, Expression};
use crate::equation::syntax::statement::{self, Classified, GivenNames, Role};
use crate::equation::syntax::vocabulary::WAVENUMBERS;
use crate::error::{Error, Result};
use crate::limits;
use crate::text::{Place, Text, names};

const COMPONENT: &str = "component of a vector";

/// An expression with the text that its offsets point into.
pub(super) type Source = Rc<(Text, Expression)>;

pub(super) enum Meaning {
    Pending(Source),
    /// The value that makes this expression zero.
    Implicit(Source),
    /// One value for each mode, by the number of its first table and how many it has. Only a symbol
    /// can use it.
    Spectral(usize, usize),
    /// Being worked out: to meet it again is to go in a circle.
    Open,
    Known(Quantity),
}

/// What the formulas that are being read are for. That decides which functions they may use.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Context {
    /// The system and its forcing, which may have noise.
    Equation,
    /// Anything else that a back end may have to work out.
    Coefficient,
    /// The host works these two out.
    Initial,
    Output,
}

pub(super) struct Binding {
    pub name: String,
    pub meaning: Meaning,
    pub is_parameter: bool,
    pub used: bool,
    kind: &'static str,
    place: Place,
}

/// What a call of `average` has made: a multiplier on a periodic domain, and nodes between walls.
pub(super) enum Average {
    Multiplier(Symbol),
    Nodes(Vec<NodeId>),
}

/// Turns formulas into values, all in one graph.
pub(crate) struct Scope {
    pub graph: Graph,
    pub fields: Fields,
    /// Every mode of the grid, once that is known, with none across spectral walls. Multipliers
    /// are examined on them.
    pub(super) modes: Option<Modes>,
    /// The terms in `advect`, if the scheme takes them implicitly.
    pub advections: Option<HashMap<NodeId, Advection>>,
    pub multipliers: Vec<Arc<Formula>>,
    /// The calls of `average`, and the formulas of all but the right-hand sides, for
    /// `mean_warnings`.
    pub(super) averages: Vec<(Average, Place)>,
    pub(super) outputs: Vec<Linear>,
    pub(super) bindings: Vec<Binding>,
    by_name: HashMap<String, usize>,
    by_spelling: HashMap<String, usize>,
    pub(super) evolutions: Vec<Evolution>,
    /// For each of those that has been solved.
    pub(super) inverses: Vec<Inverse>,
    pub balances: Vec<Balance>,
    /// For each part whose time derivative may be taken now, the part that stands for that.
    pub(super) rate_parts: HashMap<usize, usize>,
    pub(super) context: Context,
    /// The numbers in the calls of `noise`, and how many calls of `rand` and `randn` there have
    /// been.
    pub noises: Vec<u64>,
    pub(super) random_calls: usize,
    /// The parameters that are given mode by mode.
    pub mode_tables: Vec<ModeTable>,
    /// For the diagnostics: each by name, what each mean over the whole domain is taken of, and
    /// the budgets in formulas.
    pub(super) diagnostics: HashMap<String, Meaning>,
    pub(super) means: HashMap<NodeId, Linear>,
    pub(super) budgets: Vec<Measure>,
    /// Whether a branch of `where` is being read that is never taken, and so need not be finite.
    pub(super) is_untaken: bool,
    /// Those at spectral walls, and the axis and the side of the wall whose conditions are being
    /// read.
    pub conditions: Vec<Condition>,
    pub(super) wall: Option<[usize; 2]>,
    /// The parameters that have increments.
    pub varied: Vec<Varied>,
    pub warnings: Vec<String>,
    pub(super) ambiguities: Ambiguities,
    pub(super) depth: usize,
    /// Terms copied out of definitions so far.
    pub(super) copied_terms: usize,
    /// In a spectrum or a symbol, the only variables. They are held as coordinates.
    pub(super) wavenumbers: &'static [&'static str],
}

impl Scope {
    pub fn new(dimensions: usize) -> Self {
        Self {
            graph: Graph::new(dimensions),
            fields: Fields::default(),
            modes: None,
            advections: None,
            multipliers: Vec::new(),
            averages: Vec::new(),
            outputs: Vec::new(),
            bindings: Vec::new(),
            by_name: HashMap::new(),
            by_spelling: HashMap::new(),
            evolutions: Vec::new(),
            inverses: Vec::new(),
            balances: Vec::new(),
            rate_parts: HashMap::new(),
            context: Context::Coefficient,
            noises: Vec::new(),
            random_calls: 0,
            mode_tables: Vec::new(),
            diagnostics: HashMap::new(),
            means: HashMap::new(),
            budgets: Vec::new(),
            is_untaken: false,
            conditions: Vec::new(),
            wall: None,
            varied: Vec::new(),
            warnings: Vec::new(),
            ambiguities: Ambiguities::default(),
            depth: 0,
            copied_terms: 0,
            wavenumbers: &[],
        }
    }

    pub fn set_grid(&mut self, grid: &Grid) {
        (self.modes, self.graph.grid) = (Some(grid.multiplier_modes()), Some(grid.clone()));
    }

    /// The node of a formula that is no right-hand side.
    pub(super) fn output_node(&mut self, sum: &Linear) -> NodeId {
        self.outputs.push(sum.clone());
        self.graph.on_grid(sum)
    }

    pub(super) fn has_walls(&self) -> bool {
        self.graph.grid.as_ref().is_some_and(Grid::has_walls)
    }

    /// The axes that have spectral walls.
    pub(super) fn spectral_walls(&self) -> Vec<usize> {
        self.graph
            .grid
            .as_ref()
            .filter(|grid| grid.has_spectral_walls())
            .map(Grid::wall_axes)
            .unwrap_or_default()
    }

    pub(super) fn coordinates(&self) -> &'static [&'static str] {
        &AXIS_NAMES[..self.graph.dimensions()]
    }

    pub(super) fn find(&self, name: &str) -> Option<usize> {
        self.by_name
            .get(name)
            .or_else(|| self.by_spelling.get(&names::spell_out(name)))
            .copied()
    }

    fn bind(&mut self, binding: Binding, fault: impl Fn(String) -> Error) -> Result<()> {
        let name = &binding.name;
        if name == "t"
            || names::spell_out(name) == "pi"
            || self.coordinates().contains(&name.as_str())
        {
            return Err(fault(format!(
                "`{name}` is built in; give this {} another name",
                binding.kind
            )));
        }
        if let Some(earlier) = self.by_name.get(name).map(|&index| &self.bindings[index]) {
            return Err(fault(match (earlier.kind, binding.kind) {
                ("field", "field") => format!("`{name}` is evolved twice"),
                ("field", COMPONENT) | (COMPONENT, "field") => {
                    format!("`{name}` is evolved twice: by itself, and as a {COMPONENT}")
                }
                (kind, COMPONENT) => {
                    format!(
                        "this vector has a component `{name}`, and that is already a {kind}, in {}",
                        earlier.place
                    )
                }
                (kind, _) => format!("`{name}` is already a {kind}, in {}", earlier.place),
            }));
        }
        self.by_name.insert(name.clone(), self.bindings.len());
        self.by_spelling
            .entry(names::spell_out(name))
            .or_insert(self.bindings.len());
        self.bindings.push(binding);
        Ok(())
    }

    pub fn add_parameter(&mut self, name: &str, text: &Text) -> Result<()> {
        self.bind_parameter(name, &text.place, || {
            Ok(Meaning::Pending(Rc::new((
                text.clone(),
                parser::formula(text)?,
            ))))
        })
    }

    /// A parameter that varies over the grid. It has a real part, and may have an imaginary one.
    pub fn add_coefficient(
        &mut self,
        name: &str,
        place: &Place,
        parts: &[Arc<Vec<f64>>],
    ) -> Result<()> {
        let mut values = self.data(name, parts).into_iter();
        let [re, im] = [(); 2].map(|()| values.next().unwrap_or_default());
        self.bind_parameter(name, place, || {
            Ok(Meaning::Known(Complex { re, im }.into()))
        })
    }

    /// A parameter with a value for each mode of a grid of this `shape`, in the order of a plain
    /// DFT.
    pub fn add_mode_table(
        &mut self,
        name: &str,
        place: &Place,
        shape: &[usize],
        parts: &[Arc<Vec<f64>>],
    ) -> Result<()> {
        let meaning = Meaning::Spectral(self.mode_tables.len(), parts.len());
        let names = if parts.len() == 1 {
            vec![name.to_owned()]
        } else {
            vec![format!("re({name})"), format!("im({name})")]
        };
        let table = |(name, values): (String, &Arc<Vec<f64>>)| ModeTable {
            name,
            shape: shape.to_vec(),
            values: values.clone(),
        };
        self.mode_tables
            .extend(names.into_iter().zip(parts).map(table));
        self.bind_parameter(name, place, || Ok(meaning))
    }

    /// Runs `read` on formulas that are for this.
    pub fn within<T>(&mut self, context: Context, read: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.context, context);
        let result = read(self);
        self.context = outer;
        result
    }

    /// Whether any formula has called `noise`, `rand` or `randn`.
    pub fn is_random(&self) -> bool {
        !self.noises.is_empty() || self.random_calls > 0
    }

    /// A value for each of `parts`, which are given on the grid.
    pub fn data(&mut self, name: &str, parts: &[Arc<Vec<f64>>]) -> Vec<Value> {
        let value = |(number, values): (usize, &Arc<Vec<f64>>)| {
            let name = if parts.len() == 1 {
                name.to_owned()
            } else {
                format!("{name}[{number}]")
            };
            self.graph.data.push((name, values.clone()));
            self.graph.leaf_value(Node::Data(self.graph.data.len() - 1))
        };
        parts.iter().enumerate().map(value).collect()
    }

    fn bind_parameter(
        &mut self,
        name: &str,
        place: &Place,
        meaning: impl FnOnce() -> Result<Meaning>,
    ) -> Result<()> {
        if !names::is_name(name) {
            return Err(place.error(format!(
                "`{}` cannot name a parameter; use letters, digits and `_`",
                name.escape_debug()
            )));
        }
        let binding = Binding {
            name: names::normalise(name),
            meaning: meaning()?,
            is_parameter: true,
            used: false,
            kind: "parameter",
            place: place.clone(),
        };
        self.bind(binding, |message| place.error(message))
    }

    /// `kinds_of` tells the kind of each field that the system evolves.
    pub fn add_system(
        &mut self,
        text: &Text,
        given: &GivenNames<'_>,
        kinds_of: impl FnOnce(&[String]) -> Result<Vec<Kind>>,
    ) -> Result<()> {
        let statements = statement::classify(text, &parser::system(text)?, given)?;
        let evolved = statements
            .iter()
            .filter(|statement| matches!(statement.role, Role::Evolution(_)));
        let kinds = kinds_of(
            &evolved
                .map(|statement| statement.name.clone())
                .collect::<Vec<_>>(),
        )?;
        for Classified {
            name,
            offset,
            role,
            expression,
        } in statements
        {
            let fault = |message: String| text.error(offset, message);
            let source = Rc::new((text.clone(), expression));
            let binding = |name: &str, kind: &'static str, meaning: Meaning| Binding {
                name: name.to_owned(),
                meaning,
                is_parameter: false,
                used: false,
                kind,
                place: text.place.clone(),
            };
            let Role::Evolution(order) = role else {
                let meaning = if role == Role::Definition {
                    Meaning::Pending(source)
                } else {
                    Meaning::Implicit(source)
                };
                self.bind(binding(&name, "definition", meaning), fault)?;
                continue;
            };
            let kind = kinds[self.evolutions.len()];
            let mut add = |name: &str| {
                let field = self.fields.add(name, kind, self.graph.dimensions());
                if self.fields.parts() > limits::FIELDS {
                    let counted = "counting each component, and a complex one twice";
                    return Err(fault(format!(
                        "more fields than the limit of {}, {counted}",
                        limits::FIELDS
                    )));
                }
                self.bind(
                    binding(&field.name, "field", Meaning::Known(Quantity::of(&field))),
                    fault,
                )?;
                for component in field.components().iter().filter(|_| field.kind.is_vector) {
                    self.bind(
                        binding(
                            &component.name,
                            COMPONENT,
                            Meaning::Known(Quantity::of(component)),
                        ),
                        fault,
                    )?;
                }
                Ok(field)
            };
            let (field, rate) = (
                add(&name)?,
                (order == 2)
                    .then(|| add(&format!("{name}_t")))
                    .transpose()?,
            );
            self.rate_parts.extend(
                rate.iter()
                    .flat_map(|rate| field.parts.clone().zip(rate.parts.clone())),
            );
            self.evolutions.push(Evolution {
                source,
                field,
                rate,
            });
        }
        if self.evolutions.is_empty() {
            let rate = self.bindings.iter().find_map(|own| {
                Some((
                    &own.name,
                    statement::subscript(&own.name)
                        .filter(|own| own.1.contains('t'))?
                        .0,
                ))
            });
            let advice = rate.map_or(
                "add a line such as `dt(u) = lap(u)`".to_owned(),
                |(name, stem)| match self.find(stem) {
                    Some(_) => {
                        format!(
                            "`{name} = …` only defines that name, as `{stem}` is defined. Write \
                             `dt({stem}) = …`"
                        )
                    }
                    None => format!("`{name} = …` evolves `{stem}` once [initial] gives it"),
                },
            );
            return Err(text
                .place
                .error(format!("the system evolves no field; {advice}")));
        }
        Ok(())
    }

    /// Works out every parameter and definition, used or not, and then each part's right-hand side.
    pub fn right_hand_sides(&mut self) -> Result<Vec<Value>> {
        self.within(Context::Equation, |scope| {
            // A definition may stand in a constraint and use its unknown, so it must not be under
            // way when that is solved.
            let all = 0..scope.bindings.len();
            let constraints: Vec<usize> = all
                .clone()
                .filter(|&index| matches!(scope.bindings[index].meaning, Meaning::Implicit(_)))
                .collect();
            constraints
                .into_iter()
                .chain(all)
                .try_for_each(|index| scope.resolve(index).map(drop))?;
            let values = scope
                .evolutions
                .clone()
                .iter()
                .map(|evolution| scope.evolve(evolution))
                .collect::<Result<Vec<_>>>()?;
            Ok(values.concat())
        })
    }

    pub fn constant(&mut self, text: &Text) -> Result<f64> {
        let value = self
            .real(text, &parser::formula(text)?, "this number")?
            .whole();
        require_fixed(text, &value)?;
        value.as_constant().ok_or_else(|| {
            text.error(
                0,
                "this must be a constant: it cannot depend on position, time or fields",
            )
        })
    }

    /// A formula in the wavenumber `k`, which the node reads as its first coordinate.
    pub fn function_of_wavenumber(&mut self, text: &Text) -> Result<NodeId> {
        let value = self.reading(&WAVENUMBERS[..1], |scope| {
            scope.real(text, &parser::formula(text)?, "a spectrum")
        })?;
        require_fixed(text, &value.whole()).map(|()| self.graph.on_grid(&value.whole()))
    }

    /// Runs `read` with these as the wavenumbers.
    pub(super) fn reading<T>(
        &mut self,
        wavenumbers: &'static [&'static str],
        read: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let outer = std::mem::replace(&mut self.wavenumbers, wavenumbers);
        let result = read(self);
        self.wavenumbers = outer;
        result
    }

    /// With increments the diagnostics are not read, and they may be all that uses a name.
    pub fn is_used(&self, name: &str) -> bool {
        self.is_varied()
            || self
                .find(&names::normalise(name))
                .is_some_and(|index| self.bindings[index].used)
    }
}
