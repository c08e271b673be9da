//! A problem from a Rust closure: step it, read its fields, and save them.
//!
//! `cargo run --release --example from_closure`

use fluxrope::{Axis, Boundary, Grid, Options, Primitive, Problem, Side, Solver};

fn main() -> fluxrope::Result<()> {
    // A hot spot between two conducting walls, in a field along them.
    let grid = Grid::new(&[Axis::new(-1.0, 1.0, 64), Axis::new(-0.5, 0.5, 32)])?;
    let mut problem = Problem::new(grid, 0.2, |point| {
        let pressure = 0.1 + 10.0 * (-(point.x.powi(2) + point.y.powi(2)) / 0.01).exp();
        Primitive::new(1.0, [0.0; 3], [1.0, 0.0, 0.0], pressure)
    });
    problem.degree = 3;
    problem.set_boundary(Side::Bottom, Boundary::Conducting);
    problem.set_boundary(Side::Top, Boundary::Conducting);

    let mut solver = Solver::new(&problem, &Options::default())?;
    for time in [0.05, 0.1, 0.15, 0.2] {
        solver.advance_to(time)?;
        println!("t = {time}: kinetic energy {:.5}", solver.diagnostics().kinetic_energy);
    }

    let snapshot = solver.snapshot()?;
    if let Some((point, state)) = snapshot.nodes()?.iter().max_by(|a, b| a.1.density.total_cmp(&b.1.density))
    {
        println!("the density peaks at {:.3}, at ({:.3}, {:.3})", state.density, point.x, point.y);
    }
    snapshot.save("hot_spot.npz")
}
