//! Times a run with its audits and other checks, over the same steps with none.

use std::time::Instant;

use duhamel::{Backend, Case, Options, Run, Simulation};

const ROUNDS: usize = 5;
/// Each is a preset, and the time at which it ends here.
const RUNS: [(&str, f64); 5] = [
    ("kuramoto-sivashinsky", 20_000.0),
    ("gross-pitaevskii", 16.0),
    ("navier-stokes-2d", 2.0),
    ("rayleigh-benard", 20.0),
    ("navier-stokes-3d", 2.0),
];

fn main() -> duhamel::Result<()> {
    let options = Options::default().backend(Backend::Cpu).threads(1);
    println!("| Preset | Steps | Over the steps alone |\n| --- | --- | --- |");
    for (preset, end) in RUNS {
        let case = Case::preset(preset)?
            .edit()
            .end(end)
            .set("output.every", &end.to_string())
            .build()?;
        let mut ratios = Vec::new();
        let mut steps = 0;
        for _ in 0..ROUNDS {
            let began = Instant::now();
            Simulation::new(&case, &options)?.advance_to(end)?;
            let without = began.elapsed().as_secs_f64();
            let began = Instant::now();
            steps = Run::new(&case).options(options.clone()).execute(&())?.steps;
            ratios.push(began.elapsed().as_secs_f64() / without);
        }
        ratios.sort_by(f64::total_cmp);
        let [low, median, high] = [0, ROUNDS / 2, ROUNDS - 1].map(|rank| ratios[rank]);
        println!("| `{preset}` | {steps} | {median:.2} ({low:.2} to {high:.2}) |");
    }
    Ok(())
}
