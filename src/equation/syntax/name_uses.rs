//! Finds the names that an expression uses, and the time derivatives that it takes of them.

use std::collections::{HashMap, HashSet};

use super::parser::{Expression, Statement, Syntax};
use super::vocabulary::subscript;
use crate::basis::AXIS_NAMES;
use crate::text::names::spell_out;

/// Every order in time from this one on is refused alike, so a definition that differentiates
/// itself is expanded only so often.
pub(super) const LOWEST_REFUSED_ORDER: u32 = 3;

/// The names that the rest of a case gives.
pub(crate) struct GivenNames<'a> {
    pub parameters: Vec<&'a str>,
    /// The keys of [initial].
    pub initial: Vec<&'a str>,
}

/// One occurrence of a name in an expression.
pub(super) struct Use<'a> {
    pub name: &'a str,
    pub offset: usize,
    /// The order of the time derivative that is taken of the name.
    pub order: u32,
    /// Whether the name stands in a call or has a subscript, as it does under a derivative.
    pub is_operand: bool,
    /// Whether only a subscript marks the time derivative, on a name that has no initial value.
    /// `nu_t` may well be a missing parameter.
    is_doubtful: bool,
}

/// What is known of the names of a system. Each name is held as it is spelled out.
pub(super) struct Names<'a> {
    parameters: HashSet<String>,
    initial: HashSet<String>,
    definitions: HashMap<String, &'a Expression>,
    /// The fields whose own name looks like a derivative.
    literal_fields: HashSet<String>,
}

impl<'a> Names<'a> {
    pub fn new(statements: &'a [Statement], given: &GivenNames<'_>) -> Self {
        let spelled = |names: &[&str]| names.iter().map(|name| spell_out(name)).collect();
        let mut names = Self {
            parameters: spelled(&given.parameters),
            initial: spelled(&given.initial),
            definitions: assignments(statements)
                .map(|(name, value)| (spell_out(name), value))
                .collect(),
            literal_fields: HashSet::new(),
        };
        let plainly_evolved: HashSet<String> = statements
            .iter()
            .filter_map(|statement| plain_rate(&statement.left))
            .map(spell_out)
            .collect();
        names.literal_fields = names.find_literal_fields(&plainly_evolved);
        names.drop_subscripted_equations(statements, &plainly_evolved);
        names
    }

    /// Whether a field has an initial value, but neither a plain `dt(name) = …` nor a definition.
    fn lacks_equation(&self, name: &str, plainly_evolved: &HashSet<String>) -> bool {
        self.has_initial_value(name)
            && !plainly_evolved.contains(&spell_out(name))
            && !self.is_defined(name)
    }

    fn find_literal_fields(&self, plainly_evolved: &HashSet<String>) -> HashSet<String> {
        let evolved = plainly_evolved.iter().filter(|name| {
            subscript(name).is_some_and(|(stem, letters)| {
                letters != "t" || !self.lacks_equation(stem, plainly_evolved)
            })
        });
        let initialised = self.initial.iter().filter(|name| {
            subscript(name)
                .is_some_and(|(stem, letters)| letters != "t" || !self.has_initial_value(stem))
        });
        evolved.chain(initialised).cloned().collect()
    }

    /// `u_t = …` and `u_xx = u_t` look like definitions. They are the equation of u instead, if u
    /// has an initial value and no other equation.
    fn drop_subscripted_equations(
        &mut self,
        statements: &'a [Statement],
        plainly_evolved: &HashSet<String>,
    ) {
        let evolved: HashSet<String> = statements
            .iter()
            .filter(|statement| statement.left.as_name().is_none())
            .flat_map(|statement| self.rates(statement))
            .map(|rate| spell_out(rate.name))
            .collect();
        for (name, value) in assignments(statements) {
            let Some((stem, letters)) = subscript(name) else {
                continue;
            };
            let is_rate_of_stem = |used: &Use<'_>| used.order > 0 && used.name == stem;
            let has_rate =
                letters.contains('t') || self.uses(value, false).iter().any(is_rate_of_stem);
            if has_rate
                && self.lacks_equation(stem, plainly_evolved)
                && !evolved.contains(&spell_out(stem))
            {
                self.definitions.remove(&spell_out(name));
            }
        }
    }

    /// Whether [initial] gives the name, or its first component.
    pub fn has_initial_value(&self, name: &str) -> bool {
        self.initial.contains(&spell_out(name))
            || self.initial.contains(&spell_out(&format!("{name}x")))
    }

    /// Whether [initial] gives the `name` only as a component of one of these `vectors`.
    pub fn is_component_of_any(&self, name: &str, vectors: &[&str]) -> bool {
        let mut stems = AXIS_NAMES.iter().filter_map(|axis| name.strip_suffix(axis));
        stems.any(|stem| vectors.contains(&stem) && !self.initial.contains(&spell_out(stem)))
    }

    /// Whether a `name` is a field with an initial value, or a derivative of one.
    pub fn is_field_or_derivative(&self, name: &str) -> bool {
        self.has_initial_value(subscript(name).map_or(name, |(stem, _)| stem))
    }

    /// Takes a `name` out of the definitions, and tells whether it was among them.
    pub fn undefine(&mut self, name: &str) -> bool {
        self.definitions.remove(&spell_out(name)).is_some()
    }

    pub fn is_definition(&self, statement: &Statement) -> bool {
        statement
            .left
            .as_name()
            .is_some_and(|name| self.definitions.contains_key(&spell_out(name)))
    }

    /// Whether the name is a parameter, π, the time or a coordinate.
    fn is_constant(&self, name: &str) -> bool {
        self.parameters.contains(&spell_out(name))
            || ["pi", "π", "t"].contains(&name)
            || AXIS_NAMES.contains(&name)
    }

    fn is_defined(&self, name: &str) -> bool {
        let name = spell_out(name);
        self.definitions.contains_key(&name)
            || self.literal_fields.contains(&name)
            || self.parameters.contains(&name)
    }

    /// The name without the subscripts that are derivatives, and the order in time of those.
    fn strip_subscripts(&self, mut name: &'a str) -> (&'a str, u32) {
        let mut order = 0u32;
        while let Some((stem, letters)) = subscript(name)
            && !self.is_defined(name)
        {
            name = stem;
            order = order.saturating_add(letters.matches('t').count() as u32);
        }
        (name, order)
    }

    /// Each name in `expression` that is no parameter. Under a time derivative, or
    /// `through_definitions`, a definition stands for the names in it.
    pub fn uses(&self, expression: &'a Expression, through_definitions: bool) -> Vec<Use<'a>> {
        let mut pending = vec![(expression, 0u32, false)];
        let mut expanded = HashSet::new();
        let mut uses = Vec::new();
        while let Some((expression, outer_order, is_in_call)) = pending.pop() {
            let Some(typed_name) = expression.as_name() else {
                let order = outer_order.saturating_add(order_in_time(expression));
                let operands = field_operands(expression).into_iter().rev();
                let is_in_call = is_in_call || matches!(expression.syntax, Syntax::Call(..));
                pending.extend(operands.map(|operand| (operand, order, is_in_call)));
                continue;
            };
            let (name, subscript_order) = self.strip_subscripts(typed_name);
            let order = outer_order.saturating_add(subscript_order);
            let has_initial_value = self.has_initial_value(name);
            if let Some(&definition) = self.definitions.get(&spell_out(name))
                && !has_initial_value
                && (order > 0 || through_definitions)
            {
                if expanded.insert((name, order.min(LOWEST_REFUSED_ORDER))) {
                    pending.push((definition, order, is_in_call));
                }
                continue;
            }
            let is_imaginary_unit = name == "i" && !has_initial_value;
            if !self.is_constant(name) && !is_imaginary_unit {
                uses.push(Use {
                    name,
                    offset: expression.offset,
                    order,
                    is_operand: is_in_call || name != typed_name,
                    is_doubtful: outer_order == 0 && !has_initial_value,
                });
            }
        }
        uses
    }

    /// The `uses` on the left of a statement, and then those on its right.
    pub fn uses_in(&self, statement: &'a Statement, through_definitions: bool) -> Vec<Use<'a>> {
        let mut uses = self.uses(&statement.left, through_definitions);
        uses.extend(self.uses(&statement.right, through_definitions));
        uses
    }

    /// The time derivatives in a statement.
    pub fn rates(&self, statement: &'a Statement) -> Vec<Use<'a>> {
        let mut rates = self.uses_in(statement, false);
        rates.retain(|used| used.order > 0);
        // The name in a plain `dt(name)` is a field even if it is a constant too. That fault is
        // reported when the name is bound.
        if let Some(name) = plain_rate(&statement.left)
            && (self.is_constant(name) || self.uses(&statement.left, false).is_empty())
        {
            let rate = Use {
                name,
                offset: statement.left.children()[0].offset,
                order: 1,
                is_operand: true,
                is_doubtful: false,
            };
            rates.insert(0, rate);
        }
        if rates.iter().any(|rate| !rate.is_doubtful) {
            rates.retain(|rate| !rate.is_doubtful);
        }
        rates
    }
}

/// The name and the value of each statement of the form `name = value`.
fn assignments(statements: &[Statement]) -> impl Iterator<Item = (&str, &Expression)> {
    statements
        .iter()
        .filter_map(|statement| Some((statement.left.as_name()?, &statement.right)))
}

/// The name in a plain `dt(name)`.
fn plain_rate(expression: &Expression) -> Option<&str> {
    match &expression.syntax {
        Syntax::Call(function, arguments) if function == "dt" && arguments.len() == 1 => {
            arguments[0].as_name()
        }
        _ => None,
    }
}

/// The order of a call of `dt`, and 0 for any other expression.
fn order_in_time(expression: &Expression) -> u32 {
    match &expression.syntax {
        Syntax::Call(function, arguments) if function == "dt" => {
            match arguments.get(1).map(|order| &order.syntax) {
                Some(&Syntax::Number(order)) => order as u32,
                _ => 1,
            }
        }
        _ => 0,
    }
}

/// The children that may hold fields. The order of a `dt` and the symbol of a `multiplier` do not.
fn field_operands(expression: &Expression) -> Vec<&Expression> {
    match &expression.syntax {
        Syntax::Call(function, arguments) if function == "dt" => arguments.iter().take(1).collect(),
        Syntax::Call(function, arguments) if function == "multiplier" => {
            arguments.iter().skip(1).collect()
        }
        _ => expression.children(),
    }
}
