//! An equation typed as text: Swift–Hohenberg stripes grow from noise, and are drawn in characters.

use duhamel::{Case, Options, Simulation};

fn main() -> duhamel::Result<()> {
    let case = Case::builder()
        .system("dt(u) = (r - 1)*u - 2*lap(u) - lap(lap(u)) - u^3")
        .parameter("r", 0.3)
        .size(&[128, 64])
        .length(&[64.0, 40.0])
        .set(
            "initial.u",
            "{ random = { peak = 1, rms = 0.1 }, seed = 7 }",
        )
        .step(0.5)
        .end(200.0)
        .build()?;
    let mut simulation = Simulation::new(&case, &Options::default())?;
    simulation.advance_to(case.end())?;

    let u = simulation.field("u")?;
    let nx = u.shape()[0];
    let ny = u.shape()[1];
    for j in (0..ny).step_by(2) {
        let row: String = (0..nx)
            .map(|i| {
                if u.values()[i * ny + j] > 0.0 {
                    '#'
                } else {
                    ' '
                }
            })
            .collect();
        println!("{row}");
    }
    Ok(())
}
