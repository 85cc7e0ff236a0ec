//! Tells from its text what each statement of a system does: it evolves a field, defines a name, is
//! solved for one, or belongs to a boundary-value problem.
//!
//! This comes before any arithmetic, as the fields must be known first.

use std::collections::{BTreeMap, HashMap, HashSet};

use super::name_uses::{GivenNames, LOWEST_REFUSED_ORDER, Names, Use};
use super::parser::{Expression, Statement, Syntax};
use super::vocabulary::{WAVENUMBERS, function_names};
use super::{hints, matching};
use crate::basis::AXIS_NAMES;
use crate::error::Result;
use crate::limits;
use crate::text::Text;
use crate::text::names::spell_out;

/// A message lists at most this many names.
const MOST_LISTED: usize = 6;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Role {
    /// `name = expression`.
    Definition,
    /// `expression = 0`, which is linear in the time derivative of this order.
    Evolution(u32),
    /// `expression = 0`, which is linear in the name.
    Constraint,
    /// `expression = 0`, in a system that has no time derivative. The name is one of the unknown
    /// fields, but need not be the one that this equation determines.
    Steady,
}

/// A statement, with the name that it evolves, defines or is solved for.
pub(crate) struct Classified {
    pub name: String,
    /// The byte at which the name stands.
    pub offset: usize,
    pub role: Role,
    pub expression: Expression,
}

impl Classified {
    fn definition(name: &str, statement: &Statement) -> Self {
        Self {
            name: name.to_owned(),
            offset: statement.left.offset,
            role: Role::Definition,
            expression: statement.right.clone(),
        }
    }

    fn evolution(rate: &Use<'_>, Statement { left, right }: &Statement) -> Self {
        let is_rate_on_left = rate.offset < right.start();
        let expression = if is_rate_on_left {
            difference(right, left)
        } else {
            difference(left, right)
        };
        Self {
            name: rate.name.to_owned(),
            offset: rate.offset,
            role: Role::Evolution(rate.order),
            expression,
        }
    }

    fn constraint(unknown: &Use<'_>, statement: &Statement) -> Self {
        Self {
            name: unknown.name.to_owned(),
            offset: unknown.offset,
            role: Role::Constraint,
            expression: difference(&statement.right, &statement.left),
        }
    }
}

/// Gives each of the `statements` its role. Their order is kept.
pub(crate) fn classify(
    text: &Text,
    statements: &[Statement],
    given: &GivenNames<'_>,
) -> Result<Vec<Classified>> {
    for statement in statements {
        if let Some(cause) = mistaken_constraint(statement) {
            return Err(text.error(statement.left.start(), cause));
        }
    }
    let mut names = Names::new(statements, given);
    let mut equations = statements
        .iter()
        .filter(|statement| !names.is_definition(statement));
    if let Some(excess) = equations.nth(limits::EQUATIONS) {
        let cause = format!(
            "more fields and constraints than the limit of {}",
            limits::EQUATIONS
        );
        return Err(text.error(excess.left.start(), cause));
    }
    let mut classified = evolutions_and_definitions(text, statements, &names)?;
    let is_evolution = |statement: &Classified| matches!(statement.role, Role::Evolution(_));
    if !classified.values().any(is_evolution) {
        add_steady_equations(text, statements, &mut names, &mut classified)?;
    }
    add_constraints(text, statements, &names, &mut classified)?;
    Ok(classified.into_values().collect())
}

/// Classifies the equations of a boundary-value problem, whose unknown fields are the names that
/// have an initial value.
fn add_steady_equations<'a>(
    text: &Text,
    statements: &'a [Statement],
    names: &mut Names<'a>,
    classified: &mut BTreeMap<usize, Classified>,
) -> Result<()> {
    // `u = …` and `u_xx = …` look like definitions, and are equations if any are lacking.
    for (number, statement) in statements.iter().enumerate().rev() {
        let left = statement.left.as_name();
        let Some(name) = left.filter(|name| names.is_field_or_derivative(name)) else {
            continue;
        };
        let fields = steady_fields(statements, names);
        let is_lacking = steady_equations(statements, names).len() < fields.len().max(1);
        if is_lacking && names.undefine(name) {
            classified.remove(&number);
        }
    }
    let fields = steady_fields(statements, names);
    let equations = steady_equations(statements, names);
    if fields.is_empty() || equations.is_empty() {
        return Ok(());
    }
    if fields.len() != equations.len() {
        let cause = format!(
            "a system with no time derivative needs one equation for each field under [initial], \
             and this has {} for {}",
            equations.len(),
            listed(&fields)
        );
        return Err(text.error(statements[equations[0]].left.start(), cause));
    }
    for (number, field) in equations.into_iter().zip(&fields) {
        let equation = Classified {
            role: Role::Steady,
            ..Classified::constraint(field, &statements[number])
        };
        classified.insert(number, equation);
    }
    Ok(())
}

/// The first use of each field that has an initial value.
fn steady_fields<'a>(statements: &'a [Statement], names: &Names<'a>) -> Vec<Use<'a>> {
    let uses_in = |statement: &'a Statement| names.uses_in(statement, false);
    let mut fields = distinct(statements.iter().flat_map(uses_in).collect());
    fields.retain(|used| names.has_initial_value(used.name));
    let all: Vec<&str> = fields.iter().map(|field| field.name).collect();
    fields.retain(|field| !names.is_component_of_any(field.name, &all));
    fields
}

/// The numbers of the statements that determine those fields. If there are more statements than
/// fields, some are constraints for further unknowns.
fn steady_equations<'a>(statements: &'a [Statement], names: &Names<'a>) -> Vec<usize> {
    let fields = steady_fields(statements, names);
    let (definitions, mut equations): (Vec<usize>, Vec<usize>) =
        (0..statements.len()).partition(|&number| names.is_definition(&statements[number]));
    let defined = definitions
        .iter()
        .filter_map(|&number| statements[number].left.as_name());
    let field_names = fields.iter().map(|field| field.name);
    let mut known: HashSet<String> = field_names.chain(defined).map(spell_out).collect();
    while equations.len() > fields.len() {
        // The constraint is the statement with the fewest names on its left, as `lap(psi) = w`.
        let constraint_for = |(position, &number): (usize, &usize)| {
            let statement = &statements[number];
            let unknown = unknowns(statement, names, &known).into_iter().next()?;
            let left_uses = names.uses(&statement.left, false).len();
            Some((left_uses, position, unknown.name))
        };
        let constraints = equations.iter().enumerate().filter_map(constraint_for);
        let Some((_, position, name)) = constraints.min() else {
            break;
        };
        equations.remove(position);
        known.insert(spell_out(name));
    }
    equations
}

/// The statements that evolve a field or define a name, by their number.
fn evolutions_and_definitions<'a>(
    text: &Text,
    statements: &'a [Statement],
    names: &Names<'a>,
) -> Result<BTreeMap<usize, Classified>> {
    let rates_of = |statement: &'a Statement| {
        if names.is_definition(statement) {
            Vec::new()
        } else {
            names.rates(statement)
        }
    };
    let all_rates: Vec<Vec<Use<'_>>> = statements.iter().map(rates_of).collect();
    let mut field_orders: HashMap<String, u32> = HashMap::new();
    for rate in all_rates.iter().flatten() {
        let order = field_orders.entry(spell_out(rate.name)).or_default();
        *order = rate.order.max(*order);
    }
    let is_field =
        |name: &str| field_orders.contains_key(&spell_out(name)) && names.has_initial_value(name);

    let mut classified = BTreeMap::new();
    for (number, (statement, mut rates)) in statements.iter().zip(all_rates).enumerate() {
        // The first derivative of a field of second order is a field like any other.
        rates.retain(|rate| rate.order == field_orders[&spell_out(rate.name)]);
        if let Some(rate) = only_rate(text, &distinct(rates))? {
            classified.insert(number, Classified::evolution(rate, statement));
        } else if let Some(name) = statement.left.as_name()
            && names.is_definition(statement)
            && !is_field(name)
        {
            classified.insert(number, Classified::definition(name, statement));
        }
    }
    Ok(classified)
}

/// The time derivative that a statement with these `rates` is solved for, if it has any.
fn only_rate<'r, 'a>(text: &Text, rates: &'r [Use<'a>]) -> Result<Option<&'r Use<'a>>> {
    match rates {
        [] => Ok(None),
        [rate] if rate.order < LOWEST_REFUSED_ORDER => Ok(Some(rate)),
        [Use { name, offset, .. }] => {
            let cause = format!(
                "the order of `{name}` in time is past the limit of 2; make `dt({name})` a field \
                 of its own"
            );
            Err(text.error(*offset, cause))
        }
        [_, second, ..] => {
            let cause = format!(
                "this takes the time derivatives of {}; an equation has the time derivative of one \
                 field. Put the other's right-hand side in its place",
                listed(rates)
            );
            Err(text.error(second.offset, cause))
        }
    }
}

/// Classifies the remaining statements. One with a single unknown goes first, as solving it may
/// leave another with a single unknown too. Any that are then left are coupled.
fn add_constraints<'a>(
    text: &Text,
    statements: &'a [Statement],
    names: &Names<'a>,
    classified: &mut BTreeMap<usize, Classified>,
) -> Result<()> {
    let mut known: HashSet<String> = classified
        .values()
        .map(|statement| spell_out(&statement.name))
        .collect();
    let mut unsolved: Vec<usize> = (0..statements.len())
        .filter(|number| !classified.contains_key(number))
        .collect();
    while !unsolved.is_empty() {
        let unknowns_of = |number: usize| unknowns(&statements[number], names, &known);
        let solvable = unsolved
            .iter()
            .position(|&number| unknowns_of(number).len() == 1);
        if solvable.is_none() {
            let pivots_of = |&number: &usize| pivots(&statements[number], names, &known);
            let candidates: Vec<_> = unsolved.iter().map(pivots_of).collect();
            if let Some(own) = matching::one_each(&candidates) {
                for (number, unknown) in unsolved.into_iter().zip(own) {
                    classified.insert(number, Classified::constraint(unknown, &statements[number]));
                }
                return Ok(());
            }
        }
        let number = unsolved.remove(solvable.unwrap_or(0));
        let solved = solve_for(text, &statements[number], &unknowns_of(number))?;
        known.insert(spell_out(&solved.name));
        classified.insert(number, solved);
    }
    Ok(())
}

/// The names in a statement that are not `known`. If it has none itself, they are sought in the
/// definitions that it uses.
fn unknowns<'a>(
    statement: &'a Statement,
    names: &Names<'a>,
    known: &HashSet<String>,
) -> Vec<Use<'a>> {
    let is_known = |name: &str| {
        let vector = AXIS_NAMES.iter().find_map(|axis| name.strip_suffix(axis));
        known.contains(&spell_out(name))
            || vector.is_some_and(|vector| known.contains(&spell_out(vector)))
    };
    let find = |through_definitions: bool| {
        let mut uses = names.uses_in(statement, through_definitions);
        uses.retain(|used| !is_known(used.name));
        distinct(uses)
    };
    let direct = find(false);
    if direct.is_empty() {
        find(true)
    } else {
        direct
    }
}

/// The `unknowns` of a statement, with those under a derivative first. To eliminate one of those
/// loses the fewest digits at high wavenumbers.
fn pivots<'a>(
    statement: &'a Statement,
    names: &Names<'a>,
    known: &HashSet<String>,
) -> Vec<Use<'a>> {
    let uses = names.uses_in(statement, true);
    let is_operand = |name: &str| uses.iter().any(|used| used.is_operand && used.name == name);
    let mut pivots = unknowns(statement, names, known);
    pivots.sort_by_key(|unknown| !is_operand(unknown.name));
    pivots
}

/// Classifies a statement that has no time derivative, and these `unknowns`.
fn solve_for(text: &Text, statement: &Statement, unknowns: &[Use<'_>]) -> Result<Classified> {
    if let [unknown] = unknowns {
        return Ok(Classified::constraint(unknown, statement));
    }
    if let Some(name) = statement.left.as_name() {
        // The name is already taken, which is reported when it is bound.
        return Ok(Classified::definition(name, statement));
    }
    let cause = if unknowns.is_empty() {
        format!(
            "this has no time derivative and no unknown name, so it neither evolves nor defines \
             anything. {}",
            hints::PRESSURE
        )
    } else {
        let has_wavenumber = unknowns
            .iter()
            .any(|unknown| WAVENUMBERS.contains(&unknown.name));
        let advice = if has_wavenumber {
            "; for wavenumbers, use `multiplier`"
        } else {
            ""
        };
        format!(
            "an equation with no time derivative defines one name, and here {} are unknown. Give a \
             parameter its value under [parameters], or add an equation for each name{advice}",
            listed(unknowns)
        )
    };
    Err(text.error(statement.left.start(), cause))
}

/// Why a statement that only looks like a constraint is refused: `J(a, b) = …`, or the gauge
/// `integral(p) = 0`.
fn mistaken_constraint(Statement { left, right }: &Statement) -> Option<String> {
    let Syntax::Call(function, arguments) = &left.syntax else {
        return None;
    };
    if arguments
        .iter()
        .any(|argument| argument.as_name().is_none())
    {
        return None;
    }
    let is_mean = ["integral", "integ", "mean", "ave"].contains(&function.as_str());
    if is_mean && matches!(right.syntax, Syntax::Number(_)) {
        return Some(format!(
            "a mean cannot be prescribed; what a constraint defines has zero mean already. {}",
            hints::PRESSURE
        ));
    }
    let is_derivative = function
        .strip_prefix('d')
        .is_some_and(|axes| axes.chars().all(|axis| "txyz".contains(axis)));
    let is_known = is_derivative || function_names().any(|name| name == function);
    let has_hint = function.len() > 1 && hints::for_function(function).is_some();
    if is_known || has_hint {
        return None;
    }
    Some(format!(
        "a definition takes no arguments. Write `{function} = …` in the fields and coordinates \
         themselves, and one such line for each use"
    ))
}

/// `minuend − subtrahend`, as one flat sum.
fn difference(minuend: &Expression, subtrahend: &Expression) -> Expression {
    let terms = |expression: &Expression, sign: f64| match &expression.syntax {
        Syntax::Number(0.0) => Vec::new(),
        Syntax::Sum(terms) => terms
            .iter()
            .map(|(term_sign, term)| (sign * term_sign, term.clone()))
            .collect(),
        _ => vec![(sign, expression.clone())],
    };
    Expression {
        syntax: Syntax::Sum([terms(minuend, 1.0), terms(subtrahend, -1.0)].concat()),
        offset: minuend.offset,
    }
}

/// The first use of each name.
fn distinct(mut uses: Vec<Use<'_>>) -> Vec<Use<'_>> {
    let mut seen = HashSet::new();
    uses.retain(|used| seen.insert(spell_out(used.name)));
    uses
}

/// The names, as a message lists them.
fn listed(uses: &[Use<'_>]) -> String {
    let quoted: Vec<String> = uses
        .iter()
        .take(MOST_LISTED)
        .map(|used| format!("`{}`", used.name))
        .collect();
    quoted.join(" and ")
}
