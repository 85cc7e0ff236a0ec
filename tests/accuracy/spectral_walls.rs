//! Scalar fields between spectral walls, against exact solutions.

use std::f64::consts::PI;

use duhamel::Backend::Cpu;
use duhamel::{Backend, CaseBuilder, Options, Precision, Simulation};
use proptest::prelude::*;

use crate::{
    BACKENDS, assert_below, error, largest, relative_difference, run, seeded, start, typed, values,
};

/// A case in which `dt(u)` is `rate` of u, forced so that u is `s`, whose time derivative is `st`.
/// At each wall of x, the operators in `walls` have the values that they have on s.
fn manufactured(rate: &str, [s, st]: [&str; 2], walls: [&[&str]; 2]) -> CaseBuilder {
    let system = format!(
        "s = {s}\nst = {st}\ndt(u) = {rate} + st - ({})",
        rate.replace('u', "s")
    );
    let keys = "domain.boundary = walls; domain.length = 1.3; domain.origin = -0.4; initial.u = s; exact.u = s";
    let case = typed(&system, keys).scheme("elp5").step(4e-4).end(0.1);
    ["left", "right"]
        .iter()
        .zip(walls)
        .fold(case, |case, (key, operators)| {
            with_wall(case, key, operators)
        })
}

fn with_wall(case: CaseBuilder, key: &str, operators: &[&str]) -> CaseBuilder {
    let conditions: Vec<String> = operators
        .iter()
        .map(|operator| format!("{operator} = {}", operator.replace('u', "s")))
        .collect();
    case.set(&format!("boundary.{key}"), &format!("{conditions:?}"))
}

const STEADY: [&str; 2] = ["exp(sin(2*x + 1))", "0"];
const MOVING: [&str; 2] = ["exp(sin(2*x + 3*t))", "3*cos(2*x + 3*t)*s"];
const SECOND_ORDER: [&str; 4] = ["u", "dn(u)", "dn(u) + 2*u", "3*dn(u) - u"];
const FOURTH_ORDER: [[&str; 2]; 4] = [
    ["dn(u)", "dn(lap(u))"],
    ["u", "lap(u)"],
    ["u", "dn(u)"],
    ["lap(u)", "dn(lap(u))"],
];

/// The error falls by a larger factor than any low order would give, and then reaches 1e-11.
#[track_caller]
fn assert_exponential(case: &CaseBuilder, what: impl std::fmt::Debug) {
    let [coarse, middle, fine] = [12, 24, 48].map(|size| error(case.clone().size(&[size]), Cpu));
    assert_below(middle / coarse, 1e-4, &what);
    assert_below(fine, 1e-11, &what);
}

#[test]
fn the_error_falls_exponentially_with_each_condition_of_second_order() {
    for (left, right) in SECOND_ORDER
        .iter()
        .flat_map(|left| SECOND_ORDER.map(|right| (*left, right)))
    {
        for solution in [STEADY, MOVING] {
            assert_exponential(
                &manufactured("lap(u)/2 - u*dx(u)", solution, [&[left], &[right]]),
                (left, right, solution),
            );
        }
    }
}

#[test]
fn the_error_falls_exponentially_with_each_condition_of_fourth_order() {
    for (left, right) in [(0, 0), (1, 1), (2, 2), (0, 1), (1, 2), (2, 3)]
        .map(|(a, b)| (FOURTH_ORDER[a], FOURTH_ORDER[b]))
    {
        for solution in [STEADY, MOVING] {
            let case = manufactured(
                "-lap(lap(u))/50 - lap(u)/20 - u^2",
                solution,
                [&left, &right],
            );
            assert_exponential(&case, (left, right, solution));
        }
    }
}

/// A manufactured case with walls on the axes that `boundary` names. The walls' values vary along
/// them and in time.
fn in_a_box(boundary: &[&str], walls: &[&str]) -> CaseBuilder {
    let phase = [
        "x + 2*t",
        "x + 2*t + sin(y)/2",
        "x + 2*t + sin(y)/2 + cos(z)/3",
    ][boundary.len() - 1];
    let solution = [&format!("sin({phase})"), &format!("2*cos({phase})")]
        .map(String::as_str)
        .map(str::to_owned);
    let case = manufactured(
        "lap(u)/2 - u*dx(u)",
        [&solution[0], &solution[1]],
        [&[], &[]],
    )
    .unset("boundary");
    let lengths: Vec<f64> = boundary
        .iter()
        .map(|&kind| if kind == "walls" { 1.3 } else { 2.0 * PI })
        .collect();
    let case = case
        .set("domain.boundary", &format!("{boundary:?}"))
        .length(&lengths)
        .end(0.01);
    let axes = ["x", "y", "z"]
        .into_iter()
        .zip(boundary)
        .filter(|(_, kind)| **kind == "walls");
    let keys = axes.flat_map(|(axis, _)| ["min", "max"].map(|end| format!("{axis}_{end}")));
    keys.zip(walls.iter().cycle())
        .fold(case, |case, (key, operator)| {
            with_wall(case, &key, &[operator])
        })
}

#[test]
fn walls_may_be_on_any_axes() {
    for (dimensions, bits) in (1..4)
        .map(|bits| (2, bits))
        .chain((1..8).map(|bits| (3, bits)))
    {
        let boundary: Vec<&str> = (0..dimensions)
            .map(|axis| ["periodic", "walls"][bits >> axis & 1])
            .collect();
        let size: Vec<usize> = boundary
            .iter()
            .zip([24, 33, 30])
            .map(|(&kind, size)| if kind == "walls" { size - 3 } else { size })
            .collect();
        let case = in_a_box(&boundary, &["u", "dn(u)", "dn(u) + 2*u", "dn(u) + 2*u"]).size(&size);
        assert_below(error(case, Cpu), 1e-12, boundary);
    }
}

#[test]
fn a_complex_field_keeps_the_phase_of_a_particle_in_a_box() {
    let keys = "domain.size = [32]; domain.length = 1; domain.boundary = walls; equation.complex = [a]; boundary.x = a = 0; \
                initial.a = s; exact.a = s; time.step = 0.7; time.end = 2";
    let case = typed(
        "s = sin(pi*x)*exp(-i*pi^2*t) + sin(2*pi*x)*exp(-4*i*pi^2*t)\ni*dt(a) = -lap(a)",
        keys,
    );
    BACKENDS
        .into_iter()
        .for_each(|backend| assert_below(error(case.clone(), backend), 1e-12, backend));
}

#[test]
fn waves_and_a_clamped_beam_are_exact_at_any_step() {
    let keys = "domain.size = [32]; domain.length = 2; domain.origin = -1; domain.boundary = walls; initial.u = s; initial.u_t = 0; \
                exact.u = s; time.step = 0.7; time.end = 2";
    let string = typed("s = cos(pi*x)*cos(pi*t)\nu_tt = u_xx", keys).set("boundary.x", "dn(u) = 0");
    // The least root of cos 2k cosh 2k = 1.
    let mode = "k = 2.365020372431352\ns = (cos(k*x)/cos(k) - cosh(k*x)/cosh(k))*cos(k^2*t)\nu_tt = -u_xxxx";
    let beam = typed(mode, keys).set("boundary.x", r#"["u = 0", "dn(u) = 0"]"#);
    [string, beam]
        .into_iter()
        .for_each(|case| assert_below(error(case, Cpu), 1e-13, "wave"));
}

#[test]
fn a_heated_slab_settles_at_the_published_temperatures() {
    let keys = "domain.size = [16]; domain.length = 0.055; domain.boundary = walls; initial.T = 22; time.step = 500; time.end = 2e5; \
                boundary.left = 54*dn(T) = 7152; boundary.right = -54*dn(T) = 39.6*(T - 22)";
    let found = values(&mut run(typed("3.6e6*dt(T) = 54*lap(T)", keys), Cpu), "T");
    let cooled = 22.0 + 7152.0 / 39.6;
    assert_below(
        largest([
            found[0] - (cooled + 7152.0 * 0.055 / 54.0),
            found[16] - cooled,
        ]),
        1e-12,
        "exact",
    );
    assert_below(
        largest([found[0] - 209.891, found[16] - 202.606]),
        1e-3,
        "published",
    );
}

fn cahn_hilliard() -> CaseBuilder {
    let keys = r#"domain.size = [40, 36]; domain.length = [12, 10]; domain.boundary = walls; time.step = 0.01; time.end = 10;
        boundary.x = ["dn(c) = 0", "dn(lap(c)) = 0"]; boundary.y = ["dn(c) = 0", "dn(lap(c)) = 0"]; diagnostics.mass = mean(c);
        initial.c = 0.1 + 0.3*cos(pi*x/4)*cos(pi*y/10) + 0.2*cos(pi*x/12)*cos(pi*y/5)"#;
    typed("dt(c) = lap(c^3 - c - lap(c))", &keys.replace('\n', " "))
}

fn keller_segel() -> CaseBuilder {
    let keys = r#"domain.size = [48, 24]; domain.length = 3; domain.boundary = walls; time.step = 2e-3; time.end = 1;
        boundary.x = ["dn(n) = 0", "dn(c) = 0"]; boundary.y = ["dn(n) = 0", "dn(c) = 0"]; diagnostics.mass = mean(n);
        initial.n = 1 + 0.4*cos(pi*x/3) + 0.2*cos(pi*y/3); initial.c = 1"#;
    typed(
        "dt(n) = lap(n) - 4*div(n*grad(c))\ndt(c) = lap(c) + n - c",
        &keys.replace('\n', " "),
    )
}

#[test]
fn no_flux_walls_keep_the_mass() {
    for (case, field, mass) in [(cahn_hilliard(), "c", 0.1), (keller_segel(), "n", 1.0)] {
        let before = values(&mut start(case.clone(), Cpu), field);
        let mut simulation = run(case, Cpu);
        assert!(relative_difference(&values(&mut simulation, field), &before) > 0.1);
        assert_below(
            (simulation.diagnostics().unwrap()["mass"] - mass).abs(),
            1e-13,
            field,
        );
    }
}

#[test]
fn multistep_schemes_keep_their_order_with_moving_walls() {
    for (scheme, order) in [
        ("elp3", 3.0),
        ("elp4", 4.0),
        ("elp3-implicit", 3.0),
        ("sbdf3", 3.0),
    ] {
        let case = manufactured("lap(u)/2 - u*dx(u)", MOVING, [&["u"], &["dn(u)"]])
            .size(&[48])
            .scheme(scheme)
            .end(0.5);
        let [coarse, fine] = [4e-3, 2e-3].map(|step| error(case.clone().step(step), Cpu));
        assert_below(((coarse / fine).log2() - order).abs(), 0.1, scheme);
    }
}

#[test]
fn a_tolerance_bounds_the_error() {
    let case = manufactured("lap(u)/2 - u*dx(u)", MOVING, [&["u"], &["dn(u)"]])
        .size(&[48])
        .end(1.0)
        .scheme("elp4");
    for backend in BACKENDS {
        assert_below(
            error(case.clone().set("time.tolerance", "1e-8"), backend),
            2e-8,
            backend,
        );
    }
}

#[test]
fn the_gpu_and_f32_match_the_cpu() {
    let clamped = manufactured(
        "-lap(lap(u))/50 - u^2",
        MOVING,
        [&FOURTH_ORDER[2], &FOURTH_ORDER[1]],
    )
    .size(&[21])
    .end(0.02);
    let cases = [
        (
            in_a_box(&["periodic", "walls"], &["u", "dn(u)"]).size(&[15, 14]),
            "u",
        ),
        (
            in_a_box(&["walls", "periodic", "walls"], &["dn(u) + u"]).size(&[9, 10, 12]),
            "u",
        ),
        (clamped, "u"),
        (cahn_hilliard().size(&[16, 13]).end(0.1), "c"),
        (
            keller_segel()
                .size(&[12, 12])
                .scheme("elp3-implicit")
                .end(0.02),
            "n",
        ),
    ];
    for (case, field) in cases {
        let expected = values(&mut run(case.clone(), Cpu), field);
        let others = [
            (Backend::Gpu, Precision::F64, 1e-13),
            (Backend::Gpu, Precision::F32, 5e-7),
            (Cpu, Precision::F32, 5e-7),
        ];
        for (backend, precision, bound) in others {
            let found = values(&mut run(case.clone().precision(precision), backend), field);
            assert_below(
                relative_difference(&found, &expected),
                bound,
                (field, backend, precision),
            );
        }
    }
}

#[test]
fn threads_change_no_bit() {
    for case in [
        in_a_box(&["periodic", "walls"], &["u"]).size(&[256, 100]),
        in_a_box(&["walls"; 2], &["u"]).size(&[160, 160]),
    ] {
        let case = case.scheme("etdrk2").step(1e-5).end(3e-5).build().unwrap();
        let [one, three] = [1, 3].map(|threads| {
            let mut simulation =
                Simulation::new(&case, &Options::default().backend(Cpu).threads(threads)).unwrap();
            simulation.advance_to(case.end()).unwrap();
            values(&mut simulation, "u")
        });
        assert!(one == three);
    }
}

#[test]
fn members_may_have_their_own_conditions() {
    let keys = "domain.size = [12]; domain.length = 1; domain.boundary = walls; initial.u = 1; time.step = 1; time.end = 40; \
                boundary.left = u = 1; boundary.right = dn(u) + h*u = 0; ensemble.parameters.h = [0, 1, 4]; exact.u = 1 - h*x/(1 + h)";
    for backend in BACKENDS {
        let mut simulation = run(typed("dt(u) = lap(u)", keys), backend);
        (0..3).for_each(|member| {
            assert_below(
                simulation.member(member).unwrap().errors().unwrap()["u"],
                1e-14,
                member,
            )
        });
    }
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn a_cubic_is_exact_at_any_size_between_any_robin_walls(size in 6..70usize, left in 0.0..30.0, right in 0.0..30.0) {
        let [left, right] = [left, right].map(|factor| format!("dn(u) + {factor}*u"));
        let case = manufactured("lap(u) + dx(u)", ["(1 + t)*(x^3 - x) + 2", "x^3 - x"], [&[&left], &[&right]]);
        prop_assert!(error(case.size(&[size]).step(0.01), Cpu) < 1e-11);
    }
}
