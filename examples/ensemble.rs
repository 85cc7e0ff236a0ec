//! Forced 2D turbulence at three strengths of friction, with eight seeds each, in one batch.

use duhamel::{Case, Options, Simulation};

fn main() -> duhamel::Result<()> {
    let drags = [0.1, 0.2, 0.4];
    let seeds = 8;
    let case = Case::preset("forced-turbulence-2d")?
        .edit()
        .size(&[48, 48])
        .parameter("nu", 1e-8)
        .set("forcing.omega.random.band", "[4, 6]")
        .set("ensemble.parameters.drag", &format!("{drags:?}"))
        .set("ensemble.members", &(seeds * drags.len()).to_string())
        .end(20.0)
        .build()?;
    let mut simulation = Simulation::new(&case, &Options::default())?;
    simulation.advance_to(case.end())?;
    for (place, drag) in drags.iter().enumerate() {
        let mut energy = 0.0;
        for member in place * seeds..(place + 1) * seeds {
            energy += simulation.member(member)?.diagnostics()?["energy"] / seeds as f64;
        }
        println!(
            "drag {drag}: energy {energy:.3}; friction alone would hold it at {:.3}",
            0.1 / (2.0 * drag)
        );
    }
    Ok(())
}
