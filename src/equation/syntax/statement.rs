//! Tells from its text what each statement of a system does: it evolves a field, defines a name, or
//! is solved for one.
//!
//! This comes before any arithmetic, as the fields must be known first.

use std::collections::{BTreeMap, HashMap, HashSet};

use super::hints;
use super::parser::{Expression, Statement, Syntax};
use super::vocabulary::{WAVENUMBERS, function_names};
use crate::basis::AXIS_NAMES;
use crate::error::Result;
use crate::limits;
use crate::text::Text;
use crate::text::names::spell_out;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Role {
    /// `name = expression`.
    Definition,
    /// `expression = 0`, which is linear in the time derivative of this order.
    Evolution(u32),
    /// `expression = 0`, which is linear in the name.
    Constraint,
}

pub(crate) struct Classified {
    pub name: String,
    pub offset: usize,
    pub role: Role,
    pub expression: Expression,
}

/// The names that the rest of a case gives.
pub(crate) struct GivenNames<'a> {
    pub parameters: Vec<&'a str>,
    /// The keys of [initial].
    pub initial: Vec<&'a str>,
}

/// The stem and the letters of such as `u_xxt`.
pub(crate) fn subscript(name: &str) -> Option<(&str, &str)> {
    name.rsplit_once('_').filter(|(stem, letters)| {
        !stem.is_empty()
            && !letters.is_empty()
            && letters.chars().all(|letter| "xyzt".contains(letter))
    })
}

/// The name in a plain `dt(name)`.
fn plain_rate(expression: &Expression) -> Option<&str> {
    let Syntax::Call(function, arguments) = &expression.syntax else {
        return None;
    };
    arguments
        .first()
        .filter(|_| function == "dt" && arguments.len() == 1)?
        .as_name()
}

/// A name, where it first stands, and the highest time derivative that is taken of it.
struct Use<'a> {
    name: &'a str,
    offset: usize,
    order: u32,
    /// Whether only a subscript says so, on a name that has no initial value. `nu_t` may well be a
    /// missing parameter.
    is_doubtful: bool,
}

/// Its sets hold names as they are spelled out.
struct Names<'a> {
    parameters: HashSet<String>,
    initial: HashSet<String>,
    definitions: HashMap<String, &'a Expression>,
    /// Fields whose own name looks like a derivative.
    literal: HashSet<String>,
}

impl<'a> Names<'a> {
    fn is_given(&self, name: &str) -> bool {
        self.initial.contains(&spell_out(name))
            || self.initial.contains(&spell_out(&format!("{name}x")))
    }

    fn is_constant(&self, name: &str) -> bool {
        self.parameters.contains(&spell_out(name))
            || ["pi", "π", "t"].contains(&name)
            || AXIS_NAMES.contains(&name)
    }

    fn is_defined(&self, name: &str) -> bool {
        let name = spell_out(name);
        self.definitions.contains_key(&name)
            || self.literal.contains(&name)
            || self.parameters.contains(&name)
    }

    /// Each name in `expression` that is no parameter. Under a time derivative, or
    /// `through_definitions`, a definition stands for the names in it.
    fn uses(&self, expression: &'a Expression, through_definitions: bool) -> Vec<Use<'a>> {
        let (mut pending, mut expanded, mut uses) =
            (vec![(expression, 0u32)], HashSet::new(), Vec::new());
        while let Some((expression, mut order)) = pending.pop() {
            let Some(mut name) = expression.as_name() else {
                let mut children = expression.children();
                match &expression.syntax {
                    Syntax::Call(function, arguments) if function == "dt" => {
                        let count = if let Some(Syntax::Number(count)) =
                            arguments.get(1).map(|own| &own.syntax)
                        {
                            *count
                        } else {
                            1.0
                        };
                        order = order.saturating_add(count as u32);
                        children.truncate(1);
                    }
                    Syntax::Call(function, _)
                        if function == "multiplier" && !children.is_empty() =>
                    {
                        _ = children.remove(0)
                    }
                    _ => {}
                }
                pending.extend(children.into_iter().rev().map(|child| (child, order)));
                continue;
            };
            let typed_order = order;
            while let Some((stem, letters)) = subscript(name).filter(|_| !self.is_defined(name)) {
                (name, order) = (
                    stem,
                    order.saturating_add(letters.matches('t').count() as u32),
                );
            }
            let definition = self
                .definitions
                .get(&spell_out(name))
                .filter(|_| !self.is_given(name));
            match definition.filter(|_| order > 0 || through_definitions) {
                Some(&definition) => pending.extend(
                    expanded
                        .insert((name, order.min(3)))
                        .then_some((definition, order)),
                ),
                None if self.is_constant(name) || (name == "i" && !self.is_given(name)) => {}
                None => {
                    let is_doubtful = typed_order == 0 && !self.is_given(name);
                    uses.push(Use {
                        name,
                        offset: expression.offset,
                        order,
                        is_doubtful,
                    });
                }
            }
        }
        uses
    }

    /// The time derivatives in a statement.
    fn rates(&self, statement: &'a Statement) -> Vec<Use<'a>> {
        let sides = [&statement.left, &statement.right].map(|side| self.uses(side, false));
        let mut rates: Vec<Use<'a>> = sides
            .into_iter()
            .flatten()
            .filter(|own| own.order > 0)
            .collect();
        // Whatever is wrong with such a name is told when it is bound.
        if let Some(name) = plain_rate(&statement.left)
            .filter(|name| self.is_constant(name) || self.uses(&statement.left, false).is_empty())
        {
            rates.insert(
                0,
                Use {
                    name,
                    offset: statement.left.children()[0].offset,
                    order: 1,
                    is_doubtful: false,
                },
            );
        }
        if rates.iter().any(|own| !own.is_doubtful) {
            rates.retain(|own| !own.is_doubtful);
        }
        rates
    }

    fn new(statements: &'a [Statement], given: &GivenNames<'_>) -> Self {
        let spelled = |names: &[&str]| names.iter().map(|name| spell_out(name)).collect();
        let lefts = statements
            .iter()
            .filter_map(|own| Some((own.left.as_name()?, &own.right)));
        let mut names = Self {
            parameters: spelled(&given.parameters),
            initial: spelled(&given.initial),
            definitions: lefts
                .clone()
                .map(|(name, value)| (spell_out(name), value))
                .collect(),
            literal: HashSet::new(),
        };
        let plain: HashSet<String> = statements
            .iter()
            .filter_map(|own| plain_rate(&own.left))
            .map(spell_out)
            .collect();
        let is_free = |names: &Self, stem: &str| {
            names.is_given(stem) && !plain.contains(&spell_out(stem)) && !names.is_defined(stem)
        };
        let is_literal = |name: &&String| {
            subscript(name).is_some_and(|(stem, letters)| letters != "t" || !is_free(&names, stem))
        };
        names.literal = plain.iter().filter(is_literal).cloned().collect();
        let is_only_given = |name: &&String| {
            subscript(name).is_some_and(|(stem, letters)| letters != "t" || !names.is_given(stem))
        };
        names.literal.extend(
            names
                .initial
                .iter()
                .filter(is_only_given)
                .cloned()
                .collect::<Vec<_>>(),
        );
        // `u_t = …` and `u_xx = u_t` are the equation of u, if it has an initial value and no
        // other.
        let others = statements.iter().filter(|own| own.left.as_name().is_none());
        let evolved: HashSet<String> = others
            .flat_map(|own| names.rates(own))
            .map(|own| spell_out(own.name))
            .collect();
        for (name, value) in lefts {
            let Some((stem, letters)) = subscript(name) else {
                continue;
            };
            let has_rate = letters.contains('t')
                || names
                    .uses(value, false)
                    .iter()
                    .any(|own| own.order > 0 && own.name == stem);
            if has_rate && is_free(&names, stem) && !evolved.contains(&spell_out(stem)) {
                names.definitions.remove(&spell_out(name));
            }
        }
        names
    }
}

/// The side `opposite` less the other `side`.
fn difference(opposite: &Expression, side: &Expression) -> Expression {
    let terms = |expression: &Expression, sign: f64| match &expression.syntax {
        Syntax::Number(0.0) => Vec::new(),
        Syntax::Sum(terms) => terms
            .iter()
            .map(|(own, term)| (sign * own, term.clone()))
            .collect(),
        _ => vec![(sign, expression.clone())],
    };
    Expression {
        syntax: Syntax::Sum([terms(opposite, 1.0), terms(side, -1.0)].concat()),
        offset: opposite.offset,
    }
}

fn listed(uses: &[Use<'_>]) -> String {
    uses.iter()
        .take(6)
        .map(|own| format!("`{}`", own.name))
        .collect::<Vec<_>>()
        .join(" and ")
}

fn distinct(mut uses: Vec<Use<'_>>) -> Vec<Use<'_>> {
    let mut seen = HashSet::new();
    uses.retain(|own| seen.insert(spell_out(own.name)));
    uses
}

/// Why a statement that only looks like a constraint is refused: `J(a, b) = …`, or the gauge
/// `integral(p) = 0`.
fn mistaken_constraint(Statement { left, right }: &Statement) -> Option<String> {
    let Syntax::Call(function, arguments) = &left.syntax else {
        return None;
    };
    arguments
        .iter()
        .all(|own| own.as_name().is_some())
        .then_some(())?;
    if ["integral", "integ", "mean", "ave"].contains(&function.as_str())
        && matches!(right.syntax, Syntax::Number(_))
    {
        return Some(format!(
            "a mean cannot be prescribed; what a constraint defines has zero mean already. {}",
            hints::PRESSURE
        ));
    }
    let is_derivative = function
        .strip_prefix('d')
        .is_some_and(|axes| axes.chars().all(|axis| "txyz".contains(axis)));
    let is_known = is_derivative || function_names().any(|own| own == function);
    let has_hint = function.len() > 1 && hints::for_function(function).is_some();
    (!is_known && !has_hint).then(|| {
        format!(
            "a definition takes no arguments. Write `{function} = …` in the fields and \
             coordinates themselves, and one such line for each use"
        )
    })
}

pub(crate) fn classify(
    text: &Text,
    statements: &[Statement],
    given: &GivenNames<'_>,
) -> Result<Vec<Classified>> {
    if let Some((cause, statement)) = statements
        .iter()
        .find_map(|own| Some((mistaken_constraint(own)?, own)))
    {
        return Err(text.error(statement.left.start(), cause));
    }
    let names = Names::new(statements, given);
    let is_definition = |statement: &Statement| {
        statement
            .left
            .as_name()
            .is_some_and(|name| names.definitions.contains_key(&spell_out(name)))
    };
    if let Some(statement) = statements
        .iter()
        .filter(|own| !is_definition(own))
        .nth(limits::EQUATIONS)
    {
        return Err(text.error(
            statement.left.start(),
            format!(
                "more fields and constraints than the limit of {}",
                limits::EQUATIONS
            ),
        ));
    }
    let rates: Vec<Vec<Use<'_>>> = statements
        .iter()
        .map(|own| {
            if is_definition(own) {
                Vec::new()
            } else {
                names.rates(own)
            }
        })
        .collect();
    let mut orders: HashMap<String, u32> = HashMap::new();
    for own in rates.iter().flatten() {
        orders
            .entry(spell_out(own.name))
            .and_modify(|order| *order = own.order.max(*order))
            .or_insert(own.order);
    }
    let (mut classified, mut unsolved) = (BTreeMap::new(), Vec::new());
    for (number, (statement @ Statement { left, right }, rates)) in
        statements.iter().zip(rates).enumerate()
    {
        // The first derivative of a field of second order is a field like any other.
        let highest = distinct(
            rates
                .into_iter()
                .filter(|own| own.order == orders[&spell_out(own.name)])
                .collect(),
        );
        match (&highest[..], left.as_name()) {
            (
                [
                    Use {
                        order: 3..,
                        offset,
                        name,
                        ..
                    },
                ],
                _,
            ) => {
                return Err(text.error(
                    *offset,
                    format!(
                        "the order of `{name}` in time is past the limit of 2; make `dt({name})` \
                         a field of its own"
                    ),
                ));
            }
            (
                [
                    Use {
                        name,
                        offset,
                        order,
                        ..
                    },
                ],
                _,
            ) => {
                let is_on_left = *offset < right.start();
                let expression = if is_on_left {
                    difference(right, left)
                } else {
                    difference(left, right)
                };
                classified.insert(
                    number,
                    Classified {
                        name: (*name).to_owned(),
                        offset: *offset,
                        role: Role::Evolution(*order),
                        expression,
                    },
                );
            }
            ([_, second, ..], _) => {
                let cause = "an equation has the time derivative of one field. Put the other's \
                             right-hand side in its place";
                return Err(text.error(
                    second.offset,
                    format!(
                        "this takes the time derivatives of {}; {cause}",
                        listed(&highest)
                    ),
                ));
            }
            ([], Some(name))
                if is_definition(statement)
                    && !(orders.contains_key(&spell_out(name)) && names.is_given(name)) =>
            {
                classified.insert(
                    number,
                    Classified {
                        name: name.to_owned(),
                        offset: left.offset,
                        role: Role::Definition,
                        expression: right.clone(),
                    },
                );
            }
            ([], _) => unsolved.push(number),
        }
    }
    let mut known: HashSet<String> = classified
        .values()
        .map(|own| spell_out(&own.name))
        .collect();
    while !unsolved.is_empty() {
        let is_known = |name: &str| {
            let whole = AXIS_NAMES.iter().find_map(|axis| name.strip_suffix(axis));
            [Some(name), whole]
                .into_iter()
                .flatten()
                .any(|name| known.contains(&spell_out(name)))
        };
        let unknowns = |number: usize| {
            let found = |through_definitions: bool| {
                let sides = [&statements[number].left, &statements[number].right]
                    .map(|side| names.uses(side, through_definitions));
                distinct(
                    sides
                        .into_iter()
                        .flatten()
                        .filter(|own| !is_known(own.name))
                        .collect(),
                )
            };
            Some(found(false))
                .filter(|direct| !direct.is_empty())
                .unwrap_or_else(|| found(true))
        };
        let number = unsolved.remove(
            unsolved
                .iter()
                .position(|&number| unknowns(number).len() == 1)
                .unwrap_or(0),
        );
        let (Statement { left, right }, unknowns) = (&statements[number], unknowns(number));
        let (name, offset, role, expression) = match (&unknowns[..], left.as_name()) {
            ([unknown], _) => (
                unknown.name,
                unknown.offset,
                Role::Constraint,
                difference(right, left),
            ),
            // Binding it tells that the name is taken.
            (_, Some(name)) => (name, left.offset, Role::Definition, right.clone()),
            ([], _) => {
                return Err(text.error(
                    left.start(),
                    format!(
                        "this has no time derivative and no unknown name, so it neither evolves \
                         nor defines anything. {}",
                        hints::PRESSURE
                    ),
                ));
            }
            (_, _) => {
                let wavenumbers = if unknowns.iter().any(|own| WAVENUMBERS.contains(&own.name)) {
                    "; for wavenumbers, use `multiplier`"
                } else {
                    ""
                };
                return Err(text.error(
                    left.start(),
                    format!(
                        "an equation with no time derivative defines one name, and here {} are \
                         unknown. Give a parameter its value under [parameters]{wavenumbers}",
                        listed(&unknowns)
                    ),
                ));
            }
        };
        known.insert(spell_out(name));
        classified.insert(
            number,
            Classified {
                name: name.to_owned(),
                offset,
                role,
                expression,
            },
        );
    }
    Ok(classified.into_values().collect())
}
