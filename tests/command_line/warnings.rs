//! Cases that look wrong get a warning, and run.

use crate::Folder;

#[track_caller]
fn warnings(settings: &str) -> String {
    let flags: String = settings
        .split(' ')
        .map(|setting| format!(" --set {setting}"))
        .collect();
    Folder::new()
        .duhamel(&format!("run case.toml --quiet{flags}"))
        .succeeds()
        .err
}

#[test]
fn a_doubtful_case_is_warned_of() {
    // The highest mode is 10, so L reaches −10 and the limits are those of Table D.1 over 10.
    let doubts = [
        (
            "time.scheme=euler time.step=0.21",
            "the largest stable step is 0.199999",
        ),
        (
            "time.scheme=ab3 time.step=0.06",
            "the largest stable step is 0.054545",
        ),
        (
            "time.scheme=rk4 equation.system=dt(u)=dx(u,3)-u*dx(u) diagnostics.energy=mean(u) time.end=0.01",
            "step is 0.0028284",
        ),
        // Its highest modes are stable, and middle ones are not.
        (
            "time.scheme=bdf3 equation.system=dt(u)=dx(u,3) diagnostics.energy=mean(u) time.step=0.05",
            "unstable on this L",
        ),
        (
            "time.scheme=rk4 equation.system=\"dt(u)=v\\ndt(v)=lap(u)\" initial.v=0 diagnostics.energy=mean(u) time.step=0.25",
            "the largest stable step is 0.18856",
        ),
        ("time.scheme=leapfrog", "unstable on this L at any step"),
        (
            "time.scheme=factorized-sm time.sigma=0.7",
            "SM-stable only for sigma ≥ 0.707107",
        ),
        (
            "time.scheme=factorized-three-level time.sigma=0.6",
            "stable only for sigma ≥ 0.612372",
        ),
        ("time.theta=1", "elp3 does not use `time.theta`"),
        ("initial.u=x", "of `initial.u` (rms) is dropped"),
        (
            "forcing.u=sin(t)*sin(12*x)",
            "100.0% of `forcing.u` (rms) is dropped",
        ),
        (
            "forcing.u=100*u initial.u=1",
            "the solution has grown to 7e10",
        ),
    ];
    for (settings, warning) in doubts {
        let found = warnings(settings);
        assert!(
            found.starts_with("warning: ") && found.contains(warning),
            "{settings}: {found}"
        );
    }
}

#[test]
fn a_sound_case_is_not() {
    let sound = [
        "time.scheme=euler time.step=0.199999",
        "time.scheme=if-euler time.step=0.25",
        "time.scheme=bdf4 time.step=0.25",
        "time.scheme=factorized-sm time.sigma=1/sqrt(2)",
        "time.scheme=factorized-three-level time.sigma=sqrt(3/8)",
        "time.scheme=rk4 forcing.u=3*u",
    ];
    for settings in sound {
        // These steps are stable, and far too long to be accurate.
        let found = warnings(settings);
        assert!(
            found
                .lines()
                .all(|warning| warning.contains("the step is too long")),
            "{settings}: {found}"
        );
    }
}

#[test]
fn noise_warns_of_a_step_that_spoils_its_variance_and_the_advice_ends_that() {
    let cases = [
        (
            "dt(u) = -u - 20*v + noise()\ndt(v) = 20*u - v",
            "{ u = 0, v = 0 }",
            "etdrk2",
            "turns",
        ),
        (
            "dt(u) = lap(u) + v + noise()\ndt(v) = -u",
            "{ u = 0, v = 0 }",
            "etdrk2",
            "couples",
        ),
        ("dt(u) = lap(u) + noise()", "{ u = 0 }", "cnab2", "cnab2"),
        (
            "dt(u) = -u + noise()",
            "{ u = 0 }",
            "if-leapfrog",
            "if-leapfrog",
        ),
    ];
    for (system, initial, scheme, cause) in cases {
        let case = |step: &str| {
            let keys = format!(
                "domain.size = [16]; initial = {initial}; time = {{ scheme = '{scheme}', step = {step}, end = 0.3 }}"
            );
            crate::typed(system, &keys)
        };
        let message = crate::said(&case("0.15"), 0, &[cause, "wrong variance"]).replace('\n', ",");
        crate::silent(&case(crate::between(&message, "Use a step of ", ",")));
    }
}

#[test]
fn noise_keeps_a_controlled_step_from_growing() {
    let keys =
        "domain.size = [8]; initial.u = 0; time = { step = 0.01, tolerance = 0.01, end = 4 }";
    assert!(
        crate::silent(&crate::typed("dt(u) = -u^3 + noise()", keys))["steps"]
            .as_u64()
            .unwrap()
            >= 400
    );
}

#[test]
fn random_values_hide_no_coarse_grid_and_pass_for_none() {
    let keys =
        "domain.size = [32]; initial = { u = 0, v = 'sin(x)' }; time = { step = 0.01, end = 1.2 }";
    crate::said(
        &crate::typed("dt(u) = lap(u) + noise()\ndt(v) = -dx(v^2)/2", keys),
        0,
        &["too coarse", "`v`"],
    );
    crate::silent(&crate::typed(
        "dt(u) = lap(u) + noise()\ndt(v) = u - v^3",
        keys,
    ));
    let keys = "domain.size = [256]; initial.u = '0.01*randn()'; time = { step = 0.005, end = 10 }";
    let case = crate::typed("dt(u) = 0.01*lap(u) + u - u^3", keys);
    crate::silent(&case);
    crate::Folder::with(&case)
        .duhamel("converge case.toml --grid")
        .says(2, &["randn()"]);
}
