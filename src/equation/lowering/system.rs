//! Binds the fields and the definitions of a system, and works out its right-hand sides.

use std::rc::Rc;

use super::scope::Scope;
use super::state::bindings::{Meaning, NameKind, Source};
use super::state::evolutions::Evolution;
use super::state::setting::Context;
use crate::equation::algebra::quantity::Quantity;
use crate::equation::ir::fields::{Kind, Unknown};
use crate::equation::ir::rank::Rank;
use crate::equation::ir::value::Value;
use crate::equation::syntax::name_uses::GivenNames;
use crate::equation::syntax::statement::{Classified, Role};
use crate::equation::syntax::{parser, statement, vocabulary};
use crate::error::Result;
use crate::limits;
use crate::text::{Place, Text};

impl Scope {
    /// Binds every name that the system in `text` defines or evolves. `kinds_of` tells the kind of
    /// each evolved field.
    pub fn add_system(
        &mut self,
        text: &Text,
        given: &GivenNames<'_>,
        kinds_of: impl FnOnce(&[String]) -> Result<Vec<Kind>>,
    ) -> Result<()> {
        let statements = statement::classify(text, &parser::system(text)?, given)?;
        let evolved: Vec<String> = statements
            .iter()
            .filter(|statement| matches!(statement.role, Role::Evolution(_) | Role::Steady))
            .map(|statement| statement.name.clone())
            .collect();
        let kinds = kinds_of(&evolved)?;
        for statement in statements {
            let Classified {
                name,
                offset,
                role,
                expression,
            } = statement;
            let source = Rc::new((text.clone(), expression));
            let place = &text.place;
            let mut define = |meaning| {
                self.bindings
                    .bind(&name, NameKind::Definition, meaning, place)
            };
            let outcome = match role {
                Role::Definition => define(Meaning::Pending(source)),
                Role::Constraint => define(Meaning::Implicit(source)),
                Role::Evolution(order) => {
                    let kind = kinds[self.evolutions.equations().len()];
                    self.add_evolution(&name, kind, order, source, place)
                }
                Role::Steady => {
                    self.evolutions.are_steady = true;
                    let kind = kinds[self.evolutions.equations().len()];
                    self.add_evolution(&name, kind, 0, source, place)
                }
            };
            outcome.map_err(|cause| text.error(offset, cause))?;
        }
        if evolved.is_empty() {
            let advice = self.how_to_evolve();
            let cause = format!("the system evolves no field; {advice}");
            return Err(text.place.error(cause));
        }
        Ok(())
    }

    /// Adds a field with its equation, which is of this `order` in time.
    fn add_evolution(
        &mut self,
        name: &str,
        kind: Kind,
        order: u32,
        source: Source,
        place: &Place,
    ) -> std::result::Result<(), String> {
        let field = self.add_field(name, kind, place)?;
        let rate = if order == 2 {
            Some(self.add_field(&format!("{name}_t"), kind, place)?)
        } else {
            None
        };
        self.evolutions.add(Evolution {
            source,
            field,
            rate,
        });
        Ok(())
    }

    /// Adds a field, and binds its name and those of its components.
    fn add_field(
        &mut self,
        name: &str,
        kind: Kind,
        place: &Place,
    ) -> std::result::Result<Unknown, String> {
        let kind = self.with_all_components(kind);
        let field = self.fields.add(name, kind, self.graph.dimensions());
        if self.fields.parts() > limits::FIELDS {
            return Err(format!(
                "more fields than the limit of {}, counting each component, and a complex one \
                 twice",
                limits::FIELDS
            ));
        }
        let mut bind = |unknown: &Unknown, name_kind: NameKind| {
            let meaning = Meaning::Known(Quantity::of(unknown));
            self.bindings.bind(&unknown.name, name_kind, meaning, place)
        };
        bind(&field, NameKind::Field)?;
        if kind.rank != Rank::Scalar {
            for component in field.components() {
                bind(&component, NameKind::Component)?;
            }
        }
        Ok(field)
    }

    /// The same `kind`, with as many components as this case's vectors have.
    pub(super) fn with_all_components(&self, mut kind: Kind) -> Kind {
        if kind.rank == Rank::Vector {
            kind.extra_components = self.graph.components - self.graph.dimensions();
        }
        kind
    }

    /// The advice for a system that evolves no field.
    fn how_to_evolve(&self) -> String {
        for name in self.bindings.all_names() {
            let Some((stem, letters)) = vocabulary::subscript(name) else {
                continue;
            };
            if !letters.contains('t') {
                continue;
            }
            return if self.bindings.find(stem).is_some() {
                format!(
                    "`{name} = …` only defines that name, as `{stem}` is defined. Write \
                     `dt({stem}) = …`"
                )
            } else {
                format!("`{name} = …` evolves `{stem}` once [initial] gives it")
            };
        }
        "add a line such as `dt(u) = lap(u)`".to_owned()
    }

    /// Works out every parameter and definition, used or not, and then each part's right-hand side.
    pub fn right_hand_sides(&mut self) -> Result<Vec<Value>> {
        self.within(Context::Equation, |scope| {
            scope.resolve_all()?;
            if scope.is_steady() {
                return scope.steady_sides();
            }
            let equations = scope.evolutions.equations().to_vec();
            let mut sides = Vec::new();
            for evolution in &equations {
                sides.extend(scope.evolve(evolution)?);
            }
            Ok(sides)
        })
    }

    /// Works out every binding, with the constraints first. A definition may stand in a constraint
    /// and use its unknown, so the definition must not be under way when the constraint is solved.
    fn resolve_all(&mut self) -> Result<()> {
        let is_constraint =
            |&index: &usize| matches!(self.bindings.meaning(index), Meaning::Implicit(_));
        let constraints: Vec<usize> = self.bindings.indices().filter(is_constraint).collect();
        for index in constraints.into_iter().chain(self.bindings.indices()) {
            self.resolve(index)?;
        }
        Ok(())
    }
}
