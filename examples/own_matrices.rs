//! `local-implicit` on a program's own matrices: a ring of cells that carry each other along, with
//! a feedback of their mean that would fill every entry of C.

use duhamel::{MatrixSystem, Result, SparseMatrix};

const CELLS: usize = 200;

fn main() -> Result<()> {
    let next = |cell: usize| (cell + 1) % CELLS;
    let coupling = |cell: usize| {
        [
            (cell, cell, 3.0),
            (cell, next(cell), -1.0),
            (next(cell), cell, -1.0),
        ]
    };
    let advection = |u: &[f64]| {
        let between = |cell: usize| [(cell, next(cell), u[cell]), (next(cell), cell, -u[cell])];
        SparseMatrix::new(CELLS, (0..CELLS).flat_map(between))
    };
    let start: Vec<f64> = (0..CELLS)
        .map(|cell| 1.0 + 10.0 * (cell as f64).sin())
        .collect();
    let mut run = MatrixSystem::new(SparseMatrix::new(CELLS, (0..CELLS).flat_map(coupling))?)
        .advection(advection)
        .nonlocal(|u, feedback| feedback.fill(0.9 * u.iter().sum::<f64>() / CELLS as f64))
        .start("local-implicit", 10.0, &start)?;
    for _ in 0..10 {
        run.step()?;
        println!(
            "t = {:3}: |u|² = {:.4}",
            run.time(),
            run.state().iter().map(|u| u * u).sum::<f64>()
        );
    }
    Ok(())
}
