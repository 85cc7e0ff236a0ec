//! Derivatives with each other feature.

use duhamel::{Adjoint, Backend, CaseBuilder, Field, Options, Precision};

use super::{
    Arrays, assert_adjoint, assert_derivatives, assert_taylor, entries, gradients, rough, white,
    white_weights,
};
use crate::{BACKENDS, assert_below, relative_difference, typed};

const CPU: [Backend; 1] = [Backend::Cpu];
const TIMES: &str = "time.step = 0.01; time.end = 0.05; output.every = 0.023";

fn case(system: &str, keys: &str) -> CaseBuilder {
    typed(system, &format!("{TIMES}; {keys}"))
}

fn burgers(keys: &str) -> CaseBuilder {
    case(
        "dt(u) = nu*lap(u) - u*dx(u)",
        &format!("domain.size = [18]; {keys}"),
    )
}

#[test]
fn complex_fields_and_coefficients() {
    let system = "i*dt(a) = -p*lap(a) + (1 + q*i)*abs2(a)*a + w*a + r*conj(a) + dx(a)";
    let inputs = [
        ("initial.a", white(5, &[7, 12], true)),
        ("parameters.w", white(6, &[7, 12], true)),
        ("forcing.a", white(8, &[7, 12], true)),
    ];
    let base = case(system, "domain.size = [7, 12]").complex(&["a"]);
    assert_derivatives(
        &base,
        &[("p", 0.5), ("q", 0.2), ("r", 0.3)],
        &inputs,
        &BACKENDS,
    );
    // L is then p + iq, and the parameter that couples the parts otherwise is 0.
    assert_derivatives(&base, &[("p", 0.5), ("q", 0.0), ("r", 0.0)], &inputs, &CPU);
    assert_derivatives(
        &base.parameter("r", 0.0),
        &[("p", 0.5), ("q", 0.2)],
        &inputs,
        &CPU,
    );
}

#[test]
fn a_complex_parameter() {
    let moved = |size: f64| {
        let value = format!("{} + {}*i", 0.3 + 0.5 * size, 0.7 - size);
        case(
            "dt(a) = c*lap(a) - c*abs2(a)*a",
            "domain.size = [12]; initial.a = exp(i*x) + cos(2*x)",
        )
        .complex(&["a"])
        .set("parameters.c", &value)
    };
    assert_taylor(
        &moved,
        &Arrays::from([(
            "c".into(),
            Field::complex(&[], &[duhamel::Complex64::new(0.5, -1.0)]),
        )]),
    );
    assert_adjoint(&moved(0.0).build().unwrap(), &["c"], Backend::Cpu, 1e-12);
}

#[test]
fn solenoidal_fields_with_rotation_and_a_sphere_of_modes() {
    let base = case(
        "dt(u) = nu*lap(u) + cross(u, curl(u) + [0, 0, f]) + [g, 0, 0]",
        "domain.size = [7, 9, 8]; domain.truncation = sphere",
    );
    let inputs = [
        ("initial.u", rough(&[3, 7, 9, 8], 0.0, 1.0)),
        ("parameters.g", rough(&[7, 9, 8], 0.0, 1.0)),
    ];
    assert_derivatives(
        &base.clone().vector(&["u"]).solenoidal(&["u"]),
        &[("nu", 0.1), ("f", 2.0)],
        &inputs,
        &BACKENDS,
    );
    assert_derivatives(
        &base.vector(&["u"]).scheme("elp3"),
        &[("nu", 0.1), ("f", 2.0)],
        &inputs,
        &CPU,
    );
}

/// At first order, a change that went to L while its term is in N would be far off.
#[test]
fn the_change_in_a_term_is_split_as_the_term_is() {
    let terms = [
        "u*(u + p)",
        "(u + p)*(dx(u) + p)",
        "(p + cos(x))*lap(u)/9",
        "(p + t)*u",
        "(p*u + p)/(2 + p + sin(x))",
        "(u + p)^2",
        "(p*u)^1",
        "p*explicit(u) + explicit(p)*dx(u)",
        "u*(mean(u) + p)",
        "u*mean(p + p*cos(x)^2)",
        "where(p > 0, p*u, u^2)",
        "u*max(p, 0.1) + sqrt(p)*dx(u)",
    ];
    for term in terms {
        let case = case(&format!("dt(u) = lap(u)/9 + {term}"), "domain.size = [12]").scheme("elp1");
        assert_derivatives(
            &case,
            &[("p", 0.7)],
            &[("initial.u", rough(&[12], 0.2, 1.0))],
            &CPU,
        );
    }
    let case = case(
        "dt(u) = lap(u) + i*(p - abs2(u))*u + (1 + p*i)*(dx(u) + p*u)",
        "domain.size = [12]",
    )
    .scheme("elp1");
    assert_derivatives(
        &case.complex(&["u"]),
        &[("p", 0.7)],
        &[("initial.u", white(5, &[12], true))],
        &CPU,
    );
}

#[test]
fn parameters_in_operators_definitions_and_initial_fields() {
    let system = "psi - r^2*lap(psi) = u\nm*dt(u, 2) - s*lap(dt(u, 2)) = -multiplier(k^alpha, u) - dx(psi)*u/re + dx(beta*x)*(1 + u^2)^p";
    let keys = "domain.size = [16]; parameters.re = \"1/nu\"; initial.u = \"tanh(w*sin(x)) - mean(exp(w*cos(x))) + w*randn()/9\"; \
                initial.u_t = \"cos(x + w)/max(2 + sin(x + w))\"";
    let parameters = [
        ("r", 0.6),
        ("m", 1.5),
        ("s", 0.2),
        ("alpha", 1.3),
        ("nu", 0.7),
        ("beta", 0.4),
        ("p", 0.8),
        ("w", 0.9),
    ];
    assert_derivatives(&case(system, keys), &parameters, &[], &CPU);
}

#[test]
fn further_fields_on_a_coarser_grid_and_their_own_cadence() {
    let keys = "output.size = [8]; output.start = 0.011; output.fields_every = 0.017; output.fields.e = \"nu*dx(u^2)^2 + c*mean(u^3) + t*u\"";
    let inputs = [
        ("initial.u", rough(&[18], 0.0, 1.0)),
        ("parameters.c", rough(&[18], 1.0, 1.0)),
    ];
    assert_derivatives(
        &burgers(keys).scheme("elp3"),
        &[("nu", 0.1)],
        &inputs,
        &BACKENDS,
    );
}

#[test]
fn the_filter_noise_and_white_forcing() {
    let keys = "domain.size = [10, 9]; filter.order = 4; filter.strength = 1; forcing.u = { random = { band = [1, 2], rate = 1 } }";
    let base = case(
        "dt(u) = nu*lap(u) + c*dx(u) - u^2 + s*sin(u)*noise() + g*dx(noise(2))",
        keys,
    );
    let inputs = [
        ("initial.u", rough(&[10, 9], 0.0, 1.0)),
        ("parameters.g", rough(&[10, 9], 0.2, 0.1)),
    ];
    for (scheme, backends) in [("etdrk2", &BACKENDS[..]), ("sbdf3", &CPU), ("elp2", &CPU)] {
        assert_derivatives(
            &base.clone().scheme(scheme),
            &[("nu", 0.2), ("c", 0.5), ("s", 0.3)],
            &inputs,
            backends,
        );
    }
}

#[test]
fn leapfrog_with_averaging() {
    let base = burgers("time.average_every = 2").scheme("leapfrog");
    assert_derivatives(
        &base,
        &[("nu", 0.01)],
        &[("initial.u", rough(&[18], 0.0, 1.0))],
        &CPU,
    );
}

#[test]
fn ensembles_of_arrays_of_lists_and_of_seeds() {
    let each = rough(&[6, 18], 0.0, 1.0);
    let shared = rough(&[18], 0.0, 1.0);
    for keys in ["ensemble.interleave = true", "ensemble.members = 6"] {
        assert_derivatives(
            &burgers(keys),
            &[("nu", 0.1)],
            &[("initial.u", each.clone()), ("forcing.u", shared.clone())],
            &BACKENDS,
        );
    }
    assert_derivatives(
        &burgers("ensemble.members = 6"),
        &[("nu", 0.1)],
        &[("initial.u", shared), ("forcing.u", each)],
        &CPU,
    );
    // The list has a 0, whose members are in a batch of their own.
    let listed = |size: f64| {
        let keys = format!(
            "ensemble.members = 6; initial.u.random.rms = 1; ensemble.parameters.nu = [{}, {size}, {}]",
            0.1 + size,
            0.3 - size
        );
        burgers(&keys)
    };
    assert_taylor(
        &listed,
        &Arrays::from([("nu".into(), Field::real(&[3], vec![1.0, 1.0, -1.0]))]),
    );
    assert_adjoint(
        &listed(0.0).build().unwrap(),
        &["u", "nu"],
        Backend::Cpu,
        1e-12,
    );
}

#[test]
fn step_control_follows_the_steps_that_were_taken() {
    for (scheme, control) in [
        ("elp3", "time.tolerance = 1e-4"),
        ("etdrk4", "time.tolerance = 1e-5"),
        ("sbdf2", "time.cfl = 0.1"),
    ] {
        let base = burgers(&format!(
            "equation.velocity = u; time.end = 0.9; output.every = 0.3; output.fields_every = 0.13; output.fields.e = u^2; {control}"
        ));
        let base = base.scheme(scheme).initial("u", "2*sin(x)*w");
        let plain = base
            .clone()
            .parameter("nu", 0.4)
            .parameter("w", 1.0)
            .build()
            .unwrap();
        assert!(duhamel::Run::new(&plain).execute(&()).unwrap().step_changes > 0);
        assert_derivatives(
            &base,
            &[("nu", 0.4), ("w", 1.0)],
            &[],
            if scheme == "elp3" { &BACKENDS } else { &CPU },
        );
    }
}

#[test]
fn scalars_between_walls() {
    let conditions =
        "boundary.left = \"u = w*(1 + t)*cos(y)\"; boundary.right = \"dn(u) + 2*u = w\"";
    let base = case(
        "dt(u) = nu*lap(u) + div(c*grad(u))/20 - b*dx(u) - dx(u^2) + mean(u)",
        &format!(
            "domain.size = [10, 7]; domain.boundary = [\"walls\", \"periodic\"]; {conditions}"
        ),
    );
    let inputs = [
        ("initial.u", rough(&[11, 7], 0.0, 1.0)),
        ("parameters.c", rough(&[11, 7], 1.0, 0.3)),
        ("forcing.u", rough(&[11, 7], 0.0, 1.0)),
    ];
    let parameters = [("nu", 0.5), ("b", 0.7), ("w", 0.4)];
    assert_derivatives(
        &base.clone().set(
            "output.fields.e",
            "dx(u)*dy(u) + mean(u, x) + at(u^2, x = 0.3) + x*at(dx(u), y = 1)",
        ),
        &parameters,
        &inputs,
        &BACKENDS,
    );
    assert_derivatives(
        &base
            .scheme("elp3")
            .set("output.grid", "uniform")
            .set("domain.dealias", "3/2"),
        &parameters,
        &inputs,
        &CPU,
    );
}

#[test]
fn walls_with_kinks_in_time_and_natural_fluxes() {
    let line = |system: &str, left: &str, right: &str| {
        let keys = format!(
            "domain.size = [12]; domain.boundary = walls; boundary.left = {left}; boundary.right = {right}"
        );
        case(system, &keys).set("output.fields.e", "u*dx(u)")
    };
    let inputs = [("initial.u", rough(&[13], 0.0, 1.0))];
    let kinked = line(
        "dt(u) = nu*lap(u) + dx(u) - u^2",
        "u = 1 + w*abs(sin(30*t + 2))",
        "dn(u) = cos(b*t)",
    );
    assert_derivatives(
        &kinked,
        &[("nu", 0.5), ("b", 0.7), ("w", 0.4)],
        &inputs,
        &BACKENDS,
    );
    // Only the change in this wall's value moves.
    let still = line("dt(u) = nu*lap(u) - u^2", "u = 1 + w*(t > 0.013)", "u = 0");
    assert_derivatives(&still, &[("nu", 0.5), ("w", 0.0)], &inputs, &CPU);
    let drifting = line(
        "dt(u) = nu*lap(u) + b*dx(u) - u^2",
        "dx(u) + u = w*t",
        "dx(u) + u = 0",
    )
    .scheme("elp2");
    assert_derivatives(
        &drifting,
        &[("nu", 0.5), ("b", 0.7), ("w", 0.4)],
        &inputs,
        &BACKENDS,
    );
    let keys = "domain.size = [5, 10]; domain.boundary = [periodic, walls]; boundary.top = u = 0; \
                boundary.bottom = \"u = [w*abs(sin(30*t + 2))*(1 + cos(x)), 0]\"";
    let flow = case("dt(u) = nu*lap(u) - advect(u, u)", keys).solenoidal(&["u"]);
    assert_derivatives(
        &flow,
        &[("nu", 0.3), ("w", 0.5)],
        &[("initial.u", rough(&[2, 5, 11], 0.0, 1.0))],
        &CPU,
    );
}

#[test]
fn a_box_and_a_clamped_beam() {
    let keys = "domain.size = [12, 14]; domain.boundary = walls; boundary.x = \"u = w*sin(y)\"; boundary.y = [\"dn(u) = 0\"]";
    assert_derivatives(
        &case("dt(u) = nu*lap(u) + u - u^2", keys),
        &[("nu", 0.3), ("w", 0.5)],
        &[("initial.u", rough(&[13, 15], 0.0, 1.0))],
        &CPU,
    );
    let keys = "domain.size = [16, 6]; domain.boundary = [\"walls\", \"periodic\"]; boundary.x = [\"u = 0\", \"dn(u) = 0\"]";
    assert_derivatives(
        &case("dt(u) = -nu*lap(lap(u)) + r*u - u^2", keys),
        &[("nu", 0.03), ("r", 0.5)],
        &[("initial.u", rough(&[17, 6], 0.0, 1.0))],
        &CPU,
    );
}

#[test]
fn convection_between_walls() {
    for (size, boundary, up, along) in [
        (vec![9, 12], "", "[0, ra*T]", "[w, 0]"),
        (
            vec![6, 5, 10],
            "\"periodic\", ",
            "[0, 0, ra*T]",
            "[w, w*sin(x), 0]",
        ),
    ] {
        let system =
            format!("dt(u) = nu*lap(u) - advect(u, u) + {up}\ndt(T) = kappa*lap(T) - advect(u, T)");
        let keys = format!(
            "domain.boundary = [{boundary}\"periodic\", \"walls\"]; boundary.bottom = [\"u = {along}\", \"T = 1\"]; boundary.top = [\"free_slip(u)\", \"T = 0\"]"
        );
        let base = case(&system, &keys)
            .size(&size)
            .vector(&["u"])
            .solenoidal(&["u"]);
        let mut shape = size.clone();
        shape[size.len() - 1] += 1;
        let inputs = [
            (
                "initial.u",
                rough(&[&[size.len()], &shape[..]].concat(), 0.0, 1.0),
            ),
            ("initial.T", rough(&shape, 0.5, 0.5)),
        ];
        let backends = if size.len() == 2 { &BACKENDS[..] } else { &CPU };
        assert_derivatives(
            &base,
            &[("nu", 0.3), ("kappa", 0.2), ("ra", 2.0), ("w", 0.5)],
            &inputs,
            backends,
        );
    }
}

/// A back end sums these in the order in which its transforms leave the grid, and each shape here
/// has another.
#[test]
fn a_coefficient_has_its_gradient_at_every_point_of_every_layout() {
    let walls = |boundary: &str| format!("domain.boundary = {boundary}; boundary.x = \"u = 0\"");
    let layouts: [(&[usize], &[usize], String); 9] = [
        (&[256], &[256], "domain.dealias = none".into()),
        (&[67], &[67], "domain.dealias = none".into()),
        (&[4_200], &[4_200], "domain.length = [4e3]".into()),
        (
            &[20],
            &[20],
            "ensemble.members = 11; ensemble.interleave = true".into(),
        ),
        (&[37, 22], &[37, 22], "ensemble.members = 2".into()),
        (
            &[18, 11, 9],
            &[18, 11, 9],
            "ensemble.parameters.nu = [0.1, 0.2]".into(),
        ),
        (&[21], &[22], walls("[\"walls\"]")),
        (&[20, 11], &[21, 11], walls("[\"walls\", \"periodic\"]")),
        (
            &[9, 6, 10],
            &[10, 6, 10],
            walls("[\"walls\", \"periodic\", \"periodic\"]"),
        ),
    ];
    for (size, points, keys) in layouts {
        let keys = format!("initial.u.random.rms = 0.5; parameters = {{ nu = 0.1 }}; {keys}");
        let coefficient = rough(points, 1.0, 0.3);
        let built = case("dt(u) = nu*lap(u) + b*dx(u) - c*u^2 - b*u^3", &keys)
            .size(size)
            .parameter("b", 0.4)
            .array("parameters.c", points, coefficient.values())
            .build()
            .unwrap();
        for backend in BACKENDS {
            assert_adjoint(&built, &["nu", "b", "c"], backend, 1e-12);
        }
    }
}

/// The host takes the back end's sums over several times in a run as long as this.
#[test]
fn a_long_run_loses_no_digits_of_a_gradient_in_f32() {
    let base = typed(
        "dt(u) = -a*u + b*(1 - u^2)",
        "domain.size = [8]; initial.u = 0.3; time.step = 1e-4; time.end = 2",
    )
    .parameter("a", 0.0)
    .parameter("b", 0.0)
    .precision(Precision::F32);
    let case = base.build().unwrap();
    let mean_at_end = Field::real(&[2, 8], [[0.0; 8], [0.125; 8]].concat());
    let mut adjoint = Adjoint::new(&["a", "b"]).options(Options::default().backend(Backend::Cpu));
    adjoint.run(&case, &()).unwrap();
    let found = adjoint
        .pullback(&Arrays::from([("u".into(), mean_at_end)]), &())
        .unwrap();
    // The state stays at 0.3, so each gradient is its term times the duration.
    for (name, exact) in [("a", -0.6), ("b", 1.82)] {
        assert_below((found[name].values()[0] / exact - 1.0).abs(), 1e-5, name);
    }
}

#[test]
fn f32_has_the_gradients_of_f64() {
    let base = case(
        "dt(u) = nu*lap(u) + dx(u) - c*u*dy(u)",
        "domain.size = [24, 20]; initial.u.random.rms = 1",
    )
    .parameter("nu", 0.01)
    .parameter("c", 1.0);
    let of = |precision, backend| {
        gradients(
            &base.clone().precision(precision).build().unwrap(),
            &["u", "nu", "c"],
            backend,
        )
    };
    let expected = of(Precision::F64, Backend::Cpu);
    for backend in BACKENDS {
        for (name, found) in of(Precision::F32, backend) {
            assert_below(
                relative_difference(found.values(), expected[&name].values()),
                2e-5,
                (name, backend),
            );
        }
        assert_adjoint(
            &base.clone().precision(Precision::F32).build().unwrap(),
            &["u", "nu"],
            backend,
            2e-5,
        );
    }
}

/// A step that is taken again is the same to the last bit.
#[test]
fn less_memory_gives_the_same_gradients() {
    let noisy = "time.end = 3; output.every = 0.417; forcing.u = { random = { band = [1, 2], rate = 0.1 } }";
    for (scheme, keys) in [
        ("etdrk4", noisy),
        ("elp3", noisy),
        ("elp3", "time.end = 3; time.tolerance = 1e-7"),
    ] {
        let case = burgers(keys)
            .scheme(scheme)
            .parameter("nu", 0.2)
            .initial("u", "sin(x)")
            .build()
            .unwrap();
        let weights = white_weights(&case);
        let expected = gradients(&case, &["u", "nu"], Backend::Cpu);
        let budgets = (0..40).map(|power| (1e3 * 1.15f64.powi(power)) as u64);
        let mut adjoints = budgets.map(|bytes| Adjoint::new(&["u", "nu"]).memory(bytes));
        let refusal = adjoints.next().unwrap().run(&case, &()).unwrap_err();
        assert!(
            refusal.to_string().contains("needs a `memory` of at least"),
            "{refusal}"
        );
        let fitting: Vec<Adjoint> = adjoints
            .filter_map(|mut adjoint| adjoint.run(&case, &()).ok().map(|_| adjoint))
            .collect();
        assert!(fitting.len() > 8);
        for mut adjoint in fitting {
            (0..2).for_each(|_| assert_eq!(adjoint.pullback(&weights, &()).unwrap(), expected));
        }
    }
}

#[test]
fn an_adjoint_serves_one_case_after_another() {
    for backend in BACKENDS {
        let first = burgers("time.scheme = elp2")
            .parameter("nu", 0.1)
            .array("initial.u", &[18], rough(&[18], 0.0, 1.0).values())
            .build()
            .unwrap();
        let second = first
            .edit()
            .array("initial.u", &[18], rough(&[18], 1.0, 0.5).values())
            .build()
            .unwrap();
        let third = second.edit().parameter("nu", 0.2);
        let larger = first.edit().size(&[20]).initial("u", "sin(x)");
        let mut adjoint = Adjoint::new(&["u", "nu"]).options(Options::default().backend(backend));
        let mut found = Vec::new();
        for case in [
            first.clone(),
            second,
            third.build().unwrap(),
            larger.build().unwrap(),
            first,
        ] {
            adjoint.run(&case, &()).unwrap();
            let pulled_back = adjoint.pullback(&white_weights(&case), &()).unwrap();
            // Its bytes make a case that shares nothing with the others.
            assert_eq!(
                pulled_back,
                gradients(
                    &duhamel::Case::from_bytes(&case.to_bytes()).unwrap(),
                    &["u", "nu"],
                    backend
                )
            );
            found.extend(entries(&pulled_back["nu"]));
        }
        assert!(found.windows(2).all(|pair| pair[0] != pair[1]));
    }
}

#[test]
fn a_blow_up_leaves_no_mark_on_the_next_run() {
    let base = case("dt(u) = lap(u) + a*u^2", "domain.size = [8]").parameter("a", 1.0);
    for (backend, members) in BACKENDS
        .into_iter()
        .flat_map(|backend| [(backend, 1), (backend, 2)])
    {
        let shape = &[members, 8][2 - members..];
        let with = |case: CaseBuilder, last: f64| {
            let values: Vec<f64> = [[0.5; 8], [last; 8]][2 - members..].concat();
            case.array("initial.u", shape, &values).build().unwrap()
        };
        let good = with(base.clone(), 1.0);
        let mut adjoint = Adjoint::new(&["u", "a"]);
        adjoint = adjoint.options(Options::default().backend(backend));
        let expected = super::gradients(&good, &["u", "a"], backend);
        // The first has the same compiled problem, and the second only fits the same device.
        for bad in [
            with(good.edit(), 1e6),
            with(base.clone().parameter("a", 2.0), 1e6),
        ] {
            assert_eq!(adjoint.run(&bad, &()).is_err(), members == 1);
            adjoint.run(&good, &()).unwrap();
            let found = adjoint.pullback(&super::white_weights(&good), &()).unwrap();
            assert!(
                found
                    .iter()
                    .all(|(name, gradient)| gradient.values() == expected[name].values())
            );
        }
    }
}

#[test]
fn diagnostics_are_no_obstacle() {
    let keys = "diagnostics.skew = \"mean(u^3)\"; diagnostics.peak = \"max(nu*u)\"; exact.u = \"nu*sin(x)^3\"";
    assert_derivatives(
        &burgers(keys),
        &[("nu", 0.1)],
        &[("initial.u", rough(&[18], 0.0, 1.0))],
        &BACKENDS,
    );
    let linear = case(
        "dt(u) = nu*lap(u)",
        &format!("domain.size = [8]; initial.u = sin(x); {keys}"),
    );
    assert_derivatives(&linear, &[("nu", 0.1)], &[], &CPU);
}

#[test]
fn coefficients_that_are_averaged_over_cells() {
    let system = "dt(u) = dx(where(sin(x) > 0.3, a, b)*dx(u)) + where(cos(x) > 0.2, c*u, -a*u) + where(cos(x) > 0.2, c*u^2, b) + exp(b*(cos(2*x) < 0.1))*u \
                  + c*abs(sin(x))^(-0.5)";
    let inputs = [("initial.u", rough(&[16], 0.0, 1.0))];
    assert_derivatives(
        &case(system, "domain.size = [16]"),
        &[("a", 0.2), ("b", 0.5), ("c", 0.3)],
        &inputs,
        &CPU,
    );
}

#[test]
fn a_parameter_that_couples_constraints() {
    let system = "lap(a) + F*(b - a) = p\nlap(b) + G*(a - b) = q\n\
                  dt(p) = dx(a)*(1 + q) + b - a\ndt(q) = lap(b) - p*dx(b)";
    let inputs = [
        ("initial.p", rough(&[18], 0.0, 1.0)),
        ("initial.q", rough(&[18], 0.3, 1.0)),
    ];
    let base = case(system, "domain.size = [18]");
    assert_derivatives(&base, &[("F", 2.0), ("G", 0.7)], &inputs, &BACKENDS);
}

#[test]
fn three_components_in_a_plane() {
    let system = "dt(u) = nu*lap(u) + cross(u, curl(u) + [f, 0, 1])";
    let plane = case(system, "domain.size = [8, 9]; equation.components = 3").solenoidal(&["u"]);
    let inputs = [("initial.u", rough(&[3, 8, 9], 0.0, 1.0))];
    assert_derivatives(&plane, &[("nu", 0.3), ("f", 0.7)], &inputs, &BACKENDS);
}
