//! The Taylor–Green vortex at Re = 1600, as CSV. The argument is the points on an axis.

use duhamel::{Case, Options, Simulation};

const VISCOSITY: f64 = 1.0 / 1600.0;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let size: usize = std::env::args()
        .nth(1)
        .map_or(Ok(32), |typed| typed.parse())?;
    let case = Case::builder()
        .size(&[size; 3])
        .preset("navier-stokes-3d")
        .parameter("nu", VISCOSITY)
        .initial("u", "[sin(x)*cos(y)*cos(z), -cos(x)*sin(y)*cos(z), 0]")
        .step(0.05 / size.div_ceil(32) as f64)
        .end(10.0)
        .build()?;
    let mut simulation = Simulation::new(&case, &Options::default())?;
    println!("t,energy,dissipation");
    for index in 0..=200 {
        simulation.advance_to(f64::from(index) / 20.0)?;
        let diagnostics = simulation.diagnostics()?;
        println!(
            "{},{},{}",
            simulation.time(),
            diagnostics["energy"],
            2.0 * VISCOSITY * diagnostics["enstrophy"]
        );
    }
    Ok(())
}
