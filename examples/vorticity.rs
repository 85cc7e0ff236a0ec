//! Two-dimensional turbulence from a preset: prints its energy and enstrophy as it decays.

use duhamel::{Case, Options, Simulation};

fn main() -> duhamel::Result<()> {
    let case = Case::builder()
        .preset("navier-stokes-2d")
        .size(&[128, 128])
        .parameter("nu", 2e-3)
        .set(
            "initial.omega",
            "{ random = { peak = 6, rms = 4 }, seed = 1 }",
        )
        .scheme("elp3")
        .step(4e-3)
        .end(5.0)
        .build()?;
    let mut simulation = Simulation::new(&case, &Options::default())?;
    println!("running on the {}", simulation.backend());
    for time in 0..=5 {
        simulation.advance_to(time.into())?;
        let diagnostics = simulation.diagnostics()?;
        println!(
            "t = {time}: energy {:.5}, enstrophy {:.5}",
            diagnostics["energy"], diagnostics["enstrophy"]
        );
    }
    let omega = simulation.field("omega")?;
    let strongest = omega
        .values()
        .iter()
        .fold(0.0, |peak: f64, value| peak.max(value.abs()));
    println!(
        "the strongest vortex on the {:?} grid has |omega| = {strongest:.3}",
        omega.shape()
    );
    Ok(())
}
