//! Walls: orders in space and in time, and the table of the SM-stable schemes.

use approx::assert_relative_eq;
use duhamel::Backend::Cpu;
use duhamel::{Case, CaseBuilder, Precision, Scheme};

use crate::{assert_below, error, noise, relative_difference, run, start, values};

const KINDS: [&str; 4] = [
    r#""dirichlet""#,
    r#""neumann""#,
    r#"["dirichlet", "neumann"]"#,
    r#"["neumann", "dirichlet"]"#,
];

/// The table of a wall's values for the solution `s`, whose slopes are `sx` and `sy`.
fn conditions(kinds: &[&str]) -> String {
    let mut keys = Vec::new();
    for ((kinds, names), slope) in kinds
        .iter()
        .zip([["left", "right"], ["bottom", "top"]])
        .zip(["sx", "sy"])
    {
        if kinds.contains("periodic") {
            continue;
        }
        let ends: Vec<&str> = kinds.split(',').collect();
        for ((end, name), sign) in ends.iter().cycle().zip(names).zip(["-", ""]) {
            keys.push(format!(
                "{name} = '{}'",
                if end.contains("neumann") {
                    format!("{sign}{slope}")
                } else {
                    "s".to_owned()
                }
            ));
        }
    }
    format!("{{ {} }}", keys.join(", "))
}

fn walled(case: CaseBuilder, kinds: &[&str]) -> CaseBuilder {
    case.initial("u", "s")
        .exact("u", "s")
        .set("domain.boundary", &format!("[{}]", kinds.join(", ")))
        .set("boundary.u", &conditions(kinds))
}

/// A nonlinear case with a variable coefficient, on an interval with an odd origin.
fn line(kinds: &str) -> CaseBuilder {
    let system = "dt(u) = dx((1 + x^2)*dx(u)) - u*dx(u)\ns = sin(2*x + t)\nsx = 2*cos(2*x + t)";
    let case = Case::builder()
        .system(system)
        .length(&[1.3])
        .origin(&[-0.4])
        .forcing("u", "sx/2 + 4*(1 + x^2)*s - 2*x*sx + s*sx");
    walled(case, &[kinds])
}

#[track_caller]
fn assert_order(coarse: f64, fine: f64, order: f64, what: impl std::fmt::Debug) {
    let found = (coarse / fine).log2();
    println!("{what:?}: {coarse:.2e}, {fine:.2e}: order {found:.2}");
    assert!(
        (order - 0.15..order + 1.1).contains(&found) && fine < 1e-2,
        "{what:?}: {coarse:e} and {fine:e} give order {found}"
    );
}

#[test]
fn differences_have_their_order_between_each_kind_of_wall() {
    for (kinds, order, scheme) in KINDS
        .iter()
        .flat_map(|kinds| [(kinds, 2), (kinds, 4)])
        .flat_map(|(kinds, order)| ["elp4", "sbdf4"].map(|scheme| (kinds, order, scheme)))
    {
        let case = line(kinds)
            .set("operator.order", &order.to_string())
            .scheme(scheme)
            .step(2e-3)
            .end(0.3);
        let [coarse, fine] = [24, 48].map(|size| error(case.clone().size(&[size]), Cpu));
        assert_order(coarse, fine, order.into(), (kinds, scheme));
    }
}

#[test]
fn walls_keep_their_order_on_either_axis_and_in_the_corners() {
    let system = "dt(u) = div((2 + sin(x + y))*grad(u)) + dx(dy(u))/2 - u*dy(u)
                  s = sin(x + 2*y + t)
                  sx = cos(x + 2*y + t)
                  sy = 2*sx";
    let case = Case::builder()
        .system(system)
        .forcing("u", "sx + (11 + 5*sin(x + y))*s - 3*cos(x + y)*sx + s*sy")
        .step(4e-3)
        .end(0.1);
    let periodic = r#""periodic""#;
    let pairs = [
        [KINDS[0], KINDS[0]],
        [KINDS[1], KINDS[1]],
        [KINDS[2], KINDS[3]],
        [periodic, KINDS[2]],
        [KINDS[1], periodic],
    ];
    for (kinds, order) in pairs.iter().flat_map(|kinds| [(kinds, 2), (kinds, 4)]) {
        let lengths = kinds.map(|kind| {
            if kind == periodic {
                std::f64::consts::TAU
            } else {
                1.1
            }
        });
        let case = walled(case.clone(), kinds)
            .length(&lengths)
            .set("operator.order", &order.to_string())
            .scheme("sbdf4");
        let sizes = |size: usize| {
            [0, 1].map(|axis| {
                if kinds[axis] == periodic {
                    48
                } else {
                    size + axis * size / 4
                }
            })
        };
        let [coarse, fine] = [16, 32].map(|size| error(case.clone().size(&sizes(size)), Cpu));
        assert_order(coarse, fine, order.into(), kinds);
    }
}

/// The differences are exact on a parabola, so only the error in time is left. The coarse grid
/// suits explicit schemes.
#[test]
fn every_scheme_keeps_its_order_between_walls() {
    let system =
        "dt(u) = lap(u)/100 - explicit(u^2)/2 + sin(u)\ns = (1 + x^2)*cos(t)\nsx = 2*x*cos(t)";
    let case = Case::builder()
        .system(system)
        .size(&[5])
        .length(&[1.0])
        .forcing("u", "-(1 + x^2)*sin(t) - cos(t)/50 + s^2/2 - sin(s)");
    let case = walled(case, &[KINDS[2]]).end(1.0);
    for scheme in Scheme::all() {
        let step = 1.0 / [128.0, 40.0, 40.0, 8.0][scheme.order().saturating_sub(4)];
        let [coarse, fine] = [step, step / 2.0]
            .map(|step| error(case.clone().scheme(scheme.name()).step(step), Cpu));
        assert_order(coarse, fine, scheme.order() as f64 - 0.2, scheme.name());
    }
}

/// The largest L2 error over time, for 10, 20 and 40 steps.
#[test]
fn the_table_of_the_sm_stable_schemes() {
    let case = Case::from_toml(include_str!("../../examples/heat-between-walls.toml")).unwrap();
    let rows = [
        (
            case.edit().scheme("backward-euler"),
            [5.129e-3, 2.711e-3, 1.397e-3],
        ),
        (
            case.edit().scheme("crank-nicolson"),
            [2.441e-4, 6.028e-5, 1.506e-5],
        ),
        (case.edit().scheme("pade2"), [1.660e-3, 4.825e-4, 1.323e-4]),
        (case.edit(), [2.527e-3, 8.156e-4, 2.397e-4]),
        (
            case.edit().set("time.sigma", "sqrt(2)"),
            [5.151e-3, 1.853e-3, 5.856e-4],
        ),
    ];
    for (case, errors) in rows {
        for (steps, expected) in [10, 20, 40].into_iter().zip(errors) {
            let mut simulation = start(case.clone().step(0.5 / f64::from(steps)), Cpu);
            let square = |_| {
                simulation
                    .step()
                    .and_then(|()| simulation.diagnostics())
                    .unwrap()["square_error"]
            };
            assert_relative_eq!(
                crate::largest((0..steps).map(square)).sqrt(),
                expected,
                epsilon = 0.0,
                max_relative = 4e-4
            );
        }
    }
}

#[test]
fn an_exponential_scheme_is_exact_on_a_mode_of_the_differences() {
    let rate = "4*(16*sin(pi/32))^2 + 4*(6*sin(pi/12))^2";
    let case = Case::builder()
        .system("dt(u) = lap(u)")
        .size(&[16, 12])
        .length(&[1.0, 2.0])
        .set("domain.boundary", r#"["dirichlet", "neumann"]"#);
    let case = case
        .initial("u", "sin(pi*x)*cos(pi*y)")
        .exact("u", &format!("sin(pi*x)*cos(pi*y)*exp(-t*({rate}))"))
        .step(0.03)
        .end(0.1);
    assert_below(error(case.clone(), Cpu), 1e-13, "f64");
    assert_below(error(case.precision(Precision::F32), Cpu), 3e-8, "f32");
}

#[test]
fn a_rough_coefficient_neither_makes_nor_loses_heat() {
    for (boundary, scheme) in [
        ("neumann", "elp1"),
        ("neumann", "pade1"),
        ("periodic", "elp1"),
    ] {
        let case = Case::builder()
            .system("dt(u) = dx((50.5 + 49.5*sign(sin(3*x + 1)))*dx(u))")
            .size(&[100])
            .initial("u", "0");
        let case = case
            .set("domain.boundary", boundary)
            .set("operator", "{ basis = 'wavelet', tolerance = 1e-13 }")
            .scheme(scheme)
            .step(1e-3)
            .end(1.0);
        let mut simulation = start(
            case.set("diagnostics", "{ heat = 'mean(u)', square = 'mean(u^2)' }"),
            Cpu,
        );
        simulation
            .set_field("u", &noise(1, simulation.case().coordinates()[0].len()))
            .unwrap();
        let mut before = simulation.diagnostics().unwrap();
        for _ in 0..20 {
            simulation.step().unwrap();
            let after = simulation.diagnostics().unwrap();
            assert!(
                (after["heat"] - before["heat"]).abs() < 1e-13
                    && after["square"] < before["square"],
                "{boundary}: {before:?} {after:?}"
            );
            before = after;
        }
    }
}

#[test]
fn complex_and_coupled_fields_have_walls_too() {
    let case = Case::builder()
        .size(&[40])
        .length(&[1.0])
        .set("operator.order", "4")
        .set("domain.boundary", "dirichlet")
        .step(1e-3)
        .end(0.2);
    let wave = "exp(i*(2*x - 4*t))";
    let schrodinger = case
        .clone()
        .system("dt(a) = i*lap(a)")
        .complex(&["a"])
        .initial("a", wave)
        .exact("a", wave)
        .set("boundary.a", wave);
    assert_below(error(schrodinger.scheme("elp4"), Cpu), 1e-7, "Schrödinger");
    let string = case
        .system("dt(u) = v\ndt(v) = lap(u)")
        .initial("u", "sin(pi*x)")
        .initial("v", "0")
        .exact("u", "sin(pi*x)*cos(pi*t)");
    assert_below(error(string, Cpu), 1e-7, "a string");
}

#[test]
fn step_control_and_ensembles_work_between_walls() {
    let case = line(KINDS[2])
        .size(&[48])
        .set("operator.order", "4")
        .scheme("elp4")
        .step(1e-3)
        .end(1.0);
    let mut controlled = run(
        case.clone()
            .set("time.tolerance", "1e-7")
            .set("equation.velocity", "u")
            .set("time.cfl", "2"),
        Cpu,
    );
    assert!(controlled.steps() < 500, "{}", controlled.steps());
    assert_below(controlled.errors().unwrap()["u"], 1e-6, "tolerance");

    let case = case
        .set("initial.u", "{ random = { peak = 8 }, seed = 3 }")
        .forcing("u", "c*x")
        .end(0.05);
    let mut together = run(
        case.clone()
            .set("ensemble", "{ members = 4, parameters = { c = [1, 5] } }"),
        Cpu,
    );
    let alone = values(
        &mut run(case.parameter("c", 5.0).set("initial.u.seed", "4"), Cpu),
        "u",
    );
    assert_eq!(
        relative_difference(
            together.member(3).unwrap().field("u").unwrap().values(),
            &alone
        ),
        0.0
    );
}

#[test]
fn a_function_need_not_be_defined_beyond_a_wall() {
    let case = Case::builder()
        .size(&[32])
        .length(&[1.0])
        .initial("u", "sin(pi*x)")
        .scheme("rk3")
        .step(1e-4)
        .end(0.01);
    for (terms, boundary) in [
        ("lap(u) - dx(sqrt(x + t)*u)", "neumann"),
        ("lap(abs(u)*0.001 + u^1.5)", "dirichlet"),
    ] {
        let case = case
            .clone()
            .system(&format!("dt(u) = {terms}"))
            .set("domain.boundary", boundary);
        let [second, fourth] = ["2", "4"].map(|order| {
            values(
                &mut run(case.clone().set("operator.order", order), Cpu),
                "u",
            )
        });
        assert_below(relative_difference(&second, &fourth), 1e-2, terms);
    }
}

#[test]
fn advection_and_waves_stay_bounded_at_either_order() {
    let case = Case::builder()
        .size(&[32])
        .length(&[1.0])
        .scheme("etdrk4")
        .step(0.02)
        .end(100.0)
        .set("domain.boundary", "dirichlet");
    let carried = case
        .clone()
        .system("dt(u) = -dx(u)\ns = sin(2*(x - t))\nsx = 2*cos(2*(x - t))");
    let waves = case
        .clone()
        .system("dt(u) = -dx(h)\ndt(h) = -dx(u)")
        .initial("u", "sin(pi*x)^4")
        .initial("h", "0");
    for order in ["2", "4"] {
        assert_below(
            error(
                walled(carried.clone(), &[KINDS[2]]).set("operator.order", order),
                Cpu,
            ),
            1e-2,
            order,
        );
        for case in [
            waves.clone(),
            case.clone()
                .system("dt(u) = 1e-4*lap(u) - dx(u)")
                .initial("u", "sin(pi*x)"),
        ] {
            assert_below(
                crate::largest(values(
                    &mut run(case.set("operator.order", order), Cpu),
                    "u",
                )),
                3.0,
                order,
            );
        }
    }
}
