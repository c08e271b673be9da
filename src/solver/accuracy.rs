//! How far a solution is from the exact one, or from another run's.

use fluxrope_kernels::region::places;
use serde::Serialize;

use crate::Result;
use crate::element::Element;
use crate::physics::{COMPONENTS, EquationOfState, Primitive};
use crate::problem::{Point, Problem};
use crate::snapshot::{Snapshot, largest};

/// Norms by LGL quadrature. They are not divided by the domain's size.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct Norms {
    pub l1: f64,
    pub l2: f64,
    pub linf: f64,
}

/// The errors of the primitive variables, of the scalars, and then of the problem's combinations.
/// There are none without an exact solution.
pub fn error_norms(problem: &Problem, snapshot: &Snapshot) -> Result<Vec<(String, Norms)>> {
    let Some(exact) = &problem.exact else { return Ok(Vec::new()) };
    let (grid, element, combinations) =
        (&snapshot.grid, Element::new(snapshot.degree), &problem.error_combinations);
    let along = [0, 1, 2].map(|n| grid.axes().get(n).map_or(vec![0.0], |axis| axis.sample_points(&element)));
    let mut points = places(along.each_ref().map(Vec::len))
        .map(|node| Point::new([0, 1, 2].map(|n| along[n][node[n]]), snapshot.time));
    let variables = |state: Primitive| state.values().into_iter().chain(state.scalars);
    let integral = |values: &[f64]| snapshot.cell_means(values).iter().sum::<f64>() * grid.cell_volume();

    let mut norms = vec![Norms::default(); snapshot.planes() + combinations.len()];
    for layer in 0..grid.layers() {
        let mut errors = snapshot.layer_variables(layer)?;
        for (node, point) in points.by_ref().take(errors[0].len()).enumerate() {
            let wanted = variables(snapshot.gas.completed(exact(point)));
            errors.iter_mut().zip(wanted).for_each(|(plane, wanted)| plane[node] -= wanted);
        }
        for (_, weights) in combinations {
            let combined = |node: usize| (0..COMPONENTS).map(|v| weights[v] * errors[v][node]).sum();
            errors.push((0..errors[0].len()).map(combined).collect());
        }
        for (mut errors, norms) in errors.into_iter().zip(&mut norms) {
            errors.iter_mut().for_each(|error| *error = error.abs());
            norms.linf = errors.iter().copied().fold(norms.linf, largest);
            norms.l1 += integral(&errors);
            errors.iter_mut().for_each(|error| *error *= *error);
            norms.l2 += integral(&errors);
        }
    }
    let names =
        snapshot.variable_names().into_iter().chain(combinations.iter().map(|(name, _)| name.as_str()));
    Ok(names.zip(norms).map(|(name, norms)| (name.into(), Norms { l2: norms.l2.sqrt(), ..norms })).collect())
}

/// The size of `a − b` in one plane, over that plane's natural size. A NaN at any node makes both NaN.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Difference {
    /// Over the domain.
    pub mean: f64,
    /// At any node.
    pub largest: f64,
}

/// A [`Difference`] for each plane, with natural sizes from the domain's means in `b`.
/// The snapshots have one grid, degree and list of scalars.
pub fn scaled_differences(a: &Snapshot, b: &Snapshot) -> Result<Vec<Difference>> {
    let (mut differences, mut sizes) = (vec![Difference::default(); b.planes()], vec![0.0; b.planes()]);
    let share_of_mean = |values: &[f64]| b.cell_means(values).iter().sum::<f64>() / b.grid.node_count(0);
    for layer in 0..b.grid.layers() {
        for (plane, difference) in differences.iter_mut().enumerate() {
            let (mut gaps, mut from_b) = (a.layer_plane(layer, plane)?, b.layer_plane(layer, plane)?);
            gaps.iter_mut().zip(&from_b).for_each(|(gap, b)| *gap = (*gap - b).abs());
            difference.mean += share_of_mean(&gaps);
            difference.largest = gaps.into_iter().fold(difference.largest, largest);
            from_b.iter_mut().for_each(|value| *value = value.abs());
            sizes[plane] += share_of_mean(&from_b);
        }
    }
    let scaled = differences.into_iter().zip(natural_sizes(&sizes, b.gas));
    Ok(scaled.map(|(gap, size)| Difference { mean: gap.mean / size, largest: gap.largest / size }).collect())
}

/// From each plane's mean magnitude. A momentum or a field may be zero, so the density and energy set theirs.
fn natural_sizes(means: &[f64], gas: EquationOfState) -> impl Iterator<Item = f64> {
    let (density, mut energy) = (means[0], means[COMPONENTS - 1]);
    if let EquationOfState::Isothermal { sound_speed } = gas {
        energy += density * sound_speed * sound_speed;
    }
    let (momentum, field) = (density.sqrt() * energy.sqrt(), energy.sqrt());
    let scalars = means[COMPONENTS..].iter().map(move |&mean| if mean == 0.0 { density } else { mean });
    [density, momentum, momentum, momentum, field, field, field, energy].into_iter().chain(scalars)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::snapshot::tests::{BOX, dyed, dyed_problem, sloping};

    #[test]
    fn errors_are_integrals_in_three_dimensions_and_cover_scalars() {
        let mut problem = dyed_problem(&BOX, 2, sloping);
        problem.exact =
            Some(std::sync::Arc::new(|at| Primitive { pressure: 5.0, ..sloping(at) }.with_scalars(&[0.75])));
        problem.error_combinations = vec![("twice".into(), [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 2.0])];
        let errors = error_norms(&problem, &Snapshot::sampled(&problem)).unwrap();
        // The box has a volume of 12, and the pressure is off by z, from 0 to 4.
        for (index, name, exact) in [
            (0, "rho", [0.0; 3]),
            (7, "p", [24.0, 8.0, 4.0]),
            (8, "dye", [6.0, 3_f64.sqrt(), 0.5]),
            (9, "twice", [48.0, 16.0, 8.0]),
        ] {
            let (found, Norms { l1, l2, linf }) = &errors[index];
            assert_eq!(found, name);
            assert!(
                [l1, l2, linf].iter().zip(exact).all(|(a, b)| (*a - b).abs() < 1e-9),
                "{:?}",
                errors[index]
            );
        }
    }

    #[test]
    fn one_wrong_node_shows_in_the_largest_difference_and_nan_in_both() {
        let with_corner = |dye: f64| {
            dyed(&BOX, 2, move |at| {
                let is_corner = at.x < -0.9 && at.y < 0.6 && at.z < 0.1;
                Primitive::new(2.0, [0.0; 3], [0.0; 3], 1.0).with_scalars(&[if is_corner {
                    dye
                } else {
                    0.5
                }])
            })
        };
        let differences = scaled_differences(&with_corner(1.0), &with_corner(0.5)).unwrap();
        assert_eq!(differences[..COMPONENTS], [Difference::default(); COMPONENTS]);
        let Difference { mean, largest } = differences[COMPONENTS];
        assert!((largest - 1.0).abs() < 1e-14 && (mean * 24.0 * 216.0 - 1.0).abs() < 1e-14);
        let Difference { mean, largest } =
            scaled_differences(&with_corner(f64::NAN), &with_corner(0.5)).unwrap()[COMPONENTS];
        assert!(mean.is_nan() && largest.is_nan());
    }
}
