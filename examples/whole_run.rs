//! All that `duhamel run` does, from a program: arrays in, progress and warnings on the way, and
//! spectra out.

use std::sync::atomic::{AtomicBool, Ordering};

use duhamel::{Case, Observer, Options, Progress, Run, Simulation};

/// Prints the warnings, and cancels the run once it has passed a time.
struct StopAfter {
    time: f64,
    has_passed: AtomicBool,
}

impl Observer for StopAfter {
    fn progress(&self, progress: Progress) {
        self.has_passed
            .store(progress.time >= self.time, Ordering::Relaxed);
    }

    fn warning(&self, warning: &str) {
        eprintln!("warning: {warning}");
    }

    fn is_cancelled(&self) -> bool {
        self.has_passed.load(Ordering::Relaxed)
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    // Burgers' equation with a drag that varies in space, and two members that start differently.
    let x: Vec<f64> = (0..256)
        .map(|index| std::f64::consts::TAU * f64::from(index) / 256.0)
        .collect();
    let drag: Vec<f64> = x.iter().map(|x| 0.1 + 0.1 * x.cos()).collect();
    let starts: Vec<f64> = [1.0, 2.0]
        .iter()
        .flat_map(|waves| x.iter().map(move |x| (waves * x).sin()))
        .collect();
    let case = Case::builder()
        .size(&[256])
        .system("dt(u) = nu*lap(u) - u*dx(u) - drag*u")
        .parameter("nu", 0.05)
        .array("parameters.drag", &[256], &drag)
        .array("initial.u", &[2, 256], &starts)
        .set("ensemble.members", "2")
        .set("diagnostics.energy", "mean(u^2/2)")
        .set("output.every", "0.5")
        .step(0.01)
        .end(2.0)
        .build()?;
    println!("{}\n", case.explain(&Options::default())?.text);

    let recording = Run::new(&case).execute(&())?.recording()?.member(1)?;
    let spectra = recording.spectra(recording.times().len() - 1)?;
    println!(
        "in memory: the energy of member 1 at k = 2 is {:.5}",
        spectra.get("energy").ok_or("no spectrum")?[2]
    );

    let folder = tempfile::tempdir()?;
    let run = Run::new(&case)
        .output(folder.path().join("burgers.h5"))
        .resume(true);
    let stopped = run.execute(&StopAfter {
        time: 0.7,
        has_passed: AtomicBool::new(false),
    })?;
    let finished = run.execute(&())?;
    println!(
        "in a file: cancelled at t = {:.2}, and resumed to t = {}",
        stopped.time, finished.time
    );

    let mut simulation = Simulation::new(&case, &Options::default())?;
    simulation.advance_to(1.0)?;
    simulation.set_parameter("nu", 0.5)?;
    simulation.advance_to(2.0)?;
    println!(
        "with more viscosity from t = 1, the energy is {:.5}",
        simulation.diagnostics()?["energy"]
    );
    Ok(())
}
