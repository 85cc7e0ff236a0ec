//! What other programs spell otherwise gets our spelling, and what we cannot solve gets its cause.

use crate::{Folder, case_with, said, typed};

const KEYS: &str = "domain.size = [16]; initial.u = 'sin(x)'; time = { step = 0.01, end = 0.02 }";

#[test]
fn a_hint_names_the_same_thing() {
    let rates = [
        ("laplace(u)", "write `lap(u)`", "`laplace`?"),
        ("d_dx(u)", "write `dx(u)`", "did you mean"),
        ("diff(u, x)", "`dx(u)`", "div"),
        ("np.sin(u)", "write `sin`", "did you mean"),
        ("np.sinc(u)", "sinc(pi*a)", "did you mean"),
        ("u.*u", "write `*`", "did you mean"),
        ("arctan(u)", "write `atan`", "did you mean"),
        ("snap(u)", "unknown function", "did you mean"),
    ];
    for (rate, advice, wrong) in rates {
        let message = said(&typed(&format!("dt(u) = {rate}"), KEYS), 2, &[advice]);
        assert!(!message.contains(wrong), "{message}");
    }
    let keys = [
        ("\"elp3\"", "\"RK222\"", "`etdrk2`", "did you mean"),
        ("\"elp3\"", "\"RK443\"", "`etdrk3`", "did you mean"),
        ("\"elp3\"", "\"sbdf9\"", "list schemes", "did you mean"),
        ("step =", "dt =", "step", "`end`?"),
    ];
    for (old, new, advice, wrong) in keys {
        let message = said(&case_with(old, new), 2, &[advice]);
        assert!(!message.contains(wrong), "{message}");
    }
}

#[test]
fn what_cannot_be_solved_is_refused_with_its_cause() {
    let systems = [
        ("u*u_t = u_xx", "divide the equation"),
        ("dt(u^2) = u_xx", "product rule"),
        ("u_ttt = u_xx", "limit of 2"),
        ("u_tt = u_xx", "u_t"),
        ("u_t - u_t = u", "cancels"),
        ("dt(u) = p\nlap(p) + p^2 = u", "linearly"),
        ("dt(u) = p\nlap(p) + p = u", "k"),
        ("u_t = -v\nv_xx = u", "write `dx(v, 2) = …`"),
        ("u_t = -v_x\nv_xx = u", "write `dx(v, 2) = …`"),
        ("J(a, b) = a*dx(b)\nu_t = J(u, u)", "no arguments"),
        ("u_t = -p_x\ndx(u) = 0", "solenoidal"),
        ("u_t = -p_x\nintegral(p) = 0", "solenoidal"),
        ("dt(u) = noise()^2", "linear"),
        ("dt(u) = randn()", "noise()"),
        ("dt(u) = u/max(u)", "diagnostics"),
        ("dt(u) = convolve(u, exp(-x^2))", "comes first"),
        ("dt(u) = mean(u, y)", "axis"),
    ];
    for (system, cause) in systems {
        said(&typed(system, KEYS), 2, &["case.toml:", cause]);
    }
    for system in [
        "u_t - u_xxt = u_x",
        "u_t = u_xx + noise()",
        "u_t = u_xx - mean(u)",
        "u_t = convolve(exp(-x^2), u)",
    ] {
        said(
            &typed(system, &format!("{KEYS}; domain.boundary = 'dirichlet'")),
            2,
            &["walls"],
        );
    }
}

#[test]
fn a_users_name_wins_over_a_new_one() {
    let system = "u_x = 3\nu_t = 2*u_x\nerf = 1\ndt(u) = u_t + erf + noise";
    let keys = format!("{KEYS}; parameters.noise = 3; exact.u = 'sin(x) + 10*t'");
    crate::assert_near(
        &crate::silent(&typed(system, &keys))["errors"]["u"],
        0.0,
        1e-15,
    );
}

#[test]
fn what_can_mean_one_thing_is_accepted() {
    let folder = Folder::with(&case_with("every = 0.1", "compression = 'gzip'"));
    folder.write("burgers.toml", "not a case");
    folder.duhamel("run case").succeeds();
    assert!(folder.with_file("case.h5", |file| {
        !file.dataset("u").unwrap().filters().is_empty()
    }));
    folder.duhamel("explain burgers").succeeds();
}
