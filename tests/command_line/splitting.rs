//! What a run with a splitting scheme says, and how it resumes.

use crate::{Folder, assert_near, said, silent, typed};

/// A wave that diffuses, so that L damps its highest modes very fast.
fn diffusing(time: &str) -> String {
    let keys = format!(
        "equation.complex = ['p']; equation.velocity = '[re(p)]'; \
         domain = {{ size = [511], dealias = 'none' }}; \
         initial.p = '1 + 0.3*cos(x) + 0.2*i*sin(2*x)'; diagnostics.norm = 'mean(abs2(p))'; \
         time = {{ end = 0.2, {time} }}"
    );
    typed("dt(p) = lap(p) + i*abs2(p)*p", &keys)
}

#[test]
fn backward_steps_on_a_damping_l_are_kept_short_or_warned_of() {
    let norm = |time: &str| silent(&diffusing(time))["diagnostics"]["norm"].clone();
    let reference = norm("scheme = 'etdrk4', step = 0.001").as_f64().unwrap();
    let controlled = norm("scheme = 'blanes-moan4', step = 0.002, cfl = 1000, max_step = 0.1");
    assert_near(&controlled, reference, 1e-10);
    said(
        &diffusing("scheme = 'blanes-moan4', step = 0.008"),
        0,
        &["follows L backwards", "time.step of 0.0065"],
    );
}

#[test]
fn a_pulse_is_judged_by_the_nodes_of_the_splitting() {
    let pulse = |from: f64, to: f64| {
        typed(
            &format!("dt(u) = lap(u) + where(t > {from}, 1, 0)*where(t < {to}, 1, 0)"),
            "domain.size = [8]; initial.u = 0; diagnostics.total = 'mean(u)'; \
             time = { scheme = 'strang', step = 0.004, end = 0.2 }",
        )
    };
    assert_near(
        &silent(&pulse(0.1, 0.108))["diagnostics"]["total"],
        0.008,
        1e-15,
    );
    said(&pulse(0.10199, 0.10601), 0, &["warning"]);
}

#[test]
fn a_resumed_splitting_has_the_same_values() {
    let folder = Folder::with(&diffusing("scheme = 'strang', step = 0.002"));
    let run = "run case.toml --set output.every=0.05";
    folder
        .duhamel(&format!("{run} --output whole.h5"))
        .succeeds();
    let first_half = format!("{run} --set time.end=0.1 --checkpoint-every 100");
    folder.duhamel(&first_half).succeeds();
    folder.duhamel(&format!("{run} --resume")).succeeds();
    folder.assert_same_values("case.h5", "whole.h5");
}

#[test]
fn a_splitting_has_no_limit_of_stability_on_n() {
    let report = Folder::new().json("stability blanes-moan4");
    assert!(report["real_limit"].is_null());
    assert_eq!(report["real_stretches"][0][0], 0.0);
}
