//! Every scheme, and seeded random equations, on white noise and on odd and unequal sizes.

use duhamel::{Adjoint, Backend, Scheme};
use proptest::prelude::*;

use super::{assert_derivatives, rough};
use crate::{BACKENDS, seeded, typed};

const CPU: [Backend; 1] = [Backend::Cpu];
/// Snapshots fall among the starting steps, between later ones, and on a whole step.
const TIMES: &str = "time.step = 0.004; time.end = 0.036; output.every = 0.0105";

#[test]
fn every_scheme_has_its_derivatives_unless_it_iterates() {
    let system =
        "dt(u) = a*lap(u) + b*dx(u) - v + c*u*dx(v) + sin(t)*f\ndt(v) = a*lap(v)/2 + u - dy(u*v)";
    let inputs = [
        ("initial.u", rough(&[9, 10], 0.0, 1.0)),
        ("parameters.f", rough(&[9, 10], 0.0, 1.0)),
    ];
    let names = Scheme::all()
        .map(|scheme| scheme.name().to_owned())
        .chain(["elp-l3-m4".into()]);
    let mut refused = 0;
    for name in names {
        let case = typed(
            system,
            &format!("domain.size = [9, 10]; initial.v = cos(x + y); {TIMES}"),
        )
        .scheme(&name);
        let plain = ["a", "b", "c", "f"]
            .iter()
            .fold(case.clone(), |case, name| case.parameter(name, 0.1))
            .initial("u", "0");
        match Adjoint::new(&["u"]).check(&plain.build().unwrap()) {
            Ok(()) => {
                assert_derivatives(&case, &[("a", 0.3), ("b", 0.7), ("c", -0.9)], &inputs, &CPU)
            }
            Err(error) => {
                assert!(
                    error
                        .to_string()
                        .contains(&format!("the scheme {name}, which iterates")),
                    "{error}"
                );
                refused += 1;
            }
        }
    }
    assert!((1..30).contains(&refused));
}

#[test]
fn the_gpu_has_them_for_each_kind_of_scheme() {
    for scheme in ["etdrk4", "elp3", "sbdf2", "rk4"] {
        let case = typed(
            "dt(u) = a*lap(u) + dx(u, 3)/9 - c*u*dx(u)",
            &format!("domain.size = [15]; {TIMES}"),
        )
        .scheme(scheme);
        assert_derivatives(
            &case,
            &[("a", 0.3), ("c", 1.1)],
            &[("initial.u", rough(&[15], 0.0, 1.0))],
            &[Backend::Gpu],
        );
    }
}

/// A formula in both fields, the parameters, a coefficient, the position and the time. It is finite
/// for any values.
fn formula() -> impl Strategy<Value = String> {
    let leaves = [
        "u",
        "v",
        "u",
        "v",
        "a*u",
        "(v + b)",
        "f*v",
        "cos(x)*u",
        "(1 + t)*v",
        "f",
    ];
    let outers = [
        "dx(_)/4",
        "lap(_)/20",
        "invlap(_)",
        "sin(_)",
        "tanh(a*_)",
        "exp(-(_)^2)",
        "sqrt(1 + (_)^2)",
        "(_)^2",
        "(2 + cos(_))^b",
        "mean(_)*u",
        "atan(_)",
        "multiplier(exp(-a*k^2 + i*b*kx), _)",
        "explicit(_)",
        "1/(3 + sin(_))",
        "convolve(exp(-a*x^2), _)/4",
    ];
    prop::sample::select(leaves.to_vec())
        .prop_map(String::from)
        .prop_recursive(3, 8, 2, move |inner| {
            let pair = (
                inner.clone(),
                prop::sample::select(vec!["+", "-", "*", "*"]),
                inner.clone(),
            );
            prop_oneof![
                (prop::sample::select(outers.to_vec()), inner)
                    .prop_map(|(outer, inner)| outer.replace('_', &inner)),
                pair.prop_map(|(left, sign, right)| format!("({left} {sign} {right})")),
            ]
        })
}

fn check(terms: &[String; 2], shape: &[usize], rule: &str, scheme: &str, backends: &[Backend]) {
    let system = format!(
        "dt(u) = a*lap(u)/9 + b*v + f + {}\ndt(v) = dx(v) - u/a + {}",
        terms[0], terms[1]
    );
    let case = typed(
        &system,
        &format!("domain.dealias = \"{rule}\"; initial.v = sin(x + b)/2; {TIMES}"),
    )
    .size(shape)
    .scheme(scheme);
    let inputs = [
        ("initial.u", rough(shape, 0.1, 0.5)),
        ("parameters.f", rough(shape, 0.3, 0.4)),
    ];
    assert_derivatives(&case, &[("a", 0.63), ("b", 1.37)], &inputs, backends);
}

fn shape() -> impl Strategy<Value = Vec<usize>> {
    prop_oneof![
        prop::collection::vec(9..40usize, 1),
        prop::collection::vec(6..14usize, 2),
        prop::collection::vec(5..9usize, 3)
    ]
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn random_equations_have_their_derivatives(
        terms in [formula(), formula()],
        shape in shape(),
        rule in prop::sample::select(vec!["2/3", "none", "3/2"]),
        scheme in prop::sample::select(vec!["elp1", "elp1", "etdrk4", "elp3", "krogstad", "sbdf3", "if-rk4"]),
    ) {
        check(&terms, &shape, rule, scheme, &CPU);
    }
}

proptest! {
    #![proptest_config(seeded(3))]

    #[test]
    fn random_equations_have_them_on_the_gpu(terms in [formula(), formula()], shape in shape()) {
        check(&terms, &shape, "2/3", "elp2", &BACKENDS[1..]);
    }
}
