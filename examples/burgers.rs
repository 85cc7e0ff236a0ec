//! The Burgers shock of Basdevant et al. (1986), whose published slope is −152.00516, under each
//! scheme.

use std::f64::consts::PI;

use duhamel::{Case, Options, Simulation};

fn main() -> duhamel::Result<()> {
    let shock = Case::builder()
        .preset("burgers")
        .size(&[4096])
        .length(&[2.0])
        .origin(&[-1.0])
        .parameter("nu", 0.01 / PI)
        .initial("u", "-sin(pi*x)")
        .set("diagnostics.slope", "min(dx(u))")
        .step(1e-4)
        .end(1.6037 / PI);
    for scheme in ["elp1", "elp2", "elp3", "elp4", "etdrk4"] {
        let case = shock.clone().scheme(scheme).build()?;
        let mut simulation = Simulation::new(&case, &Options::default())?;
        simulation.advance_to(case.end())?;
        let slope = simulation.diagnostics()?["slope"];
        println!(
            "{scheme:6}  slope {slope:.5} after {} evaluations of N",
            simulation.evaluations()
        );
    }
    Ok(())
}
