//! How far the initial magnetic field is from having no divergence.

use crate::cluster::Cluster;
use crate::problem::{Axis, Point, Problem};

/// The boxes along each axis, and the samples along each side of a box.
const BOXES: usize = 7;
const SAMPLES: usize = 256;

/// A place on a box's outline.
struct Sample {
    point: Point,
    /// The direction normal to the outline.
    normal: usize,
    /// The length that it stands for, negative on a low side.
    length: f64,
}

/// `Σ |∮ B·n| / Σ ∮ |B − B̄|` over a few large boxes, where `B̄` is the mean on a box's outline.
///
/// It has no units, is zero where `B` is uniform, and stays small across a current sheet, where
/// derivatives on the grid would not.
pub fn monopole_share(problem: &Problem, cluster: &Cluster) -> f64 {
    let [x_axis, y_axis] = problem.grid.axes() else { return 0.0 };
    let (xs, ys) = (box_edges(x_axis), box_edges(y_axis));
    let samples: Vec<Sample> =
        xs.windows(2).flat_map(|x| ys.windows(2).flat_map(move |y| outline(x, y))).collect();
    let fields = initial_fields(problem, y_axis, &samples, cluster);

    let (mut flux, mut variation, mut size) = (0.0, 0.0, 0.0);
    for (samples, fields) in samples.chunks(4 * SAMPLES).zip(fields.chunks(4 * SAMPLES)) {
        let mean = [0, 1].map(|n| fields.iter().map(|field| field[n]).sum::<f64>() / fields.len() as f64);
        let mut outflow: f64 = 0.0;
        for (&Sample { normal, length, .. }, field) in samples.iter().zip(fields) {
            outflow += (field[normal] - mean[normal]) * length;
            variation += (field[0] - mean[0]).hypot(field[1] - mean[1]) * length.abs();
            size += field[0].hypot(field[1]) * length.abs();
        }
        flux += outflow.abs();
    }
    // Data stored in f32 varies by this much even where it is uniform.
    if variation > 1e-6 * size { flux / variation } else { 0.0 }
}

/// Through cell centres, where data given by cell is most accurate.
fn box_edges(axis: &Axis) -> Vec<f64> {
    if axis.cells == 1 {
        return vec![axis.coordinate(0, -0.99), axis.coordinate(0, 0.99)];
    }
    let boxes = BOXES.min(axis.cells - 1);
    (0..=boxes).map(|edge| axis.coordinate(edge * (axis.cells - 1) / boxes, 0.0)).collect()
}

fn outline(x: &[f64], y: &[f64]) -> Vec<Sample> {
    let (lengths, mut samples) = ([y[1] - y[0], x[1] - x[0]], Vec::new());
    for along in (0..SAMPLES).map(|sample| (sample as f64 + 0.5) / SAMPLES as f64) {
        for (end, sign) in [-1.0, 1.0].into_iter().enumerate() {
            let places = [(x[end], y[0] + along * lengths[0]), (x[0] + along * lengths[1], y[end])];
            for (normal, (x, y)) in places.into_iter().enumerate() {
                samples.push(Sample {
                    point: Point { x, y, z: 0.0, t: 0.0 },
                    normal,
                    length: sign * lengths[normal],
                });
            }
        }
    }
    samples
}

/// A rank knows the initial state only in its own rows, so each finds the field at its own samples.
fn initial_fields(problem: &Problem, y_axis: &Axis, samples: &[Sample], cluster: &Cluster) -> Vec<[f64; 3]> {
    let rank_rows = cluster.rank_rows(y_axis.cells);
    let mut by_rank = vec![Vec::new(); cluster.size];
    for (index, sample) in samples.iter().enumerate() {
        let row = y_axis.cell_at(sample.point.y);
        by_rank[rank_rows.partition_point(|rows| rows.end <= row)].push(index);
    }
    let counts: Vec<usize> = by_rank.iter().map(Vec::len).collect();
    let mut table = vec![[0.0; 3]; samples.len()];
    for (field, &index) in table[counts[..cluster.rank].iter().sum()..].iter_mut().zip(&by_rank[cluster.rank])
    {
        *field = problem.initial_state().unwrap()(samples[index].point).field;
    }
    cluster.complete(&mut table, &counts);

    let mut fields = table.clone();
    for (index, field) in by_rank.into_iter().flatten().zip(table) {
        fields[index] = field;
    }
    fields
}
