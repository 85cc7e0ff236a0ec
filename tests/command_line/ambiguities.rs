//! Input that runs, and cannot mean what it seems to. Each warning's remedy is followed to a right
//! answer.

use crate::{Folder, assert_near, between, largest_difference, said, silent, typed};

#[test]
fn a_parameter_that_is_named_as_a_wavenumber() {
    let beam = |name: &str| {
        let keys = format!(
            "domain.size = [8]; equation.complex = ['u']; parameters.{name} = 100; initial.u = 'exp(2*i*x)'; \
             exact.u = 'exp(2*i*x + i*(0.1 - 4/200)*t)'; time = {{ step = 1, end = 1 }}"
        );
        typed(
            &format!("dt(u) = multiplier(-i*kx^2/(2*{name}), u) + i*{name}*1e-3*u"),
            &keys,
        )
    };
    said(
        &beam("k"),
        0,
        &["case.toml:1: `k` is the wavenumber here", "such as `k0`"],
    );
    assert_near(&silent(&beam("k0"))["errors"]["u"], 0.0, 1e-15);

    let keys = "domain.size = [8]; initial.u = 'sin(x)'; time = { step = 1, end = 1 }";
    said(
        &typed("k = 2\ndt(u) = -k*multiplier(k^2, u)", keys),
        0,
        &["case.toml:2: `k` is the wavenumber"],
    );
    silent(&typed("k = 2\ndt(u) = -k*multiplier(kx^2, u)", keys));
    silent(&typed("k = -u\ndt(u) = multiplier(k^2, k)", keys));
}

#[test]
fn a_pulse_that_is_typed_in_t() {
    let case = |size: &str, pulse: &str| {
        let keys = format!(
            "domain = {{ size = {size}, length = 12, origin = -6 }}; initial.u = '{pulse}'; time = {{ step = 1, end = 1 }}; \
             diagnostics.mass = 'integral(u)'"
        );
        typed("dt(u) = 0", &keys)
    };
    said(
        &case("[32]", "exp(-t^2)"),
        0,
        &["the initial `u` has `t` and no `x`", "write `x`"],
    );
    said(
        &case("[32]", "exp(-t^2)*(1 + randn()/100)"),
        0,
        &["has `t` and no `x`"],
    );
    said(
        &case("[32, 32]", "exp(-x^2 - t^2)"),
        0,
        &["has `t` and no `y`"],
    );
    assert_near(
        &silent(&case("[32]", "exp(-x^2)"))["diagnostics"]["mass"],
        std::f64::consts::PI.sqrt(),
        1e-14,
    );
    silent(&case("[32]", "exp(-(x - t)^2)"));
    silent(&(case("[32]", "1 + 0*t") + "exact.u = 1"));
    let keys = "domain.size = [4]; initial.u = 'exp(-t)'; exact.u = 'exp(-t)'; time = { step = 1, end = 1 }";
    silent(&typed("dt(u) = -u", keys));
}

#[test]
fn a_noise_that_is_called_twice() {
    let keys = "domain.size = [64]; initial = { a = 1e-20, b = 0 }; time = { step = 1, end = 1 }; \
                diagnostics.correlation = 'mean(a*b)/mean(a^2)'";
    said(
        &typed("dt(a) = noise()\ndt(b) = noise()", keys),
        0,
        &["case.toml:2: `noise()` stands more than once"],
    );
    said(
        &typed(
            "dt(a) = 0\ndt(b) = 0",
            &format!("{keys}; forcing = {{ a = 'noise()', b = 'noise()' }}"),
        ),
        0,
        &["more than once"],
    );
    let correlation =
        |system: &str| silent(&typed(system, keys))["diagnostics"]["correlation"].clone();
    // Three standard errors of 63 independent values.
    assert_near(
        &correlation("dt(a) = noise(1)\ndt(b) = noise(2)"),
        0.0,
        0.38,
    );
    assert_near(
        &correlation("dt(a) = noise(1)\ndt(b) = noise(1)"),
        1.0,
        1e-15,
    );
    assert_near(
        &correlation("xi = noise()\ndt(a) = xi\ndt(b) = xi"),
        1.0,
        1e-15,
    );
}

#[test]
fn what_a_coarse_output_cuts_is_measured() {
    let keys = "initial.u = '5 + 4*sin(x) + 3*cos(9*x)'; time = { step = 1, end = 1 }";
    let between_walls =
        "domain = { size = [32, 4], boundary = ['periodic', 'walls'] }; boundary.y = 'dy(u) = 0'";
    for (domain, [coarse, fine]) in [
        ("domain.size = [32]", ["16", "20"]),
        (between_walls, ["[16,4]", "[20,4]"]),
    ] {
        let folder = Folder::with(&typed("dt(u) = 1e-30*lap(u)", &format!("{domain}; {keys}")));
        folder
            .duhamel(&format!("run case.toml --set output.size={coarse}"))
            .says(0, &["cuts 60% of `u`", "Raise"]);
        assert_eq!(
            folder
                .duhamel(&format!(
                    "run case.toml --quiet -o fine.h5 --set output.size={fine}"
                ))
                .err,
            ""
        );
        let x = folder.dataset("fine.h5", "x").1;
        let u = folder.dataset("fine.h5", "u").1;
        let written: Vec<f64> = u[u.len() / 2..]
            .iter()
            .step_by(u.len() / 2 / x.len())
            .copied()
            .collect();
        let expected: Vec<f64> = x
            .iter()
            .map(|x| 5.0 + 4.0 * x.sin() + 3.0 * (9.0 * x).cos())
            .collect();
        assert!(largest_difference(&written, &expected) < 1e-13);
    }
    let further =
        format!("domain.size = [64]; {keys}; output = {{ size = [20], fields.square = 'u^2' }}");
    said(&typed("dt(u) = 0", &further), 0, &["of `square`"]);
}

#[test]
fn a_mean_that_an_inverse_drops_is_measured() {
    let keys = "domain.size = [64]; initial.u = 'sin(x) + 0.6*cos(2*x + 0.7) - 0.07208815071168903'; \
                time = { step = 0.05, end = 10 }; diagnostics = { level = 'mean(u)', probe = 'at(u, 0)' }";
    let warning = said(
        &typed("u_xt = sin(u)", keys),
        0,
        &["the operator on `dt(u)` is 0 on the mean"],
    );
    assert!(between(&warning, "At t = ", " ").parse::<f64>().unwrap() > 0.0);
    // The values are those of SciPy's DOP853 at a tolerance of 1e-11, to five decimals.
    let mended = silent(&typed(
        "dx(v) = sin(u)\ndt(u) = v - mean(cos(u)*v)/mean(cos(u))",
        keys,
    ));
    assert_near(&mended["diagnostics"]["level"], -0.10034, 1e-5);
    assert_near(&mended["diagnostics"]["probe"], -1.72047, 1e-5);
    silent(&typed("u_xt = sin(u) - mean(sin(u))", keys));

    let wave = |more: &str| {
        typed(
            "u_xt = u",
            &format!(
                "domain.size = [8]; exact.u = 'sin(x - t)'; time = {{ step = 1, end = 1 }}; {more}"
            ),
        )
    };
    said(
        &wave("initial.u = 'sin(x) + 0.1'"),
        0,
        &["At t = 0 theirs is 14%"],
    );
    said(
        &wave("initial.u = 'sin(x)'; forcing.u = 0.1"),
        0,
        &["zero mean"],
    );
    assert_near(
        &silent(&wave("initial.u = 'sin(x)'"))["errors"]["u"],
        0.0,
        1e-15,
    );
    let flow = "domain.size = [16, 16]; initial.p = 'sin(x) + cos(x + y)/9'; time = { step = 0.1, end = 0.2 }";
    silent(&typed(
        "dt(lap(p)) = dy(p)*dx(lap(p)) - dx(p)*dy(lap(p))",
        flow,
    ));
}
