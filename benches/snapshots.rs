//! Times 256 Kuramoto–Sivashinsky members with a snapshot at each step, over the same run with none
//! between its ends.

use std::time::Instant;

use duhamel::{Backend, Case, Options, Precision, Run};

const ROUNDS: usize = 9;
const STEP: f64 = 1e-3;
const STEPS: f64 = 1000.0;

/// It steps on one thread. Any second core is for the writer.
fn seconds(precision: Precision, every: f64, is_in_memory: bool) -> duhamel::Result<f64> {
    let case = Case::builder()
        .system("dt(u) = -lap(u) - dx(u, 4) - dx(u^2)/2")
        .size(&[256])
        .length(&[60.0]);
    let case = case
        .set("initial.u", "{ random = { peak = 1 } }")
        .set("ensemble", "{ members = 256, interleave = false }");
    let case = case
        .precision(precision)
        .step(STEP)
        .end(STEPS * STEP)
        .set("output.every", &every.to_string())
        .build()?;
    let folder = tempfile::tempdir().expect("a temporary folder");
    let run = Run::new(&case).options(Options::default().backend(Backend::Cpu).threads(1));
    let run = if is_in_memory {
        run
    } else {
        run.output(folder.path().join("run.h5"))
    };
    let began = Instant::now();
    run.execute(&()).map(|_| began.elapsed().as_secs_f64())
}

fn main() -> duhamel::Result<()> {
    println!(
        "| Snapshots go to | Precision | Over the run without | That run, s |\n| --- | --- | --- | --- |"
    );
    for (place, is_in_memory) in [("A file", false), ("Memory", true)] {
        for precision in [Precision::F32, Precision::F64] {
            let mut ratios = Vec::new();
            let mut least = f64::INFINITY;
            for _ in 0..ROUNDS {
                let without = seconds(precision, STEPS * STEP, is_in_memory)?;
                ratios.push(seconds(precision, STEP, is_in_memory)? / without);
                least = least.min(without);
            }
            ratios.sort_by(f64::total_cmp);
            let [low, median, high] = [0, ROUNDS / 2, ROUNDS - 1].map(|rank| ratios[rank]);
            println!(
                "| {place} | {precision} | {median:.2} ({low:.2} to {high:.2}) | {least:.2} |"
            );
        }
    }
    Ok(())
}
