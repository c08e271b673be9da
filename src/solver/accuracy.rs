//! How far a solution is from the exact one, or from another run's.

use serde::Serialize;

use super::sampling::Sampler;
use crate::Result;
use crate::cpu::component_scales;
use crate::physics::{COMPONENTS, DENSITY, ENERGY, PRIMITIVE_NAMES, Primitive};
use crate::problem::Problem;
use crate::snapshot::Snapshot;

/// Norms by LGL quadrature. They are not divided by the domain's size.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct Norms {
    pub l1: f64,
    pub l2: f64,
    pub linf: f64,
}

/// The errors of the primitive variables, then of the problem's combinations of them.
/// There are none without an exact solution.
pub fn error_norms(problem: &Problem, snapshot: &Snapshot) -> Result<Vec<(String, Norms)>> {
    let Some(exact) = &problem.exact else { return Ok(Vec::new()) };
    let single = |(index, name): (usize, &str)| {
        (name.to_owned(), std::array::from_fn(|other| f64::from(other == index)))
    };
    let quantities: Vec<(String, [f64; COMPONENTS])> = PRIMITIVE_NAMES
        .into_iter()
        .enumerate()
        .map(single)
        .chain(problem.error_combinations.iter().cloned())
        .collect();
    let (sampler, mut norms) = (Sampler::new(problem), vec![Norms::default(); quantities.len()]);
    let integral =
        |values: Vec<f64>| snapshot.cell_means(&values).iter().sum::<f64>() * problem.grid.cell_volume();
    for row in 0..problem.grid.layers() {
        let nodes = snapshot.layer_states(row)?.into_iter().zip(sampler.row(row, snapshot.time));
        let pairs: Vec<_> = nodes
            .map(|(state, point)| {
                (Primitive::from_conserved(state, problem.gamma).values(), exact(point).values())
            })
            .collect();
        for ((_, weights), norms) in quantities.iter().zip(&mut norms) {
            let error = |(got, exact): &([f64; 8], [f64; 8])| {
                (0..COMPONENTS).map(|v| weights[v] * (got[v] - exact[v])).sum::<f64>().abs()
            };
            let errors: Vec<f64> = pairs.iter().map(error).collect();
            norms.linf = errors.iter().copied().fold(norms.linf, f64::max);
            norms.l2 += integral(errors.iter().map(|error| error * error).collect());
            norms.l1 += integral(errors);
        }
    }
    let named = quantities.into_iter().zip(norms);
    Ok(named.map(|((name, _), norms)| (name, Norms { l2: norms.l2.sqrt(), ..norms })).collect())
}

/// For each conserved component, the mean `|a − b|` over the component's natural size in `b`.
/// The snapshots have one grid and degree.
pub fn scaled_differences(a: &Snapshot, b: &Snapshot) -> Result<[f64; COMPONENTS]> {
    let (mut differences, mut totals) = ([0.0; COMPONENTS], [0.0; COMPONENTS]);
    for (row, c) in (0..b.grid.layers()).flat_map(|row| (0..COMPONENTS).map(move |c| (row, c))) {
        let (from_a, from_b) = (a.layer_plane(row, c)?, b.layer_plane(row, c)?);
        let gaps: Vec<f64> = from_a.iter().zip(&from_b).map(|(a, b)| (a - b).abs()).collect();
        differences[c] += b.cell_means(&gaps).iter().sum::<f64>() / b.grid.node_count(0);
        totals[c] += b.cell_means(&from_b).iter().sum::<f64>() / b.grid.node_count(0);
    }
    let scales = component_scales(totals[DENSITY], totals[ENERGY]);
    Ok(std::array::from_fn(|c| differences[c] / scales[c]))
}
