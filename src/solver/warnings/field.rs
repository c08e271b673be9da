//! Warnings about an initial field that does not suit the equations or the sides.

use fluxrope_kernels::region::Region;

use super::initial_field::{InitialField, SideSample, lattice, length};
use super::monopoles::monopole_share;
use crate::cluster::Cluster;
use crate::problem::{AXIS_NAMES, Boundary, Point, Problem, Side, StateFunction};

/// Sampling a divergence-free field, even one with jumps, gives well under this [`monopole_share`].
const MOST_MONOPOLE_SHARE: f64 = 0.05;
/// The share of the field on a side that may contradict the side.
const MOST_CONTRARY_SHARE: f64 = 0.01;
/// The samples along each axis by which the strongest field is found.
const BULK_SAMPLES: usize = 12;
/// The times at which a side that varies is looked at.
const TIMES: usize = 8;

/// What is wrong with the initial field. All ranks call this together, each with the state in its `own` cells.
pub fn field_warnings(
    problem: &Problem,
    initial: &StateFunction,
    own: Region,
    cluster: &Cluster,
) -> Vec<String> {
    let initial = InitialField { grid: &problem.grid, state: initial, own, cluster };
    let (share, mut warnings) = (monopole_share(&initial), Vec::new());
    if share > MOST_MONOPOLE_SHARE {
        let potential = if problem.grid.dimensions() == 3 { "`ax`, `ay` and `az`" } else { "`az`" };
        warnings.push(format!(
            "initial: the magnetic field is not divergence-free: ∇·B is {:.0}% of its variation. \
             The solver removes the divergence within cells, but not the jumps between them; \
             give the field as {potential} to avoid this",
            100.0 * share
        ));
    }
    let bulk = initial.everywhere(lattice(&problem.grid, None, BULK_SAMPLES).into_iter());
    let strongest = bulk.into_iter().map(length).fold(0.0, f64::max);
    for (side, boundary) in problem.sides() {
        warnings.extend(match boundary.unfixed() {
            Boundary::Periodic if (side as usize).is_multiple_of(2) => {
                seam_warning(&initial, side, strongest)
            }
            Boundary::Conducting | Boundary::Symmetry => {
                wall_warning(problem, &initial, side, boundary, strongest)
            }
            Boundary::Outflow | Boundary::Diode if !matches!(boundary, Boundary::Fixed(_)) => {
                open_floor_warning(problem, &initial, side, strongest)
            }
            _ => None,
        });
    }
    warnings
}

/// The mean strength on a side, but not so little that the tail of a distant field would count.
fn reference_strength(samples: &[SideSample], strongest: f64) -> f64 {
    (samples.iter().map(|sample| length(sample.field)).sum::<f64>() / samples.len() as f64)
        .max(0.1 * strongest)
}

/// An open side anchors nothing. Where gravity pulls toward it, gas in a field that crosses it at a slant slides out.
fn open_floor_warning(
    problem: &Problem,
    initial: &InitialField,
    side: Side,
    strongest: f64,
) -> Option<String> {
    let (potential, n) = (problem.physics.potential.as_ref()?, side as usize / 2);
    let (samples, inward) =
        (initial.on_side(side), problem.grid.axes()[n].spacing() * [1.0, -1.0][side as usize % 2]);
    let least = 0.1 * reference_strength(&samples, strongest);
    let is_unstable = |sample: &SideSample| {
        let at = |depth: f64| {
            let position = [0, 1, 2].map(|m| sample.position[m] + depth * f64::from(m == n));
            (potential.value)(Point::new(position, 0.0))
        };
        let tangential = length([0, 1, 2].map(|m| sample.field[m] * f64::from(m != n)));
        at(inward) > at(0.0) && sample.field[n].abs().min(tangential) > least
    };
    (problem.grid.dimensions() > 1 && samples.iter().any(is_unstable)).then(|| {
        format!(
            "boundary.{}: gravity points toward this open boundary and the field crosses it obliquely, so gas at rest \
             there is unstable; use \"line_tied\" or \"far_field\"",
            side.name()
        )
    })
}

fn seam_warning(initial: &InitialField, low: Side, strongest: f64) -> Option<String> {
    let n = low as usize / 2;
    let [low, high] = [low, Side::ALL[2 * n + 1]].map(|side| initial.on_side(side));
    let pairs = low.iter().zip(&high);
    let jump: f64 = pairs.map(|(a, b)| (a.field[n] - b.field[n]).abs() - a.step[n] - b.step[n]).sum();
    (jump / low.len() as f64 > MOST_CONTRARY_SHARE * reference_strength(&low, strongest)).then(|| {
        format!(
            "initial: the magnetic field is not divergence-free: b{0} jumps across the periodic sides of {0}. \
             Make the field periodic, or use \"far_field\" for boundary.{0}",
            AXIS_NAMES[n]
        )
    })
}

fn wall_warning(
    problem: &Problem,
    initial: &InitialField,
    side: Side,
    boundary: &Boundary,
    strongest: f64,
) -> Option<String> {
    let (n, mut samples, mut key) =
        (side as usize / 2, initial.on_side(side), format!("boundary.{}", side.name()));
    if let Boundary::Fixed(fixed) = boundary {
        let times = (0..=if fixed.varies_in_time { TIMES } else { 0 })
            .map(|n| problem.end_time * n as f64 / TIMES as f64);
        samples.retain(|sample| {
            times.clone().any(|time| (fixed.state)(Point::new(sample.position, time)).is_none())
        });
        key += ".otherwise";
    }
    let has = |is_normal: bool| {
        let beyond_doubt = |sample: &SideSample| {
            let part = |m: usize| (sample.field[m].abs() - sample.step[m]).max(0.0);
            length([0, 1, 2].map(|m| if (m == n) == is_normal { part(m) } else { 0.0 }))
        };
        let mean = samples.iter().map(beyond_doubt).sum::<f64>() / samples.len() as f64;
        mean > MOST_CONTRARY_SHARE * reference_strength(&samples, strongest)
    };
    let (fault, remedy) = match (boundary.unfixed(), has(true), has(false)) {
        (Boundary::Conducting, true, is_oblique) => (
            "the field passes through this \"conducting\" wall, which needs a normal field of zero",
            if is_oblique { "\"no_slip\"" } else { "\"no_slip\", or \"symmetry\" to let the gas slide" },
        ),
        (Boundary::Symmetry, is_oblique, true) => (
            "the field has a part along this \"symmetry\" wall, so it does not have that symmetry",
            if is_oblique { "\"no_slip\"" } else { "\"conducting\", or \"no_slip\" to hold the gas still" },
        ),
        _ => return None,
    };
    Some(format!("{key}: {fault}; the wall will change the field. Use {remedy}"))
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::Primitive;
    use crate::config::{self, Overrides, SHIPPED};

    fn load(name: &str, cells: usize, set: &[&str]) -> Problem {
        let set = set.iter().map(ToString::to_string).collect();
        config::load(name.as_ref(), &Overrides { cells: Some(vec![cells]), set, ..Overrides::default() })
            .unwrap()
            .problem
    }

    fn warnings(problem: &Problem) -> Vec<String> {
        field_warnings(problem, &problem.initial_state().unwrap(), problem.grid.region(), &Cluster::default())
    }

    #[test]
    fn no_shipped_problem_warns() {
        for (name, _) in SHIPPED {
            assert_eq!(warnings(&load(name, 32, &[])), [""; 0], "{name}");
        }
    }

    #[test]
    fn each_contradiction_gets_one_warning_that_names_a_remedy() {
        let nozzle = |region| {
            format!(
                r#"boundary.left={{"fixed": {{"rho": 1, "p": 1}}, "where": "{region}", "otherwise": "conducting"}}"#
            )
        };
        let (open, partly, closing) = (nozzle("1"), nozzle("y < 0.5"), nozzle("t < 0.001"));
        let cases: &[(&str, &[&str], &[&str])] = &[
            ("blast", &["initial.by=sin(2*pi*y)"], &["∇·B is", "`az`"]),
            ("blast_3d", &["initial.bz=sin(2*pi*z)"], &["∇·B is", "`ax`, `ay` and `az`"]),
            ("blast", &["initial.bx=x", "initial.by=-y", "boundary.y=outflow"], &["bx jumps across"]),
            ("blast_3d", &["initial.bx=-x", "initial.bz=z", "boundary.x=diode"], &["bz jumps across"]),
            (
                "blast",
                &["boundary.x=outflow", "boundary.right=conducting"],
                &["boundary.right: the field passes", "\"no_slip\", or \"symmetry\""],
            ),
            (
                "blast_3d",
                &["boundary.z=conducting", "boundary.back=symmetry"],
                &["boundary.back: the field has", "Use \"conducting\""],
            ),
            ("brio_wu", &["boundary.left=symmetry"], &["boundary.left: the field has", "Use \"no_slip\""]),
            ("blast", &["boundary.x=no_slip", &partly], &["boundary.left.otherwise: the field passes"]),
            ("blast", &["boundary.x=no_slip", &closing], &["boundary.left.otherwise: the field passes"]),
            ("blast", &["boundary.x=no_slip", &open], &[]),
            ("blast_3d", &["boundary.x=symmetry", "boundary.y=conducting"], &[]),
            ("blast", &["initial.bx=0", "initial.az=exp(-(r/0.1)^2)", "boundary.x=symmetry"], &[]),
        ];
        for (name, set, wanted) in cases {
            let found = warnings(&load(name, 16, set));
            assert_eq!(found.len(), wanted.len().min(1), "{set:?}: {found:?}");
            assert!(wanted.iter().all(|part| found[0].contains(part)), "{found:?}");
        }
    }

    #[test]
    fn values_given_by_cell_are_not_blamed_for_their_steps() {
        let centres = ["define.u=2*pi*(floor(16*x) + 0.5)/16", "define.v=2*pi*(floor(16*y) + 0.5)/16"];
        let field = ["initial.bx=sin(u)*cos(v)", "initial.by=-cos(u)*sin(v)", "boundary.y=conducting"];
        assert_eq!(warnings(&load("blast", 16, &[&centres[..], &field].concat())), [""; 0]);
    }

    #[test]
    fn a_rank_looks_only_at_its_own_cells() {
        let problem = load("blast_3d", 4, &["boundary.z=conducting"]);
        let own = Region { start: [2, 0, 2], extent: [2; 3] };
        let state: StateFunction = Arc::new(|at| {
            assert!(at.x >= 0.5 && at.y <= 0.5 && at.z >= 0.5);
            Primitive::new(1.0, [0.0; 3], [0.0, 0.0, 1.0], 1.0)
        });
        let found = field_warnings(&problem, &state, own, &Cluster::default());
        assert!(matches!(&found[..], [only] if only.starts_with("boundary.front")), "{found:?}");
    }
}
