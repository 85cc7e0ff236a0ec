//! Derivatives that are known in closed form, and what is refused.

use duhamel::{Adjoint, Case, Field, Options};

use super::{Arrays, gradients};
use crate::{BACKENDS, assert_below, largest, relative_difference, typed};

/// u = exp(−4νt) sin 2x + (1 − exp(−νt)) f/ν for f = cos x, and the loss is the sum of u·(sin 2x +
/// cos x) at the end.
#[test]
fn the_heat_equation_has_its_exact_gradients() {
    let nu: f64 = 0.3;
    let end: f64 = 0.77;
    let size = 12;
    let x: Vec<f64> = (0..size)
        .map(|point| std::f64::consts::TAU * point as f64 / size as f64)
        .collect();
    let waves = |a: f64, b: f64| -> Vec<f64> {
        x.iter()
            .map(|x| a * (2.0 * x).sin() + b * x.cos())
            .collect()
    };
    let case = typed("dt(u) = nu*lap(u)", "time.step = 0.1; initial.u = sin(2*x)")
        .size(&[size])
        .end(end)
        .parameter("nu", nu);
    let case = case
        .array("forcing.u", &[size], &waves(0.0, 1.0))
        .build()
        .unwrap();
    let weights = Arrays::from([(
        "u".into(),
        Field::real(&[2, size], [waves(0.0, 0.0), waves(1.0, 1.0)].concat()),
    )]);
    let [slow, fast] = [1.0, 4.0].map(|rate| (-rate * nu * end).exp());
    let slopes = [
        -4.0 * end * fast,
        end * slow / nu - (1.0 - slow) / (nu * nu),
    ];
    let expected = [
        ("u", waves(fast, slow)),
        (
            "forcing.u",
            waves((1.0 - fast) / (4.0 * nu), (1.0 - slow) / nu),
        ),
        ("nu", vec![(slopes[0] + slopes[1]) * size as f64 / 2.0]),
    ];
    for options in BACKENDS.map(|backend| Options::default().backend(backend)) {
        let mut adjoint = Adjoint::new(&["u", "nu", "forcing.u"]).options(options.clone());
        assert!(adjoint.run(&case, &()).unwrap().warnings.is_empty());
        let found = adjoint.pullback(&weights, &()).unwrap();
        for (name, exact) in &expected {
            assert_below(
                relative_difference(found[*name].values(), exact),
                3e-15,
                name,
            );
        }
        let (_, tangents) = case
            .tangent(
                &Arrays::from([("nu".into(), Field::real(&[], vec![1.0]))]),
                &options,
                &(),
            )
            .unwrap();
        assert_below(
            relative_difference(
                &tangents["u"].values()[size..],
                &waves(slopes[0], slopes[1]),
            ),
            3e-15,
            "tangent",
        );
    }
}

/// One Euler step from u = 0 multiplies a change by 1 + Δt·slope.
#[test]
fn kinks_have_the_slopes_that_the_manual_states() {
    let kinks = [
        ("abs(u)", 0.0),
        ("max(u, 0)", 0.5),
        ("min(3*u, u)", 2.0),
        ("where(u > 0, sqrt(u), 3*u)", 3.0),
        ("where(u < 1, 2*u, log(u - 1))", 2.0),
        ("sqrt(u^2)", 0.0),
        ("abs(u)^0.5", 0.0),
        ("hypot(u, 2*u)", 0.0),
        ("sign(u) + sin(u)", 1.0),
    ];
    for (term, slope) in kinks {
        let case = typed(
            &format!("dt(u) = {term}"),
            "domain.size = [8]; time.step = 1; time.end = 1; initial.u = 0; time.scheme = elp1",
        );
        let case = case.build().unwrap();
        let ones = Arrays::from([("u".into(), Field::real(&[8], vec![1.0; 8]))]);
        let weights = Arrays::from([(
            "u".into(),
            Field::real(&[2, 8], [[0.0; 8], [1.0; 8]].concat()),
        )]);
        for options in BACKENDS.map(|backend| Options::default().backend(backend)) {
            let mut adjoint = Adjoint::new(&["u"]).options(options.clone());
            adjoint.run(&case, &()).unwrap();
            let gradient = adjoint.pullback(&weights, &()).unwrap();
            let tangent = case.tangent(&ones, &options, &()).unwrap().1;
            let found = gradient["u"]
                .values()
                .iter()
                .chain(&tangent["u"].values()[8..]);
            assert_below(largest(found.map(|value| value - 1.0 - slope)), 1e-15, term);
        }
    }
}

#[test]
fn what_has_no_derivative_is_refused_by_name() {
    let heat = "dt(u) = lap(u)";
    let walls = "domain.boundary = walls";
    let refusals = [
        (
            heat,
            "domain.length = p",
            "p",
            "respect to `p` here: domain.length",
        ),
        (heat, "time.end = p", "p", "respect to `p` here: time.end"),
        (
            heat,
            "time.step = \"p/20\"",
            "p",
            "respect to `p` here: time.step",
        ),
        (
            heat,
            "filter.strength = p",
            "p",
            "respect to `p` here: filter.strength",
        ),
        (
            heat,
            "initial.u = { random = { spectrum = \"exp(-p*k)\" } }",
            "p",
            "hold fixed",
        ),
        (
            heat,
            "forcing.u = { random = { band = [1, 2], rate = 1, of = \"mean(p*u^2)\" } }",
            "p",
            "hold fixed",
        ),
        ("dt(u) = lowpass(u, p)", "seed = 0", "p", "respect to `p`"),
        (
            "dt(u) = (p - 2)*noise()",
            "seed = 0",
            "p",
            "no noise at this value",
        ),
        ("dt(u) = sqrt(p - 2)*u", "seed = 0", "p", "not finite"),
        (
            heat,
            &format!("{walls}; boundary.x = \"dn(u) + p*u = 0\""),
            "p",
            "sets the basis",
        ),
        (
            "dt(u) = -p*lap(u) - lap(lap(u))",
            &format!("{walls}; boundary.x = [\"u = 0\", \"dn(u) = 0\"]"),
            "p",
            "sets the basis",
        ),
        (heat, "domain.boundary = dirichlet", "u", "sparse matrices"),
        (
            heat,
            "forcing.u = { constant_power = { band = [1, 2], rate = 1 } }",
            "u",
            "constant power",
        ),
        (heat, "seed = 0", "forcing.u", "no array"),
        (heat, "seed = 0", "w", "unknown input `w`"),
    ];
    for (system, keys, input, cause) in refusals {
        let case = typed(
            system,
            &format!(
                "domain.size = [12]; time.step = 0.1; time.end = 1; initial.u = sin(x); {keys}"
            ),
        );
        let case = case.parameter("p", 2.0).build().unwrap();
        let error = Adjoint::new(&[input])
            .run(&case, &())
            .unwrap_err()
            .to_string();
        assert!(error.contains(cause), "{keys}: {error}");
    }
}

#[test]
fn a_parameter_that_moves_a_jump_gets_a_warning() {
    let case = typed(
        "dt(u) = lap(u) + where(sin(x) < p, q, 0)",
        "domain.size = [16]; time.step = 0.1; time.end = 1; initial.u = 0",
    );
    let case = case
        .parameter("p", 0.2)
        .parameter("q", 1.0)
        .build()
        .unwrap();
    let warnings = Adjoint::new(&["q", "p"]).run(&case, &()).unwrap().warnings;
    assert_eq!(
        warnings
            .iter()
            .filter(|warning| warning.contains("moves a comparison"))
            .map(|warning| &warning[..3])
            .collect::<Vec<_>>(),
        ["`p`"]
    );
}

#[test]
fn a_member_that_fails_has_no_gradient_and_the_rest_keep_theirs() {
    let case = |values: &str| -> Case {
        let keys = format!(
            "domain.size = [8]; time.step = 0.05; time.end = 2; initial.u = 1; ensemble.parameters.a = {values}"
        );
        typed("dt(u) = a*u^2", &keys).build().unwrap()
    };
    for backend in BACKENDS {
        let [failing, sound] =
            ["[-1, 9]", "[-1, -2]"].map(|values| gradients(&case(values), &["a"], backend));
        assert!(
            failing["a"].values()[0] == sound["a"].values()[0] && failing["a"].values()[1].is_nan()
        );
    }
}
