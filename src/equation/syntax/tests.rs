//! Tests the parser against arithmetic done by hand, and the roles that statements are given.

use proptest::prelude::*;

use super::function::{Binary, Unary};
use super::hints;
use super::name_uses::GivenNames;
use super::parser::{self, Expression, Syntax};
use super::statement::{Classified, Role, classify};
use crate::error::{Error, Result};
use crate::limits;
use crate::text::{Place, Text};

fn text(content: &str) -> Text {
    Text::new(content, Place::new("case").on_line(1))
}

/// Evaluates a tree with Rust's own arithmetic. `a` is 3, `b` is 5, and a call is 100 times its
/// first argument.
fn evaluate(expression: &Expression) -> f64 {
    match &expression.syntax {
        Syntax::Number(value) => *value,
        Syntax::Name(name) if name == "a" => 3.0,
        Syntax::Name(name) if name == "b" => 5.0,
        Syntax::Call(_, arguments) => 100.0 * evaluate(&arguments[0]),
        Syntax::Sum(terms) => terms.iter().map(|(sign, term)| sign * evaluate(term)).sum(),
        Syntax::Product(factors) => factors.iter().fold(1.0, |product, (divides, factor)| {
            if *divides {
                product / evaluate(factor)
            } else {
                product * evaluate(factor)
            }
        }),
        Syntax::Power(base, exponent) => evaluate(base).powf(evaluate(exponent)),
        other => panic!("{other:?} has no value here"),
    }
}

fn parse(formula: &str) -> Syntax {
    parser::formula(&text(formula)).unwrap().syntax
}

fn value_of(formula: &str) -> f64 {
    evaluate(&parser::formula(&text(formula)).unwrap())
}

/// The column, counted from 0, that the caret of a message points at.
fn marked_column(error: &Error) -> usize {
    const INDENT: usize = 4;
    let message = error.to_string();
    message.lines().last().unwrap().find('^').unwrap() - INDENT
}

/// Classifies a `system` in which `nu` is a parameter, and the `initial` fields are given.
fn classified(system: &str, initial: &[&str]) -> Result<Vec<Classified>> {
    let text = text(system);
    let given = GivenNames {
        parameters: vec!["nu"],
        initial: initial.to_vec(),
    };
    classify(&text, &parser::system(&text)?, &given)
}

#[track_caller]
fn assert_roles(system: &str, initial: &[&str], expected: &[(&str, Role)]) {
    let statements = classified(system, initial).unwrap();
    let roles: Vec<(&str, Role)> = statements
        .iter()
        .map(|statement| (statement.name.as_str(), statement.role))
        .collect();
    assert_eq!(roles, expected, "{system}");
}

#[test]
fn operators_bind_as_in_mathematics() {
    for (formula, expected) in [
        ("1 + 2*3", 7.0),
        ("(1 + 2)*3", 9.0),
        ("8 - 2 - 1", 5.0),
        ("8/2/2", 2.0),
        ("8/2*2", 8.0),
        ("-2^2", -4.0),
        ("2^-1", 0.5),
        ("2^3^2", 512.0),
        ("2*3^2", 18.0),
        ("2*-3", -6.0),
        ("1 - -1", 2.0),
        ("f(2)^2", 40_000.0),
    ] {
        assert_eq!(value_of(formula), expected, "{formula}");
    }
}

#[test]
fn other_spellings_of_numbers_and_signs_are_read() {
    for (formula, expected) in [
        ("2**3", 8.0),
        ("a²", 9.0),
        ("2¹⁰", 1024.0),
        ("a × b − 1", 14.0),
        (".5e1", 5.0),
        ("25E−2", 0.25),
        ("a # + b", 3.0),
        ("a +\nb", 8.0),
    ] {
        assert_eq!(value_of(formula), expected, "{formula}");
    }
    assert!(matches!(parse("2.5j"), Syntax::Imaginary(2.5)));
}

#[test]
fn comparisons_chain_and_bind_last() {
    let Syntax::Comparisons(first, rest) = parse("1 + 1 < a ≤ 2*b") else {
        panic!("this is a chain of comparisons");
    };
    let rest: Vec<_> = rest
        .iter()
        .map(|(sign, operand)| (*sign, evaluate(operand)))
        .collect();
    assert_eq!(evaluate(&first), 2.0);
    assert_eq!(rest, [("<", 3.0), ("<=", 10.0)]);
}

#[test]
fn a_subscript_on_a_bracket_is_a_derivative() {
    let Syntax::Call(function, arguments) = parse("(a^2)_xx") else {
        panic!("this is a call");
    };
    assert_eq!(function, "dx");
    assert_eq!(
        arguments.iter().map(evaluate).collect::<Vec<_>>(),
        [9.0, 2.0]
    );
}

#[test]
fn an_error_marks_its_place() {
    for (formula, column, cause) in [
        ("a*(b + 1", 2, "this `(` is never closed"),
        ("f(a, [b", 5, "this `[` is never closed"),
        ("a + b)", 5, "this `)` closes nothing"),
        ("(a, b)", 2, "square brackets"),
        ("[a)", 2, "expected `]`"),
        ("a + * b", 4, "expected a number, a name or `(`"),
        ("()", 1, "expected a number, a name or `(`"),
        ("a +", 3, "found the end of the line"),
        ("2 a", 2, "expected an operator"),
        ("π + $", 4, "unexpected character `$`"),
        ("a + 1e999", 4, "not a finite number"),
        ("a .* b", 2, "write `*`"),
        ("2*np.sin(a)", 2, "write `sin`"),
    ] {
        let error = parser::formula(&text(formula)).unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
        assert_eq!(marked_column(&error), column, "{error}");
    }
}

#[test]
fn nesting_is_limited_but_length_is_not() {
    let nested = |depth: usize| format!("{}1{}", "(".repeat(depth), ")".repeat(depth));
    assert_eq!(value_of(&nested(limits::NESTING)), 1.0);
    let error = parser::formula(&text(&nested(limits::NESTING + 1))).unwrap_err();
    assert!(error.to_string().contains("nested deeper"), "{error}");
    assert_eq!(value_of(&["1"; 10_000].join("+")), 10_000.0);
}

#[test]
fn a_statement_goes_on_after_an_operator_or_an_open_bracket() {
    let system = "p = a +\n b\n\nq = a\n - b\nr = f(\n a\n)\n-s = 1\n";
    let statements = parser::system(&text(system)).unwrap();
    let values: Vec<f64> = statements
        .iter()
        .map(|statement| evaluate(&statement.right))
        .collect();
    assert_eq!(values, [8.0, -2.0, 300.0, 1.0]);
}

#[test]
fn an_unclosed_bracket_does_not_swallow_the_next_statement() {
    let error = parser::system(&text("p = 1\nq = (a\nr = b")).err().unwrap();
    assert_eq!(error.line(), Some(2));
    assert_eq!(marked_column(&error), 4);
}

#[test]
fn a_statement_evolves_the_field_whose_rate_it_has() {
    for (system, order) in [
        ("dt(u) = nu*lap(u)", 1),
        ("u_t + u*u_x = 0", 1),
        ("u_t = u_xx", 1),
        ("u_xx = u_t", 1),
        ("dt(u) = nu_t*u", 1),
        ("u_tt = u_xx - u_t", 2),
        ("dt(u, 2) = -u", 2),
        ("dt(dt(u)) = -u", 2),
    ] {
        assert_roles(system, &["u"], &[("u", Role::Evolution(order))]);
    }
}

#[test]
fn a_rate_is_followed_through_a_definition() {
    let expected = [("m", Role::Definition), ("u", Role::Evolution(1))];
    assert_roles("m = u - u_xx\ndt(m) = -u*m_x", &["u"], &expected);
}

#[test]
fn a_field_may_have_a_name_that_looks_like_a_derivative() {
    let expected = [("v_x", Role::Evolution(1)), ("v_y", Role::Evolution(1))];
    assert_roles("dt(v_x) = v_y\ndt(v_y) = -v_x", &["v_x", "v_y"], &expected);
}

#[test]
fn constraints_are_solved_in_whatever_order_they_can_be() {
    let expected = [
        ("phi", Role::Constraint),
        ("psi", Role::Constraint),
        ("w", Role::Evolution(1)),
    ];
    assert_roles(
        "lap(phi) = psi\n-lap(psi) = w\ndt(w) = phi",
        &["w"],
        &expected,
    );
}

#[test]
fn the_rate_is_subtracted_whichever_side_it_is_on() {
    for system in ["dt(a) + 1 = 5", "5 = dt(a) + 1"] {
        let statements = classified(system, &["a"]).unwrap();
        assert_eq!(evaluate(&statements[0].expression), 5.0 - 301.0, "{system}");
    }
}

#[test]
fn a_statement_with_no_one_role_is_refused() {
    for (system, cause) in [
        ("dt(u) = dt(v)", "time derivatives of `u` and `v`"),
        ("dt(u, 3) = u", "past the limit of 2"),
        ("dt(u) = u\nlap(p) = q", "`p` and `q` are unknown"),
        ("dt(u) = u\nk^2*p = u", "use `multiplier`"),
        ("dt(u) = u\ndiv(u) = 0", "neither evolves nor defines"),
        ("J(a, b) = a*b", "a definition takes no arguments"),
        ("mean(p) = 0", "a mean cannot be prescribed"),
    ] {
        let error = classified(system, &["u", "v"]).err().unwrap();
        assert!(error.to_string().contains(cause), "{error}");
    }
}

#[test]
fn a_hint_names_the_same_function_or_nothing() {
    for (name, hint) in [
        ("Laplacian", Some("write `lap(u)`")),
        ("arctan", Some("write `atan`")),
        ("Average", Some("write `mean`")),
        ("sqtr", Some("did you mean `sqrt`?")),
        ("coss", Some("did you mean `cos`?")),
        ("lip", None),
    ] {
        assert_eq!(hints::for_function(name).as_deref(), hint, "{name}");
    }
}

#[test]
fn a_nan_is_hidden_only_by_a_branch_that_is_not_taken() {
    for operation in [Binary::Min, Binary::Max, Binary::Less, Binary::AtMost] {
        assert!(operation.apply(f64::NAN, 1.0).is_nan(), "{operation:?}");
        assert!(operation.apply(1.0, f64::NAN).is_nan(), "{operation:?}");
    }
    assert_eq!(Binary::When.apply(0.0, f64::NAN), 0.0);
    assert_eq!(Binary::Unless.apply(1.0, f64::NAN), 0.0);
    assert!(Binary::When.apply(f64::NAN, 1.0).is_nan());
}

#[test]
fn a_remainder_has_the_sign_of_its_divisor() {
    assert_eq!(Binary::Remainder.apply(-1.0, 3.0), 2.0);
    assert_eq!(Binary::Remainder.apply(1.0, -3.0), -2.0);
    assert_eq!(Binary::Remainder.apply(-6.0, 3.0), 0.0);
}

proptest! {
    #![proptest_config(crate::seeded(200))]

    #[test]
    fn a_function_keeps_to_its_domain_and_its_parity(x in -3.0..3.0f64) {
        for function in Unary::ALL {
            let [least, most] = function.domain();
            let value = function.apply(x);
            prop_assert_eq!(value.is_nan(), x < least || x > most, "{:?}", function);
            if let Some(parity) = function.parity() && !value.is_nan() {
                let mismatch = (function.apply(-x) - parity * value).abs();
                prop_assert!(mismatch <= f64::EPSILON * value.abs(), "{function:?}");
            }
        }
    }
}
