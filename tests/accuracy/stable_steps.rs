//! The largest stable step against the size of the grid, found by running.

use duhamel::{Backend, Case, CaseBuilder};

use crate::{largest, start, values};

/// A step is stable if the solution ends no more than a tenth larger than it began.
fn is_stable(case: &CaseBuilder, step: f64) -> bool {
    let mut simulation = start(case.clone().step(step), Backend::Cpu);
    let size = largest(values(&mut simulation, "u"));
    match simulation.advance_to(simulation.case().end()) {
        Ok(()) => largest(values(&mut simulation, "u")) < 1.1 * size,
        Err(error) if error.to_string().contains("blew up") => false,
        Err(error) => panic!("{error}"),
    }
}

/// Steps fall by 2^(1/8) until four in a row are stable, because a lone one can be so by luck.
fn largest_step(case: &CaseBuilder) -> f64 {
    let step = |index: i32| 0.25 * 0.5f64.powf(f64::from(index) / 8.0);
    let mut streak = 0;
    let last = (0..160).find(|&index| {
        streak = if is_stable(case, step(index)) {
            streak + 1
        } else {
            0
        };
        streak == 4
    });
    step(last.unwrap() - 3)
}

/// The p in Δt ∝ N^−p, from the second of `sizes` to the last.
fn power(case: &CaseBuilder, scheme: &str, sizes: [usize; 4]) -> f64 {
    let steps = sizes.map(|size| largest_step(&case.clone().scheme(scheme).size(&[size])));
    let power = (steps[1] / steps[3]).log2() / 2.0;
    println!(
        "{scheme} on {sizes:?} points: {:?}, power {power:.2}",
        steps.map(|step| format!("{step:.1e}"))
    );
    power
}

#[test]
fn on_kdv_an_exact_l_lifts_the_cubic_limit() {
    let case = Case::builder()
        .preset("kdv")
        .length(&[60.0])
        .origin(&[-30.0])
        .initial("u", "3*sech(x/2)^2")
        .end(5.0);
    let [plain, factor, elp] = ["leapfrog", "if-leapfrog", "elp3"]
        .map(|scheme| power(&case, scheme, [128, 256, 512, 1024]));
    assert!(
        (2.9..3.1).contains(&plain) && factor < plain && elp < 1.1,
        "{plain} {factor} {elp}"
    );
}

#[test]
fn on_burgers_elp3_falls_no_faster_than_the_spacing_and_ab3_as_its_square() {
    let case = Case::builder()
        .preset("burgers")
        .parameter("nu", 0.02)
        .initial("u", "sin(x)")
        .end(2.0);
    let [elp, plain] = ["elp3", "ab3"].map(|scheme| power(&case, scheme, [256, 512, 1024, 2048]));
    assert!(elp <= 1.0 && (1.9..2.1).contains(&plain), "{elp} {plain}");
}
