//! Typed formulas against identities and closed forms. The later layers share the helpers.

use std::f64::consts::{PI, TAU};

use num_complex::Complex64;
use proptest::prelude::*;

use super::scope::Scope;
use super::state::setting::Context;
use crate::basis::{Axis, Basis, Grid, GridValues, State};
use crate::equation::ir::fields::Kind;
use crate::equation::ir::linear::{Atom, Linear};
use crate::equation::ir::rank::Rank;
use crate::equation::ir::value::Value;
use crate::equation::sampling::sampler::Sampler;
use crate::equation::syntax::name_uses::GivenNames;
use crate::equation::syntax::parser;
use crate::error::Result;
use crate::text::{Place, Text};

/// The points on each axis. They hold the modes up to 7.
pub(crate) const SIZE: usize = 16;
/// Values of up to 10 round by 1e-15, and a second derivative multiplies that by up to 7².
pub(crate) const ROUNDING: f64 = 1e-13;

pub(crate) fn text(content: &str) -> Text {
    Text::new(content, Place::new("case"))
}

/// A periodic box whose sides are 2π long.
pub(crate) fn grid(dimensions: usize) -> Grid {
    let axis = Axis {
        size: SIZE,
        length: TAU,
        origin: 0.0,
        basis: Basis::Fourier,
        bloch: None,
    };
    Grid::of(vec![axis; dimensions])
}

/// The values of a `function` on the 1D grid.
pub(crate) fn sampled(function: impl Fn(f64) -> f64) -> Vec<f64> {
    let spacing = TAU / SIZE as f64;
    (0..SIZE)
        .map(|point| function(point as f64 * spacing))
        .collect()
}

/// The state on the 1D grid whose parts have these values.
pub(crate) fn state(parts: Vec<Vec<f64>>) -> State {
    State::GridValues(GridValues {
        grid: grid(1),
        parts,
    })
}

/// Reads a `system`, and returns its right-hand sides. The field `v` is a vector, the field `A` is
/// complex, and any other is a real scalar.
pub(crate) fn try_system(dimensions: usize, system: &str) -> Result<(Scope, Vec<Value>)> {
    let kind_of = |name: &String| {
        let rank = if name == "v" {
            Rank::Vector
        } else {
            Rank::Scalar
        };
        Kind::new(rank, name == "A")
    };
    let given = GivenNames {
        parameters: Vec::new(),
        initial: Vec::new(),
    };
    let mut scope = Scope::new(dimensions);
    scope.add_system(&text(system), &given, |names| {
        Ok(names.iter().map(kind_of).collect())
    })?;
    scope.set_grid(&grid(dimensions));
    let sides = scope.right_hand_sides()?;
    Ok((scope, sides))
}

pub(crate) fn read_system(dimensions: usize, system: &str) -> (Scope, Vec<Value>) {
    try_system(dimensions, system).unwrap()
}

#[track_caller]
pub(crate) fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    assert_eq!(found.len(), expected.len());
    for (point, (found, expected)) in found.iter().zip(expected).enumerate() {
        let error = (found - expected).abs();
        assert!(
            error <= tolerance,
            "{found} is not {expected}, at point {point}"
        );
    }
}

/// The real and the imaginary part of each component of a `formula`.
fn parts_of(scope: &mut Scope, formula: &str) -> Vec<Linear> {
    let text = text(formula);
    let quantity = scope
        .lower(&text, &parser::formula(&text).unwrap())
        .unwrap();
    let components = quantity.components().iter();
    components
        .flat_map(|scalar| [scalar.re.whole(), scalar.im.whole()])
        .collect()
}

/// The values of a real `formula` on the 1D grid, at t = 1/2.
fn values_of(formula: &str) -> Vec<f64> {
    let (mut scope, _) = read_system(1, "dt(u) = 0");
    let parts = scope.within(Context::Output, |scope| parts_of(scope, formula));
    assert!(parts[1].is_zero(), "`{formula}` is complex");
    let node = scope.graph.on_grid(&parts[0]);
    Sampler::new(&scope.graph, &grid(1), 0.5, None).values(node)
}

#[test]
fn the_symbols_of_vector_identities_vanish() {
    for (dimensions, wavevector) in [(2, [0.7, -1.9, 0.0]), (3, [0.7, -1.9, 1.3])] {
        let (mut scope, _) = read_system(dimensions, "dt(u) = 0\ndt(v) = 0");
        for identity in [
            "curl(grad(u))",
            "curl(grad(u^3))",
            "div(curl(curl(v)))",
            "div(grad(u)) - lap(u)",
            "curl(curl(v)) - grad(div(v)) + lap(v)",
            "div(project(v))",
            "project(grad(u))",
            "cross(v, v)",
            "u_xy - dy(dx(u))",
        ] {
            for part in parts_of(&mut scope, identity) {
                for (_, symbol) in part.iter() {
                    let value: Complex64 = symbol.terms_at(wavevector).sum();
                    assert!(value.norm() <= ROUNDING, "`{identity}` in {dimensions}D");
                }
            }
        }
    }
}

#[test]
fn the_curl_and_the_cross_product_are_right_handed() {
    let (mut scope, _) = read_system(3, "dt(v) = 0");
    for (typed, by_components) in [
        (
            "curl(v)",
            "[dy(vz) - dz(vy), dz(vx) - dx(vz), dx(vy) - dy(vx)]",
        ),
        ("cross([1, 0, 0], v)", "[0, -vz, vy]"),
    ] {
        let found = parts_of(&mut scope, typed);
        assert!(!found.iter().all(Linear::is_zero));
        assert_eq!(found, parts_of(&mut scope, by_components));
    }
}

#[test]
fn formulas_have_their_closed_forms() {
    type ClosedForm = fn(f64) -> f64;
    let cases: [(&str, ClosedForm); 17] = [
        ("-x^2/4 + t", |x| 0.5 - x * x / 4.0),
        ("ln(2 + cos(x))", |x| (2.0 + x.cos()).ln()),
        ("abs(sin(x))^2", |x| x.sin().powi(2)),
        ("re(exp(2*i*x)/i)", |x| (2.0 * x).sin()),
        ("clip(x, 1, 3)", |x| x.clamp(1.0, 3.0)),
        ("atan2(sin(x), 2)", |x| x.sin().atan2(2.0)),
        ("heaviside(x)", |x| if x == 0.0 { 0.5 } else { 1.0 }),
        ("where(1 < x <= 4, x, -1)", |x| {
            if 1.0 < x && x <= 4.0 { x } else { -1.0 }
        }),
        ("where(2 > 1, x, 1/0)", |x| x),
        ("dx(sin(2*x), 2)", |x| -4.0 * (2.0 * x).sin()),
        ("invlap(cos(2*x))", |x| -(2.0 * x).cos() / 4.0),
        ("multiplier(1/(1 + k^2), sin(3*x))", |x| {
            (3.0 * x).sin() / 10.0
        }),
        ("lowpass(sin(2*x) + sin(3*x), 2)", |x| (2.0 * x).sin()),
        // The weights 1/4, 1/2 and 1/4 take a wave to half its size where k·Δx is π/2.
        ("smooth(cos(4*x))", |x| (4.0 * x).cos() / 2.0),
        ("integral(sin(x)^2)", |_| PI),
        ("max(sin(x)) - mean(cos(x)^2)", |_| 0.5),
        ("at(sin(x), 1)", |_| 1f64.sin()),
    ];
    for (formula, closed_form) in cases {
        println!("{formula}");
        assert_close(&values_of(formula), &sampled(closed_form), ROUNDING);
    }
}

#[test]
fn a_gaussian_kernel_damps_a_wave_by_its_transform() {
    // The kernel is e^(−4π²) = 7e-18 at the edge of the box, so cutting it off costs nothing.
    let transform = PI.sqrt() / 2.0 * (-9.0f64 / 16.0).exp();
    let expected = sampled(|x| transform * (3.0 * x).cos());
    assert_close(
        &values_of("convolve(exp(-4*x^2), cos(3*x))"),
        &expected,
        ROUNDING,
    );
}

#[test]
fn a_wave_equation_becomes_two_of_first_order() {
    let (scope, sides) = read_system(1, "dt(u, 2) + 3*dt(u) = -4*u");
    assert_eq!(scope.fields.part_names, ["u", "u_t"]);
    assert_eq!(sides[0].whole(), Linear::of(Atom::Field(1), 1.0));
    let mut acceleration = Linear::of(Atom::Field(0), -4.0);
    acceleration.add(&Linear::of(Atom::Field(1), -3.0));
    assert_eq!(sides[1].whole(), acceleration);
}

#[test]
fn errors_name_their_cause_and_point_at_it() {
    // Each case has a system, the cause, and the text from the fault to the end of its line.
    for (system, cause, at_fault) in [
        ("dt(u) = u + speed*u", "unknown name `speed`", "speed*u"),
        ("dt(u) = u + grad(u)", "vector", "grad(u)"),
        ("dt(u) = u + dz(u)", "needs a z axis", "dz(u)"),
        (
            "dt(u) = u + sin(u, u)",
            "`sin` takes one argument, not 2",
            "sin(u, u)",
        ),
        (
            "dt(v) = v*curl(curl(v))",
            "cannot multiply two vectors",
            "curl(curl(v))",
        ),
        ("dt(u) = dx(u, 1.5)", "must be a whole number", "1.5)"),
        ("dt(u) = u + rand()", "use `noise()`", "rand()"),
        ("dt(u) = u + max(u)", "write `max(a, b)`", "max(u)"),
        ("dt(u) = multiplier(k*x, u)", "but not `x`", "x, u)"),
        ("a = b\nb = 1 + a\ndt(u) = a", "`a` depends on itself", "a"),
    ] {
        let message = try_system(2, system).err().expect(system).to_string();
        assert!(
            message.starts_with("case") && message.contains(cause),
            "{message}"
        );
        let lines: Vec<&str> = message.lines().collect();
        let [.., quoted, pointer] = lines[..] else {
            panic!("{message}")
        };
        let column = pointer.chars().position(|letter| letter == '^').unwrap();
        assert_eq!(
            quoted.chars().skip(column).collect::<String>(),
            at_fault,
            "{message}"
        );
    }
}

#[test]
fn an_equation_that_cannot_be_solved_says_why() {
    for (system, cause) in [
        ("u*dt(u) = 1", "it must enter linearly"),
        ("dt(u) - dt(u) = u", "it cancels"),
    ] {
        let message = try_system(1, system).err().expect(system).to_string();
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn a_robin_condition_has_the_factors_of_outward_derivatives() {
    for (side, outward) in [(0, -1.0), (1, 1.0)] {
        let (mut scope, _) = read_system(1, "dt(u) = lap(u)");
        let conditions = text("2*dn(u) + 5*u = 3\ndx(u) = 0");
        scope.add_conditions(&conditions, [0, side]).unwrap();
        assert_eq!(scope.conditions[0].factors, [5.0, 2.0]);
        assert_eq!(scope.conditions[0].value.as_constant(), Some(3.0));
        assert_eq!(scope.conditions[1].factors, [0.0, outward]);
    }
}

proptest! {
    #![proptest_config(crate::seeded(16))]

    /// A constraint and a mass operator both divide the wave sin(mx) by 1 + a·m².
    #[test]
    fn an_operator_on_the_unknown_is_inverted(a in 0.1..4.0f64, mode in 1..8u8) {
        let k = f64::from(mode);
        let wave = state(vec![sampled(|x| (k * x).sin())]);
        let expected = sampled(|x| (k * x).sin() / (1.0 + a * k * k));
        for system in [
            format!("dt(u) - {a}*dt(lap(u)) = u"),
            format!("dt(u) = psi\npsi - {a}*lap(psi) = u"),
        ] {
            let (scope, sides) = read_system(1, &system);
            let mut sampler = Sampler::new(&scope.graph, &grid(1), 0.0, Some(&wave));
            assert_close(&sampler.sum(&sides[0].whole()), &expected, ROUNDING);
        }
    }
}
