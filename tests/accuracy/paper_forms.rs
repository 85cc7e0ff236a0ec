//! Equations as papers write them, against exact solutions and against their solved forms.

use duhamel::{Backend, Case, CaseBuilder};
use proptest::prelude::*;

use crate::{
    BACKENDS, assert_below, error, largest, noise, relative_difference, run, seeded, start, values,
};

fn on_a_line(system: &str, size: usize, length: f64) -> CaseBuilder {
    Case::builder()
        .size(&[size])
        .length(&[length])
        .origin(&[-length / 2.0])
        .system(system)
}

fn solved_by(case: CaseBuilder, field: &str, solution: &str) -> CaseBuilder {
    case.initial(field, solution).exact(field, solution)
}

#[track_caller]
fn assert_same_run(case: CaseBuilder, field: &str, systems: &[&str]) {
    let expected = values(
        &mut run(case.clone().system(systems[0]), Backend::Cpu),
        field,
    );
    for (system, backend) in systems[1..]
        .iter()
        .flat_map(|system| BACKENDS.map(|backend| (system, backend)))
    {
        let found = values(&mut run(case.clone().system(system), backend), field);
        assert_below(
            relative_difference(&found, &expected),
            2e-14,
            (system, backend),
        );
    }
}

#[test]
fn the_side_and_the_spelling_of_a_term_change_nothing() {
    let systems = [
        "dt(u) = -6*u*dx(u) - dx(u, 3)",
        "dt(u) + dx(u, 3) = -6*u*dx(u)",
        "u_t + 6*u*u_x + u_xxx = 0",
        "0 = u_xxx + u_t + 3*F_x\nF = u^2",
        "u_t = -6*u*u_x - u_xxx",
        "(2*u)_t + (6*u^2 + 2*u_xx)_x = 0",
        "-u_xxx/2 - 3*u*u_x = u_t/2",
    ];
    assert_same_run(
        Case::builder()
            .size(&[32])
            .initial("u", "cos(x)/2")
            .step(0.01)
            .end(0.2),
        "u",
        &systems,
    );
    let flow = Case::builder()
        .size(&[16, 12])
        .vector(&["u"])
        .solenoidal(&["u"])
        .step(0.05)
        .end(0.2);
    let systems = [
        "dt(u) = lap(u)/50 - advect(u, u)",
        "u_t - lap(u)/50 = -dot(u, grad(u))",
    ];
    assert_same_run(
        flow.set("initial.u", "{ random = { peak = 2 } }"),
        "ux",
        &systems,
    );
}

#[test]
fn a_stream_function_may_be_evolved_or_solved_for() {
    let case = Case::builder().size(&[24, 20]).step(0.05).end(0.5);
    let psi = "sin(x)*cos(2*y) + cos(x + y)/2";
    let omega = "-5*sin(x)*cos(2*y) - cos(x + y)";
    let rate = "lap(omega)/50 - psi_x*omega_y + psi_y*omega_x - psi_x";
    let [inverted, constrained] = ["psi = invlap(omega)", "lap(psi) = omega"]
        .map(|constraint| format!("{constraint}\ndt(omega) = {rate}"));
    assert_same_run(
        case.clone().initial("omega", omega),
        "omega",
        &[&inverted, &constrained],
    );
    let solved = format!("omega = lap(psi)\ndt(psi) = invlap({rate})");
    let [applied, defined] = ["dt(lap(psi))", "dt(omega)"]
        .map(|left_side| format!("omega = lap(psi)\n{left_side} = {rate}"));
    assert_same_run(
        case.clone().initial("psi", psi),
        "psi",
        &[&solved, &applied, &defined],
    );
    let screened = [
        "p = multiplier(1/(1 + k^2), q)\ndt(q) = q*p_x",
        "p - lap(p) = q\ndt(q) = q*p_x",
    ];
    assert_same_run(case.initial("q", "1 + sin(x + y)/4"), "q", &screened);
}

#[test]
fn solitary_waves_keep_their_shapes() {
    let bright = |system: &str| {
        let case = on_a_line(system, 768, 60.0)
            .complex(&["a"])
            .parameter("V", 0.25)
            .parameter("g", -1.0);
        solved_by(case, "a", "sech(x - t/2)*exp(1j*(x/2 + (3/8 - V)*t))")
            .step(0.005)
            .end(1.0)
    };
    let bbm = on_a_line("u_t + u_x + u*u_x - u_xxt = 0", 384, 90.0);
    let breather = "4*atan(0.8/0.6*sin(0.6*t)/cosh(0.8*x))";
    let sine_gordon =
        on_a_line("u_tt = u_xx - sin(u)", 768, 80.0).initial("u_t", "3.2*sech(0.8*x)");
    let cases = [
        (bright("i*dt(a) = -lap(a)/2 + V*a + g*abs2(a)*a"), 5e-11),
        (bright("1j*a_t + a_xx/2 - V*a - g*abs(a)^2*a = 0"), 5e-11),
        (
            solved_by(bbm, "u", "3*sech((x - 2*t)/sqrt(8))^2")
                .step(0.01)
                .end(2.0),
            5e-10,
        ),
        (
            solved_by(sine_gordon, "u", breather).step(0.01).end(2.0),
            5e-10,
        ),
    ];
    for ((case, bound), backend) in cases
        .iter()
        .flat_map(|case| BACKENDS.map(|backend| (case, backend)))
    {
        assert_below(error(case.clone(), backend), *bound, backend);
    }
}

#[test]
fn a_damped_wave_is_exact_at_any_step() {
    for (system, backend) in [
        "u_tt + 0.6*u_t = u_xx",
        "dt(u, 2) = lap(u) - 0.6*dt(u)",
        "2*dt(dt(u) + 0.6*u) = 2*u_xx",
    ]
    .into_iter()
    .flat_map(|system| BACKENDS.map(|backend| (system, backend)))
    {
        let case = Case::builder()
            .size(&[16])
            .system(system)
            .parameter("w", 8.91f64.sqrt());
        let case = solved_by(case, "u", "exp(-0.3*t)*sin(w*t)*cos(3*x)");
        let case = solved_by(
            case,
            "u_t",
            "exp(-0.3*t)*(w*cos(w*t) - 0.3*sin(w*t))*cos(3*x)",
        );
        assert_below(error(case.step(2.5).end(5.0), backend), 1e-14, system);
    }
}

#[test]
fn the_rate_of_a_field_follows_its_values_on_the_walls() {
    for (kind, walls) in [
        ("neumann", "{ left = '-t', right = 't' }"),
        ("dirichlet", "x*t"),
    ] {
        let case = Case::builder()
            .size(&[16])
            .length(&[1.0])
            .system("u_tt = u_xx + 0.1*u_xxt")
            .set("domain.boundary", kind);
        let case = solved_by(solved_by(case, "u", "x*t"), "u_t", "x").set("boundary.u", walls);
        assert_below(error(case.step(0.01).end(0.5), Backend::Cpu), 1e-9, kind);
    }
}

#[test]
fn a_top_hat_kernel_has_its_integral() {
    let case = on_a_line("u_t = convolve(heaviside(1 - abs(x))/2, u) - u", 32, 100.0);
    assert_below(
        error(solved_by(case, "u", "1").step(1.0).end(1.0), Backend::Cpu),
        3e-5,
        "drift",
    );
}

#[test]
fn a_forcing_joins_the_right_hand_side_as_it_is_typed() {
    for (system, rest, solution) in [
        ("2*u_t - u_xxt = 0", "u = 0", "t/3*sin(x)"),
        ("2*u_tt = 0", "u = 0, u_t = 0", "t^2/4*sin(x)"),
    ] {
        let case = Case::builder()
            .size(&[8])
            .system(system)
            .set("initial", &format!("{{ {rest} }}"));
        assert_below(
            error(
                case.forcing("u", "sin(x)")
                    .exact("u", solution)
                    .step(0.5)
                    .end(1.0),
                Backend::Cpu,
            ),
            1e-15,
            system,
        );
    }
}

#[test]
fn imaginary_time_reaches_the_chemical_potential_of_a_condensate() {
    let system =
        "H = -lap(p)/2 + x^2/2*p + 10*p^3\nmu = integral(p*H)/integral(p^2)\ndt(p) = mu*p - H";
    for backend in BACKENDS {
        let case =
            on_a_line(system, 128, 16.0).initial("p", "exp(-x^2/8)/sqrt(integral(exp(-x^2/4)))");
        let case = case.set(
            "diagnostics",
            "{ potential = 'mu', norm = 'integral(p^2)' }",
        );
        let found = run(case.step(0.005).end(4.0), backend)
            .diagnostics()
            .unwrap();
        assert_below((found["potential"] - 3.10724).abs(), 5e-6, backend);
        assert_below((found["norm"] - 1.0).abs(), 1e-9, backend);
    }
}

#[test]
fn zonal_and_eddy_parts_decay_apart_and_add_up() {
    let system = "zonal = mean(u, x)\neddy = u - zonal\ndt(u) = -zonal - 2*eddy + mean(eddy^2, x)";
    let solution = "exp(-t)*cos(y) + exp(-2*t)*sin(x)*sin(y) + (exp(-t) - exp(-4*t))/6*sin(y)^2";
    let parts = "{ whole = 'mean(u^2)', of_zonal = 'mean(zonal^2)', rest = 'whole - of_zonal - mean(eddy^2)' }";
    for backend in BACKENDS {
        let case = solved_by(Case::builder().size(&[8, 16]).system(system), "u", solution)
            .set("diagnostics", parts);
        let mut simulation = run(case.step(0.01).end(0.5), backend);
        assert_below(simulation.errors().unwrap()["u"], 1e-14, backend);
        assert_below(
            simulation.diagnostics().unwrap()["rest"].abs(),
            1e-15,
            backend,
        );
    }
}

#[test]
fn probes_and_integrals_have_their_exact_values() {
    let wanted = "{ probe = 'at(u^3, 0.3, 1.1)', total = 'integral(u^2)', span = 'max(u) - min(u)', ratio = 'total/span' }";
    let case = Case::builder()
        .size(&[8, 8])
        .system("dt(u) = 0")
        .initial("u", "1 + sin(3*x)*cos(y)");
    let found = start(
        case.set("diagnostics", wanted).step(1.0).end(1.0),
        Backend::Cpu,
    )
    .diagnostics()
    .unwrap();
    let total = 1.25 * std::f64::consts::TAU.powi(2);
    let probe = (1.0 + 0.9f64.sin() * 1.1f64.cos()).powi(3);
    for (name, expected) in [
        ("probe", probe),
        ("total", total),
        ("span", 2.0),
        ("ratio", total / 2.0),
    ] {
        assert_below((found[name] / expected - 1.0).abs(), 4e-15, name);
    }
}

#[test]
fn a_gaussian_kernel_gives_its_growth_rates() {
    let cases = [
        (
            "convolve(exp(-x^2/0.08)/sqrt(0.08*pi), u)",
            "exp(t) + exp(exp(-0.18)*t)*sin(3*x)",
        ),
        // Its centre is a quarter of the wave to the right.
        (
            "convolve(exp(-(x - pi/6)^2/0.08)/sqrt(0.08*pi), u)",
            "exp(t) + sin(3*x - exp(-0.18)*t)",
        ),
    ];
    for ((rate, solution), backend) in cases
        .into_iter()
        .flat_map(|case| BACKENDS.map(|backend| (case, backend)))
    {
        let case = Case::builder()
            .size(&[32])
            .origin(&[0.7])
            .system(&format!("dt(u) = {rate}"));
        assert_below(
            error(solved_by(case, "u", solution).step(0.5).end(1.0), backend),
            1e-14,
            rate,
        );
    }
}

#[test]
fn the_three_halves_rule_is_two_thirds_on_the_finer_grid() {
    for backend in BACKENDS {
        let [coarse, fine] = [(32, "3/2"), (48, "2/3")].map(|(size, rule)| {
            let case = Case::builder()
                .size(&[size])
                .system("dt(u) = lap(u)/20 - u*u_x")
                .initial("u", "sin(x + 0.2)");
            values(
                &mut run(
                    case.set("domain.dealias", &format!("'{rule}'"))
                        .step(0.01)
                        .end(1.0),
                    backend,
                ),
                "u",
            )
        });
        let shared = |values: Vec<f64>, stride: usize| {
            values.into_iter().step_by(stride).collect::<Vec<_>>()
        };
        assert_below(
            relative_difference(&shared(coarse, 2), &shared(fine, 3)),
            2e-15,
            backend,
        );
    }
}

proptest! {
    #![proptest_config(seeded(60))]

    /// (a − b∂xx)u_t = Σ terms, with each term on a side of its own and in a spelling of its own.
    #[test]
    fn terms_may_stand_anywhere(seed in 0u64..1 << 20) {
        let terms = [
            ["dx(u)", "u_x"], ["dx(dy(u))", "u_yx"], ["lap(u)", "(u_xx + u_yy)"], ["u*dy(u)", "u_y*u"], ["cos(x)*u", "u*cos(x)"],
            ["lowpass(u^2, 0)*u", "mean(u^2)*u"], ["max(u, 0)", "where(u > 0, u, 0)"], ["max(min(u, 0.5), -0.2)", "clip(u, -0.2, 0.5)"],
        ];
        let mut dice = noise(seed, 40).into_iter();
        let mut roll = || dice.next().unwrap();
        let a = 2.0 + roll();
        let b = 1.0 + roll();
        let mut sides = [format!("{a}*u_t"), format!("{b}*dt(u_xx)")];
        let mut sum = String::from("0");
        for [plain, other] in terms {
            let factor = roll();
            let is_on_right = roll() > 0.0;
            sum += &format!(" + {factor}*{plain}");
            if is_on_right {
                sides[1] += &format!(" + {factor}*{other}");
            } else {
                sides[0] += &format!(" - {factor}*{other}");
            }
        }
        let case = Case::builder().size(&[12, 10]).set("initial.u", "{ random = { peak = 2, mean = 0.1 } }").step(0.05).end(0.1);
        let [typed, solved] = [sides.join(" = "), format!("dt(u) = multiplier(1/({a} + {b}*kx^2), {sum})")]
            .map(|system| values(&mut run(case.clone().system(&system), Backend::Cpu), "u"));
        prop_assert!(largest(typed.iter().zip(solved).map(|(a, b)| a - b)) < 1e-13, "{}", sides.join(" = "));
    }
}
