//! Solenoidal flow between spectral walls, against published values and exact solutions.

use std::f64::consts::{PI, SQRT_2};

use duhamel::Backend::Cpu;
use duhamel::{Backend, Case, CaseBuilder, Complex64, Precision};

use crate::{assert_below, error, largest, relative_difference, run, start, typed, values};

/// Rayleigh–Bénard convection between no-slip walls, in a layer of width 2.
fn convection() -> CaseBuilder {
    let case = Case::builder()
        .preset("rayleigh-benard")
        .size(&[96, 60])
        .length(&[2.0, 1.0])
        .parameter("Ra", 1e4);
    case.initial("u", "[0, 0]")
        .initial("T", "1 - y + 0.1*sin(pi*y)*cos(pi*x)")
        .scheme("elp4")
        .step(5e-3)
        .end(10.0)
}

/// The case of `convection` in 3D, with the axis `up` upright, and the others in cyclic order after
/// it.
fn convection_3d(up: usize) -> CaseBuilder {
    let [height, a, b] = [0, 1, 2].map(|turn| ["x", "y", "z"][(up + turn) % 3]);
    let mut boundary = ["periodic"; 3];
    let mut lengths = [2.0; 3];
    let mut buoyancy = ["0"; 3];
    (boundary[up], lengths[up], buoyancy[up]) = ("walls", 1.0, "theta");
    let system = format!(
        "dt(u) = lap(u)/100 - advect(u, u) + [{}]\ndt(theta) = lap(theta)/100 - advect(u, theta) + u{height}",
        buoyancy.join(", ")
    );
    let keys = format!(
        r#"equation.solenoidal = [u]; domain.boundary = {boundary:?}; boundary.{height} = ["u = 0", "theta = 0"]; initial.u = [0, 0, 0]; initial.theta = 0.1*sin(pi*{height})*(cos(pi*{a}) + cos(pi*{b})); diagnostics.nusselt = 1 + 100*mean(u{height}*theta); diagnostics.energy = mean(dot(u, u)/2)"#
    );
    typed(&system, &keys)
        .length(&lengths)
        .scheme("elp4")
        .step(0.01)
        .end(3.0)
}

#[test]
fn convection_has_the_nusselt_numbers_of_dedalus() {
    let mut simulation = start(convection(), Cpu);
    simulation.advance_to(10.0).unwrap();
    let early = simulation.diagnostics().unwrap();
    assert_below((early["nusselt"] - 2.475_890_96).abs(), 2e-8, "Nu");
    assert_below((early["energy"] - 0.022_276_238_8).abs(), 2e-10, "energy");
    let steady = run(
        convection()
            .size(&[72, 48])
            .scheme("etdrk2")
            .step(0.05)
            .end(200.0),
        Cpu,
    )
    .diagnostics()
    .unwrap();
    assert_below((steady["nusselt"] - 2.648_664_09).abs(), 2e-8, "steady Nu");
    assert_below(
        (steady["energy"] - 0.020_148_276_8).abs(),
        2e-10,
        "steady energy",
    );
}

/// Dedalus 3 has these on the same modes, with RK443 at the same step.
#[test]
fn convection_in_3d_agrees_with_dedalus_whichever_axis_is_upright() {
    for up in 0..3 {
        let found = run(convection_3d(up).size(&[30; 3]), Cpu)
            .diagnostics()
            .unwrap();
        assert_below((found["nusselt"] - 1.834_787_26).abs(), 2e-7, up);
        assert_below((found["energy"] - 0.005_397_444_8).abs(), 1e-9, up);
    }
}

#[test]
fn the_divergence_and_the_wall_values_hold_to_rounding() {
    let faults = [
        ("divergence", "max(abs(div(u)))"),
        (
            "slip",
            "abs(at(ux, 0.3, 0)) + abs(at(uy, 0.3, 0)) + abs(at(ux, 1.1, 1)) + abs(at(uy, 1.1, 1))",
        ),
        ("heat", "abs(at(T, 0.3, 0) - 1) + abs(at(T, 1.1, 1))"),
    ];
    let case = faults.iter().fold(convection(), |case, (name, text)| {
        case.set(&format!("diagnostics.{name}"), text)
    });
    let found = run(case.size(&[24, 18]).step(0.02), Cpu)
        .diagnostics()
        .unwrap();
    faults
        .iter()
        .for_each(|(name, _)| assert_below(found[*name], 1e-13, name));
}

#[test]
fn convection_sets_in_at_the_published_rayleigh_numbers() {
    for (wall, wavenumber, critical, bound) in [
        ("u = 0", 3.117, 1707.762, 5e-4),
        ("free_slip(u)", PI / SQRT_2, 6.75 * PI.powi(4), 1e-6),
    ] {
        let growth = |rayleigh: f64| {
            let keys = format!(
                r#"equation.solenoidal = [u]; domain.size = [4, 24]; domain.length = ["2*pi/k", 1]; domain.boundary = [periodic, walls]; boundary.y = ["{wall}", "T = 0"]; initial.u = [0, 0]; initial.T = sin(pi*y)*cos(k*x); diagnostics.size = mean(T^2)"#
            );
            let case = typed("dt(u) = lap(u) + [0, Ra*T]\ndt(T) = lap(T) + uy", &keys)
                .parameter("Ra", rayleigh);
            let mut simulation = run(case.parameter("k", wavenumber).step(2e-3).end(2.0), Cpu);
            let before = simulation.diagnostics().unwrap()["size"];
            simulation.advance_to(3.0).unwrap();
            (simulation.diagnostics().unwrap()["size"] / before).ln()
        };
        let [below, above] = [critical - 0.01, critical + 0.01].map(growth);
        assert_below(
            (0.01 * (above + below) / (above - below)).abs(),
            bound,
            wall,
        );
    }
}

#[test]
fn the_orr_sommerfeld_mode_has_the_speed_and_growth_of_orszag() {
    let keys = r#"equation.solenoidal = [u]; domain.size = [4, 144]; domain.length = ["2*pi", 2]; domain.origin = [0, -1]; domain.boundary = [periodic, walls]; boundary.y = u = 0; initial.u = ["-4*y*(1 - y^2)*cos(x)", "(1 - y^2)^2*sin(x)"]"#;
    let system = "U = [1 - y^2, 0]\ndt(u) = lap(u)/1e4 - advect(U, u) - advect(u, U)";
    let mut simulation = start(typed(system, keys).step(0.05).end(500.0), Cpu);
    let [before, after] = [500.0, 505.0].map(|time| {
        simulation.advance_to(time).unwrap();
        let across = values(&mut simulation, "uy");
        Complex64::new(across[72], -across[145 + 72])
    });
    let speed = Complex64::I * (after / before).ln() / 5.0;
    assert_below(
        (speed - Complex64::new(0.237_526_49, 0.003_739_67)).norm(),
        2e-8,
        speed,
    );
}

/// A manufactured flow whose stream function is `psi`. The walls move with the flow, or have its
/// stress.
fn manufactured(wall: &str) -> CaseBuilder {
    let system = "psi = sin(pi*y)*exp(y/2)*(1 + sin(x + 2*t))\nrate = 2*sin(pi*y)*exp(y/2)*cos(x + 2*t)
        s = [dy(psi) + cos(t + y), -dx(psi)]
        dt(u) = lap(u)/5 - advect(u, u) + [dy(rate) - sin(t + y), -dx(rate)] - lap(s)/5 + advect(s, s) + grad(y^2*cos(x))";
    let keys = format!(
        r#"equation.solenoidal = [u]; domain.length = ["2*pi", 1]; domain.boundary = [periodic, walls]; initial.u = s; exact.u = s; boundary.bottom = u = s; boundary.top = {wall}"#
    );
    typed(system, &keys)
        .size(&[8, 33])
        .scheme("elp5")
        .step(5e-4)
        .end(0.05)
}

#[test]
fn moving_walls_and_given_stresses_converge_exponentially() {
    for wall in [
        "u = s",
        r#"["uy = 0", "dn(ux) = dn(dy(psi) + cos(t + y))"]"#,
        r#"["uy = 0", "dn(ux) + 2*ux = dn(dy(psi) + cos(t + y)) + 2*(dy(psi) + cos(t + y))"]"#,
    ] {
        let [coarse, middle, fine] =
            [10, 16, 33].map(|size| error(manufactured(wall).size(&[8, size]), Cpu));
        assert_below(middle / coarse, 1e-3, wall);
        assert_below(fine, 1e-11, wall);
    }
}

#[test]
fn elp3_and_elp4_keep_their_order() {
    for (scheme, order) in [("elp3", 3.0), ("elp4", 4.0)] {
        let [coarse, fine] = [4e-3, 2e-3].map(|step| {
            error(
                manufactured("u = s").scheme(scheme).step(step).end(0.4),
                Cpu,
            )
        });
        assert_below(((coarse / fine).log2() - order).abs(), 0.1, scheme);
    }
}

#[test]
fn the_pressure_is_the_one_that_was_put_in() {
    let between =
        manufactured("u = s").set("diagnostics.error", "max(abs(pressure(u) - y^2*cos(x)))");
    let keys = r#"equation.solenoidal = [u]; domain.size = [16, 16]; initial.u = ["sin(x)*cos(y)", "-cos(x)*sin(y)"]; time.step = 0.1; time.end = 1; diagnostics.error = max(abs(pressure(u) - (cos(2*x) + cos(2*y))*exp(-0.4*t)/4))"#;
    for case in [between, typed("dt(u) = lap(u)/10 - advect(u, u)", keys)] {
        assert_below(
            run(case, Cpu).diagnostics().unwrap()["error"],
            1e-10,
            "pressure",
        );
    }
}

#[test]
fn a_fixed_gradient_drives_the_parabola_and_a_wall_the_straight_line() {
    let channel = Case::builder()
        .preset("channel-flow")
        .size(&[4, 12])
        .parameter("Re", 1.0)
        .initial("u", "[0, 0]")
        .step(0.1)
        .end(20.0);
    assert_below(
        error(channel.clone().exact("u", "[1 - y^2, 0]"), Cpu),
        1e-14,
        "Poiseuille",
    );
    let moving = channel
        .set("boundary.top", "u = [2, 0]")
        .exact("u", "[2 + y - y^2, 0]");
    assert_below(error(moving, Cpu), 1e-14, "Couette");
}

#[test]
fn the_gpu_and_f32_match_the_cpu() {
    let cases = [
        convection()
            .size(&[20, 15])
            .step(0.02)
            .end(0.5)
            .set("time.cfl", "0.3"),
        manufactured(r#""free_slip(u)""#)
            .size(&[9, 16])
            .scheme("etdrk3")
            .end(5e-3),
        convection_3d(1)
            .size(&[10, 12, 9])
            .scheme("elp2")
            .step(0.05)
            .end(0.5),
    ];
    for case in cases {
        let expected = values(&mut run(case.clone(), Cpu), "ux");
        let others = [
            (Backend::Gpu, Precision::F64, 1e-12),
            (Backend::Gpu, Precision::F32, 3e-6),
            (Cpu, Precision::F32, 3e-6),
        ];
        for (backend, precision, bound) in others {
            let found = values(&mut run(case.clone().precision(precision), backend), "ux");
            assert_below(
                relative_difference(&found, &expected),
                bound,
                (backend, precision),
            );
        }
    }
}

#[test]
fn a_flow_can_be_set_component_by_component_and_its_parameters_changed() {
    let case = convection()
        .size(&[24, 18])
        .scheme("etdrk4")
        .step(0.05)
        .end(5.0);
    let mut source = run(case.clone(), Cpu);
    let mut copy = start(case.parameter("Ra", 5e3), Cpu);
    ["ux", "T", "uy"]
        .iter()
        .for_each(|name| copy.set_field(name, &values(&mut source, name)).unwrap());
    copy.set_parameter("Ra", 1e4).unwrap();
    source.advance_to(6.0).and(copy.advance_to(1.0)).unwrap();
    let differences = ["ux", "uy", "T"]
        .map(|name| relative_difference(&values(&mut copy, name), &values(&mut source, name)));
    assert_below(largest(differences), 1e-12, "copy");
}
