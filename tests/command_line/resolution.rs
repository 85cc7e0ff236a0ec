//! Runs whose grid or whose rounding spoils them get a warning, and its remedy works.

use crate::{Folder, assert_near, between, said, silent, typed};

const GRAY_SCOTT: &str = "dt(u) = 2e-5*lap(u) + 1e-5*dx(dy(u)) - u*v^2 + 0.04*(1 - u)\ndt(v) = 1e-5*lap(v) + u*v^2 - 0.1*v";

fn on_unit_line(walls: &str, size: usize, system: &str, keys: &str) -> String {
    typed(
        system,
        &format!("domain = {{ size = {size}, length = 1, boundary = '{walls}' }}; {keys}"),
    )
}

#[test]
fn a_heavy_tail_is_warned_of_and_converge_measures_the_error() {
    let spots = "initial.u = '1 - exp(-80*((x + 0.05)^2 + (y + 0.02)^2))'; initial.v = 'exp(-80*((x - 0.05)^2 + (y - 0.02)^2))'";
    let case = |size: usize| {
        let domain = format!("domain = {{ size = [{size}, {size}], length = 2, origin = -1 }}");
        typed(
            GRAY_SCOTT,
            &format!("{domain}; {spots}; time = {{ step = 1, end = 100 }}"),
        )
    };
    said(
        &case(200),
        0,
        &["the grid looks too coarse", "converge --grid"],
    );
    silent(&case(400));
    let runs =
        Folder::with(&case(200)).json("converge case.toml --grid --halvings 1")["runs"].take();
    assert_eq!(runs[1]["size"], serde_json::json!([400, 400]));
    assert_near(&runs[0]["relative_error"], 0.075, 0.015);
    assert_near(&runs[1]["relative_error"], 0.0, 3e-3);
}

#[test]
fn converge_finds_the_order_of_differences_with_and_without_an_exact_solution() {
    let keys = "initial.u = 'sin(pi*x)'; time = { step = 0.1, end = 0.1 }";
    // The eigenvalue of the second difference is known.
    let decay =
        |size: f64| (-0.4 * (size * (std::f64::consts::FRAC_PI_2 / size).sin()).powi(2)).exp();
    for (exact, truth) in [
        ("; exact.u = 'exp(-pi^2*t)*sin(pi*x)'", decay(1e6)),
        ("", decay(128.0)),
    ] {
        let folder = Folder::with(&on_unit_line(
            "dirichlet",
            16,
            "dt(u) = lap(u)",
            &format!("{keys}{exact}"),
        ));
        let runs = folder.json("converge case.toml --grid --halvings 2")["runs"].take();
        (0..3).for_each(|level| {
            assert_near(
                &runs[level]["error"],
                decay(f64::from(16 << level)) - truth,
                1e-10,
            )
        });
    }
}

#[test]
fn a_brief_focus_between_snapshots_is_seen() {
    let case = |size: usize| {
        let keys = format!(
            "domain = {{ size = {size}, length = 40, origin = -20 }}; equation.complex = ['a']"
        );
        let keys =
            format!("{keys}; initial.a = '3*sech(x)'; time = {{ step = 2e-4, end = 'pi/2' }}");
        typed("dt(a) = i*lap(a)/2 + i*abs2(a)*a", &keys)
    };
    said(&case(512), 0, &["the grid looks too coarse"]);
    silent(&case(2048));
}

#[test]
fn rounding_ahead_of_a_front_is_told_in_time_and_each_remedy_reaches_the_true_mean() {
    let case = |reaction: &str, more: &str| {
        let keys = "domain.size = 2048; domain.length = 400; domain.origin = -200; initial.u = 'exp(-x^2)'";
        let keys =
            format!("{keys}; time.step = 0.01; time.end = 35; diagnostics.mass = 'mean(u)'{more}");
        typed(&format!("dt(u) = lap(u) + {reaction}"), &keys)
    };
    let warning = said(
        &case("u - u^2", ""),
        0,
        &["ahead of the front", "No step helps"],
    );
    assert!(
        between(&warning, "At t = ", " ").parse::<f64>().unwrap() < 30.0,
        "{warning}"
    );
    let walls = "; domain.boundary = 'neumann'; time.scheme = 'sbdf3'";
    assert_near(
        &silent(&case("u - u^2", walls))["diagnostics"]["mass"],
        0.317,
        5e-4,
    );
    assert_near(
        &silent(&case(between(&warning, "as in `", "`"), ""))["diagnostics"]["mass"],
        0.317,
        4e-3,
    );
    silent(&case("u - u^2", "").replace("end = 35", "end = 20"));
}

#[test]
fn an_outflow_is_named_and_its_sponge_absorbs_the_pulse() {
    let keys = "initial.u = 'exp(-((x - 0.4)/0.1)^2)'; time = { step = 0.002, end = 1.2 }; diagnostics.rest = 'max(abs(u))'";
    let case =
        |terms: &str| on_unit_line("dirichlet", 100, &format!("dt(u) = -dx(u) {terms}"), keys);
    let warning = said(
        &case(""),
        0,
        &["too coarse", "The wall at x = 1 is an outflow"],
    );
    // At order 2 the pulse is also carried too slowly.
    let remedied = format!(
        "operator.order = 4\n{}",
        case(between(&warning, "such as `", "`"))
    );
    assert_near(&silent(&remedied)["diagnostics"]["rest"], 0.0, 5e-3);
}

#[test]
fn other_faults_of_differences_are_told_apart() {
    let pulse = "'exp(-((x - 0.5)/0.05)^2)'";
    let string = format!(
        "initial.u = {pulse}; initial.v = 0; exact.u = {pulse}; time = {{ step = 0.01, end = 2 }}"
    );
    let waves = "dt(u) = v\ndt(v) = lap(u)";
    let warning = said(
        &on_unit_line("dirichlet", 160, waves, &string),
        0,
        &["too slowly", "operator.order = 4"],
    );
    assert!(between(&warning, "by t = ", " ").parse::<f64>().unwrap() < 2.0);
    let remedied = silent(&on_unit_line(
        "dirichlet",
        160,
        waves,
        &format!("{string}; operator.order = 4"),
    ));
    assert_near(&remedied["errors"]["u"], 0.0, 2e-3);
    said(
        &on_unit_line("dirichlet", 400, "dt(u) = -dx(v)\ndt(v) = -dx(u)", &string),
        0,
        &["too many for waves"],
    );

    let quench = |scheme: &str| {
        let keys =
            format!("initial.u = 1; time = {{ scheme = '{scheme}', step = 0.01, end = 0.1 }}");
        on_unit_line("dirichlet", 100, "dt(u) = lap(u)", &keys)
    };
    said(
        &quench("crank-nicolson"),
        0,
        &["crank-nicolson hardly damps them", "sbdf3"],
    );
    silent(&quench("sbdf3"));

    let heat = |keys: &str| on_unit_line("neumann", 50, "dt(u) = 1e-3*lap(u)", keys);
    said(
        &heat("initial.u = 'exp(-((x - 0.5)/0.008)^2)'; time = { step = 1, end = 20 }"),
        0,
        &["miss its integral"],
    );
    let warm = "initial.u = '294 + 0.1*cos(pi*x)'; time = { step = 1e-3, end = 10 }";
    said(
        &heat(&format!("{warm}; precision = 'f32'")),
        0,
        &["in f32", "rounded away"],
    );
    silent(&heat(warm));
}

#[test]
fn a_coefficient_that_is_not_periodic_is_warned_of_where_it_matters() {
    let trap = |length: f64| {
        let keys = format!(
            "domain = {{ size = 128, length = {length}, origin = {} }}; equation.complex = ['a']",
            -length / 2.0
        );
        let keys =
            format!("{keys}; initial.a = 'exp(-x^2/2 + 3*i*x)'; time = {{ step = 1e-3, end = 2 }}");
        typed("dt(a) = i*lap(a)/2 - i*x^2/2*a", &keys)
    };
    said(&trap(8.0), 0, &["is not periodic along x"]);
    silent(&trap(18.0));
    let shear = typed(
        "dt(u) = -y*dx(u)",
        "domain.size = [16, 16]; initial.u = 'sin(x)'; time = { step = 0.01, end = 1 }",
    );
    said(&shear, 0, &["case.toml:1: `y` is not periodic along y"]);
}

#[test]
fn faults_at_a_wall_are_not_blamed_on_the_grid() {
    let driven = |of_v: &str| {
        let keys = format!(
            "initial = {{ u = 'sin(6*x)/sin(6)', v = 0 }}; boundary.u.right = 'cos(6*t)'; {of_v}"
        );
        on_unit_line(
            "dirichlet",
            200,
            "dt(u) = v\ndt(v) = lap(u)",
            &format!("{keys}time = {{ step = 0.005, end = 2 }}"),
        )
    };
    said(
        &driven(""),
        0,
        &["only the output has it wrong", "`boundary.v`"],
    );
    silent(&driven("boundary.v.right = '-6*sin(6*t)'; "));

    let couette = |scheme: &str| {
        let keys = format!(
            "initial.u = 0; boundary.u.left = 1; time = {{ scheme = '{scheme}', step = 1e-3, end = 0.1 }}"
        );
        on_unit_line("dirichlet", 50, "dt(u) = lap(u)", &keys)
    };
    said(&couette("if-rk4"), 0, &["integrating factor", "etdrk4"]);
    silent(&couette("etdrk4"));

    let keys =
        "initial.u = 0; boundary.u.top = 1; time = { scheme = 'sbdf3', step = 0.01, end = 1 }";
    silent(&typed(
        "dt(u) = lap(u)",
        &format!("domain = {{ size = [48, 48], length = 1, boundary = 'dirichlet' }}; {keys}"),
    ));
}

#[test]
fn a_wrong_rate_of_growth_between_walls_is_warned_of() {
    let keys = "initial.u = 'sin(pi*x)'; exact.u = 'sin(pi*x)*exp((10 - pi^2)*t)'; time = { step = 0.01, end = 10 }";
    let case = |more: &str| {
        on_unit_line(
            "dirichlet",
            20,
            "dt(u) = lap(u) + 10*u",
            &format!("{keys}{more}"),
        )
    };
    said(&case(""), 0, &["too slowly", "operator.order = 4"]);
    assert_near(
        &silent(&case("; operator.order = 4"))["errors"]["u"],
        0.0,
        3e-3,
    );
}

#[test]
fn a_pulse_on_the_end_of_a_fixed_step_is_warned_of() {
    let pulse = |width: f64| {
        let keys = "domain.size = 8; initial.u = 0; exact.u = 1; time = { step = 0.01, end = 5 }";
        typed(
            &format!("dt(u) = exp(-((t - 1.37)/{width})^2)/({width}*sqrt(pi))"),
            keys,
        )
    };
    [0.001, 0.005]
        .into_iter()
        .for_each(|width| _ = said(&pulse(width), 0, &["gets its integral wrong"]));
    assert_near(&silent(&pulse(0.02))["errors"]["u"], 0.0, 1e-9);
}

#[test]
fn a_decay_that_f32_rounds_away_is_warned_of() {
    let keys =
        "precision = 'f32'; domain.size = 8; initial.u = 'sin(x)'; exact.u = 'exp(-1e-3*t)*sin(x)'";
    let case = |step: f64| {
        typed(
            "dt(u) = 1e-3*lap(u)",
            &format!("{keys}; time = {{ step = {step}, end = 15 }}"),
        )
    };
    said(&case(2e-5), 0, &["rounded away", "longer time.step"]);
    assert_near(&silent(&case(0.1))["errors"]["u"], 0.0, 1e-5);
}
